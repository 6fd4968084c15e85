"""The command against equipment that asks for the time or has only S1F1, and its wire log read back."""

import errno
import functools
import platform
import sys

import pytest
import trio
from click.testing import CliRunner

from gemhost._cli import main, output
from gemhost.secs2 import encode, parse_log

from ..script import IDENTITY, Script
from ..wire import a, b, f4, hsms, ls, u4


async def run(script, command, *arguments):
    async with script.listening() as url:
        invoke = functools.partial(CliRunner().invoke, main, [command, url, *map(str, arguments)])
        return await trio.to_thread.run_sync(invoke)


@pytest.mark.parametrize("arguments", [["probe"], ["send", "S1F1 W"]])
async def test_a_machine_that_sets_its_clock_is_not_told_the_time(arguments):
    class Printer(Script):
        async def reply(self, primary, body):
            await super().reply(primary, body)
            if primary.name == "S1F13":
                await self.write(hsms("S2F17 W", system=99))

    script = Printer()
    assert (await run(script, *arguments)).exit_code == 0
    assert [message.name for message in script.log if message.system == 99] == ["S2F0"]


async def test_the_errors_name_the_options_for_equipment_with_only_s1f1():
    script = Script(S1F13="abort", S1F65="abort", S1F17="S9F5")
    async with script.listening() as url:
        command = [sys.executable, "-m", "gemhost", "watch", url, "--duration", "0.01"]
        for advice in ("--establish S1F1", "--no-online"):
            assert (
                advice.encode() in (await trio.run_process(command, capture_stderr=True, check=False)).stderr
            )
            command += advice.split()
        assert (await trio.run_process(command, check=False)).returncode == 0


async def test_the_wire_log_is_read_back_as_the_bytes_that_crossed_the_link(tmp_path):
    values = ls(
        a(b'Geh\xe4use "x"\r\n'), f4(0.1, float("inf")), b(0x80), u4(), a(b"x" * 60_000), b(*bytes(9000))
    )
    script, file = Script(S1F3=values), tmp_path / "wire.log"
    assert (await run(script, "send", "S1F3 W <L <U4 1>>", "--wire-file", file)).exit_code == 0
    log = parse_log(file.read_bytes())
    assert not log.problems
    sent = [(each.message.name, each.system, each.device_id) for each in log if each.direction == "sent"]
    assert sent == [(message.name, message.system, 0) for message in script.log]
    replies = [encode(each.message.body) for each in log if each.direction == "received"]
    assert replies == [ls(b(0), IDENTITY), b(0), values]
    assert all(each.machine.startswith("hsms://127.0.0.1:") and each.time.tzinfo for each in log)
    assert all(f" {name}" in file.read_text("utf-8") for name in ("Select.req", "Select.rsp", "Separate.req"))


@pytest.mark.parametrize(("system", "is_quiet"), [("Windows", True), ("Linux", False)])
@pytest.mark.parametrize(
    "arguments", [["watch", "sim://siplace?speed=50", "--count", "3"], ["probe", "sim://siplace"]]
)
def test_einval_is_a_closed_pipe_on_windows(arguments, system, is_quiet, monkeypatch):
    def closed(*_, **__):
        raise OSError(errno.EINVAL, "Invalid argument")

    monkeypatch.setattr(platform, "system", lambda: system)
    monkeypatch.setattr(output, "discard", lambda: None)
    runner = CliRunner()
    with runner.isolation() as (_, errors, _):
        monkeypatch.setattr("sys.stdout.write", closed)
        with pytest.raises(SystemExit):
            main(arguments)
        assert (b"cannot write the output" not in errors.getvalue()) == is_quiet
