"""gemhost for asyncio programs: the same calls as `gemhost.Host`.

A background thread keeps the link up and acknowledges, even while the event loop is busy.
Editors and type checkers read aio.pyi.
"""

import asyncio
import concurrent.futures
import contextlib
import time
from collections.abc import AsyncIterator, Callable, Coroutine
from typing import Any, Concatenate, Generic, ParamSpec, Self, TypeVar

from . import _connect
from ._faces.mirror import HostMirror, Mirror, PrimaryMirror, SubscriptionMirror, connect_like, like
from ._faces.portal import Job, Lease
from ._host import clock, host, limits, primaries, recipes, reports, spool, subscription, terminal, variables
from ._host.buffer import EMPTY, EndedError

__all__ = ["Host", "Primary", "Subscription", "connect"]

P = ParamSpec("P")
T = TypeVar("T")


async def _wait(future: "concurrent.futures.Future[T]", cancel: Callable[[], object]) -> T:
    try:
        return await asyncio.wrap_future(future)
    except asyncio.CancelledError:
        cancel()
        raise


@contextlib.asynccontextmanager
async def _held(lease: Lease[T]) -> AsyncIterator[T]:
    try:
        yield await _wait(lease.opened, lease.release)
    finally:
        lease.release()
        if not lease.closed.done():
            await _wait(lease.closed, lambda: None)


class Subscription(SubscriptionMirror, Generic[T]):
    """An async context manager that yields itself as an async iterator. Cancelling a wait loses nothing."""

    _block: contextlib.AbstractAsyncContextManager[object] | None = None
    _slice_ends = 0.0

    async def __aenter__(self) -> Self:
        block = _held(Lease(self._inner))
        await block.__aenter__()
        self._block = block
        return self

    async def __aexit__(self, *_: object) -> None:
        if self._block is not None:
            await self._block.__aexit__(None, None, None)

    def __aiter__(self) -> Self:
        self._inner.__aiter__()  # raises unless it has been entered
        return self

    async def __anext__(self) -> T:
        if time.perf_counter() > self._slice_ends:
            await asyncio.sleep(0)
            self._slice_ends = time.perf_counter() + subscription.TIME_SLICE
        try:
            while (record := self._buffer.pop()) is EMPTY:
                job = Job(self.__aiter__()._buffer.wait)
                await _wait(job.future, job.cancel)
        except EndedError:
            raise StopAsyncIteration from None
        return Primary(record, self._connection) if self._yields_primaries else record  # type: ignore[return-value]


def _call(
    method: Callable[Concatenate[Any, P], Coroutine[Any, Any, T]],
) -> Callable[Concatenate[Any, P], Coroutine[Any, Any, T]]:
    @like(method)
    async def call(self: Mirror[Any], /, *args: P.args, **kwargs: P.kwargs) -> T:
        job = Job(lambda: method(self._inner, *args, **kwargs))
        return await _wait(job.future, job.cancel)

    return call


def _subscribe(
    method: Callable[Concatenate[Any, P], subscription.Subscription[T]],
) -> Callable[Concatenate[Any, P], Subscription[T]]:
    @like(method)
    def subscribe(self: Mirror[Any], /, *args: P.args, **kwargs: P.kwargs) -> Subscription[T]:
        return Subscription(method(self._inner, *args, **kwargs), self._connection)

    return subscribe


class Primary(PrimaryMirror):
    """A `message` from the equipment, for user code to answer."""

    reply = _call(primaries.Primary.reply)


class _Constants(Mirror[variables.Constants]):
    write = _call(variables.Constants.write)
    describe = _call(variables.Constants.describe)
    read = _call(variables.Constants.read)


class _Reports(Mirror[reports.Reports]):
    define = _call(reports.Reports.define)
    link = _call(reports.Reports.link)
    enable = _call(reports.Reports.enable)
    disable = _call(reports.Reports.disable)
    delete = _call(reports.Reports.delete)
    clear = _call(reports.Reports.clear)
    of_event = _call(reports.Reports.of_event)
    read = _call(reports.Reports.read)


class _Limits(Mirror[limits.Limits]):
    define = _call(limits.Limits.define)
    read = _call(limits.Limits.read)
    remove = _call(limits.Limits.remove)
    clear = _call(limits.Limits.clear)


class _Recipes(Mirror[recipes.Recipes]):
    list = _call(recipes.Recipes.list)
    get = _call(recipes.Recipes.get)
    put = _call(recipes.Recipes.put)
    delete = _call(recipes.Recipes.delete)


class _Spool(Mirror[spool.Spool]):
    configure = _call(spool.Spool.configure)
    drain = _call(spool.Spool.drain)
    purge = _call(spool.Spool.purge)


class _Clock(Mirror[clock.Clock]):
    get = _call(clock.Clock.get)
    set = _call(clock.Clock.set)


class _Terminal(Mirror[terminal.Terminal]):
    show = _call(terminal.Terminal.show)
    broadcast = _call(terminal.Terminal.broadcast)
    messages = _subscribe(terminal.Terminal.messages)


class Host(HostMirror):
    """`gemhost.Host` for asyncio."""

    def __init__(self, inner: host.Host, connection: Lease[host.Host]) -> None:
        super().__init__(inner, connection)
        self.constants = _Constants(inner.constants, connection)
        self.reports = _Reports(inner.reports, connection)
        self.limits = _Limits(inner.limits, connection)
        self.recipes = _Recipes(inner.recipes, connection)
        self.spool = _Spool(inner.spool, connection)
        self.clock = _Clock(inner.clock, connection)
        self.terminal = _Terminal(inner.terminal, connection)

    alarms = _subscribe(host.Host.alarms)
    link_changes = _subscribe(host.Host.link_changes)
    wait_ready = _call(host.Host.wait_ready)
    ping = _call(host.Host.ping)
    go_online = _call(host.Host.go_online)
    go_offline = _call(host.Host.go_offline)
    loopback = _call(host.Host.loopback)
    catalog = _call(host.Host.catalog)
    list_alarms = _call(host.Host.list_alarms)
    enable_alarms = _call(host.Host.enable_alarms)
    disable_alarms = _call(host.Host.disable_alarms)
    command = _call(host.Host.command)
    legacy_command = _call(host.Host.legacy_command)
    start_lot = _call(host.Host.start_lot)
    request = _call(host.Host.request)
    events = _subscribe(host.Host.events)
    trace = _subscribe(host.Host.trace)
    read = _call(host.Host.read)
    primaries = _subscribe(host.Host.primaries)


def _for_asyncio(
    open_block: Callable[P, contextlib.AbstractAsyncContextManager[host.Host]],
) -> Callable[P, contextlib.AbstractAsyncContextManager[Host]]:
    @contextlib.asynccontextmanager
    async def connect(url: str, **options: Any) -> AsyncIterator[Host]:
        """An async context manager that yields a connected host."""
        connection = Lease(_connect.connect(url, **options))
        async with _held(connection) as inner:
            yield Host(inner, connection)

    return connect_like(open_block, connect)  # type: ignore[no-any-return]


connect = _for_asyncio(_connect.connect)
