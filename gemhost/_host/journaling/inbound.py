"""Primaries from the equipment, where there is a journal.

A record is taken apart when it comes, so that it is read by the definitions of that moment. Then it waits
for its commit. Only after that does it go to the subscriptions, and on to its acknowledgement.
"""

import collections
import contextlib
import itertools
import operator
import time
from typing import Any

import trio

from ..._journal.format import ALARM, EVENT, MESSAGE, SAMPLE
from ..._link.frame import Frame
from ..._link.link import Link
from ..._support import spawn
from ...errors import DataError, GemError
from ...secs2._aging import aged
from ...secs2._sliced import Sliced, at_once, sliced_values
from ..delivery.alarms import Alarms
from ..delivery.custody import Custody
from ..delivery.events import Events
from ..delivery.inbound import ACCEPTED, Inbound, acknowledgement
from ..delivery.operator import Operator
from ..delivery.traces import Traces
from ..session.conversation import primary
from ..session.knowledge import Reading
from ..session.line import Line
from ..session.slices import LARGE, in_turns
from .recorder import RECORDS, Recorder

_MANY, _MANY_BYTES = 5000, 32 * 1024 * 1024  # waiting, before the link stops reading
_TURN = 0.005  # seconds
_MOMENT = 0.001  # seconds for which the event loop may wait for a commit
_HEADER = operator.attrgetter("device", "function", "wait")
_BATCH, _HEAD_START = 128, 0.00005
_LAST_QUESTION = 1.0


def _acknowledge(link: Link, events: list[Frame]) -> None:
    for _, alike in itertools.groupby(events, _HEADER):
        link.reply_to_all([*alike], ACCEPTED)
    events.clear()


