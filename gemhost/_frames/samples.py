"""The columns for a page of a journal's samples: what `Table` would make of them one by one."""

import enum
import operator
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy

from .._gem.classes import is_pydantic, values_of
from .._gem.samples import earlier
from .._gem.times import time_or_none
from .._journal.bulk import Messages
from ..secs2._text import ReadText
from .columns import NEVER_SPREAD, TIME, Array, Values, is_usual, packed

_WHOLE = NEVER_SPREAD | {ReadText}  # in one cell


def own_columns(messages: Messages) -> dict[str, Values] | None:
    """Those that every sample has."""
    if max(map(abs, messages.numbers)) >= 2**62:
        return None
    counts = numpy.array(messages.counts)
    behind = numpy.repeat(counts.cumsum(), counts) - 1 - numpy.arange(counts.sum())  # its message's last

    def each(values: Any, dtype: Any = numpy.int64) -> Any:
        return numpy.repeat(numpy.array(values, dtype), counts)

    before = behind * each(messages.hundredths)
    times: Values
    if (stamps := _microseconds(messages.stamps)) is not None and before.max() < 10**9:
        times = Array((each(stamps) - 10_000 * before).view(TIME))
    else:
        read = [*map(earlier, each([*map(time_or_none, messages.stamps)], object), before.tolist())]
        times = packed(read, {*map(type, read)})
    return {
        "machine": each(messages.machines, object).tolist(),
        "seq": Array(each(messages.seqs) - behind),
        "maybe_repeat": Array(each(messages.repeats, bool)),
        "number": Array(each(messages.numbers) - behind),
        "time": times,
        "received_at": Array(each(messages.received).view(TIME), is_utc=True),
    }


def _microseconds(stamps: list[Any]) -> Any:
    """None unless all are good times, of the same number of digits. Each minute is read only once."""
    if {*map(type, stamps)} != {str} or {*map(len, stamps)} not in ({12}, {14}, {16}):
        return None
    if not ((text := "".join(stamps)).isascii() and text.isdecimal()):
        return None
    digits = len(stamps[0])
    scale, second = (10_000, 100) if digits == 16 else (100, 1)
    minutes, rest = numpy.divmod(numpy.array([*map(int, stamps)], numpy.int64), scale)
    distinct, places = numpy.unique(minutes, return_inverse=True)
    starts = [time_or_none(f"{minute * scale:0{digits}}") for minute in distinct.tolist()]
    if rest.max() >= 60 * second or not all(start and is_usual(start) for start in starts):
        return None
    return numpy.array(starts, TIME).view(numpy.int64)[places] + rest * (10**6 // second)


def data_columns(data: list[Any]) -> list[Values] | None:
    """One for each field. None if the fields differ, or one would be spread over several columns."""
    if len({*map(type, data)}) > 1 or (isinstance(data[0], Mapping) and type(data[0]) is not dict):
        return None
    rows: Iterable[Iterable[Any]]
    if isinstance(first := data[0], dict) or is_pydantic(type(first)):
        dicts: list[Any] = data if isinstance(first, dict) else [*map(values_of, data)]
        if len({*map(tuple, dicts)}) > 1:
            return None
        rows = map(dict.values, dicts)
    elif len(names := [*(values_of(first) or ())]) > 1:
        rows = map(operator.attrgetter(*names), data)
    else:
        rows = ([getattr(each, name) for name in names] for each in data)
    columns = []
    for values in zip(*rows, strict=True):
        kinds = {*map(type, values)}
        if not all(issubclass(kind, enum.Enum) and not _has_fields(values) for kind in kinds - _WHOLE):
            return None
        columns.append(packed(values, kinds))
    return columns


def _has_fields(values: Sequence[Any]) -> bool:
    """An enum can be a dataclass or a named tuple too."""
    return any(values_of(each) is not None for each in {id(value): value for value in values}.values())
