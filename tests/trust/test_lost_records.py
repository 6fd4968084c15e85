"""An acknowledgement lets the equipment forget a record, so somebody must have it."""

import pytest
import trio

import gemhost
from gemhost import Timers

from ..kit import take, until
from ..model import Model
from ..plant import CEID, OTHER, Plant, numbers
from ..script import ABORT, SILENCE
from ..wire import OK, a, b, ls, s6f11, u1, u4


def collecting(host, *vids, **options):
    return host.events(CEID, report=vids or [1, 2], durable=True, **options)


async def leave_a_spool(plant, url, count, *vids, **options):
    async with gemhost.connect(url, spool=True, **options) as host, collecting(host, *vids):
        pass
    await until(lambda: not plant.is_communicating)
    return [plant.fire() for _ in range(count)]


async def keep_firing(plant, fired, pause=0.01):
    while True:
        fired += filter(None, [plant.fire()])
        await trio.sleep(pause)


@pytest.mark.parametrize("window", [1, 20])
@pytest.mark.parametrize("spool", [True, False], ids=["spool=True", "configure"])
async def test_a_collector_that_reads_what_is_buffered_and_stops_loses_nothing(window, spool, nursery, clock):
    plant, fired, got = Plant(window=window), [], []
    plant.delays, plant.in_order = {"S2F33": 0.3, "S2F37": 0.3}, False
    nursery.start_soon(keep_firing, plant, fired)
    async with plant.listening() as url:
        for _ in range(3):
            async with gemhost.connect(url, spool=spool) as host:
                if not spool:
                    await host.spool.configure({6: []})
                async with host.events(OTHER, report=[3]), collecting(host) as events:
                    if not spool:
                        await host.spool.drain()
                    await trio.sleep(0.5)
                    while events.buffered:
                        got.append(await anext(events))
            await trio.sleep(0.1)
    assert numbers(got) == plant.acknowledged
    assert numbers(got) + [entry[0] for entry in plant.queue] == fired
    assert len(got) > 150 and plant.queue


async def test_finish_ends_the_iterator_after_what_it_holds_and_the_rest_stays(caplog, clock):
    plant = Plant()
    async with plant.host(spool=True) as host, collecting(host) as events:
        held = [plant.fire() for _ in range(3)]
        await until(lambda: events.buffered == 3)
        events.finish()
        later = [plant.fire() for _ in range(2)]
        await trio.sleep(10)
        assert numbers([event async for event in events]) == held == plant.acknowledged
        await plant.drop_link()
        await trio.sleep(100)
        assert host.state == "ready" and [entry[0] for entry in plant.queue] == later
    assert "subscription" not in caplog.text


async def test_finish_on_other_subscriptions_and_before_entering(clock):
    plant = Plant()
    async with plant.host() as host:
        early = host.events(OTHER)
        early.finish()
        async with early, host.events(CEID, report=[1]) as events, host.link_changes() as changes:
            plant.fire()
            await until(lambda: events.buffered)
            events.finish()
            changes.finish()
            plant.fire()
            await until(lambda: len(plant.acknowledged) == 2)
            assert [len([record async for record in each]) for each in (early, events, changes)] == [0, 1, 0]
        assert (host.stats.unclaimed, plant.setup.enabled) == (1, set())


async def test_a_finished_alarm_subscription_leaves_alarms_unanswered(clock):
    plant = Plant()
    async with plant.host(spool=True) as host, host.alarms(durable=True) as alarms:
        alarms.finish()
        plant.post("S5F1 W", ls(b(0x81), u4(7), a("Jam")), 1)
        await trio.sleep(1)
    assert (plant.acknowledged, plant.names().count("S5F2")) == ([], 0)


async def test_other_subscriptions_are_not_held_up_for_long_by_a_durable_one_that_has_left(clock):
    plant = Plant()
    async with plant.host(spool=True) as host, host.events(OTHER, report=[3]) as others:
        async with collecting(host):
            pass
        missed, other = plant.fire(), plant.fire(OTHER)
        with trio.fail_after(3):
            assert numbers([await anext(others)]) == [other]
        async with collecting(host) as events:
            assert numbers([await anext(events)]) == [missed]


