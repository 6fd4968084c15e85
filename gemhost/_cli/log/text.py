"""The messages of a text log, as they come."""

import contextlib
import itertools
import os
import stat
import sys
import time
from collections.abc import Generator, Iterator

from ...secs2 import LogEntry, LogProblem
from ...secs2._log.stream import LogStream, Results
from ...secs2._sml.items import Binary
from .. import common
from . import sources
from .rows import Found, Row
from .sources import File, Pipe
from .stopping import Stop

IDLE = 1.0  # seconds for which a writer may be in the middle of a message

_PACKED = "is compressed: unpack it, or pipe it in, as in `zcat FILE | gemhost log -`"
_NO_TEXT = {
    sources.SQLITE: "is a database: give a journal by its file's name",
    **dict.fromkeys([b"\x1f\x8b", b"PK\3\4", b"\xfd7zXZ", b"\x28\xb5\x2f\xfd", b"7z\xbc\xaf"], _PACKED),
}


class TextLog:
    def __init__(self, path: str, name: str, binary: Binary | None, stop: Stop) -> None:
        self._path, self._name, self._binary, self._stop = path, name, binary, stop
        self._stream = LogStream(common.encoding(), binary)
        self._is_new = True
        self._waiting: tuple[int | None, float] = None, 0.0  # a line, and since when

    def batches(self, follow: bool) -> Generator[list[Found] | None, None, None]:
        """None tells that all has been read that there is for now."""
        try:
            for results in self._results(follow):
                yield None if results is None else [_row(each) for each in results]
        except OSError as error:
            raise common.Failure(f"cannot read {self._name}: {error.strerror}", common.BAD_INPUT) from None

    def _results(self, follow: bool) -> Iterator[Results | None]:
        path = None if self._path == "-" else self._path
        with open(path, "rb", buffering=0) if path else contextlib.nullcontext(sys.stdin.buffer) as opened:
            if opened.isatty():
                common.note("Paste the log, and end with Ctrl-D (on Windows, Ctrl-Z and Enter).")
            try:
                is_file = stat.S_ISREG(os.fstat(opened.fileno()).st_mode)
            except OSError:  # a stream in memory
                is_file = True
            if is_file:
                with contextlib.closing(File(opened, path)) as file:
                    yield from self._of_file(file, follow)
            else:
                yield from self._of_pipe(Pipe(opened.fileno()))

    def _of_file(self, file: File, follow: bool) -> Iterator[Results | None]:
        self._check(next(file.pieces(), b""))
        self._stream.survey(lambda: itertools.takewhile(lambda _: not self._stop.is_asked, file.pieces()))
        while True:
            is_last = not follow or self._stop.is_due
            if piece := file.read():
                yield self._feed(piece)
                if self._stop.is_asked:
                    return
            elif is_last or self._stop.is_asked:
                yield self._stream.finish()
                return
            elif why := file.start_over():
                yield self._stream.finish()
                common.note(f"gemhost: {self._name} {why}; reading it from its start")
                self._stream, self._waiting = LogStream(common.encoding(), self._binary), (None, 0.0)
            else:
                yield self._pause()
                yield None
                sources.wait()

    def _of_pipe(self, pipe: Pipe) -> Iterator[Results | None]:
        while (piece := pipe.read()) != b"":
            if piece:
                yield self._feed(piece)
                if self._stop.is_asked:
                    return
            elif self._stop.is_asked:
                break
            else:
                yield self._pause()
                yield None
        yield self._stream.finish()

    def _feed(self, piece: bytes) -> Results:
        if self._is_new:
            self._is_new = False
            self._check(piece)
        return self._stream.feed(piece)

    def _check(self, start: bytes) -> None:
        for mark, why in _NO_TEXT.items():
            if start.startswith(mark):
                raise common.Failure(f"{self._name} {why}", common.BAD_INPUT)

    def _pause(self) -> Results:
        results, line, now = self._stream.catch_up(), self._stream.waiting_line, time.monotonic()
        if line is None or line != self._waiting[0]:
            self._waiting = line, now
        elif now - self._waiting[1] >= IDLE:
            self._waiting = line, now
            results += self._stream.idle()
        return results


def _row(found: LogEntry | LogProblem) -> Row | LogProblem:
    if isinstance(found, LogProblem):
        return found
    return Row(
        time=found.time,
        machine=found.machine,
        direction=found.direction,
        device=found.device_id,
        system=found.system,
        message=found.message,
        line=found.line,
    )
