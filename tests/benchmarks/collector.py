"""`gemhost collect` into PostgreSQL: `python -m tests.benchmarks.collector MACHINES SECONDS BACKLOG`.

Another process plays the machines. After SECONDS of steady flow, PostgreSQL is stopped, and the machines send
the events of BACKLOG seconds as quickly as they are acknowledged. They go back to their pace, and the server
is started.
"""

import contextlib
import os
import resource
import selectors
import socket
import struct
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from ..collect.kit import Collector
from ..collect.servers import PASSWORD, Postgres, wait_for
from ..wire import OK, hsms, ls
from . import feeder, workload

RATE = 2  # events a second on each link
NUMBER_AT, TIME_AT = (
    workload.FLAT.number_at,
    workload.FLAT.number_at + 60,
)  # of the values of VID 1 and VID 11
POLL = 0.05


class Link(feeder.Machine):
    """Each event has its number, and the time at which it was due."""

    def __init__(self, connection):
        super().__init__(connection)
        connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self.answers["S2F44"] = ls(OK, ls())
        self.count = self.owed = 0

    def send(self, bodies, due):
        body = bytearray(bodies[self.count % len(bodies)])
        struct.pack_into(">I", body, NUMBER_AT, self.count)
        struct.pack_into(">d", body, TIME_AT, due)
        self.connection.sendall(hsms("S6F11 W", bytes(body), self.count))
        self.count += 1


def machines(count):
    """Takes orders: "steady", "rush N" for N more events on each link, and "halt". Answers with its total."""
    selector, links = selectors.DefaultSelector(), []
    servers = [socket.create_server(("127.0.0.1", 0)) for _ in range(count)]
    for each in (*servers, sys.stdin):
        selector.register(each, selectors.EVENT_READ)
    print(*(server.getsockname()[1] for server in servers), flush=True)
    bodies, due, turn, owed = [], None, 0, 0

    def tell():
        print(sum(link.count for link in links), flush=True)

    while True:
        for key, _ in selector.select(None if due is None else max(due - time.time(), 0)):
            if key.fileobj is sys.stdin:
                order, *more = sys.stdin.readline().split() or sys.exit()
                due = time.time() if order == "steady" else None
                for link in links if order == "rush" else ():
                    link.owed, owed = int(more[0]), owed + int(more[0])
                    link.send(bodies, time.time())
                if not owed:
                    tell()
            elif (link := key.data) is None:
                link = Link(key.fileobj.accept()[0])
                selector.register(link.connection, selectors.EVENT_READ, link)
            elif not (message := link.read()):
                selector.unregister(link.connection)
            elif message[2:4] == b"\x06\x0c" and link.owed:
                link.owed, owed = link.owed - 1, owed - 1
                if link.owed:
                    link.send(bodies, time.time())
                if not owed:
                    tell()
            elif link.answer(message) == "S2F38" and link not in links:
                links.append(link)
                if len(links) == count:
                    bodies = [workload.body(number, link.rptid) for number in range(feeder.VARIETY)]
                    tell()
        while due is not None and due <= time.time():
            links[turn % count].send(bodies, due)
            turn, due = turn + 1, due + 1 / (count * RATE)


def megabytes(pid):
    return int(Path(f"/proc/{pid}/statm").read_text().split()[1]) * resource.getpagesize() / 1e6


def cpu_seconds(pid):
    return sum(map(int, Path(f"/proc/{pid}/stat").read_text().split()[13:15])) / os.sysconf("SC_CLK_TCK")


def steady(postgres, pids, seconds):
    """The lag is from when a machine was to send an event until another connection has seen its row."""
    query = (
        "SELECT seq, (record #> '{data,11}')::float8 FROM gemhost_records WHERE seq > %s AND type = 'event'"
    )
    lags, last, before, began = [], 0, [*map(cpu_seconds, pids)], time.time()
    with postgres.connect() as db:
        while time.time() < began + seconds:
            rows, now = db.execute(query, [last]).fetchall(), time.time()
            lags += [now - sent for _, sent in rows]
            last = max([last, *(seq for seq, _ in rows)])
            time.sleep(POLL)
    lags.sort()
    shares = [f"{(cpu_seconds(pid) - start) / seconds:.0%}" for pid, start in zip(pids, before, strict=True)]
    print(
        f"steady: {len(lags):,} rows; lag {lags[len(lags) // 2]:.2f} s median, "
        f"{lags[len(lags) * 99 // 100]:.2f} s for 99%, {lags[-1]:.2f} s at most; "
        f"CPU of collector and output {' and '.join(shares)}",
        flush=True,
    )


def main(count, seconds, backlog, folder, postgres, plant):
    def order(words):
        print(words, file=plant.stdin, flush=True)
        return int(plant.stdout.readline())

    lines = ['journal = "factory.db"', 'metrics = "127.0.0.1:0"', f'outputs.mes.url = "{postgres.url}"']
    lines.append(f"plans.main.events.{workload.CEID} = {[*workload.VIDS]}")
    for number, port in enumerate(plant.stdout.readline().split()):
        lines.append(f'machines.line{number} = {{ url = "hsms://127.0.0.1:{port}", plan = "main" }}')
    (folder / "factory.toml").write_text("\n".join(lines))
    collector = Collector(folder / "factory.toml", folder / "log")
    try:
        plant.stdout.readline()
        collector.until(lambda: collector.health()[1]["status"] == "ok")
        pids = [collector.process.pid, *collector.workers()]
        order("steady")
        steady(postgres, pids, seconds)

        postgres.stop()
        began, sizes = time.time(), []
        order("halt")
        for _ in range(10):
            time.sleep(0.5)  # for the last acknowledgements
            order(f"rush {backlog * RATE // 10}")
            sizes.append("+".join(f"{megabytes(pid):.0f}" for pid in pids))
        size, took = collector.metric("journal_size_bytes", str(folder / "factory.db")), time.time() - began
        print(
            f"down for {took:.0f} s; journal {size / 1e6:,.0f} MB; MB of collector+output:",
            *sizes,
            flush=True,
        )

        order("steady")
        began = time.time()
        postgres.start()
        newest = (
            "SELECT now() - received_at < '1 s' FROM gemhost_records ORDER BY journal DESC, seq DESC LIMIT 1"
        )
        with postgres.connect() as db:
            while not db.execute(newest).fetchone()[0]:
                time.sleep(0.25)
        took = time.time() - began
        print(
            f"{count * RATE * backlog:,} events caught up in {took:.0f} s: {backlog / took:.1f} times as fast"
        )

        total = order("halt")
        time.sleep(1)
        wait_for(lambda: not collector.metric("output_lag_seconds", "mes"))
        collector.stop()
        whole = "SELECT count(*), count(DISTINCT (machine, record #> '{data,1}')) FROM gemhost_records"
        assert postgres.sql(f"{whole} WHERE type = 'event'") == [(total, total)], "the table is not whole"
        print(f"all {total:,} events are in the table once")
    finally:
        collector.kill()


if __name__ == "__main__":
    resource.setrlimit(resource.RLIMIT_NOFILE, (resource.getrlimit(resource.RLIMIT_NOFILE)[1],) * 2)
    if sys.argv[2] == "machines":
        machines(int(sys.argv[1]))
    os.environ["PASSWORD"] = PASSWORD
    command = [sys.executable, "-m", f"{__package__}.collector", sys.argv[1], "machines"]
    with (
        tempfile.TemporaryDirectory() as folder,
        contextlib.closing(Postgres()) as postgres,
        subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True) as plant,
    ):
        main(*map(int, sys.argv[1:]), Path(folder).resolve(), postgres, plant)
