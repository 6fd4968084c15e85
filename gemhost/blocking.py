"""gemhost for plain scripts and notebooks: the same calls as `gemhost.Host`, without `await`.

A background thread keeps the link up and acknowledges, whatever the caller is doing.
Editors and type checkers read blocking.pyi.
"""

import contextlib
import sys
import weakref
from collections.abc import Callable, Coroutine
from datetime import timedelta
from typing import Any, Concatenate, Generic, ParamSpec, Self, TypeVar

import trio

from . import _connect
from ._faces.mirror import HostMirror, Mirror, PrimaryMirror, SubscriptionMirror, connect_like, like
from ._faces.portal import Job, Lease
from ._faces.waiting import Progress, wait
from ._host import clock, host, limits, primaries, recipes, reports, spool, subscription, terminal, variables
from ._host.buffer import EMPTY, EndedError
from ._host.traces import TraceSubscription
from ._link.address import parse_url
from ._link.settings import Traffic
from .errors import DataError, RefusedError

__all__ = ["Host", "Primary", "Subscription", "connect"]

P = ParamSpec("P")
T = TypeVar("T")

_NO_MORE_TRACES = 2  # TIAACK

# Running a notebook's cell again must not find its own earlier run in the way.
_connections: "weakref.WeakValueDictionary[str, Lease[host.Host]]" = weakref.WeakValueDictionary()
_traces: "weakref.WeakSet[Subscription[Any]]" = weakref.WeakSet()


def _release(lease: Lease[Any]) -> None:
    lease.release()
    wait(lease.closed, lambda: None)


class Subscription(SubscriptionMirror, Generic[T]):
    """Live from the moment it is made until `close`, or until nothing refers to it. Iterate with `for`.

    Ctrl-C stops a wait and loses nothing: the records stay buffered for the next call.
    """

    def __init__(self, inner: subscription.Subscription[Any], connection: Lease[host.Host]) -> None:
        super().__init__(inner, connection)
        self._lease = Lease(inner)
        wait(self._lease.opened, self._lease.release)

    def _wait_for(self, count: int, timeout: float | None = None) -> None:
        buffer = self._buffer

        async def arrival() -> None:
            with trio.CancelScope() if timeout is None else trio.move_on_after(max(timeout, 0)):
                await buffer.wait(count)

        if not buffer.has(count):
            job = Job(arrival)
            wait(
                job.future,
                job.cancel,
                Progress("waiting", " records", buffer.__len__, count) if count > 1 else None,
            )

    def _wrapped(self, record: Any) -> Any:
        return Primary(record, self._connection) if self._yields_primaries else record

    def take(self, n: int, timeout: float | timedelta | None = None) -> list[T]:
        """Wait for `n` records, or for `timeout` seconds, and give what has come, up to `n`.

        The list also stops short at the subscription's end and before a loss, which the next call raises.
        """
        if not isinstance(n, int) or n < 0:
            raise DataError(f"n is a number of records, not {n!r}")
        while True:
            self._wait_for(n, timeout.total_seconds() if isinstance(timeout, timedelta) else timeout)
            records = self._take(n)
            if (
                records or not n or timeout is not None or self._buffer.ended
            ):  # else another thread was quicker
                return records

    def drain(self) -> list[T]:
        """What is buffered now, without waiting. Otherwise as `take`."""
        return self._take(sys.maxsize)

    def _take(self, count: int) -> list[T]:
        try:
            records = self._buffer.take(count)
        except EndedError:
            return []
        return [*map(self._wrapped, records)] if self._yields_primaries else records

    def __iter__(self) -> Self:
        return self

    def __next__(self) -> T:
        try:
            while (record := self._buffer.pop()) is EMPTY:
                self._wait_for(1)
        except EndedError:
            raise StopIteration from None
        return self._wrapped(record) if self._yields_primaries else record  # type: ignore[no-any-return]

    def close(self) -> None:
        """Undo the set-up on the equipment. What is buffered can still be read."""
        _release(self._lease)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()


def _bytes_moved(label: str, traffic: Traffic, arguments: list[Any]) -> Progress:
    start, size = traffic.bytes_moved, len(arguments[1]) if len(arguments) > 1 else None
    return Progress(label, " bytes", lambda: traffic.bytes_moved - start, size)


def _messages_received(label: str, traffic: Traffic, arguments: list[Any]) -> Progress:
    start = traffic.received
    return Progress(label, " messages", lambda: traffic.received - start)


