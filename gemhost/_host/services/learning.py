"""`host.learn_profile()`: a profile from the equipment's lists, and from the formats of its values."""

from collections.abc import Callable, Iterable
from typing import Any

import attrs
import trio

from ..._gem import shapes, standard
from ..._gem.profile import Id, Profile, all_entries, names_in
from ..._gem.wire_ids import IdFormat
from ..._lists.collation import Collation, are_alike
from ..._lists.entries import (
    CLASSES,
    ID_NAMES,
    AlarmEntry,
    Entry,
    EventEntry,
    VariableEntry,
    id_of,
    tidy,
    with_id,
    with_text_ids,
)
from ..._lists.formats import format_of, value_of
from ..._lists.remarks import Remarks
from ...errors import AbortedError, DataError, RejectedError, ReplyTimeoutError
from ...secs2 import U4, A, Item, L, Message, encode
from ...secs2._items import Integers
from ..session import certain
from ..session.conversation import Conversation, is_unknown, primary
from ..session.line import Line
from ..session.slices import ROWS
from .reading import STATUS
from .sampling import Sampler


def _text(item: Item) -> str:
    return tidy(shapes.text(item.value))


def _variable(kind: str) -> Callable[[Id, Any, Callable[[Item], Id]], Entry]:
    return lambda vid, row, _: VariableEntry(vid, _text(row[1]), kind, units=_text(row[2]))


def _constant(vid: Id, row: Any, _: object) -> Entry:
    low, high, default = map(value_of, row[2:5])
    return VariableEntry(
        vid, _text(row[1]), "EC", units=_text(row[5]), minimum=low, maximum=high, default=default
    )


def _event(ceid: Id, row: Any, vid_in: Callable[[Item], Id]) -> Entry:
    vids = map(vid_in, row[2]) if isinstance(row[2], L) else shapes.several(row[2].value or [])
    return EventEntry(ceid, _text(row[1]), vids=dict.fromkeys(vids))


def _alarm(alid: Id, row: Any, _: object) -> Entry:
    return AlarmEntry(alid, text=_text(row[2]), category=shapes.number(row[0].value) & 0x7F if row[0] else 0)


@attrs.frozen
class _List:
    forms: tuple[Message, ...]
    cls: type[Entry]
    kind: str | None
    noun: str
    width: int
    entry: Callable[[Id, Any, Callable[[Item], Id]], Entry]


_LISTS = (
    _List((primary(1, 11, L()),), VariableEntry, "SV", "status variables", 3, _variable("SV")),
    _List((primary(1, 21, L()),), VariableEntry, "DV", "data variables", 3, _variable("DV")),
    _List((primary(2, 29, L()),), VariableEntry, "EC", "constants", 6, _constant),
    _List((primary(1, 23, L()),), EventEntry, None, "events", 3, _event),
    _List((primary(5, 5, U4()), primary(5, 5, L())), AlarmEntry, None, "alarms", 3, _alarm),
)


def _id_in(item: Item) -> Id:
    if isinstance(item, A):
        return str.__str__(item.value)
    if isinstance(value := item.value, int) and not isinstance(value, bool):
        return value
    if isinstance(value, bytes) and 1 <= len(value) <= 8:
        return int.from_bytes(value)
    raise DataError(f"{item!r:.60} is no ID")


def _list_format(item: Item) -> str | None:
    """Of a variable that holds any number of IDs."""
    if isinstance(item, Integers):
        return f"{type(item).__name__}[]"
    return "L" if isinstance(item, L) else format_of(item)


