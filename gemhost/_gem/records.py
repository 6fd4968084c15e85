"""What subscriptions yield."""

import enum
import reprlib
from collections.abc import Callable, Mapping
from datetime import datetime
from typing import Any, Generic, Protocol, TypeVar

import attrs

from .._support import printable
from ..errors import DataError
from ..secs2 import Item, L, Message
from ..secs2._text import TextCodec
from .misfit import MisfitError
from .profile import Id
from .report import Reader
from .shapes import ANNOTATED, Layouts, Reports

T = TypeVar("T", covariant=True)

_UNSET: Any = ...  # stays itself when a record is pickled
_REPR_WIDTH = 200
_ADDED = {"machine": "", "name": None, "seq": None, "maybe_repeat": False}
_UNPICKLED = "_values", "_vids"
_MANY = 1000  # reports in one event; then it is quicker to look for the known ones


class Source(Protocol):
    def message(self, codec: TextCodec, /) -> Message: ...


class _Record:
    __slots__ = ()

    def __setstate__(self, state: Any) -> None:
        """An older pickle lacks the fields that have come since."""
        added = {name: value for name, value in _ADDED.items() if name in type(self).__slots__}
        for name, value in (added | (state[1] if isinstance(state, tuple) else state)).items():
            object.__setattr__(self, name, value)

    def __getstate__(self) -> dict[str, Any]:
        names: tuple[str, ...] = type(self).__slots__
        return {name: getattr(self, name) for name in names if name != "__weakref__"}


def _shown(record: "Event[Any] | Sample[Any]", otherwise: Callable[[], object]) -> str:
    try:
        data = record.data
        text = reprlib.repr(otherwise()) if data is None else repr(data)
    except DataError:
        text = f"that does not fit its report: {reprlib.repr(otherwise())}"
    return text if len(text) <= _REPR_WIDTH else text[: _REPR_WIDTH - 3] + "..."


class Event(_Record, Generic[T]):
    """A collection event, from S6F11, S6F13, S6F9 or S6F3.

    ceid, name: which event; `name` is None unless the profile or an earlier look-up has given one.
    reports: the plain values of each report in the message, by RPTID.
    machine: the `name` that `connect` was given, or else the URL.
    received_at: when the host received it, in UTC.
    seq: its number in the journal, which no other record has; None without a journal.
    maybe_repeat: the journal has one just like it, whose acknowledgement may not have reached the equipment.
    """

    __slots__ = (
        "_codec",
        "_data",
        "_layouts",
        "_reader",
        "_source",
        "ceid",
        "machine",
        "maybe_repeat",
        "name",
        "received_at",
        "reports",
        "seq",
    )

    def __init__(
        self,
        ceid: Id,
        name: str | None,
        reports: Reports,
        received_at: datetime,
        layouts: Layouts,
        reader: Reader[T] | None,
        source: Source,
        codec: TextCodec,
        machine: str = "",
        seq: int | None = None,
        maybe_repeat: bool = False,
    ) -> None:
        self.machine = machine
        self.seq = seq
        self.maybe_repeat = maybe_repeat
        self.ceid = ceid
        self.name = name
        self.reports = reports
        self.received_at = received_at
        self._layouts = layouts
        self._reader = reader
        self._source = source
        self._codec = codec
        self._data: T = _UNSET

    @property
    def data(self) -> T:
        """The subscription's report, or None if it has none. Raises `DataError` if the values do not fit."""
        if self._data is _UNSET:
            self._data = self._convert()
        return self._data

    def _convert(self) -> Any:
        reader = self._reader
        if reader is None:
            return None
        reports, vids = self.reports, reader.vids
        for rptid in reports if len(reports) < _MANY else self._known(reports):
            if self._layouts.get(rptid) == vids and len(values := reports[rptid]) == len(vids):
                try:
                    return reader.build(values)
                except MisfitError:
                    break
        return reader.read(self.values, f"event {self._title()}", self._items)

    @property
    def values(self) -> dict[Id, Any]:
        """Plain values by VID, from every report whose definition is known."""
        return self._by_vid(self.reports)

    def _known(self, reports: Mapping[Id, list[Any]]) -> Reports:
        return {rptid: reports[rptid] for rptid in self._layouts if rptid in reports}

    def _by_vid(self, reports: Mapping[Id, list[Any]]) -> dict[Id, Any]:
        by_vid: dict[Id, Any] = {}
        for rptid, values in (reports if len(reports) < _MANY else self._known(reports)).items():
            if len(vids := self._layouts.get(rptid, ())) == len(values):
                by_vid.update(zip(vids, values, strict=True))
        return by_vid

    @property
    def message(self) -> Message:
        """The message as it came."""
        return self._source.message(self._codec)

    def _items(self) -> dict[Id, Item]:
        message: Any = self.message
        try:
            lists = [list(report[1]) for report in message.body[-1]]
            if message.function in ANNOTATED:
                lists = [[pair[1] for pair in pairs] for pairs in lists]
            return self._by_vid(dict(zip(self.reports, lists, strict=True)))
        except (TypeError, IndexError, ValueError):  # one of the odd forms that the host tolerates
            return {}

    def _title(self) -> str:
        return f"{printable(self.name)} ({self.ceid!r})" if self.name else repr(self.ceid)

    def __repr__(self) -> str:
        return f"<Event {self._title()} {_shown(self, lambda: self.values or self.reports)}>"


