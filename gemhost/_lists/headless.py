"""What the columns hold that no heading explains, judged by their cells."""

import collections
import re

from . import words
from .cells import format_in, looks_like_id, number_in
from .layout import Column, Layout, is_category
from .remarks import CellError
from .sheet import Row
from .words import ALARMS, family

_LONGEST_UNIT = 10
_FLAGS = {"yes", "no", "y", "n", "true", "false", "on", "off", "x", "r", "w", "rw", "ro"}
_SECS_SPELLING = re.compile(r"[uif][a-z_]*[1248]\b|a *[\[(]|ascii|boolean", re.IGNORECASE)
_JOINED_WORDS = re.compile(r"\w*([a-z]\d*[A-Z]|[A-Za-z]_)\w+")  # This matches BeltSpeed and BELT_SPEED.


def _is_format(cell: str) -> bool:
    return not cell.isdecimal() and format_in(cell) is not None


def _format_column(texts: list[Column]) -> Column | None:
    """Return the column that looks most like formats. A and W are units too, and a name may be "Text"."""
    likeness: dict[Column, tuple[bool, int, int, bool]] = {}
    for column in texts:
        formats = [*filter(_is_format, column.cells)]
        known, longer = len(formats), sum(len(cell) > 1 for cell in formats)
        if 2 * known > len(column.cells) and (
            longer > 0 or (known == len(column.cells) and {*formats} != {"W"})
        ):
            likeness[column] = any(map(_SECS_SPELLING.match, formats)), known, longer, column is not texts[0]
    return max(likeness, key=likeness.__getitem__, default=None)


def _could_be_names(column: Column) -> bool:
    is_other = column.mostly(looks_like_id) or column.mostly(lambda cell: words.folded(cell) in _FLAGS)
    return 2 * len({*column.cells}) > len(column.cells) and not is_other


def _find_names(layout: Layout, unknown: list[Column]) -> None:
    """Take the names from a column with an unknown heading, or else from the description."""
    texts = [*filter(_could_be_names, unknown)]
    if not (remark := layout.taken.get("description")):
        layout.guess("name", sorted(texts, key=lambda each: not each.mostly(_JOINED_WORDS.fullmatch)))
        return
    # Sentences behind the description are a cause or a remedy.
    causes = [each for each in texts if each.at > remark.at and each.mostly(lambda cell: " " in cell)]
    names = [each for each in texts if each.at < remark.at and each.mostly(_JOINED_WORDS.fullmatch)]
    if not names and remark.role == "comment":
        names = texts
    elif not names and not remark.mostly(_JOINED_WORDS.fullmatch):
        names = [each for each in texts if each not in causes and (remark.repeats() or not each.repeats())]
    if len(names) == 1:
        name = layout.taken["name"] = names[0]
    else:
        name = layout.taken["text"] = layout.taken.pop("description")
    if texts:
        layout.warnings.append(
            (f"no column is headed Name, so the names are taken from {name}", name, "name")
        )


def under_header(layout: Layout, rows: list[Row], context: str | None) -> None:
    """Find what a known header does not name: the IDs, classes, formats and names."""
    taken, listed = layout.taken, layout.listed or context
    unknown = [each for each in layout.left() if not each.role]
    if "id" not in taken:
        layout.guess("id", [each for each in unknown if each.could_be_ids(len(rows))][:1])
    headed = [each for each in unknown if each.heading]
    if listed in (None, "V") and (classes := [each for each in headed if each.mostly(words.is_abbreviation)]):
        taken.setdefault("class", classes[0])
    has_formats = any(each.role == "format" for each in layout.columns)
    if family(listed) in (None, "V") and not has_formats and (found := _format_column(headed)):
        # SECS's own spellings are needed, since WORD may be the type in a PLC, and A a unit.
        if any(map(_SECS_SPELLING.match, found.cells)) or (
            "A" in found.cells and words.is_type(found.heading)
        ):
            taken["format"] = found
        else:
            layout.warnings.append(
                (f"{found} is not taken for the formats, but may have them", found, "format")
            )
    if not taken.keys() & {"name", "text"}:
        _find_names(layout, [each for each in layout.left() if not each.role])


def _numbered_columns(
    columns: list[Column], first_text: int, count: int, context: str | None
) -> list[Column]:
    """Return the columns that may have the IDs, the likeliest first."""
    numbers = [each for each in columns if 2 * len(each.cells) > count and each.mostly(looks_like_id)]
    found = [each for each in numbers if each.at < first_text] or numbers
    if len(found) > 1:
        found = [each for each in found if each.could_be_ids(count)] or found
    elif found and count > 1 and found[0].counts_rows() and context != "EC":
        others = [each for each in numbers if each not in found and each.could_be_ids(count)]
        found += [each for each in others if not (context == ALARMS and all(map(is_category, each.cells)))]
    return sorted(found, key=lambda each: (each.counts_rows(), each.mostly(is_category)))


