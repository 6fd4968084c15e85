"""Failures inside the background thread, which no equipment can cause by itself."""

import asyncio
import concurrent.futures
import contextlib
import socket

import pytest
import trio

from gemhost import LinkLostError, aio, blocking
from gemhost._faces import process

from .kit import CEID, POISON, TWO_EVENTS, UNANSWERED, VID, Steered, started, stderr_of, values


def no_memory(*_):
    raise MemoryError


@pytest.fixture
def poisonous(monkeypatch):
    """The task that reads the answer to `POISON` dies."""
    recv = socket.socket.recv

    def poisoned(self, *args):
        if b"poison" in (data := recv(self, *args)):
            no_memory()
        return data

    monkeypatch.setattr(socket.socket, "recv", poisoned)


def died(cause="died"):
    return pytest.raises(LinkLostError, match=cause)


def lose_blocking(url, kill, cause):
    with concurrent.futures.ThreadPoolExecutor() as pool, blocking.connect(url) as host:
        events, read, wanting, closed = (host.events(CEID, report=[VID]) for _ in range(4))
        host.request(TWO_EVENTS)
        closed.close()
        read.drain()
        reader, taker = pool.submit(list, read), pool.submit(wanting.take, 3)
        caller = pool.submit(host.request, UNANSWERED)
        with contextlib.suppress(LinkLostError):
            kill(host)
        for waiting in (reader, caller):
            assert isinstance(waiting.exception(20), LinkLostError)
        assert values(taker.result(20)) == values([next(events), next(events)]) == values(closed) == [1, 2]
        for use in (lambda: [*events], events.drain, lambda: events.take(1), lambda: wanting.take(1, 0)):
            with died("died|MemoryError"):
                use()
        events.close()
    for use in (host.ping, host.wait_ready, host.link_changes, lambda: host.events(CEID)):
        with died(cause):
            use()
    assert host.state == "closed" and "closed" in repr(host)


async def lose_aio(url, kill, cause):
    async with aio.connect(url) as host:
        async with host.events(CEID, report=[VID]) as events, host.primaries((64, 1)) as empty:
            await host.request(TWO_EVENTS)
            waiting = [asyncio.ensure_future(each) for each in (anext(empty), host.request(UNANSWERED))]
            await host.ping()
            with contextlib.suppress(LinkLostError):
                await (kill(host) or asyncio.sleep(0))
            for error in await asyncio.gather(*waiting, return_exceptions=True):
                assert isinstance(error, LinkLostError)
            got = []
            with died("died|MemoryError"):
                async for event in events:
                    got.append(event)
            assert values(got) == [1, 2]
    for use in (host.ping, host.wait_ready, host.link_changes().__aenter__):
        with died(cause):
            await use()
    assert host.state == "closed"


def lose(face, *args):
    return lose_blocking(*args) if face == "blocking" else asyncio.run(lose_aio(*args))


@pytest.mark.parametrize("face", ["blocking", "aio"])
async def test_a_dead_link_task_raises_after_the_records_and_spares_other_hosts(face, poisonous, caplog):
    def program():
        with blocking.connect(other_url) as other, other.events(CEID, report=[VID]) as events:
            lose(face, url, lambda host: host.request(POISON), "task has died of MemoryError")
            other.request(TWO_EVENTS)
            assert values(events.drain()) == [1, 2]
        with blocking.connect(url) as again:
            again.ping()

    async with Steered().listening() as url, Steered().listening() as other_url:
        await trio.to_thread.run_sync(program, abandon_on_cancel=True)
    assert any(record.exc_info and record.exc_info[0] is MemoryError for record in caplog.records)


def kill_the_thread(url, other_url, face, how):
    def kill(_):
        loop = process.current_loop()
        if how == "unwinding":
            loop.call_soon(no_memory)
        else:  # trio's own code fails, and its tasks never run again
            loop.call_soon(lambda: setattr(trio.lowlevel.current_task()._runner, "deadlines", None))

    cause = "MemoryError" if how == "unwinding" else "AttributeError"
    lose(face, url, kill, f"background thread has died of {cause}")
    with blocking.connect(other_url) as host, host.events(CEID, report=[VID]) as events:
        host.request(TWO_EVENTS)
        assert values(events.drain()) == [1, 2]


@pytest.mark.parametrize("how", ["unwinding", "abruptly"])
@pytest.mark.parametrize("face", ["blocking", "aio"])
async def test_a_dead_thread_raises_after_the_records_and_connect_starts_another(face, how):
    async with started(kill_the_thread, Steered(), Steered(), arguments=[face, how]) as running:
        assert "background thread has died" in await stderr_of(running)


def fail_to_start(url):
    run, trio.run = trio.run, no_memory
    with died("background thread has died of MemoryError"):
        blocking.connect(url)
    trio.run = run
    blocking.connect(url).ping()


async def test_a_thread_that_cannot_start_fails_the_connect():
    async with started(fail_to_start, Steered()) as running:
        await stderr_of(running)


async def test_a_call_that_raises_system_exit_ends_only_itself():
    def names():
        raise SystemExit
        yield

    def program():
        with blocking.connect(url) as host:
            with pytest.raises(SystemExit):
                host.read(names())
            host.ping()

    async with Steered().listening() as url:
        await trio.to_thread.run_sync(program, abandon_on_cancel=True)
