import asyncio
import contextlib
import gc
import multiprocessing
import os
import selectors
import signal
import sys
import threading
import warnings

import pytest

from gemhost import LinkLostError, aio, blocking
from gemhost._faces import process

from .kit import CEID, TWO_EVENTS, VID, Steered, started, stderr_of, values

pytestmark = pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")


def refused():
    return pytest.raises(LinkLostError, match=rf"belongs to process {os.getppid()}.* fork.* connect\(\)")


def fork():
    with warnings.catch_warnings(action="ignore"):  # about forking with threads, from Python 3.12
        if not (pid := os.fork()):
            signal.alarm(20)  # a child that hangs must not outlive the test
    return pid


def in_a_child(function):
    def run():
        signal.alarm(20)
        function()

    child = multiprocessing.get_context("fork").Process(target=run)
    with warnings.catch_warnings(action="ignore"):
        child.start()
    child.join()
    assert child.exitcode == 0


@contextlib.contextmanager
def locks_held(host, events):
    """By another thread, as they may be at any fork."""
    held, done, lease = threading.Event(), threading.Event(), host._connection.lease

    def hold():
        with process._starting, events._buffer._lock, lease.opened._condition, lease.closed._condition:
            held.set()
            done.wait()

    (thread := threading.Thread(target=hold)).start()
    held.wait()
    try:
        yield
    finally:
        done.set()
        thread.join()


def use_blocking(url, other_url):
    def child():
        for use in (
            host.ping,
            host.clock.get,
            lambda: host.recipes.get("A"),
            lambda: host.state,
            lambda: host.stats,
            lambda: host.events(CEID),
            host.__enter__,
            lambda: [*events],
            lambda: events.take(1),
            lambda: events.take(3, timeout=0),
            events.drain,
            lambda: events.buffered,
            primary.reply,
        ):
            with refused():
                use()
        assert "fork" in repr(host) and "fork" in repr(events)
        events.close()
        host.close()
        with blocking.connect(other_url) as own, own.events(CEID, report=[VID]) as its_events:
            own.request(TWO_EVENTS)
            assert values(its_events.take(2)) == [1, 2]

    with blocking.connect(url) as host, host.events(CEID, report=[VID]) as events:
        primaries = host.primaries((6, 11))
        host.request(TWO_EVENTS)
        primary = next(primaries)
        with locks_held(host, events):
            in_a_child(child)
        host.request(TWO_EVENTS)
        assert (host.state, values(events.drain())) == ("ready", [1, 2, 1, 2])


def use_aio(url, other_url):
    async def child(host, events, not_entered):
        for use in (
            host.ping,
            lambda: host.state,
            lambda: host.events(CEID),
            lambda: aiter(events),
            lambda: anext(events),
            not_entered.__aenter__,
        ):
            with refused():
                await use()
        await events.__aexit__(None, None, None)
        async with aio.connect(other_url) as own, own.events(CEID, report=[VID]) as its_events:
            await own.request(TWO_EVENTS)
            assert values([await anext(its_events)]) == [1]

    async def parent():
        async with aio.connect(url) as host, host.events(CEID, report=[VID]) as events:
            await host.request(TWO_EVENTS)
            not_entered = host.alarms()
            with locks_held(host, events):
                in_a_child(lambda: asyncio.run(child(host, events, not_entered)))
            await host.request(TWO_EVENTS)
            assert values([await anext(events) for _ in range(4)]) == [1, 2, 1, 2]

    asyncio.run(parent())


@pytest.mark.parametrize("program", [use_blocking, use_aio])
async def test_a_child_cannot_use_what_it_inherited_but_can_connect(program):
    parents, childs = Steered(), Steered()
    async with started(program, parents, childs) as running:
        assert await stderr_of(running) == ""
        assert await parents.was_left_clean() and await childs.was_left_clean()
    assert "S1F1" not in parents.names()


def leave_blocking(url, how):
    host = blocking.connect(url)
    events = host.events(CEID, report=[VID])
    if not (pid := fork()):
        if how == "collected":
            del host, events
            gc.collect()
            sys.exit()
        return host, events
    assert os.waitpid(pid, 0)[1] == 0
    host.request(TWO_EVENTS)
    assert values(events.drain()) == [1, 2]


def leave_aio(url, how):
    async def main():
        async with aio.connect(url) as host, host.events(CEID, report=[VID]) as events:
            if not (pid := fork()):
                return
            assert os.waitpid(pid, 0)[1] == 0
            await host.request(TWO_EVENTS)
            assert values([await anext(events)]) == [1]

    def complain(loop, context):
        """Since Python 3.14, asyncio says this of any task that ends in a forked child."""
        if "is not the running loop" not in str(context.get("exception")):
            loop.default_exception_handler(context)

    loop = asyncio.SelectorEventLoop(selectors.SelectSelector())  # the child would share an epoll
    loop.set_exception_handler(complain)
    loop.run_until_complete(main())
    loop.close()


@pytest.mark.parametrize(
    ("program", "how"), [(leave_blocking, "kept"), (leave_blocking, "collected"), (leave_aio, "unwound")]
)
async def test_a_child_that_exits_leaves_the_parents_link_alone(program, how):
    async with started(program, script := Steered(), arguments=[how]) as running:
        assert await stderr_of(running) == ""
        assert await script.was_left_clean()


def connect_to_the_same_address(url):
    with blocking.connect(url) as host:
        in_a_child(lambda: blocking.connect(url).close())
        assert host.state == "ready"


async def test_a_child_does_not_replace_its_parents_connection():
    script = Steered()
    async with started(connect_to_the_same_address, script) as running:
        assert await stderr_of(running) == ""
    assert len(script.connected_at) == 2


def forget_in_a_child(url):
    def child():
        def later():
            threading.main_thread().join()
            host.request(TWO_EVENTS)
            assert values(events.drain()) == [1, 2]

        host = blocking.connect(url)
        events = host.events(CEID, report=[VID])
        threading.Thread(target=later).start()

    in_a_child(child)


async def test_a_multiprocessing_child_cleans_up_after_its_last_thread():
    async with started(forget_in_a_child, script := Steered()) as running:
        assert await stderr_of(running) == ""
        assert await script.was_left_clean()
