"""How a writer's thread tells an event loop of a commit: once, however many hosts wait for it.

Each call into the loop gives up the GIL, which a busy loop then keeps for up to 5 ms.
"""

import contextlib
import threading
from collections.abc import Callable
from typing import Protocol

import trio

from ..._journal.writer import Writer
from ..._support import Signal


class _Waiter(Protocol):
    writer: Writer
    written: Signal
    last_seq: int


class Bell:
    def __init__(self) -> None:
        self.waiters: dict[_Waiter, int] = {}  # with the first seq that each has not been told of
        self._token = trio.lowlevel.current_trio_token()
        self._stopped_for: list[threading.Lock] = []

    # From a writer's thread

    def ring(self) -> None:
        try:
            self._stopped_for.pop().release()
        except IndexError:
            self.call_soon(self._tell)

    def call_soon(self, function: Callable[[], object]) -> None:
        with contextlib.suppress(trio.RunFinishedError, OSError):
            self._token.run_sync_soon(function)

    # In the event loop

    def _tell(self) -> None:
        for waiter, seq in [*self.waiters.items()]:
            if (stored := waiter.writer.stored) >= seq:
                waiter.written.notify()
                if stored >= waiter.last_seq:
                    del self.waiters[waiter]
                else:
                    self.waiters[waiter] = stored + 1

    def stop_for_commit(self, waiter: _Waiter, seconds: float) -> bool:
        """Hold the loop until the waiter's latest record is stored. If it is, `written` will not tell."""
        (done := threading.Lock()).acquire()
        self._stopped_for.append(done)
        try:
            if waiter.writer.stored < waiter.last_seq:
                done.acquire(timeout=seconds)
        finally:
            self._stopped_for.clear()
        if is_stored := waiter.writer.stored >= waiter.last_seq:
            self.waiters.pop(waiter, None)
        self._tell()  # the ring may have been for others
        return is_stored


_bell: trio.lowlevel.RunVar[Bell | None] = trio.lowlevel.RunVar("bell", None)


def bell_of_this_loop() -> Bell:
    if (bell := _bell.get()) is None:
        _bell.set(bell := Bell())
    return bell
