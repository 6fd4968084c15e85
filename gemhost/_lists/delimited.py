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
from .sheet import Row, Sheet, row_of

_DELIMITERS = "\t;|,"  # in a tie the first wins, since commas are in many texts
_ALIGNED = " "  # columns that are two or more blanks apart, as when copied from a manual
_GAP = re.compile(r"\s{2,}|\t")
_NAMED = re.compile(r'"?sep=([^"\r\n])"?[,;\t]*(?=[\r\n])', re.IGNORECASE)  # a first line that Excel knows
_RULE = re.compile(r"[-=:+ ]{3,}")
_SAMPLE_LINES = 300


def _records(lines: list[str], delimiter: str) -> Iterator[tuple[int, list[str]]]:
    """The cells of each, and the number of its last line."""
    if delimiter == _ALIGNED:
        return ((number, _GAP.split(line.strip())) for number, line in enumerate(lines, 1))
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    return ((reader.line_num, cells) for cells in reader)


def _score(lines: list[str], delimiter: str) -> int:
    score = 0
    for line in lines:
        cells = [
            cell for _, record in _records([line[:2000]], delimiter) for cell in map(tidy, record) if cell
        ]
        # Tabs that only stand around another delimiter are stray blanks.
        if len(cells) < 2 or (delimiter.isspace() and all(cell[0] in ",;|" for cell in cells[1:])):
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
            row = row_of(done + 1, [*map(tidy, cells)])
            if row and not (row.cells[-1][0] in "-=:+" and all(map(_RULE.fullmatch, row.filled))):
                rows.append(row)
            done = end
    except csv.Error as error:
        cause = "is there a quote that is never closed?"
        raise DataError(f"{file}, row {done + 1}: it cannot be read ({error}); {cause}") from None
    return Sheet(file, "", rows, delimiter)
