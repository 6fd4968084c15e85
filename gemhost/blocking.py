"""gemhost for plain scripts and notebooks: the same calls as `gemhost.Host`, without `await`.

A background thread keeps the link up and acknowledges, whatever the caller is doing.
Editors and type checkers read blocking.pyi.
"""

import contextlib
import math
import sys
import time
import weakref
from collections.abc import Callable, Coroutine, Iterable
from datetime import timedelta
from typing import Any, Concatenate, Generic, ParamSpec, Self, TypeVar

from . import _connect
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
from ._faces.waiting import Progress, wait
from ._gem.expected import no_records
from ._host import host
from ._host.delivery import primaries, subscription
from ._host.delivery.buffer import EMPTY, Buffer, EndedError
from ._host.delivery.merger import Merger
from ._host.delivery.record_feed import finish_durable
from ._host.delivery.traces import TraceFeed
from ._link.address import parse_url
from ._link.settings import Traffic
from ._support import is_clean
from .errors import DataError, RefusedError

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

_NO_MORE_TRACES = 2  # TIAACK

# Running a notebook's cell again must not find its own earlier run in the way.
_connections: "weakref.WeakValueDictionary[str, Connection]" = weakref.WeakValueDictionary()
_traces: "weakref.WeakKeyDictionary[Subscription[Any], TraceFeed[Any]]" = weakref.WeakKeyDictionary()


def _release(lease: Lease[Any]) -> None:
    wait(lease.close(), lambda: None)


def _wait_for(
    connection: Connection, source: Buffer[Any] | Merger, count: int, timeout: float | None = None
) -> None:
    if not source.has(count):
        job = connection.arrival(source, count, timeout)
        shown = Progress("waiting", " records", source.__len__, count) if count > 1 else None
        with records_first(source):
            wait(job.future, job.cancel, shown)


def _wait_for_journal(source: Buffer[Any] | Merger) -> None:
    """So that an empty batch means that the reader has caught up."""
    while source.is_about_to_fill:
        time.sleep(0.001)


class Subscription(SubscriptionMirror, Generic[T]):
    """Live from the moment it is made until `close`, or until nothing refers to it. Iterate with `for`.

    Ctrl-C stops a wait and loses nothing: the records stay buffered for the next call.
    """

    def __init__(self, inner: subscription.Subscription[Any], connection: Connection) -> None:
        super().__init__(inner, connection)
        self._lease = connection.subscribe(inner)
        wait(self._lease.opened, self._lease.release)

    def _wrapped(self, record: Any) -> Any:
        return Primary(record, self._connection) if self._yields_primaries else record

    def take(self, n: int, timeout: float | timedelta | None = None) -> list[T]:
        """Wait for `n` records, or for `timeout` seconds, and give what has come, up to `n`.

        The list also stops short at the subscription's end and before a loss, which the next call raises.
        """
        if not isinstance(n, int) or n < 0:
            raise DataError(f"n is a number of records, not {n!r}")
        self._confirm()
        while True:
            _wait_for(
                self._connection,
                self._buffer,
                n,
                timeout.total_seconds() if isinstance(timeout, timedelta) else timeout,
            )
            records = self._take(n)
            if (
                records or not n or timeout is not None or self._buffer.ended
            ):  # else another thread was quicker
                return records

    def drain(self) -> list[T]:
        """What is buffered now, without waiting. Otherwise as `take`."""
        self._confirm()
        _wait_for_journal(self._buffer)
        if self._feed.has_stopped:  # the last ones may still be waiting for their reports to be verified
            _wait_for(self._connection, self._buffer, sys.maxsize)
        return self._take(sys.maxsize)

    def _confirm(self) -> None:
        self._connection.check_process()
        self._buffer.confirm()

    def _take(self, count: int) -> list[T]:
        self._connection.check_process()
        try:
            records = self._buffer.take(count)
        except EndedError:
            records = []
        if not records:
            return no_records(self._feed.expected)
        return [*map(self._wrapped, records)] if self._yields_primaries else records

    def __iter__(self) -> Self:
        return self

    def __next__(self) -> T:
        self._connection.check_process()
        if self._buffer.confirms:
            self._buffer.confirm()
        try:
            while (record := self._buffer.pop()) is EMPTY:
                _wait_for(self._connection, self._buffer, 1)
        except EndedError:
            raise StopIteration from None
        return self._wrapped(record) if self._yields_primaries else record  # type: ignore[no-any-return]

    def close(self) -> None:
        """Undo the set-up on the equipment. What is buffered can still be read. It confirms nothing."""
        self._leave(confirm=False)

    def __enter__(self) -> Self:
        self._connection.check_process()
        return self

    def __exit__(self, *raised: object) -> None:
        self._leave(confirm=is_clean(raised))

    def _leave(self, *, confirm: bool) -> None:
        if confirm and not self._connection.inherited:
            self._buffer.confirm()
        self._hurry_to_finish()
        _release(self._lease)


