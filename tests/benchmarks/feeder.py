"""Equipment that sends ready-made records: `python -m tests.benchmarks.feeder COUNT WINDOW [WORKLOAD]`."""

import re
import socket
import struct
import sys

from ..wire import OK, a, b, control, hsms, ls, u4
from . import workload

ACK_SIZE = 17
VARIETY = 4096  # bodies made beforehand; each is then given its own number
IDENTITY = ls(a("BENCH"), a("1"))
ACKS = re.compile(rb"(?:\0\0\0\x0d..\x06[\x02\x0c].{9})*", re.DOTALL)


class Machine:
    """Answers the host's set-up, and its later checks."""

    def __init__(self, connection, load=workload.FLAT):
        self.connection, self.load, self.rptid = connection, load, 1000
        self.answers = {"S1F2": IDENTITY, "S1F14": ls(b(0), IDENTITY), "S6F16": ls(), "S6F22": ls()}
        self.answers |= {"S1F12": ls(), "S6F24": b(2)}

    def read(self):
        size = int.from_bytes(self.connection.recv(4, socket.MSG_WAITALL))
        return self.connection.recv(size, socket.MSG_WAITALL)

    def answer(self, message):
        stream, function, stype, system = struct.unpack_from(">xxBBxBI", message)
        name, body = f"S{stream & 0x7F}F{function + 1}", message[10:]
        if stype:
            self.connection.sendall(control(stype + 1, system))
        elif stream & 0x80:
            self.connection.sendall(hsms(name, self.answers.get(name, OK), system))
        if name == "S2F34":
            at = 8 + body[3]  # past DATAID, in whichever format it has
            self.rptid = int.from_bytes(body[at + 2 : at + 2 + body[at + 1]])
            self.answers["S6F22"] = ls(*(ls(u4(vid), u4(0)) for vid in self.load.vids))
        elif name == "S2F36":
            self.answers["S6F16"] = self.load.body(0, self.rptid)
        elif name == "S2F24":
            self.rptid = int.from_bytes(body[4 : 4 + body[3]])
        return name

    def set_up(self):
        """Until the host enables the event or starts the trace. Gives the RPTID or TRID of its choice."""
        while self.answer(self.read()) not in ("S2F38", "S2F24"):
            pass
        return self.rptid


def events(count, rptid, load=workload.FLAT):
    bodies, at = [load.body(number, rptid) for number in range(min(count, VARIETY))], load.number_at
    for number in range(count):
        body = bytearray(bodies[number % VARIETY])
        body[at : at + 4] = number.to_bytes(4)
        if load.function == 1:
            body[10:14] = (number + 1).to_bytes(4)  # SMPLN
        yield hsms(f"S6F{load.function} W", bytes(body), number)


def feed(connection, count, window, load):
    machine = Machine(connection, load)
    messages = [*events(count, machine.set_up(), load)]
    sent, acks, unread = 0, bytearray(), b""
    while len(acks) < count * ACK_SIZE:
        allowed = min(len(acks) // ACK_SIZE + window, count)
        if allowed > sent:
            connection.sendall(b"".join(messages[sent:allowed]))
            sent = allowed
        data = connection.recv(65536)
        assert data, "the host hung up"
        unread += data
        while len(unread) >= 4 + (size := int.from_bytes(unread[:4])):
            if end := ACKS.match(unread).end():
                acks += unread[:end]
            else:
                machine.answer(unread[4 : (end := 4 + size)])
            unread = unread[end:]
    got = sorted(struct.iter_unpack(">6xBBxxI3s", acks[: count * ACK_SIZE]))
    due = [(6, load.function + 1, number, OK) for number in range(count)]
    assert got == due, "not every record was acknowledged"


if __name__ == "__main__":
    with socket.create_server(("127.0.0.1", 0)) as server:
        print(server.getsockname()[1], flush=True)
        connection, _ = server.accept()
    with connection:
        connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        feed(connection, *map(int, sys.argv[1:3]), workload.WORKLOADS[(sys.argv[3:] or ["flat"])[0]])
        connection.shutdown(socket.SHUT_WR)
        while connection.recv(65536):
            pass
