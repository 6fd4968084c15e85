"""Every example in the README and the docs runs as written, each in an interpreter of its own."""

import concurrent.futures
import os
import re
import shlex
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]


def found(pattern):
    return {
        f"{page.stem}-{number}": text
        for page in PAGES
        for number, text in enumerate(re.findall(pattern, page.read_text("utf-8"), re.MULTILINE), 1)
    }


EXAMPLES = found(r"^```python\n((?:.*\n)*?)```") | found(r"^gemhost (?:check|probe|watch|send) sim://.*")
# test_walkthrough and collect/test_manual run these.
ELSEWHERE = "import oven", "of the running collector"
EXAMPLES = {name: text for name, text in EXAMPLES.items() if not any(each in text for each in ELSEWHERE)}


@pytest.fixture(scope="module")
def runs(tmp_path_factory):
    """They mostly wait for the simulator, so several run at a time."""
    folder = tmp_path_factory.mktemp("examples")
    env = dict(os.environ)  # pytest changes the live one between tests, which can fail another thread's exec

    def run(name, text):
        (script := folder / f"{name}.py").write_text(text, "utf-8")
        arguments = ["-m", "pytest", script] if "def test_" in text else [script]
        if text.startswith("gemhost "):
            arguments = ["-m", *shlex.split(text)]
        return subprocess.run(
            [sys.executable, *arguments], cwd=folder, env=env, capture_output=True, text=True, timeout=50
        )

    with concurrent.futures.ThreadPoolExecutor(4) as pool:
        yield {name: pool.submit(run, name, text) for name, text in EXAMPLES.items()}


@pytest.mark.parametrize("name", EXAMPLES)
def test_an_example_runs(name, runs):
    done = runs[name].result()
    assert done.returncode == 0, done.stdout + done.stderr
    assert done.stdout or "assert " in EXAMPLES[name]
    assert not done.stderr or any(
        each in EXAMPLES[name] for each in ("drop_link", "wait=False", "gemhost check")
    )


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\(([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
        headings = re.findall(
            r"^#+ (.*)", (page.parent / path if path else page).read_text("utf-8"), re.MULTILINE
        )
        assert not anchor or anchor in [
            re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings
        ]
