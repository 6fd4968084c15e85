"""From a list of values to a column that holds each of them exactly."""

import enum
from datetime import UTC, datetime
from typing import Any

import pandas

from ..secs2._text import ReadText
from .columns import Array, Values
from .hints import Hint, UtcTime
from .rows import name_of

EXACT_IN_FLOAT = 2**53

# For a column with gaps, where pandas would turn whole numbers into floats and truth values into objects.
_NULLABLE: dict[type, str] = {bool: "boolean", int: "Int64"}
# Fields of an alarm that some message forms never fill.
_WHEN_EMPTY = {"time": "datetime64[us]", "serial": "Int64", "category": "Int64"}
# The dtypes of text and times depend on the version of pandas, so it is asked with an example.
_EXAMPLES: dict[Any, Any] = {
    int: 0,
    float: 0.0,
    bool: False,
    str: "",
    datetime: datetime(2000, 1, 1),
    UtcTime: datetime(2000, 1, 1, tzinfo=UTC),
}


def kinds_in(values: list[Any]) -> set[type]:
    return {str if kind is ReadText else kind for kind in {*map(type, values)} - {type(None)}}


def fit_a_float(values: list[Any]) -> bool:
    return all(abs(value) <= EXACT_IN_FLOAT for value in values if type(value) is int)


def column(values: Values, name: str = "", hint: Hint | None = None) -> Any:
    """The values decide. A `hint` fills in what they leave open, so that batches agree."""
    if isinstance(values, Array):  # its first value speaks for all
        series, dtype = pandas.Series(values.values, copy=False), column(values.as_list(1), name, hint).dtype
        series = series.dt.tz_localize(UTC) if values.is_utc else series
        return series if series.dtype == dtype else series.astype(dtype)
    kinds = kinds_in(values)
    if not kinds:
        dtype = _WHEN_EMPTY.get(name, object) if hint is None else _declared(hint, bool(values))
        return pandas.Series(values, dtype=dtype)
    if kinds == {int, float}:
        return pandas.Series(values, dtype=float if fit_a_float(values) else object)
    kind = kinds.pop() if len(kinds) == 1 else object
    is_declared = hint is not None and hint.type is kind
    if issubclass(kind, enum.Enum):
        names = [None if value is None else name_of(value) for value in values]
        return pandas.Series(names, dtype=_categories(kind, names) if is_declared else "category")
    if kind in _NULLABLE and ((is_declared and hint and hint.has_gaps) or None in values):
        numbers = [value for value in values if value is not None]
        low, high = min(numbers), max(numbers)
        wide = "UInt64" if low >= 0 and high < 2**64 else object
        return pandas.Series(values, dtype=_NULLABLE[kind] if low >= -(2**63) and high < 2**63 else wide)
    if kind is str and ReadText in map(type, values):
        return pandas.Series(values, dtype=_python_text())
    try:
        return pandas.Series(values, dtype=None if kind in _EXAMPLES else object)
    except UnicodeEncodeError:  # pyarrow, which holds the text of pandas 3, takes no lone surrogate
        return pandas.Series(values, dtype=object)


def _python_text() -> Any:
    """The usual dtype of text, but holding the objects: in pyarrow a `ReadText` would forget its bytes."""
    usual = pandas.Series([""]).dtype
    return pandas.StringDtype("python", usual.na_value) if isinstance(usual, pandas.StringDtype) else usual


def with_one_text_dtype(columns: dict[str, Any]) -> dict[str, Any]:
    texts = {name: each for name, each in columns.items() if isinstance(each.dtype, pandas.StringDtype)}
    if len({each.dtype.storage for each in texts.values()}) < 2:
        return columns
    return columns | {name: each.astype(_python_text()) for name, each in texts.items()}


def _declared(hint: Hint, has_rows: bool) -> Any:
    kind = hint.type
    if isinstance(kind, enum.EnumType):
        return _categories(kind, [])
    if not isinstance(kind, type) or kind not in _EXAMPLES:
        return object
    if kind in _NULLABLE and (hint.has_gaps or has_rows):
        return _NULLABLE[kind]
    return pandas.Series([_EXAMPLES[kind]]).dtype


def _categories(kind: Any, seen: list[str | None]) -> pandas.CategoricalDtype:
    return pandas.CategoricalDtype(sorted({*map(name_of, kind), *filter(None, seen)}))
