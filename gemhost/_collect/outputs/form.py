"""The JSON form of a record, which all outputs share. docs/guides/factory.md describes it."""

import json
from typing import Any

import gemhost

from ..._gem.records import layouts_of
from ..._journal.relay import Keys, Relayed
from .sink import Outgoing

_encode = json.JSONEncoder(
    ensure_ascii=False,
    check_circular=False,
    allow_nan=False,
    separators=(",", ":"),
    default=gemhost.to_jsonable,
).encode
_TYPES = {
    gemhost.Event: "event",
    gemhost.Alarm: "alarm",
    gemhost.Sample: "sample",
    gemhost.LinkChange: "link",
}


def as_json(fields: object) -> bytes:
    try:
        text = _encode(fields)
    except ValueError:  # NaN or an infinity
        text = _encode(gemhost.to_jsonable(fields))
    return text.encode(errors="backslashreplace")  # for half a surrogate pair, that is JSON's own escape


def outgoing(journal: str, relayed: Relayed) -> Outgoing:
    seq, record, keys, is_partial = relayed
    kind = _TYPES[type(record)]
    fields: dict[str, Any] = {"journal": journal, "seq": seq, "machine": record.machine, "type": kind}
    if isinstance(record, gemhost.LinkChange):
        fields |= {"received_at": record.at.isoformat(timespec="microseconds"), "maybe_repeat": False}
        fields |= {"state": record.state.value, "reason": record.reason}
    else:
        fields["received_at"] = record.received_at.isoformat(timespec="microseconds")
        fields["maybe_repeat"] = record.maybe_repeat
        if isinstance(record, gemhost.Event):
            _add_event(fields, record, keys)
            if is_partial:
                _add_message(
                    fields, record, "its reports are malformed, or one comes twice with other values"
                )
        elif isinstance(record, gemhost.Sample):
            _add_sample(fields, record, keys)
        else:
            names = "alid", "name", "is_set", "category", "text", "time", "serial"
            fields |= {name: getattr(record, name) for name in names}
    return Outgoing(seq, record.machine, kind, as_json(fields))


def _data(values: dict[int | str, Any], keys: Keys) -> dict[Any, Any]:
    data = dict(zip(map(keys.__getitem__, values), values.values(), strict=True))
    return data if len(data) == len(values) else values  # one variable's name is another's VID


def _add_event(fields: dict[str, Any], event: gemhost.Event[Any], keys: Keys) -> None:
    values = event.values
    fields["ceid"], fields["name"], fields["data"] = event.ceid, event.name, _data(values, keys)
    if len(values) < sum(map(len, event.reports.values())):  # or reports only share a variable
        layouts = layouts_of(event)
        if any(
            [values.get(vid) for vid in layouts.get(rptid, ())] != own for rptid, own in event.reports.items()
        ):
            fields["reports"] = event.reports


def _add_message(
    fields: dict[str, Any], record: gemhost.Event[Any] | gemhost.Sample[Any], error: str
) -> None:
    try:
        fields |= {"error": error, "message": record.message}
    except gemhost.DataError as malformed:
        fields["error"] = str(malformed)


def _add_sample(fields: dict[str, Any], sample: gemhost.Sample[Any], keys: Keys) -> None:
    fields["number"], fields["time"], fields["data"] = sample.number, sample.time, _data(sample.values, keys)
    if not sample.values:
        _add_message(fields, sample, "it has the wrong number of values")
