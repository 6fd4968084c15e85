"""gemhost for asyncio programs: the same calls as `gemhost.Host`.

A background thread keeps the link up and acknowledges, even while the event loop is busy.
Editors and type checkers read aio.pyi.
"""

import asyncio
import concurrent.futures
import contextlib
import time
from collections.abc import AsyncIterator, Callable, Coroutine, Iterable
from typing import Any, Concatenate, Generic, ParamSpec, Self, TypeVar

from . import _connect
from ._block import connecting
from ._faces.connection import Connection
from ._faces.lease import Lease
from ._faces.merging import MergedMirror
from ._faces.mirror import (
    HostMirror,
    Mirror,
    PrimaryMirror,
    SubscriptionMirror,
    connect_like,
    like,
    mirroring,
    records_first,
    service_of,
)
from ._host import host
from ._host.delivery import primaries, subscription
from ._host.delivery.buffer import EMPTY, Buffer, EndedError
from ._host.delivery.merger import Merger
from ._support import is_clean
from .errors import LinkLostError

__all__ = [
    "Clock",
    "Constants",
    "Host",
    "Limits",
    "Merged",
    "Primary",
    "Recipes",
    "Reports",
    "Spool",
    "Subscription",
    "Terminal",
    "connect",
    "merge",
]

P = ParamSpec("P")
T = TypeVar("T")


async def _wait(future: "concurrent.futures.Future[T]", cancel: Callable[[], object]) -> T:
    try:
        return await asyncio.wrap_future(future)
    except asyncio.CancelledError:
        cancel()
        raise


async def _arrival(connection: Connection, source: Buffer[Any] | Merger) -> None:
    job = connection.arrival(source)
    with records_first(source):
        await _wait(job.future, job.cancel)


@contextlib.asynccontextmanager
async def _held(lease: Lease[T]) -> AsyncIterator[T]:
    try:
        yield await _wait(lease.opened, lease.release)
    finally:
        if not (closed := lease.close()).done():
            await _wait(closed, lambda: None)


class Subscription(SubscriptionMirror, Generic[T]):
    """An async context manager that yields itself as an async iterator. Cancelling a wait loses nothing."""

    _block: contextlib.AbstractAsyncContextManager[object] | None = None
    _slice_ends = 0.0

    async def __aenter__(self) -> Self:
        block = _held(self._connection.subscribe(self._inner))
        await block.__aenter__()
        self._block = block
        return self

    async def __aexit__(self, *raised: object) -> None:
        if self._block is not None:
            if is_clean(raised) and not self._connection.inherited:
                self._buffer.confirm()
            self._hurry_to_finish()
            await self._block.__aexit__(None, None, None)

    def __aiter__(self) -> Self:
        self._connection.check_process()
        self._feed.check_opened()
        return self

    async def _next_large(self) -> Any:
        """The background thread decodes it, so that this event loop is not held up."""
        if self._buffer.is_next_large():
            with contextlib.suppress(LinkLostError):
                job = self._connection.call(self._buffer.unpack_next)
                await _wait(job.future, job.cancel)
        return self._buffer.pop()

    async def __anext__(self) -> T:
        if time.perf_counter() > self._slice_ends:
            await asyncio.sleep(0)
            self._slice_ends = time.perf_counter() + subscription.TIME_SLICE
        self._connection.check_process()
        if self._buffer.confirms:
            self._buffer.confirm()
        try:
            while (
                record := await self._next_large() if self._buffer.has_packed else self._buffer.pop()
            ) is EMPTY:
                self._feed.check_opened()
                await _arrival(self._connection, self._buffer)
        except EndedError:
            raise StopAsyncIteration from None
        return Primary(record, self._connection) if self._yields_primaries else record  # type: ignore[return-value]


class Merged(MergedMirror, Generic[T]):
    """What `merge` gives: an async iterator, and a context manager for subscriptions not yet entered."""

    _slice_ends = 0.0

    def __init__(self, given: Iterable[object]) -> None:
        super().__init__(given, Subscription, Primary)
        self._block = contextlib.AsyncExitStack()

    async def __aenter__(self) -> Self:
        own = [part for part, feed in zip(self._parts, self._feeds, strict=True) if not feed.was_opened]
        async with contextlib.AsyncExitStack() as block:
            for part in own:
                await block.enter_async_context(part)
            block.callback(self._hurry_to_finish, own)
            self._block = block.pop_all()
        return self

    async def __aexit__(self, *raised: Any) -> None:
        await self._block.__aexit__(*raised or (None, None, None))

    def __aiter__(self) -> Self:
        self._check_opened()
        return self

    async def __anext__(self) -> T:
        if time.perf_counter() > self._slice_ends:
            await asyncio.sleep(0)
            self._slice_ends = time.perf_counter() + subscription.TIME_SLICE
        self._check_opened()
        self._merger.confirm()
        try:
            while True:
                with contextlib.suppress(LinkLostError):
                    if unpacking := self._unpacking():
                        await _wait(unpacking.future, unpacking.cancel)
                if (record := self._pop()) is not EMPTY:
                    return record  # type: ignore[no-any-return]
                await _arrival(self._connection, self._merger)
        except EndedError:
            raise StopAsyncIteration from None


def merge(*subscriptions: Any) -> Merged[Any]:
    """One iterator over several subscriptions, of one host or many, in order of arrival.

    `async with` enters those that are not entered yet, and leaves them again. A subscription's error is
    raised once, in its turn, and iteration can go on. It ends when all have ended.
    """
    return Merged(subscriptions)


def _call(
    method: Callable[Concatenate[Any, P], Coroutine[Any, Any, T]],
) -> Callable[Concatenate[Any, P], Coroutine[Any, Any, T]]:
    @like(method)
    async def call(self: Mirror[Any], /, *args: P.args, **kwargs: P.kwargs) -> T:
        job = self._connection.call(lambda: method(self._inner, *args, **kwargs))
        return await _wait(job.future, job.cancel)

    return call


def _subscribe(
    method: Callable[Concatenate[Any, P], subscription.Subscription[T]],
) -> Callable[Concatenate[Any, P], Subscription[T]]:
    @like(method)
    def subscribe(self: Mirror[Any], /, *args: P.args, **kwargs: P.kwargs) -> Subscription[T]:
        return Subscription(method(self._own(), *args, **kwargs), self._connection)

    return subscribe


@mirroring(primaries.Primary, _call, _subscribe)
class Primary(PrimaryMirror):
    """A `message` from the equipment, for user code to answer."""


@mirroring(host.Host, _call, _subscribe)
class Host(HostMirror):
    """`gemhost.Host` for asyncio."""


Clock = service_of(Host, "clock")
Constants = service_of(Host, "constants")
Limits = service_of(Host, "limits")
Recipes = service_of(Host, "recipes")
Reports = service_of(Host, "reports")
Spool = service_of(Host, "spool")
Terminal = service_of(Host, "terminal")


def _for_asyncio(
    open_block: Callable[P, contextlib.AbstractAsyncContextManager[host.Host]],
) -> Callable[P, contextlib.AbstractAsyncContextManager[Host]]:
    @connecting("gemhost.aio.connect")
    async def connect(url: str, **options: Any) -> AsyncIterator[Host]:
        """An async context manager that yields a connected host."""
        connection = Connection(options.get("name") or url, _connect.connect(url, **options))
        async with _held(connection.lease) as inner:
            yield Host(inner, connection)

    return connect_like(open_block, connect)  # type: ignore[no-any-return]


connect = _for_asyncio(_connect.connect)