def source_of(event: Event[Any]) -> Source:
    return event._source


def layouts_of(event: Event[Any]) -> Layouts:
    return event._layouts


def with_reports(event: Event[T], reports: Reports, layouts: Layouts) -> Event[T]:
    return Event(
        event.ceid,
        event.name,
        reports,
        event.received_at,
        layouts,
        event._reader,
        event._source,
        event._codec,
        event.machine,
        event.seq,
        event.maybe_repeat,
    )


class Sample(_Record, Generic[T]):
    """One sample of a trace.

    number: counts from 1.
    time: by the equipment's clock; None if its stamp cannot be read.
    machine, received_at, seq, maybe_repeat: as for an `Event`.
    """

    __slots__ = (
        "_codec",
        "_data",
        "_offset",
        "_reader",
        "_source",
        "_values",
        "_vids",
        "machine",
        "maybe_repeat",
        "number",
        "received_at",
        "seq",
        "time",
    )

    def __init__(
        self,
        number: int,
        time: datetime | None,
        values: dict[Id, Any] | list[Any],
        received_at: datetime,
        reader: Reader[T],
        offset: int,
        source: Source,
        codec: TextCodec,
        machine: str = "",
        seq: int | None = None,
        maybe_repeat: bool = False,
        vids: tuple[Id, ...] = (),
    ) -> None:
        self.machine = machine
        self.seq = seq
        self.maybe_repeat = maybe_repeat
        self.number = number
        self.time = time
        self._values = values  # a list in the order of `vids`, until somebody asks for the dict
        self._vids = vids
        self.received_at = received_at
        self._reader = reader
        self._offset = offset
        self._source = source
        self._codec = codec
        self._data: T = _UNSET

    @property
    def data(self) -> T:
        """The traced report. Raises `DataError` if the values do not fit."""
        if self._data is _UNSET:
            self._data = self._convert()
        return self._data

    def _convert(self) -> T:
        reader, values = self._reader, self._values
        if type(values) is not list or (self._vids is not reader.vids and self._vids != reader.vids):
            return reader.read(self.values, f"sample {self.number}", self._items)
        try:
            return reader.build(values)
        except MisfitError as misfit:
            raise reader.error_for(misfit, f"sample {self.number}", self._items()) from misfit.__cause__

    @property
    def values(self) -> dict[Id, Any]:
        """Plain values by VID."""
        if isinstance(values := self._values, list):
            values = self._values = dict(zip(self._vids, values, strict=False))
        return values

    @values.setter
    def values(self, values: dict[Id, Any]) -> None:
        self._values = values

    def __getstate__(self) -> dict[str, Any]:
        state = {name: value for name, value in super().__getstate__().items() if name not in _UNPICKLED}
        return state | {"values": self.values}

    def __setstate__(self, state: Any) -> None:
        self._vids = ()
        super().__setstate__(state)

    @property
    def message(self) -> Message:
        """The S6F1 that carried it, with the rest of its group."""
        return self._source.message(self._codec)

    def _items(self) -> dict[Id, Item]:
        body: Any = self.message.body
        items = body[3][self._offset :] if isinstance(body[3], L) else ()
        return dict(zip(self.values, items, strict=False))

    def __repr__(self) -> str:
        return f"<Sample {self.number} at {self.time} {_shown(self, lambda: self.values)}>"


