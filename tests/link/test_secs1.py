import contextlib
import random

import pytest
import trio

import gemhost
from gemhost import Message
from gemhost._link.secs1_blocks import MAX_OPEN_MESSAGES, Assembler, Broken
from gemhost.secs2 import B

from ..kit import COUNT, MADE, TEXT, Part, machine, take, until
from ..script import IDENTITY, listen
from ..wire import OK, a, b, ls, s6f11
from .peers import ACK, ENQ, EOT, NAK, Line, block, system_of


@contextlib.asynccontextmanager
async def by_hand(**options):
    lines = []

    async def accept(stream):
        lines.append(Line(stream))
        await trio.sleep_forever()

    async with (
        listen(accept) as port,
        gemhost.connect(
            f"secs1+tcp://127.0.0.1:{port}", online=False, wait=False, reconnect=False, **options
        ) as host,
    ):
        await until(lambda: lines)
        hello = await lines[0].receive()
        assert hello == block(1, 13, system_of(hello), ls(), wait=True, to_host=False)
        assert await lines[0].send(block(1, 14, system_of(hello), ls(b(0), IDENTITY))) == ACK
        await host.wait_ready()
        yield host, lines[0]


async def test_the_bytes_of_a_block(clock):
    async with by_hand() as (_, line):
        assert await line.send(bytes.fromhex("0a 8000 8101 8001 00000007 018a")) == ACK
        assert await line.receive() == bytes.fromhex("0c 0000 0102 8001 00000007 0100 008c")


