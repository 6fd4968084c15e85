"""What may go between the blocks of a long SECS-I message."""

import collections
import contextlib
import itertools
import random

import pytest
import trio

import gemhost
from gemhost import Message, Timers
from gemhost._link.address import parse_url
from gemhost.secs2 import B

from ..kit import machine, take, until
from ..script import USUAL, listen
from ..wire import OK, b, ls, parse, s6f11, u4
from .peers import ACK, ENQ, EOT, Line, bare_link, block, system_of

RECIPE = random.Random(0).randbytes(20_000)
THREE_BLOCKS = Message(64, 1, B(bytes(500)))


class OneAtATime:
    """Equipment that discards a message when a block of another comes in the middle of it.

    While `is_producing`, an event happens with each block of a long message, in either direction.
    """

    def __init__(self):
        self.is_producing = False
        self.events = 0
        self.unanswered = set()
        self.discarded = []
        self.recipes = {}
        self._systems = itertools.count(1)
        self._blocks = collections.deque()
        self._key, self._body = None, b""

    async def serve(self, stream):
        line = Line(stream)
        with contextlib.suppress(trio.BrokenResourceError):
            while await stream.receive_some(1) == ENQ:
                self._take(await line.rest_of_block())
                while self._blocks:
                    await line.write(ENQ)
                    while await line.read() != EOT:  # as the master, it is deaf to the host's ENQ
                        pass
                    await line.write(sent := self._blocks.popleft())
                    assert await line.read() == ACK
                    if not sent[5] & 0x80:
                        self._happen()

    def _queue(self, stream, function, system, body, wait=False):
        parts = [body[at : at + 244] for at in range(0, len(body), 244)]
        for number, part in enumerate(parts, 1):
            last = number == len(parts)
            self._blocks.append(block(stream, function, system, part, number=number, last=last, wait=wait))

    def _happen(self):
        if self.is_producing:
            self.events += 1
            self.unanswered.add(system := next(self._systems))
            self._queue(6, 11, system, s6f11(self.events), wait=True)

    def _take(self, raw):
        key, number = (raw[3] & 0x7F, raw[4], system_of(raw)), int.from_bytes(raw[5:7]) & 0x7FFF
        if self._key not in (None, key):
            self.discarded.append(self._key[:2])
            self._key = None
        if number == 1:
            self._key, self._body = key, b""
        if self._key == key:
            self._body += raw[11:-2]
            if raw[5] & 0x80:
                self._key = None
                self._answer(*key, self._body, raw[1:11])
            else:
                self._happen()

    def _answer(self, stream, function, system, body, header):
        answers = {**USUAL, "S7F1": OK, "S7F3": OK}
        match name := f"S{stream}F{function}":
            case "S6F12":
                assert body == OK
                return self.unanswered.remove(system)
            case "S7F3":
                ppid, end = parse(body, 2)
                self.recipes[ppid] = body[end:]
            case "S7F5":
                answers[name] = ls(body, self.recipes[parse(body)[0]])
            case "S1F3":
                answers[name] = ls(*(u4(vid * 2) for vid in parse(body)[0]))
        if name in answers:
            return self._queue(stream, function + 1, system, answers[name])
        return self._queue(9, 5, next(self._systems), b(*header))

    @contextlib.asynccontextmanager
    async def host(self, query=""):
        async with (
            listen(self.serve) as port,
            gemhost.connect(f"secs1+tcp://127.0.0.1:{port}{query}") as host,
        ):
            yield host


async def test_a_recipe_and_a_wide_read_cross_a_stream_of_events(clock):
    equipment, vids = OneAtATime(), range(1000, 1080)
    async with equipment.host() as host, host.events() as events:
        equipment.is_producing = True

        async def read():
            assert list((await host.read(vids)).values()) == [vid * 2 for vid in vids]

        async with trio.open_nursery() as nursery:
            nursery.start_soon(host.recipes.put, "BIG", RECIPE)
            nursery.start_soon(read)
        assert equipment.recipes == {"BIG": b(*RECIPE)}
        assert await host.recipes.get("BIG") == RECIPE
        await read()
        await until(lambda: not equipment.unanswered)
        assert equipment.events == 2 * 82 + 4  # the recipe has 83 blocks, and a read 2 each way
        assert [event.ceid for event in await take(events, events.buffered)] == list(range(1, 169))
    assert equipment.discarded == []


