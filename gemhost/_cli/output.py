"""Records as lines: for a person, or as JSON Lines."""

import collections
import contextlib
import errno
import io
import json
import os
import platform
import sys
import threading
from collections.abc import Iterator
from typing import Any

import click

import gemhost

from .._gem.jsonable import record_fields
from .._support import printable

Record = gemhost.Event[Any] | gemhost.Alarm | gemhost.Sample[Any]


def _kind(record: Record) -> str:
    return type(record).__name__.lower()


def as_json(record: Record) -> str:
    return json.dumps({"type": _kind(record), **gemhost.to_jsonable(record)}, allow_nan=False)


def as_text(record: Record) -> str:
    if isinstance(record, gemhost.Alarm):
        text = f"{'SET' if record.is_set else 'cleared'} {record.alid} {record.text or ''}"
    else:
        fields = record_fields(record) or {}
        data = record_fields(fields["data"]) or fields["data"] or record.values
        data = data or {f"report {rptid}": values for rptid, values in fields.get("reports", {}).items()}
        title = f"#{record.number}" if isinstance(record, gemhost.Sample) else str(record.name or record.ceid)
        text = " ".join([title, *(f"{name}={value!r}" for name, value in data.items())])
    time = record.received_at.astimezone().time().isoformat("milliseconds")
    return printable(f"{time}  {_kind(record):6}  {text}".rstrip())


class OutputError(OSError):
    """Standard output cannot be written."""


@contextlib.contextmanager
def writing() -> Iterator[None]:
    """Mark the block's `OSError` as one of standard output, which has an exit code of its own."""
    try:
        yield
    except OSError as error:
        raise OutputError(error.errno, error.strerror or str(error)) from None


def echo(text: object) -> None:
    with writing():
        click.echo(text)


def is_closed_pipe(error: BaseException) -> bool:
    """Windows reports a pipe that its reader has closed as EINVAL."""
    codes = (errno.EPIPE, errno.EINVAL) if platform.system() == "Windows" else (errno.EPIPE,)
    return isinstance(error, OSError) and error.errno in codes


def discard() -> None:
    """Python flushes once more at exit, and would complain again of output that cannot be written."""
    os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())


@writing()
def _write(text: str) -> None:
    """Under PYTHONUNBUFFERED, Python drops the rest of a write that a signal has interrupted."""
    out = sys.stdout
    if isinstance(getattr(out, "buffer", None), io.FileIO):
        with open(out.fileno(), "w", encoding=out.encoding, errors=out.errors, closefd=False) as buffered:
            buffered.write(text)
    else:
        out.write(text)
        out.flush()


class Printer:
    """Writes lines from any thread, so that a slow reader never holds up the link."""

    def __init__(self) -> None:
        self.lines: collections.deque[str] = collections.deque()
        self.failure: OSError | None = None
        self.unwritten = self._writing = 0
        self._lock = threading.Lock()

    @property
    def is_busy(self) -> bool:
        return self._lock.locked()

    @property
    def waiting(self) -> int:
        return len(self.lines) + self._writing

    def flush(self) -> None:
        with self._lock:
            lines = [self.lines.popleft() + "\n" for _ in range(len(self.lines))]
            self._writing = len(lines)
            try:
                if self.failure is None:
                    _write("".join(lines))
            except OSError as error:
                self.failure = error
                discard()
            self._writing = 0
            if self.failure:
                self.unwritten += len(lines)