def _name_column(texts: list[Column], count: int) -> Column:
    """The first, unless that repeats as the names of groups do and a later one is as names are."""
    full = [each for each in texts if 2 * len(each.cells) > count] or texts
    as_names = [
        each for each in full if not each.repeats() and (each is full[0] or " " not in "".join(each.cells))
    ]
    varied = [each for each in full if 2 * len({*each.cells}) > len(each.cells)]
    return (as_names or varied or full)[0]


def _bounds(rows: list[Row], columns: list[Column]) -> dict[str, Column]:
    """Three columns, in the first order in which each default lies between its bounds."""
    try:
        triples = [[number_in(row.cell(column.at), ".") for column in columns] for row in rows]
    except CellError:
        return {}
    for order in ((0, 2, 1), (0, 1, 2), (1, 0, 2)):
        ordered = ([number for at in order if (number := each[at]) is not None] for each in triples)
        if all(each == sorted(each) for each in ordered):
            return dict(zip(("minimum", "default", "maximum"), (columns[at] for at in order), strict=True))
    return {}


def usual_width(rows: list[Row]) -> int | None:
    """Return 2 if most rows are an ID and a name, and the others go on with more words."""
    width, count = collections.Counter(len(row.cells) for row in rows).most_common(1)[0]
    more = [cell for row in rows for cell in row.cells[width:]]
    is_prose = bool(more) and not any(looks_like_id(cell) or _is_format(cell) or not cell for cell in more)
    return width if width == 2 and 2 * count > len(rows) and is_prose else None


def by_cells(layout: Layout, rows: list[Row], context: str | None) -> None:
    """Fill the open roles of a table that has no header, or one in words that are not known."""
    taken, context = layout.taken, layout.listed or context
    needed = 0 if "name" in taken or any(each.given == "text" for each in layout.columns) else 1
    for role in ("text", "description") if needed else ():
        if role in taken and not taken[role].given:
            del taken[role]  # It may have to serve as the name.
    free = [each for each in layout.left() if not each.given]
    texts = [each for each in free if not each.mostly(looks_like_id)]

    def take(role: str, column: Column | None) -> None:
        if column and taken.setdefault(role, column) is column and column in texts:
            texts.remove(column)

    if len(texts) > needed:
        take("class", next((each for each in reversed(texts) if each.has_classes()), None))
    if len(texts) > needed and family(context) in (None, "V"):
        take("format", _format_column(texts))
    if "id" not in taken:
        first_text = min(
            (each.at for each in (*texts, taken.get("name"), taken.get("text")) if each), default=0
        )
        count = max((len(each.cells) for each in layout.columns), default=0)
        layout.guess("id", _numbered_columns(free, first_text, count, context))
    numbers = [each for each in free if each not in (*texts, *taken.values())]
    if context == ALARMS:  # A letter before the text is its severity.
        texts = [each for each in texts if max(map(len, each.cells)) > 1] or texts * needed
    if needed and texts:
        name = _name_column(texts, len(rows))
        take("text" if context == ALARMS and name is texts[-1] else "name", name)
    if named_by := taken.get("name") or taken.get("text"):
        texts = [each for each in texts if each.at > named_by.at]
    if family(context) == "V" or "class" in taken:
        take("units", next((each for each in texts if max(map(len, each.cells)) <= _LONGEST_UNIT), None))
        for role, column in _bounds(rows, numbers).items() if len(numbers) == 3 else ():
            take(role, column)
    elif context == ALARMS:
        # A first column that counts 1, 2, 3 holds the numbers of the rows.
        small = [each for each in numbers if each.mostly(is_category) and (each.at or not each.counts_rows())]
        take("category", small[0] if len(small) == 1 else None)
        take("text", next(iter(texts), None))
    take("description", max(texts, key=lambda each: sum(map(len, each.cells)), default=None))
    for role in ("id", "name", "text", "format"):
        if (found := taken.get(role)) and found.heading and not found.role:
            layout.warnings.append((f"{found} is no known heading, and is taken as {role}", found, role))
    if left := [each for each in layout.left() if not each.given]:
        cause = "these columns are left out: " + ", ".join(str(each.at + 1) for each in left)
        layout.warnings.append((f"with no heading to explain them, {cause}", left[0], "ignore"))
