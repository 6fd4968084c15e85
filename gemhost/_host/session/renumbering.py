"""Which IDs have changed their names while the spool may have held events.

Nothing shows whether a spooled event is from before a software update or after it. Its IDs and values are
right either way, but those IDs must not be given their new names.
"""

from collections.abc import Collection, Mapping
from typing import NamedTuple

from ..._gem.name_table import NameTable
from ..._gem.profile import Id
from .line import Line
from .names import Names
from .spooler import Spooler

Moved = dict[str, frozenset[Id]]  # by field, and only those that have any


class Listed(NamedTuple):
    table: NameTable
    software: tuple[str, str]


def _difference(old: Listed, new: Listed) -> set[Id]:
    """Either list may be partial, as the classes of variables are listed one by one."""
    if (before := old.table.by_name) == (now := new.table.by_name):
        return set()
    moved, stayed = set[Id](), set[Id]()
    for name in before.keys() & now.keys():
        stayed |= (same := before[name].keys() & now[name].keys())
        moved.update(() if same else (*before[name], *now[name]))
    if old.software != new.software:
        moved |= (old.table.by_id.keys() & new.table.by_id.keys()) - stayed
    return moved


class Renumbering:
    def __init__(self, line: Line, spooler: Spooler, names: Mapping[str, Names]) -> None:
        self._line, self._spooler, self._names = line, spooler, names
        self._moved: Moved = {}
        self._lists: dict[str, tuple[Listed | None, Listed]] = {}  # the one before the latest, and that
        self._compared: dict[str, int] = {}  # the version of the names
        self._era = self._moved_in = line.era

    def begin_with(self, lists: Mapping[str, Listed], moved: Mapping[str, Collection[Id]]) -> None:
        """What an earlier host has left."""
        self._lists = {field: (None, listed) for field, listed in lists.items()}
        self._moved = {field: frozenset(ids) for field, ids in moved.items()}

    @property
    def is_settled(self) -> bool:
        """Whether the spool has been empty since."""
        return self._spooler.emptied_in >= self._moved_in

    def moved(self) -> Moved:
        """It stays so until the equipment next may have changed, since an event may be read late."""
        line = self._line
        if self._era != line.era:
            self._era, self._moved = line.era, {} if self.is_settled else self._moved
        for field, names in self._names.items():
            if self._compared.get(field) != names.version and names.has_learned:
                self._compared[field] = names.version
                self._compare(field, Listed(names.listed, (line.identity.model, line.identity.revision)))
        return self._moved

    def _compare(self, field: str, now: Listed) -> None:
        before, latest = self._lists.get(field, (None, now))
        before = before if latest.table is now.table else latest
        self._lists[field] = before, now
        if before and (ids := _difference(before, now)):
            self._moved = self._moved | {field: self._moved.get(field, frozenset()) | ids}
            self._moved_in = self._era
