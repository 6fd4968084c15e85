"""Answers to remote commands and about recipes."""

from typing import Any

from .._gem import shapes
from ..secs2 import A, B, Item, L
from ..siplace import Variable
from ._answers import answers, items, plain
from ._machine import LOCAL, Machine

_GEM_HOST = 2  # CONTROLMODE
_PPID_LENGTH = range(1, 9)
_LOT_LENGTH = range(1, 17)
_CMDA_LOCAL = 0x40


def _is_local(machine: Machine) -> bool:
    return bool(machine[Variable.CONTROLSTATE] == LOCAL)


def _run(machine: Machine, command: str, parameters: dict[str, Any]) -> tuple[int, list[str]]:
    """HCACK, and the unknown parameters."""
    if command not in machine.commands:
        return 1, []
    if _is_local(machine) and command not in machine.local_commands:
        return 6, []
    if unknown := [name for name in parameters if name.upper() not in machine.parameters[command]]:
        return 3, unknown
    return machine.commands[command]({name.upper(): value for name, value in parameters.items()}) or 0, []


@answers(2, 41)
def _command(machine: Machine, body: Any) -> Item:
    command, pairs = shapes.fields(plain(body), 2)
    parameters = {shapes.text(name): value for name, value in shapes.rows(pairs, 2)}
    code, unknown = _run(machine, shapes.text(command).upper(), parameters)
    return L(B(code), L(*(L(A(name), B(1)) for name in unknown)))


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
    if ppid.upper() not in map(str.upper, machine.recipes):
        return B(0x42)
    if len(lot) not in _LOT_LENGTH:
        return B(0x43)
    machine.lot = ppid, lot
    return B(0)


@answers(7, 1)
def _may_load_recipe(machine: Machine, body: Any) -> Item:
    ppid, _ = shapes.fields(plain(body), 2)
    return B(0 if len(shapes.text(ppid)) in _PPID_LENGTH else 3)


def _library_lock(machine: Machine) -> int:
    """ACKC7."""
    return 7 if _is_local(machine) else 8 if machine[Variable.CONTROLMODE] != _GEM_HOST else 0


@answers(7, 3)
def _store_recipe(machine: Machine, body: Any) -> Item:
    name, recipe = items(body, 2)
    ppid = shapes.text(name.value)
    code = _library_lock(machine) or (0 if len(ppid) in _PPID_LENGTH else 2)
    if not code:
        machine.recipes[ppid] = recipe
    return B(code)


@answers(7, 5)
def _give_recipe(machine: Machine, body: Any) -> Item:
    ppid = shapes.text(plain(body))
    return L(A(ppid), machine.recipes[ppid]) if ppid in machine.recipes else L()


@answers(7, 17)
def _delete_recipes(machine: Machine, body: Any) -> Item:
    ppids = [*map(shapes.text, shapes.listed(plain(body)))] or [*machine.recipes]
    if code := _library_lock(machine):
        return B(code)
    found = [machine.recipes.pop(ppid, None) for ppid in ppids]
    return B(4 if None in found else 0)


answers(7, 19)(lambda machine, body: L(*map(A, sorted(machine.recipes))))
