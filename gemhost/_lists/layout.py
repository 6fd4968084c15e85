"""Which column of a table holds what: by its header, or where it has none, by the cells."""

import itertools
from collections.abc import Callable

import attrs

from . import words
from .cells import format_in, is_nothing, looks_like_id, number_in
from .remarks import CellError
from .sheet import Row
from .words import ALARMS, EVENTS, Role, family

_SAMPLE = 2000  # rows
_LONGEST_UNIT = 10


@attrs.define
class Layout:
    """`columns` are by role: "id", "name", "format" and so on. `listed` is what the header says."""

    columns: dict[str, int]
    listed: str | None = None
    is_hex: bool = False
    is_sure: bool = False  # a heading says "ID", where "No." or none would fit any numbered table
    unused: list[int] = attrs.Factory(list)


def _cells(rows: list[Row], column: int) -> list[str]:
    return [
        cell for row in rows[:_SAMPLE] if len(row.filled) > 1 and not is_nothing(cell := row.cell(column))
    ]


def _mostly(test: Callable[[str], object], cells: list[str]) -> bool:
    return 2 * sum(bool(test(cell)) for cell in cells) > len(cells)


def _is_running(cells: list[str]) -> bool:
    """As the numbers of rows are."""
    return len(cells) > 1 and any(cells == [*map(str, range(at, at + len(cells)))] for at in (0, 1))


def _could_be_ids(cells: list[str], count: int) -> bool:
    return len(set(cells)) == len(cells) == count and all(map(looks_like_id, cells))


def _is_format(cell: str) -> bool:
    return not cell.isdecimal() and format_in(cell) is not None


def _roles(header: Row, rows: list[Row], columns: range) -> dict[int, Role]:
    roles = {}
    for column in columns:
        if (role := words.role_of(header.cell(column))) is None:
            continue
        if role.name in ("subject", "id") and header.cell(column).casefold() in ("identifier", "identifiers"):
            role = Role("subject")
        if role.name == "subject":
            role = Role("id" if _mostly(looks_like_id, _cells(rows, column)) else "name", role.listed)
        elif role.name in ("type", "class", "category"):
            cells = _cells(rows, column)
            if _mostly(words.listed_by_cell, cells) and not _mostly(_is_format, cells):
                role = Role("class")
            elif role.name == "class":
                role = Role("category", role.listed)
            elif role.name == "type":  # "Type" may head anything, and "Format" is the better of the two
                role = Role("format" if _mostly(format_in, cells) else "type", role.listed)
        roles[column] = role
    return roles


def side_by_side(header: Row, rows: list[Row]) -> list[range]:
    """The columns of each table, where a header has several IDs that each have a name behind them."""
    whole = range(max(len(row.cells) for row in (header, *rows[:_SAMPLE])))
    roles = _roles(header, rows, whole)
    ids = [column for column, role in roles.items() if role.name == "id"]
    starts = [
        start
        for start, end in itertools.pairwise([*ids, len(whole)])
        if any(
            start < column < end
            and role.name in ("name", "text")
            and family(role.listed) in (None, family(roles[start].listed or role.listed))
            for column, role in roles.items()
        )
        and (roles[start].listed or not header.cell(start - 1) or start == ids[0])
    ]
    return [range(*pair) for pair in itertools.pairwise([0, *starts[1:], len(whole)])]


def _id_column(header: Row, rows: list[Row], roles: dict[int, Role], context: str | None) -> int | None:
    def of(*names: str) -> list[int]:
        found = [column for name in names for column, role in roles.items() if role.name == name]
        return sorted(found, key=lambda column: words.is_hex(header.cell(column)))

    labels = of("name", "text")
    wanted = family(next((roles[column].listed for column in labels if roles[column].listed), context))
    specific = [column for column in of("id", "number", "code") if roles[column].listed]
    general = [column for column in of("id") if column not in specific]
    if fitting := [column for column in specific if family(roles[column].listed) == wanted]:
        if roles[fitting[0]].name == "id" or not general:
            return fitting[0]
        return general[0] if roles[fitting[0]].name == "code" else fitting[0]
    if specific and general:
        if any(general[0] < label < specific[0] for label in labels):
            return general[0]
        if wanted is not None:
            names = f"{header.cell(general[0])!r} or {header.cell(specific[0])!r}"
            raise CellError(f"the IDs may be in {names}; head their column SVID, DVID, ECID, CEID or ALID")
    if specific or general:
        return (specific or general)[0]
    if not (weak := of("code", "number")):
        return None
    weak.sort(key=lambda column: _is_running(_cells(rows, column)))
    if _is_running(numbers := _cells(rows, weak[0])):
        for column in range(len(header.cells)):
            if column not in roles and _could_be_ids(_cells(rows, column), len(numbers)):
                raise CellError(
                    f"{header.cell(weak[0])!r} may only count the rows, with the IDs in "
                    f"{header.cell(column)!r:.60}; head their column ID"
                )
    return weak[0]


