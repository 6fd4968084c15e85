"""The slow lane: a large message is worked on in slices, and whatever comes after it waits its turn."""

import collections
import time

import trio

from ..._link.link import Link
from ..._support import Signal
from ...secs2._aging import aged
from ...secs2._sliced import Sliced
from ..session.errands import Errands
from ..session.slices import in_turns

_MOST_BYTES = 32 * 1024 * 1024  # waiting, before the link stops reading
_PER_MESSAGE = 1024  # what one costs beside its body
_TURN = 0.005  # seconds


class Lane:
    def __init__(self, errands: Errands) -> None:
        self._errands = errands
        self.waiting: collections.deque[tuple[Link, int, Sliced[None]]] = collections.deque()
        self._bytes = self._done = 0
        self._changed = Signal()

    def add(self, link: Link, size: int, work: Sliced[None]) -> None:
        self.waiting.append((link, size + _PER_MESSAGE, work))
        self._bytes += size + _PER_MESSAGE
        if self._bytes > _MOST_BYTES:
            link.pause_reading()
        self._errands.keep_running(self._run)
        self._changed.notify()

    async def catch_up(self) -> None:
        """Wait for those that are there now."""
        if self.waiting:
            done = self._done + len(self.waiting)
            await self._changed.until(lambda: self._done >= done)

    async def _run(self) -> None:
        while True:
            await self._changed.until(lambda: self.waiting)
            turn_ends = time.perf_counter() + _TURN
            while self.waiting and time.perf_counter() < turn_ends:
                await self._do_next()
            await trio.lowlevel.checkpoint()

    async def _do_next(self) -> None:
        link, size, work = self.waiting[0]
        await in_turns(aged(work))
        self.waiting.popleft()
        self._done += 1
        self._bytes -= size
        if self._bytes <= _MOST_BYTES // 2:
            link.resume_reading()
        self._changed.notify()
