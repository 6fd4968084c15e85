"""Finding the tables in the sheets of a file, what each of them lists, and whether that is certain enough."""

import itertools
import os
from collections.abc import Callable, Iterator

import attrs

from . import header, headless, words
from .blocks import Block, blocks_in, has_id
from .cells import looks_like_id
from .given import ID_WORDS, Given, key_for, spelled
from .layout import Column, Layout, columns_of, sample_of
from .remarks import Remarks
from .sheet import Sheet
from .words import ALARMS, EVENTS, OTHER, family

NOUNS = {"V": "variables", "CE": "events", "AL": "alarms", OTHER: "something else"}
NOUNS |= {"SV": "status variables", "DV": "data variables", "EC": "constants"}
_FIELDS: dict[str | None, tuple[str, ...]] = {EVENTS: ("vids",), ALARMS: ("category",)}
_FIELDS["V"] = "format", "length", "units", "minimum", "maximum", "default", "range"


@attrs.frozen(eq=False)
class Table:
    sheet: Sheet
    block: Block
    layout: Layout
    listed: str | None
    span: range | None  # These are its columns, if another table stands beside it.
    key: Callable[[Column], str]  # This names one of its columns as `columns=` does.

    @property
    def where(self) -> str:
        return self.sheet.at(self.block.start)

    def described(self) -> list[str]:
        """Return lines that say which column is taken for what, and which are left."""
        layout = self.layout
        roles = {each: role for role, each in layout.taken.items()} | dict.fromkeys(layout.vids, "vids")
        if "class" not in layout.taken:
            wanted = ("id", "name", "text", "description", *_FIELDS[family(self.listed)])
            roles = {each: role for each, role in roles.items() if role in wanted}
        taken = ", ".join(f"{each} as {roles[each]}" for each in layout.columns if each in roles)
        left = ", ".join(
            str(each) for each in layout.columns if (each.heading or each.cells) and each not in roles
        )
        title = f"{self.where}: {NOUNS[self.listed] if self.listed else 'IDs of several classes'}"
        return [title, f"  took {taken}"] + [f"  left {left}"] * bool(left)


def _most_exact(*said: str | None) -> str | None:
    """The first that says anything, and for variables the first that says their class."""
    first = next(filter(None, said), None)
    return (
        next((each for each in said if each != "V" and family(each) == "V"), "V") if first == "V" else first
    )


