import asyncio
import contextlib
import random

import pytest
import trio

import gemhost
from gemhost import Journal, secs2

from ..kit import JAM, MADE, Part
from ..model import Model
from ..plant import CEID, OTHER, Blocked, Plant, numbers
from ..script import SILENCE
from ..wire import a, b, ls, u4
from .kit import REPORT, Disk, collecting, connect, filled, fire, take, until


class Failure(Exception):
    pass


async def unconfirmed(path, name="mes"):
    """Without confirming it."""
    with contextlib.closing(
        Journal(path).events(CEID, report=REPORT, machine="line1", resume=name)
    ) as reader:
        found = numbers(reader.drain())
    return found


async def test_a_name_goes_on_after_the_last_record_that_it_confirmed(path):
    plant = Plant()
    async with plant.listening() as url:
        with pytest.raises(Failure):
            async with connect(url, path) as host, host.events(CEID, report=REPORT, resume="mes") as events:
                await fire(plant, 6)
                first = await take(events, 3)
                raise Failure
        await until(lambda: not plant.is_communicating)
        assert plant.fire() == 7
        async with connect(url, path) as host:
            async with host.events(CEID, report=REPORT, resume="mes") as events:
                assert events.buffered >= 4
                again = await take(events, 2)
            async with host.events(CEID, report=REPORT, resume="mes") as events:
                rest = await take(events, 3)
            async with host.events(CEID, report=[2], resume="audit") as events:
                assert numbers(await take(events, 7)) == [*range(1, 8)]
    assert (numbers(first), numbers(again), numbers(rest)) == ([1, 2, 3], [3, 4], [5, 6, 7])
    assert again[0].seq == first[2].seq and not any(event.maybe_repeat for event in again + rest)


async def test_waiting_for_the_next_record_confirms_the_last(path):
    with trio.CancelScope() as scope:
        async with collecting(path) as (plant, _, events):
            await fire(plant, 2)
            await take(events, 2)
            scope.deadline = trio.current_time() + 0.01
            await anext(events)
    assert await unconfirmed(path) == []


@pytest.mark.parametrize("seed", range(3))
async def test_a_slow_reader_has_no_overflow(path, seed):
    chance, plant, got = random.Random(seed), Plant(window=64), []
    async with (
        plant.listening() as url,
        connect(url, path) as host,
        host.events(CEID, report=REPORT, resume="mes", buffer=5) as events,
    ):
        while plant.count < 1500:
            for _ in range(chance.choice([1, 3, 10, 200])):
                plant.fire()
            if chance.random() < 0.1:
                await until(lambda: plant.acknowledged[-1:] == [plant.count])
            got += await take(events, chance.choice([0, 1, plant.count - len(got)]))
        got += await take(events, plant.count - len(got))
        assert (events.buffered, events.lost) == (0, 0)
    assert numbers(got) == [*range(1, plant.count + 1)]


async def test_after_finish_the_rest_is_acknowledged_and_waits_in_the_journal(path, caplog):
    async with collecting(path) as (plant, _, events):
        await fire(plant, 2)
        events.finish()
        await fire(plant, 2)
        assert numbers([event async for event in events]) == [1, 2]
    assert (await unconfirmed(path), plant.setup.enabled, caplog.text) == ([3, 4], {CEID}, "")


async def test_the_journal_is_read_while_the_equipment_is_down(path):
    await filled(path, 3)
    async with Plant().listening() as url:
        pass
    async with (
        connect(url, path, wait=False) as host,
        host.events(CEID, report=REPORT, resume="mes") as events,
    ):
        assert numbers(await take(events, 3)) == [1, 2, 3]


async def test_one_name_has_a_position_for_each_event(path):
    async with collecting(path) as (plant, host, events):
        async with host.events(OTHER, report=REPORT, resume="mes"):
            await fire(plant, 2, OTHER)
            await fire(plant, 2)
            await take(events, 2)
        for same in ([CEID], []):
            with pytest.raises(gemhost.DataError, match=r"events\(100\) is already reading as 'mes'"):
                await host.events(*same, resume="mes").__aenter__()
    assert numbers(Journal(path).events(report=REPORT, resume="mes")) == [1, 2]


@pytest.mark.parametrize(
    ("options", "text"),
    [
        ({"resume": ""}, "a name for the reader"),
        ({"resume": True}, "a name"),
        ({"resume": "a", "overflow": "drop_oldest"}, "drops nothing"),
    ],
)
async def test_bad_arguments_are_named(path, options, text):
    async with collecting(path) as (_, host, _):
        with pytest.raises(gemhost.DataError, match=text):
            host.events(OTHER, **options)


def named_plant(kind=Plant, **options):
    plant = kind(**options)
    plant.events = {"Made": CEID}
    plant.answers["S1F23"] = lambda _: ls(
        *(ls(u4(ceid), a(name), ls()) for name, ceid in plant.events.items())
    )
    return plant


