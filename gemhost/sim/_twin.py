"""Giving a simulated machine the IDs and formats of a profile."""

import contextlib
from collections.abc import Callable, Iterable
from typing import Any

from .._gem import formats, standard
from .._gem.profile import ID_KINDS, Profile, all_entries
from .._gem.wire_ids import IdFormat
from .._lists.collation import are_alike
from .._lists.entries import Entry, EventEntry, VariableEntry, id_of, with_text_ids
from .._lists.formats import FORMS, fitted, format_of, is_array, is_of, value_of
from ..errors import DataError
from ..secs2 import BOOLEAN, F4, A, Item, L
from ..secs2._items import Integers, Numbers, Text
from ..secs2._text import DEFAULT_CODEC
from ..siplace import Event, Variable
from ._machine import AlarmState, Machine, Var

# GEM's own variables and events follow the simulator's state, under whatever IDs the profile has for them.
_VARIABLES = {
    "ControlState": Variable.CONTROLSTATE,
    "PreviousControlState": Variable.PREVIOUSCONTROLSTATE,
    "Clock": Variable.CLOCK,
    "AlarmsSet": Variable.ALARMSSET,
    "AlarmsEnabled": Variable.ALARMSENABLED,
    "EventsEnabled": Variable.EVENTSENABLED,
    "SpoolCountActual": Variable.SPOOLCOUNTACTUAL,
    "SpoolCountTotal": Variable.SPOOLCOUNTTOTAL,
    "MDLN": Variable.MDLN,
    "SOFTREV": Variable.SOFTREV,
}
_EVENTS = {
    "EquipmentOffline": Event.GemEquipmentOFFLINE,
    "ControlStateLocal": Event.GemControlStateLOCAL,
    "ControlStateRemote": Event.GemControlStateREMOTE,
    "SpoolingActivated": Event.GemSpoolingActivated,
    "SpoolingDeactivated": Event.GemSpoolingDeactivated,
    "SpoolTransmitFailure": Event.GemSpoolTransmitFailure,
}


def _exactly(value: Any, format: str | None) -> Item | None:
    """In that format, if it can say just this."""
    if format is not None and format != "L":
        with contextlib.suppress(DataError):
            item = FORMS[format](value)
            if _same(fitted(value_of(item), format), value):
                return item
    return None


def _same(one: Any, other: Any) -> bool:
    return bool((tuple(one) if isinstance(one, list) else one) == other)


def _bound(value: Any, format: str | None) -> Item:
    if value is None:
        return L() if format is None else FORMS[format]()
    try:
        return _exactly(value, format) or formats.item_for(value, DEFAULT_CODEC)
    except DataError:  # a number that no item holds
        return A(str(value))


def _numeric_bounds(entry: VariableEntry) -> list[Any]:
    if entry.minimum == entry.maximum == 0:  # how some equipment says that there is no range
        return [None, None]
    return [bound if type(bound) in (int, float) else None for bound in (entry.minimum, entry.maximum)]


def _first_value(entry: VariableEntry) -> Item:
    """It is not empty, and an array has two numbers, so that it shows its format as a machine's would."""
    default = _bound(entry.default, entry.format)
    if entry.format is None or (default and format_of(default) == entry.format):
        return default
    form, count = FORMS[entry.format], 2 if is_array(entry.format) else 1
    if form is L:
        return L(L())
    if issubclass(form, Text):
        return form("text")
    low, high = _numeric_bounds(entry)
    nearest = low if low is not None and low > 0 else high if high is not None and high < 0 else None
    for start in (entry.default, nearest):
        if type(start) in (int, float, bool) and start == start:
            with contextlib.suppress(DataError):
                return form([start] * count)
    return form([False if form is BOOLEAN else 0] * count)


def _other_than(item: Item) -> Item:
    """Of the same format."""
    if isinstance(item, L):
        return L(*item, L())
    if isinstance(item, Text):
        return type(item)(f"{item.value}2")
    *head, last = bytes(item)
    return type(item)._from_bytes(bytes([*head, last ^ 1]))


