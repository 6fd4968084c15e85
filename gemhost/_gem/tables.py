"""Results that show as tables, in a terminal or a notebook. Equipment text is escaped for both."""

import html
from collections.abc import Iterable, Sequence
from typing import Any, TypeVar

import attrs

from .._support import printable
from .profile import Id

T = TypeVar("T")

_REPR_ROWS = 10
_CELL_WIDTH = 120  # the longest alarm text that SEMI E5 allows


def _cut(text: str) -> str:
    return text if len(text) <= _CELL_WIDTH else f"{text[: _CELL_WIDTH - 3]}..."


def _start_of(parts: Iterable[str], separator: str) -> str:
    """The parts joined, as far as a cell can show them."""
    text = ""
    for index, part in enumerate(parts):
        text += separator + part if index else part
        if len(text) > _CELL_WIDTH:
            break
    return text


def _short_repr(value: object) -> str:
    """`repr(value)` cut to fit, without spelling out all of a huge value first."""
    if isinstance(value, list):
        return _cut(f"[{_start_of(map(_short_repr, value), ', ')}]")
    if isinstance(value, str | bytes | tuple) and len(value) > _CELL_WIDTH:
        value = value[:_CELL_WIDTH]
    return _cut(repr(value))


def _cell(value: object) -> str:
    if isinstance(value, tuple):
        return _cut(_start_of(map(_cell, value), " "))
    text = _short_repr(value) if isinstance(value, list | bytes) else "" if value is None else str(value)
    return _cut(printable(text[: _CELL_WIDTH + 1]))


class _Row:
    """A record whose repr is cut to fit, field by field."""

    __slots__ = ()

    def __repr__(self) -> str:
        record: Any = self
        fields = attrs.asdict(record, recurse=False).items()
        return f"{type(self).__name__}({', '.join(f'{name}={_short_repr(value)}' for name, value in fields)})"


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
    """A list of records of one class. `print()` and notebooks show it as a table, with long cells cut."""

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


@attrs.frozen(repr=False)
class VariableInfo(_Row):
    """A variable. `kind` is "SV" (status), "DV" (data, valid at an event), or None (from the profile)."""

    vid: Id
    name: str
    units: str = ""
    kind: str | None = None


@attrs.frozen(repr=False)
class ConstantInfo(_Row):
    """An equipment constant. A bound or default that the equipment leaves empty is None."""

    vid: Id
    name: str
    minimum: Any
    maximum: Any
    default: Any
    units: str


@attrs.frozen(repr=False)
class EventInfo(_Row):
    """A collection event, and the data variables that the equipment says are valid at it."""

    ceid: Id
    name: str
    vids: tuple[Id, ...] = ()


@attrs.frozen(repr=False)
class AlarmInfo(_Row):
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
