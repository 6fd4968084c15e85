"""Remote commands: S2F41, and the older S2F21 and S2F27."""

from collections.abc import Iterator, Mapping
from typing import Any

import attrs

from ..._gem import codes, formats, shapes
from ...errors import DataError, RefusalDetail
from ...secs2 import B, L
from ..session.conversation import Conversation

_WILL_FINISH_LATER = 4


@attrs.frozen
class CommandResult:
    """An accepted command. `finished` is False for HCACK 4: an event will report its completion."""

    code: int
    finished: bool


async def command(talk: Conversation, name: str, params: Mapping[str, Any] | None) -> CommandResult:
    context = talk.context
    if not isinstance(params, Mapping | None):
        raise DataError(f"params is a mapping of names to values, not {params!r:.60}")
    pairs = (
        L(context.text(key), formats.item_for(value, context.codec)) for key, value in (params or {}).items()
    )

    def details(faults: Any) -> Iterator[RefusalDetail]:
        for parameter, code in shapes.rows(faults, 2):
            yield codes.detail(context.profile, parameter, "CPACK", shapes.number(code))

    reply = await talk.ask(2, 41, L(context.text(name), L(*pairs)))
    code = talk.check_detailed(reply, "HCACK", f"run the command {name!r}", details, (0, _WILL_FINISH_LATER))
    return CommandResult(code, finished=code == 0)


async def legacy_command(talk: Conversation, name: str) -> None:
    talk.check("CMDA", await talk.code(2, 21, talk.context.text(name)), f"run the command {name!r}")


async def start_lot(talk: Conversation, ppid: str, lot: str) -> None:
    text = talk.context.text
    talk.check(
        "CMDA", await talk.code(2, 27, L(B(0), text(ppid), L(text(lot)))), f"start lot {lot!r} with {ppid!r}"
    )
