"""Which column of a table holds what, by its header."""

import itertools

from . import words
from .cells import format_in, looks_like_id
from .layout import Layout, cells_in, could_be_ids, is_class_column, is_counting, mostly, sample_of
from .remarks import CellError
from .sheet import Row
from .words import EVENTS, Role, family

_FLAGS = {"yes", "no", "y", "n", "true", "false", "on", "off", "x", "r", "w", "rw", "ro"}
# What serves where a table has no column of the first kind.
_STAND_INS = (("description", "comment"), ("format", "type"), ("name", "label"), ("category", "code"))


def _roles(header: Row, rows: list[Row], columns: range) -> dict[int, Role]:
    """A heading such as "Event" or "Type" may stand over several things, and the cells tell which."""
    roles = {}
    for column in columns:
        if (role := words.role_of(header.cell(column))) is None:
            continue
        cells = cells_in(rows, column)
        if role.name == "subject":
            role = Role("number" if mostly(looks_like_id, cells) else "label", role.listed)
        elif role.name in ("type", "class", "category") and is_class_column(cells):
            role = Role("class")
        elif role.name == "class":
            role = Role("category", role.listed)
        elif role.name == "type" and mostly(format_in, cells):
            role = Role("format", role.listed)
        roles[column] = role
    return roles


def side_by_side(header: Row, rows: list[Row]) -> list[range]:
    """The columns of each table, where a header has several IDs that each have their own name."""
    width = max(len(row.cells) for row in (header, *sample_of(rows)))
    roles = _roles(header, rows, range(min(width, len(header.cells))))
    ids = [column for column, role in roles.items() if role.name == "id"]
    names = [column for column, role in roles.items() if role.name in ("name", "text", "label")]
    if len(ids) < 2 or len(names) < 2:
        return [range(width)]
    leading, trailing = (names, ids) if names[0] < ids[0] else (ids, names)
    starts: list[int] = []
    first = roles[ids[0]]
    for start, end in itertools.pairwise([*leading, width]):
        partner = next((column for column in trailing if start < column < end), None)
        if partner is None:
            continue
        own, name = (roles[start], roles[partner]) if leading is ids else (roles[partner], roles[start])
        # In "ID, Name, SVID, SVNAME" the first two are no table of their own.
        is_apart = bool(own.listed) == bool(first.listed) or not header.cell(start - 1)
        if family(name.listed) in (None, family(own.listed or name.listed)) and (is_apart or not starts):
            starts.append(start)
    return [range(*pair) for pair in itertools.pairwise([0, *starts[1:], width])]


