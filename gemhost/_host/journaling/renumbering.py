"""A software update between two hosts. The spool may hold events from before it, with the old VIDs.

A host that lives through an update sees its names move. One that starts after it has only the journal to
compare with.
"""

import collections
from collections.abc import Iterable, Sequence
from typing import Any

from ..._gem.profile import Id
from ..delivery.events import Events
from .past import Past


def _by_name(pairs: Iterable[Sequence[Any]]) -> dict[str, set[Id]]:
    table = collections.defaultdict[str, set[Id]](set)
    for name, vid in pairs:
        table[name.strip().casefold()].add(vid)
    return table


def _moved(old: dict[str, set[Id]], new: dict[str, set[Id]], *, is_other_software: bool) -> set[Id]:
    """Either list may be partial, as the classes of variables are listed one by one."""
    both = old.keys() & new.keys()
    moved = {vid for name in both if old[name].isdisjoint(new[name]) for vid in old[name] | new[name]}
    if is_other_software:
        listed_twice = set[Id]().union(*old.values()) & set[Id]().union(*new.values())
        moved |= listed_twice - {vid for name in both for vid in old[name] & new[name]}
    return moved


class Renumbering:
    def __init__(self, past: Past, events: Events) -> None:
        self._software, self._names = past.named_by, past.variables
        self._earlier, self._events, self._known = past.meanings, events, events.setup.known
        self._compared = 0  # the version of the names

    def look(self) -> None:
        known, variables = self._known, self._events.variables
        if not self._names or self._compared == variables.version:
            return
        identity, self._compared = self._events.line.identity, variables.version
        is_other = (identity.model, identity.revision) != self._software
        moved = _moved(_by_name(self._names), _by_name(variables.learned()), is_other_software=is_other)
        if not moved <= known.moved:
            known.renumbered_before(moved, self._earlier)
