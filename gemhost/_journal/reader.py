"""`JournalReader`: a cursor as the user sees it, for `for` and for `async for`."""

import collections
import contextlib
import math
import os
import sys
import threading
import time
import weakref
from collections.abc import Callable, Iterable
from datetime import timedelta
from pathlib import Path
from typing import Any, Generic, Self, TypeVar

import trio

from .._gem.expected import Expected, no_records
from .._support import machine_log
from ..errors import DataError, JournalError
from .bulk import Bulk
from .cursor import END, Cursor, Gap
from .database import require_journal
from .progress import carry_out, moving
from .selection import Selection

T = TypeVar("T")

_POLL = 0.02  # seconds
_STORE_EVERY = 0.1
_TIME_SLICE = 0.005
_SHORT_WAIT = 2.0  # for an open reading, by a reader that need not have the last word
_LATE = 2.0  # by which a message may be committed after its time


class _Run:
    """A reader's state, apart from it so that it can be closed when the reader is collected."""

    def __init__(self, path: Path, selection: Selection, follow: bool) -> None:
        self.cursor = cursor = Cursor(path, selection)
        self.ready: collections.deque[Any] = collections.deque()
        self.handed = 0
        self.has_ended = False
        self._lock = threading.Lock()  # a cancelled `async for` may have left a thread at work
        self._pid = os.getpid()
        self.follows, self._until = follow, selection.until
        self._store_at = 0.0
        self._waits_until = math.inf
        try:
            entering = cursor.begin()
            if cursor.unknown and not cursor.is_empty:
                if not follow:
                    raise cursor.unknown
                machine_log("gemhost", selection.machine or None).warning("so far, %s", cursor.unknown)
            if entering:
                with cursor.access.writing() as db:
                    carry_out(db, entering)
        except BaseException:
            cursor.access.close()
            raise
        self.position, self.last = cursor.start, cursor.end

    def confirm(self) -> bool:
        """Say whether it is time to `store`."""
        if (progress := self.cursor.progress) is None:
            return False
        progress.confirmed = max(progress.confirmed, self.handed)
        return progress.confirmed > progress.stored and time.monotonic() >= self._store_at

    def store(self) -> None:
        with self._lock:
            self._store()

    def _store(self) -> None:
        progress = self.cursor.progress
        if progress is None or (seq := progress.confirmed) <= progress.stored:
            return
        try:
            with self.cursor.access.writing() as db:
                carry_out(db, moving(progress.to_move(seq)))
            progress.stored, self._store_at = seq, time.monotonic() + _STORE_EVERY
        except JournalError as error:
            machine_log("gemhost", None).warning("%s; confirmed records may come again", error)
            self._store_at = time.monotonic() + 60

    def fetch(self, upto: int = END) -> bool:
        """Read a page. Say whether there is no more for now."""
        with self._lock:
            if self.has_ended:
                return True
            cursor, now = self.cursor, time.time()
            cursor.decoder.waits = time.monotonic() < self._waits_until
            # Ctrl-C may have come between the last page's records and its position.
            position = max(self.position, self.ready[-1].seq if self.ready else self.handed)
            upto = upto if self.follows else min(upto, cursor.end)
            page = cursor.page(position, upto, waits_for_names=self.follows and cursor.progress is not None)
            self.ready.extend(page.records)
            self.position, self.last = page.position, page.last
            if page.is_held_up and not self.follows and cursor.progress is None:
                self._waits_until = min(self._waits_until, time.monotonic() + _SHORT_WAIT)
            is_done = page.position >= min(page.last, upto)
            is_past = self._until is not None and now > self._until / 1e6 + _LATE
            if is_done and (not self.follows or is_past):
                self.has_ended = page.position >= (page.last if self.follows else cursor.end)
            self.has_ended |= cursor.is_past_until or (is_past and bool(cursor.unknown))
            self._pass_over_the_unwanted()
            return is_done or page.is_held_up

    def _pass_over_the_unwanted(self) -> None:
        """So that the next run need not look through them again."""
        progress = self.cursor.progress
        if progress is None or self.ready or self.cursor.unknown or progress.confirmed < self.handed:
            return
        if self.position > progress.stored + 100_000:
            progress.confirmed = self.handed = self.position

    def close(self) -> None:
        if self._pid == os.getpid():
            with self._lock:
                self.has_ended = True
                self._store()
                self.cursor.access.close()


