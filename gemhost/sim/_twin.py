"""Giving a simulated machine the IDs and formats of a profile."""

import contextlib
from collections.abc import Callable, Iterable
from typing import Any

from .._gem import formats, standard
from .._gem.profile import ID_KINDS, IdFormat, Profile, all_entries
from .._lists.entries import Entry, EventEntry, VariableEntry, with_text_ids
from .._lists.formats import FORMS, fitted, format_of, is_array, value_of
from ..errors import DataError
from ..secs2 import BOOLEAN, A, B, Item, L
from ..secs2._items import Numbers, Text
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
    return _exactly(value, format) or formats.item_for(value, DEFAULT_CODEC)


def _numeric_bounds(entry: VariableEntry) -> list[Any]:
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
    if form in (B, BOOLEAN):
        return form([False] * count)
    low, high = _numeric_bounds(entry)
    start = low if low is not None and low > 0 else high if high is not None and high < 0 else 0
    return form([start if _exactly(start, entry.format) else 0] * count)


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
    return bound if bound is None else _bound(bound, format).value


def _following(own: Var, format: str | None) -> Callable[[], Item] | None:
    """The simulator's own variable, in the profile's format. None if that cannot hold it."""

    def read() -> Item:
        item = own.item
        if format is None or FORMS[format] is type(item):
            return item
        return FORMS[format](str(item.value) if issubclass(FORMS[format], Text) else item.value)

    try:
        is_of_its_shape = format is None or format == ("L" if isinstance(own.item, L) else format_of(read()))
    except DataError:
        return None
    return read if is_of_its_shape else None


def _add_all(machine: Machine, entries: Iterable[Entry]) -> None:
    for entry in entries:
        if isinstance(entry, VariableEntry):
            machine.add(entry.vid, _variable(entry), is_apart=entry.vid in machine.variables)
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
    for vid, own in followed.items():
        if vid in status and (source := _following(machine.own[own], status[vid].format)):
            machine.variables[vid].source = source
    index = standard.Index((name, ceid) for ceid, name in machine.events.items())
    machine.own_events = {
        own: ceid for name, own in _EVENTS.items() if (ceid := index.find(name)) is not None
    }
