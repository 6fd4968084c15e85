"""The equipment's verdict on a formatted recipe (S7F27), on its way to the caller that sent the recipe.

A verdict names only a PPID. So each recipe that is sent leaves a ticket, and a verdict goes to the oldest
ticket for its PPID, even if that caller has stopped waiting: else it would pass for the next recipe's.
"""

import math
from typing import Any

import attrs
import trio

from ..._gem import codes, shapes
from ..._link.frame import Frame
from ..._link.link import Link
from ...errors import DataError, RecipeFault
from ...secs2 import B, Item, L, encode
from ...secs2._items import Text
from ...secs2._sliced import Sliced, at_once, sliced_items
from ..session.line import Line
from ..session.slices import LARGE, ROWS
from .lane import Lane

VERDICT_MESSAGES = ((7, 27), (7, 29))

_GRANTED = encode(B(0))
_MOST_NAMED = 10

Faults = tuple[RecipeFault, ...]


def in_words(faults: Faults) -> str:
    more = f"; and {len(faults) - _MOST_NAMED:,} more" if faults[_MOST_NAMED:] else ""
    return "; ".join(map(str, faults[:_MOST_NAMED])) + more if faults else "no faults"


def _key(ppid: Item) -> object:
    """The PPID may come back padded, or in another format."""
    return bytes(ppid).rstrip(b" \0") if isinstance(ppid, Text | B) else repr(ppid.value).encode()


@attrs.define(eq=False)
class Ticket:
    ppid: Item
    era: int
    verdict: Faults | None = None
    doubtful: Faults | None = None  # a verdict that went to an earlier ticket, which may never have had one
    is_announced: bool = False  # by S7F29
    expires_at: float = math.inf  # finite once its caller has gone


class Verdicts:
    def __init__(self, line: Line, lane: Lane) -> None:
        self._line = line
        self._context = line.context
        self._lane = lane
        self._tickets: list[Ticket] = []

    def expect(self, ppid: Item) -> Ticket:
        self._tickets = [*self._open(), ticket := Ticket(ppid, self._line.era)]
        return ticket

    async def wait_for_earlier(self, ppid: Item) -> None:
        """Until no verdict on this PPID is overdue, so that the next one is about the next recipe."""
        while ends := [
            each.expires_at
            for each in self._open()
            if _key(each.ppid) == _key(ppid) and each.expires_at < math.inf
        ]:
            if self._line.failure:
                return
            with trio.move_on_at(max(ends)):
                await self._line.changed.wait()

    def give_up(self, ticket: Ticket, *, may_come: bool) -> None:
        ticket.expires_at = trio.current_time() + self._context.timers.t3 if may_come else -math.inf

    def warn(self, ppid: Item | None, faults: Faults) -> None:
        name, words = None if ppid is None else ppid.value, in_words(faults)
        self._context.log.warning(
            "%s: the verdict on the recipe %.80r reached no caller: %s", self._context.name, name, words
        )

    def _open(self) -> list[Ticket]:
        now, era = trio.current_time(), self._line.era
        return [
            each
            for each in self._tickets
            if each.verdict is None and each.era == era and now < each.expires_at
        ]

    def received(self, link: Link, frame: Frame, *, is_taken: bool) -> None:
        """A message that `is_taken` has gone to `host.primaries`, whose user answers it."""
        if frame.function == 29:
            for ticket in self._open():
                ticket.is_announced = True
            if not is_taken:
                link.reply(frame, _GRANTED)
            return
        work = self._verdict(link, frame, self._open(), is_taken)
        if len(frame.body) > LARGE:
            self._lane.add(link, len(frame.body), work)
        else:
            at_once(work)

    def _verdict(self, link: Link, frame: Frame, tickets: list[Ticket], is_taken: bool) -> Sliced[None]:
        try:
            ppid, faults = yield from self._read(frame.body)
        except DataError as error:
            if not is_taken:
                link.malformed(frame, str(frame.malformed(error)))
            return
        if not is_taken:
            link.reply(frame, b"")
        tickets = [each for each in tickets if each.verdict is None]
        if ppid is not None:
            tickets = [each for each in tickets if _key(each.ppid) == _key(ppid)]
        elif len({_key(each.ppid) for each in tickets}) > 1:
            tickets = []
        is_awaited = bool(tickets) and tickets[0].expires_at == math.inf
        if tickets:
            tickets[0].verdict = faults
            self._line.changed.notify()
        if not is_awaited:
            for later in tickets[1:]:
                later.doubtful = faults
            if not is_taken:
                self.warn(ppid, faults)

    def _read(self, data: bytes) -> Sliced[tuple[Item | None, Faults]]:
        body = (yield from sliced_items(data, self._context.codec)) if data else None
        if body == L():  # no faults, and no word on which recipe has none
            return None, ()
        if not isinstance(body, L) or len(body) != 2 or not isinstance(entries := body[1], L):
            raise DataError("expected a PPID and a list of faults")
        faults: list[RecipeFault] = []
        for at, entry in enumerate([entries] if entries and not isinstance(entries[0], L) else entries, 1):
            faults += filter(None, [self._fault(entry.value)])
            if not at % ROWS:
                yield
        return body[0] or None, tuple(faults)

    def _fault(self, entry: Any) -> RecipeFault | None:
        """A good verdict may have an entry too, with code 0."""
        if entry == []:
            return None
        code, step, text = shapes.fields(entry, 3)
        if not (code := shapes.number(code)):
            return None
        step = None if step in shapes.EMPTY else shapes.number(step)
        meaning = codes.detail(self._context.profile, step, "ACKC7A", code).meaning
        return RecipeFault(step, "ACKC7A", code, meaning, shapes.text(text))
