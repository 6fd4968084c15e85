"""HSMS messages on their way out: at once where the pipe has room, and otherwise in order from a backlog."""

import collections
from collections.abc import Callable

import attrs
import trio

from .._support import Signal
from .clock import ReadingClock
from .hsms_framing import ending_within
from .link import Transaction
from .pipe import Pipe
from .settings import Settings
from .wire_log import WireLog


@attrs.define
class _Waiting:
    data: bytes  # one primary, or a batch
    transaction: Transaction | None
    written: int

    @property
    def is_withdrawn(self) -> bool:
        return not self.written and self.transaction is not None and self.transaction.dropped


class Writer:
    """`on_sent` is told of each primary that has left, and `on_read` that the peer has made room."""

    def __init__(
        self,
        pipe: Pipe,
        settings: Settings,
        clock: ReadingClock,
        wire_log: WireLog,
        on_sent: Callable[[Transaction], None],
        on_read: Callable[[], None],
    ) -> None:
        self.batch: list[bytes] = []  # replies and control messages, which leave together at `flush`
        self._pipe = pipe
        self._t3 = settings.timers.t3
        self._traffic = settings.traffic
        self._clock = clock
        self._wire_log = wire_log
        self._on_sent = on_sent
        self._on_read = on_read
        self._backlog: collections.deque[_Waiting] = collections.deque()
        self._writing = trio.CancelScope()
        self._changed = Signal()
        self._has_ended = False

    def flush(self) -> None:
        if self.batch and not self._backlog:
            self._write_batch()

    def write_primary(self, data: bytes, transaction: Transaction) -> None:
        if self.batch:
            self._write_batch()
        self._write(data, transaction)

    def notice_drop(self) -> None:
        if self._backlog and self._backlog[0].is_withdrawn:
            self._writing.cancel()

    async def wait_empty(self) -> None:
        await self._changed.until(lambda: not self._backlog or self._has_ended)

    def _write_batch(self) -> None:
        data = b"".join(self.batch)
        self.batch.clear()
        self._write(data, None)

    def _write(self, data: bytes, transaction: Transaction | None) -> None:
        try:
            count = 0 if self._backlog else self._pipe.send_nowait(data)
        except OSError:
            return  # the reader reports the break, after the messages that came before it
        self._traffic.bytes_moved += count
        if self._wire_log.is_on():
            self._log_sent(data, 0, count)
        if count < len(data):
            self._backlog.append(_Waiting(data, transaction, count))
            self._changed.notify()
        elif transaction is not None:
            self._on_sent(transaction)

    def _log_sent(self, data: bytes, start: int, end: int) -> None:
        for message in ending_within(data, start, end):
            self._wire_log.message("sent", message)

    async def run(self) -> bool:
        """Write the backlog whenever there is one. Ends with whether the peer has read nothing for T3."""
        try:
            while True:
                await self._changed.until(lambda: self._backlog)
                if not await self._write_backlog():
                    return True
                self._changed.notify()
        except OSError:
            return False  # as in _write
        finally:
            self._has_ended = True
            self._changed.notify()

    async def _write_backlog(self) -> bool:
        deadline = self._clock.now() + self._t3
        while self._backlog:
            first = self._backlog[0]
            while first.written < len(first.data) and not first.is_withdrawn:
                if self._clock.has_passed(deadline):
                    return False
                with self._clock.move_on_at(deadline) as self._writing:
                    self._advance(first, await self._pipe.send(memoryview(first.data)[first.written :]))
                    deadline = self._clock.now() + self._t3
            if first.written == len(first.data) and first.transaction is not None:
                self._on_sent(first.transaction)
            self._backlog.popleft()
            self.flush()
        return True

    def _advance(self, message: _Waiting, count: int) -> None:
        self._traffic.bytes_moved += count
        message.written += count
        if self._wire_log.is_on():
            self._log_sent(message.data, message.written - count, message.written)
        if message.transaction is not None:
            message.transaction.moved_at = self._clock.now()
        if message.written < len(message.data):
            self._on_read()  # a Linktest is stuck behind this message, but the peer is reading
