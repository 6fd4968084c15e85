import subprocess
import sys
import textwrap
from pathlib import Path

import pytest

import gemhost


def test_importing_loads_no_cli_simulator_or_pandas():
    code = "import gemhost, sys; print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stdout.split()
    assert "gemhost._connect" in loaded
    unwanted = ("gemhost._cli", "gemhost.sim", "gemhost.siplace", "click", "pandas", "serial", "asyncio")
    unwanted += ("gemhost._collect", "prometheus_client")
    assert [name for name in loaded if name.startswith(unwanted)] == []
    assert "gemhost.secs2._log" not in loaded


@pytest.mark.parametrize("name", ["", "secs2", "siplace", "sim", "blocking", "aio", "errors"])
def test_every_exported_class_and_function_has_a_docstring(name):
    module = getattr(gemhost, name) if name else gemhost
    exported = [getattr(module, each) for each in module.__all__]
    assert [each for each in exported if callable(each) and not each.__doc__] == []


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
            await host.recipes.get(5)  # wrong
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
        Path(__file__).parents[1] / ".mypy_cache",
        ".",
    ]
    output = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True).stdout
    for name in sources:
        assert output.count(f'Revealed type is "{name}.Board"') == 7, output
    assert output.count("[arg-type]") == output.count(": error:") == 3, output
