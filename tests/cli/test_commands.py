import json
import os
import signal
import subprocess
import sys

import pytest
from click.testing import CliRunner

import gemhost
from gemhost._cli import main
from gemhost.secs2 import F8, B

from ..kit import COUNT, HEAT, MADE, NOTHING, TEXT, free_port, setup_of

FAST = "sim://siplace?speed=20"


def run(*arguments, input=None):
    return CliRunner().invoke(main, [*map(str, arguments)], input=input, catch_exceptions=False)


def start(*arguments):
    command = [sys.executable, "-m", "gemhost", *map(str, arguments)]
    return subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True)


def wait_for(condition, running):
    while not running.call(condition):
        pass


def test_version_and_help():
    assert gemhost.__version__ in run("--version").stdout
    for command in ("demo", "check", "probe", "profile", "watch", "resend", "send", "log", "simulate"):
        assert command in run("--help").stdout
        assert run(command, "--help").stdout.startswith("Usage:")


def test_the_demo_shows_each_kind_of_record_and_ends():
    with start("demo", "--wire") as process:
        output, errors = process.communicate()
    assert (process.returncode, errors) == (0, "")
    for expected in ("barcode='PCB0000", "alarm   SET", "sample  #1", "\nS2F33 W", "\nS6F11 W"):
        assert expected in output


@pytest.mark.parametrize(
    ("arguments", "code", "words"),
    [
        (["probe", "ftp://x"], 2, "not a known scheme"),
        (["probe", "CLOSED"], 3, "TCP connection"),
        (["probe", "URL", "--device-id", 5], 3, "--device-id"),
        (["probe", "URL", "--profile", "nobody:x"], 2, "cannot load the profile"),
        (["probe", "URL", "--encoding", "klingon"], 2, "klingon"),
        (["probe", "URL", "--profile", "./mine.py:P"], 2, "cannot load the profile"),
        (["watch", "URL", "--duration", "nan"], 2, "not a number"),
        (["watch", "hsms+passive://127.0.0.1:0", "--duration", 0.01], 3, "no equipment dialled"),
        (["send", "S1F1 W"], 2, "cannot use the URL"),
        (["probe"], 2, "Missing argument"),
        (["watch", "URL", "-e", "Mad"], 1, "did you mean 'Made'"),
        (["watch", "URL", "-v", "Count"], 2, "needs an --event"),
        (["watch", "URL", "-t", "Count", "--period", 0], 2, "trace period"),
        (["send", "URL", "S1F3 W <L <U4 VID>>"], 2, "placeholder"),
        (["send", "URL", "missing.sml"], 2, "cannot read missing.sml"),
        (["send", "URL", "S99F1 W"], 1, "S9F3"),
        (["simulate", "URL"], 3, "already in use"),
    ],
)
def test_an_expected_failure_is_one_line_and_an_exit_code(arguments, code, words, running):
    urls = {"URL": running.url, "CLOSED": f"127.0.0.1:{free_port()}"}
    result = run(*(urls.get(each, each) for each in arguments))
    assert (result.exit_code, result.stdout, result.stderr.count("\n")) == (code, "", 1)
    assert words in result.stderr


def test_probe_changes_nothing_unless_told_to_go_online(running):
    running.call(setattr, running.equipment, "control_state", "host-offline")
    result = run("probe", running.url)
    assert (result.exit_code, "off-line" in result.stdout, "--online" in result.stderr) == (0, True, True)
    assert running.equipment.control_state == "host-offline"

    found = json.loads(run("probe", running.url, "--online", "--json").stdout)
    assert (found["identity"]["model"], found["state"]) == ("GEMSIM", "on-line")
    assert {"vid": HEAT, "name": "Heat", "units": "C", "kind": "SV"} in found["catalog"]["variables"]
    assert "Jam" in run("probe", running.url).stdout
    asked = {message.name for message in running.equipment.received}
    assert asked == {"S1F13", "S1F17", "S1F1", "S1F11", "S1F21", "S1F23", "S2F29", "S5F5"}