async def test_old_records_keep_their_meaning_after_a_software_update(path):
    plant, report = named_plant(), ["Count", "Temp"]
    async with plant.listening() as url, connect(url, path) as host:
        async with host.events("Made", report=report, resume="mes", buffer=1) as events:
            await fire(plant, 3)
            plant.revision, plant.events, plant.names_of = "2.0", {"Made": OTHER}, {2: "Count", 1: "Temp"}
            plant.forget()
            await plant.drop_link()
            await until(lambda: host.stats.reconnects)
            await host.spool.drain()  # an event that crosses the host's own S6F23 may be an old one
            await fire(plant, 1, OTHER)
            live = await take(events, 4)
    expected = [{"Count": n + 1, "Temp": n + 2} for n in (1000, 2000, 3000)] + [{"Count": 4002, "Temp": 4001}]
    assert [event.data for event in live] == expected
    assert [(e.name, e.data) for e in Journal(path).events("made", report=report)] == [
        ("Made", d) for d in expected
    ]


@pytest.mark.parametrize("kind", [Plant, Blocked])
@pytest.mark.parametrize("form", [secs2.U4, secs2.U2])
async def test_an_event_that_comes_before_its_definition_is_known_gets_it_later(path, kind, form):
    plant, profile = named_plant(kind), gemhost.Profile(id_format=form)
    async with plant.listening() as url:
        async with (
            gemhost.connect(url, profile=profile) as host,
            host.events(CEID, report=REPORT, durable=True),
        ):
            pass
        plant.answers["S1F17"] = lambda message: (plant.fire(), Plant.S1F17(plant, message))[1]
        async with connect(url, path, profile=profile) as host:
            async with host.events("Made", report=["Count", "Temp"], resume="mes") as events:
                (event,) = await take(events, 1)
    assert (event.name, event.data) == ("Made", {"Count": 1001, "Temp": 1002})
    assert [event.values for event in Journal(path).events()] == [{1: 1001, 2: 1002}]


@pytest.mark.parametrize(("later", "expected"), [((1, 2), {1: 2001, 2: 2002}), ((2, 1), {})])
async def test_a_definition_that_one_host_never_learned_counts_only_if_it_has_not_changed(
    path, later, expected
):
    plant = Plant(Model({1, 2}, {CEID}))
    plant.put_up(24, [1, 2])
    async with plant.listening() as url:
        async with connect(url, path, spool=False) as host, host.events(resume="first") as events:
            await fire(plant, 1)
            assert (await take(events, 1))[0].ceid == CEID
            await until(lambda: "S6F21" in plant.names())
            await host.ping()
            await host.ping()
        answers, plant.answers = plant.answers, plant.answers | {"S6F21": SILENCE}
        async with connect(url, path, spool=False):
            await fire(plant, 1)
        plant.answers, plant.setup.reports[24] = answers, later
        async with connect(url, path, spool=False) as host, host.events(resume="mes") as events:
            assert [event.values for event in await take(events, 2)] == [{1: 1001, 2: 1002}, expected]


@pytest.mark.parametrize("revision", ["1.0", "2.0"])
async def test_records_that_come_before_the_names_are_looked_up_again_are_read_by_the_new_ones(
    path, revision
):
    plant, report = named_plant(), ["Count", "Temp"]
    async with plant.listening() as url:
        async with connect(url, path) as host, host.events("Made", report=report, resume="mes"):
            pass
        plant.revision, plant.names_of = revision, {2: "Count", 1: "Temp"}
        plant.events = {"Made": OTHER, "Scrapped": CEID}
        plant.put_up(24, [1, 2], OTHER)
        async with connect(url, path, spool=False) as host:
            await fire(plant, 1)
            await fire(plant, 1, OTHER)
            follower = Journal(path).events("Made", report=report, follow=True)
            assert follower.drain() == []
            async with follower, host.events("Made", report=report, resume="mes") as events:
                got = await take(events, 1) + await take(follower, 1)
    assert [(event.ceid, event.data) for event in got] == [(OTHER, {"Count": 2002, "Temp": 2001})] * 2


async def test_alarms_are_picked_by_the_names_from_after_an_update(path):
    alids = {"Jam": 7, "Door": 8}
    plant = Plant(S5F5=lambda _: ls(*(ls(b(1), u4(alid), a(text)) for text, alid in alids.items())))

    def raise_both(message):
        for text, alid in alids.items() if plant.revision == "2.0" else ():
            plant.post("S5F1 W", ls(b(0x81), u4(alid), a(text)))
        return Plant.S1F17(plant, message)

    plant.answers["S1F17"] = raise_both
    async with (
        plant.listening() as url,
        connect(url, path) as host,
        host.alarms("Jam", resume="mes") as alarms,
    ):
        plant.revision, alids = "2.0", {"Door": 7, "Jam": 8}
        await plant.drop_link()
        assert [(alarm.alid, alarm.text) for alarm in await take(alarms, 1)] == [(8, "Jam")]


