"""The file for records that a server will never take."""

import os
from datetime import UTC, datetime
from pathlib import Path
from urllib.parse import quote

from .form import as_json
from .sink import OutageError, Outgoing


def file_for(journal: Path, output: str) -> Path:
    return Path(f"{journal}.{quote(output, safe='')[:150]}.set-aside.jsonl")


def _line(record: Outgoing) -> bytes:
    head = as_json({"set_aside_at": datetime.now(UTC), "reason": record.refusal})
    return b'%b,"record":%b}\n' % (head[:-1], record.json)


def set_aside(path: Path, records: list[Outgoing]) -> None:
    """They are on the disk when it returns. The file may be moved or deleted between calls."""
    try:
        with path.open("a+b") as file:
            size = file.seek(0, os.SEEK_END)
            file.seek(max(size - 1, 0))
            is_cut = file.read(1) not in (b"", b"\n")  # by a crash or a full disk
            file.write(b"\n" * is_cut + b"".join(map(_line, records)))
            file.flush()
            os.fsync(file.fileno())
        if not size and os.name == "posix":
            folder = os.open(path.parent, os.O_RDONLY)
            try:
                os.fsync(folder)
            finally:
                os.close(folder)
    except OSError as error:
        raise OutageError(f"cannot set a record aside in {path}: {error.strerror}") from None
    for record in records:
        record.is_done = True
