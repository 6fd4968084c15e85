"""Times for the equipment, in the spelling of its own clock: 12, 14 or 16 digits, or ISO 8601."""

import contextlib
import functools
from datetime import UTC, datetime

import trio

from ..._gem import times
from ..._link.frame import Frame
from ..._link.link import Link, Transaction
from ...errors import GemError, LinkLostError
from ...secs2 import A, encode
from .context import Context
from .conversation import primary

_MOST_WAITING = 16


class Timekeeper:
    def __init__(self, context: Context) -> None:
        self._context = context
        self.follows = context.profile.clock_digits is None
        self._model = "0" * (context.profile.clock_digits or 12)
        self._silent_on: Link | None = None
        self._waiting = 0

    def note(self, text: object) -> datetime:
        """The time in an S2F18. Raises `DataError` if it is none."""
        if self.follows and times.is_spelled_as_time(text):  # a clock that was never set may show zeros
            self._model = str(text)
        return times.parse_time(text)

    def item(self, when: datetime | None = None) -> A:
        return A(times.format_like(when or datetime.now(UTC), self._model, self._context.zone))

    def answer(self, link: Link, question: Frame) -> None:
        """The equipment asks for the time. Only its own S2F18 shows how it wants that spelled."""
        if self.follows and question.wait and link is not self._silent_on and self._waiting < _MOST_WAITING:
            self._waiting += 1
            self._context.errands.start(functools.partial(self._ask_and_answer, link, question))
        else:
            link.reply(question, encode(self.item()))

    async def _ask_and_answer(self, link: Link, question: Frame) -> None:
        """Some equipment answers nothing while it waits for us. Its late answer serves the next time."""
        timers = self._context.timers
        with contextlib.suppress(LinkLostError):
            ours = link.begin(primary(2, 17))
            is_in_time = await self._learn(link, ours, timers.probe)
            link.reply(question, encode(self.item()))
            if not is_in_time:
                self._silent_on = link
                await self._learn(link, ours, timers.t3)
            link.drop(ours)
        self._waiting -= 1

    async def _learn(self, link: Link, ours: Transaction, patience: float) -> bool:
        with trio.move_on_after(patience), contextlib.suppress(GemError):
            await link.first_done([ours], patience)
            if ours.reply is not None and len(ours.reply.body) < 100:
                self.note((ours.reply.message().body or A()).value)
        return ours.done
