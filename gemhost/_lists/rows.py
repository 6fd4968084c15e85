"""From the rows of a table to entries."""

import re
from typing import Any

from ..secs2 import BOOLEAN
from ..secs2._items import Text
from . import cells, words
from .entries import AlarmEntry, Entry, EventEntry, VariableEntry
from .formats import is_array, is_of
from .groups import own_rows
from .layout import mostly
from .remarks import CellError, Remarks
from .sheet import Row
from .tables import NOUNS, Table
from .words import ALARMS, EVENTS, OTHER

_RANGE = re.compile(r"[\[(]?(.*?\d)\s*(?:\.{2,3}|\u2026|~|to|[-\u2013])\s*([+-]?\d.*?)[\])]?")
_TRUTH = {"true": True, "false": False, "on": True, "off": False, "t": True, "f": False}
_BOUNDS = ("minimum", "maximum", "default")
_REMARK = ("#", "//", ";")


def _quote_it(delimiter: str) -> str:
    return f"put a text that holds {delimiter!r} in quotes"


def bound_in(cell: str, format: str | None, mark: str | None) -> Any:
    """Text that is no number stays as it is."""
    if is_of(format, Text):
        return None if cell in ("", "-") else cell.removeprefix('"').removesuffix('"')
    if cells.is_nothing(cell):
        return None
    if cell.casefold() in _TRUTH and (is_of(format, BOOLEAN) or (format is None and len(cell) > 3)):
        return _TRUTH[cell.casefold()]
    number = cells.number_in(cell, mark)
    return cell if number is None else number


