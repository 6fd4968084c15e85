"""Deleting the oldest messages, a few at a time."""

import contextlib
import itertools
import math
import operator
import sqlite3
import time

import attrs

from .._support import machine_log
from ..errors import DataError
from .database import Access
from .format import COLUMNS, DamageError, Row
from .selection import Position, Subject, confirmed_to, positions, subjects
from .shelf import Shelf

_ROWS, _BYTES = 2000, 4 * 1024 * 1024  # in one step
_SPARE_PAGES = 256
_SLACK = 1.15  # of pages that hold definitions

_FIRST_PAST = "SELECT seq, at FROM messages WHERE seq > ? AND seq <= ? AND at <= ? ORDER BY seq LIMIT 1"
_SIZE_OF_DEFINITIONS = "SELECT " + " + ".join(
    f"(SELECT total(length(content) + 32) FROM {table})" for table in ("readings", "catalogs", "names")
)
_ADD_LOSS = """UPDATE positions SET lost = lost + ?, lost_from = CASE lost WHEN 0 THEN ? ELSE lost_from END,
lost_to = ? WHERE name = ? AND kind = ? AND machine = ? AND key = ?"""


@attrs.frozen
class Limits:
    keep: float | None = None  # seconds
    max_bytes: int | None = None

    def __bool__(self) -> bool:
        return self.keep is not None or self.max_bytes is not None


def _pragma(db: sqlite3.Connection, name: str) -> int:
    return db.execute(f"PRAGMA {name}").fetchone()[0]  # type: ignore[no-any-return]


def _first_past(db: sqlite3.Connection, now: float) -> tuple[int, float]:
    """Its seq and time. The `earliest` of the first span may be that of a message that is deleted."""
    after: float = 0
    with contextlib.closing(db.execute("SELECT last_seq, earliest FROM spans ORDER BY last_seq")) as spans:
        for last, earliest in itertools.chain(spans, [(math.inf, now)]):
            if earliest <= now and (found := db.execute(_FIRST_PAST, (after, last, now)).fetchone()):
                return found[0], found[1]
            after = last
    return 0, math.inf


