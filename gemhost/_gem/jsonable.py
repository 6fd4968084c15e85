"""Records as data that `json.dumps` takes."""

import enum
import math
from collections.abc import Iterable, Mapping
from datetime import datetime
from typing import Any

from ..errors import DataError
from ..secs2 import Item, Message
from ..secs2._text import ReadText
from .classes import is_root_model, values_of
from .records import Alarm, Event, LinkChange, Sample, TerminalMessage

RECORDS = Event, Sample, Alarm, TerminalMessage, LinkChange


def record_fields(record: Any) -> dict[str, Any] | None:
    """The public fields of a record, one level deep; None for what is no record.

    The `data` of an event or sample that does not fit its report is None, and `error` says why.
    `machine` is there if `connect` was given a name, an alarm's `name` if it has one, and `machine`,
    `seq` and `maybe_repeat` if the record is in a journal.
    """
    fields = _all_fields(record)
    if fields is None or not isinstance(record, RECORDS):
        return fields
    for name in ("machine", "seq", "maybe_repeat"):
        fields.pop(name, None)
    if record.seq is not None:
        flag = {} if isinstance(record, LinkChange) else {"maybe_repeat": record.maybe_repeat}
        fields = {"seq": record.seq, **flag, **fields}
    is_shown = record.seq is not None or (record.machine and "://" not in record.machine)
    if isinstance(record, Alarm) and record.name is None:
        del fields["name"]
    return {"machine": record.machine, **fields} if is_shown else fields


def _all_fields(record: Any) -> dict[str, Any] | None:
    if isinstance(record, Event | Sample):
        names = ("ceid", "name") if isinstance(record, Event) else ("number", "time")
        fields = {name: getattr(record, name) for name in (*names, "received_at")}
        try:
            fields["data"] = record.data
        except DataError as error:
            fields |= {"data": None, "error": str(error)}
        fields["values"] = record.values
        return fields | ({"reports": record.reports} if isinstance(record, Event) else {})
    return values_of(record)


def to_jsonable(record: object) -> Any:
    """Any record, result or list of them as dicts, lists, text and numbers that make valid JSON.

    Times become ISO 8601 text, bytes hexadecimal text, enums their values, items and messages SML,
    and the floats that JSON lacks "NaN", "Infinity" and "-Infinity". Keys become text.
    """
    match record:
        case enum.Enum():
            return to_jsonable(record.value)
        case float() if not math.isfinite(record):
            return "NaN" if math.isnan(record) else "Infinity" if record > 0 else "-Infinity"
        case ReadText():
            return str.__str__(record)
        case None | int() | float() | str():
            return record
        case bytes() | bytearray():
            return record.hex()
        case datetime():
            return record.isoformat()
        case Item() | Message():
            return str(record)
        case Mapping():
            return {str(to_jsonable(key)): to_jsonable(value) for key, value in record.items()}
    if (fields := record_fields(record)) is not None:
        if is_root_model(type(record)):
            return to_jsonable(fields["root"])
        return to_jsonable({name: value for name, value in fields.items() if not name.startswith("_")})
    if hasattr(record, "buffered"):
        raise DataError("to_jsonable takes records, such as subscription.take(100), and not a subscription")
    if isinstance(record, Iterable):
        return [to_jsonable(each) for each in record]
    return str(record)  # whatever a converter of the user's made, such as a Decimal
