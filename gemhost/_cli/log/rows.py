"""What a text log and a journal both give, and how it is printed."""

import json
from datetime import datetime
from typing import Any

import attrs

import gemhost

from ..._support import printable
from ...secs2 import LogProblem

_BYTES_IN_A_LINE = 32


@attrs.frozen
class Undecoded:
    """A body that cannot be shown as SML."""

    data: bytes
    reason: str


@attrs.frozen(kw_only=True)
class Row:
    """A message. It has a `line` in a text log, and a `seq` in a journal."""

    time: datetime | None
    machine: str | None
    direction: str | None
    device: int | None
    system: int | None
    message: gemhost.Message  # without a body if that is `undecoded`
    undecoded: Undecoded | None = None
    line: int | None = None
    seq: int | None = None
    maybe_repeat: bool = False
    is_cut: bool = False


Found = Row | gemhost.LinkChange | LogProblem | gemhost.BufferOverflowError


def as_json(row: Row | gemhost.LinkChange) -> str:
    fields = _fields(row) if isinstance(row, Row) else _change_fields(row)
    return json.dumps(gemhost.to_jsonable(fields), allow_nan=False)


def _change_fields(change: gemhost.LinkChange) -> dict[str, Any]:
    place = {"seq": change.seq, "time": change.at, "machine": change.machine}
    return {"type": "link", **place, "state": change.state, "reason": change.reason}


def _fields(row: Row) -> dict[str, Any]:
    message, bad = row.message, row.undecoded
    kept = {"seq": row.seq, "maybe_repeat": row.maybe_repeat, "is_cut": row.is_cut}
    fields = {
        "type": "message",
        **({"line": row.line} if row.seq is None else kept),
        "time": row.time,
        "machine": row.machine,
        "direction": row.direction,
        "message": message.name,
        "stream": message.stream,
        "function": message.function,
        "wait": message.wait,
        "device": row.device,
        "system": row.system,
        "sml": None if bad else _sml(row),
        "values": None if message.body is None else message.body.value,
    }
    return fields | {"error": bad.reason, "bytes": bad.data} if bad else fields


def as_sml(row: Row | gemhost.LinkChange) -> str:
    """As in the wire log, less what the source does not say. What a journal adds stands before the time."""
    if isinstance(row, gemhost.LinkChange):
        note = f"link {row.state}: {row.reason}" if row.reason else f"link {row.state}"
        return printable(f"seq={row.seq} {_stamp(row.at)} [{row.machine}] note: {note}")
    words = [
        row.seq is not None and f"seq={row.seq}",
        row.maybe_repeat and "maybe_repeat",
        row.time and _stamp(row.time),
        row.machine is not None and f"[{printable(row.machine)}]",
        row.direction,
        row.device is not None and f"device={row.device}",
        row.system is not None and f"system=0x{row.system:08X}",
    ]
    head = " ".join(word for word in words if word)
    if bad := row.undecoded:
        name = row.message.name + " W" * row.message.wait
        dump = (
            bad.data[at : at + _BYTES_IN_A_LINE].hex(" ") for at in range(0, len(bad.data), _BYTES_IN_A_LINE)
        )
        return "\n  ".join([f"{head} {name} undecoded {len(bad.data)} bytes: {printable(bad.reason)}", *dump])
    return f"{head}\n{_sml(row)}" if head else _sml(row)


def _sml(row: Row) -> str:
    """A message that is not whole gets no full stop, so that nothing reads it as a shorter one."""
    return str(row.message) + ".. /* the journal left the rest out */" * row.is_cut


def _stamp(time: datetime) -> str:
    return time.isoformat(timespec="microseconds")
