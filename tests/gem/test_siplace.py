import attrs
import pytest
import trio

import gemhost
from gemhost import secs2, siplace
from gemhost._gem.convert import convert
from gemhost._gem.misfit import MisfitError

from ..wire import a, f8, i2, i4, ls, u1, u2, u4
from . import siplace_aliases


def read(data, kind):
    return convert(secs2.decode(data).value, kind)


@pytest.mark.parametrize(
    ("member", "number"),
    [
        (siplace.Variable.PICKUPINFO3, 2312004),
        (siplace.Variable.PLACEINFO2SUB1, 1412008),
        (siplace.Variable.TWINSECONDPROCESSINGCONVEYORSTATE, 612024),
        (siplace.Variable.PICKUPERRORSLOC4, 2012040),
        (siplace.Constant.MAXSPOOLTRANSMIT, 1002037),
        (siplace.Event.TakeOutProcessing2Conv2, 610074),
        (siplace.Event.FM_GEM_SPOOL_FULL, 2211039),
    ],
)
def test_ids_are_the_manuals(member, number):
    assert member == number
    assert {**siplace.PROFILE.variables, **siplace.PROFILE.events}[member.name] == number


def test_no_two_names_share_an_id():
    for names in (siplace.PROFILE.variables, siplace.PROFILE.events):
        assert len(set(names.values())) == len(names)


def test_pickup_info_with_an_idle_segment():
    segment = ls(a("R0402"), i2(12), u2(8), i2(-1), i2(1), u1(3), u1(2), i4(610), i4(590))
    pickup, idle = read(ls(segment, ls()), siplace.PickupInfo)
    assert (pickup.component, pickup.track, pickup.level, pickup.location) == ("R0402", 12, -1, 3)
    assert (pickup.result, pickup.pickup_vacuum, pickup.vacuum, idle) == (
        siplace.PickupResult.NOT_OK,
        610,
        590,
        None,
    )


START = (u4(1), u4(2), f8(3), u1(4), a("R5"), a("six"), u2(7), u1(1), i4(9))


def test_place_info():
    vision = u1(15), u4(16), u4(17), ls(i4(18)), f8(19), f8(20), f8(21), u2(22)
    idle, placed = read(
        ls(ls(), ls(*START, i4(10), u2(11), i4(-12), i4(13), f8(14), *vision)), siplace.PlaceInfo
    )
    assert idle is None
    assert (placed.reference_designator, placed.vacuum, placed.x_deviation) == ("R5", 10, -12)
    assert (placed.quality, placed.lead_pitches, placed.ortho_deviation, placed.lead_count) == (
        15,
        [18],
        21,
        22,
    )


def test_short_place_info():
    (placed,) = read(ls(ls(*START, u2(10), i4(11), i4(12), f8(13), f8(14), f8(15))), siplace.PlaceInfoSub1)
    assert (placed.data_valid, placed.measured_angle, placed.max_ball_deviation) == (10, 13, 15)


def test_gantry_and_segment_counts():
    assert read(ls(i2(9), i2(8), i2(70)), siplace.GantryInfo).left_to_place == 70
    counts, idle = read(ls(ls(i2(4), i2(1), i2(3), i2(0)), ls()), siplace.SegmentInfo)
    assert (counts.pickup_errors, counts.placed, idle) == (1, 3, None)


def test_traceability_data():
    board = read(ls(a("job"), a("PCB1"), a("c"), a("s"), a("t0"), a("t1"), u1(0)), siplace.TracePcbData)
    assert (board.barcode, board.ended) == ("PCB1", "t1")

    batch = ls(a("R1"), a("B1"), a(), a("B3"), a(), a(), a(), u2(1))
    wanted = {5: siplace.ComponentBatch("R1", ("B1", "", "B3"), 1)}
    assert read(ls(u4(5), batch), siplace.TraceAllComponents).batches == wanted
    assert read(ls(ls(u4(5), batch)), siplace.TraceAllComponents).batches == wanted
    assert read(ls(), siplace.TraceAllComponents).batches == {}

    circuits = read(ls(a("left"), ls(u4(5), u4(6)), a("right"), ls()), siplace.TraceSingleCircuit)
    assert circuits.references == {"left": [5, 6], "right": []}


@pytest.mark.parametrize("data", [ls(a("left")), ls(a("x"), ls(), a("x"), ls(u4(1)))])
def test_traceability_data_that_would_lose_an_entry_is_refused(data):
    with pytest.raises(MisfitError):
        read(data, siplace.TraceSingleCircuit)


def test_the_aliases_are_up_to_date_and_there_is_one_for_each_variable():
    assert siplace_aliases.FILE.read_text("utf-8") == siplace_aliases.text()
    for member in (*siplace.Variable, *siplace.Constant):
        assert getattr(siplace, member.name).__metadata__ == (gemhost.Vid(member),)


async def test_each_alias_takes_what_the_simulator_gives(clock):
    names = [*siplace.PROFILE.variables]
    everything = attrs.make_class("All", {name: attrs.field() for name in names})
    everything.__annotations__ = {name: getattr(siplace, name) | None for name in names}
    async with gemhost.connect("sim://siplace", profile=siplace.PROFILE) as host:
        await trio.sleep(1)
        values = await host.read(everything)
    assert (values.NICKNAME, values.TRACE_PCB_DATA.job) == ("SIPLACE", "DEMO")
    assert isinstance(values.PICKUPINFO1[0], siplace.Pickup)
