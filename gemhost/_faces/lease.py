"""An `async with` block that is held open in the background thread."""

import concurrent.futures
import contextlib
import functools
import weakref
from collections.abc import Callable
from typing import Generic, TypeVar

import trio

from ..errors import LinkLostError
from .portal import Job, Loop, new_future

T = TypeVar("T")


class Lease(Generic[T]):
    """Holds `block` open until it is released or garbage-collected, or the interpreter exits.

    If anything else ends the open block, `on_failure` hears of it: with None before the block's own
    clean-up, which cannot tell a failure from a release, and with the exception once that is known.
    `closed` has an exception only if a release failed. The callbacks must not refer to the lease.
    """

    def __init__(
        self,
        loop: Loop,
        block: contextlib.AbstractAsyncContextManager[T],
        on_failure: Callable[[BaseException | None], None],
        if_left: Callable[[], None] | None = None,
    ) -> None:
        opened: concurrent.futures.Future[T] = new_future()
        closed: concurrent.futures.Future[None] = new_future()
        scope = trio.CancelScope()
        released = False

        async def stay() -> None:
            nonlocal released
            try:
                await trio.sleep_forever()
            except trio.Cancelled:
                released = scope.cancel_called or loop.exiting
                if not released:
                    on_failure(None)
                raise

        async def hold() -> None:
            try:
                with scope:
                    async with block as value:
                        opened.set_result(value)
                        await stay()
            except trio.Cancelled:
                if not loop.exiting:
                    raise

        def over(held: "concurrent.futures.Future[None]") -> None:
            error = held.exception()
            try:
                if not opened.done():
                    opened.set_exception(error or LinkLostError("it was closed before it was open"))
                elif error:
                    on_failure(error)
            finally:
                if error and released:
                    closed.set_exception(error)
                else:
                    closed.set_result(None)

        self._loop = loop
        self.opened, self.closed = opened, closed
        self.release = functools.partial(loop.call_soon, scope.cancel)
        weakref.finalize(self, self.release).atexit = False
        Job(loop, hold, if_left).future.add_done_callback(over)

    def close(self) -> "concurrent.futures.Future[None]":
        """Release it, and give what to wait for. In a forked child there is nothing to do."""
        if self._loop.inherited:
            nothing: concurrent.futures.Future[None] = new_future()
            nothing.set_result(None)
            return nothing
        self.release()
        return self.closed
