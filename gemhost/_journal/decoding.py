"""From stored rows to the records that a subscription would have given."""

import json
import struct
import time
from collections.abc import Callable, Collection, Iterator
from typing import Any, NamedTuple

from .._gem import samples, shapes
from .._gem.profile import Id, Profile
from .._gem.records import Alarm, Event, LinkChange, LinkState, Sample
from .._gem.report import Reader, ReportSpec
from .._gem.wire_ids import IdFormat
from .._link.frame import Frame
from ..errors import DataError
from ..secs2._text import DEFAULT_CODEC
from .bulk import Bulk, SamplePlan
from .entry import JournalEntry, read_with
from .format import CUT, LINK_CHANGE, MAYBE_REPEAT, RUN, SENT, WAIT, Row, Wanted, time_of
from .notes import EventReading
from .selection import Position, Selection, Subject, alarm_changes, confirmed_to
from .shelf import Dialect, Edition, Shelf

_MOST_PLANS = 100_000
_WIDE_RPTIDS = IdFormat(Profile(), "RPTID")


class NotYetError(Exception):
    """The host is still asking the equipment how this row is to be read."""


class _EventPlan(NamedTuple):
    confirmed_to: int
    machine: str
    ceid: Id
    name: str | None
    layouts: shapes.Layouts
    reader: Reader[Any] | None
    dialect: Dialect
    shape: int  # the same for alike machines, and from one link to the next


def _frame(row: Row) -> Frame:
    return Frame(row[5], row[6], row[7], bool(row[4] & WAIT), row[8], row[12], time_of(row[3]))