async def test_an_event_may_come_annotated_and_then_plain(path):
    async with collecting(path) as (plant, _, events):
        pairs = ls(*(ls(u4(vid), u4(vid)) for vid in REPORT))
        plant.post("S6F13 W", ls(u4(0), u4(CEID), ls(ls(u4(plant.rptid()), pairs))))
        plant.fire()
        assert numbers(await take(events, 2)) == numbers(Journal(path).events(report=REPORT)) == [0, 1]


async def test_a_host_that_is_reopened_while_the_disk_is_full_knows_what_was_waiting(path, monkeypatch):
    disk, plant = Disk(monkeypatch), Plant(window=8)
    async with collecting(path, name="line2"), plant.listening() as url:
        async with connect(url, path) as host:
            async with host.events(CEID, report=REPORT, resume="mes") as events:
                await fire(plant, 1)
                await take(events, 1)
                disk.is_full = True
                plant.fire()
                await until(lambda: host.stats.events == 2 and host.state == "blocked")
            async with host.events(CEID, report=REPORT, resume="mes") as events:
                assert events.buffered == 0
        await until(lambda: not plant.is_communicating)
        async with connect(url, path) as host, host.events(CEID, report=REPORT, resume="mes") as events:
            disk.is_full = False
            plant.fire()
            got = await take(events, 1)
            while numbers(got)[-1] != 3:
                got += await take(events, 1)
    assert [(*numbers([each]), each.maybe_repeat) for each in got][-3:] == [(2, False), (2, True), (3, False)]


async def test_merged_backlogs_come_in_order_and_whole_batches_do_not_hang(path):
    chance = random.Random(1)
    async with collecting(path, resume=None) as (plant, host, _), host.events(OTHER, report=REPORT):
        for _ in range(1500):
            plant.fire(chance.choice([CEID, CEID, CEID, OTHER]))
        await fire(plant, 1)

    def both(host, name):
        return (host.events(ceid, report=REPORT, resume=name) for ceid in (CEID, OTHER))

    def in_batches(url):
        got = []
        with connect(url, path, gemhost.blocking) as host:
            with gemhost.blocking.merge(*both(host, "batches")) as merged:
                got += merged.take(1400)
                while batch := merged.drain():
                    got += batch
        return got

    async with Plant().listening() as url:
        async with connect(url, path) as host, gemhost.merge(*both(host, "mes")) as merged:
            assert numbers(await take(merged, 1501)) == [*range(1, 1502)]
    async with Plant().listening() as url:
        assert numbers(await trio.to_thread.run_sync(in_batches, url)) == [*range(1, 1502)]


# The faces


def fill(running, path, count):
    with connect(running.url, path, gemhost.blocking) as host:
        with host.events(MADE, report=Part) as events, host.alarms() as alarms:
            for number in range(count):
                running.call(running.equipment.trigger, MADE, {1: number})
            running.call(running.equipment.set_alarm, JAM)
            assert len(events.take(count) + alarms.take(1)) == count + 1


def first_due(path):
    reader = Journal(path).events(MADE, report=Part, machine="line1", resume="mes")
    with contextlib.closing(reader):
        return [event.data.count for event in reader.take(1)]


@pytest.mark.parametrize("is_merged", [False, True])
@pytest.mark.parametrize("face", ["trio", "aio", "blocking"])
def test_a_block_confirms_its_last_record_unless_it_raises(running, path, face, is_merged):
    fill(running, path, 5)
    module = gemhost if face == "trio" else getattr(gemhost, face)

    def subscribe(host):
        events = host.events(MADE, report=Part, resume="mes")
        return module.merge(events, host.link_changes()) if is_merged else events

    async def read_two(fails):
        async with connect(running.url, path, module) as host, subscribe(host) as events:
            await anext(events), await anext(events)
            if fails:
                raise Failure

    def run(fails):
        if face != "blocking":
            return trio.run(read_two, fails) if face == "trio" else asyncio.run(read_two(fails))
        with connect(running.url, path, module) as host, subscribe(host) as events:
            next(events), next(events)
            if fails:
                raise Failure

    with pytest.raises(Failure):
        run(True)
    assert first_due(path) == [1]
    run(False)
    assert first_due(path) == [3]


@pytest.mark.parametrize("is_merged", [False, True])
def test_a_batch_is_confirmed_by_asking_for_the_next(running, path, is_merged):
    fill(running, path, 6)
    with connect(running.url, path, gemhost.blocking) as host:
        events = host.events(MADE, report=Part, resume="mes")
        events = gemhost.blocking.merge(events) if is_merged else events
        assert [event.data.count for event in events.take(2) + events.take(3)] == [*range(5)]
        events.close()
        assert first_due(path) == [2]
        with host.events(MADE, report=Part, resume="mes", buffer=1) as events:
            assert len(events.take(4)) == 4
        assert first_due(path) == []
        assert [alarm.alid for alarm in host.alarms(resume="mes").drain()] == [JAM]


def test_running_a_cell_again_replaces_its_simulated_host(path):
    first, second = (gemhost.blocking.connect("sim://siplace", journal=path) for _ in range(2))
    assert (first.state, second.state) == ("closed", "ready")
    second.close()
