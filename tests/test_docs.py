"""Every example in the README and the docs runs as written, each in an interpreter of its own."""

import re
import shlex
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest

from .kit import code_blocks

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]


def found(find):
    return {
        f"{page.stem}-{number}": text
        for page in PAGES
        for number, text in enumerate(find(page.read_text("utf-8")), 1)
    }


EXAMPLES = found(code_blocks)
COMMAND = re.compile(r"^gemhost (?:check|probe|watch|send) sim://.*", re.MULTILINE)
EXAMPLES |= {f"{name}-sh": line for name, line in found(COMMAND.findall).items()}
# test_walkthrough, test_collector_guide and collect/test_manual run these.
ELSEWHERE = "import oven", "of the running collector"
EXAMPLES = {name: text for name, text in EXAMPLES.items() if not any(each in text for each in ELSEWHERE)}


@pytest.mark.parametrize("name", EXAMPLES)
def test_an_example_runs(name, tmp_path):
    text = EXAMPLES[name]
    (script := tmp_path / "example.py").write_text(text, "utf-8")
    arguments = ["-m", "pytest", script] if "def test_" in text else [script]
    if text.startswith("gemhost "):
        arguments = ["-m", *shlex.split(text)]
    done = subprocess.run(
        [sys.executable, *arguments], cwd=tmp_path, capture_output=True, text=True, timeout=50
    )
    assert done.returncode == 0, done.stdout + done.stderr
    assert done.stdout or "assert " in text
    assert not done.stderr or any(each in text for each in ("drop_link", "wait=False", "gemhost check"))


@pytest.mark.parametrize("name", ["README.md", "CHANGELOG.md"])
def test_links_lead_somewhere(name):
    """The site's build checks those of the manual."""
    links = re.findall(r"\]\(([^)#]*)#?([^)]*)\)", (ROOT / name).read_text("utf-8"))
    assert links
    for path, anchor in links:
        assert (ROOT / path).exists()
        if anchor:
            headings = re.findall(r"^#+ (.*)", (ROOT / (path or name)).read_text("utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", each.lower()).replace(" ", "-") for each in headings]


ARCHITECTURE = (ROOT / "docs/internals/architecture.md").read_text("utf-8")


@pytest.mark.parametrize("package", ["gemhost", "gemhost._host"])
def test_the_architecture_page_has_the_layers_that_are_enforced(package):
    """Those contracts are exhaustive, so they name each folder and module."""
    tools = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["tool"]
    (contract,) = (each for each in tools["importlinter"]["contracts"] if each.get("containers") == [package])
    table = re.search(rf"\| In `{package.replace('.', '/')}/`.*\n.*\n((?:\|.*\n)+)", ARCHITECTURE)[1]
    rows = [re.findall(r"`(\w+)`", row.split("|")[1]) for row in table.splitlines()]
    assert rows == [layer.split(" | ") for layer in contract["layers"]]


def test_the_architecture_page_names_only_files_that_exist():
    homes = "", "gemhost", "gemhost/_host", "gemhost/_gem", "gemhost/_collect"
    paths = {*re.findall(r"`(\w[\w/]*(?:\.pyi?|/))`", ARCHITECTURE)} - {"site/"}
    assert len(paths) > 50
    assert [path for path in paths if not any((ROOT / home / path).exists() for home in homes)] == []
