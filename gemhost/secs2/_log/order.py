"""Putting a log's results in order, with one entry for a message that the log shows in several forms."""

import collections
import heapq
import itertools
from collections.abc import Iterable, Iterator

from .._log_entries import LogEntry, LogProblem
from .parts import Part

_NEAR = 8  # Parts that share no system bytes are joined across at most this many messages.


class Order:
    """`remembered` is how many messages can still be joined by their system bytes, or None for all."""

    def __init__(self, remembered: int | None = None) -> None:
        self.has_dumps = False  # Once this is true, any message waits for its bytes.
        self._remembered = remembered
        self._numbers = itertools.count()
        self._new: list[tuple[int, int, Part]] = []
        self._joined: list[tuple[int, int, Part]] = []
        self._near: collections.deque[Part] = collections.deque(maxlen=_NEAR)
        self._by_system: collections.OrderedDict[object, list[Part]] = collections.OrderedDict()

    @property
    def first_line(self) -> int | None:
        return min((heap[0][0] for heap in (self._new, self._joined) if heap), default=None)

    def add(self, parts: Iterable[Part]) -> None:
        for part in parts:
            self.has_dumps |= "dump" in part.forms
            heapq.heappush(self._new, (part.context.line, next(self._numbers), part))

    def take(self, settled: float, overdue: float, *, is_done: bool) -> Iterator[LogEntry | LogProblem]:
        """Give the results above the line `settled` that await no twin, and all above the line `overdue`."""
        while self._new and self._new[0][0] < max(settled, overdue):
            part = self._join(heapq.heappop(self._new)[2])
            heapq.heappush(self._joined, (part.context.line, next(self._numbers), part))
        while self._joined:
            line, _, part = self._joined[0]
            if line == part.context.line and part.content:  # If not, it has moved or been taken.
                if not is_done and self._awaits_twin(part, is_overdue=line < overdue):
                    return
                yield part.take()
            heapq.heappop(self._joined)

    def _awaits_twin(self, part: Part, *, is_overdue: bool) -> bool:
        if part.forms == {"header"} and part is self._near[-1]:  # Its body may not be written yet.
            return isinstance(part.content, str) or not is_overdue
        if is_overdue or part.context.machine is not None:  # gemhost logs each message once.
            return False
        return not part.forms >= {"text", "dump"} and (self.has_dumps or part.context.system is not None)

    def _join(self, part: Part) -> Part:
        """Join the part to the earliest twin that its content shows, or else to the part before it."""
        key = part.name, part.context.system
        alike = self._by_system.get(key, [])
        twins = (each for each in (*alike, *self._near) if each.is_twin(part, is_next=False))
        above = self._near[-1] if self._near and self._near[-1].is_twin(part, is_next=True) else None
        if twin := next(twins, above):
            twin.join(part)
            return twin
        self._near.append(part)
        if part.context.system is not None:
            self._by_system[key] = [*alike[-_NEAR:], part]
            self._by_system.move_to_end(key)
            if self._remembered and len(self._by_system) > self._remembered:
                self._by_system.popitem(last=False)
        return part