@pytest.mark.parametrize("pause", [1, 100], ids=["still open", "spooled"])
async def test_the_next_durable_subscription_gets_a_parked_record_once(pause, clock):
    plant = Plant()
    async with plant.host(spool=True) as host:
        async with collecting(host):
            pass
        fired = [plant.fire(), plant.fire()]
        await trio.sleep(pause)
        assert not plant.acknowledged
        async with collecting(host) as events:
            await trio.sleep(5)
            assert numbers(await take(events, events.buffered)) == fired == plant.acknowledged


async def test_records_read_after_closing_do_not_come_again(clock):
    plant = Plant()
    async with plant.host() as host:
        async with collecting(host) as first:
            fired = [plant.fire() for _ in range(5)]
            await until(lambda: first.buffered == 5)
        assert numbers(await take(first, 3)) == fired[:3]
        async with collecting(host) as second:
            assert (numbers(await take(second, second.buffered)), first.buffered) == (fired[3:], 0)


async def test_unread_records_of_a_durable_subscription_are_named_when_the_host_closes(caplog, clock):
    plant = Plant()
    async with plant.host() as host, collecting(host) as events:
        plant.fire()
        await until(lambda: events.buffered)
    assert "events(100) was closed with 1 acknowledged records unread" in caplog.text


@pytest.mark.parametrize("spool", [False, True])
async def test_a_host_that_wants_no_records_never_asks_for_the_spool(spool, clock):
    plant = Plant()
    async with plant.listening() as url:
        await leave_a_spool(plant, url, 500)
        plant.log.clear()
        async with gemhost.connect(url, spool=spool) as host, host.link_changes():
            await plant.drop_link()
            await until(lambda: host.stats.reconnects)
            await plant.send("S1F1 W")
            await trio.sleep(200)
    assert "S6F23" not in plant.names() and len(plant.queue) == 500


async def test_a_spool_that_was_there_before_a_notebook_is_left_for_the_collector(clock):
    plant = Plant(S1F3=lambda _: ls(u1(1 + plant.is_spooling)))
    async with plant.listening() as url:
        await leave_a_spool(plant, url, 5)
        profile = gemhost.Profile(spool_state_vid=9)
        async with gemhost.connect(url, profile=profile) as host, host.events(OTHER):
            await plant.drop_link()
            await trio.sleep(200)
    assert len(plant.queue) == 5


async def test_what_reaches_nobody_is_counted_and_named(caplog, clock):
    plant = Plant()
    plant.put_up(10, [1])
    async with plant.host() as host:
        for _ in range(3):
            plant.fire()
        plant.post("S5F1 W", ls(b(0x81), u4(7), a("Jam")))
        await until(lambda: host.stats.unclaimed == 4)
        assert [text.split(": ")[1] for text in caplog.messages] == [
            "event 100 came, and no subscription wanted it",
            "alarm 7 came, and no subscription wanted it",
        ]
    assert "2 of event 100" in caplog.messages[-1]


@pytest.mark.parametrize("spool", [False, True])
@pytest.mark.parametrize("wait", [False, True])
async def test_a_restarted_collector_drains_the_spool_on_its_first_link(wait, spool, caplog, clock):
    plant = Plant(batch=7)
    async with plant.listening() as url:
        spooled = await leave_a_spool(plant, url, 100)
        async with gemhost.connect(url, wait=wait, spool=spool) as host, collecting(host) as events:
            with trio.fail_after(5):
                assert numbers(await take(events, 100)) == spooled
    assert not caplog.text


async def test_a_spool_longer_than_the_buffer_waits_for_a_slow_reader(clock):
    plant, got = Plant(), []
    async with plant.listening() as url:
        spooled = await leave_a_spool(plant, url, 100)
        async with gemhost.connect(url, spool=True) as host, collecting(host, buffer=10) as events:
            for _ in spooled:
                got.append(await anext(events))
                await trio.sleep(0.02)
    assert numbers(got) == spooled


