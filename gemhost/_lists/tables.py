"""Finding the tables in the sheets of a file, and what each of them lists."""

import os
from collections.abc import Iterator

import attrs

from . import layout, words
from .cells import looks_like_id
from .layout import Layout
from .remarks import CellError, Remarks
from .sheet import Row, Sheet
from .words import OTHER, family

_ADVICE = "head the IDs SVID, DVID, ECID, CEID or ALID, or give kind="
_WORDS = {"V": "variables", "CE": "events", "AL": "alarms", OTHER: "something else"}


@attrs.frozen
class Table:
    sheet: Sheet
    rows: list[Row]
    layout: Layout
    listed: str | None
    header: Row | None
    span: range | None = None  # its columns, if another table stands beside it


@attrs.define
class _Block:
    title: Row | None  # one that says what is listed
    header: Row | None
    rows: list[Row] = attrs.Factory(list)


def _title_says(row: Row | None) -> str | None:
    return words.listed_by_title(row.filled[0]) if row and len(row.filled) == 1 else None


def _says_what_it_lists(header: Row | None) -> bool:
    roles = map(words.role_of, header.cells) if header else ()
    return any(role and role.name == "id" and role.listed not in (None, "V") for role in roles)


def _blocks(sheet: Sheet, remarks: Remarks) -> list[_Block]:
    """A new one begins at each header, and at a title such as "Alarms" under a header that fits any list."""
    blocks = [_Block(None, None)]
    for row in sheet.rows:
        block = blocks[-1]
        if any(map(looks_like_id, row.cells)):
            block.rows.append(row)
        elif words.is_header(row.cells):
            title = block.rows.pop() if block.rows and _title_says(block.rows[-1]) else None
            is_repeated = block.header is not None and block.header.cells == row.cells and block.rows
            is_unused = not block.header and not any(map(_has_id, block.rows))
            keeps_title = is_repeated or is_unused or not block.rows
            blocks.append(_Block(title or (block.title if keeps_title else None), row))
        elif _title_says(row) and not _says_what_it_lists(block.header):
            blocks.append(_Block(row, block.header))
        else:
            block.rows.append(row)
    first = next((at for at, block in enumerate(blocks) if block.header), 0)
    for block in blocks[:first]:
        if block.title is None or not any(map(_has_id, block.rows)):
            for row in filter(_has_id, block.rows):
                remarks.warn(sheet.where, "rows above the header are left out", str(row))
            block.rows = []
    return [block for block in blocks if block.rows]


def _has_id(row: Row) -> bool:
    return len(row.filled) > 1 and any(map(looks_like_id, row.cells))


def _most_exact(*said: str | None) -> str | None:
    """The first that says anything, and for variables the first that says their class."""
    first = next(filter(None, said), None)
    return (
        next((each for each in said if each != "V" and family(each) == "V"), "V") if first == "V" else first
    )


def _tables_in(sheet: Sheet, by_file: str | None, kind: str | None, remarks: Remarks) -> Iterator[Table]:
    """`listed` is None where only the file's name or `kind` could say it."""
    by_sheet = words.listed_by_name(sheet.name)
    for block in _blocks(sheet, remarks):
        header, by_title = block.header, _title_says(block.title)
        context = _most_exact(by_title, by_sheet, by_file, kind)
        try:
            if header is None:
                layouts = {range(0): layout.by_cells(block.rows, context)}
            else:
                spans = layout.side_by_side(header, block.rows)
                layouts = {span: layout.by_header(header, block.rows, span, context) for span in spans}
        except CellError as error:
            if context in (None, OTHER) and sheet.name and not _says_what_it_lists(header):
                remarks.warn(sheet.where, f"it is left out, since {error}")
            else:
                remarks.fault(sheet.at(header or block.rows[0]), str(error))
            continue
        for span, found in layouts.items():
            if found is None:
                if header or any(map(_has_id, block.rows)) or len(block.rows) == len(sheet.rows):
                    cause = "rows are left out, since they have no columns of IDs and names"
                    remarks.warn(
                        sheet.where, cause, f"rows {block.rows[0].number} to {block.rows[-1].number}"
                    )
                continue
            by_name = by_sheet if sheet.name else by_file
            if not found.listed and by_title and by_name and family(by_title) != family(by_name):
                assert block.title is not None
                remarks.fault(
                    sheet.at(block.title),
                    f"this title says {_WORDS[family(by_title) or '']}, but the name of the "
                    f"{'sheet' if sheet.name else 'file'} says {_WORDS[family(by_name) or '']}; "
                    "head the IDs SVID, DVID, ECID, CEID or ALID",
                )
                continue
            listed = _most_exact(found.listed, by_title, by_sheet)
            listed = listed and _most_exact(listed, by_file, kind)
            yield Table(sheet, block.rows, found, listed, header, span if len(layouts) > 1 else None)


def tables_in(file: str, sheets: list[Sheet], kind: str | None, remarks: Remarks) -> list[Table]:
    by_file = words.listed_by_name(os.path.splitext(os.path.basename(file))[0])
    by_file = None if by_file == OTHER else by_file
    tables: list[Table] = []
    for sheet in sheets:
        if len(sheets) > 1 and words.is_history(sheet.name):
            remarks.warn(sheet.where, "it is left out, since its name says that it is no current list")
        else:
            tables += _tables_in(sheet, by_file, kind, remarks)
    unsaid = [table for table in tables if not table.listed and "class" not in table.layout.columns]
    others = [table for table in tables if table.listed != OTHER and (table.listed or table.layout.is_sure)]
    is_alone = not others and len({table.sheet.name for table in unsaid}) == 1
    fallback = _most_exact(by_file, kind)
    found = []
    for table in tables:
        where = table.sheet.at(table.header or table.rows[0])
        is_list = table.layout.is_sure or is_alone or not table.sheet.name
        if table.listed == OTHER:
            remarks.warn(where, "this table is left out, since it lists no variables, events or alarms")
        elif table.listed or "class" in table.layout.columns or (fallback and is_list):
            found.append(attrs.evolve(table, listed=table.listed or fallback))
        elif table.sheet.name and len(unsaid) < len(tables):
            advice = _ADVICE if is_list else "if it lists IDs, name the sheet SVID, DVID, ECID, CEID or ALID"
            remarks.warn(where, f"this table is left out, since nothing says what it lists; {advice}")
        else:
            advice = _ADVICE if is_list else "name the sheet SVID, DVID, ECID, CEID or ALID"
            remarks.fault(where, f"nothing says whether this lists variables, events or alarms; {advice}")
    return found
