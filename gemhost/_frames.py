"""Records as a pandas DataFrame."""

import enum
from collections.abc import Iterable, Mapping
from datetime import datetime
from typing import TYPE_CHECKING, Any

from ._gem.jsonable import RECORDS, record_fields
from ._gem.records import Event, Sample
from ._support import import_extra
from .errors import DataError
from .secs2._text import ReadText

if TYPE_CHECKING:
    import pandas

# For a column with gaps, where pandas would turn whole numbers into floats and truth values into objects.
_NULLABLE = {bool: "boolean", int: "Int64"}
# Fields of an alarm that some message forms never fill.
_WHEN_EMPTY = {"time": "datetime64[us]", "serial": "Int64", "category": "Int64"}


def to_frame(records: Iterable[object]) -> "pandas.DataFrame":
    """Events, alarms, samples or other records, one to a row, with a column for each field.

    Nested classes give columns such as "gantry.placed"; lists stay whole in their cells. An event
    whose data does not fit its report keeps its row, with the reason under "error". There is a column
    "machine" if `connect` was given a name, or the records are from several.
    Needs the `notebook` extra.
    """
    pandas = import_extra("pandas", "notebook")
    if hasattr(records, "__aiter__") or hasattr(records, "drain"):
        raise DataError("to_frame takes a list of records, such as subscription.take(100) or .drain()")
    is_one = isinstance(records, Mapping) or not isinstance(records, Iterable)
    records = [records] if is_one else [*records]
    has_several = len({record.machine for record in records if isinstance(record, RECORDS)}) > 1
    rows = [_row(record, with_machine=has_several) for record in records]
    names = dict.fromkeys(name for row in rows for name in row)
    frame = pandas.DataFrame({name: _column(pandas, name, [row.get(name) for row in rows]) for name in names})
    return frame  # type: ignore[no-any-return]


def _row(record: object, *, with_machine: bool) -> dict[str, Any]:
    fields = dict(record) if isinstance(record, Mapping) else record_fields(record)
    if fields is None:
        raise DataError(f"{record!r:.60} is not a record")
    if with_machine and isinstance(record, RECORDS):
        fields = {"machine": record.machine, **fields}
    content: Any = {}
    if isinstance(record, Event | Sample):
        data, values, reports = fields.pop("data"), fields.pop("values"), fields.pop("reports", {})
        content = data if data is not None else {} if "error" in fields else values
        if data is None and not values:
            content = {f"report {rptid}": items for rptid, items in reports.items()}
    elif not isinstance(record, Mapping):
        fields.pop("message", None)
    row = _flat(fields)
    for name, value in _flat(content).items():
        row[f"data.{name}" if name in row or name == "error" else name] = value
    return row


def _flat(record: Any, prefix: str = "") -> dict[str, Any]:
    columns: dict[str, Any] = {}
    for key, value in (record if isinstance(record, Mapping) else record_fields(record) or {}).items():
        name = prefix + (key.name if isinstance(key, enum.Enum) else str(key))
        columns |= {name: value} if record_fields(value) is None else _flat(value, f"{name}.")
    return columns


def _column(pandas: Any, name: str, values: list[Any]) -> Any:
    kinds = {str if kind is ReadText else kind for kind in {*map(type, values)} - {type(None)}}
    if not kinds:
        return pandas.Series(values, dtype=_WHEN_EMPTY.get(name, object))
    kind = kinds.pop() if len(kinds) == 1 else None
    if kind is not None and issubclass(kind, enum.Enum):
        return pandas.Series([None if value is None else value.name for value in values], dtype="category")
    if kind in _NULLABLE and None in values:
        numbers = [value for value in values if value is not None]
        wide = "UInt64" if min(numbers) >= 0 else object
        return pandas.Series(values, dtype=wide if max(numbers) >= 2**63 else _NULLABLE[kind])
    return pandas.Series(
        values, dtype=None if kind in (int, float, bool, str, datetime) or kinds == {int, float} else object
    )
