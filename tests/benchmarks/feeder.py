"""Equipment that sends ready-made events: `python -m tests.benchmarks.feeder COUNT WINDOW`."""

import socket
import struct
import sys

from ..wire import OK, a, b, control, hsms, ls
from . import workload

ACK_SIZE = 17
VARIETY = 4096  # bodies made beforehand; each is then given its own number
NUMBER_AT = 26
ANSWERS = {"S1F14": ls(b(0), ls(a("BENCH"), a("1"))), "S6F16": ls()}


def set_up(connection):
    """Answer the host until it enables the event, and give the RPTID that it has chosen."""
    rptid = 1000
    while True:
        message = connection.recv(int.from_bytes(connection.recv(4, socket.MSG_WAITALL)), socket.MSG_WAITALL)
        stream, function, stype, system = struct.unpack_from(">xxBBxBI", message)
        name, body = f"S{stream & 0x7F}F{function + 1}", message[10:]
        if stype:
            connection.sendall(control(stype + 1, system))
        elif stream & 0x80:
            connection.sendall(hsms(name, ANSWERS.get(name, OK), system))
        if name == "S2F34":
            at = 8 + body[3]  # past DATAID, in whichever format it has
            rptid = int.from_bytes(body[at + 2 : at + 2 + body[at + 1]])
        elif name == "S2F38":
            return rptid


def events(count, rptid):
    bodies = [workload.body(number, rptid) for number in range(min(count, VARIETY))]
    for number in range(count):
        body = bodies[number % VARIETY]
        yield hsms("S6F11 W", body[: NUMBER_AT + 2] + number.to_bytes(4) + body[NUMBER_AT + 6 :], number)


def feed(connection, count, window):
    messages = [*events(count, set_up(connection))]
    sent, acks = 0, bytearray()
    while len(acks) < count * ACK_SIZE:
        allowed = min(len(acks) // ACK_SIZE + window, count)
        if allowed > sent:
            connection.sendall(b"".join(messages[sent:allowed]))
            sent = allowed
        data = connection.recv(65536)
        assert data, "the host hung up"
        acks += data
    got = sorted(struct.iter_unpack(">6xBBxxI3s", acks[: count * ACK_SIZE]))
    assert got == [(6, 12, number, OK) for number in range(count)], "not every event was acknowledged"


if __name__ == "__main__":
    with socket.create_server(("127.0.0.1", 0)) as server:
        print(server.getsockname()[1], flush=True)
        connection, _ = server.accept()
    with connection:
        connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        feed(connection, *map(int, sys.argv[1:]))
        connection.shutdown(socket.SHUT_WR)
        while connection.recv(65536):
            pass