def with_values(sample: Sample[T], values: list[Any]) -> Sample[T]:
    return Sample(
        sample.number,
        sample.time,
        values,
        sample.received_at,
        sample._reader,
        sample._offset,
        sample._source,
        sample._codec,
        sample.machine,
        sample.seq,
        sample.maybe_repeat,
        sample._vids,
    )


@attrs.frozen(repr=False, getstate_setstate=False)
class Alarm(_Record):
    """An alarm was set or cleared, from S5F1, S5F71 or S5F73.

    `category` (the low seven bits of ALCD) and `text` come from the message or else the equipment's
    alarm list. `time` is by the equipment's clock. What the equipment does not give is None.
    `name` is the profile's for this ALID, if it has one. The rest is as for an `Event`.
    """

    alid: Id
    is_set: bool
    category: int | None
    text: str | None
    time: datetime | None
    serial: int | None
    received_at: datetime
    message: Message
    name: str | None = attrs.field(default=None, kw_only=True, eq=False, repr=False)
    machine: str = attrs.field(default="", kw_only=True, eq=False, repr=False)
    seq: int | None = attrs.field(default=None, kw_only=True, eq=False, repr=False)
    maybe_repeat: bool = attrs.field(default=False, kw_only=True, eq=False, repr=False)

    def __repr__(self) -> str:
        text = "" if self.text is None else f" {self.text!r:.120}"
        title = f"{printable(self.name)} ({self.alid!r})" if self.name else repr(self.alid)
        return f"<Alarm {title} {'set' if self.is_set else 'cleared'}{text}>"


@attrs.frozen(getstate_setstate=False)
class TerminalMessage(_Record):
    """Text that the operator sent to the host (S10F1)."""

    terminal: int
    text: str
    received_at: datetime = attrs.field(repr=False)
    machine: str = attrs.field(default="", kw_only=True, eq=False, repr=False)
    seq: int | None = attrs.field(default=None, kw_only=True, eq=False, repr=False)
    maybe_repeat: bool = attrs.field(default=False, kw_only=True, eq=False, repr=False)


class LinkState(enum.StrEnum):
    """Where a host stands with its equipment."""

    CONNECTING = "connecting"  # not ready yet, for the first time
    READY = "ready"  # communicating, with every subscription in place unless off-line was asked for
    OFFLINE = "offline"  # communicating, but waiting for the equipment to be on-line
    BLOCKED = "blocked"  # it would be ready, but the journal cannot be written, so nothing is acknowledged
    DOWN = "down"  # the link was lost
    CLOSED = "closed"  # the `connect` block has ended


@attrs.frozen(repr=False, getstate_setstate=False)
class LinkChange(_Record):
    """The host's `state` changed, `at` this time in UTC. It has a `seq` when it is read from a journal."""

    state: LinkState
    reason: str
    at: datetime
    machine: str = attrs.field(default="", kw_only=True, eq=False, repr=False)
    seq: int | None = attrs.field(default=None, kw_only=True, eq=False, repr=False)

    def __repr__(self) -> str:
        return f"<LinkChange {self.state} at {self.at:%H:%M:%S} UTC: {self.reason}>"