class Merged(MergedMirror, Generic[T]):
    """What `merge` gives. It is read as a `Subscription` is, and `close` closes those that it has merged."""

    def __init__(self, given: Iterable[object]) -> None:
        super().__init__(given, Subscription, Primary)

    def take(self, n: int, timeout: float | timedelta | None = None) -> list[T]:
        """Wait for `n` records, or for `timeout` seconds, and give what has come, up to `n`.

        The list also stops short at the end, before an error, and when a buffer is nearly full.
        """
        if not isinstance(n, int) or n < 0:
            raise DataError(f"n is a number of records, not {n!r}")
        seconds = timeout.total_seconds() if isinstance(timeout, timedelta) else timeout
        deadline = time.monotonic() + (math.inf if seconds is None else seconds)
        self._confirm()
        while n:
            _wait_for(self._connection, self._merger, n, deadline - time.monotonic())
            if (records := self._take(n)) or self._merger.ended or time.monotonic() >= deadline:
                return records
        return []

    def drain(self) -> list[T]:
        """What is buffered now, without waiting. Otherwise as `take`."""
        self._confirm()
        _wait_for_journal(self._merger)
        if all(feed.has_stopped for feed in self._feeds):  # as for one subscription
            _wait_for(self._connection, self._merger, sys.maxsize)
        return self._take(sys.maxsize)

    def __iter__(self) -> Self:
        return self

    def __next__(self) -> T:
        self._confirm()
        try:
            while (record := self._pop()) is EMPTY:
                _wait_for(self._connection, self._merger, 1)
        except EndedError:
            raise StopIteration from None
        return record  # type: ignore[no-any-return]

    def close(self) -> None:
        """Close each subscription. What is buffered can still be read."""
        self._hurry_to_finish(self._parts)
        with contextlib.ExitStack() as block:
            for part in self._parts:
                block.callback(part.close)

    def __enter__(self) -> Self:
        self._connection.check_process()
        return self

    def __exit__(self, *raised: object) -> None:
        self._hurry_to_finish(self._parts)
        with contextlib.ExitStack() as block:
            for part in self._parts:
                block.callback(part._leave, confirm=is_clean(raised))


def merge(*subscriptions: Any) -> Merged[Any]:
    """One iterator over several subscriptions, of one host or many, in order of arrival.

    A subscription's error is raised once, in its turn, and iteration can go on. It ends when all have ended.
    """
    return Merged(subscriptions)


def _bytes_moved(label: str, traffic: Traffic, arguments: list[Any]) -> Progress:
    start, size = traffic.bytes_moved, len(arguments[1]) if len(arguments) > 1 else None
    return Progress(label, " bytes", lambda: traffic.bytes_moved - start, size)


def _messages_received(label: str, traffic: Traffic, arguments: list[Any]) -> Progress:
    start = traffic.received
    return Progress(label, " messages", lambda: traffic.received - start)


_PROGRESS = {"Recipes.get": _bytes_moved, "Recipes.put": _bytes_moved, "Spool.drain": _messages_received}


