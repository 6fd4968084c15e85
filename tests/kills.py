"""Numbered events through `kill -9` and link faults, into a user's table keyed on `seq`. For a long run:

python -m tests.kills EVENTS KILLS [SEED]

The seed fixes the plan. Where in its work each kill finds the collector is up to the scheduler too.
"""

import collections
import contextlib
import math
import random
import sys
import tempfile
import time
from pathlib import Path
from typing import NamedTuple

import trio

from .kills_collector import FACES
from .kills_kit import Machine, Table, audit, finish, journaled, open_site

T3 = 0.25  # the equipment's
SLOW = 0.002  # seconds for each event
STALL = 0.15  # seconds; time enough for a confirmation that is given too early to reach the disk
FAULTS = "dropped links", "cut cables", "spells of lost acknowledgements", "single lost acknowledgements"
MOMENTS = "opening", "set-up", *["drain"] * 2, *["traffic"] * 4, "storing", "stall"
SET_UP_MESSAGES = 6  # the fewest that a host sends on a new link


class Life(NamedTuple):
    face: str
    pause: float
    window: int
    batch: float
    moment: str
    spooled: float  # the part of its events that happen before it starts
    reached: float  # how far into that moment it is killed
    delay: float

    @classmethod
    def chosen(cls, chance, index):
        return cls(
            face=FACES[index % len(FACES)],
            pause=chance.choice([0, 0, SLOW]),
            window=chance.choice([1, 16, 256]),
            batch=chance.choice([math.inf, math.inf, 200]),
            moment=chance.choice(MOMENTS) if index else "opening",
            spooled=chance.uniform(0.1, 0.7),
            reached=chance.random(),
            delay=chance.uniform(0, 0.003),
        )


class Faulty(Machine):
    """`faults` are by the number of the event whose first sending sets them off."""

    def __init__(self, faults, tally):
        super().__init__(t3=T3)
        self._faults, self._tally = faults, tally
        self._cut = None  # the stream on which nothing arrives any more

    async def write(self, data):
        await super().write(data)
        if not (fault := self._faults.pop(self.highest_sent, None)):
            return
        self._tally[fault] += 1
        if fault == "single lost acknowledgements":
            self.unheard.add(self.highest_sent)
        elif fault == "spells of lost acknowledgements":
            self.is_deaf = True
        else:
            self._cut = self.stream
            self._nursery.start_soon(self._drop, self.stream, 0.02 * (fault == "cut cables"))

    async def _drop(self, stream, delay):
        await trio.sleep(delay)
        await stream.aclose()

    async def _handle(self, raw):
        if self.stream is not self._cut:
            await super()._handle(raw)


async def live(child, life, machine, table, last):
    """Returns at the moment for the kill. `last` is the last event that may happen until then."""

    async def until(condition):
        await child.until(condition, lambda: (machine.highest_sent, table.last()))

    async def produce():
        while machine.count < last:
            machine.fire_many(min(life.window + 4, last - machine.count))
            await trio.sleep(0.001)

    def part_way(start, end):
        return start + math.ceil(life.reached * (end - start))

    machine.window, machine.batch = life.window, life.batch
    if machine.is_set_up:
        machine.fire_many(math.ceil(life.spooled * (last - machine.count)))
    await child.start()
    if life.moment == "opening":
        await trio.sleep(0.1 * life.reached)
        return
    if life.moment == "set-up":
        goal = part_way(len(machine.log), len(machine.log) + SET_UP_MESSAGES)
        await until(lambda: len(machine.log) >= goal)
        return
    await until(lambda: machine.is_set_up)
    if life.moment == "stall":
        machine.fire_many(last - machine.count)
        await until(lambda: child.said("stalled"))
        await trio.sleep(STALL)
        return
    if life.moment == "drain":
        goal = part_way(machine.highest_sent, machine.count)
        await until(lambda: machine.highest_sent >= goal)
        return
    await until(lambda: machine.is_communicating and machine.is_idle)
    goal = part_way(machine.count, last)
    async with trio.open_nursery() as nursery:
        nursery.start_soon(produce)
        await until(lambda: (machine.highest_sent if life.moment == "traffic" else table.highest()) >= goal)
        await trio.sleep(life.delay)
        nursery.cancel_scope.cancel()


async def run(folder, events, kills, seed):
    """Gives the faults, the allowed repeats, and what was done to the collector."""
    chance, tally = random.Random(seed), collections.Counter()
    lives = [Life.chosen(chance, index) for index in range(kills + 1)]
    lives[-1] = lives[-1]._replace(moment="none")
    machine = Faulty({chance.randint(1, events): chance.choice(FAULTS) for _ in range(kills)}, tally)

    async def launch(life):
        stall = math.ceil(life.reached * (events // (kills + 1))) if life.moment == "stall" else 0
        return await site.launch("tests.kills_collector", life.face, life.pause, stall)

    with contextlib.closing(Table(folder)) as table:
        async with open_site(machine, folder) as site:
            following = await launch(lives[0])
            for index, life in enumerate(lives[:-1], 1):
                child, following = following, await launch(lives[index])
                sendings = machine.sendings
                await live(child, life, machine, table, events * index // (kills + 1))
                child.process.kill()
                tally["kills"] += 1
                tally["kills before the first event"] += machine.sendings == sendings
                tally["kills during a drain"] += machine.is_draining
                tally["kills with events unacknowledged"] += bool(machine.unanswered)
                await child.kill()
                await site.link_is_down()
                tally["kills with events acknowledged and not in the table"] += (
                    max(machine.acknowledged[-256:], default=0) > table.highest()
                )
            await following.start()
            await following.until(lambda: machine.is_set_up)
            machine.fire_many(events - machine.count)
            await finish(following, site, table)
        tally["T3 timeouts"] = machine.timeouts
        tally["acknowledgements lost on a working link"] = len(machine.lost_acknowledgements)
        unflagged = collections.Counter(each.number for each in table.events() if not each.maybe_repeat)
        faults, repeats = audit(events, table.deliveries(), table.events(), journaled(folder))
    faults["unflagged repeats after a loss on a working link"] = sum(
        max(unflagged[number] - 1, 0) for number in {*machine.lost_acknowledgements}
    )
    faults["tracebacks"] = sum(child.errors.count("Traceback") for child in site.children)
    return faults, repeats, tally


def main(events, kills, seed=1):
    if events <= kills:
        return "there must be more events than kills"
    began = time.monotonic()
    with tempfile.TemporaryDirectory() as folder:
        faults, repeats, tally = trio.run(run, Path(folder), events, kills, seed)
    print(f"{events:,} events, seed {seed}, {time.monotonic() - began:.0f} s")
    for counts in (dict(sorted(tally.items())), repeats, faults):
        print("", *(f"{count:9,}  {name}" for name, count in counts.items()), sep="\n")
    return any(faults.values())


if __name__ == "__main__":
    sys.exit(main(*map(int, sys.argv[1:])) if len(sys.argv) in (3, 4) else __doc__)
