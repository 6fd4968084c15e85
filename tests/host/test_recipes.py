"""Recipes keep their formats, and the verdict on a formatted one reaches its caller."""

import copy
import json
import pickle

import attrs
import hypothesis
import pytest
import trio
import trio.testing
from hypothesis import strategies as st

import gemhost
from gemhost import FormattedRecipe, RecipeFault, RecipeResult, RecipeStep
from gemhost.secs2 import U1, U2, B

from ..kit import until
from ..script import ABORT, SILENCE, Script
from ..wire import OK, _item, a, b, boolean, f4, f8, hsms, i2, i4, ls, u1, u2, u4


def recipe(*steps, ppid=None):
    return ls(ppid or a("R"), a("OVEN"), a("1.0"), ls(*steps))


def step(code, *params):
    return ls(code, ls(*params))


def verdict(*faults, ppid=None):
    return ls(ppid or a("R"), ls(*(ls(u1(code), u2(at), a(text)) for code, at, text in faults)))


EMPTY = FormattedRecipe("R", "OVEN", "1.0")
TOO_HOT = (4, 2, "too hot")


def through_a_pickle(value):
    return pickle.loads(pickle.dumps(value))


# Formats


@pytest.mark.parametrize(
    ("ppid", "text"), [(b(65, 0xFF), "A\xff"), (u2(7), "7"), (a(b"Geh\xe4use"), "Gehäuse"), (a("R"), "R")]
)
async def test_a_listed_ppid_goes_back_in_its_format(ppid, text, clock):
    answers = {"S7F5": ls(ppid, u2(1, 2)), "S2F41": ls(OK, ls())}
    script = Script(S7F19=ls(ppid), S7F3=OK, S7F17=OK, S2F27=OK, **answers)
    async with script.host() as host:
        (name,) = through_a_pickle(await host.recipes.list())
        body = through_a_pickle(await host.recipes.get(name))
        assert (name, body) == (text, b"\0\1\0\2")
        await host.recipes.put(name, body)
        await host.recipes.delete(name)
        await host.start_lot(name, "L")
        await host.command("PP-SELECT", {"PPID": name})
    assert [each.body for each in script.log[3:]] == [
        ppid,
        ls(ppid, u2(1, 2)),
        ls(ppid),
        ls(b(0), ppid, ls(a("L"))),
        ls(a("PP-SELECT"), ls(ls(a("PPID"), ppid))),
    ]


async def test_items_and_bytes_are_accepted(clock):
    script = Script(S7F5=ls(b(1), b(2)), S7F3=OK, S7F17=OK)
    async with script.host() as host:
        assert type(await host.recipes.get(B(1))) is bytes
        await host.recipes.put(b"\1", U2(3))
        await host.recipes.delete(U1(4), "R")
        with pytest.raises(gemhost.DataError, match="for the PPID, not 5"):
            await host.recipes.get(5)
    assert [each.body for each in script.log[2:]] == [b(1), ls(b(1), u2(3)), ls(u1(4), a("R"))]


WIDTHS = {0o10: 1, 0o11: 1, 0o20: 1, 0o21: 1, 0o22: 2, 0o30: 8, 0o31: 1, 0o32: 2, 0o34: 4, 0o40: 8, 0o44: 4}
WIDTHS |= {0o50: 8, 0o51: 1, 0o52: 2, 0o54: 4}


@st.composite
def leaves(draw, codes=tuple(WIDTHS), least=0):
    code = draw(st.sampled_from(codes))
    size = WIDTHS[code] * draw(st.sampled_from([1, 1, 1, 2, 5, least]))
    return _item(code, size, draw(st.binary(min_size=size, max_size=size)))


NAMES = leaves((0o20, 0o20, 0o10, 0o21, 0o22, 0o52), least=1)
VALUES = leaves() | st.lists(leaves(), min_size=1, max_size=3).map(lambda items: ls(*items))
STEPS = st.builds(lambda code, params: step(code, *params), NAMES, st.lists(VALUES, max_size=4))
STEPS |= st.builds(ls, NAMES, leaves())