class Retention:
    def __init__(self, limits: Limits) -> None:
        self.limits = limits
        self._shelf = Shelf()
        self._measure_at = self._surplus = 0.0
        self._warned: set[tuple[str, str]] = set()

    def finish(self, access: Access) -> int:
        """All the steps that are due, with room between them for a writer in another process."""
        total, pages = 0, None
        while True:
            began = time.monotonic()
            with access.writing() as db:
                count = self.step(db)
                before, pages = pages, _pragma(db, "page_count")
            if not count and before == pages:
                return total
            total += count
            access.close()  # If no writer is there to empty the WAL, the last connection does as it closes.
            time.sleep(time.monotonic() - began)

    def step(self, db: sqlite3.Connection) -> int:
        """Inside a transaction. Gives the number of messages deleted."""
        keep, max_bytes = self.limits.keep, self.limits.max_bytes or math.inf
        now = time.time() * 1e6
        too_old = -math.inf if keep is None else now - keep * 1e6
        pages, free, page_size = (_pragma(db, name) for name in ("page_count", "freelist_count", "page_size"))
        excess = (pages - free) * page_size - max_bytes
        if excess > 0:
            excess -= self._surplus_of_definitions(db, max_bytes)
        if free > _SPARE_PAGES and pages * page_size > max_bytes:
            for _ in range(min(free - _SPARE_PAGES, _ROWS)):  # Python runs only one step of this at a time
                db.execute("PRAGMA incremental_vacuum(1)")
        (oldest,) = db.execute("SELECT at FROM messages ORDER BY seq LIMIT 1").fetchone() or (math.inf,)
        old_to = 0
        if keep is not None and oldest > now:  # a clock was wrong, but it is no younger than what follows
            seq, oldest = _first_past(db, now)
            old_to = seq if oldest < too_old else 0
        if excess <= 0 and oldest >= too_old:
            return 0
        self._shelf.refresh(db)
        waiting = _Waiting(self._shelf, positions(db))
        losses: dict[Position, list[int]] = {}
        readings: dict[int, int] = {}
        count = size = last = 0
        with contextlib.closing(db.execute(f"SELECT {COLUMNS} FROM messages ORDER BY seq")) as rows:
            for row in itertools.islice(rows, _ROWS):
                unconfirmed, is_old = waiting.for_row(row), row[3] < too_old or row[0] < old_to
                if size >= _BYTES or (size >= excess and (not is_old or unconfirmed)):
                    if is_old and unconfirmed:
                        self._warn_once(
                            unconfirmed[0][0],
                            "keeps what is older than keep, because %r has not confirmed %s",
                        )
                    break
                for position, seq in unconfirmed:
                    losses.setdefault(position, []).append(seq)
                count, size = count + 1, size + len(row[12]) + 48
                last = readings[row[9]] = row[0]
        if count:
            self._delete(db, last, readings, losses)
        return count

    def _surplus_of_definitions(self, db: sqlite3.Connection, max_bytes: float) -> float:
        """They are never deleted, and each link adds some. Messages keep about half of `max_bytes`."""
        (last,) = db.execute("SELECT coalesce(max(id), 0) FROM readings").fetchone()
        if last >= self._measure_at:
            (size,) = db.execute(_SIZE_OF_DEFINITIONS).fetchone()
            self._measure_at, self._surplus = last + max_bytes / 10_000, max(_SLACK * size - max_bytes / 2, 0)
        return self._surplus

    def _delete(
        self, db: sqlite3.Connection, last: int, readings: dict[int, int], losses: dict[Position, list[int]]
    ) -> None:
        sources = db.execute(
            "SELECT DISTINCT machine, kind, ? FROM messages WHERE seq <= ?", (last, last)
        ).fetchall()
        db.executemany("DELETE FROM by_machine WHERE machine = ? AND kind = ? AND seq <= ?", sources)
        db.execute("DELETE FROM messages WHERE seq <= ?", (last,))
        db.execute("DELETE FROM spans WHERE last_seq <= ?", (last,))
        db.execute("UPDATE journal SET trimmed_to = ?", (last,))
        db.executemany(
            "UPDATE readings SET trimmed_to = ? WHERE id = ?", zip(readings.values(), readings, strict=True)
        )
        for position, seqs in losses.items():
            db.execute(_ADD_LOSS, (len(seqs), seqs[0], seqs[-1], *position[:4]))
            self._warn_once(
                position, "has reached max_bytes, and deletes records that %r has not confirmed: %s"
            )

    def _warn_once(self, position: Position, text: str) -> None:
        if (position.name, text) not in self._warned:
            self._warned.add((position.name, text))
            machine_log("gemhost", position.machine or None).warning(
                f"the journal {text}", position.name, position
            )


class _Waiting:
    """Which positions have yet to pass a row."""

    def __init__(self, shelf: Shelf, found: list[Position]) -> None:
        self._shelf = shelf
        self._by_kind: dict[str, list[Position]] = {}
        for position in sorted(found):
            self._by_kind.setdefault(position.kind, []).append(position)
        self._marks: dict[tuple[str, Subject], list[tuple[Position, int]]] = {}

    def for_row(self, row: Row) -> list[tuple[Position, int]]:
        try:
            return [
                (position, seq)
                for kind in self._by_kind
                for seq, subject in subjects(self._shelf, kind, row)
                for position, mark in self._covering(kind, subject)
                if seq > mark
            ]
        except (DamageError, DataError):  # nobody can read it, and it must not let the disk fill up
            return []

    def _covering(self, kind: str, subject: Subject) -> list[tuple[Position, int]]:
        if (marks := self._marks.get((kind, subject))) is None:
            marks = self._marks[kind, subject] = []
            covering = (each for each in self._by_kind[kind] if each.covers(subject))
            for _, group in itertools.groupby(covering, operator.attrgetter("name")):
                of_one_name = [*group]
                marks += [(each, confirmed_to(of_one_name, subject)) for each in of_one_name]
        return marks
