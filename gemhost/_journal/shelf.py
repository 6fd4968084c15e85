"""A reader's view of the machines, catalogs and readings, and the way from names to IDs by them."""

import functools
import json
import sqlite3
from collections.abc import Collection, Iterator
from typing import Any, NamedTuple

from .._gem.fast.decoder import ShapeDecoder
from .._gem.name_table import NameTable
from .._gem.profile import Id, Profile
from .._gem.wire_ids import IdFormat, IdFormats
from ..secs2 import A
from ..secs2._text import TextCodec
from .format import DamageError, unsealed
from .notes import FIELDS, Catalog, digest_of

_MOST_READINGS = 100_000  # in memory


class NameLookup:
    def __init__(self, lists: dict[str, list[list[Any]]]) -> None:
        self.tables = {
            field: NameTable((name, each) for name, each in lists.get(field, ())) for field in FIELDS
        }
        self.namesakes = {(name, vid) for name, vid in lists.get("namesakes", ())}
        self.alarm_list = {alid: (category, text) for alid, category, text in lists.get("alarm_list", ())}


def stored_names(db: sqlite3.Connection, digest: str) -> dict[str, list[list[Any]]]:
    (text,) = db.execute("SELECT content FROM names WHERE digest = ?", (digest,)).fetchone() or (None,)
    if not isinstance(text, str) or digest_of(text) != digest:
        raise DamageError("a list of names does not match its checksum")
    return json.loads(text)  # type: ignore[no-any-return]


class Dialect:
    """What it takes to decode a machine's messages."""

    def __init__(self, encoding: str, strip_text: bool, text_ids: tuple[str, ...]) -> None:
        self.codec = TextCodec(encoding, strips=strip_text)
        self.ids = IdFormats(Profile(id_formats=dict.fromkeys(text_ids, A)), self.codec)
        self.decoder = ShapeDecoder(self.codec)


class Edition:
    """One catalog. What it lacks may have been learned a little later, and so be in another."""

    def __init__(self, shelf: "Shelf", number: int, machine: int, catalog: Catalog) -> None:
        self.number, self.machine, self.catalog = number, machine, catalog
        self.dialect = shelf.dialect(catalog.encoding, catalog.strip_text, catalog.text_ids)
        self._shelf = shelf

    @property
    def _software(self) -> tuple[str, str]:
        """A machine's first catalog may be from before it had named itself."""
        catalogs = (
            each.catalog for each in self._shelf.editions_of[self.machine] if each.number >= self.number
        )
        return next(filter(any, ((each.model, each.revision) for each in catalogs)), ("", ""))

    def _others(self, *, of_other_software: bool = False) -> Iterator["Edition"]:
        """Itself, then the later ones, then the earlier."""
        own, software = self.number, self._software
        for edition in sorted(
            self._shelf.editions_of[self.machine], key=lambda e: (e.number < own, abs(e.number - own))
        ):
            if (software != edition._software) == of_other_software:
                yield edition

    def _lookups(self, *, of_other_software: bool = False) -> Iterator[NameLookup]:
        for edition in self._others(of_other_software=of_other_software):
            yield self._shelf.lookup(edition.catalog.profile)
            yield self._shelf.lookup(edition.catalog.learned)

    def _form(self, field: str) -> IdFormat:
        ids = self.dialect.ids
        return {"events": ids.ceid, "variables": ids.vid, "alarms": ids.alid}[field]

    def fixed_id(self, field: str, given: Id) -> Id | None:
        """By the profile alone, or because it is an ID."""
        form = self._form(field)
        if isinstance(given, int):
            return form.read(given)
        found = self._shelf.lookup(self.catalog.profile).tables[field].find(given)
        if found is None and (form.is_text or given.isdecimal()):
            found = given
        return None if found is None else form.read(found)

    def id_of(self, field: str, given: Id, *, by_other_software: bool = True) -> Id | None:
        if (found := self.fixed_id(field, given)) is not None:
            return found
        for edition in self._others():
            for digest in (edition.catalog.profile, edition.catalog.learned):
                if (found := self._shelf.lookup(digest).tables[field].find(str(given))) is None:
                    continue
                found = self._form(field).read(found)
                is_outdated = edition.number < self.number and digest == edition.catalog.profile
                if not (is_outdated and self.in_profile(field, found)):  # else the profile was corrected
                    return found
        # Other software may number its variables otherwise, and a wrong value is worse than none.
        for lookup in (
            self._lookups(of_other_software=True) if by_other_software and field != "variables" else ()
        ):
            if (found := lookup.tables[field].find(str(given))) is not None:
                return found if self.name_of(field, found) is None else None
        return None

    def vid_of(self, given: Id, moved: Collection[Id]) -> Id | None:
        """None also for the equipment's name of a `moved` VID, and for a constant that shares its VID."""
        vid = self.id_of("variables", given)
        if isinstance(given, str) and vid is not None and self._is_anothers(vid, given):
            return None
        return self.fixed_id("variables", given) if vid in moved else vid

    def _is_anothers(self, vid: Id, name: str) -> bool:
        """Whether a record has another variable's value under this name's VID."""
        lookup, folded = self._shelf.lookup, name.casefold()
        editions = [*self._others()]
        learned = [lookup(each.catalog.learned) for each in editions]
        profiles = [lookup(each.catalog.profile) for each in editions]
        # Only the nearest profile with this VID counts, as it may correct the others.
        nearest = [each for each in profiles if vid in each.tables["variables"].by_id][:1]
        if any((folded, vid) in each.namesakes for each in nearest + learned):
            return True
        if vid not in learned[0].tables["variables"].by_id or self.fixed_id("variables", name) is not None:
            return False
        # The equipment has listed the VID under another name, and never this name since.
        since = [lookup(each.catalog.learned) for each in editions if each.number >= self.number]
        return not any(folded in each.tables["variables"].by_name for each in since + profiles)

    def name_of(self, field: str, identifier: Id) -> str | None:
        return next(
            filter(None, (each.tables[field].by_id.get(identifier) for each in self._lookups())), None
        )

    def in_profile(self, field: str, identifier: Id) -> str | None:
        return self._shelf.lookup(self.catalog.profile).tables[field].by_id.get(identifier)

    def listed_alarm(self, alid: Id) -> tuple[int | None, str | None]:
        return next(filter(None, (each.alarm_list.get(alid) for each in self._lookups())), (None, None))

    def spellings(self, field: str) -> dict[str, str]:
        return {key: name for each in self._lookups() for key, name in each.tables[field].spellings().items()}


