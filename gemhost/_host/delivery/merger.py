"""Several buffers read as one, in order of arrival. Records stay where they are until they are taken."""

import contextlib
import heapq
import sys
import threading
import weakref
from collections.abc import Callable, Sequence
from datetime import UTC, datetime
from typing import Any, TypeVar

from ..._gem.records import LinkChange
from ..._support import Signal
from ...errors import GemError
from .buffer import EMPTY, Buffer, EndedError
from .packed import shell_of

T = TypeVar("T")

_AT_ONCE = datetime.min.replace(tzinfo=UTC)


class _Relay(Signal):
    """In place of a buffer's own signal, so that a thousand quiet buffers cost a merger nothing."""

    def __init__(self, first: Signal) -> None:
        super().__init__()
        self._first = first  # tasks may be waiting on it still
        self._mergers: tuple[tuple[weakref.ref[Merger], int], ...] = ()

    def add(self, merger: "Merger", index: int) -> None:
        self._mergers = (*(each for each in self._mergers if each[0]()), (weakref.ref(merger), index))

    def notify(self) -> None:
        for reference, index in self._mergers:
            if (merger := reference()) is not None:
                merger.stir(index)
        self._first.notify()
        super().notify()


class Merger:
    """As for a `Buffer`, any thread may take, and only trio's may wait."""

    def __init__(self, buffers: Sequence[Buffer[Any]]) -> None:
        self._buffers = buffers
        self._changed = Signal()
        self._lock = threading.RLock()
        self._live = set(range(len(buffers)))
        self._stirred = set(self._live)  # those that may have something, and no place in the heap
        self._heap: list[tuple[datetime, int]] = []
        self._queued: set[int] = set()
        self._waits_for: Buffer[Any] | None = None  # since what it will give may come first
        self._to_confirm: set[int] = set()
        self._failed_at: dict[int, datetime] = {}
        for index, buffer in enumerate(buffers):
            relay = buffer.changed if isinstance(buffer.changed, _Relay) else _Relay(buffer.changed)
            relay.add(self, index)
            buffer.changed = relay

    def __len__(self) -> int:
        return sum(map(len, self._buffers))

    def stir(self, index: int) -> None:
        self._stirred.add(index)
        self._changed.notify()

    def _due_at(self, index: int) -> datetime | None:
        """When what this buffer gives next has come: a record, a loss or its end."""
        buffer = self._buffers[index]
        has_ended = buffer.ended
        try:
            record = shell_of(buffer.entries[0][0])
        except IndexError:
            if buffer.is_about_to_fill:
                return _AT_ONCE
            if not has_ended or index not in self._live:
                return None
            return self._failed_at.setdefault(index, datetime.now(UTC)) if buffer.error else _AT_ONCE
        if isinstance(record, int):
            return _AT_ONCE
        return record.at if isinstance(record, LinkChange) else record.received_at

    def _next(self) -> int | None:
        """Each step leaves the heap whole, in case of Ctrl-C."""
        heap = self._heap
        while True:
            for index in [*self._stirred]:
                if index not in self._queued:
                    heapq.heappush(heap, (_AT_ONCE, index))
                    self._queued.add(index)
                self._stirred.discard(index)
            if not heap:
                return None
            noted, index = heap[0]
            if (due := self._due_at(index)) is None:
                self._queued.discard(index)
                heapq.heappop(heap)
            elif due != noted:
                heapq.heapreplace(heap, (due, index))
            elif not self._stirred - self._queued:
                return index

    def next_buffer(self) -> Buffer[Any] | None:
        with self._lock:
            return None if (index := self._next()) is None else self._buffers[index]

    @property
    def ended(self) -> bool:
        return all(buffer.ended for buffer in self._buffers)

    @property
    def is_about_to_fill(self) -> bool:
        return any(buffer.is_about_to_fill for buffer in self._buffers)

    def confirm(self) -> None:
        """The reader is done with what it has taken."""
        if self._to_confirm:
            with self._lock:
                while self._to_confirm:
                    self._buffers[self._to_confirm.pop()].confirm()

    def pop(self) -> tuple[int, Any]:
        """The next record, or `EMPTY`, with the index of its buffer. A buffer's error is raised once."""
        with self._lock:
            while (index := self._next()) is not None:
                buffer = self._buffers[index]
                if buffer.is_refilling and buffer.is_about_to_fill:
                    self._waits_for = buffer
                    return -1, EMPTY
                is_over = buffer.ended and not buffer.entries
                if buffer.confirms:
                    self._to_confirm.add(index)
                try:
                    if (record := buffer.pop()) is not EMPTY:
                        return index, record
                except EndedError:
                    self._live.discard(index)
                except GemError:
                    if is_over:
                        self._live.discard(index)
                    raise
            if not self._live:
                raise EndedError
            return -1, EMPTY

    def take(self, count: int, wrapped: Callable[[int, Any], T]) -> list[T]:
        """Up to `count` records that are there now, as far as the next error. With none, it raises that."""
        taken: list[tuple[int, Any]] = []
        with self._lock:
            try:
                with contextlib.suppress(EndedError):
                    for _ in range(min(count, max(len(self), 1))):
                        if (taken and self._is_error_next()) or (found := self.pop())[1] is EMPTY:
                            break
                        taken.append(found)
                return [wrapped(*each) for each in taken]
            except KeyboardInterrupt:
                for index, record in reversed(taken):
                    self._buffers[index].put_back(record)
                self._heap, self._queued, self._stirred = [], set(), set(range(len(self._buffers)))
                raise

    def _is_error_next(self) -> bool:
        while (index := self._next()) is not None:
            buffer = self._buffers[index]
            if buffer.is_about_to_fill:
                return True
            if buffer.entries or buffer.error:
                return not buffer.entries or isinstance(buffer.entries[0][0], int)
            if buffer.ended:
                self._live.discard(index)
        return False

    def has(self, count: int) -> bool:
        """Whether `count` records may be there, or waiting for them would be in vain."""
        if self._waits_for is not None and self._waits_for.is_about_to_fill:
            return False
        if count <= 1:
            return bool(self._stirred or self._heap or not self._live)
        live = [self._buffers[index] for index in [*self._live]]
        return (
            len(self) >= count
            or self.ended
            or any(each.error or each.is_tight or (not each.ended and each.has(sys.maxsize)) for each in live)
        )

    async def wait(self, count: int = 1) -> None:
        while not self.has(count):
            await self._changed.wait()
