"""The planner's steps as messages: S2F33, S2F35 and S2F37, and the ways to look at what is set up."""

from collections.abc import Callable, Iterable, Mapping
from functools import partial
from typing import Any

from ..._gem import codes, shapes
from ..._gem.profile import Id, IdFormat
from ..._gem.setup import steps
from ...errors import DataError, GemError
from ...secs2 import BOOLEAN, I8, U4, U8, Item, L, Message
from . import certain, namelists
from .conversation import Conversation, primary

_UNKNOWN_VID = 4  # DRACK


def _entries(table: Mapping[Id, Iterable[Id]], key: Callable[[Id], Item], value: Callable[[Id], Item]) -> L:
    return L(*(L(key(each), L(*map(value, row))) for each, row in table.items()))


def _shown(form: IdFormat, identifier: Id) -> Item:
    """An RPTID of the equipment's own, which need not fit the profile's format."""
    try:
        return form.item(identifier)
    except DataError:
        number = int(identifier)
        return I8(number) if number < 0 else U4(number) if number < 2**32 else U8(number)


async def define(talk: Conversation, reports: Mapping[Id, Iterable[Id]]) -> Message:
    """No VIDs delete that report, and no reports delete all."""
    return await talk.announced(33, _entries(reports, talk.context.ids.rptid.item, talk.context.ids.vid.item))


async def link(talk: Conversation, links: Mapping[Id, Iterable[Id]]) -> Message:
    """No RPTIDs unlink that event."""
    return await talk.announced(35, _entries(links, talk.context.ids.ceid.item, talk.context.ids.rptid.item))


def switch(talk: Conversation, on: bool, ceids: Iterable[Id]) -> Message:
    """No CEIDs mean every event."""
    return primary(2, 37, L(BOOLEAN(on), L(*map(talk.context.ids.ceid.item, ceids))))


async def message_for(talk: Conversation, change: steps.Change) -> Message:
    """Ready to be sent: a multiblock one has been announced."""
    match change:
        case steps.Define(rptid, vids):
            return await define(talk, {rptid: vids})
        case steps.Link(ceid, rptids):
            ids = talk.context.ids
            return await talk.announced(
                35, _entries({ceid: rptids}, ids.ceid.item, partial(_shown, ids.rptid))
            )
        case steps.Switch(ceids, on):
            return switch(talk, on, ceids)


async def code_for(talk: Conversation, message: Message) -> int:
    return await talk.code(message.stream, message.function, message.body)


async def refusal(talk: Conversation, change: steps.Change, code: int) -> GemError:
    match change:
        case steps.Define(_, vids):
            unknown = await namelists.unknown_variables(talk, [*vids]) if code == _UNKNOWN_VID else []
            name, action = "DRACK", f"define a report with the VIDs {unknown or [*vids]}"
        case steps.Link(ceid, rptids):
            name, action = "LRACK", f"link a report to CEID {ceid!r}" if rptids else f"unlink CEID {ceid!r}"
        case steps.Switch(ceids, on):
            name, action = "ERACK", f"{'enable' if on else 'disable'} CEID {', '.join(map(repr, ceids))}"
    return codes.refusal(talk.context.profile, name, code, action)


def _is_telling(value: Any) -> bool:
    """Many variables are 0, 1 or empty, above all after a restart."""
    if isinstance(value, list):
        return any(map(_is_telling, value))
    return (
        value not in (0, 1)
        and bool(value.strip(" 0") if isinstance(value, str) else value)
        and value not in (b"\0", b"\1")
    )


async def answer_to(
    talk: Conversation, question: steps.Question, on_late_links: Callable[[Id, tuple[Id, ...]], None]
) -> Any:
    """As the step's docstring says; None if the equipment has no answer."""
    ids = talk.context.ids

    def links(body: Any) -> tuple[Id, ...]:
        if body == []:
            return ()
        shapes.event(ids, body, annotated=False)
        return tuple(ids.rptid.read(report[0]) for report in body[-1])  # some may be there twice

    def enabled(body: Any) -> set[Id]:
        return {*map(ids.ceid.read, shapes.several(shapes.fields(body, 1)[0]))}

    async def values(rptid: Id) -> list[Any] | None:
        return await certain.look(talk, primary(6, 19, _shown(ids.rptid, rptid)), shapes.listed)

    match question:
        case steps.AskLinks(ceid):
            message = primary(6, 15, ids.ceid.item(ceid))
            return await certain.look(talk, message, links, lambda late: on_late_links(ceid, late))
        case steps.AskReport(rptid):
            message = primary(6, 21, _shown(ids.rptid, rptid))
            return await certain.look(talk, message, lambda body: shapes.annotated_values(ids, body)[0])
        case steps.AskWidth(rptid):
            return None if (found := await values(rptid)) is None else len(found)
        case steps.Compare(rptid, twin):
            # Values change, so only the twin's, taken before and after, can tell a match from a mismatch.
            before, found, after = await values(twin), await values(rptid), await values(twin)
            if (
                before is None
                or found is None
                or after is None
                or not len(before) == len(found) == len(after)
            ):
                return None
            if all(value in pair for value, *pair in zip(found, before, after, strict=True)):
                return all(map(_is_telling, found)) or None
            return False if before == after else None
        case steps.AskEnabled():
            vid = talk.context.profile.enabled_events_vid
            assert vid is not None
            return await certain.look(talk, primary(1, 3, L(ids.vid.item(vid))), enabled)
