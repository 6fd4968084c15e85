"""Collection events: from an S6 message to each subscription that wants it."""

import collections
import itertools
import math
from collections.abc import Collection
from typing import Any, Protocol

import attrs
import trio

from ..._gem import shapes
from ..._gem.profile import Id
from ..._gem.records import Event
from ..._gem.report import Reader
from ..._gem.shapes import ANNOTATED
from ..._link.frame import Frame
from ...secs2._sliced import Sliced, sliced_check
from ...secs2._values import decode_values
from ..session.event_setup import EventSetup
from ..session.knowledge import Reading
from ..session.line import Line
from ..session.names import Names
from ..session.renumbering import Renumbering
from ..session.slices import LARGE
from .custody import Custody, Taker
from .hollow import HollowVariables
from .outlines import outline
from .topic import Entry, Topic

_MOST_ROUTES = 10_000


class _Feed(Taker, Protocol):
    reader: Reader[Any] | None
    title: str
    waits_until: float

    def takes_as_it_is(self, rptids: Collection[Id], layouts: shapes.Layouts) -> bool: ...

    def take(self, entry: Entry[Frame], reports: shapes.Reports, layouts: shapes.Layouts | None) -> bool: ...

    def release(self) -> None: ...


@attrs.frozen
class Route:
    """What is the same for each event with one CEID and these reports, until something is learned."""

    version: int
    rptids: tuple[Id, ...]
    name: str | None
    reading: Reading
    feeds: list[_Feed] | None  # if all can take it as it is


# Of an event that has come and is yet to be handed on: CEID, reports, the layouts that it brings, and route.
Arrival = tuple[Id, shapes.Reports, shapes.Layouts | None, Route]


