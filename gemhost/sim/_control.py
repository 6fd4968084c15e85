"""Answers to remote commands."""

from collections.abc import Mapping
from typing import Any

from .._gem import shapes
from ..secs2 import U1, A, B, Item, L
from ..siplace import Variable
from ._answers import answers, plain
from ._machine import LOCAL, Machine
from ._recipes import library

_LOT_LENGTH = range(1, 17)
_CMDA_LOCAL = 0x40


def _is_local(machine: Machine) -> bool:
    return bool(machine[Variable.CONTROLSTATE] == LOCAL)


def _run(
    machine: Machine, command: str, parameters: dict[str, Any], target: str = ""
) -> tuple[int, Mapping[str, Any]]:
    """HCACK, and the codes of the faulty parameters."""
    if command not in machine.commands:
        return 1, {}
    if _is_local(machine) and command not in machine.local_commands:
        return 6, {}
    if target and target not in machine.targets[command]:
        return 6, {}
    if unknown := [name for name in parameters if name.upper() not in machine.parameters[command]]:
        return 3, dict.fromkeys(unknown, 1)
    given = {name.upper(): value for name, value in parameters.items()}
    outcome = machine.commands[command](given | ({"OBJSPEC": target} if target else {}))
    return (3 if outcome else 0, outcome) if isinstance(outcome, Mapping) else (outcome or 0, {})


def _acks(codes: Any, form: type[B | U1]) -> Item:
    if isinstance(codes, Mapping):
        return L(*(L(A(name), _acks(each, form)) for name, each in codes.items()))
    return L(*(_acks(each, form) for each in codes)) if isinstance(codes, list | tuple) else form(codes)


@answers(2, 41)
def _command(machine: Machine, body: Any) -> Item:
    command, pairs = shapes.fields(plain(body), 2)
    parameters = {shapes.text(name): value for name, value in shapes.rows(pairs, 2)}
    code, faults = _run(machine, shapes.text(command).upper(), parameters)
    return L(B(code), _acks(faults, B))


@answers(2, 49)
def _enhanced_command(machine: Machine, body: Any) -> Item:
    _, target, command, pairs = shapes.fields(plain(body), 4)
    gathered: dict[str, tuple[str, list[Any]]] = {}
    for name, value in shapes.rows(pairs, 2):
        gathered.setdefault(shapes.text(name).upper(), (name, []))[1].append(value)
    parameters = {name: values if values[1:] else values[0] for name, values in gathered.values()}
    code, faults = _run(machine, shapes.text(command).upper(), parameters, shapes.text(target))
    return L(B(code), _acks(faults, U1))


@answers(2, 21)
def _legacy_command(machine: Machine, body: Any) -> Item:
    code, _ = _run(machine, shapes.text(plain(body)).upper(), {})
    return B({0: 0, 1: 1, 4: 0, 6: _CMDA_LOCAL}.get(code, 2))


@answers(2, 27)
def _start_lot(machine: Machine, body: Any) -> Item:
    _, ppid, lots = shapes.fields(plain(body), 3)
    ppid, lot = shapes.text(ppid), shapes.text(shapes.fields(lots, 1)[0])
    if _is_local(machine):
        return B(_CMDA_LOCAL)
    if ppid.upper() not in map(str.upper, library(machine)):
        return B(0x42)
    if len(lot) not in _LOT_LENGTH:
        return B(0x43)
    machine.lot = ppid, lot
    return B(0)
