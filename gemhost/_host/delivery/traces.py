"""Traces: S2F23 starts and cancels one, and S6F1 brings its samples."""

import contextlib
import math
from collections.abc import Iterable
from datetime import timedelta
from typing import Any, Generic, NamedTuple, TypeVar

import trio

from ..._gem import shapes, times
from ..._gem.profile import Id
from ..._gem.records import Sample
from ..._gem.report import Reader, ReportSpec
from ..._gem.samples import Group, Run
from ..._link.frame import Frame
from ...errors import DataError, RefusedError, RejectedError
from ...secs2 import A, Item, L, Message
from ...secs2._sliced import Sliced, sliced_values
from ..session import id_formats, namelists, namesakes
from ..session.conversation import Conversation, primary
from ..session.line import Line
from ..session.names import Names
from ..session.slices import LARGE, ROWS
from ..session.spooler import Spooler
from .buffer import Overflow
from .feed import Feed
from .hollow import HollowVariables
from .outlines import trid_of
from .packed import Packed, packed_sample
from .unclaimed import Unclaimed

T = TypeVar("T")

_WIDE = 4096  # bytes of a sample
_EXPANSION = 4


class Arrival(NamedTuple):
    trace: "TraceFeed[Any]"
    reader: Reader[Any]
    group: Group
    is_last: bool


class Traces:
    def __init__(self, line: Line, variables: Names, spooler: Spooler, unclaimed: Unclaimed) -> None:
        self.spooler = spooler
        self.unclaimed = unclaimed
        self.line = line
        self.variables = variables
        self.hollow = HollowVariables(line, variables)
        self.running: dict[Id, TraceFeed[Any]] = {}
        self.last_ended: Id | None = None

    def arrived(self, body: Any) -> "Arrival | None":
        """None if no subscription wants it."""
        trace = self._running(self.line.context.ids.trid.read(shapes.fields(body, 4)[0]))
        return trace.arrived(body) if trace is not None else None

    def arrived_large(self, frame: Frame) -> "Sliced[Arrival | None]":
        context = self.line.context
        if self._running((yield from trid_of(frame, context.ids, context.codec))) is None:
            return None
        return self.arrived((yield from sliced_values(frame.body, context.codec)))

    def hand_on(self, frame: Frame, arrival: "Arrival | None") -> Sliced[None]:
        if arrival is not None:
            yield from arrival.trace.hand_on(frame, arrival)

    def _running(self, trid: Id) -> "TraceFeed[Any] | None":
        if (trace := self.running.get(trid)) is None:
            self.unclaimed.add("a sample of trace", trid, is_expected=trid == self.last_ended)
        return trace


