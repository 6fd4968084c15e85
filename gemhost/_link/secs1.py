"""SECS-I (SEMI E4) on a pipe. One task owns the half-duplex line and moves one block at a time:

    sender:   ENQ       block
    receiver:      EOT         ACK, or NAK and the sender tries again

When two ENQs cross, the host is the slave: it receives first and sends afterwards.
"""

import collections
import contextlib
import itertools
from collections.abc import Callable
from datetime import UTC, datetime

import attrs
import trio

from .._support import spawn
from ..errors import GemError, ReplyTimeoutError
from ..secs2 import Message
from . import secs1_blocks as blocks
from .frame import Frame, Oversize
from .link import Link, StalledError, Transaction
from .pipe import Pipe
from .settings import Settings

ENQ, EOT, ACK, NAK = b"\x05", b"\x04", b"\x06", b"\x15"

# Some equipment takes a crossing ENQ for EOT and sends its block at once; it would then read our EOT
# as a NAK. So a host that yields listens for a moment first, until the peer has shown that it waits.
_EAGER_PEER_WAIT = 0.1
_PROOFS_OF_PATIENCE = 3
# A peer that redials at once may be here before its old link is seen to end.
_SECOND_PEER_WAIT = 0.25


@attrs.define
class _Outgoing:
    name: str
    blocks: collections.deque[bytes]
    transaction: Transaction | None
    serial: int
    started: bool = False  # the peer has accepted a block

    @property
    def is_withdrawn(self) -> bool:
        return not self.started and self.transaction is not None and self.transaction.dropped


