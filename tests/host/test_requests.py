"""Each request against bytes worked out from the SIPLACE manual."""

from datetime import datetime

import pytest

import gemhost
from gemhost import CommandResult, ConstantInfo, Limit, Message, Profile, VariableLimits, siplace
from gemhost.secs2 import U1, U4, L

from ..kit import Part
from ..script import ABORT, SILENCE, Script
from ..wire import OK, a, b, boolean, f4, f8, i4, ls, u1, u2, u4

DONE = ls(OK, ls())
SPEED = ls(u4(4), a("Speed"), u2(1), u2(100), u2(50), a("%"))

# The call, its result, and each exchange as (message, body, reply).
CALLS = {
    "read": (lambda h: h.read(Part), Part(7, "x"), ("S1F3", ls(u4(1), u4(2)), ls(u1(7), a("x")))),
    "loopback": (lambda h: h.loopback(b"\x00\xff"), b"\x00\xff", ("S2F25", b(0, 255), b(0, 255))),
    "constants.read": (lambda h: h.constants.read([4]), {4: 50}, ("S2F13", ls(u4(4)), ls(u2(50)))),
    "constants.read all": (
        lambda h: h.constants.read(),
        {4: 51},
        ("S2F29", ls(), ls(SPEED)),
        ("S2F13", ls(u4(4)), ls(u2(51))),
    ),
    "constants.write": (
        lambda h: h.constants.write({4: 60, 5: 2, 6: U1(3)}),
        None,
        ("S2F13", ls(u4(4), u4(5)), ls(u2(50), f4(0))),
        ("S2F15", ls(ls(u4(4), u2(60)), ls(u4(5), f4(2)), ls(u4(6), u1(3))), OK),
    ),
    "constants.describe": (
        lambda h: h.constants.describe(4),
        [ConstantInfo(4, "Speed", 1, 100, 50, "%")],
        ("S2F29", ls(u4(4)), ls(SPEED)),
    ),
    "limits.define": (
        lambda h: h.limits.define({3: [Limit(1, 90, 80)]}),
        None,
        ("S1F3", ls(u4(3)), ls(i4(0))),
        ("S2F45", ls(u4(1), ls(ls(u4(3), ls(ls(b(1), ls(i4(90), i4(80))))))), DONE),
    ),
    "limits.remove": (lambda h: h.limits.remove(3), None, ("S2F45", ls(u4(1), ls(ls(u4(3), ls()))), DONE)),
    "limits.remove nothing": (lambda h: h.limits.remove(), None),
    "limits.clear": (lambda h: h.limits.clear(), None, ("S2F45", ls(u4(1), ls()), DONE)),
    "limits.read": (
        lambda h: h.limits.read(1, 2, 3),
        {1: None, 2: VariableLimits("C", 0, 99, ()), 3: VariableLimits("C", 0, 99, (Limit(1, 90, 80),))},
        (
            "S2F47",
            ls(u4(1), u4(2), u4(3)),
            ls(
                ls(u4(1), ls()),
                ls(u4(2), ls(a("C"), i4(0), i4(99), ls())),
                ls(u4(3), ls(a("C"), i4(0), i4(99), ls(ls(b(1), i4(90), i4(80))))),
            ),
        ),
    ),
    "limits.read all": (lambda h: h.limits.read(), {}, ("S2F47", ls(), ls())),
    "command": (lambda h: h.command("START"), CommandResult(0, True), ("S2F41", ls(a("START"), ls()), DONE)),
    "command that finishes later": (
        lambda h: h.command("GO", {"LOT": "7", "N": 2, "FAST": True, "AT": 0.5}),
        CommandResult(4, False),
        (
            "S2F41",
            ls(
                a("GO"),
                ls(ls(a("LOT"), a("7")), ls(a("N"), u4(2)), ls(a("FAST"), boolean(1)), ls(a("AT"), f8(0.5))),
            ),
            ls(b(4), ls()),
        ),
    ),
    "legacy_command": (lambda h: h.legacy_command("STOP"), None, ("S2F21", a("STOP"), OK)),
    "start_lot": (lambda h: h.start_lot("TOP", "L7"), None, ("S2F27", ls(b(0), a("TOP"), ls(a("L7"))), OK)),
    "recipes.list": (lambda h: h.recipes.list(), ["A", "B"], ("S7F19", b"", ls(a("A"), a("B")))),
    "recipes.get text": (lambda h: h.recipes.get("A"), "x=1", ("S7F5", a("A"), ls(a("A"), a("x=1")))),
    "recipes.get binary": (lambda h: h.recipes.get("A"), b"\x01", ("S7F5", a("A"), ls(a("A"), b(1)))),
    "recipes.put": (lambda h: h.recipes.put("A", "x=1"), None, ("S7F3", ls(a("A"), a("x=1")), OK)),
    "recipes.put multiblock": (
        lambda h: h.recipes.put("A", bytes(300)),
        None,
        ("S7F1", ls(a("A"), u4(308)), OK),
        ("S7F3", ls(a("A"), b(*bytes(300))), OK),
    ),
    "recipes.delete": (lambda h: h.recipes.delete("A"), None, ("S7F17", ls(a("A")), OK)),
    "recipes.delete nothing": (lambda h: h.recipes.delete(), None),
    "spool.configure": (
        lambda h: h.spool.configure({5: [], 6: [11]}),
        None,
        ("S2F43", ls(ls(u1(5), ls()), ls(u1(6), ls(u1(11)))), DONE),
    ),
    "spool.drain": (lambda h: h.spool.drain(), 0, ("S6F23", u1(0), b(2))),
    "spool.purge": (lambda h: h.spool.purge(), None, ("S6F23", u1(1), OK)),
    "clock.get": (lambda h: h.clock.get(), datetime(2024, 2, 29, 1, 2, 3), ("S2F17", b"", a("240229010203"))),
    "clock.set 12": (
        lambda h: h.clock.set(datetime(2025, 1, 2, 3, 4, 5, 670_000)),
        None,
        ("S2F17", b"", a("240229010203")),
        ("S2F31", a("250102030405"), OK),
    ),
    "clock.set 16": (
        lambda h: h.clock.set(datetime(2025, 1, 2, 3, 4, 5, 670_000)),
        None,
        ("S2F17", b"", a("2024022901020300")),
        ("S2F31", a("2025010203040567"), OK),
    ),
    "terminal.show": (lambda h: h.terminal.show("Hi"), None, ("S10F3", ls(b(0), a("Hi")), OK)),
    "terminal.show lines": (
        lambda h: h.terminal.show("a\nb"),
        None,
        ("S10F5", ls(b(0), ls(a("a"), a("b"))), OK),
    ),
    "terminal.broadcast": (lambda h: h.terminal.broadcast("Hi"), None, ("S10F9", a("Hi"), OK)),
    "request": (
        lambda h: h.request("S64F1 W <L <U4 1>>"),
        Message(64, 2, U4(2)),
        ("S64F1", ls(u4(1)), u4(2)),
    ),
    "request without W": (lambda h: h.request(Message(64, 1, L())), None, ("S64F1", ls(), None)),
}


