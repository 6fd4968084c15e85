"""`Subscription`: a feed as the user sees it."""

import time
from typing import Generic, Self, TypeVar

import trio

from ..._support import is_clean
from .buffer import EMPTY, EndedError
from .feed import Feed

T = TypeVar("T")

# Yielding to trio for each buffered record would cost several times the record itself.
TIME_SLICE = 0.005


class Subscription(Generic[T]):
    """An async context manager that yields itself as an async iterator.

    Entering sets the equipment up, or raises and leaves nothing behind. While the link is down it
    returns at once, and the set-up follows; a refusal then comes from the iterator. Leaving undoes it.
    """

    def __init__(self, feed: Feed[T]) -> None:
        self._feed = feed
        self._buffer = feed.buffer
        self._slice_ends = 0.0

    @property
    def buffered(self) -> int:
        """How many records are waiting to be read."""
        return len(self._feed)

    @property
    def lost(self) -> int:
        """How many records a full buffer has cost so far."""
        return self._buffer.lost

    def finish(self) -> None:
        """Take no more: the iterator ends after what it holds. It may be called from a signal handler.

        For a durable subscription, what comes later is left unanswered, so that the equipment spools it.
        With `resume`, the rest waits in the journal.
        """
        self._feed.finish()

    async def __aenter__(self) -> Self:
        await self._feed.open()
        return self

    async def __aexit__(self, *raised: object) -> None:
        if is_clean(raised):
            self._buffer.confirm()
        await self._feed.close()

    def __aiter__(self) -> Self:
        self._feed.check_opened()
        return self

    async def __anext__(self) -> T:
        buffer = self._buffer
        if buffer.confirms:
            buffer.confirm()
        while True:
            if not buffer.entries and not buffer.ended:
                self._feed.check_opened()
                await buffer.changed.wait()
                self._slice_ends = time.perf_counter() + TIME_SLICE
            elif time.perf_counter() > self._slice_ends:
                await trio.lowlevel.checkpoint()
                self._slice_ends = time.perf_counter() + TIME_SLICE
            else:
                await trio.lowlevel.checkpoint_if_cancelled()
            if buffer.has_packed:
                await buffer.unpack_next()
            try:
                record = buffer.pop()
            except EndedError:
                raise StopAsyncIteration from None
            if record is not EMPTY:
                return record

    def __repr__(self) -> str:
        ended = ", ended" if self._buffer.ended else ""
        lost = f", {self.lost} lost" if self.lost else ""
        return f"<Subscription {self._feed.title:.120}: {self.buffered} buffered{lost}{ended}>"


def feed_of(subscription: Subscription[T]) -> Feed[T]:
    """For the other faces, which take records in their callers' threads."""
    return subscription._feed  # noqa: SLF001
