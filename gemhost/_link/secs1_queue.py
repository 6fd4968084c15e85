"""Which SECS-I block leaves next, without I/O.

Replies go before primaries, because the peer's T3 is running. They take turns with an older primary,
which a flood would otherwise starve.

E4 makes interleaving optional, and many stacks discard a message when a block of another comes in the
middle of it. So a message that has begun has the line until it ends. All the replies that a long primary
held up go before the next primary. With `interleave`, short replies go between its blocks instead.
"""

import collections
import itertools

import attrs

from .frame import Frame
from .link import Transaction


@attrs.define(eq=False)
class Outgoing:
    frame: Frame
    blocks: collections.deque[bytes]  # those that are left
    transaction: Transaction | None
    serial: int
    queued_at: float
    accepted: int = 0  # blocks

    @property
    def is_withdrawn(self) -> bool:
        return not self.accepted and self.transaction is not None and self.transaction.dropped


class SendQueue:
    def __init__(self, *, interleave: bool) -> None:
        self._interleave = interleave
        self._urgent: collections.deque[Outgoing] = collections.deque()
        self._ordinary: collections.deque[Outgoing] = collections.deque()
        self._serials = itertools.count()
        self._current = self._ordinary
        self._held_up = 0  # replies with a lower serial have waited for a long message

    def __bool__(self) -> bool:
        return bool(self._urgent or self._ordinary)

    def add(self, frame: Frame, blocks: list[bytes], transaction: Transaction | None, now: float) -> None:
        is_urgent = transaction is None and (len(blocks) == 1 or not self._interleave)
        message = Outgoing(frame, collections.deque(blocks), transaction, next(self._serials), now)
        (self._urgent if is_urgent else self._ordinary).append(message)

    def choose(self) -> Outgoing:
        """The message whose block is next. Call it once for each block."""
        urgent, ordinary, current = self._urgent, self._ordinary, self._current
        if self._interleave or not (current and current[0].accepted):
            is_overtaken = (
                current is urgent
                and bool(urgent and ordinary)
                and max(ordinary[0].serial, self._held_up) < urgent[0].serial
            )
            self._current = urgent if urgent and not is_overtaken else ordinary
        return self._current[0]

    def remove_chosen(self) -> None:
        """It has left, or was withdrawn."""
        message = self._current.popleft()
        if message.accepted > 1 and message.transaction is not None and not self._interleave:
            self._held_up = next(self._serials)

    def waiting_reply(self) -> Outgoing | None:
        """The oldest reply that the chosen message keeps from the line."""
        replies = () if self._interleave else self._urgent
        return next((reply for reply in replies if not reply.accepted), None)
