"""The planner's steps as messages: S2F33, S2F35 and S2F37, and the ways to look at what is set up."""

from collections.abc import Callable, Iterable, Mapping
from functools import partial
from typing import Any

from ..._gem import codes, shapes
from ..._gem.profile import Id
from ..._gem.setup import steps
from ..._gem.wire_ids import IdFormat
from ...errors import DataError, GemError
from ...secs2 import BOOLEAN, I8, U4, U8, Item, L, Message
from . import certain, id_formats, namelists
from .conversation import Conversation, primary
from .enabled_events import enabled_events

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


def _switch_body(talk: Conversation, on: bool, ceids: Iterable[Id]) -> L:
    return L(BOOLEAN(on), L(*map(talk.context.ids.ceid.item, ceids)))


async def define(talk: Conversation, reports: Mapping[Id, Iterable[Id]]) -> int:
    """No VIDs delete that report, and no reports delete all."""
    ids = talk.context.ids
    reply = await id_formats.ask_announced(talk, 33, lambda: _entries(reports, ids.rptid.item, ids.vid.item))
    return talk.parse(reply, shapes.number)


async def link(talk: Conversation, links: Mapping[Id, Iterable[Id]]) -> int:
    """No RPTIDs unlink that event."""
    ids = talk.context.ids
    reply = await id_formats.ask_announced(talk, 35, lambda: _entries(links, ids.ceid.item, ids.rptid.item))
    return talk.parse(reply, shapes.number)


async def switch(talk: Conversation, on: bool, ceids: Iterable[Id]) -> int:
    """No CEIDs mean every event."""
    return await id_formats.code(talk, 2, 37, lambda: _switch_body(talk, on, ceids))


def name_of(change: steps.Change) -> str:
    return {steps.Define: "S2F33", steps.Link: "S2F35", steps.Switch: "S2F37"}[type(change)]


async def message_for(talk: Conversation, change: steps.Change) -> Message:
    """Ready to be sent: a multiblock one has been announced."""
    ids = talk.context.ids
    match change:
        case steps.Define(rptid, vids):
            return await id_formats.with_dataid(
                talk, 33, lambda: _entries({rptid: vids}, ids.rptid.item, ids.vid.item)
            )
        case steps.Link(ceid, rptids):
            return await id_formats.with_dataid(
                talk, 35, lambda: _entries({ceid: rptids}, ids.ceid.item, partial(_shown, ids.rptid))
            )
        case steps.Switch(ceids, on):
            return primary(2, 37, _switch_body(talk, on, ceids))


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

    async def about(rptid: Id, function: int, parser: Callable[[Any], Any]) -> Any:
        def question() -> Message:
            return primary(6, function, _shown(ids.rptid, rptid))

        if isinstance(rptid, int) and rptid > 0xFFFF:  # it fits no other format
            return await certain.look(talk, question(), parser)
        return await id_formats.look(talk, question, parser)

    async def values(rptid: Id) -> list[Any] | None:
        return await about(rptid, 19, shapes.listed)  # type: ignore[no-any-return]

    match question:
        case steps.AskLinks(ceid):
            return await id_formats.look(
                talk, lambda: primary(6, 15, ids.ceid.item(ceid)), links, partial(on_late_links, ceid)
            )
        case steps.AskReport(rptid):
            return await about(rptid, 21, lambda body: shapes.annotated_values(ids, body)[0])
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
            return await enabled_events(talk)
