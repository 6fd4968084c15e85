"""A host in the background thread: the way to it from other threads, and what they hear when it is gone."""

import contextlib
import functools
import weakref
from collections.abc import AsyncIterator, Awaitable, Callable
from typing import Any, TypeVar

import trio

from .._host.delivery.buffer import Buffer
from .._host.delivery.merger import Merger
from .._host.delivery.subscription import Subscription, feed_of
from .._host.host import Host, parts_of
from .._support import machine_log
from ..errors import LinkLostError
from .lease import Lease
from .portal import Job, Loop, named
from .process import current_loop

T = TypeVar("T")


class _Watch:
    """Passes a failure on to all who depend on the host. It changes only in the background thread."""

    def __init__(self, loop: Loop, name: str) -> None:
        self.name = name
        self.failure: str | None = None
        self._loop = loop
        self._host: Host | None = None
        self._buffers: weakref.WeakSet[Buffer[Any]] = weakref.WeakSet()
        self._calls: set[trio.CancelScope] = set()

    def check(self) -> None:
        if self.failure:
            raise LinkLostError(self.failure)

    @contextlib.asynccontextmanager
    async def host(self, block: contextlib.AbstractAsyncContextManager[Host]) -> AsyncIterator[Host]:
        async with block as self._host:
            self.name = self._host.name
            yield self._host

    @contextlib.asynccontextmanager
    async def subscription(self, inner: Subscription[Any]) -> AsyncIterator[None]:
        self.check()
        self._buffers.add(feed_of(inner).buffer)
        async with inner:
            yield

    async def call(self, work: Callable[[], Awaitable[T]]) -> T:
        self.check()
        with trio.CancelScope() as scope:
            self._calls.add(scope)
            try:
                return await work()
            finally:
                self._calls.discard(scope)
        raise LinkLostError(self.failure)

    def host_failed(self, error: BaseException | None) -> None:
        self.failure = self._describe(error)
        for buffer in [*self._buffers]:
            self.cut_short(buffer, error)
        if not self._loop.ended:
            for scope in self._calls:
                scope.cancel()
        if error:
            log = machine_log("gemhost", self.name)
            log.error("%s", self.failure, exc_info=None if self._loop.ended else error)

    def cut_short(self, buffer: Buffer[Any], error: BaseException | None) -> None:
        with contextlib.suppress(RuntimeError):  # a dead loop cannot wake the tasks that wait for it
            buffer.end(LinkLostError(self._describe(error)))

    def _describe(self, error: BaseException | None) -> str:
        cause = f"of {named(error)}" if error else 'of an error that the "gemhost" log shows'
        reason = self._loop.ended or f"its task has died {cause}"
        return f"the link to {self.name} is down: {reason}; connect again"

    def warn_of_leftovers(self) -> None:
        if self._host is not None:
            titles = ", ".join(wish.title for wish in [*parts_of(self._host).line.plan.leftovers])
            machine_log("gemhost", self.name).warning(
                "%s: exiting before the host has closed, so the set-up of %.300s may be left behind",
                self.name,
                titles or "its subscriptions",
            )


class Connection:
    """Keeps a `connect` block open for as long as something refers to it."""

    def __init__(self, name: str, block: contextlib.AbstractAsyncContextManager[Host]) -> None:
        self._loop = loop = current_loop()
        self._watch = watch = _Watch(loop, name)
        self.lease = Lease(loop, watch.host(block), watch.host_failed, watch.warn_of_leftovers)

    @property
    def inherited(self) -> bool:
        return self._loop.inherited

    @property
    def failed(self) -> bool:
        return self._watch.failure is not None

    def check_process(self) -> None:
        """Must come before anything that takes a lock, since a fork copies locks but not their holders."""
        if self._loop.inherited:
            raise LinkLostError(
                f"the link to {self._watch.name} belongs to process {self._loop.pid}, and this process "
                "inherited it through a fork: use it in that process, or call connect() in this one"
            )

    def call(self, work: Callable[[], Awaitable[T]]) -> Job[T]:
        """Start a call on the host. It raises `LinkLostError` if the host has failed, or fails meanwhile."""
        self.check_process()
        self._watch.check()
        return Job(self._loop, functools.partial(self._watch.call, work))

    def arrival(
        self, buffer: Buffer[Any] | Merger, count: int = 1, timeout: float | None = None
    ) -> Job[None]:
        """Start waiting for records. If the host fails, the buffer ends."""

        async def arrival() -> None:
            with trio.CancelScope() if timeout is None else trio.move_on_after(max(timeout, 0)):
                await buffer.wait(count)

        self.check_process()
        return Job(self._loop, arrival)

    def subscribe(self, inner: Subscription[Any]) -> Lease[None]:
        """Start entering a subscription."""
        self.check_process()
        self._watch.check()
        on_failure = functools.partial(self._watch.cut_short, feed_of(inner).buffer)
        return Lease(self._loop, self._watch.subscription(inner), on_failure)
