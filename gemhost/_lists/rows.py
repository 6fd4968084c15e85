"""From the rows of a table to entries."""

import re
from collections.abc import Iterator
from typing import Any

from ..secs2 import BOOLEAN
from ..secs2._items import Integers, Text
from . import cells, words
from .entries import AlarmEntry, Entry, EventEntry, VariableEntry
from .formats import FORMS, is_array, is_of
from .remarks import CellError, Remarks
from .sheet import Row
from .tables import Table
from .words import ALARMS, EVENTS, OTHER

_RANGE = re.compile(r"[\[(]?(.*?\d)\s*(?:\.{2,3}|\u2026|~|to|[-\u2013])\s*([+-]?\d.*?)[\])]?")
_TRUTH = {"true": True, "false": False, "on": True, "off": False, "t": True, "f": False}
_BOUNDS = ("minimum", "maximum", "default")
_REMARK = ("#", "//", ";")


def bound_in(cell: str, format: str | None, mark: str | None) -> Any:
    """Text that is no number stays as it is."""
    if is_of(format, Text):
        return None if cell in ("", "-") else cell.removeprefix('"').removesuffix('"')
    if cells.is_nothing(cell):
        return None
    if cell.casefold() in _TRUTH and (is_of(format, BOOLEAN) or (format is None and len(cell) > 3)):
        return _TRUTH[cell.casefold()]
    if is_of(format, Integers):
        mark = cells.id_mark([cell]) or mark
    number = cells.number_in(cell, mark)
    return cell if number is None else number


