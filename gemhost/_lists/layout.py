"""The columns of a table: what the heading and the cells of each one show, and what each is taken for."""

import itertools
from collections.abc import Callable

import attrs

from . import words
from .cells import format_in, is_nothing, looks_like_id, number_in
from .remarks import CellError
from .sheet import Row
from .words import ALARMS, Role

_SAMPLE = 2000  # rows


@attrs.define(eq=False)
class Column:
    at: int
    heading: str
    cells: list[str]  # These are a sample, without the empty ones.
    role: str = ""  # This is the name of a `Role`, or empty if no heading explains the column.
    listed: str | None = None
    given: str = ""  # This is the role that the user gave it.
    is_final: bool = False  # The user also said what it lists, so no title overrules that.

    def __str__(self) -> str:
        return f"{self.heading!r:.40}" if self.heading else f"column {self.at + 1}"

    def mostly(self, test: Callable[[str], object]) -> bool:
        return mostly(test, self.cells)

    def counts_rows(self) -> bool:
        """Tell whether the cells rise as the numbers of rows do, even after some rows have been deleted."""
        numbers = [int(cell) for cell in self.cells if cell.isdecimal() and len(cell) < 10]
        is_rising = all(0 < later - earlier < 10 for earlier, later in itertools.pairwise(numbers))
        return 2 * len(numbers) > len(self.cells) and numbers[0] in (0, 1) and is_rising

    def repeats(self) -> bool:
        return len({*self.cells}) < len(self.cells)

    def could_be_ids(self, rows: int) -> bool:
        return 2 * len(self.cells) > rows and not self.repeats() and self.mostly(looks_like_id)

    def has_classes(self) -> bool:
        """Tell whether each cell gives its row's class. "Alarm" among other words is only a topic."""
        return bool(self.cells) and (
            all(map(words.listed_by_cell, self.cells)) or self.mostly(words.is_abbreviation)
        )


@attrs.define
class Layout:
    """What the columns of one table are taken for. `listed` is what the headings say that it lists."""

    columns: list[Column]
    taken: dict[str, Column] = attrs.Factory(dict)  # The keys are roles, such as "id" and "name".
    vids: list[Column] = attrs.Factory(list)
    listed: str | None = None
    is_sure: bool = False  # A heading or the user says "ID", where "No." would fit any numbered table.
    width: int | None = None  # Without a header, a row that is longer than this has a comma in its name.
    doubts: dict[str, str] = attrs.Factory(dict)  # These say why "id", "name" or "listed" is a guess.
    warnings: list[tuple[str, Column, str]] = attrs.Factory(list)  # Each has the role that would settle it.

    def left(self) -> list[Column]:
        used = {*self.taken.values(), *self.vids}
        return [each for each in self.columns if each.cells and each not in used]

    def guess(self, role: str, candidates: list[Column]) -> None:
        """Take the first of the candidates, and note a doubt if there are others."""
        if candidates:
            self.taken[role] = candidates[0]
        if len(candidates) > 1:
            both = " or ".join(map(str, sorted(candidates[:4], key=lambda each: each.at)))
            self.doubts[role] = f"the {'IDs' if role == 'id' else 'names'} may be in {both}"


def sample_of(rows: list[Row]) -> list[Row]:
    return rows[:_SAMPLE]


def mostly(test: Callable[[str], object], cells: list[str]) -> bool:
    return 2 * sum(bool(test(cell)) for cell in cells) > len(cells)


def is_category(cell: str, highest: int = 127) -> bool:
    """Tell whether a cell could be an ALCD. That is one byte, whose high bit says that the alarm is set."""
    try:
        number = number_in(cell, ".")
    except CellError:
        return False
    return number is not None and number in range(256) and number % 128 <= highest


def _role(column: Column) -> Role:
    """Return the role that the heading proposes, as far as the cells bear it out."""
    name, listed = words.role_of(column.heading) or Role("")
    if name == "subject":
        return Role("number" if column.mostly(looks_like_id) else "label", listed)
    if name in ("type", "class", "category") and column.has_classes():
        return Role("class")
    if name in ("code", "category") and "alcd" in words.folded(column.heading):
        is_too_large = column.mostly(lambda cell: looks_like_id(cell) and not is_category(cell))
        return Role("code" if is_too_large else "category", ALARMS)
    if name == "type" and column.mostly(format_in):
        return Role("format", listed)
    return Role("category" if name == "class" else name, listed)


def columns_of(header: Row | None, rows: list[Row]) -> list[Column]:
    headings = header.cells if header else []
    width = max([len(headings), *(len(row.cells) for row in rows)])
    columns = [Column(at, header.cell(at) if header else "", []) for at in range(width)]
    for row in rows:
        for column, cell in zip(columns, row.cells if len(row.filled) > 1 else (), strict=False):
            if not is_nothing(cell):
                column.cells.append(cell)
    for column in columns:
        column.role, column.listed = _role(column)
    return columns
