"""Which records the equipment may send again, because it may not have had their acknowledgement.

A record is open until the equipment answers a question that was sent after its acknowledgement. When
something goes wrong, the open ones become suspects, and each suspect flags one record just like it. If
the equipment turns out to have given up on one, or to be off-line, so do those closed within twice T3.
"""

import bisect
import collections
import math
import operator
import struct
from collections.abc import Iterable

from ..._gem.shapes import BEFORE_ID
from ..._link.frame import Frame
from ..session.establish import ALREADY_ONLINE

MOST_OPEN = 20_000  # more than can be waiting for their acknowledgement
_FEW = 256
_WILL_SEND, _BUSY = 0, 1  # RSDA


def fingerprint(stream: int, function: int, body: bytes) -> int:
    """Equipment may give a message from its spool a new DATAID."""
    at = 0
    if function == 11 and len(body) > 4 and body[0] == 1 == body[2] & 3:  # the usual one, quickly
        at = 4 + body[3]
    elif stream == 6 and (count := BEFORE_ID.get(function)) and len(body) > 8:
        at = 1 + (body[0] & 3)
        for _ in range(count):
            if at + 4 < len(body):
                start = at + 1 + (body[at] & 3)
                at = start + int.from_bytes(body[at + 1 : start])
    return hash(body[at:] or body)


def is_answer_on_line(frame: Frame) -> bool:
    """Equipment that is off-line gives some answers, but may discard acknowledgements."""
    if frame.stream == 1 and frame.function in (14, 18, 66):
        return frame.function == 18 and frame.body.endswith(bytes([ALREADY_ONLINE]))
    return frame.function > 0 and not frame.function & 1


_RECORD = struct.Struct("qqd")  # seq, fingerprint, and when it came
_SEQ, _TIME = operator.itemgetter(0), operator.itemgetter(2)


class _Records:
    """The latest few, oldest first. Packed, since thousands of old objects slow down making new ones."""

    def __init__(self, most: int) -> None:
        self._packed, self._most = bytearray(), most * _RECORD.size

    def __len__(self) -> int:
        return len(self._packed) // _RECORD.size

    def __getitem__(self, index: int) -> tuple[int, int, float]:
        return _RECORD.unpack_from(self._packed, index * _RECORD.size)

    def add(self, packed: bytes | bytearray) -> None:
        self._packed += packed
        del self._packed[: -self._most]

    def take(self, count: int) -> bytearray:
        first = self._packed[: count * _RECORD.size]
        del self._packed[: len(first)]
        return first

    def marks(self) -> list[int]:
        return [mark for _, mark, _ in _RECORD.iter_unpack(self._packed)]

    def clear(self) -> None:
        self._packed.clear()


class Repeats:
    def __init__(self, t3: float) -> None:
        self.settled_to = 0  # nothing up to this seq can come again
        self._t3 = t3
        self._open = _Records(MOST_OPEN)
        self._recent = _Records(MOST_OPEN)  # vouched for
        self._last_few = _Records(_FEW)  # and long ago
        self._suspects: dict[int, int] = {}
        self._suspected_until = math.inf
        self._unanswered: dict[int, tuple[int, float]] = {}  # by system bytes: seq, and when it came
        self._questions: dict[int, int] = {}  # by system bytes: the seq that its answer vouches for
        self._last = self._vouched_to = 0
        self._late_at = math.inf
        self._is_draining = False

    @property
    def is_any_open(self) -> bool:
        return bool(self._open)

    @property
    def is_any_unanswered(self) -> bool:
        return bool(self._unanswered)

    def marks(self) -> list[int]:
        """Of all that may come again."""
        return [*collections.Counter(self._suspects).elements(), *self._recent.marks(), *self._open.marks()]

    def suspect(self, mark: int) -> None:
        if len(self._suspects) >= 2 * MOST_OPEN:
            self._suspects = dict([*self._suspects.items()][MOST_OPEN // 2 :])
        self._suspects[mark] = self._suspects.pop(mark, 0) + 1
        self._suspected_until = math.inf

    def _suspect_all(self, records: _Records) -> None:
        for mark in records.marks():
            self.suspect(mark)
        records.clear()

    def _suspect_the_open(self) -> None:
        self._suspect_all(self._open)
        self._unanswered.clear()
        self._late_at = math.inf

    def is_repeat(self, mark: int, now: float) -> bool:
        if now > self._late_at:
            self._look_for_late(now)
        if mark not in self._suspects:
            return False
        if left := self._suspects.pop(mark) - 1:
            self._suspects[mark] = left
        return True

    def _look_for_late(self, now: float) -> None:
        """The equipment's T3 starts a little before ours would."""
        self._late_at = next((at for _, at in self._unanswered.values()), math.inf) + 0.9 * self._t3
        if now > self._late_at:
            self._suspect_the_open()

    def came(self, frame: Frame, seq: int, mark: int, now: float) -> None:
        self._open.add(_RECORD.pack(seq, mark, now))
        self._last = seq
        if frame.wait:
            self._unanswered[frame.system] = seq, now
            if self._late_at == math.inf:
                self._late_at = now + 0.9 * self._t3

    def answered(self, systems: Iterable[int], now: float) -> None:
        if now > self._late_at:
            self._look_for_late(now)
        for system in systems:
            self._unanswered.pop(system, None)

    def asked(self, system: int) -> None:
        if len(self._questions) > 100:  # it ignores some
            del self._questions[next(iter(self._questions))]
        self._questions[system] = next((seq - 1 for seq, _ in self._unanswered.values()), self._last)

    def was_told(self, system: int, now: float, *, is_spool_empty: bool) -> None:
        """The equipment has answered a question."""
        self._vouched_to = max(self._vouched_to, self._questions.pop(system, 0))
        recent = self._recent
        recent.add(self._open.take(bisect.bisect_right(self._open, self._vouched_to, key=_SEQ)))
        self._last_few.add(recent.take(bisect.bisect_left(recent, now - 2 * self._t3, key=_TIME)))
        if is_spool_empty and self._suspects:  # some equipment repeats by itself, and not at once
            self._suspected_until = min(self._suspected_until, now + self._t3)
            if now > self._suspected_until:
                self._suspects.clear()
        if not self._suspects:
            self.settled_to = max(self.settled_to, recent[0][0] - 1 if recent else self._vouched_to)

    def stopped_cleanly(self) -> None:
        """Otherwise each restart would flag events that are only identical."""
        if not self._suspects:
            self.settled_to = max(self.settled_to, self._vouched_to)

    def was_told_of_spool(self, rsda: int) -> None:
        """Equipment begins to spool when it gives up on a message, which it need not say."""
        if rsda == _WILL_SEND and not self._is_draining:
            self.was_given_up()
        if rsda != _BUSY:
            self._is_draining = rsda == _WILL_SEND

    def was_given_up(self) -> None:
        """The equipment has timed out: an acknowledgement came too late, or it has mislaid one."""
        self._suspect_all(self._last_few)
        self._suspect_all(self._recent)
        self._suspect_the_open()

    def was_off_line(self) -> None:
        """Some equipment answers S1F1 even then."""
        self._suspect_all(self._recent)
        self._suspect_the_open()
        self._suspected_until = math.inf

    def link_ended(self) -> None:
        self._suspect_the_open()
        self._last_few.clear()
        self._questions.clear()
        self._is_draining = False
        self._suspected_until = math.inf
