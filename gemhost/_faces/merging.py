"""The parts of `merge` that need no waiting, for the faces whose hosts run in the background thread."""

from collections.abc import Callable, Iterable
from typing import Any

from .._host.delivery.buffer import EMPTY
from .._host.delivery.feed import Feed
from .._host.delivery.merged import Several
from .._host.delivery.subscription import feed_of
from .connection import Connection
from .mirror import SubscriptionMirror
from .portal import Job


def _own_feed(part: SubscriptionMirror) -> Feed[Any]:
    return feed_of(part._own())


class MergedMirror(Several[Any]):
    def __init__(
        self,
        given: Iterable[object],
        kind: type[SubscriptionMirror],
        primary: Callable[[Any, Connection], object],
    ) -> None:
        super().__init__(given, kind, _own_feed)
        self._connection: Connection = self._parts[0]._connection  # all hosts share one thread
        self._primary = primary

    def finish(self) -> None:
        """Finish each subscription, so that the iterator ends after what they hold."""
        self._connection.check_process()
        for feed in self._feeds:  # all at once, before any is waited for
            feed.finish()
        super().finish()

    def _check_opened(self) -> None:
        self._connection.check_process()
        super()._check_opened()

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

    def _confirm(self) -> None:
        self._connection.check_process()
        self._merger.confirm()

    def _pop(self) -> Any:
        self._connection.check_process()
        return self._wrapped(*self._merger.pop())

    def _take(self, count: int) -> list[Any]:
        self._connection.check_process()
        return self._merger.take(count, self._wrapped)

    def _unpacking(self) -> Job[None] | None:
        """The background thread decodes a large record, so that the caller's event loop is not held up."""
        buffer = self._merger.next_buffer()
        return (
            self._connection.call(buffer.unpack_next)
            if buffer is not None and buffer.is_next_large()
            else None
        )
