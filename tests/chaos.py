"""Numbered events through random faults, with spooling on. For a long run:

python -m tests.chaos EVENTS FAULTS [SEED] [URL]
"""

import collections
import logging
import random
import sys

import trio
import trio.testing

import gemhost

from .kit import COUNT, MADE, TEXT, Part, machine

TIMERS = gemhost.Timers(t2=1, t3=3, t5=1, t6=1, linktest=2)
FAULTS = (
    "drops",
    "drops",
    "restarts",
    "restarts that forget",
    "pulled cables",
    "operator's switches",
    "slow spells",
)


async def run(events, faults, seed, url="hsms://127.0.0.1:0"):
    """Checks what arrived, and gives the counts."""
    chance, equipment, tally = random.Random(seed), machine(timers=TIMERS), collections.Counter()
    faults_at = collections.Counter(chance.choices(range(events), k=faults))
    equipment["MaxSpoolTransmit"] = 50
    cut_off = collections.Counter()  # by number: how often the equipment waited in vain for the S6F12
    send = equipment._outbox._send

    async def watched_send(link, message):
        number = message.body[2][0][1][0].value
        cut_off[number] += 1
        await send(link, message)
        cut_off[number] -= link.lost is None

    equipment._outbox._send = watched_send

    async def fault():
        tally[kind := chance.choice(FAULTS)] += 1
        if kind == "drops":
            equipment.faults.drop_link()
        elif "restarts" in kind:
            equipment.faults.reboot(downtime=chance.uniform(0, 3), forget="forget" in kind)
        elif kind == "operator's switches":
            equipment.control_state = "equipment-offline"
            await trio.sleep(chance.uniform(0, 6))
            equipment.control_state = "host-offline"  # which waits for S1F17
        elif kind == "slow spells":
            nursery.start_soon(be_slow, chance.uniform(0.1, 1.5), chance.uniform(1, 10))
        else:
            equipment.faults.silent = True
            await trio.sleep(chance.uniform(0, 6))
            equipment.faults.silent = False

    async def be_slow(delay, seconds):
        equipment.faults.delay = delay
        await trio.sleep(seconds)
        equipment.faults.delay = 0

    async def produce():
        for number in range(events):
            text = "multiblock" * 30 if chance.random() < 0.1 else "short"
            with trio.fail_after(600):  # off-line or without its set-up, it neither sends nor spools
                while not equipment.trigger(MADE, {COUNT: number, TEXT: text}):
                    await trio.sleep(chance.uniform(0, 0.5))
            if number in faults_at:
                # Mostly strike a working link, a few scheduler turns into an exchange or a drain.
                while chance.random() < 0.97 and not equipment.communicating:
                    await trio.sleep(0.5)
                for _ in range(chance.randrange(60)):
                    await trio.lowlevel.checkpoint()
                for _ in range(faults_at[number]):
                    await fault()
            elif chance.random() < 5 * faults / events:
                await trio.sleep(chance.uniform(0, 2))

    async with (
        equipment.serve(url) as url,
        gemhost.connect(url, timers=TIMERS, spool=True) as host,
        host.events(MADE, report=Part) as received,
        trio.open_nursery() as nursery,
    ):
        nursery.start_soon(produce)
        last = -1
        while last < events - 1:
            with trio.fail_after(3600):
                number = (await anext(received)).data.count
            if number == last:
                cut_off[number] -= 1
                assert cut_off[number] >= 0, f"{number} came twice although it was acknowledged"
                tally["duplicates"] += 1
            else:
                assert number == last + 1, f"{number} came after {last}"
            last = number
        return {"events": last + 1, **tally, "reconnects": host.stats.reconnects}


if __name__ == "__main__":
    logging.disable(logging.WARNING)
    events, faults, seed = map(int, [*sys.argv[1:4], 1][:3])
    clock = trio.testing.MockClock(autojump_threshold=0.001)
    print(trio.run(run, events, faults, seed, *sys.argv[4:], clock=clock))
