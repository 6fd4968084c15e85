"""The simulator's S2F49, formatted recipes, and the habits of other equipment."""

import pytest

import gemhost
from gemhost import FormattedRecipe, RecipeStep, parse_sml, sim
from gemhost.secs2 import U2, A

from ..kit import COUNT, MADE, SPEED, TEXT, machine, simulated, until

RECIPE = "<L <A 'R'> <A 'M'> <A '1'> <L <L <I2 1> <L <U1 180> <A 'N2'>>>>>"


def item(sml):
    return parse_sml(f"S1F2 {sml}")[0].body


@pytest.mark.parametrize(
    ("request_", "outcome", "reply", "given"),
    [
        ("<A> <A 'go'> <L <L <A 'n'> <U1 1>>>", None, "<B 0> <L>", [{"N": 1}]),
        ("<A 'P1'> <A 'GO'> <L>", 4, "<B 4> <L>", [{"OBJSPEC": "P1"}]),
        ("<A> <A 'GO'> <L <L <A 'N'> <U1 1>> <L <A 'n'> <U1 2>>>", {}, "<B 0> <L>", [{"N": [1, 2]}]),
        (
            "<A> <A 'GO'> <L <L <A 'N'> <L <L <A 'X'> <L <U1 1> <U1 2>>>>>>",
            {"N": {"X": [0, 2]}},
            "<B 3> <L <L <A 'N'> <L <L <A 'X'> <L <U1 0> <U1 2>>>>>>",
            [{"N": [["X", [1, 2]]]}],
        ),
        ("<A> <A 'GO'> <L <L <A 'm'> <U1 1>>>", None, "<B 3> <L <L <A 'm'> <U1 1>>>", []),
        ("<A 'P2'> <A 'GO'> <L>", None, "<B 6> <L>", []),
        ("<A> <A 'FLY'> <L>", None, "<B 1> <L>", []),
    ],
)
async def test_an_enhanced_command(request_, outcome, reply, given, clock):
    equipment, calls = machine(), []
    equipment.add_command(
        "GO", lambda params: calls.append(params) or outcome, parameters=["N"], targets=["P1"]
    )
    async with simulated(equipment) as (host, _):
        assert (await host.request(f"S2F49 W <L <U4 1> {request_}>")).body == item(f"<L {reply}>")
    assert calls == given


async def test_formatted_recipes_are_in_the_library(clock):
    async with simulated() as (host, equipment):
        assert (await host.request(f"S7F23 W {RECIPE}")).body == item("<B 0>")
        assert equipment.formatted_recipes == {
            "R": FormattedRecipe("R", "M", "1", [RecipeStep(1, [180, "N2"])])
        }
        assert (await host.request("S7F25 W <A 'R'>")).body == item(RECIPE)
        await host.recipes.put("P", "x")
        assert await host.recipes.list() == ["P", "R"]
        recipe = await host.recipes.get_formatted("R")
        assert not (await host.recipes.put_formatted(recipe)).verified
        await host.recipes.delete("R")
        assert (await host.request("S7F25 W <A 'R'>")).body == item("<L>")
        equipment.control_state = "local"
        with pytest.raises(gemhost.RefusedError, match="ACKC7 7"):
            await host.recipes.put_formatted(recipe)


@pytest.mark.parametrize(("count", "functions"), [(0, [27]), (1, [27]), (30, [29, 27])])
async def test_a_verdict(count, functions, clock):
    async with simulated() as (host, equipment), host.primaries() as primaries:
        equipment.verify_recipes(lambda recipe: [(1, 4, recipe.ppid)] * count)
        await host.request(f"S7F23 W {RECIPE}")
        for function in functions:
            primary = await anext(primaries)
            assert primary.message.function == function
            await primary.reply(item("<B 0>") if function == 29 else None)
    faults = "<L <U1 4> <U2 1> <A 'R'>>" * count
    assert primary.message.body == item(f"<L <A 'R'> <L {faults}>>")
    assert ("R" in equipment.formatted_recipes) == (not count)


async def test_a_siplace_has_neither(clock):
    async with simulated(sim.siplace()) as (host, _):
        with pytest.raises(gemhost.RejectedError, match="S9F5"):
            await host.enhanced_command("STOP")
        with pytest.raises(gemhost.RejectedError, match="S9F5"):
            await host.recipes.get_formatted("DEMO")


@pytest.mark.parametrize(
    ("mixed", "status", "constants"),
    [(True, [0, "x", 50], [0, "x", 50]), (False, [0, [], []], [[], [], 50])],
)
async def test_which_variables_a_read_serves(mixed, status, constants, clock):
    vids = f"<L <U4 {COUNT}> <U4 {TEXT}> <U4 {SPEED}>>"
    async with simulated(machine(mixed_reads=mixed)) as (host, _):
        assert (await host.request(f"S1F3 W {vids}")).body.value == status
        assert (await host.request(f"S2F13 W {vids}")).body.value == constants
        names = (await host.request(f"S1F11 W {vids}")).body.value
        assert [bool(each) for each in names] == [each != [] for each in status]


@pytest.mark.parametrize("asks", [False, True])
async def test_it_may_set_its_clock_from_the_hosts(asks, clock):
    equipment = machine(asks_time=asks)
    async with simulated(equipment, timers=gemhost.Timers(t5=0.1)) as (host, _):
        await host.request("S2F31 W <A '2001020304050600'>")
        equipment.faults.drop_link()
        await until(lambda: host.stats.reconnects)
        await host.ping()
        assert equipment["CLOCK"].startswith("2001") is not asks


async def test_text_may_be_padded(clock):
    equipment = machine(text_width=4)
    equipment.add_variable(9, "Nested", gemhost.secs2.L(A("ab"), U2(1), A("too long")))
    async with simulated(equipment) as (host, _), host.events(MADE, report=[TEXT]) as events:
        assert (await host.request("S1F3 W <L <U4 9>>")).body.value == [["ab  ", 1, "too long"]]
        equipment.trigger(MADE)
        assert (await anext(events)).message.body[2][0][1].value == ["x   "]
    assert equipment[TEXT] == "x"
    with pytest.raises(gemhost.DataError, match="text_width"):
        machine(text_width=-1)
