"""SECS-I (SEMI E4) on a pipe. One task owns the half-duplex line and moves one block at a time:

    sender:   ENQ       block
    receiver:      EOT         ACK, or NAK and the sender tries again

When two ENQs cross, the host is the slave: it receives first and sends afterwards.
"""

import contextlib
import math
from collections.abc import Callable
from datetime import UTC, datetime

import trio

from .._support import spawn
from ..errors import GemError, ReplyTimeoutError
from ..secs2 import Message
from . import secs1_blocks as blocks
from .frame import Frame, Oversize
from .link import Link, StalledError, Transaction
from .pipe import Pipe
from .secs1_queue import Outgoing, SendQueue
from .settings import Settings

ENQ, EOT, ACK, NAK = b"\x05", b"\x04", b"\x06", b"\x15"

# Some equipment takes a crossing ENQ for EOT and sends its block at once; it would then read our EOT
# as a NAK. So a host that yields listens for a moment first, until the peer has shown that it waits.
_EAGER_PEER_WAIT = 0.1
_PROOFS_OF_PATIENCE = 3
# A peer that redials at once may be here before its old link is seen to end.
_SECOND_PEER_WAIT = 0.25
_BETWEEN_WARNINGS = 60  # seconds


class Secs1Link(Link):
    def __init__(
        self,
        pipe: Pipe,
        settings: Settings,
        name: str,
        on_primary: Callable[[Link, Frame], None],
        *,
        retries: int,
        interleave: bool,
    ) -> None:
        super().__init__(pipe, settings, name, on_primary)
        self._retries = retries
        self._assembler = blocks.Assembler(settings.max_message_size, self._timers.t4)
        # A master's try takes T2 for EOT and T2 for ACK at most. A slave's may wait for any number of blocks.
        trying = math.inf if settings.is_equipment else 2 * self._timers.t2 * (retries + 1)
        # Our retry limit stands in for the peer's, but a peer may try again even if we never do.
        self._repeats = blocks.Repeats(trying, max(retries, 1))
        self._duplicates = 0
        self._quiet_until = -math.inf
        self._unread = bytearray()
        self._arriving = b""  # the block that is being read
        self._failures = 0
        self._waited_for_eot = 0
        self._idle = trio.CancelScope()
        self._outgoing = SendQueue(interleave=interleave)
        self._warned_about: Outgoing | None = None

    async def opened(self) -> None:
        await trio.lowlevel.checkpoint()

    async def finish(self) -> None:
        await self._changed.until(lambda: not self._outgoing or self.lost)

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
        self._outgoing.add(frame, parts, transaction, trio.current_time())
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
            elif self._outgoing:
                await self._send_block(self._outgoing.choose())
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
            self._repeats.forget(broken.frame.system, broken.frame.stream)
            self._give_up(broken)

    def _give_up(self, broken: blocks.Broken) -> None:
        self._wire_log.event("received", broken.frame, "Incomplete", reason=broken.reason)
        self.malformed(broken.frame, broken.problem)

    async def _receive_block(self, *, invite: bool = True) -> bool:
        if invite:
            await self._write(EOT)
        block = await self._read_block()
        if isinstance(block, str):
            await self._write(NAK)
            self._wire_log.note(f"answered NAK: {block}")
            return False
        self.heard_at = trio.current_time()
        self._traffic.bytes_moved += len(block) - 10
        if self._repeats.is_repeat(block, self.heard_at):
            self._drop_duplicate(block)
        elif isinstance(outcome := self._assembler.add(block, self.heard_at), Frame):
            self._received(outcome, datetime.now(UTC))
        elif isinstance(outcome, Oversize):
            self._wire_log.message("received", outcome)
            self._skipped(outcome)
        elif outcome is not None:
            self._give_up(outcome)
        await self._write(ACK)
        return True

    def _drop_duplicate(self, block: bytes) -> None:
        header, number, is_last = blocks.read_header(block)
        self._wire_log.event("received", header, "Duplicate", block=number)
        if number > 1 or not is_last:
            return
        self._duplicates += 1
        if self.heard_at >= self._quiet_until:
            self._quiet_until = self.heard_at + _BETWEEN_WARNINGS
            self._log.warning(
                "%s: dropped %s as a duplicate (%d so far on this link): it has the system bytes and the "
                "data of the message before, so it was taken for a retry after a lost ACK",
                self.name,
                header.name,
                self._duplicates,
            )

    async def _read_block(self) -> bytes | str:
        """Its header and data, or what went wrong."""
        if not await self._has_byte(self._timers.t2):
            return f"no block came within T2 ({self._timers.t2:g} s) of our EOT"
        size = self._unread[0] + 3
        while len(self._arriving) < size and await self._has_byte(self._timers.t1):
            self._arriving += self._take(size - len(self._arriving))
        line_bytes, self._arriving = self._arriving, b""
        if (block := blocks.checked(line_bytes)) is not None:
            return block
        if len(line_bytes) < size:
            problem = f"stopped for T1 ({self._timers.t1:g} s) after {len(line_bytes)} of {size} bytes"
        else:
            problem = "has a wrong length or checksum"
            await self._wait_for_quiet()  # let the sender finish before it hears NAK
        return f"a block {problem}; it begins {line_bytes[:11].hex(' ')}"

    async def _wait_for_quiet(self) -> None:
        with trio.move_on_after(self._timers.t2):
            while await self._has_byte(self._timers.t1):
                self._unread.clear()

    # Sending

    async def _send_block(self, message: Outgoing) -> None:
        frame, tries = message.frame, 1
        while not message.is_withdrawn and (problem := await self._offer(message, tries)):
            tries += 1
            self._failures += 1  # across withdrawn messages too, or they would hide a dead line
            if self._failures > self._retries:
                self.close(f"{frame.name} could not be sent in {self._failures} tries: {problem}")
                return
        if message.is_withdrawn:
            self._outgoing.remove_chosen()
            return
        self._failures, self.heard_at = 0, trio.current_time()
        self._traffic.bytes_moved += len(message.blocks.popleft()) - 13
        if message.accepted > 1:
            self._warn_of_held_reply(message)
        if message.transaction is None and not self.settings.is_equipment:
            self._repeats.forget(frame.system, frame.stream)  # a master that is still trying takes no block
        if not message.blocks:
            self._outgoing.remove_chosen()
            self._wire_log.message("sent", frame)
        if (transaction := message.transaction) is not None:
            transaction.moved_at = self._clock.now()
            if not message.blocks:
                self._sent(transaction)

    def _warn_of_held_reply(self, long: Outgoing) -> None:
        reply, t3 = self._outgoing.waiting_reply(), self._timers.t3
        if reply and trio.current_time() - reply.queued_at > t3 and self._warned_about is not long:
            self._warned_about = long
            self._log.warning(
                "%s: %s has waited for more than T3 (%g s) behind the blocks of %s, so the peer may have "
                "given up; raise T3 at both ends, or add ?interleave=1 to the URL if the peer can take that",
                self.name,
                reply.frame.name,
                t3,
                long.frame.name,
            )

    async def _offer(self, message: Outgoing, tries: int) -> str | None:
        """One try at sending its next block, unless it is withdrawn. Gives what went wrong, if anything."""
        await self._write(ENQ)
        deadline = trio.current_time() + self._timers.t2
        while (left := deadline - trio.current_time()) > 0 and await self._has_byte(left):
            byte = self._take(1)
            if byte == EOT:
                self._unread.clear()  # a stale byte must not pass for the ACK
                return await self._put_block(message, tries)
            if byte == ENQ and not self.settings.is_equipment:
                if not await self._yield_to_master():
                    return "the equipment's own block came damaged"
                self._expire()
                if message.is_withdrawn:
                    return None
                await self._write(ENQ)
                deadline = trio.current_time() + self._timers.t2
        problem = f"no EOT within T2 ({self._timers.t2:g} s)"
        self._wire_log.note(f"{problem} of our ENQ, in try {tries} for system 0x{message.frame.system:08X}")
        return f"{problem}; check the cable and the baud rate, or whether the port speaks HSMS"

    async def _put_block(self, message: Outgoing, tries: int) -> str | None:
        if message.is_withdrawn:
            # An ENQ cannot be taken back. A length byte alone draws NAK after T1, where silence takes T2.
            await self._write(bytes([10]))
            self._wire_log.note("sent only a length byte, since the request was withdrawn after its ENQ")
            await self._has_byte(self._timers.t2)
            return None
        frame, number = message.frame, message.accepted + 1
        await self._write(message.blocks[0])
        if tries > 1:
            self._wire_log.event("sent", frame, "Retry", block=number, attempt=tries)
        if not await self._has_byte(self._timers.t2):
            self._wire_log.event("sent", frame, "Unacknowledged", block=number, reason="T2")
            return f"no ACK within T2 ({self._timers.t2:g} s)"
        if (answer := self._take(1)) != ACK:
            if answer == NAK:
                self._wire_log.event("received", frame, "NAK", block=number)
            else:
                self._wire_log.event("received", frame, "NotACK", block=number, byte=f"0x{answer[0]:02X}")
            if len(self._unread) > 10:  # both have sent a block, and any byte of theirs could pass for EOT
                await self._wait_for_quiet()
            return "the block was not accepted (NAK)"
        message.accepted = number
        return None

    async def _yield_to_master(self) -> bool:
        if self._waited_for_eot < _PROOFS_OF_PATIENCE:
            if await self._has_byte(_EAGER_PEER_WAIT) and self._unread[0] >= 10:
                self._waited_for_eot = 0
                return await self._receive_block(invite=False)
            self._waited_for_eot += 1
        self._unread.clear()
        return await self._receive_block()
