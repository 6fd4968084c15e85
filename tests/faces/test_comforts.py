import enum
import json
import pickle
import sys
from typing import Annotated

import attrs
import pytest

import gemhost
from gemhost import Vid
from gemhost.secs2 import F8, U1, U4, A, B, L

from ..kit import COUNT, HEAT, JAM, MADE, TEXT, machine, simulated, take


class Side(enum.IntEnum):
    TOP = 1


@attrs.frozen
class Spot:
    x: int
    y: int


@attrs.frozen
class Reading:
    count: Annotated[int | None, Vid(COUNT)]
    name: Annotated[str, Vid(TEXT)]
    heat: Annotated[float, Vid(HEAT)]
    side: Annotated[Side, Vid(10)]
    spot: Annotated[Spot, Vid(11)]
    raw: Annotated[bytes, Vid(12)]


async def records():
    equipment = machine()
    for vid, item in {10: U1(1), 11: L(U4(3), U4(4)), 12: B(0xFF)}.items():
        equipment.add_variable(vid, f"V{vid}", item)
    async with simulated(equipment) as (host, _), host.events(MADE, report=Reading) as events:
        async with host.alarms() as alarms, host.trace(["Heat"], period=1) as samples:
            for values in ({COUNT: 5}, {COUNT: U4(), HEAT: F8(float("nan"))}, {HEAT: A("hot")}):
                equipment.trigger(MADE, values)
            equipment[HEAT] = F8(21)
            equipment.set_alarm(JAM)
            return await take(events, 3), await take(alarms, 1), await take(samples, 2)


async def test_frames_have_a_typed_column_for_each_field(clock):
    events, alarms, samples = map(gemhost.to_frame, await records())
    kinds = {name: str(kind) for name, kind in events.dtypes.items()}
    assert [kinds[name] for name in ("count", "heat", "side", "spot.x")] == [
        "Int64",
        "float64",
        "category",
        "Int64",
    ]
    assert str(events.received_at.dt.tz) == "UTC"
    assert (events["data.name"][0], events["count"].isna().tolist()) == ("x", [False, True, True])
    assert "Reading.heat" in events.error[2]
    assert (alarms.text[0], alarms.is_set.dtype, alarms.time.dtype.kind) == ("Jam", bool, "M")
    assert (samples.Heat.tolist(), samples.time.dtype.kind) == ([21, 21], "M")
    assert gemhost.to_frame([]).empty


def test_a_missing_extra_gives_the_install_line(monkeypatch):
    monkeypatch.setitem(sys.modules, "pandas", None)
    with pytest.raises(ImportError, match=r'pip install "pandas>='):
        gemhost.to_frame([])


async def test_any_record_becomes_valid_json(clock):
    events, alarms, samples = json.loads(json.dumps(gemhost.to_jsonable(await records()), allow_nan=False))
    spot = {"x": 3, "y": 4}
    assert events[1]["data"] == {
        "count": None,
        "name": "x",
        "heat": "NaN",
        "side": 1,
        "spot": spot,
        "raw": "ff",
    }
    assert (events[2]["data"], events[2]["values"]["3"]) == (None, "hot")
    assert (alarms[0]["text"], samples[1]["number"]) == ("Jam", 2)


async def test_records_and_profiles_can_be_pickled(clock):
    originals = await records()
    copies = pickle.loads(pickle.dumps(originals))
    assert copies[0][0].data == originals[0][0].data
    assert gemhost.to_jsonable(copies) == gemhost.to_jsonable(originals)
    assert pickle.loads(pickle.dumps(gemhost.siplace.PROFILE)) == gemhost.siplace.PROFILE


async def test_reprs_are_short_and_html_is_escaped(clock):
    equipment = machine(model="<b>M</b>")
    equipment.add_alarm(9, "<script>$x$")
    equipment[TEXT] = "long" * 5000
    async with simulated(equipment) as (host, _), host.events(MADE, report=[TEXT]) as events:
        equipment.trigger(MADE)
        event, catalog, alarms = await anext(events), await host.catalog(), await host.list_alarms()
        assert max(len(repr(each)) for each in (host, events, event, event.message, catalog)) < 250
        assert "&lt;b&gt;M" in host._repr_html_()
    for html in (catalog._repr_html_(), alarms._repr_html_()):
        assert "<td>&lt;script&gt;<span>$</span>x" in html
