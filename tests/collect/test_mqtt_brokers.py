"""Brokers with habits that Mosquitto lacks. Their packets are spelled from the MQTT 5 standard."""

import contextlib
import gc
import json
import os
import socket
import threading
from datetime import UTC, datetime

import pytest

from gemhost._collect.outputs import mqtt
from gemhost._collect.outputs.refusals import bad_records
from gemhost._collect.outputs.sink import Origin, OutageError, Outgoing

from .kit import numbers, open_files


def packet_from(file):
    first, size, shift = file.read(1), 0, 0
    while first and (byte := file.read(1)[0]) >= 0:
        size, shift = size | (byte & 0x7F) << shift, shift + 7
        if byte < 0x80:
            return first[0] >> 4, file.read(size)
    return None, b""


@contextlib.contextmanager
def broker(answer, payloads=None):
    """`answer` gives the bytes for a record's packet ID; none hang up. Gives the output's settings."""

    def serve(connection):
        with contextlib.suppress(OSError), connection, connection.makefile("rb") as file:
            while (found := packet_from(file))[0]:
                kind, body = found
                if kind == 1:
                    connection.sendall(bytes.fromhex("20 03 00 00 00"))
                elif kind == 3:
                    end = 2 + int.from_bytes(body[:2])
                    mid, is_record = body[end : end + 2], body[2:end].endswith(b"/event")
                    if is_record and payloads is not None:
                        payloads.append(body[end + 3 :])
                    if not (reply := answer(mid) if is_record else b"\x40\x02" + mid):
                        return
                    connection.sendall(reply)

    def accept():
        with contextlib.suppress(OSError):
            while True:
                serve(server.accept()[0])

    with socket.create_server(("127.0.0.1", 0)) as server:
        threading.Thread(target=accept, daemon=True).start()
        yield mqtt.Mqtt("127.0.0.1", server.getsockname()[1], None, None, "gemhost", None, True, None)


def opened(target):
    return contextlib.closing(target.open(Origin("bus", "J", datetime.now(UTC), lambda: None)))


def send(target, record):
    with opened(target) as sink:
        sink.send([record])


@pytest.mark.parametrize(
    ("answer", "words"),
    [
        (lambda mid: b"\x40\x03" + mid + b"\x97", "Quota exceeded"),
        (lambda _: bytes.fromhex("e0 06 97 04 1f 00 01 78"), "Quota exceeded"),
        (lambda _: bytes.fromhex("e0 06 96 04 1f 00 01 78"), "Message rate too high"),
        (lambda _: bytes.fromhex("e0 06 8e 04 1f 00 01 78"), "another client have this client_id"),
    ],
)
def test_a_reason_that_may_pass_is_an_outage(answer, words):
    record = Outgoing(1, "m", "event", b"{}")
    with broker(answer) as target, pytest.raises(OutageError, match=words):
        send(target, record)
    assert (record.is_done, record.refusal) == (False, None)


@pytest.mark.parametrize("drops", [1, 2, 5])
def test_hanging_up_on_every_record_for_a_while_costs_none(drops):
    records, left = [Outgoing(seq, "m", "event", b"{}") for seq in (1, 2)], [b""] * drops
    with broker(lambda mid: left.pop() if left else b"\x40\x02" + mid) as target, opened(target) as sink:
        for _ in range(3):
            assert not any(bad_records(sink.send, [each for each in records if not each.is_done]))
    assert all(each.is_done for each in records)


def test_a_broker_that_forbids_everything_for_a_while_and_stays_connected_gets_it_all(site):
    payloads, codes = [], [b"\x87"]
    with broker(lambda mid: b"\x40\x03" + mid + codes[-1], payloads) as target:
        collector = site.start(bus=f"mqtt://127.0.0.1:{target.port}")
        site.fire(100)
        collector.said("output bus is down: .*Not authorized")
        codes.append(b"\x00")
        collector.until(lambda: collector.metric("output_sent_total", "bus") == 101)
    assert numbers([*map(json.loads, payloads[-100:])]) == [*range(1, 101)]
    assert not site.set_aside("bus")


def test_connections_leave_no_descriptors_for_the_garbage_collector():
    gc.disable()
    try:
        with broker(lambda mid: b"\x40\x02" + mid) as target:
            before = open_files(os.getpid())
            for _ in range(20):
                send(target, Outgoing(1, "m", "event", b"{}"))
            assert open_files(os.getpid()) < before + 10
    finally:
        gc.enable()
