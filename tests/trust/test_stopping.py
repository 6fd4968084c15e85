"""Real processes and real signals, against equipment that never stops sending."""

import sys

import pytest
import trio

from .. import stops
from ..kit import until
from ..plant import Plant
from ..wire import a, b, ls, u4

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals")


@pytest.mark.parametrize("face", stops.FACES)
async def test_a_collector_that_is_stopped_under_load_stores_each_event_once(face):
    events, _ = await stops.run(face, 2, backlog=500)  # or a slow start makes a long drain
    assert events > 0


@pytest.mark.parametrize("window", [1, 50])
async def test_what_a_counting_watch_does_not_print_stays_on_the_equipment(window, nursery):
    plant, fired, printed = Plant(window=window), [], []
    nursery.start_soon(stops.keep_firing, plant, fired)
    async with plant.listening() as url:
        for _ in range(2):
            process = await stops.started(stops.command("watch", url, "--count", "10"))
            printed += stops.numbers_in(await stops.rest_of(process.stdout))
            assert (await stops.rest_of(process.stderr), await process.wait()) == (b"", 0)
            await until(lambda: not plant.is_communicating)
    assert printed == plant.acknowledged == fired[:20]


async def test_a_counting_watch_leaves_the_alarms_that_came_before_it_subscribed():
    def go_online(message):
        for number in range(5):
            plant.post("S5F1 W", ls(b(0x81), u4(number), a("Jam")), number)
        return plant.S1F17(message)

    plant = Plant(window=5, S1F17=go_online)
    async with plant.listening() as url:
        done = await trio.run_process(stops.command("watch", url, "-a", "-n2"), capture_stdout=True)
    assert (len(done.stdout.splitlines()), plant.acknowledged) == (2, [0, 1])


async def test_what_meets_a_closed_pipe_stays_on_the_equipment():
    plant = Plant(window=5)
    async with plant.listening() as url:
        process = await stops.started(stops.command("watch", url))
        await until(lambda: plant.setup.enabled)
        printed = [plant.fire()]
        assert stops.numbers_in(await process.stdout.receive_some()) == printed
        await process.stdout.aclose()
        later = [plant.fire() for _ in range(20)]
        assert (await stops.rest_of(process.stderr), await process.wait()) == (b"", 0)
        await until(lambda: not plant.is_communicating)
    assert (plant.acknowledged, [entry[0] for entry in plant.queue]) == (printed, later)


@pytest.mark.parametrize("arguments", [["probe"], ["send", "S1F1 W"]], ids=["probe", "send"])
async def test_a_command_names_the_records_that_it_drops(arguments):
    plant = Plant(S1F17=lambda message: plant.fire() and plant.S1F17(message))
    plant.put_up(10, [1])
    plant.delays = {"S1F1": 0.1, "S1F11": 0.1}
    async with plant.listening() as url:
        command = [sys.executable, "-m", "gemhost", arguments[0], url, "--online", *arguments[1:]]
        done = await trio.run_process(command, capture_stdout=True, capture_stderr=True)
    assert plant.acknowledged and b"event 100 came, and this command drops it" in done.stderr
