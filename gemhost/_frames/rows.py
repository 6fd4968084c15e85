"""From records to a list of values for each column, in one pass that keeps no record."""

import enum
from collections.abc import Iterable, Mapping
from datetime import datetime
from typing import Any

from .._gem.jsonable import RECORDS, record_fields
from .._gem.records import Event, Sample
from ..errors import DataError
from ..secs2 import Message

_NEVER_RECORDS = frozenset({int, float, bool, str, bytes, list, tuple, dict, datetime, type(None)})
# Whether a nameless machine gets a column is known only after the last record. Until then it, and a
# report's own field "machine", wait under keys that no column can have.
_URL, _DISPLACED = object(), object()


class Columns:
    """Rows that need not have the same names. None fills the gaps."""

    def __init__(self) -> None:
        self.length = 0
        self._lists: dict[Any, list[Any]] = {}

    def add(self, row: Mapping[Any, Any]) -> None:
        lists, length = self._lists, self.length
        for name, value in row.items():
            if (values := lists.get(name)) is None:
                values = lists[name] = []
            if len(values) < length:
                values += [None] * (length - len(values))
            values.append(value)
        self.length += 1

    def finished(self) -> dict[Any, list[Any]]:
        lists, self._lists = self._lists, {}
        for values in lists.values():
            values += [None] * (self.length - len(values))
        return lists


class Table:
    """`first` is the first record, and `classes` are those of the records' data, in order."""

    def __init__(self, records: Iterable[object]) -> None:
        self.first: Any = None
        self.classes: dict[type, None] = {}
        self._machines: set[str] = set()
        columns = Columns()
        for record in records:
            if self.first is None:
                self.first = record
            columns.add(self._row(record))
        self.length = columns.length
        self.has_several_machines = len(self._machines) > 1
        self.columns = self._named(columns.finished())

    def _row(self, record: object) -> dict[Any, Any]:
        fields = dict(record) if isinstance(record, Mapping) else record_fields(record)
        if fields is None:
            raise DataError(f"{record!r:.60} is not a record")
        row: dict[Any, Any] = {}
        if isinstance(record, RECORDS):
            self._machines.add(record.machine)
            if "machine" not in fields:
                row[_URL] = record.machine
        if not isinstance(record, Event | Sample):
            self.classes[type(record)] = None
            if not isinstance(record, Mapping) and isinstance(fields.get("message"), Message | None):
                fields.pop("message", None)
            return row | flat(fields)
        data, values, reports = fields.pop("data"), fields.pop("values"), fields.pop("reports", {})
        content = data if data is not None else {} if "error" in fields else values
        if data is not None:
            self.classes[type(data)] = None
        elif not values:
            content = {f"report {rptid}": items for rptid, items in reports.items()}
        row |= fields
        for name, value in flat(content).items():
            row[_DISPLACED if name == "machine" and _URL in row else beside(row, name)] = value
        return row

    def _named(self, lists: dict[Any, list[Any]]) -> dict[str, list[Any]]:
        if self.has_several_machines:
            names = {_URL: "machine", _DISPLACED: "data.machine"}
        else:
            names = {_DISPLACED: "machine"}
            lists.pop(_URL, None)
        named: dict[str, list[Any]] = {}
        for key, values in lists.items():
            if (name := names.get(key, key)) in named:
                values = [new if old is None else old for old, new in zip(named[name], values, strict=True)]
            named[name] = values
        return named


def beside(taken: Mapping[Any, Any], name: str) -> str:
    """The column for a field of a report, which gives way to those of the event itself."""
    return f"data.{name}" if name in taken or name == "error" else name


def label(key: object) -> str:
    return name_of(key) if isinstance(key, enum.Enum) else str(key)


def name_of(member: enum.Enum) -> str:
    """Flags with no named bit have no name."""
    return member.name or str(member.value)


def fields_in(value: Any) -> dict[str, Any] | None:
    return None if type(value) in _NEVER_RECORDS else record_fields(value)


def flat(record: Any, prefix: str = "") -> dict[str, Any]:
    columns: dict[str, Any] = {}
    for key, value in (record if isinstance(record, Mapping) else record_fields(record) or {}).items():
        name = prefix + (key if type(key) is str else label(key))
        if (fields := fields_in(value)) is None:
            columns[name] = value
        else:
            columns |= flat(fields, f"{name}.")
    return columns
