"""A record is read by the definition under which it arrived, or not at all."""

import pytest
import trio

import gemhost
from gemhost import DataError, Profile
from gemhost.secs2 import U1

from ..kit import take, until
from ..model import Model, derived
from ..plant import CEID, OTHER, Plant, numbers
from ..script import SILENCE
from ..wire import a, ls, s6f11, u4
from .test_lost_records import collecting, leave_a_spool

NARROW = Profile(id_formats={"RPTID": U1})
LOOKS = {
    "S6F21": {},
    "S6F19": {"S6F21": "S9F5"},
    "neither": {"S6F21": SILENCE, "S6F19": SILENCE},
}


def narrow(*vids):
    return derived(vids, 128, 255)


def is_right_or_raises(event):
    try:
        return bool(numbers([event]))
    except DataError:
        return all(value % 1000 == vid for vid, value in event.values.items())


@pytest.mark.parametrize("looks", LOOKS)
@pytest.mark.parametrize("how", ["a new link", "S1F13"])
async def test_a_report_that_comes_back_with_other_variables_is_noticed(how, looks, clock):
    plant = Plant(**LOOKS[looks])
    async with plant.host() as host:
        await host.reports.define({10: [3, 4]})
        await host.reports.link({CEID: [10]})
        async with host.events(CEID, report=[3, 4]) as events:
            await trio.sleep(3)
            plant.forget()
            plant.put_up(10, [5, 6])
            if how == "S1F13":
                await plant.send("S1F13 W", ls())
            else:
                await plant.drop_link()
                await until(lambda: len(plant.bodies("S1F13")) == 2)
            plant.fire()
            await trio.sleep(20)
            last = plant.fire()
            early, late = await take(events, 2)
    assert is_right_or_raises(early) and numbers([late]) == [last]
    assert plant.setup.reports == {10: (5, 6)}


