"""`ready` means that data flows: what stops it is noticed within `linktest` + T3."""

import contextlib
import itertools

import pytest
import trio

import gemhost
from gemhost import Timers

from ..kit import take, until
from ..plant import CEID, OTHER, Plant, numbers
from ..script import ABORT, SILENCE
from ..wire import OK, b, control, ls

BOUND = 30 + 45
SHOWS = {
    "all": {},
    "only S6F19": {"S6F15": "S9F5", "S6F21": "S9F5"},
    "nothing": dict.fromkeys(["S6F15", "S6F19", "S6F21"], SILENCE),
}


async def flows(plant, events):
    await take(events, events.buffered)
    return [plant.fire()] == numbers([await anext(events)])


async def test_the_operators_switch(clock):
    plant = Plant()
    async with plant.host() as host, host.events(CEID, report=[1]) as events, host.link_changes() as changes:
        plant.is_online = plant.may_go_online = False
        await until(lambda: host.state == "offline", patience=31)
        await trio.sleep(100)
        plant.may_go_online = True
        await until(lambda: host.state == "ready", patience=11)
        assert await flows(plant, events)
        plant.is_online = False  # off and on again between two checks, and now waiting for S1F17
        await until(lambda: plant.is_online, patience=31)
        assert [change.state for change in await take(changes, 4)] == ["offline", "ready"] * 2
        assert host.stats.reconnects == 0


async def test_an_abort_makes_the_host_look_at_once_but_one_proves_nothing(clock):
    plant = Plant(S1F3=ABORT)
    async with plant.host() as host:
        plant.answers["S1F1"] = [ABORT, plant.S1F1]
        for expected in ("ready", "offline"):
            with pytest.raises(gemhost.AbortedError):
                await host.read([1])
            await trio.sleep(3)
            assert host.state == expected
            plant.is_online = plant.may_go_online = False


async def test_a_host_that_leaves_the_control_state_alone_says_offline_and_follows_the_operator(clock):
    plant = Plant()
    async with plant.host(online=False) as host, host.events(CEID, report=[1]) as events:
        plant.is_online = False
        await until(lambda: host.state == "offline", patience=31)
        plant.forget()
        plant.is_online = True
        await until(lambda: host.state == "ready", patience=11)
        assert await flows(plant, events) and "S1F17" not in plant.names()


@pytest.mark.parametrize("shows", SHOWS)
@pytest.mark.parametrize("sign", ["S1F1", "none"])
async def test_a_restart_behind_a_living_link(sign, shows, clock):
    plant = Plant(**SHOWS[shows])
    async with plant.host(spool=True) as host, host.events(CEID, report=[1]) as events, host.alarms():
        plant.forget()
        plant.spools = set()
        if sign == "S1F1":
            await plant.send("S1F1 W")
        await trio.sleep(10 if sign == "S1F1" else BOUND)
        assert await flows(plant, events)
        assert (plant.alarms_on, plant.spools, host.stats.reconnects) == (True, {5, 6}, 0)


@pytest.mark.parametrize("answer", [SILENCE, ABORT])
async def test_a_restart_after_which_only_s1f13_is_answered(answer, clock):
    plant = Plant()
    usual = plant.answer_to
    plant.answer_to = lambda name: usual(name) if plant.is_communicating or name == "S1F13" else answer
    async with plant.host() as host, host.events(CEID, report=[1]) as events:
        plant.forget()
        plant.is_communicating = False
        await until(lambda: plant.setup.enabled, patience=BOUND + 1)
        assert await flows(plant, events)


@pytest.mark.parametrize("shows", SHOWS)
@pytest.mark.parametrize("change", ["deleted", "relinked"])
async def test_an_event_that_comes_without_our_report_is_repaired(change, shows, clock):
    plant = Plant(**SHOWS[shows])
    async with plant.host(timers=Timers(linktest=None)) as host, host.events(CEID, report=[1]) as events:
        plant.setup.links = {}
        if change == "deleted":
            plant.setup.reports = {}
        plant.put_up(10, [5])
        plant.fire()
        with pytest.raises(gemhost.DataError):
            _ = (await anext(events)).data
        await trio.sleep(10)
        assert await flows(plant, events) and 10 in plant.setup.links[CEID]


@pytest.mark.parametrize("change", ["disabled", "unlinked", "alarms disabled"])
async def test_a_set_up_that_is_quietly_changed_is_repaired(change, clock):
    plant = Plant()
    async with plant.host() as host, host.events(CEID, report=[1]) as events, host.alarms():
        plant.model.switch(change != "disabled", [CEID])
        plant.alarms_on = change != "alarms disabled"
        if change == "unlinked":
            plant.model.link(CEID, [])
        await trio.sleep(31)
        assert await flows(plant, events) and plant.alarms_on


