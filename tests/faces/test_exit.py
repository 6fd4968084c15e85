import asyncio
import atexit
import contextlib
import logging
import re
import signal
import sys
import threading
import time
import warnings

import pytest
import trio

from gemhost import LinkLostError, Timers, aio, blocking
from gemhost._link import serial_pipe

from ..host.test_transports import null_modem
from ..kit import COUNT, MADE, NOTHING, machine, setup_of
from ..wire import ls, u4
from .kit import CEID, VID, Steered, started, stderr_of

FACES = ["blocking", "aio"]


class SlowToUndo(Steered):
    def __init__(self, delay):
        super().__init__()
        self.delay = delay
        self.undoing = trio.Event()

    async def reply(self, primary, body):
        if self.is_disabling(primary):
            self.undoing.set()
        if self.undoing.is_set():
            await trio.sleep(self.delay)
        await super().reply(primary, body)


def hurry():
    """Outside trio, time passes 100 times as fast, so that a limit of the exit's own would show."""
    join, wait, monotonic = threading.Thread.join, threading.Condition.wait, time.monotonic
    threading.Thread.join = lambda self, timeout=None: join(self, timeout and timeout / 100)
    threading.Condition.wait = lambda self, timeout=None: wait(self, timeout and timeout / 100)
    time.monotonic = lambda: monotonic() * 100


def leave_open(url, face, probe):
    async def enter():
        host = await (block := aio.connect(url, timers=Timers(probe=probe))).__aenter__()
        return block, await host.events(CEID, report=[VID]).__aenter__()

    signal.signal(signal.SIGINT, signal.default_int_handler)  # a background job inherits SIG_IGN
    if face == "aio":
        # From 3.13 on, Python itself remarks on the generators of a loop that is never shut down.
        warnings.filterwarnings("ignore", "coroutine method 'aclose' of .* was never awaited")
        kept = asyncio.new_event_loop().run_until_complete(enter())
    else:
        kept = blocking.connect(url, timers=Timers(probe=probe)).events(CEID, report=[VID])
    hurry()
    return kept


@pytest.mark.parametrize("face", FACES)
async def test_the_exit_waits_while_slow_equipment_answers(face):
    async with started(leave_open, script := SlowToUndo(0.15), arguments=[face, 5]) as running:
        assert await stderr_of(running) == ""
        assert await script.was_left_clean()


@pytest.mark.parametrize("face", FACES)
async def test_the_exit_names_what_silent_equipment_keeps(face):
    async with started(leave_open, SlowToUndo(60), arguments=[face, 0.1]) as running:
        assert f"events({CEID}" in await stderr_of(running)


@pytest.mark.skipif(sys.platform == "win32", reason="needs SIGINT")
@pytest.mark.parametrize("face", FACES)
async def test_an_interrupt_ends_the_wait_and_names_what_is_left(face):
    async with started(leave_open, script := SlowToUndo(60), arguments=[face, 60]) as running:
        await script.undoing.wait()
        running.send_signal(signal.SIGINT)
        (warning,) = (await stderr_of(running)).splitlines()
    assert warning.startswith("hsms://127.0.0.1:") and f"set-up of events({CEID}" in warning


def leave_open_and_log(url):
    logging.basicConfig(format="%(machine)s")
    return leave_open(url, "blocking", 60)


@pytest.mark.skipif(sys.platform == "win32", reason="needs SIGINT")
async def test_that_warning_carries_the_machine():
    async with started(leave_open_and_log, script := SlowToUndo(60)) as running:
        await script.undoing.wait()
        running.send_signal(signal.SIGINT)
        assert re.fullmatch(r"hsms://127\.0\.0\.1:\d+\n", await stderr_of(running))


def close_late(url):
    @atexit.register  # before gemhost's, so it runs after it
    def late():
        events.close()
        host.close()
        for use in (host.ping, lambda: blocking.connect(url)):
            with pytest.raises(LinkLostError, match="exiting"):
                use()

    host = blocking.connect(url)
    events = host.events(CEID, report=[VID])


async def test_a_later_exit_handler_may_still_close():
    async with started(close_late, script := Steered()) as running:
        assert await stderr_of(running) == ""
        assert await script.was_left_clean()


def without_new_threads_at_exit():
    """As on Python 3.12, whichever this is. Call it after `connect`, so that it takes effect first."""

    def refuse(_):
        raise RuntimeError("can't create new thread at interpreter shutdown")

    def forbid():
        threading.Thread.start = refuse
        # An idle worker of trio's would hide the need for a new one.
        trio._core._thread_cache.THREAD_CACHE._idle_workers.clear()

    atexit.register(forbid)


def leave_serial_open(url, threads):
    if threads:
        serial_pipe.DescriptorPipe = serial_pipe.ThreadedPipe
    kept = blocking.connect(url).events(MADE, report=[COUNT])
    without_new_threads_at_exit()
    return kept


@pytest.mark.parametrize("threads", [False, True], ids=["descriptor", "threads, as on Windows"])
async def test_a_serial_host_cleans_up_where_no_thread_can_be_started(threads):
    equipment = machine(timers=Timers(t2=0.2, t5=0.01))
    async with null_modem() as (theirs, ours), equipment.serve(theirs):
        async with started(leave_serial_open, arguments=[ours, threads]) as running:
            assert await stderr_of(running) == ""
    assert "S2F37" in [message.name for message in equipment.received]
    assert setup_of(equipment) == NOTHING


class HangsUpOnce(Steered):
    async def reply(self, primary, body):
        if primary.name == "S64F3":
            await self.stream.aclose()
        else:
            await super().reply(primary, body)


def redial_at_exit(url):
    host = blocking.connect(url.replace("127.0.0.1", "localhost"), timers=Timers(t5=0.01))
    kept = host.events(CEID, report=[VID])

    @atexit.register
    def last_words():
        with contextlib.suppress(LinkLostError):
            host.request("S64F3 W")
        host.wait_ready()

    without_new_threads_at_exit()
    return kept


async def test_a_name_needs_no_thread_to_be_dialled_again():
    async with started(redial_at_exit, script := HangsUpOnce()) as running:
        (warning,) = (await stderr_of(running)).splitlines()
    assert "the peer closed the connection" in warning
    assert len(script.connected_at) == 2
    assert script.bodies("S2F33")[-1].endswith(ls(u4(script.rptid()), ls()))
