"""A software update while no host runs, with events from before it in the spool."""

import pytest

import gemhost

from ..plant import CEID, Plant
from .kit import connect, fire, take, until

NAMES = ["Count", "Temp"]


def value_of_count(event):
    try:
        return event.data["Count"]
    except gemhost.DataError:
        return None


@pytest.mark.parametrize("has_come_before", [True, False])
@pytest.mark.parametrize("forgets", [True, False])
@pytest.mark.parametrize(
    "names", [{1: "Temp", 2: "Count"}, {1: "Other", 2: "Count", 3: "Temp"}, {1: "Count", 2: "Temp", 9: "New"}]
)
async def test_no_value_gets_another_variables_name(tmp_path, names, forgets, has_come_before):
    plant, path = Plant(), tmp_path / "factory.db"
    async with plant.listening() as url:
        async with connect(url, path) as host, host.events(CEID, report=NAMES, resume="mes") as events:
            if has_come_before:
                await fire(plant, 1), await take(events, 1)
        await until(lambda: not plant.is_communicating)
        old = plant.fire()
        plant.revision, plant.names_of = "2.0", names
        if forgets:
            plant.forget()
        vid = next(vid for vid, name in names.items() if name == "Count")
        right = [1000 * old + 1 if vid == 1 else None]
        for _ in range(2):
            async with connect(url, path) as host, host.events(CEID, report=NAMES, resume="mes") as events:
                await host.spool.drain()
                (new,) = await fire(plant, 1)
                right.append(1000 * new + vid)
                expected = right if len(right) == 2 else right[-1:]
                assert [*map(value_of_count, await take(events, len(expected)))] == expected
    assert [*map(value_of_count, gemhost.Journal(path).events(report=NAMES))][-3:] == right
