"""Which SECS-I block is a retransmission, from equipment that gives every message the same system bytes."""

import contextlib

import trio

from gemhost import Timers

from ..kit import take
from ..script import USUAL
from ..wire import OK, a, b, ls, u4
from .peers import ACK, ENQ, bare_link, block, system_of
from .test_secs1 import by_hand


@contextlib.asynccontextmanager
async def receiving():
    bodies = []

    def note(link, frame):
        bodies.append(frame.body)
        link.reply(frame, OK)

    async with bare_link("secs1+tcp", note, timers=Timers(linktest=None)) as (_, line):
        yield line, bodies


async def test_three_alarms_with_the_same_system_bytes_are_all_delivered(clock):
    async def answer_until_quiet():
        with trio.move_on_after(1):
            while True:
                asked = await line.receive()
                body = USUAL.get(f"S{asked[3] & 0x7F}F{asked[4]}", ls())
                await line.send(block(asked[3] & 0x7F, asked[4] + 1, system_of(asked), body))

    async with by_hand() as (host, line), trio.open_nursery() as nursery:
        nursery.start_soon(answer_until_quiet)
        async with host.alarms() as alarms:
            await trio.sleep(2)
            for alid in (1, 2, 2, 3):  # the second is sent again, as after a lost ACK
                assert await line.send(block(5, 1, 0, ls(b(0x81), u4(alid), a("Jam")))) == ACK
            assert [alarm.alid for alarm in await take(alarms, alarms.buffered)] == [1, 2, 3]


async def test_long_messages_with_the_same_header_and_every_block_sent_twice(clock):
    async with receiving() as (line, bodies):
        for end in (b"x", b"y", b"y"):
            for number, data in enumerate([bytes(244), bytes(244), end], 1):
                for _ in range(2):
                    assert await line.send(block(6, 11, 0, data, number=number, last=number == 3)) == ACK
    assert bodies == [bytes(488) + end for end in (b"x", b"y", b"y")]


async def test_a_first_block_with_other_data_starts_the_message_afresh(clock):
    async with receiving() as (line, bodies):
        for data in (b"old", b"new"):
            await line.send(block(6, 11, 0, data, last=False))
        await line.send(block(6, 11, 0, b" end", number=2))
    assert bodies == [b"new end"]


async def test_a_later_block_that_comes_again_with_other_data_fails_the_message(caplog, clock):
    async with receiving() as (line, bodies):
        for number, data in [(1, b"a"), (2, b"b"), (2, b"c"), (3, b"d")]:
            await line.send(block(6, 11, 0, data, number=number, last=number == 3))
    assert bodies == [] and "block 2 came where 3 was due" in caplog.text


async def test_the_same_message_is_a_repeat_until_its_reply_has_been_taken(clock):
    async with receiving() as (line, bodies):
        same = block(1, 1, 0, wait=True)
        await line.send(same)
        assert await line.read() == ENQ  # the reply has to wait: the equipment has missed the ACK
        await line.send(same)
        assert (await line.receive())[4] == 2
        assert len(bodies) == 1 and await line.hears_nothing()
        await line.send(same)
        assert (await line.receive())[4] == 2
        assert len(bodies) == 2


async def test_the_same_block_is_new_once_the_sender_must_have_stopped_trying(clock):
    async with receiving() as (line, bodies):
        counts = []
        for pause in (0, 40, 39, 2):  # four tries, each with T2 for EOT and T2 for ACK
            await trio.sleep(pause)
            await line.send(block(5, 1, 0, b"x"))
            counts.append(len(bodies))
    assert counts == [1, 1, 1, 2]


async def test_a_message_may_be_sent_again_after_t4(clock):
    async with receiving() as (line, bodies):
        await line.send(block(6, 11, 0, b"a", last=False))
        await trio.sleep(46)
        await line.send(block(6, 11, 0, b"a", last=False))
        await line.send(block(6, 11, 0, b"b", number=2))
    assert bodies == [b"ab"]


async def test_a_block_is_a_repeat_only_as_often_as_the_sender_may_retry(clock):
    async with receiving() as (line, bodies):
        counts = []
        for _ in range(12):
            assert await line.send(block(5, 1, 7, b"x")) == ACK
            counts.append(len(bodies))
            await trio.sleep(14)  # T2 is 10 s
    assert counts == [1] * 4 + [2] * 4 + [3] * 4


async def test_a_dropped_message_is_warned_of_once_a_minute(caplog, clock):
    async with receiving() as (line, _):
        for _ in range(2):
            await line.send(block(6, 11, 0, b"a", last=False))
        await line.send(block(6, 11, 0, b"b", number=2))
        for data in (b"x", b"y"):
            for _ in range(4):
                await line.send(block(5, 1, 7, data))
            await trio.sleep(61)
    first, second = (each for each in caplog.messages if "as a duplicate" in each)
    assert "S5F1 as a duplicate (1 so far" in first and "(4 so far" in second