async def test_such_equipment_loses_an_interleaved_message(clock):
    async with (equipment := OneAtATime()).host("?interleave=1") as host, host.events():
        equipment.is_producing = True
        with pytest.raises(gemhost.ReplyTimeoutError, match="S7F3"):
            await host.recipes.put("BIG", RECIPE)
    assert equipment.discarded == [(7, 3)]


def acknowledge(link, frame):
    link.reply(frame, OK)


async def interrupt(line, *systems):
    """Send events while the host is asking for the line."""
    for system in systems:
        assert await line.read() == ENQ
        assert await line.send(block(6, 11, system, wait=True)) == ACK


async def functions(line, count):
    return [(await line.receive())[4] for _ in range(count)]


@pytest.mark.parametrize(
    ("query", "order"),
    [
        ("", [1, 1, 12, 12, 12, 3]),
        ("?interleave=0", [1, 1, 12, 12, 12, 3]),
        ("?interleave=1", [1, 12, 1, 12, 3, 12]),
    ],
)
async def test_the_replies_that_a_long_message_held_up_go_next(query, order, clock):
    async with bare_link("secs1+tcp", acknowledge, query) as (link, line):
        link.begin(THREE_BLOCKS)
        link.begin(Message(64, 3))
        await line.receive()
        await interrupt(line, 1, 2, 3)
        assert await functions(line, 6) == order


async def test_later_replies_do_not_starve_the_next_request(clock):
    async with bare_link("secs1+tcp", acknowledge) as (link, line):
        link.begin(THREE_BLOCKS)
        link.begin(Message(64, 3))
        await line.receive()
        await interrupt(line, 1)
        assert await functions(line, 2) == [1, 1]
        await interrupt(line, 2, 3)
        assert await functions(line, 4) == [12, 3, 12, 12]


async def test_nothing_goes_between_the_blocks_of_a_long_reply(clock):
    def answer(link, frame):
        link.reply(frame, bytes(500) if frame.stream == 7 else OK)

    async with bare_link("secs1+tcp", answer) as (link, line):
        link.begin(Message(64, 1))
        link.begin(Message(64, 3))
        assert await line.read() == ENQ
        await line.send(block(7, 5, 9, wait=True))
        assert await functions(line, 2) == [1, 6]
        await interrupt(line, 1)
        assert await functions(line, 4) == [6, 6, 3, 12]


async def test_a_slow_message_bounds_the_request_behind_it_and_warns_of_the_reply(caplog, clock):
    async def take_slowly():
        await interrupt(line, 1)
        for _ in range(6):
            await trio.sleep(3)
            taken.extend(await functions(line, 1))

    taken = []
    async with bare_link("secs1+tcp", acknowledge, timers=Timers(t3=5, linktest=None)) as (link, line):
        link.begin(Message(64, 1, B(bytes(1000))))
        async with trio.open_nursery() as nursery:
            nursery.start_soon(take_slowly)
            with pytest.raises(gemhost.ReplyTimeoutError, match="S1F1 could not be sent"):
                await link.request(Message(1, 1, wait=True))
    assert taken == [1, 1, 1, 1, 1, 12]
    (warning,) = caplog.messages
    assert "S6F12 has waited for more than T3 (5 s) behind the blocks of S64F1" in warning
    assert "?interleave=1" in warning


@pytest.mark.parametrize("query", ["", "?interleave=1"])
async def test_the_simulator_takes_the_option_and_a_long_message_either_way(query, clock):
    async with machine().serve(f"secs1+tcp://127.0.0.1:0{query}") as url, gemhost.connect(url) as host:
        await host.recipes.put("BIG", RECIPE)
        assert await host.recipes.get("BIG") == RECIPE
    assert parse_url(url).options["interleave"] == bool(query)


@pytest.mark.parametrize("url", ["secs1://COM3?interleave=yes", "secs1+tcp://ts:4001?interleave=2"])
def test_interleave_is_0_or_1(url):
    with pytest.raises(gemhost.ConnectError, match="interleave is 0 or 1"):
        parse_url(url)
