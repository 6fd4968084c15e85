"""Doing the work on a large message in slices, so that one link never holds up the others."""

import functools
from collections.abc import Callable
from typing import Any, TypeVar

import trio

from ..._gem import shapes
from ..._link.frame import Frame
from ...errors import DataError
from ...secs2 import Message
from ...secs2._sliced import Sliced, sliced_items
from ...secs2._text import TextCodec

T = TypeVar("T")

LARGE = 64 * 1024  # bytes of a body; a shorter one takes some 20 ms at worst
ROWS = 1000  # to a slice


async def in_turns(work: Sliced[T]) -> T:
    while True:
        try:
            next(work)
        except StopIteration as done:
            return done.value  # type: ignore[no-any-return]
        await trio.lowlevel.checkpoint()


def sliced_message(frame: Frame, codec: TextCodec) -> Sliced[Message]:
    """What `frame.message` gives or raises."""
    try:
        return Message(frame.stream, frame.function, (yield from sliced_items(frame.body, codec)), frame.wait)
    except DataError as error:
        raise frame.malformed(error) from None


class Rows(functools.partial[list[Any]]):
    """A parser that takes each row of a list by itself, so that it can be given a few at a time."""


def by_rows(parser: Callable[[Any], list[T]], rows: Any) -> Sliced[list[T]]:
    parsed: list[T] = []
    for start in range(0, len(shapes.listed(rows)), ROWS):
        if start:
            yield
        parsed += parser(rows[start : start + ROWS])
    return parsed
