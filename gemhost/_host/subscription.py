"""What all subscriptions share: entering, iterating and leaving."""

import time
from typing import Generic, Self, TypeVar

import trio

from .._gem.records import LinkChange
from ..errors import GemError
from .buffer import DEFAULT_CAPACITY, EMPTY, Buffer, EndedError, Overflow
from .context import log
from .plan import Wish
from .session import Session

T = TypeVar("T")

# Yielding to trio for each buffered record would cost several times the record itself.
TIME_SLICE = 0.005


class Subscription(Wish, Generic[T]):
    """An async context manager that yields itself as an async iterator.

    Entering sets the equipment up, or raises and leaves nothing behind. While the link is down it
    returns at once, and the set-up follows; a refusal then comes from the iterator. Leaving undoes it.
    """

    def __init__(
        self, session: Session, title: str, buffer: int = DEFAULT_CAPACITY, overflow: Overflow = "raise"
    ) -> None:
        self._session = session
        self._context = session.context
        self._title = title
        self._buffer = Buffer[T](session.context, buffer, overflow)
        self._entered = False
        self._slice_ends = 0.0

    @property
    def buffered(self) -> int:
        """How many records are waiting to be read."""
        return len(self._buffer)

    @property
    def lost(self) -> int:
        """How many records a full buffer has cost so far."""
        return self._buffer.lost

    def _listen(self) -> None:
        """Start receiving, if that is possible before the equipment has been asked anything."""

    async def __aenter__(self) -> Self:
        if self._entered:
            raise RuntimeError("a subscription can be entered only once: make a new one")
        await trio.lowlevel.checkpoint()
        session = self._session
        if session.failure:
            session.talk()  # raises
        self._entered, self._pending, self._awaited = True, self._needs_equipment, session.is_ready
        session.buffers.add(self._buffer)
        session.plan.add(self)
        try:
            self._listen()
            await session.changed.until(
                lambda: not self._pending or self not in session.plan or not session.is_ready
            )
            if self._pending and self._buffer.error:
                raise self._buffer.error
        except BaseException:
            await self.__aexit__()
            raise
        finally:
            self._awaited = False
        return self

    async def __aexit__(self, *_: object) -> None:
        session = self._session
        self._buffer.end(None)
        session.buffers.discard(self._buffer)
        session.plan.remove(self)
        await session.wait_for_cleanup(lambda: self not in session.plan.leftovers)

    def _failed(self, error: GemError) -> None:
        if not self._awaited:
            log.error("%s: %s has ended: %s", self._context.name, self._title, error)
        self._buffer.end(error)

    def __aiter__(self) -> Self:
        if not self._entered:
            raise RuntimeError(f"enter the subscription first: async with host.{self._title} as records")
        return self

    async def __anext__(self) -> T:
        buffer = self._buffer
        while True:
            if not buffer.entries and not buffer.ended:
                await self.__aiter__()._buffer.changed.wait()
                self._slice_ends = time.perf_counter() + TIME_SLICE
            elif time.perf_counter() > self._slice_ends:
                await trio.lowlevel.checkpoint()
                self._slice_ends = time.perf_counter() + TIME_SLICE
            else:
                await trio.lowlevel.checkpoint_if_cancelled()
            try:
                record = buffer.pop()
            except EndedError:
                raise StopAsyncIteration from None
            if record is not EMPTY:
                return record

    def __repr__(self) -> str:
        ended = ", ended" if self._buffer.ended else ""
        lost = f", {self.lost} lost" if self.lost else ""
        return f"<Subscription {self._title:.120}: {self.buffered} buffered{lost}{ended}>"


class Listener(Subscription[T]):
    """A subscription that sets nothing up: it is one of a list of buffers for as long as it lasts."""

    _needs_equipment = False

    def __init__(self, session: Session, title: str, listeners: list[Buffer[T]]) -> None:
        super().__init__(session, title)
        self._listeners = listeners

    def _listen(self) -> None:
        self._listeners.append(self._buffer)

    def _forget(self) -> bool:
        self._listeners.remove(self._buffer)
        return False


def link_changes(session: Session) -> Subscription[LinkChange]:
    return Listener(session, "link_changes()", session.watchers)
