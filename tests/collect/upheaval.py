"""Twelve machines into all three outputs, while the collector is killed and the servers stop. For a long run:

python -m tests.collect.upheaval ROUNDS [SEED]

The seed fixes the order of the faults and the pauses between them. What each one interrupts is up to the
scheduler too.
"""

import collections
import contextlib
import os
import random
import sys
import tempfile
from pathlib import Path

import trio

import gemhost

from ..wire import a, b, ls, u4
from .kit import PLAN, Site, numbers
from .servers import PASSWORD, Kafka, Mosquitto, Postgres, wait_for

MACHINES = [f"line{number}" for number in range(1, 13)]
PAUSE = 0.005  # seconds between two records, of any machine


class Production:
    def __init__(self, site, chance):
        self.alarms = collections.Counter()
        self._site, self._chance, self._is_on = site, chance, True
        site.start_soon(self._run)

    async def _run(self):
        while self._is_on:
            machine = self._site.machines[name := self._chance.choice(MACHINES)]
            if self._chance.random() < 0.1:
                self.alarms[name] += 1
                machine.post("S5F1 W", ls(b(0x81), u4(self.alarms[name]), a("Jam")))
            else:
                machine.fire()
            await trio.sleep(PAUSE)

    def stop(self):
        self._is_on = False


def first_copies(records, machine):
    """And how many later copies differ from the first."""
    own, first = [each for each in records if each["machine"] == machine], {}
    differing = sum(first.setdefault(each["seq"], each) != each for each in own)
    return [*first.values()], differing


def audit(site, alarms, table, streams):
    """Gives the faults, of which there must be none."""
    faults, journal = collections.Counter(), gemhost.Journal(site.journal)
    faults["rows in which table and journal differ"] = len({each["seq"] for each in table} ^ {*site.seqs()})
    faults["rows that are there twice"] = len(table) - len({each["seq"] for each in table})
    for name, machine in site.machines.items():
        rows, _ = first_copies(table, name)
        alids = [each["alid"] for each in rows if each["type"] == "alarm"]
        for found, count in (numbers(rows, name), machine.count), (alids, alarms[name]):
            faults["machines with records missing or out of order"] += [*dict.fromkeys(found)] != [
                *range(1, count + 1)
            ]
        sure = numbers([each for each in rows if not each["maybe_repeat"]], name)
        faults["repeats without a flag"] += len(sure) - len({*sure})
        stored = [event.values[1] // 1000 for event in journal.events(machine=name)]
        faults["machines whose values differ from the journal's"] += numbers(rows, name) != stored
        for output, records in streams.items():
            first, differing = first_copies(records, name)
            faults[f"machines whose records differ in {output}"] += first != rows or bool(differing)
    return faults


def run(site, postgres, broker, kafka, rounds, seed):
    """In each round, every fault happens once. Gives the faults that were found, and what was done."""
    chance, tally = random.Random(seed), collections.Counter()
    servers = {"postgres": postgres, "mqtt": broker, "kafka": kafka}
    for name in MACHINES:
        site.add(name)
    reader, urls = broker.subscribe(), {name: server.url for name, server in servers.items()}
    collector = site.start(plan=f"{PLAN}\nalarms = true", **urls)
    production, down = Production(site, random.Random(seed)), set()

    def wait_until_sending():
        """Or a fault would mostly find processes that are still starting."""
        collector.until(
            lambda: all(collector.metric("output_sent_total", each) for each in servers.keys() - down)
        )

    for _ in range(rounds):
        for action in chance.sample([*servers, *servers, "kill", "kill"], 8):
            site.run(trio.sleep, chance.uniform(0, 0.4))
            if action == "kill":
                wait_until_sending()
                site.run(trio.sleep, chance.uniform(0, 0.05))
                collector.kill()
                tally["kills"] += 1
                tally["kills while a server was down"] += bool(down)
                collector = site.launch()
                wait_until_sending()
            else:
                servers[action].start() if action in down else servers[action].stop()
                down ^= {action}
                tally["stops of a server"] += action in down
    site.call(production.stop)
    for name in MACHINES:
        site.wait_until_idle(name)
    collector.until(lambda: not any(collector.metric("output_lag_seconds", each) for each in servers))
    collector.stop()
    count = len(site.seqs())
    with contextlib.suppress(AssertionError):  # the audit says what is missing
        wait_for(lambda: len({each["seq"] for each in reader.records()}) >= count)
    table, streams = postgres.records(), {"mqtt": reader.records(), "kafka": kafka.records()}
    tally["records"], tally["flagged repeats"] = count, sum(each["maybe_repeat"] for each in table)
    tally.update({f"second copies in {name}": len(records) - count for name, records in streams.items()})
    faults = audit(site, production.alarms, table, streams)
    faults["records set aside"] = sum(len(site.set_aside(each)) for each in servers)
    faults["tracebacks"] = sum(each.log.count("Traceback") for each in site.collectors)
    faults["passwords shown"] = sum(each.log.count(PASSWORD[:6]) for each in site.collectors)
    return faults, tally


def main(rounds, seed=1):
    os.environ["PASSWORD"] = PASSWORD
    with contextlib.ExitStack() as stack:
        servers = [stack.enter_context(contextlib.closing(kind())) for kind in (Postgres, Mosquitto, Kafka)]
        site = stack.enter_context(Site(Path(stack.enter_context(tempfile.TemporaryDirectory()))))
        faults, tally = run(site, *servers, rounds, seed)
    for counts in (tally, faults):
        print("", *(f"{count:9,}  {name}" for name, count in counts.items()), sep="\n")
    return any(faults.values())


if __name__ == "__main__":
    sys.exit(main(*map(int, sys.argv[1:])) if len(sys.argv) in (2, 3) else __doc__)
