"""Going through the journal a page at a time, each in a short transaction of its own."""

import collections
import contextlib
import sqlite3
from pathlib import Path
from typing import Any, NamedTuple

from ..errors import BufferOverflowError, UnknownIdError
from .database import Access
from .decoding import Decoder, NotYetError
from .format import COLUMNS, INDEXED_TO, LAST_SEQ, ROW_KINDS, TRIMMED_TO, DamageError, Row, check_row
from .progress import Progress, Statement
from .selection import Position, Selection, positions
from .shelf import Shelf

END = 2**62
_ROWS, _BYTES = 500, 512 * 1024  # to a page
_SCANNED, _INDEXED = 50_000, 2_000_000  # how many seqs a page may span
_MOST_REMEMBERED = 200_000


class Gap(NamedTuple):
    """Records up to `seq` were deleted before the reader came to them."""

    seq: int
    lost: int
    text: str

    def error(self) -> BufferOverflowError:
        return BufferOverflowError(f"{self.text}. Iteration can go on", lost=self.lost)


class Page(NamedTuple):
    records: list[Any]  # and gaps
    size: int
    position: int  # all that is wanted up to this seq has now been given
    last: int  # of the journal
    is_held_up: bool


def _check_that_none_is_missing(db: sqlite3.Connection, after: int, upto: int) -> None:
    """Each row begins where the one before it ends."""
    first, last, count = db.execute(
        "SELECT min(seq - count), max(seq), sum(count) FROM messages WHERE seq > ? AND seq <= ?",
        (after, upto),
    ).fetchone()
    if count is not None and (first > after or last - first != count):
        raise DamageError(f"messages are missing between the seqs {after} and {last}")


def _end_of_message(db: sqlite3.Connection, seq: int) -> int:
    """A row has the seq of its last record. A page that stopped short of that would pass over the others."""
    (end,) = db.execute("SELECT min(seq) FROM messages WHERE seq >= ?", (seq,)).fetchone()
    return END if end is None else int(end)


