"""Durable subscriptions, buffers and overflow."""

import pytest
import trio

import gemhost
from gemhost._host.delivery import buffer, topic

from ..kit import COUNT, HEAT, JAM, MADE, OTHER, TEXT, Part, machine, simulated, take, until


async def make(equipment, numbers):
    for number in numbers:
        equipment.trigger(MADE, {COUNT: number})
    await equipment.wait_sent()


async def counts(events, count):
    return [event.data.count for event in await take(events, count)]


async def test_a_restarted_collector_misses_nothing(clock):
    equipment = machine()
    async with equipment.serve() as url:
        async with gemhost.connect(url) as host, host.events(MADE, report=Part, durable=True):
            await host.spool.configure({5: [], 6: []})
            await host.enable_alarms()
        await trio.sleep(1)
        await make(equipment, range(3))
        equipment.set_alarm(JAM)
        async with gemhost.connect(url) as host:
            assert await host.spool.drain() == 4  # even before subscribing
            await make(equipment, [3])
            before = len(equipment.received)
            async with host.events(MADE, report=Part, durable=True) as events:
                await make(equipment, [4])
                assert await counts(events, 5) == [0, 1, 2, 3, 4]
            async with host.alarms(durable=True) as alarms:
                assert (await anext(alarms)).text == "Jam"
        assert equipment.enabled_events == {MADE}
        assert not [m for m in equipment.received[before:] if m.name == "S2F35" and not m.body[1][0][1]]


async def test_a_report_spooled_under_another_layout_is_not_mistaken(clock):
    equipment = machine()
    async with equipment.serve() as url:
        async with gemhost.connect(url) as host, host.events(MADE, report=[HEAT, TEXT], durable=True):
            await host.spool.configure({6: []})
        await trio.sleep(1)
        await make(equipment, [1])
        async with gemhost.connect(url) as host, host.events(MADE, report=Part, durable=True) as events:
            await host.spool.drain()
            old = await anext(events)
    assert [*old.reports.values()] == [[20.0, "x"]]
    with pytest.raises(gemhost.DataError):
        _ = old.data


async def test_the_next_durable_subscription_begins_with_what_was_unread(clock):
    async with simulated() as (host, equipment):
        async with host.events(MADE, report=Part, durable=True) as events:
            await make(equipment, range(3))
            await anext(events)
        await make(equipment, [3])
        async with host.events(MADE, report=Part, durable=True) as events:
            assert (await counts(events, 3), events.buffered) == ([1, 2, 3], 0)
        async with host.events(MADE, report=Part) as events:
            assert events.buffered == 0


async def test_a_full_backlog_is_reported(monkeypatch, clock):
    monkeypatch.setattr(topic, "_MAX_ENTRIES", 3)
    async with simulated() as (host, equipment):
        async with host.events(MADE, report=Part, durable=True):
            pass
        await make(equipment, range(5))
        async with host.events(MADE, report=Part, durable=True) as events:
            with pytest.raises(gemhost.BufferOverflowError) as caught:
                await anext(events)
            assert (caught.value.lost, await counts(events, 3)) == (2, [2, 3, 4])


@pytest.mark.parametrize("merged", [False, True])
async def test_a_loss_in_the_backlog_wakes_a_reader_although_no_record_follows(merged, monkeypatch, clock):
    monkeypatch.setattr(topic, "_MAX_ENTRIES", 3)
    async with simulated() as (host, equipment):
        await host.reports.enable(MADE, OTHER)
        for ceid in (MADE, OTHER, OTHER, OTHER):
            equipment.trigger(ceid)
        await equipment.wait_sent()
        equipment.faults.reboot(downtime=15)
        await until(lambda: host.state == "down")
        async with host.events("Made", durable=True) as events:  # the name waits for the next link
            with pytest.raises(gemhost.BufferOverflowError) as caught:
                await take(gemhost.merge(events) if merged else events, 1)
    assert caught.value.lost == 1


async def test_overflow_is_raised_where_it_happened_and_iteration_goes_on(caplog, clock):
    async with simulated() as (host, equipment), host.events(MADE, report=Part, buffer=3) as events:
        async with host.events(MADE, report=Part) as roomy:
            await make(equipment, range(10))
            assert await counts(events, 1) == [0]
            await make(equipment, [10])
            assert await counts(events, 2) == [1, 2]
            with pytest.raises(gemhost.BufferOverflowError) as caught:
                await anext(events)
            assert (caught.value.lost, await counts(events, 1)) == (7, [10])
            assert (events.lost, host.stats.lost, roomy.buffered) == (7, 7, 11)
    assert "buffer is full" in caplog.text


async def test_dropping_the_oldest_is_counted(clock):
    async with simulated() as (host, equipment):
        async with host.events(MADE, report=Part, buffer=3, overflow="drop_oldest") as events:
            await make(equipment, range(10))
            assert (await counts(events, 3), events.lost) == ([7, 8, 9], 7)


async def test_a_buffer_is_bounded_in_bytes(monkeypatch, clock):
    monkeypatch.setattr(buffer, "_MAX_BYTES", 2500)
    async with simulated() as (host, equipment), host.events(MADE, report=Part) as events:
        equipment[TEXT] = "x" * 1000
        await make(equipment, range(5))
        assert (events.buffered, events.lost) == (2, 3)


async def test_a_cancelled_wait_loses_nothing(clock):
    async with simulated() as (host, equipment), host.events(MADE, report=Part) as events:
        await make(equipment, range(2))
        with trio.CancelScope() as scope:
            scope.cancel()
            await anext(events)
        assert scope.cancelled_caught
        assert await counts(events, 2) == [0, 1]


async def test_a_late_durable_subscription_warns_of_what_others_took(caplog, clock):
    async with simulated() as (host, equipment), host.events(MADE):
        for _ in range(2):
            await make(equipment, [1])
            await trio.sleep(61)
        async with host.events(MADE, durable=True):
            assert "without the earlier records" in caplog.text