@hypothesis.settings(max_examples=100)
@hypothesis.given(
    NAMES, VALUES, NAMES, st.lists(STEPS, max_size=4), st.sampled_from([None, "cp932", "ascii"])
)
def test_what_was_read_is_written_back_as_the_same_bytes(ppid, body, model, steps, encoding):
    whole = ls(ppid, model, a("1 "), ls(*steps))
    script = Script(S7F19=ls(ppid), S7F5=ls(ppid, body), S7F25=whole, S7F1=OK, S7F3=OK, S7F17=OK, S7F23=OK)

    async def main():
        async with script.host(encoding=encoding, timers=gemhost.Timers(t3=3600)) as host:
            (name,) = through_a_pickle(await host.recipes.list())
            await host.recipes.put(name, through_a_pickle(await host.recipes.get(name)))
            await host.recipes.delete(copy.deepcopy(name))
            await host.recipes.put_formatted(through_a_pickle(await host.recipes.get_formatted(name)))

    trio.run(main, clock=trio.testing.MockClock(autojump_threshold=0.001))
    assert script.bodies("S7F5") == script.bodies("S7F25") == [ppid]
    assert [script.bodies(name) for name in ("S7F3", "S7F17", "S7F23")] == [
        [ls(ppid, body)],
        [ls(ppid)],
        [whole],
    ]


# Formatted recipes

HEAT = step(i2(1), u2(180), f4(0.5), a("N2"), bytes.fromhex("25 01 ff"), u1(1, 2))
BARE = ls(a("MODE"), a("fast"))


async def test_a_formatted_recipe_reads_as_plain_values(clock):
    script = Script(S7F25=recipe(HEAT, BARE))
    async with script.host() as host:
        found = await host.recipes.get_formatted("R")
    steps = [RecipeStep(1, [180, 0.5, "N2", True, (1, 2)]), RecipeStep("MODE", ["fast"], bare=True)]
    assert found == FormattedRecipe("R", "OVEN", "1.0", steps)
    assert hash(found) == hash(attrs.evolve(EMPTY, steps=steps))
    assert repr(found.steps[0]) == "RecipeStep(code=1, params=(180, 0.5, 'N2', True, (1, 2)))"
    assert json.loads(json.dumps(gemhost.to_jsonable(found)))["steps"][1] == {
        "code": "MODE",
        "params": ["fast"],
        "bare": True,
    }
    assert script.bodies("S7F25") == [a("R")]


@pytest.mark.parametrize(
    ("edit", "expected"),
    [
        (lambda p: {"params": [200, *p[1:]]}, HEAT.replace(u2(180), u2(200))),
        (
            lambda p: {"params": [U1(9), 2, "O2", False, [3]]},
            step(i2(1), u1(9), f4(2), a("O2"), boolean(0), u1(3)),
        ),
        (lambda p: {"params": [p[1], p[0], 7]}, step(i2(1), f4(0.5), u2(180), u4(7))),
        (lambda p: {"params": [p[1], p[0], *p[2:]]}, HEAT.replace(u2(180) + f4(0.5), f4(0.5) + u2(180))),
        (lambda p: {"code": 2, "params": p[:1]}, step(i2(2), u2(180))),
    ],
)
async def test_an_edit_keeps_the_formats(edit, expected, clock):
    script = Script(S7F25=recipe(HEAT, BARE), S7F23=OK)
    async with script.host() as host:
        found = await host.recipes.get_formatted("R")
        first, second = found.steps
        steps = [
            attrs.evolve(first, **edit(first.params)),
            attrs.evolve(second, params=["slow"]),
            RecipeStep(3),
        ]
        await host.recipes.put_formatted(attrs.evolve(found, ppid="COPY", steps=steps))
    assert script.bodies("S7F23") == [recipe(expected, ls(a("MODE"), a("slow")), step(i2(3)), ppid=a("COPY"))]


@pytest.mark.parametrize("value", [70_000, 1.5, "hot", None])
async def test_an_edit_that_the_format_cannot_hold_is_not_sent(value, clock):
    script = Script(S7F25=recipe(step(u2(1), u2(180))))
    async with script.host() as host:
        found = await host.recipes.get_formatted("R")
        edited = attrs.evolve(found, steps=[attrs.evolve(found.steps[0], params=[value])])
        with pytest.raises(gemhost.DataError, match="step 1, parameter 1: .*give an item"):
            await host.recipes.put_formatted(edited)
    assert "S7F23" not in script.names()


