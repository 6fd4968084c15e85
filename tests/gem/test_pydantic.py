import dataclasses
import enum
import functools
import io
import json
import pickle
import subprocess
import sys
import types
from collections import deque
from collections.abc import Sequence
from datetime import date, datetime, timedelta
from decimal import Decimal
from pathlib import Path
from typing import Annotated, Any, ClassVar, Generic, Literal, NamedTuple, NotRequired, TypeAlias, TypeVar
from uuid import UUID

import attrs
import pandas
import pydantic
import pytest
import trio
from pydantic import (
    AfterValidator,
    AliasChoices,
    AliasPath,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    PlainValidator,
    PositiveInt,
    RootModel,
    WrapValidator,
    computed_field,
    field_validator,
    model_validator,
)
from typing_extensions import TypeAliasType, TypedDict

import gemhost
from gemhost import DataError, Vid, siplace, to_frame, to_jsonable
from gemhost._gem.convert import convert
from gemhost._gem.misfit import MisfitError
from gemhost._gem.report import ReportSpec
from gemhost.secs2._text import ReadText

from ..frames.kit import cells, event, kinds, reader_of

T = TypeVar("T")
Zone1Temp: TypeAlias = Annotated[float, Vid(101)]
Zone2Temp = TypeAliasType("Zone2Temp", Annotated[float, Vid(102)])
STAMP, WHEN = "261221101112", datetime(2026, 12, 21, 10, 11, 12)
SERIAL = UUID(int=7)
UNCHANGED = BeforeValidator(lambda value: value)


class Side(enum.IntEnum):
    TOP = 1


class Pick(BaseModel):
    nozzle: PositiveInt
    side: Side = Side.TOP


class Picks(RootModel[list[Pick]]):
    pass


class Tree(BaseModel):
    label: str
    children: list["Tree"]


class Box(BaseModel, Generic[T]):
    content: Annotated[T, Vid(1)]


class Spot(NamedTuple):
    x: PositiveInt
    at: datetime


class Limits(TypedDict):
    low: PositiveInt
    inner: NotRequired[list["Limits"]]


@dataclasses.dataclass
class Plain:
    count: PositiveInt


@attrs.frozen
class Holder:
    pick: Annotated[Pick, Vid(1)]


class Good(BaseModel):
    code: Literal[1]
    value: int


class Bad(BaseModel):
    code: Literal[2]
    value: int


class Board(BaseModel):
    name: Annotated[str, Vid(1), Field(alias="Name")]
    best: Annotated[Pick | None, Vid(2)]
    picks: Annotated[Picks, Vid(3)]
    serial: Annotated[UUID, Vid(4)]
    price: Annotated[Decimal, Vid(5)]
    secret: Annotated[str, Vid(6)] = Field(exclude=True)
    lane: ClassVar[int] = 1
    _note: str = "private"

    @computed_field
    @property
    def count(self) -> int:
        return len(self.picks.root)


def boards():
    return [
        event(Board, ["a", [3], [[1], [2, 1]], str(SERIAL), "0.10", "x"]),
        event(Board, ["b", [], [], str(SERIAL), 2, "x"]),
    ]


def read(cls, *values):
    reader = reader_of(cls)
    return reader.read(dict(zip(reader.vids, values, strict=True)), "here", dict)


def model(kind, **config):
    return pydantic.create_model(
        "Report", __config__=ConfigDict(**config), value=(Annotated[kind, Vid(1)], ...)
    )


def dataclass(kind, **config):
    cls = type("Report", (), {"__annotations__": {"value": Annotated[kind, Vid(1)]}})
    return pydantic.dataclasses.dataclass(cls, config=ConfigDict(**config))


either_kind = pytest.mark.parametrize("make", [model, dataclass])


