"""SECS-I (SEMI E4) on a pipe. One task owns the half-duplex line and moves one block at a time:

    sender:   ENQ       block
    receiver:      EOT         ACK, or NAK and the sender tries again

When two ENQs cross, the host is the slave: it receives first and sends afterwards.
"""

import collections
import contextlib
from collections.abc import Callable
from datetime import UTC, datetime

import attrs
import trio

from .._support import spawn
from ..errors import GemError, ReplyTimeoutError
from ..secs2 import Message
from . import secs1_blocks as blocks
from .frame import Frame, Oversize
from .link import Link, Transaction
from .pipe import Pipe
from .settings import Settings

ENQ, EOT, ACK, NAK = b"\x05", b"\x04", b"\x06", b"\x15"

# Some equipment takes a crossing ENQ for EOT and sends its block at once; it would then read our EOT
# as a NAK. So a host that yields listens for a moment first, until the peer has shown that it waits.
_EAGER_PEER_WAIT = 0.1
_PROOFS_OF_PATIENCE = 3


@attrs.define
class _Outgoing:
    name: str
    blocks: collections.deque[bytes]
    transaction: Transaction | None
    started: bool = False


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
        self._receiving = False
        self._waited_for_eot = 0
        self._idle = trio.CancelScope()
        # Short replies go out between the blocks of a long message, or the peer's T3 would run out.
        self._urgent: collections.deque[_Outgoing] = collections.deque()
        self._ordinary: collections.deque[_Outgoing] = collections.deque()

    async def opened(self) -> None:
        await trio.lowlevel.checkpoint()

    async def finish(self) -> None:
        await self._changed.until(lambda: not (self._urgent or self._ordinary) or self.lost)

    def header_of(self, frame: Frame) -> bytes:
        return blocks.header(frame, last=len(frame.body) <= blocks.BLOCK_SIZE)

    def _is_arriving(self, transaction: Transaction) -> bool:
        return self._receiving or self._assembler.is_receiving(transaction.primary.system)

    def _queue(self, frame: Frame, transaction: Transaction | None) -> None:
        parts = blocks.split(frame, to_host=self.settings.is_equipment)
        queue = self._urgent if transaction is None and len(parts) == 1 else self._ordinary
        queue.append(_Outgoing(frame.name, collections.deque(parts), transaction))
        self._idle.cancel()

    async def _work(self, nursery: trio.Nursery) -> None:
        if not self.settings.is_equipment:
            spawn(nursery, self._test_when_silent)
        while self.lost is None:
            for broken in self._assembler.expire(trio.current_time()):
                self.malformed(broken.frame, broken.problem)
            if self._unread:
                asked = self._unread.endswith(ENQ)  # a sender waits after its ENQ; all else is noise
                self._unread.clear()
                if asked:
                    await self._receive_block()
            elif queue := self._urgent or self._ordinary:
                await self._send_next(queue)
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
        size, line_bytes = self._unread[0] + 3, b""
        self._receiving = True
        while len(line_bytes) < size and await self._has_byte(self._timers.t1):
            line_bytes += self._take(size - len(line_bytes))
        self._receiving = False
        block = blocks.checked(line_bytes)
        if block is None and len(line_bytes) == size:
            with trio.move_on_after(self._timers.t2):  # let the sender finish before it hears NAK
                while await self._has_byte(self._timers.t1):
                    self._unread.clear()
        return block

    # Sending

    async def _send_next(self, queue: collections.deque[_Outgoing]) -> None:
        message = queue[0]
        transaction = message.transaction
        if transaction is not None and transaction.dropped and not message.started:
            queue.popleft()  # its caller was cancelled in time
            return
        message.started = True
        failures = 0
        while problem := await self._offer(message.blocks[0]):
            failures += 1
            if failures > self._retries:
                self.close(f"{message.name} could not be sent in {failures} tries: {problem}")
                return
        self.heard_at = trio.current_time()
        self._traffic.bytes_moved += len(message.blocks.popleft()) - 13
        if not message.blocks:
            queue.popleft()
            if transaction is not None:
                self._sent(transaction)

    async def _offer(self, block: bytes) -> str | None:
        """One try at sending a block. Gives what went wrong, if anything."""
        await self._write(ENQ)
        deadline = trio.current_time() + self._timers.t2
        while (left := deadline - trio.current_time()) > 0 and await self._has_byte(left):
            byte = self._take(1)
            if byte == EOT:
                self._unread.clear()  # a stale byte must not pass for the ACK
                await self._write(block)
                if not await self._has_byte(self._timers.t2):
                    return f"no ACK within T2 ({self._timers.t2:g} s)"
                return None if self._take(1) == ACK else "the block was not accepted (NAK)"
            if byte == ENQ and not self.settings.is_equipment:
                if not await self._yield_to_master():
                    return "the equipment's own block came damaged"
                await self._write(ENQ)
                deadline = trio.current_time() + self._timers.t2
        return (
            f"no EOT within T2 ({self._timers.t2:g} s); check the cable and the baud rate, "
            "or whether the port speaks HSMS"
        )

    async def _yield_to_master(self) -> bool:
        if self._waited_for_eot < _PROOFS_OF_PATIENCE:
            if await self._has_byte(_EAGER_PEER_WAIT) and self._unread[0] >= 10:
                self._waited_for_eot = 0
                return await self._receive_block(invite=False)
            self._waited_for_eot += 1
        self._unread.clear()
        return await self._receive_block()
