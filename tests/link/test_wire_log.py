"""The text of the wire log, which programs read."""

import logging
import re
import time
from datetime import UTC, datetime, timedelta

import pytest
import trio

import gemhost
from gemhost import Message, Timers
from gemhost._link.address import parse_url
from gemhost._link.endpoint import Endpoint
from gemhost._link.settings import Settings
from gemhost.secs2 import U4, B

from ..kit import free_port, simulated, until
from ..script import Script
from ..wire import OK, a, b, control, hsms, ls, u4
from .peers import ACK, ENQ, NAK, HsmsPeer, bare_link, block

STAMPED = re.compile(r"(\d{4}-\d\d-\d\dT\d\d:\d\d:\d\d\.\d{6}[+-]\d\d:\d\d) \[(.*?)\] (?s:(.*))")
MIB = 1024 * 1024


@pytest.fixture
def wire(caplog):
    """Gives what has been logged since it was last called, without time and name."""

    def logged():
        texts = [record.getMessage() for record in caplog.records if record.name == "gemhost.wire"]
        caplog.clear()
        return [STAMPED.fullmatch(text)[3] for text in texts]

    caplog.set_level(logging.DEBUG, "gemhost.wire")
    return logged


def header(transaction):
    return f"device=0 system=0x{transaction.primary.system:08X}"


def acknowledge(link, frame):
    link.reply(frame, OK)


async def test_a_whole_hsms_connection(wire, clock):
    async with bare_link("hsms", acknowledge) as (link, peer):
        asked = link.begin(Message(6, 19, U4(3), wait=True))
        await peer.receive()
        await peer.write(hsms("S5F1 W", ls(b(0x81), ls(a("Jam\n"))), 0x0A0B0C0D, device=5) + control(5, 2))
        await trio.sleep(1)
        await peer.write(control(3, 3))
        await until(lambda: link.lost)
    assert wire() == [
        f"note: connection opened: {link.name}",
        "sent device=65535 system=0x00000001 Select.req",
        "received device=65535 system=0x00000001 Select.rsp status=0",
        f"sent {header(asked)}\nS6F19 W <U4 3> .",
        'received device=5 system=0x0A0B0C0D\nS5F1 W\n<L [2]\n  <B 0x81>\n  <L [1] <A "Jam" 0x0A>>\n> .',
        "received device=65535 system=0x00000002 Linktest.req",
        "sent device=5 system=0x0A0B0C0D\nS5F2 <B 0x00> .",
        "sent device=65535 system=0x00000002 Linktest.rsp",
        "received device=65535 system=0x00000003 Deselect.req",
        "sent device=65535 system=0x00000003 Deselect.rsp status=0",
        "note: connection closed: the peer sent Deselect",
    ]


@pytest.mark.parametrize(
    ("message", "texts"),
    [
        (control(6, 9), ["Linktest.rsp"]),
        (control(7, 9, status=3), ["Reject.req reason=3"]),
        (control(8, 9), ["SType8", "Reject.req reason=1"]),
        (control(200, 9, status=2), ["SType200 status=2", "Reject.req reason=1"]),
        (control(0, 9, ptype=3), ["PType3", "Reject.req reason=2"]),
        (control(9, 9), ["Separate.req"]),
    ],
)
async def test_control_messages_by_name(message, texts, wire, clock):
    async with bare_link("hsms") as (_, peer):
        wire()
        await peer.write(message)
        await trio.sleep(1)
    assert wire()[:-1] == [
        f"{way} device=65535 system=0x00000009 {text}"
        for way, text in zip(["received", "sent"], texts, strict=False)
    ]


async def test_data_before_select_is_logged_with_its_rejection(wire, clock):
    script = Script()
    script.on_select = lambda system: hsms("S1F1 W", system=3) + control(2, system)
    async with script.host():
        texts = wire()
    assert texts[2] == "received device=0 system=0x00000003\nS1F1 W ."
    assert texts[4] == "sent device=0 system=0x00000003 Reject.req reason=4"


