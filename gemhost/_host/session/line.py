"""Where a host stands with its equipment, across links. The session drives it; all else waits on it."""

import logging
from collections.abc import Callable
from datetime import UTC, datetime
from typing import Protocol

import trio

from ..._gem.records import LinkChange, LinkState
from ..._support import Signal
from ...errors import GemError, LinkLostError
from .context import Context, log
from .conversation import Conversation
from .establish import Handshake, Identity, go_online
from .plan import Plan


class Listener(Protocol):
    def state_changed(self, change: LinkChange) -> None: ...

    def host_ended(self, error: GemError | None) -> None:
        """There will be no further link. `error` is None if the user closed the host."""


class Line:
    def __init__(self, context: Context, *, online: bool) -> None:
        self.context = context
        self.plan = Plan()
        self.changed = self.plan.changed
        self.state = LinkState.CONNECTING
        self.reason = "it has not been up yet"
        self.identity = Identity()
        self.wants_online = online
        self.was_replaced = False  # closed by another connection, not by its user
        self.failure: GemError | None = None  # set when there will be no further link
        self.listeners: dict[Listener, None] = {}
        self.current: Conversation | None = None
        self.handshake = Handshake()
        self.round = trio.CancelScope()  # of the session's work since the equipment last started afresh
        self.stalled = False  # the plan has work, but the equipment is off-line
        self.heartbeat = Signal()

    def talk(self) -> Conversation:
        if self.current is None or self.current.link.lost is not None:
            reason = self.current.link.lost if self.current else self.reason
            raise LinkLostError(f"the link to {self.context.name} is down: {reason}")
        return self.current

    @property
    def is_ready(self) -> bool:
        return self.state is LinkState.READY and self.current is not None and self.current.link.lost is None

    async def wait_ready(self) -> None:
        await trio.lowlevel.checkpoint()
        await self.changed.until(lambda: self.is_ready or self.failure)
        if self.failure:
            raise self.failure

    async def go_online(self) -> None:
        self.wants_online = True
        await go_online(self.talk())
        if self.stalled or self.state is LinkState.OFFLINE:
            self.start_afresh()
            await self.changed.until(lambda: self.stalled or not self.current or not self.plan.has_work())

    async def wait_for_cleanup(self, done: Callable[[], bool], times: int = 1) -> None:
        """Wait while the equipment keeps answering. What is not done by then goes on in the background."""
        with trio.CancelScope(shield=True):
            while (talk := self.current) and not done() and not self.stalled:
                deadline = max(self.plan.leftovers_since, talk.answered_at) + times * talk.patience
                if deadline <= trio.current_time():
                    return
                await self.changed.until(lambda: done() or self.stalled or not self.current, deadline)

    def connect_request_accepted(self, body: object) -> None:
        if self.handshake.accept(body, self.context.timers.probe):
            log.info("%s has established communication again; restoring its set-up", self.context.name)
            self.start_afresh()

    def start_afresh(self) -> None:
        self.stalled = False
        self.plan.apply_again()
        self.round.cancel()

    def enter(self, state: LinkState, reason: str, level: int = logging.INFO) -> None:
        if self.state not in (state, LinkState.CLOSED):
            self.state, self.reason = state, reason
            log.log(level, "%s is %s: %s", self.context.name, state, reason)
            change = LinkChange(state, reason, datetime.now(UTC))
            for listener in self.listeners:
                listener.state_changed(change)
            self.changed.notify()

    def end(self, failure: GemError, for_iterators: GemError | None) -> None:
        self.failure, self.current = failure, None
        for listener in self.listeners:
            listener.host_ended(for_iterators)
        self.changed.notify()