@either_kind
@pytest.mark.parametrize(
    "config", [{}, {"strict": True, "frozen": True, "extra": "forbid", "alias_generator": str.upper}]
)
@pytest.mark.parametrize(
    ("kind", "value", "result"),
    [
        (int, b"7", 55),
        (pydantic.StrictInt, "25  ", 25),
        (pydantic.conint(gt=0), 3.0, 3),
        (str, ReadText("a", b"a", "A"), "a"),
        (datetime, STAMP, WHEN),
        (pydantic.NaiveDatetime, STAMP, WHEN),
        (Side, b"\x01", Side.TOP),
        (PositiveInt | None, [], None),
        (int | str, "5", "5"),
        (list[int], 7, [7]),
        (Sequence[Pick], [[1]], [Pick(nozzle=1)]),
        (tuple[int, datetime], [1, STAMP], (1, WHEN)),
        (tuple[float, ...], [1, 2], (1.0, 2.0)),
        (set[int], [1, 2], {1, 2}),
        (deque[datetime], [STAMP], deque([WHEN])),
        (Any, [1, "x"], [1, "x"]),
        (Decimal, "0.10000000000000000001 ", Decimal("0.10000000000000000001")),
        (Decimal, 0.1, Decimal("0.1")),
        (UUID, str(SERIAL), SERIAL),
        (date, "20261221", date(2026, 12, 21)),
        (timedelta, 90, timedelta(seconds=90)),
        (Path, "a", Path("a")),
        (Picks, [[1]], Picks([Pick(nozzle=1)])),
        (Tree, ["a", [["b", []]]], Tree(label="a", children=[Tree(label="b", children=[])])),
        (Box[datetime], [STAMP], Box[datetime](content=WHEN)),
        (Spot, [1, STAMP], Spot(1, WHEN)),
        (Limits, [1, [[2]]], {"low": 1, "inner": [{"low": 2}]}),
        (Plain, [1.0], Plain(1)),
        (Good | Bad, [2, 5], Bad(code=2, value=5)),
        (Annotated[Good | Bad, Field(discriminator="code")], [2, 5], Bad(code=2, value=5)),
        (Annotated[int, BeforeValidator(lambda text: int(text, 16))], "10", 16),
        (Annotated[float, BeforeValidator(lambda text: text.replace(",", "."))], "2,5", 2.5),
        (Annotated[datetime, BeforeValidator(lambda text: text.strip())], f"\t{STAMP}", WHEN),
        (Annotated[list[Pick], UNCHANGED], [[1]], [Pick(nozzle=1)]),
        (Annotated[Pick, BeforeValidator(lambda number: {"nozzle": number})], 4, Pick(nozzle=4)),
        (Annotated[dict[str, int], BeforeValidator(dict)], [["a", 1]], {"a": 1}),
        (list[Annotated[int, BeforeValidator(lambda number: round(number))]], [3.7], [4]),
        (Annotated[int, BeforeValidator(len)] | None, "", None),
        (Annotated[datetime, WrapValidator(lambda value, handler: handler(value))], STAMP, WHEN),
        (Annotated[int, PlainValidator(len)], "abc", 3),
        (Annotated[int, AfterValidator(lambda number: number * 2)], "4", 8),
    ],
)
def test_conversions(make, config, kind, value, result):
    cls = make(kind, **config)
    data = read(cls, value)
    assert type(data) is cls
    assert repr(data.value) == repr(result)


@either_kind
@pytest.mark.parametrize("marks", [(None,), (UNCHANGED,)])
@pytest.mark.parametrize(
    ("kind", "value"),
    [
        (int, 3.7),
        (int, "1_0"),
        (float, 2**60 + 1),
        (bool, "yes"),
        (str, b"abc"),
        (bytes, "abc"),
        (datetime, 1_700_000_000),
        (date, 86400),
        (Decimal, "1_0"),
        (UUID, "nothing"),
        (PositiveInt, 0),
        (Annotated[int, Field(gt=10)] | datetime, 5),
        (list[Pick], [[0]]),
        (Picks, [[0]]),
        (Spot, [0, STAMP]),
        (Limits, [1, [[0]]]),
        (Plain, [0]),
    ],
)
def test_a_value_that_does_not_fit_is_a_data_error_that_names_the_field(make, marks, kind, value):
    with pytest.raises(DataError, match=r"here: Report\.value.* \(VID 1\) cannot take"):
        read(make(Annotated[kind, *marks]), value)


@pytest.mark.parametrize("kind", [list[Pick], Picks, Annotated[list[Pick], UNCHANGED]])
def test_a_misfit_names_the_inner_field(kind):
    with pytest.raises(DataError, match=r"Report.value\[1\].nozzle .*: 0 is not .* greater than 0"):
        read(model(kind), [[1], [0]])


@pytest.mark.parametrize("config", [{}, {"populate_by_name": True}, {"extra": "forbid"}])
@pytest.mark.parametrize(
    ("first", "second"),
    [
        ("b", "a"),
        ("same", "same"),
        ("not a name", None),
        (AliasPath("at", 0), AliasPath("at", -1, "x")),
        (AliasPath("b", 0), None),
        (AliasChoices("x", "b"), AliasChoices(AliasPath("y", 1), "x")),
    ],
)
def test_aliases_never_move_a_value(first, second, config):
    class Aliased(BaseModel, **config):
        a: Annotated[int, Vid(1)] = Field(0, validation_alias=first)
        b: Annotated[PositiveInt, Vid(2)] = Field(9, validation_alias=second)

    assert dict(read(Aliased, 1, 2)) == {"a": 1, "b": 2}
    with pytest.raises(DataError, match=r"Aliased.b \(VID 2\)"):
        read(Aliased, 1, 0)


