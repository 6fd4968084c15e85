"""The columns that records will have, and the type of each, from annotations alone."""

import types
from collections.abc import Iterable, Mapping, Sequence
from datetime import datetime
from typing import Annotated, Any, Literal, Union, get_args, get_origin

import attrs

from .._gem.classes import is_record_class, is_root_model, refuse_lookalike, shown_types
from .._gem.expected import Expected
from .._gem.jsonable import RECORDS
from .._gem.records import Alarm, Event, LinkChange, Sample
from .._gem.report import ReportSpec
from ..errors import DataError
from ..secs2 import Message
from .rows import beside, label


class UtcTime:
    """Stands for a time by the host's clock."""


@attrs.frozen
class Hint:
    type: Any = Any
    has_gaps: bool = False

    @property
    def is_list(self) -> bool:
        kind = get_origin(self.type) or self.type
        return isinstance(kind, type) and issubclass(kind, Sequence | Mapping) and kind not in (str, bytes)

    @property
    def element(self) -> Any:
        arguments = [argument for argument in get_args(self.type) if argument is not ...]
        if get_origin(self.type) in (dict, Mapping):
            return arguments[-1]
        return arguments[0] if arguments and all(each == arguments[0] for each in arguments) else Any


Hints = dict[str, Hint]

_HEADS: dict[type, Hints] = {
    Event: {"ceid": Hint(int), "name": Hint(str, True), "received_at": Hint(UtcTime)},
    Sample: {"number": Hint(int), "time": Hint(datetime, True), "received_at": Hint(UtcTime)},
}


def checked_report(report: Any) -> Any:
    if is_record_class(report):
        return report
    refuse_lookalike(report)
    keys = [*report] if isinstance(report, Iterable) and not isinstance(report, str | bytes) else report
    ReportSpec(keys)
    return keys


def kind_for(report: Any) -> type:
    """What records are, when nothing but their `report` is known."""
    if report is None or isinstance(report, list):
        return Event
    try:
        ReportSpec(report)
    except DataError:
        return report  # type: ignore[no-any-return]
    return Event


def hints_for(expected: Expected) -> Hints:
    """Mirrors `record_fields` and `rows.Table`."""
    kind, report = expected.kind, expected.report
    hints: Hints = {}
    if issubclass(kind, RECORDS):
        if expected.shows_machine:
            hints["machine"] = Hint(str)
        if expected.has_seq:
            hints |= {"seq": Hint(int)} | ({} if kind is LinkChange else {"maybe_repeat": Hint(bool)})
    if kind not in _HEADS:
        return hints | _of_record(kind if is_record_class(kind) else report)
    hints |= _HEADS[kind]
    return hints | {beside(hints, name): hint for name, hint in _of_report(report).items()}


def _of_report(report: Any) -> Hints:
    if is_record_class(report):
        return _of_class(report, "", False, ())
    return {label(key): Hint() for key in report or ()}


def _of_record(kind: Any) -> Hints:
    hints = _of_report(kind)
    for name in [name for name in hints if name.partition(".")[0] == "message"]:
        if is_record_class(kind) and shown_types(kind).get("message") in (Message, Message | None):
            del hints[name]
    if isinstance(kind, type) and issubclass(kind, RECORDS):
        for name in ("machine", "seq", "maybe_repeat", "name"):
            hints.pop(name, None)
    for name in hints.keys() & {"received_at", "at"}:
        if hints[name].type is datetime:
            hints[name] = Hint(UtcTime, hints[name].has_gaps)
    return hints | ({"alid": Hint(int)} if kind is Alarm else {})


def _of_class(cls: Any, prefix: str, has_gaps: bool, outer: tuple[Any, ...]) -> Hints:
    hints: Hints = {}
    for name, kind in shown_types(cls).items():
        hints |= hints_at(prefix + name, kind, has_gaps, (*outer, cls))
    return hints


def hints_at(name: str, kind: Any, has_gaps: bool, outer: tuple[Any, ...] = ()) -> Hints:
    """The columns for a value of this type. `outer` stops at a class that contains itself."""
    origin, arguments = get_origin(kind), get_args(kind)
    if origin is Annotated or hasattr(kind, "__supertype__"):
        return hints_at(name, arguments[0] if arguments else kind.__supertype__, has_gaps, outer)
    if origin in (Union, types.UnionType, Literal):
        members = dict.fromkeys(map(type, arguments)) if origin is Literal else arguments
        some = [member for member in members if member is not type(None)]
        return hints_at(name, some[0] if len(some) == 1 else Any, has_gaps or len(some) < len(members), outer)
    if is_root_model(kind) and kind not in outer:
        return hints_at(name, shown_types(kind)["root"], has_gaps, (*outer, kind))
    if is_record_class(kind):
        return {name: Hint()} if kind in outer else _of_class(kind, f"{name}.", has_gaps, outer)
    return {name: Hint(Any if kind is object else kind, has_gaps)}
