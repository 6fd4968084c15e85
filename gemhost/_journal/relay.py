"""Every record of every machine under one position, for a program that passes them on.

It differs from a `JournalReader` in two ways. Confirming is a call of its own, to be made when a server has
answered. And a machine whose record cannot be read yet holds up only its own later records.
"""

import contextlib
import threading
import time
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from .._gem.profile import Id
from .._gem.records import Alarm, Event, LinkChange, Sample
from .._gem.report import Reader
from ..errors import JournalError, UnknownIdError
from . import writer
from .cursor import Cursor, Gap
from .database import Access
from .decoding import Decoder, NotYetError
from .format import ALARM, EVENT, LINK_CHANGE, MESSAGE, SAMPLE, Row, Wanted
from .progress import carry_out, moving
from .retention import Limits
from .selection import Selection, positions
from .shelf import Edition, Reading, Shelf

Record = Event[Any] | Alarm | Sample[Any] | LinkChange
Reports = Mapping[str, Sequence[Sequence[Id]]]  # by machine, the lists of variables that its host asks for

_MOST_RECORDS, _MOST_BYTES = 2000, 1024 * 1024  # in a batch, roughly
_REVIEW_EVERY = _STORE_EVERY = 0.1  # seconds
_PASSED_OVER = 1000  # messages that are no records, before the position is moved just for them
_MOST_KEYS = 10_000
_LAST_COMMIT = 30.0  # seconds; a disk may hang

_OLDEST = f"SELECT at FROM messages WHERE seq > ? AND kind != {MESSAGE} ORDER BY seq LIMIT 1"


class Keys(dict[Id, str]):
    """By VID, the name by which the host asks for the variable, or else the VID as text."""

    def __missing__(self, vid: Id) -> str:
        return self.setdefault(vid, str(vid)) if len(self) < _MOST_KEYS else str(vid)


class Relayed(NamedTuple):
    seq: int
    record: Record
    keys: Keys
    is_partial: bool  # only its message has all its values


class Batch(NamedTuple):
    records: list[Relayed]
    lost: int  # records before these that `max_bytes` has deleted unread
    position: int  # that may be confirmed once these and all before them are safe
    is_all: bool  # that can be read for now


class _Hold(NamedTuple):
    after: int
    reading: int


def _vid(edition: Edition, given: Id, moved: Collection[Id] = ()) -> Id | None:
    try:
        return edition.vid_of(given, moved)
    except UnknownIdError:  # a name that stands for several
        return None


class _RelayDecoder(Decoder):
    """A page that it has decoded cannot be asked for again."""

    def __init__(self, shelf: Shelf, selection: Selection, reports: Reports) -> None:
        super().__init__(shelf, selection)
        self.held: dict[int, _Hold] = {}  # by machine
        self._given: dict[int, int] = {}  # by machine, the last seq
        self._reports = reports
        self._keys: dict[tuple[Edition, bool], Keys] = {}
        self._by_kind = {
            EVENT: self._event,
            ALARM: self._alarms,
            SAMPLE: self._samples,
            LINK_CHANGE: self._entry,
        }
        self.decode = self._record

    def begin_page(self) -> None:
        if self._version != self._shelf.version:
            self._keys.clear()
        super().begin_page()

    def _reports_of(self, edition: Edition) -> Sequence[Sequence[Id]]:
        return self._reports.get(self._shelf.machine_name(edition.machine), ())

    def _likely_reports(self, edition: Edition, reader: Reader[Any] | None) -> Iterator[tuple[Id, ...]]:
        for report in self._reports_of(edition):
            vids = [_vid(edition, given) for given in report]
            if None not in vids:
                yield tuple(dict.fromkeys(vid for vid in vids if vid is not None))

    def _keys_of(self, reading: Reading) -> Keys:
        edition, is_old = reading.edition, reading.content.get("is_old", False)
        if (keys := self._keys.get((edition, is_old))) is None:
            keys = self._keys[edition, is_old] = Keys()
            moved = {*edition.catalog.moved.get("variables", ())} if is_old else set()
            for given in dict.fromkeys(each for report in self._reports_of(edition) for each in report):
                if isinstance(given, str) and (vid := _vid(edition, given, moved)) is not None:
                    keys.setdefault(vid, given)
        return keys

    def _record(self, row: Row, records: list[Any]) -> None:
        seq, machine, kind = row[:3]
        if machine in self.held or seq <= self._given.get(machine, 0):
            return
        found: list[Any] = []
        try:
            self._by_kind[kind](row, found)
        except NotYetError:
            self.held[machine] = _Hold(seq - row[10], row[9])
            return
        keys = self._keys_of(self._shelf.reading(row[9])) if kind in (EVENT, SAMPLE) else Keys()
        for record in found:
            records.append(Relayed(record.seq, record, keys, seq == self.last_partial))
        self._given[machine] = seq

    def release(self, access: Access) -> list[int]:
        """The machines whose records can now be read. Gives the seqs after which theirs begin."""
        with access.reading() as db:
            self._shelf.refresh(db)
            now, reading = time.time() * 1e6, self._shelf.reading
            free = [
                each for each, hold in self.held.items() if (reading(hold.reading).open_until or 0) <= now
            ]
        return [self.held.pop(machine).after for machine in free]


