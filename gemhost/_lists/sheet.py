"""Rows of text cells, from a delimited text or from one sheet of a workbook."""

import re
from typing import NamedTuple

import attrs

from .entries import tidy

_BETWEEN_NUMBERS = re.compile(r"(?<=\d) ?[\r\n]\s*(?=\d+\s*$)")


class Number(str):
    """A cell that was stored as a number, so that its point can be nothing but a decimal point."""

    __slots__ = ()


class Row(NamedTuple):
    number: int
    cells: list[str]  # tidy, and the last is not empty

    def cell(self, column: int | None) -> str:
        return self.cells[column] if column is not None and column < len(self.cells) else ""

    @property
    def filled(self) -> list[str]:
        return [cell for cell in self.cells if cell]

    def __str__(self) -> str:
        return f"row {self.number} ({' | '.join(self.filled[:6])!r:.60})"


@attrs.frozen
class Sheet:
    file: str
    name: str  # empty for a text
    rows: list[Row]  # without the empty ones
    delimiter: str = ""

    @property
    def where(self) -> str:
        return f"{self.file}, sheet {self.name!r}" if self.name else self.file

    def at(self, row: Row) -> str:
        return f"{self.where}, row {row.number}"


def cell_of(text: str) -> str:
    """Two numbers on two lines must not become one with a blank between its thousands."""
    return tidy(_BETWEEN_NUMBERS.sub(" / ", text) if "\n" in text or "\r" in text else text)


def row_of(number: int, cells: list[str]) -> Row | None:
    while cells and not cells[-1]:
        cells.pop()
    return Row(number, cells) if cells else None
