"""S6F23: asking for the spool until it is empty, on equipment that may never say so.

The equipment may send its spool in batches, one for each request, and nothing marks the end of a batch.
Some equipment accepts every request, so that its live traffic looks like batches without end. What tells
them apart is that batches stop when nobody asks.
"""

import enum
from collections.abc import Callable

import trio

from ..._gem import shapes
from ..._support import Signal
from ...errors import AbortedError, RejectedError, ReplyTimeoutError
from ...secs2 import U1, B, L
from . import certain
from .conversation import Conversation, EquipmentOfflineError, primary, retried_while

_TRANSMIT, _PURGE = 0, 1  # RSDC
_BUSY, _NOTHING_SPOOLED = 1, 2  # RSDA
LULL = 0.02  # is taken for the end of a batch; asking too early only draws "busy"
_LONGEST_PAUSE = 1.0
_UNPROVEN_PROBES = 5  # how long to go on without a sign that there is a spool
_FREE_BATCHES = 3  # before the first pause to see whether traffic stops
_LONGEST_DRAIN = 10  # times T3


class Outcome(enum.Enum):
    EMPTY = enum.auto()
    SILENT = enum.auto()  # it agreed, and nothing came
    UNCLEAR = enum.auto()  # messages keep coming, asked for or not
    UNFINISHED = enum.auto()


class Asking:
    """What comes while the spool is asked for is from it, unless the answer is that there is none."""

    def __init__(self) -> None:
        self.has_spool: bool | None = None


class Drainer:
    def __init__(self, on_agreement: Callable[[], None]) -> None:
        self._on_agreement = on_agreement
        self.arrivals = 0
        self.agreements = 0  # to send a spool
        self.agrees_always = False
        self._arrived = Signal()
        self._forms: list[type[U1] | type[B]] = [U1, B]  # the standard's, and the SIPLACE manual's

    def note_arrival(self) -> None:
        self.arrivals += 1
        self._arrived.notify()

    async def comes_within(self, seconds: float, seen: int) -> bool:
        """Whether there are, or soon are, messages beyond the first `seen`."""
        return await self._arrived.until(lambda: self.arrivals > seen, trio.current_time() + seconds)

    async def is_active(self, talk: Conversation) -> bool | None:
        """None if the profile has no variable for that, or the equipment does not show it."""
        if (vid := talk.context.profile.spool_state_vid) is None:
            return None
        state = await talk.optional(primary(1, 3, L(talk.context.ids.vid.item(vid))), lambda body: body)
        return state == [2] if state in ([1], [2]) else None

    async def purge(self, talk: Conversation) -> None:
        code = await retried_while(_BUSY, lambda: self._request(talk, _PURGE))
        talk.check("RSDA", 0 if code == _NOTHING_SPOOLED else code, "purge its spool")

    async def _request(self, talk: Conversation, action: int) -> int:
        """A second purge would take what was spooled since the first, so it gets T3 for each form."""
        first, second = self._forms
        try:
            reply = await certain.answer(talk, primary(6, 23, first(action)), patient=action == _PURGE)
        except EquipmentOfflineError:
            raise
        except (RejectedError, AbortedError, ReplyTimeoutError) as error:
            if isinstance(error, ReplyTimeoutError) and action == _PURGE and self.agreements:
                raise
            reply = await certain.answer(talk, primary(6, 23, second(action)), patient=True)
            self._forms = [second, first]
        return talk.parse(reply, shapes.number)

    async def drain(self, talk: Conversation, is_wanted: Callable[[], bool]) -> Outcome:
        outcome = await self._drain(talk, is_wanted)
        self.agrees_always = outcome in (Outcome.SILENT, Outcome.UNCLEAR)
        return outcome

    async def _drain(self, talk: Conversation, is_wanted: Callable[[], bool]) -> Outcome:
        timers = talk.context.timers
        began = progress_at = trio.current_time()
        patience = (
            min(_LONGEST_PAUSE, timers.probe) if self.agrees_always else _UNPROVEN_PROBES * timers.probe
        )
        pause = lull = LULL
        seen, batches, waited, is_proven = self.arrivals, 0, 0.0, False
        while is_wanted() and trio.current_time() < began + _LONGEST_DRAIN * timers.t3:
            code = await self._request(talk, _TRANSMIT)
            if code == _NOTHING_SPOOLED:
                return Outcome.EMPTY
            talk.check("RSDA", 0 if code == _BUSY else code, "send its spool")
            self.agreements += 1
            self._on_agreement()
            if code == _BUSY:
                is_proven, lull = True, min(2 * lull, _LONGEST_PAUSE)
            asked_at = trio.current_time()
            has_come = await self.comes_within(patience if self.agrees_always else pause, seen)
            waited += trio.current_time() - asked_at
            if not has_come:
                pause = min(2 * pause, _LONGEST_PAUSE)
                if trio.current_time() >= progress_at + (timers.t3 if code == _BUSY else patience):
                    talk.check("RSDA", code, "send its spool")
                    return Outcome.SILENT
                continue
            await self._wait_for_lull(lull)
            batches += 1
            if not is_proven and batches > _FREE_BATCHES:
                is_active = await self.is_active(talk)
                if is_active is False:
                    return Outcome.EMPTY
                control = min(max(10 * waited / batches, 5 * LULL), _UNPROVEN_PROBES * timers.probe)
                is_proven = is_active or not await self.comes_within(control, self.arrivals)
                lull = lull if is_proven else min(4 * lull, _LONGEST_PAUSE)
            if not is_proven and trio.current_time() > began + _UNPROVEN_PROBES * timers.probe:
                return Outcome.UNCLEAR
            progress_at, pause, seen = trio.current_time(), max(pause / 2, LULL), self.arrivals
        return Outcome.UNFINISHED

    async def _wait_for_lull(self, lull: float) -> None:
        with trio.move_on_after(_LONGEST_PAUSE):  # live traffic may never pause
            seen = -1
            while self.arrivals > seen:
                seen = self.arrivals
                await trio.sleep(lull)
