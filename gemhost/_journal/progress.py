"""How far a `resume` name has come. It has a position for each event or alarm that it reads.

With one position for the name, two readers of different events would skip each other's records.
"""

import itertools
import sqlite3
from typing import Any

from .format import Wanted, storable
from .selection import Position, Selection
from .shelf import Shelf

Place = tuple[str, str, str, str]  # name, kind, machine and key
Move = tuple[str, str, str, str, int]  # a place, and the seq that it has come to
Statement = tuple[str, tuple[Any, ...]]

_ADD = "INSERT OR IGNORE INTO positions VALUES (?, ?, ?, ?, ?, ?, ?, ?)"
# A place that has been forgotten meanwhile is not made again.
_MOVE = """INSERT INTO positions SELECT name, kind, machine, key, column5, 0, 0, 0 FROM (VALUES {})
CROSS JOIN positions WHERE (name, kind, machine, key) = (column1, column2, column3, column4)
ON CONFLICT (name, kind, machine, key) DO UPDATE
SET seq = max(seq, excluded.seq), lost = CASE WHEN excluded.seq < lost_to THEN lost ELSE 0 END"""
_MOST_MOVES = 128  # in a statement


def _new(place: Place, found: list[Position], start: int, shelf: Shelf) -> Position:
    """The name may have read the same records by another choice, and lost some of them."""
    _, kind, machine, key = place
    keys = {other for other in {each.key for each in found} if _may_overlap(kind, key, other, shelf)}
    related = [each for each in found if each.key in keys]
    wider = [each.seq for each in related if each.machine in ("", machine) and each.key in ("", key)]
    seq = max(wider) if wider else min([start, *(each.seq for each in related)])
    if not (losses := [each for each in related if each.lost and each.lost_to > seq]):
        return Position(*place, seq, 0, 0, 0)
    first, last = min(each.lost_from for each in losses), max(each.lost_to for each in losses)
    return Position(*place, seq, sum(each.lost for each in losses), first, last)


def _may_overlap(kind: str, key: str, other: str, shelf: Shelf) -> bool:
    if key == other or not key or not other or kind == Wanted.SAMPLES:
        return True
    if kind not in (Wanted.EVENTS, Wanted.ALARMS):
        return key.partition("F")[0] == other or other.partition("F")[0] == key
    return any(
        (found := edition.id_of(kind, key)) is not None and found == edition.id_of(kind, other)
        for edition in shelf.editions.values()
    )


class Progress:
    """Any thread may raise `confirmed`."""

    def __init__(self, selection: Selection) -> None:
        assert selection.resume is not None
        self.confirmed = self.stored = 0
        keys = dict.fromkeys(storable(str(key)) for key in selection.keys) or [""]
        machine = storable(selection.machine)
        self.places = [(selection.resume, str(selection.kind), machine, key) for key in keys]

    def own(self, found: list[Position], start: int, shelf: Shelf) -> list[Position]:
        """Its own positions, of those that the name has. `start` is for records that it has never read."""
        by_place = {each[:4]: each for each in found}
        return [by_place.get(place) or _new(place, found, start, shelf) for place in self.places]

    @staticmethod
    def to_add(own: list[Position]) -> list[Statement]:
        return [(_ADD, tuple(each)) for each in own]

    def to_move(self, seq: int) -> list[Move]:
        return [(*place, seq) for place in self.places]


def moving(moves: list[Move]) -> list[Statement]:
    """Few, since Python gives up the GIL for each, and of few sizes. The last move fills one up."""
    statements = []
    for start in range(0, len(moves), _MOST_MOVES):
        some = moves[start : start + _MOST_MOVES]
        size = 1 << (len(some) - 1).bit_length()
        some += some[-1:] * (size - len(some))
        statements.append((_MOVE.format(",".join(["(?,?,?,?,?)"] * size)), tuple(itertools.chain(*some))))
    return statements


def carry_out(db: sqlite3.Connection, statements: list[Statement]) -> None:
    for statement in statements:
        db.execute(*statement)
