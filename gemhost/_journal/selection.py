"""Which records a reader wants, and which of them a `resume` name has confirmed."""

import difflib
import json
import sqlite3
from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

import attrs

from .._gem import shapes
from .._gem.profile import Id
from .._gem.report import ReportSpec
from ..errors import UnknownIdError
from ..secs2._values import decode_values
from .format import ROW_KINDS, RUN, Row, Wanted
from .shelf import Edition, Shelf


class Subject(NamedTuple):
    """What a record is about: a CEID, an ALID or a trace's VIDs with their `edition`, or a message's name."""

    machine: str
    id: Id | tuple[Id, ...]
    edition: Edition | None = None

    def is_of(self, kind: str, machine: str, keys: Iterable[Id]) -> bool:
        """No machine and no keys mean all."""
        if machine and machine != self.machine:
            return False
        if self.edition is None:
            return not keys or any(key in (self.id, str(self.id).partition("F")[0]) for key in keys)
        if isinstance(vids := self.id, tuple):  # a key is then a list of variables in JSON
            id_of = self.edition.id_of
            return not keys or any(
                all(id_of("variables", each) in vids for each in json.loads(str(key))) for key in keys
            )
        return not keys or any(self.edition.id_of(kind, key) == self.id for key in keys)


def alarm_changes(edition: Edition, row: Row) -> list[shapes.AlarmChange]:
    dialect = edition.dialect
    return [*shapes.alarm_changes(dialect.ids, row[7], decode_values(row[12], dialect.codec))]


def subjects(shelf: Shelf, kind: str, row: Row) -> Iterator[tuple[int, Subject]]:
    """The records that a reader of this kind finds in a row, each with its seq."""
    if row[2] not in ROW_KINDS.get(kind, (row[2],)):  # a later release's kind of reader may want anything
        return
    seq, machine, first = row[0], shelf.machine_name(row[1]), row[0] - row[10] + 1
    if kind == Wanted.EVENTS:
        edition, content, _ = shelf.reading(row[9])
        yield seq, Subject(machine, content["ceid"], edition)
    elif kind == Wanted.ALARMS:
        edition = shelf.reading(row[9]).edition
        for own, change in enumerate(alarm_changes(edition, row), first):
            yield own, Subject(machine, change.alid, edition)
    elif kind == Wanted.SAMPLES:
        edition, content, _ = shelf.reading(row[9])
        yield from ((own, Subject(machine, tuple(content["vids"]), edition)) for own in range(first, seq + 1))
    else:
        subject = Subject(machine, f"S{row[6]}F{row[7]}")
        has_several = row[4] & RUN or kind == Wanted.RECORDS
        yield from ((own, subject) for own in range(first if has_several else seq, seq + 1))


@attrs.frozen(kw_only=True)
class Selection:
    """`since` and `until` are in microseconds."""

    kind: str
    keys: tuple[Id, ...] = ()
    report: ReportSpec[Any] | None = None
    machine: str = ""
    since: int | None = None
    until: int | None = None
    after: int | None = None
    resume: str | None = None

    def wants(self, subject: Subject) -> bool:
        return subject.is_of(self.kind, self.machine, self.keys)

    def names(self) -> Iterator[tuple[str, Id]]:
        """Each event, alarm and variable that it names, with its field."""
        if self.kind in (Wanted.EVENTS, Wanted.ALARMS):
            yield from ((self.kind, key) for key in self.keys)
        yield from (("variables", each) for each in (self.report.ids if self.report else ()))

    def unknown(self, shelf: Shelf) -> UnknownIdError | None:
        """The first thing that it asks for and the journal has never heard of."""
        machine = shelf.machine_named(self.machine)
        if self.machine and machine is None:
            others = ", ".join(map(repr, shelf.all_machines()))
            return UnknownIdError(f"the journal has no machine named {self.machine!r}; it has {others:.300}")
        editions = [
            *reversed(shelf.editions.values() if machine is None else shelf.editions_of.get(machine, []))
        ]
        for field, given in self.names():
            if isinstance(given, str) and all(each.id_of(field, given) is None for each in editions):
                known = {key: name for each in editions[:20] for key, name in each.spellings(field).items()}
                near = [known[key] for key in difflib.get_close_matches(given.casefold(), known)]
                hint = f"did you mean {' or '.join(map(repr, near))}?" if near else "give its number"
                return UnknownIdError(f"the journal has no {field[:-1]} named {given!r}; {hint}")
        return None


class Position(NamedTuple):
    """A row of the table `positions`."""

    name: str
    kind: str
    machine: str
    key: str
    seq: int
    lost: int
    lost_from: int
    lost_to: int

    def __str__(self) -> str:
        return f"{self.kind}({self.key}) of {self.machine or 'all machines'}"

    def covers(self, subject: Subject) -> bool:
        try:
            return subject.is_of(
                self.kind, self.machine, [self.key] if self.key and self.kind in ROW_KINDS else ()
            )
        except UnknownIdError:  # a name that has come to stand for several
            return False


def positions(db: sqlite3.Connection, selection: Selection | None = None) -> list[Position]:
    """All, or those of its `resume` name that may cover its records."""
    query = f"SELECT {', '.join(Position._fields)} FROM positions"
    if selection is None:
        return [*map(Position._make, db.execute(query))]
    query += " WHERE name = :name AND kind = :kind AND (:machine = '' OR machine IN ('', :machine))"
    wanted = {"name": selection.resume, "kind": str(selection.kind), "machine": selection.machine}
    return [*map(Position._make, db.execute(query, wanted))]


def confirmed_to(of_one_name: Iterable[Position], subject: Subject) -> int:
    return max((each.seq for each in of_one_name if each.covers(subject)), default=0)
