"""Opening the file, and refusing one that is not ours to open. Only SQLite ever opens it.

Closing any other descriptor of the file would cancel the locks that SQLite holds in this process.
"""

import contextlib
import os
import sqlite3
import sys
import uuid
from collections.abc import Iterator
from pathlib import Path
from urllib.parse import quote

from ..errors import DataError, JournalError
from .format import APPLICATION_ID, LAST_SEQ, SCHEMA, VERSION, DamageError

_PATIENCE = 5.0  # seconds, for a lock
_WHOLLY_CHECKED = 64 * 1024 * 1024  # bytes; checking a larger file would delay each start by seconds
_QUICKLY_CHECKED = 4 * 1024 * 1024
_SMALL_TABLES = ("journal", "machines", "spans", "readings", "catalogs", "names", "positions")


def checked_path(given: object) -> Path:
    text = os.fspath(given) if isinstance(given, str | os.PathLike) else ""
    if not isinstance(text, str) or not text or text == ":memory:" or "\0" in text:
        raise DataError(f'a journal is the path of a file, such as "factory.db", not {given!r:.60}')
    return Path(os.path.realpath(os.path.expanduser(text)))


def is_busy(error: sqlite3.Error) -> bool:
    return getattr(error, "sqlite_errorcode", 0) & 0xFF in (sqlite3.SQLITE_BUSY, sqlite3.SQLITE_LOCKED)


@contextlib.contextmanager
def explained(path: Path, doing: str) -> Iterator[None]:
    """Whatever goes wrong with the file comes out as a `JournalError`."""
    try:
        yield
    except (sqlite3.Error, DamageError, OSError) as error:
        code = getattr(error, "sqlite_errorcode", 0) & 0xFF
        if code == sqlite3.SQLITE_NOTADB:
            text = f"{path} is not a gemhost journal, or its start is damaged: it is no SQLite database"
        elif code == sqlite3.SQLITE_CORRUPT or isinstance(error, DamageError) or "decode" in str(error):
            text = (
                f"the journal {path} is damaged: {error!s:.200}. Move it aside together with "
                "its -wal and -shm files, if it has any, and then start anew or restore a backup"
            )
        else:
            text = f"cannot {doing} the journal {path}: {getattr(error, 'strerror', None) or error}"
        raise JournalError(text) from None


def _connect(path: Path, options: str) -> sqlite3.Connection:
    if sqlite3.sqlite_version_info < (3, 24):
        raise JournalError(
            f"a journal needs SQLite 3.24 or later, and this Python has {sqlite3.sqlite_version}"
        )
    return sqlite3.connect(
        # The separators are escaped too, or SQLite would take the start of a network path for a host.
        f"file:{quote(os.fsencode(path), safe='')}?{options}",
        timeout=_PATIENCE,
        isolation_level=None,
        check_same_thread=False,
        cached_statements=256,
        uri=True,
    )


def _is_at_rest(path: Path) -> bool:
    """Nobody has it open, and all of it is in the one file."""
    return not os.path.exists(f"{path}-wal")


def _size(path: Path) -> int:
    try:
        return path.stat().st_size
    except OSError:
        return 0


def identity_of_file(path: Path) -> tuple[int, int] | None:
    try:
        found = os.stat(path)
    except OSError:
        return None
    return found.st_dev, found.st_ino


def may_write(path: Path) -> bool:
    """Say whether this user may write the file, and make SQLite's own files beside it."""
    if sys.platform != "win32":
        return os.access(path, os.W_OK) and os.access(path.parent, os.W_OK)
    # On Windows, `os.access` overlooks ACLs. It does no harm to try there, since closing cancels no lock.
    try:
        os.close(os.open(path, os.O_RDWR))
        os.close(os.open(f"{path}-{uuid.uuid4().hex[:8]}", os.O_CREAT | os.O_EXCL | os.O_TEMPORARY))
    except OSError:
        return False
    return True


def is_journal(path: Path, *, thoroughly: bool = False) -> bool:
    """False for a missing or empty file; any other that is no sound journal raises. Changes nothing."""
    if path.is_dir():
        raise JournalError(f"{path} is a folder: a journal is a file, such as {path / 'factory.db'}")
    if not _size(path):
        if _size(Path(f"{path}-wal")) and not _size(path):  # SQLite would discard it
            raise JournalError(
                f"{path}-wal holds the latest records of a journal that is no longer at {path}: "
                "move it and the -shm file to that journal, under its new name"
            )
        return False
    with explained(path, "open"):
        if _is_at_rest(path):
            before = path.stat().st_mtime_ns
            try:
                # An ordinary connection would leave files of its own beside it.
                return _is_sound(path, "immutable=1", thoroughly)
            except (sqlite3.Error, DamageError):
                if _is_at_rest(path) and path.stat().st_mtime_ns == before:  # else a writer has come
                    raise
        return _is_sound(path, "mode=ro", thoroughly)


