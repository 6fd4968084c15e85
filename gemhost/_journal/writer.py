"""The one thread that writes a journal. Whatever comes while it commits goes into the next commit.

Callers never wait here. A batch that fails is kept and tried again, so a number is given out only once.

A lock file keeps other writers out, but people delete lock files. So the thread takes the lock again at its
next tick, and each commit makes sure that the journal still ends with a row of this writer's.
"""

import bisect
import contextlib
import functools
import os
import sqlite3
import threading
import time
import zlib
from collections.abc import Callable
from pathlib import Path
from typing import Any

from .._link.frame import Frame
from .._support import machine_log
from ..errors import JournalError
from . import database
from .format import COLUMNS, INDEXED_TO, LAST_SEQ, PRIME, WIDTH, storable
from .progress import Progress, Statement, carry_out, moving
from .retention import Limits, Retention

Callback = Callable[[], object]

_TICK = 0.05  # seconds until what nobody waits for is written
_GATHER = 0.005  # seconds between commits, unless one is urgent
_RETRY, _TRIM = 0.25, 1.0
_LOCK_PATIENCE = 1000  # milliseconds
# Rows in a statement. Python gives up the GIL for each, and may wait 5 ms to have it back.
_SIZES = [*range(1, 16), *(step << shift for shift in range(1, 6) for step in range(8, 16))]
_SPAN, _SPAN_A_MACHINE = 4096, 32  # rows; a span costs two pages of the index for each machine
_MOST_ROWS, _MOST_BYTES = 200_000, 64 * 1024 * 1024  # waiting while nothing can be written

# An index of SQLite's own would add a page for each machine to every commit.
_UNINDEXED = f"FROM messages WHERE seq > ({INDEXED_TO})"
_ADD_TO_INDEX = f"INSERT OR IGNORE INTO by_machine SELECT machine, kind, seq {_UNINDEXED} ORDER BY 1, 2, 3"
_ADD_SPAN = f"INSERT OR REPLACE INTO spans SELECT max(seq), min(at), max(at) {_UNINDEXED} GROUP BY NULL"
_END = f"SELECT ({LAST_SEQ}), (SELECT crc FROM messages WHERE seq = ({LAST_SEQ}))"
_CRC = COLUMNS.split(", ").index("crc")

_writers: dict[tuple[int, Path], "Writer"] = {}
_opening = threading.Lock()


def _after_fork() -> None:
    global _opening
    _opening = threading.Lock()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_after_fork)


@functools.cache
def _insertion(rows: int) -> str:
    """Give a statement that inserts so many rows, or fails if the journal goes beyond its last parameter.

    It fails by a NULL for the last body, which costs less than a WHERE around all rows. It replaces rows,
    because a commit that reported an error may have reached the disk all the same.
    """
    values = ",".join([f"({','.join('?' * WIDTH)})"] * rows)
    guarded = values.removesuffix("?)") + f"(SELECT ? WHERE ({LAST_SEQ}) <= ?))"
    return f"INSERT OR REPLACE INTO messages VALUES {guarded}"


def acquire(path: Path, limits: Limits) -> "Writer":
    """The process's writer of this file. It waits for the disk, and must be followed by `release`."""
    with _opening:
        writer = _writers.get(key := (os.getpid(), path))
        if writer is None or not writer.join():
            writer = _writers[key] = Writer(path)
        if limits:
            writer.limit(limits)
        return writer