class _Reader:
    def __init__(self, table: Table, remarks: Remarks) -> None:
        self._table, self._remarks, self._where = table, remarks, table.sheet.where
        self._columns = columns = table.layout.columns

        def column(*roles: str) -> list[str]:
            return [row.cell(columns[role]) for role in roles if role in columns for row in table.rows]

        ids = column("id")
        self._id_mark = cells.id_mark(ids)
        self._in_bits = cells.counts_bits(column("format"))
        self._mark = cells.decimal_mark(column(*_BOUNDS)) or ("." if table.sheet.delimiter == "," else None)
        if self._mark is None and table.sheet.delimiter != ";" and "," not in "".join(column(*_BOUNDS)):
            self._mark = "."
        self._has_text_ids = (
            table.layout.is_sure
            and not table.layout.is_hex
            and not any(cell[:1].isdecimal() or cells.looks_like_id(cell) for cell in ids)
            and not all(re.fullmatch(r"[\dA-Fa-f]*", cell) for cell in ids)
        )
        self._has_begun = False

    def entries(self) -> Iterator[tuple[Entry, str]]:
        table, remarks = self._table, self._remarks
        if table.layout.unused:
            numbers = ", ".join(str(column + 1) for column in table.layout.unused)
            remarks.warn(
                self._where, f"with no header to explain them, these columns are left out: {numbers}"
            )
        for row in table.rows:
            try:
                if (identifier := self._id(row)) is not None:
                    self._has_begun = True
                    if (entry := self._entry(identifier, self._mended(row))) is not None:
                        yield entry, f"{self._where}, row {row.number}"
            except CellError as error:
                remarks.fault(table.sheet.at(row), str(error))

    def _id(self, row: Row) -> int | str | None:
        table = self._table
        cell = row.cell(self._columns["id"])
        if cell.isdecimal() and not table.layout.is_hex and len(row.cells) > 1:
            return cells.id_in(cell)
        filled = row.filled if table.span is None else [*filter(None, map(row.cell, table.span))]
        is_lone = len(set(filled)) == 1 and not (cells.looks_like_id(cell) and self._has_begun)
        if not filled:
            return None
        if is_lone and self._has_begun and re.match(r"\d+\s*[\t;,|]", filled[0]):
            raise CellError(f"{filled[0]!r:.60} is one cell, where the other rows have several")
        if cells.is_nothing(cell) or is_lone or filled[0].startswith(_REMARK):
            is_title = is_lone and not self._has_begun and not table.header and not filled[0][0].isdecimal()
            if not is_title:
                self._remarks.warn(self._where, "rows without an ID are left out", str(row))
            return None
        if self._has_text_ids:
            self._remarks.warn(self._where, "its IDs are not numbers, so they will be sent as text")
            return cell
        if not (table.header or self._has_begun or any(map(str.isdecimal, cell))):
            self._remarks.warn(self._where, "rows above the first ID are left out", str(row))
            return None
        return cells.id_in(cell, self._id_mark, is_hex=table.layout.is_hex)

    def _mended(self, row: Row) -> Row:
        """In a text, more cells than headings mean that a name or description holds the delimiter."""
        header, delimiter = self._table.header, self._table.sheet.delimiter
        if not delimiter or header is None or len(row.cells) <= len(header.cells):
            return row
        last = len(header.cells) - 1
        if max(self._columns.values()) > last:
            return row
        if last not in [self._columns.get(role) for role in ("name", "text", "description")]:
            raise CellError(
                f"it has {len(row.cells)} cells, and the header {len(header.cells)}; "
                f"put a text that holds {delimiter!r} in quotes"
            )
        cause = f"cells past the last heading are read as part of {header.cells[last]!r:.40}"
        self._remarks.warn(self._where, cause, f"row {row.number}")
        joint = f"{delimiter} ".lstrip() or " "
        return Row(row.number, [*row.cells[:last], joint.join(filter(None, row.cells[last:]))])

    def _entry(self, identifier: int | str, row: Row) -> Entry | None:
        fields = {role: row.cell(column) for role, column in self._columns.items()}
        listed = self._table.listed
        if said := fields.get("class"):
            by_cell = words.listed_by_cell(said)
            if by_cell is None and listed is None:
                raise CellError(f"{said!r:.60} is not SV, DV, EC, CEID or ALID")
            # Under the heading SVID, "Alarm" or "Event" only says what the variable is about.
            if (
                listed is None
                or (by_cell != "V" and words.family(by_cell) == words.family(listed))
                or (
                    by_cell
                    and words.family(by_cell) != words.family(listed)
                    and not self._table.layout.listed
                )
            ):
                listed = by_cell
        if listed is None:
            raise CellError("nothing says whether this is a variable, an event or an alarm")
        name, text, description = (str(fields.get(role, "")) for role in ("name", "text", "description"))
        if listed == OTHER:
            self._remarks.warn(
                self._where, "rows that are no variable, event or alarm are left out", str(row)
            )
            return None
        if listed == ALARMS:
            category = self._category(fields.get("category", ""), row)
            return AlarmEntry(identifier, name, text=text, category=category, description=description)
        name, description = (name, description or text) if "name" in fields else (text, description)
        if listed == EVENTS:
            return EventEntry(identifier, name, vids=self._vids(fields, row), description=description)
        format = self._format(fields, row)
        units = fields.get("units", "")
        return VariableEntry(
            identifier,
            name,
            None if listed == "V" else listed,
            format,
            units="" if cells.is_nothing(units) and units != "nA" else units,
            description=description,
            **self._bounds(fields, format, row),
        )

    def _unread(self, what: str, cell: str, row: Row) -> None:
        self._remarks.warn(
            self._where, f"{what} that cannot be read are left out", f"row {row.number} ({cell!r:.40})"
        )

    def _format(self, fields: dict[str, str], row: Row) -> str | None:
        if cells.is_nothing(cell := fields.get("format", "")):
            return None
        if (format := cells.format_in(cell, self._in_bits)) is None:
            if words.folded(cell) not in ("any", "all", "variant"):
                self._unread("formats", cell, row)
            return None
        # A length may count bytes as well as numbers, so that the item's own width proves no array.
        length = fields.get("length", "")
        is_long = cells.is_several(length) and length not in ("0", str(FORMS[format]._width))
        return f"{format}[]" if is_long and not is_array(format) and f"{format}[]" in FORMS else format

    def _bounds(self, fields: dict[str, str], format: str | None, row: Row) -> dict[str, Any]:
        given = {role: fields[role] for role in _BOUNDS if fields.get(role)}
        if not cells.is_nothing(span := fields.get("range", "")):
            if len(span) < 80 and (ends := _RANGE.fullmatch(span)):
                given = {"minimum": ends[1], "maximum": ends[2]} | given
            else:
                self._unread("ranges", span, row)
        bounds = {role: bound_in(cell, format, self._mark) for role, cell in given.items()}
        for role, value in [*bounds.items()]:
            if isinstance(value, str) and format is not None and not is_of(format, Text):
                self._unread("bounds and defaults", bounds.pop(role), row)
        return bounds

    def _category(self, cell: str, row: Row) -> int | None:
        if cells.is_nothing(cell):
            return None
        number = cells.number_in(cell, ".")
        if number is not None and number in range(256):
            return int(number) & 0x7F  # the high bit of ALCD says that the alarm is set
        if (category := words.category_of(cell)) is None:
            if self._table.header is None:
                raise CellError(f"{cell!r:.60} is no category; put a text that holds the delimiter in quotes")
            self._unread("categories", cell, row)
        return category

    def _vids(self, fields: dict[str, str], row: Row) -> list[int]:
        if cells.is_nothing(cell := fields.get("vids", "")):
            return []
        parts = [cell] if re.fullmatch(r"\d+\.0+", cell) else re.split(r"[\s,;|/]+", cell.strip("[]() "))
        try:
            return [*dict.fromkeys(cells.id_in(part) for part in parts if part)]
        except CellError:
            self._unread("lists of VIDs", cell, row)
            return []


def entries_in(table: Table, remarks: Remarks) -> Iterator[tuple[Entry, str]]:
    """Each with its place."""
    return _Reader(table, remarks).entries()