async def test_what_the_user_disables_stays_disabled(clock):
    plant = Plant()
    async with plant.host() as host, host.events(CEID, OTHER), host.alarms(7):
        await host.reports.disable(CEID)
        await host.disable_alarms(7)
        await trio.sleep(100)
        assert (plant.setup.enabled, plant.alarms_on) == ({OTHER}, False)


@pytest.mark.parametrize("shows", SHOWS)
async def test_checks_change_nothing_on_healthy_equipment(shows, clock):
    plant = Plant(**SHOWS[shows])
    async with plant.host(spool=True) as host, host.events(CEID, report=[1]), host.trace([1], period=3600):
        await plant.send("S1F1 W")
        start = len(plant.log)
        for _ in range(300):
            await plant.send("S1F1 W")
            await trio.sleep(1)
        later = plant.names()[start:]
        assert not {"S2F35", "S2F23", "S1F17", "S2F43"} & set(later)
        assert later.count("S2F37") < 20


async def test_equipment_that_ignores_only_s1f1_is_left_alone(clock):
    plant = Plant(S1F1=SILENCE)
    async with plant.host() as host, host.events(CEID, report=[1]) as events:
        await trio.sleep(500)
        assert await flows(plant, events) and host.stats.reconnects == 0


@pytest.mark.parametrize("links", [{}, {"S6F15": "S9F5"}])
async def test_equipment_whose_s6f21_shows_nothing_keeps_its_subscription(links, clock):
    plant = Plant(S6F21=ls(), S6F19=ls(), **links)
    async with plant.host() as host, host.events(CEID, report=[1]) as events:
        await trio.sleep(500)
        assert await flows(plant, events) and plant.names().count("S2F33") < 30


async def test_a_spool_that_starts_with_s9f9_is_drained(clock):
    plant = Plant(t3=1)
    async with plant.host() as host, host.events(CEID, report=[1]) as events:
        plant.spools, write = {6}, plant.write

        async def lose_one(_):
            plant.write = write

        plant.write = lose_one
        fired = [plant.fire(), plant.fire()]
        with trio.fail_after(2):
            assert numbers(await take(events, 2)) == fired


async def test_a_spool_that_starts_without_a_word_is_drained(clock):
    plant = Plant()
    async with plant.host(spool=True) as host, host.events(CEID, report=[1]) as events:
        await trio.sleep(1)
        plant.is_spooling = True
        fired = [plant.fire()]
        with trio.fail_after(31):
            assert numbers(await take(events, 1)) == fired


async def test_always_agreeing_equipment_is_not_polled_for_ever(nursery, clock):
    plant = Plant(S6F23=OK)

    async def keep_firing():
        while plant.fire():
            await trio.sleep(0.4)

    async with plant.host(spool=True) as host, host.events(CEID, report=[1]):
        nursery.start_soon(keep_firing)
        await trio.sleep(120)
    assert plant.names().count("S6F23") < 40


async def test_drain_ends_on_equipment_that_is_busy_for_ever(clock):
    plant = Plant(S6F23=b(1))
    async with plant.host() as host:
        with pytest.raises(gemhost.RefusedError, match="RSDA 1"):
            await host.spool.drain()
    assert plant.names().count("S6F23") < 60


async def test_a_peer_that_says_it_is_not_selected_is_selected_again(nursery, clock):
    def reject(message):
        nursery.start_soon(plant.write, control(7, message.system, status=4))
        return SILENCE

    plant = Plant(S1F3=reject)
    async with plant.host() as host:
        with pytest.raises(gemhost.RejectedError, match="not selected"):
            await host.read([1])
        await until(lambda: host.stats.reconnects, patience=11)


async def test_links_that_come_up_together_are_not_checked_at_one_moment(clock):
    async with contextlib.AsyncExitStack() as stack:
        plants = [Plant() for _ in range(20)]
        for plant in plants:
            await stack.enter_async_context(plant.host(timers=Timers(linktest=1, t6=0.01)))
        started = trio.current_time()
        for plant in plants:
            plant.log.clear()
        await trio.sleep(1.9)
    checked_at = sorted(each.at for plant in plants for each in plant.log if each.name == "S1F1")
    assert len(checked_at) == 20
    assert checked_at[0] - started < 1.01
    assert min(later - earlier for earlier, later in itertools.pairwise(checked_at)) > 0.015
