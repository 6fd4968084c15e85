"""Finding the tables in the sheets of a file, and what each of them lists."""

import os
from collections.abc import Iterator

import attrs

from . import header, headless, words
from .blocks import Block, blocks_in, has_id, header_says
from .layout import Layout
from .remarks import CellError, Remarks
from .sheet import Row, Sheet
from .words import OTHER, family

_HEAD_THEM = "head the IDs SVID, DVID, ECID, CEID or ALID"
NOUNS = {"V": "variables", "CE": "events", "AL": "alarms", OTHER: "something else"}
NOUNS |= {"SV": "status variables", "DV": "data variables", "EC": "constants"}


@attrs.frozen
class Table:
    sheet: Sheet
    rows: list[Row]
    layout: Layout
    listed: str | None
    header: Row | None
    span: range | None = None  # its columns, if another table stands beside it
    is_section: bool = False  # its header is that of a table above

    @property
    def where(self) -> str:
        return self.sheet.at(self.rows[0] if self.is_section else self.header or self.rows[0])


def _most_exact(*said: str | None) -> str | None:
    """The first that says anything, and for variables the first that says their class."""
    first = next(filter(None, said), None)
    return (
        next((each for each in said if each != "V" and family(each) == "V"), "V") if first == "V" else first
    )


class _Finder:
    def __init__(self, file: str, kind: str | None, remarks: Remarks) -> None:
        by_file = words.listed_by_name(os.path.splitext(os.path.basename(file))[0])
        self._by_file, self._kind, self._remarks = None if by_file == OTHER else by_file, kind, remarks

    def _layouts(self, sheet: Sheet, block: Block) -> Iterator[tuple[range | None, Layout | None]]:
        by_names = words.listed_by_name(sheet.name), self._by_file, self._kind
        if block.header is None:
            yield (
                None,
                headless.by_cells(block.rows, _most_exact(block.title_says(), *by_names), sheet.delimiter),
            )
            return
        spans = header.side_by_side(block.header, block.rows)
        for span in spans:
            context = _most_exact(block.title_says(span), *by_names)
            yield span if len(spans) > 1 else None, header.by_header(block.header, block.rows, span, context)

    def _listed(self, sheet: Sheet, block: Block, layout: Layout, span: range | None) -> str | None:
        """None where only the file's name or `kind` could say it."""
        by_title, by_sheet = block.title_says(span), words.listed_by_name(sheet.name)
        by_name = by_sheet if sheet.name else self._by_file
        if block.is_section and layout.listed and by_title:
            layout.listed = _most_exact(by_title, layout.listed)
        is_other_table = by_title == OTHER and block.header is not None and not block.is_section
        is_settled = layout.listed or is_other_table
        if not is_settled and by_title and by_name and family(by_title) != family(by_name):
            assert block.title is not None
            self._remarks.fault(
                sheet.at(block.title),
                f"this title says {NOUNS[by_title]}, but the name of the "
                f"{'sheet' if sheet.name else 'file'} says {NOUNS[by_name]}; {_HEAD_THEM}",
            )
        listed = _most_exact(layout.listed, by_title, by_sheet)
        return listed and _most_exact(listed, self._by_file, self._kind)

    def tables_in(self, sheet: Sheet) -> list[Table]:
        remarks, said = self._remarks, self._remarks.count
        tables: list[Table] = []
        for block in blocks_in(sheet, remarks):
            rows = f"rows {block.rows[0].number} to {block.rows[-1].number}"
            try:
                layouts = [*self._layouts(sheet, block)]
            except CellError as error:
                is_named = block.title or header_says(block.header) or self._by_file or self._kind
                if not sheet.name or is_named or words.listed_by_name(sheet.name) not in (None, OTHER):
                    remarks.fault(sheet.at(block.header or block.rows[0]), str(error))
                else:
                    remarks.warn(sheet.where, f"it is left out, since {error}")
                continue
            for span, layout in layouts:
                # "Code, Meaning" below a list with real IDs is its legend.
                if (
                    layout
                    and not (layout.is_sure or block.title)
                    and any(each.layout.is_sure for each in tables)
                ):
                    layout = None
                if layout is not None:
                    listed = self._listed(sheet, block, layout, span)
                    tables.append(
                        Table(sheet, block.rows, layout, listed, block.header, span, block.is_section)
                    )
                elif block.header or block.title or any(map(has_id, block.rows)):
                    remarks.warn(
                        sheet.where, "rows are left out, since they have no columns of IDs and names", rows
                    )
        if not tables and remarks.count == said:
            remarks.warn(sheet.where, "it is left out, since it has no columns of IDs and names")
        return tables

    def settled(self, tables: list[Table]) -> Iterator[Table]:
        """Each with what it lists. In a workbook, a numbered table may be anything: contents, or contacts."""
        unsaid = [table for table in tables if not table.listed]
        others = [
            table for table in tables if table.listed != OTHER and (table.listed or table.layout.is_sure)
        ]
        is_alone = not others and len({table.sheet.name for table in unsaid}) == 1
        fallback = _most_exact(self._by_file, self._kind)
        for table in tables:
            is_list = table.layout.is_sure or is_alone or not table.sheet.name
            if table.listed == OTHER:
                self._remarks.warn(
                    table.where, "this table is left out, since it lists no variables, events or alarms"
                )
            elif table.listed or (is_list and "class" in table.layout.columns):
                yield attrs.evolve(table, listed=table.listed or fallback)
            elif is_list and fallback:
                is_overruled = self._kind not in (None, fallback, family(fallback))
                if is_overruled or (table.sheet.name and len(unsaid) < len(tables)):
                    source = "the file's name" if self._by_file else "kind="
                    self._remarks.warn(table.where, f"this table is taken for {NOUNS[fallback]}, by {source}")
                yield attrs.evolve(table, listed=fallback)
            else:
                advice = (
                    f"{_HEAD_THEM}, or give kind="
                    if is_list
                    else "name the sheet SVID, DVID, ECID, CEID or ALID"
                )
                cause = f"nothing says whether this lists variables, events or alarms; {advice}"
                if table.sheet.name and any(each.listed or "class" in each.layout.columns for each in tables):
                    self._remarks.warn(table.where, f"this table is left out, since {cause}")
                else:
                    self._remarks.fault(table.where, cause)


def tables_in(file: str, sheets: list[Sheet], kind: str | None, remarks: Remarks) -> list[Table]:
    finder, tables = _Finder(file, kind, remarks), []
    for sheet in sheets:
        if len(sheets) > 1 and words.is_history(sheet.name):
            remarks.warn(sheet.where, "it is left out, since its name says that it is no current list")
        else:
            tables += finder.tables_in(sheet)
    return [*finder.settled(tables)]
