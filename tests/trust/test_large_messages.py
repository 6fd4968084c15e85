"""Large messages are worked on in slices, in order, and only if somebody wants them."""

import pickle

import pytest
import trio

import gemhost
from gemhost._host.delivery import buffer, packed
from gemhost.secs2 import _sliced

from ..kit import take, until
from ..plant import CEID, OTHER, Plant, numbers
from ..script import Script
from ..wire import a, boolean, hsms, i1, ls, parse, s6f11, u1, u4

MANY = 40_000
BULK = ls(*[u1(7)] * MANY)


def s5f71(count):
    return ls(u1(0), ls(*(ls(u4(n), boolean(True), u4(n), a("2024022913141516")) for n in range(count))))


def s6f1(trid, values):
    return ls(u4(trid), u4(len(values)), a("240229131415"), ls(*values))


@pytest.mark.parametrize("name", ["S6F11", "S6F13"])
async def test_a_large_event_keeps_its_place_and_its_values(name, clock):
    plant = Plant(window=10)
    async with plant.host() as host, host.events(CEID, report=[1]) as events:
        (rptid,) = plant.setup.reports
        first = plant.fire()
        plant.post(f"{name} W", s6f11(CEID, (rptid, [BULK if name == "S6F11" else ls(u4(1), BULK)])), 0)
        last = plant.fire()
        before, large, after = await take(events, 3)
        await until(lambda: len(plant.acknowledged) == 3)
    assert (numbers([before, after]), plant.acknowledged) == ([first, last], [first, 0, last])
    assert large.data == pickle.loads(pickle.dumps(large)).data == {1: [7] * MANY}


@pytest.mark.parametrize(
    ("name", "body"),
    [("S6F11 W", s6f11(OTHER, (1, [BULK]))), ("S6F1 W", s6f1(5, [BULK])), ("S64F1 W", BULK)],
    ids=["event", "sample", "unhandled"],
)
async def test_what_nobody_wants_is_answered_without_being_decoded(name, body, monkeypatch, clock):
    script = Script()
    async with script.host() as host, host.events(CEID):
        monkeypatch.delattr(_sliced, "_build")
        assert (await script.send(name, body))[0] in ("S6F12", "S6F2", "S64F0")
        assert host.stats.malformed == 0


async def test_another_link_is_answered_while_a_large_message_is_worked_on(clock):
    busy, other = Script(), Script()
    async with busy.host() as host, host.alarms() as alarms, other.host():
        await busy.write(hsms("S5F71 W", s5f71(20_000)))
        while not alarms.buffered:
            await trio.lowlevel.checkpoint()
        await other.write(hsms("S6F11 W", s6f11(1)))
        while "S6F12" not in other.names():
            await trio.lowlevel.checkpoint()
        assert alarms.buffered < 20_000 and "S5F72" not in busy.names()
        assert [alarm.alid for alarm in await take(alarms, 20_000)] == [*range(20_000)]
        await until(lambda: "S5F72" in busy.names())


async def test_a_large_group_of_samples(clock):
    script = Script()
    async with script.host() as host, host.trace([1], period=1, group=20_000) as samples:
        trid = parse(script.bodies("S2F23")[0])[0][0]
        await script.write(hsms("S6F1 W", s6f1(trid, [*map(u4, range(20_000))])))
        assert [sample.data[1] for sample in await take(samples, 20_000)] == [*range(20_000)]


@pytest.mark.parametrize(
    "body",
    [BULK, s6f11(CEID, (1, [BULK]))[:-1], ls(u4(0), u4(CEID), ls(BULK))],
    ids=["no event", "cut", "no report"],
)
async def test_a_malformed_large_event_is_aborted_and_the_next_arrives(body, clock):
    script = Script()
    async with script.host() as host, host.events() as events:
        assert (await script.send("S6F11 W", body))[0] == "S6F0"
        await script.send("S6F11 W", s6f11(5))
        assert ((await anext(events)).ceid, host.stats.malformed) == (5, 1)


async def test_a_full_buffer_holds_bytes_and_gives_values(monkeypatch, clock):
    monkeypatch.setattr(buffer, "_UNPACKED_BYTES", 3000)
    plant, arrays = Plant(), [[-n] * 1000 for n in range(10)]
    async with (
        plant.host() as host,
        host.events(CEID, report=[1]) as events,
        host.trace([1], period=9) as samples,
    ):
        (rptid,), trid = plant.setup.reports, parse(plant.bodies("S2F23")[0])[0][0]
        for array in arrays:
            plant.post("S6F11 W", s6f11(CEID, (rptid, [i1(*array)])))
            plant.post("S6F1 W", s6f1(trid, [i1(*array)]))
        await until(lambda: samples.buffered == 10)
        for each in (events, samples):
            assert sum(isinstance(record, packed.Packed) for record, _ in each._buffer.entries) == 8
            records = await take(each, 5) + each._buffer.take(5)
            assert [record.data[1] for record in records] == arrays


async def test_a_large_event_waits_in_the_backlog_and_outlives_its_link(clock):
    plant = Plant()
    plant.put_up(10, [1])
    async with plant.host() as host:
        await plant.write(hsms("S6F11", s6f11(CEID, (10, [BULK]))))
        await plant.drop_link()
        await until(lambda: host.stats.reconnects)
        async with host.events(CEID, durable=True) as events:
            assert (await anext(events)).reports == {10: [[7] * MANY]}


async def test_a_large_reply(clock):
    names = ls(*(ls(u4(vid), a(f"V{vid}"), a()) for vid in range(10_000)))
    async with Script(S1F11=names, S1F3=ls(BULK)).host() as host:
        assert await host.read(["V9999"]) == {"V9999": [7] * MANY}


async def test_a_probe_over_the_size_limit_is_not_sent(clock):
    script = Script()
    async with script.host(profile=gemhost.Profile(size_limit=100)) as host:
        with pytest.raises(gemhost.DataError, match="size_limit"):
            await host.list_alarms(*range(100))
    assert "S5F5" not in script.names()


async def test_a_reader_whose_waits_are_cut_short_still_gets_a_large_event(clock):
    async def cancel_soon(scope):
        await trio.lowlevel.checkpoint()
        await trio.lowlevel.checkpoint()
        scope.cancel()

    script, got = Script(), []
    async with script.host() as host, host.events() as events:
        await script.send("S6F11 W", s6f11(CEID, (1, [BULK])))
        for _ in range(100):
            async with trio.open_nursery() as nursery:
                nursery.start_soon(cancel_soon, nursery.cancel_scope)
                got.append(await anext(events))
    assert [event.reports for event in got] == [{1: [[7] * MANY]}]


async def test_a_group_of_wide_samples_reaches_a_waiting_reader(clock):
    script = Script()
    async with script.host() as host, host.trace([1], period=1, group=10, samples=10) as samples:
        trid = parse(script.bodies("S2F23")[0])[0][0]
        await script.write(hsms("S6F1 W", s6f1(trid, [a("x" * 900_000)] * 10)))
        assert [sample.number async for sample in samples] == [*range(1, 11)]


async def test_a_fault_deep_in_a_large_annotated_event_is_counted_when_it_is_read(caplog, clock):
    script = Script()
    async with script.host() as host, host.events() as events:
        await script.send("S6F13 W", s6f11(CEID, (5, [ls(u4(1), BULK), ls(u4(2))])))
        assert ((await anext(events)).values, host.stats.malformed) == ({}, 1)
    assert "S6F13 is malformed" in caplog.text
