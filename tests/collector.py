"""A restartable collector in each face: `python -m tests.collector FACE URL`. SIGTERM stops it."""

import asyncio
import json
import signal
import sys

import trio

import gemhost

CEID, REPORT = 100, [1, 2]


def store(event):
    print(json.dumps({"data": event.data}), flush=True)


def finish_on_sigterm(events):
    signal.signal(signal.SIGTERM, lambda *_: events.finish())


async def collect(connect, url):
    async with connect(url, spool=True) as host, host.events(CEID, report=REPORT, durable=True) as events:
        finish_on_sigterm(events)
        async for event in events:
            store(event)


def collect_blocking(url):
    with gemhost.blocking.connect(url, spool=True) as host:
        events = host.events(CEID, report=REPORT, durable=True)
        finish_on_sigterm(events)
        for event in events:
            store(event)


if __name__ == "__main__":
    face, url = sys.argv[1:]
    if face == "trio":
        trio.run(collect, gemhost.connect, url)
    elif face == "asyncio":
        asyncio.run(collect(gemhost.aio.connect, url))
    else:
        collect_blocking(url)
