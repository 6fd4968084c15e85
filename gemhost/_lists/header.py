"""Which column of a table holds what, among those that have a known heading or a role from the user."""

import itertools

from . import words
from .cells import format_in, looks_like_id
from .given import ROLES
from .layout import Column, Layout, is_category
from .sheet import Row
from .words import ALARMS, EVENTS, OTHER, family

_NAMES = ("name", "text", "label")
_NUMBERS = ("id", "number", "code")
# A column of the first role serves for the second, where the table has none of that.
_STAND_INS = {"comment": "description", "type": "format", "label": "name", "code": "category"}


def side_by_side(columns: list[Column]) -> list[list[Column]]:
    """Return the columns of each table, where a header has several IDs that each have their own name."""
    ids = [each for each in columns if each.role == "id"]
    names = [each for each in columns if each.role in _NAMES]
    if len(ids) < 2 or len(names) < 2:
        return [columns]
    leading, trailing = (names, ids) if names[0].at < ids[0].at else (ids, names)
    starts: list[int] = []
    for start, end in itertools.pairwise([*(each.at for each in leading), len(columns)]):
        if partner := next((each for each in trailing if start < each.at < end), None):
            own, name = (columns[start], partner) if leading is ids else (partner, columns[start])
            # In "ID, Name, SVID, SVNAME" the first two are no table of their own.
            is_apart = bool(own.listed) == bool(ids[0].listed) or not columns[start - 1].heading
            if family(name.listed) in (None, family(own.listed or name.listed)) and (is_apart or not starts):
                starts.append(start)
    return [columns[start:end] for start, end in itertools.pairwise([0, *starts[1:], None])]


def link_variables(events: Layout, variables: Layout, columns: list[Column], rows: list[Row]) -> None:
    """Give events the variables beside them, if the table nests those under the events."""
    ceid, vid = events.taken["id"], variables.taken["id"]
    between = columns[min(ceid.at, vid.at) : max(ceid.at, vid.at)]
    is_apart = vid.given == "id" or not all(each.heading or each.cells for each in between)
    has_gaps = not all(
        row.cell(ceid.at) for row in [row for row in rows if row.cell(vid.at)][: len(ceid.cells)]
    )
    is_nested = has_gaps or ceid.repeats() or vid.repeats() or any(each.listed == OTHER for each in between)
    if vid.given == "vids" or (is_nested and ceid.at < vid.at and not is_apart):
        events.vids.append(vid)
    elif not is_apart:
        events.warnings.append((f"{vid} is read as a list of its own, not as the events' VIDs", vid, "vids"))


def _by_headings(numbers: list[Column], names: list[Column], wanted: str | None) -> list[Column]:
    """Return the columns whose headings have the best claim to the IDs of `wanted`."""
    specific = [each for each in numbers if each.listed]
    general = [each for each in numbers if not each.listed and each.role == "id"]
    if fitting := [each for each in specific if family(each.listed) == wanted]:
        return general if general and fitting[0].role != "id" else fitting
    # Behind the name may stand the ID of something else, as the CEID does in a list of alarms.
    if specific and general and any(general[0].at < name.at < specific[0].at for name in names):
        return general
    return specific or general or [min(numbers, key=lambda each: (each.counts_rows(), each.role != "code"))]


def _id_columns(columns: list[Column], rows: list[Row], wanted: str | None) -> list[Column]:
    """Return the columns that may have the IDs, the likeliest first. More than one is a doubt."""
    if given := [each for each in columns if each.given == "id"]:
        return given
    names = [each for each in columns if each.role in _NAMES]
    if not (numbers := [each for role in _NUMBERS for each in columns if each.role == role]):
        return []
    first, *peers = _by_headings(sorted(numbers, key=lambda each: words.is_hex(each.heading)), names, wanted)

    def contradicts(peer: Column) -> bool:
        is_alike = (peer.role, family(peer.listed)) == (first.role, family(first.listed))
        cells = (row.cell(peer.at) for row in rows if row.cell(peer.at) != row.cell(first.at))
        return is_alike and not words.is_hex(peer.heading) and any(map(looks_like_id, cells))

    def may_be_alcd(highest: int) -> bool:
        is_code = first.role == "code" and ALARMS in (first.listed, wanted)
        return is_code and all(is_category(cell, highest) for cell in first.cells)

    def is_likelier(other: Column) -> bool:
        if wanted and family(first.listed) not in (None, wanted) and other in numbers:
            return other.role == "id" or any(other.at < name.at < first.at for name in names)
        if other.cells == first.cells or not other.could_be_ids(len(first.cells)):
            return False
        if other in numbers:  # Against the numbers of rows, only SEMI E5's eight categories raise a doubt.
            return may_be_alcd(8 if other.counts_rows() else 127)
        if first.counts_rows() and first.role != "id" and not first.listed:
            return not other.role
        return not other.role and may_be_alcd(8) and (other.at < first.at or not first.counts_rows())

    others = [each for each in columns if each is not first and not each.listed]
    return [*filter(is_likelier, others), first, *filter(contradicts, peers)]


def by_header(columns: list[Column], rows: list[Row], context: str | None) -> Layout:
    """Take the columns that have a role. `context` is what the title, sheet or file says that they list."""
    layout = Layout(columns)
    subjects = [each.listed for each in columns if each.role in _NAMES and each.listed]
    layout.guess("id", _id_columns(columns, rows, family(next(iter(subjects), context))))
    if own := layout.taken.get("id"):
        codes = [each.listed for each in columns if each.role in ("code", "category")]
        subjects += [ALARMS] * (context is None and ALARMS in codes)
        listed = own.listed if own.listed not in (None, "V") else next(iter(subjects), own.listed)
        layout.listed = listed if family(listed) == family(own.listed or listed) else own.listed
        layout.is_sure = own.role == "id" or bool(own.listed)
        if own.role == "number" and not own.listed and own.counts_rows() and len(columns) > 2:
            layout.warnings.append((f"{own} may only count the rows, but is taken for the IDs", own, "id"))
    group = family(layout.listed or context)
    for column in sorted(
        columns, key=lambda each: (not each.given, each.role in _STAND_INS, not each.listed)
    ):
        role = _STAND_INS.get(column.role, column.role)
        if column is own:
            continue
        if role == "vids" or (group == EVENTS and role == "id" and family(column.listed) == "V"):
            layout.vids.append(column)
        elif role in ROLES and role != "ignore" and (family(column.listed) in (None, group) or group is None):
            first = layout.taken.setdefault(role, column)
            if role == "format" and group == EVENTS and column.mostly(format_in):
                cause = f"events have no format, so the rows with one in {column} may be variables"
                layout.warnings.append((cause, column, "ignore"))
            if first is not column and column.given:
                cause = f"{column} is left out, since {first} is given as {role} too"
                layout.warnings.append((cause, column, "ignore"))
    return layout
