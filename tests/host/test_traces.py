from datetime import datetime, timedelta

import pytest
import trio

import gemhost
from gemhost import Profile
from gemhost.secs2 import U1

from ..kit import COUNT, HEAT, NOTHING, Part, machine, setup_of, simulated, take
from ..script import Script
from ..wire import OK, a, ls, u4


def trid(script):
    return script.bodies("S2F23")[0][2:8]


@pytest.mark.parametrize(
    ("period", "dsper"),
    [(1, "000001"), (0.25, "00000025"), (timedelta(hours=1, minutes=2, seconds=3), "010203")],
)
async def test_the_bytes_of_starting_and_cancelling(period, dsper, clock):
    script = Script()
    async with script.host() as host, host.trace(Part, period=period, samples=9, group=4):
        pass
    assert script.bodies("S2F23") == [
        ls(trid(script), a(dsper), u4(12), u4(4), ls(u4(1), u4(2))),
        ls(trid(script), a(dsper), u4(0), u4(1), ls(u4(1), u4(2))),
    ]


@pytest.mark.parametrize("stamp", ["240229131430", "20240229131430", "2024022913143000"])
async def test_groups_are_unpacked_and_the_trace_ends_by_itself(stamp, clock):
    script = Script()
    async with script.host() as host, host.trace(Part, period=10, samples=4, group=3) as samples:
        first = ls(trid(script), u4(3), a(stamp), ls(u4(1), a("a"), u4(2), a("b"), u4(3), a("c")))
        assert await script.send("S6F1 W", first) == ("S6F2", OK)
        second = ls(trid(script), u4(6), a("240229131500"), ls(u4(4), a("d"), u4(5), a("e"), u4(6), a("f")))
        assert await script.send("S6F1", second) is None
        got = [(sample.number, sample.time, sample.data) async for sample in samples]
    assert got == [(n, datetime(2024, 2, 29, 13, 14, 10 * n), Part(n, " abcd"[n])) for n in (1, 2, 3, 4)]
    assert len(script.bodies("S2F23")) == 1


async def test_a_sample_that_does_not_fit_ends_no_trace(clock):
    script = Script()
    async with script.host() as host, host.trace(Part, period=1) as samples:
        await script.send("S6F1 W", ls(trid(script), u4(1), a(), ls(u4(1))))
        await script.send("S6F1 W", ls(trid(script), u4(2), a(), ls(u4(2), a("b"))))
        bad, good = await take(samples, 2)
    with pytest.raises(gemhost.DataError, match="sample 1"):
        _ = bad.data
    assert (good.data, good.time) == (Part(2, "b"), None)


@pytest.mark.parametrize(
    "options", [{"period": 0}, {"period": 0.015}, {"period": 86400}, {"period": 1, "samples": 0}]
)
async def test_a_trace_that_cannot_be_asked_for(options, clock):
    async with simulated() as (host, _):
        with pytest.raises(gemhost.DataError, match="period|samples"):
            host.trace(Part, **options)


async def test_an_unknown_vid_is_named(clock):
    async with simulated() as (host, equipment):
        with pytest.raises(gemhost.UnknownIdError, match=r"VIDs \[99\]"):
            async with host.trace([HEAT, 99], period=1):
                pass
        assert setup_of(equipment) == NOTHING


async def test_two_equal_traces_do_not_replace_each_other(clock):
    async with simulated() as (host, equipment), host.trace([HEAT], period=1) as first:
        async with host.trace([HEAT], period=1) as second:
            assert (len(equipment.traces), (await anext(second)).number) == (2, 1)
        assert [sample.number for sample in await take(first, 3)] == [1, 2, 3]


async def test_an_endless_trace_outlasts_the_largest_totsmp(clock):
    async with simulated(profile=Profile(id_formats={"COUNT": U1})) as (host, _):
        async with host.trace([COUNT], period=0.1, group=50) as samples:
            assert [sample.number for sample in await take(samples, 600)] == [*range(1, 601)]


async def test_a_trace_goes_on_counting_after_a_reboot(clock):
    async with simulated() as (host, equipment), host.trace([COUNT], period=1, samples=6) as samples:
        await take(samples, 2)
        equipment.faults.reboot(downtime=20)
        assert [sample.number async for sample in samples] == [3, 4, 5, 6]
        assert trio.current_time() > 20


async def test_a_run_that_ended_off_line_is_made_up_for(clock):
    async with simulated() as (host, _), host.trace([COUNT], period=1, samples=5) as samples:
        await take(samples, 2)
        await host.go_offline()
        await trio.sleep(10)
        await host.go_online()
        assert [sample.number for sample in await take(samples, 3)] == [3, 4, 5]


async def test_an_earlier_runs_spooled_samples_are_not_taken_for_ours(clock):
    equipment = machine()
    async with equipment.serve() as url:
        async with gemhost.connect(url, reconnect=False) as host, host.trace([COUNT], period=1) as samples:
            await host.spool.configure({6: []})
            await take(samples, 9)
            equipment.faults.drop_link()
            await trio.sleep(5)
        equipment[COUNT] = 1
        async with gemhost.connect(url) as host, host.trace([COUNT], period=1, samples=2) as samples:
            await host.spool.drain()
            assert [(sample.number, sample.data[COUNT]) async for sample in samples] == [(1, 1), (2, 1)]
