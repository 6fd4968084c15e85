"""Seeing that `ready` still means that data flows: every `linktest`, and when something hints otherwise."""

import contextlib
import math

import trio

from ..._gem import shapes
from ..._link.link import Transaction
from ...errors import AbortedError, DataError, LinkLostError, RejectedError, ReplyTimeoutError
from ...secs2 import Message
from .conversation import Conversation, EquipmentOfflineError, primary
from .establish import ALREADY_ONLINE
from .line import Line
from .spooler import Spooler

_LONGEST_PAUSE = 30.0  # between the checks that hints ask for
_SPACING = 0.02  # seconds between the first checks of links that come up together
_latest_start: trio.lowlevel.RunVar[float] = trio.lowlevel.RunVar("latest_start", -math.inf)


def _spaced_start(longest_delay: float) -> float:
    """Hundreds of checks at one moment would set off a full garbage collection, every time."""
    now = trio.current_time()
    start = min(max(now, _latest_start.get() + _SPACING), now + longest_delay)
    _latest_start.set(start)
    return start


class Checkup:
    """For one conversation."""

    def __init__(self, line: Line, talk: Conversation, spooler: Spooler, *, has_linktest: bool) -> None:
        self._line, self._talk, self._spooler = line, talk, spooler
        self._timers = line.context.timers
        self._has_linktest = has_linktest
        self._began_at = _spaced_start(self._timers.linktest)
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
        aborts = self._talk.aborts
        await line.plan.check(self._talk)
        await self._spooler.check(self._talk)
        if self._talk.aborts > aborts and line.wants_online:  # some equipment answers S1F1 even off-line
            await self._see_to_being_online()
        self._began_at = trio.current_time()

    async def _see_to_being_online(self) -> None:
        try:
            codes = [await self._talk.code(1, 17) for _ in range(2)]
        except (AbortedError, DataError, RejectedError, ReplyTimeoutError):
            return
        if codes[1] not in (0, ALREADY_ONLINE) or codes == [0, ALREADY_ONLINE]:
            raise EquipmentOfflineError(f"{self._talk.context.name} has gone off-line")

    async def ping(self) -> None:
        """If S1F1 fails, a second question tells whether that is all that the equipment lacks."""
        talk, line = self._talk, self._line
        other = primary(1, 17) if line.wants_online else primary(2, 17)
        answered = await self._first_answer(primary(1, 1), other)
        if answered is None or answered.primary.function != 1:
            await self._is_online_by(answered)
        elif answered.reply is not None:
            talk.context.has_s1f1 = True
            with contextlib.suppress(DataError):
                line.identified(talk.parse(await talk.decoded(answered.reply), shapes.identity))
            await trio.lowlevel.checkpoint()
        elif isinstance(answered.error, AbortedError) and await self._is_aborted(primary(1, 1)):
            was_online = await self._is_online_by(await self._first_answer(other))
            if was_online or await self._is_aborted(primary(1, 1)):
                talk.context.has_s1f1 = False
            else:
                raise EquipmentOfflineError(f"{talk.context.name} has been off-line")

    async def _is_aborted(self, question: Message) -> bool:
        answered = await self._first_answer(question)
        return answered is not None and isinstance(answered.error, AbortedError)

    async def _is_online_by(self, answered: Transaction | None) -> bool:
        """Raises if it is off-line still. False if S1F17 may have just put it on-line."""
        talk, code = self._talk, ALREADY_ONLINE
        if answered and answered.reply and answered.primary.stream == 1:
            with contextlib.suppress(DataError):
                code = talk.parse(await talk.decoded(answered.reply), shapes.number)
        if code not in (0, ALREADY_ONLINE) or (answered and isinstance(answered.error, AbortedError)):
            raise EquipmentOfflineError(f"{talk.context.name} has gone off-line")
        return code == ALREADY_ONLINE

    async def _first_answer(
        self, question: Message, after_silence: Message | None = None
    ) -> Transaction | None:
        """None if only other messages came. If nothing did, the link is given up."""
        talk, traffic = self._talk, self._talk.context.settings.traffic
        asked_at, received = trio.current_time(), traffic.received
        asked = [talk.begin(question)]
        try:
            if after_silence and not await talk.link.first_done(asked, talk.patience):
                asked.insert(0, talk.begin(after_silence))
            answered = await talk.link.first_done(asked, self._timers.t3)
        finally:
            for each in asked:
                talk.leave_open(each)
        if answered is None and traffic.received == received:
            talk.link.close(f"it did not answer {question.name} within T3 ({self._timers.t3:g} s)")
        if talk.link.lost is not None:
            raise LinkLostError(talk.link.lost)
        if not asked[-1].done:
            return answered
        talk.note_answer(asked_at)
        return asked[-1]
