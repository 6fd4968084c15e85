"""What the equipment sends during a check.

Its events and alarms are left unanswered, so that it keeps them for its collector as if no host were there.
Only the user can say otherwise.
"""

import collections
import contextlib
from collections.abc import Callable
from typing import Any

from .._gem import shapes
from .._gem.profile import Id, Profile
from .._gem.wire_ids import IdFormats
from .._link.frame import Frame
from .._link.link import Link
from .._support import Signal
from ..errors import DataError
from ..secs2 import B, L, encode
from .findings import Findings

_ACCEPTED, _EMPTY_LIST, _COMMUNICATING = encode(B(0)), encode(L()), encode(L(B(0), L()))
_EVENTS = {(6, 3), (6, 9), (6, 11), (6, 13)}
_RECORDS = {*_EVENTS, (5, 1), (5, 71), (5, 73), (6, 1)}
_LONGEST_READ = 1024 * 1024  # bytes of a record in which to look for its ID

plain_id = IdFormats(Profile()).ceid.read  # 101, whether that came as a number or as text


class Listener:
    def __init__(self, findings: Findings, warn: Callable[[str], None], *, acknowledges: bool) -> None:
        self.changed = Signal()
        self.their_device: int | None = None
        self.own_event: Id | None = None  # enabled by the check, and so wanted by nobody else
        self.own_reports: set[Id] = set()
        self.own_trace: Id | None = None
        self.samples: list[Any] = []  # the stamps of our own
        self.specimens: dict[int, Frame] = {}  # an alarm and an event, by stream
        self.held: collections.Counter[str] = collections.Counter()
        self._findings, self._warn = findings, warn
        self._acknowledges = acknowledges
        self._taken: collections.Counter[str] = collections.Counter()

    def __call__(self, link: Link, frame: Frame) -> None:
        kind = frame.stream, frame.function
        self.their_device = frame.device
        body = None
        if len(frame.body) <= _LONGEST_READ:
            with contextlib.suppress(DataError):
                body = None if (item := frame.message().body) is None else item.value
        if kind in ((1, 13), (1, 65), (1, 1)):
            self._greeting(link, frame, body)
        elif kind in _RECORDS:
            self._record(link, frame, body)
        elif kind == (6, 5):  # a refusal would destroy the event
            link.reply(frame, _ACCEPTED)
        elif frame.stream != 9:
            self._findings.clock.asks_the_host |= kind == (2, 17)
            if kind != (2, 17):
                self._findings.note(f"It sent {frame.name}, which the check declined.")
            link.abort(frame)
        self.changed.notify()

    def _greeting(self, link: Link, frame: Frame, body: Any) -> None:
        establishing = self._findings.establishing
        if frame.function == 1:
            if establishing.accepted is None:
                establishing.sent_by_equipment = establishing.sent_by_equipment or frame.name
            self._findings.note(
                "It sent S1F1, which was answered. If its operator had asked it to go on-line, it has."
            )
            link.reply(frame, _EMPTY_LIST)
            return
        establishing.sent_by_equipment = frame.name
        if identity := shapes.identity(body):
            self._findings.model, self._findings.revision = identity
        link.reply(frame, _ACCEPTED if frame.function == 65 and body is None else _COMMUNICATING)

    def _record(self, link: Link, frame: Frame, body: Any) -> None:
        kind = frame.stream, frame.function
        noun, place = (
            ("event", -2)
            if kind in _EVENTS
            else ("trace", 0)
            if frame.stream == 6
            else ("alarm", frame.function == 1)
        )
        try:
            identifier: Id | None = plain_id(body[place])
        except (DataError, TypeError, IndexError):
            identifier = None
        own = {"event": self.own_event, "trace": self.own_trace}.get(noun)
        if noun != "trace" and frame.function != 71 and body is not None:
            self.specimens.setdefault(frame.stream, frame)
        is_own = identifier is not None and own is not None and identifier == plain_id(own)
        if is_own and (noun == "trace" or self._has_only_own_reports(body)):
            self.samples += [body[2:3]] * (noun == "trace")
            link.reply(frame, _ACCEPTED)
            return
        title = noun if identifier is None or frame.function == 71 else f"{noun} {identifier!r:.60}"
        (self.held if frame.wait and not self._acknowledges else self._taken)[title] += 1
        if self._acknowledges:
            link.reply(frame, _EMPTY_LIST if frame.function == 71 else _ACCEPTED)

    def _has_only_own_reports(self, body: Any) -> bool:
        try:
            return self.own_reports >= {plain_id(report[0]) for report in body[-1]}
        except (DataError, TypeError, IndexError):
            return False

    def advice_on_silence(self) -> str:
        if not self.held:
            return ""
        return (
            "; it may be waiting for a record to be acknowledged, which the check does only with "
            "--acknowledge, since no collector gets that record then"
        )

    def sum_up(self) -> None:
        def listing(counts: collections.Counter[str]) -> str:
            more = ", and others" * (len(counts) > 20)
            return ", ".join(f"{count:,} of {title}" for title, count in counts.most_common(20)) + more

        if self._taken:
            self._warn(f"These came, and the equipment will not send them again: {listing(self._taken)}")
        if self.held:
            self._warn(
                f"These came, and are left unanswered for the equipment to spool: {listing(self.held)}"
            )