@pytest.mark.parametrize("name", CALLS)
async def test_the_bytes_of_a_request(name, clock):
    call, result, *exchanges = CALLS[name]
    script = Script(**{message: reply for message, _, reply in exchanges})
    async with script.host() as host:
        assert await call(host) == result
        await host.ping()
    assert [(m.name, m.body) for m in script.log[2:-1]] == [exchange[:2] for exchange in exchanges]


REFUSALS = [
    ("constants.write", "EAC", 3, "out of range"),
    ("limits.define", "VLAACK", 1, "error in the limit definition"),
    ("command", "HCACK", 6, "control state is Local"),
    ("command", "HCACK", 0x40, "control state is Local"),
    ("command", "HCACK", 8, "GEM-Host"),
    ("legacy_command", "CMDA", 0x41, "wrong process state"),
    ("start_lot", "CMDA", 0x42, "invalid parameter"),
    ("recipes.put", "ACKC7", 9, "not binary"),
    ("recipes.delete", "ACKC7", 4, "PPID not found"),
    ("spool.configure", "RSPACK", 1, "rejected"),
    ("spool.drain", "RSDA", 1, "busy"),
    ("spool.purge", "RSDA", 1, "busy"),
    ("clock.set 12", "TIACK", 1, "not valid"),
    ("terminal.show", "ACKC10", 3, "160 characters"),
    ("terminal.broadcast", "ACKC10", 2, "not available"),
]


@pytest.mark.parametrize(
    ("name", "item", "code", "words"),
    [*REFUSALS, *dict.fromkeys((name, item, 99, "unknown code") for name, item, _, _ in REFUSALS)],
)
async def test_a_refusal_has_its_code_and_meaning(name, item, code, words, clock):
    call, _, *earlier, (last, _, usual) = CALLS[name]
    answers = {message: reply for message, _, reply in earlier}
    script = Script(**answers, **{last: ls(b(code), ls()) if usual == DONE else b(code)})
    async with script.host(profile=siplace.PROFILE) as host:
        with pytest.raises(gemhost.RefusedError, match=f"{item} {code}, .*{words}") as caught:
            await call(host)
    assert caught.value.code == code
    assert words in caught.value.meaning


@pytest.mark.parametrize(
    ("name", "faults", "details"),
    [
        ("command", ls(ls(a("N"), b(2)), ls(a("X"), b(77))), [("N", "CPACK", 2), ("X", "CPACK", 77)]),
        ("spool.configure", ls(ls(u1(6), b(4), ls(u1(12)))), [(6, "STRACK", 4)]),
        (
            "limits.clear",
            ls(ls(u4(2), b(2), ls()), ls(u4(3), b(4), ls(b(1), b(4)))),
            [(2, "LVACK", 2), (3, "LVACK", 4), ((3, 1), "LIMITACK", 4)],
        ),
    ],
)
async def test_a_refusal_names_each_faulty_entry(name, faults, details, clock):
    call, _, (message, _, _) = CALLS[name]
    async with Script(**{message: ls(b(1), faults)}).host() as host:
        with pytest.raises(gemhost.RefusedError) as caught:
            await call(host)
    assert [(each.subject, each.name, each.code) for each in caught.value.details] == details
    assert all(each.meaning in str(caught.value) for each in caught.value.details)