@pytest.mark.parametrize("answer", ["S9F5", SILENCE, ls(b(1), ls())], ids=["rejected", "ignored", "refused"])
async def test_equipment_without_a_spool_gets_one_warning(answer, caplog, clock):
    plant = Plant(S2F43=answer, S6F23=SILENCE if answer == SILENCE else "S9F5")
    async with plant.host(spool=True) as host, collecting(host) as events:
        assert trio.current_time() < 5
        await plant.drop_link()
        await trio.sleep(300)
        assert [plant.fire()] == numbers([await anext(events)])
    assert sum("spool" in text for text in caplog.messages) == 1


async def test_a_stream_that_cannot_be_spooled_does_not_cost_the_other(caplog, clock):
    plant = Plant()
    plant.answers["S2F43"] = [ls(b(1), ls(ls(u1(5), b(1), ls()))), plant.S2F43]
    async with plant.host(spool=True):
        assert plant.spools == {6} and "only stream 6 is spooled" in caplog.text


@pytest.mark.parametrize("relinking", ["adds", "adds new", "replaces", "refuses"])
async def test_a_second_subscription_interrupts_an_event_as_little_as_can_be(
    relinking, caplog, nursery, clock
):
    plant = Plant(Model({1, 2, 3}, {CEID}, relinking=relinking, linking_disables=relinking == "refuses"))
    async with plant.host() as host, host.events(CEID, report=[1]) as first:
        nursery.start_soon(keep_firing, plant, [])
        start = len(plant.log)
        async with host.events(CEID, report=[2]) as second:
            await take(second, 3)
        await trio.sleep(0.1)
        got = numbers(await take(first, first.buffered))
    unlinked = [at for at, each in enumerate(plant.log[start:]) if each.body.endswith(ls(u4(CEID), ls()))]
    assert got == [*range(1, len(got) + 1)]
    if relinking == "refuses":
        assert len({each.at for each in plant.log[start + unlinked[0] :][:3]}) == 1  # all three at once
        assert "CEID 100 was linked anew" in caplog.text
    else:
        assert not unlinked


async def test_a_spooled_message_that_is_too_long_is_counted_and_the_rest_arrive(caplog, clock):
    plant = Plant()
    async with plant.listening() as url:
        await leave_a_spool(plant, url, 0)
        plant.post("S6F11 W", s6f11(CEID, (1, [a("x" * 5000)])))
        later = plant.fire()
        async with (
            gemhost.connect(url, spool=True, max_message_size=1000) as host,
            collecting(host) as events,
        ):
            assert numbers([await anext(events)]) == [later]
            assert (host.stats.lost, host.stats.reconnects) == (1, 0)


async def test_a_purge_is_never_sent_twice_to_slow_equipment(clock):
    plant = Plant()
    plant.delays, plant.in_order = {"S6F23": 10}, False
    async with plant.host() as host:
        await host.spool.purge()
        await trio.sleep(30)
    assert plant.names().count("S6F23") == 1


@pytest.mark.parametrize("pause", [0.005, 0.05, 0.3, 4])
async def test_drain_ends_on_equipment_that_always_agrees(pause, nursery, clock):
    plant = Plant(S6F23=OK)
    async with plant.host(timers=Timers(probe=0.5, linktest=None)) as host, host.events(CEID):
        nursery.start_soon(keep_firing, plant, [], pause)
        await host.spool.drain()
        assert trio.current_time() < 10 and plant.names().count("S6F23") < 20


async def test_a_spool_in_batches_is_drained_whole_although_the_equipment_is_never_busy(clock):
    plant = Plant(batch=1, S6F23=lambda message: b(0) if (code := plant.S6F23(message)) == b(1) else code)
    async with plant.listening() as url:
        await leave_a_spool(plant, url, 200)
        async with gemhost.connect(url, timers=Timers(probe=0.2)) as host, collecting(host):
            assert await host.spool.drain() == 200


@pytest.mark.parametrize("aborts", [1, 3, 20])
async def test_an_aborted_spool_selection_is_tried_again(aborts, clock):
    plant = Plant()
    async with plant.host() as host:
        await host.spool.configure({6: []})
        plant.spools, plant.answers["S2F43"] = set(), [*[ABORT] * aborts, plant.S2F43]
        await plant.drop_link()
        await until(lambda: plant.spools, patience=15 if aborts == 1 else 400)
        plant.spools = set()
        await plant.drop_link()
        await until(lambda: plant.spools, patience=15)
