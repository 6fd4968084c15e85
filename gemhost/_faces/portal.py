"""The background thread that runs trio for code that does not, and the jobs that it is given."""

import concurrent.futures
import contextlib
import os
import threading
from collections.abc import Awaitable, Callable
from typing import Any, Generic, TypeVar

import trio

from .._support import first_of, machine_log, printable
from ..errors import LinkLostError

T = TypeVar("T")

_EXITING = "the interpreter is exiting"


def named(error: BaseException) -> str:
    """An unexpected exception in a few words."""
    error = first_of(error)
    if isinstance(error, trio.TrioInternalError) and error.__cause__:
        return named(error.__cause__)
    return printable(f"{type(error).__name__}: {error!s:.200}".removesuffix(": "))


def new_future() -> "concurrent.futures.Future[T]":
    future: concurrent.futures.Future[T] = concurrent.futures.Future()
    future.set_running_or_notify_cancel()  # those who wait for it may not settle it
    return future


class Loop:
    """One run of trio. However it ends, every job that it was given has an outcome."""

    def __init__(self) -> None:
        self.pid = os.getpid()
        self.inherited = False  # through a fork: there is no thread, and any lock may be held for ever
        self.exiting = False
        self.ended: str | None = None  # why
        self.jobs: dict[Job[Any], None] = {}
        self.started = threading.Event()
        self.finished: concurrent.futures.Future[None] = new_future()
        threading.Thread(target=self._run, name="gemhost", daemon=True).start()

    def _run(self) -> None:
        try:
            trio.run(self._main)
            self.ended = _EXITING
        except BaseException as error:
            self.ended = "gemhost's background thread has died"  # in case there is no memory for more
            self.ended += f" of {named(error)}"
            machine_log("gemhost", None).error("%s", self.ended, exc_info=error)
        finally:
            self.started.set()
            for job in self.jobs.copy():
                job.abandon()
            self.finished.set_result(None)

    async def _main(self) -> None:
        self._token = trio.lowlevel.current_trio_token()
        async with trio.open_nursery() as self.nursery:
            self.started.set()
            await trio.sleep_forever()

    def stop(self) -> None:
        """Cancel every job. A `connect` block that is cancelled cleans up and sends Separate."""
        self.exiting = True
        self.started.wait()
        self.call_soon(lambda: self.nursery.cancel_scope.cancel())

    def call_soon(self, function: Callable[[], object]) -> None:
        """Safe from any thread, and from a finalizer. Does nothing where the thread is gone."""
        if not self.inherited and not self.ended:
            with contextlib.suppress(trio.RunFinishedError, OSError):  # it is ending just now
                self._token.run_sync_soon(function)


class Job(Generic[T]):
    """A coroutine that runs in the background thread. Whatever it raises goes to its future, and no further.

    `if_left` is called if the process gives up waiting for it.
    """

    def __init__(
        self, loop: Loop, work: Callable[[], Awaitable[T]], if_left: Callable[[], None] | None = None
    ) -> None:
        self.future: concurrent.futures.Future[T] = new_future()
        self.if_left = if_left
        self._loop = loop
        self._scope = trio.CancelScope()
        loop.jobs[self] = None  # first, so that either the ending thread sees the job, or the job the end
        if loop.ended or loop.exiting:
            self.abandon()
        else:
            loop.call_soon(lambda: self._start(work))

    def _start(self, work: Callable[[], Awaitable[T]]) -> None:
        if not self._loop.nursery.cancel_scope.cancel_called:
            self._loop.nursery.start_soon(self._run, work)

    async def _run(self, work: Callable[[], Awaitable[T]]) -> None:
        try:
            with self._scope:
                self.future.set_result(await work())
        except trio.Cancelled:
            raise  # the whole loop is ending, and will say why
        except BaseException as error:  # even SystemExit, which would end every other link
            self.future.set_exception(error)
        self.abandon("the call was cancelled")

    def abandon(self, reason: str | None = None) -> None:
        self._loop.jobs.pop(self, None)
        if not self.future.done():
            with contextlib.suppress(concurrent.futures.InvalidStateError):  # two threads may try
                self.future.set_exception(LinkLostError(reason or self._loop.ended or _EXITING))

    def cancel(self) -> None:
        """Safe from any thread, and from a finalizer."""
        self._loop.call_soon(self._scope.cancel)
