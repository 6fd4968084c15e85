import io
import json
import pickle
import sys
import types
import typing
from typing import Annotated, Generic, NotRequired, Required, TypeAlias, TypedDict, TypeVar

import attrs
import pandas
import pytest
import typing_extensions
from typing_extensions import ReadOnly

from gemhost import DataError, Vid, to_frame, to_jsonable
from gemhost._gem.convert import convert
from gemhost._gem.misfit import MisfitError
from gemhost._gem.report import ReportSpec

from ..frames.kit import Side, cells, event, kinds, reader_of, sample

T = TypeVar("T")
Zone1Temp: TypeAlias = Annotated[float, Vid(101)]
Zone2Temp = typing_extensions.TypeAliasType("Zone2Temp", Annotated[float, Vid(102)])


class Spot(TypedDict):
    x: int
    y: NotRequired[int]


class Pick(TypedDict):
    side: Side
    spot: Spot


class Board(TypedDict):
    barcode: Annotated[str, Vid(1)]
    best: Annotated[Pick | None, Vid(2)]
    picks: Annotated[list[Pick], Vid(3)]
    count: NotRequired[Annotated[int, Vid(4)]]


class Box(TypedDict, Generic[T]):
    content: Annotated[T, Vid(1)]


@attrs.frozen
class Holder:
    spot: Annotated[Spot, Vid(1)]


def boards():
    return [event(Board, ["a", [1, [5, 6]], [[1, [1, 2]], [2, [3]]], 2]), event(Board, ["b", [], [], []])]


@pytest.mark.parametrize("module", [typing, typing_extensions])
def test_qualifiers_may_stand_around_or_inside_annotated(module):
    keys = {
        "zone 1": Required[Zone1Temp],
        "zone-2": NotRequired[Zone2Temp],
        "class": Annotated[ReadOnly[Required[int]], Vid(3)],
        "_maybe": ReadOnly[Zone1Temp | None],
        "own": Annotated[NotRequired[Zone1Temp], Vid(5)],
    }
    spec = ReportSpec(module.TypedDict("Oven", keys, total=False))
    assert spec.ids == [101, 102, 3, 101, 5]
    data = spec.build([1, 2, "3", [], 5])
    assert type(data) is dict
    assert repr(data) == repr({"zone 1": 1.0, "zone-2": 2.0, "class": 3, "_maybe": None, "own": 5.0})


def test_an_empty_item_leaves_out_only_a_key_that_is_not_required():
    assert convert([1, []], Spot) == convert([1], Spot) == {"x": 1}
    for value in ([[], 1], [1, 3.7], [], [1, 2, 3]):
        with pytest.raises(MisfitError):
            convert(value, Spot)


def test_a_short_list_must_reach_the_last_required_key():
    class Later(Spot):
        z: int

    assert convert([1, 2, 3], Later) == {"x": 1, "y": 2, "z": 3}
    with pytest.raises(MisfitError, match="a list of 3"):
        convert([1, 2], Later)


def test_a_misfit_names_the_key():
    with pytest.raises(DataError, match=r"Board.picks\[0\].spot.x \(VID 3\)"):
        reader_of(Board).read({1: "a", 2: [], 3: [[1, [3.7]]], 4: 1}, "here", dict)


def test_type_arguments_are_filled_in():
    class Counted(Box[int], Generic[T]):
        other: Annotated[list[Box[T]], Vid(2)]

    assert (
        repr(ReportSpec(Counted[float]).build(["1", [[2]]])) == "{'content': 1, 'other': [{'content': 2.0}]}"
    )


LAZY = """
from __future__ import annotations
from typing import Annotated, NotRequired, Required, TypedDict
from gemhost import Vid

def local():
    class Tree(TypedDict, total=False):
        label: Required[Annotated[int, Vid(1)]]
        children: Annotated[list[Tree], Vid(2)]

    return Tree
"""


def test_annotations_may_be_text_and_name_their_own_class(monkeypatch):
    monkeypatch.setitem(sys.modules, "reports", module := types.ModuleType("reports"))
    exec(LAZY, vars(module))
    build = ReportSpec(module.local()).build
    assert build([1, [[2]]]) == {"label": 1, "children": [{"label": 2}]}
    with pytest.raises(MisfitError):
        build([1, [[]]])


def test_a_key_needs_a_vid():
    with pytest.raises(DataError, match="Spot.x has no Vid"):
        ReportSpec(Spot)


def test_an_event_survives_a_pickle_and_becomes_json():
    made = pickle.loads(pickle.dumps(boards()[1]))
    assert to_jsonable(made)["data"] == {"barcode": "b", "best": None, "picks": []}
    assert "{'barcode': 'b'" in repr(made)


def test_a_frame_has_the_same_columns_with_rows_and_without():
    frame = to_frame(boards(), report=Board)
    assert [*frame][3:] == ["barcode", "best.side", "best.spot.x", "best.spot.y", "picks", "count"]
    assert cells(frame["count"]) == [2, None]
    assert kinds(to_frame([], report=Board)) == kinds(to_frame(boards()[:1], report=Board)) == kinds(frame)


def test_inner_typed_dicts_give_columns_wherever_their_class_is_known():
    assert cells(to_frame(boards())["best.spot.x"]) == [5, None]
    assert cells(to_frame([each.data for each in boards()], report=Board)["best.spot.x"]) == [5, None]
    assert cells(to_frame([sample(Holder, [[7]])])["spot.x"]) == [7]
    assert cells(to_frame([Holder({"x": 7})])["spot.x"]) == [7]
    assert cells(to_frame([event(Box[Spot], [[7]])], report=Box[Spot])["content.x"]) == [7]
    assert cells(to_frame([{"spot": {"x": 7}}])["spot"]) == [{"x": 7}]


def test_a_list_of_typed_dicts_explodes():
    frame = to_frame(boards(), explode="picks")
    assert cells(frame["picks.spot.y"]) == [2, None, None]
    plain = to_frame([each.data for each in boards()], report=Board, explode="picks")
    assert cells(plain["picks.spot.x"]) == [1, 3, None]


@pytest.mark.parametrize(
    ("records", "report"), [(boards, Spot), (boards, Holder), (lambda: [Holder({})], Board)]
)
def test_a_frame_refuses_the_wrong_report(records, report):
    with pytest.raises(DataError, match="is not what these records hold"):
        to_frame(records(), report=report)


def test_a_frame_is_written():
    frame = to_frame([event(Board, ["a", [], [[1, [1, 2]]], 1])])
    picks = [{"side": "TOP", "spot": {"x": 1, "y": 2}}]
    assert [*pandas.read_parquet(io.BytesIO(frame.to_parquet())).picks[0]] == picks
    assert json.loads(pandas.read_csv(io.StringIO(frame.to_csv())).picks[0]) == picks
