"""The time by which a link judges its peer."""

import contextlib
import math
from collections.abc import Iterator

import trio


class ReadingClock:
    """Stands still while the link does not read, so that our own pause is never the peer's silence."""

    def __init__(self) -> None:
        self._lag = 0.0  # behind trio's clock
        self._paused_at: float | None = None
        self._timers: dict[trio.CancelScope, float] = {}

    @property
    def is_paused(self) -> bool:
        return self._paused_at is not None

    def pause(self) -> None:
        if self._paused_at is None:
            self._paused_at = trio.current_time()
            self._set_timers()

    def resume(self) -> None:
        if self._paused_at is not None:
            self._lag += trio.current_time() - self._paused_at
            self._paused_at = None
            self._set_timers()

    def now(self) -> float:
        return self.at(trio.current_time())

    def at(self, trio_now: float) -> float:
        """`now`, for a caller that has just read trio's clock."""
        return (trio_now if self._paused_at is None else self._paused_at) - self._lag

    def has_passed(self, deadline: float) -> bool:
        return self._for_trio(deadline) <= trio.current_time()

    @contextlib.contextmanager
    def move_on_at(self, deadline: float) -> Iterator[trio.CancelScope]:
        with trio.move_on_at(self._for_trio(deadline)) as scope:
            self._timers[scope] = deadline
            try:
                yield scope
            finally:
                del self._timers[scope]

    def _for_trio(self, deadline: float) -> float:
        return deadline + self._lag if self._paused_at is None else math.inf

    def _set_timers(self) -> None:
        for scope, deadline in self._timers.items():
            scope.deadline = self._for_trio(deadline)