@pytest.mark.parametrize(
    ("body", "text"),
    [
        (
            b"\xfd" + bytes(range(32)),
            "33 bytes: byte 0 is 0xFD, which starts no SECS-II item\n"
            "  fd 00 01 02 03 04 05 06 07 08 09 0a 0b 0c 0d 0e "
            "0f 10 11 12 13 14 15 16 17 18 19 1a 1b 1c 1d 1e\n"
            "  1f",
        ),
        (b"A" * MIB, "1048576 bytes: too large to print as SML" + ("\n " + " 41" * 32) * 32768),
        (
            b"A" * (MIB + 1),
            "1048577 bytes: too large to print as SML" + ("\n " + " 41" * 32) * 32 + "\n  ...",
        ),
        (b"A" * (MIB + 2), "1048578 bytes: more than max_message_size, so it was skipped\n  ..."),
    ],
    ids=["malformed", "dumped whole", "cut", "skipped"],
)
async def test_a_body_that_is_not_decoded(body, text, wire):
    async with bare_link("hsms", max_message_size=MIB + 1) as (_, peer):
        wire()
        await peer.write(hsms("S6F11 W", body, 7) + control(5))
        while (await peer.receive())[9] != 6:
            pass
    assert wire()[0] == f"received device=0 system=0x00000007 S6F11 W undecoded {text}"


async def test_hsms_logs_what_has_left_in_the_order_in_which_it_left(wire):
    async with bare_link("hsms", acknowledge) as (link, peer):
        wire()
        link.begin(Message(64, 1, B(bytes(16_000_000))))
        link.drop(link.begin(Message(2, 41, wait=True)))
        await peer.write(hsms("S6F11 W", system=1) + control(5, 2))
        await until(lambda: link.settings.traffic.received)
        link.begin(Message(1, 1, wait=True))
        assert [text.split()[0] for text in wire()] == ["received", "received"]
        left = [(await peer.receive())[10:14].hex().upper() for _ in range(4)]
        link.begin(Message(64, 3, B(bytes(16_000_000))))
    *sent, closed = wire()
    assert [text.split()[2] for text in sent] == [f"system=0x{system}" for system in left]
    assert [text.split()[3] for text in sent] == ["S64F1", "S6F12", "Linktest.rsp", "S1F1"]
    assert closed == "note: connection closed: this end has finished with it"


async def test_secs1_logs_a_message_when_its_last_block_is_accepted(wire, clock):
    async with bare_link("secs1+tcp") as (link, line):
        wire()
        asked = link.begin(Message(64, 1, gemhost.secs2.A("x" * 300)))
        link.drop(link.begin(Message(2, 41)))
        await line.receive()
        await line.receive(NAK)
        await line.receive(b"")
        await line.receive(b"?")
        await line.receive()
        await trio.sleep(1)
        assert wire() == [
            f"received {header(asked)} NAK block=2",
            f"sent {header(asked)} Retry block=2 attempt=2",
            f"sent {header(asked)} Unacknowledged block=2 reason=T2",
            f"sent {header(asked)} Retry block=2 attempt=3",
            f"received {header(asked)} NotACK block=2 byte=0x3F",
            f"sent {header(asked)} Retry block=2 attempt=4",
            f'sent {header(asked)}\nS64F1 <A "{"x" * 300}"> .',
        ]


async def test_secs1_logs_what_went_wrong_in_receiving(wire, clock):
    async with bare_link("secs1+tcp", timers=Timers(linktest=None), max_message_size=9) as (_, line):
        wire()
        good = block(6, 11, 9, u4(1))
        for line_bytes in (good[:-1] + b"\x00", good[:3], b"", good, good):
            await line.send(line_bytes)
        await line.send(block(6, 11, 10, bytes(10)))
        await line.send(block(6, 11, 11, number=2))
        assert await line.send(block(6, 11, 12, last=False)) == ACK
        await trio.sleep(46)
        assert wire() == [
            "note: answered NAK: a block has a wrong length or checksum; "
            "it begins 10 80 00 06 0b 80 01 00 00 00 09",
            "note: answered NAK: a block stopped for T1 (0.5 s) after 3 of 19 bytes; it begins 10 80 00",
            "note: answered NAK: no block came within T2 (10 s) of our EOT",
            "received device=0 system=0x00000009\nS6F11 <U4 1> .",
            "received device=0 system=0x00000009 Duplicate block=1",
            "received device=0 system=0x0000000A S6F11 undecoded 10 bytes: "
            "more than max_message_size, so it was skipped\n  ...",
            "received device=0 system=0x0000000B Incomplete reason=sequence",
            "received device=0 system=0x0000000C Incomplete reason=T4",
        ]