class JournaledInbound(Inbound):
    def __init__(
        self,
        line: Line,
        events: Events,
        alarms: Alarms,
        traces: Traces,
        operator: Operator,
        custody: Custody,
        recorder: Recorder,
    ) -> None:
        super().__init__(line, events, alarms, traces, operator, custody)
        self._recorder = recorder
        self._waiting: collections.deque[tuple[int, int, Link, Frame, Any]] = collections.deque()  # seq, kind
        self._bytes = self._turned_away = 0
        self._paused: Link | None = None
        self._is_winding_up = False
        self._read_at = self._is_slow_until = 0.0
        line.context.errands.keep_running(self._run)

    # Before the commit

    def receive(self, link: Link, frame: Frame) -> None:
        if (kind := (frame.stream, frame.function)) not in RECORDS:
            super().receive(link, frame)
            return
        self._drainer.note_arrival()
        if self._is_winding_up and frame.wait and frame.stream != 10 and self._custody.spooler.is_on:
            return  # it stays on the equipment
        if (len(self._waiting) >= _MANY or self._bytes > _MANY_BYTES) and not self._make_way(link):
            return
        if len(frame.body) > LARGE or self._lane.waiting:
            self._lane.add(
                link, len(frame.body), self._admit_in_slices(link, frame, self._events.setup.known.reading)
            )
            return
        recorder = self._recorder
        if not self._waiting and recorder.writer.last - recorder.last_seq <= 1:  # only its reply came between
            link.after_read = self._finish_at_once
        try:
            if kind != (6, 11):
                self._admit(link, frame, self._decoded(kind, frame.body))
                return
            arrival = self._events.arrived(frame, self._decoded(kind, frame.body))
        except DataError as error:
            self._refuse(link, frame, error)
            return
        # As `_store` does. This is the usual case, and sets the speed of the whole.
        recorder.store(frame, EVENT, recorder.annotator.event(arrival), 1, link.heard_at)
        self._waiting.append((recorder.last_seq, EVENT, link, frame, arrival))
        self._bytes += len(frame.body)
        if not len(self._waiting) % _BATCH:
            # Otherwise the writer would get the GIL only once there is nothing left to do meanwhile.
            recorder.bell.stop_for_commit(recorder, _HEAD_START)
            recorder.written.notify()

    def _make_way(self, link: Link) -> bool:
        """Say whether one more can wait. A link that is not read cannot be checked, so it is not left so."""
        if not self._line.hindrance:
            self._paused = link
            link.pause_reading()
            return True
        if len(self._waiting) < 2 * _MANY and self._bytes < 2 * _MANY_BYTES:
            return True
        if not self._turned_away:
            self._context.log.error(
                "%s: too many records wait for the journal; the next are left unanswered, and lost unless "
                "the equipment spools them",
                self._context.name,
            )
        self._turned_away += 1
        self._context.lost += 1
        return False

    def _admit(self, link: Link, frame: Frame, body: Any) -> None:
        if frame.stream == 5:
            self._store(link, frame, ALARM, self._alarms.arrived(frame, body))
        elif frame.function != 1:
            self._store(link, frame, EVENT, self._events.arrived(frame, body))
        elif frame.stream == 6:
            self._store(link, frame, SAMPLE, self._traces.arrived(body))
        else:
            self._operator.parse(body)
            self._store(link, frame, MESSAGE, body)

    def _admit_in_slices(self, link: Link, frame: Frame, then: Reading) -> Sliced[None]:
        try:
            if frame.stream == 6 and frame.function != 1:
                self._store(link, frame, EVENT, (yield from self._events.arrived_earlier(frame, then)))
            elif len(frame.body) > LARGE and frame.stream == 5:
                self._store(link, frame, ALARM, (yield from self._alarms.arrived_large(frame)))
            elif len(frame.body) > LARGE and frame.stream == 6:
                self._store(link, frame, SAMPLE, (yield from self._traces.arrived_large(frame)))
            else:
                self._admit(
                    link,
                    frame,
                    (yield from sliced_values(frame.body, self._context.codec)) if frame.body else None,
                )
        except DataError as error:
            self._refuse(link, frame, error)

    def _refuse(self, link: Link, frame: Frame, error: DataError) -> None:
        self._recorder.store_unread(frame)
        link.malformed(frame, str(frame.malformed(error)))

    def _store(self, link: Link, frame: Frame, kind: int, arrival: Any) -> None:
        recorder = self._recorder
        if kind == EVENT:
            recorder.store(frame, EVENT, recorder.annotator.event(arrival), 1, link.heard_at)
        elif kind == ALARM and arrival[0]:
            recorder.store(frame, ALARM, recorder.annotator.alarms(), len(arrival[0]), link.heard_at)
        elif kind == SAMPLE and arrival is not None and len(arrival.group):
            recorder.store(
                frame,
                SAMPLE,
                recorder.annotator.samples(arrival.group.run),
                len(arrival.group),
                link.heard_at,
            )
        else:
            recorder.store(frame, MESSAGE, recorder.annotator.plain(), 1, link.heard_at)
        self._waiting.append((recorder.last_seq, kind, link, frame, arrival))
        self._bytes += len(frame.body)

    # After the commit

    async def _hand_on_what_is_stored(self) -> None:
        recorder, waiting = self._recorder, self._waiting
        writer = recorder.writer
        while True:
            if writer.failure != self._line.hindrance:
                self._note_hindrance(writer.failure)
            if not waiting or waiting[0][0] > writer.stored:
                await recorder.written.wait()
                continue
            if len(waiting[0][3].body) > LARGE:
                # A subscription that catches up meanwhile must not skip it.
                recorder.handed_to = waiting[0][0]
                await in_turns(aged(self._hand_on(*waiting[0][1:])))
                self._bytes -= len(waiting.popleft()[3].body)
            else:
                self._hand_on_some(writer.stored)
            recorder.handed_on.notify()
            if self._paused and len(waiting) < _MANY // 2 and self._bytes < _MANY_BYTES // 2:
                self._resume()
            if waiting and waiting[0][0] <= writer.stored:
                await trio.lowlevel.checkpoint()

    def _finish_at_once(self) -> None:
        """For a link that has the journal to itself and sends one record after the other, as from a spool.

        Waking the event loop from another thread takes nearly as long as a commit on a quick disk.
        """
        recorder, before, now = self._recorder, self._read_at, time.perf_counter()
        self._read_at = now
        if len(self._waiting) != 1 or now - before > 2 * _MOMENT or now < self._is_slow_until:
            return
        if recorder.bell.stop_for_commit(recorder, _MOMENT):
            self._hand_on_some(recorder.writer.stored)
            recorder.handed_on.notify()
        if self._waiting or recorder.writer.failure != self._line.hindrance:
            self._is_slow_until = now + 20 * _MOMENT
            recorder.written.notify()

    def _hand_on_some(self, stored: int) -> None:
        """For one turn, and as far as the next large one. Events in a row are acknowledged together."""
        waiting, custody, turn_ends = self._waiting, self._custody, time.perf_counter() + _TURN
        hand_on_event, link = self._events.hand_on_later, waiting[0][2]
        due: list[Frame] = []
        while waiting and time.perf_counter() < turn_ends:
            seq, kind, its_link, frame, arrival = waiting[0]
            if seq > stored or its_link is not link or (size := len(frame.body)) > LARGE:
                break
            if kind != EVENT or self.listeners:
                _acknowledge(link, due)
                at_once(self._hand_on(kind, link, frame, arrival))
            else:
                hand_on_event(frame, arrival)
                if custody.holds_it_back:
                    custody.answer(link, frame, ACCEPTED)
                else:
                    due.append(frame)
            waiting.popleft()
            self._recorder.handed_to = seq
            self._bytes -= size
        _acknowledge(link, due)

    def _hand_on(self, kind: int, link: Link, frame: Frame, arrival: Any) -> Sliced[None]:
        takers, reply = self._takers(frame, handled=True), acknowledgement(frame)
        if kind == EVENT:
            self._events.hand_on_later(frame, arrival)
        elif kind == ALARM:
            yield from self._alarms.hand_on(frame, arrival)
        elif kind == SAMPLE:
            yield from self._traces.hand_on(frame, arrival)
        else:
            reply = self._operator_text(frame, arrival)
        self._custody.answer(link, frame, reply)
        if takers:
            try:
                yield from self._pass_on_in_slices(link, frame, takers)
            except DataError as error:  # a large one is acknowledged for its outline
                self._context.log.error("%s: %s", self._context.name, frame.malformed(error))

    def _resume(self) -> None:
        if self._paused:
            self._paused.resume_reading()
            self._paused = None

    def _note_hindrance(self, reason: str | None) -> None:
        context = self._context
        if reason:
            context.log.error("%s: nothing is acknowledged, because %s", context.name, reason)
            self._resume()
        else:
            context.log.warning("%s: the journal can be written again", context.name)
            self._turned_away = 0
            self._custody.spooler.note_outage()
        self._line.hinder(reason)
        self._recorder.handed_on.notify()

    # The host's life

    async def _run(self) -> None:
        async with trio.open_nursery() as nursery:
            spawn(nursery, self._hand_on_what_is_stored)
            await self._recorder.annotator.run()

    @property
    def last_seq(self) -> int:
        return self._recorder.last_seq

    async def catch_up(self) -> None:
        await super().catch_up()
        recorder, seq = self._recorder, self.last_seq
        await recorder.handed_on.until(
            lambda: not self._waiting or self._waiting[0][0] > seq or self._line.hindrance,
            trio.current_time() + self._context.timers.t3,
        )

    def link_began(self, link: Link) -> None:
        link.tap = self._recorder

    def link_ended(self) -> None:
        super().link_ended()
        self._recorder.repeats.link_ended()

    async def wind_up(self) -> None:
        """Acknowledge what is stored. An answer to S1F1 then shows that none of it will come again."""
        self._is_winding_up, repeats = True, self._recorder.repeats
        if self._line.failure:
            return
        with trio.CancelScope(shield=True), contextlib.suppress(GemError):
            await self.catch_up()
            if repeats.is_any_open and not repeats.is_any_unanswered:
                with trio.move_on_after(min(self._context.timers.probe, _LAST_QUESTION)):
                    await self._line.talk().link.request(primary(1, 1))
                await self.catch_up()
            self._recorder.stopped_cleanly()

    def host_ended(self) -> None:
        super().host_ended()
        if self._waiting and self._line.hindrance:
            count = sum(not (frame.wait and self._custody.spooler.is_on) for *_, frame, _ in self._waiting)
            self._context.lost += count
            self._context.log.error(
                "%s: closed with %d messages neither stored nor acknowledged, of which %d may not be spooled",
                self._context.name,
                len(self._waiting),
                count,
            )
