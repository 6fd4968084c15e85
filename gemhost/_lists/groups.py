"""A line of text among the rows of a table. It may name a group of them, or begin something else."""

import itertools
import re

from . import words
from .blocks import has_id
from .remarks import Remarks
from .sheet import Row
from .tables import NOUNS, Table
from .words import family

_LEGEND = re.compile(r"\blegende?\b", re.IGNORECASE)


def _is_line(row: Row) -> bool:
    return not row.cells[0].isdecimal() and len({*row.filled}) == 1


def _agree(said: str, listed: str) -> bool:
    return said == listed or ("V" in (said, listed) and family(said) == family(listed))


class _Groups:
    def __init__(self, table: Table, remarks: Remarks) -> None:
        self._table, self._remarks = table, remarks
        self._lines = [at for at, row in enumerate(table.block.rows) if _is_line(row)]
        self._narrowest, self._last = 0, 0  # of the list's rows so far: the fewest cells, and the last ID

    def _number(self, row: Row) -> int | None:
        cell = row.cell(self._table.layout.taken["id"].at)
        return int(cell) if cell.isdecimal() and len(cell) < 20 else None

    def _other(self, line: Row) -> str | None:
        """What it speaks of, if the table lists something else. Against a heading it must say only that."""
        read = words.listed_by_title if self._table.layout.listed else words.listed_by_name
        said, listed = read(line.filled[0]), self._table.listed
        return said if said and listed and not _agree(said, listed) else None

    def _legend(self, line: Row, below: list[Row]) -> list[Row]:
        """Values and their meanings: they count from the start again, in rows with no format or the like."""
        is_called_so = bool(_LEGEND.search(line.filled[0]))
        if not below or not (is_called_so or self._number(below[0]) in (0, 1)):
            return []

        def fits(row: Row) -> bool:
            is_lower = (number := self._number(row)) is None or number < self._last
            return is_lower and (is_called_so or len(row.filled) == 2 < self._narrowest)

        return [*itertools.takewhile(fits, below)]

    def _question(self, at: int, said: str, has_groups: bool) -> None:
        table, line = self._table, self._table.block.rows[at]
        assert table.listed is not None
        is_above_header = table.block.header is not None and line.number < table.block.header.number
        if is_above_header and table.layout.listed:
            return
        is_set_off = at > 0 and line.number > table.block.rows[at - 1].number + 1
        if is_above_header or (is_set_off and not has_groups):
            self._remarks.fault(
                table.sheet.at(line),
                f"{line.filled[0]!r:.60} may begin a list of {NOUNS[said]}, or a group of "
                f"{NOUNS[table.listed]}; give the rows below it a header with SVID, DVID, ECID, CEID, "
                "ALID or RPTID",
            )
        elif at > 0 or table.block.header is not None:
            cause = f"the rows below these are taken for {NOUNS[table.listed]} too"
            self._remarks.warn(table.sheet.where, cause, str(line))

    def rows(self) -> list[Row]:
        rows, lines = self._table.block.rows, self._lines
        has_groups = any(at > 0 or self._table.block.header for at in lines if not self._other(rows[at]))
        kept: list[Row] = []
        for start, end in itertools.pairwise([-1, *lines, len(rows)]):
            below = rows[start + 1 : end]
            if start >= 0:
                kept.append(line := rows[start])
                if self._last and (legend := self._legend(line, below)):
                    numbers = f"rows {legend[0].number} to {legend[-1].number}"
                    self._remarks.warn(self._table.sheet.where, "a legend is left out", numbers)
                    below = below[len(legend) :]
                elif any(map(has_id, below)) and (said := self._other(line)):
                    self._question(start, said, has_groups)
            kept += below
            if end < len(rows) and (own := [row for row in below if self._number(row) is not None]):
                fewest = min(len(row.filled) for row in own)
                self._narrowest = min(self._narrowest or fewest, fewest)
                self._last = self._number(own[-1]) or 0
        return kept


def own_rows(table: Table, remarks: Remarks) -> list[Row]:
    """Without legends. A line that leaves in doubt what the rows below it are is a fault."""
    if table.span is not None or "class" in table.layout.taken:
        return table.block.rows
    return _Groups(table, remarks).rows()
