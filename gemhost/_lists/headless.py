"""Which column of a table holds what, where there is no header and only the cells can tell."""

import collections

from .cells import format_in, looks_like_id, number_in
from .layout import Layout, cells_in, could_be_ids, is_class_column, is_counting, mostly, sample_of
from .remarks import CellError
from .sheet import Row
from .words import ALARMS, family

_LONGEST_UNIT = 10
_WIDEST = 200  # columns

_Cells = dict[int, list[str]]  # by column


def _is_format(cell: str) -> bool:
    return not cell.isdecimal() and format_in(cell) is not None


def _is_category(cell: str) -> bool:
    try:
        return number_in(cell, ".") in range(256)
    except CellError:
        return False


def _id_column(cells: _Cells, first_text: int, context: str | None) -> int | None:
    count = max(map(len, cells.values()))
    numbers = [at for at, each in cells.items() if 2 * len(each) > count and mostly(looks_like_id, each)]
    candidates = [column for column in numbers if column < first_text] or numbers
    if len(candidates) > 1:
        candidates = [at for at in candidates if could_be_ids(cells[at], count)] or candidates
    elif candidates and count > 1 and is_counting(cells[candidates[0]]) and context != "EC":
        others = (at for at in numbers if at not in candidates and could_be_ids(cells[at], count))
        candidates += [at for at in others if not (context == ALARMS and all(map(_is_category, cells[at])))]
    if len(candidates) > 1:
        raise CellError(
            f"it has no header, and the IDs may be in column {candidates[0] + 1} or {candidates[1] + 1}; "
            "add a header such as ID,Name"
        )
    return candidates[0] if candidates else None


def _format_column(cells: _Cells, texts: list[int]) -> int | None:
    """A and W are units too, and a name may be "Text"."""
    likeness: dict[int, tuple[int, int, bool]] = {}
    for column in texts:
        formats = [*filter(_is_format, cells[column])]
        known, longer = len(formats), sum(len(cell) > 1 for cell in formats)
        if 2 * known > len(cells[column]) and (longer > 0 or known == len(cells[column])):
            likeness[column] = known, longer, column != texts[0]
    return max(likeness, key=likeness.__getitem__, default=None)


def _name_column(cells: _Cells, texts: list[int], count: int) -> int:
    """The first, unless that repeats as the names of groups do and a later one is as names are."""
    full = [column for column in texts if 2 * len(cells[column]) > count] or texts
    different = [column for column in full if len({*cells[column]}) == len(cells[column])]
    as_names = [column for column in different if column == full[0] or " " not in "".join(cells[column])]
    varied = [column for column in full if 2 * len({*cells[column]}) > len(cells[column])]
    return (as_names or varied or full)[0]


def _bounds(rows: list[Row], columns: list[int]) -> dict[str, int]:
    """Three columns, in the first order in which each default lies between its bounds."""
    try:
        triples = [[number_in(row.cell(column), ".") for column in columns] for row in rows]
    except CellError:
        return {}
    for order in ((0, 2, 1), (0, 1, 2), (1, 0, 2)):
        ordered = ([number for at in order if (number := each[at]) is not None] for each in triples)
        if all(each == sorted(each) for each in ordered):
            return {
                role: columns[at] for role, at in zip(("minimum", "default", "maximum"), order, strict=True)
            }
    return {}


def _usual_width(rows: list[Row]) -> int | None:
    """If most rows are an ID and a name, and the others go on with more words."""
    width, count = collections.Counter(len(row.cells) for row in rows).most_common(1)[0]
    more = [cell for row in rows for cell in row.cells[width:]]
    is_prose = bool(more) and not any(looks_like_id(cell) or _is_format(cell) or not cell for cell in more)
    return width if width == 2 and 2 * count > len(rows) and is_prose else None


def by_cells(rows: list[Row], context: str | None, delimiter: str) -> Layout | None:
    """None if it has no column of IDs and another of names."""
    if not (sample := [row for row in sample_of(rows) if any(map(looks_like_id, row.cells))]):
        return None
    usual = _usual_width(sample) if delimiter == "," else None
    width = usual or min(max(len(row.cells) for row in sample), _WIDEST)
    cells = {column: each for column in range(width) if (each := cells_in(sample, column))}
    texts = [column for column, each in cells.items() if not mostly(looks_like_id, each)]
    columns: dict[str, int] = {}
    if len(texts) > 1 and (classes := [column for column in texts if is_class_column(cells[column])]):
        texts.remove(columns.setdefault("class", classes[-1]))
    if (
        len(texts) > 1
        and family(context) in (None, "V")
        and (found := _format_column(cells, texts)) is not None
    ):
        texts.remove(columns.setdefault("format", found))
    if not texts or (id_column := _id_column(cells, texts[0], context)) is None:
        return None
    columns["id"] = id_column
    numbers = [column for column in cells if column not in (*texts, *columns.values())]
    if context == ALARMS:  # a letter before the text is its severity
        texts = [column for column in texts if max(map(len, cells[column])) > 1] or texts
    texts.remove(name := _name_column(cells, texts, len(sample)))
    texts = [column for column in texts if column > name]
    columns["text" if context == ALARMS and not texts else "name"] = name
    if family(context) == "V" or "class" in columns:
        short = (column for column in texts if max(map(len, cells[column])) <= _LONGEST_UNIT)
        if (units := next(short, None)) is not None:
            texts.remove(columns.setdefault("units", units))
        columns |= _bounds(sample, numbers) if len(numbers) == 3 else {}
    elif context == ALARMS:
        small = [column for column in numbers if mostly(_is_category, cells[column])]
        columns |= {"category": small[0]} if len(small) == 1 else {}
        columns |= {"text": texts.pop(0)} if texts else {}
    if texts:
        columns["description"] = max(texts, key=lambda column: sum(map(len, cells[column])))
    unused = ", ".join(str(column + 1) for column in cells if column not in columns.values())
    doubt = unused and f"with no header to explain them, these columns are left out: {unused}"
    return Layout(columns, width=usual, doubt=doubt)
