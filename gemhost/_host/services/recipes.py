"""`host.recipes`: process programs (stream 7)."""

import builtins

from ..._gem import shapes
from ...errors import DataError, UnknownIdError
from ...secs2 import B, Item, L
from ...secs2._items import Text
from ..session.conversation import primary
from ..session.line import Line


class _RecipeText(str):
    """Text that remembers its item, so that putting it back changes no byte, whatever its encoding."""

    item: Item


class Recipes:
    """A recipe, or process program, is named by its PPID. Refusals raise `RefusedError`."""

    def __init__(self, line: Line) -> None:
        self._line = line

    async def list(self) -> builtins.list[str]:
        """The PPIDs in the equipment's library (S7F19)."""
        talk = self._line.talk()
        return talk.parse(await talk.ask(7, 19), lambda body: [*map(shapes.text, shapes.listed(body))])

    async def get(self, ppid: str) -> str | bytes:
        """A recipe's body, as text or bytes as the equipment has it (S7F5). Raises `UnknownIdError`."""
        talk = self._line.talk()
        reply = await talk.ask(7, 5, talk.context.text(ppid))
        if not reply.body:
            raise UnknownIdError(f"the equipment has no recipe {ppid!r}, or will not give it out")
        if not isinstance(reply.body, L) or len(reply.body) != 2 or isinstance(body := reply.body[1], L):
            raise DataError(f"S7F6 should hold a PPID and a body, but is {reply!r}")
        if not isinstance(body, Text):
            return bytes(body)
        text = _RecipeText(body.value)
        text.item = body
        return text

    async def put(self, ppid: str, body: str | bytes | Item) -> None:
        """Store a recipe (S7F3, after S7F1 if it is multiblock). Text goes as A, and bytes as B."""
        talk = self._line.talk()
        if isinstance(body, str):
            body = body.item if isinstance(body, _RecipeText) else talk.context.text(body)
        elif isinstance(body, bytes | bytearray | memoryview):
            body = B(body)
        elif not isinstance(body, Item):
            raise DataError(f"a recipe's body is str or bytes, not {type(body).__name__}")
        name = talk.context.text(ppid)
        await talk.inquire(primary(7, 3, L(name, body)), (7, 1), name, "PPGNT", busy=4)
        talk.check("ACKC7", await talk.code(7, 3, L(name, body)), f"store the recipe {ppid!r}")

    async def delete(self, *ppids: str) -> None:
        """Delete these recipes (S7F17). With no PPID it does nothing."""
        if ppids:
            talk = self._line.talk()
            code = await talk.code(7, 17, L(*map(talk.context.text, ppids)))
            talk.check("ACKC7", code, f"delete the recipes {[*ppids]}")
