"""Results that show as tables, in a terminal or a notebook. Equipment text is escaped for both."""

import html
from collections.abc import Iterable, Sequence
from typing import Any, TypeVar

import attrs

from .._support import printable
from .profile import Id

T = TypeVar("T")

_REPR_ROWS = 10


def _cell(value: object) -> str:
    if isinstance(value, tuple):
        return " ".join(map(_cell, value))
    return "" if value is None else printable(str(value))


def html_table(headings: Sequence[str], rows: Iterable[Iterable[object]]) -> str:
    def line(tag: str, cells: Iterable[object]) -> str:
        # Jupyter would typeset text between two dollar signs as mathematics.
        texts = (html.escape(_cell(cell)).replace("$", "<span>$</span>") for cell in cells)
        return "<tr>" + "".join(f"<{tag}>{text}</{tag}>" for text in texts) + "</tr>"

    head = f"<thead>{line('th', headings)}</thead>" if headings else ""
    return f"<table>{head}<tbody>{''.join(line('td', row) for row in rows)}</tbody></table>"


def text_table(rows: Iterable[Iterable[object]]) -> str:
    cells = [[_cell(cell) for cell in row] for row in rows]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    return "\n".join("  ".join(map(str.ljust, row, widths)).rstrip() for row in cells)


class Table(list[T]):
    """A list of records of one class. `print()` and notebooks show it as a table."""

    def _rows(self) -> list[Any]:
        records: list[Any] = self
        headings = [field.name for field in attrs.fields(type(records[0]))]
        return [headings, *(attrs.astuple(record, recurse=False) for record in records)]

    def __str__(self) -> str:
        return text_table(self._rows()) if self else "(none)"

    def __repr__(self) -> str:
        more = f", ... {len(self) - _REPR_ROWS} more" if len(self) > _REPR_ROWS else ""
        return f"[{', '.join(map(repr, self[:_REPR_ROWS]))}{more}]"

    def _repr_html_(self) -> str:
        headings, *rows = self._rows() if self else [[], ["(none)"]]
        return html_table(headings, rows)


@attrs.frozen
class VariableInfo:
    """A variable. `kind` is "SV" (status), "DV" (data, valid at an event), or None (from the profile)."""

    vid: Id
    name: str
    units: str = ""
    kind: str | None = None


@attrs.frozen
class ConstantInfo:
    """An equipment constant. A bound or default that the equipment leaves empty is None."""

    vid: Id
    name: str
    minimum: Any
    maximum: Any
    default: Any
    units: str


@attrs.frozen
class EventInfo:
    """A collection event, and the data variables that the equipment says are valid at it."""

    ceid: Id
    name: str
    vids: tuple[Id, ...] = ()


@attrs.frozen
class AlarmInfo:
    """An entry of the equipment's alarm list."""

    alid: Id
    is_set: bool
    category: int | None
    text: str | None


@attrs.frozen(repr=False)
class Catalog:
    """What the equipment has. `unanswered` names the messages, such as "S1F23", that it does not know."""

    variables: Table[VariableInfo]
    constants: Table[ConstantInfo]
    events: Table[EventInfo]
    alarms: Table[AlarmInfo]
    unanswered: tuple[str, ...]

    def _sections(self) -> list[tuple[str, Table[Any]]]:
        names = ("variables", "constants", "events", "alarms")
        return [(f"{len(getattr(self, name))} {name}", getattr(self, name)) for name in names]

    def __repr__(self) -> str:
        return f"<Catalog: {', '.join(title for title, _ in self._sections())}>"

    def __str__(self) -> str:
        return "\n\n".join(f"{title}\n{table}" if table else title for title, table in self._sections())

    def _repr_html_(self) -> str:
        return "".join(
            f"<details><summary>{title}</summary>{table._repr_html_()}</details>"
            for title, table in self._sections()
        )
