"""The one task that keeps a host connected: link, establish, on-line, restore, and again after each loss."""

import contextlib
import logging
from collections.abc import Awaitable, Callable
from datetime import UTC, datetime
from typing import Any

import trio

from .._gem import shapes
from .._gem.records import LinkChange, LinkState
from .._link.endpoint import Endpoint
from .._link.frame import Frame
from .._link.link import Link, is_wrong_device
from .._support import Signal, spawn
from ..errors import AbortedError, ConnectError, GemError, LinkLostError
from .buffer import Buffer
from .context import Context, log
from .conversation import Conversation, primary
from .establish import Handshake, Identity, connect_error, connect_requests, go_online
from .plan import Plan

_FAREWELL = 1.0  # seconds for the last messages to leave


class Session:
    """The host fills in these callbacks before `run` starts."""

    on_primary: Callable[[Link, Frame], None]
    on_fresh_start: Callable[[], None]  # whatever was known about the equipment's set-up is in doubt
    after_first_connect: Callable[[Conversation], Awaitable[None]]
    after_reconnect: Callable[[Conversation], Awaitable[None]]
    after_heartbeat: Callable[[Conversation], Awaitable[None]]
    has_forgotten: Callable[[Conversation], Awaitable[bool]]

    def __init__(
        self,
        context: Context,
        endpoint: Endpoint,
        *,
        establish: str,
        online: bool,
        wait: bool,
        reconnect: bool,
    ) -> None:
        self.context = context
        self.plan = Plan()
        self.changed = self.plan.changed
        self.state = LinkState.CONNECTING
        self.reason = "it has not been up yet"
        self.identity = Identity()
        self.wants_online = online
        self.was_replaced = False  # closed by another connection, not by its user
        self.failure: GemError | None = None  # set when there will be no further link
        self.buffers: set[Buffer[Any]] = set()
        self.watchers: list[Buffer[LinkChange]] = []
        self._endpoint = endpoint
        self._requests = connect_requests(establish)
        self._reconnect = reconnect
        self._first_try_counts = wait
        self._was_ready = False
        self._link: Link | None = None
        self._talk: Conversation | None = None
        self._handshake = Handshake()
        self._round = trio.CancelScope()
        self._stalled = False  # the plan has work, but the equipment is off-line
        self._scope = trio.CancelScope()
        self._heartbeat = Signal()
        self.draining = trio.Lock()  # held while the spool is being drained

    # For callers

    def talk(self) -> Conversation:
        if self._talk is None or self._talk.link.lost is not None:
            reason = self._talk.link.lost if self._talk else self.reason
            raise LinkLostError(f"the link to {self.context.name} is down: {reason}")
        return self._talk

    @property
    def is_ready(self) -> bool:
        return self.state is LinkState.READY and self._talk is not None and self._talk.link.lost is None

    async def wait_ready(self) -> None:
        await trio.lowlevel.checkpoint()
        await self.changed.until(lambda: self.is_ready or self.failure)
        if self.failure:
            raise self.failure

    async def go_online(self) -> None:
        self.wants_online = True
        await go_online(self.talk())
        if self._stalled or self.state is LinkState.OFFLINE:
            self._start_afresh()
            await self.changed.until(lambda: self._stalled or not self._talk or not self.plan.has_work())

    async def wait_for_cleanup(self, done: Callable[[], bool], times: int = 1) -> None:
        """Wait while the equipment keeps answering. What is not done by then goes on in the background."""
        with trio.CancelScope(shield=True):
            while self._talk and not done() and not self._stalled:
                deadline = (
                    max(self.plan.leftovers_since, self._talk.answered_at) + times * self._talk.patience
                )
                if deadline <= trio.current_time():
                    return
                await self.changed.until(lambda: done() or self._stalled or not self._talk, deadline)

    async def close(self) -> None:
        """Clean up after the subscriptions, and take leave of the equipment."""
        self.plan.remove_all()
        await self.wait_for_cleanup(lambda: not self.plan.leftovers, times=2)
        if self.plan.leftovers:
            left = ", ".join(wish._title for wish in self.plan.leftovers)
            log.warning("%s: closing before the set-up of %.300s could be undone", self.context.name, left)
        link = self._link
        self._enter(
            LinkState.CLOSED,
            "a newer connect() took its place" if self.was_replaced else "the host was closed",
        )
        closed = LinkLostError(f"the link to {self.context.name} is down: {self.reason}")
        self._end(closed, closed if self.was_replaced else None)
        if link is not None:
            with trio.CancelScope(deadline=trio.current_time() + _FAREWELL, shield=True):
                await link.finish()
        self._scope.cancel()

    def connect_request_accepted(self, body: object) -> None:
        if self._handshake.accept(body, self.context.timers.probe):
            log.info("%s has established communication again; restoring its set-up", self.context.name)
            self._start_afresh()

    def asked_if_there(self) -> None:
        self._heartbeat.notify()

    def _start_afresh(self) -> None:
        self._stalled = False
        self.plan.apply_again()
        self._round.cancel()

    # The task

    async def run(self) -> None:
        t5, name = self.context.timers.t5, self.context.name
        with self._scope:
            while True:
                started = trio.current_time()
                error, was_up = await self._one_link()
                if self.state is LinkState.CLOSED:
                    return
                # A port scanner is no reason for a listening host to give up.
                stranger = (
                    self._endpoint.listens and isinstance(error, ConnectError) and error.step == "select"
                )
                if self._first_try_counts and not self._was_ready and not stranger:
                    self._end(error, error)
                    return
                if was_up:
                    self._enter(LinkState.DOWN, str(error), logging.WARNING)
                elif str(error) != self.reason:
                    self.reason = str(error)
                    log.warning("%s; trying again", error)
                if self._was_ready and not self._reconnect:
                    lost = LinkLostError(f"the link to {name} is down: {error}")
                    self._end(lost, lost)
                    return
                if not self._endpoint.listens:
                    await trio.sleep_until((started if was_up else trio.current_time()) + t5)

    async def _one_link(self) -> tuple[GemError, bool]:
        """Gives why the link ended, and whether users were told that it was up."""
        try:
            pipe = await self._endpoint.pipe()
        except ConnectError as refusal:
            return refusal, False
        self._link = link = self._endpoint.link(pipe, self.on_primary)
        self._handshake = Handshake()
        error: GemError | None = None
        try:
            async with trio.open_nursery() as nursery:

                async def serve() -> None:
                    await link.run()
                    if self._talk is not None:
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
            self._link = self._talk = None
            self._stalled = False
            self.changed.notify()
        if self.state in (LinkState.READY, LinkState.OFFLINE):
            return LinkLostError(link.lost), True
        if error is None or isinstance(error, LinkLostError):
            error = connect_error(self.context.name, error or LinkLostError(link.lost))
        return error, False

    async def _communicate(self, link: Link) -> None:
        await link.opened()
        talk = Conversation(self.context, link)
        try:
            await self._handshake.run(talk, self._requests)
        except GemError as error:
            raise connect_error(self.context.name, error) from None
        while link.lost is None:
            self._talk = talk
            self.identity = self._handshake.identity or self.identity
            self.on_fresh_start()
            self.plan.apply_again()
            with trio.CancelScope() as self._round:
                await self._keep_plan(talk)
            talk = Conversation(self.context, link)

    async def _keep_plan(self, talk: Conversation) -> None:
        await self._restore(talk, go_on_line=True)
        first = not self._was_ready
        if first:
            await self._first_look(talk)
        elif self.state is LinkState.DOWN:
            self.context.reconnects += 1
        self._was_ready = True
        self._enter(LinkState.READY, self._ready_reason())
        error: GemError | None = None
        async with trio.open_nursery() as nursery:
            spawn(nursery, self._look_at_heartbeats, talk)
            if not first:
                spawn(nursery, self.after_reconnect, talk)
            try:
                while True:
                    if self._stalled:
                        await self.changed.until(
                            self.plan.has_callers, trio.current_time() + self.context.timers.t5
                        )
                    else:
                        await self.changed.until(self.plan.has_work, self.plan.next_doubt())
                        self.plan.renew_doubtful(self.context.name)
                    await self._restore(talk, go_on_line=False)
                    self._enter(LinkState.READY, self._ready_reason())
            except GemError as raised:
                error = raised
                nursery.cancel_scope.cancel()
        if error:
            raise error

    def _ready_reason(self) -> str:
        return "off-line as asked, so the subscriptions wait" if self._stalled else "communicating"

    async def _look_at_heartbeats(self, talk: Conversation) -> None:
        """S1F1 is mostly a heartbeat, but legacy equipment also sends it in place of a connect request."""
        may_restart_unseen = self._endpoint.address.scheme.startswith("secs1")
        while True:
            await self._heartbeat.wait()
            try:
                restarted = may_restart_unseen and await self.has_forgotten(talk)
            except GemError as error:
                restarted = isinstance(error, AbortedError) and self.wants_online and self.is_ready
            if restarted:
                log.info("%s seems to have restarted; restoring its set-up", self.context.name)
                self._start_afresh()
            else:
                await self.after_heartbeat(talk)

    async def _first_look(self, talk: Conversation) -> None:
        with contextlib.suppress(AbortedError):  # off-line, as the user may want it
            if self._handshake.identity is None and (
                found := await talk.optional(primary(1, 1), shapes.identity)
            ):
                self.identity = Identity(*found)
            await self.after_first_connect(talk)

    async def _restore(self, talk: Conversation, *, go_on_line: bool) -> None:
        """Carry out the plan. While the equipment is off-line against our wish, keep asking."""
        while True:
            try:
                if go_on_line and self.wants_online:
                    await go_online(talk)
                await self.plan.reconcile(talk)
            except GemError as error:
                if is_wrong_device(error):
                    raise connect_error(self.context.name, error) from None
                if isinstance(error, LinkLostError) or (self._first_try_counts and not self._was_ready):
                    raise
                self._stalled, go_on_line = True, True
                self.changed.notify()
                if not self.wants_online:
                    return
                if self.state is LinkState.DOWN:
                    self.context.reconnects += 1
                self._enter(LinkState.OFFLINE, str(error), logging.WARNING)
                await trio.sleep(self.context.timers.t5)
            else:
                self._stalled = False
                return

    def _enter(self, state: LinkState, reason: str, level: int = logging.INFO) -> None:
        if self.state not in (state, LinkState.CLOSED):
            self.state, self.reason = state, reason
            log.log(level, "%s is %s: %s", self.context.name, state, reason)
            for watcher in self.watchers:
                watcher.put(LinkChange(state, reason, datetime.now(UTC)), 0)
            self.changed.notify()

    def _end(self, failure: GemError, for_iterators: GemError | None) -> None:
        self.failure, self._talk = failure, None
        for buffer in self.buffers:
            buffer.end(for_iterators)
        self.changed.notify()