class Secs1Link(Link):
    def __init__(
        self,
        pipe: Pipe,
        settings: Settings,
        name: str,
        on_primary: Callable[[Link, Frame], None],
        *,
        retries: int,
    ) -> None:
        super().__init__(pipe, settings, name, on_primary)
        self._retries = retries
        self._assembler = blocks.Assembler(settings.max_message_size, self._timers.t4)
        self._unread = bytearray()
        self._arriving = b""  # the block that is being read
        self._failures = 0
        self._waited_for_eot = 0
        self._idle = trio.CancelScope()
        # Short replies go out between the blocks of a long message, or the peer's T3 would run out.
        self._urgent: collections.deque[_Outgoing] = collections.deque()
        self._ordinary: collections.deque[_Outgoing] = collections.deque()
        self._serials = itertools.count()
        self._urgent_went_last = False

    async def opened(self) -> None:
        await trio.lowlevel.checkpoint()

    async def finish(self) -> None:
        await self._changed.until(lambda: not (self._urgent or self._ordinary) or self.lost)

    async def gives_way(self) -> bool:
        return await self._changed.until(lambda: self.lost, trio.current_time() + _SECOND_PEER_WAIT)

    def header_of(self, frame: Frame) -> bytes:
        return blocks.header(frame, last=len(frame.body) <= blocks.BLOCK_SIZE)

    def _grace(self, transaction: Transaction) -> float:
        system, head = transaction.primary.system, self._arriving[1:11]
        count = self._assembler.reply_so_far(system)
        if len(head) == 10 and not head[3] & 1 and head[6:] == system.to_bytes(4):
            count += 1
        is_open = bool(self._arriving) and len(head) < 10  # it has yet to show whose it is
        return count * self._timers.t4 + is_open * self._timers.t1

    def _queue(self, frame: Frame, transaction: Transaction | None) -> None:
        parts = blocks.split(frame, to_host=self.settings.is_equipment)
        queue = self._urgent if transaction is None and len(parts) == 1 else self._ordinary
        queue.append(_Outgoing(frame.name, collections.deque(parts), transaction, next(self._serials)))
        self._idle.cancel()

    async def _work(self, nursery: trio.Nursery) -> None:
        if not self.settings.is_equipment:
            spawn(nursery, self._test_when_silent)
        while self.lost is None:
            self._expire()
            if self._unread:
                asked = self._unread.endswith(ENQ)  # a sender waits after its ENQ; all else is noise
                self._unread.clear()
                if asked:
                    await self._receive_block()
            elif self._urgent or self._ordinary:
                await self._send_next(self._next_queue())
            else:
                self._changed.notify()
                with trio.CancelScope(deadline=self._assembler.deadline()) as self._idle:
                    await self._read()

    async def _test_when_silent(self) -> None:
        """SECS-I has no Linktest, so "are you there?" stands in. Any answer will do, an abort too."""
        while True:
            heard_at = self.heard_at
            await trio.sleep_until(heard_at + self._timers.linktest)
            if self.heard_at == heard_at:
                with contextlib.suppress(GemError):
                    try:
                        await self.request(Message(1, 1, wait=True))
                    except StalledError as error:
                        if self.heard_at == heard_at:  # otherwise the line is only busy
                            self.close(str(error))
                    except ReplyTimeoutError:
                        self.close(f"S1F1 went unanswered for T3 ({self._timers.t3:g} s)")

    # The line

    async def _read(self) -> None:
        data = await self._pipe.receive()
        if not data:
            raise OSError("the peer closed it")
        self._unread += data

    async def _has_byte(self, patience: float) -> bool:
        if not self._unread:
            with trio.move_on_after(patience):
                await self._read()
        return bool(self._unread)

    def _take(self, count: int) -> bytes:
        data = bytes(self._unread[:count])
        del self._unread[:count]
        return data

    async def _write(self, data: bytes) -> None:
        with trio.move_on_after(self._timers.t3):
            while data:
                data = data[await self._pipe.send(data) :]
        if data:
            raise OSError("the line takes no more bytes")

    # Receiving

    def _expire(self) -> None:
        for broken in self._assembler.expire(trio.current_time()):
            self.malformed(broken.frame, broken.problem)

    async def _receive_block(self, *, invite: bool = True) -> bool:
        if invite:
            await self._write(EOT)
        block = await self._read_block()
        if block is None:
            await self._write(NAK)
            return False
        self.heard_at = trio.current_time()
        self._traffic.bytes_moved += len(block) - 10
        outcome = self._assembler.add(block, self.heard_at)
        if isinstance(outcome, Frame):
            self._received(outcome, datetime.now(UTC))
        elif isinstance(outcome, Oversize):
            self._skipped(outcome)
        elif outcome is not None:
            self.malformed(outcome.frame, outcome.problem)
        await self._write(ACK)
        return True

    async def _read_block(self) -> bytes | None:
        if not await self._has_byte(self._timers.t2):
            return None
        size = self._unread[0] + 3
        while len(self._arriving) < size and await self._has_byte(self._timers.t1):
            self._arriving += self._take(size - len(self._arriving))
        line_bytes, self._arriving = self._arriving, b""
        block = blocks.checked(line_bytes)
        if block is None and len(line_bytes) == size:
            await self._wait_for_quiet()  # let the sender finish before it hears NAK
        return block

    async def _wait_for_quiet(self) -> None:
        with trio.move_on_after(self._timers.t2):
            while await self._has_byte(self._timers.t1):
                self._unread.clear()

    # Sending

    def _next_queue(self) -> collections.deque[_Outgoing]:
        """Short replies first, but they take turns with an older message, which a flood would starve."""
        urgent, ordinary = self._urgent, self._ordinary
        is_overtaken = bool(urgent and ordinary) and ordinary[0].serial < urgent[0].serial
        self._urgent_went_last = bool(urgent) and not (is_overtaken and self._urgent_went_last)
        return urgent if self._urgent_went_last else ordinary

    async def _send_next(self, queue: collections.deque[_Outgoing]) -> None:
        message = queue[0]
        while not message.is_withdrawn and (problem := await self._offer(message)):
            self._failures += 1  # across withdrawn messages too, or they would hide a dead line
            if self._failures > self._retries:
                self.close(f"{message.name} could not be sent in {self._failures} tries: {problem}")
                return
        if message.is_withdrawn:
            queue.popleft()
            return
        self._failures, self.heard_at = 0, trio.current_time()
        self._traffic.bytes_moved += len(message.blocks.popleft()) - 13
        if not message.blocks:
            queue.popleft()
        if (transaction := message.transaction) is not None:
            transaction.moved_at = self._clock.now()
            if not message.blocks:
                self._sent(transaction)

    async def _offer(self, message: _Outgoing) -> str | None:
        """One try at sending its next block, unless it is withdrawn. Gives what went wrong, if anything."""
        await self._write(ENQ)
        deadline = trio.current_time() + self._timers.t2
        while (left := deadline - trio.current_time()) > 0 and await self._has_byte(left):
            byte = self._take(1)
            if byte == EOT:
                self._unread.clear()  # a stale byte must not pass for the ACK
                return await self._put_block(message)
            if byte == ENQ and not self.settings.is_equipment:
                if not await self._yield_to_master():
                    return "the equipment's own block came damaged"
                self._expire()
                if message.is_withdrawn:
                    return None
                await self._write(ENQ)
                deadline = trio.current_time() + self._timers.t2
        return (
            f"no EOT within T2 ({self._timers.t2:g} s); check the cable and the baud rate, "
            "or whether the port speaks HSMS"
        )

    async def _put_block(self, message: _Outgoing) -> str | None:
        if message.is_withdrawn:
            # An ENQ cannot be taken back. A length byte alone draws NAK after T1, where silence takes T2.
            await self._write(bytes([10]))
            await self._has_byte(self._timers.t2)
            return None
        await self._write(message.blocks[0])
        if not await self._has_byte(self._timers.t2):
            return f"no ACK within T2 ({self._timers.t2:g} s)"
        if self._take(1) != ACK:
            if len(self._unread) > 10:  # both have sent a block, and any byte of theirs could pass for EOT
                await self._wait_for_quiet()
            return "the block was not accepted (NAK)"
        message.started = True
        return None

    async def _yield_to_master(self) -> bool:
        if self._waited_for_eot < _PROOFS_OF_PATIENCE:
            if await self._has_byte(_EAGER_PEER_WAIT) and self._unread[0] >= 10:
                self._waited_for_eot = 0
                return await self._receive_block(invite=False)
            self._waited_for_eot += 1
        self._unread.clear()
        return await self._receive_block()
