"""The one task that keeps a host connected: link, establish, on-line, restore, and again after each loss."""

import contextlib
import logging
from typing import Protocol

import trio

from ..._gem import shapes
from ..._gem.records import LinkState
from ..._link.endpoint import Endpoint
from ..._link.frame import Frame
from ..._link.link import Link, StalledError, is_wrong_device
from ..._support import first_of, spawn
from ...errors import AbortedError, ConnectError, GemError, LinkLostError, RefusedError
from .checkup import Checkup
from .conversation import Conversation, EquipmentOfflineError, primary
from .establish import Handshake, connect_error, connect_request, connect_requests, go_online
from .line import Line
from .spooler import Spooler

_FAREWELL = 1.0  # seconds for the last messages to leave


class Receiver(Protocol):
    """Takes the equipment's primaries."""

    def receive(self, link: Link, frame: Frame, /) -> None: ...

    async def catch_up(self) -> None:
        """Wait until all that has come is dealt with."""

    def link_began(self, link: Link, /) -> None: ...

    def link_ended(self) -> None: ...

    async def wind_up(self) -> None:
        """The host is closing, and the link is about to end."""

    def host_ended(self) -> None: ...


class Session:
    def __init__(
        self,
        line: Line,
        endpoint: Endpoint,
        receiver: Receiver,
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
        self._receiver = receiver
        self._spooler = spooler
        self._requests = connect_requests(establish)
        self._reconnect = reconnect
        self._first_try_counts = wait
        self._was_ready = False
        self._link: Link | None = None
        self._scope = trio.CancelScope()

    async def close(self) -> None:
        """Clean up after the subscriptions, and take leave of the equipment."""
        line = self._line
        reason = "a newer connect() took its place" if line.was_replaced else "the host was closed"
        closed = LinkLostError(f"the link to {self._context.name} is down: {reason}")
        line.is_closing, line.closing_error = True, closed if line.was_replaced else None
        self._plan.remove_all()
        if self._was_ready or self._plan.leftovers:
            await line.wait_for_cleanup(lambda: not self._plan.has_work(), times=2)
        if self._plan.leftovers:
            left = ", ".join(wish.title for wish in self._plan.leftovers)
            self._context.log.warning(
                "%s: closing before the set-up of %.300s could be undone", self._context.name, left
            )
        await self._receiver.wind_up()
        link = self._link
        line.enter(LinkState.CLOSED, reason)
        line.end(closed, line.closing_error)
        if link is not None:
            with trio.CancelScope(deadline=trio.current_time() + _FAREWELL, shield=True):
                await link.finish()
        self._scope.cancel()
        self._receiver.host_ended()

    def give_up_if_the_first_try_fails(self) -> None:
        """As `wait=True` does, for a caller that has something to arrange before it waits."""
        self._first_try_counts = True

    async def run(self) -> None:
        """Whatever goes wrong here ends this host alone, and its iterators raise."""
        try:
            with self._scope:
                async with trio.open_nursery() as nursery:
                    spawn(nursery, self._context.errands.run)
                    await self._keep_connected()
        except Exception as error:
            cause = first_of(error)
            reason = f"its task has died of {cause!r}"
            self._context.log.error("the link to %s is down: %s", self._context.name, reason, exc_info=cause)
            self._line.enter(LinkState.CLOSED, reason)
            lost = LinkLostError(f"the link to {self._context.name} is down: {reason}; connect again")
            self._line.end(lost, lost)

    async def _keep_connected(self) -> None:
        t5, name = self._context.timers.t5, self._context.name
        while True:
            started = trio.current_time()
            error, was_up = await self._one_link()
            if self._line.state is LinkState.CLOSED:
                return
            # A port scanner, or a peer that leaves, is no reason for a listening host to give up.
            stranger = self._endpoint.listens and (
                (isinstance(error, ConnectError) and error.step == "select")
                or isinstance(error.__cause__, LinkLostError)
            )
            if self._first_try_counts and not self._was_ready and not stranger:
                self._line.end(error, error)
                return
            if was_up:
                self._line.enter(LinkState.DOWN, str(error), logging.WARNING)
            elif str(error) != self._line.reason:
                self._line.reason = str(error)
                self._context.log.warning("%s; trying again", error)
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
        self._link = link = self._endpoint.link(pipe, self._receiver.receive)
        self._receiver.link_began(link)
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
            self._line.current = None
            await self._receiver.catch_up()
        finally:
            self._link = self._line.current = None
            self._line.stalled = False
            self._receiver.link_ended()
            self._line.doubt()
        if self._line.state in (LinkState.READY, LinkState.OFFLINE):
            return LinkLostError(link.lost), True
        if error is None or isinstance(error, LinkLostError):
            lost = error or LinkLostError(link.lost)
            error = connect_error(self._endpoint.label, lost)
            error.__cause__ = lost
        return error, False

    async def _communicate(self, link: Link) -> None:
        line = self._line
        await link.opened()
        talk = Conversation(self._context, link, line.ask_for_check)
        try:
            await line.handshake.run(talk, self._requests)
        except LinkLostError:
            raise
        except GemError as error:
            raise connect_error(self._endpoint.label, error) from None
        line.identity = line.handshake.identity or line.identity
        while link.lost is None:
            line.current = talk
            with trio.CancelScope() as line.round:
                await self._keep_plan(talk)
            talk = Conversation(self._context, link, line.ask_for_check)

    async def _keep_plan(self, talk: Conversation) -> None:
        line = self._line
        checkup = Checkup(
            line, talk, self._spooler, has_linktest=not self._endpoint.address.scheme.startswith("secs1")
        )
        await self._restore(talk, go_on_line=True)
        if self._was_ready:
            self._spooler.note_outage()
        else:
            await self._first_look(talk)
        self._was_ready = True
        line.compare_software()
        self._enter_steady_state()
        error: GemError | None = None
        async with trio.open_nursery() as nursery:
            spawn(nursery, self._spooler.keep_empty, talk)
            try:
                while True:
                    await (self._wait_off_line(talk, checkup) if line.stalled else self._work(talk, checkup))
                    self._enter_steady_state()
            except GemError as raised:
                error = raised
                nursery.cancel_scope.cancel()
        if error:
            raise error

    def _enter_steady_state(self) -> None:
        line = self._line
        self._context.reconnects += line.state is LinkState.DOWN
        if not line.stalled:
            line.enter(LinkState.READY, "communicating")
        elif line.is_offline_as_asked or not self._plan.has_subscriptions():
            line.enter(LinkState.READY, "off-line as asked, so the subscriptions wait")
        else:
            line.enter(LinkState.OFFLINE, "it is off-line, so the subscriptions wait", logging.WARNING)

    async def _work(self, talk: Conversation, checkup: Checkup) -> None:
        """Wait for something to do, and do it."""
        line, plan = self._line, self._plan
        was_due = line.is_check_due
        await line.changed.until(
            lambda: plan.has_work() or line.is_check_due != was_due, min(plan.next_doubt(), checkup.due_at())
        )
        plan.renew_doubtful(self._context)
        await self._restore(talk, go_on_line=False)
        if checkup.due_at() <= trio.current_time() and not line.stalled and not line.is_closing:
            try:
                await checkup.run()
            except StalledError as error:  # the equipment is busy sending
                self._context.log.info("%s", error)
            except EquipmentOfflineError as error:
                if line.wants_online:
                    line.enter(LinkState.OFFLINE, str(error), logging.WARNING)
                    line.start_afresh()
                    await trio.lowlevel.checkpoint()
                line.stalled = True

    async def _wait_off_line(self, talk: Conversation, checkup: Checkup) -> None:
        """The user leaves the control state to the operator."""
        line, plan = self._line, self._plan
        had_subscriptions = plan.has_subscriptions()
        await line.changed.until(
            lambda: plan.has_callers() or plan.has_subscriptions() != had_subscriptions,
            trio.current_time() + self._context.timers.t5,
        )
        if plan.has_callers():
            line.doubt()
            await self._restore(talk, go_on_line=False)
            if not line.stalled:
                self._spooler.note_outage()
            return
        with contextlib.suppress(EquipmentOfflineError, StalledError):
            await checkup.ping()
            line.start_afresh()
            await trio.lowlevel.checkpoint()

    async def _first_look(self, talk: Conversation) -> None:
        with contextlib.suppress(AbortedError):  # off-line, as the user may want it
            if self._line.handshake.identity is None:
                self._line.identified(await talk.optional(primary(1, 1), shapes.identity))
            await self._spooler.first_look(talk)

    async def _restore(self, talk: Conversation, *, go_on_line: bool) -> None:
        """Carry out the plan. While the equipment is off-line against our wish, keep asking."""
        line = self._line
        while True:
            try:
                if go_on_line and line.wants_online:
                    await go_online(talk)
                    if line.stalled:  # much may have happened to it meanwhile
                        line.doubt()
                        self._spooler.note_outage()
                await self._plan.reconcile(talk)
            except GemError as error:
                if is_wrong_device(error):
                    raise connect_error(self._endpoint.label, error) from None
                if isinstance(error, LinkLostError) or (
                    self._first_try_counts and not self._was_ready and line.wants_online
                ):
                    raise
                line.stalled = True
                line.changed.notify()
                if not line.wants_online:
                    return
                self._context.reconnects += line.state is LinkState.DOWN
                line.enter(LinkState.OFFLINE, str(error), logging.WARNING)
                if go_on_line:
                    await trio.sleep(self._context.timers.t5)
                    if not isinstance(error, RefusedError | EquipmentOfflineError):
                        await self._establish_again(talk)
                go_on_line = True
            else:
                line.stalled = False
                return

    async def _establish_again(self, talk: Conversation) -> None:
        """A GEM application that has restarted behind a living link may take no other message."""
        forms = [connect_request(function) for function in self._requests[:2]]
        try:
            await talk.first_answer(forms, needed=True)
        except LinkLostError:
            raise
        except GemError as error:
            self._context.log.info("%s", error)
