"""The file of records that an output has set aside, one to a line.

The output appends to it, and `gemhost resend` takes lines out, perhaps at the same time. A lock file beside
it keeps the two apart.
"""

import contextlib
import os
import shutil
import sqlite3
from collections.abc import Callable, Iterator
from datetime import UTC, datetime
from pathlib import Path
from typing import BinaryIO
from urllib.parse import quote

from ..._journal.database import exclusive_lock
from .form import as_json
from .sink import PATIENCE, OutageError, Outgoing

_MOST_COUNTED = 4 * 1024 * 1024  # Each request for /health reads up to so many bytes.


def file_for(journal: Path, output: str) -> Path:
    return Path(f"{journal}.{quote(output, safe='')[:150]}.set-aside.jsonl")


def _line(record: Outgoing) -> bytes:
    head = as_json({"set_aside_at": datetime.now(UTC), "reason": record.refusal})
    return b'%b,"record":%b}\n' % (head[:-1], record.json)


@contextlib.contextmanager
def _locked(path: Path, doing: str) -> Iterator[None]:
    try:
        with contextlib.closing(exclusive_lock(Path(f"{path}-lock"), PATIENCE)):
            yield
    except (OSError, sqlite3.Error) as error:
        raise OutageError(f"cannot {doing} {path}: {getattr(error, 'strerror', None) or error}") from None


def _sync(file: BinaryIO) -> None:
    file.flush()
    os.fsync(file.fileno())


def set_aside(path: Path, records: list[Outgoing]) -> None:
    """They are on the disk when it returns. The file may be moved or deleted between calls."""
    with _locked(path, "set a record aside in"):
        with path.open("a+b") as file:
            size = file.seek(0, os.SEEK_END)
            file.seek(max(size - 1, 0))
            is_cut = file.read(1) not in (b"", b"\n")  # by a crash or a full disk
            file.write(b"\n" * is_cut + b"".join(map(_line, records)))
            _sync(file)
        if os.name == "posix":  # The file may be new, or have taken the place of another.
            folder = os.open(path.parent, os.O_RDONLY)
            try:
                os.fsync(folder)
            finally:
                os.close(folder)
    for record in records:
        record.is_done = True


def lines_in(path: Path) -> Iterator[bytes]:
    """Yield the lines that are not blank. A missing file has none."""
    with contextlib.suppress(FileNotFoundError), path.open("rb") as file:
        yield from filter(bytes.strip, file)


def count_in(path: Path) -> tuple[int, bool]:
    """Count the records at the start of the file, and say whether it goes on beyond those."""
    with contextlib.suppress(FileNotFoundError), path.open("rb") as file:
        return sum(bool(line.strip()) for line in file.read(_MOST_COUNTED).splitlines()), bool(file.read(1))
    return 0, False


def take_out(path: Path, is_sent: Callable[[bytes], bool]) -> None:
    """Remove the lines that were sent, and the file if that is all of them. A crash leaves it as it was."""
    with _locked(path, "take the sent records out of"):
        if not path.exists():  # Another run has taken them out already.
            return
        with (rest := Path(f"{path}.new")).open("wb") as file:
            file.writelines(line for line in lines_in(path) if not is_sent(line))
            _sync(file)
        shutil.copymode(path, rest)
        rest.replace(path)
        if not path.stat().st_size:
            path.unlink()
