"""Where a host stands with its equipment, across links. The session drives it; all else waits on it."""

import logging
import math
from collections.abc import Callable
from datetime import UTC, datetime
from typing import Protocol

import trio

from ..._gem.records import LinkChange, LinkState
from ..._lists.entries import tidy
from ...errors import GemError, LinkLostError
from .context import Context
from .conversation import Conversation
from .establish import Handshake, Identity, go_online
from .plan import Plan
from .timekeeper import Timekeeper

_LONGEST_HEARTBEAT = 600.0  # seconds; beyond that, only a steady one counts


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
        self.hindrance: str | None = None  # why no record can be acknowledged
        self.identity = Identity()
        self.wants_online = online
        self.is_offline_as_asked = False
        self.is_closing = False
        self.closing_error: GemError | None = None  # for the iterators, if it is not their user who closes
        self.was_replaced = False  # closed by another connection, not by its user
        self.failure: GemError | None = None  # set when there will be no further link
        self.listeners: dict[Listener, None] = {}
        self.current: Conversation | None = None
        self.handshake = Handshake()
        self.timekeeper = Timekeeper(context)
        self.round = trio.CancelScope()  # of the session's work since the equipment last started afresh
        self.stalled = False  # the plan has work, but the equipment is off-line
        self.is_check_due = False  # something hints that the equipment is not as we think
        self._heartbeat = -math.inf, math.inf  # the last S1F1, and the gap before it
        self._compared = Identity()  # with the profile's
        self.era = 0  # rises whenever the equipment may have changed

    def talk(self) -> Conversation:
        if isinstance(self.failure, LinkLostError):
            raise LinkLostError(*self.failure.args)
        if self.current is None or self.current.link.lost is not None:
            reason = self.current.link.lost if self.current else self.reason
            raise LinkLostError(f"the link to {self.context.name} is down: {reason}")
        return self.current

    @property
    def is_ready(self) -> bool:
        return self.state is LinkState.READY and self.current is not None and self.current.link.lost is None

    @property
    def is_steady(self) -> bool:
        """Ready, with no set-up waiting to be made or undone."""
        return self.is_ready and not self.plan.has_work()

    @property
    def waits_only_for_traces(self) -> bool:
        """Which may take T3, though all that concerns events and alarms is in place."""
        return self.current is not None and not self.stalled and self.plan.has_only_late_work()

    @property
    def shown_state(self) -> LinkState:
        """To users. The session goes on with its work while it is blocked."""
        return LinkState.BLOCKED if self.hindrance and self.state is LinkState.READY else self.state

    async def wait_ready(self, *, even_blocked: bool = False) -> None:
        await trio.lowlevel.checkpoint()
        await self.changed.until(
            lambda: (self.is_ready and (even_blocked or not self.hindrance)) or self.failure
        )
        if self.failure:
            raise self.failure

    async def go_online(self) -> None:
        self.wants_online, self.is_offline_as_asked = True, False
        await go_online(self.talk())
        if self.stalled or self.state is LinkState.OFFLINE:
            self.start_afresh()
            await self.changed.until(lambda: self.stalled or not self.current or not self.plan.has_work())

    async def go_offline(self) -> None:
        talk = self.talk()
        self.wants_online, self.is_offline_as_asked = False, True
        talk.check("OFLACK", await talk.code(1, 15), "go off-line")

    async def wait_for_cleanup(self, done: Callable[[], bool], times: int = 1) -> None:
        """Wait while the equipment keeps answering. What is not done by then goes on in the background."""
        with trio.CancelScope(shield=True):
            while (talk := self.current) and not done() and not self.stalled:
                deadline = max(self.plan.leftovers_since, talk.answered_at) + times * talk.patience
                if deadline <= trio.current_time():
                    return
                await self.changed.until(lambda: done() or self.stalled or not self.current, deadline)

    def connect_request_accepted(self, body: object) -> None:
        has_restarted = self.handshake.accept(body, self.context.timers.probe)
        self.identity = self.handshake.identity or self.identity
        if has_restarted:
            self.context.log.info(
                "%s has established communication again; restoring its set-up", self.context.name
            )
            self.start_afresh()

    def identified(self, found: tuple[str, str] | None) -> None:
        """By S1F2. Another model or revision may have other IDs."""
        if found:
            before, self.identity = self.identity, Identity(*found)
            if before not in (self.identity, Identity()):
                self.context.log.info("%s is now %r; restoring its set-up", self.context.name, found)
                self.start_afresh()

    def compare_software(self) -> None:
        """The profile's IDs are taken on trust, and other software may number its variables otherwise."""
        if self.identity == self._compared:
            return
        self._compared, profile = self.identity, self.context.profile
        own, expected = (
            (tidy(self.identity.model), tidy(self.identity.revision)),
            (profile.model, profile.revision),
        )
        if any(one and other and one != other for one, other in zip(own, expected, strict=True)):
            self.context.log.warning(
                "%s is %.80r, but its profile is of %.80r: an ID may now stand for something else. "
                "Run `gemhost profile` again, and compare",
                self.context.name,
                " ".join(own).strip(),
                " ".join(expected).strip(),
            )

    def asked_if_there(self) -> None:
        """S1F1 is mostly a heartbeat. Out of step, it may be how the equipment says that it has restarted."""
        now, (last_at, last_gap) = trio.current_time(), self._heartbeat
        self._heartbeat = now, now - last_at
        if now - last_at > _LONGEST_HEARTBEAT and not abs(now - last_at - last_gap) < last_gap / 4:
            self.plan.may_have_restarted(now - last_at)
        self.ask_for_check()

    def ask_for_check(self) -> None:
        self.is_check_due = True
        self.changed.notify()

    def doubt(self) -> None:
        """Whatever has been learned about the equipment is to be looked at again."""
        self.plan.doubt()
        self.era += 1
        if self.current is not None:
            self.current.cache.clear()

    def start_afresh(self) -> None:
        self.stalled = False
        self.doubt()
        self.round.cancel()

    def enter(self, state: LinkState, reason: str, level: int = logging.INFO) -> None:
        if self.state not in (state, LinkState.CLOSED):
            self.state, self.reason = state, reason
            self.context.log.log(level, "%s is %s: %s", self.context.name, state, reason)
            self._announce(reason)

    def hinder(self, reason: str | None) -> None:
        before, self.hindrance = self.shown_state, reason
        if self.shown_state is not before:
            self._announce("the journal can be written again")
        self.changed.notify()

    def _announce(self, reason: str) -> None:
        if (state := self.shown_state) is LinkState.BLOCKED:
            reason = self.hindrance or reason
        change = LinkChange(state, reason, datetime.now(UTC), machine=self.context.name)
        for listener in self.listeners:
            listener.state_changed(change)
        self.changed.notify()

    def end(self, failure: GemError, for_iterators: GemError | None) -> None:
        self.failure, self.current = self.failure or failure, None
        for listener in self.listeners:
            listener.host_ended(for_iterators)
        self.changed.notify()
