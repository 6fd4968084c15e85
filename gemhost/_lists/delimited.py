"""CSV and its relatives."""

import csv
import io
import itertools
import re
from collections.abc import Iterator

from ..errors import DataError
from . import words
from .cells import looks_like_id
from .entries import tidy
from .limits import MOST_CELLS, MOST_ROWS, within
from .remarks import Remarks
from .sheet import Row, Sheet, cell_of, row_of

_DELIMITERS = "\t;|,"  # in a tie the first wins, since commas are in many texts
_ALIGNED = " "  # columns that are two or more blanks apart, as when copied from a manual
_WORDS = re.compile(r"\S+(?: \S+)*")
_NAMED = re.compile(r'"?sep=([^"\r\n])"?[,;\t]*(?=[\r\n])', re.IGNORECASE)  # a first line that Excel knows
_RULE = re.compile(r"[-=:+ ]{2,}")
_SAMPLE_LINES = 300


def _aligned(lines: list[str]) -> Iterator[list[str]]:
    """A row with fewer cells than the fullest has them in the columns where they stand."""
    sample = [[*_WORDS.finditer(line[:2000].expandtabs())] for line in lines[:_SAMPLE_LINES]]
    columns = [cell.span() for cell in max(sample, key=len, default=[])]
    for line in lines:
        found = [*_WORDS.finditer(line.expandtabs())]
        if not 1 < len(found) < len(columns):
            yield [cell[0] for cell in found]
            continue
        cells = [""] * len(columns)
        for cell in found:
            distances = [min(abs(cell.start() - start), abs(cell.end() - end)) for start, end in columns]
            cells[distances.index(min(distances))] += f" {cell[0]}"
        yield cells if sum(map(bool, cells)) == len(found) else [cell[0] for cell in found]


def _records(lines: list[str], delimiter: str) -> Iterator[tuple[int, list[str]]]:
    """The cells of each, and the number of its last line."""
    if delimiter == _ALIGNED:
        return enumerate(_aligned(lines), 1)
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    return ((reader.line_num, cells) for cells in reader)


def _without_padding(rows: list[Row]) -> list[Row]:
    """People add tabs to line their columns up. Then the rows differ in nothing but empty cells."""
    full = [row for row in rows if len(row.cells) > 1]
    if len({len(row.cells) for row in full}) < 2 or len({len(row.filled) for row in full}) > 1:
        return rows
    if words.is_header(full[0].cells) or any(row.cells[0] and not row.cells[1] for row in full):
        return [Row(row.number, row.filled) for row in rows]
    return rows


def _score(lines: list[str], delimiter: str) -> int:
    score = 0
    for line in lines:
        cells = [
            cell for _, record in _records([line[:2000]], delimiter) for cell in map(tidy, record) if cell
        ]
        # Tabs that only stand around another delimiter are stray blanks.
        pairs = itertools.pairwise(cells)
        if len(cells) < 2 or (delimiter.isspace() and all({a[-1], b[0]} & {*",;|"} for a, b in pairs)):
            continue
        if looks_like_id(cells[0]):
            score += 2
        elif any(map(looks_like_id, cells)):
            score += 1
        elif words.is_header(cells):
            score += 3 * sum(words.role_of(cell) is not None for cell in cells)
    return score


def _delimiter(lines: list[str]) -> str:
    sample = [*itertools.islice((line for line in lines if line.strip(" \t\r\n,;|")), _SAMPLE_LINES)]
    scores = {delimiter: _score(sample, delimiter) for delimiter in _DELIMITERS + _ALIGNED}
    best = max(scores, key=scores.__getitem__)
    return best if scores[best] else ","


def _check_quotes(file: str, number: int, lines: list[str], delimiter: str, remarks: Remarks) -> None:
    """A quote that is never closed takes the rows after it into its cell."""
    blanks = " " if delimiter == "\t" else " \t"
    mark = re.escape(delimiter)
    tidied = [re.sub(f'"[{blanks}]+(?={mark}|$|\r)', '"', line) for line in lines]
    try:
        list(csv.reader(tidied, delimiter=delimiter, skipinitialspace=True, strict=True))
    except csv.Error:
        raise DataError(
            f'{file}, row {number}: a quote (") opens a cell here and does not close it, '
            "so the rows after it would be lost; close it or remove it"
        ) from None
    if any(re.match(rf"\s*\d+\s*{mark}\s*\S", line) for line in lines[1:]):
        cause = "a quoted cell runs on over lines that look like rows of their own"
        remarks.warn(file, cause, f"rows {number} to {number + len(lines) - 1}")


def sheet_from(file: str, text: str, remarks: Remarks) -> Sheet:
    """A row's number is that of the line on which it begins."""
    within(file, max(text.count("\n"), text.count("\r")), MOST_ROWS, "rows")
    within(file, sum(map(text.count, _DELIMITERS)), MOST_CELLS, "cells")
    named = _NAMED.match(text)
    lines = io.StringIO(text[named.end() :] if named else text, newline="").readlines()
    delimiter = named[1] if named else _delimiter(lines)
    rows: list[Row] = []
    done = 0
    try:
        for end, cells in _records(lines, delimiter):
            if end > done + 1:
                _check_quotes(file, done + 1, lines[done:end], delimiter, remarks)
            row = row_of(done + 1, [*map(cell_of, cells)])
            if row and not (row.cells[-1][0] in "-=:+" and all(map(_RULE.fullmatch, row.filled))):
                rows.append(row)
            done = end
    except csv.Error as error:
        cause = "is there a quote that is never closed?"
        raise DataError(f"{file}, row {done + 1}: it cannot be read ({error}); {cause}") from None
    return Sheet(file, "", _without_padding(rows) if delimiter == "\t" else rows, delimiter)
