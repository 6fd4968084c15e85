"""`until=`: sending a command so that the event which follows it can be told from earlier ones."""

import math
from collections.abc import Iterable
from typing import Any

import trio

from ..._gem.records import Event, LinkState
from ...errors import AbortedError, DataError, GemError, LinkLostError, ReplyTimeoutError
from ...secs2 import Message
from ..delivery.awaited import AwaitedFeed
from ..delivery.events import Events
from ..delivery.inbound import Inbound
from ..delivery.subscription import Subscription
from ..session.conversation import Conversation, primary
from ..session.draining import LULL


class Completion:
    """Enter `subscription`, and call `settle`, `request` and `event` in turn."""

    def __init__(self, events: Events, inbound: Inbound, title: str, until: Any, report: Any) -> None:
        ceids = [*until] if isinstance(until, Iterable) and not isinstance(until, str | bytes) else [until]
        if not ceids:
            raise DataError("until is an event or a list of events, and this list is empty")
        self._feed = AwaitedFeed(events, inbound, ceids, report)
        self.subscription = Subscription(self._feed)
        self._line, self._inbound, self._spooler = events.line, inbound, events.custody.spooler
        self._title = title
        self._names = " or ".join(map(repr, ceids))
        self._was_spool_empty = False
        self._agreements = 0

    def _talk(self) -> Conversation:
        """Raises unless the subscription is in place."""
        line, buffer = self._line, self._feed.buffer
        talk = line.talk()
        if not line.is_ready or buffer.ended or not self._feed.was_in_place:
            reason = buffer.error or ("the host was closed" if line.is_closing else line.reason)
            kind = AbortedError if line.state is LinkState.OFFLINE else LinkLostError
            raise kind(f"{self._title} was not sent, since {line.context.name} is not ready: {reason}")
        return talk

    async def settle(self) -> Conversation:
        """Let what the equipment has to say about the past arrive first."""
        spooler, name = self._spooler, self._line.context.name
        await self._wait_while_draining()
        talk = self._talk()
        is_active = None if spooler.is_empty else await spooler.drainer.is_active(talk)
        if is_active and not spooler.is_to_be_drained:
            raise GemError(
                f"{self._title} was not sent, since {name} is spooling and the event {self._names} "
                "would not come: subscribe to what is spooled, and call host.spool.drain()"
            )
        self._was_spool_empty = is_active is False
        await self._wait_for_quiet(talk)
        return self._talk()

    async def _wait_for_quiet(self, talk: Conversation) -> None:
        """What was sent before comes ahead of the reply to S1F1. What is queued follows, one by one."""
        drainer = self._spooler.drainer
        deadline = trio.current_time() + talk.context.timers.probe / 4  # live traffic may never pause
        while (asked_at := trio.current_time()) < deadline:
            seen = drainer.arrivals
            await talk.optional(primary(1, 1), bool)
            now = trio.current_time()
            if not await drainer.comes_within(max(min(now - asked_at, deadline - now), LULL), seen):
                return

    async def _wait_while_draining(self) -> None:
        t3 = self._line.context.timers.t3
        deadline = trio.current_time() + t3
        while self._spooler.is_to_be_drained or self._inbound.is_behind:
            talk = self._talk()
            if trio.current_time() > deadline:
                raise ReplyTimeoutError(
                    f"{self._title} was not sent, since {talk.context.name} is still sending "
                    f"earlier messages after T3 ({t3:g} s)"
                )
            await trio.sleep(LULL)

    async def request(self, message: Message) -> Message:
        """The feed sees when the message leaves, which may be later."""
        await self._wait_while_draining()
        talk = self._talk()
        self._was_spool_empty |= self._spooler.is_empty
        self._agreements = self._spooler.drainer.agreements
        reply = await talk.request(message, self._feed.follow)
        assert reply is not None
        return reply

    async def event(self, timeout: float | None) -> Event[Any]:
        accepted = f"{self._line.context.name} accepted {self._title}, but"
        event = None
        try:
            with trio.move_on_after(math.inf if timeout is None else timeout):
                await self._feed.buffer.wait()
            self._feed.release(at_once=True)
            if self._feed.buffer.has(1):
                event = await anext(self.subscription)
        except (LinkLostError, StopAsyncIteration) as error:
            reason = str(error) or "the host was closed"
            raise LinkLostError(f"{accepted} the event {self._names} may be missed: {reason}") from None
        if event is None:
            hint = "" if self._was_spool_empty else "; if the equipment is spooling, it waits in the spool"
            raise ReplyTimeoutError(
                f"{accepted} the event {self._names} did not come within {timeout:g} s{hint}"
            )
        if self._feed.may_be_spooled and not self._was_spool_empty and await self._has_sent_its_spool():
            raise GemError(
                f"{accepted} the event {self._names} came with its spool, and may be older than the command: "
                "drain the spool before a command"
            )
        return event

    async def _has_sent_its_spool(self) -> bool:
        """Since the command. The spool's first message may overtake the reply that agrees to send it."""
        spooler = self._spooler
        while spooler.draining.locked() and spooler.drainer.agreements == self._agreements:
            await trio.sleep(LULL)
        return spooler.drainer.agreements != self._agreements