@pytest.mark.parametrize("name", [name for name, call in CALLS.items() if call[2:] and "request" not in name])
@pytest.mark.parametrize("reply", [b"", ls(ls(ls(a("?"))), f8(0.5), u4(), u4())])
async def test_a_reply_of_the_wrong_form_is_a_gem_error(name, reply, clock):
    call, _, *earlier, (last, _, _) = CALLS[name]
    async with Script(**{message: answer for message, _, answer in earlier}, **{last: reply}).host() as host:
        with pytest.raises((gemhost.DataError, gemhost.UnknownIdError)):
            await call(host)


async def test_a_refused_s7f1_sends_no_recipe(clock):
    script = Script(S7F1=[b(4), b(2)])
    async with script.host() as host:
        with pytest.raises(gemhost.RefusedError, match="PPGNT 2"):
            await host.recipes.put("A", bytes(300))
    assert script.names()[2:] == ["S7F1", "S7F1"]


async def test_a_text_recipe_goes_back_byte_for_byte(clock):
    recipe = ls(a("A"), a(b"Gr\xf6\xdfe"))
    script = Script(S7F5=recipe, S7F3=OK)
    async with script.host() as host:
        await host.recipes.put("A", await host.recipes.get("A"))
    assert script.bodies("S7F3") == [recipe]


async def test_the_siplace_size_limit_is_checked_before_sending(clock):
    script = Script()
    async with script.host(profile=siplace.PROFILE) as host:
        with pytest.raises(gemhost.DataError, match="size_limit is 256,000"):
            await host.recipes.put("A", bytes(256_000))
    assert not [name for name in script.names() if name.startswith("S7")]


async def test_the_legacy_array_form(clock):
    script = Script(S2F13=ls(u1(1), u1(2)))
    async with script.host(profile=Profile(array_requests=True)) as host:
        assert await host.constants.read([4, 5]) == {4: 1, 5: 2}
    assert script.bodies("S2F13") == [u4(4, 5)]


async def test_an_empty_list_is_told_from_an_invalid_vid(clock):
    named = ls(ls(u4(1), a("ALARMSSET"), a()))
    async with Script(S1F3=ls(ls()), S2F13=ls(ls()), S1F11=[named, ls(ls())]).host() as host:
        assert await host.read([1]) == {1: []}
        for read in (host.read, host.constants.read):
            with pytest.raises(gemhost.UnknownIdError, match="VID 2"):
                await read([2])
    async with Script(S1F3=ls(ls()), S1F11=SILENCE).host() as host:
        assert await host.read([2]) == {2: []}


@pytest.mark.parametrize("value", [70_000, 1.5, "fast", None])
async def test_a_value_that_the_constants_format_cannot_hold(value, clock):
    script = Script(S2F13=ls(u2(50)))
    async with script.host() as host:
        with pytest.raises(gemhost.DataError, match="the value for 4"):
            await host.constants.write({4: value})
    assert "S2F15" not in script.names()


async def test_s6f23_falls_back_to_binary(clock):
    script = Script(S6F23=lambda message: b(2) if message.body == b(0) else "S9F7")
    async with script.host() as host:
        assert [await host.spool.drain() for _ in range(2)] == [0, 0]
    assert script.bodies("S6F23") == [u1(0), b(0), b(0)]


async def test_the_catalog_says_what_went_unanswered(clock):
    script = Script(S1F11=ls(ls(u4(1), a("Count"), a("pcs"))), S2F29=ls(SPEED), S1F23=SILENCE, S5F5=ABORT)
    async with script.host(profile=Profile(events={"Made": 100})) as host:
        catalog = await host.catalog()
    assert catalog.variables == [gemhost.VariableInfo(1, "Count", "pcs", "SV")]
    assert (catalog.constants[0].name, catalog.events) == ("Speed", [gemhost.EventInfo(100, "Made")])
    assert catalog.unanswered == ("S1F21", "S1F23", "S5F5")


async def test_the_operators_text(clock):
    script = Script()
    async with script.host() as host:
        assert await script.send("S10F1 W", ls(b(0), a("Anyone?"))) == ("S10F2", b(2))
        async with host.terminal.messages() as messages:
            assert await script.send("S10F1 W", ls(b(0), a("Help"))) == ("S10F2", OK)
            message = await anext(messages)
    assert (message.terminal, message.text) == (0, "Help")


async def test_vendor_primaries(nursery, clock):
    script = Script()
    async with script.host() as host, host.primaries((64, 1)) as primaries:

        async def answer():
            primary = await anext(primaries)
            await primary.reply(U4(primary.message.body.value + 1))

        nursery.start_soon(answer)
        assert await script.send("S64F1 W", u4(1)) == ("S64F2", u4(2))
        assert await script.send("S64F3 W", u4(1)) == ("S64F0", b"")
