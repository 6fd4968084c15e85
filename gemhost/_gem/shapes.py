"""Taking message bodies apart, from their plain values. Whatever does not fit raises `DataError`."""

import reprlib
from collections.abc import Iterator
from datetime import datetime
from typing import Any, NamedTuple

from ..errors import DataError
from .profile import Id
from .times import time_or_none
from .wire_ids import IdFormats

SINGLE_BLOCK = 244  # a longer body is "multiblock"
EMPTY: tuple[object, ...] = ([], "", b"")  # the plain values of items of length 0
# By function of stream 6: how many items come before the CEID or TRID.
BEFORE_ID = {1: 0, 3: 1, 9: 2, 11: 1, 13: 1}
ANNOTATED = (3, 13, 18)  # the functions of stream 6 whose reports have a VID with each value

Reports = dict[Id, list[Any]]
Layouts = dict[Id, tuple[Id, ...]]  # the VIDs of each report


def _misfit(value: object, wanted: str) -> DataError:
    return DataError(f"expected {wanted}, found {'no body' if value is None else reprlib.repr(value)}")


def listed(value: Any) -> list[Any]:
    if type(value) is not list:
        raise _misfit(value, "a list")
    return value


def fields(value: Any, count: int) -> list[Any]:
    if type(value) is not list or len(value) != count:
        raise _misfit(value, f"a list of {count}")
    return value


def rows(value: Any, count: int) -> list[list[Any]]:
    """A list of entries. An empty entry stands for an invalid ID, and is left out."""
    return [fields(row, count) for row in listed(value) if row != []]


def several(value: Any) -> list[Any]:
    """A list or an array, which with one number in it reads as that number."""
    return value if type(value) is list else [value]


def number(value: Any) -> int:
    """A code or a count, in any format that can hold one."""
    if isinstance(value, int):
        return int(value)
    if isinstance(value, bytes) and len(value) == 1:
        return value[0]
    if isinstance(value, str) and value.strip(" ").isdecimal() and len(value) <= 20:
        return int(value)
    raise _misfit(value, "one number")


def text(value: Any) -> str:
    if isinstance(value, str):
        return value
    if value in ([], b""):
        return ""
    raise _misfit(value, "text")


def identity(body: Any) -> tuple[str, str] | None:
    """MDLN and SOFTREV, if they are there."""
    match body:
        case [str(model), str(revision), *_]:
            return model, revision
    return None


def connect_reply(body: Any) -> tuple[int, tuple[str, str] | None]:
    """S1F14 and both formats of S1F66."""
    if type(body) is list and body:
        return number(body[0]), identity(body[1]) if len(body) > 1 else None
    return number(body), None


def event(ids: IdFormats, body: Any, *, annotated: bool) -> tuple[Id, Reports, Layouts | None]:
    """S6F3, S6F9, S6F11, S6F13, S6F16 and S6F18. S6F9 has one more item in front."""
    if type(body) is not list or not 3 <= len(body) <= 4:
        raise _misfit(body, "DATAID, CEID and a list of reports")
    reports: Reports = {}
    if not annotated:
        # Numbers are taken without a call: this sets the speed of the whole.
        ceid, some, has_numbers = body[-2], body[-1], ids.has_numbers_for_events
        for report in some if type(some) is list else listed(some):
            if type(report) is not list or len(report) != 2 or type(report[1]) is not list:
                raise _misfit(report, "an RPTID and a list of values")
            rptid, values = report
            reports[rptid if has_numbers and type(rptid) is int else ids.rptid.read(rptid)] = values
        return ceid if has_numbers and type(ceid) is int else ids.ceid.read(ceid), reports, None
    layouts: Layouts = {}
    for report in listed(body[-1]):
        match report:
            case [rptid, [] | [list(), *_] as pairs]:
                pass
            case [rptid, *pairs]:  # as one manual prints S6F3: no list around the pairs
                pass
            case _:
                raise _misfit(report, "a report")
        rptid = ids.rptid.read(rptid)
        layouts[rptid], reports[rptid] = annotated_values(ids, pairs)
    return ids.ceid.read(body[-2]), reports, layouts


def annotated_values(ids: IdFormats, pairs: Any) -> tuple[tuple[Id, ...], list[Any]]:
    pairs = [fields(pair, 2) for pair in listed(pairs)]
    return tuple(ids.vid.read(vid) for vid, _ in pairs), [value for _, value in pairs]


class AlarmChange(NamedTuple):
    alid: Id
    is_set: bool
    category: int | None = None
    text: str | None = None
    time: datetime | None = None
    serial: int | None = None


def alarm_entry(ids: IdFormats, entry: Any) -> AlarmChange:
    """The body of S5F1, and an entry of S5F6 or S5F8."""
    alcd, alid, altx = fields(entry, 3)
    code = number(alcd)
    return AlarmChange(ids.alid.read(alid), bool(code & 0x80), code & 0x7F, text(altx) or None)


def alarm_changes(ids: IdFormats, function: int, body: Any) -> Iterator[AlarmChange]:
    if function == 1:
        yield alarm_entry(ids, body)
    elif function == 71:
        for alid, state, serial, clock in rows(fields(body, 2)[1], 4):
            when = time_or_none(clock)
            yield AlarmChange(ids.alid.read(alid), bool(number(state)), time=when, serial=number(serial))
    else:
        alid, state, clock = fields(body, 3)
        yield AlarmChange(ids.alid.read(alid), bool(number(state)), time=time_or_none(clock))
