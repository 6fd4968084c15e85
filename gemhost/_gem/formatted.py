"""Formatted recipes (S7F23, S7F26): the classes that users hold, and the way to and from items."""

from collections.abc import Iterable, Mapping
from typing import Any

import attrs

from ..errors import DataError
from ..secs2 import BOOLEAN, U2, Item, L
from ..secs2._items import Integers
from ..secs2._sliced import Sliced
from ..secs2._text import TextCodec
from . import formats
from .remembered import name_item, name_of, restored, value_of

_PER_SLICE = 1000  # parameters


def _parameters(params: Iterable[Any]) -> tuple[Any, ...]:
    if isinstance(params, str | bytes | Mapping) or not isinstance(params, Iterable):
        raise DataError(f"a step's params is a list of values, such as [180, 'N2'], not {params!r:.60}")
    return tuple(params)


@attrs.frozen
class RecipeStep:
    """One step of a formatted recipe: a command `code` (CCODE) and its `params` (PPARM).

    They are plain values or items. What was read keeps its format. A plain value that `attrs.evolve`
    puts in its place takes that format, as long as the code and the number of parameters stay the same.
    `bare` is for equipment that has no list around the parameters.
    """

    code: int | str | Item
    params: tuple[Any, ...] = attrs.field(default=(), converter=_parameters)
    bare: bool = attrs.field(default=False, kw_only=True, repr=False)
    # The code and the parameters as they were read.
    _read: tuple[Item, ...] = attrs.field(default=(), kw_only=True, repr=False, eq=False, alias="_read")


def _steps(steps: Iterable[RecipeStep]) -> tuple[RecipeStep, ...]:
    if not isinstance(steps, Iterable):
        raise DataError(f"steps is a list of RecipeStep, not {steps!r:.60}")
    steps = tuple(steps)
    for number, step in enumerate(steps, 1):
        if not isinstance(step, RecipeStep):
            raise DataError(f"step {number} should be a RecipeStep, not {step!r:.60}")
    return steps


@attrs.frozen
class FormattedRecipe:
    """A recipe as a list of `steps`, for the equipment `model` (MDLN) and `revision` (SOFTREV)."""

    ppid: str | bytes | Item
    model: str
    revision: str
    steps: tuple[RecipeStep, ...] = attrs.field(default=(), converter=_steps)


def read(body: Item | None, codec: TextCodec) -> Sliced[FormattedRecipe]:
    if not isinstance(body, L) or len(body) != 4 or not isinstance(body[3], L):
        raise DataError(f"expected PPID, MDLN, SOFTREV and a list of steps, found {body!r}")
    steps, count = [], 0
    for step in body[3]:
        if not isinstance(step, L) or not step or isinstance(step[0], L):
            raise DataError(f"expected a step, with a command code and its parameters, found {step!r}")
        is_bare = len(step) != 2 or not isinstance(step[1], L)
        items = (step[0], *(step[1:] if is_bare else step[1]))
        values = []
        for item in items:
            values.append(value_of(item))
            if not (count := count + 1) % _PER_SLICE:
                yield
        steps.append(RecipeStep(values[0], values[1:], bare=is_bare, _read=items))
    ppid, model, revision = (name_of(item, codec) for item in body[:3])
    return FormattedRecipe(ppid, model, revision, steps)


def written(recipe: FormattedRecipe, codec: TextCodec) -> L:
    if not isinstance(recipe, FormattedRecipe):
        raise DataError(f"expected a FormattedRecipe, not {recipe!r:.60}")
    codes = (step._read[0] for step in recipe.steps if step._read)
    usual = next((code for code in codes if isinstance(code, Integers)), None)
    return L(
        name_item(recipe.ppid, codec, "the PPID"),
        name_item(recipe.model, codec, "the model"),
        name_item(recipe.revision, codec, "the revision"),
        L(*(_step(number, step, usual, codec) for number, step in enumerate(recipe.steps, 1))),
    )


def _step(number: int, step: RecipeStep, usual: Item | None, codec: TextCodec) -> L:
    where = "the code"
    try:
        code = _code(restored(step.code), usual, codec)
        is_alike = len(step._read) == 1 + len(step.params) and code == step._read[0]
        params = []
        for at, value in enumerate(step.params, 1):
            where = f"parameter {at}"
            params.append(_parameter(restored(value), step._read[at] if is_alike else None, codec))
    except DataError as error:
        raise DataError(f"step {number}, {where}: {error}") from None
    return L(code, *params) if step.bare else L(code, L(*params))


def _code(code: Any, usual: Item | None, codec: TextCodec) -> Item:
    """A number goes in the format of the codes that were read, or else as U2 if it can."""
    if isinstance(code, int) and (usual is not None or 0 <= code < 2**16):
        return formats.item_like(U2() if usual is None else usual, code, codec)
    return formats.item_for(code, codec)


def _parameter(value: Any, model: Item | None, codec: TextCodec) -> Item:
    if isinstance(value, bool):  # any byte but 0 is true, and the equipment gets its own back
        return model if isinstance(model, BOOLEAN) and model.value is value else BOOLEAN(value)
    if model is None:
        return formats.item_for(value, codec)
    try:
        return formats.item_like(model, value, codec)
    except DataError as error:
        raise DataError(f"{error}; to change its format, give an item") from None
