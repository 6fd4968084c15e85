import asyncio

import pytest

import gemhost
from gemhost import aio

from ..kit import COUNT, MADE, NOTHING, Part, free_port, setup_of


def test_cancelled_waits_lose_no_event(running):
    def produce():
        for number in range(200):
            running.call(running.equipment.trigger, MADE, {COUNT: number})

    async def main():
        got = []
        async with aio.connect(running.url) as host, host.events(MADE, report=Part) as events:

            async def consume():
                async for event in events:
                    got.append(event.data.count)

            producing = asyncio.create_task(asyncio.to_thread(produce))
            while len(got) < 200:
                consumer = asyncio.create_task(consume())
                await asyncio.sleep(0.0005)
                consumer.cancel()
                await asyncio.gather(consumer, return_exceptions=True)
            await producing
            assert await host.read([COUNT]) == {COUNT: 199}
        return got

    assert asyncio.run(main()) == [*range(200)]
    assert setup_of(running.equipment) == NOTHING


def test_a_cancelled_task_cleans_up_and_leaves_the_link_usable(running):
    async def main():
        async with aio.connect(running.url) as host:
            entered = asyncio.Event()

            async def subscriber():
                async with host.events(MADE, report=Part):
                    entered.set()
                    await host.ping()

            running.equipment.faults.ignore.add((1, 1))
            task = asyncio.create_task(subscriber())
            await entered.wait()
            task.cancel()
            with pytest.raises(asyncio.CancelledError):
                await task
            assert setup_of(running.equipment) == NOTHING
            assert await asyncio.gather(*(host.read([COUNT]) for _ in range(20))) == [{COUNT: 0}] * 20

    asyncio.run(main())


def test_errors_come_out_as_themselves(running):
    async def connect(url):
        async with aio.connect(url):
            raise KeyError("mine")

    with pytest.raises(gemhost.ConnectError):
        asyncio.run(connect(f"127.0.0.1:{free_port()}"))
    with pytest.raises(KeyError):
        asyncio.run(connect(running.url))


def test_the_trio_connect_points_to_the_other_faces():
    with pytest.raises(RuntimeError, match="gemhost.aio.connect"):
        asyncio.run(gemhost.connect("sim://siplace").__aenter__())


@pytest.mark.parametrize("face", [aio, gemhost])
def test_connect_explains_await_and_a_plain_with(face):
    async def awaited():
        await face.connect("sim://siplace")

    with pytest.raises(TypeError, match=rf"write `async with {face.__name__}\.connect\(url\) as host:`"):
        asyncio.run(awaited())
    with pytest.raises(TypeError, match="AsyncWithOnly"), face.connect("sim://siplace"):
        pass


def test_connect_as_a_decorator_connects_for_each_call(running):
    @aio.connect(running.url)
    async def ask():
        return running.call(lambda: running.equipment.communicating)

    assert [asyncio.run(ask()), asyncio.run(ask())] == [True, True]
