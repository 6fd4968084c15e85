"""A row for each element of a list."""

from collections.abc import Iterable, Mapping
from typing import Any

import attrs

from ..errors import DataError
from .columns import Columns, Values, as_list
from .hints import Hint, Hints, hints_at
from .rows import spread


@attrs.frozen
class Elements:
    """The columns that replace a list. `parents` has the row that each of their rows came from."""

    columns: dict[str, Values]
    hints: Hints
    parents: list[int]


def elements_of(name: str, cells: list[Any], hint: Hint, position: str) -> Elements:
    columns, parents, declared = Columns(), [], hint.element
    for parent, cell in enumerate(cells):
        for place, element in _placed(cell):
            row = {position: place}
            if element is not None:
                spread(row, name, element, declared)
            columns.add(row)
            parents.append(parent)
    found = columns.finished()
    hints = {position: Hint(int, True)}
    if hint.element is not Any or not found.keys() - {position}:
        hints |= hints_at(name, hint.element, True)
    return Elements(filled(found, hints, len(parents)), hints, parents)


def _placed(cell: Any) -> Iterable[tuple[Any, Any]]:
    if isinstance(cell, list | tuple | Mapping):
        if cell:
            return cell.items() if isinstance(cell, Mapping) else enumerate(cell)
    elif cell is not None:
        return [(0, cell)]  # an array item with one number has no list around it
    return [(None, None)]


def filled(found: dict[str, Values], hints: Hints, length: int) -> dict[str, Values]:
    """Every declared column, and then the others. A nested class that is None leaves only gaps."""
    columns = {name: found[name] if name in found else [None] * length for name in hints}
    for name, values in found.items():
        is_class = name not in hints and any(other.startswith(f"{name}.") for other in hints)
        if not is_class or any(value is not None for value in as_list(values)):
            columns[name] = values
    return columns


def next_list(path: str, columns: Mapping[str, Values], hints: Hints, outer: str | None) -> str:
    """The column to explode on the way to `path`. It must lie within `outer`, the one before it."""
    names = [name for name in columns if outer is None or f"{name}.".startswith(f"{outer}.")]
    for name in sorted(names, key=len, reverse=True):
        if f"{path}.".startswith(f"{name}.") and (
            _is_list(columns[name], hints.get(name))
            or (name == path and _may_be_list(columns[name], hints.get(name)))
        ):
            return name
    if outer is not None and not f"{path}.".startswith(f"{outer}."):
        raise DataError(f"explode: {path!r} is not inside {outer!r}; make a frame for each of them")
    lists = [repr(name) for name in names if _is_list(columns[name], hints.get(name))]
    lists = lists or [repr(name) for name in names if name in hints and hints[name].type is Any]
    where = "these records" if outer is None else f"the elements of {outer!r}"
    choice = f"choose from {', '.join(lists)}" if lists else "they have none"
    raise DataError(f"explode: {path!r} is not a list in {where}; {choice}")


def _is_list(values: Values, hint: Hint | None) -> bool:
    cells = values if isinstance(values, list) else ()
    return bool(hint and hint.is_list) or any(isinstance(cell, list | tuple | Mapping) for cell in cells)


def _may_be_list(values: Values, hint: Hint | None) -> bool:
    """Whether the name is right must not depend on what one batch happens to hold."""
    return hint.type is Any if hint else all(value is None for value in as_list(values))
