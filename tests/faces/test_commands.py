"""Commands that wait for their event, and formatted recipes, from other threads."""

import asyncio

import pytest

import gemhost
from gemhost import FormattedRecipe, RecipeStep, aio, blocking, sim

from ..kit import MADE, NOTHING, Part, machine, setup_of

RECIPE = FormattedRecipe("R", "GEMSIM", "1.0", [RecipeStep(1, [180, "N2"])])


@pytest.fixture
def worker():
    equipment = machine()
    equipment.add_command(
        "GO", lambda given: 4 * equipment.trigger(MADE, {"Count": given["N"]}), parameters=["N"]
    )
    equipment.verify_recipes(lambda recipe: [] if recipe.steps else [(0, 5, "no steps")])
    with sim.in_thread(equipment) as running:
        yield running


def test_blocking(worker):
    with blocking.connect(worker.url) as host:
        assert host.command("GO", {"N": 1}, until=MADE, report=Part).event.data == Part(1, "x")
        assert host.enhanced_command("GO", {"N": 2}, until=MADE, report=Part).event.data == Part(2, "x")
        assert worker.call(setup_of, worker.equipment) == NOTHING
        assert host.recipes.put_formatted(RECIPE, verify_within=30).verified
        assert host.recipes.get_formatted("R") == RECIPE


def test_aio(worker):
    async def main():
        async with aio.connect(worker.url) as host:
            with pytest.raises(gemhost.VerificationError, match="no steps"):
                await host.recipes.put_formatted(FormattedRecipe("R", "GEMSIM", "1.0"), verify_within=30)
            return await host.enhanced_command("GO", [("N", 3)], until=MADE, report=Part)

    assert asyncio.run(main()).event.data == Part(3, "x")
