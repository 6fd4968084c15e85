"""HSMS-SS (SEMI E37.1) on a connected pipe.

The link is NOT SELECTED until a Select succeeds in either direction, and SELECTED from then on.
Deselect, Separate, a broken stream and the timers T6, T7 and T8 all end it.

Equipment that speaks the withdrawn HSMS-GS (E37.2) has several entities on a connection, and wants the ID
of one in Select and Separate. It shows itself by Select.rsp status 4, and the device ID is then that ID.
"""

import itertools
from collections.abc import Callable, Sequence
from datetime import UTC, datetime

import attrs
import trio

from .._support import spawn
from ..errors import ConnectError, DataError, RejectedError
from .frame import Frame, Oversize
from .hsms_framing import NO_SESSION, Control, Deframer, SType, pack_control, pack_frame, pack_reply
from .hsms_writer import Writer
from .link import Link, Transaction
from .pipe import Pipe
from .settings import Settings

_SELECT_STATUS = {
    1: "communication is already active, so another host is probably connected",
    2: "the equipment is not ready",
    3: "the equipment takes no more connections",
    4: "no such entity",
    5: "the entity is in use, so another host is probably connected",
}
_NO_SUCH_ENTITY, _ENTITY_IS_SELECTED = 4, 6
_REJECT_REASON = {1: "unknown SType", 2: "unknown PType", 3: "no such transaction", 4: "not selected"}
_NOT_SELECTED = 4
_SYSTEM_AT = 10  # in a packed message
_BYTES_PER_T8 = 1024  # a reply that comes more slowly than this is given up in the end


