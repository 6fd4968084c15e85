"""One subscription to events. An event waits here, in order, until it is known how to read it."""

import collections
import functools
import math
from collections.abc import Collection, Iterable
from datetime import datetime
from typing import Generic, NamedTuple, TypeVar

import trio

from ..._gem.profile import Id
from ..._gem.records import Event, layouts_of, source_of
from ..._gem.report import Reader, ReportSpec
from ..._gem.setup.steps import Want
from ..._gem.shapes import Layouts, Reports
from ..._link.frame import Frame
from ...errors import DataError, GemError
from ..session import namesakes
from ..session.conversation import Conversation
from ..session.knowledge import Reading
from ..session.slices import LARGE
from .buffer import Overflow
from .events import Events
from .packed import packed_event
from .record_feed import RecordFeed
from .topic import Entry, matches

T = TypeVar("T")

_MOST_HELD = 100_000
_MOST_HELD_BYTES = 16 * 1024 * 1024


class _Held(NamedTuple):
    entry: Entry[Frame]
    reports: Reports
    layouts: Layouts | None  # if it is annotated


class EventFeed(RecordFeed[Event[T], Frame], Generic[T]):
    gives = Event

    def __init__(
        self,
        events: Events,
        ceids: Iterable[object],
        report: type[T] | Iterable[Id] | None,
        durable: bool,
        buffer: int,
        overflow: Overflow,
    ) -> None:
        self._events, self._setup = events, events.setup
        self._given = events.names.checked(ceids)
        title = f"events({', '.join(map(repr, self._given))})"
        super().__init__(
            events.line,
            title,
            events.topic,
            events.custody,
            durable=durable,
            buffer=buffer,
            overflow=overflow,
        )
        self._spec = None if report is None else ReportSpec(report)
        if self._spec and not self._spec.ids:
            raise DataError("the report has no variables: for events without data, pass report=None")
        self.report = self._spec and self._spec.given
        self.needs_equipment = bool(self._given or self._spec)
        self.reader: Reader[T] | None = None
        self.waits_until = math.inf
        self._vids: list[Id] = []  # one for each field
        self._identity = self.line.identity  # of the equipment that gave the IDs for its names
        self._are_names_in_doubt = False
        self._want: Want | None = None
        # An event that others have enabled comes without our report until that is linked.
        self._takes_all = durable or report is None
        self._held: collections.deque[_Held | int] = collections.deque()  # a number is that many lost
        self._held_bytes = 0
        self._last_read: tuple[Reading, int, Layouts] | None = None
        self._pack = self.buffer.pack = functools.partial(packed_event, context=self.context)

    def __len__(self) -> int:
        return len(self._held) + len(self.buffer)

    # Names

    def _known_ids(self) -> tuple[list[Id], list[Id]] | None:
        ceids = self._events.names.all_known(self._given)
        vids = self._events.variables.all_known(self._spec.ids if self._spec else ())
        return None if ceids is None or vids is None else (ceids, vids)

    def listen(self) -> None:
        super().listen()
        if known := self._known_ids():
            self._use(*known)
        if not self.needs_equipment:
            self.is_in_place()

    def _use(self, ceids: list[Id], vids: list[Id]) -> None:
        ceids = [*dict.fromkeys(ceids)]
        if self.has_started and (ceids, vids) != (self.keys, self._vids):
            moved = [vid for pair in zip(self._vids, vids, strict=True) if pair[0] != pair[1] for vid in pair]
            self._setup.renumbered(self._want, moved)
            self._want = None
        if self._spec and vids != self._vids:
            self.reader, self._last_read = Reader(self._spec, vids), None
        self._vids, self._identity, self._are_names_in_doubt = vids, self.line.identity, False
        self._events.renumbering.moved()  # it is to see each list that a subscription goes by
        self.route(ceids)
        self._events.reroute()
        self.release()

    def doubt(self) -> None:
        self.release(at_once=True)
        given = (
            (self._events.names, self._given),
            (self._events.variables, self._spec.ids if self._spec else []),
        )
        self._are_names_in_doubt = any(names.needs_equipment(each) for names, ids in given for each in ids)

    # The plan

    async def prepare(self, talk: Conversation) -> None:
        ceids = await self._events.names.resolve(talk, self._given)
        given = self._spec.ids if self._spec else ()
        vids = await self._events.variables.resolve(talk, given, namesakes.REPORTED)
        if self not in self.line.plan:
            return
        self._use(ceids, vids)
        if self._want is None and ceids:
            self._want = Want(
                tuple(dict.fromkeys(ceids)), self.reader.vids if self.reader else (), self.durable
            )
            self._setup.add(self._want, self)

    async def activate(self, talk: Conversation) -> None:
        """The shared set-up has gone first."""
        self._takes_all = True
        self._events.reroute()
        self.is_in_place()

    def run_out(self) -> None:
        self._events.reroute()
        if not self._held:
            super().run_out()

    def failed(self, error: GemError) -> None:
        self.release(at_once=True)
        super().failed(error)

    def host_ended(self, error: GemError | None) -> None:
        self.release(at_once=True)
        super().host_ended(error)

    def forget(self) -> bool:
        self.release(at_once=True)
        super().forget()
        return self._want is not None and self._setup.withdraw(self._want)

    # Events

    def _is_served(self, rptids: Collection[Id], layouts: Layouts) -> bool:
        return {vid for rptid in rptids for vid in layouts.get(rptid, ())}.issuperset(self._vids)

    def takes_as_it_is(self, rptids: Collection[Id], layouts: Layouts) -> bool:
        return not self._held and not self._are_names_in_doubt and self._is_served(rptids, layouts)

    def take(self, entry: Entry[Frame], reports: Reports, layouts: Layouts | None) -> bool:
        """An event that has just come. Say whether it is wanted."""
        known = self._layouts_since(entry.note) if layouts is None else layouts
        is_unseen = layouts is not None and entry.size > LARGE  # an outline does not show annotations
        if not is_unseen and not self._is_served(reports, known):
            if not self._takes_all:
                return False
            if self._want and not self.pending and not self._events.custody.spooler.draining.locked():
                self._setup.checks.suspect(entry.key)
        self._hold(_Held(entry, reports, layouts))
        return True

    def offer(self, entry: Entry[Frame]) -> None:
        self._hold(_Held(entry, *self._events.parse_again(entry.record)))

    def note_loss(self, count: int) -> None:
        if self._held:
            self._held.append(count)
        else:
            super().note_loss(count)

    def origin_of(self, entry: Entry[Frame]) -> tuple[datetime, object]:
        return entry.record.received_at, (entry.record.system, entry.record.body)

    def entry_for(self, record: Event[T]) -> Entry[Frame]:
        frame = source_of(record)
        assert isinstance(frame, Frame)
        return Entry(record.ceid, frame, len(frame.body), Reading(layouts_of(record)))

    def _hold(self, held: _Held) -> None:
        if not self._held and self._is_readable(held):
            self._deliver(held)
            return
        if not self._held:
            self.waits_until = trio.current_time() + 2 * self.context.timers.t3
            self._events.wait_for_reports(self)
            self._events.reroute()
            self._setup.known.learned.notify()
        self._held.append(held)
        self._held_bytes += held.entry.size
        if len(self._held) > _MOST_HELD or self._held_bytes - held.entry.size > _MOST_HELD_BYTES:
            self.release(at_once=True)

    def release(self, *, at_once: bool = False) -> None:
        """`at_once` lets all go, with only those values that are beyond doubt."""
        if not self._held:
            return
        at_once = at_once or trio.current_time() >= self.waits_until
        while self._held:
            held = self._held[0]
            if isinstance(held, int):
                self.buffer.lose(held)
            elif at_once or self._is_readable(held):
                self._deliver(held)
                self._held_bytes -= held.entry.size
            else:
                return
            self._held.popleft()
        del self._events.waiting[self]
        self._events.reroute()
        if self.has_stopped:
            super().run_out()

    def _is_readable(self, held: _Held) -> bool:
        """If it is not, the equipment is asked."""
        if held.entry.note.is_undecided and self._events.renumbering.moved():
            return False
        if held.layouts is not None or self._are_names_in_doubt:
            return not self._are_names_in_doubt
        reading = held.entry.note
        is_served = self._is_served(held.reports, reading.layouts) or self._is_served(
            held.reports, self._setup.known.reading.layouts
        )
        unjudged = [
            rptid
            for rptid in self._setup.known.unjudged(held.reports, known_only=is_served)
            if rptid not in reading.layouts
        ]
        if unjudged:
            self._setup.known.look_at(unjudged)
        return not unjudged

    def _layouts_since(self, reading: Reading) -> Layouts:
        known, last = self._setup.known, self._last_read
        if last is None or last[1] != known.version or last[0] != reading:
            vids = self.reader.vids if self.reader else ()
            self._last_read = last = reading, known.version, known.layouts_since(reading, vids)
        return last[2]

    def _reader_without(self, moved: Collection[Id]) -> Reader[T] | None:
        """A name that is in doubt stays a name, and `data` then says that it has no value."""
        if self._spec is None or self.reader is None:
            return self.reader
        is_listed, pairs = (
            self._events.variables.needs_equipment,
            zip(self._spec.ids, self._vids, strict=True),
        )
        return Reader(
            self._spec, [given if vid in moved and is_listed(given) else vid for given, vid in pairs]
        )

    def _deliver(self, held: _Held) -> None:
        (ceid, frame, size, reading), reports, layouts = held
        if not matches(ceid, self.keys):  # its name has come to stand for another
            self._events.custody.unclaimed.add(self.topic.noun, ceid)
            return
        if self._are_names_in_doubt and self._identity != self.line.identity:
            layouts = {}
        elif layouts is None:
            layouts = self._layouts_since(reading)
        name, codec = self._events.names.name_of(ceid), self.context.codec
        reader = self.reader
        if reading.is_old and (moved := self._events.renumbering.moved()):
            name = self._events.names.in_profile(ceid) if ceid in moved.get("events", ()) else name
            reader = self._reader_without(moved.get("variables", ()))
        event = Event(
            ceid,
            name,
            reports,
            frame.received_at,
            layouts,
            reader,
            frame,
            codec,
            self.context.name,
            frame.seq,
            frame.maybe_repeat,
        )
        self.buffer.put(self._pack(event) if size > LARGE else event, size)
