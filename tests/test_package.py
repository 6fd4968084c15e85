import importlib
import inspect
import pkgutil
import subprocess
import sys
import textwrap
import tomllib
import typing
from pathlib import Path

import pytest

import gemhost
from gemhost import frames
from gemhost._support import EXTRAS

ROOT = Path(__file__).parents[1]


def test_importing_loads_no_cli_simulator_or_pandas():
    code = "import gemhost, sys; print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stdout.split()
    assert "gemhost._connect" in loaded
    unwanted = ("gemhost._cli", "gemhost.sim", "gemhost.siplace", "click", "pandas", "serial", "asyncio")
    unwanted += ("gemhost._collect", "prometheus_client")
    assert [name for name in loaded if name.startswith(unwanted)] == []
    assert "gemhost.secs2._log" not in loaded


MODULES = [gemhost] + [
    importlib.import_module(f"gemhost.{each.name}")
    for each in pkgutil.iter_modules(gemhost.__path__)
    if not each.name.startswith("_")
]
EXPORTED = [getattr(module, name) for module in MODULES for name in module.__all__]


def received_from(thing):
    """The annotations of what a user gets from a public class or function."""
    if inspect.isclass(thing):
        for base in filter(lambda base: base.__module__.startswith("gemhost"), thing.__mro__):
            fields = inspect.get_annotations(base, eval_str=True)
            yield from (hint for name, hint in fields.items() if name[0] != "_")
        for name, member in inspect.getmembers(thing):
            if name[0] != "_" and not inspect.isclass(member):
                yield from received_from(getattr(member, "fget", member))
    elif inspect.isfunction(thing) and thing.__module__.startswith("gemhost"):
        yield typing.get_type_hints(thing, localns={"DataFrame": frames.DataFrame}).get("return")


def classes_in(hint):
    if inspect.isclass(origin := typing.get_origin(hint) or hint):
        yield origin
    for argument in typing.get_args(hint):
        yield from classes_in(argument)


def test_every_type_that_a_user_receives_can_be_imported():
    classes = {cls for thing in EXPORTED for hint in received_from(thing) for cls in classes_in(hint)}
    own = {cls for cls in classes if cls.__module__.startswith("gemhost")}
    assert {gemhost.Recipes, gemhost.Stats, frames.DataFrame} <= own
    assert [cls for cls in own if not any(cls is each for each in EXPORTED)] == []


def test_the_install_lines_are_those_of_the_extras():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]
    extras = project["optional-dependencies"]
    assert {name: extras[name] for name in extras.keys() - {"test", "docs", "dev"}} == EXTRAS


TYPED = """
    from typing import Annotated
    import attrs, gemhost
    from gemhost import Vid, siplace

    @attrs.frozen
    class Board:
        barcode: Annotated[str, Vid(siplace.Variable.BCININPUTCONVEYOR)]

    async def with_{face}() -> None:
        async with {module}.connect("sim://siplace", device_id=1) as host:
            async with host.events(siplace.Event.Bcread, report=Board) as events:
                async for event in events:
                    reveal_type(event.data)
            async with host.trace(Board, period=1) as samples:
                async for sample in samples:
                    reveal_type(sample.data)
            reveal_type(await host.read(Board))
            reveal_type(await host.constants.read(Board))
            reveal_type((await host.command("GO", until=siplace.Event.Bcread, report=Board)).event.data)
            reveal_type((await host.enhanced_command("GO", [("N", 1)], until=[1], report=Board)).event.data)
            async with {module}.merge(host.events(1, report=Board), host.alarms()) as records:
                async for record in records:
                    if isinstance(record, gemhost.Event):
                        reveal_type(record.data)
                    else:
                        name: str | None = record.text
            state: gemhost.ControlState = await host.control_state()
            alids: list[int | str] = [alarm.alid for alarm in await host.active_alarms()]
            plain: gemhost.CommandResult = await host.command("GO", {{"N": 1}})
            recipe = attrs.evolve(await host.recipes.get_formatted("R"), steps=[gemhost.RecipeStep(1, [2])])
            verified: bool = (await host.recipes.put_formatted(recipe)).verified
            recipes: {module}.Recipes = host.recipes
            await recipes.get(5)  # wrong
"""


@pytest.mark.timeout(300)
def test_mypy_infers_the_users_class_in_every_face(tmp_path):
    plain = TYPED.replace("async ", "").replace("await ", "")
    sources = {
        "with_trio": TYPED.format(face="trio", module="gemhost"),
        "with_aio": TYPED.format(face="aio", module="gemhost.aio"),
        "with_blocking": plain.format(face="blocking", module="gemhost.blocking"),
    }
    for name, source in sources.items():
        (tmp_path / f"{name}.py").write_text(textwrap.dedent(source))
    command = [
        sys.executable,
        "-m",
        "mypy",
        "--strict",
        "--cache-dir",
        ROOT / ".mypy_cache",
        ".",
    ]
    output = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True).stdout
    for name in sources:
        assert output.count(f'Revealed type is "{name}.Board"') == 7, output
    assert output.count("[arg-type]") == output.count(": error:") == 3, output
