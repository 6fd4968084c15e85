"""Take down only what this host put up."""

import pytest
import trio

import gemhost
from gemhost import Profile

from ..kit import take
from ..model import Model
from ..plant import CEID, OTHER, Plant, numbers
from ..script import ABORT, SILENCE
from .test_lost_records import collecting, leave_a_spool

RELINKING = ["refuses", "replaces", "adds", "adds new"]
OPTIONAL = ["S1F11", "S1F21", "S1F23", "S2F29", "S2F39", "S2F43", "S5F5", "S6F15", "S6F19", "S6F21", "S6F23"]


def factory_plant(relinking, **answers):
    plant = Plant(Model({*range(1, 10)}, {CEID, OTHER}, relinking=relinking), **answers)
    plant.put_up(10, [5], CEID)
    plant.put_up(11, [6], OTHER)
    return plant, plant.setup.copy()


async def visit(plant, host, ceid):
    async with host.events(ceid, report=[1]) as events:
        number = plant.fire(ceid)
        event = await anext(events)
    assert numbers([event]) == [number]
    return event


@pytest.mark.parametrize("relinking", RELINKING)
@pytest.mark.parametrize("habit", ["prompt", "slow", "slow and out of order", "aborted once"])
async def test_the_factorys_links_are_kept(habit, relinking, caplog, clock):
    plant, before = factory_plant(relinking)
    plant.delays, plant.in_order = {"S6F15": 3 * ("slow" in habit)}, "order" not in habit
    if habit == "aborted once":
        plant.answers["S6F15"] = [ABORT, plant.S6F15]
    async with plant.host() as host:
        assert 10 in (await visit(plant, host, CEID)).reports
        assert 11 in (await visit(plant, host, OTHER)).reports
    assert (plant.setup.reports, plant.setup.links) == (before.reports, before.links)
    assert not caplog.text


@pytest.mark.parametrize("relinking", ["refuses", "replaces"])
async def test_links_that_are_shown_too_late_are_put_back(relinking, clock):
    plant, before = factory_plant(relinking)
    answer = plant._event(CEID, [10])
    plant.answers["S6F15"] = [SILENCE, plant.S6F15]
    async with plant.host() as host, host.events(CEID, report=[1]):
        await plant.reply(next(each for each in plant.log if each.name == "S6F15"), answer)
        await trio.sleep(1)
        assert 10 in plant.setup.links[CEID] and CEID in plant.setup.enabled
    assert plant.setup.links == before.links


@pytest.mark.parametrize("relinking", RELINKING)
async def test_where_links_cannot_be_seen_a_warning_says_so(relinking, caplog, clock):
    plant, _ = factory_plant(relinking, S6F15="S9F5")
    async with plant.host() as host:
        await visit(plant, host, CEID)
        await visit(plant, host, CEID)
    assert sum("CEID 100 (S6F15)" in text for text in caplog.messages) == 1


@pytest.mark.parametrize("relinking", RELINKING)
@pytest.mark.parametrize("report", [[1, 2], [1], [3], None], ids=str)
async def test_a_notebook_leaves_a_stopped_collectors_set_up_untouched(report, relinking, clock):
    plant = Plant(Model({1, 2, 3}, {CEID}, relinking=relinking))
    async with plant.listening() as url:
        await leave_a_spool(plant, url, 0)
        before = plant.setup.copy()
        async with gemhost.connect(url) as host, host.events(CEID, report=report):
            pass
        assert plant.setup == before
        await trio.sleep(1)
        boards = [plant.fire() for _ in range(15)]
        async with gemhost.connect(url, spool=True) as host, collecting(host) as events:
            assert numbers(await take(events, 15)) == boards


@pytest.mark.parametrize(
    "shows", [{}, {"S6F15": "S9F5"}, dict.fromkeys(["S6F15", "S6F19", "S6F21"], SILENCE)]
)
async def test_a_durable_start_that_fails_leaves_the_last_runs_set_up_as_it_was(shows, clock):
    plant = Plant(**shows)
    async with plant.listening() as url:
        await leave_a_spool(plant, url, 0)
        before = plant.setup.copy()
        async with gemhost.connect(url) as host:
            with pytest.raises(gemhost.RefusedError, match="CEID 999"):
                await host.events(CEID, 999, report=[1, 2], durable=True).__aenter__()
    assert plant.setup == before


async def test_a_clean_up_waits_for_slow_equipment(caplog, clock):
    plant = Plant()
    async with plant.host() as host, host.events(CEID, report=[1]):
        plant.delays = {"all": 3.5}
    assert (plant.setup.reports, plant.setup.enabled, caplog.text) == ({}, set(), "")


async def test_a_collector_that_stops_while_its_set_up_is_being_restored_finishes_that(clock):
    plant = Plant()
    async with plant.host(spool=True) as host, collecting(host):
        before = plant.setup.copy()
        await trio.sleep(3)
        plant.forget()
        plant.delays = {"all": 0.5}
        await plant.send("S1F13 W", b"")
        await trio.sleep(1.7)
    assert plant.setup == before


@pytest.mark.parametrize("spool", [False, True])
async def test_first_contact_never_waits_for_t3_on_equipment_that_ignores_what_is_optional(spool, clock):
    plant = Plant(Model({*range(99)}, {CEID, OTHER}), S1F3=SILENCE, **dict.fromkeys(OPTIONAL, SILENCE))
    plant.put_up(10, [5])
    profile = Profile(spool_state_vid=8, enabled_events_vid=9)
    async with plant.host(spool=spool, profile=profile) as host:
        async with host.events(CEID, OTHER, report=range(60), durable=spool) as events, host.alarms():
            assert [plant.fire()] == numbers([await anext(events)])
    assert trio.current_time() < 18
