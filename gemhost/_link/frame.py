"""A data message as it travels: header fields and an undecoded body."""

import struct
from datetime import UTC, datetime
from typing import Any

import attrs

from ..errors import DataError
from ..secs2 import Message, encode
from ..secs2._codec import decode_with
from ..secs2._text import DEFAULT_CODEC, TextCodec

_NEVER = datetime.min.replace(tzinfo=UTC)
_PACKED = struct.Struct("<HBB?IdQ?")
_LOGGED_BYTES = 512


@attrs.define(weakref_slot=False, getstate_setstate=False)
class Frame:
    device: int
    stream: int
    function: int
    wait: bool
    system: int  # the "system bytes", which pair a reply with its primary
    body: bytes
    received_at: datetime = attrs.field(default=_NEVER, eq=False)
    # In a journal: the seq of its last record.
    seq: int | None = attrs.field(default=None, eq=False)
    maybe_repeat: bool = attrs.field(default=False, eq=False)

    def __getstate__(self) -> dict[str, Any]:
        return attrs.asdict(self, recurse=False)

    def __setstate__(self, state: dict[str, Any]) -> None:
        """A pickled record holds one, which may be from before there were journals."""
        for name, value in {"seq": None, "maybe_repeat": False, **state}.items():
            setattr(self, name, value)

    @property
    def name(self) -> str:
        return f"S{self.stream}F{self.function}"

    def message(self, codec: TextCodec = DEFAULT_CODEC) -> Message:
        try:
            body = decode_with(self.body, codec) if self.body else None
        except DataError as error:
            raise self.malformed(error) from None
        return Message(self.stream, self.function, body, self.wait)

    def malformed(self, cause: DataError) -> DataError:
        return DataError(f"{self.name} is malformed: {cause}; body: {self.hex()}")

    def packed(self) -> bytes:
        """For keeping in memory."""
        head = self.device, self.stream, self.function, self.wait, self.system
        return _PACKED.pack(*head, self.received_at.timestamp(), self.seq or 0, self.maybe_repeat) + self.body

    @staticmethod
    def unpacked(data: bytes) -> "Frame":
        device, stream, function, wait, system, when, seq, is_repeat = _PACKED.unpack_from(data)
        body, received_at = data[_PACKED.size :], datetime.fromtimestamp(when, UTC)
        return Frame(device, stream, function, wait, system, body, received_at, seq or None, is_repeat)

    def hex(self) -> str:
        more = f" ... ({len(self.body):,} bytes)" if len(self.body) > _LOGGED_BYTES else ""
        return self.body[:_LOGGED_BYTES].hex(" ") + more


@attrs.frozen
class Oversize:
    """A message whose body of `size` bytes was read and thrown away. `frame` has its header."""

    frame: Frame
    size: int


def body_of(message: Message) -> bytes:
    return b"" if message.body is None else encode(message.body)
