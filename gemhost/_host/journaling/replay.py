"""The buffer of a subscription with `resume`. It is short, since the journal has the rest.

While its reader keeps up, records come straight from the link. Once it is full, those are ignored, and it is
filled from the journal until the reader has caught up again.
"""

import collections
import contextlib
from typing import Any, TypeVar

import trio

from ..._journal.cursor import Gap, Page
from ..._journal.progress import Progress
from ..._support import Signal
from ...errors import BufferOverflowError, DataError
from ..delivery.buffer import EMPTY, GAP, Buffer, Overflow
from ..delivery.packed import Packed
from ..session.context import Context

T = TypeVar("T")

_AHEAD, _BYTES_AHEAD = 1000, 2 * 1024 * 1024
_MOST_BYTES = 64 * 1024 * 1024  # for a reader that waits for many at once


class ReplayBuffer(Buffer[T]):
    confirms = True

    def __init__(self, context: Context, capacity: int, overflow: Overflow) -> None:
        super().__init__(context, capacity, overflow)
        if self.drops_oldest:
            raise DataError('a subscription with resume drops nothing: leave overflow="drop_oldest" out')
        self.is_live = False
        self.position = 0  # all that it wants up to this seq has been put
        self.needs_filling = Signal()
        self._ahead = min(capacity, _AHEAD)
        self._progress: Progress | None = None
        self._handed = 0
        self._is_starved = False
        self._losses: collections.deque[Gap] = collections.deque()

    def begin(self, progress: Progress, position: int) -> None:
        self._progress, self.position = progress, position
        self.is_refilling = True
        self._token = trio.lowlevel.current_trio_token()

    # In trio's thread

    def _is_full(self, part: float = 1) -> bool:
        count, size = len(self.entries), self._bytes_in - self._bytes_out
        if count < self._awaited:
            return size >= _MOST_BYTES
        return count >= part * self._ahead or (size >= part * _BYTES_AHEAD and count > 0)

    def wants_more(self) -> bool:
        self._is_starved = True  # first, so that a reader who makes room just now sees it
        return not self._is_full(0.5)

    def fall_behind(self) -> None:
        self.is_live = False
        self.note_refilling(True)
        self.needs_filling.notify()

    def note_refilling(self, is_refilling: bool) -> None:
        self.is_refilling = is_refilling
        self.changed.notify()

    def put(self, record: Any, size: int) -> bool:
        if self.is_live and not self.ended:
            is_short = len(self.entries) < self._ahead and self._bytes_in - self._bytes_out < _BYTES_AHEAD
            if type(record) is Packed or (not is_short and self._is_full()):
                self.fall_behind()
            elif record.seq > self.position:
                self.position = record.seq
                self._bytes_in += size
                self.entries.append((record, size))
                self.changed.notify()
        return True

    def put_page(self, page: Page) -> None:
        if self.ended:
            return
        size = page.size // max(len(page.records), 1)
        for record in page.records:
            if type(record) is Gap:
                self._losses.append(record)
                self.lost += record.lost
                self._context.lost += record.lost
                with self._lock:
                    self._gaps += 1
                    self.entries.append((record.lost, GAP))
            else:
                self._bytes_in += size
                self.entries.append((record, size))
        self.position = page.position
        self.changed.notify()

    @property
    def is_tight(self) -> bool:
        """Whether it will take no more until some are read."""
        return self._is_full(1 if self.is_live else 0.5)

    def has(self, count: int) -> bool:
        is_heavy = self._bytes_in - self._bytes_out >= _MOST_BYTES
        return len(self.entries) >= count or self.ended or bool(self._gaps) or is_heavy

    async def wait(self, count: int = 1) -> None:
        self.needs_filling.notify()
        await super().wait(count)

    def end(self, error: Any) -> None:
        super().end(error)
        self.needs_filling.notify()

    # In any thread

    def _loss(self, count: int) -> BufferOverflowError:
        gap = self._losses.popleft()
        self._note_taken(gap.seq)
        return gap.error()

    def pop(self) -> T:
        record: Any = Buffer.pop(self)
        if record is not EMPTY:
            self._handed = record.seq
            if not self.is_live:
                self._note_taken(record.seq)
        return record  # type: ignore[no-any-return]

    def take(self, count: int) -> list[T]:
        records: list[Any] = super().take(count)
        if records:
            self._note_taken(records[-1].seq)
        return records

    def _note_taken(self, seq: int) -> None:
        self._handed = seq
        if self._is_starved and not self.is_live and not self._is_full(0.5):
            self._is_starved = False
            with contextlib.suppress(trio.RunFinishedError, OSError):
                self._token.run_sync_soon(self.needs_filling.notify)

    def put_back(self, record: Any) -> None:
        self._handed = min(self._handed, record.seq - 1)
        super().put_back(record)

    def confirm(self) -> None:
        if self._progress is not None and self._handed > self._progress.confirmed:
            self._progress.confirmed = self._handed