class Cursor:
    """For one thread at a time. It keeps no position, so a page that is not used can be asked for again."""

    def __init__(self, path: Path, selection: Selection) -> None:
        self.access = Access(path)
        self.progress = Progress(selection) if selection.resume is not None else None
        self.unknown: UnknownIdError | None = None
        self.is_empty = True
        self.is_past_until = False
        self.start = 0
        self.end = END  # beyond which nothing that is there now is early enough
        self._selection = selection
        self.shelf = Shelf(selection.machine)
        self.decoder = Decoder(self.shelf, selection)
        self._machine: int | None = None
        self._was_there = 0  # until it has read something, it is no loss if messages up to this seq go
        self._judged_in = -1, -1
        self._given: collections.deque[int] = collections.deque(maxlen=_MOST_REMEMBERED)  # and not confirmed
        self._told: dict[tuple[str, int], int] = {}  # of each loss

    def begin(self) -> list[Statement]:
        """Find the start. Gives what it takes to enter the `resume` name."""
        selection, own = self._selection, list[Position]()
        with self.access.reading() as db:
            self._look_around(db)
            early, self.end = self._range(db)
            if self.progress:
                self.decoder.positions = positions(db, selection)
                own = self.progress.own(self.decoder.positions, early, self.shelf)
                self.start = max(selection.after or 0, min(each.seq for each in own))
            else:  # with no place to go on from, it begins with what is left
                self.start = max(early, selection.after or db.execute(TRIMMED_TO).fetchone()[0])
                self._was_there = 0 if selection.after else db.execute(LAST_SEQ).fetchone()[0]
        return Progress.to_add(own)

    def _look_around(self, db: sqlite3.Connection) -> None:
        shelf = self.shelf
        shelf.refresh(db)
        if self._judged_in != (state := (shelf.version, len(shelf.machines))):
            self._machine = shelf.machine_named(self._selection.machine)
            if self.unknown or self.is_empty:
                self.unknown, self.is_empty = self._selection.unknown(shelf), not shelf.last_catalog
            self._judged_in = state

    def _range(self, db: sqlite3.Connection) -> tuple[int, int]:
        """The seqs between which the times may lie. A clock that was set back only widens that."""
        since, until = self._selection.since, self._selection.until
        start, (last,) = 0, db.execute(LAST_SEQ).fetchone()
        if since is not None:
            (start,) = db.execute(
                "SELECT coalesce(max(last_seq), 0) FROM spans WHERE last_seq < "
                "coalesce((SELECT min(last_seq) FROM spans WHERE latest >= ?), ?)",
                (since, END),
            ).fetchone()
            first = "SELECT seq - count FROM messages WHERE seq > ? AND at >= ? ORDER BY seq LIMIT 1"
            (start,) = db.execute(first, (start, since)).fetchone() or (last,)
        if until is None:
            return start, last
        (end,) = db.execute(
            f"SELECT coalesce((SELECT max(seq) FROM messages WHERE at < ? AND seq > ({INDEXED_TO})), "
            "(SELECT max(last_seq) FROM spans WHERE earliest < ?), 0)",
            (until, until),
        ).fetchone()
        return start, end

    def page(self, position: int, upto: int = END, *, waits_for_names: bool = False) -> Page:
        """What follows `position`. It may be empty though more follows."""
        with self.access.reading() as db:
            self._look_around(db)
            self.decoder.begin_page()
            last, trimmed_to = (db.execute(query).fetchone()[0] for query in (LAST_SEQ, TRIMMED_TO))
            if waits_for_names and self.unknown:
                return Page([], 0, position, last, True)
            if position < min(trimmed_to, upto):
                gap = self._gap(db, position, trimmed_to)
                return Page([gap] if gap else [], 0, trimmed_to, last, False)
            stop = min(last, upto)
            if stop <= position or (self._selection.machine and self._machine is None):
                return Page([], 0, max(position, stop), last, False)
            indexed_to = db.execute(INDEXED_TO).fetchone()[0] if self._selection.machine else 0
            is_indexed = position < indexed_to
            stop = min(stop, indexed_to) if is_indexed else stop
            stop = min(stop, _end_of_message(db, position + (_INDEXED if is_indexed else _SCANNED)))
            with contextlib.closing(self._rows(db, position, stop, is_indexed)) as rows:
                page = self._decoded(rows, position, stop, last)
            if not is_indexed:
                _check_that_none_is_missing(db, position, page.position)
            return page

    def _rows(self, db: sqlite3.Connection, position: int, stop: int, is_indexed: bool) -> sqlite3.Cursor:
        selection, kinds = self._selection, ROW_KINDS[self._selection.kind]
        # A name must leave nothing behind its position, so the times only say where it begins and stops.
        limits = (
            () if self.progress else ((selection.since, "at >= :since"), (selection.until, "at < :until"))
        )
        times = "".join(f" AND {clause}" for time, clause in limits if time is not None)
        if is_indexed:
            rest = ", ".join(f"m.{column}" for column in COLUMNS.split(", ")[1:])
            query = " UNION ALL ".join(
                f"SELECT i.seq, {rest} FROM by_machine i LEFT JOIN messages m ON m.seq = i.seq "
                f"WHERE i.machine = :machine AND i.kind = {kind} AND i.seq > :after AND i.seq <= :stop{times}"
                for kind in kinds
            )
        else:
            query = f"SELECT {COLUMNS} FROM messages WHERE seq > :after AND seq <= :stop{times}"
            query += f" AND kind IN ({', '.join(map(str, kinds))})" + " AND machine = :machine" * bool(
                selection.machine
            )
        values = {"since": selection.since, "until": selection.until, "machine": self._machine}
        return db.execute(f"{query} ORDER BY 1", {"after": position, "stop": stop, **values})

    def _decoded(self, rows: sqlite3.Cursor, position: int, stop: int, last: int) -> Page:
        records: list[Any] = []
        decode, size, done, is_held_up = self.decoder.decode, 0, position, False
        until = END if self._selection.until is None else self._selection.until
        row: Row
        try:
            for count, row in enumerate(rows, 1):
                check_row(row)
                if row[3] >= until:
                    self.is_past_until = True
                    break
                decode(row, records)
                size, done = size + len(row[12]), row[0]
                if count == _ROWS or size >= _BYTES:
                    break
            else:
                done = stop
        except NotYetError:
            is_held_up = True
        except (DamageError, sqlite3.DatabaseError):
            if done == position:  # else what came before it is given first
                raise
        if records and records[0].seq <= position:  # it began within a message
            records = [record for record in records if record.seq > position]
        if self.progress:
            self.note_given([record.seq for record in records])
        return Page(records, size, done, last, is_held_up)

    # Losses

    def note_given(self, seqs: list[int]) -> None:
        assert self.progress
        self._given.extend(seqs)
        # The last stored position is what retention goes by; it may be a little older than `stored`.
        while len(self._given) > 10 * _ROWS and self._given[10 * _ROWS] <= self.progress.stored:
            self._given.popleft()

    def _gap(self, db: sqlite3.Connection, position: int, trimmed_to: int) -> Gap | None:
        path = self.access.path
        places = self.progress.places if self.progress else []
        own = [each for each in positions(db, self._selection) if each[:4] in places]
        if not own:  # it has no name, or that was forgotten
            if position == self.start and trimmed_to <= self._was_there:
                return None
            trimmed = db.execute(
                "SELECT id, catalog FROM readings WHERE trimmed_to > ?", (position,)
            ).fetchall()
            if not any(
                self.decoder.wants_reading(number)
                for number, catalog in trimmed
                if catalog in self.shelf.editions
            ):
                return None
            count = trimmed_to - position
            return Gap(
                trimmed_to,
                count,
                f"up to {count:,} records were deleted from {path} before this reader came to them",
            )
        losses = [each for each in own if each.lost and each.lost_to > position]
        if not losses:
            return None
        first = min(each.lost_from for each in losses)
        count = sum(each.lost - self._told.get((each.key, each.lost_from), 0) for each in losses)
        count = max(count - len({seq for seq in self._given if first <= seq <= trimmed_to}), 1)
        self._told = {(each.key, each.lost_from): each.lost for each in losses}
        self._given = collections.deque((seq for seq in self._given if seq > trimmed_to), _MOST_REMEMBERED)
        name = self._selection.resume
        text = f"{count:,} records were deleted from {path} before {name!r} read them: raise max_bytes="
        return Gap(trimmed_to, count, text)