class _Lesson:
    def __init__(self, talk: Conversation) -> None:
        self._talk, self._name = talk, talk.context.name
        self._remarks = Remarks()
        self._listed: list[Entry] = []
        self._complete: list[_List] = []  # those that the equipment has given
        self._items: dict[type[Entry], dict[Id, Item]] = {cls: {} for cls in ID_NAMES}  # as it sends its IDs
        self._defaults: dict[Id, Item] = {}
        ids = talk.context.ids
        self._forms: dict[type[Entry], IdFormat] = {
            VariableEntry: ids.vid,
            EventEntry: ids.ceid,
            AlarmEntry: ids.alid,
        }

    async def _rows(self, wanted: _List) -> L | None:
        cause: object = None
        forms = [*wanted.forms]
        if wanted.cls is AlarmEntry:  # equipment that insists on its format has shown that by now
            shown = (type(item) for items in self._items.values() for item in items.values())
            own = [self._forms[AlarmEntry].form, next(shown, U4)]
            forms += [primary(5, 5, form()) for form in dict.fromkeys(own) if form is not U4]
        for message in forms:
            try:
                body = (await certain.answer(self._talk, message)).body
            except (AbortedError, DataError, RejectedError, ReplyTimeoutError) as error:
                await self._talk.raise_if_offline(error)
                cause = cause or str(error).removeprefix(f"{self._name} ")
                if is_unknown(error):
                    break
            else:
                if isinstance(body, L):
                    return body
                cause = cause or f"its answer to {message.name} is no list"
        self._remarks.warn(self._name, f"it gives no list of its {wanted.noun} ({cause})")
        return None

    def _own_id(self, cls: type[Entry], item: Item) -> Id:
        """Text such as "101" is a number to a host whose profile does not say that IDs are text."""
        identifier = self._forms[cls].read(_id_in(item))
        self._items[cls].setdefault(identifier, item)
        return identifier

    async def read_lists(self) -> None:
        for wanted in _LISTS:
            if (rows := await self._rows(wanted)) is None:
                continue
            self._complete.append(wanted)
            for number, row in enumerate(rows, 1):
                if number % ROWS == 0:
                    await trio.lowlevel.checkpoint()
                try:
                    if not isinstance(row, L) or len(row) != wanted.width:
                        raise DataError(f"{row!r:.60}")
                    identifier = self._own_id(wanted.cls, row[wanted.cls is AlarmEntry])
                    entry = wanted.entry(identifier, row, lambda item: self._own_id(VariableEntry, item))
                except DataError as error:
                    cause = f"entries of its {wanted.noun} that cannot be read are left out"
                    self._remarks.warn(self._name, cause, f"number {number} ({error})")
                    continue
                self._listed.append(entry)
                if wanted.kind == "EC":
                    self._defaults.setdefault(identifier, row[4])

    def _known(self) -> list[Entry]:
        """The profile's entries, with their IDs as this host reads them."""
        entries = all_entries(self._talk.context.profile)
        return [with_id(entry, self._forms[type(entry)].read(id_of(entry))) for entry in entries]

    def _warn_of_unlisted(self, known: Iterable[Entry]) -> None:
        seen = {(type(entry), id_of(entry)) for entry in self._listed}
        given = {(each.cls, each.kind) for each in self._complete}
        if given >= {(VariableEntry, kind) for kind in ("SV", "DV", "EC")}:
            given.add((VariableEntry, None))
        for entry in known:
            if (type(entry), getattr(entry, "kind", None)) in given and (
                type(entry),
                id_of(entry),
            ) not in seen:
                example = f"{ID_NAMES[type(entry)]} {id_of(entry)!r:.40} ({entry.name!r:.40})"
                self._remarks.warn(self._name, "it does not list these, which stay in the profile", example)

    async def _mistaken_for_constants(
        self, sampler: Sampler, values: list[tuple[VariableEntry, Item | None]]
    ) -> list[VariableEntry]:
        """S1F11 may list the constants too. A status variable that reads otherwise is not that constant."""
        status = {each.vid for each, _ in values if each.kind == "SV"}
        constants = {each.vid: item for each, item in values if each.kind == "EC" and item}
        names = {each.vid: each.name for each, _ in values if each.kind == "EC"}
        merged = {
            each.vid: each
            for each in reversed(self._listed)
            if isinstance(each, VariableEntry) and each.kind == "SV" and each.vid in constants
            if are_alike(each.name, names[each.vid])
        }
        read = await sampler.read(STATUS, [vid for vid in merged if vid not in status])
        return [
            attrs.evolve(merged[vid], format=format_of(item))
            for vid, item in read.items()
            if item and encode(item) != encode(constants[vid])
        ]

    async def entries(self) -> list[Entry]:
        known = self._known()
        self._warn_of_unlisted(known)
        collation = Collation(self._remarks, known)
        for _ in collation.overrule(self._listed, self._name):
            await trio.lowlevel.checkpoint()
        variables = [entry for entry in collation.unfinished() if isinstance(entry, VariableEntry)]
        listed = {(entry.vid, entry.kind) for entry in self._listed if isinstance(entry, VariableEntry)}
        status = standard.Index((each.name, each.vid) for each in variables if each.kind in (None, "SV"))
        lists = {*map(status.find, standard.LISTS)}
        sampler = Sampler(self._talk, self._remarks, self._items[VariableEntry])
        values = await sampler.values(variables)
        for entry in await self._mistaken_for_constants(sampler, values):
            collation.set_apart(entry, self._name)
        for entry, item in values:
            is_sure = (entry.vid, entry.kind) in listed and entry.kind != "DV"
            if entry.kind == "EC" and (item is None or item == L()):
                item = self._defaults.get(entry.vid) if entry.format is None else None
            # An empty item may be how the equipment says that it has no such variable, or no value now.
            if item is not None and (item or (is_sure and entry.format is None)):
                is_list = entry.vid in lists and entry.kind != "EC"
                collation.set_format(entry, _list_format(item) if is_list else format_of(item), self._name)
        return collation.entries()

    def id_formats(self, entries: list[Entry]) -> dict[str, type[Item]]:
        """Only where all IDs of a kind have one: some equipment sends each in the smallest that fits."""
        profile, found = self._talk.context.profile, {}
        shown = {cls: {*map(type, items.values())} for cls, items in self._items.items()}
        varies = any(len(forms - {A}) > 1 for forms in shown.values())
        for cls, forms in shown.items():
            if len(forms) == 1 and self._forms[cls].is_guess and (form := forms.pop()) is not U4:
                ids = [id_of(entry) for entry in entries if type(entry) is cls]
                if form is A or (issubclass(form, Integers) and not varies and _all_fit(form, ids)):
                    found[ID_NAMES[cls]] = form
        return {**profile.id_formats, **found}

    def tell(self) -> None:
        self._remarks.tell()


