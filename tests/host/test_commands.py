"""The names and parameters of S2F41 and S2F49, and what their refusals say."""

import pytest

import gemhost
from gemhost import CommandResult
from gemhost.secs2 import I1, U2, A, L

from ..script import Script
from ..wire import OK, a, b, boolean, f8, i1, ls, u1, u2, u4

DONE = ls(OK, ls())


def pair(name, value):
    return ls(a(name), value)


@pytest.mark.parametrize(
    ("params", "expected"),
    [
        (None, ls()),
        ({"LOT": "7", "N": U2(2)}, ls(pair("LOT", a("7")), pair("N", u2(2)))),
        ({"SLOTS": [1, 2], "NONE": []}, ls(pair("SLOTS", ls(u4(1), u4(2))), pair("NONE", ls()))),
        ({"A": {"B": {"C": 0.5}}}, ls(pair("A", ls(pair("B", ls(pair("C", f8(0.5)))))))),
        ([("X", True), ("X", b"\1")], ls(pair("X", boolean(1)), pair("X", b(1)))),
        (
            {"A": [("X", 1), ("X", {"Y": 2})]},
            ls(pair("A", ls(pair("X", u4(1)), pair("X", ls(pair("Y", u4(2))))))),
        ),
        ({"A": [{"X": 1}, {"X": 2}]}, ls(pair("A", ls(ls(pair("X", u4(1))), ls(pair("X", u4(2))))))),
        ({U2(5): 1, 6: 2}, ls(ls(u2(5), u4(1)), ls(u4(6), u4(2)))),
        (L(L(A("N"), U2(1, 2))), ls(pair("N", u2(1, 2)))),
    ],
)
async def test_the_bytes_of_an_enhanced_command(params, expected, clock):
    script = Script(S2F49=[DONE, ls(u1(4), ls())])
    async with script.host() as host:
        assert await host.enhanced_command("GO", params) == CommandResult(0, True)
        assert await host.enhanced_command("GO", params, "Port:1") == CommandResult(4, False)
    assert [(each.name, each.wait, each.body) for each in script.log[2:]] == [
        ("S2F49", True, ls(u4(1), a(), a("GO"), expected)),
        ("S2F49", True, ls(u4(2), a("Port:1"), a("GO"), expected)),
    ]


async def test_a_multiblock_enhanced_command_asks_first(clock):
    script = Script(S2F39=[OK, b(2)], S2F49=DONE)
    body = ls(u4(1), a(), a("GO"), ls(pair("T", a("x" * 300))))
    async with script.host() as host:
        await host.enhanced_command("GO", {"T": "x" * 300})
        with pytest.raises(gemhost.RefusedError, match="GRANT 2"):
            await host.enhanced_command("GO", {"T": "x" * 300})
    assert [(each.name, each.body) for each in script.log[2:]] == [
        ("S2F39", ls(u4(1), u4(len(body)))),
        ("S2F49", body),
        ("S2F39", ls(u4(2), u4(len(body)))),
    ]


SENT = [("SPEED", 1), ("JOB", {"ID": "x", "SLOTS": [1, 2, 3], 7: 0}), ("PORT", {"N": 1}), ("PORT", {"N": 2})]


@pytest.mark.parametrize("code", [u1, b])
@pytest.mark.parametrize(
    ("acks", "expected"),
    [
        (lambda c: ls(pair("SPEED", c(2)), pair("JOB", c(0)), pair("X", c(4))), [("SPEED", 2), ("X", 4)]),
        (lambda c: pair("SPEED", c(2)), [("SPEED", 2)]),
        (lambda c: ls(pair("JOB", ls(pair("ID", c(3)), pair("SLOTS", c(0))))), [(("JOB", "ID"), 3)]),
        (lambda c: pair("JOB", pair("ID", c(3))), [(("JOB", "ID"), 3)]),
        (lambda c: ls(pair("JOB", ls(pair("SLOTS", ls(c(0), c(2)))))), [(("JOB", "SLOTS", 1), 2)]),
        (lambda c: ls(pair("JOB", ls(pair("SLOTS", c(0, 0, 2))))), [(("JOB", "SLOTS", 2), 2)]),
        (lambda c: ls(pair("JOB", ls(ls(u4(7), c(1))))), [(("JOB", 7), 1)]),
        (lambda c: ls(*(pair("PORT", ls(pair("N", c(n)))) for n in (0, 2))), [(("PORT", 1, "N"), 2)]),
        (lambda c: ls(pair("PORT", ls(pair("N", c(2))))), [(("PORT", "N"), 2)]),
        (lambda c: ls(ls(), pair("JOB", a("?")), f8(1), pair("SPEED", c(2))), [("SPEED", 2)]),
        (lambda c: c(1), []),
    ],
)
async def test_a_refusal_names_each_parameter_by_its_path(acks, expected, code, clock):
    async with Script(S2F49=ls(b(3), acks(code))).host() as host:
        with pytest.raises(gemhost.RefusedError, match="HCACK 3") as caught:
            await host.enhanced_command("GO", SENT)
    assert [(each.subject, each.code) for each in caught.value.details] == expected
    meanings = {1: "unknown parameter name", 2: "illegal value", 3: "wrong item format", 4: "the name is not"}
    for subject, number in expected:
        assert f"{subject!r}: CEPACK {number}, {meanings[number]}" in str(caught.value)


@pytest.mark.parametrize(("name", "subject"), [(a("SPEED"), "SPEED"), (u2(5), 5)])
async def test_one_flat_pair_in_s2f42_is_named(name, subject, clock):
    async with Script(S2F41=ls(b(3), ls(name, b(2)))).host() as host:
        with pytest.raises(gemhost.RefusedError, match=f"{subject!r}: CPACK 2, illegal value"):
            await host.command("GO", {subject: 9})


@pytest.mark.parametrize(("name", "expected"), [(7, u1(7)), (I1(-1), i1(-1)), (U2(300), u2(300))])
async def test_a_command_and_its_parameters_may_be_numbers(name, expected, clock):
    script = Script(S2F41=DONE, S2F49=DONE, S2F21=OK)
    async with script.host() as host:
        await host.command(name, {U2(1): "x"})
        await host.enhanced_command(name)
        await host.legacy_command(name)
    assert [each.body for each in script.log[2:]] == [
        ls(expected, ls(ls(u2(1), a("x")))),
        ls(u4(1), a(), expected, ls()),
        expected,
    ]


def endless():
    params = {}
    params["A"] = params
    return params


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ((None,), "for the command, not None"),
        ((300,), "U1, which cannot hold 300"),
        (("GO", "N=1"), "mapping of names to values, or a list of pairs"),
        (("GO", ["ab"]), "a pair of a name and a value"),
        (("GO", {None: 1}), "a parameter's name"),
        (("GO", {"A": {"B": [1, None]}}), r"\('A', 'B', 1\): None has no SECS-II format"),
        (("GO", endless()), "nested more than"),
        (("GO", {}, 5), "for the target"),
    ],
)
async def test_bad_input_is_named_and_not_sent(arguments, words, clock):
    script = Script()
    async with script.host() as host:
        with pytest.raises(gemhost.DataError, match=words):
            await host.enhanced_command(*arguments)
    assert script.names() == ["S1F13", "S1F17"]
