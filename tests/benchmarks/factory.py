"""Many links in one process: `python -m tests.benchmarks.factory LINKS SECONDS [MODE ...]` prints JSON.

A second process plays all the machines, and times each acknowledgement. With `flood`, a third one
sends events on one more link as fast as the host takes them. With `freeze`, `gc.freeze()` follows the set-up.
With `journal`, all links share one, and it is read back at the end. With `floor`, each link has the loop that
only acknowledges, in place of a host. With `idle`, it goes on for a while without events.
With `pinned`, the host keeps to one core and the machines to another.

What follows the first minute has figures of its own, since a program is then no longer starting up.
"""

import contextlib
import gc
import json
import os
import resource
import selectors
import socket
import subprocess
import sys
import time
from pathlib import Path

from . import feeder, hosts, workload

RATE = 2  # events a second on each link
LEAD = 1  # seconds from the last set-up to the first event
STARTING = 60
IDLE = 35  # seconds, so that a Linktest and a check on every link fall within them


def resident_kb():
    return int(Path("/proc/self/statm").read_text().split()[1]) * resource.getpagesize() / 1000


def machines(links, seconds):
    selector, connections, sent_at, delays = selectors.DefaultSelector(), [], [], []
    server = socket.create_server(("127.0.0.1", 0), backlog=links)
    selector.register(server, selectors.EVENT_READ)
    print(server.getsockname()[1], flush=True)

    def listen(patience):
        for key, _ in selector.select(max(patience, 0)):
            if key.fileobj is server:
                connection, _ = server.accept()
                connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
                selector.register(connection, selectors.EVENT_READ, feeder.Machine(connection))
            elif not (message := (machine := key.data).read()):
                sys.exit()
            elif message[2:4] == b"\x06\x0c":
                number = int.from_bytes(message[6:10])
                delays.append(time.perf_counter() - sent_at[number * links + machine.place])
            elif machine.answer(message) == "S2F38" and not hasattr(machine, "place"):  # checks repeat it
                machine.place = len(connections)
                connections.append(machine)

    while len(connections) < links:
        listen(1)
    messages = [*feeder.events(seconds * RATE, connections[0].rptid)]
    total, started = links * len(messages), time.perf_counter() + LEAD
    gc.disable()  # its own pauses would be taken for the host's
    while len(delays) < total:  # the events are spread evenly over time
        due = started + len(sent_at) / (links * RATE) if len(sent_at) < total else time.perf_counter() + 1
        listen(due - time.perf_counter())
        if time.perf_counter() >= due and len(sent_at) < total:
            number, link = divmod(len(sent_at), links)
            sent_at.append(time.perf_counter())
            connections[link].connection.sendall(messages[number])
    figures, first = {}, links * RATE * STARTING
    for when, some in (("", sorted(delays[:first])), ("later ", sorted(delays[first:]))):
        for name, share in {"median": 0.5, "p99": 0.99, "max": 1}.items() if some else ():
            figures[f"{when}{name} ms"] = some[int(share * (len(some) - 1))] * 1000
    print(json.dumps(figures), flush=True)
    while True:
        listen(1)


def start(module, *arguments):
    command = [sys.executable, "-m", f"{__package__}.{module}", *map(str, arguments)]
    process = subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL, text=True)
    return process, f"127.0.0.1:{process.stdout.readline().strip()}"


async def host(links, seconds, mode, journal):
    import trio

    import gemhost

    report, count, finished, flooded = workload.report_class(), seconds * RATE, trio.Semaphore(0), 0

    async def collect(url, name, task_status):
        async with (
            gemhost.connect(url, name=name, journal=journal) as host,
            host.events(workload.CEID, report=report, resume=journal and "benchmark") as events,
        ):
            task_status.started()
            for number in range(count):
                assert (await anext(events)).data.v1 == number
            finished.release()
            await trio.sleep_forever()

    async def only_acknowledge(url, _, task_status):
        async with await hosts.acknowledge(int(url.split(":")[1]), hosts.Tally(count), task_status.started):
            finished.release()
            await trio.sleep_forever()

    async def drink(url, task_status):
        nonlocal flooded
        async with gemhost.connect(url) as host, host.events(workload.CEID, report=report) as events:
            await anext(events)
            task_status.started()
            async for event in events:
                flooded = event.data.v1

    async def cpu_share(wait):
        wall, cpu = time.perf_counter(), time.process_time()
        await wait()
        return 100 * (time.process_time() - cpu) / (time.perf_counter() - wall)

    async def all_events():
        for _ in range(links):
            await finished.acquire()

    async def tick(late):
        while True:
            await trio.sleep_until(due := trio.current_time() + 0.01)
            late.append(trio.current_time() - due)

    def note_full_collection(phase, info):
        if info["generation"] == 2:
            pauses.append(time.perf_counter() - pauses.pop() if phase == "stop" else time.perf_counter())

    processes, late, pauses, before, flood = [], [], [], resident_kb(), "flood" in mode
    async with trio.open_nursery() as nursery:
        if flood:
            processes.append(started := start("feeder", 200_000 * (seconds + 2), 256))
            await nursery.start(drink, started[1])
            nursery.start_soon(tick, late)
        processes.append(
            started := await trio.to_thread.run_sync(start, "factory", links, seconds, "machines")
        )
        if "pinned" in mode:
            os.sched_setaffinity(0, {min(cores := os.sched_getaffinity(0))})
            os.sched_setaffinity(started[0].pid, {max(cores)})
        for link in range(links):
            await nursery.start(
                only_acknowledge if "floor" in mode else collect, started[1], journal and f"line{link}"
            )
        if "freeze" in mode:
            gc.freeze()
        await trio.sleep(LEAD)
        gc.callbacks.append(note_full_collection)
        result = {"events": links * count}
        if seconds > STARTING:
            result["CPU %"] = await cpu_share(lambda: trio.sleep(STARTING))
        result["later " * (seconds > STARTING) + "CPU %"] = await cpu_share(all_events)
        result |= {"full collections": len(pauses), "longest ms": max(pauses, default=0) * 1000}
        result |= json.loads(await trio.to_thread.run_sync(started[0].stdout.readline))
        if flood:
            result |= {"flood events": flooded, "timer max late ms": max(late) * 1000}
        else:
            result["KB a link"] = (resident_kb() - before) / links
        if "idle" in mode:
            result["idle CPU %"] = await cpu_share(lambda: trio.sleep(IDLE))
        print(json.dumps(result), flush=True)
        for process, _ in processes:
            process.kill()
        nursery.cancel_scope.cancel()
    if journal:
        stored = {f"line{link}": [] for link in range(links)}
        for event in gemhost.Journal(journal).events(report=report):
            stored[event.machine].append(event.data.v1)
        assert all(numbers == [*range(count)] for numbers in stored.values()), "the journal is not whole"


if __name__ == "__main__":
    links, seconds, *mode = int(sys.argv[1]), int(sys.argv[2]), *sys.argv[3:]
    resource.setrlimit(resource.RLIMIT_NOFILE, (resource.getrlimit(resource.RLIMIT_NOFILE)[1],) * 2)
    if mode == ["machines"]:
        machines(links, seconds)
    else:
        import logging

        import trio

        logging.disable(logging.WARNING)  # the machines end by being killed
        with hosts.database() if "journal" in mode else contextlib.nullcontext() as path:
            trio.run(host, links, seconds, mode, path)
