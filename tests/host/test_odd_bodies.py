"""Well-formed items in the wrong places: only `GemError` comes out, and the link stays."""

import contextlib
import json
import logging

import pytest

import gemhost
from gemhost.secs2 import BOOLEAN, F8, I1, U4, U8, A, B, L, W, decode, encode

from ..kit import Part
from ..script import IDENTITY, Script
from ..wire import a, b, boolean, hsms, ls, s6f11, u1, u4
from .test_requests import CALLS

ODD = [
    L(),
    L(L()),
    L(A("x"), A("y")),
    A(),
    A("²"),
    A("\x1c5"),
    A(b"\xff"),
    W("9"),
    B(),
    B(1, 2),
    U4(),
    U4(1, 2),
    U4(0),
]
ODD += [I1(-1), U8(2**64 - 1), F8(float("nan")), BOOLEAN(True), A("9" * 5000), A("00000101000000")]


def variations(item):
    """The item with each of its parts in turn replaced, or left out."""
    yield from ODD
    for at, part in enumerate(item if isinstance(item, L) else ()):
        yield L(*item[:at], *item[at + 1 :])
        for other in variations(part):
            yield L(*item[:at], other, *item[at + 1 :])


async def test_in_the_equipments_primaries(clock, caplog):
    caplog.set_level(logging.CRITICAL, "gemhost")
    script, stamp = Script(), a("2024022913141516")
    async with script.host() as host, contextlib.AsyncExitStack() as stack:
        wanted = host.events(1, report=Part), host.events(), host.alarms(), host.trace(Part, period=1)
        subscriptions = [
            await stack.enter_async_context(each) for each in (*wanted, host.terminal.messages())
        ]
        rptid, trid = script.rptid(), script.bodies("S2F23")[0][2:8]
        bodies = {
            "S5F1": ls(b(0x82), u4(7), a("Jam")),
            "S5F71": ls(u1(0), ls(ls(u4(7), boolean(True), u4(41), stamp))),
            "S5F73": ls(u4(7), boolean(True), stamp),
            "S6F1": ls(trid, u4(2), stamp, ls(u4(1), a("a"), u4(2), a("b"))),
            "S6F5": ls(u4(1), u4(300)),
            "S6F11": s6f11(1, (rptid, [u4(1), a("a")])),
            "S6F13": ls(u4(0), u4(1), ls(ls(u4(rptid), ls(ls(u4(1), u4(1)), ls(u4(2), a("a")))))),
            "S9F7": b(*bytes(10)),
            "S10F1": ls(b(0), a("Hi")),
            "S1F13": IDENTITY,
        }
        for name, body in bodies.items():
            await script.write(b"".join(hsms(f"{name} W", encode(each)) for each in variations(decode(body))))
            await host.ping()
        assert (host.stats.reconnects, host.stats.malformed > 100) == (0, True)
    for subscription in subscriptions:
        records = [record async for record in subscription]
        assert records and all(repr(record).isprintable() for record in records)
        assert len(json.loads(json.dumps(gemhost.to_jsonable(records), allow_nan=False))) == len(records)
        assert len(gemhost.to_frame(records)) == len(records)


@pytest.mark.parametrize("name", [name for name, call in CALLS.items() if call[2:] and call[-1][2]])
async def test_in_replies(name, clock):
    call, _, *exchanges = CALLS[name]
    usual = {message: reply for message, _, reply in exchanges}
    script = Script()
    async with script.host() as host:
        for message, reply in usual.items():
            for variation in variations(decode(reply)):
                script.answers |= usual | {message: encode(variation)}
                with contextlib.suppress(gemhost.GemError):
                    repr(await call(host))
        assert (host.state, host.stats.reconnects) == ("ready", 0)