class _Ids:
    """The columns that may have the IDs."""

    def __init__(self, header: Row, rows: list[Row], roles: dict[int, Role], span: range) -> None:
        self._header, self._rows, self._roles, self._span = header, rows, roles, span

    def _of(self, *names: str) -> list[int]:
        found = [column for name in names for column, role in self._roles.items() if role.name == name]
        return sorted(found, key=lambda column: words.is_hex(self._header.cell(column)))

    def _doubt(self, one: int, other: int) -> CellError:
        names = " or ".join(f"{self._header.cell(column)!r:.40}" for column in (one, other))
        return CellError(f"the IDs may be in {names}; let just one be headed SVID, DVID, ECID, CEID or ALID")

    def _only(self, columns: list[int]) -> int:
        """The first, unless another of the same sort has other numbers."""
        first, role = columns[0], self._roles[columns[0]]
        for other in columns[1:]:
            is_rival = (self._roles[other].name, family(self._roles[other].listed)) == (
                role.name,
                family(role.listed),
            )
            if is_rival and not words.is_hex(self._header.cell(other)):
                pairs = ((row.cell(first), row.cell(other)) for row in self._rows)
                if any(looks_like_id(theirs) and theirs != own for own, theirs in pairs):
                    raise self._doubt(first, other)
        return first

    def chosen(self, context: str | None) -> int | None:
        roles, labels = self._roles, self._of("name", "text", "label")
        wanted = family(next((roles[column].listed for column in labels if roles[column].listed), context))
        specific = [column for column in self._of("id", "number", "code") if roles[column].listed]
        general = [column for column in self._of("id") if column not in specific]
        weak = [column for column in self._of("code", "number") if column not in specific]
        if fitting := [column for column in specific if family(roles[column].listed) == wanted]:
            return self._only(general if general and roles[fitting[0]].name != "id" else fitting)
        if specific:
            # Behind the name it may be the ID of something else, as the CEID in a list of alarms is.
            own = [column for column in general + weak if any(column < each < specific[0] for each in labels)]
            if own and own[0] in general:
                return self._only(general)
            if wanted is not None and (own or general):
                raise self._doubt((own or general)[0], specific[0])
        if specific or general:
            return self._only(specific or general)
        return self._weak(weak) if weak else None

    def _weak(self, columns: list[int]) -> int:
        """Under "No." there may be IDs, or only the numbers of the rows."""
        first = min(columns, key=lambda column: is_counting(cells_in(self._rows, column)))
        if is_counting(numbers := cells_in(self._rows, first)):
            for column in self._span:
                if column not in self._roles and could_be_ids(cells_in(self._rows, column), len(numbers)):
                    raise CellError(
                        f"{self._header.cell(first)!r} may only count the rows, with the IDs in "
                        f"{self._header.cell(column)!r:.60}; head their column ID"
                    )
        return first


def _could_be_names(cells: list[str]) -> bool:
    is_other = mostly(looks_like_id, cells) or mostly(lambda cell: words.folded(cell) in _FLAGS, cells)
    return 2 * len(set(cells)) > len(cells) and not is_other


def _find_names(layout: Layout, header: Row, rows: list[Row], unknown: list[int]) -> bool:
    """Where no heading is known for one."""
    columns = layout.columns
    texts = [column for column in unknown if _could_be_names(cells_in(rows, column))]
    if len(texts) > 1 and "description" not in columns:
        names = " or ".join(f"{header.cell(column)!r:.40}" for column in texts[:4])
        raise CellError(f"the names may be in {names}; head their column Name")
    if len(texts) == 1:
        columns["name"] = texts[0]
        if "description" in columns:
            layout.doubt = (
                f"no column is headed Name, so the names are taken from {header.cell(texts[0])!r:.40}"
            )
    elif "description" in columns:
        columns["text"] = columns.pop("description")
    return bool(columns.keys() & {"name", "text"})


def by_header(header: Row, rows: list[Row], span: range, context: str | None) -> Layout | None:
    """None if it has no IDs, or nothing to name them by. `context` is what else says that it lists."""
    roles = _roles(header, rows, span)
    if (id_column := _Ids(header, rows, roles, span).chosen(context)) is None:
        return None
    own = roles.pop(id_column)
    said = (role.listed for role in roles.values() if role.name in ("name", "text", "label") and role.listed)
    listed = own.listed if own.listed not in (None, "V") else next(said, own.listed)
    listed = listed if family(listed) == family(own.listed or listed) else own.listed
    group = family(listed or context)
    columns = {"id": id_column}
    for column, role in sorted(roles.items(), key=lambda pair: pair[1].listed is None):
        if role.name == "vids" or (group == EVENTS and role.name == "id" and family(role.listed) == "V"):
            columns.setdefault("vids", column)
        elif family(role.listed) in (None, group) or group is None:
            columns.setdefault(role.name, column)
    for role_name, stand_in in _STAND_INS:
        if stand_in in columns:
            columns.setdefault(role_name, columns.pop(stand_in))
    layout = Layout(
        columns, listed, words.is_hex(header.cell(id_column)), own.name == "id" or bool(own.listed)
    )
    unknown = [column for column in span if column != id_column and column not in roles]
    return layout if columns.keys() & {"name", "text"} or _find_names(layout, header, rows, unknown) else None
