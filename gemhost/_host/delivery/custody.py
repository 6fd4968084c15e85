"""When to acknowledge an event or alarm. That lets the equipment forget it, so somebody must have it.

Nearly always the answer is "at once". A record is parked, which leaves it unanswered, while the durable
subscription that wants it has stopped or is yet to come: if nothing changes, the equipment spools it.
"""

import collections
import math
from collections.abc import Callable, Collection
from typing import Any, Protocol

import attrs
import trio

from ..._gem.profile import Id
from ..._link.frame import Frame
from ..._link.link import Link
from ..._support import Signal, spawn
from ..session.line import Line
from ..session.spooler import Spooler
from .buffer import Buffer
from .receipts import Receipts
from .topic import Entry, Topic, matches
from .unclaimed import Unclaimed

_POLL = 0.005  # other threads take records without telling anybody
_MOST_UNANSWERED = 100_000
_LOOK_AHEAD = 2000  # answers that are not due, before the rest are taken not to be


class Taker(Protocol):
    """A feed of events or alarms."""

    topic: Topic[Any, Any]
    buffer: Buffer[Any]
    keys: Collection[Id]
    durable: bool
    relies_on_equipment: bool
    has_stopped: bool

    def __len__(self) -> int: ...

    def stop(self) -> None: ...

    def offer(self, entry: Entry[Any]) -> None: ...


@attrs.define
class _Unanswered:
    link: Link
    frame: Frame
    body: bytes
    came_at: float
    parked: list[tuple[Topic[Any, Any], Entry[Any], bool]]  # and whether another subscription has it
    conditions: list[Callable[[bool], bool]]  # each is told whether the answer is urgent


