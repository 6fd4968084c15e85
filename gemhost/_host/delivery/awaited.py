"""The event that ends a command. The command looks on: each record goes where it would have gone anyway."""

import math
from collections.abc import Collection, Iterable
from typing import Any

from ..._gem.profile import Id
from ..._gem.records import LinkChange, LinkState
from ..._gem.shapes import Layouts, Reports
from ..._link.frame import Frame
from ..._link.link import Transaction
from ...errors import LinkLostError
from .event_feed import EventFeed
from .events import Events
from .inbound import Inbound
from .topic import Entry


class AwaitedFeed(EventFeed[Any]):
    """Takes the first event after the command has left. It ends where one may have been missed."""

    def __init__(self, events: Events, inbound: Inbound, ceids: Iterable[object], report: Any) -> None:
        super().__init__(events, ceids, report, False, 1, "raise")
        self.title = self.title.replace("events", "until", 1)
        self._command: Transaction | None = None
        self._came_before = 0
        self.may_be_spooled = False  # the event that it took
        self._inbound = inbound
        self._has_taken = self.was_in_place = False

    def follow(self, command: Transaction) -> None:
        self._command, self._came_before = command, self._inbound.last_seq

    def listen(self) -> None:
        """It is no reader of the spool: that would start a drain of what others are to collect."""
        super().listen()
        self._custody.spooler.remove_reader(self)

    def is_in_place(self) -> None:
        """Nor is it the reader for which a collector's records are held back."""
        self.was_in_place = True

    def takes_as_it_is(self, rptids: Collection[Id], layouts: Layouts) -> bool:
        return False

    def take(self, entry: Entry[Frame], reports: Reports, layouts: Layouts | None) -> bool:
        has_left = self._command is not None and (self._command.sent_at < math.inf or self._command.done)
        is_earlier = entry.record.seq is not None and entry.record.seq <= self._came_before
        if has_left and not is_earlier and not self._has_taken and not self.buffer.ended:
            self._has_taken = super().take(entry, reports, layouts)
            self.may_be_spooled = not self._custody.spooler.is_empty or self._inbound.is_behind
            self._custody.glimpsed[id(entry)] = entry
        return False

    def doubt(self) -> None:
        super().doubt()
        if self.was_in_place:
            self._interrupt("the link was lost, or the equipment has started afresh")

    def state_changed(self, change: LinkChange) -> None:
        if self.was_in_place and change.state is not LinkState.READY:
            self._interrupt(change.reason)

    def _interrupt(self, reason: str) -> None:
        self.release(at_once=True)
        self.buffer.end(LinkLostError(reason))
