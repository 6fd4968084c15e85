"""Putting a growing log's results in order, with one entry for a message that is both SML and a dump."""

import collections
import heapq
import itertools
from collections.abc import Iterable, Iterator

import attrs

from .._log_entries import LogEntry, LogProblem

_REMEMBERED = 10_000  # entries whose twin may still come


@attrs.define(eq=False)
class _Slot:
    found: LogEntry | LogProblem | None  # None once it has left
    is_dumped: bool
    awaits_twin: bool = False


class Order:
    def __init__(self) -> None:
        self._heap: list[tuple[int, int, _Slot]] = []
        self._numbers = itertools.count()
        self._single: dict[object, collections.deque[_Slot]] = {}
        self._recent: collections.deque[tuple[object, _Slot]] = collections.deque()

    @property
    def first_line(self) -> int | None:
        return self._heap[0][0] if self._heap else None

    def add(self, results: Iterable[LogEntry | LogProblem], *, is_dumped: bool) -> None:
        for found in results:
            slot = _Slot(found, is_dumped)
            if isinstance(found, LogEntry) and found.system is not None:
                self._pair(slot, found)
            heapq.heappush(self._heap, (found.line, next(self._numbers), slot))

    def take(self, settled: float, overdue: float) -> Iterator[LogEntry | LogProblem]:
        """Those above the line `settled` that await no twin, and all above the line `overdue`."""
        while self._heap:
            line, _, slot = self._heap[0]
            if line >= overdue and (line >= settled or slot.awaits_twin):
                return
            heapq.heappop(self._heap)
            found, slot.found = slot.found, None
            if found:
                yield found

    def _pair(self, slot: _Slot, entry: LogEntry) -> None:
        key = entry.direction, entry.system, entry.message.name
        single = self._single.get(key)
        if single and single[0].is_dumped != slot.is_dumped:
            twin = self._forget(key)
            written, dumped = (twin, slot) if slot.is_dumped else (slot, twin)
            if isinstance(written.found, LogEntry) and isinstance(exact := dumped.found, LogEntry):
                written.found = attrs.evolve(written.found, message=exact.message, device_id=exact.device_id)
                dumped.found = None
            else:  # the twin has left already
                slot.found = None
            twin.awaits_twin = False
            return
        slot.awaits_twin = entry.machine is None  # gemhost logs each message once
        self._single.setdefault(key, collections.deque()).append(slot)
        self._recent.append((key, slot))
        if len(self._recent) > _REMEMBERED:
            old, oldest = self._recent.popleft()
            if old in self._single and self._single[old][0] is oldest:
                self._forget(old)

    def _forget(self, key: object) -> _Slot:
        slot = self._single[key].popleft()
        if not self._single[key]:
            del self._single[key]
        return slot