class _Reader:
    def __init__(self, table: Table, remarks: Remarks) -> None:
        self._table, self._remarks, self._where = table, remarks, table.sheet.where
        self._columns = columns = {role: each.at for role, each in table.layout.taken.items()}
        self._rows, self._header = own_rows(table, remarks), table.block.header
        self._is_hex = words.is_hex(table.layout.taken["id"].heading)

        def column(*roles: str) -> list[str]:
            return [row.cell(columns[role]) for role in roles if role in columns for row in self._rows]

        ids = column("id")
        self._id_mark = cells.id_mark(ids)
        self._doubtful = cells.doubtful_ids(ids)
        self._in_bits = cells.counts_bits(column("format"))
        self._mark = cells.decimal_mark(column(*_BOUNDS)) or ("." if table.sheet.delimiter == "," else None)
        if self._mark is None and table.sheet.delimiter != ";" and "," not in "".join(column(*_BOUNDS)):
            self._mark = "."
        self._has_text_ids = (
            table.layout.is_sure
            and not self._is_hex
            and not any(cell[:1].isdecimal() or cells.looks_like_id(cell) for cell in ids)
            and not all(re.fullmatch(r"[\dA-Fa-f]*", cell) for cell in ids)
        )
        self._has_classes = mostly(words.is_abbreviation, [*filter(None, column("class"))])
        self._has_begun = False

    def entries(self) -> list[tuple[Entry, str]]:
        table, remarks = self._table, self._remarks
        found: list[tuple[Entry, str]] = []
        for row in self._rows:
            try:
                if found and isinstance(last := found[-1][0], EventEntry) and (more := self._more_vids(row)):
                    entry: Entry | None = EventEntry(last.ceid, last.name, vids=more)
                elif (identifier := self._id(row)) is not None:
                    self._has_begun, entry = True, self._entry(identifier, self._mended(row))
                else:
                    continue
                if entry is not None:
                    found.append((entry, f"{self._where}, row {row.number}"))
            except CellError as error:
                remarks.fault(table.sheet.at(row), str(error))
        return found

    def _more_vids(self, row: Row) -> list[int]:
        """Under merged cells, an event's further VIDs stand in rows of their own."""
        if not self._table.layout.vids or any(
            row.cell(self._columns.get(role)) for role in ("id", "name", "text")
        ):
            return []
        return self._vids(row)

    def _id(self, row: Row) -> int | str | None:
        table = self._table
        cell = row.cell(self._columns["id"])
        if cell.isdecimal() and not self._is_hex and len(row.cells) > 1:
            return cells.id_in(cell)
        filled = row.filled if table.span is None else [*filter(None, map(row.cell, table.span))]
        is_lone = len(set(filled)) == 1 and not (cells.looks_like_id(cell) and self._has_begun)
        if not filled:
            return None
        if is_lone and self._has_begun and re.match(r"\d+\s*[\t;,|]", filled[0]):
            raise CellError(f"{filled[0]!r:.60} is one cell, where the other rows have several")
        if (
            cells.is_nothing(cell)
            or is_lone
            or cell.startswith(_REMARK)
            or (filled[0].startswith(_REMARK) and not cells.looks_like_id(cell))
        ):
            is_title = is_lone and not self._has_begun and not self._header and not filled[0][0].isdecimal()
            if not is_title:
                self._remarks.warn(self._where, "rows without an ID are left out", str(row))
            return None
        if self._has_text_ids:
            self._remarks.warn(self._where, "its IDs are not numbers, so they will be sent as text")
            return cell
        if not (self._header or self._has_begun or any(map(str.isdecimal, cell))):
            self._remarks.warn(self._where, "rows above the first ID are left out", str(row))
            return None
        if cell in self._doubtful:
            raise CellError(
                f"{cell!r} may be one ID or two; write each by itself, with nothing between its digits"
            )
        return cells.id_in(cell, self._id_mark, is_hex=self._is_hex)

    def _mended(self, row: Row) -> Row:
        """In a text, more cells than headings mean that a name or description holds the delimiter."""
        table, delimiter = self._table, self._table.sheet.delimiter
        width = len(self._header.cells) if self._header else table.layout.width
        if not delimiter or width is None or len(row.cells) <= width or max(self._columns.values()) >= width:
            return row
        last = width - 1
        if last not in [self._columns.get(role) for role in ("name", "text", "description")]:
            raise CellError(f"it has {len(row.cells)} cells, and the header {width}; {_quote_it(delimiter)}")
        self._remarks.warn(
            self._where, f"cells past column {width} are read as part of it", f"row {row.number}"
        )
        joint = f"{delimiter} ".lstrip() or " "
        return Row(row.number, [*row.cells[:last], joint.join(filter(None, row.cells[last:]))])

    def _listed(self, said: str) -> str:
        """`said` is the row's own class."""
        listed, by_cell = self._table.listed, words.listed_by_cell(said)
        if by_cell is None or by_cell == "V":
            listed = listed or by_cell
        elif words.family(listed) in (None, words.family(by_cell)):
            listed = by_cell
        # In a list of variables, "Alarm" or "Event" only says what one is about.
        elif (
            listed and words.is_abbreviation(said) and words.family(self._table.layout.listed) in (None, "V")
        ):
            if not self._has_classes:
                raise CellError(
                    f"{said!r:.40} may be its class, or only its topic in a list of {NOUNS[listed]}; "
                    "give each row its class as SV, DV, EC, CEID or ALID, or none"
                )
            listed = by_cell
        if listed is None:
            raise CellError(f"its class, {said!r:.60}, is not SV, DV, EC, CEID or ALID")
        return listed

    def _entry(self, identifier: int | str, row: Row) -> Entry | None:
        fields = {role: row.cell(column) for role, column in self._columns.items()}
        listed = self._listed(fields.get("class", ""))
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
            return EventEntry(identifier, name, vids=self._vids(row), description=description)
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
        format = cells.format_in(cell, self._in_bits, fields.get("length", "")[:20])
        if format is None and words.folded(cell) not in ("any", "all", "variant"):
            after = row.cell(self._columns["format"] + 1)
            if (
                self._table.sheet.delimiter
                and len(after) > 1
                and not after.isdecimal()
                and cells.format_in(after)
            ):
                raise CellError(
                    f"its format is one cell too far right; {_quote_it(self._table.sheet.delimiter)}"
                )
            self._unread("formats", cell, row)
        elif is_array(format) and cells.has_span(cell):
            cause = "these are taken for arrays; write a range of values in round brackets"
            self._remarks.warn(self._where, cause, f"row {row.number} ({cell!r:.40})")
        return format

    def _bounds(self, fields: dict[str, str], format: str | None, row: Row) -> dict[str, Any]:
        given = {role: fields[role] for role in _BOUNDS if fields.get(role)}
        if not cells.is_nothing(span := fields.get("range", "")):
            ends = _RANGE.fullmatch(span[:80])
            if ends and all(cells.number_in(end, ".") is not None for end in ends.groups()):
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
            if self._header is None:
                raise CellError(
                    f"{cell!r:.60} is no category; {_quote_it(self._table.sheet.delimiter or ',')}"
                )
            self._unread("categories", cell, row)
        return category

    def _vids(self, row: Row) -> list[int]:
        return [
            *{vid: None for each in self._table.layout.vids for vid in self._vids_in(row.cell(each.at), row)}
        ]

    def _vids_in(self, cell: str, row: Row) -> list[int]:
        if cells.is_nothing(cell):
            return []
        parts = [cell] if re.fullmatch(r"\d+\.0+", cell) else re.split(r"[\s,;|/]+", cell.strip("[]() "))
        try:
            if re.search(r"(?<!\d)[1-9]\d{0,2},0\d\d(?!\d)", cell):
                raise CellError("a comma may part thousands")
            return [cells.id_in(part) for part in parts if part]
        except CellError:
            self._unread("lists of VIDs", cell, row)
            return []


def entries_in(table: Table, remarks: Remarks) -> list[tuple[Entry, str]]:
    """Each with its place."""
    return _Reader(table, remarks).entries()
