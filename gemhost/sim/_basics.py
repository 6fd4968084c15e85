"""Answers about identity, control state, variables, the clock, alarms and the terminal."""

from typing import Any

from .._gem import formats, shapes, times
from ..errors import DataError
from ..secs2 import U4, A, B, Item, L
from ..secs2._items import Integers, Text
from ..secs2._text import DEFAULT_CODEC
from ..siplace import Constant, Variable
from ._answers import answers, id_list, items, one_id, plain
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


def _chosen(machine: Machine, body: Any, kind: str) -> list[tuple[int, Var | None]]:
    """The variables asked for; an empty request means all of `kind`."""
    vids = id_list(plain(body)) or sorted(vid for vid, each in machine.variables.items() if each.kind == kind)
    return [(vid, machine.variables.get(vid)) for vid in vids]


def _values(machine: Machine, body: Any, kind: str) -> L:
    return L(
        *(
            machine.shown(vid) if each and (machine.mixed_reads or each.kind == kind) else L()
            for vid, each in _chosen(machine, body, kind)
        )
    )


def _names(machine: Machine, body: Any, kind: str) -> L:
    return L(
        *(
            L(U4(vid), A(each.name), A(each.units))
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
    ceids = id_list(plain(body)) or sorted(machine.events)
    return L(*(L(U4(ceid), A(machine.events.get(ceid, "")), L()) for ceid in ceids))


@answers(2, 29)
def _describe_constants(machine: Machine, body: Any) -> Item:
    def entry(vid: int, constant: Var | None) -> L:
        if constant is None or constant.default is None:
            return L()
        kind = type(constant.default)
        bounds = (kind() if bound is None else kind(bound) for bound in (constant.minimum, constant.maximum))
        return L(U4(vid), A(constant.name), *bounds, constant.default, A(constant.units))

    return L(*(entry(vid, each) for vid, each in _chosen(machine, body, "EC")))


@answers(2, 15)
def _set_constants(machine: Machine, body: Any) -> Item:
    changes = {}
    for vid, item in (items(pair, 2) for pair in items(body)):
        constant = machine.variables.get(one_id(vid.value))
        if constant is None or constant.kind != "EC":
            return B(1)
        model = constant.item
        # The machine tolerates another integer width, and nothing else.
        if type(item) is not type(model) and not (isinstance(item, Integers) and isinstance(model, Integers)):
            raise DataError(f"{item!r} is not in the format of {constant.name}")
        if not isinstance(model, L | Text | B) and len(item) != len(model):
            return B(3)
        too_low = constant.minimum is not None and not item.value >= constant.minimum
        if too_low or (constant.maximum is not None and not item.value <= constant.maximum):
            return B(3)
        changes[vid.value] = (
            item if type(item) is type(model) else formats.item_like(model, item.value, DEFAULT_CODEC)
        )
    for vid, item in changes.items():
        machine[vid] = item
    return B(0)


@answers(2, 17)
def _time(machine: Machine, body: Any) -> Item:
    return machine.stamp(12)


@answers(2, 31)
def _set_time(machine: Machine, body: Any) -> Item:
    when = times.time_or_none(shapes.text(plain(body)))
    if when is None or not 1900 < when.year < 9000:
        return B(1)
    machine.set_clock(when)
    return B(0)


@answers(2, 25)
def _loopback(machine: Machine, body: Any) -> Item:
    if not isinstance(body, B):
        raise DataError("expected binary")
    return body


@answers(5, 3)
def _switch_alarm(machine: Machine, body: Any) -> Item:
    aled, chosen = shapes.fields(plain(body), 2)
    alids = id_list(chosen) or machine.alarms
    if not machine.alarms.keys() >= set(alids):
        return B(1)
    for alid in alids:
        machine.alarms[alid].enabled = bool(shapes.number(aled) & 0x80)
    return B(0)


@answers(5, 5)
def _list_alarms(machine: Machine, body: Any) -> Item:
    if not isinstance(body, Integers):
        raise DataError("expected an array of ALIDs")
    alarms = machine.alarms
    alids = id_list(body.value) or sorted(alarms)
    return L(*(alarms[alid].entry(alid) if alid in alarms else L(B(), U4(alid), A()) for alid in alids))


@answers(5, 7)
def _list_enabled_alarms(machine: Machine, body: Any) -> Item:
    return L(*(alarm.entry(alid) for alid, alarm in sorted(machine.alarms.items()) if alarm.enabled))


def _show(machine: Machine, lines: list[Any]) -> B:
    if any(len(shapes.text(line)) > _SCREEN_WIDTH for line in lines):
        return B(3)
    machine.screen += lines
    del machine.screen[:-_SCREEN_LINES]
    return B(0)


answers(10, 3)(lambda machine, body: _show(machine, shapes.fields(plain(body), 2)[1:]))
answers(10, 5)(lambda machine, body: _show(machine, shapes.listed(shapes.fields(plain(body), 2)[1])))
answers(10, 9)(lambda machine, body: _show(machine, [plain(body)]))