class Custody:
    def __init__(self, line: Line, spooler: Spooler, unclaimed: Unclaimed) -> None:
        self.is_idle = not spooler.is_eager  # there is no reason but a drain to hold an answer back
        self.spooler = spooler
        self.unclaimed = unclaimed
        self.glimpsed: dict[int, Entry[Any]] = {}  # by `id`: a command has had them, but has not claimed them
        self._line = line
        self._receipts: Receipts | None = None
        self._expects_reader = spooler.is_eager
        self._finishing: collections.deque[Taker] = collections.deque()
        self._stopped: dict[Taker, bool] = {}  # durable ones, and whether their block has been left
        self._tight: set[Buffer[Any]] = set()  # of durable feeds, and nearly full
        self._waits_for_reader: dict[Topic[Any, Any], float] = {}  # until when
        self._parked: collections.deque[_Unanswered] = collections.deque()
        self._deferred: collections.deque[_Unanswered] = collections.deque()
        self._changed = Signal()
        # Of the message at hand.
        self._to_park: list[tuple[Topic[Any, Any], Entry[Any], bool]] = []
        self._conditions: list[Callable[[bool], bool]] = []

    def _review(self) -> None:
        self.is_idle = not (
            self._expects_reader or self._stopped or self._receipts or self._finishing or self._tight
        )
        self._line.changed.notify()

    @property
    def has_receipts(self) -> bool:
        return self._receipts is not None

    def ask_for_receipts(self, quota: float) -> Receipts:
        """Before the first link. Records are then parked until `let_go`."""
        self._receipts = Receipts(quota, self._changed.notify)
        self._expects_reader = self.spooler.is_eager = True
        self._review()
        return self._receipts

    # The message at hand

    def catch_up(self) -> None:
        """Before it is routed."""
        while self._finishing:
            self._finishing.popleft().stop()
            self._review()

    def keep(
        self, topic: Topic[Any, Any], entry: Entry[Any], takers: Collection[Taker], *, may_wait: bool
    ) -> None:
        """One of its records has gone to `takers`."""
        has_left = self._has_left(topic, entry.key)
        is_safe = any(each.durable for each in takers) if has_left else takers or not self._expects_reader
        if may_wait and not is_safe:
            self._to_park.append((topic, entry, bool(takers)))
            return
        self.shelve(topic, entry, claimed=bool(takers))
        if may_wait:
            self._conditions += filter(None, map(self._condition, takers))
        if may_wait and not takers and self.spooler.is_recovering and topic.is_nearly_full:
            self._wait_for_reader(topic, entry.key)

    def _wait_for_reader(self, topic: Topic[Any, Any], key: Id) -> None:
        """Once: the program may be about to subscribe to what a drain is filling the backlog with."""
        now = trio.current_time()
        if now < (
            ends_at := self._waits_for_reader.setdefault(topic, now + self._line.context.timers.t3 / 3)
        ):
            self._conditions.append(
                lambda is_urgent: is_urgent or bool(topic.subscribers(key)) or trio.current_time() > ends_at
            )

    def _has_left(self, topic: Topic[Any, Any], key: Id) -> bool:
        return any(feed.topic is topic and matches(key, feed.keys) for feed in self._stopped)

    def shelve(self, topic: Topic[Any, Any], entry: Entry[Any], *, claimed: bool) -> None:
        topic.remember(*entry, claimed=claimed)
        if self.glimpsed.pop(id(entry), None) is None and not claimed:
            is_expected = topic.was_just_left(entry.key) and not self.spooler.draining.locked()
            self.unclaimed.add(topic.noun, entry.key, is_expected=is_expected)

    def _condition(self, feed: Taker) -> Callable[[bool], bool] | None:
        """A durable subscription that is falling behind slows the equipment down, rather than overflow."""
        buffer, patience = feed.buffer, self._line.context.timers.t3 / 3
        if not feed.relies_on_equipment:
            return None
        if self._receipts:
            return self._receipts.condition(feed)
        if not buffer.is_tight:
            if buffer in self._tight:
                self._tight.remove(buffer)
                self._review()
            return None
        if not self.spooler.is_recovering and not buffer.was_read_within(patience):
            return None
        ends_at = trio.current_time() + patience
        return lambda is_urgent: (
            is_urgent or buffer.is_roomy or feed.has_stopped or trio.current_time() > ends_at
        )

    @property
    def holds_it_back(self) -> bool:
        return bool(self._to_park or self._conditions)

    def answer(self, link: Link, frame: Frame, body: bytes) -> None:
        if not self._to_park and not self._conditions:
            link.reply(frame, body)
            return
        message = _Unanswered(link, frame, body, trio.current_time(), self._to_park, self._conditions)
        self._to_park, self._conditions = [], []
        self._line.context.errands.keep_running(self._run)
        if not message.parked:
            self._deferred.append(message)
            self._changed.notify()
        elif len(self._parked) < _MOST_UNANSWERED:
            self._parked.append(message)
            self._line.changed.notify()
            self._changed.notify()

    # Readers

    def is_tight(self, buffer: Buffer[Any]) -> None:
        if buffer not in self._tight:
            self._tight.add(buffer)
            self._review()

    def will_stop(self, feed: Taker) -> None:
        """From any thread."""
        self._finishing.append(feed)
        self.is_idle = False

    def stopped(self, feed: Taker, *, has_left: bool) -> None:
        """A durable one."""
        self._stopped[feed] = has_left
        self._line.context.errands.keep_running(self._run)
        self._tight.discard(feed.buffer)
        self._review()

    def reader_is_ready(self) -> None:
        if self._expects_reader and not self._receipts:
            self._expects_reader = False
            if not self._stopped:
                self.let_go()
            self._review()

    def hand_to(self, feed: Taker) -> None:
        """A durable subscription begins."""
        self.unclaimed.picked_up(feed.topic.noun, feed.keys)
        at_hand, self._to_park, self._conditions = (self._to_park, self._conditions), [], []  # a large one
        for other in [other for other in self._stopped if other.topic is feed.topic]:
            if not feed.keys or (other.keys and set(other.keys) <= set(feed.keys)):
                del self._stopped[other]
                self.spooler.remove_reader(other)
        for message in self._take_parked():
            wanted = [
                topic is feed.topic and matches(entry.key, feed.keys) for topic, entry, _ in message.parked
            ]
            if not any(wanted):
                self._parked.append(message)
                continue
            for (topic, entry, claimed), is_wanted in zip(message.parked, wanted, strict=True):
                if is_wanted:
                    feed.offer(entry)
                    self._conditions += filter(None, [self._condition(feed)])
                self.shelve(topic, entry, claimed=claimed or is_wanted)
            self.answer(message.link, message.frame, message.body)
        self._to_park, self._conditions = at_hand
        self._review()

    def let_go(self) -> None:
        """The host goes on without those that have left, so their records go to the backlog."""
        self._expects_reader = False
        self._stopped = {feed: has_left for feed, has_left in self._stopped.items() if not has_left}
        for message in self._take_parked():
            if any(self._has_left(topic, entry.key) for topic, entry, _ in message.parked):
                self._parked.append(message)
            else:
                self._shelve_all(message)
                message.link.reply(message.frame, message.body)
        self._review()

    def _shelve_all(self, message: _Unanswered) -> None:
        for topic, entry, claimed in message.parked:
            self.shelve(topic, entry, claimed=claimed)

    def _take_parked(self) -> collections.deque[_Unanswered]:
        self.give_up(before=trio.current_time() - self._line.context.timers.t3)
        parked, self._parked = self._parked, collections.deque()
        return parked

    def give_up(self, before: float = math.inf) -> None:
        """The equipment waits for these answers no longer. Without a spool, we have the only copy."""
        while self._parked and self._parked[0].came_at < before:
            message = self._parked.popleft()
            if not (self.spooler.is_on or self.spooler.drainer.agreements or self._line.is_closing):
                self._shelve_all(message)

    def link_ended(self) -> None:
        self.give_up()
        self._deferred.clear()

    # Time

    async def _run(self) -> None:
        line, probe = self._line, self._line.context.timers.probe
        async with trio.open_nursery() as nursery:
            spawn(nursery, self._watch_the_unanswered)
            while True:
                await line.changed.until(self._goes_on_without_them)
                if not await line.changed.until(
                    lambda: not self._goes_on_without_them(), trio.current_time() + probe / 2
                ):
                    self.let_go()

    def _goes_on_without_them(self) -> bool:
        """An unanswered record holds up the others, and the host may be about to close, or may not."""
        if self._line.is_closing or self._line.plan.leftovers:
            return False
        if any(self._stopped.values()):
            return self.spooler.has_readers or not self.spooler.is_on
        return self._expects_reader and bool(self._parked) and not self._receipts

    def _silence(self) -> float:
        """Some equipment answers nothing while it waits for an answer itself."""
        waiting = self._parked or self._deferred
        return waiting[-1].link.silence() if waiting and not self._line.is_closing else 0

    async def _watch_the_unanswered(self) -> None:
        line, probe = self._line, self._line.context.timers.probe
        while True:
            self.answer_what_is_due()
            # Slow equipment must not be taken for that after a stop, or the stop would lose records.
            patience = max(2 * probe, line.current.patience if line.current else 0)
            is_held_for_nobody = self._expects_reader or any(self._stopped.values())
            if (
                self._parked
                and is_held_for_nobody
                and self._silence() > (probe / 4 if self._expects_reader else patience)
            ):
                self.let_go()
            with trio.move_on_after(_POLL if self._deferred else probe / 16 if self._parked else math.inf):
                await self._changed.wait()

    def answer_what_is_due(self) -> None:
        if not self._deferred:
            return
        timers, waiting = self._line.context.timers, collections.deque[_Unanswered]()
        is_blocked = self._silence() > timers.probe / 2
        # Without a spool, the equipment would lose what it waits T3 for.
        overdue = -math.inf if self.spooler.is_on else trio.current_time() - timers.t3 / 3
        while self._deferred and len(waiting) < _LOOK_AHEAD:
            message = self._deferred.popleft()
            if all(is_due(is_blocked or message.came_at < overdue) for is_due in message.conditions):
                message.link.reply(message.frame, message.body)
            else:
                waiting.append(message)
        self._deferred.extendleft(reversed(waiting))
