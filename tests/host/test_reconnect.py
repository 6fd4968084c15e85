import pytest
import trio

import gemhost
from gemhost import Timers, sim, siplace
from gemhost.secs2 import B

from ..kit import (
    COUNT,
    HEAT,
    JAM,
    MADE,
    NOTHING,
    OTHER,
    Part,
    free_port,
    machine,
    setup_of,
    simulated,
    take,
    until,
)


async def outage(host, equipment, **options):
    equipment.faults.reboot(**{"downtime": 15, **options})
    await until(lambda: host.state == "down")


def counts(events):
    return [event.data.count for event in events]


@pytest.mark.parametrize("url", ["hsms://127.0.0.1:0", "secs1+tcp://127.0.0.1:0"])
@pytest.mark.parametrize("forget", [False, True])
async def test_subscriptions_go_on_after_a_reboot(url, forget, clock):
    equipment = machine()
    equipment["InitControlState"] = 1
    async with (
        equipment.serve(url) as url,
        gemhost.connect(url) as host,
        host.link_changes() as changes,
        host.events(MADE, report=Part) as events,
        host.alarms() as alarms,
        host.trace([HEAT], period=30) as samples,
    ):
        await outage(host, equipment, forget=forget)
        with pytest.raises(gemhost.LinkLostError):
            await host.ping()
        await host.wait_ready()
        equipment.trigger(MADE, {COUNT: 1})
        equipment.set_alarm(JAM)
        assert ((await anext(events)).data.count, (await anext(alarms)).alid) == (1, JAM)
        assert (await anext(samples)).data == {HEAT: 20.0}
        assert [change.state for change in await take(changes, 2)] == ["down", "ready"]
        assert (changes.buffered, host.stats.reconnects) == (0, 1)


async def test_a_passive_host_takes_the_equipment_back(clock):
    equipment = machine()
    async with (
        gemhost.connect("hsms+passive://127.0.0.1:0", wait=False) as host,
        host.events(MADE, report=Part) as events,
        equipment.serve(host.url),
    ):
        for count in range(3):
            await host.wait_ready()
            equipment.trigger(MADE, {COUNT: count})
            assert (await anext(events)).data.count == count
            await outage(host, equipment, forget=True)


@pytest.mark.parametrize("ignored", [set(), {(6, 15), (6, 21)}])
async def test_a_set_up_that_is_still_right_is_never_disabled(ignored, clock):
    async with simulated() as (host, equipment), host.events(MADE, report=Part):
        equipment.faults.ignore = ignored
        await outage(host, equipment)
        before = len(equipment.received)
        await host.wait_ready()
        for message in equipment.received[before:]:
            if message.name in ("S2F33", "S2F35"):
                assert message.body.value[1][0][1] != [], "a report or link was deleted"
            assert message.name != "S2F37" or message.body.value[0] is True


async def test_a_subscription_that_is_now_refused_harms_no_other(clock):
    async with simulated() as (host, equipment):
        async with host.events(MADE, report=Part) as good, host.events(OTHER, report=[HEAT]) as bad:
            equipment.trigger(OTHER)
            await equipment.wait_sent()
            await outage(host, equipment, forget=True)
            del equipment._machine.events[OTHER]
            assert (await anext(bad)).data == {HEAT: 20.0}
            with pytest.raises(gemhost.RefusedError, match="CEID 101"):
                await anext(bad)
            await host.wait_ready()
            equipment.trigger(MADE, {COUNT: 2})
            assert (await anext(good)).data.count == 2
        assert setup_of(equipment) == NOTHING


async def test_a_subscription_left_during_an_outage_is_cleaned_up_afterwards(clock):
    async with simulated() as (host, equipment):
        async with host.events(MADE, report=Part), host.trace([HEAT], period=1):
            equipment.faults.silent = True
            await until(lambda: host.state == "down")
        assert equipment.reports and equipment.traces
        equipment.faults.silent = False
        await host.wait_ready()
        assert setup_of(equipment) == NOTHING


