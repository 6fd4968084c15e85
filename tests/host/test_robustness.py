import gc
import itertools

import pytest
import trio

import gemhost

from .. import chaos
from ..kit import HEAT, MADE, NOTHING, OTHER, Part, living_tasks, machine, open_files, setup_of, simulated


@pytest.mark.parametrize("url", ["hsms://127.0.0.1:0", "secs1+tcp://127.0.0.1:0"])
@pytest.mark.parametrize("seed", [1, 2])
async def test_no_event_is_missing_after_random_faults(url, seed, clock):
    tally = await chaos.run(500, 20, seed, url)
    assert tally["events"] == 500
    assert tally["reconnects"] > 5


class CancelAtStep(trio.abc.Instrument):
    """Counts the turns of all tasks, so it also strikes while the caller waits for the session's task."""

    def __init__(self, scope, step):
        self.scope, self.left = scope, step

    def after_task_step(self, task):
        self.left -= 1
        if self.left == 0:
            self.scope.cancel()


async def cancelled_at(step, work):
    with trio.CancelScope() as scope:
        trio.lowlevel.add_instrument(instrument := CancelAtStep(scope, step))
        try:
            await work()
        finally:
            trio.lowlevel.remove_instrument(instrument)
    return scope.cancel_called


async def subscribe(host):
    async with host.events(MADE, OTHER, report=Part), host.trace([HEAT], period=1), host.alarms():
        pass


@pytest.mark.parametrize("scheme", ["hsms", "secs1+tcp"])
async def test_cancelling_connect_at_any_step_leaks_nothing(scheme, clock):
    equipment = machine()
    async with equipment.serve(f"{scheme}://127.0.0.1:0") as url:

        async def work():
            async with gemhost.connect(url) as host, host.events(MADE, report=Part):
                pass

        await trio.sleep(1)
        before = living_tasks(), open_files()
        for step in itertools.count(1):
            was_cancelled = await cancelled_at(step, work)
            await trio.sleep(1)
            assert (living_tasks(), open_files(), setup_of(equipment)) == (*before, NOTHING), step
            if not was_cancelled:
                break
    gc.collect()  # an unclosed socket warns, and warnings are errors
    assert step > 30


async def test_cancelling_subscribe_or_unsubscribe_at_any_step_leaks_nothing(clock):
    equipment = machine()
    async with equipment.serve() as url, gemhost.connect(url) as host:
        await trio.sleep(1)
        before = living_tasks()
        for step in itertools.count(1):
            was_cancelled = await cancelled_at(step, lambda: subscribe(host))
            await trio.testing.wait_all_tasks_blocked()
            assert (living_tasks(), setup_of(equipment)) == (before, NOTHING), step
            if not was_cancelled:
                break
        assert (step > 30, host.stats.reconnects) == (True, 0)


async def test_a_cancelled_durable_subscription_is_set_up_whole_or_not_at_all(clock):
    outcomes = set()
    for step in range(1, 40):
        async with simulated() as (host, equipment):
            await cancelled_at(step, host.events(MADE, report=Part, durable=True).__aenter__)
        outcomes.add(tuple(map(bool, setup_of(equipment)[:3])))
    assert outcomes == {(False, False, False), (True, True, True)}
