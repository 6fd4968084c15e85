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
        self._moved: set[Id] = set()
        self._own: set[Id] = set()  # the RPTIDs that this host has ever defined
        self._compared = 0  # the version of the names

    def look(self) -> None:
        """Distrust each report from before this host that has a VID whose name has changed."""
        known, variables = self._known, self._events.variables
        if self._names and self._compared != variables.version and (learned := variables.learned()):
            identity, self._compared = self._events.line.identity, variables.version
            is_other = (identity.model, identity.revision) != self._software
            self._moved |= _moved(_by_name(self._names), _by_name(learned), is_other_software=is_other)
        if not self._moved:
            return
        self._own |= known.owned.reports.keys()
        found = {rptid: vids for rptid, vids in known.seen.meanings.items() if rptid not in self._own}
        outdated = {
            rptid for rptid, vids in (self._earlier | found).items() if self._moved.intersection(vids)
        }
        if outdated := outdated - known.seen.ambiguous:
            for rptid in outdated:
                known.seen.distrust(rptid)
            known.changed()
