"""Records that were acknowledged and reached nobody: each is counted, and warnings name them.

With a journal there is no warning, since they are not lost.
"""

import collections
import math
from collections.abc import Collection

import trio

from ..._gem.profile import Id
from ..._support import Signal
from ..session.context import Context
from .topic import matches

_MOST_WARNINGS = 20  # the rest are in the one at the end
_MOST_KINDS = 1000

_Kind = tuple[str, Id]


class Unclaimed:
    def __init__(self, context: Context, *, is_collector: bool) -> None:
        self.is_watched = False  # the message at hand goes to `host.primaries`
        self._context = context
        # A collector that is starting is about to pick its records up.
        self._delay = context.timers.probe if is_collector else 0
        self._untold: collections.Counter[_Kind] = collections.Counter()
        self._due: dict[_Kind, float] = {}
        self._named: set[_Kind] = set()
        self._changed = Signal()

    def add(self, noun: str, key: Id, *, is_expected: bool = False) -> None:
        """`is_expected` is for the last records of a subscription that its user has left."""
        self._context.unclaimed += 1
        if is_expected or self.is_watched or self._context.has_journal:
            return
        kind = noun, key
        if kind not in self._untold and len(self._untold) >= _MOST_KINDS:
            kind = noun, "others"
        self._untold[kind] += 1
        if kind not in self._named and len(self._named) + len(self._due) < _MOST_WARNINGS:
            if not self._delay:
                self._name(kind)
            elif kind not in self._due:
                self._due[kind] = trio.current_time() + self._delay
                self._context.errands.keep_running(self._run)
                self._changed.notify()

    def picked_up(self, noun: str, keys: Collection[Id]) -> None:
        for kind in [kind for kind in self._untold if kind[0] == noun and matches(kind[1], keys)]:
            del self._untold[kind]
            self._due.pop(kind, None)

    def _name(self, kind: _Kind) -> None:
        self._named.add(kind)
        self._due.pop(kind, None)
        self._untold -= collections.Counter([kind])
        self._context.log.warning(
            "%s: %s %.80r came, and no subscription wanted it", self._context.name, *kind
        )

    async def _run(self) -> None:
        while True:
            await self._changed.until(lambda: self._due)
            await trio.sleep_until(min(self._due.values(), default=-math.inf))
            for kind in [kind for kind, due in self._due.items() if due <= trio.current_time()]:
                self._name(kind)

    def sum_up(self) -> None:
        if untold := self._untold.most_common():
            kinds = ", ".join(
                f"{count:,} of {noun} {key!r:.80}" for (noun, key), count in untold[:_MOST_WARNINGS]
            )
            more = ", and others" if untold[_MOST_WARNINGS:] else ""
            self._context.log.warning(
                "%s: no subscription wanted these either: %s%s"
                if self._named
                else "%s: no subscription wanted these: %s%s",
                self._context.name,
                kinds,
                more,
            )
        self._untold.clear()
        self._due.clear()