class Writer:
    def __init__(self, path: Path) -> None:
        self.path = path
        self.failure: str | None = None
        self.unstored: dict[str, tuple[int, list[int]]] = {}  # by machine; see `leave_machine`
        self._recording: set[str] = set()
        self._lock = self.in_one_commit = threading.RLock()
        self._wake = threading.Lock()  # released to wake the thread
        self._users = 1
        self._values: list[Any] = []  # of the rows to write, one after the other
        self._bytes = 0
        self._statements: list[Statement] = []
        self._callbacks: dict[Callback, None] = {}
        self._listeners: dict[Callback, None] = {}
        self._progress: dict[Progress, None] = {}
        self._is_flush_due = self._is_writing_notes = self._is_urgent = False
        self._retention: Retention | None = None
        self._retry_at = self._look_at = self._lock_at = self._progress_at = self._trim_at = 0.0
        self._untrimmed = 0  # bytes
        self._open()
        self._thread = threading.Thread(target=self._run, name="gemhost journal", daemon=True)
        self._thread.start()

    def _open(self) -> None:
        path = self.path
        if not path.parent.is_dir():
            raise JournalError(f"cannot make the journal {path}: there is no folder {path.parent}")
        database.is_journal(path, thoroughly=True)
        if path.exists() and not database.may_write(path):
            raise JournalError(f"cannot write the journal {path}: it or its folder is read-only")
        with database.explained(path, "write"), contextlib.ExitStack() as undo:
            self._file_lock = undo.enter_context(contextlib.closing(database.WriterLock(path)))
            self._db = db = undo.enter_context(contextlib.closing(database.open_to_write(path)))
            most = (db.getlimit(sqlite3.SQLITE_LIMIT_VARIABLE_NUMBER) - 1) // WIDTH
            self._sizes = [size for size in _SIZES if size <= most]
            self._file = database.identity_of_file(path)
            self.last: int = db.execute(LAST_SEQ).fetchone()[0]
            self.stored: int = self.last  # every row up to this seq is on the disk
            self._spanned: int = db.execute(INDEXED_TO).fetchone()[0]
            self._ids = {
                table: db.execute(f"SELECT coalesce(max(id), 0) FROM {table}").fetchone()[0]
                for table in ("machines", "catalogs", "readings")
            }
            self._machines: dict[str, int] = dict(db.execute("SELECT name, id FROM machines"))
            self.digests: set[str] = {digest for (digest,) in db.execute("SELECT digest FROM names")}
            db.execute(f"PRAGMA busy_timeout = {_LOCK_PATIENCE}")
            self._files = undo.pop_all()

    # For any thread

    def join(self) -> bool:
        """Become one more user, unless it is closing."""
        with self._lock:
            if self._users:
                self._users += 1
                return True
        self._thread.join()
        return False

    def release(self, done: Callback) -> None:
        """`done` is called after one more try to write. By then the last user's file is closed."""
        with self._lock:
            self._users -= 1
            self._retry_at, self._is_flush_due = 0.0, True
            self._ask(done)

    def enter_machine(self, name: str) -> int | None:
        """Gives its ID, or None if a host is recording it already."""
        with self._lock:
            if storable(name) in self._recording:
                return None
            self._recording.add(name)
        if name not in self._machines:
            self._machines[name] = self.note_new("machines", name, 0)
        return self._machines[name]

    def leave_machine(self, name: str, last_seq: int, marks: Callable[[], list[int]]) -> None:
        """If its records up to `last_seq` are not stored yet, its next host must know of them."""
        if last_seq > self.stored:
            self.unstored[name] = last_seq, marks()
        self._recording.discard(name)

    def limit(self, limits: Limits) -> None:
        self._retention = Retention(limits)

    def add(
        self,
        machine: int,
        kind: int,
        at: int,
        flags: int,
        frame: Frame,
        reading: int,
        count: int,
        then: Callback | None = None,
        is_urgent: bool = False,
    ) -> int:
        """Gives the row's seq. With `then`, it is written now, and that is called after the attempt.

        Unless it is urgent, it may wait a moment for others to share the commit.
        """
        body = frame.body
        with self._lock:
            self.last = seq = self.last + count
            numbers = (
                seq,
                machine,
                kind,
                at,
                flags,
                frame.device,
                frame.stream,
                frame.function,
                frame.system,
                reading,
                count,
            )
            values = self._values
            values += numbers
            values += zlib.crc32(body, sum(numbers) % PRIME), bytearray(body)  # binds more quickly
            self._bytes += len(body)
            if then is not None and (is_urgent > self._is_urgent or then not in self._callbacks):
                self._ask(then, is_urgent)
        return seq

    @property
    def is_swamped(self) -> bool:
        return self.failure is not None and (
            len(self._values) > _MOST_ROWS * WIDTH or self._bytes > _MOST_BYTES
        )

    @property
    def has_notes(self) -> bool:
        """That are not stored yet."""
        return bool(self._statements) or self._is_writing_notes

    def note(self, *statements: Statement) -> None:
        """They are committed no later than the next row, and may be carried out twice."""
        with self._lock:
            self._statements += statements

    def note_new(self, table: str, *values: object) -> int:
        """A row with the next ID, which it gives."""
        with self._lock:
            number = self._ids[table] = self._ids[table] + 1
            self._statements.append(
                (f"INSERT OR REPLACE INTO {table} VALUES (?{', ?' * len(values)})", (number, *values))
            )
        return number  # type: ignore[no-any-return]

    def flush(self, then: Callback) -> None:
        with self._lock:
            self._is_flush_due = True
            self._ask(then)

    def _ask(self, then: Callback, is_urgent: bool = True) -> None:
        self._callbacks[then] = None
        self._is_urgent |= is_urgent
        if self._wake.locked():
            self._wake.release()

    def listen(self, on_failure_or_recovery: Callback, *, stop: bool = False) -> None:
        with self._lock:
            if stop:
                self._listeners.pop(on_failure_or_recovery, None)
            else:
                self._listeners[on_failure_or_recovery] = None

    def follow(self, progress: Progress) -> None:
        with self._lock:
            self._progress[progress] = None

    def unfollow(self, progress: Progress) -> None:
        with self._lock:
            if self._progress.pop(progress, self) is None:
                self._statements += moving(progress.to_move(progress.confirmed))

    # The thread

    def _run(self) -> None:
        is_last, gathers_until = False, 0.0
        while not is_last:
            self._wake.acquire(
                timeout=_TICK if self._trim_at > time.monotonic() or not self._retention else 0
            )
            if self._callbacks and not self._is_urgent:
                self._wake.acquire(timeout=max(gathers_until - time.monotonic(), 0))
            now = time.monotonic()
            with self._lock:
                callbacks, self._callbacks, is_last = self._callbacks, {}, not self._users
                self._is_urgent = False
            if callbacks:
                gathers_until = now + _GATHER
            if now >= self._lock_at:
                with contextlib.suppress(JournalError, sqlite3.Error):  # A commit will say what is wrong.
                    self._file_lock.keep()
                self._lock_at = time.monotonic() + _TICK
            before = self.failure
            if now >= self._retry_at:
                self._attempt(now)
            if self.failure != before:
                with self._lock:
                    callbacks |= self._listeners
            if is_last:
                self._close()
            for callback in callbacks:
                callback()
            if self._retention and now >= self._trim_at and not is_last:
                self._trim(self._retention)

    def _attempt(self, now: float) -> None:
        moves: list[tuple[Progress, int]] = []
        with self._lock:
            values, statements, size, last = self._values, self._statements, self._bytes, self.last
            self._is_writing_notes = bool(statements)
            self._values, self._statements, self._bytes = [], [], 0
            if self._is_flush_due or now >= self._progress_at:
                self._is_flush_due, self._progress_at = False, now + _TICK
                moves = [(each, each.confirmed) for each in self._progress if each.confirmed > each.stored]
        if not (values or statements or moves):
            return
        try:
            places = [each for progress, seq in moves for each in progress.to_move(seq)]
            self._commit(values, statements + moving(places), last)
            if now >= self._look_at:
                if database.identity_of_file(self.path) != self._file:
                    raise JournalError("the file was moved or deleted")
                self._look_at = now + _TICK
        except Exception as error:  # even MemoryError: the hosts must hear of it
            with self._lock:
                self._values[:0], self._statements[:0] = values, statements
                self._bytes += size
            self.failure = f"the journal {self.path} cannot be written: {error or type(error).__name__}"
            self._retry_at = time.monotonic() + _RETRY
            self._make_room()
            return
        for progress, seq in moves:
            progress.stored = seq
        self.stored, self.failure, self._is_writing_notes = last, None, False
        if self._retention and (most := self._retention.limits.max_bytes):
            self._untrimmed += size + 4 * len(values)
            if self._untrimmed > min(most // 20, 1 << 16):
                self._trim_at = 0

    def _commit(self, values: list[Any], statements: list[Statement], last: int) -> None:
        db, step, rows = self._db, self._sizes[-1] * WIDTH, last - self._spanned
        is_span_due = rows >= _SPAN and rows >= _SPAN_A_MACHINE * len(self._recording)
        if len(values) <= step and not statements and not is_span_due:
            with contextlib.suppress(sqlite3.IntegrityError):  # The transaction below finds out why.
                return self._insert(values, self.stored)
        with database.transaction(db):
            self._require_no_other_writer(values)
            carry_out(db, statements)
            for start in range(0, len(values), step):
                self._insert(values[start : start + step], last)
            if is_span_due:
                db.execute(_ADD_TO_INDEX)
                db.execute(_ADD_SPAN)
        if is_span_due:
            self._spanned = last

    def _require_no_other_writer(self, values: list[Any]) -> None:
        """Any row past those that are known to be stored must be one of `values`, from an earlier try."""
        self._file_lock.keep()
        seq, crc = self._db.execute(_END).fetchone()
        if seq > self.stored and (seq, crc) not in zip(values[::WIDTH], values[_CRC::WIDTH], strict=True):
            raise JournalError("another process has written it meanwhile: stop that, and restart this one")

    def _insert(self, values: list[Any], end: int) -> None:
        """Insert the rows, or raise `IntegrityError` if the journal goes beyond the seq `end`.

        It takes one statement, of the next size that is kept ready. The last row fills that up.
        """
        count = len(values) // WIDTH
        size = self._sizes[bisect.bisect_left(self._sizes, count)]
        self._db.execute(_insertion(size), [*values, *values[-WIDTH:] * (size - count), end])

    def _make_room(self) -> None:
        """Once all that the WAL holds is in the main file, its space serves again."""
        with contextlib.suppress(sqlite3.Error):
            self._db.execute("PRAGMA wal_checkpoint(PASSIVE)").fetchall()

    def _trim(self, retention: Retention) -> None:
        """One step, or more while rows come faster than that deletes them."""
        steps, self._untrimmed = 1 + self._untrimmed // (1 << 16), 0
        self._trim_at = time.monotonic() + _TRIM
        try:
            for _ in range(steps):
                with database.transaction(self._db):
                    count = retention.step(self._db)
                if not count:
                    return
            self._trim_at = time.monotonic() if count > 500 else self._trim_at
        except Exception as error:
            if self.failure is None and not (isinstance(error, sqlite3.Error) and database.is_busy(error)):
                machine_log("gemhost", None).error("cannot trim the journal %s: %s", self.path, error)
                self._trim_at += 60

    def _close(self) -> None:
        with contextlib.suppress(sqlite3.Error):  # so that the one file is whole even if a reader stays
            self._db.execute("PRAGMA wal_checkpoint(TRUNCATE)").fetchall()
        with contextlib.suppress(sqlite3.Error):
            self._files.close()
