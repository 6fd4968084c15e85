"""Print the path of the newest Python on PATH or in pyenv, if it is a later release than this one."""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

SUPPORTED = (3, 11)
# One that cannot make a virtual environment is of no use.
ASK = "import ensurepip, sys, venv; print('%d %d %d' % sys.version_info[:3])"


def candidates() -> set[Path]:
    found = {path for folder in os.get_exec_path() for path in Path(folder).glob("python3*")}
    root = os.environ.get("PYENV_ROOT")
    if not root and shutil.which("pyenv"):
        root = subprocess.run(["pyenv", "root"], capture_output=True, text=True).stdout.strip()
    found.update(Path(root or Path.home() / ".pyenv").glob("versions/*/bin/python3"))
    return {path.resolve() for path in found if re.fullmatch(r"python3(\.\d+)?", path.name)}


def version_of(python: Path) -> tuple[int, ...]:
    """Empty for one that does not run, such as a pyenv shim for a version that is not selected."""
    try:
        answer = subprocess.run([python, "-c", ASK], capture_output=True, text=True, timeout=30, check=True)
        return tuple(map(int, answer.stdout.split()))
    except (OSError, ValueError, subprocess.SubprocessError):
        return ()


def main() -> None:
    here = sys.version_info[:2]
    usable = {version: path for path in sorted(candidates()) if (version := version_of(path)) >= SUPPORTED}
    releases = {here, *(version[:2] for version in usable)}
    newest = ".".join(map(str, max(releases)))
    if max(releases) > here:
        news = f"Running the serial, exit and typing tests on Python {newest} too."
        sys.stdout.write(f"{usable[max(usable)]}\n")
    elif len(releases) > 1:
        news = f"Python {newest}, on which every test has run, is the newest that is installed."
    else:
        news = f"Only one supported Python is installed, {newest}, so no test has run on another."
    sys.stderr.write(news + "\n")


if __name__ == "__main__":
    main()
