"""HSMS (SEMI E37) bytes, without I/O: a 4-byte length, a 10-byte header, then the body."""

import enum
import struct
from collections.abc import Iterator

import attrs

from ..errors import DataError
from .frame import Frame

_HEAD = struct.Struct(">IHBBBBI")  # length, session ID, byte 2, byte 3, PType, SType, system bytes


class SType(enum.IntEnum):
    DATA = 0
    SELECT_REQ = 1
    SELECT_RSP = 2
    DESELECT_REQ = 3
    DESELECT_RSP = 4
    LINKTEST_REQ = 5
    LINKTEST_RSP = 6
    REJECT_REQ = 7
    SEPARATE_REQ = 9


@attrs.frozen
class Control:
    """Any message that is not SECS-II data. `status` is header byte 3 and `subject` byte 2."""

    stype: int
    system: int
    status: int = 0
    subject: int = 0
    session: int = 0xFFFF
    ptype: int = 0


def pack_frame(frame: Frame) -> bytes:
    stream = frame.stream | 0x80 if frame.wait else frame.stream
    head = _HEAD.pack(len(frame.body) + 10, frame.device, stream, frame.function, 0, 0, frame.system)
    return head + frame.body


def pack_control(control: Control) -> bytes:
    return _HEAD.pack(
        10, control.session, control.subject, control.status, control.ptype, control.stype, control.system
    )


class Deframer:
    """Cuts a byte stream into messages, wherever its reads begin and end."""

    def __init__(self, max_message_size: int) -> None:
        self.partial = bytearray()
        self._max_size = max_message_size
        self._needed = 0

    def feed(self, data: bytes) -> Iterator[Frame | Control]:
        """Raises `DataError` at a length that cannot be right; the stream is useless after that."""
        if self.partial:
            self.partial += data
            if len(self.partial) < self._needed:
                return
            data = bytes(self.partial)
            self.partial.clear()
        at, end, longest, unpack = 0, len(data), self._max_size + 10, _HEAD.unpack_from
        while end - at >= 14:
            length, session, byte2, byte3, ptype, stype, system = unpack(data, at)
            after = at + 4 + length
            if after > end or not 10 <= length <= longest:
                break
            if stype or ptype:
                yield Control(stype, system, byte3, byte2, session, ptype)
            else:
                yield Frame(session, byte2 & 0x7F, byte3, byte2 > 0x7F, system, data[at + 14 : after])
            at = after
        if at < end:
            self._needed = 4 + (self._length(data[at : at + 4]) if end - at >= 4 else 0)
            self.partial += data[at:]

    def _length(self, field: bytes) -> int:
        length = int.from_bytes(field)
        if length < 10:
            raise DataError(f"the peer announced a message of {length} bytes, less than an HSMS header")
        if length - 10 > self._max_size:
            raise DataError(
                f"the peer announced a message of {length - 10:,} bytes (length field {field.hex(' ')}), "
                f"more than max_message_size={self._max_size:,}"
            )
        return length

    def may_be_receiving(self, system: int) -> bool:
        """Whether the unfinished message has these system bytes, or has not shown its own yet."""
        return bool(self.partial) and (len(self.partial) < 14 or self.partial[10:14] == system.to_bytes(4))