def _call(
    method: Callable[Concatenate[Any, P], Coroutine[Any, Any, T]],
    progress: Callable[[str, Traffic, list[Any]], Progress] | None = None,
) -> Callable[Concatenate[Any, P], T]:
    @like(method)
    def call(self: Mirror[Any], /, *args: P.args, **kwargs: P.kwargs) -> T:
        shown = None
        if progress is not None:
            sized = [each for each in (*args, *kwargs.values()) if hasattr(each, "__len__")]
            shown = progress(
                method.__qualname__.lower(), self._inner._session.context.settings.traffic, sized
            )
        job = Job(lambda: method(self._inner, *args, **kwargs))
        return wait(job.future, job.cancel, shown)

    return call


def _subscribe(
    method: Callable[Concatenate[Any, P], subscription.Subscription[T]],
) -> Callable[Concatenate[Any, P], Subscription[T]]:
    @like(method)
    def subscribe(self: Mirror[Any], /, *args: P.args, **kwargs: P.kwargs) -> Subscription[T]:
        inner = method(self._inner, *args, **kwargs)
        try:
            made = Subscription[T](inner, self._connection)
        except RefusedError as refusal:
            if not isinstance(inner, TraceSubscription) or refusal.code != _NO_MORE_TRACES:
                raise
            if not _close_earlier_trace(inner):
                refusal.add_note("Close an earlier trace, or connect again, which ends all of this host's.")
                raise
            return subscribe(self, *args, **kwargs)
        if isinstance(inner, TraceSubscription):
            _traces.add(made)
        return made

    return subscribe


def _close_earlier_trace(wanted: subscription.Subscription[Any]) -> bool:
    """Make room by closing a trace of the same variables, which a notebook's output may still refer to."""
    for earlier in [*_traces]:
        if isinstance(earlier._inner, TraceSubscription) and earlier._inner._is_like(wanted):
            _traces.discard(earlier)
            earlier.close()
            return True
    return False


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
    get = _call(recipes.Recipes.get, _bytes_moved)
    put = _call(recipes.Recipes.put, _bytes_moved)
    delete = _call(recipes.Recipes.delete)


class _Spool(Mirror[spool.Spool]):
    configure = _call(spool.Spool.configure)
    drain = _call(spool.Spool.drain, _messages_received)
    purge = _call(spool.Spool.purge)


class _Clock(Mirror[clock.Clock]):
    get = _call(clock.Clock.get)
    set = _call(clock.Clock.set)


class _Terminal(Mirror[terminal.Terminal]):
    show = _call(terminal.Terminal.show)
    broadcast = _call(terminal.Terminal.broadcast)
    messages = _subscribe(terminal.Terminal.messages)


class Host(HostMirror):
    """`gemhost.Host` without `await`. It may be used from several threads."""

    def __init__(self, inner: host.Host, connection: Lease[host.Host]) -> None:
        super().__init__(inner, connection)
        self.constants = _Constants(inner.constants, connection)
        self.reports = _Reports(inner.reports, connection)
        self.limits = _Limits(inner.limits, connection)
        self.recipes = _Recipes(inner.recipes, connection)
        self.spool = _Spool(inner.spool, connection)
        self.clock = _Clock(inner.clock, connection)
        self.terminal = _Terminal(inner.terminal, connection)

    def close(self) -> None:
        """Undo the subscriptions and take leave of the equipment. What they hold can still be read."""
        _release(self._connection)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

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


def _blocking(
    open_block: Callable[P, contextlib.AbstractAsyncContextManager[host.Host]],
) -> Callable[P, Host]:
    def connect(url: str, **options: Any) -> Host:
        """Return a connected host, which lasts until `close()`, the end of a `with`, or the program's exit.

        Equipment takes one host at a time, so an earlier connection to the same address is closed first.
        """
        address = parse_url(url)
        if (earlier := _connections.get(str(address))) is not None:
            with contextlib.suppress(Exception):  # its failure has been raised to its own caller
                if earlier.opened.done() and not earlier.closed.done():
                    earlier.opened.result()._session.was_replaced = True
                _release(earlier)
        connection = Lease(_connect.connect(url, **options))
        if address.scheme != "sim" and address.port != 0:
            _connections[str(address)] = connection
        return Host(wait(connection.opened, connection.release), connection)

    return connect_like(open_block, connect)  # type: ignore[no-any-return]


connect = _blocking(_connect.connect)
