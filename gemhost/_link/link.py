"""What HSMS and SECS-I have in common: one connection's life, and its table of open transactions.

A link is used once. Sending never waits: a whole message joins the transport's queue, so a cancelled
caller cannot leave half of one on the wire. Primaries are handed to `on_primary` in the reading task.
"""

import abc
import itertools
import math
import random
from collections.abc import Callable, Sequence
from datetime import UTC, datetime, timedelta
from typing import Protocol

import trio

from .._support import Signal, machine_log
from ..errors import AbortedError, DataError, GemError, LinkLostError, RejectedError, ReplyTimeoutError
from ..secs2 import B, Message
from .clock import ReadingClock
from .frame import Frame, Oversize, body_of
from .pipe import Pipe
from .settings import Settings
from .wire_log import WireLog

# Some equipment takes any message that repeats its own system bytes for a reply, and SECS-I drops a
# block that repeats the last one's header. So the count starts far from 1 and runs on across links.
_SYSTEM_BYTES = itertools.count(random.SystemRandom().randrange(1 << 24, 1 << 30))

_TICK, _LONGEST_TIE = timedelta(microseconds=1), timedelta(seconds=1)

_USUAL_WAIT = 0.5  # seconds, within which most replies come

_STREAM_9 = {
    1: "unknown device ID",
    3: "unknown stream",
    5: "unknown function",
    7: "illegal data",
    9: "transaction timer expired",
    11: "data too long",
    13: "conversation timeout",
}


class StalledError(ReplyTimeoutError):
    """A primary could not be sent, which says nothing about whether the equipment knows it."""


def is_wrong_device(error: GemError | None) -> bool:
    return isinstance(error, RejectedError) and error.function == 1


def _quoted_header(report: Frame) -> bytes | None:
    """The ten bytes by which a stream 9 message names another."""
    if len(report.body) > 14:  # a format byte and up to three for the length come first
        return None
    try:
        quoted = report.message().body
    except DataError:
        return None
    return bytes(quoted) if isinstance(quoted, B) and len(quoted) == 10 else None


class Transaction:
    """A primary on its way, and in time its outcome."""

    __slots__ = ("changed", "done", "dropped", "error", "moved_at", "primary", "reply", "sent_at")

    def __init__(self, primary: Frame, now: float) -> None:
        self.primary = primary
        self.moved_at = now  # by the link's `ReadingClock`: when it was queued, or some of it last left
        self.sent_at = math.inf
        self.done = False
        self.dropped = False
        self.reply: Frame | None = None
        self.error: GemError | None = None
        self.changed: Signal | None = None

    def notify(self) -> None:
        if self.changed is not None:
            self.changed.notify()


class Tap(Protocol):
    """Sees each data message: a primary once it has left, and a reply once it is on its way."""

    def received(self, frame: Frame, /) -> None: ...

    def skipped(self, frame: Frame, /) -> None: ...

    def queued(self, primary: Frame, /) -> None:
        """It leaves after the replies that are on their way now, but may overtake later ones."""

    def sent(self, frame: Frame, /) -> None: ...

    def sent_all(self, frame: Frame, systems: Sequence[int], /) -> None:
        """Replies that are like `frame`, but have these system bytes."""


