"""The guide to profiles as a new user follows it: its workbook, its command and its test."""

import re
import shlex
import subprocess
import sys
from pathlib import Path

import jedi
import pytest

from .kit import code_blocks
from .lists.kit import save_workbook

ROOT = Path(__file__).parents[1]
PAGE = (ROOT / "docs/guides/profiles.md").read_text("utf-8")
(CODE,) = (each for each in code_blocks(PAGE) if "import oven" in each)


def run(folder, *arguments):
    done = subprocess.run([sys.executable, "-m", *arguments], cwd=folder, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("walkthrough")
    sheets = {
        name: [[cell.strip() or None for cell in line.split("|")[1:-1]] for line in rows.splitlines()]
        for name, rows in re.findall(r"\| Sheet `(\w+)`.*\n.*\n((?:\|.*\n)+)", PAGE)
    }
    save_workbook(folder / "vendor.xlsx", sheets)
    run(folder, *shlex.split(re.search(r"^gemhost profile .*", PAGE, re.MULTILINE)[0], comments=True))
    (folder / "test_oven.py").write_text(CODE, "utf-8")
    return folder


def test_its_test_is_short_and_passes(folder):
    assert len(CODE.splitlines()) < 20
    assert "1 passed" in run(folder, "pytest", "test_oven.py")


@pytest.mark.timeout(300)
def test_it_type_checks_with_the_vendors_types(folder):
    (folder / "typed.py").write_text("from test_oven import Cycle\nreveal_type(Cycle)\n")
    output = run(folder, "mypy", "--strict", "--cache-dir", ROOT / ".mypy_cache", ".")
    assert re.search(r"heat: (builtins\.)?float, lot: (builtins\.)?str", output)


def test_an_editor_completes_the_names(folder):
    def completions(start):
        script = jedi.Script(
            f"import oven\n{start}", path=folder / "x.py", environment=jedi.InterpreterEnvironment()
        )
        return [each.name for each in script.complete()]

    assert completions("oven.Zo") == ["Zone1Temp"]
    assert completions("oven.Event.Do") == ["Done", "Door_opened"]
