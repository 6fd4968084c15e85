"""Cutting a sheet into the blocks of rows that stand under one header or title."""

import itertools
import re

import attrs

from . import words
from .cells import looks_like_id
from .given import Given
from .layout import sample_of
from .remarks import Remarks
from .sheet import Row, Sheet
from .words import family


@attrs.define
class Block:
    title: Row | None  # one that says what is listed
    header: Row | None
    rows: list[Row] = attrs.Factory(list)
    is_section: bool = False  # it has the header of the block before, and so its title is the later word

    @property
    def start(self) -> Row:
        """Return the row by which messages and `columns=` name the block."""
        return self.rows[0] if self.is_section else self.header or self.title or self.rows[0]

    @property
    def is_group(self) -> bool:
        """Tell whether its title is a line such as "Alarms" under the header, which may only be a topic."""
        return self.is_section and self.title is not None and not words.has_id_word(self.title.filled[0])

    @property
    def has_known_header(self) -> bool:
        return self.header is not None and words.is_header(self.header.cells)

    def title_says(self, span: range | None = None) -> str | None:
        if self.title is None:
            return None
        own = [*filter(None, map(self.title.cell, span))] if span and len(self.title.filled) > 1 else None
        return words.listed_by_title((own or self.title.filled)[0]) if own != [] else None


def has_id(row: Row) -> bool:
    return len(row.filled) > 1 and any(map(looks_like_id, row.cells))


def header_says(header: Row | None) -> str | None:
    roles = map(words.role_of, header.cells) if header else ()
    return next((role.listed for role in roles if role and role.name == "id" and role.listed), None)


def _is_title(row: Row) -> bool:
    return all(map(words.listed_by_title, row.filled))


def _is_about_lists(row: Row) -> bool:
    return len(row.filled) == 1 and words.listed_by_name(row.filled[0]) is not None


def _is_header(row: Row, block: Block, given: Given) -> bool:
    """A row under a header may hold such words too, as a variable's name or over a list of its values."""
    if any(map(looks_like_id, row.cells)):
        is_first = block.header is None and not any(map(has_id, block.rows[-20:]))
        return (
            is_first
            and not looks_like_id(row.filled[0])
            and bool(header_says(row))
            and words.is_header(row.cells, 2)
        )
    if not (words.is_header(row.cells) or (len(row.filled) > 1 and given.names_any(row.cells))):
        return False
    if block.header is None or not block.rows or (header_says(row) and words.is_header(row.cells, 2)):
        return True
    return bool(row.cell(block.header.cells.index(block.header.filled[0])))


def _is_lower_half(row: Row, block: Block) -> bool:
    """Of a header in two rows, as "Min" and "Max" under "Value"."""
    if block.header is None or block.rows or row.cell(block.header.cells.index(block.header.filled[0])):
        return False
    return all(map(words.role_of, row.filled))


def _begins_section(row: Row, block: Block) -> bool:
    """Under the heading SVID, "Alarms" may only say what the next variables are about."""
    if len(row.filled) > 1 or not (said := words.listed_by_title(row.filled[0])):
        return False
    by_header = header_says(block.header)
    # Once a title such as "CEID" has overruled the header, the header says nothing of the rows below.
    if not by_header or (block.is_section and family(block.title_says()) != family(by_header)):
        return True
    return family(said) == family(by_header) or words.has_id_word(row.filled[0])


def _resumes(row: Row, legend: Block, above: Block) -> bool:
    """After a legend with a header of its own, the list may go on without repeating its header."""
    if legend.header is None or above.header is None or not above.rows:
        return False
    if len(row.cells) <= len(legend.header.cells) or not words.is_legend(legend.header.filled):
        return False
    last = above.rows[-1]
    column = next((at for at, cell in enumerate(last.cells) if looks_like_id(cell)), None)
    pair = last.cell(column), row.cell(column)
    return all(cell.isdecimal() and len(cell) < 20 for cell in pair) and int(pair[0]) < int(pair[1])


def _as_title(block: Block) -> Block:
    """ "SVID, revision 2" is no header of the wider rows below it."""
    header = block.header
    if header and not words.is_header(header.cells, 2):
        rows = sample_of(block.rows)
        if 2 * sum(len(row.cells) > len(header.cells) for row in rows) > len(rows):
            said = [cell for cell in header.filled if words.listed_by_title(cell)]
            return Block(Row(header.number, said[:1]) if said else block.title, None, block.rows)
    return block


def _heads(row: Row, below: Row) -> bool:
    """Tell a header in unknown words: it is as wide as the rows, and has a word where they have a number."""
    over_numbers = (row.cell(at) for at, cell in enumerate(below.cells) if looks_like_id(cell))
    is_wide = len(row.cells) >= len(below.cells) and (
        len(row.filled) > 2 or any(map(words.role_of, row.filled))
    )
    return is_wide and len(row.filled) > 1 and any(re.match(r"[^\W\d]+\b", cell) for cell in over_numbers)


def _find_unknown_headers(blocks: list[Block]) -> None:
    above: list[Row] = []
    for block in itertools.takewhile(lambda each: each.header is None, blocks):
        above += itertools.takewhile(lambda row: not has_id(row), block.rows)
        first = next(filter(has_id, block.rows), None)
        if first and (header := next((row for row in reversed(above) if _heads(row, first)), None)):
            block.header, block.rows = header, [row for row in block.rows if row.number > header.number]
            block.is_section = block.title is not None and block.title.number > header.number


def blocks_in(sheet: Sheet, given: Given, remarks: Remarks) -> list[Block]:
    blocks = [Block(None, None)]
    for row in sheet.rows:
        block = blocks[-1]
        if len(blocks) > 1 and _resumes(row, block, blocks[-2]):
            blocks.append(attrs.evolve(blocks[-2], rows=[row]))
        elif row.cells[0].isdecimal():
            block.rows.append(row)
        elif block.header is not None and _is_lower_half(row, block):
            pairs = itertools.zip_longest(block.header.cells, row.cells, fillvalue="")
            block.header = Row(block.header.number, [lower or upper for upper, lower in pairs])
        elif _is_header(row, block, given):
            title = block.rows.pop() if block.rows and _is_title(block.rows[-1]) else None
            is_repeated = block.header is not None and block.header.cells == row.cells
            keeps_title = is_repeated or (
                not any(map(has_id, block.rows)) and not (block.header and block.rows)
            )
            # Any other line above the header of a later table goes with that table.
            is_later = title is None and len(block.rows) > 1 and any(map(has_id, block.rows[-20:]))
            line = [block.rows.pop()] if is_later and _is_about_lists(block.rows[-1]) else []
            blocks.append(Block(title or (block.title if keeps_title else None), row, line))
        elif _begins_section(row, block):
            blocks.append(Block(row, block.header, is_section=block.header is not None))
        else:
            block.rows.append(row)
    first = next((at for at, block in enumerate(blocks) if block.header), 0)
    _find_unknown_headers(blocks)
    for block in blocks[:first]:
        if block.title is None or not any(map(has_id, block.rows)):
            for row in filter(has_id, block.rows):
                remarks.warn(sheet.where, "rows above the header are left out", str(row))
            block.rows = []
    return [_as_title(block) for block in blocks if block.rows]