async def test_a_recipe_built_by_hand_asks_first_if_it_is_multiblock(clock):
    script = Script(S7F1=[OK, b(2)], S7F23=OK)
    made = attrs.evolve(EMPTY, steps=[RecipeStep(1, [5, -5, 0.5, True, U2(1)]), RecipeStep("X", ["y" * 300])])
    body = recipe(step(u2(1), u4(5), i4(-5), f8(0.5), boolean(1), u2(1)), step(a("X"), a("y" * 300)))
    async with script.host() as host:
        await host.recipes.put_formatted(made)
        with pytest.raises(gemhost.RefusedError, match="PPGNT 2"):
            await host.recipes.put_formatted(made)
    inquiry = "S7F1", ls(a("R"), u4(len(body)))
    assert [(each.name, each.body) for each in script.log[2:]] == [inquiry, ("S7F23", body), inquiry]


def test_a_recipe_of_the_wrong_form_cannot_be_built():
    with pytest.raises(gemhost.DataError, match="params is a list"):
        RecipeStep(1, "N2")
    with pytest.raises(gemhost.DataError, match="step 2 should be a RecipeStep"):
        attrs.evolve(EMPTY, steps=[RecipeStep(1), (2, [])])


@pytest.mark.parametrize(
    ("reply", "error"),
    [
        *((each, gemhost.UnknownIdError) for each in (b"", ls(), ls(a(), a(), a(), ls()))),
        *((each, gemhost.DataError) for each in (b(1), ls(a("R"), b(1)), recipe(ls()), recipe(u2(1)))),
    ],
)
async def test_a_reply_without_a_recipe(reply, error, clock):
    async with Script(S7F25=reply).host() as host:
        with pytest.raises(error, match="no formatted recipe 'R'|S7F26 .* wrong form"):
            await host.recipes.get_formatted("R")


# Verdicts


class Judge(Script):
    """For each S7F23 in turn, sends these (seconds, message, body). Less than 0 is ahead of S7F24."""

    def __init__(self, nursery, *turns, **answers):
        super().__init__(**{"S7F23": OK, **answers})
        self.nursery, self.turns = nursery, [*turns]

    async def reply(self, primary, body):
        for delay, name, verdict in self.turns.pop(0) if primary.name == "S7F23" else ():
            if delay < 0:
                await self.write(hsms(name, verdict, 77))
            else:
                self.nursery.start_soon(self.later, delay, name, verdict)
        await super().reply(primary, body)

    async def later(self, delay, name, body):
        await trio.sleep(delay)
        await (self.write(hsms(name, body, 77)) if name else self.stream.aclose())


def after(delay, body):
    return delay, "S7F27 W", body


def warnings(caplog):
    return [record.getMessage().partition(": ")[2] for record in caplog.records]


@pytest.mark.parametrize("delay", [-1, 1])
@pytest.mark.parametrize(
    "body",
    [
        verdict(),
        verdict((0, 0, "")),
        verdict(ppid=a("R   ")),
        verdict(ppid=b(82)),
        ls(),
        ls(a("R"), ls(ls())),
    ],
)
async def test_a_good_verdict(body, delay, clock, nursery, caplog):
    script = Judge(nursery, [after(delay, body)])
    async with script.host() as host:
        assert await host.recipes.put_formatted(EMPTY) == RecipeResult(verified=True)
        await host.ping()
    assert (script.bodies("S7F28"), warnings(caplog)) == ([b""], [])


@pytest.mark.parametrize("delay", [-1, 1])
async def test_faults_are_raised(delay, clock, nursery, caplog):
    body = ls(a("R"), ls(ls(u1(4), u2(2), a("too hot")), ls(b(1), u2(), a())))
    async with Judge(nursery, [after(delay, body)]).host() as host:
        with pytest.raises(
            gemhost.RefusedError, match="step 2: ACKC7A 4, invalid parameter, 'too hot'"
        ) as caught:
            await host.recipes.put_formatted(EMPTY)
    error = through_a_pickle(caught.value)
    assert (type(error), error.code, warnings(caplog)) == (gemhost.VerificationError, 4, [])
    assert error.details == (
        RecipeFault(2, "ACKC7A", 4, "invalid parameter", "too hot"),
        RecipeFault(None, "ACKC7A", 1, "the model (MDLN) differs", ""),
    )