def test_watch_prints_text_or_json_lines_and_stops():
    text = run("watch", FAST, "-e", "Bcread", "-v", "BCININPUTCONVEYOR", "--count", 2, "--text").stdout
    assert text.count("Bcread BCININPUTCONVEYOR='PCB") == len(text.splitlines()) == 2
    lines = run("watch", FAST, "--alarms", "--count", 1).stdout.splitlines()
    assert [json.loads(line)["type"] for line in lines] == ["alarm"]
    assert run("watch", "sim://siplace", "-e", "CoverOpen", "--duration", 0.05).exit_code == 0


def test_json_lines_are_valid_with_nan_and_bytes(running):
    running.call(running.equipment.trigger, MADE, {HEAT: F8(float("nan")), TEXT: B(0, 255)})
    line = run("watch", running.url, "-t", "Heat,Text", "--period", 0.01, "-n", 1).stdout
    assert json.loads(line, parse_constant=pytest.fail)["data"] == {"Heat": "NaN", "Text": "00ff"}


@pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals")
@pytest.mark.parametrize("ending", ["SIGINT", "SIGTERM", "closed pipe"])
def test_watch_flushes_each_line_and_cleans_up(ending, running):
    equipment = running.equipment
    with start("watch", running.url, "-e", "Made", "-v", "Count") as process:
        wait_for(lambda: equipment.trigger(MADE), running)
        assert json.loads(process.stdout.readline())["data"] == {"Count": 0}
        if ending == "closed pipe":
            process.stdout.close()
            running.call(equipment.trigger, MADE)
        else:
            process.send_signal(getattr(signal, ending))
        assert (process.stderr.read(), process.wait()) == ("", 0)
    assert setup_of(equipment) == NOTHING


def test_a_durable_watch_gets_what_was_spooled_since_the_last_one(running):
    arguments = ["watch", running.url, "-e", "Made", "-v", "Count", "--durable"]
    run(*arguments, "--spool", "--duration", 0.01)
    wait_for(lambda: not running.equipment.communicating, running)
    for number in range(3):
        running.call(running.equipment.trigger, MADE, {COUNT: number})
    lines = run(*arguments, "--count", 3).stdout.splitlines()
    assert [json.loads(line)["data"]["Count"] for line in lines] == [0, 1, 2]


@pytest.mark.skipif(not os.path.exists("/dev/full"), reason="needs a device that is always full")
@pytest.mark.parametrize("arguments", [["probe", FAST], ["watch", FAST, "-e", "Bcread"]])
def test_a_full_disk_is_one_line(arguments):
    with open("/dev/full", "w") as full:
        command = [sys.executable, "-m", "gemhost", *arguments]
        done = subprocess.run(command, stdout=full, stderr=subprocess.PIPE, text=True)
    assert (done.returncode, done.stderr.count("\n"), "No space" in done.stderr) == (4, 1, True)


def test_another_error_of_the_system_is_not_blamed_on_the_output(monkeypatch):
    def denied(*_, **__):
        raise PermissionError(13, "Permission denied", "settings.ini")

    monkeypatch.setattr(gemhost, "connect", denied)
    result = run("probe", FAST)
    assert (result.exit_code, result.stderr) == (2, "Error: settings.ini: Permission denied\n")


SML = "* Größe\r\nS10F9 W <A “Grüße”> .\r\nS1F3 W <L <U4 1>> .\r\n"


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be"])
def test_send_reads_files_as_editors_save_them(encoding, running, tmp_path):
    (path := tmp_path / "two.sml").write_bytes(SML.encode(encoding))
    outputs = {run("send", running.url, *how).stdout for how in ([path], ["-f", path], [SML])}
    outputs.add(run("send", running.url, input=SML.encode(encoding)).stdout)
    assert outputs == {"S10F10 <B 0x00> .\nS1F4 <L [1] <U4 0>> .\n"}
    assert running.equipment.screen == ["Grüße"] * 4


def test_send_sends_nothing_unless_all_of_it_parses(running):
    result = run("send", running.url, input="S1F1 W .\nS1F3 W <L [2] <U4 1>> .")
    assert (result.exit_code, running.equipment.received) == (2, [])
    assert "line 2" in result.stderr
