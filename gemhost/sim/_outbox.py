"""The simulator's primaries on their way out: one transaction at a time, and spooled when that fails."""

import collections
import math
from typing import Any

from .._gem import shapes
from .._link.frame import body_of
from .._link.link import Link
from .._support import Signal
from ..errors import AbortedError, DataError, RejectedError
from ..secs2 import U1, U4, A, B, Item, L, Message
from ..siplace import Constant, Event, Variable
from ._answers import plain
from ._machine import Machine, Var

_SPOOL_CAPACITY = 20 * 1024 * 1024
_EVENT_FUNCTIONS = (3, 9, 11, 13)
_STREAMS = (1, 2, 5, 6, 7, 9, 10)


def _inquiry(message: Message, size: int) -> Message | None:
    """What asks the host for leave to send it in several blocks."""
    if message.stream == 6 and message.function in _EVENT_FUNCTIONS:
        body: Any = message.body
        return Message(6, 5, L(body[-3], U4(size)), wait=True)
    return Message(7, 29, U4(size), wait=True) if (message.stream, message.function) == (7, 27) else None


class Outbox:
    def __init__(self, machine: Machine) -> None:
        self.communicating = False
        self.live: collections.deque[Message] = collections.deque()
        self.spool: collections.deque[tuple[Message, int]] = collections.deque()
        self.selection: dict[int, list[int]] = {}
        self.changed = Signal()
        self._machine = machine
        self._is_active = False
        self._released: float = 0  # messages that the last S6F23 still allows
        self._bytes = self._offered = 0
        self._started = self._filled = A()
        machine.post = self.post
        status = {
            Variable.SPOOLCOUNTACTUAL: lambda: U4(len(self.spool)),
            Variable.SPOOLCOUNTTOTAL: lambda: U4(self._offered),
            Variable.SPOOLSTATE: lambda: U1(2 if self._is_active else 1),
            Variable.SPOOLLOADSUBSTATE: lambda: U1(7 if self._filled else 6),
            Variable.SPOOLUNLOADSUBSTATE: lambda: U1(4 if self._released else 5),
            Variable.SPOOLSTARTTIME: lambda: self._started,
            Variable.SPOOLFULLTIME: lambda: self._filled,
        }
        for variable, source in status.items():
            machine.add(variable, Var(variable.name, "SV", source))

    def post(self, message: Message) -> bool:
        if not self._machine.is_online:
            return False
        if not self.communicating or self._is_active:
            return self._store(message)
        self.live.append(message)
        self.changed.notify()
        return True

    def _store(self, message: Message | None) -> bool:
        machine = self._machine
        if message is None or not machine[Constant.CONFIGSPOOL] or message.stream not in self.selection:
            return False
        if message.function not in (self.selection[message.stream] or [message.function]):
            return False
        if not self._is_active:
            self._is_active, self._offered, self._started, self._filled = True, 0, machine.stamp(16), A()
            self._store(machine.event_message(machine.own_events.get(Event.GemSpoolingActivated)))
        self._offered += 1
        size = len(body_of(message))
        while self._bytes + size > _SPOOL_CAPACITY:
            self._filled = self._filled or machine.stamp(16)
            if not machine[Constant.OVERWRITESPOOL] or not self.spool:
                return False
            self._bytes -= self.spool.popleft()[1]
        self.spool.append((message, size))
        self._bytes += size
        return True

    def communication_failed(self) -> None:
        self.communicating = False
        while self.live:
            self._store(self.live.popleft())
        if self._released:
            self._released = 0
            self._store(
                self._machine.event_message(self._machine.own_events.get(Event.GemSpoolTransmitFailure))
            )
        self.changed.notify()

    async def send_all(self, link: Link) -> None:
        """Raises when a message does not get through; it stays queued for `communication_failed`."""
        while True:
            await self.changed.until(lambda: self.live or self._released)
            if self.live:
                await self._send(link, message := self.live[0])
                if self.live and self.live[0] is message:  # unless a fault has spooled it meanwhile
                    self.live.popleft()
            elif self.spool:
                entry = self.spool[0]
                await self._send(link, entry[0])
                if self.spool and self.spool[0] is entry:  # unless purged or overwritten meanwhile
                    self._bytes -= self.spool.popleft()[1]
                    self._released = max(self._released - 1, 0)
            if self._is_active and not self.spool:
                self._is_active, self._released = False, 0
                self._machine.trigger_own(Event.GemSpoolingDeactivated)
            self.changed.notify()

    async def _send(self, link: Link, message: Message) -> None:
        try:
            size = len(body_of(message))
            if size > shapes.SINGLE_BLOCK and (inquiry := _inquiry(message, size)) is not None:
                grant = await link.request(inquiry)
                if grant is None or shapes.number(plain(grant.message().body)):
                    return  # a refused message is thrown away
            await link.request(message)
        except (AbortedError, RejectedError, DataError):
            pass  # the host has ended the transaction

    def select(self, _: Machine, body: Any) -> Item:
        """S2F43."""
        chosen = {
            shapes.number(stream): [*map(shapes.number, shapes.listed(functions))]
            for stream, functions in shapes.rows(plain(body), 2)
        }
        faults = []
        for stream, functions in chosen.items():
            replies = [function for function in functions if function % 2 == 0]
            if code := 1 if stream == 1 else 2 if stream not in _STREAMS else 4 if replies else 0:
                faults.append(L(U1(stream), B(code), L(*map(U1, replies))))
        if not faults:
            self.selection = chosen
        return L(B(bool(faults)), L(*faults))

    def unload(self, _: Machine, body: Any) -> Item:
        """S6F23."""
        action = shapes.number(plain(body))
        if action not in (0, 1):
            raise DataError(f"RSDC is 0 or 1, not {action}")
        if not self._is_active:
            return B(2)
        if self._released:
            return B(1)
        if action:
            self.spool.clear()
            self._is_active, self._bytes = False, 0
        else:
            self._released = self._machine[Constant.MAXSPOOLTRANSMIT] or math.inf
            self.changed.notify()
        return B(0)
