"""GEM's standard variables and events, which have fixed names but no fixed IDs."""

import re
from collections.abc import Iterable

from .profile import Id

LISTS = ("AlarmsSet", "AlarmsEnabled", "EventsEnabled")  # variables that hold a list of IDs

# As in "GemControlState", "SV_CONTROL_STATE" and "Control State".
_DECORATION = re.compile(r"[\W_]+")
_PREFIX = re.compile(r"^(sv)?(gem)?(current)?")
_ALSO = {"alarmsset": "alarmset"}


def matches(pairs: Iterable[tuple[str, Id]], name: str) -> list[Id]:
    """The IDs with the standard name itself, or else with a vendor's spelling of it."""
    wanted = name.casefold()
    plain = [(_DECORATION.sub("", each).casefold(), vid) for each, vid in pairs if len(each) < 80]
    exact = [vid for each, vid in plain if each == wanted]
    near = (vid for each, vid in plain if _PREFIX.sub("", each) in (wanted, _ALSO.get(wanted)))
    return [*dict.fromkeys(exact or near)]


def find(pairs: Iterable[tuple[str, Id]], name: str) -> Id | None:
    """None unless just one has the name."""
    found = matches(pairs, name)
    return found[0] if len(found) == 1 else None
