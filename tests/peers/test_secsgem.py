"""Against an independent implementation, in its own process."""

import contextlib
import subprocess
import sys
from pathlib import Path

import pytest
import trio

import gemhost
from gemhost import siplace
from gemhost._check.run import Check, Order

from ..kit import free_port

HERE = Path(__file__).parent
WIDE = range(100, 180)
TIMERS = gemhost.Timers(t3=3600, t5=0.1, probe=0.5)  # a call that waited for T3 would outlast the test


@contextlib.contextmanager
def secsgem_process(scheme):
    port = free_port()
    command = [sys.executable, HERE / "secsgem_equipment.py", scheme, str(port)]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stderr=subprocess.DEVNULL, text=True) as process:
        try:
            yield f"{scheme}://127.0.0.1:{port}", lambda order: print(order, file=process.stdin, flush=True)
        finally:
            process.kill()


@contextlib.asynccontextmanager
async def secsgem_equipment(scheme):
    with secsgem_process(scheme) as (url, order):
        async with gemhost.connect(url, timers=TIMERS, wait=False) as host:
            await host.wait_ready()
            yield host, order


@pytest.mark.parametrize("scheme", ["hsms", "secs1+tcp"])
async def test_the_main_job_and_constants(scheme):
    async with secsgem_equipment(scheme) as (host, order):
        assert host.identity.model == "secsgem"
        async with host.events(50, report=WIDE) as events, host.alarms() as alarms:
            for number in range(3):
                order(f"event {number}")
                assert (await anext(events)).data == {vid: 2 * vid for vid in WIDE} | {100: number}
            for line, expected in {
                "set_alarm 7": (7, True, "Jam"),
                "clear_alarm 8": (8, False, "Door"),
            }.items():
                order(line)
                alarm = await anext(alarms)
                assert (alarm.alid, alarm.is_set, alarm.text) == expected

        await host.constants.write({"speed": 60})
        assert await host.constants.read(["Speed"]) == {"Speed": 60}
        assert (await host.constants.read())[20] == 60
        with pytest.raises(gemhost.RefusedError, match="EAC 3"):
            await host.constants.write({20: 101})


async def test_commands_the_catalog_and_shared_events():
    async with secsgem_equipment("hsms") as (host, order):
        assert await host.command("START") == gemhost.CommandResult(4, finished=False)
        with pytest.raises(gemhost.RefusedError, match="HCACK 1"):
            await host.command("FLY")
        with pytest.raises(gemhost.RefusedError, match="HCACK 3"):
            await host.command("STOP", {"HOW": "gently"})

        catalog = await host.catalog()
        assert "V179" in [variable.name for variable in catalog.variables]
        assert [alarm.text for alarm in catalog.alarms] == ["Jam", "Door"]
        with pytest.raises(gemhost.UnknownIdError):
            await host.read([9999])

        async with host.events(50, report=["V100"]) as first:
            async with host.events(50, report=["V101"]) as second:
                order("event 1")
                assert [(await anext(each)).data for each in (first, second)] == [{"V100": 1}, {"V101": 202}]
            order("event 2")
            assert (await anext(first)).data == {"V100": 2}


async def test_an_enhanced_command_and_the_event_after_a_command():
    async with secsgem_equipment("hsms") as (host, _):
        assert await host.enhanced_command("GO", {"N": 5}, "Port:1") == gemhost.CommandResult(0, True)
        with pytest.raises(gemhost.RefusedError, match="'M': CEPACK 2"):
            await host.enhanced_command("GO", {"N": 5, "M": "x"}, "Port:1")
        result = await host.command("START", until=20, report=[101], timeout=20)
        assert (result.code, result.event.data) == (4, {101: 202})


def test_secsgems_host_gets_an_event_from_the_simulator():
    command = [sys.executable, "-m", "gemhost", "simulate", "--port", "0", "--speed", "5"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as simulator:
        try:
            port = simulator.stdout.readline().rsplit(":", 1)[1]
            ids = [str(int(each)) for each in (siplace.Event.Bcread, siplace.Variable.BCININPUTCONVEYOR)]
            host = subprocess.run(
                [sys.executable, HERE / "secsgem_host.py", port, *ids], capture_output=True, text=True
            )
        finally:
            simulator.terminate()
    assert host.stdout.startswith("PCB0000"), host.stderr
    assert simulator.returncode == 0


async def test_its_profile_and_the_twin_of_that():
    async with secsgem_equipment("hsms") as (host, _):
        profile = await host.learn_profile()
    assert (
        gemhost.VariableEntry(20, "Speed", "EC", "U2", units="%", minimum=1, maximum=100, default=50)
        in profile.entries
    )
    formats = {
        entry.name: entry.format for entry in profile.entries if isinstance(entry, gemhost.VariableEntry)
    }
    assert [formats[name] for name in ("V100", "V179", "Clock", "ControlState", "AlarmsEnabled")] == [
        "U4",
        "U4",
        "A",
        "B",
        "L",
    ]
    assert (profile.model, profile.alarms, profile.id_formats) == ("secsgem", {"Jam": 7, "Door": 8}, {})
    async with gemhost.sim.Equipment.from_profile(profile).serve() as url, gemhost.connect(url) as host:
        assert await host.learn_profile() == profile


async def test_its_check_up():
    with secsgem_process("hsms") as (url, _):
        while True:
            check = Check(Order(url=url, timers=TIMERS, online=True, exercise=True, event="50"))
            try:
                await check.run()
                break
            except gemhost.ConnectError as error:
                assert error.step == "TCP"  # it is still starting
                await trio.sleep(0.1)
    found = check.findings
    outcomes = {each.message: each.outcome for each in found.messages}
    assert [outcomes[name] for name in ("S1F11", "S1F23", "S6F15", "S6F17", "S1F15")] == [
        "answered",
        "rejected",
        "answered",
        "ignored",
        "answered",
    ]
    assert (found.model, found.control_state, found.options) == (
        "secsgem",
        "off-line, until a host sends S1F17",
        {},
    )
    assert (found.ids["VID"].sends, found.ids["VID"].takes) == (["U1", "U2"], "U4")
    assert (found.exercise.relinking, found.exercise.is_as_found) == ("adds", True)
