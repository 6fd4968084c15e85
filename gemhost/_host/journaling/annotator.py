"""Telling the journal how each record is to be read.

An event may come before the host knows that, as from a spool on a new link. Some equipment answers no
question until it has its acknowledgement, so the event is stored with an open reading, which is closed later.
"""

import math
import time
from collections.abc import Iterable

import attrs
import trio

from ..._gem.profile import Id
from ..._gem.samples import Run
from ..._gem.shapes import Layouts
from ..._journal.format import dumped, sealed
from ..._journal.notes import EventReading
from ..._journal.writer import Writer
from ..._support import spawn
from ..delivery.events import Arrival, Events, Route
from ..session.knowledge import Reading
from ..session.slices import ROWS
from .cataloguer import Cataloguer
from .past import Past

_MOST_READINGS = 10_000  # in memory
_MOST_OPEN = 1000

_MOVE = "UPDATE readings SET catalog = ? WHERE id = ?"
_CLOSE = "UPDATE readings SET open_until = NULL WHERE id = ?"
_CHANGE = "UPDATE readings SET catalog = ?, open_until = ?, crc = ?, content = ? WHERE id = ?"


@attrs.define
class _Open:
    number: int
    catalog: int
    content: EventReading  # as far as it is known
    then: Reading | None  # None if an earlier host has left it
    era: int
    gives_up_at: float
    is_hopeless_at: float = math.inf  # once the equipment has been asked in vain


