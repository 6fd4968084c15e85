"""`host.recipes`: process programs (stream 7)."""

import builtins
from datetime import timedelta

import attrs
import trio

from ..._gem import codes, formatted, remembered
from ..._gem.formatted import FormattedRecipe
from ...errors import (
    AbortedError,
    DataError,
    LinkLostError,
    RejectedError,
    ReplyTimeoutError,
    UnknownIdError,
    VerificationError,
)
from ...secs2 import B, Item, L
from ..delivery.verdicts import Faults, Ticket, Verdicts, in_words
from ..session.conversation import primary
from ..session.line import Line
from ..session.slices import in_turns
from .waits import seconds

_RecipeText = remembered.RememberedText  # its name in the pickles of 0.1.0


@attrs.frozen
class RecipeResult:
    """An accepted recipe. It is `verified` if the equipment found no faults, and not if no verdict came."""

    verified: bool


class Recipes:
    """A recipe, or process program, is named by its PPID. Refusals raise `RefusedError`.

    A PPID or a body that was read goes back in its own format. Other text goes as A, and bytes as B.
    """

    def __init__(self, line: Line, verdicts: Verdicts) -> None:
        self._line = line
        self._verdicts = verdicts

    def _name(self, ppid: object) -> Item:
        return remembered.name_item(ppid, self._line.context.codec, "the PPID")

    async def list(self) -> builtins.list[str]:
        """The PPIDs in the equipment's library (S7F19), as text whatever their format."""
        talk = self._line.talk()
        reply = await talk.ask(7, 19)
        with talk.wrong_form_named(reply):
            if not isinstance(reply.body, L):
                raise DataError(f"expected a list, found {reply.body!r}")
            return [remembered.name_of(item, talk.context.codec) for item in reply.body]

    async def get(self, ppid: str | bytes | Item) -> str | bytes:
        """A recipe's body, as text or bytes as the equipment has it (S7F5). Raises `UnknownIdError`."""
        reply = await self._line.talk().ask(7, 5, self._name(ppid))
        if not reply.body:
            raise UnknownIdError(f"the equipment has no recipe {ppid!r}, or will not give it out")
        if not isinstance(reply.body, L) or len(reply.body) != 2:
            raise DataError(f"S7F6 should hold a PPID and a body, but is {reply!r}")
        if reply.body[1] == L():
            raise DataError(f"S7F6 has an empty list in place of the recipe {ppid!r}")
        return remembered.body_of(reply.body[1], self._line.context.codec)

    async def put(self, ppid: str | bytes | Item, body: str | bytes | Item) -> None:
        """Store a recipe (S7F3, after S7F1 if it is multiblock). Text goes as A, and bytes as B."""
        talk = self._line.talk()
        if isinstance(body, remembered.Remembered):
            body = body.item
        elif isinstance(body, str):
            body = talk.context.text(body)
        elif isinstance(body, bytes | bytearray | memoryview):
            body = B(body)
        elif not isinstance(body, Item):
            raise DataError(f"a recipe's body is str or bytes, not {type(body).__name__}")
        name = self._name(ppid)
        await talk.announce_recipe(primary(7, 3, L(name, body)), name)
        talk.check("ACKC7", await talk.code(7, 3, L(name, body)), f"store the recipe {ppid!r}")

    async def delete(self, *ppids: str | bytes | Item) -> None:
        """Delete these recipes (S7F17). With no PPID it does nothing."""
        if ppids:
            talk = self._line.talk()
            code = await talk.code(7, 17, L(*map(self._name, ppids)))
            talk.check("ACKC7", code, f"delete the recipes {[*ppids]}")

    async def get_formatted(self, ppid: str | bytes | Item) -> FormattedRecipe:
        """A recipe as steps with parameters (S7F25). Raises `UnknownIdError`."""
        talk = self._line.talk()
        reply = await talk.ask(7, 25, self._name(ppid))
        body = reply.body
        if not body or (isinstance(body, L) and not any(body)):  # an empty list, or a list of empty items
            raise UnknownIdError(f"the equipment has no formatted recipe {ppid!r}, or will not give it out")
        with talk.wrong_form_named(reply):
            return await in_turns(formatted.read(body, talk.context.codec))

    async def put_formatted(
        self, recipe: FormattedRecipe, *, verify_within: float | timedelta | None = None
    ) -> RecipeResult:
        """Store a formatted recipe (S7F23, after S7F1 if it is multiblock), and take the verdict (S7F27).

        Faults raise `VerificationError`. Much equipment sends no verdict, so after `Timers.probe` seconds
        the result has `verified=False`. `verify_within` insists on one: it waits that many seconds, and
        then raises `ReplyTimeoutError`.
        """
        talk = self._line.talk()
        patience = seconds(verify_within, "verify_within")
        body = formatted.written(recipe, talk.context.codec)
        if patience is not None:
            await self._verdicts.wait_for_earlier(body[0])
        await talk.announce_recipe(primary(7, 23, body), body[0])
        ticket, may_come = self._verdicts.expect(body[0]), True
        try:
            code = await talk.code(7, 23, body)
            may_come = not code
            if not code:
                await self._wait_for(ticket, patience)
        except BaseException as error:
            may_come = not isinstance(error, AbortedError | RejectedError | DataError)
            if ticket.verdict is not None:
                self._verdicts.warn(ticket.ppid, ticket.verdict)
            raise
        finally:
            self._verdicts.give_up(ticket, may_come=may_come)
        if code:
            action = f"store the recipe {recipe.ppid!r}"
            raise codes.refusal(talk.context.profile, "ACKC7", code, action, ticket.verdict or ())
        return self._result(recipe.ppid, ticket, patience)

    def _is_cut_off(self, ticket: Ticket) -> bool:
        return self._line.era != ticket.era or self._line.failure is not None

    async def _wait_for(self, ticket: Ticket, patience: float | None) -> None:
        timers, changed = self._line.context.timers, self._line.changed

        def is_over() -> bool:
            return ticket.verdict is not None or self._is_cut_off(ticket)

        await changed.until(is_over, trio.current_time() + (timers.probe if patience is None else patience))
        if patience is None and ticket.is_announced:
            await changed.until(is_over, trio.current_time() + timers.t3)

    def _result(self, ppid: object, ticket: Ticket, patience: float | None) -> RecipeResult:
        accepted = f"{self._line.context.name} accepted the recipe {ppid!r}, but"
        if ticket.verdict:
            raise _faulty(f"{accepted} found faults in it", ticket.verdict)
        if ticket.verdict is None and ticket.doubtful:  # as from equipment that reports nothing but faults
            raise _faulty(f"{accepted} found faults in it, or in the one sent before", ticket.doubtful)
        if ticket.verdict is not None or patience is None:
            return RecipeResult(verified=ticket.verdict is not None)
        if self._is_cut_off(ticket):
            raise LinkLostError(f"{accepted} the link ended or started afresh before its verdict (S7F27)")
        hint = "" if ticket.doubtful is None else ", except one that may be about the recipe sent before"
        raise ReplyTimeoutError(f"{accepted} sent no verdict on it (S7F27) within {patience:g} s{hint}")


def _faulty(text: str, faults: Faults) -> VerificationError:
    first = faults[0]
    return VerificationError(
        f"{text}: {in_words(faults)}", code=first.code, meaning=first.meaning, details=faults
    )
