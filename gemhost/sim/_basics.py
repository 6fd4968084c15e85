"""Answers about identity, control state, variables, the clock, alarms and the terminal."""

from typing import Any

from .._gem import formats, shapes
from .._gem.profile import Id
from .._lists.entries import by_id
from ..errors import DataError
from ..secs2 import A, B, Item, L
from ..secs2._items import Integers, Text
from ..secs2._text import DEFAULT_CODEC
from ..siplace import Constant, Variable
from ._answers import answers, items, plain
from ._machine import HOST_OFFLINE, Machine, Var

_SCREEN_WIDTH = 160
_SCREEN_LINES = 1000


@answers(1, 1)
def _are_you_there(machine: Machine, body: Any) -> Item:
    return machine.identity


@answers(1, 13)
@answers(1, 65)
def _connect_request(machine: Machine, body: Any) -> Item:
    return B(0) if body is None else L(B(0), machine.identity)


@answers(1, 15)
def _go_offline(machine: Machine, body: Any) -> Item:
    machine.enter(HOST_OFFLINE)
    return B(0)


@answers(1, 17)
def _go_online(machine: Machine, body: Any) -> Item:
    if machine[Variable.CONTROLSTATE] != HOST_OFFLINE:
        return B(2 if machine.is_online else 1)
    machine.enter(machine[Constant.ONLINESUBSTATE])
    return B(0)


def _chosen(machine: Machine, body: Any, kind: str) -> list[tuple[Id, Var | None]]:
    """The variables asked for; an empty request means all of `kind`."""
    vids = machine.ids_in("VID", plain(body)) or machine.all_of(kind)
    return [(vid, machine.of_kind(kind, vid)) for vid in vids]


def _values(machine: Machine, body: Any, kind: str) -> L:
    return L(
        *(
            machine.shown(vid, kind) if each and (machine.mixed_reads or each.kind == kind) else L()
            for vid, each in _chosen(machine, body, kind)
        )
    )


def _names(machine: Machine, body: Any, kind: str) -> L:
    return L(
        *(
            L(machine.id_item("VID", vid), A(each.name), A(each.units))
            if each and (machine.mixed_reads or each.kind == kind)
            else L()
            for vid, each in _chosen(machine, body, kind)
        )
    )


answers(1, 3)(lambda machine, body: _values(machine, body, "SV"))
answers(2, 13)(lambda machine, body: _values(machine, body, "EC"))
answers(1, 11)(lambda machine, body: _names(machine, body, "SV"))
answers(1, 21)(lambda machine, body: _names(machine, body, "DV"))


@answers(1, 23)
def _event_names(machine: Machine, body: Any) -> Item:
    def entry(ceid: Id) -> L:
        vids = (machine.id_item("VID", vid) for vid in machine.event_vids.get(ceid, ()))
        return L(machine.id_item("CEID", ceid), A(machine.events.get(ceid, "")), L(*vids))

    return L(*map(entry, machine.ids_in("CEID", plain(body)) or sorted(machine.events, key=by_id)))


@answers(2, 29)
def _describe_constants(machine: Machine, body: Any) -> Item:
    def entry(vid: Id, constant: Var | None) -> L:
        if constant is None or constant.default is None:
            return L()
        kind = type(constant.default)
        bounds = (kind() if bound is None else kind(bound) for bound in (constant.minimum, constant.maximum))
        described = constant.described or (*bounds, constant.default)
        return L(machine.id_item("VID", vid), A(constant.name), *described, A(constant.units))

    return L(*(entry(vid, each) for vid, each in _chosen(machine, body, "EC")))


@answers(2, 15)
def _set_constants(machine: Machine, body: Any) -> Item:
    changes = []
    for vid, item in (items(pair, 2) for pair in items(body)):
        constant = machine.of_kind("EC", machine.id_in("VID", vid.value))
        if constant is None or constant.kind != "EC":
            return B(1)
        model = item if constant.is_free else constant.item
        # The machine tolerates another integer width, and nothing else.
        if type(item) is not type(model) and not (isinstance(item, Integers) and isinstance(model, Integers)):
            raise DataError(f"{item!r} is not in the format of {constant.name}")
        if not isinstance(model, L | Text | B) and len(item) != len(model) and not constant.is_array:
            return B(3)
        if not constant.allows(item):
            return B(3)
        same = type(item) is type(model)
        changes.append((constant, item if same else formats.item_like(model, item.value, DEFAULT_CODEC)))
    for constant, item in changes:
        constant.source = item
    return B(0)


@answers(2, 17)
def _time(machine: Machine, body: Any) -> Item:
    return machine.stamp(12)


@answers(2, 31)
def _set_time(machine: Machine, body: Any) -> Item:
    return B(0 if machine.take_time(plain(body)) else 1)


@answers(2, 25)
def _loopback(machine: Machine, body: Any) -> Item:
    if not isinstance(body, B):
        raise DataError("expected binary")
    return body


@answers(5, 3)
def _switch_alarm(machine: Machine, body: Any) -> Item:
    aled, chosen = shapes.fields(plain(body), 2)
    alids = machine.ids_in("ALID", chosen) or machine.alarms
    if not machine.alarms.keys() >= set(alids):
        return B(1)
    for alid in alids:
        machine.alarms[alid].enabled = bool(shapes.number(aled) & 0x80)
    return B(0)


@answers(5, 5)
def _list_alarms(machine: Machine, body: Any) -> Item:
    if not isinstance(body, Integers) and machine.id_forms.get("ALID") is not A:
        raise DataError("expected an array of ALIDs")
    alids = machine.ids_in("ALID", plain(body)) or sorted(machine.alarms, key=by_id)
    return L(
        *(
            machine.alarm_entry(alid)
            if alid in machine.alarms
            else L(B(), machine.id_item("ALID", alid), A())
            for alid in alids
        )
    )


@answers(5, 7)
def _list_enabled_alarms(machine: Machine, body: Any) -> Item:
    alids = sorted((alid for alid, alarm in machine.alarms.items() if alarm.enabled), key=by_id)
    return L(*map(machine.alarm_entry, alids))


def _show(machine: Machine, lines: list[Any]) -> B:
    if any(len(shapes.text(line)) > _SCREEN_WIDTH for line in lines):
        return B(3)
    machine.screen += lines
    del machine.screen[:-_SCREEN_LINES]
    return B(0)


answers(10, 3)(lambda machine, body: _show(machine, shapes.fields(plain(body), 2)[1:]))
answers(10, 5)(lambda machine, body: _show(machine, shapes.listed(shapes.fields(plain(body), 2)[1])))
answers(10, 9)(lambda machine, body: _show(machine, [plain(body)]))
