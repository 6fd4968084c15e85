"""A collector in a process of its own, stopped again and again while events pour in. For a long run:

python -m tests.stops STOPS [FACE ...]
"""

import itertools
import json
import math
import random
import subprocess
import sys
from pathlib import Path

import trio

from .plant import CEID, Plant

FACES = "trio", "blocking", "asyncio", "watch"
RATE = 1000  # events a second


def command(face, url, *options):
    if face != "watch":
        return [sys.executable, "-m", "tests.collector", face, url]
    return [
        sys.executable,
        "-m",
        "gemhost",
        "watch",
        url,
        f"-e{CEID}",
        "-v1,2",
        "--durable",
        "--spool",
        *options,
    ]


async def started(arguments):
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    return await trio.lowlevel.open_process(arguments, cwd=Path(__file__).parents[1], **pipes)


async def rest_of(stream):
    return b"".join([data async for data in stream])


def numbers_in(output):
    values = [json.loads(line)["data"] for line in output.splitlines()]
    assert all(each["1"] + 1 == each["2"] and each["1"] % 1000 == 1 for each in values)
    return [each["1"] // 1000 for each in values]


async def keep_firing(plant, fired, backlog=math.inf):
    began = trio.current_time()
    for count in itertools.count():
        await trio.sleep_until(began + count / RATE)
        if len(plant.queue) < backlog:
            fired += filter(None, [plant.fire()])


async def run(face, stops, seed=1, backlog=math.inf):
    """Checks that each event was stored once, in order. Gives their number, and the stops during a drain."""
    chance, plant, fired, output, in_drain = random.Random(seed), Plant(), [], bytearray(), 0

    async def read(process):
        with trio.fail_after(60):
            output.extend(await process.stdout.receive_some() or sys.exit("the collector has ended"))

    async def one_life(is_over):
        nonlocal in_drain
        plant.window = chance.choice([1, 1, 16])
        process = await started(command(face, url))
        try:
            await read(process)
            with trio.move_on_after(math.inf if is_over else chance.uniform(0, 0.6)):
                while not (is_over and is_over()):
                    await read(process)
            in_drain += plant.is_spooling and not is_over
            process.terminate()
            output.extend(await rest_of(process.stdout))
            assert (await rest_of(process.stderr), await process.wait()) == (b"", 0)
        finally:
            process.kill()

    async with plant.listening() as url:
        async with trio.open_nursery() as nursery:
            nursery.start_soon(keep_firing, plant, fired, backlog)
            for _ in range(stops):
                await one_life(None)
            await trio.sleep(0.05)
            nursery.cancel_scope.cancel()
        await one_life(lambda: f": {fired[-1]}001,".encode() in output[-200:])
    stored = numbers_in(output)
    lost, repeated = sorted(set(fired) - set(stored)), len(stored) - len(set(stored))
    assert stored == fired, f"{len(lost)} lost ({lost[:20]}), {repeated} repeated"
    return len(fired), in_drain


if __name__ == "__main__":
    for face in sys.argv[2:] or FACES:
        events, in_drain = trio.run(run, face, int(sys.argv[1]))
        print(f"{face}: {sys.argv[1]} stops, {in_drain} during a drain; {events:,} events, each stored once")