def by_header(header: Row, rows: list[Row], span: range, context: str | None) -> Layout | None:
    """None if it has no IDs, or nothing to name them by. `context` is what else says that it lists."""
    roles = _roles(header, rows, span)
    if (id_column := _id_column(header, rows, roles, context)) is None:
        return None
    own = roles.pop(id_column)
    said = (role.listed for role in roles.values() if role.name in ("name", "text") and role.listed)
    listed = own.listed if own.listed not in (None, "V") else next(said, own.listed)
    listed = listed if family(listed) == family(own.listed or listed) else own.listed
    group = family(listed or context)
    columns = {"id": id_column}
    for column, role in sorted(roles.items(), key=lambda pair: pair[1].listed is None):
        if role.name == "vids" or (group == EVENTS and role.name == "id" and family(role.listed) == "V"):
            columns.setdefault("vids", column)
        elif family(role.listed) in (None, group) or group is None:
            columns.setdefault({"code": "category"}.get(role.name, role.name), column)
    for role_name, stand_in in (("description", "comment"), ("format", "type")):
        if stand_in in columns:
            columns.setdefault(role_name, columns.pop(stand_in))
    if not columns.keys() & {"name", "text"}:
        unknown = [column for column in span if column != id_column and column not in roles]
        texts = [column for column in unknown if _is_text(_cells(rows, column))]
        if len(texts) > 1 and "description" not in columns:
            names = " or ".join(f"{header.cell(column)!r:.40}" for column in texts[:4])
            raise CellError(f"the names may be in {names}; head their column Name")
        if len(texts) == 1:
            columns["name"] = texts[0]
        elif "description" in columns:
            columns["text"] = columns.pop("description")
        else:
            return None
    return Layout(columns, listed, words.is_hex(header.cell(id_column)), own.name == "id" or bool(own.listed))


def _is_text(cells: list[str]) -> bool:
    """Such as names are: mostly different, and no numbers."""
    return 2 * len(set(cells)) > len(cells) and not _mostly(looks_like_id, cells)


def _guessed_id_column(cells: dict[int, list[str]], first_text: int, context: str | None) -> int | None:
    count = max(map(len, cells.values()))
    numbers = [at for at, each in cells.items() if 2 * len(each) > count and _mostly(looks_like_id, each)]
    candidates = [column for column in numbers if column < first_text] or numbers
    if len(candidates) > 1:
        candidates = [at for at in candidates if _could_be_ids(cells[at], count)] or candidates
    elif candidates and _is_running(cells[candidates[0]]) and context != "EC":
        candidates += [
            at
            for at in numbers
            if at not in candidates
            and _could_be_ids(cells[at], count)
            and not (context == ALARMS and all(len(cell) < 3 for cell in cells[at]))  # categories
        ]
    if len(candidates) > 1:
        raise CellError(
            f"it has no header, and the IDs may be in column {candidates[0] + 1} or {candidates[1] + 1}; "
            "add a header such as ID,Name"
        )
    return candidates[0] if candidates else None


def _bounds(rows: list[Row], columns: list[int]) -> dict[str, int]:
    """Three columns, in the first order in which each default lies between its bounds."""
    try:
        triples = [[number_in(row.cell(column), ".") for column in columns] for row in rows[:_SAMPLE]]
    except CellError:
        return {}
    for low, default, high in ((0, 2, 1), (0, 1, 2), (1, 0, 2)):
        ordered = ([each[at] for at in (low, default, high) if each[at] is not None] for each in triples)
        if all(each == sorted(each) for each in ordered):  # type: ignore[type-var]
            return {"minimum": columns[low], "maximum": columns[high], "default": columns[default]}
    return {}


def by_cells(rows: list[Row], context: str | None) -> Layout | None:
    """For a table without a header. None if it has no column of IDs and another of names."""
    sample = [row for row in rows[:_SAMPLE] if any(map(looks_like_id, row.cells))]
    width = min(max((len(row.cells) for row in sample), default=0), 200)
    cells = {column: each for column in range(width) if (each := _cells(sample, column))}
    texts = [column for column, each in cells.items() if not _mostly(looks_like_id, each)]
    columns: dict[str, int] = {}
    for role, test in (("format", _is_format), ("class", words.listed_by_cell)):
        found = [column for column in texts if _mostly(test, cells[column])]
        if found and len(texts) > 1 and (role == "class" or family(context) in (None, "V")):
            columns[role] = min(found, key=lambda column: (not all(map(test, cells[column])), -column))
            texts.remove(columns[role])
    if not texts or (id_column := _guessed_id_column(cells, texts[0], context)) is None:
        return None
    columns["id"] = id_column
    numbers = [column for column in cells if column not in (*texts, *columns.values())]
    name = max(texts, key=lambda column: _is_text(cells[column]) and 2 * len(cells[column]) > len(sample))
    texts.remove(name)
    columns["text" if context == ALARMS and not texts else "name"] = name
    if family(context) == "V" or "class" in columns:
        short = (column for column in texts if max(map(len, cells[column])) <= _LONGEST_UNIT)
        if (units := next(short, None)) is not None:
            columns["units"] = units
            texts.remove(units)
        columns |= _bounds(sample, numbers) if len(numbers) == 3 else {}
    elif context == ALARMS:
        small = [at for at in numbers if all(cell.isdecimal() and int(cell) < 256 for cell in cells[at])]
        columns |= {"category": small[0]} if len(small) == 1 else {}
        columns |= {"text": texts.pop(0)} if texts else {}
    if texts:
        columns["description"] = max(texts, key=lambda column: sum(map(len, cells[column])))
    return Layout(columns, unused=[column for column in cells if column not in columns.values()])