class TraceFeed(Feed[Sample[T]], Generic[T]):
    """One trace to the user, but a new run on the equipment after each reconnect, counting from 1 again."""

    # A SIPLACE may never answer a trace too many, and that must not hold up events and alarms.
    order = 2
    tries_on_timeout = 1
    gives = Sample

    def __init__(
        self,
        traces: Traces,
        report: type[T] | Iterable[Id],
        period: float | timedelta,
        samples: int | None,
        group: int,
        buffer: int,
        overflow: Overflow,
    ) -> None:
        self.spec = ReportSpec(report)
        if not self.spec.ids:
            raise DataError("a trace needs at least one variable")
        for name, count in (("samples", 1 if samples is None else samples), ("group", group)):
            if not isinstance(count, int) or count < 1:
                raise DataError(f"{name} is a whole number, at least 1, not {count!r}")
        self._hundredths = times.period_hundredths(period)
        title = f"trace({self.spec.ids}, period={self._hundredths / 100:g})"
        super().__init__(traces.line, title, buffer, overflow)
        self.report = self.spec.given
        self._traces = traces
        self._samples = samples
        self._group = group
        self._target: tuple[Id, Reader[T]] | None = None
        self._trid_form: type[Item] | None = None  # that its TRID was made for
        self._may_be_running = False
        self._is_complete = False
        self._run_length = 0
        self._new_run = False  # asked for, but no sample of it has come
        self._before_run = 0  # the user's number of the last sample before this run
        self._last = 0  # SMPLN in this run
        self._alone_in: Frame | None = None  # the message of the sample at hand, unless it has a group
        self.buffer.pack = self._packed

    def _packed(self, sample: Sample[T]) -> Packed[Sample[T]] | None:
        return None if self._alone_in is None else packed_sample(sample, self._alone_in, self.context.codec)

    def is_like(self, other: object) -> bool:
        return isinstance(other, TraceFeed) and (other.line, other.spec.ids) == (
            self.line,
            self.spec.ids,
        )

    def listen(self) -> None:
        self._traces.spooler.add_tracer(self)

    def stop_listening(self) -> None:
        self._traces.spooler.remove_reader(self)
        self.doubtful_at = math.inf
        super().stop_listening()

    async def prepare(self, talk: Conversation) -> None:
        reader = await self._traces.variables.reader(talk, self.spec, namesakes.STATUS)
        if self._target is not None:
            self._target = self._target[0], reader  # its names may stand for other VIDs now
        elif self in self.line.plan:
            self._take_trid(reader)

    def _take_trid(self, reader: Reader[T]) -> None:
        """The same trace gets the same TRID, and so replaces what a crashed run left."""
        form, running = self.context.ids.trid, self._traces.running
        if self._target is not None:
            del running[self._target[0]]
        trid = next(trid for trid in form.derived((reader.vids, self._hundredths)) if trid not in running)
        self._target, self._trid_form, running[trid] = (trid, reader), form.form, self

    async def activate(self, talk: Conversation) -> None:
        if self._target is None or self._is_complete or self.buffer.ended:
            return
        if code := await id_formats.insist(talk, "S2F23", lambda: self._start(talk)):
            vids = [*self._target[1].vids]
            unknown = await namelists.unknown_variables(talk, vids) if code > 3 else []
            talk.check("TIAACK", code, f"trace the VIDs {unknown or vids} every {self._hundredths / 100:g} s")
        self._expect_more()

    async def _start(self, talk: Conversation) -> int:
        assert self._target is not None
        if self._trid_form is not self.context.ids.trid.form and not self._may_be_running:
            self._take_trid(self._target[1])
        longest = max(self.context.ids.count.highest // self._group, 1) * self._group
        left = longest if self._samples is None else self._samples - self._before_run - self._last
        group = min(self._group, left)
        # Equipment refuses a last group that is not full, or never sends it.
        self._run_length, self._new_run = min(-(-left // group) * group, longest), True
        request = await id_formats.announced(talk, lambda _: self._request(self._run_length, group))
        was_running, self._may_be_running = self._may_be_running, True
        try:
            code = await talk.code(2, 23, request.body)
        except RejectedError:
            self._may_be_running = was_running
            raise
        self._may_be_running = was_running or not code
        return code

    def may_have_restarted(self, quiet: float) -> None:
        """A quick trace soon shows by itself whether it still runs."""
        if (
            self.context.timers.linktest < 2 * self._group * self._hundredths / 100 < quiet
            and not self.pending
        ):
            self.line.plan.apply_again(self)

    def _expect_more(self) -> None:
        """A run can end unseen, as while the equipment is off-line."""
        interval = self._group * self._hundredths / 100
        has_ended = self._is_complete or self.buffer.ended
        self.doubtful_at = (
            math.inf if has_ended else trio.current_time() + 2 * interval + self.context.timers.t3
        )

    def _request(self, samples: int, group: int) -> Message:
        assert self._target is not None
        ids, (trid, reader) = self.context.ids, self._target
        period, vids = A(times.format_period(self._hundredths)), L(*map(ids.vid.item, reader.vids))
        return primary(
            2, 23, L(ids.trid.item(trid), period, ids.count.item(samples), ids.count.item(group), vids)
        )

    def arrived(self, body: Any) -> Arrival | None:
        assert self._target is not None
        reader = self._target[1]
        group = Group(Run(reader.vids, self._hundredths, self._before_run, self._samples), body)
        number, has_ended = group.number, self._is_complete or self.buffer.ended
        may_be_old = not self._last and (self.pending or self._traces.spooler.draining.locked())
        if has_ended or (may_be_old and number > self._group):
            # Such as from a trace that an earlier process left running.
            self._traces.unclaimed.add("a sample of trace", self._target[0], is_expected=has_ended)
            return None
        if number < self._last or (self._new_run and number == self._last <= self._group):
            self._before_run += self._last
            group.run = group.run._replace(before=self._before_run)
        if number <= self._group:
            self._new_run = False
        self._last = number
        if group.fits and number <= self._group:
            self._traces.hollow.look_at(zip(reader.vids, group.values, strict=False), self.title)

        run_is_over = number >= self._run_length and not self._new_run
        if self._samples is not None and self._before_run + number >= self._samples:
            self._may_be_running, self._is_complete = not run_is_over, True
        elif run_is_over:  # TOTSMP's format could not say more
            self.line.plan.apply_again(self)
        self._expect_more()
        return Arrival(self, reader, group, self._is_complete)

    def hand_on(self, frame: Frame, arrival: Arrival) -> Sliced[None]:
        _, reader, group, is_last = arrival
        context, count, width = self.context, group.size, len(reader.vids)
        self._alone_in = frame if count == 1 else None
        size, slice_length = len(frame.body) // count, max(ROWS // width, 1)
        slice_length = min(slice_length, max(LARGE // max(size, 1), 1))
        if count > 1 and size > _WIDE and any(type(value) is list for value in group.values[:width]):
            size *= _EXPANSION  # one of a group cannot be packed, so it counts for what it may hold
        for index, (number, time, values, start) in enumerate(group, 1):
            if not index % slice_length:
                yield
            seq = frame.seq and frame.seq - len(group) + index
            at, is_repeat = frame.received_at, frame.maybe_repeat
            self.buffer.put(
                Sample(
                    number,
                    time,
                    values,
                    at,
                    reader,
                    start,
                    frame,
                    context.codec,
                    context.name,
                    seq,
                    is_repeat,
                    group.vids,
                ),
                size,
            )
            context.samples += 1
            context.last_record_at = at
        self._alone_in = None
        if is_last:
            self.buffer.end(None)

    def forget(self) -> bool:
        self.stop()
        if self._target is not None and not self._may_be_running:
            del self._traces.running[self._target[0]]
        return self._may_be_running

    async def undo(self, talk: Conversation) -> None:
        assert self._target is not None
        # The answer changes nothing, and other clean-ups may be waiting.
        with (
            trio.move_on_after(talk.patience / 2),
            contextlib.suppress(RefusedError, RejectedError, DataError),
        ):
            request = await id_formats.announced(talk, lambda _: self._request(0, 1))
            await talk.code(2, 23, request.body)
        self._traces.last_ended = self._target[0]
        del self._traces.running[self._target[0]]