async def test_it_keeps_asking_while_the_operator_refuses(clock):
    async with simulated() as (host, equipment), host.link_changes() as changes:
        async with host.events(MADE, report=Part) as events:
            await outage(host, equipment, forget=True)
            equipment.control_state = "equipment-offline"
            await trio.sleep(100)
            assert host.state == "offline"
            equipment.control_state = "host-offline"
            await host.wait_ready()
            assert equipment.trigger(MADE)
            await anext(events)
        seen = await take(changes, 3)
    assert [change.state for change in seen] == ["down", "offline", "ready"]
    assert "operator" in seen[1].reason


async def test_off_line_by_request_stays_off_line(clock):
    async with simulated() as (host, equipment), host.events(MADE, report=Part) as events:
        await host.go_offline()
        equipment["InitControlState"] = 1
        await outage(host, equipment, forget=True)
        await trio.sleep(60)
        assert (equipment.communicating, equipment.control_state) == (True, "host-offline")
        await host.go_online()
        assert equipment.trigger(MADE)
        await anext(events)


async def test_a_machine_that_restarts_behind_a_terminal_server_is_set_up_again(clock):
    async with simulated() as (host, equipment), host.events(MADE, report=Part) as events:
        await trio.sleep(10)
        equipment._machine.power_up(forget=True)
        await equipment.request('S1F13 W <L <A "NEW"> <A "2">>')
        await until(lambda: equipment.enabled_events)
        equipment.trigger(MADE, {COUNT: 3})
        assert ((await anext(events)).data.count, host.identity.model) == (3, "NEW")


async def test_without_reconnect_iterators_give_what_they_hold_and_raise(clock):
    async with simulated(reconnect=False) as (host, equipment), host.events(MADE, report=Part) as events:
        equipment.trigger(MADE, {COUNT: 1})
        await equipment.wait_sent()
        await outage(host, equipment, downtime=0)
        await trio.sleep(60)
        assert (await anext(events)).data.count == 1
        for call in (events.__anext__, host.wait_ready, host.alarms().__aenter__):
            with pytest.raises(gemhost.LinkLostError):
                await call()


async def test_without_waiting_a_machine_may_be_switched_on_later(clock):
    url, equipment = f"hsms://127.0.0.1:{free_port()}", machine()
    async with gemhost.connect(url, wait=False) as host, host.events("Made", report=["Count"]) as events:
        assert (trio.current_time(), host.state) == (0, "connecting")
        with pytest.raises(gemhost.LinkLostError):
            await host.ping()
        await trio.sleep(25)
        async with equipment.serve(url):
            await host.wait_ready()
            equipment.trigger(MADE)
            assert (await anext(events)).data == {"Count": 0}


@pytest.mark.parametrize("batch", [0, 1, 7])
async def test_the_spool_is_drained_in_order(batch, clock):
    async with simulated() as (host, equipment), host.events(MADE, report=Part) as events:
        await host.spool.configure({6: []})
        equipment["MaxSpoolTransmit"] = batch
        await outage(host, equipment)
        for count in range(20):
            equipment.trigger(MADE, {COUNT: count, "Text": "multiblock" * 30})
        assert equipment.spooled == 20
        assert counts(await take(events, 20)) == [*range(20)]
        equipment.trigger(MADE, {COUNT: 20})
        assert counts(await take(events, 1)) == [20]
        await until(lambda: equipment["SpoolState"] == 1)


async def test_a_busy_spool_is_asked_again(clock):
    async with simulated() as (host, equipment), host.events(MADE, report=Part) as events:
        await host.spool.configure({6: []})
        await outage(host, equipment)
        equipment.trigger(MADE, {COUNT: 1})
        unload, busy = equipment._server.answers[6, 23], [B(1)] * 5
        equipment.add_answer(6, 23, lambda body: busy.pop() if busy else unload(None, body))
        assert (counts(await take(events, 1)), busy) == ([1], [])