def test_before_validators_of_the_model_get_plain_values_under_their_aliases():
    class Stamped(BaseModel):
        code: Annotated[int, Vid(1), Field(alias="Code")]
        at: Annotated[datetime, Vid(2)]

        @model_validator(mode="before")
        @classmethod
        def from_hex(cls, given):
            return given | {"Code": int(given["Code"], 16)}

        @field_validator("*", mode="before")
        @classmethod
        def stripped(cls, value):
            return value.strip() if isinstance(value, str) else value

    assert dict(read(Stamped, "10", STAMP)) == {"code": 16, "at": WHEN}


def test_the_validators_of_an_inner_model_run_once():
    class Length(BaseModel, revalidate_instances="always"):
        size: Annotated[int, AfterValidator(lambda size: size + 1)]

        @model_validator(mode="after")
        def scaled(self):
            self.size *= 10
            return self

    assert read(model(list[Length]), [[1]]).value[0].size == 20
    assert read(model(Annotated[Length, AfterValidator(lambda length: length.size)]), [1]).value == 20


@pytest.mark.parametrize("error", [ValueError, KeyError])
def test_a_model_validator_that_objects_is_a_data_error(error):
    class Checked(BaseModel):
        low: Annotated[int, Vid(1)]

        @model_validator(mode="after")
        def check(self):
            raise error("out of order")

    with pytest.raises(DataError, match=r"accepted by Checked: .*out of order"):
        read(Checked, 1)


def test_an_instance_is_set_up_as_by_its_constructor():
    class Base(BaseModel):
        at: Annotated[datetime, UNCHANGED, Vid(1)]
        _seen: list[str] = pydantic.PrivateAttr(default_factory=list)

        def model_post_init(self, _):
            self._seen.append("post_init")

    class Derived(Base):
        count: Annotated[int, Vid(2)] = Field(0, alias="Count")

        def __init__(self, **given):
            super().__init__(**given)
            self._seen.append("init")

    assert read(Base, STAMP) == Base(at=WHEN)
    assert read(Derived, STAMP, 5) == Derived(at=WHEN, Count=5)


def test_a_dataclass_takes_its_init_fields():
    @pydantic.dataclasses.dataclass(kw_only=True, slots=True)
    class Scaled:
        size: Annotated[int, Vid(1)]
        factor: dataclasses.InitVar[Annotated[int, Vid(2)]]
        total: int = dataclasses.field(init=False, default=0)

        def __post_init__(self, factor):
            self.total = self.size * factor

    assert to_jsonable(read(Scaled, 2, "3")) == {"size": 2, "total": 6}


def test_models_and_attrs_classes_hold_each_other():
    assert read(model(Holder, arbitrary_types_allowed=True), [[2]]).value == Holder(Pick(nozzle=2))
    with pytest.raises(MisfitError, match="a list of 2, for Pick"):
        convert([[]], Holder)


def test_generic_and_root_models_are_reports():
    assert read(Box[int], "5") == Box[int](content=5)
    assert read(RootModel[Zone1Temp], 5).root == 5.0


def test_a_vid_is_found_through_aliases():
    class Oven(BaseModel):
        plain: Zone1Temp
        optional: Zone1Temp | None
        limited: Zone1Temp = Field(gt=0)
        own: Annotated[Zone1Temp, Vid(3)]
        new: Zone2Temp
        new_optional: Zone2Temp | None
        new_own: Annotated[Zone2Temp, Vid(4)]

    assert ReportSpec(Oven).ids == [101, 101, 101, 3, 102, 102, 4]
    assert [*dict(read(Oven, 1, 3, 2, 4)).values()] == [1, 1, 1, 3, 2, 2, 4]


LAZY = """
from __future__ import annotations
from typing import Annotated
import pydantic
from gemhost import Vid

class Early(pydantic.BaseModel):
    late: Annotated[Late, Vid(1)]

@pydantic.dataclasses.dataclass
class EarlyToo:
    late: Annotated[Late, Vid(1)]

class Late(pydantic.BaseModel):
    x: int

def local():
    class Inner(pydantic.BaseModel):
        x: int

    class Outer(pydantic.BaseModel):
        late: Annotated[Inner, Vid(1)]

    return Outer
"""


