"""The queue between the reading task and a subscriber. Putting never waits, and no loss is silent.

Records may be taken from any thread: the faces for blocking code and asyncio wait through trio, but
take in their caller's thread, so that an interrupt finds no record in transit. Only trio's thread
puts, and it needs the lock only when the buffer is nearly full, or to mark a loss.
"""

import collections
import contextlib
import copy
import itertools
import math
import threading
from collections.abc import Callable
from typing import Any, Generic, Literal, TypeVar

import trio

from ..._support import Signal
from ...errors import BufferOverflowError, DataError, GemError
from ..session.context import Context
from ..session.slices import LARGE, in_turns
from .packed import Packed, opened, shell_of

T = TypeVar("T")
Overflow = Literal["raise", "drop_oldest"]

DEFAULT_CAPACITY = 100_000
_MAX_BYTES = 64 * 1024 * 1024  # of message bodies
_UNPACKED_BYTES = 4 * 1024 * 1024  # beyond which all but small records are packed
_SMALL = 128
_TIGHT, _ROOMY = 0.75, 0.5
GAP = -1  # in place of a size: the entry is the number of records lost at this point

EMPTY: Any = object()


class EndedError(Exception):
    """The buffer is empty and nothing more will come."""


class Buffer(Generic[T]):
    confirms = False  # whether it cares to hear of `confirm`
    is_refilling = False

    def __init__(self, context: Context, capacity: int, overflow: Overflow) -> None:
        if not isinstance(capacity, int) or capacity < 1:
            raise DataError(f"buffer is a number of records, at least 1, not {capacity!r}")
        if overflow not in ("raise", "drop_oldest"):
            raise DataError(f'overflow is "raise" or "drop_oldest", not {overflow!r}')
        self.lost = 0
        self.ended = False
        self.error: GemError | None = None
        self.entries: collections.deque[tuple[Any, int]] = collections.deque()
        self.changed = Signal()
        self.pack: Callable[[T], Packed[T] | None] | None = None
        self.on_tight: Callable[[Buffer[T]], None] | None = None
        self._nearly_full = int(_TIGHT * capacity) - 1
        self._nearly_full_bytes = int(_TIGHT * _MAX_BYTES)
        self._awaited = 0
        self._last_read = 0, -math.inf
        self.has_packed = False  # at some time
        self._context = context
        self._capacity = capacity
        self.drops_oldest = overflow == "drop_oldest"
        self._gaps = 0
        self._bytes_in = self._bytes_out = 0
        self._lock = threading.Lock()

    def __len__(self) -> int:
        return len(self.entries) - self._gaps

    def put(self, record: T | Packed[T], size: int) -> bool:
        """Say whether the record was taken in."""
        held = self._bytes_in - self._bytes_out
        if type(record) is Packed or (held + size > _UNPACKED_BYTES and size > _SMALL):
            record = self._to_keep(record, size, held)
        may_be_full = len(self.entries) >= self._nearly_full or held + size > self._nearly_full_bytes
        taken = not self.ended and (not may_be_full or self._make_room(size))
        if taken:
            self._bytes_in += size
            self.entries.append((record, size))
        self.changed.notify()
        return taken

    def _to_keep(self, record: T | Packed[T], size: int, held: int) -> T | Packed[T]:
        if self.pack and not isinstance(record, Packed) and held + min(size, held) > _UNPACKED_BYTES:
            record = self.pack(record) or record
        self.has_packed = self.has_packed or isinstance(record, Packed)
        return record

    def _first(self, count: int) -> list[Any]:
        while True:
            with contextlib.suppress(RuntimeError):  # another thread has put or taken one meanwhile
                return [record for record, _ in [*itertools.islice(self.entries, count)]]

    def is_next_large(self) -> bool:
        with contextlib.suppress(IndexError):
            record, size = self.entries[0]
            return size > LARGE and isinstance(record, Packed) and record.record is None
        return False

    async def unpack_next(self) -> None:
        """So that `pop` does not hold up the event loop."""
        for record in self._first(1):
            if isinstance(record, Packed):
                await in_turns(record.go_on_opening())

    def _unpack(self, count: int) -> None:
        """Before the lock is taken, and before any record is in transit."""
        for record in self._first(count):
            opened(record)

    def _make_room(self, size: int) -> bool:
        if self.on_tight is not None:
            self.on_tight(self)
        with self._lock:
            while len(self) >= self._capacity or (
                len(self) and self._bytes_in - self._bytes_out + size > _MAX_BYTES
            ):
                if not self.drops_oldest:
                    self._lose(1)
                    return False
                self._bytes_out += self.entries.popleft()[1]
                self._lose(1)
        return True

    def lose(self, count: int) -> None:
        """Records that never got as far as `put`."""
        with self._lock:
            self._lose(count)
        self.changed.notify()

    def _lose(self, count: int) -> None:
        if not self.lost:
            self._context.log.warning(
                "%s: a subscription's buffer is full, and records are being lost", self._context.name
            )
        self.lost += count
        self._context.lost += count
        if self.drops_oldest:
            return
        if self.entries and self.entries[-1][1] == GAP:
            count += self.entries.pop()[0]
        else:
            self._gaps += 1
        self.entries.append((count, GAP))

    def end(self, error: GemError | None) -> None:
        """Nothing more will come. After what is held, the subscriber gets `error` or a plain end."""
        if not self.ended:
            self.error, self.ended = error, True
            self.changed.notify()

    def _is_fuller_than(self, part: float) -> bool:
        """A reader that waits for more records than there are cannot make room."""
        fullness = max(len(self) / self._capacity, (self._bytes_in - self._bytes_out) / _MAX_BYTES)
        return fullness >= part and not self.drops_oldest and self.has(self._awaited)

    @property
    def is_tight(self) -> bool:
        return self._is_fuller_than(_TIGHT)

    @property
    def is_roomy(self) -> bool:
        return not self._is_fuller_than(_ROOMY)

    def was_read_within(self, seconds: float) -> bool:
        """As far as the calls of this can tell."""
        now = trio.current_time()
        if self._bytes_out != self._last_read[0]:
            self._last_read = self._bytes_out, now
        return now < self._last_read[1] + seconds

    def has(self, count: int) -> bool:
        """Whether `count` records are there, or waiting for them would be in vain."""
        return len(self.entries) >= min(count, self._capacity) or self.ended or bool(self._gaps)

    async def wait(self, count: int = 1) -> None:
        self._awaited = count
        try:
            while not self.has(count):
                await self.changed.wait()
        finally:
            self._awaited = 0

    def pop(self) -> T:
        """The next record, or `EMPTY`. Raises at a gap and at the end."""
        if self.has_packed:
            self._unpack(1)
        with self._lock:
            ended = self.ended
            if self.entries:
                record, size = self.entries.popleft()
                if size != GAP:
                    self._bytes_out += size
                    return opened(record) if self.has_packed else record  # type: ignore[no-any-return]
                self._gaps -= 1
                raise self._loss(record)
        if ended:
            raise copy.copy(self.error) if self.error else EndedError
        return EMPTY  # type: ignore[no-any-return]

    def _loss(self, count: int) -> BufferOverflowError:
        return BufferOverflowError(
            f"{count:,} records from {self._context.name} were lost here because a buffer was full: "
            "read faster, or raise buffer=. Iteration can go on",
            lost=count,
        )

    def confirm(self) -> None:
        """The reader is done with what it has taken. From any thread."""

    @property
    def is_about_to_fill(self) -> bool:
        """It is empty, but earlier records are on their way from a journal."""
        return self.is_refilling and not self.entries and not self.ended

    def take(self, count: int) -> list[T]:
        """Up to `count` records that are there now, as far as the next gap. With none, raises as `pop`."""
        if self.has_packed:
            self._unpack(count)
        with self._lock:
            held, bytes_out = self.entries, self._bytes_out
            taken: list[tuple[Any, int]] = []
            try:
                # One call into C, which an interrupt cannot split.
                taken.extend(itertools.starmap(held.popleft, itertools.repeat((), self._run_length(count))))
                records = [record for record, _ in taken]
                if self.has_packed:
                    records = [*map(opened, records)]
                self._bytes_out += sum(size for _, size in taken)
            except BaseException:  # Ctrl-C
                held.extendleft(reversed(taken))
                self._bytes_out = bytes_out
                raise
        if records or not count:
            return records
        return [] if (record := self.pop()) is EMPTY else [record]

    def put_back(self, record: T) -> None:
        """One that was taken, but has not reached its reader."""
        with self._lock:
            self.entries.appendleft((record, 0))

    def _run_length(self, count: int) -> int:
        count = min(count, len(self.entries))
        sizes = (size for _, size in self.entries.copy()) if self._gaps else ()
        return min(next((at for at, size in enumerate(sizes) if size == GAP), count), count)

    def take_out(self, is_wanted: Callable[[T], bool]) -> list[T]:
        """Only once it has ended. The records may come without their values."""
        with self._lock:
            entries = [(*entry, entry[1] != GAP and is_wanted(shell_of(entry[0]))) for entry in self.entries]
            self.entries.clear()
            self.entries.extend((record, size) for record, size, is_taken in entries if not is_taken)
        return [shell_of(record) for record, _, is_taken in entries if is_taken]

    def held(self) -> list[T]:
        return [record for record, size in self.entries.copy() if size != GAP]
