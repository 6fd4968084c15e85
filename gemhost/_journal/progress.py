"""How far a `resume` name has come. It has a position for each event or alarm that it reads.

With one position for the name, two readers of different events would skip each other's records.
"""

import sqlite3
from typing import Any

from .selection import Position, Selection

Statement = tuple[str, tuple[Any, ...]]

_ADD = "INSERT OR IGNORE INTO positions VALUES (?, ?, ?, ?, ?, ?, ?, ?)"
_MOVE = """UPDATE positions SET seq = max(seq, ?5), lost = CASE WHEN ?5 < lost_to THEN lost ELSE 0 END
WHERE name = ?1 AND kind = ?2 AND machine = ?3 AND key = ?4"""


class Progress:
    """Any thread may raise `confirmed`."""

    def __init__(self, selection: Selection) -> None:
        assert selection.resume is not None
        self.confirmed = self.stored = 0
        keys = dict.fromkeys(map(str, selection.keys)) or [""]
        self.places = [(selection.resume, str(selection.kind), selection.machine, key) for key in keys]

    def own(self, found: list[Position]) -> list[Position]:
        """Its own positions. A new one begins where the name has come with a wider choice."""
        own = []
        for place in self.places:
            wider = [each for each in found if each.machine in ("", place[2]) and each.key in ("", place[3])]
            furthest = max(wider, key=lambda each: each.seq, default=Position(*place, 0, 0, 0, 0))
            own.append(next((each for each in wider if each[:4] == place), Position(*place, *furthest[4:])))
        return own

    @staticmethod
    def to_add(own: list[Position]) -> list[Statement]:
        return [(_ADD, tuple(each)) for each in own]

    def to_move(self, seq: int) -> list[Statement]:
        return [(_MOVE, (*place, seq)) for place in self.places]


def carry_out(db: sqlite3.Connection, statements: list[Statement]) -> None:
    for statement in statements:
        db.execute(*statement)
