"""One host's side of the journal: it has each message stored, and knows which of them are on the disk."""

import contextlib
import functools
import json
import math
import struct
import time
from collections.abc import AsyncIterator, Callable, Sequence
from typing import TypeVar

import attrs
import trio

from ..._gem import shapes
from ..._gem.records import LinkChange, LinkState
from ..._journal import writer as writers
from ..._journal.format import CUT, LINK_CHANGE, MAYBE_REPEAT, MESSAGE, RUN, SENT, WAIT, microseconds
from ..._journal.journal import settings_of
from ..._link.frame import Frame
from ..._support import Signal
from ...errors import DataError, GemError, JournalError
from ...secs2._sliced import header
from ...secs2._values import decode_values
from ..delivery.alarms import Alarms
from ..delivery.events import Events
from ..session.line import Line
from .annotator import Annotator
from .bell import bell_of_this_loop
from .cataloguer import Cataloguer
from .past import read_past
from .repeats import Repeats, fingerprint, is_answer_on_line

T = TypeVar("T")

RECORDS = frozenset({(5, 1), (5, 71), (5, 73), (6, 1), (6, 3), (6, 9), (6, 11), (6, 13), (10, 1)})
_RECIPES = frozenset({(7, 3), (7, 6), (7, 23), (7, 26), (7, 31), (7, 36), (13, 6)})
_LONGEST_PPID = 1024
_IN_A_ROW = 0.1  # seconds; equipment that sends this quickly may have more that waits for our answer
_limiter: trio.lowlevel.RunVar[trio.CapacityLimiter | None] = trio.lowlevel.RunVar("limiter", None)


async def in_thread(work: Callable[[], T]) -> T:
    """The user's own work may keep all of trio's usual threads busy."""
    if (limiter := _limiter.get()) is None:
        _limiter.set(limiter := trio.CapacityLimiter(8))
    return await trio.to_thread.run_sync(work, limiter=limiter)


def _only_the_ppid(body: bytes) -> bytes:
    with contextlib.suppress(DataError, IndexError):
        code, count, at = header(body, 0)
        first, size, start = header(body, at)
        if code == 0 and count and first != 0 and size <= _LONGEST_PPID:
            return b"\x01\x01" + body[at : start + size]
    return b""


