"""Who listens to which events or alarms, and the backlog that a durable subscription begins with."""

import collections
import itertools
import math
from collections.abc import Callable, Collection
from typing import Any, Generic, NamedTuple, TypeVar

import trio

from ..._gem.profile import Id
from ..session.context import Context

S = TypeVar("S")
P = TypeVar("P")

_MAX_ENTRIES = 10_000
_MAX_BYTES = 8 * 1024 * 1024
# What another subscription has received is kept only while a program may still be starting up: this
# long, or until the backlog is full. Otherwise every busy link would carry a full backlog for months.
_STARTUP = 60.0
_WIDTH = 5  # fields of an entry in a backlog


class Entry(NamedTuple, Generic[P]):
    """A record on its way. Many share one `note`, which says how to read them."""

    key: Id
    record: P
    size: int
    note: Any = None


class _Backlog:
    """Its entries lie field after field in one queue. An object for each would set off Python's garbage
    collector again and again while the backlogs fill, and that stops all links.
    """

    __slots__ = ("_bytes", "_fields", "dropped")

    def __init__(self) -> None:
        self.dropped: dict[Id, int] = {}
        self._fields: collections.deque[Any] = collections.deque()
        self._bytes = 0

    def add(self, order: int, key: Id, size: int, payload: Any, note: Any) -> None:
        fields = self._fields
        fields.extend((order, key, size, payload, note))
        self._bytes += size
        while len(fields) > _WIDTH * _MAX_ENTRIES or (self._bytes > _MAX_BYTES and len(fields) > _WIDTH):
            _, key, size, _, _ = (fields.popleft() for _ in range(_WIDTH))
            self.dropped[key] = self.dropped.get(key, 0) + 1
            self._bytes -= size

    def is_nearly_full(self) -> bool:
        return len(self._fields) > 0.9 * _WIDTH * _MAX_ENTRIES or self._bytes > 0.9 * _MAX_BYTES

    def entries(self) -> list[tuple[int, Id, int, Any, Any]]:
        each = iter(self._fields)
        return [*zip(each, each, each, each, each, strict=True)]

    def without(self, keys: Collection[Id]) -> "_Backlog":
        rest = _Backlog()
        rest.dropped.update({key: count for key, count in self.dropped.items() if not matches(key, keys)})
        for entry in self.entries():
            if not matches(entry[1], keys):
                rest.add(*entry)
        return rest


def _same(record: Any) -> Any:
    return record


def matches(key: Id, keys: Collection[Id]) -> bool:
    return not keys or key in keys


class Topic(Generic[S, P]):
    """Routes by ID to subscribers `S`, where no IDs means all. The backlog holds records `P`, packed."""

    def __init__(
        self, noun: str, pack: Callable[[P], Any] = _same, unpack: Callable[[Any], P] = _same
    ) -> None:
        self.noun = noun
        self._pack, self._unpack = pack, unpack
        self._subscribers: dict[S, Collection[Id]] = {}
        self._routes: dict[Id, list[S]] = {}
        self._order = itertools.count()
        self._unclaimed = _Backlog()
        self._claimed: _Backlog | None = _Backlog()
        self._startup_ends = math.inf
        self._claimed_keys: set[Id] = set()
        self._leaving: list[tuple[Collection[Id], Callable[[], bool]]] = []
        self.closed: list[S] = []  # durable ones that have records unread

    def join(self, subscriber: S, keys: Collection[Id]) -> None:
        self._subscribers[subscriber] = frozenset(keys)
        self._routes.clear()

    def leave(self, subscriber: S) -> None:
        self._subscribers.pop(subscriber, None)
        self._routes.clear()

    @property
    def is_nearly_full(self) -> bool:
        return self._unclaimed.is_nearly_full()

    def expect_stragglers(self, keys: Collection[Id], is_leaving: Callable[[], bool]) -> None:
        self._leaving = [*(each for each in self._leaving if each[1]()), (keys, is_leaving)]

    def was_just_left(self, key: Id) -> bool:
        return any(matches(key, keys) and is_leaving() for keys, is_leaving in self._leaving)

    def subscribers(self, key: Id) -> list[S]:
        route = self._routes.get(key)
        if route is None:
            route = [subscriber for subscriber, keys in self._subscribers.items() if matches(key, keys)]
            if len(self._routes) < _MAX_ENTRIES:
                self._routes[key] = route
        return route

    def remember(self, key: Id, record: P, size: int, note: Any, *, claimed: bool) -> None:
        if not claimed:
            self._unclaimed.add(next(self._order), key, size, self._pack(record), note)
            return
        if key not in self._claimed_keys and len(self._claimed_keys) < _MAX_ENTRIES:
            self._claimed_keys.add(key)
        if self._claimed is not None:
            self._claimed.add(next(self._order), key, size, self._pack(record), note)
            now = trio.current_time()
            self._startup_ends = min(self._startup_ends, now + _STARTUP)
            if self._claimed.dropped or now > self._startup_ends:
                self._claimed = None

    def _backlogs(self) -> list[_Backlog]:
        return [self._unclaimed, self._claimed] if self._claimed else [self._unclaimed]

    def backlog(self, keys: Collection[Id], title: str, context: Context) -> tuple[int, list[Entry[P]]]:
        """How many matching records no longer fit, and those that followed."""
        if self._claimed is None and any(matches(key, keys) for key in self._claimed_keys):
            context.log.warning(
                "%s: %s begins without the earlier records that went to other subscriptions",
                context.name,
                title,
            )
        lost = sum(n for each in self._backlogs() for key, n in each.dropped.items() if matches(key, keys))
        entries = sorted(entry for each in self._backlogs() for entry in each.entries())
        return lost, [
            Entry(key, self._unpack(payload), size, note)
            for _, key, size, payload, note in entries
            if matches(key, keys)
        ]

    def discard(self, keys: Collection[Id]) -> None:
        """A durable subscription has had these, so the next one is not to begin with them."""
        self._unclaimed = self._unclaimed.without(keys)
        self._claimed = self._claimed and self._claimed.without(keys)
        self._claimed_keys = {key for key in self._claimed_keys if not matches(key, keys)}
