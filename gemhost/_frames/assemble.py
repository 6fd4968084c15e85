"""Puts the records' values, what is declared about them and the exploded lists together."""

from collections.abc import Iterable
from typing import Any

import attrs
import numpy

from .._gem.classes import is_record_class, is_typed_dict, shown_types
from .._gem.expected import Expected
from .._gem.jsonable import RECORDS, record_fields
from .._gem.records import Event, Sample
from .._journal.reader import for_a_table
from ..errors import DataError
from .columns import Values, as_list
from .dtypes import column, with_one_text_dtype
from .explode import elements_of, filled, next_list
from .hints import Hint, Hints, checked_report, hints_for, kind_for
from .rows import Table


def assembled(
    records: Iterable[object], expected: Expected | None, report: Any, paths: list[str]
) -> dict[str, Any]:
    """The Series of a frame, by name."""
    # Checked before the records are read, since a reader may give them only once.
    report = None if report is None else checked_report(report)
    table = Table(for_a_table(records), report)
    if is_record_class(report):
        _check_fit(report, table)
    elif report is None and expected is not None and expected.report is not None:
        report = checked_report(expected.report)
    declared: Hints = {}
    if table.length:
        if report is not None or (expected is not None and type(table.first) is expected.kind):
            declared = hints_for(_like_first(table, report))
    elif expected is not None:
        declared = hints_for(attrs.evolve(expected, report=report))
    elif report is not None:
        declared = hints_for(Expected(kind=kind_for(report), report=report))
    else:
        return {}
    columns = filled(table.columns, declared, table.length)
    table.columns = {}
    if paths:
        series = _exploded(columns, declared, _implied(table, columns) | declared, paths)
    else:
        series = {name: column(columns.pop(name), name, declared.get(name)) for name in [*columns]}
    return with_one_text_dtype(series)


def _check_fit(report: Any, table: Table) -> None:
    if table.classes and not any(_is_a(found, report) for found in table.classes):
        names = " and ".join(found.__name__ for found in table.classes)
        raise DataError(f"report={report.__name__} is not what these records hold, which is {names}")


def _is_a(found: Any, report: Any) -> bool:
    if not is_typed_dict(report):
        return isinstance(found, type) and issubclass(found, report)
    return found is dict or (is_typed_dict(found) and shown_types(report).keys() <= shown_types(found).keys())


def _like_first(table: Table, report: Any) -> Expected:
    first = table.first
    head = (record_fields(first) or {}) if isinstance(first, RECORDS) else {}
    shows_machine = table.has_several_machines or "machine" in head
    return Expected(kind=type(first), report=report, shows_machine=shows_machine, has_seq="seq" in head)


def _implied(table: Table, columns: Iterable[str]) -> Hints:
    """What the records' own classes say, so that lists give their columns even when all are empty."""
    hints: Hints = {}
    has_data = isinstance(table.first, Event | Sample)
    classes = [*filter(is_record_class, table.classes)]
    if has_data and not classes:
        hints = {name: Hint() for name in columns if name != "error"} | hints_for(_like_first(table, None))
    for cls in classes:
        hints |= hints_for(_like_first(table, cls) if has_data else Expected(kind=cls))
    return hints


def _exploded(columns: dict[str, Values], declared: Hints, hints: Hints, paths: list[str]) -> dict[str, Any]:
    order = [*columns]
    done: dict[str, Any] = {}
    outer = None
    for path in paths:
        name = None
        while name != path:
            name = next_list(path, columns, hints, outer)
            position = f"{name}.#"
            while position in order:
                position += "#"
            elements = elements_of(name, as_list(columns.pop(name)), hints.get(name, Hint()), position)
            done |= {other: column(values, other, declared.get(other)) for other, values in columns.items()}
            parents = numpy.array(elements.parents, dtype=numpy.intp)
            done = {other: series.take(parents).reset_index(drop=True) for other, series in done.items()}
            at = order.index(name)
            order[at : at + 1] = elements.columns
            if clash := done.keys() & elements.columns.keys():
                raise DataError(f"explode: {name!r} gives a column {min(clash)!r}, and there is one already")
            columns, declared, hints, outer = elements.columns, elements.hints, elements.hints, name
    done |= {name: column(values, name, declared.get(name)) for name, values in columns.items()}
    return {name: done[name] for name in order}
