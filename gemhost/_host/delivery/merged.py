"""`merge`: several subscriptions as one."""

import contextlib
import time
from collections.abc import Callable, Iterable, Sequence
from typing import Any, Generic, Protocol, Self, TypeVar, overload

import trio

from ...errors import DataError
from .buffer import EMPTY, EndedError
from .feed import Feed
from .merger import Merger
from .record_feed import finish_durable
from .subscription import TIME_SLICE, Subscription, feed_of


class _Part(Protocol):
    @property
    def buffered(self) -> int: ...
    @property
    def lost(self) -> int: ...
    def finish(self) -> None: ...


S = TypeVar("S", bound=_Part)
T = TypeVar("T")
U = TypeVar("U")
V = TypeVar("V")
W = TypeVar("W")


class Several(Generic[S]):
    """What `Merged` is in every face."""

    def __init__(self, given: Iterable[object], kind: type[S], feed_of: Callable[[S], Feed[Any]]) -> None:
        parts: dict[S, None] = {}
        for each in given:
            for part in each._parts if isinstance(each, type(self)) else [each]:  # noqa: SLF001
                if not isinstance(part, kind):
                    hint = ": pass several one by one, as in merge(*subscriptions)" * isinstance(
                        part, list | tuple
                    )
                    face = kind.__module__.partition("._")[0]
                    raise DataError(
                        f"{face}.merge takes subscriptions of {face}.connect, not {part!r:.80}{hint}"
                    )
                parts[part] = None
        if not parts:
            raise DataError("merge needs at least one subscription")
        self._parts: Sequence[S] = [*parts]
        self._feeds = [*map(feed_of, parts)]
        self._merger = Merger([feed.buffer for feed in self._feeds])
        self._is_checked = False

    def _check_opened(self) -> None:
        if not self._is_checked:
            for feed in self._feeds:
                feed.check_opened()
            self._is_checked = True

    @property
    def buffered(self) -> int:
        """How many records are waiting to be read."""
        return sum(part.buffered for part in self._parts)

    @property
    def lost(self) -> int:
        """How many records full buffers have cost so far."""
        return sum(part.lost for part in self._parts)

    def finish(self) -> None:
        """Finish each subscription, so that the iterator ends after what they hold."""
        for part in self._parts:
            part.finish()

    def __repr__(self) -> str:
        return f"<Merged: {len(self._parts)} subscriptions, {self.buffered} buffered>"


class Merged(Several[Subscription[Any]], Generic[T]):
    """What `merge` gives: an async iterator, and a context manager for subscriptions not yet entered."""

    def __init__(self, given: Iterable[object]) -> None:
        super().__init__(given, Subscription, feed_of)
        self._block = contextlib.AsyncExitStack()
        self._slice_ends = 0.0

    async def __aenter__(self) -> Self:
        own = [part for part in self._parts if not feed_of(part).was_opened]
        async with contextlib.AsyncExitStack() as block:
            for part in own:
                await block.enter_async_context(part)
            block.callback(finish_durable, map(feed_of, own))  # none takes more while another cleans up
            self._block = block.pop_all()
        return self

    async def __aexit__(self, *raised: Any) -> None:
        await self._block.__aexit__(*raised or (None, None, None))

    def __aiter__(self) -> Self:
        self._check_opened()
        return self

    async def __anext__(self) -> T:
        self._check_opened()
        merger = self._merger
        merger.confirm()
        while True:
            if not merger.has(1) or time.perf_counter() > self._slice_ends:
                await (trio.lowlevel.checkpoint() if merger.has(1) else merger.wait())
                self._slice_ends = time.perf_counter() + TIME_SLICE
            else:
                await trio.lowlevel.checkpoint_if_cancelled()
            if (buffer := merger.next_buffer()) is not None and buffer.has_packed:
                await buffer.unpack_next()
            try:
                record = merger.pop()[1]
            except EndedError:
                raise StopAsyncIteration from None
            if record is not EMPTY:
                return record  # type: ignore[no-any-return]


@overload
def merge(*subscriptions: Subscription[T] | Merged[T]) -> Merged[T]: ...
@overload
def merge(a: Subscription[T], b: Subscription[U], /) -> Merged[T | U]: ...
@overload
def merge(a: Subscription[T], b: Subscription[U], c: Subscription[V], /) -> Merged[T | U | V]: ...
@overload
def merge(
    a: Subscription[T], b: Subscription[U], c: Subscription[V], d: Subscription[W], /
) -> Merged[T | U | V | W]: ...
@overload
def merge(*subscriptions: Subscription[Any] | Merged[Any]) -> Merged[Any]: ...
def merge(*subscriptions: Any) -> Merged[Any]:
    """One iterator over several subscriptions, of one host or many, in order of arrival.

    `async with` enters those that are not entered yet, and leaves them again. A subscription's error is
    raised once, in its turn, and iteration can go on. It ends when all have ended.
    """
    return Merged(subscriptions)