class Recorder:
    """It is of use only inside `opened`."""

    def __init__(self, line: Line, events: Events, alarms: Alarms, journal: object) -> None:
        self.path, self._limits, self._has_recipes = settings_of(journal)
        self.line = line
        self.repeats = Repeats(line.context.timers.t3)
        self.written = Signal()  # some of its records are stored, or the writer has failed or recovered
        self.handed_on = Signal()
        self.handed_to = 0  # the host's records up to this seq are stored, and have gone to its subscriptions
        self.last_seq = 0  # of its latest record
        self._events, self._alarms = events, alarms
        self._spooler = events.custody.spooler
        self._settled_to = self._left_out = 0
        self._came_at = -math.inf

    @contextlib.asynccontextmanager
    async def opened(self) -> AsyncIterator[None]:
        self.bell = bell_of_this_loop()
        self._ring = self.bell.ring
        self.writer = writer = await in_thread(functools.partial(writers.acquire, self.path, self._limits))
        name = self.line.context.name
        try:
            if (machine := writer.enter_machine(name)) is None:
                raise JournalError(
                    f"another host is recording {name} in the journal {self.path}: give each its own name="
                )
            try:
                await self._begin(machine)
                writer.listen(self._poke)
                yield
            finally:
                writer.listen(self._poke, stop=True)
                self.bell.waiters.pop(self, None)
                await self._end(name)
        finally:
            await self._wait_for(writer.release)

    async def _begin(self, machine: int) -> None:
        self.last_seq, marks = self.writer.unstored.get(self.line.context.name, (0, []))
        marks = marks if self.last_seq > self.writer.stored else []
        self._machine, self.handed_to = machine, max(self.writer.stored, self.last_seq)
        past = await in_thread(functools.partial(read_past, self.path, machine))
        self._settled_to = self.repeats.settled_to = past.settled_to
        for mark in past.suspects + marks:
            self.repeats.suspect(mark)
        cataloguer = Cataloguer(self.writer, machine, past, self._events, self._alarms)
        self.annotator = Annotator(self.writer, cataloguer, past, self._events)
        self._plain = self.annotator.plain()
        self.line.listeners[self] = None

    async def _end(self, name: str) -> None:
        """The name is free only when the next host would find all that this one has stored."""
        try:
            if self in self.line.listeners:
                self.annotator.host_ended()
                await self.flush()
        finally:
            self.writer.leave_machine(name, self.last_seq, self.repeats.marks)

    def _poke(self) -> None:
        """From the writer's thread."""
        self.bell.call_soon(self.written.notify)

    async def _wait_for(self, start: Callable[[writers.Callback], None]) -> None:
        """Even in a cancelled block, but not for ever: a disk may hang."""
        done = trio.Event()
        start(functools.partial(self.bell.call_soon, done.set))
        with trio.CancelScope(
            deadline=trio.current_time() + max(self.line.context.timers.t3, 10), shield=True
        ):
            await done.wait()

    async def flush(self) -> None:
        """Wait until all that has been given to the writer is stored, or cannot be."""
        await self._wait_for(self.writer.flush)

    # Records

    def store(self, frame: Frame, kind: int, reading: int, count: int, now: float) -> None:
        """Gives the frame its `seq`. `written` tells when to see whether that is stored."""
        repeats, flags = self.repeats, WAIT if frame.wait else 0
        mark = fingerprint(frame.stream, frame.function, frame.body)
        if repeats.is_repeat(mark, now):
            frame.maybe_repeat, flags = True, flags | MAYBE_REPEAT
        at = round(frame.received_at.timestamp() * 1e6)
        is_urgent, self._came_at = now - self._came_at < _IN_A_ROW, now
        self.last_seq = frame.seq = seq = self.writer.add(
            self._machine, kind, at, flags, frame, reading, count, self._ring, is_urgent
        )
        self.bell.waiters.setdefault(self, seq)
        repeats.came(frame, seq, mark, now)

    # Everything else is stored within moments, and nothing waits for that.

    def _add(self, frame: Frame, kind: int, at: int, flags: int, count: int = 1) -> None:
        writer = self.writer
        if writer.failure is not None and writer.is_swamped:
            self._left_out += count
            return
        if self._left_out:
            self.line.context.log.error(
                "%s: the journal lacks %d messages from while it could not be written",
                self.line.context.name,
                self._left_out,
            )
            self._left_out = 0
        if (frame.stream, frame.function) in _RECIPES and not self._has_recipes:
            rest = _only_the_ppid(frame.body)
            if rest != frame.body and len(frame.body) > 2:
                frame, flags = (
                    Frame(frame.device, frame.stream, frame.function, frame.wait, frame.system, rest),
                    flags | CUT,
                )
        writer.add(self._machine, kind, at, flags | frame.wait * WAIT, frame, self._plain, count)

    def store_unread(self, frame: Frame) -> None:
        self._add(frame, MESSAGE, microseconds(frame.received_at), 0)

    def received(self, frame: Frame) -> None:
        if (kind := (frame.stream, frame.function)) in RECORDS:
            return
        self.store_unread(frame)
        if kind == (9, 9):
            self.repeats.was_given_up()
        elif kind == (6, 24):
            with contextlib.suppress(DataError):
                self.repeats.was_told_of_spool(
                    shapes.number(decode_values(frame.body[:32], self.line.context.codec))
                )
        if is_answer_on_line(frame):
            self._was_told(frame.system)

    def _was_told(self, system: int) -> None:
        line = self.line  # the spooler hears of an outage only once the set-up is back
        is_spool_empty = self._spooler.is_empty and line.is_steady and not (line.stalled or line.hindrance)
        self.repeats.was_told(system, trio.current_time(), is_spool_empty=is_spool_empty)
        self._note_settled()

    def stopped_cleanly(self) -> None:
        self.repeats.stopped_cleanly()
        self._note_settled()

    def _note_settled(self) -> None:
        if self.repeats.settled_to > self._settled_to:
            self._settled_to = seq = self.repeats.settled_to
            self.writer.note(("UPDATE machines SET settled_to = ? WHERE id = ?", (seq, self._machine)))

    def skipped(self, frame: Frame) -> None:
        self._add(frame, MESSAGE, time.time_ns() // 1000, CUT)

    def queued(self, primary: Frame) -> None:
        self.repeats.asked(primary.system)

    def sent(self, frame: Frame) -> None:
        self._add(frame, MESSAGE, time.time_ns() // 1000, SENT)
        if not frame.function & 1 and frame.stream in (5, 6, 10):
            self.repeats.answered([frame.system], trio.current_time())

    def sent_all(self, frame: Frame, systems: Sequence[int]) -> None:
        run = attrs.evolve(frame, body=frame.body + struct.pack(f">{len(systems)}I", *systems))
        self._add(run, MESSAGE, time.time_ns() // 1000, SENT | RUN, len(systems))
        self.repeats.answered(systems, trio.current_time())

    def state_changed(self, change: LinkChange) -> None:
        body = json.dumps({"state": change.state, "reason": change.reason}).encode()
        self._add(Frame(0, 0, 0, False, 0, body), LINK_CHANGE, microseconds(change.at), 0)
        if change.state is LinkState.OFFLINE:
            self.repeats.was_off_line()

    def host_ended(self, error: GemError | None) -> None:
        pass