class Annotator:
    def __init__(self, writer: Writer, cataloguer: Cataloguer, past: Past, events: Events) -> None:
        self._writer, self._cataloguer = writer, cataloguer
        self._line, self._known = events.line, events.setup.known
        self._timers = events.line.context.timers
        self._earlier, self._renumbering = past.meanings, events.renumbering
        self._catalog = self._plain = self._alarms = 0
        self._open: dict[object, _Open] = {}
        self._open_alarms = past.open_alarms
        self._begin_era()
        for number, catalog, content in past.left_open:
            left = self._open[number] = _Open(number, catalog, content, None, -1, self._deadline())
            self._write(left, self._open_until())

    def _begin_era(self) -> None:
        """Until the equipment next may have changed, whatever names it lists hold for all these readings."""
        self._era, self.era_began_after = self._line.era, self._writer.last
        self._of_this_era: list[int] = []
        self._is_early, self._settles_at = True, math.inf
        self._alarms = 0
        self._forget()
        self._close_alarms()

    def _forget(self) -> None:
        self._readings: dict[str, int] = {}
        self._routes: dict[Id, tuple[Route, bool, int]] = {}
        self._runs: dict[Run, int] = {}

    def _deadline(self) -> float:
        return trio.current_time() + 2 * self._timers.t3

    def _open_until(self) -> int:
        """Readers wait no longer than this, in case the process dies."""
        return int((time.time() + min(2 * self._timers.t3, 3600) + 1) * 1e6)

    def catalog(self) -> int:
        if self._era != self._line.era:
            self._begin_era()
        if self._cataloguer.is_outdated:
            with self._writer.in_one_commit:
                before, self._catalog = self._catalog, self._cataloguer.renew()
                if self._catalog != before:
                    self._writer.note(*((_MOVE, (self._catalog, each)) for each in self._of_this_era))
        return self._catalog

    def _new(self, content: object, open_until: int | None = None) -> int:
        number = self._writer.note_new("readings", self.catalog(), open_until, 0, *sealed(content))
        if len(self._of_this_era) < _MOST_READINGS:
            self._of_this_era.append(number)
        return number

    def _closed(self, content: object) -> int:
        if len(self._readings) >= _MOST_READINGS:
            self._forget()
        if (text := dumped(content)) not in self._readings:
            number = self._new(content)
            self._readings[text] = number
        return self._readings[text]

    def plain(self) -> int:
        """For a message that is no record. It leads to the encoding."""
        self._plain = self._plain or self._new({})
        return self._plain

    def alarms(self) -> int:
        self.catalog()
        if not self._alarms:
            self._alarms = self._new({"alarms": True}, self._open_until() if self._is_early else None)
            self._open_alarms += [self._alarms] * self._is_early
        return self._alarms

    def _close_alarms(self) -> None:
        self._writer.note(*((_CLOSE, (each,)) for each in self._open_alarms))
        self._open_alarms = []

    def samples(self, run: Run) -> int:
        self.catalog()
        if run not in self._runs:
            number = self._closed(run._asdict())
            self._runs[run] = number
        return self._runs[run]

    # Events

    def event(self, arrival: Arrival) -> int:
        ceid, _, annotations, route = arrival
        known, is_plain = self._routes.get(ceid), annotations is None
        if known is not None and known[0] is route and known[1] is is_plain:
            return known[2]
        catalog = self.catalog()
        rptids, then = route.rptids if is_plain else (), route.reading
        if len(rptids) >= ROWS:  # the outline of a large event names no more
            rptids = tuple(dict.fromkeys([*rptids, *then.layouts]))
        content = self._content(ceid, rptids, then)
        key = (
            self._line.era,
            ceid,
            then.edition,
            then.asking,
            tuple((each, then.layouts.get(each), each in then.barred) for each in rptids),
        )
        is_early = self._is_early or self._unjudged(content, then) or self._awaits_spool(then)
        if key not in self._open and is_early and len(self._open) < _MOST_OPEN:
            number = self._new(attrs.asdict(content), self._open_until())
            self._open[key] = _Open(number, catalog, content, then, self._line.era, self._deadline())
            self._line.changed.notify()
        number = self._open[key].number if key in self._open else self._closed(attrs.asdict(content))
        if len(self._routes) < _MOST_READINGS:
            self._routes[ceid] = route, is_plain, number
        return number

    def _content(self, ceid: Id, rptids: Iterable[Id], then: Reading) -> EventReading:
        known, form = self._known, self._known.seen.rptids
        layouts = known.layouts_since(then)
        doubtful = tuple(each for each in rptids if each not in layouts and known.is_in_doubt(each, then))
        for rptid in rptids:
            vids = self._earlier.get(rptid)
            if vids and rptid not in doubtful and form.is_wide and form.is_derived(vids, rptid):
                layouts.setdefault(rptid, vids)
        return EventReading(ceid, tuple((each, layouts.get(each)) for each in rptids), doubtful, then.is_old)

    def _awaits_spool(self, then: Reading) -> bool:
        """Whether its names depend on the answer to S6F23."""
        return then.is_undecided and bool(self._renumbering.moved())

    def _unjudged(self, content: EventReading, then: Reading | None) -> list[Id]:
        rptids = (rptid for rptid, _ in content.reports if then is None or rptid not in then.layouts)
        return self._known.unjudged(rptids, known_only=False)

    def _inherited(self, content: EventReading) -> EventReading:
        """Nobody watched in between, so a definition must be what it was before, or vouch for itself."""
        seen, layouts = self._known.seen, Layouts()
        for rptid in content.unknown:
            vids = seen.view.readable.get(rptid)
            is_derived = seen.rptids.highest > 255 and seen.rptids.is_derived(vids, rptid)
            if vids and (self._earlier[rptid] == vids if rptid in self._earlier else is_derived):
                layouts[rptid] = vids
        reports = tuple((rptid, layouts.get(rptid, vids)) for rptid, vids in content.reports)
        return attrs.evolve(content, reports=reports)

    def _write(self, reading: _Open, open_until: int | None) -> None:
        stored = sealed(attrs.asdict(reading.content))
        self._writer.note((_CHANGE, (reading.catalog, open_until, *stored, reading.number)))

    def review(self) -> float:
        """Close the readings that can be closed. Gives when to look again at the latest."""
        line, now = self._line, trio.current_time()
        catalog, is_steady = self.catalog(), line.is_steady or line.waits_only_for_traces
        if is_steady and self._is_early:
            # A subscription that is about to open may look up the names that earlier hosts have used.
            self._settles_at = min(self._settles_at, now + self._timers.probe)
            if now >= self._settles_at or not self._cataloguer.awaits_names:
                self._is_early = False
                self._close_alarms()
        for key, reading in [*self._open.items()]:
            if reading.era == line.era:
                reading.catalog = catalog
            if self._is_final(reading, is_steady and not self._is_early) or now >= min(
                reading.gives_up_at, reading.is_hopeless_at
            ):
                self._write(self._open.pop(key), None)
                self._routes.pop(reading.content.ceid, None)
        due = [min(each.gives_up_at, each.is_hopeless_at) for each in self._open.values()]
        return min([*due, self._settles_at if self._is_early and is_steady else math.inf])

    def _is_final(self, reading: _Open, is_steady: bool) -> bool:
        content, then = reading.content, reading.then
        if then is None:
            reading.content = content = self._inherited(content)
        else:
            reading.content = content = self._content(
                content.ceid, [each for each, _ in content.reports], then
            )
        if reading.era != self._line.era and not content.unknown:  # there will be no better look at it
            return True
        if unjudged := self._unjudged(content, then):
            self._known.look_at(unjudged)
        if unjudged or not is_steady or (then and self._awaits_spool(then)):
            reading.is_hopeless_at = math.inf
            return False
        # A subscription that is about to open may yet define it.
        reading.is_hopeless_at = min(reading.is_hopeless_at, trio.current_time() + self._timers.probe)
        return not content.unknown

    async def run(self) -> None:
        async def pass_on_what_is_learned() -> None:
            while True:
                await self._known.learned.wait()
                if self._open:
                    self._line.changed.notify()

        async with trio.open_nursery() as nursery:
            spawn(nursery, pass_on_what_is_learned)
            while True:
                with trio.move_on_at(self.review()):
                    await self._line.changed.wait()

    def host_ended(self) -> None:
        """What is still unknown is left for the next host, and readers need not wait for that."""
        self.review()
        for reading in self._open.values():
            self._write(reading, 0 if reading.content.unknown else None)
        self._open.clear()
        self._close_alarms()
