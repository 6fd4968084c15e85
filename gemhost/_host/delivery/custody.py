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
from .topic import Entry, Topic, matches
from .unclaimed import Unclaimed

_POLL = 0.005  # other threads take records without telling anybody
_MOST_UNANSWERED = 100_000
_LOOK_AHEAD = 2000  # answers that are not due, before the rest are taken not to be
_FULL, _ROOMY = 0.75, 0.5


class Taker(Protocol):
    """A feed of events or alarms."""

    topic: Topic[Any, Any]
    buffer: Buffer[Any]
    keys: Collection[Id]
    durable: bool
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
    conditions: list[Callable[[float], bool]]  # each is given how long the answer has waited


class Receipts:
    """For a reader that says when it has dealt with its records; until then they stay unanswered.

    Equipment must not wait long for a slow reader, so then the first `quota` records are answered anyway.
    """

    def __init__(self, quota: float, patience: float, changed: Signal) -> None:
        self.taken: collections.Counter[object] = collections.Counter()  # from each feed, by the reader
        self.unanswered = 0
        self._confirmed: collections.Counter[object] = collections.Counter()
        self._quota, self._patience, self._changed = quota, patience, changed
        self._is_behind = False

    def confirm(self, feed: object, count: int) -> None:
        self._confirmed[feed] += count
        self._changed.notify()

    def condition(self, feed: Taker) -> Callable[[float], bool]:
        place = self.taken[feed] + len(feed)
        self._is_behind &= place > self._confirmed[feed] + 1
        self._quota -= 1
        self.unanswered += 1
        is_within_quota, is_met = self._quota >= 0, False

        def is_due(waited: float) -> bool:
            nonlocal is_met
            if not is_met:
                self._is_behind |= waited > self._patience
                is_forced = self._is_behind and is_within_quota and not feed.has_stopped
                is_met = self._confirmed[feed] >= place or is_forced
                self.unanswered -= is_met
            return is_met

        return is_due


class Custody:
    def __init__(self, line: Line, spooler: Spooler, unclaimed: Unclaimed) -> None:
        self.is_idle = not spooler.is_eager  # there is no reason but a drain to hold an answer back
        self.spooler = spooler
        self.unclaimed = unclaimed
        self._line = line
        self._receipts: Receipts | None = None
        self._expects_reader = spooler.is_eager
        self._finishing: collections.deque[Taker] = collections.deque()
        self._stopped: dict[Taker, bool] = {}  # durable ones, and whether their block has been left
        self._parked: collections.deque[_Unanswered] = collections.deque()
        self._deferred: collections.deque[_Unanswered] = collections.deque()
        self._changed = Signal()
        # Of the message at hand.
        self._to_park: list[tuple[Topic[Any, Any], Entry[Any], bool]] = []
        self._conditions: list[Callable[[float], bool]] = []

    def _review(self) -> None:
        self.is_idle = not (self._expects_reader or self._stopped or self._receipts or self._finishing)
        self._line.changed.notify()

    @property
    def has_receipts(self) -> bool:
        return self._receipts is not None

    def ask_for_receipts(self, quota: float) -> Receipts:
        """Before the first link."""
        self._receipts = Receipts(quota, self._line.context.timers.probe, self._changed)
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

    def _has_left(self, topic: Topic[Any, Any], key: Id) -> bool:
        return any(feed.topic is topic and matches(key, feed.keys) for feed in self._stopped)

    def shelve(self, topic: Topic[Any, Any], entry: Entry[Any], *, claimed: bool) -> None:
        topic.remember(*entry, claimed=claimed)
        if not claimed:
            self.unclaimed.add(topic.noun, entry.key, is_expected=topic.was_just_left(entry.key))

    def _condition(self, feed: Taker) -> Callable[[float], bool] | None:
        buffer, patience = feed.buffer, self._line.context.timers.t3 / 3
        if not feed.durable:
            return None
        if self._receipts:
            return self._receipts.condition(feed)
        if self.spooler.is_recovering and buffer.fullness >= _FULL and not buffer.drops_oldest:
            return lambda waited: buffer.fullness <= _ROOMY or feed.has_stopped or waited > patience
        return None

    def answer(self, link: Link, frame: Frame, body: bytes) -> None:
        if not self._to_park and not self._conditions:
            link.reply(frame, body)
            return
        message = _Unanswered(link, frame, body, trio.current_time(), self._to_park, self._conditions)
        self._to_park, self._conditions = [], []
        if not message.parked:
            self._deferred.append(message)
            self._changed.notify()
        elif len(self._parked) < _MOST_UNANSWERED:
            self._parked.append(message)
            self._line.changed.notify()

    # Readers

    def will_stop(self, feed: Taker) -> None:
        """From any thread."""
        self._finishing.append(feed)
        self.is_idle = False

    def stopped(self, feed: Taker, *, has_left: bool) -> None:
        """A durable one."""
        self._stopped[feed] = has_left
        self._review()

    def reader_is_ready(self) -> None:
        if self._expects_reader:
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
            if not self.spooler.is_on and not self._line.is_closing:
                self._shelve_all(message)

    def link_ended(self) -> None:
        self.give_up()
        self._deferred.clear()

    # Time

    async def run(self) -> None:
        async with trio.open_nursery() as nursery:
            spawn(nursery, self._answer_when_due)
            line = self._line
            while True:
                await line.changed.until(self._goes_on_without_them)
                grace_ends = trio.current_time() + line.context.timers.probe
                if not await line.changed.until(lambda: not self._goes_on_without_them(), grace_ends):
                    self.let_go()

    def _goes_on_without_them(self) -> bool:
        """An unanswered record holds up the others, and the host may be about to close, or may not."""
        if self._line.is_closing or self._line.plan.leftovers:
            return False
        if any(self._stopped.values()):
            return self.spooler.has_readers or not self.spooler.is_on
        return self._expects_reader and bool(self._parked)

    async def _answer_when_due(self) -> None:
        while True:
            self.answer_what_is_due()
            with trio.move_on_after(_POLL if self._deferred else math.inf):
                await self._changed.wait()

    def answer_what_is_due(self) -> None:
        now, waiting = trio.current_time(), collections.deque[_Unanswered]()
        while self._deferred and len(waiting) < _LOOK_AHEAD:
            message = self._deferred.popleft()
            if all(is_due(now - message.came_at) for is_due in message.conditions):
                message.link.reply(message.frame, message.body)
            else:
                waiting.append(message)
        self._deferred.extendleft(reversed(waiting))
