"""The one task that keeps a host connected: link, establish, on-line, restore, and again after each loss."""

import contextlib
import logging
from collections.abc import Callable

import trio

from ..._gem import shapes
from ..._gem.records import LinkState
from ..._link.endpoint import Endpoint
from ..._link.frame import Frame
from ..._link.link import Link, is_wrong_device
from ..._support import spawn
from ...errors import AbortedError, ConnectError, GemError, LinkLostError
from .context import log
from .conversation import Conversation, primary
from .establish import Handshake, Identity, connect_error, connect_requests, go_online
from .event_setup import EventSetup
from .line import Line
from .spooler import Spooler

_FAREWELL = 1.0  # seconds for the last messages to leave


class Session:
    def __init__(
        self,
        line: Line,
        endpoint: Endpoint,
        on_primary: Callable[[Link, Frame], None],
        setup: EventSetup,
        spooler: Spooler,
        *,
        establish: str,
        wait: bool,
        reconnect: bool,
    ) -> None:
        self._line = line
        self._context = line.context
        self._plan = line.plan
        self._endpoint = endpoint
        self._on_primary = on_primary
        self._setup = setup
        self._spooler = spooler
        self._requests = connect_requests(establish)
        self._reconnect = reconnect
        self._first_try_counts = wait
        self._was_ready = False
        self._link: Link | None = None
        self._scope = trio.CancelScope()

    async def close(self) -> None:
        """Clean up after the subscriptions, and take leave of the equipment."""
        self._plan.remove_all()
        await self._line.wait_for_cleanup(lambda: not self._plan.leftovers, times=2)
        if self._plan.leftovers:
            left = ", ".join(wish.title for wish in self._plan.leftovers)
            log.warning("%s: closing before the set-up of %.300s could be undone", self._context.name, left)
        link = self._link
        self._line.enter(
            LinkState.CLOSED,
            "a newer connect() took its place" if self._line.was_replaced else "the host was closed",
        )
        closed = LinkLostError(f"the link to {self._context.name} is down: {self._line.reason}")
        self._line.end(closed, closed if self._line.was_replaced else None)
        if link is not None:
            with trio.CancelScope(deadline=trio.current_time() + _FAREWELL, shield=True):
                await link.finish()
        self._scope.cancel()

    async def run(self) -> None:
        t5, name = self._context.timers.t5, self._context.name
        with self._scope:
            while True:
                started = trio.current_time()
                error, was_up = await self._one_link()
                if self._line.state is LinkState.CLOSED:
                    return
                # A port scanner is no reason for a listening host to give up.
                stranger = (
                    self._endpoint.listens and isinstance(error, ConnectError) and error.step == "select"
                )
                if self._first_try_counts and not self._was_ready and not stranger:
                    self._line.end(error, error)
                    return
                if was_up:
                    self._line.enter(LinkState.DOWN, str(error), logging.WARNING)
                elif str(error) != self._line.reason:
                    self._line.reason = str(error)
                    log.warning("%s; trying again", error)
                if self._was_ready and not self._reconnect:
                    lost = LinkLostError(f"the link to {name} is down: {error}")
                    self._line.end(lost, lost)
                    return
                if not self._endpoint.listens:
                    await trio.sleep_until((started if was_up else trio.current_time()) + t5)

    async def _one_link(self) -> tuple[GemError, bool]:
        """Gives why the link ended, and whether users were told that it was up."""
        try:
            pipe = await self._endpoint.pipe()
        except ConnectError as refusal:
            return refusal, False
        self._link = link = self._endpoint.link(pipe, self._on_primary)
        self._line.handshake = Handshake()
        error: GemError | None = None
        try:
            async with trio.open_nursery() as nursery:

                async def serve() -> None:
                    await link.run()
                    if self._line.current is not None:
                        nursery.cancel_scope.cancel()

                spawn(nursery, serve)
                try:
                    await self._communicate(link)
                except GemError as raised:
                    error = raised
                    with trio.move_on_after(_FAREWELL):
                        await link.finish()
                    link.close(str(error))
        finally:
            self._link = self._line.current = None
            self._line.stalled = False
            self._line.changed.notify()
        if self._line.state in (LinkState.READY, LinkState.OFFLINE):
            return LinkLostError(link.lost), True
        if error is None or isinstance(error, LinkLostError):
            error = connect_error(self._context.name, error or LinkLostError(link.lost))
        return error, False

    async def _communicate(self, link: Link) -> None:
        await link.opened()
        talk = Conversation(self._context, link)
        try:
            await self._line.handshake.run(talk, self._requests)
        except GemError as error:
            raise connect_error(self._context.name, error) from None
        while link.lost is None:
            self._line.current = talk
            self._line.identity = self._line.handshake.identity or self._line.identity
            self._setup.doubt_everything()
            self._plan.apply_again()
            with trio.CancelScope() as self._line.round:
                await self._keep_plan(talk)
            talk = Conversation(self._context, link)

    async def _keep_plan(self, talk: Conversation) -> None:
        await self._restore(talk, go_on_line=True)
        first = not self._was_ready
        if first:
            await self._first_look(talk)
        elif self._line.state is LinkState.DOWN:
            self._context.reconnects += 1
        self._was_ready = True
        self._line.enter(LinkState.READY, self._ready_reason())
        error: GemError | None = None
        async with trio.open_nursery() as nursery:
            spawn(nursery, self._look_at_heartbeats, talk)
            if not first:
                spawn(nursery, self._spooler.recover, talk)
            try:
                while True:
                    if self._line.stalled:
                        await self._line.changed.until(
                            self._plan.has_callers, trio.current_time() + self._context.timers.t5
                        )
                    else:
                        await self._line.changed.until(self._plan.has_work, self._plan.next_doubt())
                        self._plan.renew_doubtful(self._context.name)
                    await self._restore(talk, go_on_line=False)
                    self._line.enter(LinkState.READY, self._ready_reason())
            except GemError as raised:
                error = raised
                nursery.cancel_scope.cancel()
        if error:
            raise error

    def _ready_reason(self) -> str:
        return "off-line as asked, so the subscriptions wait" if self._line.stalled else "communicating"

    async def _look_at_heartbeats(self, talk: Conversation) -> None:
        """S1F1 is mostly a heartbeat, but legacy equipment also sends it in place of a connect request."""
        may_restart_unseen = self._endpoint.address.scheme.startswith("secs1")
        while True:
            await self._line.heartbeat.wait()
            try:
                restarted = may_restart_unseen and await self._setup.is_forgotten(talk)
            except GemError as error:
                restarted = (
                    isinstance(error, AbortedError) and self._line.wants_online and self._line.is_ready
                )
            if restarted:
                log.info("%s seems to have restarted; restoring its set-up", self._context.name)
                self._line.start_afresh()
            else:
                await self._spooler.recover_if_used(talk)

    async def _first_look(self, talk: Conversation) -> None:
        with contextlib.suppress(AbortedError):  # off-line, as the user may want it
            if self._line.handshake.identity is None and (
                found := await talk.optional(primary(1, 1), shapes.identity)
            ):
                self._line.identity = Identity(*found)
            await self._spooler.warn_if_active(talk)

    async def _restore(self, talk: Conversation, *, go_on_line: bool) -> None:
        """Carry out the plan. While the equipment is off-line against our wish, keep asking."""
        while True:
            try:
                if go_on_line and self._line.wants_online:
                    await go_online(talk)
                await self._plan.reconcile(talk)
            except GemError as error:
                if is_wrong_device(error):
                    raise connect_error(self._context.name, error) from None
                if isinstance(error, LinkLostError) or (self._first_try_counts and not self._was_ready):
                    raise
                self._line.stalled, go_on_line = True, True
                self._line.changed.notify()
                if not self._line.wants_online:
                    return
                if self._line.state is LinkState.DOWN:
                    self._context.reconnects += 1
                self._line.enter(LinkState.OFFLINE, str(error), logging.WARNING)
                await trio.sleep(self._context.timers.t5)
            else:
                self._line.stalled = False
                return
