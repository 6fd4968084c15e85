import _thread
import gc
import io
import sys
import threading

import pytest
import trio

import gemhost
from gemhost import blocking
from gemhost._faces import waiting
from gemhost.secs2 import U4, Message

from ..kit import COUNT, HEAT, MADE, NOTHING, Part, free_port, machine, setup_of
from ..script import Script
from ..wire import boolean, ls, u4


def make(running, numbers):
    for number in numbers:
        running.call(running.equipment.trigger, MADE, {COUNT: number})
    trio.from_thread.run(running.equipment.wait_sent, trio_token=running._token)


def counts(events):
    return [event.data.count for event in events]


def test_events_are_acknowledged_while_the_caller_is_away(running):
    with blocking.connect(running.url) as host:
        events = host.events(MADE, report=Part)
        make(running, range(6))
        assert (next(events).data.count, counts(events.take(2))) == (0, [1, 2])
        assert counts(events.take(1, timeout=0)) == [3]
        assert counts(events.take(5, timeout=0.01)) == [4, 5]
        make(running, [6, 7])
        assert (counts(events.drain()), events.drain()) == ([6, 7], [])
        assert host.read(Part) == Part(7, "x")
        make(running, [8])
    assert counts(events) == [8]
    assert setup_of(running.equipment) == NOTHING
    with pytest.raises(gemhost.LinkLostError):
        host.ping()


def test_errors_come_out_as_themselves(running):
    with pytest.raises(gemhost.ConnectError, match="refused"):
        blocking.connect(f"127.0.0.1:{free_port()}")
    with blocking.connect(running.url) as host, pytest.raises(gemhost.UnknownIdError):
        host.events("Nothing")


def test_connecting_works_again_after_a_failure():
    url = f"hsms://127.0.0.1:{free_port()}"
    with pytest.raises(gemhost.ConnectError) as kept:  # as a notebook keeps its last traceback
        blocking.connect(url)
    with gemhost.sim.in_thread(machine(), url), blocking.connect(url) as host:
        assert (kept.value.step, host.state) == ("TCP", "ready")


def test_take_stops_before_a_loss_and_the_next_call_raises(running):
    with blocking.connect(running.url) as host, host.events(MADE, report=Part, buffer=2) as events:
        make(running, range(5))
        assert counts(events.take(5)) == [0, 1]
        with pytest.raises(gemhost.BufferOverflowError, match="3 records"):
            events.drain()


def test_an_interrupt_stops_the_wait_and_loses_nothing(running):
    with blocking.connect(running.url) as host, host.events(MADE, report=Part) as events:
        make(running, range(2))
        running.equipment.faults.ignore.add((1, 1))
        for wait in (lambda: events.take(3), host.ping):
            with pytest.raises(KeyboardInterrupt):
                threading.Timer(0.05, _thread.interrupt_main).start()
                wait()
        make(running, [2])
        assert (counts(events.take(3)), host.read([COUNT])) == ([0, 1, 2], {COUNT: 2})


def test_running_a_cell_again_strands_nobody(running):
    earlier = []
    for number in range(3):
        host = blocking.connect(running.url)
        events = host.events(MADE, report=Part)
        earlier += [host, events, *(host.trace([HEAT], period=1) for _ in range(6))]
        make(running, [number])
        assert counts(events.drain()) == [number]
    with pytest.raises(gemhost.LinkLostError, match="newer connect"):
        earlier[1].take(1)
    host.close()
    assert setup_of(running.equipment) == NOTHING


def test_a_subscription_that_nothing_refers_to_is_undone(running):
    with blocking.connect(running.url) as host:
        closed = host.events(MADE, report=Part)._lease.closed
        gc.collect()
        closed.result()
        assert setup_of(running.equipment) == NOTHING


def test_a_vendors_primary_is_answered(running):
    with blocking.connect(running.url) as host, host.primaries((64, 1)) as primaries:
        answering = threading.Thread(target=lambda: next(primaries).reply(U4(2)))
        answering.start()
        reply = trio.from_thread.run(running.equipment.request, "S64F1 W", trio_token=running._token)
        answering.join()
    assert reply == Message(64, 2, U4(2))


@pytest.mark.parametrize("is_terminal", [True, False])
def test_a_progress_bar_shows_only_where_a_person_watches(is_terminal, running, monkeypatch):
    monkeypatch.setattr(waiting, "_BAR_AFTER", 0)
    monkeypatch.setattr(sys, "stderr", screen := type("Screen", (io.StringIO,), {})())
    monkeypatch.delitem(sys.modules, "ipykernel", raising=False)
    screen.isatty = lambda: is_terminal
    with blocking.connect(running.url) as host, host.events(MADE) as events:
        events.take(5, timeout=0.05)
    assert ("0/5" in screen.getvalue()) is is_terminal


@pytest.mark.parametrize("ending", ["pass", "raise SystemExit(0)", "1 / 0"])
async def test_a_forgotten_close_still_cleans_up_and_sends_separate(ending):
    script = Script(S6F15=ls())
    async with script.listening() as url:
        code = f"import gemhost; e = gemhost.blocking.connect({url!r}).events(5, report=[1]); {ending}"
        done = await trio.run_process([sys.executable, "-c", code], check=False, capture_stderr=True)
        await trio.testing.wait_all_tasks_blocked()
    assert (done.stderr == b"") == (ending != "1 / 0")
    assert script.bodies("S2F37")[-1] == ls(boolean(False), ls(u4(5)))
    assert script.controls[-1][9] == 9
