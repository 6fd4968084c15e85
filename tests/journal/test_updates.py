"""A software update while no host runs, with events from before it in the spool."""

import pytest

import gemhost

from ..plant import CEID, OTHER, Plant
from ..script import SILENCE
from ..wire import a, b, ls, u4
from .kit import connect, fire, take, until

NAMES = ["Count", "Temp"]


def value_of_count(event):
    try:
        return event.data["Count"]
    except gemhost.DataError:
        return None


@pytest.mark.parametrize("has_come_before", [True, False])
@pytest.mark.parametrize("forgets", [True, False])
@pytest.mark.parametrize(
    "names", [{1: "Temp", 2: "Count"}, {1: "Other", 2: "Count", 3: "Temp"}, {1: "Count", 2: "Temp", 9: "New"}]
)
async def test_no_value_gets_another_variables_name(tmp_path, names, forgets, has_come_before):
    plant, path = Plant(), tmp_path / "factory.db"
    async with plant.listening() as url:
        async with connect(url, path) as host, host.events(CEID, report=NAMES, resume="mes") as events:
            if has_come_before:
                await fire(plant, 1), await take(events, 1)
        await until(lambda: not plant.is_communicating)
        old = plant.fire()
        plant.revision, plant.names_of = "2.0", names
        if forgets:
            plant.forget()
        vid = next(vid for vid, name in names.items() if name == "Count")
        right = [1000 * old + 1 if vid == 1 else None]
        for _ in range(2):
            async with connect(url, path) as host, host.events(CEID, report=NAMES, resume="mes") as events:
                await host.spool.drain()
                (new,) = await fire(plant, 1)
                right.append(1000 * new + vid)
                expected = right if len(right) == 2 else right[-1:]
                assert [*map(value_of_count, await take(events, len(expected)))] == expected
    assert [*map(value_of_count, gemhost.Journal(path).events(report=NAMES))][-3:] == right


async def after_an_update(plant, url, path, *ceids):
    """Leaves four events in the spool. Count was VID 1, and is now 2."""
    async with connect(url, path) as host, host.events(*ceids, report=NAMES, resume="mes"):
        pass
    await until(lambda: not plant.is_communicating)
    for _ in range(4):
        plant.fire()
    plant.revision, plant.names_of = "2.0", {1: "Temp", 2: "Count"}


async def test_the_doubt_lasts_until_the_spool_is_empty_however_many_hosts_that_takes(tmp_path):
    plant, path = Plant(batch=2), tmp_path / "factory.db"
    async with plant.listening() as url:
        await after_an_update(plant, url, path, CEID)
        plant.answers["S6F23"] = [plant.S6F23, b(1)]
        async with connect(url, path) as host, host.events(CEID, report=NAMES, resume="mes") as events:
            assert [*map(value_of_count, await take(events, 2))] == [None, None]
        plant.answers["S6F23"] = plant.S6F23
        for count in (2, 1):
            async with connect(url, path) as host, host.events(CEID, report=NAMES, resume="mes") as events:
                await take(events, count)
                await host.spool.drain()
            await until(lambda: not plant.is_communicating)
            plant.fire()
    journal = gemhost.Journal(path)
    assert [*map(value_of_count, journal.events(report=NAMES))] == [None] * 4 + [5002]
    assert [event.data[1] for event in journal.events(report=[1])] == [1001, 2001, 3001, 4001, 5001]


async def test_a_spooled_event_does_not_get_the_name_that_its_ceid_has_now(tmp_path):
    ceids, path = {"In": CEID, "Out": OTHER}, tmp_path / "factory.db"
    plant = Plant(S1F23=lambda _: ls(*(ls(u4(ceid), a(name), ls()) for name, ceid in ceids.items())))
    async with plant.listening() as url:
        await after_an_update(plant, url, path, "In", "Out")
        ceids.update(In=OTHER, Out=CEID)
        async with connect(url, path) as host, host.events("In", "Out", report=[1], durable=True) as events:
            await host.spool.drain()
            await fire(plant, 1)
            names = [event.name for event in await take(events, 5)]
    assert names == [event.name for event in gemhost.Journal(path).events()] == [None] * 4 + ["Out"]


@pytest.mark.parametrize(("rsda", "count"), [(2, 5002), (0, None)])
async def test_an_event_that_overtakes_the_answer_to_s6f23_is_judged_by_that_answer(tmp_path, rsda, count):
    plant, path = Plant(), tmp_path / "factory.db"
    async with plant.listening() as url:
        await after_an_update(plant, url, path, CEID)
        plant.queue.clear()
        plant.is_spooling, plant.answers["S6F23"], asked = False, [SILENCE, b(2)], len(plant.bodies("S6F23"))
        timers = gemhost.Timers(probe=30)
        async with (
            connect(url, path, timers=timers) as host,
            host.events(CEID, report=NAMES, durable=True) as events,
        ):
            await until(lambda: len(plant.bodies("S6F23")) > asked)
            question = [each for each in plant.log if each.name == "S6F23"][-1]
            await fire(plant, 1)
            await plant.reply(question, b(rsda))
            assert [*map(value_of_count, await take(events, 1))] == [count]
    assert [*map(value_of_count, gemhost.Journal(path).events(report=NAMES))] == [count]
