"""The equipment's spool: what it stores while no host answers, and getting that back."""

from collections.abc import Iterator
from typing import Any

import trio

from ..._gem import codes, shapes
from ..._support import Signal
from ...errors import GemError, LinkLostError, RefusalDetail, RefusedError, RejectedError
from ...secs2 import U1, B, L
from .context import log
from .conversation import Conversation, EquipmentOfflineError, primary, retried_while
from .line import Line
from .plan import Wish

_TRANSMIT, _PURGE = 0, 1  # RSDC
_BUSY, _NOTHING_SPOOLED = 1, 2  # RSDA
# Nothing marks the end of a batch, so a lull is taken for it. Asking too early only draws "busy".
_LULL = 0.02
_LONGEST_PAUSE = 1.0
_SILENT_PROBES = 5  # some equipment accepts S6F23 with nothing to send


class _Selection(Wish):
    def __init__(self, body: L) -> None:
        self.body = body
        self.pending = False

    async def activate(self, talk: Conversation) -> None:
        def details(faults: Any) -> Iterator[RefusalDetail]:
            for stream, code, _ in shapes.rows(faults, 3):
                yield codes.detail(talk.context.profile, shapes.number(stream), "STRACK", shapes.number(code))

        talk.check_detailed(await talk.ask(2, 43, self.body), "RSPACK", "spool these streams", details)

    def failed(self, error: GemError) -> None:
        log.error("the spool selection cannot be restored, so the next outage may lose messages: %s", error)


class Spooler:
    def __init__(self, line: Line) -> None:
        self._line = line
        self._selection: _Selection | None = None
        self._is_used = False  # the user has chosen what to spool, or there was something to drain
        self._arrivals = 0
        self._arrived = Signal()
        self.draining = trio.Lock()

    async def select(self, entries: L) -> None:
        selection = _Selection(entries)
        await selection.activate(self._line.talk())
        if self._selection is not None:
            self._line.plan.remove(self._selection)
        self._selection, self._is_used = selection, bool(entries)
        self._line.plan.add(selection)

    async def purge(self, talk: Conversation) -> None:
        code = await retried_while(_BUSY, lambda: self._request(talk, _PURGE))
        talk.check("RSDA", 0 if code == _NOTHING_SPOOLED else code, "purge its spool")

    def note_arrival(self) -> None:
        self._arrivals += 1
        self._arrived.notify()

    async def _request(self, talk: Conversation, action: int) -> int:
        """The standard has RSDC as U1, and the SIPLACE manual as B."""
        reply = await talk.first_answer([primary(6, 23, U1(action)), primary(6, 23, B(action))], needed=True)
        assert reply is not None
        return talk.parse(reply, shapes.number)

    async def drain(self, talk: Conversation) -> int:
        start = self._arrivals
        async with self.draining:
            await self._ask_until_empty(talk)
        return self._arrivals - start

    async def _ask_until_empty(self, talk: Conversation) -> None:
        timers = talk.context.timers
        progress_at, pause, seen = trio.current_time(), _LULL, self._arrivals
        while (code := await self._request(talk, _TRANSMIT)) != _NOTHING_SPOOLED:
            self._is_used = True
            talk.check("RSDA", 0 if code == _BUSY else code, "send its spool")
            if await self._batch_after(seen, pause):
                progress_at, pause, seen = trio.current_time(), _LULL, self._arrivals
                continue
            pause = min(2 * pause, _LONGEST_PAUSE)
            patience = timers.t3 if code == _BUSY else _SILENT_PROBES * timers.probe
            if trio.current_time() > progress_at + patience:
                talk.check("RSDA", code, "send its spool")
                log.warning("%s agreed to send its spool, but nothing more comes", talk.context.name)
                return

    async def _batch_after(self, seen: int, pause: float) -> bool:
        """Wait up to `pause` for messages beyond the first `seen`, and then for a lull."""
        if not await self._arrived.until(lambda: self._arrivals > seen, trio.current_time() + pause):
            return False
        with trio.move_on_after(_LONGEST_PAUSE):  # live traffic may never pause
            while self._arrivals > seen:
                seen = self._arrivals
                await trio.sleep(_LULL)
        return True

    async def recover(self, talk: Conversation) -> None:
        name, complained = talk.context.name, False
        while True:
            try:
                if count := await self.drain(talk):
                    log.info("%s: %d messages came while its spool was drained", name, count)
                return
            except LinkLostError:
                return
            except EquipmentOfflineError:
                pass
            except GemError as error:
                if not self._is_used and not isinstance(error, RefusedError):
                    log.info("%s seems to have no spool: %s", name, error)
                    return
                if not complained:
                    log.error("%s: the spool cannot be drained: %s", name, error)
                if isinstance(error, RejectedError):
                    return
                complained = True
            await trio.sleep(talk.context.timers.t5)

    async def recover_if_used(self, talk: Conversation) -> None:
        if self._is_used and not self.draining.locked():
            await self.recover(talk)

    async def warn_if_active(self, talk: Conversation) -> None:
        if (vid := talk.context.profile.spool_state_vid) is not None:
            question = primary(1, 3, L(talk.context.ids.vid.item(vid)))
            if await talk.optional(question, lambda body: body) == [2]:
                log.warning(
                    "%s has an active spool: it probably sends no events or alarms, and may stop production, "
                    "until you subscribe and call host.spool.drain()",
                    talk.context.name,
                )