def _selection(name: str) -> Selection:
    return Selection(kind=Wanted.RECORDS, resume=name)


class Relay:
    """Each machine's records come in the order of `seq`. After a `JournalError`, make a new relay."""

    def __init__(self, path: Path, name: str, reports: Reports) -> None:
        self._cursor = cursor = Cursor(path, _selection(name))
        self._decoder = cursor.decoder = _RelayDecoder(cursor.shelf, _selection(name), reports)
        assert cursor.progress
        self._progress = cursor.progress
        try:
            entering = cursor.begin()
            with cursor.access.writing() as db:
                carry_out(db, entering)
        except BaseException:
            cursor.access.close()
            raise
        self._position = self._progress.confirmed = self._progress.stored = cursor.start
        self._failure: JournalError | None = None
        self._has_news = False  # records were confirmed since the position was stored
        self._review_at = self._store_at = 0.0

    def read(self) -> Batch:
        """What follows the last batch. It does not wait."""
        if self._failure:
            raise self._failure
        records: list[Relayed] = []
        held, size, lost, is_all = self._decoder.held, 0, 0, False
        if held and time.monotonic() >= self._review_at:
            self._position = min([self._position, *self._decoder.release(self._cursor.access)])
            self._review_at = time.monotonic() + _REVIEW_EVERY
        while not is_all and len(records) < _MOST_RECORDS and size < _MOST_BYTES:
            try:
                page = self._cursor.page(self._position)
            except JournalError as error:  # what came before the damage is given first
                self._failure = error
                break
            self._position, size, is_all = page.position, size + page.size, page.position >= page.last
            if page.records and type(page.records[0]) is Gap:
                lost += page.records[0].lost
                held.update(
                    {each: _Hold(max(hold.after, page.position), hold[1]) for each, hold in held.items()}
                )
            else:
                records += page.records
        return Batch(records, lost, min([self._position, *(hold.after for hold in held.values())]), is_all)

    def confirm(self, batch: Batch) -> None:
        """Batches are confirmed in the order in which they were read. `store` makes it last."""
        self._progress.confirmed = max(self._progress.confirmed, batch.position)
        self._has_news |= bool(batch.records or batch.lost or self._decoder.held)

    def store(self, *, at_once: bool = False) -> None:
        """Write the position if that is due. It may raise `JournalError`, and be called again."""
        progress, seq = self._progress, self._progress.confirmed
        if seq <= progress.stored + (0 if self._has_news else _PASSED_OVER):
            return
        if at_once or time.monotonic() >= self._store_at:
            self._store_at = time.monotonic() + _STORE_EVERY
            with self._cursor.access.writing() as db:
                carry_out(db, moving(progress.to_move(seq)))
            progress.stored, self._has_news = seq, False

    def close(self) -> None:
        self._cursor.access.close()


def lags(path: Path) -> dict[str, float]:
    """By name, for how many seconds the oldest record that a relay has not confirmed has been waiting."""
    with contextlib.closing(Access(path)) as access, access.reading() as db:
        own = [each for each in positions(db) if each.kind == Wanted.RECORDS]
        oldest = {each.name: db.execute(_OLDEST, (each.seq,)).fetchone() for each in own}
    return {name: max(time.time() - found[0] / 1e6, 0.0) if found else 0.0 for name, found in oldest.items()}


@contextlib.contextmanager
def reserved(path: Path, names: Iterable[str]) -> Iterator[Callable[[], str | None]]:
    """Make the journal if need be, keep other writers out, and have `keep` wait for these relays.

    Gives a function that says why the journal cannot be written, while that is so.
    """
    held, released = writer.acquire(path, Limits()), threading.Event()
    try:
        for name in names:
            Relay(path, name, {}).close()
        yield lambda: held.failure
    finally:
        held.release(released.set)
        released.wait(_LAST_COMMIT)
