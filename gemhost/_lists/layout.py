"""Which column of a table holds what, and the looks of a column that tell of it."""

import itertools
from collections.abc import Callable

import attrs

from . import words
from .cells import is_nothing, looks_like_id
from .sheet import Row

_SAMPLE = 2000  # rows


@attrs.define
class Layout:
    """`columns` are by role: "id", "name", "format" and so on. `listed` is what the header says."""

    columns: dict[str, int]
    listed: str | None = None
    is_hex: bool = False
    is_sure: bool = False  # a heading says "ID", where "No." or none would fit any numbered table
    width: int | None = None  # without a header: that of the rows, if a longer one has a comma in its name
    doubt: str = ""


def sample_of(rows: list[Row]) -> list[Row]:
    return rows[:_SAMPLE]


def cells_in(rows: list[Row], column: int) -> list[str]:
    return [
        cell for row in sample_of(rows) if not is_nothing(cell := row.cell(column)) and len(row.filled) > 1
    ]


def mostly(test: Callable[[str], object], cells: list[str]) -> bool:
    return 2 * sum(bool(test(cell)) for cell in cells) > len(cells)


def is_counting(cells: list[str]) -> bool:
    """As the numbers of rows are, even after some rows have been deleted."""
    numbers = [int(cell) for cell in cells if cell.isdecimal() and len(cell) < 10]
    is_rising = all(0 < later - earlier < 10 for earlier, later in itertools.pairwise(numbers))
    return 2 * len(numbers) > len(cells) and numbers[0] in (0, 1) and is_rising


def could_be_ids(cells: list[str], rows: int) -> bool:
    return 2 * len(cells) > rows and len(set(cells)) == len(cells) and mostly(looks_like_id, cells)


def is_class_column(cells: list[str]) -> bool:
    """Words such as "Alarm" may also say what a variable is about, and then others stand among them."""
    said = [*map(words.listed_by_cell, cells)]
    return bool(cells) and (all(said) or mostly(words.is_abbreviation, cells))
