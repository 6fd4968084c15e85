"""Learns the shapes of a machine's messages, and decodes those with code that is compiled for them."""

import functools
from collections.abc import Hashable
from typing import Any

from ...secs2._scan import header
from ...secs2._text import TextCodec
from ...secs2._values import decode_values
from ..shapes import BEFORE_ID
from . import reading
from .shape import Shape, merged, shape_of

_LONGEST = 64 * 1024  # bytes
_MOST_HINTS = 1000
_LESSON = 4  # messages that a shape is learned from
_SLOWEST = 4096  # misses from one lesson to the next
_RARE = 16  # hits for each miss, from which a more general shape would cost more than it gains
# A lesson takes as long as decoding 100 such messages plainly. With this price it adds a fifth at most.
_PRICE = 500
_MOST_SAVED = 4096 * _PRICE  # for the first few CEIDs, which need not wait


@functools.lru_cache(maxsize=256)
def _shared(shape: Shape) -> Shape:
    """One copy for all links."""
    return shape


class _Learner:
    """For one hint. `hits` and `_misses` count from its last lesson."""

    __slots__ = ("_draft", "_due", "_misses", "_shape", "hits", "read")

    def __init__(self) -> None:
        self.read: reading.Read | None = None
        self.hits = self._misses = 0
        self._due = _LESSON
        self._shape: Shape = None
        self._draft: Shape = None

    @property
    def is_about_to_learn(self) -> bool:
        return self._due - self._misses == _LESSON

    def missed(self, data: bytes, codec: TextCodec) -> None:
        self._misses += 1
        left = self._due - self._misses
        if self._misses > 2 * (self.hits + _LESSON):
            self.read = None  # trying it first only costs time
        if left >= _LESSON:
            return
        if self.hits > _RARE * self._misses:
            self.hits = self._misses = 0
        elif left == _LESSON - 1:
            self._draft = _shared(merged(self._shape, shape_of(data)) if self._is_of_use else shape_of(data))
        else:
            self._draft = self._draft and _shared(merged(self._draft, shape_of(data)))
            if not left:
                self._shape = shape = self._draft
                self.read = reading.compiled(shape, codec.is_plain) if shape else None
                self.hits, self._misses, self._due = 0, 0, min(2 * self._due, _SLOWEST)

    @property
    def _is_of_use(self) -> bool:
        """Otherwise the messages have changed for good, as with a new report, and it is best forgotten."""
        return self.hits > 0 and self.read is not None


class ShapeDecoder:
    """Gives what `decode_values` gives. A `hint` is any key that tends to go with one shape."""

    def __init__(self, codec: TextCodec) -> None:
        self._codec = codec
        self._learners: dict[Hashable, _Learner] = {}
        self._saved = _MOST_SAVED  # bytes that were decoded plainly, less the price of the lessons

    def decode(self, data: bytes, hint: Hashable) -> Any:
        if len(data) > _LONGEST:
            return decode_values(data, self._codec)
        learner = self._learners.get(hint)
        if learner is not None and (read := learner.read) is not None:
            try:
                if (values := read(data, self._codec)) is not None:
                    learner.hits += 1
                    return values
            except reading.MISMATCH:
                pass
        values = decode_values(data, self._codec)
        self._missed(data, hint)
        return values

    def _missed(self, data: bytes, hint: Hashable) -> None:
        self._saved = min(self._saved + len(data), _MOST_SAVED)
        if (learner := self._learners.get(hint)) is None:
            if len(self._learners) == _MOST_HINTS:
                return
            learner = self._learners[hint] = _Learner()
        if learner.is_about_to_learn:
            if self._saved <= 0:
                return
            self._saved -= _PRICE * len(data)
        learner.missed(data, self._codec)


def hint_for(function: int, data: bytes) -> Hashable:
    """Of an event or a sample: the item with its ID. Any bytes give some hint."""
    try:
        if function == 11 and data[0] == 1 == data[2] & 3:  # the usual one, quickly
            at = 4 + data[3]
            if data[at] & 3 == 1:
                return data[at : at + 2 + data[at + 1]]
        after = header(data, 0)[2]
        for _ in range(BEFORE_ID[function] + 1):
            _, size, start = header(data, at := after)
            after = start + size
    except IndexError:
        return None
    return function, data[at : min(after, start + 256)]
