"""The IDs that a check has learned of, and the formats in which to ask about them."""

import contextlib
import functools
from collections.abc import Callable, Collection, Iterable

from .._gem import standard
from .._gem.profile import Id, Profile, all_entries
from .._gem.wire_ids import IdFormat
from .._lists.entries import AlarmEntry, EventEntry, VariableEntry
from ..errors import DataError
from ..secs2 import U4, A, Item
from ..secs2._items import Integers
from .asking import Answer, Asker
from .findings import ANSWERED, REJECTED, Ids

Make = Callable[[Id], Item]


def is_word(identifier: Id) -> bool:
    """Such an ID is sent as text whatever the format, and so shows nothing about that."""
    return isinstance(identifier, str) and not (
        identifier.isascii() and identifier.isdecimal() and len(identifier) < 20
    )


def numbers_if_any(identifiers: Collection[Id]) -> list[Id]:
    return [each for each in identifiers if not is_word(each)] or [*identifiers]


def item_in(form: type[Item], identifier: Id) -> Item:
    """Raises `DataError` if it does not fit."""
    if form is A or is_word(identifier):
        return A(identifier if isinstance(identifier, str) else str(identifier))
    return form(int(identifier))


class Known:
    """`names` are by class. The profile's stand in until the equipment lists its own."""

    def __init__(self, asker: Asker, profile: Profile) -> None:
        self._asker, self._profile = asker, profile
        self.names: dict[str, dict[Id, str]] = {kind: {} for kind in ("SV", "DV", "EC", "CEID", "ALID")}
        self._sends: dict[str, list[type[Item]]] = {}
        self._takes: dict[str, type[Item]] = {}
        for entry in all_entries(profile):
            match entry:
                case VariableEntry():
                    self.names[entry.kind or "SV"][entry.vid] = entry.name
                case EventEntry():
                    self.names["CEID"][entry.ceid] = entry.name
                case AlarmEntry():
                    self.names["ALID"][entry.alid] = entry.name

    def standard(self, name: str) -> Id | None:
        if name == "EventsEnabled" and self._profile.enabled_events_vid is not None:
            return self._profile.enabled_events_vid
        return standard.Index((each, vid) for vid, each in self.names["SV"].items()).find(name)

    def seen(self, kind: str, items: Iterable[Item]) -> None:
        forms = {
            *self._sends.get(kind, ()),
            *(type(item) for item in items if isinstance(item, Integers | A)),
        }
        if forms:
            self._sends[kind] = sorted(forms, key=lambda form: (form is not A, form._width, form.__name__))
            self._asker.findings.ids.setdefault(kind, Ids()).sends = [
                form.__name__ for form in self._sends[kind]
            ]

    def forms(self, kind: str) -> list[type[Item]]:
        """The one that has worked; or the profile's, then the equipment's own for this kind or any other."""
        if kind in self._takes:
            return [self._takes[kind]]
        shown = [self._sends[each][-1] for each in (kind, *self._sends) if each in self._sends]
        useless = (U4, A) if kind == "COUNT" else (U4,)
        others = [form for form in (*self._takes.values(), *shown) if form not in useless]
        return [
            *dict.fromkeys(
                [IdFormat(self._profile, kind).form, *shown[: kind in self._sends], *others[:1], U4]
            )
        ]

    def worked(self, kind: str, form: type[Item], *, host_finds_it: bool = False) -> None:
        """`host_finds_it`: the other formats were refused in a way that makes a host try this one."""
        self._takes[kind] = form
        findings = self._asker.findings
        if kind != "COUNT":
            findings.ids.setdefault(kind, Ids()).takes = form.__name__
        # A profile that says A makes an ID of any text, and so the equipment's names would not work.
        is_left_to_host = form is A and host_finds_it and self._sends.get(kind) == [A]
        usual = IdFormat(self._profile, kind)
        if form is not usual.form and not (is_left_to_host and usual.is_guess):
            formats = findings.profile_fields.setdefault("id_formats", {})
            formats |= {each: given.__name__ for each, given in self._profile.id_formats.items()} | formats
            formats[kind] = form.__name__

    def item(self, kind: str, identifier: Id) -> Item:
        for form in self.forms(kind):
            with contextlib.suppress(DataError):
                return item_in(form, identifier)
        return A(identifier) if isinstance(identifier, str) else item_in(U4, identifier)

    async def ask(
        self, name: str, kind: str, body: Callable[[Make], Item], shows: Callable[[Item], object]
    ) -> Answer:
        """In one format after another, until the reply `shows` that the IDs were understood, or S9F7 ends."""
        answers: list[Answer] = []
        asked: list[Id] = []

        def make(form: type[Item], identifier: Id) -> Item:
            asked.append(identifier)
            return item_in(form, identifier)

        for form in self.forms(kind):
            try:
                question = body(functools.partial(make, form))
            except DataError:
                continue
            answers.append(answer := await self._asker.ask(name, question))
            if all(map(is_word, asked)):
                return answer
            before = {each.outcome for each in answers[:-1]}
            if (answer.is_given and before == {REJECTED}) or (answer.body is not None and shows(answer.body)):
                self.worked(kind, form, host_finds_it=before <= {REJECTED, ANSWERED})
                return answer
            if not answer.may_be_the_format:
                break
        if not answers:
            return await self._asker.ask(name, body(lambda identifier: self.item(kind, identifier)))
        return next((each for each in answers if each.is_given), answers[0])
