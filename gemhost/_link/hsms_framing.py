"""HSMS (SEMI E37) bytes, without I/O: a 4-byte length, a 10-byte header, then the body."""

import enum
import struct
from collections.abc import Iterator

import attrs

from ..errors import DataError
from .frame import Frame, Oversize

_HEAD = struct.Struct(">IHBBBBI")  # length, session ID, byte 2, byte 3, PType, SType, system bytes
HEAD_SIZE = _HEAD.size
NO_SESSION = 0xFFFF  # the session ID of a control message in HSMS-SS
_LONGEST_SKIP = 512 * 1024 * 1024  # a length from here on is taken for damage, as any four letters are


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
    session: int = NO_SESSION
    ptype: int = 0


def pack_frame(frame: Frame) -> bytes:
    stream = frame.stream | 0x80 if frame.wait else frame.stream
    head = _HEAD.pack(len(frame.body) + 10, frame.device, stream, frame.function, 0, 0, frame.system)
    return head + frame.body


def pack_reply(primary: Frame, body: bytes) -> bytes:
    function = primary.function + 1 & 0xFF
    return _HEAD.pack(len(body) + 10, primary.device, primary.stream, function, 0, 0, primary.system) + body


def pack_control(control: Control) -> bytes:
    return _HEAD.pack(
        10, control.session, control.subject, control.status, control.ptype, control.stype, control.system
    )


def select_request(data: bytes) -> Control | None:
    """The Select.req with which `data` begins, if it does. `data` has at least a whole head."""
    _, session, byte2, byte3, ptype, stype, system = _HEAD.unpack_from(data)
    return None if ptype or stype != SType.SELECT_REQ else Control(stype, system, byte3, byte2, session)


def ending_within(data: bytes, start: int, end: int) -> Iterator[Frame | Control | Oversize]:
    """Of the whole messages in `data`, those whose last byte is in `data[start:end]`."""
    at = 0
    while at < end and (after := at + 4 + int.from_bytes(data[at : at + 4])) <= end:
        if after > start:
            yield from Deframer(after).feed(data[at:after])
        at = after


class Deframer:
    """Cuts a byte stream into messages, wherever its reads begin and end."""

    def __init__(self, max_message_size: int) -> None:
        self.partial = bytearray()  # the unfinished message; of one that is too long, only the head
        self._max_size = max_message_size
        self._needed = 0
        self._skipping: Oversize | None = None
        self._skipped = 0

    def feed(self, data: bytes) -> Iterator[Frame | Control | Oversize]:
        """Raises `DataError` at a length that cannot be right; the stream is useless after that."""
        if self.partial:
            if oversize := self._skipping:
                left = oversize.size - self._skipped
                if len(data) < left:
                    self._skipped += len(data)
                    return
                data, self._skipping, self._skipped = data[left:], None, 0
                self.partial.clear()
                yield oversize
            else:
                self.partial += data
                if len(self.partial) < self._needed:
                    return
                data = bytes(self.partial)
                self.partial.clear()
        at, end, longest, unpack = 0, len(data), self._max_size + 10, _HEAD.unpack_from
        while end - at >= 14:
            length, session, byte2, byte3, ptype, stype, system = unpack(data, at)
            after = at + 4 + length
            if after > end or length < 10:
                break
            if length > longest:
                yield self._oversize(data[at : at + 14])
            elif stype or ptype:
                yield Control(stype, system, byte3, byte2, session, ptype)
            else:
                yield Frame(session, byte2 & 0x7F, byte3, byte2 > 0x7F, system, data[at + 14 : after])
            at = after
        if at < end:
            self._keep(data[at:])

    def _keep(self, start: bytes) -> None:
        """Take the beginning of a message."""
        length = int.from_bytes(start[:4])
        if len(start) < 4:
            self._needed = 4
        elif length < 10:
            raise DataError(f"the peer announced a message of {length} bytes, less than an HSMS header")
        elif length - 10 <= self._max_size:
            self._needed = 4 + length
        elif len(start) < 14 and length < _LONGEST_SKIP:
            self._needed = 14
        else:
            self._skipping, self._skipped = self._oversize(start[:14]), len(start) - 14
            start = start[:14]
        self.partial += start

    def _oversize(self, head: bytes) -> Oversize:
        """Raises `DataError` unless this can be the head of a true data message."""
        length = int.from_bytes(head[:4])
        if length < _LONGEST_SKIP:
            _, session, byte2, function, ptype, stype, system = _HEAD.unpack(head)
            stream, wait = byte2 & 0x7F, byte2 > 0x7F
            if stream and not (ptype or stype) and (function & 1 or not wait):
                return Oversize(Frame(session, stream, function, wait, system, b""), length - 10)
        raise DataError(
            f"the peer announced a message of {length - 10:,} bytes, more than "
            f"max_message_size={self._max_size:,}, and its first bytes look like damage: {head.hex(' ')}"
        )

    def reply_so_far(self, system: int) -> int:
        """How many bytes have come of an unfinished reply to `system`, or of a head that may be one's."""
        head = self.partial[:14]
        if len(head) == 14 and (head[7] & 1 or head[10:] != system.to_bytes(4)):
            return 0
        return len(self.partial) + self._skipped
