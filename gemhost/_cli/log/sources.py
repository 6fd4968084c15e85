"""The bytes of a log: a file that may grow, be rotated or be emptied, or a pipe."""

import contextlib
import os
import queue
import threading
import time
from collections.abc import Iterator
from typing import IO

_POLL = 0.1  # seconds
SQLITE = b"SQLite format 3\0"

_PIECE = 1 << 16
_MARK = 256  # bytes by which a file is known again


def wait() -> None:
    time.sleep(_POLL)


def is_database(path: str) -> bool:
    """Only a file is looked at, since a pipe would not give the same bytes again."""
    with contextlib.suppress(OSError):
        if path != "-" and os.path.isfile(path):
            with open(path, "rb") as file:
                return file.read(len(SQLITE)) == SQLITE
    return False


class File:
    def __init__(self, file: IO[bytes], path: str | None) -> None:
        self._file, self._path = file, path
        self._start = self._at = file.tell()
        self._mark = b""
        self._replaced = False

    def pieces(self) -> Iterator[bytes]:
        """All that it holds now, without reading on."""
        self._file.seek(self._start)
        yield from iter(lambda: self._file.read(_PIECE), b"")

    def read(self) -> bytes:
        """Nothing at the end, and nothing from a file that no longer has what was read before."""
        self._file.seek(self._at - len(self._mark))
        data = self._file.read(len(self._mark) + _PIECE)
        self._replaced = not data.startswith(self._mark)
        if self._replaced:
            return b""
        piece = data[len(self._mark) :]
        self._at, self._mark = self._at + len(piece), data[-_MARK:]
        return piece

    def start_over(self) -> str | None:
        """Go to the start of the file that the name now stands for, if that is another. Says why."""
        if self._replaced:
            why = "was truncated"
        elif self._path and self._is_rotated(self._path):
            try:
                successor = open(self._path, "rb", buffering=0)  # noqa: SIM115
            except FileNotFoundError:
                return None
            self._file.close()
            self._file, why = successor, "was replaced"
        else:
            return None
        self._start, self._at, self._mark, self._replaced = 0, 0, b"", False
        return why

    def close(self) -> None:
        if self._path:
            self._file.close()

    def _is_rotated(self, path: str) -> bool:
        """The writer may keep to the old file until it has written to the new."""
        try:
            named = os.stat(path)
        except FileNotFoundError:
            return False
        held = os.fstat(self._file.fileno())
        return bool(named.st_size) and not os.path.samestat(named, held) and held.st_size <= self._at


class Pipe:
    """Read in a thread, since Windows cannot wait for a pipe with a timeout."""

    def __init__(self, descriptor: int) -> None:
        self._pieces: queue.Queue[bytes | OSError] = queue.Queue(4)
        threading.Thread(target=self._fill, args=[os.dup(descriptor)], daemon=True).start()

    def read(self) -> bytes | None:
        """Nothing at the end, and None while the writer is silent."""
        with contextlib.suppress(queue.Empty):
            piece = self._pieces.get(timeout=_POLL)
            if isinstance(piece, OSError):
                raise piece
            return piece
        return None

    def _fill(self, descriptor: int) -> None:
        try:
            while piece := os.read(descriptor, _PIECE):
                self._pieces.put(piece)
            self._pieces.put(b"")
        except OSError as error:
            self._pieces.put(error)
        finally:
            os.close(descriptor)
