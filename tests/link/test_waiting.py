"""A request ends in bounded time, whatever else fills the line."""

import contextlib
import itertools

import pytest
import trio

import gemhost
from gemhost import Message, Timers
from gemhost.secs2 import B

from ..wire import OK, hsms
from .peers import ACK, ENQ, EOT, NAK, bare_link, block, system_of

PING = Message(1, 1, wait=True)
HUGE = Message(64, 1, B(bytes(16_000_000)))
UNTESTED = Timers(linktest=None)


@contextlib.asynccontextmanager
async def meanwhile(work, *arguments):
    async with trio.open_nursery() as nursery:
        nursery.start_soon(work, *arguments)
        yield
        nursery.cancel_scope.cancel()


async def force(line, line_bytes, pause=0):
    """Send a block as the master does, deaf to the host's ENQ. It halts for `pause` after 12 bytes."""
    await line.write(ENQ)
    while await line.read() != EOT:
        pass
    await line.write(line_bytes[:12])
    await trio.sleep(pause)
    await line.write(line_bytes[12:])
    assert await line.read() == ACK


async def keep_busy(line, seconds, pause=0.4):
    systems, end = itertools.count(1), trio.current_time() + seconds
    while trio.current_time() < end:
        await force(line, block(6, 1, next(systems), bytes(20)), pause)


@pytest.mark.parametrize("wait", [True, False])
async def test_a_request_that_never_gets_the_line_fails_and_is_not_sent_later(wait, nursery, clock):
    async with bare_link("secs1+tcp", timers=Timers(t3=5)) as (link, line):
        async with trio.open_nursery() as busy:
            busy.start_soon(keep_busy, line, 8)
            with pytest.raises(gemhost.ReplyTimeoutError, match=r"S2F41 could not be sent.*T3 \(5 s\)"):
                await link.request(Message(2, 41, wait=wait))
            assert trio.current_time() == 5
        link.begin(PING)
        assert (await line.receive())[3:5] == bytes([0x81, 1])


async def test_a_probe_that_was_never_sent_is_not_taken_for_silence(clock):
    async with bare_link("secs1+tcp", timers=Timers(t3=5)) as (link, line), meanwhile(keep_busy, line, 99):
        with pytest.raises(gemhost.ReplyTimeoutError, match="could not be sent"):
            await link.first_done([link.begin(PING)], 2)


async def test_a_request_that_is_dropped_between_enq_and_eot_is_not_sent(clock):
    async with bare_link("secs1+tcp") as (link, line):
        command = link.begin(Message(2, 41, wait=True))
        assert await line.read() == ENQ
        link.drop(command)
        link.begin(PING)
        await line.write(EOT)
        assert await line.read() == bytes([10])
        assert await line.hears_nothing(0.5)
        await line.write(NAK)
        assert (await line.receive())[3:5] == bytes([0x81, 1])


async def test_a_dropped_request_is_not_tried_again_after_nak(clock):
    async with bare_link("secs1+tcp") as (link, line):
        command = link.begin(Message(2, 41, wait=True))
        await line.receive(verdict=b"")
        link.drop(command)
        await line.write(NAK)
        assert await line.hears_nothing()


async def test_a_dropped_message_that_has_begun_is_finished(clock):
    async with bare_link("secs1+tcp") as (link, line):
        long = link.begin(Message(64, 1, B(bytes(300))))
        await line.receive()
        assert await line.read() == ENQ
        link.drop(long)
        assert (await line.rest_of_block())[5:7] == bytes([0x80, 2])


async def test_a_long_message_may_take_longer_than_t3_to_leave(clock):
    async def take_slowly():
        while True:
            await trio.sleep(4)
            await line.receive()

    async with bare_link("secs1+tcp", timers=Timers(t3=5)) as (link, line), meanwhile(take_slowly):
        await link.request(Message(64, 1, B(bytes(1000))))
        assert trio.current_time() == 20


async def test_replies_to_a_flood_leave_room_for_a_request(clock):
    async with bare_link("secs1+tcp", lambda link, frame: link.reply(frame, OK)) as (link, line):
        await line.send(block(6, 11, 0, wait=True))
        link.begin(PING)
        taken = []
        for system in range(1, 4):
            taken.append((await line.receive(verdict=ACK + ENQ))[4])
            assert await line.read() == EOT
            await line.write(block(6, 11, system, wait=True))
            assert await line.read() == ACK
        assert taken == [12, 1, 12]


async def test_a_busy_line_is_not_a_dead_one(clock):
    async with bare_link("secs1+tcp", timers=Timers(t3=5, linktest=2)) as (link, line):
        assert await line.read() == ENQ  # S1F1, which never gets its turn
        await keep_busy(line, 8)
        assert link.lost is None


