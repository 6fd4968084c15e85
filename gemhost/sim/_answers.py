"""The table of what the simulator answers, and the checks that its entries share.

An answer takes the machine and the request's body, and gives the reply's body. A `DataError` makes S9F7.
"""

from collections.abc import Callable
from typing import Any

from ..errors import DataError
from ..secs2 import Item, L
from ._machine import Machine

Answer = Callable[[Machine, Any], Item]

ANSWERS: dict[tuple[int, int], Answer] = {}


def answers(stream: int, function: int) -> Callable[[Answer], Answer]:
    def register(answer: Answer) -> Answer:
        ANSWERS[stream, function] = answer
        return answer

    return register


def plain(body: Item | None) -> Any:
    return None if body is None else body.value


def items(body: Item | None, count: int | None = None) -> list[Any]:
    if not isinstance(body, L) or count not in (None, len(body)):
        raise DataError(f"expected a list{f' of {count}' if count else ''}, found {body!r}")
    return list(body)
