"""Collection events: from an S6 message to each subscription that wants it."""

from collections.abc import Iterable
from typing import Any, Generic, TypeVar

from ..._gem import shapes
from ..._gem.profile import Id
from ..._gem.records import Event, source_of
from ..._gem.report import Reader, ReportSpec
from ..._link.frame import Frame
from ...errors import DataError
from ...secs2._values import decode_values
from ..session.conversation import Conversation
from ..session.event_setup import Claim, EventSetup
from ..session.line import Line
from ..session.names import Names
from .buffer import Overflow
from .feed import Feed
from .topic import Topic

T = TypeVar("T")

_ANNOTATED = (3, 13, 18)


class Events:
    def __init__(self, line: Line, variables: Names, setup: EventSetup) -> None:
        self.line = line
        self.variables = variables
        self._context = context = line.context
        self.names = Names(context.profile, "events", context.ids.ceid)
        self.setup = setup
        self.topic = Topic[EventFeed[Any], Frame](Frame.packed, Frame.unpacked)

    def parse(self, function: int, body: Any) -> tuple[Id, shapes.Reports, shapes.Layouts]:
        ceid, reports, layouts = shapes.event(self._context.ids, body, annotated=function in _ANNOTATED)
        return ceid, reports, self.setup.layouts if layouts is None else layouts

    def received(self, frame: Frame, body: Any) -> None:
        context, now = self._context, frame.received_at
        ceid, reports, layouts = self.parse(frame.function, body)
        name, size, claimed = self.names.name_of(ceid), len(frame.body), False
        for subscription in self.topic.subscribers(ceid):
            event = Event(ceid, name, reports, now, layouts, subscription.reader, frame, context.codec)
            if subscription.takes_all or subscription.fits(event):
                subscription.buffer.put(event, size)
                claimed = True
        context.events += 1
        context.unclaimed += not claimed
        self.topic.remember(ceid, frame, size, claimed=claimed)


class EventFeed(Feed[Event[T]], Generic[T]):
    def __init__(
        self,
        events: Events,
        ceids: Iterable[object],
        report: type[T] | Iterable[Id] | None,
        durable: bool,
        buffer: int,
        overflow: Overflow,
    ) -> None:
        self._events = events
        self._given = events.names.checked(ceids)
        super().__init__(events.line, f"events({', '.join(map(repr, self._given))})", buffer, overflow)
        self._spec = None if report is None else ReportSpec(report)
        if self._spec and not self._spec.ids:
            raise DataError("the report has no variables: for events without data, pass report=None")
        self._durable = durable
        self.needs_equipment = bool(self._given or self._spec)
        self._ceids: list[Id] = []
        self.reader: Reader[T] | None = None
        self._claim: Claim | None = None
        self._started = False
        # An event that others have enabled comes without our report until that is linked.
        self.takes_all = durable or report is None

    def fits(self, event: Event[T]) -> bool:
        return self.reader is None or event.values.keys() >= set(self.reader.vids)

    def listen(self) -> None:
        ceids = self._events.names.all_known(self._given)
        vids = self._events.variables.all_known(self._spec.ids if self._spec else ())
        if ceids is not None and vids is not None:
            self._start(ceids, vids)

    def _start(self, ceids: list[Id], vids: list[Id]) -> None:
        events, codec = self._events, self.context.codec
        self._ceids, self._started = ceids, True
        if self._spec:
            self.reader = Reader(self._spec, vids)
            events.setup.report_for(self.reader.vids)
        events.topic.join(self, ceids)
        if self._durable:
            lost, backlog = events.topic.backlog(ceids, self.title)
            if lost:
                self.buffer.lose(lost)
            for frame in backlog:
                ceid, reports, layouts = events.parse(frame.function, decode_values(frame.body, codec))
                name = events.names.name_of(ceid)
                event = Event(ceid, name, reports, frame.received_at, layouts, self.reader, frame, codec)
                self.buffer.put(event, len(frame.body))

    async def prepare(self, talk: Conversation) -> None:
        events = self._events
        if not self._started:
            ceids = await events.names.resolve(talk, self._given)
            vids = await events.variables.resolve(talk, self._spec.ids if self._spec else ())
            if self not in self.line.plan:
                return
            self._start(ceids, vids)
        if self._claim is None:
            wanted = self.reader.vids if self.reader else ()
            self._claim = events.setup.claim(self, self._ceids, wanted, durable=self._durable)
        await events.setup.define(talk, self._claim)

    async def activate(self, talk: Conversation) -> None:
        if self._claim is not None:
            await self._events.setup.activate(talk, self._claim)
            self.takes_all = True

    def forget(self) -> bool:
        events = self._events
        events.topic.leave(self)
        if self._durable and self._started:
            unread: list[tuple[Any, Any]] = [(event.ceid, source_of(event)) for event in self.buffer.held()]
            events.topic.hand_over(self._ceids, [(ceid, frame, len(frame.body)) for ceid, frame in unread])
        if self._claim is not None:
            events.setup.release(self._claim)
        return self._claim is not None and bool(self._ceids)

    async def undo(self, talk: Conversation) -> None:
        await self._events.setup.sweep(talk)
