"""The worst legal messages on one link, and how long another link's acknowledgements wait meanwhile.

`python -m tests.benchmarks.large [CASE ...]`. Each case has a host process under a 1 GB cap. This process
plays both machines; the quiet one sends an event every 5 ms, and times each acknowledgement.
"""

import resource
import socket
import subprocess
import sys
import threading
import time
from pathlib import Path

from ..wire import OK, _item, a, b, boolean, control, hsms, ls, parse, u1, u4

ITEMS = 2_999_000
BYTES = 16 * 1024 * 1024 - 100
CEID, VID = 100, 1


def many(item, count):
    return _item(0, count, item * count)


def nested(depth):
    return ls(nested(depth - 1)) if depth else u1(1)


def event(value):
    return lambda ids: ("S6F11 W", ls(u4(0), u4(CEID), ls(ls(u4(ids["S2F33"]), ls(value())))))


def samples(count, value):
    return lambda ids: ("S6F1 W", ls(u4(ids["S2F23"]), u4(count), a("240229131415"), many(value(), count)))


def i1_array():
    return _item(0o31, BYTES, b"\x80" * BYTES)


def alarms(count):
    row = ls(u4(7), boolean(True), u4(1), a("2024022913141516"))
    return lambda _: ("S5F71 W", ls(u1(0), many(row, count)))


def reports(_):
    count = ITEMS // 3
    return "S6F11 W", ls(u4(0), u4(CEID), _item(0, count, b"".join(ls(u4(n), ls()) for n in range(count))))


def names(_):
    count = ITEMS // 4
    return "S1F12", _item(0, count, b"".join(ls(u4(n), a(f"V{n}"), a()) for n in range(count)))


# How to make the message, and how many times it is sent before the program reads anything.
CASES = {
    "event: 3,000,000 numbers": (event(lambda: many(u1(1), ITEMS)), 1),
    "event: 3,000,000 empty lists": (event(lambda: many(ls(), ITEMS)), 1),
    "event: 3,000,000 lists, 90 deep": (event(lambda: many(nested(90), ITEMS // 91)), 1),
    "event: 1,000,000 reports": (reports, 1),
    "event: 16 MiB of text": (event(lambda: a("x" * BYTES)), 1),
    "4 events: 16 MiB of I1 each": (event(i1_array), 4),
    "S5F71: 440,000 alarms": (alarms(440_000), 1),
    "S6F1: 3,000,000 samples": (samples(ITEMS, lambda: u1(1)), 1),
    "4 samples: 16 MiB of I1 each": (samples(1, i1_array), 4),
    "unhandled: 3,000,000 items": (lambda _: ("S64F1 W", many(u1(1), ITEMS)), 1),
    "reply: 3,000,000 numbers": (lambda _: ("S1F4", ls(many(u1(1), ITEMS))), 1),
    "reply: 750,000 names": (names, 1),
}


class Machine:
    def __init__(self, server):
        self.connection, _ = server.accept()
        self.connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self.ids = {}

    def wait_for(self, *wanted):
        """Answers all else, and gives the system bytes."""
        while True:
            size = int.from_bytes(self.connection.recv(4, socket.MSG_WAITALL))
            message = self.connection.recv(size, socket.MSG_WAITALL)
            if not message:
                return None
            stream, function, system = message[2] & 0x7F, message[3], int.from_bytes(message[6:10])
            name = f"S{stream}F{function}"
            if message[5]:
                self.connection.sendall(control(message[5] + 1, system) * (message[5] != 9))
            elif name in wanted:
                return system
            elif message[2] > 0x7F:
                body = parse(message, 10)[0] if name in ("S2F23", "S2F33") else None
                self.ids.setdefault(name, body and (body[0] if name == "S2F23" else body[1][0][0]))
                answer = ls(b(0), ls()) if name == "S1F13" else OK
                is_known = name in ("S1F13", "S1F17", "S2F23", "S2F33", "S2F35", "S2F37", "S5F3")
                reply = hsms(f"S{stream}F{function + 1}", answer, system) if is_known else None
                self.connection.sendall(reply or hsms("S9F5", b(*message[:10])))


def measure(case):
    make, count = CASES[case]
    waits, is_done = [], threading.Event()

    def tick():
        while not is_done.wait(0.005):
            sent_at = time.perf_counter()
            quiet.connection.sendall(hsms("S6F11 W", ls(u4(0), u4(CEID), ls())))
            quiet.wait_for("S6F12")
            waits.append(time.perf_counter() - sent_at)

    with socket.create_server(("127.0.0.1", 0)) as server:
        command = [sys.executable, "-m", __spec__.name, "--host", str(server.getsockname()[1]), case]
        with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL, text=True) as host:
            (quiet := Machine(server)).wait_for("S64F3")
            system = (busy := Machine(server)).wait_for("S1F3", "S1F11", "S64F3")
            name, body = make(busy.ids)
            message = hsms(name, body, 5 if name.endswith("W") else system)
            (ticker := threading.Thread(target=tick)).start()
            began = time.perf_counter()
            for _ in range(count):
                busy.connection.sendall(message)
                if name.endswith("W"):
                    assert busy.wait_for("S6F12", "S6F2", "S5F72", "S64F0")
            if name.endswith("W"):
                busy.connection.sendall(hsms("S64F4", b"", system))
            assert busy.wait_for("S64F5")
            took = time.perf_counter() - began
            is_done.set()
            ticker.join()
            megabytes = host.stdout.readline().strip()
            host.kill()
    print(f"{case:34}{len(body) / 1e6:5.1f} MB{took:6.1f} s, waits {max(waits):.3f} s, peak {megabytes} MB")


async def be_the_host(url, case):
    import trio

    import gemhost

    timers, lossy = gemhost.Timers(t3=600, linktest=None), {"overflow": "drop_oldest"}
    async with gemhost.connect(url, timers=timers) as quiet, quiet.events(buffer=1, **lossy):
        await quiet.request("S64F3")
        async with (
            gemhost.connect(url, timers=timers) as host,
            host.events(CEID, report=[VID]) as events,
            host.alarms(**lossy) as alarms,
            host.trace([VID], period=3600, **lossy) as trace,
        ):
            if "names" in case:
                assert len((await host.catalog()).variables) == ITEMS // 4
            elif "reply" in case:
                assert len((await host.read([VID]))[VID]) == ITEMS
            else:
                await host.request("S64F3 W")
                read = 0
                for subscription in (events, alarms, trace):
                    while subscription.buffered:
                        read += bool(
                            getattr(await anext(subscription), "values", None)
                            or "reports" in case
                            or subscription is alarms
                        )
                assert read >= CASES[case][1] or "unhandled" in case
            await trio.sleep(0.1)
            status = Path("/proc/self/status").read_text()
            print(int(status.partition("VmHWM:")[2].split()[0]) // 1000, flush=True)
            await host.request("S64F5")
            await trio.sleep_forever()


if __name__ == "__main__" and sys.argv[1:2] == ["--host"]:
    import trio

    resource.setrlimit(resource.RLIMIT_AS, (10**9, 10**9))
    trio.run(be_the_host, f"127.0.0.1:{sys.argv[2]}", sys.argv[3])
elif __name__ == "__main__":
    for case in CASES:
        if not sys.argv[1:] or any(word in case for word in sys.argv[1:]):
            measure(case)