class Reading(NamedTuple):
    edition: Edition
    content: Any
    open_until: int | None


class Shelf:
    """It is used only inside a transaction, after `refresh`. With `only`, it has just that machine."""

    def __init__(self, only: str = "") -> None:
        self._only = only
        self.last_catalog = 0  # of any machine
        self.machines: dict[int, str] = {}
        self.editions: dict[int, Edition] = {}
        self.editions_of: dict[int, list[Edition]] = {}
        self.version = 0  # rises when names may stand for something new
        self.dialect = functools.cache(Dialect)
        self._lookups: dict[str, NameLookup] = {}
        self._readings: dict[int, Reading] = {}

    def refresh(self, db: sqlite3.Connection) -> None:
        self._db = db
        last = next(reversed(self.machines), 0)
        where, value = ("name = ?", self._only) if self._only else ("id > ?", last)
        self.machines.update(db.execute(f"SELECT id, name FROM machines WHERE {where} ORDER BY id", (value,)))
        wanted = next(iter(self.machines), 0) if self._only else None
        rows = db.execute(
            "SELECT id, machine, crc, content FROM catalogs "
            "WHERE id > ? AND machine = coalesce(?, machine) ORDER BY id",
            (self.last_catalog, wanted),
        )
        for number, machine, crc, text in rows.fetchall():
            if number in self.editions:  # the last refresh was interrupted
                continue
            edition = self.editions[number] = Edition(
                self, number, machine, Catalog.from_content(unsealed(crc, text))
            )
            self.editions_of.setdefault(machine, []).append(edition)
            self.version = number
            self._readings.clear()  # some may have moved to it
        (self.last_catalog,) = db.execute("SELECT coalesce(max(id), 0) FROM catalogs").fetchone()

    def all_machines(self) -> list[str]:
        return [name for (name,) in self._db.execute("SELECT name FROM machines ORDER BY name")]

    def machine_name(self, machine: int) -> str:
        if machine not in self.machines:
            raise DamageError(f"machine {machine} is missing")
        return self.machines[machine]

    def machine_named(self, name: str) -> int | None:
        return next((number for number, each in self.machines.items() if each == name), None)

    def lookup(self, digest: str) -> NameLookup:
        if digest not in self._lookups:
            self._lookups[digest] = NameLookup(stored_names(self._db, digest))
        return self._lookups[digest]

    def reading(self, number: int) -> Reading:
        if (reading := self._readings.get(number)) is None:
            found = self._db.execute(
                "SELECT catalog, open_until, crc, content FROM readings WHERE id = ?", (number,)
            ).fetchone()
            if found is None or found[0] not in self.editions:
                raise DamageError(f"reading {number} is missing")
            reading = Reading(self.editions[found[0]], unsealed(*found[2:]), found[1])
            if len(self._readings) >= _MOST_READINGS:
                self._readings.clear()
            if reading.open_until is None:
                self._readings[number] = reading
        return reading