def _call(method: Callable[Concatenate[Any, P], Coroutine[Any, Any, T]]) -> Callable[Concatenate[Any, P], T]:
    @like(method)
    def call(self: Mirror[Any], /, *args: P.args, **kwargs: P.kwargs) -> T:
        inner, shown = self._own(), None
        if progress := _PROGRESS.get(method.__qualname__):
            sized = [each for each in (*args, *kwargs.values()) if hasattr(each, "__len__")]
            traffic = host.parts_of(self._connection.lease.opened.result()).line.context.settings.traffic
            shown = progress(method.__qualname__.lower(), traffic, sized)
        job = self._connection.call(lambda: method(inner, *args, **kwargs))
        return wait(job.future, job.cancel, shown)

    return call


def _subscribe(
    method: Callable[Concatenate[Any, P], subscription.Subscription[T]],
) -> Callable[Concatenate[Any, P], Subscription[T]]:
    @like(method)
    def subscribe(self: Mirror[Any], /, *args: P.args, **kwargs: P.kwargs) -> Subscription[T]:
        inner = method(self._own(), *args, **kwargs)
        feed = subscription.feed_of(inner)
        try:
            made = Subscription[T](inner, self._connection)
        except RefusedError as refusal:
            if not isinstance(feed, TraceFeed) or refusal.code != _NO_MORE_TRACES:
                raise
            if not _close_earlier_trace(feed):
                refusal.add_note("Close an earlier trace, or connect again, which ends all of this host's.")
                raise
            return subscribe(self, *args, **kwargs)
        if isinstance(feed, TraceFeed):
            _traces[made] = feed
        return made

    return subscribe


def _close_earlier_trace(wanted: TraceFeed[Any]) -> bool:
    """Make room by closing a trace of the same variables, which a notebook's output may still refer to."""
    for earlier, feed in [*_traces.items()]:
        if feed.is_like(wanted):
            _traces.pop(earlier, None)
            earlier.close()
            return True
    return False


@mirroring(primaries.Primary, _call, _subscribe)
class Primary(PrimaryMirror):
    """A `message` from the equipment, for user code to answer."""


@mirroring(host.Host, _call, _subscribe)
class Host(HostMirror):
    """`gemhost.Host` without `await`. It may be used from several threads."""

    def close(self) -> None:
        """Undo the subscriptions and take leave of the equipment. What they hold can still be read."""
        if not self._connection.inherited:
            finish_durable(host.parts_of(self._inner).line.listeners)
        _release(self._connection.lease)

    def __enter__(self) -> Self:
        self._connection.check_process()
        return self

    def __exit__(self, *_: object) -> None:
        self.close()


Clock = service_of(Host, "clock")
Constants = service_of(Host, "constants")
Limits = service_of(Host, "limits")
Recipes = service_of(Host, "recipes")
Reports = service_of(Host, "reports")
Spool = service_of(Host, "spool")
Terminal = service_of(Host, "terminal")


def _blocking(
    open_block: Callable[P, contextlib.AbstractAsyncContextManager[host.Host]],
) -> Callable[P, Host]:
    def connect(url: str, **options: Any) -> Host:
        """Return a connected host, which lasts until `close()`, the end of a `with`, or the program's exit.

        Equipment takes one host at a time, so an earlier connection to the same address is closed first.
        """
        address = parse_url(url)
        place = str(address)
        if not (is_taken := address.scheme != "sim" and address.port != 0) and options.get("journal"):
            # Each such URL is another machine, but a journal takes one host of each name.
            place, is_taken = f"{place} {options.get('name')} {options['journal']}", address.scheme == "sim"
        if (earlier := _connections.get(place)) is not None and not earlier.inherited:
            with contextlib.suppress(Exception):  # its failure has been raised to its own caller
                if earlier.lease.opened.done() and not earlier.lease.closed.done():
                    host.parts_of(earlier.lease.opened.result()).line.was_replaced = True
                _release(earlier.lease)
        connection = Connection(options.get("name") or url, _connect.connect(url, **options))
        if is_taken:
            _connections[place] = connection
        return Host(wait(connection.lease.opened, connection.lease.release), connection)

    return connect_like(open_block, connect)  # type: ignore[no-any-return]


connect = _blocking(_connect.connect)
