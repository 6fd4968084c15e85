"""The variable EventsEnabled keeps an event enabled for others, and asking for it must do no harm."""

import pytest
import trio

from gemhost import Profile

from ..check.kit import Oven
from ..plant import CEID, OTHER, numbers
from ..script import ABORT, SILENCE
from ..wire import ls, u4


@pytest.mark.parametrize("report", [None, [1]])
@pytest.mark.parametrize("was_enabled", [True, False])
async def test_an_event_is_left_as_a_variable_named_events_enabled_showed_it(was_enabled, report, clock):
    plant = Oven()
    plant.put_up(10, [5])
    if not was_enabled:
        plant.setup.enabled.clear()
    before = plant.setup.copy()
    async with plant.host() as host, host.events(CEID, report=report):
        assert CEID in plant.setup.enabled
    assert plant.setup == before


async def test_an_event_is_enabled_though_that_variable_wrongly_lists_it(clock):
    plant = Oven(S1F3=ls(ls(u4(CEID))))
    async with plant.host() as host, host.events(CEID):
        assert "S1F3" in plant.names() and CEID in plant.setup.enabled


async def test_a_collectors_event_stays_enabled_though_that_variable_is_empty(clock):
    plant = Oven(S1F3=ls(ls()))
    async with plant.host() as host, host.events(CEID, report=[1], durable=True):
        pass
    async with plant.host() as host, host.events(CEID, report=[2]):
        assert "S1F3" in plant.names()
    assert CEID in plant.setup.enabled


@pytest.mark.parametrize("ignored", ["S1F11", "S1F3"])
async def test_silence_about_it_does_not_cost_another_host_its_link(ignored, clock):
    plant = Oven(**{ignored: SILENCE})
    plant.put_up(10, [5])
    plant.delays, plant.in_order = {"S6F15": 3}, False
    async with plant.host() as host, host.events(CEID, report=[1]):
        assert ignored in plant.names()
    assert plant.setup.links == {CEID: [10]}


@pytest.mark.parametrize("trouble", ["aborts", "is late"])
async def test_a_list_that_fails_once_still_serves_later_subscriptions(trouble, clock):
    plant = Oven()
    plant.put_up(10, [5])
    if trouble == "aborts":
        plant.answers["S1F11"] = [ABORT] * 3 + [plant.answers["S1F11"]]
    else:
        plant.delays, plant.in_order = {"S1F11": 5}, False
    async with plant.host() as host:
        for ceid in (OTHER, CEID):
            async with host.events(ceid, report=[1]):
                await trio.sleep(10)
    assert plant.setup.enabled == {CEID}


@pytest.mark.parametrize("fatal", ["S1F11", "S1F3"])
async def test_the_host_stops_asking_equipment_that_drops_the_link_at_that(fatal, clock, caplog):
    plant = Oven(**{fatal: lambda _: plant._nursery.start_soon(plant.drop_link) or SILENCE})
    async with plant.host() as host, host.events(CEID, report=[1]) as events:
        await trio.sleep(100)
        assert (host.state, plant.names().count(fatal)) == ("ready", 2)
        assert [plant.fire()] == numbers([await anext(events)])
    assert caplog.text.count("stops asking") == 1


@pytest.mark.parametrize("vid", [None, 9])
async def test_a_profile_can_keep_the_host_from_asking(vid, clock):
    plant, profile = Oven(), Profile(enabled_events_vid=vid, ask_enabled=False)
    async with plant.host(profile=profile) as host, host.events(CEID, report=[1]):
        assert CEID in plant.setup.enabled
    assert not {"S1F11", "S1F3"} & {*plant.names()}
