"""What the feeds of events and alarms have in common: a topic, and the choice to be durable."""

import abc
from collections.abc import Collection, Iterable
from typing import Any, Generic, TypeVar

import trio

from ..._gem.profile import Id
from ..session.context import log
from ..session.line import Line
from .buffer import Overflow
from .custody import Custody
from .feed import Feed
from .topic import Entry, Topic, matches

T = TypeVar("T")
P = TypeVar("P")


class RecordFeed(Feed[T], Generic[T, P], abc.ABC):
    def __init__(
        self,
        line: Line,
        title: str,
        topic: Topic[Any, P],
        custody: Custody,
        *,
        durable: bool,
        buffer: int,
        overflow: Overflow,
    ) -> None:
        super().__init__(line, title, buffer, overflow)
        self.topic = topic
        self.durable = durable
        self.keys: Collection[Id] = ()
        self.has_started = False
        self._custody = custody

    @abc.abstractmethod
    def offer(self, entry: Entry[P]) -> None:
        """A record from before this feed."""

    @abc.abstractmethod
    def entry_for(self, record: T) -> Entry[P]:
        """For the next durable feed."""

    def listen(self) -> None:
        self._custody.spooler.add_reader(self, durable=self.durable)

    def route(self, keys: Collection[Id]) -> None:
        """Receive these from now on. A durable feed begins with what came before."""
        if self.has_stopped:
            return
        new = [key for key in keys if key not in self.keys]
        was_started, self.keys, self.has_started = self.has_started, keys, True
        self.topic.join(self, keys)
        if self.durable and (new or not was_started):
            self._catch_up(new)

    def _catch_up(self, keys: Collection[Id]) -> None:
        topic = self.topic
        for earlier in topic.closed:
            for record in earlier.buffer.take_out(lambda each: matches(self.entry_for(each).key, keys)):
                self.offer(self.entry_for(record))
        topic.closed = [earlier for earlier in topic.closed if len(earlier)]
        lost, backlog = topic.backlog(keys, self.title)
        if lost:
            self.note_loss(lost)
        for entry in backlog:
            self.offer(entry)
        self._custody.hand_to(self)

    def note_loss(self, count: int) -> None:
        self.buffer.lose(count)

    def is_in_place(self) -> None:
        self._custody.reader_is_ready()

    def finish(self) -> None:
        if self.was_opened and not self.has_stopped:
            self._custody.will_stop(self)
        super().finish()

    def stop_listening(self) -> None:
        self.topic.leave(self)
        self._custody.spooler.finish_reader(self)
        if self.durable and self.has_started:
            self.topic.discard(self.keys)
            self._custody.stopped(self, has_left=False)
        elif self.has_started:
            plan, until = self.line.plan, trio.current_time() + self.context.timers.probe
            self.topic.expect_stragglers(
                self.keys, lambda: self in plan or self in plan.leftovers or trio.current_time() < until
            )
        super().stop_listening()

    def forget(self) -> bool:
        self._custody.answer_what_is_due()
        self.stop()
        self._custody.spooler.remove_reader(self)
        if self.durable and self.has_started:
            self._custody.stopped(self, has_left=True)
            self.topic.closed = [each for each in (*self.topic.closed, self) if len(each)]
        return False


def finish_durable(feeds: Iterable[object]) -> None:
    """From any thread."""
    for feed in [*feeds]:
        if isinstance(feed, RecordFeed) and feed.durable:
            feed.finish()


def warn_of_unread(name: str, topic: Topic[Any, Any]) -> None:
    """The host has closed, so no further subscription will begin with them."""
    for feed in topic.closed:
        if count := len(feed):
            log.warning(
                "%s: the durable %.120s was closed with %d acknowledged records unread. "
                "To stop without that, call finish() and read to the end",
                name,
                feed.title,
                count,
            )
    topic.closed = []
