"""Answers that are held back must cost no record, and stall nothing for long."""

import pytest
import trio

import gemhost

from ..kit import take, until
from ..plant import CEID, OTHER, Blocked, Plant, numbers
from ..wire import a, b, ls, u4
from .test_lost_records import collecting, leave_a_spool


async def held(subscription):
    return await take(subscription, subscription.buffered)


def alarm(plant):
    plant.count += 1
    return plant.post("S5F1 W", ls(b(0x81), u4(7), a(str(plant.count))), plant.count)


async def test_a_successor_gets_the_spool_while_the_finished_one_is_still_open(clock):
    plant = Plant()
    async with plant.host(spool=True) as host, collecting(host) as old:
        old.finish()
        assert [event async for event in old] == []
        fired = [plant.fire() for _ in range(3)]
        await trio.sleep(60)
        async with collecting(host) as new:
            await host.spool.drain()
            fired.append(plant.fire())
            await trio.sleep(600)
            assert numbers(await held(new)) == fired


async def test_unread_of_two_closed_durables_come_once(clock):
    plant = Plant()
    async with plant.host(spool=True) as host:
        async with collecting(host), host.events(durable=True):
            fired = [plant.fire(), plant.fire()]
            await trio.sleep(1)
        async with collecting(host) as events:
            assert numbers(await held(events)) == fired


async def test_requests_work_after_a_durable_block_on_blocked_equipment(clock):
    plant = Blocked(t3=60)
    async with plant.host() as host:
        await host.spool.configure({6: []})
        async with collecting(host):
            pass
        plant.fire()
        await trio.sleep(5)
        with trio.fail_after(10):
            assert await host.read([1]) == {1: 1}


async def test_a_spool_is_not_acknowledged_before_the_events_subscription_comes(clock):
    plant = Plant(window=200)
    async with plant.listening() as url:
        fired = await leave_a_spool(plant, url, 10_500)
        async with gemhost.connect(url, spool=True) as host, host.alarms(durable=True):
            await trio.sleep(0.5)
            await until(lambda: not plant.queue or trio.current_time() > 1.5)
            async with collecting(host) as events:
                await trio.sleep(30)
                assert (events.lost, events.buffered) == (0, len(fired))


async def test_finish_before_the_names_are_known_leaves_the_rest_on_the_equipment(clock):
    plant = Plant()
    async with plant.listening() as url:
        await leave_a_spool(plant, url, 0)
        plant.delays, plant.in_order = {"S1F11": 1}, False
        async with gemhost.connect(url, spool=True) as host, trio.open_nursery() as nursery:
            events = host.events(CEID, report=["Count", "Temp"], durable=True)

            async def sigterm():
                await trio.sleep(0.2)
                events.finish()
                for _ in range(5):
                    plant.fire()

            nursery.start_soon(sigterm)
            async with events:
                got = numbers([event async for event in events])
                await trio.sleep(0.1)
    assert plant.acknowledged == got


async def test_a_finished_plain_subscription_names_the_spool_it_drops(clock, caplog):
    plant = Plant()
    async with plant.listening() as url:
        await leave_a_spool(plant, url, 500)
        async with gemhost.connect(url, spool=True) as host, host.events(CEID, report=[1, 2]) as events:
            got = [await anext(events)]
            events.finish()
            got += [event async for event in events]
            await trio.sleep(1)
    assert len(got) < len(plant.acknowledged) and "no subscription wanted" in caplog.text


@pytest.mark.parametrize("kind", [Plant, Blocked])
async def test_spool_true_first_contact_with_an_event_at_connect(kind, clock):
    plant = kind()
    plant.put_up(10, [1], OTHER)
    plant.answers["S1F17"] = lambda message: (plant.fire(OTHER), plant.S1F17(message))[1]
    async with plant.host(spool=True) as host, collecting(host):
        assert trio.current_time() < 1


async def test_manual_drain_with_a_spool_longer_than_the_buffer_and_a_live_reader(clock):
    plant, got = Plant(), []
    async with plant.listening() as url:
        fired = await leave_a_spool(plant, url, 100)
        async with (
            gemhost.connect(url, spool=True) as host,
            collecting(host, buffer=10) as events,
            trio.open_nursery() as nursery,
        ):
            nursery.start_soon(host.spool.drain)
            with trio.move_on_after(100):
                async for event in events:
                    got.append(event)
                    await trio.sleep(0.02)
    assert numbers(got) == fired


@pytest.mark.parametrize("code", [0, 2])
async def test_backpressure_lasts_on_equipment_that_is_never_busy(code, clock):
    plant, got = Plant(), []
    plant.answers["S6F23"] = lambda message: b(code) if (usual := plant.S6F23(message)) == b(1) else usual
    async with plant.listening() as url:
        fired = await leave_a_spool(plant, url, 200)
        async with gemhost.connect(url, spool=True) as host, collecting(host, buffer=20) as events:
            for _ in fired:
                got.append(await anext(events))
                await trio.sleep(0.02)
    assert numbers(got) == fired


async def test_reopening_alarms_and_events_on_blocked_equipment(clock):
    plant = Blocked()
    async with plant.host(spool=True) as host:
        async with host.alarms(durable=True), collecting(host):
            pass
        fired = [plant.fire()]
        await trio.sleep(3)
        async with host.alarms(durable=True), collecting(host) as events:
            assert numbers(await take(events, 1)) == fired


async def test_a_parked_event_and_a_clean_up_do_not_stall_alarms(clock):
    plant = Blocked()
    async with plant.host(spool=True) as host, host.alarms() as alarms:
        async with host.events(OTHER, report=[3]):
            async with collecting(host):
                pass
            plant.fire()
            await trio.sleep(0.1)
        alarm(plant)
        began = trio.current_time()
        await anext(alarms)
        assert trio.current_time() - began < 5


async def test_a_reader_that_waits_for_a_whole_buffer_is_not_kept_waiting():
    def take_all(url):
        with gemhost.blocking.connect(url, spool=True) as host, collecting(host, buffer=100) as events:
            return numbers(events.take(100, timeout=10))

    plant = Plant()
    async with plant.listening() as url:
        fired = await leave_a_spool(plant, url, 300)
        assert await trio.to_thread.run_sync(take_all, url) == fired[:100]
