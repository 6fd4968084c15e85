"""Parquet, where a column has one type, which may be a list or a struct."""

import itertools
from collections.abc import Mapping
from datetime import date, datetime, time, timedelta
from decimal import Decimal
from typing import Any

import pandas

from .._support import import_extra
from .cells import LISTS, as_json, changed, objects, scalar
from .dtypes import column, fit_a_float, kinds_in
from .rows import fields_in

_NATIVE = str, bytes, bool, float, date, time, timedelta, Decimal
_DEEPEST = 16  # readers refuse a schema that is nested much further


class _MixedError(Exception):
    """No one type holds all of the values."""


def write_parquet(frame: pandas.DataFrame, target: Any, options: dict[str, Any]) -> Any:
    if options.get("engine") == "fastparquet":
        return pandas.DataFrame.to_parquet(frame, target, **options)
    import_extra("pyarrow", "notebook")
    return changed(frame, _change, with_index=options.get("index") is not False).to_parquet(target, **options)


def _change(series: Any, _: str) -> Any:
    if series.dtype != object:
        return None
    values = [*map(scalar, series.tolist())]
    if all(value != value for value in values if type(value) is float):
        # With no other float beside it, NaN is how pandas has filled a gap.
        values = [None if type(value) is float and value != value else value for value in values]
    if kinds_in(values) == {int} and (numbers := column(values)).dtype != object:
        return numbers.array
    try:
        array = _array(values, 0, False)
    except _MixedError:
        return objects([None if value is None else as_json(value) for value in values])
    if not array.type.num_fields:
        return objects(array.to_pylist())
    # As Arrow's own scalars they keep their type, and a NaN inside is not taken for a gap.
    return objects([cell if cell.is_valid else None for cell in array])


def _array(values: list[Any], depth: int, has_gaps: bool) -> Any:
    arrow = import_extra("pyarrow", "notebook")
    kinds = kinds_in(values)
    gaps = [value is None for value in values]
    has_gaps = has_gaps or any(gaps)
    if not kinds:
        return arrow.nulls(len(values))
    if kinds == {int}:
        numbers = [value for value in values if value is not None]
        # pandas reads whole numbers that have gaps among them as floats.
        if has_gaps and not fit_a_float(numbers):
            raise _MixedError
        return _checked(arrow, values, arrow.int64() if max(numbers) < 2**63 else arrow.uint64())
    if kinds == {int, float} and fit_a_float(values):
        return arrow.array(values, arrow.float64())
    if all(issubclass(kind, datetime) for kind in kinds):
        zones = {value.tzinfo is None for value in values if value is not None}
        if len(zones) > 1:
            raise _MixedError
        return _checked(arrow, values, arrow.timestamp("us", None if True in zones else "UTC"))
    if len(kinds) == 1 and issubclass(next(iter(kinds)), _NATIVE):
        return _checked(arrow, values, None)
    if depth == _DEEPEST:
        raise _MixedError
    if all(issubclass(kind, LISTS) and not hasattr(kind, "_asdict") for kind in kinds):
        offsets = [0, *itertools.accumulate(0 if value is None else len(value) for value in values)]
        elements = [scalar(element) for value in values if value is not None for element in value]
        return arrow.ListArray.from_arrays(
            arrow.array(offsets, arrow.int32()), _array(elements, depth + 1, False), mask=arrow.array(gaps)
        )
    fields = _by_field(values)
    arrays = [_array(each, depth + 1, has_gaps) for each in fields.values()]
    return arrow.StructArray.from_arrays(arrays, names=[*fields], mask=arrow.array(gaps))


def _checked(arrow: Any, values: list[Any], kind: Any) -> Any:
    try:
        return arrow.array(values, kind)
    except (arrow.ArrowInvalid, OverflowError, TypeError):
        raise _MixedError from None


def _by_field(values: list[Any]) -> dict[str, list[Any]]:
    rows = (
        value if isinstance(value, Mapping) else fields_in(value) for value in values if value is not None
    )
    first = next(rows)
    if not first or not all(isinstance(name, str) for name in first):
        raise _MixedError
    fields: dict[str, list[Any]] = {name: [] for name in first}
    rows_again = itertools.chain([first], rows)
    for value in values:
        row = dict.fromkeys(first) if value is None else next(rows_again)
        if row is None or row.keys() != first.keys():
            raise _MixedError
        for name, each in row.items():
            fields[name].append(scalar(each))
    return fields
