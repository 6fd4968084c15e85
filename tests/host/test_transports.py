"""The main job, the same on every transport."""

import contextlib
import os
import random
from typing import Annotated

import attrs
import pytest
import trio

import gemhost
from gemhost import Vid
from gemhost._support import background
from gemhost.secs2 import U4

from ..kit import COUNT, HEAT, JAM, MADE, NOTHING, machine, setup_of, take

WIDE = range(1000, 1080)
Wide = attrs.make_class("Wide", [f"v{vid}" for vid in WIDE])
Wide.__annotations__ = {f"v{vid}": Annotated[int, Vid(vid)] for vid in WIDE}


@contextlib.asynccontextmanager
async def null_modem():
    """The device names of two pseudo-terminals that are wired together."""
    tty = pytest.importorskip("tty", reason="needs pseudo-terminals")
    ends = [os.openpty(), os.openpty()]
    for _, device in ends:
        tty.setraw(device)
    one, other = (trio.lowlevel.FdStream(master) for master, _ in ends)

    async def copy(source, target):
        async for data in source:
            await target.send_all(data)

    try:
        async with one, other, background(lambda: copy(one, other)), background(lambda: copy(other, one)):
            yield [f"secs1://{os.ttyname(device)}?baud=115200" for _, device in ends]
    finally:
        for _, device in ends:
            os.close(device)


@contextlib.asynccontextmanager
async def connected(transport, equipment, **options):
    if transport == "pty":
        async with null_modem() as (theirs, ours), equipment.serve(theirs):
            await trio.testing.wait_all_tasks_blocked()  # until its port is open
            async with gemhost.connect(ours, **options) as host:
                yield host
    elif transport == "hsms+passive":
        async with gemhost.connect("hsms+passive://127.0.0.1:0", wait=False, **options) as host:
            async with equipment.serve(host.url):
                await host.wait_ready()
                yield host
    else:
        async with (
            equipment.serve(f"{transport}://127.0.0.1:0") as url,
            gemhost.connect(url, **options) as host,
        ):
            yield host


TRANSPORTS = pytest.mark.parametrize("transport", ["hsms", "hsms+passive", "secs1+tcp", "pty"])


@TRANSPORTS
async def test_the_main_job(transport):
    equipment = machine(timers=gemhost.Timers(t2=0.5))
    equipment.control_state = "host-offline"
    for vid in WIDE:
        equipment.add_variable(vid, f"V{vid}", U4(vid))
    async with connected(transport, equipment) as host:
        assert (host.identity.model, equipment.control_state) == ("GEMSIM", "remote")
        async with host.events(MADE, report=Wide) as events, host.alarms() as alarms:
            async with host.trace([HEAT], period=0.02, samples=3, group=2) as samples:
                for number in range(3):
                    equipment.trigger(MADE, {1000: number})
                equipment.set_alarm(JAM)
                assert [event.data for event in await take(events, 3)] == [
                    Wide(n, *WIDE[1:]) for n in range(3)
                ]
                assert (await anext(alarms)).text == "Jam"
                assert [sample.number async for sample in samples] == [1, 2, 3]
        assert "S2F39" in [message.name for message in equipment.received]
        assert setup_of(equipment) == NOTHING

        recipe = random.Random(1).randbytes(200_000)
        await host.recipes.put("BIG", recipe)
        assert await host.recipes.get("BIG") == recipe


async def test_a_machine_that_restarts_on_a_serial_line_is_set_up_again():
    timers = gemhost.Timers(t2=0.2, t5=0.05, probe=0.2)
    equipment = machine(timers=timers)
    async with (
        connected("pty", equipment, timers=timers) as host,
        host.events(MADE, report=[COUNT]) as events,
    ):
        await trio.sleep(timers.probe)
        equipment.faults.reboot(forget=True)
        while not equipment.trigger(MADE, {COUNT: 5}):
            await trio.sleep(0.01)
        assert (await anext(events)).data == {COUNT: 5}
