import dataclasses
import enum
from datetime import datetime, timedelta
from typing import Annotated, Any, Literal, NamedTuple, NewType

import attrs
import pytest

from gemhost import DataError, Profile, Vid, secs2
from gemhost._gem import times
from gemhost._gem.convert import convert
from gemhost._gem.misfit import MisfitError
from gemhost._gem.report import Reader, ReportSpec
from gemhost._gem.wire_ids import IdFormat
from gemhost.secs2 import F8, U4, A, L


class Side(enum.IntEnum):
    TOP = 1


class Mode(enum.Enum):
    AUTO = "auto"


@attrs.frozen
class Point:
    x: int
    y: int = 0


class Pair(NamedTuple):
    name: str
    point: Point


@dataclasses.dataclass
class Tree:
    label: str
    children: list["Tree"]


@pytest.mark.parametrize(
    ("value", "kind", "result"),
    [
        (3.0, int, 3),
        (b"\x07", int, 7),
        (3, float, 3.0),
        (1, bool, True),
        (1, Side, Side.TOP),
        (b"\x01", Side, Side.TOP),
        ("auto", Mode, Mode.AUTO),
        (2, Literal[1, 2], 2),
        (5, NewType("Count", int), 5),
        ("261221101112", datetime, datetime(2026, 12, 21, 10, 11, 12)),
        ("19991221101112", datetime, datetime(1999, 12, 21, 10, 11, 12)),
        ("2026122110111234", datetime, datetime(2026, 12, 21, 10, 11, 12, 340_000)),
        ([], int | None, None),
        ("", datetime | None, None),
        (0, int | None, 0),
        ("5", int | str, "5"),
        (7, list[int], [7]),
        ([], list[int], []),
        ([1, 2], tuple[float, ...], (1.0, 2.0)),
        ([[1, 2], [], [3]], list[Point | None], [Point(1, 2), None, Point(3, 0)]),
        (["p", [1, 2]], Pair, Pair("p", Point(1, 2))),
        (["a", [["b", []]]], Tree, Tree("a", [Tree("b", [])])),
        ([1, "x"], Any, [1, "x"]),
    ],
)
def test_conversions(value, kind, result):
    assert repr(convert(value, kind)) == repr(result)


@pytest.mark.parametrize(
    ("value", "kind"),
    [
        (3.7, int),
        (float("nan"), int),
        ("3.5", int),
        ("1_0", int),
        ("٣", int),
        ("   ", int),
        ("nan", float),
        ("1e999", float),
        ("9007199254740993", float),
        ([1, 2], int),
        (2**60 + 1, float),
        ([], str),
        (5, str),
        (2, bool),
        ("False", bool),
        (5, bytes),
        (9, Side),
        ("261321101112", datetime),
        ("abc", list[str]),
        ([1, 2, 3], Point),
        ([1], tuple[int, int]),
    ],
)
def test_nothing_is_coerced_into_a_wrong_value(value, kind):
    with pytest.raises(MisfitError):
        convert(value, kind)


def test_a_misfit_names_the_field_and_the_item():
    @attrs.frozen
    class Shape:
        name: Annotated[str, Vid(1)]
        points: Annotated[list[Point], Vid(2)]

    items = {1: A("s"), 2: L(L(U4(1), U4(2)), L(U4(1), F8(3.7)))}
    reader = Reader(ReportSpec(Shape), [1, 2])
    with pytest.raises(DataError, match=r"event 9: Shape.points\[1\].y \(VID 2\) cannot take <F8 3.7>"):
        reader.read({vid: item.value for vid, item in items.items()}, "event 9", lambda: items)


def test_the_ways_to_write_a_report_class():
    @attrs.define(kw_only=True)
    class Varied:
        _private: Annotated[int, Vid(1)]
        again: Annotated[float, Vid(1)]
        maybe: Annotated[str, Vid(2)] | None
        shouted: Annotated[str, Vid(3)] = attrs.field(converter=lambda value: f"{value}!")

    reader = Reader(ReportSpec(Varied), [1, 1, 2, 3])
    assert reader.vids == (1, 2, 3)
    assert reader.build([4, "", 5]) == Varied(private=4, again=4.0, maybe=None, shouted=5)


def test_a_validator_that_objects_is_a_data_error():
    @attrs.frozen
    class Checked:
        count: Annotated[int, Vid(1)] = attrs.field(validator=attrs.validators.gt(0))

    with pytest.raises(DataError, match="'count' must be > 0"):
        Reader(ReportSpec(Checked), [1]).read({1: 0}, "here", dict)


@pytest.mark.parametrize(
    ("report", "complaint"),
    [
        (Point, "Point.x has no Vid"),
        (attrs.make_class("Empty", []), "no fields"),
        (dataclasses.make_dataclass("Odd", [("x", Annotated[dict, Vid(1)])]), "Odd.x: no item converts to"),
        (dataclasses.make_dataclass("Lost", [("x", "Missing")]), "annotations of Lost cannot be read"),
        (int, "attrs class or dataclass"),
        ("NAME", "list of IDs"),
        ([1.5], "number or a name"),
    ],
)
def test_a_wrong_report_is_refused_before_anything_is_sent(report, complaint):
    with pytest.raises(DataError, match=complaint):
        ReportSpec(report)


@pytest.mark.parametrize(
    ("period", "text"), [(1, "000001"), (0.25, "00000025"), (timedelta(hours=1, seconds=61.1), "01010110")]
)
def test_trace_periods(period, text):
    assert times.format_period(times.period_hundredths(period)) == text


@pytest.mark.parametrize("period", [0, -1, 0.001, 0.015, 86_400, float("nan"), "1"])
def test_periods_that_cannot_be_sent(period):
    with pytest.raises(DataError, match="trace period"):
        times.period_hundredths(period)


def test_rptids_never_change_because_spools_outlive_the_host():
    # 1000 + CRC-32 of "(912002, 912005)", modulo the 2**31 - 1000 numbers from there up
    assert next(IdFormat(Profile(), "RPTID").derived((912002, 912005))) == 867649495


@pytest.mark.parametrize(("form", "lowest", "highest"), [(secs2.U1, 1, 255), (secs2.I2, 1000, 32_767)])
def test_rptids_fit_the_format(form, lowest, highest):
    found = {next(IdFormat(Profile(id_format=form), "RPTID").derived((vid,))) for vid in range(2000)}
    assert lowest <= min(found) < max(found) <= highest


@pytest.mark.parametrize(
    "options", [{"id_format": secs2.F4}, {"id_formats": {"XID": U4}}, {"clock_digits": 13}]
)
def test_a_wrong_profile_is_refused(options):
    with pytest.raises(DataError):
        Profile(**options)


def test_a_profile_is_immutable():
    names = {"Count": 1}
    profile = Profile(variables=names)
    names["Other"] = 2
    assert dict(profile.variables) == {"Count": 1}
    with pytest.raises(TypeError):
        profile.variables["Other"] = 2
