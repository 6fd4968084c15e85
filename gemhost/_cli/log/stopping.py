"""Ending `--follow` between two messages."""

import contextlib
import os
import signal
import threading
from collections.abc import Iterator
from datetime import UTC, datetime

from ..common import stop_signal_numbers

_GRACE = 5.0  # seconds
_LATE = 2.0  # by which a message may be written after its time


class Stop:
    def __init__(self, until: datetime | None) -> None:
        self.is_asked = False
        self._until = until

    @property
    def is_due(self) -> bool:
        """Then all that is wanted has been written."""
        return self._until is not None and (datetime.now(UTC) - self._until).total_seconds() > _LATE

    @contextlib.contextmanager
    def on_signals(self) -> Iterator[None]:
        # A write to a pipe that nobody reads would never return.
        last_resort = threading.Timer(_GRACE, os._exit, [0])

        def ask(*_: object) -> None:
            if not self.is_asked:
                self.is_asked = True
                last_resort.start()

        before = {number: signal.signal(number, ask) for number in stop_signal_numbers()}
        try:
            yield
        finally:
            last_resort.cancel()
            for number, handler in before.items():
                signal.signal(number, handler)
