"""SECS-I (SEMI E4) blocks, without I/O: a length byte, a 10-byte header, up to 244 bytes, a checksum."""

import math
import struct

import attrs

from ..errors import DataError
from .frame import Frame, Oversize

BLOCK_SIZE = 244
MAX_BLOCKS = 0x7FFF
MAX_OPEN_MESSAGES = 64

_HEADER = struct.Struct(">HBBHI")  # R-bit and device ID, W-bit and stream, function, E-bit and block, system
_TOP_BIT = 0x8000


def header(frame: Frame, number: int = 1, *, last: bool = True, to_host: bool = False) -> bytes:
    device = frame.device | to_host * _TOP_BIT
    stream = frame.stream | frame.wait * 0x80
    return _HEADER.pack(device, stream, frame.function, number | last * _TOP_BIT, frame.system)


def read_header(block: bytes) -> tuple[Frame, int, bool]:
    """The message's header, the block's number, and whether it is the last."""
    device, stream, function, number, system = _HEADER.unpack_from(block)
    frame = Frame(device & ~_TOP_BIT, stream & 0x7F, function, stream > 0x7F, system, b"")
    return frame, number & MAX_BLOCKS, number >= _TOP_BIT


def split(frame: Frame, *, to_host: bool) -> list[bytes]:
    """The blocks of a message, each as it goes on the line."""
    count = max(1, math.ceil(len(frame.body) / BLOCK_SIZE))
    if count > MAX_BLOCKS:
        limit = MAX_BLOCKS * BLOCK_SIZE
        raise DataError(f"{frame.name} has {len(frame.body):,} bytes; SECS-I carries at most {limit:,}")
    blocks = []
    for index in range(count):
        block = header(frame, index + 1, last=index + 1 == count, to_host=to_host)
        block += frame.body[index * BLOCK_SIZE : (index + 1) * BLOCK_SIZE]
        blocks.append(bytes([len(block)]) + block + sum(block).to_bytes(2))
    return blocks


def checked(line_bytes: bytes) -> bytes | None:
    """Header and data of a block as it came off the line, or None if length or checksum is wrong."""
    block = line_bytes[1:-2]
    sound = 10 <= len(block) <= 10 + BLOCK_SIZE and line_bytes[0] == len(block)
    return block if sound and sum(block).to_bytes(2) == line_bytes[-2:] else None


class Repeats:
    """Tells the block that is sent again, because our ACK was lost, from a new one.

    E4 compares the header with the last block's. But some equipment gives all its messages the same system
    bytes, so the data must be the same too, and the sender must still be trying: `retries` times at most,
    within `patience` seconds of the first, and not after `forget`.
    """

    def __init__(self, patience: float, retries: int) -> None:
        self._patience = patience
        self._retries = retries
        self._left = 0
        self._block = b""
        self._until = -math.inf

    def is_repeat(self, block: bytes, now: float) -> bool:
        if block == self._block and now <= self._until and self._left:
            self._left -= 1
            return True
        self._block, self._until, self._left = block, now + self._patience, self._retries
        return False

    def forget(self, system: int, stream: int) -> None:
        """This message is over, so if the last block was one of its own, the like of it begins another."""
        if self._block[6:10] == system.to_bytes(4) and self._block[2] & 0x7F == stream:
            self._block = b""


@attrs.frozen
class Broken:
    """A message that cannot be completed. `frame` has its header, and `reason` is the problem in a word."""

    frame: Frame
    reason: str
    problem: str


@attrs.define
class _Partial:
    frame: Frame
    due: float = math.inf
    number: int = 0
    size: int = 0
    body: bytearray = attrs.field(factory=bytearray)


class Assembler:
    """Joins blocks into messages, which may be interleaved."""

    def __init__(self, max_message_size: int, t4: float) -> None:
        self._max_size = max_message_size
        self._t4 = t4
        self._partials: dict[tuple[int, int, int], _Partial] = {}
        self._given_up: tuple[int, int, int] | None = None

    def add(self, block: bytes, now: float) -> Frame | Oversize | Broken | None:
        _, stream, function, number, system = _HEADER.unpack_from(block)
        last, number = number >= _TOP_BIT, number & MAX_BLOCKS
        key = (system, stream, function)
        partial = self._partials.pop(key, None)
        if partial is None or (number <= 1 and number != partial.number + 1):  # new, or started afresh
            if number > 1 and key == self._given_up:
                return None
            partial = _Partial(read_header(block)[0], number=min(number, 1) - 1)
        if number != partial.number + 1:
            why = f"block {number} came where {partial.number + 1} was due"
            return self._give_up(key, partial, "sequence", why)
        partial.size += len(block) - 10
        if partial.size <= self._max_size:
            partial.body += block[10:]
            if last:
                return attrs.evolve(partial.frame, body=bytes(partial.body))
        else:  # followed to its end, since only then does the sender look for an answer
            partial.body.clear()
            if last:
                return Oversize(partial.frame, partial.size)
        if len(self._partials) >= MAX_OPEN_MESSAGES:
            return self._give_up(key, partial, "crowded", f"{MAX_OPEN_MESSAGES} messages are open already")
        partial.number, partial.due = number, now + self._t4
        self._partials[key] = partial
        return None

    def _give_up(self, key: tuple[int, int, int], partial: _Partial, reason: str, why: str) -> Broken:
        self._given_up = key
        return Broken(partial.frame, reason, f"{partial.frame.name} cannot be received: {why}")

    def deadline(self) -> float:
        """When T4 next runs out."""
        return min((partial.due for partial in self._partials.values()), default=math.inf)

    def expire(self, now: float) -> list[Broken]:
        late = [key for key, partial in self._partials.items() if partial.due <= now]
        why = f"its next block did not come within T4 ({self._t4:g} s)"
        return [self._give_up(key, self._partials.pop(key), "T4", why) for key in late]

    def reply_so_far(self, system: int) -> int:
        """How many blocks have come of an unfinished reply to `system`."""
        replies = (each for key, each in self._partials.items() if key[0] == system and not key[2] & 1)
        return max((max(each.number, 1) for each in replies), default=0)
