"""Who listens to which events or alarms, and the backlog that a durable subscription begins with."""

import collections
import itertools
import math
from collections.abc import Collection, Iterable
from typing import Any, Generic, NamedTuple, TypeVar

import trio

from .._gem.profile import Id
from .context import log

S = TypeVar("S")
P = TypeVar("P")

_MAX_ENTRIES = 10_000
_MAX_BYTES = 8 * 1024 * 1024
# What another subscription has received is kept only while a program may still be starting up: this
# long, or until the backlog is full. Otherwise every busy link would carry a full backlog for months.
_STARTUP = 60.0


class _Entry(NamedTuple):
    order: int
    key: Id
    size: int
    payload: Any


class _Backlog:
    def __init__(self) -> None:
        self.entries: collections.deque[_Entry] = collections.deque()
        self.dropped: collections.Counter[Id] = collections.Counter()
        self._bytes = 0

    def add(self, entry: _Entry) -> None:
        self.entries.append(entry)
        self._bytes += entry.size
        while len(self.entries) > _MAX_ENTRIES or (self._bytes > _MAX_BYTES and len(self.entries) > 1):
            oldest = self.entries.popleft()
            self._bytes -= oldest.size
            self.dropped[oldest.key] += 1

    def discard(self, keys: Collection[Id]) -> None:
        self.entries = collections.deque(entry for entry in self.entries if not _matches(entry.key, keys))
        self._bytes = sum(entry.size for entry in self.entries)
        for key in [key for key in self.dropped if _matches(key, keys)]:
            del self.dropped[key]


def _matches(key: Id, keys: Collection[Id]) -> bool:
    return not keys or key in keys


class Topic(Generic[S, P]):
    """Routes by ID to subscribers `S`, where no IDs means all. The backlog holds payloads `P`."""

    def __init__(self) -> None:
        self._subscribers: dict[S, Collection[Id]] = {}
        self._routes: dict[Id, list[S]] = {}
        self._order = itertools.count()
        self._unclaimed = _Backlog()
        self._claimed: _Backlog | None = _Backlog()
        self._startup_ends = math.inf
        self._claimed_keys: set[Id] = set()

    def __contains__(self, subscriber: S) -> bool:
        return subscriber in self._subscribers

    def join(self, subscriber: S, keys: Collection[Id]) -> None:
        self._subscribers[subscriber] = frozenset(keys)
        self._routes.clear()

    def leave(self, subscriber: S) -> None:
        self._subscribers.pop(subscriber, None)
        self._routes.clear()

    def subscribers(self, key: Id) -> list[S]:
        route = self._routes.get(key)
        if route is None:
            route = [subscriber for subscriber, keys in self._subscribers.items() if _matches(key, keys)]
            if len(self._routes) < _MAX_ENTRIES:
                self._routes[key] = route
        return route

    def remember(self, key: Id, payload: P, size: int, *, claimed: bool) -> None:
        if not claimed:
            self._unclaimed.add(_Entry(next(self._order), key, size, payload))
            return
        if key not in self._claimed_keys and len(self._claimed_keys) < _MAX_ENTRIES:
            self._claimed_keys.add(key)
        if self._claimed is not None:
            self._claimed.add(_Entry(next(self._order), key, size, payload))
            now = trio.current_time()
            self._startup_ends = min(self._startup_ends, now + _STARTUP)
            if self._claimed.dropped or now > self._startup_ends:
                self._claimed = None

    def _backlogs(self) -> list[_Backlog]:
        return [self._unclaimed, self._claimed] if self._claimed else [self._unclaimed]

    def backlog(self, keys: Collection[Id], subscriber: S) -> tuple[int, list[P]]:
        """How many matching payloads no longer fit, and those that followed."""
        if self._claimed is None and any(_matches(key, keys) for key in self._claimed_keys):
            log.warning("%r begins without the earlier records that went to other subscriptions", subscriber)
        lost = sum(n for each in self._backlogs() for key, n in each.dropped.items() if _matches(key, keys))
        entries = [entry for each in self._backlogs() for entry in each.entries if _matches(entry.key, keys)]
        return lost, [entry.payload for entry in sorted(entries, key=lambda entry: entry.order)]

    def hand_over(self, keys: Collection[Id], unread: Iterable[tuple[Id, P, int]]) -> None:
        """A durable subscription ends. The next one begins with what it left unread, and no more."""
        for backlog in self._backlogs():
            backlog.discard(keys)
        self._claimed_keys = {key for key in self._claimed_keys if not _matches(key, keys)}
        for key, payload, size in unread:
            self.remember(key, payload, size, claimed=False)
