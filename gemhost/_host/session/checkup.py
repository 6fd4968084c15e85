"""Seeing that `ready` still means that data flows: every `linktest`, and when something hints otherwise."""

import math

import trio

from ..._gem import shapes
from ..._link.link import Transaction
from ...errors import AbortedError, DataError, LinkLostError
from .conversation import Conversation, EquipmentOfflineError, primary
from .line import Line
from .spooler import Spooler

_LONGEST_PAUSE = 30.0  # between the checks that hints ask for
_ALREADY_ONLINE = 2  # ONLACK


class Checkup:
    """For one conversation."""

    def __init__(self, line: Line, talk: Conversation, spooler: Spooler, *, has_linktest: bool) -> None:
        self._line, self._talk, self._spooler = line, talk, spooler
        self._timers = line.context.timers
        self._has_linktest = has_linktest
        self._began_at = trio.current_time()
        self._hint_ends_at = -math.inf
        self._pause = self._timers.probe

    def due_at(self) -> float:
        timers, heard_at = self._timers, self._talk.link.heard_at
        due = self._began_at + timers.linktest
        if (
            self._has_linktest
            and due - timers.linktest / 10 < heard_at + timers.linktest < due + timers.linktest / 10
        ):
            # HSMS is about to test the silent link, and finds a dead one much sooner than T3 would.
            due = max(
                heard_at + timers.linktest, min(trio.current_time() + timers.t6 / 20, due + 2 * timers.t6)
            )
        return min(due, self._hint_ends_at) if self._line.is_check_due else due

    async def run(self) -> None:
        """Raises if the link is lost or the equipment is off-line."""
        line, now = self._line, trio.current_time()
        if line.is_check_due:  # heartbeats are hints too, and may never stop
            is_repeated = now < self._hint_ends_at + self._pause
            self._pause = min(2 * self._pause, _LONGEST_PAUSE) if is_repeated else self._timers.probe
            self._hint_ends_at = now + self._pause
        self._began_at, line.is_check_due = now, False
        await self.ping()
        await line.plan.check(self._talk)
        await self._spooler.check(self._talk)

    async def ping(self) -> None:
        talk, line = self._talk, self._line
        received = talk.context.settings.traffic.received
        ping = talk.begin(primary(1, 1))
        asked = [ping]
        try:
            if not await talk.link.first_done(asked, talk.patience) and line.wants_online:
                asked.insert(0, talk.begin(primary(1, 17)))  # in case it is S1F1 alone that is ignored
            answered = await talk.link.first_done(asked, self._timers.t3)
        finally:
            for each in asked:
                talk.leave_open(each)
        if answered is None:
            if talk.context.settings.traffic.received == received:
                talk.link.close(f"it did not answer S1F1 within T3 ({self._timers.t3:g} s)")
                raise LinkLostError(talk.link.lost)
        elif isinstance(answered.error, LinkLostError):
            raise answered.error
        else:
            talk.note_answer(trio.current_time())
            await self._read(ping if ping.done else answered)

    async def _read(self, answered: Transaction) -> None:
        talk = self._talk
        if isinstance(answered.error, AbortedError):
            await talk.raise_if_offline(answered.error)
        if answered.reply is None:
            return
        try:
            reply = await talk.decoded(answered.reply)
            if reply.function == 2:
                self._line.identified(talk.parse(reply, shapes.identity))
                await trio.lowlevel.checkpoint()
            elif talk.parse(reply, shapes.number) not in (0, _ALREADY_ONLINE):
                raise EquipmentOfflineError(f"{talk.context.name} refuses to be on-line")
        except DataError:
            pass  # it is there, at least
