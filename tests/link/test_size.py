import itertools
import logging
import struct
import tracemalloc

import pytest
import trio
from hypothesis import given
from hypothesis import strategies as st

import gemhost
from gemhost import Message
from gemhost._link.frame import Frame, Oversize
from gemhost._link.hsms_framing import Control, Deframer

from ..kit import take, until
from ..script import Script
from ..wire import OK, a, control, hsms, ls, s6f11, u1
from .peers import ACK, bare_link, block

MIB = 1024 * 1024
STREAM = hsms("S6F11 W", bytes(21), 7) + hsms("S1F2", bytes(20), 8) + hsms("S1F4", bytes(40), 9) + control(5)


def head(length, name="S6F11 W"):
    return struct.pack(">I", length) + hsms(name)[4:]


@given(st.lists(st.integers(0, len(STREAM))))
def test_skipping_is_the_same_wherever_reads_begin_and_end(cuts):
    deframer, edges = Deframer(20), [0, *sorted(cuts), len(STREAM)]
    found = [each for start, end in itertools.pairwise(edges) for each in deframer.feed(STREAM[start:end])]
    assert found == [
        Oversize(Frame(0, 6, 11, True, 7, b""), 21),
        Frame(0, 1, 2, False, 8, bytes(20)),
        Oversize(Frame(0, 1, 4, False, 9, b""), 40),
        Control(5, 1),
    ]


def test_a_skipped_body_is_not_held():
    deframer, size, read = Deframer(16 * MIB), 512 * MIB - 11, bytes(64 * 1024)
    tracemalloc.start()
    try:
        reads = itertools.chain([head(size + 10)], itertools.repeat(read, 8191), [read[11:]])
        (found,) = [each for data in reads for each in deframer.feed(data)]
        assert tracemalloc.get_traced_memory()[1] < MIB
    finally:
        tracemalloc.stop()
    assert (found.size, deframer.partial) == (size, b"")


async def test_events_go_on_after_one_that_is_too_long(caplog, clock):
    script, body = Script(), s6f11(1, (1, [a("x" * 200_000)]))
    async with script.host(max_message_size=1000) as host, host.events() as events:
        assert await script.send("S6F11 W", body) == ("S6F0", b"")
        assert await script.send("S6F11 W", s6f11(2)) == ("S6F12", OK)
        assert [event.ceid for event in await take(events, 1)] == [2]
        assert (host.stats.malformed, host.stats.reconnects) == (1, 0)
    (error,) = [record.getMessage() for record in caplog.records if record.levelname == "ERROR"]
    assert f"S6F11 has {len(body):,} bytes, more than max_message_size=1,000" in error


async def test_a_reply_that_is_too_long_fails_only_its_request(clock):
    async with Script(S1F3=ls(a("x" * 2000))).host(max_message_size=1000) as host:
        with pytest.raises(gemhost.DataError, match="S1F4 has 2,005 bytes.*max_message_size=1,000"):
            await host.read([1])
        assert (await host.ping()).model == "HS50"


async def test_only_primaries_count_as_oversize(clock):
    async with bare_link("hsms", max_message_size=10) as (link, peer):
        await peer.write(b"".join(hsms(name, bytes(11), 5) for name in ("S6F1", "S1F4", "S5F1 W")))
        assert await peer.receive() == hsms("S5F0", b"", 5)
        assert (link.settings.traffic.oversize, link.settings.traffic.malformed) == (2, 3)


@pytest.mark.parametrize(
    ("sent", "reason"),
    [
        (head(512 * MIB)[:4], "damage"),
        (head(5000, "S0F0"), "damage"),
        (head(5000, "S6F12 W"), "damage"),
        (head(5000)[:4] + control(5)[4:], "damage"),
        (head(5000)[:4] + control(0, subject=6, status=11, ptype=1)[4:], "damage"),
        (head(5000) + bytes(100), "T8"),
    ],
)
async def test_a_length_that_is_damage_closes_the_link(sent, reason, clock):
    async with bare_link("hsms", max_message_size=1000) as (link, peer):
        await peer.write(sent)
        assert await peer.stream.receive_some() == b""  # no abort: the equipment keeps its message
        assert reason in link.lost
        assert link.settings.traffic.oversize == 0


async def test_secs1_answers_each_long_message_once_and_at_its_end(caplog, clock):
    frames = []
    async with bare_link("secs1+tcp", lambda _, frame: frames.append(frame), max_message_size=300) as (
        link,
        line,
    ):
        for number, system in itertools.product((1, 2, 3), (7, 8)):
            assert (
                await line.send(block(6, 11, system, bytes(244), number=number, last=False, wait=True)) == ACK
            )
        assert await line.hears_nothing()
        for system in (7, 8):
            await line.send(block(6, 11, system, b"x", number=4, wait=True))
            assert await line.receive() == block(6, 0, system, to_host=False)
        await line.send(block(6, 11, 9, s6f11(1)))
        assert [frame.system for frame in frames] == [9]
        assert (link.settings.traffic.oversize, link.settings.traffic.malformed) == (2, 2)
    assert caplog.text.count("S6F11 has 733 bytes, more than max_message_size=300") == 2


async def test_a_secs1_reply_that_is_too_long_fails_its_request(clock):
    async with bare_link("secs1+tcp", max_message_size=100) as (link, line):
        asked = link.begin(Message(1, 3, wait=True))
        await line.receive()
        await line.send(block(1, 4, asked.primary.system, bytes(101)))
        assert isinstance(asked.error, gemhost.DataError)
        assert (link.settings.traffic.oversize, link.settings.traffic.malformed) == (0, 1)


async def test_the_wire_log_and_stream_9_do_not_decode_a_huge_body(monkeypatch, caplog, clock):
    caplog.set_level(logging.DEBUG, "gemhost.wire")
    for decoder in ("frame.decode_with", "wire_log.decode"):
        monkeypatch.setattr(f"gemhost._link.{decoder}", lambda *_: pytest.fail("it was decoded"))
    async with bare_link("hsms") as (link, peer):
        asked = link.begin(Message(1, 1, wait=True))
        await peer.write(hsms("S9F7", ls(*[u1(1)] * 30_000), asked.primary.system))
        await until(lambda: asked.done)
    assert isinstance(asked.error, gemhost.RejectedError)
    assert "S9F7 undecoded 90003 bytes: too large to print as SML\n  02 75 30 a5 01 01" in caplog.text


async def test_stream_9_may_spend_three_bytes_on_the_length(clock):
    async with bare_link("hsms") as (link, peer):
        asked = link.begin(Message(1, 1, wait=True))
        await peer.write(hsms("S9F5", bytes.fromhex("23 00000a") + (await peer.receive())[4:]))
        await until(lambda: asked.done)
    assert asked.error.function == 5


async def test_other_tasks_run_while_16_mib_arrive():
    frames, seen = [], [0]
    async with bare_link("hsms", lambda _, frame: frames.append(frame)) as (link, peer):
        async with trio.open_nursery() as nursery:
            nursery.start_soon(peer.write, hsms("S64F1", bytes(16 * MIB)))
            while not frames:
                await trio.lowlevel.checkpoint()
                seen.append(link.settings.traffic.bytes_moved)
        assert len(frames[0].body) == 16 * MIB
    assert max(after - before for before, after in itertools.pairwise(seen)) <= 128 * 1024