def _is_sound(path: Path, options: str, thoroughly: bool) -> bool:
    with contextlib.closing(_connect(path, options)) as db:
        db.execute("BEGIN")
        (owner,), (version,) = (
            db.execute(f"PRAGMA {each}").fetchone() for each in ("application_id", "user_version")
        )
        tables = {name for (name,) in db.execute("SELECT name FROM sqlite_master")}
        if not (owner or version or tables):
            if 0 < path.stat().st_size < 512:  # SQLite takes any file of one byte for an empty one
                raise JournalError(f"{path} is not a gemhost journal: it is no SQLite database")
            return False
        if owner != APPLICATION_ID:
            raise JournalError(f"{path} is not a gemhost journal, but the database of another program")
        if version > VERSION:
            raise JournalError(
                f"the journal {path} has format version {version}, and this gemhost reads up to "
                f"version {VERSION}: upgrade gemhost"
            )
        if version < 1 or (missing := {"messages", "by_machine", *_SMALL_TABLES} - tables):
            raise DamageError(
                "it has no version" if version < 1 else f"it lacks {', '.join(sorted(missing))}"
            )
        if [type(last) for (last,) in db.execute(LAST_SEQ)] != [int]:
            raise DamageError("it has lost its identity")
        if thoroughly:
            is_small = path.stat().st_size <= _WHOLLY_CHECKED
            for part in (
                ["1"] if is_small else _SMALL_TABLES if sqlite3.sqlite_version_info >= (3, 33) else ()
            ):
                if (found := db.execute(f"PRAGMA integrity_check({part})").fetchone()[0]) != "ok":
                    raise DamageError(" ".join(found.split()))
        return True


def require_journal(path: Path) -> None:
    if not is_journal(path, thoroughly=path.is_file() and path.stat().st_size <= _QUICKLY_CHECKED):
        raise JournalError(f"there is no journal at {path}: connect(journal=...) makes one")


def open_to_write(path: Path) -> sqlite3.Connection:
    """The caller has checked the file, and holds the lock. A journal is made if there is none."""
    db = _connect(path, "mode=rwc")
    try:
        is_new = not db.execute("PRAGMA user_version").fetchone()[0]
        if is_new:
            db.execute("PRAGMA auto_vacuum = INCREMENTAL")
        if db.execute("PRAGMA journal_mode = WAL").fetchone()[0] != "wal":
            raise JournalError(f"cannot write the journal {path}: it belongs on a local disk")
        db.executescript(
            "PRAGMA synchronous = FULL; PRAGMA fullfsync = ON; PRAGMA checkpoint_fullfsync = ON;"
            "PRAGMA journal_size_limit = 8388608; PRAGMA secure_delete = OFF"
        )
        if is_new:
            db.executescript(
                f"BEGIN; {SCHEMA} INSERT INTO journal VALUES ('{uuid.uuid4()}', 0);"
                f"PRAGMA application_id = {APPLICATION_ID}; PRAGMA user_version = {VERSION}; COMMIT"
            )
    except BaseException:
        db.close()
        raise
    return db


@contextlib.contextmanager
def transaction(db: sqlite3.Connection, mode: str = "IMMEDIATE") -> Iterator[sqlite3.Connection]:
    try:
        db.execute(f"BEGIN {mode}")
        yield db
        db.execute("COMMIT")
    finally:
        if db.in_transaction:
            db.execute("ROLLBACK")


class Access:
    """A reader's way to the file. Between its short transactions, it holds nothing that keeps the WAL."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self._file = identity_of_file(path)
        self._db: sqlite3.Connection | None = None

    def _connection(self) -> sqlite3.Connection:
        if identity_of_file(self.path) != self._file:
            raise JournalError(f"the journal {self.path} was moved, deleted or replaced while it was read")
        if self._db is None:
            self._db = _connect(self.path, "mode=rw")
            self._db.execute("PRAGMA synchronous = NORMAL")  # a lost confirmation costs only a repeat
            # Checkpoints are the writer's job. Up to 3.51.2, SQLite can corrupt a file if one connection
            # makes a checkpoint while another writes (its "WAL-reset bug").
            self._db.execute("PRAGMA wal_autocheckpoint = 0")
        return self._db

    @contextlib.contextmanager
    def reading(self) -> Iterator[sqlite3.Connection]:
        with explained(self.path, "read"):
            # SQLite would make side files that the collector's user cannot write, or could not make them.
            if self._db is None and _is_at_rest(self.path) and not may_write(self.path):
                with contextlib.closing(_connect(self.path, "immutable=1")) as db:
                    yield db
            else:
                with transaction(self._connection(), "DEFERRED") as db:
                    yield db

    @contextlib.contextmanager
    def writing(self) -> Iterator[sqlite3.Connection]:
        if self._db is None and not may_write(self.path):
            raise JournalError(f"cannot write the journal {self.path}: it or its folder is read-only")
        with explained(self.path, "write"), transaction(self._connection()) as db:
            yield db

    def close(self) -> None:
        if self._db is not None:
            self._db.close()
            self._db = None


def exclusive_lock(path: Path, patience: float) -> sqlite3.Connection:
    """Lock an empty database until it is closed. SQLite's locks work everywhere, and end with the process."""
    lock = _connect(path, "mode=rwc")
    try:
        lock.executescript(
            f"PRAGMA busy_timeout = {patience * 1000:.0f}; PRAGMA journal_mode = OFF; BEGIN EXCLUSIVE"
        )
    except BaseException:
        lock.close()
        raise
    return lock


class WriterLock:
    """The file beside a journal that keeps a second writer out."""

    def __init__(self, journal: Path) -> None:
        self._journal, self._path = journal, Path(f"{journal}-lock")
        self._held, self._file = self._take()

    def _take(self) -> tuple[sqlite3.Connection, tuple[int, int] | None]:
        try:
            return exclusive_lock(self._path, 0.2), identity_of_file(self._path)
        except sqlite3.Error as error:
            if is_busy(error):
                raise JournalError(
                    f"another process is writing the journal {self._journal}: give each process a journal "
                    "of its own, or read this one with gemhost.Journal"
                ) from None
            raise

    def keep(self) -> None:
        """Take the lock again if its file was deleted. Raises `JournalError` if another process was first."""
        if identity_of_file(self._path) != self._file:
            deleted = self._held
            self._held, self._file = self._take()
            deleted.close()

    def close(self) -> None:
        self._held.close()
