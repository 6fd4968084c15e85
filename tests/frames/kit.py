import dataclasses
import enum
from datetime import UTC, datetime, timedelta
from typing import Annotated, NamedTuple

import attrs

from gemhost import Vid
from gemhost._gem.records import Event, Sample
from gemhost._gem.report import Reader, ReportSpec

NOON = datetime(2026, 3, 2, 12, 0, 0, 250_000, tzinfo=UTC)


class Side(enum.IntEnum):
    TOP = 1
    BOTTOM = 2


class Spot(NamedTuple):
    x: int
    y: float


@dataclasses.dataclass
class Pick:
    nozzle: int
    side: Side
    spot: Spot
    leads: list[int]


@attrs.frozen
class Board:
    name: Annotated[str, Vid(1)]
    count: Annotated[int, Vid(2)]
    side: Annotated[Side, Vid(3)]
    raw: Annotated[bytes, Vid(4)]
    picks: Annotated[list[Pick | None], Vid(5)]
    good: Annotated[bool, Vid(6)]
    made: Annotated[datetime, Vid(7)]


def reader_of(report):
    spec = ReportSpec(report)
    return Reader(spec, spec.ids)


def event(report, values, second=0, **more):
    reader, when = reader_of(report), NOON + timedelta(seconds=second)
    return Event(100, "Made", {1: values}, when, {1: reader.vids}, reader, None, None, **more)


def sample(report, values, **more):
    reader = reader_of(report)
    by_vid = dict(zip(reader.vids, values, strict=True))
    return Sample(1, datetime(2026, 3, 2), by_vid, NOON, reader, 0, None, None, **more)


def boards(**more):
    """With two picks around an idle segment, with none, and with one."""
    first = [[7, 1, [1, 0.5], [10, 20]], [], [8, 2, [2, 1.5], []]]
    rows = [
        ["00123", 5, 1, b"\0\xff", first, True, "20260302120000"],
        ["=1+1", 6, 2, b"\x01", [], False, "20260302120001"],
        ["1E5", 7, 1, b"\x02", [[9, 1, [3, 2.5], [30]]], True, "20260302120002"],
    ]
    return [event(Board, values, second, **more) for second, values in enumerate(rows)]


FIRST_PICKS = [
    {"nozzle": 7, "side": "TOP", "spot": {"x": 1, "y": 0.5}, "leads": [10, 20]},
    None,
    {"nozzle": 8, "side": "BOTTOM", "spot": {"x": 2, "y": 1.5}, "leads": []},
]


def cells(series):
    return series.astype(object).where(series.notna(), None).tolist()


def kinds(frame):
    return [(name, str(kind)) for name, kind in frame.dtypes.items()]