class Events:
    def __init__(self, line: Line, variables: Names, setup: EventSetup, custody: Custody) -> None:
        self.line = line
        self.variables = variables
        self.setup = setup
        self.hollow = HollowVariables(line, variables)
        self._known = setup.known
        self.custody = custody
        self._context = context = line.context
        self._spooler = custody.spooler
        self.names = Names(line, "events", context.ids.ceid)
        self.renumbering = Renumbering(line, self._spooler, {"events": self.names, "variables": variables})
        self.topic = Topic[_Feed, Frame]("event", Frame.packed, Frame.unpacked)
        self.waiting: dict[_Feed, None] = {}  # those that hold events back
        self._routes: dict[Id, Route] = {}

    def parse(self, function: int, body: Any) -> tuple[Id, shapes.Reports, shapes.Layouts | None]:
        """The layouts are those that an annotated event brings along."""
        return shapes.event(self._context.ids, body, annotated=function in ANNOTATED)

    def parse_again(self, frame: Frame) -> tuple[shapes.Reports, shapes.Layouts | None]:
        """Of a large event, only as much of the outline as can be had at once."""
        context = self._context
        if len(frame.body) <= LARGE:
            return self.parse(frame.function, decode_values(frame.body, context.codec))[1:]
        reports: shapes.Reports = {}
        collections.deque(itertools.islice(outline(frame, context.ids, context.codec, reports), 3), 0)
        return reports, {} if frame.function in ANNOTATED else None

    def reroute(self) -> None:
        self._routes.clear()

    def arrived(self, frame: Frame, body: Any) -> Arrival:
        """The usual case is kept short, here and in `hand_on`, since it sets the speed of the whole."""
        context = self._context
        ceid, reports, layouts = shapes.event(context.ids, body, annotated=frame.function in ANNOTATED)
        context.events += 1
        context.last_record_at = frame.received_at
        route = self._routes.get(ceid)
        if (
            route is None
            or route.version != self._known.version + self.names.version
            or route.rptids != tuple(reports)
            or (
                route.reading.asking
                and route.reading.asking is not self._spooler.asking_about_an_earlier_era()
            )
        ):
            context.specimens[6] = frame
            route = self._route(ceid, tuple(reports), layouts, has_one_twice=len(body[-1]) > len(reports))
            self._look_for_hollow(ceid, reports, layouts or route.reading.layouts)
        return ceid, reports, layouts, route

    def hand_on_later(self, frame: Frame, arrival: Arrival) -> None:
        """Subscriptions may have come or gone since it arrived. It is read as it was to be then."""
        ceid, reports, layouts, route = arrival
        if self._routes.get(ceid) is route and route.version == self._known.version + self.names.version:
            self.hand_on(frame, arrival)
        else:
            self._offer(Entry(ceid, frame, len(frame.body), route.reading), reports, layouts)

    def hand_on(self, frame: Frame, arrival: Arrival) -> None:
        context, custody, size = self._context, self.custody, len(frame.body)
        ceid, reports, layouts, route = arrival
        name, reading, feeds = route.name, route.reading, route.feeds
        if feeds and custody.is_idle and not self._spooler.is_recovering:
            if layouts is None:
                layouts = reading.layouts
            for feed in feeds:
                event = Event(
                    ceid,
                    name,
                    reports,
                    frame.received_at,
                    layouts,
                    feed.reader,
                    frame,
                    context.codec,
                    context.name,
                    frame.seq,
                    frame.maybe_repeat,
                )
                feed.buffer.put(event, size)
            self.topic.remember(ceid, frame, size, reading, claimed=True)
            return
        self._offer(Entry(ceid, frame, size, reading), reports, layouts)

    def _look_for_hollow(self, ceid: Id, reports: shapes.Reports, layouts: shapes.Layouts) -> None:
        for feed in self.topic.subscribers(ceid):
            for rptid, values in reports.items():
                if feed.reader and [] in values and len(vids := layouts.get(rptid, ())) == len(values):
                    wanted = set(feed.reader.vids)
                    pairs = (pair for pair in zip(vids, values, strict=True) if pair[0] in wanted)
                    self.hollow.look_at(pairs, feed.title)

    def arrived_earlier(self, frame: Frame, then: Reading) -> Sliced[Arrival]:
        """A large event, or one that has waited behind a large message. `then` is from its arrival."""
        context = self._context
        layouts: shapes.Layouts | None = {} if frame.function in ANNOTATED else None
        reports: shapes.Reports = {}
        if len(frame.body) <= LARGE:
            ceid, reports, layouts = self.parse(
                frame.function, decode_values(frame.body, context.codec) if frame.body else None
            )
        else:
            yield from sliced_check(frame.body)
            ceid = yield from outline(frame, context.ids, context.codec, reports)
        context.events += 1
        context.last_record_at = frame.received_at
        route = self._route(ceid, tuple(reports), layouts)
        reading = then._replace(barred=route.reading.barred, asking=route.reading.asking)
        return ceid, reports, layouts, attrs.evolve(route, reading=reading, feeds=None)

    def _offer(self, entry: Entry[Frame], reports: shapes.Reports, layouts: shapes.Layouts | None) -> None:
        self.custody.catch_up()
        takers = [feed for feed in self.topic.subscribers(entry.key) if feed.take(entry, reports, layouts)]
        self.custody.keep(self.topic, entry, takers, may_wait=entry.record.wait)

    def _route(
        self, ceid: Id, rptids: tuple[Id, ...], layouts: shapes.Layouts | None, *, has_one_twice: bool = False
    ) -> Route:
        knowledge, feeds = self._known, self.topic.subscribers(ceid)
        knowledge.hear(ceid, rptids, has_one_twice=has_one_twice)
        reading, is_old = knowledge.reading, self._spooler.may_bring_the_past()
        if is_old:
            reading = knowledge.without_new_reports(reading)
        if asking := self._spooler.asking_about_an_earlier_era():
            reading = reading._replace(asking=asking)
        known = reading.layouts if layouts is None else layouts
        is_plain = (
            not (reading.is_old and self.renumbering.moved())
            and all(feed.takes_as_it_is(rptids, known) for feed in feeds)
            and not (layouts is None and knowledge.unjudged(rptids, known_only=True))
        )
        version = knowledge.version + self.names.version
        route = Route(version, rptids, self.names.name_of(ceid), reading, feeds if is_plain else None)
        if len(self._routes) < _MOST_ROUTES and not reading.barred:
            self._routes[ceid] = route
        return route

    def wait_for_reports(self, feed: _Feed) -> None:
        self.waiting[feed] = None
        self._context.errands.keep_running(self._release_the_waiting)

    async def _release_the_waiting(self) -> None:
        """Let the events go that have waited for their reports to be known."""
        while True:
            for feed in [*self.waiting]:
                feed.release()
            with trio.move_on_at(min((feed.waits_until for feed in self.waiting), default=math.inf)):
                await self._known.learned.wait()