async def test_one_flat_fault(clock, nursery):
    async with Judge(nursery, [after(1, ls(a("R"), ls(u1(3), u4(7), a("?"))))]).host() as host:
        with pytest.raises(gemhost.VerificationError, match="step 7: ACKC7A 3, invalid command code"):
            await host.recipes.put_formatted(EMPTY)


async def test_a_refusal_carries_the_faults_that_came_ahead_of_it(clock, nursery):
    turns = [after(-1, verdict(TOO_HOT))], [], [after(1, verdict())]
    async with Judge(nursery, *turns, S7F23=[b(1), ABORT, b(1), OK]).host() as host:
        with pytest.raises(gemhost.RefusedError, match="ACKC7 1, .*too hot"):
            await host.recipes.put_formatted(EMPTY)
        for error in (gemhost.AbortedError, gemhost.RefusedError):
            with pytest.raises(error):
                await host.recipes.put_formatted(EMPTY)
        assert (await host.recipes.put_formatted(EMPTY)).verified  # none of them is owed a verdict


async def test_without_a_verdict_the_wait_is_short_unless_the_caller_insists(clock, nursery):
    async with Judge(nursery, [], [], [after(100, verdict(ppid=a("T")))]).host() as host:
        began = trio.current_time()
        assert await host.recipes.put_formatted(EMPTY) == RecipeResult(verified=False)
        assert trio.current_time() - began == pytest.approx(gemhost.Timers().probe)
        with pytest.raises(gemhost.ReplyTimeoutError, match="accepted the recipe 'S', but .* within 60 s"):
            await host.recipes.put_formatted(attrs.evolve(EMPTY, ppid="S"), verify_within=60)
        assert (await host.recipes.put_formatted(attrs.evolve(EMPTY, ppid="T"), verify_within=120)).verified


async def test_a_verdict_that_is_late_or_for_another_recipe_is_logged(clock, nursery, caplog):
    script = Judge(nursery, [after(1, verdict(ppid=a("X"))), after(10, verdict(TOO_HOT))])
    async with script.host() as host:
        assert not (await host.recipes.put_formatted(EMPTY)).verified
        await until(lambda: len(script.bodies("S7F28")) == 2)
    assert warnings(caplog) == [
        "the verdict on the recipe 'X' reached no caller: no faults",
        "the verdict on the recipe 'R' reached no caller: step 2: ACKC7A 4, invalid parameter, 'too hot'",
    ]


async def test_a_late_verdict_does_not_pass_for_the_next_recipes(clock, nursery):
    async with Judge(nursery, [after(3, verdict())], [after(3, verdict(TOO_HOT))]).host() as host:
        assert not (await host.recipes.put_formatted(EMPTY)).verified
        with pytest.raises(gemhost.VerificationError, match="found faults in it: "):
            await host.recipes.put_formatted(EMPTY, verify_within=10)


async def test_a_good_verdict_that_may_be_the_late_one_verifies_nothing(clock, nursery):
    async with Judge(nursery, [], [after(1, verdict())], [after(1, verdict())]).host() as host:
        assert not (await host.recipes.put_formatted(EMPTY)).verified
        assert not (await host.recipes.put_formatted(EMPTY)).verified
        await trio.sleep(gemhost.Timers().t3)
        assert (await host.recipes.put_formatted(EMPTY)).verified


async def test_equipment_that_reports_only_faults(clock, nursery):
    async with Judge(nursery, [], [after(1, verdict(TOO_HOT))]).host() as host:
        assert not (await host.recipes.put_formatted(EMPTY)).verified
        with pytest.raises(gemhost.VerificationError, match="or in the one sent before"):
            await host.recipes.put_formatted(EMPTY)