class JournalReader(Generic[T]):
    """Records from a journal, in the order of `seq`. Iterate with `for` or `async for`.

    With `resume`, asking for the next record confirms the last. So does leaving a `with` or `async with`
    block without an exception. `BufferOverflowError` marks records that were deleted unread.
    """

    def __init__(self, path: Path, selection: Selection, follow: bool, expected: Expected) -> None:
        require_journal(path)
        self._expected = expected
        self._title = f"{selection.kind} of {path}"
        self._run = run = _Run(path, selection, follow)
        self._slice_ends = 0.0
        weakref.finalize(self, run.close)

    def _pop(self) -> T:
        run = self._run
        record = run.ready.popleft()
        run.handed = record.seq
        if type(record) is Gap:
            raise record.error()
        return record  # type: ignore[no-any-return]

    def __iter__(self) -> Self:
        return self

    def __next__(self) -> T:
        run = self._run
        while True:
            if run.confirm():
                run.store()
            if run.ready:
                return self._pop()
            if run.has_ended:
                run.close()
                raise StopIteration
            if run.fetch() and not run.ready and not run.has_ended:
                time.sleep(_POLL)

    def _next_for_a_table(self) -> T | Bulk:
        """A `Bulk` has whole messages only, and the first page may begin within one."""
        run, cursor = self._run, self._run.cursor
        try:
            cursor.decoder.is_for_a_table = cursor.progress is None and run.position > cursor.start
            return next(self)
        finally:
            cursor.decoder.is_for_a_table = False
            if run.ready and type(run.ready[0]) is Bulk:  # Ctrl-C
                run.ready.extendleft(reversed(run.ready.popleft().samples()))

    def take(self, n: int, timeout: float | timedelta | None = None) -> list[T]:
        """Wait for `n` records, or for `timeout` seconds, and give what has come, up to `n`.

        The list also stops short at the end and before a loss, which the next call raises.
        """
        if not isinstance(n, int) or n < 0:
            raise DataError(f"n is a number of records, not {n!r}")
        seconds = timeout.total_seconds() if isinstance(timeout, timedelta) else timeout
        if not isinstance(seconds, int | float | None):
            raise DataError(f"timeout is a number of seconds, not {timeout!r:.60}")
        return self._take(n, math.inf if seconds is None else time.monotonic() + seconds)

    def drain(self) -> list[T]:
        """All that the journal has for it now, without waiting. Otherwise as `take`."""
        return self._take(sys.maxsize, -math.inf)

    def _take(self, count: int, deadline: float) -> list[T]:
        run, upto = self._run, END
        while True:
            if run.confirm():
                run.store()
            if len(run.ready) >= count or run.has_ended or (run.ready and type(run.ready[-1]) is Gap):
                break
            try:
                is_late, is_idle = time.monotonic() >= deadline, run.fetch(upto)
            except JournalError:
                if not run.ready:  # else the next call raises it
                    raise
                break
            if is_late:
                upto = min(upto, run.last)
            if is_idle and is_late and (run.follows or run.has_ended or run.cursor.progress):
                break
            if is_idle and len(run.ready) < count and not run.has_ended:
                time.sleep(_POLL)
        records: list[Any] = []
        for record in run.ready:
            if len(records) == count or type(record) is Gap:
                break
            records.append(record)
        if not records:
            if count and run.ready:
                self._pop()  # raises
            if run.has_ended and not run.ready:
                run.close()
            return no_records(self._expected)
        run.ready, run.handed = collections.deque([*run.ready][len(records) :]), records[-1].seq
        return records

    def close(self) -> None:
        """End it, and let go of the file. The last record is not confirmed by this."""
        self._run.close()
        self._run.ready.clear()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: object, *_: object) -> None:
        if kind is None:
            self._run.confirm()
        self.close()

    def __aiter__(self) -> Self:
        return self

    async def __anext__(self) -> T:
        run = self._run
        while True:
            if run.confirm():
                await _in_thread(run.store)
            if run.ready:
                if time.perf_counter() > self._slice_ends:
                    await _sleep(0)
                    self._slice_ends = time.perf_counter() + _TIME_SLICE
                if run.ready:
                    return self._pop()
            elif run.has_ended:
                await _in_thread(run.close)
                if not run.ready:
                    raise StopAsyncIteration
            elif await _in_thread(run.fetch) and not run.ready and not run.has_ended:
                await _sleep(_POLL)

    async def __aenter__(self) -> Self:
        return self

    async def __aexit__(self, kind: object, *_: object) -> None:
        if kind is None:
            self._run.confirm()
        with trio.CancelScope(shield=True) if _is_in_trio() else contextlib.nullcontext():
            await _in_thread(self.close)

    def __repr__(self) -> str:
        return f"<JournalReader: {self._title}{', ended' * (self._run.has_ended and not self._run.ready)}>"


def for_a_table(records: Iterable[T]) -> Iterable[T | Bulk]:
    """The same records, but a journal's samples come by the page."""
    return iter(records._next_for_a_table, None) if isinstance(records, JournalReader) else records


def _is_in_trio() -> bool:
    try:
        trio.lowlevel.current_task()
    except RuntimeError:
        return False
    return True


async def _in_thread(work: Callable[[], T]) -> T:
    if _is_in_trio():
        return await trio.to_thread.run_sync(work)
    import asyncio

    return await asyncio.to_thread(work)


async def _sleep(seconds: float) -> None:
    if _is_in_trio():
        return await trio.sleep(seconds)
    import asyncio

    await asyncio.sleep(seconds)
