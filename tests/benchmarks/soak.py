"""A million events and a thousand reconnects: `python -m tests.benchmarks.soak`."""

import gc
import logging

import trio

import gemhost

from ..kit import COUNT, HEAT, MADE, Part, living_tasks, machine, open_files, simulated
from .factory import resident_kb

RECONNECTS, EVENTS_EACH = 1000, 1000


async def soak():
    equipment, number = machine(), 0
    async with (
        simulated(equipment, timers=gemhost.Timers(t5=0.01)) as (host, _),
        host.events(MADE, report=Part) as events,
        host.trace([HEAT], period=0.01, buffer=10, overflow="drop_oldest"),
        host.link_changes() as changes,
    ):
        for lap in range(1, RECONNECTS + 1):
            equipment.faults.reboot(forget=lap % 2 == 0)
            assert [(await anext(changes)).state for _ in range(2)] == ["down", "ready"]
            async with host.alarms():
                for offset in range(EVENTS_EACH):
                    assert equipment.trigger(MADE, {COUNT: number + offset})
                for _ in range(EVENTS_EACH):
                    assert (await anext(events)).data.count == number
                    number += 1
            await equipment.wait_sent()
            if lap % (RECONNECTS // 10) == 0:
                gc.collect()
                done = f"{number:>9,} events, {host.stats.reconnects:>4} reconnects"
                memory = f"{resident_kb() / 1000:.1f} MB, {len(gc.get_objects()):,} objects"
                print(f"{done}: {memory}, {open_files()} files, {living_tasks()} tasks", flush=True)


if __name__ == "__main__":
    logging.disable(logging.WARNING)
    trio.run(soak)
