"""Records that wait as the bytes of their message. Decoded, they could take fifty times the room."""

from collections.abc import Callable
from typing import Any, Generic, TypeVar

from ..._gem import shapes
from ..._gem.profile import Id, IdFormat, IdFormats
from ..._gem.records import Event, Sample, layouts_of, source_of, with_reports, with_values
from ..._link.frame import Frame
from ...errors import DataError
from ...secs2._aging import aged
from ...secs2._sliced import Sliced, at_once, header, sliced_check, sliced_skip, sliced_values
from ...secs2._text import TextCodec
from ...secs2._values import decode_values
from ..session.context import Context
from ..session.slices import LARGE, ROWS

T = TypeVar("T")

ANNOTATED = (3, 13, 18)
_LONGEST_ID = 1024  # bytes
_LIST = 0
_DONE = object()


class Packed(Generic[T]):
    """`shell` is the record without its values. Opening may be cut short, or run in two threads at once."""

    __slots__ = ("_fill", "_work", "record", "shell")

    def __init__(self, shell: T, fill: Callable[[T], Sliced[T]]) -> None:
        self.shell = shell
        self.record: T | None = None
        self._fill = fill
        self._work: Sliced[T] | None = None

    def go_on_opening(self) -> Sliced[None]:
        """In trio's thread. A reader whose wait was cancelled does not have to begin again."""
        work = self._work = self._work or self.open()
        while next(work, _DONE) is not _DONE:
            yield
        self._work = None

    def open(self) -> Sliced[T]:
        if self.record is None:
            self.record = yield from self._fill(self.shell)
        return self.record


def shell_of(record: "T | Packed[T]") -> T:
    return record.shell if isinstance(record, Packed) else record


def opened(record: "T | Packed[T]") -> T:
    return at_once(record.open()) if isinstance(record, Packed) else record


def _values(frame: Any, codec: TextCodec) -> Sliced[Any]:
    if len(frame.body) > LARGE:
        return (yield from sliced_values(frame.body, codec))
    return decode_values(frame.body, codec)


def packed_event(event: Event[T], context: Context) -> Packed[Event[T]]:
    ids, codec = context.ids, context.codec

    def fill(shell: Event[T]) -> Sliced[Event[T]]:
        frame: Any = source_of(shell)
        body = yield from _values(frame, codec)
        try:
            reports, layouts = yield from aged(_reports(ids, body, annotated=frame.function in ANNOTATED))
        except DataError as error:  # deep in a message that was acknowledged for its outline
            context.settings.traffic.malformed += 1
            context.log.error("%s: an event has no values, because %s", context.name, frame.malformed(error))
            reports, layouts = {}, {}
        return with_reports(shell, reports, layouts or layouts_of(shell))

    return Packed(with_reports(event, {}, layouts_of(event)), fill)


def _reports(ids: IdFormats, body: Any, *, annotated: bool) -> Sliced[tuple[shapes.Reports, shapes.Layouts]]:
    reports: shapes.Reports = {}
    layouts: shapes.Layouts = {}
    for number, report in enumerate(body[-1], 1):
        if annotated and len(report) == 2 and type(report[1]) is list and len(report[1]) > ROWS:
            rptid, vids, values = ids.rptid.read(report[0]), list[Id](), []
            for start in range(0, len(report[1]), ROWS):
                some_vids, some_values = shapes.annotated_values(ids, report[1][start : start + ROWS])
                vids += some_vids
                values += some_values
                yield
            reports[rptid], layouts[rptid] = values, tuple(vids)
            continue
        _, one, its_layout = shapes.event(ids, [0, 0, [report]], annotated=annotated)
        reports.update(one)
        layouts.update(its_layout or ())
        if not number % (16 if annotated else ROWS):
            yield
    return reports, layouts


def packed_sample(sample: Sample[T], frame: Frame, codec: TextCodec) -> Packed[Sample[T]]:
    """One that is alone in its message."""

    def fill(shell: Sample[T]) -> Sliced[Sample[T]]:
        body = yield from _values(frame, codec)
        return with_values(shell, body[3])

    return Packed(with_values(sample, []), fill)


# Outlines: what it takes to route a large message, without decoding it


def _id_at(data: bytes, at: int, form: IdFormat, codec: TextCodec) -> tuple[Id, int]:
    """Also gives where the next item starts."""
    code, size, start = header(data, at)
    if code == _LIST or size > _LONGEST_ID:
        raise DataError(f"expected a {form.kind}, found a list or a long item")
    return form.read(decode_values(data[at : start + size], codec)), start + size


def _list_at(data: bytes, at: int, counts: range, wanted: str) -> tuple[int, int]:
    code, count, start = header(data, at)
    if code != _LIST or count not in counts:
        raise DataError(f"expected {wanted}")
    return count, start


def trid_of(frame: Frame, ids: IdFormats, codec: TextCodec) -> Sliced[Id]:
    yield from sliced_check(frame.body)
    return _id_at(frame.body, _list_at(frame.body, 0, range(4, 5), "a list of 4")[1], ids.trid, codec)[0]


def outline(frame: Frame, ids: IdFormats, codec: TextCodec, reports: shapes.Reports) -> Sliced[Id]:
    """Gives the CEID of a checked body, and puts its first RPTIDs into `reports` as it finds them."""
    data, many = frame.body, range(1 << 24)
    count, at = _list_at(data, 0, range(3, 5), "DATAID, CEID and a list of reports")
    for _ in range(count - 2):
        at = yield from sliced_skip(data, at)
    ceid, at = _id_at(data, at, ids.ceid, codec)
    count, at = _list_at(data, at, many, "a list of reports")
    is_plain = frame.function not in ANNOTATED
    for number in range(1, count + 1):
        size, at = _list_at(data, at, range(2, 3) if is_plain else many[1:], "an RPTID and its values")
        rptid, at = _id_at(data, at, ids.rptid, codec)
        if number <= ROWS:
            reports[rptid] = []
        if is_plain:
            _list_at(data, at, many, "a list of values")
        for place in range(size - 1 if number < count else 0):
            before, at = at, (yield from sliced_skip(data, at))
            if before // LARGE != at // LARGE or not (number + place) % ROWS:
                yield
    return ceid
