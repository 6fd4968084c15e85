"""Jobs that the reading task cannot do itself, because they wait."""

from collections.abc import Awaitable, Callable

import trio

from ..._support import Signal, spawn


class Errands:
    def __init__(self) -> None:
        self._due: list[Callable[[], Awaitable[None]]] = []
        self._running: list[Callable[[], Awaitable[None]]] = []
        self._changed = Signal()

    def keep_running(self, work: Callable[[], Awaitable[None]]) -> None:
        """For endless work that most hosts never need. Each task makes a full garbage collection longer."""
        if work not in self._running:
            self._running.append(work)
            self.start(work)

    def start(self, errand: Callable[[], Awaitable[None]]) -> None:
        """It is cancelled when the host closes. If it raises, that ends the host."""
        self._due.append(errand)
        self._changed.notify()

    async def run(self) -> None:
        async with trio.open_nursery() as nursery:
            while True:
                await self._changed.until(lambda: self._due)
                due, self._due = self._due, []
                for errand in due:
                    spawn(nursery, errand)
