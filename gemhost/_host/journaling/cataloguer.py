"""Keeping the machine's names in the journal, so that a reader needs no profile."""

import functools
from typing import Any

import attrs

from ..._gem.name_table import NameTable
from ..._gem.profile import Id, Profile, names_in
from ..._journal.format import sealed
from ..._journal.notes import FIELDS, Catalog, NameLists, Names
from ..._journal.writer import Writer
from ..delivery.alarms import Alarms
from ..delivery.events import Events
from ..session.renumbering import Moved
from .past import Past


@functools.lru_cache(maxsize=64)
def _names_in(profile: Profile) -> Names:
    lists = {field: [[*pair] for pair in names_in(profile, field).pairs()] for field in FIELDS}
    shared = [each for group in names_in(profile, "variables").namesakes.values() for each in group]
    table = NameTable((each.name, each.vid) for each in shared if each.kind != "EC")
    table.learn(((each.name, each.vid) for each in shared if each.kind == "EC"), are_constants=True)
    return Names.of(lists | _namesakes_in(table))


def _namesakes_in(table: NameTable) -> dict[str, list[list[Any]]]:
    return {"namesakes": [[*pair] for pair in found]} if (found := table.namesakes()) else {}


def _merged(old: list[list[Any]], fresh: list[tuple[str, Id]]) -> list[list[Any]]:
    """An earlier name stays, unless it or its ID has been listed anew."""
    if {*fresh} <= {(name, identifier) for name, identifier in old} and len({*fresh}) == len(old):
        return old
    names, identifiers = {name.strip().casefold() for name, _ in fresh}, {each for _, each in fresh}
    kept = [pair for pair in old if pair[0].strip().casefold() not in names and pair[1] not in identifiers]
    return sorted([*map(list, fresh), *kept], key=lambda pair: str(pair[1]))


class Cataloguer:
    def __init__(self, writer: Writer, machine: int, past: Past, events: Events, alarms: Alarms) -> None:
        self._writer, self._machine = writer, machine
        self._line, self._alarms = events.line, alarms
        self._names = dict(zip(FIELDS, (events.names, events.variables, alarms.names), strict=True))
        self._number = past.catalog[0] if past.catalog else 0
        self._catalog = past.catalog[1] if past.catalog else None
        self._learned: NameLists = past.learned
        self._ever_listed = {field for field in FIELDS if past.learned.get(field)}
        self._made_for: object = None
        self._renumbering = events.renumbering
        unsettled = self._catalog.moved if self._catalog and not self._catalog.is_settled else {}
        self._renumbering.begin_with(past.lists, unsettled)

    def _state(self) -> object:
        return self._line.identity, self._moved(), *(names.version for names in self._names.values())

    def _moved(self) -> tuple[Moved, bool]:
        moved = self._renumbering.moved()
        return moved, not moved or self._renumbering.is_settled

    @property
    def is_outdated(self) -> bool:
        return self._state() != self._made_for

    @property
    def awaits_names(self) -> bool:
        """Whether the equipment has listed names before, and not since it last may have changed."""
        return not all(self._names[field].has_learned for field in self._ever_listed)

    def renew(self) -> int:
        """Gives the ID of the catalog for what is known now."""
        self._made_for = self._state()
        context, identity, before = self._line.context, self._line.identity, self._catalog
        software = identity.model, identity.revision
        if before and not any(software):  # it has not named itself yet
            software = before.model, before.revision
        if before and software != (before.model, before.revision) and (before.model or before.revision):
            self._learned = {}
        learned = {
            field: _merged(self._learned.get(field, []), names.learned())
            for field, names in self._names.items()
        }
        self._ever_listed |= {field for field in FIELDS if learned[field]}
        listed = [[each.alid, each.category, each.text] for each in self._alarms.whole_list_if_known()]
        learned["alarm_list"] = listed or self._learned.get("alarm_list", [])
        self._learned = learned | _namesakes_in(self._names["variables"].listed)
        forms = context.ids.ceid, context.ids.vid, context.ids.rptid, context.ids.alid
        text_ids = tuple(form.kind for form in forms if form.is_text)
        moved, is_settled = self._moved()
        self._catalog = Catalog(
            moved={field: sorted(ids, key=str) for field, ids in moved.items()},
            is_settled=is_settled,
            model=software[0],
            revision=software[1],
            encoding=context.codec.name,
            strip_text=context.codec.strips,
            text_ids=text_ids,
            profile=self._stored(_names_in(context.profile)),
            learned=self._stored(Names.of(self._learned)),
        )
        if self._catalog != before:
            self._number = self._writer.note_new(
                "catalogs", self._machine, *sealed(attrs.asdict(self._catalog))
            )
        return self._number

    def _stored(self, names: Names) -> str:
        if names.digest not in self._writer.digests:
            self._writer.note(("INSERT OR IGNORE INTO names VALUES (?, ?)", (names.digest, names.text)))
            self._writer.digests.add(names.digest)
        return names.digest
