"""The contestants: `python -m tests.benchmarks.hosts NAME PORT COUNT [WORKLOAD]` prints records a second.

Each imports what it needs itself, because secsgem-driver lives in an environment of its own.
"""

import contextlib
import logging
import os
import sys
import tempfile
import time

from ..wire import OK, boolean, control, hsms, ls, u4
from . import feeder, workload

ENABLE = hsms("S2F37", ls(boolean(True), ls(u4(workload.CEID))))  # the feeder's signal to start


class Tally:
    """Checks the order, and times from the first event to the last."""

    def __init__(self, count, load=workload.FLAT):
        self.count, self.load, self.next = count, load, 0

    def saw(self, number):
        assert number == self.next, f"event {number} came where {self.next} was due"
        if not number:
            self.started = time.perf_counter()
        self.next += 1
        if self.next == self.count:
            self.rate = (self.count - 1) / (time.perf_counter() - self.started)
            return True
        return False


def subscription(host, load, **options):
    if load.function == 1:
        return host.trace(load.report_class(), period=0.01)
    return host.events(workload.CEID, report=load.report_class(), **options)


async def consume(connect, port, tally, journal=None):
    import attr

    async with (
        connect(f"127.0.0.1:{port}", journal=journal) as host,
        subscription(host, tally.load, resume=journal and "benchmark") as records,
    ):
        async for record in records:
            if tally.saw(record.data.v1):
                break
        values = attr.astuple(record.data, tuple_factory=list)
        assert values[1:] == tally.load.values((tally.count - 1) % feeder.VARIETY)[1:]


def gemhost_trio(port, tally):
    import trio

    import gemhost

    trio.run(consume, gemhost.connect, port, tally)


@contextlib.contextmanager
def database():
    """In the checkout, since the usual temporary folder may be no disk."""
    with tempfile.TemporaryDirectory(dir=".") as folder:
        yield os.path.join(folder, "journal.db")


def journaled(port, tally):
    import trio

    import gemhost

    with database() as path:
        trio.run(consume, gemhost.connect, port, tally, path)


def read_back(port, tally):
    import trio

    import gemhost

    with database() as path:
        trio.run(consume, gemhost.connect, port, Tally(tally.count), path)
        for event in gemhost.Journal(path).events(workload.CEID, report=workload.report_class()):
            tally.saw(event.data.v1)


def bare_sqlite(_, tally):
    """No link: a loop that commits one such event at a time, as safely as the journal does."""
    import sqlite3

    body = workload.body(0)
    with database() as path, contextlib.closing(sqlite3.connect(path, isolation_level=None)) as db:
        db.executescript("PRAGMA journal_mode = WAL; PRAGMA synchronous = FULL; PRAGMA fullfsync = ON")
        db.execute("CREATE TABLE events (seq INTEGER PRIMARY KEY, body BLOB)")
        for number in range(tally.count):
            db.execute("INSERT INTO events VALUES (?, ?)", (number, body))
            tally.saw(number)


def gemhost_asyncio(port, tally):
    import asyncio

    import gemhost

    asyncio.run(consume(gemhost.aio.connect, port, tally))


def gemhost_blocking(port, tally):
    import gemhost

    with gemhost.blocking.connect(f"127.0.0.1:{port}") as host:
        for event in subscription(host, tally.load):
            if tally.saw(event.data.v1):
                break


async def acknowledge(port, tally, on_start=lambda: None):
    """The floor: a trio loop that only splits frames and acknowledges."""
    import trio

    head = hsms(f"S6F{tally.load.function + 1}", OK)[:10]
    stream = await trio.open_tcp_stream("127.0.0.1", port)
    await stream.send_all(control(1))
    await stream.receive_some()
    await stream.send_all(ENABLE)
    on_start()
    data, done = b"", False
    while not done:
        data, at, acks = data + await stream.receive_some(), 0, []
        while (after := at + 4 + int.from_bytes(data[at : at + 4])) <= len(data):
            system = data[at + 10 : at + 14]
            acks.append(head + system + OK)
            done, at = tally.saw(int.from_bytes(system)), after
        data = data[at:]
        await stream.send_all(b"".join(acks))
    return stream


def floor(port, tally):
    import trio

    trio.run(acknowledge, port, tally)


def secsgem(port, tally):
    import threading

    from secsgem import common, gem
    from secsgem.hsms import HsmsConnectMode, HsmsSettings

    done = threading.Event()
    handler = gem.GemHostHandler(
        HsmsSettings(
            address="127.0.0.1",
            port=port,
            connect_mode=HsmsConnectMode.ACTIVE,
            device_type=common.DeviceType.HOST,
        )
    )
    handler.events.collection_event_received += lambda data: (
        tally.saw(data["values"][0]["value"]) and done.set()
    )
    handler.enable()
    assert handler.waitfor_communicating(30)
    handler.subscribe_collection_event(workload.CEID, [*workload.VIDS])
    assert done.wait(120)
    time.sleep(0.2)  # for the last acknowledgement


def secsgem_driver(port, tally):
    import asyncio

    from secsgem.hsms import HSMSConnection
    from secsgem.secs2 import decode

    function = tally.load.function

    async def main():
        connection, done = HSMSConnection("127.0.0.1", port, mode="active"), asyncio.Event()

        async def received(header, data):
            body, _ = decode(data)
            await connection.send_reply(header, 6, function + 1, OK)
            if tally.saw(body[3][0] if function == 1 else body[2][0][1][0]):
                done.set()

        connection.on_message_received = received
        assert await connection.connect()
        connection.writer.write(ENABLE)
        await done.wait()

    asyncio.run(main())


if __name__ == "__main__":
    logging.disable(logging.ERROR)  # the feeder ends by hanging up
    tally = Tally(int(sys.argv[3]), workload.WORKLOADS[(sys.argv[4:] or ["flat"])[0]])
    globals()[sys.argv[1]](int(sys.argv[2]), tally)
    print(tally.rate, flush=True)
    if sys.argv[1] == "secsgem":
        os._exit(0)  # its threads do not stop by themselves