class _Finder:
    def __init__(self, file: str, kind: str | None, given: Given, remarks: Remarks) -> None:
        self._file, self._kind, self._given, self._remarks = os.path.basename(file), kind, given, remarks
        by_file = words.listed_by_name(os.path.splitext(self._file)[0])
        self._by_file = None if by_file == OTHER else by_file
        self._fallback = _most_exact(self._by_file, kind)

    def _listed(self, sheet: Sheet, block: Block, layout: Layout, span: range | None) -> str | None:
        """None where only the file's name or `kind` could say it."""
        if layout.taken["id"].is_final:
            return layout.listed
        by_title, by_sheet = block.title_says(span), words.listed_by_name(sheet.name)
        by_name = by_sheet if sheet.name else self._by_file
        if block.is_section and layout.listed and by_title:
            layout.listed = _most_exact(by_title, layout.listed)
        is_other_table = by_title == OTHER and block.has_known_header and not block.is_section
        is_settled = layout.listed or is_other_table
        if not is_settled and by_title and by_name and family(by_title) != family(by_name):
            layout.doubts["listed"] = (
                f"this title says {NOUNS[by_title]}, but the name of the "
                f"{'sheet' if sheet.name else 'file'} says {NOUNS[by_name]}"
            )
        listed = _most_exact(layout.listed, by_title, by_sheet)
        return listed and _most_exact(listed, self._fallback, self._kind)

    def _side_by_side(self, sheet: Sheet, block: Block, is_only: bool) -> Iterator[Table | None]:
        """Yield the tables of a block, and None for each part of it that has no IDs and names."""
        sample = sample_of(block.rows)
        sample = sample if block.has_known_header else [*filter(has_id, sample)] or sample
        width = headless.usual_width(sample) if sheet.delimiter == "," and not block.header else None
        columns, row = columns_of(block.header, sample)[:width], f"row {block.start.number}"
        self._given.apply((self._file, sheet.name, row), columns)
        place = self._file * self._given.has_several_files, sheet.name, row * (not is_only)
        parts, tables = header.side_by_side(columns), []
        for part in parts:
            span = range(part[0].at, part[-1].at + 1) if len(parts) > 1 else None
            context = _most_exact(
                block.title_says(span), words.listed_by_name(sheet.name), self._by_file, self._kind
            )
            layout = header.by_header(part, block.rows, context)
            fill = headless.under_header if block.has_known_header else headless.by_cells
            fill(layout, sample, context)
            if "id" in layout.taken and layout.taken.keys() & {"name", "text"}:
                layout.width, listed = width, self._listed(sheet, block, layout, span)
                tables.append(
                    Table(sheet, block, layout, listed, span, lambda each: key_for(place, each, columns))
                )
            else:
                yield None
        for events, variables in itertools.permutations(tables, 2):
            if (events.listed, family(variables.listed)) == (EVENTS, "V"):
                header.link_variables(events.layout, variables.layout, columns, sample)
        yield from tables

    def tables_in(self, sheet: Sheet) -> list[Table]:
        remarks, said = self._remarks, self._remarks.count
        tables: list[Table] = []
        blocks = blocks_in(sheet, self._given, remarks)
        # If all blocks have one header and title, a key of `columns=` needs no row to tell them apart.
        is_only = len({str([row and row.cells for row in (each.header, each.title)]) for each in blocks}) == 1
        for block in blocks:
            for table in self._side_by_side(sheet, block, is_only):
                # "Code, Meaning" below a list with real IDs is its legend.
                if table and (
                    table.layout.is_sure or block.title or not any(each.layout.is_sure for each in tables)
                ):
                    tables.append(table)
                elif block.header or block.title or any(map(has_id, block.rows)):
                    rows = f"rows {block.rows[0].number} to {block.rows[-1].number}"
                    remarks.warn(
                        sheet.where, "rows are left out, since they have no columns of IDs and names", rows
                    )
        if not tables and remarks.count == said:
            remarks.warn(sheet.where, "it is left out, since it has no columns of IDs and names")
        return tables

    def _lack(self, table: Table, tables: list[Table]) -> str:
        """Say why a table may be no list of IDs at all, as a PLC's tags or a table of contents are not."""
        layout, block, ids = table.layout, table.block, table.layout.taken["id"]
        if layout.is_sure and table.listed:
            return ""
        evident = [each for each in tables if each.listed or each.layout.is_sure]
        beside = [each for each in evident if each.sheet is not table.sheet]
        by_name = words.listed_by_name(table.sheet.name) if table.sheet.name else self._fallback
        # A sheet of tags may have a line "Alarms" that only sorts them.
        is_by_group = block.is_group and not layout.is_sure and family(table.listed) != family(by_name)
        if is_by_group and (beside or not ids.role):
            return f"no heading says that {ids} has IDs, and the line above these rows may only name a group"
        if layout.doubts and beside and not (layout.is_sure or by_name or block.title):
            return "the sheet's name does not say that it lists IDs"
        # In "Tag, Purpose, Access, Address", the numbers stand too far right to be the IDs.
        texts = [each for each in layout.columns[: ids.at] if each.cells and not each.mostly(looks_like_id)]
        is_out_of_place = len(texts) > 1 and any(each.layout.is_sure for each in beside)
        if not ids.role and "id" not in layout.doubts and (block.has_known_header or is_out_of_place):
            return f"no heading says that {ids} has IDs"
        # The file's name and `kind` speak for a text or a workbook's only table, but not for every sheet.
        is_alone = not evident and tables[0].sheet is tables[-1].sheet
        is_list = layout.is_sure or is_alone or not table.sheet.name
        if table.listed or (is_list and (self._fallback or "class" in layout.taken)):
            return ""
        advice = "; head the IDs SVID, DVID, ECID, CEID or ALID, or give kind=" * is_list
        return f"nothing says whether this lists variables, events or alarms{advice}"

    def _guesses(self, table: Table) -> dict[str, str]:
        """Return the `columns=` that would settle the doubts about a table."""
        taken = table.layout.taken
        listed = _most_exact(table.listed, self._fallback, *(each.listed for each in taken.values()))
        word = "id" if "class" in taken else ID_WORDS.get(listed or "", "SVID")
        names = {table.key(taken["name"]): "name"} if "name" in table.layout.doubts else {}
        return {table.key(taken["id"]): word} | names

    def _warn(self, table: Table, cause: str, columns: dict[str, str]) -> None:
        self._remarks.warn(table.where, "{} (to settle it: {}, or {})".format(cause, *spelled(columns)))

    def _accepted(self, table: Table, tables: list[Table]) -> Table:
        for cause, column, role in table.layout.warnings:
            self._warn(table, cause, {table.key(column): role})
        if not table.listed and self._fallback and "class" not in table.layout.taken:
            is_overruled = self._kind not in (None, self._fallback, family(self._fallback))
            if is_overruled or (table.sheet.name and any(each.listed for each in tables)):
                source = "the file's name" if self._by_file else "kind="
                self._remarks.warn(
                    table.where, f"this table is taken for {NOUNS[self._fallback]}, by {source}"
                )
        return attrs.evolve(table, listed=table.listed or self._fallback)

    def settled(self, tables: list[Table]) -> Iterator[Table]:
        """Yield the tables that are lists of IDs beyond doubt, each with what it lists."""
        lists = [each for each in tables if each.listed != OTHER or "listed" in each.layout.doubts]
        lacks = {table: self._lack(table, lists) for table in lists}
        has_better = not all(lacks.values())
        for table in tables:
            cause = ", and ".join(filter(None, (*table.layout.doubts.values(), lacks.get(table))))
            # A workbook has all sorts of sheets. In a text, only a table with no heading for IDs may be left.
            is_dispensable = table.sheet.name or (
                table.block.has_known_header and not table.layout.taken["id"].role
            )
            if table not in lacks:
                self._remarks.warn(
                    table.where, "this table is left out, since it lists no variables, events or alarms"
                )
            elif lacks[table] and has_better and is_dispensable:
                self._warn(table, f"this table is left out, since {cause}", self._guesses(table))
            elif cause:
                self._given.guesses |= self._guesses(table)
                self._remarks.fault(table.where, cause)
            else:
                yield self._accepted(table, tables)


def tables_in(
    file: str, sheets: list[Sheet], kind: str | None, given: Given, remarks: Remarks
) -> list[Table]:
    finder, tables = _Finder(file, kind, given, remarks), []
    for sheet in sheets:
        if len(sheets) > 1 and words.is_history(sheet.name):
            remarks.warn(sheet.where, "it is left out, since its name says that it is no current list")
        else:
            tables += finder.tables_in(sheet)
    return [*finder.settled(tables)]