def _all_fit(form: type[Item], ids: list[Id]) -> bool:
    try:
        form(ids)
    except DataError:
        return False
    return True


def _given_names(profile: Profile, field: str, entries: list[Entry]) -> dict[str, Id]:
    """Without those that the entries now have, or whose ID the equipment calls something else."""
    names, cls = names_in(profile, field), CLASSES[field]
    now: dict[str, set[str]] = {}
    for entry in entries:
        if type(entry) is cls:
            now.setdefault(entry.name, set()).add(str(id_of(entry)))
    renamed = {
        id_of(entry) for entry in names.entries(cls) if str(id_of(entry)) not in now.get(entry.name, ())
    }
    settling = {
        entry.name for entry in profile.entries if type(entry) is cls and len(now.get(entry.name, ())) > 1
    }
    return {
        name: each
        for name, each in names.given.items()
        if each not in renamed and (name not in now or name in settling)
    }


async def learn_profile(line: Line) -> Profile:
    talk = line.talk()
    lesson, profile = _Lesson(talk), talk.context.profile
    try:
        await lesson.read_lists()
        entries = await lesson.entries()
    finally:
        lesson.tell()
    formats = lesson.id_formats(entries)
    as_text = {kind for kind, form in formats.items() if form is A}
    entries = [with_text_ids(entry, as_text) for entry in entries]
    model, revision = tidy(line.identity.model), tidy(line.identity.revision)
    names: dict[str, Any] = {field: _given_names(profile, field, entries) for field in CLASSES}
    return attrs.evolve(
        profile,
        name=model if model and profile.name in (Profile().name, profile.model) else profile.name,
        model=model,
        revision=revision,
        id_formats=formats,
        entries=entries,
        **names,
    )
