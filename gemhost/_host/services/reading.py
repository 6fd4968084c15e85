"""Asking for values. On most equipment S1F3 serves only status variables, and S2F13 only constants.

For any other variable it gives an empty item, which may also be a true value, or it refuses the request.
"""

from collections.abc import Awaitable, Callable, Sequence
from functools import partial

from ..._gem.profile import Id
from ...errors import AbortedError, DataError, GemError, RejectedError, ReplyTimeoutError, UnknownIdError
from ...secs2 import B, Item, L, Message
from ...secs2._items import Text
from ..session import certain, id_formats, namelists, namesakes
from ..session.conversation import Conversation, is_illegal_data, primary

By = tuple[int, int]

STATUS, CONSTANTS = (1, 3), (2, 13)
_OTHER = {STATUS: CONSTANTS, CONSTANTS: STATUS}
_CLASS = {STATUS: "SV", CONSTANTS: "EC"}
_OR_UNLISTED = ", unless it is a data variable (DV), which comes only in the report of an event"


async def _reply(
    talk: Conversation, by: By, vids: Sequence[Id], ask: Callable[[Message], Awaitable[Message]]
) -> Message:
    context, name = talk.context, f"S{by[0]}F{by[1]}"

    def question() -> Message:
        array = context.ids.vid.array([*vids]) if context.profile.array_requests else None
        return primary(*by, array or L(*map(context.ids.vid.item, vids)))

    async def may_be_the_format(reply: Message) -> bool:
        if (
            name in context.understood
            or not isinstance(reply.body, L)
            or any(each != L() for each in reply.body)
        ):
            return False
        classes = await namelists.classes_of(talk, [*vids]) or {}
        return "SV" not in classes.values() or not namelists.names_in_our_format(talk)

    return await id_formats.insist(talk, name, lambda: ask(question()), may_be_the_format)


async def read_items(talk: Conversation, by: By, vids: Sequence[Id]) -> dict[Id, Item]:
    if not vids:  # on the wire, that would mean all
        return {}
    reply = await _reply(talk, by, vids, lambda question: talk.ask(*by, question.body))
    if not isinstance(reply.body, L) or len(reply.body) != len(vids):
        raise DataError(
            f"{reply.name} from {talk.context.name} should list {len(vids)} values, but is {reply!r}"
        )
    return dict(zip(vids, reply.body, strict=True))


async def read_any_class(talk: Conversation, by: By, vids: Sequence[Id]) -> dict[Id, Item]:
    refusal: GemError | None = None
    try:
        items = await read_items(talk, by, vids)
        doubtful = [vid for vid, item in items.items() if not item and not isinstance(item, Text | B)]
    except (DataError, RejectedError) as error:
        if isinstance(error, RejectedError) and not is_illegal_data(error):
            raise
        refusal, items, doubtful = error, {}, [*vids]
    if not doubtful:
        return items
    classes = await namelists.classes_of(talk, doubtful)
    if data := [vid for vid, kind in (classes or {}).items() if kind == "DV"]:
        raise DataError(
            f"VID {', '.join(map(repr, data))} is a data variable (DV), which this equipment gives only "
            "with an event: put it in the report of host.events()"
        )
    strays = [vid for vid, kind in (classes or {}).items() if kind == _CLASS[_OTHER[by]]]
    if refusal is None:
        items |= await _without_namesakes(talk, by, await _values_by(talk, _OTHER[by], doubtful, strays))
    elif strays:
        items = await read_items(talk, by, [vid for vid in vids if vid not in strays])
        items |= await read_items(talk, _OTHER[by], strays)
    else:
        raise refusal
    if unknown := await namelists.unknown_variables(talk, [vid for vid in doubtful if items[vid] == L()]):
        raise UnknownIdError(
            f"the equipment has no variable with VID {', '.join(map(repr, unknown))}"
            + _OR_UNLISTED * (talk.cache.get("S1F21") is None)
        )
    return items


async def _values_by(talk: Conversation, by: By, vids: list[Id], of_its_class: list[Id]) -> dict[Id, Item]:
    """Those that this message has a value for. One that it has none for is not asked again on the link."""
    in_vain: set[Id] = talk.cache.setdefault(("no value", by), set())
    if not (asked := [vid for vid in vids if vid not in in_vain]):
        return {}
    found: dict[Id, Item] = {}
    listed = {*of_its_class} & {*asked}
    try:
        body = (await _reply(talk, by, asked, partial(certain.answer, talk))).body
    except (AbortedError, RejectedError, ReplyTimeoutError) as error:
        await talk.raise_if_offline(error)
        if listed and (len(asked) == 1 or not is_illegal_data(error)):
            raise
        body = None if is_illegal_data(error) else L(*(L() for _ in asked))
    if isinstance(body, L) and len(body) == len(asked):
        found = {vid: item for vid, item in zip(asked, body, strict=True) if item != L()}
    elif len(asked) > 1:  # it has refused all for the sake of one
        for vid in asked:
            found |= await _values_by(talk, by, [vid], of_its_class)
    in_vain.update(vid for vid in asked if vid not in found and vid not in listed)
    return found


async def _without_namesakes(talk: Conversation, by: By, found: dict[Id, Item]) -> dict[Id, Item]:
    """Some equipment numbers its status variables and its constants apart, so that one VID stands for two."""
    if "SV" not in (await namelists.classes_of(talk, [*found]) or {}).values():
        return found
    for name in ("S1F11", "S2F29"):
        await namelists.whole_list(talk, name)
    own, others = (namesakes.listed(talk, _CLASS[each]) for each in (by, _OTHER[by]))
    return {
        vid: item for vid, item in found.items() if vid not in own or own[vid] == others.get(vid, own[vid])
    }
