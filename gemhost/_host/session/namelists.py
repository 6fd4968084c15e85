"""The equipment's own lists of variables, constants, events and alarms."""

from collections.abc import Callable, Collection
from typing import Any

from ..._gem import shapes, standard
from ..._gem.profile import Id, names_in
from ..._gem.tables import AlarmInfo, ConstantInfo, EventInfo, VariableInfo
from ..._gem.wire_ids import IdFormats
from ...secs2 import L, Message
from . import certain, id_formats
from .conversation import Conversation, primary
from .slices import Rows

_NAMED_AS = "format of named VIDs"


def variables(ids: IdFormats, body: Any, kind: str = "SV") -> list[VariableInfo]:
    rows = shapes.rows(body, 3)
    return [
        VariableInfo(ids.vid.read(vid), shapes.text(name), shapes.text(units), kind)
        for vid, name, units in rows
    ]


def constants(ids: IdFormats, body: Any) -> list[ConstantInfo]:
    def given(value: Any) -> Any:
        return None if value in shapes.EMPTY else value

    return [
        ConstantInfo(
            ids.vid.read(vid), shapes.text(name), given(low), given(high), given(default), shapes.text(units)
        )
        for vid, name, low, high, default, units in shapes.rows(body, 6)
    ]


def _events(ids: IdFormats, body: Any) -> list[EventInfo]:
    return [
        EventInfo(ids.ceid.read(ceid), shapes.text(name), tuple(map(ids.vid.read, shapes.several(vids))))
        for ceid, name, vids in shapes.rows(body, 3)
    ]


def alarms(ids: IdFormats, body: Any) -> list[AlarmInfo]:
    """Without the entries of unknown ALIDs, whose ALCD is empty."""
    rows = [row for row in shapes.rows(body, 3) if row[0] not in shapes.EMPTY]
    return [AlarmInfo(*shapes.alarm_entry(ids, row)[:4]) for row in rows]


_LISTS: dict[str, tuple[Message, Callable[[IdFormats, Any], list[Any]]]] = {
    "S1F11": (primary(1, 11, L()), variables),
    "S1F21": (primary(1, 21, L()), lambda ids, body: variables(ids, body, "DV")),
    "S2F29": (primary(2, 29, L()), constants),
    "S1F23": (primary(1, 23, L()), _events),
}


async def whole_list(talk: Conversation, name: str, *, patient: bool = False) -> list[Any] | None:
    """The answer to one of the `_LISTS`, kept until the next doubt; None if the equipment has none.

    A `patient` caller waits for as long as the equipment answers nothing else, up to T3.
    """
    if talk.cache.get(name) is None:
        message, parser = _LISTS[name][0], Rows(_LISTS[name][1], talk.context.ids)
        if patient:
            entries = await certain.look(talk, message, parser, lambda late: talk.cache.update({name: late}))
        else:
            entries = await talk.optional(message, parser)
        talk.cache[name] = talk.cache.get(name) if entries is None else entries
    return talk.cache[name]  # type: ignore[no-any-return]


async def standard_vid(talk: Conversation, name: str, *, keeps_list: bool = True) -> Id | None:
    """One of GEM's own variables, by its name in the profile or else in S1F11. None unless just one has it.

    A list can be large, and `keeps_list=False` is for a host that may need none of its other names.
    """
    key, ids = ("standard", name), talk.context.ids

    def note(found: Collection[Id]) -> None:
        talk.cache[key] = ids.vid.read(*found) if len(found) == 1 else None

    def search(listed: list[VariableInfo]) -> None:
        note(standard.Index((entry.name, entry.vid) for entry in listed).matches(name))

    if talk.cache.get(key) is None and (keeps_list or key not in talk.cache):
        listed = None
        if found := standard.Index(names_in(talk.context.profile, "variables").pairs()).matches(name):
            note(found)
        elif keeps_list or talk.cache.get("S1F11") is not None:
            listed = await whole_list(talk, "S1F11", patient=True)
        elif ("unreadable", "S1F11") not in talk.cache:
            listed = await certain.look(talk, _LISTS["S1F11"][0], Rows(variables, ids), search)
        if listed is not None:  # no answer does not show that there is no such variable
            search(listed)
    return talk.cache.get(key)


async def alarm_list(talk: Conversation, alids: list[Id], *, needed: bool) -> list[AlarmInfo] | None:
    """S5F5: the standard has one array of ALIDs, but some equipment takes only a list."""
    ids = talk.context.ids

    def forms() -> list[Message]:
        bodies = [ids.alid.array(alids), L(*map(ids.alid.item, alids))]
        return [primary(5, 5, body) for body in bodies if body is not None]

    if needed:
        reply = await id_formats.first_answer(talk, forms, needed=True)
        entries = None if reply is None else await talk.parsed(reply, Rows(alarms, ids))
    else:
        entries = await id_formats.optional(talk, forms, Rows(alarms, ids))
    wanted = set(alids)  # some equipment lists all, whatever is asked
    return entries and [entry for entry in entries if not wanted or entry.alid in wanted]


async def classes_of(talk: Conversation, vids: list[Id]) -> dict[Id, str] | None:
    """The class (SV, EC or DV) of those of `vids` that the equipment lists. None if it cannot say."""
    known: dict[Id, str] = talk.cache.setdefault("variable classes", {})
    ids = talk.context.ids

    def note_format(reply: Message) -> None:
        if isinstance(reply.body, L) and reply.body and isinstance(row := reply.body[0], L) and row:
            talk.cache[_NAMED_AS] = type(row[0])

    if doubtful := [vid for vid in vids if vid not in known]:
        named: list[Any] | None = await id_formats.optional(
            talk, lambda: [primary(1, 11, L(*map(ids.vid.item, doubtful)))], Rows(variables, ids), note_format
        )
        if named is None:
            return None
        known.update((entry.vid, "SV") for entry in named if entry.name)
        for name, kind in (("S2F29", "EC"), ("S1F21", "DV")):  # most equipment's S1F11 covers no others
            if not known.keys() >= set(doubtful):
                for entry in await whole_list(talk, name) or ():
                    known.setdefault(entry.vid, kind)
    return {vid: known[vid] for vid in vids if vid in known}


def names_in_our_format(talk: Conversation) -> bool:
    """If not, `classes_of` is no proof that it reads our VIDs: some list all, whatever is asked."""
    form = talk.context.ids.vid.form
    return talk.cache.get(_NAMED_AS, form) is form


async def unknown_variables(talk: Conversation, vids: list[Id]) -> list[Id]:
    """Those of `vids` that the equipment says it does not have. Empty if it cannot say."""
    classes = await classes_of(talk, vids)
    return [] if classes is None else [vid for vid in vids if vid not in classes]