class Link(abc.ABC):
    def __init__(
        self, pipe: Pipe, settings: Settings, name: str, on_primary: Callable[["Link", Frame], None]
    ) -> None:
        self.settings = settings
        self.name = name
        self.lost: str | None = None  # why, once the link is down
        self.rejecting_device: int | None = None  # the device ID on the last S9F1
        self.tap: Tap | None = None
        self.after_read: Callable[[], None] | None = None  # once, when a read is handed on; only on HSMS
        self.heard_at = trio.current_time()
        self._pipe = pipe
        self._timers = settings.timers
        self._traffic = settings.traffic
        self._on_primary = on_primary
        self._open: dict[int, Transaction] = {}
        self._waits: dict[object, float] = {}
        self._clock = ReadingClock()
        self._scope = trio.CancelScope()
        self._changed = Signal()
        self._latest = self._read_at = datetime.min.replace(tzinfo=UTC)
        self._log = machine_log(settings.logger, name)
        self._wire_log = WireLog(settings, name)

    # What a transport provides

    @abc.abstractmethod
    async def _work(self, nursery: trio.Nursery) -> None:
        """Move bytes until the link is lost."""

    @abc.abstractmethod
    def _queue(self, frame: Frame, transaction: Transaction | None) -> None:
        """Take a message for sending, and once it has left, log it and call `_sent`.

        It is not begun once its transaction is dropped. Each part that leaves sets `moved_at`.
        """

    @abc.abstractmethod
    def _grace(self, transaction: Transaction) -> float:
        """The seconds of further waiting that are earned by as much as has come of what may be the reply."""

    @abc.abstractmethod
    async def opened(self) -> None:
        """Wait until data messages may flow. Raises `ConnectError`."""

    @abc.abstractmethod
    async def finish(self) -> None:
        """Send what is queued, and take leave of the peer."""

    @abc.abstractmethod
    async def gives_way(self) -> bool:
        """Another peer has dialled. Say, in bounded time, whether this link is dead, and close it if so."""

    @abc.abstractmethod
    def header_of(self, frame: Frame) -> bytes:
        """The ten header bytes of a message that was received, as stream 9 quotes them."""

    def pause_reading(self) -> None:  # noqa: B027 (SECS-I has no way to make a sender wait)
        """Take no more from the peer until `resume_reading`. What has been read is still handed on.

        Replies wait too, and every timer stands still, T3 included. On SECS-I this does nothing.
        """

    def resume_reading(self) -> None:  # noqa: B027
        """Undo `pause_reading`."""

    # Life

    async def run(self) -> None:
        """Serve the connection; return when it is lost or closed."""
        try:
            with self._scope:
                async with trio.open_nursery() as nursery:
                    try:
                        await self._work(nursery)
                    except OSError as error:
                        self.close(f"the connection broke ({error.strerror or error})")
        finally:
            self._wire_log.note(f"connection closed: {self.lost or 'this end has finished with it'}")
            self.close("the link was closed")
            await self._pipe.aclose()

    def close(self, reason: str) -> None:
        if self.lost is None:
            self.lost = reason
            self._scope.cancel()
            for transaction in list(self._open.values()):
                self._settle(transaction, error=self._lost_error(transaction.primary))
            self._changed.notify()

    def _lost_error(self, frame: Frame) -> LinkLostError:
        return LinkLostError(f"{frame.name} failed because the link to {self.name} is down: {self.lost}")

    # Sending

    def begin(self, message: Message, device: int | None = None) -> Transaction:
        """Send a primary. Its transaction stays open until it is settled or dropped."""
        system = next(_SYSTEM_BYTES) & 0xFFFFFFFF
        device = self.settings.device_id if device is None else device
        frame = Frame(device, message.stream, message.function, message.wait, system, body_of(message))
        if self.lost is not None:
            raise self._lost_error(frame)
        transaction = self._open[system] = Transaction(frame, self._clock.now())
        try:
            self._send(frame, transaction)
        except DataError:
            self.drop(transaction)
            raise
        return transaction

    def drop(self, transaction: Transaction) -> None:
        """Wait no longer for the outcome. A primary that has not begun to leave is never sent."""
        transaction.dropped = True
        self._open.pop(transaction.primary.system, None)

    async def first_done(self, transactions: Sequence[Transaction], patience: float) -> Transaction | None:
        """The first to be settled, or None after `patience` seconds of silence since the last was sent.

        If the last is unsent and none of them has moved for T3, drops it and raises `StalledError`.
        """
        self._waits[key := object()] = trio.current_time()
        try:
            return await self._first_done(transactions, patience)
        finally:
            del self._waits[key]

    def silence(self) -> float:
        """For how long a request has been waiting with nothing heard; 0 if none is."""
        since = next(iter(self._waits.values()), math.inf)
        return max(trio.current_time() - max(since, self.heard_at), 0)

    async def _first_done(self, transactions: Sequence[Transaction], patience: float) -> Transaction | None:
        changed, clock, last = Signal(), self._clock, transactions[-1]
        for transaction in transactions:
            transaction.changed = changed
        # Trio keeps a cancelled timer until it is due. With many links, thousands of T3s that come and go
        # in waves would set off Python's garbage collector, so the first wait is short.
        looked_again, soon = False, clock.now() + _USUAL_WAIT
        while True:
            for transaction in transactions:
                if transaction.done:
                    return transaction
            if not (is_sent := last.sent_at < math.inf):
                deadline = max(each.moved_at for each in transactions) + self._timers.t3
            elif clock.has_passed(deadline := last.moved_at + patience):
                grace = max(map(self._grace, transactions))
                deadline = min(deadline + grace, clock.now() + min(patience, 1))
            if not clock.has_passed(deadline):
                looked_again = False
                with clock.move_on_at(deadline if clock.has_passed(soon) else min(deadline, soon)):
                    await changed.wait()
            elif not looked_again:
                # If user code has held up the event loop, the reply may be waiting to be read.
                looked_again = True
                await trio.lowlevel.checkpoint()
            elif is_sent:
                return None
            else:
                self.drop(last)
                raise StalledError(
                    f"{last.primary.name} could not be sent to {self.name}: "
                    f"the line was not free for it within T3 ({self._timers.t3:g} s)"
                )

    async def request(
        self, message: Message, on_begin: Callable[[Transaction], None] | None = None
    ) -> Frame | None:
        """Send a primary and wait up to T3 for its reply; without the W-bit, only until it has left."""
        await trio.lowlevel.checkpoint_if_cancelled()
        transaction = self.begin(message)
        try:
            if on_begin is not None:
                on_begin(transaction)
            if transaction.done:
                await trio.lowlevel.cancel_shielded_checkpoint()
            elif await self.first_done([transaction], self._timers.t3) is None:
                raise self.timeout_error(message.name)
        finally:
            self.drop(transaction)
        if transaction.error is not None:
            raise transaction.error
        return transaction.reply

    def timeout_error(self, name: str) -> ReplyTimeoutError:
        return ReplyTimeoutError(f"{self.name} did not answer {name} within T3 ({self._timers.t3:g} s)")

    def reply(self, primary: Frame, body: bytes) -> None:
        """Answer a primary, if it asked for an answer."""
        if primary.wait and self.lost is None:
            function = primary.function + 1 & 0xFF
            self._send(Frame(primary.device, primary.stream, function, False, primary.system, body), None)

    def reply_to_all(self, primaries: Sequence[Frame], body: bytes) -> None:
        """As `reply`, for several that differ only in their system bytes and bodies."""
        for primary in primaries:
            self.reply(primary, body)

    def abort(self, primary: Frame) -> None:
        if primary.wait and self.lost is None:
            self._send(Frame(primary.device, primary.stream, 0, False, primary.system, b""), None)

    def _send(self, frame: Frame, transaction: Transaction | None) -> None:
        self._queue(frame, transaction)
        self._traffic.sent += 1
        if self.tap is not None:
            (self.tap.sent if transaction is None else self.tap.queued)(frame)

    def _sent(self, transaction: Transaction) -> None:
        if self.tap is not None:
            self.tap.sent(transaction.primary)
        transaction.sent_at, transaction.moved_at = trio.current_time(), self._clock.now()
        if transaction.primary.wait:
            transaction.notify()
        else:
            self._settle(transaction)

    # Receiving

    def _received(self, frame: Frame, at: datetime, may_be_logged: bool = True) -> None:
        # No two of a link have the same time, so that it tells their order, unless the clock is set back.
        is_same_read, self._read_at = at is self._read_at, at
        if is_same_read or (at <= self._latest and self._latest - at < _LONGEST_TIE):
            at = self._latest + _TICK
        frame.received_at = self._latest = at
        self._traffic.received += 1
        if may_be_logged:
            self._wire_log.message("received", frame)
        if self.tap is not None:
            self.tap.received(frame)
        if frame.function & 1:
            if frame.stream != 9 or not self._rejected(frame):
                self._on_primary(self, frame)
        elif (transaction := self._open.get(frame.system)) is None:
            self._log.warning("%s: dropped %s, a late reply that nothing waits for", self.name, frame.name)
        else:
            self._answered(transaction, frame)

    def _answered(self, transaction: Transaction, reply: Frame) -> None:
        primary = transaction.primary
        error: GemError | None = None
        if reply.function == 0:
            error = AbortedError(
                f"{self.name} aborted {primary.name} with {reply.name}: the equipment may be "
                "off-line (see go_online()), or unable to carry out this message"
            )
        elif (reply.stream, reply.function) != (primary.stream, primary.function + 1):
            error = DataError(f"{self.name} answered {primary.name} with {reply.name}")
        self._settle(transaction, None if error else reply, error)

    def _rejected(self, report: Frame) -> bool:
        """Fail the transaction that a stream 9 message names. Say whether there was one."""
        header = _quoted_header(report)
        transaction = self._open.get(int.from_bytes(header[6:]) if header else report.system)
        meaning = _STREAM_9.get(report.function, "an error")
        # S9F9 and S9F13 are about the equipment's own transactions, whose numbers mean nothing here.
        if transaction is None or report.function in (9, 13):
            about = f" about S{header[2] & 0x7F}F{header[3]}" if header else ""
            self._log.warning("%s reports %s (%s)%s", self.name, report.name, meaning, about)
            return False
        if report.function == 1:
            ours, self.rejecting_device = transaction.primary.device, report.device
            meaning += f"; ours is {ours}, and the equipment sends with {report.device}: set device_id="
        text = f"{self.name} rejected {transaction.primary.name} with {report.name}: {meaning}"
        self._settle(transaction, error=RejectedError(text, function=report.function))
        return True

    def malformed(self, frame: Frame, problem: str) -> None:
        """Fail this one message: a reply fails its request, and a primary is aborted."""
        self._traffic.malformed += 1
        self._log.error("%s: dropped a message: %s", self.name, problem)
        if frame.function & 1:
            self.abort(frame)
        elif transaction := self._open.get(frame.system):
            self._settle(transaction, error=DataError(problem))

    def _skipped(self, oversize: Oversize) -> None:
        frame, limit = oversize.frame, self.settings.max_message_size
        self._traffic.oversize += frame.function & 1
        if self.tap is not None:
            self.tap.skipped(frame)
        self.malformed(
            frame, f"{frame.name} has {oversize.size:,} bytes, more than max_message_size={limit:,}"
        )

    def _settle(
        self, transaction: Transaction, reply: Frame | None = None, error: GemError | None = None
    ) -> None:
        if self._open.pop(transaction.primary.system, None) is not None:
            transaction.done, transaction.reply, transaction.error = True, reply, error
            transaction.notify()