async def test_the_spool_selection_is_restored(clock):
    async with simulated() as (host, equipment), host.events(MADE, report=Part) as events:
        await host.spool.configure({6: [11]})
        await outage(host, equipment, forget=True)
        await host.wait_ready()
        await outage(host, equipment)
        equipment.trigger(MADE, {COUNT: 4})
        assert counts(await take(events, 1)) == [4]


async def test_a_pulled_cable_loses_nothing_with_spooling_on(clock):
    equipment = machine(timers=Timers(t3=5))
    async with simulated(equipment) as (host, _), host.events(MADE, report=Part) as events:
        await host.spool.configure({6: []})
        equipment.faults.silent = True
        for count in range(60):
            equipment.trigger(MADE, {COUNT: count})
            await trio.sleep(1)
        equipment.faults.silent = False
        assert counts(await take(events, 60)) == [*range(60)]


async def test_a_first_connect_warns_of_a_siplaces_active_spool(caplog, clock):
    equipment = sim.siplace()
    async with equipment.serve() as url:
        async with gemhost.connect(url, profile=siplace.PROFILE) as host, host.events("Bcread", durable=True):
            await host.spool.configure({6: []})
        await trio.sleep(3)
        assert "spool" not in caplog.text
        async with gemhost.connect(url, profile=siplace.PROFILE) as host:
            assert "host.spool.drain()" in caplog.text
            await host.spool.purge()
            assert equipment.spooled == 0


@pytest.mark.parametrize("offline", [False, True])
async def test_a_restart_that_only_s1f1_announces_is_noticed_on_secs1(offline, clock):
    equipment = machine()
    equipment["InitControlState"] = 1 if offline else 2
    async with equipment.serve("secs1+tcp://127.0.0.1:0") as url, gemhost.connect(url) as host:
        async with host.events(MADE, report=Part):
            await equipment.request("S1F1 W")
            await trio.sleep(1)
            assert [message.name for message in equipment.received].count("S2F33") == 1
            equipment._machine.power_up(forget=True)
            await equipment.request("S1F1 W")
            await until(lambda: equipment.enabled_events, patience=5)


async def test_a_spool_that_starts_while_the_link_stays_up_is_drained(clock):
    equipment = machine(timers=Timers(t3=1))
    equipment["ConfigConnect"] = 0
    async with simulated(equipment) as (host, _), host.events(MADE, report=Part) as events:
        await host.spool.configure({6: []})
        equipment.faults.silent = True
        equipment.trigger(MADE, {COUNT: 1})
        await until(lambda: equipment.spooled)
        equipment.faults.silent = False
        assert (counts(await take(events, 1)), host.stats.reconnects) == ([1], 0)


async def test_a_slow_s6f24_is_not_taken_for_an_empty_spool(clock):
    equipment = machine()
    equipment["MaxSpoolTransmit"] = 2
    async with equipment.serve() as url:
        async with gemhost.connect(url) as earlier:
            await earlier.spool.configure({6: []})
        async with gemhost.connect(url) as host, host.events(MADE, report=Part) as events:
            await outage(host, equipment)
            for count in range(6):
                equipment.trigger(MADE, {COUNT: count})
            await host.wait_ready()
            equipment.faults.delay = 5
            assert counts(await take(events, 6)) == [*range(6)]


async def test_a_trace_that_goes_unanswered_holds_up_no_event(clock):
    async with simulated() as (host, equipment), host.trace([HEAT], period=1) as samples:
        async with host.events(MADE, report=Part):
            equipment.faults.ignore.add((2, 23))
            await outage(host, equipment, forget=True)
            await until(lambda: equipment.enabled_events, patience=25)
            with pytest.raises(gemhost.ReplyTimeoutError):
                await anext(samples)
        assert setup_of(equipment) == NOTHING
