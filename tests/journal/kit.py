"""These tests use the real clock: a virtual one would jump while the journal's thread commits."""

import contextlib
import random
import sqlite3
import sys
import threading

import pytest
import trio

import gemhost
from gemhost._journal import retention, writer
from gemhost._link.frame import Frame

from ..plant import CEID, Plant

REPORT = [1, 2]
MOVES_AN_OPEN_FILE = pytest.mark.skipif(sys.platform == "win32", reason="Windows keeps an open file in place")
QUICK = gemhost.Timers(t5=0.02, probe=0.5)


def connect(url, path, face=gemhost, **options):
    return face.connect(url, **{"name": "line1", "journal": path, "spool": True, "timers": QUICK, **options})


@contextlib.asynccontextmanager
async def collecting(path, plant=None, resume="mes", **options):
    plant = plant or Plant(window=64)
    async with (
        plant.listening() as url,
        connect(url, path, **options) as host,
        host.events(CEID, report=REPORT, resume=resume) as events,
    ):
        yield plant, host, events


async def until(condition):
    with trio.fail_after(30):
        while not condition():
            await trio.sleep(0.002)


async def take(subscription, count):
    with trio.fail_after(30):
        return [await anext(subscription) for _ in range(count)]


async def fire(plant, count, ceid=CEID):
    """And wait for the acknowledgements."""
    fired = [plant.fire(ceid) for _ in range(count)]
    await until(lambda: plant.acknowledged[-1:] == fired[-1:])
    return fired


async def filled(path, count, **options):
    """A journal with events 1 to `count` that no name reads."""
    async with collecting(path, resume=None, **options) as (plant, _, _):
        await fire(plant, count)
    return gemhost.Journal(path)


def write(path, rows):
    """Messages from (machine, microseconds), in commits of various sizes."""
    out, done, chance = writer.acquire(path, retention.Limits()), threading.Semaphore(0), random.Random(0)
    machines = {name: out.enter_machine(name) for name in "ABC"}
    for name, at in rows:
        out.add(machines[name], chance.choice([0, 1, 2]), at, 0, Frame(0, 1, 1, False, 0, b""), 0, 1)
        if chance.random() < 0.1:
            out.flush(done.release)
            done.acquire()
    out.release(done.release)
    done.acquire()


def sql(path, query, *values):
    with contextlib.closing(sqlite3.connect(path, isolation_level=None)) as db:
        return db.execute(query, values).fetchall()


class Disk:
    """Stands between the writer and SQLite. It can refuse commits, and hold them up."""

    def __init__(self, monkeypatch):
        self.is_full, self.may_commit, self.is_committing = False, threading.Event(), False
        self.may_commit.set()
        commit = writer.Writer._commit

        def guarded(*arguments):
            self.is_committing = True
            assert self.may_commit.wait(30)
            self.is_committing = False
            if self.is_full:
                raise sqlite3.OperationalError("database or disk is full")
            commit(*arguments)

        monkeypatch.setattr(writer.Writer, "_commit", guarded)
        monkeypatch.setattr(writer, "_RETRY", 0.01)
