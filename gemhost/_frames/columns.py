"""Values by column. Many numbers or times of one type lie in an array, which takes a fifth of the room."""

import itertools
from collections.abc import Mapping, Sequence
from datetime import UTC, datetime
from typing import Any

import attrs
import numpy

NEVER_SPREAD = frozenset({int, float, bool, str, bytes, list, tuple, datetime, type(None)})  # over columns
TIME = "datetime64[us]"
_DTYPES: dict[type, Any] = {float: numpy.float64, int: numpy.int64, bool: numpy.bool_}
_YEARS = range(1678, 2262)  # that every version of pandas holds alike


@attrs.frozen(eq=False)
class Array:
    """Values that `as_list` gives back exactly."""

    values: Any
    is_utc: bool = False

    def as_list(self, count: int | None = None) -> list[Any]:
        values: list[Any] = self.values[:count].tolist()
        return [each.replace(tzinfo=UTC) for each in values] if self.is_utc else values


Values = list[Any] | Array


def is_usual(time: datetime) -> bool:
    return time.year in _YEARS and not time.fold


def packed(values: Sequence[Any], kinds: set[type]) -> Values:
    """`kinds` are the types of the values."""
    kind = next(iter(kinds)) if len(kinds) == 1 else object
    if kind is int and not -(2**63) <= min(values) <= max(values) < 2**63:
        return [*values]
    if kind in _DTYPES:
        return Array(numpy.fromiter(values, _DTYPES[kind], len(values)))
    if kind is datetime and all(map(is_usual, values)):
        zones = {id(each.tzinfo) for each in values}
        if zones in ({id(None)}, {id(UTC)}):
            return Array(numpy.array([each.replace(tzinfo=None) for each in values], TIME), id(UTC) in zones)
    return [*values]


def _joined(parts: list[Values]) -> Values:
    if any(isinstance(part, Array) for part in parts):
        parts = [packed(part, {*map(type, part)}) if isinstance(part, list) else part for part in parts]
        arrays = [part for part in parts if isinstance(part, Array)]
        if len(arrays) == len(parts) and len({(each.values.dtype, each.is_utc) for each in arrays}) == 1:
            return Array(numpy.concatenate([each.values for each in arrays]), arrays[0].is_utc)
    return parts[0] if len(parts) == 1 else [*itertools.chain.from_iterable(map(as_list, parts))]


def as_list(values: Values) -> list[Any]:
    return values if isinstance(values, list) else values.as_list()


class Columns:
    """Rows that need not have the same names. None fills the gaps."""

    def __init__(self) -> None:
        self.length = 0
        self._parts: dict[Any, list[Values]] = {}
        self._parted = 0  # the rows in those
        self._lists: dict[Any, list[Any]] = {}  # of the rows since

    def add(self, row: Mapping[Any, Any]) -> None:
        lists, length = self._lists, self.length - self._parted
        for name, value in row.items():
            if (values := lists.get(name)) is None:
                values = lists[name] = []
            if len(values) < length:
                values += [None] * (length - len(values))
            values.append(value)
        self.length += 1

    def add_many(self, columns: Mapping[Any, Values], length: int) -> None:
        self._close_lists()
        self._add_part(columns, length)
        self.length += length

    def _close_lists(self) -> None:
        if length := self.length - self._parted:
            lists, self._lists = self._lists, {}
            for values in lists.values():
                values += [None] * (length - len(values))
            self._add_part(lists, length)

    def _add_part(self, columns: Mapping[Any, Values], length: int) -> None:
        for name in columns:
            if name not in self._parts:
                self._parts[name] = [[None] * self._parted] if self._parted else []
        for name, parts in self._parts.items():
            parts.append(columns[name] if name in columns else [None] * length)
        self._parted += length

    def finished(self) -> dict[Any, Values]:
        self._close_lists()
        return {name: _joined(self._parts.pop(name)) for name in [*self._parts]}