class HsmsLink(Link):
    def __init__(
        self,
        pipe: Pipe,
        settings: Settings,
        name: str,
        on_primary: Callable[[Link, Frame], None],
        *,
        dialled: bool,
        label: str,
    ) -> None:
        super().__init__(pipe, settings, name, on_primary)
        self._dialled = dialled
        self._label = label
        self._session = NO_SESSION
        self._selected = False
        self._select_refused = False
        self._deframer = Deframer(settings.max_message_size)
        self._control_numbers = itertools.count(1)
        self._writer = Writer(pipe, settings, self._clock, self._wire_log, self._sent, self._hear)
        self._corked = False  # the replies to one read leave together
        self._reading = trio.CancelScope()
        self._signs_of_life = 0
        self._silent_since = self._clock.now()

    async def opened(self) -> None:
        timer, patience = ("T6", self._timers.t6) if self._dialled else ("T7", self._timers.t7)
        with self._clock.move_on_at(self._clock.now() + patience):
            await self._changed.until(lambda: self._selected or self.lost or self._is_general)
        if self._is_general and not self._selected:  # the second Select has its own T6
            with self._clock.move_on_at(self._clock.now() + patience):
                await self._changed.until(lambda: self._selected or self.lost)
        if self._selected:
            return
        cause = self.lost or f"nothing came within {timer} ({patience:g} s)"
        if self._is_general and self._dialled:
            cause = (
                f"the equipment wants the ID of an entity (HSMS-GS, status 4), and with {self._session}, "
                f"{cause}; set device_id= to the ID that the equipment has"
            )
        elif not self._select_refused:
            cause += "; another host may be connected, or the port may speak SECS-I (try secs1+tcp://)"
        self.close(f"Select failed: {cause}")
        raise ConnectError(f"HSMS select with {self._label} failed: {cause}", step="select")

    @property
    def _is_general(self) -> bool:
        return self._session != NO_SESSION

    async def finish(self) -> None:
        if self._selected and self.lost is None:
            self._selected = False
            self._control(SType.SEPARATE_REQ, next(self._control_numbers), session=self._session)
            await self._writer.wait_empty()

    def header_of(self, frame: Frame) -> bytes:
        return pack_frame(attrs.evolve(frame, body=b""))[4:]

    def _grace(self, transaction: Transaction) -> float:
        count = self._deframer.reply_so_far(transaction.primary.system)
        return self._timers.t3 + self._timers.t8 * count / _BYTES_PER_T8 if count else 0

    # Reading

    def pause_reading(self) -> None:
        self._clock.pause()
        self._reading.cancel()

    def resume_reading(self) -> None:
        self._clock.resume()
        self._changed.notify()

    async def _work(self, nursery: trio.Nursery) -> None:
        spawn(nursery, self._write)
        spawn(nursery, self._test_when_silent)
        if self._dialled:
            self._control(SType.SELECT_REQ, next(self._control_numbers))
        while self.lost is None:
            if self._clock.is_paused:
                await self._changed.wait()
            else:
                with trio.CancelScope() as self._reading:
                    await self._read()

    async def _read(self) -> None:
        while self.lost is None:
            data = await (self._receive_rest() if self._deframer.partial else self._pipe.receive())
            if not data:
                self.close("the peer closed the connection")
                return
            self._hear()
            now, is_logged = datetime.now(UTC), self._wire_log.is_on()
            self._traffic.bytes_moved += len(data)
            self._corked = True
            try:
                for message in self._deframer.feed(data):
                    if type(message) is Frame and self._selected:
                        self._received(message, now, is_logged)
                    else:
                        self._on_other(message)
            except DataError as error:
                self.close(str(error))
            if self.after_read is not None:
                then, self.after_read = self.after_read, None
                then()
            self._corked = False
            self._writer.flush()

    async def _receive_rest(self) -> bytes:
        with trio.move_on_after(self._timers.t8):
            return await self._pipe.receive()
        self.close(f"a message stopped half-way for longer than T8 ({self._timers.t8:g} s)")
        return b""

    def _on_other(self, message: Frame | Control | Oversize) -> None:
        self._wire_log.message("received", message)
        if self.lost is not None:
            return
        if isinstance(message, Control):
            self._on_control(message)
        elif isinstance(message, Oversize) and self._selected:
            self._skipped(message)
        else:
            frame = message.frame if isinstance(message, Oversize) else message
            self._control(SType.REJECT_REQ, frame.system, 4, SType.DATA, frame.device)

    def _on_control(self, message: Control) -> None:
        system, session = message.system, message.session
        is_foreign = self._is_general and session not in (self._session, NO_SESSION)
        match message.stype:
            case _ if message.ptype:
                self._control(SType.REJECT_REQ, system, 2, message.ptype, session)
            case SType.SELECT_REQ:
                # When both sides select at once, neither should be told "already active".
                crossed = self._dialled or not self._selected
                self._control(SType.SELECT_RSP, system, 0 if crossed else 1, 0, session)
                if not self._selected and session == self.settings.device_id:
                    self._session = session
                self._select()
            case SType.SELECT_RSP if self._dialled:
                self._on_select_status(message.status)
            case SType.DESELECT_REQ:
                ends = self._selected and not is_foreign
                self._control(SType.DESELECT_RSP, system, 0 if ends else 1, 0, session)
                if ends:
                    self._end("the peer sent Deselect")
            case SType.LINKTEST_REQ:
                self._control(SType.LINKTEST_RSP, system)
            case SType.LINKTEST_RSP:
                pass  # any traffic counts as the answer
            case SType.SEPARATE_REQ:
                if not is_foreign:
                    self._end("the peer sent Separate")
            case SType.REJECT_REQ:
                self._on_reject(message)
            case SType.SELECT_RSP | SType.DESELECT_RSP:
                self._control(SType.REJECT_REQ, system, 3, message.stype, session)
            case _:
                self._control(SType.REJECT_REQ, system, 1, message.stype, session)

    def _on_select_status(self, status: int) -> None:
        if not status or self._selected or (status == _ENTITY_IS_SELECTED and self._is_general):
            self._select()
        elif status == _NO_SUCH_ENTITY and not self._is_general:
            self._session = self.settings.device_id
            self._control(SType.SELECT_REQ, next(self._control_numbers), session=self._session)
            self._changed.notify()
        else:
            meaning = _SELECT_STATUS.get(status, "a vendor's own code")
            self._select_refused = True
            self.close(f"Select.rsp has status {status}: {meaning}")

    def _select(self) -> None:
        self._selected = True
        self._changed.notify()

    def _end(self, reason: str) -> None:
        self._selected = False
        self.close(reason)

    def _on_reject(self, reject: Control) -> None:
        why = (
            f"Reject.req, reason {reject.status} ({_REJECT_REASON.get(reject.status, 'not a standard one')})"
        )
        if transaction := self._open.get(reject.system):
            error = RejectedError(f"{self.name} rejected {transaction.primary.name} with {why}")
            self._settle(transaction, error=error)
            if reject.status == _NOT_SELECTED:  # nothing would get through until the next Select
                self.close(f"the peer answered with {why}")
        elif not self._selected:
            self._select_refused = True
            self.close(f"the peer answered with {why}")
        else:
            self._log.warning("%s sent %s", self.name, why)

    # Is the peer there?

    def _hear(self) -> None:
        self.heard_at = trio.current_time()
        self._silent_since = self._clock.at(self.heard_at)
        self._signs_of_life += 1
        self._changed.notify()

    async def gives_way(self) -> bool:
        # Twice T6 is reached only while reading is paused. Then nothing can be proved, and the link stays.
        with trio.move_on_after(2 * self._timers.t6):
            await self._changed.until(lambda: self._signs_of_life or self.lost)  # it may be new itself
            if not self._selected:
                self.close("another peer selected first")
            elif self.lost is None:
                await self._test()
        return self.lost is not None

    async def _test_when_silent(self) -> None:
        while True:
            signs = self._signs_of_life
            with self._clock.move_on_at(self._silent_since + self._timers.linktest):
                await trio.sleep_forever()
            if self._signs_of_life == signs:
                await self._test()

    async def _test(self) -> None:
        """Close the link unless the peer stirs within T6 of a Linktest."""
        signs = self._signs_of_life
        self._control(SType.LINKTEST_REQ, next(self._control_numbers))
        with self._clock.move_on_at(self._clock.now() + self._timers.t6):
            await self._changed.until(lambda: self._signs_of_life > signs or self.lost)
        await trio.lowlevel.checkpoint()  # if the event loop was held up, the answer is read in this turn
        if self._signs_of_life == signs:
            self.close(f"Linktest went unanswered for T6 ({self._timers.t6:g} s)")

    # Writing

    async def _write(self) -> None:
        if await self._writer.run():
            self.close(f"the peer has read nothing for T3 ({self._timers.t3:g} s)")

    def reply(self, primary: Frame, body: bytes) -> None:
        """The same as any link's, with fewer steps: most of what a host sends is acknowledgements."""
        if self.tap is not None or not self._corked:
            super().reply(primary, body)
        elif primary.wait and self.lost is None:
            self._writer.batch.append(pack_reply(primary, body))
            self._traffic.sent += 1

    def reply_to_all(self, primaries: Sequence[Frame], body: bytes) -> None:
        first = primaries[0]
        if len(primaries) == 1 or not first.wait or self.lost is not None:
            self.reply(first, body)
            return
        reply = Frame(first.device, first.stream, first.function + 1 & 0xFF, False, first.system, body)
        systems, head = [primary.system for primary in primaries], pack_frame(reply)[:_SYSTEM_AT]
        self._writer.batch += [head + system.to_bytes(4) + body for system in systems]
        self._traffic.sent += len(systems)
        if not self._corked:
            self._writer.flush()
        if self.tap is not None:
            self.tap.sent_all(reply, systems)

    def _queue(self, frame: Frame, transaction: Transaction | None) -> None:
        if transaction is not None:
            self._writer.write_primary(pack_frame(frame), transaction)
        else:
            self._writer.batch.append(pack_frame(frame))
            if not self._corked:
                self._writer.flush()

    def drop(self, transaction: Transaction) -> None:
        super().drop(transaction)
        self._writer.notice_drop()

    def _control(
        self, stype: SType, system: int, status: int = 0, subject: int = 0, session: int = NO_SESSION
    ) -> None:
        self._writer.batch.append(pack_control(Control(stype, system, status, subject, session)))
        if not self._corked:
            self._writer.flush()