class Decoder:
    """`decode` adds the wanted records of a row to a list."""

    def __init__(self, shelf: Shelf, selection: Selection) -> None:
        self.positions: list[Position] = []
        self.waits = True  # for a reading that is still open
        self.wants_own_names = False  # it stops at a record whose software has not listed them
        self.is_for_a_table = False  # it gives the samples of a page as one `Bulk`
        self.last_partial = 0  # the seq of an event whose `reports` lack some of its values
        self._shelf, self._selection = shelf, selection
        self._plans: dict[int, Any] = {}  # by reading; None if it is not wanted
        self._open: dict[int, Any] = {}
        self._marks: dict[Subject, int | None] = {}
        self._readers: dict[tuple[Id, ...], Reader[Any]] = {}
        self._version = 0
        by_kind: dict[str, Callable[[Row, list[Any]], None]] = {
            Wanted.EVENTS: self._event,
            Wanted.ALARMS: self._alarms,
            Wanted.SAMPLES: self._samples,
        }
        self.decode = by_kind.get(selection.kind, self._entry)

    def begin_page(self) -> None:
        self._open.clear()
        if self._version != self._shelf.version or len(self._plans) + len(self._marks) > _MOST_PLANS:
            self._plans.clear()
            self._marks.clear()
            self._version = self._shelf.version

    def _mark(self, subject: Subject) -> int | None:
        """The seq after which such records are wanted; None if they are not."""
        if subject not in self._marks:
            is_wanted = self._selection.wants(subject)
            self._marks[subject] = confirmed_to(self.positions, subject) if is_wanted else None
        return self._marks[subject]

    def _reader(self, edition: Edition, spec: ReportSpec[Any], moved: Collection[Id] = ()) -> Reader[Any]:
        """A name without a VID stays a name, and `data` then says that it has no value."""
        found = [edition.vid_of(given, moved) for given in spec.ids]
        vids = tuple(given if vid is None else vid for given, vid in zip(spec.ids, found, strict=True))
        if vids not in self._readers:
            self._readers[vids] = Reader(spec, [*vids])
        return self._readers[vids]

    def wants_reading(self, number: int) -> bool:
        """Whether any of its rows may have been wanted."""
        edition, content, _ = self._shelf.reading(number)
        machine, kind = self._shelf.machine_name(edition.machine), self._selection.kind
        if kind == Wanted.EVENTS:
            return "ceid" in content and self._mark(Subject(machine, content["ceid"], edition)) is not None
        if kind == Wanted.SAMPLES:
            return "vids" in content and self._sample_plan(number) is not None
        return kind != Wanted.ALARMS or "alarms" in content

    def _wait_if_need_be(self, edition: Edition, open_until: int | None, *, is_wanted: bool) -> None:
        selection = self._selection
        if self.wants_own_names and any(
            edition.id_of(*each, by_other_software=False) is None for each in selection.names()
        ):
            raise NotYetError
        is_open = open_until is not None and self.waits and open_until > time.time() * 1e6
        if is_open and (
            is_wanted or any(edition.fixed_id(selection.kind, key) is None for key in selection.keys)
        ):
            raise NotYetError

    # Events

    def _likely_reports(self, edition: Edition, reader: Reader[Any] | None) -> Iterator[tuple[Id, ...]]:
        """The lists of VIDs that a report may have whose definition was never seen."""
        if reader:
            yield reader.vids

    def _event_plan(self, number: int) -> _EventPlan | None:
        if number in self._open:
            return self._open[number]  # type: ignore[no-any-return]
        edition, content, open_until = self._shelf.reading(number)
        selection, reading = self._selection, EventReading.from_content(content)
        machine = self._shelf.machine_name(edition.machine)
        mark = self._mark(Subject(machine, reading.ceid, edition))
        self._wait_if_need_be(edition, open_until, is_wanted=mark is not None)
        plan = None
        if mark is not None:
            moved = edition.catalog.moved if reading.is_old else {}
            spec = selection.report
            reader = self._reader(edition, spec, moved.get("variables", ())) if spec else None
            layouts = reading.layouts
            if unknown := reading.unknown:  # an RPTID of 31 bits vouches for the VIDs that it follows from
                for vids in self._likely_reports(edition, reader):
                    layouts |= {each: vids for each in unknown if _WIDE_RPTIDS.is_derived(vids, each)}
            naming = edition.in_profile if reading.ceid in moved.get("events", ()) else edition.name_of
            name = naming("events", reading.ceid)
            shape = hash((edition.catalog.model, edition.catalog.revision, reading))
            plan = _EventPlan(mark, machine, reading.ceid, name, layouts, reader, edition.dialect, shape)
        (self._plans if open_until is None else self._open)[number] = plan
        return plan

    def _event(self, row: Row, records: list[Any]) -> None:
        seq, _, _, at, flags, device, stream, function, system, number, _, _, data = row
        plan = self._plans[number] if number in self._plans else self._event_plan(number)
        if plan is None or seq <= plan[0]:
            return
        _, machine, ceid, name, layouts, reader, dialect, shape = plan
        try:
            body = dialect.decoder.decode(data, shape)
            _, reports, annotations = shapes.event(dialect.ids, body, annotated=function in shapes.ANNOTATED)
            if len(body[-1]) > len(reports) and len({*map(repr, body[-1])}) > len(reports):
                self.last_partial = seq
        except DataError:  # a large one is acknowledged for its outline; its `data` raises
            reports, annotations, self.last_partial = {}, None, seq
        received_at = time_of(at)
        frame = Frame(device, stream, function, bool(flags & WAIT), system, data, received_at)
        records.append(
            Event(
                ceid,
                name,
                reports,
                received_at,
                layouts if annotations is None else annotations,
                reader,
                frame,
                dialect.codec,
                machine,
                seq,
                bool(flags & MAYBE_REPEAT),
            )
        )

    # The others

    def _alarms(self, row: Row, records: list[Any]) -> None:
        (edition, _, open_until), machine = self._shelf.reading(row[9]), self._shelf.machine_name(row[1])
        self._wait_if_need_be(edition, open_until, is_wanted=row[7] != 1)  # only S5F1 brings its text along
        frame, message = _frame(row), None
        for seq, change in enumerate(alarm_changes(edition, row), row[0] - row[10] + 1):
            if (mark := self._mark(Subject(machine, change.alid, edition))) is None or seq <= mark:
                continue
            if not change.text or change.category is None:
                category, text = edition.listed_alarm(change.alid)
                category = category if change.category is None else change.category
                change = change._replace(category=category, text=change.text or text)
            message = frame.message(edition.dialect.codec) if message is None else message
            name, is_repeat = edition.in_profile("alarms", change.alid), bool(row[4] & MAYBE_REPEAT)
            records.append(
                Alarm(
                    *change,
                    frame.received_at,
                    message,
                    name=name,
                    machine=machine,
                    seq=seq,
                    maybe_repeat=is_repeat,
                )
            )

    def _sample_plan(self, number: int) -> SamplePlan | None:
        if number not in self._plans:
            edition, content, _ = self._shelf.reading(number)
            run = samples.Run(
                tuple(content["vids"]), content["hundredths"], content["before"], content["most"]
            )
            machine, spec = self._shelf.machine_name(edition.machine), self._selection.report
            reader = self._reader(edition, spec) if spec else Reader(ReportSpec[Any](run.vids), [*run.vids])
            mark = self._mark(Subject(machine, run.vids, edition))
            shape = hash((edition.catalog.model, edition.catalog.revision, run.vids))
            place_of = {vid: place for place, vid in enumerate(run.vids)}
            places = (
                tuple(map(place_of.__getitem__, reader.vids)) if place_of.keys() >= {*reader.vids} else None
            )
            self._plans[number] = (
                None
                if mark is None
                else SamplePlan(mark, machine, run, reader, edition.dialect, shape, places)
            )
        return self._plans[number]  # type: ignore[no-any-return]

    def _samples(self, row: Row, records: list[Any]) -> None:
        if (plan := self._sample_plan(row[9])) is None:
            return
        if not self.is_for_a_table:
            self._samples_in(row, plan, records)
            return
        if not records:
            records.append(Bulk(self._samples_in))
        records[0].rows.append(row)
        records[0].plans.append(plan)

    @staticmethod
    def _samples_in(row: Row, plan: SamplePlan, records: list[Any]) -> None:
        frame, codec, is_repeat = _frame(row), plan.dialect.codec, bool(row[4] & MAYBE_REPEAT)
        group = samples.Group(plan.run, plan.dialect.decoder.decode(frame.body, plan.shape))
        for seq, (number, stamp, values, start) in enumerate(group, row[0] - row[10] + 1):
            if seq > plan.confirmed_to:
                at = frame.received_at
                records.append(
                    Sample(
                        number,
                        stamp,
                        values,
                        at,
                        plan.reader,
                        start,
                        frame,
                        codec,
                        plan.machine,
                        seq,
                        is_repeat,
                        group.vids,
                    )
                )

    def _entry(self, row: Row, records: list[Any]) -> None:
        seq, number, kind, at, flags, device, stream, function, system, reading, count, _, body = row
        machine = self._shelf.machine_name(number)
        if (mark := self._mark(Subject(machine, f"S{stream}F{function}"))) is None or seq <= mark:
            return
        if kind == LINK_CHANGE:
            change = json.loads(body)
            records.append(
                LinkChange(
                    LinkState(change["state"]), change["reason"], time_of(at), machine=machine, seq=seq
                )
            )
            return
        codec = self._shelf.reading(reading).edition.dialect.codec if reading else DEFAULT_CODEC
        systems: tuple[int, ...] = (system,)
        if flags & RUN:
            body, systems = body[: -4 * count], struct.unpack(f">{count}I", body[-4 * count :])
        for own, system in enumerate(systems, seq - len(systems) + 1):
            if own <= mark:
                continue
            entry = JournalEntry(
                seq=own,
                machine=machine,
                time=time_of(at),
                direction="sent" if flags & SENT else "received",
                stream=stream,
                function=function,
                wait=bool(flags & WAIT),
                device_id=device,
                system=system,
                maybe_repeat=bool(flags & MAYBE_REPEAT),
                is_cut=bool(flags & CUT),
                body=body,
            )
            records.append(read_with(entry, codec))
