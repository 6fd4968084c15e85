"""Answers about recipes, plain and formatted."""

from typing import Any

from .._gem import formatted, shapes
from ..errors import DataError
from ..secs2 import U1, U2, U4, A, B, Item, L, Message
from ..secs2._sliced import at_once
from ..secs2._text import DEFAULT_CODEC
from ..siplace import Variable
from ._answers import answers, items, plain
from ._machine import LOCAL, Machine

_GEM_HOST = 2  # CONTROLMODE
_PPID_LENGTH = range(1, 9)


def library(machine: Machine) -> list[str]:
    return sorted({*machine.recipes, *machine.formatted_recipes})


@answers(7, 1)
def _may_load_recipe(machine: Machine, body: Any) -> Item:
    ppid, _ = shapes.fields(plain(body), 2)
    return B(0 if len(shapes.text(ppid)) in _PPID_LENGTH else 3)


def _library_lock(machine: Machine) -> int:
    """ACKC7."""
    is_local = machine[Variable.CONTROLSTATE] == LOCAL
    return 7 if is_local else 8 if machine[Variable.CONTROLMODE] != _GEM_HOST else 0


def _refusal(machine: Machine, ppid: str) -> int:
    return _library_lock(machine) or (0 if len(ppid) in _PPID_LENGTH else 2)


@answers(7, 3)
def _store_recipe(machine: Machine, body: Any) -> Item:
    name, recipe = items(body, 2)
    ppid = shapes.text(name.value)
    if not (code := _refusal(machine, ppid)):
        machine.recipes[ppid] = recipe
    return B(code)


@answers(7, 5)
def _give_recipe(machine: Machine, body: Any) -> Item:
    ppid = shapes.text(plain(body))
    return L(A(ppid), machine.recipes[ppid]) if ppid in machine.recipes else L()


@answers(7, 17)
def _delete_recipes(machine: Machine, body: Any) -> Item:
    ppids = [*map(shapes.text, shapes.listed(plain(body)))] or library(machine)
    if code := _library_lock(machine):
        return B(code)
    found = [(machine.recipes.pop(ppid, None), machine.formatted_recipes.pop(ppid, None)) for ppid in ppids]
    return B(4 if (None, None) in found else 0)


answers(7, 19)(lambda machine, body: L(*map(A, library(machine))))


@answers(7, 23)
def _store_formatted_recipe(machine: Machine, body: Any) -> Item:
    recipe = at_once(formatted.read(body, DEFAULT_CODEC))
    ppid = shapes.text(body[0].value)
    if code := _refusal(machine, ppid):
        return B(code)
    faults = []
    if machine.verify is not None:
        for fault in machine.verify(recipe) or ():
            if not isinstance(fault, tuple | list) or len(fault) != 3:
                raise DataError(f"a fault is (step, ACKC7A, text), not {fault!r:.60}")
            step, code, text = fault
            faults.append(L(U1(code), (U2 if step < 2**16 else U4)(step), A(text)))
        machine.post(Message(7, 27, L(body[0], L(*faults)), wait=True))
    if not faults:
        machine.formatted_recipes[ppid] = recipe
    return B(0)


@answers(7, 25)
def _give_formatted_recipe(machine: Machine, body: Any) -> Item:
    recipe = machine.formatted_recipes.get(shapes.text(plain(body)))
    return L() if recipe is None else formatted.written(recipe, DEFAULT_CODEC)
