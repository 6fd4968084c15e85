"""The one background thread that runs trio for code that does not."""

import atexit
import concurrent.futures
import contextlib
import os
import threading
import weakref
from collections.abc import Awaitable, Callable
from typing import Generic, TypeVar

import trio

from ..errors import LinkLostError

T = TypeVar("T")

_EXIT_PATIENCE = 6.0


class _Loop:
    _current: "_Loop | None" = None
    _starting = threading.Lock()

    @classmethod
    def get(cls) -> "_Loop":
        with cls._starting:
            if cls._current is None or cls._current.pid != os.getpid():  # a fork has no such thread
                cls._current = cls()
            loop = cls._current
        loop.started.wait()
        return loop

    def __init__(self) -> None:
        self.pid = os.getpid()
        self.started = threading.Event()
        self._thread = threading.Thread(target=trio.run, args=(self._main,), name="gemhost", daemon=True)
        self._thread.start()
        atexit.register(self._stop)

    async def _main(self) -> None:
        self.token = trio.lowlevel.current_trio_token()
        async with trio.open_nursery() as self.nursery:
            self.started.set()
            await trio.sleep_forever()

    def _stop(self) -> None:
        """Cancelling a `connect` block cleans up and sends Separate."""
        if self.pid == os.getpid() and self.started.wait(_EXIT_PATIENCE):
            self.call_soon(self.nursery.cancel_scope.cancel)
            self._thread.join(_EXIT_PATIENCE)

    def call_soon(self, function: Callable[[], object]) -> None:
        with contextlib.suppress(trio.RunFinishedError):
            self.token.run_sync_soon(function)


def _future() -> "concurrent.futures.Future[T]":
    future: concurrent.futures.Future[T] = concurrent.futures.Future()
    future.set_running_or_notify_cancel()  # only its task may settle it
    return future


class Job(Generic[T]):
    """A coroutine that runs in the background thread."""

    def __init__(self, work: Callable[[], Awaitable[T]]) -> None:
        self.future: concurrent.futures.Future[T] = _future()
        self.loop = loop = _Loop.get()
        self._scope = trio.CancelScope()
        try:
            loop.token.run_sync_soon(self._start, work)
        except trio.RunFinishedError:
            self._abandon()

    def _start(self, work: Callable[[], Awaitable[T]]) -> None:
        if self.loop.nursery.cancel_scope.cancel_called:
            self._abandon()
        else:
            self.loop.nursery.start_soon(self._run, work)

    async def _run(self, work: Callable[[], Awaitable[T]]) -> None:
        try:
            with self._scope:
                self.future.set_result(await work())
        except Exception as error:
            self.future.set_exception(error)
        finally:
            self._abandon()

    def _abandon(self) -> None:
        if not self.future.done():
            self.future.set_exception(LinkLostError("the call was cancelled, or the interpreter is exiting"))

    def cancel(self) -> None:
        """Safe from any thread, and from a finalizer."""
        self.loop.call_soon(self._scope.cancel)


class Lease(Generic[T]):
    """Holds an `async with` block open in the background, until it is released or garbage-collected."""

    def __init__(self, block: contextlib.AbstractAsyncContextManager[T]) -> None:
        opened: concurrent.futures.Future[T] = _future()
        scope = trio.CancelScope()

        async def hold() -> None:
            with scope:
                async with block as value:
                    opened.set_result(value)
                    await trio.sleep_forever()

        def never_opened(closed: "concurrent.futures.Future[None]") -> None:
            if not opened.done():
                opened.set_exception(closed.exception() or LinkLostError("it was closed before it was open"))

        job = Job(hold)
        job.future.add_done_callback(never_opened)
        self.opened, self.closed = opened, job.future
        self.release = weakref.finalize(self, job.loop.call_soon, scope.cancel)
