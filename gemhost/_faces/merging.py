"""The parts of `merge` that need no waiting, for the faces whose hosts run in the background thread."""

import contextlib
from collections.abc import Callable, Iterable, Iterator
from typing import Any

from .._host.delivery.buffer import EMPTY
from .._host.delivery.merged import Several
from .._host.delivery.merger import Merger
from ..errors import LinkLostError
from .connection import Connection
from .mirror import SubscriptionMirror
from .portal import Job


class MergedMirror(Several[Any]):
    def __init__(
        self,
        given: Iterable[object],
        kind: type[SubscriptionMirror],
        primary: Callable[[Any, Connection], object],
    ) -> None:
        super().__init__(given, kind)
        for part in self._parts:
            part._connection.check_process()
        self._connection: Connection = self._parts[0]._connection  # all hosts share one thread
        self._feeds = [part._feed for part in self._parts]
        self._merger = Merger([feed.buffer for feed in self._feeds])
        self._primary = primary
        self._is_checked = False

    def finish(self) -> None:
        """Finish each subscription, so that the iterator ends after what they hold."""
        self._connection.check_process()
        for feed in self._feeds:  # all at once, before any is waited for
            feed.finish()
        super().finish()

    def _check_opened(self) -> None:
        self._connection.check_process()
        if not self._is_checked:
            for feed in self._feeds:
                feed.check_opened()
            self._is_checked = True

    def _hurry_to_finish(self, parts: Iterable[SubscriptionMirror]) -> None:
        for part in parts:
            part._hurry_to_finish()

    def _wrapped(self, index: int, record: Any) -> Any:
        part = self._parts[index]
        return (
            self._primary(record, part._connection)
            if part._yields_primaries and record is not EMPTY
            else record
        )

    def _pop(self) -> Any:
        self._connection.check_process()
        return self._wrapped(*self._merger.pop())

    def _take(self, count: int) -> list[Any]:
        self._connection.check_process()
        return self._merger.take(count, self._wrapped)

    def _arrival(self, count: int, timeout: float | None) -> Job[None]:
        return self._connection.arrival(self._merger, count, timeout)

    def _unpacking(self) -> Job[None] | None:
        """The background thread decodes a large record, so that the caller's event loop is not held up."""
        buffer = self._merger.next_buffer()
        return (
            self._connection.call(buffer.unpack_next)
            if buffer is not None and buffer.is_next_large()
            else None
        )

    @contextlib.contextmanager
    def _records_first(self) -> Iterator[None]:
        """Around a wait for records: if the background thread ends, what the buffers hold is still due."""
        try:
            yield
        except LinkLostError:
            if not self._merger.has(1):
                raise