def test_annotations_may_be_text(monkeypatch):
    monkeypatch.setitem(sys.modules, "reports", module := types.ModuleType("reports"))
    exec(LAZY, vars(module))
    for cls in (module.Early, module.EarlyToo, module.local()):
        assert read(cls, ["5"]).late.x == 5


@pytest.mark.parametrize(
    ("make", "complaint"),
    [
        (lambda: Pick, "Pick.nozzle has no Vid"),
        (lambda: model(dict[str, int]), "Report.value: no item converts to .*dict.* a pydantic model"),
        (functools.partial(model, list["Missing"]), "annotations of Report cannot be read .*Missing"),  # noqa: F821
        (lambda: int, "a TypedDict, a pydantic model"),
    ],
)
def test_a_wrong_report_is_refused(make, complaint):
    with pytest.raises(DataError, match=complaint):
        ReportSpec(make())


@pytest.mark.skipif(sys.version_info >= (3, 14), reason="pydantic 1 does not run there")
def test_a_model_of_pydantic_1_is_refused():
    from pydantic import v1

    class Old(v1.BaseModel):
        x: Annotated[int, Vid(1)]

    for report in (Old, dataclasses.make_dataclass("New", [("old", Annotated[Old, Vid(1)])])):
        with pytest.raises(DataError, match="Old is a model of pydantic 1"):
            ReportSpec(report)


def test_json_has_the_fields_that_pydantic_would_dump_by_name():
    assert json.loads(json.dumps(to_jsonable(boards()[0])))["data"] == boards()[0].data.model_dump(
        mode="json"
    )


def test_an_event_survives_a_pickle_and_shows_its_data():
    made = boards()[0]
    assert pickle.loads(pickle.dumps(made)).data == made.data == pickle.loads(pickle.dumps(made)).data
    assert "Board(name='a'" in repr(made)


def test_a_frame_has_the_same_columns_with_rows_and_without():
    frame = to_frame(boards(), report=Board)
    assert [*frame][3:] == ["data.name", "best.nozzle", "best.side", "picks", "serial", "price", "count"]
    assert cells(frame["best.nozzle"]) == [3, None]
    assert kinds(to_frame([], report=Board)) == kinds(frame)
    assert cells(to_frame(Pick(nozzle=4)).nozzle) == [4]


def test_a_list_of_models_explodes():
    frame = to_frame(boards(), report=Board, explode="picks")
    assert cells(frame["picks.nozzle"]) == [1, 2, None]
    assert cells(to_frame(boards()[1:], explode="picks")["picks.nozzle"]) == [None]
    assert [*to_frame([], report=Board, explode="picks")] == [*frame]


def test_a_frame_is_written():
    frame = to_frame(boards(), report=Board)
    picks = [{"nozzle": 1, "side": "TOP"}, {"nozzle": 2, "side": "TOP"}]
    row = pandas.read_parquet(io.BytesIO(frame.to_parquet())).iloc[0]
    assert ([*row.picks], row.serial, row.price) == (picks, str(SERIAL), Decimal("0.10"))
    assert json.loads(pandas.read_csv(io.StringIO(frame.to_csv())).picks[0]) == picks


class Width(BaseModel):
    width: Annotated[int, Vid("TRANSPORTWIDTH")]


def test_a_model_is_read_from_equipment():
    with gemhost.blocking.connect("sim://siplace", profile=siplace.PROFILE) as host:
        assert host.read(Width) == Width(width=host.read(["TRANSPORTWIDTH"])["TRANSPORTWIDTH"])


def test_gemhost_does_not_import_pydantic():
    code = "import gemhost, sys; gemhost.to_jsonable([object()]); print('pydantic' in str([*sys.modules]))"
    assert subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stdout == "False\n"


async def test_the_siplaces_structures_need_no_setting(clock):
    class Cycle(BaseModel):
        picks: gemhost.siplace.PICKUPINFO1
        gantry: gemhost.siplace.GANTRYINFO1

    async with gemhost.connect("sim://siplace", profile=gemhost.siplace.PROFILE) as host:
        await trio.sleep(30)
        cycle = await host.read(Cycle)
    assert {*map(type, filter(None, cycle.picks))} == {gemhost.siplace.Pickup}
    assert json.loads(cycle.model_dump_json())["gantry"] == attrs.asdict(cycle.gantry)
