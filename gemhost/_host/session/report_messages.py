"""S2F33, S2F35 and S2F37, each giving its acknowledge code, and the ways to look at what is set up."""

from collections.abc import Iterable, Mapping

from ..._gem import shapes
from ..._gem.profile import Id, IdFormat
from ...secs2 import BOOLEAN, L
from .conversation import Conversation, primary


async def _table(
    talk: Conversation, function: int, table: Mapping[Id, Iterable[Id]], keys: IdFormat, values: IdFormat
) -> int:
    entries = L(*(L(keys.item(key), L(*map(values.item, row))) for key, row in table.items()))
    return talk.parse(await talk.ask_with_dataid(function, entries), shapes.number)


async def define(talk: Conversation, reports: Mapping[Id, Iterable[Id]]) -> int:
    """No VIDs delete that report, and no reports delete all."""
    return await _table(talk, 33, reports, talk.context.ids.rptid, talk.context.ids.vid)


async def link(talk: Conversation, links: Mapping[Id, Iterable[Id]]) -> int:
    """No RPTIDs unlink that event."""
    return await _table(talk, 35, links, talk.context.ids.ceid, talk.context.ids.rptid)


async def switch(talk: Conversation, on: bool, ceids: Iterable[Id]) -> int:
    """No CEIDs mean every event."""
    return await talk.code(2, 37, L(BOOLEAN(on), L(*map(talk.context.ids.ceid.item, ceids))))


async def linked_reports(talk: Conversation, ceid: Id) -> list[Id] | None:
    ids = talk.context.ids
    question = primary(6, 15, ids.ceid.item(ceid))
    return await talk.optional(question, lambda body: [*shapes.event(ids, body, annotated=False)[1]])


async def defined_variables(talk: Conversation, rptid: Id) -> tuple[Id, ...] | None:
    ids = talk.context.ids
    question = primary(6, 21, ids.rptid.item(rptid))
    return await talk.optional(question, lambda body: shapes.annotated_values(ids, body)[0])


async def is_undefined(talk: Conversation, rptid: Id) -> bool:
    question = primary(6, 19, talk.context.ids.rptid.item(rptid))
    return bool(await talk.optional(question, lambda body: body == []))
