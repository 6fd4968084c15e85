"""`Journal`: the public face of the file."""

import contextlib
import math
import os
import re
from collections.abc import Iterable
from datetime import UTC, date, datetime, timedelta
from pathlib import Path
from typing import Any, TypedDict, TypeVar, Unpack, overload

from .._gem.expected import Expected
from .._gem.profile import Id, checked_id
from .._gem.records import Alarm, Event, LinkChange, Sample
from .._gem.report import ReportSpec
from ..errors import DataError, UnknownIdError
from . import database
from .entry import JournalEntry
from .format import Wanted, dumped, microseconds
from .reader import JournalReader
from .retention import Limits, Retention
from .selection import Selection, positions

T = TypeVar("T")
Time = datetime | date | timedelta | str

_SMALLEST = 64 * 1024
_MESSAGE_NAME = re.compile(r"S(\d{1,3})(?:F(\d{1,3}))?", re.IGNORECASE | re.ASCII)


class Filters(TypedDict, total=False):
    machine: str | None
    since: Time | None
    until: Time | None
    after: int | None
    follow: bool
    resume: str | None


class Journal:
    """A file with every message of one or more machines. Any process can read it, at any time.

    keep: delete what is older than this (a `timedelta`, or seconds), once every `resume` name has it.
    max_bytes: delete the oldest beyond this size, confirmed or not.
    recipes: also store the bodies of recipes.
    These three hold while it is given to `connect(journal=)`. Reading deletes nothing.

    Each way of reading gives a `JournalReader`, and takes these filters:

    machine: the `name` that `connect` was given, or else the URL.
    since, until: from this time on, and before this one. A time without a zone is local, and a
        `timedelta` is that long ago.
    after: only what follows this `seq`.
    follow: wait for more, rather than end with what was there.
    resume: a name for the reader. It begins after the last record that this name has confirmed, and
        `since` then says only where a new name begins.

    Raises `JournalError` for a file that is no journal, is damaged or is from a newer gemhost.
    """

    def __init__(
        self,
        path: str | os.PathLike[str],
        keep: timedelta | float | None = None,
        max_bytes: int | None = None,
        *,
        recipes: bool = False,
    ) -> None:
        seconds = keep.total_seconds() if isinstance(keep, timedelta) else keep
        if seconds is not None and not (type(seconds) in (int, float) and 0 < seconds < math.inf):
            raise DataError(f"keep is a time above 0, such as timedelta(days=30), not {keep!r:.60}")
        if max_bytes is not None and not (
            type(max_bytes) in (int, float) and _SMALLEST <= max_bytes < math.inf
        ):
            raise DataError(f"max_bytes is a number of bytes, at least {_SMALLEST:,}, not {max_bytes!r:.60}")
        self._path = database.checked_path(path)
        self._limits = Limits(seconds, max_bytes and int(max_bytes))
        self._recipes = bool(recipes)
        database.is_journal(self._path)

    @property
    def path(self) -> Path:
        """Where the file is."""
        return self._path

    @property
    def machines(self) -> list[str]:
        """The names of the machines that it has recorded."""
        with self._access() as access, access.reading() as db:
            return [name for (name,) in db.execute("SELECT name FROM machines ORDER BY name")]

    @property
    def identity(self) -> str:
        """A UUID that was made with the file. With a `seq`, it tells a record from all others."""
        with self._access() as access, access.reading() as db:
            return str(db.execute("SELECT identity FROM journal").fetchone()[0])

    def __fspath__(self) -> str:
        return str(self._path)

    def __repr__(self) -> str:
        return f"<Journal {self._path}>"

    @overload
    def events(self, *ceids: Id, report: type[T], **filters: Unpack[Filters]) -> JournalReader[Event[T]]: ...
    @overload
    def events(
        self, *ceids: Id, report: Iterable[Id], **filters: Unpack[Filters]
    ) -> JournalReader[Event[dict[Any, Any]]]: ...
    @overload
    def events(
        self, *ceids: Id, report: None = None, **filters: Unpack[Filters]
    ) -> JournalReader[Event[None]]: ...
    def events(self, *ceids: Id, report: Any = None, **filters: Unpack[Filters]) -> JournalReader[Event[Any]]:
        """These events, or all. `report` may have any of the variables that came with them.

        Raises `UnknownIdError` for a name or a machine that the journal has never had, unless it follows.
        """
        return self._read(Wanted.EVENTS, Event, [checked_id(each, "CEID") for each in ceids], report, filters)

    def alarms(self, *alids: Id, **filters: Unpack[Filters]) -> JournalReader[Alarm]:
        """These alarms, or all."""
        return self._read(Wanted.ALARMS, Alarm, [checked_id(each, "ALID") for each in alids], None, filters)

    @overload
    def samples(self, report: type[T], **filters: Unpack[Filters]) -> JournalReader[Sample[T]]: ...
    @overload
    def samples(
        self, report: Iterable[Id] | None = None, **filters: Unpack[Filters]
    ) -> JournalReader[Sample[dict[Any, Any]]]: ...
    def samples(self, report: Any = None, **filters: Unpack[Filters]) -> JournalReader[Sample[Any]]:
        """The samples of the traces that have all the variables of `report`, or of all, with data by VID."""
        return self._read(Wanted.SAMPLES, Sample, [], report, filters)

    def messages(self, *names: str, **filters: Unpack[Filters]) -> JournalReader[JournalEntry]:
        """The messages in both directions: all, or those named, as "S6F11", or "S6" for a stream."""
        return self._read(Wanted.MESSAGES, JournalEntry, [*map(_message_name, names)], None, filters)

    def link_changes(self, **filters: Unpack[Filters]) -> JournalReader[LinkChange]:
        """The changes of `host.state`."""
        return self._read(Wanted.LINK_CHANGES, LinkChange, [], None, filters)

    def _read(
        self, wanted: Wanted, kind: type, keys: list[Id], report: Any, filters: Filters
    ) -> JournalReader[Any]:
        if unknown := filters.keys() - Filters.__optional_keys__:
            raise TypeError(f"{wanted}() got an unexpected keyword argument {min(unknown)!r}")
        report = (
            [*report]
            if isinstance(report, Iterable) and not isinstance(report, str | bytes | type)
            else report
        )
        spec = None if report is None else ReportSpec[Any](report)
        if spec and not spec.ids:
            raise DataError("the report has no variables: for records without data, pass report=None")
        machine, after, follow = filters.get("machine"), filters.get("after"), bool(filters.get("follow"))
        if machine is not None and not (isinstance(machine, str) and machine):
            raise DataError(f'machine is the name of one, such as "line1", not {machine!r:.60}')
        if after is not None and (
            not hasattr(after, "__index__") or isinstance(after, bool) or not 0 <= after < 2**62
        ):
            raise DataError(f"after is the seq of a record, not {after!r:.60}")
        if spec and wanted == Wanted.SAMPLES:
            keys = [dumped(spec.ids)]
        selection = Selection(
            kind=wanted,
            keys=tuple(keys),
            report=spec,
            machine=machine or "",
            since=_moment("since", filters.get("since")),
            until=_moment("until", filters.get("until")),
            after=None if after is None else int(after),
            resume=checked_name(filters.get("resume")),
        )
        if selection.since is not None and selection.until is not None and selection.since > selection.until:
            raise DataError(f"since is later than until: {filters['since']} and {filters['until']}")
        expected = Expected(
            kind=kind,
            report=report,
            shows_machine=True,
            has_seq=True,
            is_endless=follow and selection.until is None,
        )
        return JournalReader(self._path, selection, follow, expected)

    def forget(self, name: str, *ids: Id, machine: str | None = None) -> None:
        """Drop a `resume` name, so that `keep` spares nothing more for it. Raises `UnknownIdError`.

        `ids` and `machine` drop only its places for these events or alarms, as it named them, or there.
        """
        keys = {str(checked_id(each, "ID")) for each in ids}
        with self._access() as access, access.writing() as db:
            found = positions(db)
            own = [each for each in found if each.name == name]
            if not own:
                names = sorted({each.name for each in found})
                raise UnknownIdError(f"the journal has no reader named {name!r:.60}; it has {names!s:.300}")
            gone = [
                each for each in own if machine in (None, each.machine) and (not keys or each.key in keys)
            ]
            if not gone or keys - {each.key for each in gone}:
                raise UnknownIdError(f"{name!r} has no such place; it reads {'; '.join(map(str, own)):.600}")
            where = "name = ? AND kind = ? AND machine = ? AND key = ?"
            db.executemany(f"DELETE FROM positions WHERE {where}", [each[:4] for each in gone])

    def trim(self) -> int:
        """Apply `keep` and `max_bytes` now, from any process. Gives the number of messages deleted."""
        if not self._limits:
            raise DataError("trim() needs a limit, as in Journal(path, keep=timedelta(days=30)).trim()")
        with self._access() as access:
            return Retention(self._limits).finish(access)

    def _access(self) -> contextlib.closing[database.Access]:
        database.require_journal(self._path)
        return contextlib.closing(database.Access(self._path))


