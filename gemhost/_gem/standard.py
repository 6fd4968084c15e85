"""GEM's standard variables and events, which have fixed names but no fixed IDs."""

import re
from collections.abc import Iterable

from .profile import Id

LISTS = ("AlarmsSet", "AlarmsEnabled", "EventsEnabled")  # variables that hold a list of IDs

# As in "GemControlState", "SV_CONTROL_STATE" and "Control State".
_DECORATION = re.compile(r"[\W_]+")
_PREFIX = re.compile(r"^(sv)?(gem)?(current)?")
_ALSO = {"alarmset": "alarmsset"}


class Index:
    def __init__(self, pairs: Iterable[tuple[str, Id]]) -> None:
        self._exact: dict[str, set[Id]] = {}
        self._near: dict[str, set[Id]] = {}
        for name, identifier in pairs:
            if len(name) < 80:
                plain = _DECORATION.sub("", name).casefold()
                bare = _PREFIX.sub("", plain)
                self._exact.setdefault(plain, set()).add(identifier)
                self._near.setdefault(_ALSO.get(bare, bare), set()).add(identifier)

    def matches(self, name: str) -> set[Id]:
        """The IDs with the standard name itself, or else with a vendor's spelling of it."""
        return self._exact.get(name.casefold()) or self._near.get(name.casefold(), set())

    def find(self, name: str) -> Id | None:
        """None unless just one has the name."""
        return next(iter(found)) if len(found := self.matches(name)) == 1 else None