async def test_requests_that_give_up_do_not_hide_a_dead_line(clock):
    async with bare_link("secs1+tcp", timers=Timers(t3=15, linktest=None)) as (link, _):
        with pytest.raises(gemhost.LinkLostError, match="no EOT"):
            for _ in range(4):
                with contextlib.suppress(gemhost.ReplyTimeoutError):
                    await link.request(PING)


async def other_messages(line, system):
    await keep_busy(line, 999)


async def a_primary_with_our_system_bytes(line, system):
    for number in itertools.count(1):
        await force(line, block(6, 11, system, bytes(244), number=number, last=False), 0.4)


async def a_reply_that_starts_again_and_again(line, system):
    for number in itertools.cycle([1, 2]):
        await force(line, block(1, 2, system, bytes(244), number=number, last=False), 0.4)


@pytest.mark.parametrize(
    ("traffic", "seconds"),
    [
        (other_messages, 5.5),
        (a_primary_with_our_system_bytes, 5.5),
        (a_reply_that_starts_again_and_again, 14),
    ],
)
async def test_blocks_that_lead_to_no_reply_do_not_extend_t3_for_ever(traffic, seconds, clock):
    async with bare_link("secs1+tcp", timers=Timers(t3=5, t4=3)) as (link, line):
        asked = link.begin(PING)
        async with meanwhile(traffic, line, system_of(await line.receive())):
            with trio.fail_at(seconds + 0.1):
                assert await link.first_done([asked], 5) is None


async def test_a_reply_may_take_t4_for_each_block(clock):
    async def answer(system):
        for number in range(1, 7):
            await line.send(block(1, 2, system, b"x", number=number, last=number == 6))
            await trio.sleep(19)

    async with bare_link("secs1+tcp", timers=Timers(t3=5, t4=20)) as (link, line):
        asked = link.begin(PING)
        async with meanwhile(answer, system_of(await line.receive())):
            assert (await link.first_done([asked], 5)).reply.body == b"xxxxxx"


async def test_t4_runs_out_while_the_host_waits_for_the_line(clock):
    async with bare_link("secs1+tcp", timers=Timers(t4=2)) as (link, line):
        asked = link.begin(PING)
        await line.send(block(1, 2, system_of(await line.receive()), b"x", last=False))
        link.begin(PING)
        await keep_busy(line, 3)
        assert "T4" in str(asked.error)


async def drip(peer, data, step):
    for at in range(0, len(data), step):
        await peer.write(data[at : at + step])
        await trio.sleep(4)


@pytest.mark.parametrize(
    ("stream", "step"),
    [
        (lambda system: b"\x00" * 3 + (hsms("S6F1")[3:] + b"\x00" * 3) * 99, 14),
        (lambda system: hsms("S6F11", bytes(99_000), system), 2000),
        (lambda system: hsms("S1F2", bytes(99_000), system), 14),
    ],
    ids=["always part of a head", "a primary with our system bytes", "a reply that barely moves"],
)
async def test_hsms_bytes_that_lead_to_no_reply_do_not_extend_t3_for_ever(stream, step, clock):
    async with bare_link("hsms", timers=UNTESTED) as (link, peer):
        asked = link.begin(PING)
        async with meanwhile(drip, peer, stream(asked.primary.system), step):
            with trio.fail_at(2 * 45 + 2):
                assert await link.first_done([asked], 45) is None


@pytest.mark.parametrize("limit", [100, 100_000])
async def test_a_long_hsms_reply_may_outlast_t3(limit, clock):
    async with bare_link("hsms", timers=UNTESTED, max_message_size=limit) as (link, peer):
        asked = link.begin(PING)
        async with meanwhile(drip, peer, hsms("S1F2", bytes(30_000), asked.primary.system), 1000):
            assert await link.first_done([asked], 45) is asked
            assert (trio.current_time(), asked.reply is None) == (120, limit == 100)


async def test_an_hsms_request_that_is_dropped_in_the_backlog_is_not_sent(clock):
    async with bare_link("hsms") as (link, peer):
        clock.autojump_threshold = 5  # the kernel may pause in a transfer of this size
        link.begin(HUGE)
        link.drop(link.begin(Message(2, 41, wait=True)))
        link.begin(PING)
        assert [(await peer.receive())[6:8] for _ in range(2)] == [bytes([64, 1]), bytes([0x81, 1])]


async def test_an_hsms_request_behind_a_slow_message_fails_after_t3(clock):
    async def read_slowly():
        while True:
            await trio.sleep(20)
            clock.autojump_threshold = 5  # as above
            await peer.read(3_000_000)
            clock.autojump_threshold = 0.05

    async with bare_link("hsms", timers=UNTESTED) as (link, peer), meanwhile(read_slowly):
        link.begin(HUGE)
        with pytest.raises(gemhost.ReplyTimeoutError, match="S1F1 could not be sent"):
            await link.request(PING)
        assert (trio.current_time(), link.lost) == (45, None)
