"""HSMS-SS (SEMI E37.1) on a connected pipe.

The link is NOT SELECTED until a Select succeeds in either direction, and SELECTED from then on.
Deselect, Separate, a broken stream and the timers T6, T7 and T8 all end it.
"""

import itertools
from collections.abc import Callable
from datetime import UTC, datetime

import trio

from .._support import spawn
from ..errors import ConnectError, DataError, RejectedError
from .frame import Frame, Oversize
from .hsms_framing import Control, Deframer, SType, pack_control, pack_frame
from .link import Link, Transaction
from .pipe import Pipe
from .settings import Settings

_SELECT_STATUS = {
    1: "communication is already active, so another host is probably connected",
    2: "the equipment is not ready",
    3: "the equipment takes no more connections",
}
_REJECT_REASON = {1: "unknown SType", 2: "unknown PType", 3: "no such transaction", 4: "not selected"}


class HsmsLink(Link):
    def __init__(
        self,
        pipe: Pipe,
        settings: Settings,
        name: str,
        on_primary: Callable[[Link, Frame], None],
        *,
        dialled: bool,
    ) -> None:
        super().__init__(pipe, settings, name, on_primary)
        self._dialled = dialled
        self._selected = False
        self._select_refused = False
        self._deframer = Deframer(settings.max_message_size)
        self._control_numbers = itertools.count(1)
        self._nursery: trio.Nursery | None = None
        self._outgoing: list[bytes] = []
        self._leaving: list[Transaction] = []
        self._corked = False  # the replies to one read leave together
        self._backlogged = False

    async def opened(self) -> None:
        timer, patience = ("T6", self._timers.t6) if self._dialled else ("T7", self._timers.t7)
        await self._changed.until(lambda: self._selected or self.lost, trio.current_time() + patience)
        if self._selected:
            return
        cause = self.lost or f"nothing came within {timer} ({patience:g} s)"
        if not self._select_refused:
            cause += "; another host may be connected, or the port may speak SECS-I (try secs1+tcp://)"
        self.close(f"Select failed: {cause}")
        raise ConnectError(f"HSMS select with {self.name} failed: {cause}", step="select")

    async def finish(self) -> None:
        if self._selected and self.lost is None:
            self._selected = False
            self._control(SType.SEPARATE_REQ, next(self._control_numbers))
            await self._changed.until(lambda: not self._backlogged or self.lost)

    def header_of(self, frame: Frame) -> bytes:
        return pack_frame(frame)[4:14]

    def _is_arriving(self, transaction: Transaction) -> bool:
        return self._deframer.may_be_receiving(transaction.primary.system)

    # Reading

    async def _work(self, nursery: trio.Nursery) -> None:
        self._nursery = nursery
        spawn(nursery, self._test_when_silent)
        if self._dialled:
            self._control(SType.SELECT_REQ, next(self._control_numbers))
        while self.lost is None:
            data = await (self._receive_rest() if self._deframer.partial else self._pipe.receive())
            if not data:
                self.close("the peer closed the connection")
                return
            self.heard_at, now = trio.current_time(), datetime.now(UTC)
            self._traffic.bytes_moved += len(data)
            self._corked = True
            try:
                for message in self._deframer.feed(data):
                    if type(message) is Frame and self._selected:
                        self._received(message, now)
                    elif self.lost is None:
                        self._on_other(message)
            except DataError as error:
                self.close(str(error))
            self._corked = False
            self._flush()

    async def _receive_rest(self) -> bytes:
        with trio.move_on_after(self._timers.t8):
            return await self._pipe.receive()
        self.close(f"a message stopped half-way for longer than T8 ({self._timers.t8:g} s)")
        return b""

    def _on_other(self, message: Frame | Control | Oversize) -> None:
        if isinstance(message, Control):
            self._on_control(message)
        elif isinstance(message, Oversize) and self._selected:
            self._skipped(message)
        else:
            frame = message.frame if isinstance(message, Oversize) else message
            self._control(SType.REJECT_REQ, frame.system, 4, SType.DATA, frame.device)

    def _on_control(self, message: Control) -> None:
        system, session = message.system, message.session
        self._wire_log.debug("%s received HSMS control message %d", self.name, message.stype)
        match message.stype:
            case _ if message.ptype:
                self._control(SType.REJECT_REQ, system, 2, message.ptype, session)
            case SType.SELECT_REQ:
                # When both sides select at once, neither should be told "already active".
                crossed = self._dialled or not self._selected
                self._control(SType.SELECT_RSP, system, 0 if crossed else 1, 0, session)
                self._select()
            case SType.SELECT_RSP if self._dialled:
                if message.status and not self._selected:
                    meaning = _SELECT_STATUS.get(message.status, "a vendor's own code")
                    self._select_refused = True
                    self.close(f"Select.rsp has status {message.status}: {meaning}")
                else:
                    self._select()
            case SType.DESELECT_REQ:
                self._control(SType.DESELECT_RSP, system, 0 if self._selected else 1, 0, session)
                if self._selected:
                    self._end("the peer sent Deselect")
            case SType.LINKTEST_REQ:
                self._control(SType.LINKTEST_RSP, system)
            case SType.LINKTEST_RSP:
                pass  # any traffic counts as the answer
            case SType.SEPARATE_REQ:
                self._end("the peer sent Separate")
            case SType.REJECT_REQ:
                self._on_reject(message)
            case SType.SELECT_RSP | SType.DESELECT_RSP:
                self._control(SType.REJECT_REQ, system, 3, message.stype, session)
            case _:
                self._control(SType.REJECT_REQ, system, 1, message.stype, session)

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
        elif not self._selected:
            self._select_refused = True
            self.close(f"the peer answered with {why}")
        else:
            self._log.warning("%s sent %s", self.name, why)

    async def _test_when_silent(self) -> None:
        while True:
            heard_at = self.heard_at
            await trio.sleep_until(heard_at + self._timers.linktest)
            if self.heard_at == heard_at:
                self._control(SType.LINKTEST_REQ, next(self._control_numbers))
                await trio.sleep(min(self._timers.t6, self._timers.linktest))
                if self.heard_at == heard_at:
                    await trio.sleep(max(self._timers.t6 - self._timers.linktest, 0))
                if self.heard_at == heard_at:
                    self.close(f"Linktest went unanswered for T6 ({self._timers.t6:g} s)")

    # Writing

    def _queue(self, frame: Frame, transaction: Transaction | None) -> None:
        self._outgoing.append(pack_frame(frame))
        if transaction is not None:
            self._leaving.append(transaction)
        if not self._corked:
            self._flush()

    def _control(
        self, stype: SType, system: int, status: int = 0, subject: int = 0, session: int = 0xFFFF
    ) -> None:
        self._wire_log.debug("%s sent HSMS %s", self.name, stype.name)
        self._outgoing.append(pack_control(Control(stype, system, status, subject, session)))
        if not self._corked:
            self._flush()

    def _flush(self) -> None:
        if self._backlogged or not self._outgoing:
            return
        data = b"".join(self._outgoing)
        self._outgoing.clear()
        try:
            count = self._pipe.send_nowait(data)
        except OSError:
            return  # the reader reports the break, after the messages that came before it
        self._traffic.bytes_moved += count
        if count < len(data) and self.lost is None and self._nursery is not None:
            self._outgoing.append(data[count:])
            self._backlogged = True
            spawn(self._nursery, self._write_backlog)
        elif self._leaving:
            for transaction in self._leaving:
                self._sent(transaction)
            self._leaving.clear()

    async def _write_backlog(self) -> None:
        while self._outgoing:
            data, leaving = memoryview(b"".join(self._outgoing)), self._leaving
            self._outgoing, self._leaving = [], []
            while data:
                try:
                    with trio.fail_after(self._timers.t3):
                        count = await self._pipe.send(data)
                except trio.TooSlowError:
                    self.close(f"the peer has read nothing for T3 ({self._timers.t3:g} s)")
                    return
                except OSError:
                    return  # as in _flush
                self._traffic.bytes_moved += count
                if data := data[count:]:  # a Linktest is stuck behind this message, but the peer is reading
                    self.heard_at = trio.current_time()
            for transaction in leaving:
                self._sent(transaction)
        self._backlogged = False
        self._changed.notify()