async def test_a_long_message_leaves_in_blocks_of_244_and_a_reply_waits_for_its_end(nursery, clock):
    async with by_hand() as (host, line):
        nursery.start_soon(host.request, Message(64, 1, B(bytes(500))))
        first = await line.receive()
        assert await line.read() == ENQ
        assert await line.send(block(1, 1, 5, wait=True)) == ACK
        second, third, reply = [await line.receive() for _ in range(3)]
        body, system = b(*bytes(500)), system_of(first)
        assert [first, second, third] == [
            block(64, 1, system, body[at : at + 244], number=at // 244 + 1, last=at == 488, to_host=False)
            for at in (0, 244, 488)
        ]
        assert reply == block(1, 2, 5, ls(), to_host=False)


@pytest.mark.parametrize(
    ("damage", "seconds"),
    [
        (lambda good: good[:-1] + b"\x00", 0.5),
        (lambda good: good[:-3], 0.5),
        (lambda good: b"\x09" + good[1:], 0.5),
        (lambda good: b"", 10),
    ],
    ids=["checksum", "T1", "length", "T2"],
)
async def test_a_damaged_block_gets_nak_and_is_taken_again(damage, seconds, clock):
    async with by_hand() as (host, line), host.events() as events:
        good, start = block(6, 11, 9, s6f11(1)), trio.current_time()
        assert await line.send(damage(good)) == NAK
        assert trio.current_time() - start == pytest.approx(seconds)
        assert await line.send(good) == ACK
        assert events.buffered == 1


async def test_a_repeated_block_is_acknowledged_and_dropped(clock):
    async with by_hand() as (host, line), host.events() as events:
        for system in (9, 9, 10):
            assert await line.send(block(6, 11, system, s6f11(system))) == ACK
        assert [event.ceid for event in await take(events, 2)] == [9, 10]


async def test_interleaved_messages(clock):
    async with by_hand() as (host, line), host.events() as events:
        bodies = {system: s6f11(system, (1, [a(letter * 300)])) for system, letter in ((1, "x"), (2, "y"))}
        for system, number in ((1, 1), (2, 1), (2, 2), (1, 2)):
            data = bodies[system][:244] if number == 1 else bodies[system][244:]
            await line.send(block(6, 11, system, data, number=number, last=number == 2))
        assert [event.reports for event in await take(events, 2)] == [{1: ["y" * 300]}, {1: ["x" * 300]}]


async def test_a_reply_whose_next_block_never_comes_fails_after_t4(nursery, clock):
    async with by_hand(timers=gemhost.Timers(t3=5, t4=20)) as (host, line):

        async def half_a_reply():
            await line.send(block(1, 2, system_of(await line.receive()), bytes(244), last=False))

        nursery.start_soon(half_a_reply)
        with pytest.raises(gemhost.DataError, match=r"S1F2.*T4 \(20 s\)"):
            await host.ping()


@pytest.mark.parametrize("verdict", [NAK, b""])
async def test_the_retry_limit(verdict, nursery, clock):
    tries = []
    async with by_hand() as (host, line):

        async def refuse():
            for _ in range(4):
                tries.append(await line.receive(verdict))

        nursery.start_soon(refuse)
        with pytest.raises(gemhost.LinkLostError, match="S1F1 could not be sent in 4 tries"):
            await host.ping()
    assert tries == tries[:1] * 4


async def test_with_crossed_enqs_the_host_yields_receives_and_then_sends(nursery, clock):
    async with by_hand() as (host, line), host.events() as events:
        nursery.start_soon(host.request, "S64F1")
        assert await line.read() == ENQ
        assert await line.send(block(6, 11, 9, s6f11(1))) == ACK
        assert events.buffered == 1
        assert (await line.receive())[3:5] == bytes([64, 1])


async def test_equipment_that_takes_a_crossed_enq_for_eot(nursery, clock):
    async with by_hand() as (host, line):
        nursery.start_soon(host.request, "S64F1")
        assert await line.read() == ENQ
        await line.write(ENQ + block(6, 11, 9, s6f11(1), wait=True))
        assert await line.read() == ACK
        assert [(await line.receive())[11:-2] for _ in range(2)] == [b"", OK]


async def test_a_block_that_crosses_ours_is_not_searched_for_eot(nursery, clock):
    async with by_hand() as (host, line):
        nursery.start_soon(host.request, "S64F1")
        assert await line.read() == ENQ
        await line.write(EOT)
        await line.read(13)
        await line.write(block(6, 11, 9, s6f11(4), wait=True))
        assert (await line.receive())[3:5] == bytes([64, 1])
        assert trio.current_time() == pytest.approx(0.5, abs=0.2)


async def test_a_dead_line_is_noticed_while_idle(clock):
    async with by_hand() as (host, _), host.link_changes() as changes:
        assert "no EOT within T2" in (await anext(changes)).reason
        assert trio.current_time() == pytest.approx(30 + 4 * 10, abs=0.1)


def test_the_limits_on_open_messages_and_size():
    assembler = Assembler(max_message_size=300, t4=45)
    outcomes = [
        assembler.add(block(6, 11, system, bytes(244), last=False)[1:-2], 0)
        for system in range(MAX_OPEN_MESSAGES + 1)
    ]
    assert outcomes[:-1] == [None] * MAX_OPEN_MESSAGES
    assert "64 messages are open" in outcomes[-1].problem
    assert assembler.add(block(6, 11, 0, bytes(57), number=2)[1:-2], 0).size == 301
    assert isinstance(assembler.add(block(6, 11, 1, bytes(5), number=3)[1:-2], 0), Broken)


async def test_a_message_too_long_for_secs1(clock):
    async with by_hand() as (host, _):
        with pytest.raises(gemhost.DataError, match="SECS-I carries at most 7,995,148"):
            await host.request(Message(64, 1, B(bytes(8_000_000))))


@contextlib.asynccontextmanager
async def noisy_line(url, chance, rate, faults):
    async def relay(source, sink):
        with contextlib.suppress(trio.BrokenResourceError, trio.ClosedResourceError):
            async for data in source:
                fault = chance.choice(["corrupt", "drop", "repeat"]) if chance.random() < rate else None
                faults.append(fault)
                if fault == "corrupt":
                    data = bytearray(data)
                    data[chance.randrange(len(data))] ^= 1 << chance.randrange(8)
                await sink.send_all(bytes(data) * {"drop": 0, "repeat": 2}.get(fault, 1))
        await sink.aclose()

    async def accept(near):
        far = await trio.open_tcp_stream("127.0.0.1", int(url.rpartition(":")[2].partition("?")[0]))
        async with near, far, trio.open_nursery() as nursery:
            nursery.start_soon(relay, near, far)
            nursery.start_soon(relay, far, near)

    async with listen(accept) as port:
        yield f"secs1+tcp://127.0.0.1:{port}?retries=20"


@pytest.mark.parametrize("seed", range(4))
async def test_on_a_noisy_line_each_message_arrives_exactly_once(seed, clock):
    timers, faults, commands = gemhost.Timers(t2=2, t3=600, t4=600, probe=600), [], []
    equipment = machine(timers=timers)
    equipment.add_command("GO", lambda parameters: commands.append(parameters["N"]), parameters=["N"])
    async with (
        equipment.serve("secs1+tcp://127.0.0.1:0?retries=20") as clean,
        noisy_line(clean, random.Random(seed), 0.06, faults) as url,
        gemhost.connect(url, timers=timers, reconnect=False) as host,
        host.events(MADE, report=Part) as events,
    ):
        parts = [Part(number, "x" * (number * 20)) for number in range(40)]
        for part in parts:
            equipment.trigger(MADE, {COUNT: part.count, TEXT: part.text})
        for number in range(20):
            await host.command("GO", {"N": number})
        await equipment.wait_sent()
        assert [event.data for event in await take(events, events.buffered)] == parts
    assert commands == list(range(20))
    assert {"corrupt", "drop", "repeat"} <= set(faults)


@pytest.mark.parametrize("seed", range(3))
async def test_on_a_hopeless_line_a_message_arrives_once_or_fails_clearly(seed, clock):
    equipment, commands, confirmed, errors = machine(), [], [], []
    equipment.add_command("GO", lambda parameters: commands.append(parameters["N"]), parameters=["N"])
    async with (
        equipment.serve("secs1+tcp://127.0.0.1:0") as clean,
        noisy_line(clean, random.Random(seed), 0.3, []) as url,
        gemhost.connect(url.partition("?")[0], wait=False) as host,
    ):
        for number in range(20):
            await host.wait_ready()
            try:
                await host.command("GO", {"N": number})
                confirmed.append(number)
            except (gemhost.LinkLostError, gemhost.ReplyTimeoutError) as error:
                errors.append(str(error))
    assert len(commands) == len(set(commands))
    assert set(confirmed) <= set(commands)
    assert errors and all("S2F41" in error for error in errors)
