import pytest
import trio

import gemhost
from gemhost import Message, Timers
from gemhost.secs2 import B

from ..kit import until
from ..wire import OK, control, hsms
from .peers import ACK, bare_link, block

PING = Message(1, 1, wait=True)


async def test_a_paused_link_takes_nothing_and_still_sends(clock):
    frames = []
    async with bare_link("hsms", lambda _, frame: frames.append(frame)) as (link, peer):
        await trio.sleep(1)
        link.resume_reading()
        link.pause_reading()
        link.pause_reading()
        before = link.settings.traffic.bytes_moved
        await peer.write(hsms("S6F11 W"))
        await trio.sleep(1000)
        assert (frames, link.settings.traffic.bytes_moved) == ([], before)
        await link.request(Message(64, 1))
        assert (await peer.receive())[6:8] == bytes([64, 1])
        link.resume_reading()
        link.resume_reading()
        await until(lambda: frames)
        assert link.lost is None


async def test_a_handler_may_pause_and_the_rest_of_its_read_is_answered(clock):
    def on_primary(link, frame):
        link.pause_reading()
        link.reply(frame, OK)

    async with bare_link("hsms", on_primary) as (link, peer):
        third = hsms("S6F11 W", bytes(50), 3)
        await peer.write(hsms("S6F11 W", b"", 1) + hsms("S6F11 W", b"", 2) + third[:20])
        assert [await peer.receive() for _ in range(2)] == [hsms("S6F12", OK, 1), hsms("S6F12", OK, 2)]
        await peer.write(third[20:])
        assert await peer.hears_nothing(1000)  # far beyond T8
        link.resume_reading()
        assert await peer.receive() == hsms("S6F12", OK, 3)


async def pause(link, start, seconds):
    await trio.sleep_until(start)
    link.pause_reading()
    await trio.sleep(seconds)
    link.resume_reading()


async def test_t3_stands_still_and_does_not_start_again(nursery, clock):
    async with bare_link("hsms", timers=Timers(linktest=None)) as (link, _):
        nursery.start_soon(pause, link, 10, 100)
        nursery.start_soon(pause, link, 120, 100)
        with pytest.raises(gemhost.ReplyTimeoutError):
            await link.request(PING)
        assert trio.current_time() == 45 + 200


@pytest.mark.parametrize("start", [10, 32], ids=["before the Linktest", "within T6"])
async def test_a_dead_peer_is_noticed_later_by_the_length_of_the_pause(start, nursery, clock):
    async with bare_link("hsms") as (link, peer):
        nursery.start_soon(pause, link, start, 100)
        assert await peer.receive() == control(5, 2)
        assert await peer.stream.receive_some() == b""
        assert trio.current_time() == 30 + 5 + 100


async def test_a_peer_that_cannot_write_is_not_blamed_for_not_reading(nursery, clock):
    async with bare_link("hsms", timers=Timers(linktest=None)) as (link, _):
        nursery.start_soon(pause, link, 10, 100)
        with pytest.raises(gemhost.LinkLostError, match="read nothing for T3"):
            await link.request(Message(64, 1, B(bytes(16_000_000))))
        assert trio.current_time() == 45 + 100


async def test_a_paused_link_can_take_its_leave(clock):
    async with bare_link("hsms") as (link, peer):
        link.pause_reading()
        await link.finish()
        link.close("the test is over")
        assert await peer.receive() == control(9, 2)
        assert await peer.stream.receive_some() == b""


async def test_secs1_reads_on(clock):
    async with bare_link("secs1+tcp") as (link, line):
        link.pause_reading()
        assert await line.send(block(6, 1, 1)) == ACK
        link.resume_reading()
