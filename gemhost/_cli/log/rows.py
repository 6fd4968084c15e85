"""What a text log and a journal both give, and how it is printed."""

import json
from datetime import datetime
from typing import Any

import attrs

import gemhost

from ..._support import printable

_BYTES_IN_A_LINE = 32


@attrs.frozen
class Undecoded:
    """A body that cannot be shown as SML."""

    data: bytes
    size: int
    reason: str


@attrs.frozen(kw_only=True)
class Row:
    """A message. `place` has its line in a text log, or its number and repeat flag in a journal."""

    time: datetime | None
    machine: str | None
    direction: str | None
    device: int | None
    system: int | None
    message: gemhost.Message  # without a body if that is `undecoded`
    place: dict[str, Any]
    undecoded: Undecoded | None = None


def as_json(row: Row) -> str:
    message, bad = row.message, row.undecoded
    fields = {
        "type": "message",
        **row.place,
        "time": row.time,
        "machine": row.machine,
        "direction": row.direction,
        "message": message.name,
        "stream": message.stream,
        "function": message.function,
        "wait": message.wait,
        "device": row.device,
        "system": row.system,
        "sml": None if bad else str(message),
        "values": None if message.body is None else message.body.value,
    }
    if bad:
        fields |= {"error": bad.reason, "bytes": bad.data}
    return json.dumps(gemhost.to_jsonable(fields), allow_nan=False)


def as_sml(row: Row) -> str:
    """As in the wire log, less what the source does not say."""
    words = [
        row.time and stamp(row.time),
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
        return "\n  ".join([f"{head} {name} undecoded {bad.size} bytes: {printable(bad.reason)}", *dump])
    return f"{head}\n{row.message}" if head else str(row.message)


def stamp(time: datetime) -> str:
    return time.isoformat(timespec="microseconds")