def _variable(entry: VariableEntry) -> Var:
    variable = Var(entry.name, entry.kind or "SV", value := _first_value(entry), entry.units)
    variable.is_free, variable.is_array = entry.format in (None, "L"), is_array(entry.format)
    if entry.format is None or isinstance(value, Numbers):
        variable.minimum, variable.maximum = (_as_sent(each, entry.format) for each in _numeric_bounds(entry))
    if entry.kind == "EC":
        variable.default = value
        variable.described = tuple(
            _bound(each, entry.format) for each in (entry.minimum, entry.maximum, entry.default)
        )
    return variable


def _as_sent(bound: float | None, format: str | None) -> Any:
    """A 4-byte 0.1 is a little more than 0.1, and is still within a maximum of 0.1."""
    if bound is None:
        return None
    if format in ("F4", "F4[]"):
        with contextlib.suppress(DataError):
            return F4(bound).value
    return item.value if isinstance(item := _bound(bound, format), Numbers) else bound


def _following(own: Var, format: str | None) -> Callable[[], Item] | None:
    """The simulator's own variable, in the profile's format. None if that cannot hold it."""

    def read() -> Item:
        item = own.item
        if format is None or FORMS[format] is type(item):
            return item
        if isinstance(item, L):
            with contextlib.suppress(DataError):
                return FORMS[format](item.value)
            return item
        return FORMS[format](str(item.value) if issubclass(FORMS[format], Text) else item.value)

    if format is None:
        return read
    if isinstance(own.item, L):
        return read if format == "L" or (is_array(format) and is_of(format, Integers)) else None
    with contextlib.suppress(DataError):
        return read if format == format_of(read()) else None
    return None


def _add_all(machine: Machine, entries: Iterable[Entry]) -> None:
    for entry in entries:
        if isinstance(entry, VariableEntry):
            variable, other = _variable(entry), machine.variables.get(entry.vid)
            machine.add(entry.vid, variable, is_apart=other is not None)
            if other and are_alike(other.name, entry.name) and other.item and other.item == variable.item:
                other.source = _other_than(other.item)  # nothing else would show that they are two
        elif isinstance(entry, EventEntry):
            machine.events[entry.ceid], machine.event_vids[entry.ceid] = entry.name, entry.vids
        else:
            machine.alarms[entry.alid] = AlarmState(
                entry.text or entry.name, entry.category or 0, name=entry.name
            )


def take_over(machine: Machine, profile: Profile) -> None:
    machine.hide_own()
    machine.id_forms = {kind: IdFormat(profile, kind).form for kind in ID_KINDS}
    as_text = {kind for kind, form in machine.id_forms.items() if form is A}
    entries = [with_text_ids(entry, as_text) for entry in all_entries(profile)]
    _add_all(machine, entries)

    status = {
        each.vid: each for each in entries if isinstance(each, VariableEntry) and each.kind in (None, "SV")
    }
    index = standard.Index((entry.name, vid) for vid, entry in status.items())
    followed = {index.find(name): own for name, own in _VARIABLES.items()}
    followed |= {
        profile.spool_state_vid: Variable.SPOOLSTATE,
        profile.enabled_events_vid: Variable.EVENTSENABLED,
    }
    for each in entries:  # only its value would tell such a variable from the constant, so that must stay
        is_constant = isinstance(each, VariableEntry) and each.kind == "EC"
        if is_constant and id_of(each) in status and are_alike(each.name, status[id_of(each)].name):
            followed.pop(id_of(each), None)
    for vid, own in followed.items():
        if vid in status and (source := _following(machine.own[own], status[vid].format)):
            machine.variables[vid].source = source
    index = standard.Index((name, ceid) for ceid, name in machine.events.items())
    machine.own_events = {
        own: ceid for name, own in _EVENTS.items() if (ceid := index.find(name)) is not None
    }
