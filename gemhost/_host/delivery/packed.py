"""Records that wait as the bytes of their message. Decoded, they could take fifty times the room."""

from collections.abc import Callable
from typing import Any, Generic, TypeVar

from ..._gem import shapes
from ..._gem.profile import Id
from ..._gem.records import Event, Sample, layouts_of, source_of, with_reports, with_values
from ..._gem.shapes import ANNOTATED
from ..._gem.wire_ids import IdFormats
from ..._link.frame import Frame
from ...errors import DataError
from ...secs2._aging import aged
from ...secs2._sliced import Sliced, at_once, sliced_values
from ...secs2._text import TextCodec
from ...secs2._values import decode_values
from ..session.context import Context
from ..session.slices import LARGE, ROWS

T = TypeVar("T")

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