async def test_recipes_sent_at_once_each_get_their_verdict(clock, nursery):
    turns = [after(1.5, verdict(TOO_HOT))], [after(0.5, verdict(ppid=a("S")))]

    async def faulty():
        with pytest.raises(gemhost.VerificationError):
            await host.recipes.put_formatted(EMPTY)

    async with Judge(nursery, *turns).host() as host, trio.open_nursery() as both:
        both.start_soon(faulty)
        await trio.sleep(0.1)
        assert (await host.recipes.put_formatted(attrs.evolve(EMPTY, ppid="S"))).verified


async def test_a_long_verdict_is_granted_and_waited_for(clock, nursery):
    body = verdict(*[(4, at, "x" * 40) for at in range(1, 2001)])
    script = Judge(nursery, [(1, "S7F29 W", u4(len(body))), after(20, body)])
    async with script.host() as host:
        with pytest.raises(gemhost.VerificationError, match="and 1,990 more") as caught:
            await host.recipes.put_formatted(EMPTY)
    assert [fault.step for fault in caught.value.details] == [*range(1, 2001)]
    assert (script.bodies("S7F30"), script.bodies("S7F28")) == ([OK], [b""])


async def test_a_lost_link_ends_the_wait(clock, nursery):
    async with Judge(nursery, [(1, None, None)], [(1, None, None)]).host() as host:
        with trio.fail_after(1.5), pytest.raises(gemhost.LinkLostError, match="accepted the recipe 'R'"):
            await host.recipes.put_formatted(EMPTY, verify_within=600)
        await host.wait_ready()
        assert not (await host.recipes.put_formatted(EMPTY)).verified


async def test_closing_ends_the_wait(clock):
    async def put():
        with pytest.raises(gemhost.LinkLostError):
            await host.recipes.put_formatted(EMPTY, verify_within=float("inf"))

    with trio.fail_after(10):
        async with trio.open_nursery() as nursery, Script(S7F23=OK).host() as host:
            nursery.start_soon(put)
            await trio.sleep(5)


async def test_a_verdict_whose_caller_was_cancelled_is_logged(clock, caplog):
    script = Script(S7F23=SILENCE)
    async with script.host() as host, trio.open_nursery() as nursery:
        nursery.start_soon(host.recipes.put_formatted, EMPTY)
        await until(lambda: "S7F23" in script.names())
        await script.send("S7F27 W", verdict(TOO_HOT))
        nursery.cancel_scope.cancel()
    assert ["too hot" in line for line in warnings(caplog)] == [True]


async def test_a_malformed_verdict_is_aborted_and_counted(clock):
    script = Script()
    async with script.host() as host:
        assert await script.send("S7F27 W", ls(a("R"), ls(ls(u1(4))))) == ("S7F0", b"")
        assert host.stats.malformed == 1


@pytest.mark.parametrize("kinds", [[], [(7, 27), (7, 29)]])
async def test_the_users_own_handler_still_answers(kinds, clock, nursery, caplog):
    script = Judge(nursery, [after(1, verdict())])

    async def answer(primaries):
        async for primary in primaries:
            await primary.reply(B(9))

    async with script.host() as host, host.primaries(*kinds) as primaries:
        nursery.start_soon(answer, primaries)
        assert await script.send("S7F29 W", u4(300)) == ("S7F30", b(9))
        assert await script.send("S7F27 W", verdict(TOO_HOT)) == ("S7F28", b(9))
        assert (await host.recipes.put_formatted(EMPTY)).verified
        await until(lambda: len(script.bodies("S7F28")) > 1)
    assert (script.bodies("S7F28"), warnings(caplog)) == ([b(9), b(9)], [])


async def test_one_missing_verdict_does_not_cost_those_that_follow(nursery, clock):
    def accept(_):
        if len(script.bodies("S7F23")) > 1:
            nursery.start_soon(script.send, "S7F27 W", ls(a("P"), ls()))
        return OK

    script, recipe = Script(S7F23=accept), gemhost.FormattedRecipe("P", "M", "1")
    async with script.host() as host:
        assert not (await host.recipes.put_formatted(recipe)).verified
        for _ in range(3):
            assert (await host.recipes.put_formatted(recipe, verify_within=20)).verified
