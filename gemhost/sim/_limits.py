"""Limits monitoring: each limit is one boundary with hysteresis."""

from typing import Any

import trio

from .._gem import shapes
from .._gem.profile import Id
from .._lists.entries import by_id
from ..secs2 import A, B, Item, L
from ..siplace import Constant, Variable
from ._answers import answers, items, plain
from ._machine import LimitState, Machine, Var

_LIMIT_IDS = range(1, 8)


def _zone(value: Any, upper: Item, lower: Item, before: bool | None = None) -> bool | None:
    if before is not True and value >= upper.value:
        return True
    if before is not False and value <= lower.value:
        return False
    return before


def _limit_fault(variable: Var, number: int, bounds: list[Any], seen: set[int]) -> int:
    """LIMITACK."""
    if number not in _LIMIT_IDS:
        return 1
    if number in seen:
        return 7
    if not bounds:
        return 0
    if len(bounds) != 2 or any(type(bound) is not type(variable.item) or len(bound) != 1 for bound in bounds):
        return 5
    upper, lower = (bound.value for bound in bounds)
    return 2 if upper > variable.maximum else 3 if lower < variable.minimum else 4 if upper < lower else 0


@answers(2, 45)
def _define_limits(machine: Machine, body: Any) -> Item:
    entries = [items(entry, 2) for entry in items(items(body, 2)[1])]
    limits = {vid: dict(own) for vid, own in machine.limits.items()} if entries else {}
    faults, listed = [], set()
    for vid_item, definitions in entries:
        vid = machine.id_in("VID", vid_item.value)
        variable = machine.variables.get(vid)
        code = 1 if variable is None else 2 if variable.limit_event is None else 3 if vid in listed else 0
        listed.add(vid)
        if variable is None or code:
            faults.append(L(machine.id_item("VID", vid), B(code), L()))
            continue
        own = limits[vid] = limits.get(vid, {}) if items(definitions) else {}
        seen: set[int] = set()
        for limit_id, pair in (items(definition, 2) for definition in definitions):
            number, bounds = shapes.number(limit_id.value), items(pair)
            if code := _limit_fault(variable, number, bounds, seen):
                faults.append(L(machine.id_item("VID", vid), B(4), L(B(number), B(code))))
                break
            seen.add(number)
            own.pop(number, None)
            if bounds:
                own[number] = LimitState(bounds[0], bounds[1], _zone(variable.item.value, *bounds))
    if not faults:
        machine.limits = {vid: own for vid, own in limits.items() if own}
    return L(B(bool(faults)), L(*faults))


@answers(2, 47)
def _read_limits(machine: Machine, body: Any) -> Item:
    def attributes(vid: Id) -> L:
        variable = machine.variables.get(vid)
        if variable is None or variable.limit_event is None:
            return L()
        kind, own = type(variable.item), sorted(machine.limits.get(vid, {}).items())
        limits = L(*(L(B(number), limit.upper, limit.lower) for number, limit in own))
        return L(A(variable.units), kind(variable.minimum), kind(variable.maximum), limits)

    return L(
        *(
            L(machine.id_item("VID", vid), attributes(vid))
            for vid in machine.ids_in("VID", plain(body)) or sorted(machine.limits, key=by_id)
        )
    )


async def monitor_limits(machine: Machine) -> None:
    while True:
        await trio.sleep(max(machine[Constant.GEMLIMITSTIMER], 1))
        for vid, own in machine.limits.items():
            variable = machine.variables[vid]
            for number, limit in own.items():
                zone = _zone(variable.item.value, limit.upper, limit.lower, limit.above)
                if zone is not limit.above and variable.limit_event is not None:
                    limit.above = zone
                    machine[Variable.GEMLIMITSVID], machine[Variable.GEMEVENTLIMIT] = (
                        machine.id_item("VID", vid),
                        B(number),
                    )
                    machine[Variable.GEMTRANSTYPE] = B(0 if zone else 1)
                    machine.trigger(variable.limit_event)