def everything(journal: Journal, **filters: Unpack[Filters]) -> JournalReader[JournalEntry | LinkChange]:
    """Messages and link changes together, for the command."""
    return journal._read(Wanted.EVERYTHING, JournalEntry, [], None, filters)


def settings_of(journal: object) -> tuple[Path, Limits, bool]:
    """Of what `connect` was given: where to write, how much to keep, and whether recipes are wanted."""
    if isinstance(journal, Journal):
        return journal._path, journal._limits, journal._recipes
    return database.checked_path(journal), Limits(), False


def checked_name(resume: object) -> str | None:
    if resume is None or (isinstance(resume, str) and resume.strip() and resume.isprintable()):
        return resume
    raise DataError(f'resume is a name for the reader, such as "mes", not {resume!r:.60}')


def _message_name(given: object) -> str:
    if not isinstance(given, str) or not (found := _MESSAGE_NAME.fullmatch(given.strip())):
        raise DataError(f'a message is named as "S6F11", and a stream as "S6", not {given!r:.60}')
    return f"S{int(found[1])}" + (f"F{int(found[2])}" if found[2] else "")


def _moment(name: str, given: object) -> int | None:
    if given is None:
        return None
    with contextlib.suppress(ValueError, OverflowError, OSError):
        time = datetime.fromisoformat(given) if isinstance(given, str) else given
        if isinstance(time, timedelta) and time >= timedelta():
            time = datetime.now(UTC) - time
        if isinstance(time, date) and time == time:  # pandas' NaT is not
            time = time if isinstance(time, datetime) else datetime(time.year, time.month, time.day)
            if not 1971 <= time.year <= 2999:  # such as `datetime.min`, for which there is no local time
                return 0 if time.year < 1971 else 2**62
            # pandas would take its own kind of time for UTC if it has no zone.
            return microseconds(datetime.combine(time.date(), time.timetz()))
    raise DataError(
        f"{name} is a datetime, a date, ISO text, or a timedelta for that long ago, not {given!r:.60}"
    )