@pytest.mark.parametrize("looks", ["S6F21", "S6F19"])
async def test_a_report_made_by_hand_is_read_again_after_a_reconnect(looks, clock):
    plant = Plant(**LOOKS[looks])
    plant.delays = {"all": 0.5}
    async with plant.host() as host, host.events() as events:
        await host.reports.define({10: [3, 4]})
        await host.reports.link({CEID: [10]})
        await host.reports.enable(CEID)
        await plant.drop_link()
        await until(lambda: len(plant.bodies("S1F13")) == 2)
        fired = [plant.fire() for _ in range(3)]
        assert [event.values[3] // 1000 for event in await take(events, 3)] == fired
        assert (await host.reports.of_event(CEID)).values.keys() == {3, 4}
    assert plant.setup.reports == {10: (3, 4)}


async def test_the_backlog_is_not_read_by_a_later_definition(clock):
    plant = Plant()
    plant.put_up(10, [5, 6])
    async with plant.host() as host:
        plant.fire()
        await until(lambda: plant.acknowledged)
        await host.reports.delete(10)
        await host.reports.define({10: [3, 4]})
        async with host.events(CEID, report=[3, 4], durable=True) as events:
            assert (await anext(events)).values == {}


@pytest.mark.parametrize("how", ["a new link", "only the revision"])
async def test_names_are_learned_again_after_a_software_update(how, clock):
    plant = Plant()
    async with plant.host() as host, host.events(CEID, report=["Temp"]) as events:
        async with host.trace(["Temp"], period=3600):
            assert await host.read(["Temp"]) == {"Temp": 2}
            plant.names_of, plant.revision = {2: "Speed", 3: "Temp"}, "2.0"
            if how == "a new link":
                await plant.drop_link()
            await trio.sleep(31)
            assert await host.read(["Temp"]) == {"Temp": 3}
            assert plant.bodies("S2F23")[-1].endswith(ls(u4(3)))
            plant.fire()
            assert (await anext(events)).data["Temp"] % 1000 == 3
    assert not plant.setup.reports


async def test_an_event_that_comes_before_the_names_are_known_again_is_not_read_by_the_old_ones(clock):
    plant = Plant()
    async with plant.host() as host, host.events(CEID, report=["Temp"]) as events:
        plant.names_of, plant.revision, plant.delays = {2: "Speed", 3: "Temp"}, "2.0", {"S1F11": 1}
        await plant.drop_link()
        await until(lambda: len(plant.bodies("S1F13")) == 2)
        plant.fire()
        with pytest.raises(DataError, match="no value for VID 'Temp'"):
            _ = (await anext(events)).data


async def test_a_name_that_is_gone_ends_its_subscription(clock):
    plant = Plant()
    async with plant.host() as host, host.events(CEID, report=["Temp"]) as events:
        plant.names_of, plant.revision = {2: "Speed"}, "2.0"
        await plant.drop_link()
        with pytest.raises(gemhost.UnknownIdError):
            await take(events, 1)


@pytest.mark.parametrize("looks", LOOKS)
async def test_a_narrow_rptid_that_the_factory_has_is_left_to_it(looks, clock):
    plant = Plant(**LOOKS[looks])
    plant.put_up(narrow(1, 2), [5, 6], OTHER)
    before = plant.setup.copy()
    async with plant.host(profile=NARROW) as host, host.events(CEID, report=[1, 2]) as events:
        assert [plant.fire()] == numbers([await anext(events)])
    assert plant.setup == before


@pytest.mark.parametrize("looks", LOOKS)
@pytest.mark.parametrize("forgets", [False, True])
async def test_a_spool_made_under_the_same_narrow_rptid_is_not_misread(forgets, looks, clock):
    twin = next((x, y) for x in range(3, 99) for y in range(3, 99) if x != y and narrow(x, y) == narrow(1, 2))
    plant = Plant(Model({*range(99)}, {CEID}), **LOOKS[looks])
    async with plant.listening() as url:
        await leave_a_spool(plant, url, 3, profile=NARROW)
        if forgets:
            plant.forget()
        async with (
            gemhost.connect(url, profile=NARROW, spool=True) as host,
            collecting(host, *twin) as events,
        ):
            assert all(map(is_right_or_raises, await take(events, 3)))
            await trio.sleep(1)
            assert [plant.fire()] == numbers([await anext(events)])


async def test_narrow_rptids_are_freed_after_use(clock):
    plant = Plant(Model({*range(300)}, {CEID}))
    async with plant.host(profile=NARROW) as host:
        for vid in range(300):
            async with host.events(CEID, report=[vid]) as events:
                assert [plant.fire()] == numbers([await anext(events)])
    assert not plant.setup.reports


async def test_a_collector_that_lists_its_variables_in_another_order_reads_its_spool(clock):
    plant = Plant()
    async with plant.listening() as url:
        spooled = await leave_a_spool(plant, url, 3, 1, 2)
        async with gemhost.connect(url, spool=True) as host, collecting(host, 2, 1) as events:
            assert numbers(await take(events, 3)) == spooled
    assert len(plant.setup.links[CEID]) == 1


async def test_a_subscription_outlives_a_variable_of_the_report_that_it_borrowed(clock):
    plant = Plant()
    async with plant.host() as host, host.events(CEID, report=[1, 2]) as wide:
        async with host.events(CEID, report=[1]) as events:
            plant.forget()
            plant.model.vids.remove(2)
            await plant.drop_link()
            with pytest.raises(gemhost.RefusedError, match="DRACK 4"):
                await take(wide, 1)
            await host.wait_ready()
            assert [plant.fire()] == numbers([await anext(events)])


async def test_an_event_behind_a_large_one_keeps_the_definition_that_it_came_under(clock):
    plant = Plant(window=2)
    async with plant.host() as host, host.events() as events:
        await host.reports.define({10: [3]})
        await host.reports.link({CEID: [10]})
        await host.reports.enable(CEID)
        plant.post("S6F11 W", s6f11(OTHER, (1, [a()] * 200_000)))
        plant.fire()
        await until(lambda: not plant.queue)
        await host.reports.delete(10)
        await host.reports.define({10: [4]})
        assert (await take(events, 2))[1].values == {3: 1003}
