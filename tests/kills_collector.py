"""A collector as a user writes it: `python -m tests.kills_collector FOLDER URL FACE PAUSE STALL`.

It takes PAUSE seconds for each event, and never gets to store the STALLth, unless that is 0.
"""

import asyncio
import json
import os
import signal
import sqlite3
import sys
import threading
import time
from pathlib import Path

import trio

import gemhost

CEID, REPORT = 100, [1, 2, 3]
FACES = "trio", "blocking", "asyncio"
JOURNAL, TABLE = "factory.db", "mes.db"

# `deliveries` is for the checks: it shows what the key of `events` would hide.
SCHEMA = """
PRAGMA journal_mode = WAL;
CREATE TABLE events (seq INTEGER PRIMARY KEY, data TEXT, maybe_repeat INTEGER);
CREATE TABLE deliveries (id INTEGER PRIMARY KEY, process, seq, data, maybe_repeat);
"""


def say(**news):
    os.write(1, json.dumps(news).encode() + b"\n")


def limit_files_to(size):
    """None lifts the limit."""
    import resource  # Windows has none, and must still be able to collect the tests

    sys.dont_write_bytecode = True  # Python would keep a cut-off .pyc, and fail on it from then on
    _, most = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (most if size is None else size, most))


def row_of(event):
    return event.seq, json.dumps([event.data[vid] for vid in REPORT]), event.maybe_repeat


class User:
    def __init__(self, folder, pause=0, stall=0):
        self._pause, self._stall, self._count = pause, stall, 0
        self._db = sqlite3.connect(folder / TABLE, timeout=60)
        self._db.execute("PRAGMA synchronous = OFF")  # it has to survive kills, not power cuts

    def handle(self, event):
        """Yields the seconds to sleep, which each face does in its own way."""
        self._count += 1
        if self._count == self._stall:
            say(stalled=event.seq)
            yield 3600
        if self._pause:
            yield self._pause
        row = row_of(event)
        with self._db:
            self._db.execute("INSERT OR IGNORE INTO events VALUES (?, ?, ?)", row)
            self._db.execute("INSERT INTO deliveries VALUES (NULL, ?, ?, ?, ?)", (os.getpid(), *row))


def settings(folder):
    return {"name": "line1", "journal": folder / JOURNAL, "spool": True, "timers": gemhost.Timers(t5=0.05)}


def subscribe(host):
    events = host.events(CEID, report=REPORT, resume="mes")
    signal.signal(signal.SIGTERM, lambda *_: events.finish())
    return events


async def collect_async(connection, sleep, user):
    async with connection as host, subscribe(host) as events:
        async for event in events:
            for seconds in user.handle(event):
                await sleep(seconds)


def collect(folder, url, face, user, **options):
    options |= settings(folder)
    if face == "trio":
        trio.run(collect_async, gemhost.connect(url, **options), trio.sleep, user)
    elif face == "asyncio":
        asyncio.run(collect_async(gemhost.aio.connect(url, **options), asyncio.sleep, user))
    else:
        with gemhost.blocking.connect(url, **options) as host, subscribe(host) as events:
            for event in events:
                for seconds in user.handle(event):
                    time.sleep(seconds)


def wait_for_the_start(obey=None):
    """Importing takes longer than most lives, so it is done while the process before this one still runs."""

    def listen(until=None):
        while (order := os.read(0, 1)) != until:
            if not order:
                os._exit(3)  # no orphan is left if the parent dies
            obey(order)

    say(imported=True)
    listen(until=b"\n")
    threading.Thread(target=listen, daemon=True).start()


if __name__ == "__main__":
    folder, url, face, pause, stall = Path(sys.argv[1]), *sys.argv[2:]
    wait_for_the_start()
    collect(folder, url, face, User(folder, float(pause), int(stall)))
