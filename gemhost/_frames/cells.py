"""What the three writers share: cells as plain data, and a walk over all that a frame holds."""

import enum
import json
from collections.abc import Callable, Mapping
from typing import Any
from uuid import UUID

import numpy
import pandas

from .._gem.classes import is_root_model
from .._gem.jsonable import to_jsonable
from ..secs2 import Item, Message
from .rows import fields_in, label, name_of

_PLAIN = frozenset({int, float, bool, str, bytes, type(None)})
LISTS = list, tuple, numpy.ndarray  # the last is how pandas reads a list from Parquet

# Takes a column or one level of an index, and words that say which. Gives None to leave it as it is.
Change = Callable[[Any, str], Any]


def scalar(value: Any) -> Any:
    """Enums by name as in their columns, items as SML, and every kind of gap as None."""
    if type(value) in _PLAIN:
        return value
    if isinstance(value, enum.Enum):
        return name_of(value)
    if isinstance(value, str):
        return str.__str__(value)
    if isinstance(value, Item | Message | UUID):
        return str(value)
    if is_root_model(type(value)):
        return scalar(value.root)
    if isinstance(value, numpy.datetime64):
        value = pandas.Timestamp(value)
    elif isinstance(value, numpy.number | numpy.bool_):
        return value.item()
    if value is pandas.NA or value is pandas.NaT:
        return None
    return bytes(value) if isinstance(value, bytearray) else value


def as_json(value: Any) -> str:
    return json.dumps(_jsonable(value), ensure_ascii=False, allow_nan=False)


def _jsonable(value: Any) -> Any:
    """`to_jsonable` alone would give enums by value, and leave out fields that begin with "_"."""
    value = scalar(value)
    if type(value) in (int, str):
        return value
    if (fields := value if isinstance(value, Mapping) else fields_in(value)) is not None:
        return {
            key if type(key) is str else label(_jsonable(key)): _jsonable(each)
            for key, each in fields.items()
        }
    return [*map(_jsonable, value)] if isinstance(value, LISTS) else to_jsonable(value)


def single(value: Any) -> Any:
    """For a format whose cells hold one thing: lists and classes become JSON, and bytes hexadecimal."""
    value = scalar(value)
    if isinstance(value, bytes):
        return value.hex()
    if type(value) in _PLAIN:
        return value
    is_nested = isinstance(value, (*LISTS, Mapping, set, frozenset)) or fields_in(value) is not None
    return as_json(value) if is_nested else value


def objects(values: list[Any]) -> Any:
    """Without a look into the values, from which numpy would make a second dimension."""
    return numpy.fromiter(values, dtype=object, count=len(values))


def changed(frame: pandas.DataFrame, change: Change, *, with_index: bool = True) -> pandas.DataFrame:
    """A plain DataFrame that shares the columns which stay as they are."""
    result = pandas.DataFrame(frame).copy(deep=False)
    result.attrs = frame.attrs
    for place, (name, series) in enumerate(frame.items()):
        if (values := change(series, f"column {name!r:.60}")) is not None:
            typed: Any = pandas.Series(values, index=result.index, dtype=values.dtype)
            result.isetitem(place, typed)
    if with_index:
        result.index = _changed_index(frame.index, change, "the index")
    return result


def _changed_index(index: Any, change: Change, where: str) -> Any:
    old = [index.get_level_values(level) for level in range(index.nlevels)] if index.nlevels > 1 else [index]
    new = [change(level, where) for level in old]
    if all(values is None for values in new):
        return index
    levels = [
        level if values is None else pandas.Index(values, dtype=values.dtype, name=level.name)
        for level, values in zip(old, new, strict=True)
    ]
    return pandas.MultiIndex.from_arrays(levels) if index.nlevels > 1 else levels[0]


def as_sheet(frame: pandas.DataFrame, change: Change, options: dict[str, Any]) -> pandas.DataFrame:
    """`changed`, with the labels too. Those among the writer's `options` are changed in place."""

    def labels(given: Any) -> list[Any]:
        values = change(pandas.Index(objects([*given]), dtype=object, tupleize_cols=False), "the header")
        return [*(given if values is None else values)]

    if (chosen := options.pop("columns", None)) is not None:
        frame = frame.loc[:, [*chosen]]
    result = changed(frame, change, with_index=bool(options.get("index", True)))
    result.columns = _changed_index(result.columns, change, "the header")
    result.columns = result.columns.set_names(labels(result.columns.names))
    result.index = result.index.set_names(labels(result.index.names))
    for option in ("header", "index_label"):
        if isinstance(given := options.get(option), str):
            options[option] = labels([given])[0]
        elif pandas.api.types.is_list_like(given):
            options[option] = labels(given)
    return result
