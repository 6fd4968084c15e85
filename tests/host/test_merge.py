import asyncio
import random
import threading

import pytest
import trio

import gemhost
from gemhost import aio, blocking, sim

from ..kit import JAM, MADE, NOTHING, Part, machine, setup_of, simulated, take, until
from ..script import Script
from ..wire import a, b, hsms, ls, s6f11, u4


def alarm(alid):
    return hsms("S5F1", ls(b(0x81), u4(alid), a("x")))


def event(ceid):
    return hsms("S6F11", s6f11(ceid))


def number(record):
    return record.alid if isinstance(record, gemhost.Alarm) else record.ceid


async def test_records_that_came_in_one_packet_keep_their_order(clock):
    script, choice = Script(), random.Random(1).choice
    async with script.host() as host, gemhost.merge(host.alarms(), host.events()) as records:
        await script.write(b"".join(choice([alarm, event])(n) for n in range(500)))
        await until(lambda: records.buffered == 500)
        assert [*map(number, await take(records, 500))] == [*range(500)]


@pytest.mark.parametrize("reads_along", [True, False])
async def test_several_hosts(reads_along, clock):
    scripts, got, choice = [Script(), Script()], [], random.Random(2).choice
    async with scripts[0].host(name="a") as one, scripts[1].host(name="b") as other:
        async with one.events() as first, other.alarms() as second:
            records, sent = gemhost.merge(first, second, first), []
            for n in range(40):
                sent.append((choice("ab"), n))
                await (scripts[0].write(event(n)) if sent[-1][0] == "a" else scripts[1].write(alarm(n)))
                await trio.sleep(0.01)
                got += await take(records, reads_along)
            records.finish()
            got += [record async for record in records]
    assert [(record.machine, number(record)) for record in got] == sent


async def test_one_machines_failure_is_raised_once_and_the_others_go_on(clock):
    failing, healthy = Script(), Script()
    async with failing.host(reconnect=False) as one, healthy.host() as other:
        async with gemhost.merge(one.events(), other.events()) as records:
            await healthy.write(event(1))
            await trio.sleep(1)
            await failing.write(event(2))
            await failing.stream.aclose()
            await trio.sleep(1)
            assert [*map(number, await take(records, 2))] == [1, 2]
            with pytest.raises(gemhost.LinkLostError):
                await anext(records)
            await healthy.write(event(3))
            assert number(await anext(records)) == 3


async def test_a_loss_is_raised_where_it_happened(clock):
    script = Script()
    async with script.host() as host, gemhost.merge(host.events(buffer=2), host.alarms()) as records:
        await script.write(event(1) + event(2) + event(3) + alarm(4))
        await trio.sleep(1)
        assert [*map(number, await take(records, 2))] == [1, 2]
        with pytest.raises(gemhost.BufferOverflowError):
            await anext(records)
        assert (number(await anext(records)), records.lost) == (4, 1)


async def test_cancelling_a_wait_loses_nothing_and_what_is_unread_stays_in_its_subscription(clock):
    script = Script()
    async with script.host() as host, host.events() as events, host.alarms() as alarms:
        async with gemhost.merge(gemhost.merge(events), alarms) as records:
            with trio.move_on_after(1):
                await anext(records)
            await script.write(event(1) + event(2))
            assert number(await anext(records)) == 1
        await script.write(event(3))
        assert [*map(number, await take(events, 2))] == [2, 3]


async def test_a_refused_subscription_leaves_the_others_undone(clock):
    async with simulated() as (host, equipment):
        with pytest.raises(gemhost.UnknownIdError):
            async with gemhost.merge(host.events(MADE, report=Part), host.events(999)):
                pass
        assert setup_of(equipment) == NOTHING


async def test_bad_arguments(clock):
    async with simulated() as (host, _):
        with pytest.raises(gemhost.DataError, match=r"merge\(\*subscriptions\)"):
            gemhost.merge([host.events()])
        with pytest.raises(gemhost.DataError, match="at least one"):
            gemhost.merge()
        with pytest.raises(gemhost.DataError, match=r"gemhost.blocking.merge takes subscriptions of"):
            blocking.merge(host.events())
        with pytest.raises(RuntimeError, match="enter the subscription first"):
            await anext(gemhost.merge(host.events()))


def test_blocking(running):
    with sim.in_thread(machine()) as second, blocking.connect(running.url, name="a") as one:
        with blocking.connect(second.url, name="b") as other:
            with blocking.merge(one.events(MADE, report=Part), other.alarms()) as records:
                assert records.take(1, timeout=0) == records.drain() == []
                threading.Timer(0.05, running.call, [running.equipment.trigger, MADE]).start()
                assert next(records).machine == "a"
                second.call(second.equipment.set_alarm, JAM)
                second.call(second.equipment.clear_alarm, JAM)
                assert [(each.machine, each.is_set) for each in records.take(2)] == [
                    ("b", True),
                    ("b", False),
                ]
                running.call(running.equipment.trigger, MADE)
                second.call(second.equipment.set_alarm, JAM)
                assert sorted(gemhost.to_frame(records.take(2))["machine"]) == ["a", "b"]
            assert (list(records), records.take(5)) == ([], [])


def test_aio(running):
    async def main():
        async with aio.connect(running.url) as host:
            async with aio.merge(host.events(MADE, report=Part), host.alarms()) as records:
                with pytest.raises(TimeoutError):
                    await asyncio.wait_for(anext(records), 0.01)
                running.call(running.equipment.set_alarm, JAM)
                running.call(running.equipment.trigger, MADE)
                got = [await anext(records), await anext(records)]
                records.finish()
                return got + [record async for record in records]

    assert [*map(number, asyncio.run(main()))] == [JAM, MADE]
