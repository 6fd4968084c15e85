"""From records to a list of values for each column, in one pass that keeps no record."""

import enum
import functools
import types
from collections.abc import Iterable, Mapping
from typing import Annotated, Any, Union, get_args, get_origin

from .._gem.classes import is_record_class, is_root_model, is_typed_dict, shown_types
from .._gem.jsonable import RECORDS, record_fields
from .._gem.records import Event, Sample
from .._journal.bulk import Bulk
from ..errors import DataError
from ..secs2 import Message
from .columns import NEVER_SPREAD, Columns, Values, as_list
from .samples import data_columns, own_columns

_NEVER_RECORDS = NEVER_SPREAD | {dict}
# Whether a nameless machine gets a column is known only after the last record. Until then it, and a
# report's own field "machine", wait under keys that no column can have.
_URL, _DISPLACED = object(), object()


class Table:
    """`first` is the first record, and `classes` are those of the records' data, in order.

    A dict does not know its TypedDict. That of an event is its report's, and any other may be `report`.
    """

    def __init__(self, records: Iterable[object], report: Any = None) -> None:
        self._typed_dict = report if is_typed_dict(report) else None
        self.first: Any = None
        self.classes: dict[type, None] = {}
        self._machines: set[str] = set()
        columns = Columns()
        for record in records:
            if type(record) is not Bulk:
                columns.add(self._row(record))
            elif not self._add_at_once(columns, record):
                for sample in record.samples():
                    columns.add(self._row(sample))
        self.length = columns.length
        self.has_several_machines = len(self._machines) > 1
        self.columns = self._named(columns.finished())

    def _add_at_once(self, columns: Columns, bulk: Bulk) -> bool:
        """Its first sample, made in the usual way, gives the names of the columns."""
        if (read := bulk.read()) is None:
            return False
        messages, data = read
        own, others = own_columns(messages), data_columns(data)
        row = self._row(bulk.samples(1)[0])
        if (
            own is None
            or others is None
            or [*row][: len(own)] != [*own]
            or len(row) != len(own) + len(others)
        ):
            return False
        self._machines.update(messages.machines)
        columns.add_many(dict(zip(row, [*own.values(), *others], strict=True)), len(data))
        return True

    def _row(self, record: object) -> dict[Any, Any]:
        if self.first is None:
            self.first = record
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
            return row | flat(fields, "", self._typed_dict if type(record) is dict else type(record))
        data, values, reports = fields.pop("data"), fields.pop("values"), fields.pop("reports", {})
        content = data if data is not None else {} if "error" in fields else values
        kind = _class_of_dict(record) if type(data) is dict else type(data)
        if data is not None:
            self.classes[kind] = None
        elif not values:
            content = {f"report {rptid}": items for rptid, items in reports.items()}
        row |= fields
        for name, value in flat(content, "", kind).items():
            row[_DISPLACED if name == "machine" and _URL in row else beside(row, name)] = value
        return row

    def _named(self, lists: dict[Any, Values]) -> dict[str, Values]:
        if self.has_several_machines:
            names = {_URL: "machine", _DISPLACED: "data.machine"}
        else:
            names = {_DISPLACED: "machine"}
            lists.pop(_URL, None)
        named: dict[str, Values] = {}
        for key, values in lists.items():
            if (name := names.get(key, key)) in named:
                pairs = zip(as_list(named[name]), as_list(values), strict=True)
                values = [new if old is None else old for old, new in pairs]
            named[name] = values
        return named


def _class_of_dict(record: Event[Any] | Sample[Any]) -> Any:
    report = record._reader and record._reader._spec.given
    return dict if report is None or isinstance(report, list) else report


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


def flat(record: Any, prefix: str, kind: Any) -> dict[str, Any]:
    """`kind` is the class of `record`, which may be given as the dict of its fields."""
    columns: dict[str, Any] = {}
    for key, value in (record if isinstance(record, Mapping) else record_fields(record) or {}).items():
        name = prefix + (key if type(key) is str else label(key))
        if type(value) in NEVER_SPREAD:
            columns[name] = value
        else:
            spread(columns, name, value, _field_types(kind).get(key) if type(value) is dict else None)
    return columns


def spread(columns: dict[Any, Any], name: str, value: Any, declared: Any) -> None:
    """Adds a column for each field of a record, or else one. Only `declared` marks a dict as a record."""
    kind: Any = type(value)
    if kind is dict:
        fitting = (each for each in _typed_dicts(declared) if value.keys() <= _field_types(each).keys())
        kind = next(fitting, None)
        fields = None if kind is None else value
    else:
        fields = fields_in(value)
    if fields is None:
        columns[name] = value
    elif is_root_model(kind):
        spread(columns, name, value.root, kind)
    else:
        columns |= flat(fields, f"{name}.", kind)


@functools.lru_cache(maxsize=256)
def _field_types(kind: Any) -> dict[str, Any]:
    return shown_types(kind) if is_record_class(kind) else {}


def _typed_dicts(kind: Any) -> list[Any]:
    if get_origin(kind) is Annotated:
        return _typed_dicts(get_args(kind)[0])
    if get_origin(kind) in (Union, types.UnionType):
        return [each for member in get_args(kind) for each in _typed_dicts(member)]
    if is_root_model(kind):
        return _typed_dicts(_field_types(kind)["root"])
    return [kind] if is_typed_dict(kind) else []
