"""The simulator's end of the link: establishing communication, and answering in each control state."""

import collections
import contextlib
import logging

import trio

from .._gem import shapes
from .._link.endpoint import Endpoint
from .._link.frame import Frame
from .._link.link import Link, Transaction
from .._support import spawn
from ..errors import AbortedError, DataError, GemError, LinkLostError, RejectedError, ReplyTimeoutError
from ..secs2 import B, Message, encode
from ..siplace import Constant, Variable
from . import _basics, _collection, _control, _limits, _recipes  # noqa: F401 (they fill in ANSWERS)
from ._answers import ANSWERS, plain
from ._faults import Faults, FaultyPipe, takes_abort
from ._machine import ATTEMPT_ONLINE, Machine
from ._outbox import Outbox

log = logging.getLogger("gemhost.sim")

_CONNECT_REQUESTS = ((1, 13), (1, 65))
_REMEMBERED_MESSAGES = 1000


class Server:
    def __init__(self, machine: Machine, outbox: Outbox, size_limit: int | None) -> None:
        self.answers = {**ANSWERS, (2, 43): outbox.select, (6, 23): outbox.unload}
        self.faults = Faults(self._drop, self._reboot)
        self.received: collections.deque[Message] = collections.deque(maxlen=_REMEMBERED_MESSAGES)
        self.link: Link | None = None
        self._machine = machine
        self._outbox = outbox
        self._size_limit = size_limit
        self._hello: Transaction | None = None
        self._up_at = 0.0

    def _drop(self) -> None:
        if self.link is not None:
            self.link.close("a fault was injected")
            self._outbox.communication_failed()

    def _reboot(self, downtime: float, forget: bool) -> None:
        self._drop()
        self._up_at = trio.current_time() + downtime
        self._machine.power_up(forget=forget)
        if forget:
            self._outbox.selection = {}

    async def run(self, endpoint: Endpoint) -> None:
        while True:
            try:
                pipe = await endpoint.pipe()
                if trio.current_time() < self._up_at:
                    await pipe.aclose()
                else:
                    await self._serve(endpoint.link(FaultyPipe(pipe, self.faults), self._on_primary))
            except GemError as error:
                log.info("%s", error)
            if not endpoint.listens:
                await trio.sleep(endpoint.settings.timers.t5)

    async def _serve(self, link: Link) -> None:
        self.link = link
        try:
            async with trio.open_nursery() as nursery:
                spawn(nursery, self._talk, link)
                spawn(nursery, self._attempt_online, link)
                spawn(nursery, self._heartbeat, link)
                await link.run()
                nursery.cancel_scope.cancel()
        finally:
            self.link = self._hello = None
            self._outbox.communication_failed()

    # What the equipment starts

    async def _talk(self, link: Link) -> None:
        with contextlib.suppress(GemError):
            await link.opened()
            while True:
                await self._establish(link)
                try:
                    if self._machine.asks_time:
                        await self._ask_time(link)
                    await self._outbox.send_all(link)
                except LinkLostError:
                    return
                except GemError:  # T3
                    self._outbox.communication_failed()

    async def _establish(self, link: Link) -> None:
        machine, outbox = self._machine, self._outbox
        while True:
            function = (1, 65, 13)[machine[Constant.CONFIGCONNECT]]
            if self._hello is not None:
                link.drop(self._hello)
            self._hello = hello = link.begin(
                Message(1, function, None if function == 1 else machine.identity, True)
            )
            hello.changed = outbox.changed
            patience = link.settings.timers.t3 + machine[Constant.ESTABLISHCOMMUNICATIONSTIMER]
            await outbox.changed.until(
                lambda: self._is_communicating() or hello.done,  # noqa: B023 (used up within this turn)
                trio.current_time() + patience,
            )
            pause = max(machine[Constant.ESTABLISHCOMMUNICATIONSTIMER], 1) if hello.done else 0
            if await outbox.changed.until(self._is_communicating, trio.current_time() + pause):
                return

    async def _ask_time(self, link: Link) -> None:
        """A host that declines, or gives no time, leaves the clock as it is."""
        with contextlib.suppress(AbortedError, DataError, RejectedError, ReplyTimeoutError):
            reply = await link.request(Message(2, 17, wait=True))
            assert reply is not None
            self._machine.take_time(plain(reply.message().body))

    def _is_communicating(self) -> bool:
        """Looks at the reply itself: the host's next message may come before `_establish` wakes."""
        if self._hello is not None and (reply := self._hello.reply) is not None:
            self._hello = None
            with contextlib.suppress(DataError):
                if reply.function == 2 or shapes.connect_reply(plain(reply.message().body))[0] == 0:
                    self._communicate()
        return self._outbox.communicating

    def _communicate(self) -> None:
        self._outbox.communicating = self.link is not None and self.link.lost is None
        self._outbox.changed.notify()

    async def _attempt_online(self, link: Link) -> None:
        machine = self._machine
        while True:
            await self._outbox.changed.until(
                lambda: machine[Variable.CONTROLSTATE] == ATTEMPT_ONLINE and self._outbox.communicating
            )
            try:
                await link.request(Message(1, 1, wait=True))
                state = Constant.ONLINESUBSTATE
            except GemError:
                state = Constant.ONLINEFAILED
            if machine[Variable.CONTROLSTATE] == ATTEMPT_ONLINE:
                machine.enter(machine[state])

    async def _heartbeat(self, link: Link) -> None:
        while True:
            await trio.sleep(self._machine[Constant.HEARTBEAT] or 10)
            if self._machine[Constant.HEARTBEAT] and self._outbox.communicating and self._machine.is_online:
                with contextlib.suppress(GemError):
                    await link.request(Message(1, 1, wait=True))

    # What the host starts

    def _on_primary(self, link: Link, frame: Frame) -> None:
        kind = frame.stream, frame.function
        if frame.device != link.settings.device_id:
            return self._reject(link, frame, 1)
        if self._size_limit is not None and len(frame.body) > self._size_limit:
            return self._reject(link, frame, 11)
        try:
            message = frame.message()
            self.received.append(message)
            if kind in self.faults.ignore or not (kind in _CONNECT_REQUESTS or self._is_communicating()):
                return None
            if not self._machine.is_online and kind not in (*_CONNECT_REQUESTS, (1, 17)):
                return link.abort(frame)
            if takes_abort(self.faults, kind):
                return link.abort(frame)
            if kind not in self.answers:
                return self._reject(link, frame, 5 if any(frame.stream == s for s, _ in self.answers) else 3)
            link.reply(frame, encode(self.answers[kind](self._machine, message.body)))
        except DataError as error:
            log.info("%s has illegal data: %s", frame.name, error)
            return self._reject(link, frame, 7)
        if kind in _CONNECT_REQUESTS:
            self._communicate()
        return None

    def _reject(self, link: Link, frame: Frame, function: int) -> None:
        if link.lost is None:
            link.begin(Message(9, function, B(link.header_of(frame))))
