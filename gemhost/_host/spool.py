"""`host.spool`: what the equipment stores while the link is down, and getting it back."""

from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import trio

from .._gem import codes, shapes
from .._support import Signal
from ..errors import DataError, GemError, LinkLostError, RefusalDetail, RefusedError, RejectedError
from ..secs2 import U1, B, L
from .context import log
from .conversation import Conversation, EquipmentOfflineError, primary, retried_while
from .plan import Wish
from .session import Session

_TRANSMIT, _PURGE = 0, 1  # RSDC
_BUSY, _NOTHING_SPOOLED = 1, 2  # RSDA
# Nothing marks the end of a batch, so a lull is taken for it. Asking too early only draws "busy".
_LULL = 0.02
_LONGEST_PAUSE = 1.0
_SILENT_PROBES = 5  # some equipment accepts S6F23 with nothing to send


class _Selection(Wish):
    def __init__(self, body: L) -> None:
        self.body = body
        self._pending = False

    async def _activate(self, talk: Conversation) -> None:
        def details(faults: Any) -> Iterator[RefusalDetail]:
            for stream, code, _ in shapes.rows(faults, 3):
                yield codes.detail(talk.context.profile, shapes.number(stream), "STRACK", shapes.number(code))

        talk.check_detailed(await talk.ask(2, 43, self.body), "RSPACK", "spool these streams", details)

    def _failed(self, error: GemError) -> None:
        log.error("the spool selection cannot be restored, so the next outage may lose messages: %s", error)


class Spool:
    """After each reconnect the host restores the selection and drains the spool by itself."""

    def __init__(self, session: Session) -> None:
        self._session = session
        self._selection: _Selection | None = None
        self._is_used = False  # the user has chosen what to spool, or there was something to drain
        self._arrivals = 0
        self._arrived = Signal()

    async def configure(self, streams: Mapping[int, Iterable[int] | None]) -> None:
        """Choose what is spooled, from `{stream: functions}`, in place of the earlier choice (S2F43).

        No functions mean the whole stream, and `{}` turns spooling off. A `RefusedError` has the
        STRACK of each faulty stream in `details`.
        """
        if not isinstance(streams, Mapping):
            raise DataError(f"expected a mapping such as {{5: [], 6: [11]}}, not {streams!r:.60}")
        entries = (
            L(U1(stream), L(*map(U1, [functions] if isinstance(functions, int) else functions or ())))
            for stream, functions in streams.items()
        )
        selection = _Selection(L(*entries))
        await selection._activate(self._session.talk())
        if self._selection is not None:
            self._session.plan.remove(self._selection)
        self._selection, self._is_used = selection, bool(streams)
        self._session.plan.add(selection)

    async def drain(self) -> int:
        """Have the equipment send all that it has spooled (S6F23), and give how many messages came meanwhile.

        They go to the subscriptions, so subscribe first. Raises `RefusedError`.
        """
        return await self._drain(self._session.talk())

    async def purge(self) -> None:
        """Have the equipment discard its spool (S6F23). Raises `RefusedError`."""
        talk = self._session.talk()
        code = await retried_while(_BUSY, lambda: self._request(talk, _PURGE))
        talk.check("RSDA", 0 if code == _NOTHING_SPOOLED else code, "purge its spool")

    def _note_arrival(self) -> None:
        self._arrivals += 1
        self._arrived.notify()

    async def _request(self, talk: Conversation, action: int) -> int:
        """The standard has RSDC as U1, and the SIPLACE manual as B."""
        reply = await talk.first_answer([primary(6, 23, U1(action)), primary(6, 23, B(action))], needed=True)
        assert reply is not None
        return talk.parse(reply, shapes.number)

    async def _drain(self, talk: Conversation) -> int:
        start = self._arrivals
        async with self._session.draining:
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

    async def _recover(self, talk: Conversation) -> None:
        name, complained = talk.context.name, False
        while True:
            try:
                if count := await self._drain(talk):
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

    async def _recover_if_used(self, talk: Conversation) -> None:
        if self._is_used and not self._session.draining.locked():
            await self._recover(talk)

    async def _warn_if_active(self, talk: Conversation) -> None:
        if (vid := talk.context.profile.spool_state_vid) is not None:
            question = primary(1, 3, L(talk.context.ids.vid.item(vid)))
            if await talk.optional(question, lambda body: body) == [2]:
                log.warning(
                    "%s has an active spool: it probably sends no events or alarms, and may stop production, "
                    "until you subscribe and call host.spool.drain()",
                    talk.context.name,
                )
