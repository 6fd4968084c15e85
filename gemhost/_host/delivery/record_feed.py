"""What the feeds of events and alarms have in common: a topic, and the choice to be durable."""

import abc
from collections.abc import Collection, Iterable
from datetime import datetime
from typing import Any, Generic, TypeVar

import trio

from ..._gem.profile import Id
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
        self.relies_on_equipment = durable and not self.buffer.confirms  # to keep what it cannot take
        self.keys: Collection[Id] = ()
        self.has_started = False
        self._custody = custody
        if self.relies_on_equipment:
            self.buffer.on_tight = custody.is_tight

    @abc.abstractmethod
    def offer(self, entry: Entry[P]) -> None:
        """A record from before this feed."""

    @abc.abstractmethod
    def entry_for(self, record: T) -> Entry[P]:
        """For the next durable feed."""

    @abc.abstractmethod
    def origin_of(self, entry: Entry[P]) -> tuple[datetime, object]:
        """When it came, and what tells it from others that came then."""

    def listen(self) -> None:
        self._custody.spooler.add_reader(self, durable=self.durable)

    def route(self, keys: Collection[Id]) -> None:
        """Receive these from now on. A durable feed begins with what came before."""
        if self.has_stopped:
            self.keys = keys
            return
        new = [key for key in keys if key not in self.keys]
        was_started, self.keys, self.has_started = self.has_started, keys, True
        self.topic.join(self, keys)
        if self.relies_on_equipment and (new or not was_started):
            self._catch_up(new)

    def _catch_up(self, keys: Collection[Id]) -> None:
        topic = self.topic
        unread: list[Entry[P]] = []
        for earlier in topic.closed:
            records = earlier.buffer.take_out(lambda each: matches(self.entry_for(each).key, keys))
            known = {*map(self.origin_of, unread)}  # two of them may have had the same records
            unread += [entry for entry in map(self.entry_for, records) if self.origin_of(entry) not in known]
        for entry in (
            sorted(unread, key=lambda entry: self.origin_of(entry)[0]) if topic.closed[1:] else unread
        ):
            self.offer(entry)
        topic.closed = [earlier for earlier in topic.closed if len(earlier)]
        lost, backlog = topic.backlog(keys, self.title, self.context)
        if lost:
            self.note_loss(lost)
        for entry in backlog:
            self.offer(entry)
        self._custody.hand_to(self)

    def note_loss(self, count: int) -> None:
        self.buffer.lose(count)

    def is_in_place(self) -> None:
        if not self.has_stopped:
            self._custody.reader_is_ready()

    def finish(self) -> None:
        if self.was_opened and not self.has_stopped:
            self._custody.will_stop(self)
        super().finish()

    def stop_listening(self) -> None:
        self.topic.leave(self)
        self._custody.spooler.finish_reader(self)
        if self.relies_on_equipment:  # before its names are known, that holds back every record of its kind
            if self.has_started:
                self.topic.discard(self.keys)
            self._custody.stopped(self, has_left=False)
        elif self.has_started:
            plan, until = self.line.plan, trio.current_time() + self.context.timers.probe
            self.topic.expect_stragglers(
                self.keys, lambda: self in plan.leftovers or trio.current_time() < until
            )
        super().stop_listening()

    def forget(self) -> bool:
        self._custody.answer_what_is_due()
        self.stop()
        self._custody.spooler.remove_reader(self)
        if self.relies_on_equipment:
            self._custody.stopped(self, has_left=True)
            self.topic.closed = [each for each in (*self.topic.closed, self) if len(each)]
        return False


def finish_durable(feeds: Iterable[object]) -> None:
    """From any thread."""
    for feed in [*feeds]:
        if isinstance(feed, RecordFeed) and feed.durable:
            feed.finish()


def warn_of_unread(topic: Topic[Any, Any]) -> None:
    """The host has closed, so no further subscription will begin with them."""
    for feed in topic.closed:
        if count := len(feed):
            feed.context.log.warning(
                "%s: the durable %.120s was closed with %d acknowledged records unread. "
                "To stop without that, call finish() and read to the end",
                feed.context.name,
                feed.title,
                count,
            )
    topic.closed = []