async def test_a_message_that_never_gets_the_line_is_only_in_notes_and_not_by_name(wire, clock):
    async with bare_link("secs1+tcp", query="?retries=1") as (link, line):
        wire()
        asked = link.begin(Message(1, 3, wait=True))
        assert await line.read(2) == ENQ * 2
        await until(lambda: link.lost)
    system = header(asked).partition("system=")[2]
    *tries, closed = wire()
    assert tries == [
        f"note: no EOT within T2 (10 s) of our ENQ, in try {n} for system {system}" for n in (1, 2)
    ]
    assert closed.startswith("note: connection closed: stream 1 function 3 could not be sent in 2 tries")


async def test_a_second_peer_that_is_turned_away(wire, clock):
    endpoint = Endpoint(parse_url("hsms+passive://127.0.0.1:0"), Settings())
    async with endpoint.opened(), await trio.open_tcp_stream("127.0.0.1", endpoint.address.port) as stream:
        await stream.send_all(control(1, 99))
        assert await HsmsPeer(stream).receive() == control(2, 99, status=1)
    assert wire()[1:] == [
        "received device=65535 system=0x00000063 Select.req",
        "sent device=65535 system=0x00000063 Select.rsp status=1",
    ]


@pytest.fixture
def in_india():
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("TZ", "IST-5:30")
        time.tzset()
        yield
    time.tzset()


@pytest.mark.skipif(not hasattr(time, "tzset"), reason="needs tzset")
async def test_each_record_has_the_local_time_and_the_machine(in_india, wire, caplog, clock):
    endpoint = Endpoint(parse_url(f"127.0.0.1:{free_port()}"), Settings(), "line\n1 %s")
    before = datetime.now(UTC)
    with pytest.raises(gemhost.ConnectError):
        await endpoint.pipe()
    (record,) = caplog.records
    stamp, name, text = STAMPED.fullmatch(record.getMessage()).groups()
    assert datetime.fromisoformat(stamp).utcoffset() == timedelta(hours=5, minutes=30)
    assert before <= datetime.fromisoformat(stamp) <= datetime.now(UTC)
    assert (record.machine, name) == ("line\n1 %s", r"line\n1 %s")
    assert text.startswith("note: TCP connection to") and "\n" not in text


async def test_other_records_of_a_link_carry_the_machine_too(caplog, clock):
    async with bare_link("hsms") as (link, peer):
        await peer.write(hsms("S1F2", system=5))
        await trio.sleep(1)
    assert [(record.name, record.machine) for record in caplog.records] == [("gemhost", link.name)]


async def test_the_simulator_has_a_log_of_its_own(wire, caplog, clock):
    caplog.set_level(logging.DEBUG, "gemhost.sim.wire")
    async with simulated():
        selects = [
            (each.name, each.getMessage().split()[2])
            for each in caplog.records
            if "Select.req" in each.getMessage()
        ]
    assert selects == [("gemhost.wire", "sent"), ("gemhost.sim.wire", "received")]


@pytest.mark.parametrize("scheme", ["hsms", "secs1+tcp"])
async def test_nothing_is_formatted_while_the_log_is_off(scheme, monkeypatch, clock):
    for costly in ("wire_log.datetime", "wire_log.decode", "hsms_writer.ending_within"):
        monkeypatch.setattr(f"gemhost._link.{costly}", None)
    async with gemhost.sim.Equipment().serve(f"{scheme}://127.0.0.1:0") as url, gemhost.connect(url) as host:
        assert (await host.ping()).model == "GEMSIM"
