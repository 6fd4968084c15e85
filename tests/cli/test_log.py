import gzip
import json
import os
import signal
import subprocess
import sys
from datetime import datetime, timedelta

import attrs
import pytest

from gemhost._cli.log import sources, text
from gemhost.secs2 import F8, A, B, L, Message, parse_log

from ..secs2.test_log_forms import LAYOUTS, TALK, log_of
from ..secs2.test_log_stream import STYLES
from .test_commands import run, start

POSIX = pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals and renaming an open file")


def record(minute, sml="S1F1 W .", machine="oven", direction="sent"):
    head = f"2026-01-05T08:{minute:02}:00.000000+00:00 [{machine}] {direction}"
    return f"{head} device=0 system=0x{minute:08X}\n{sml}\n"


EVENT = Message(6, 11, L(A("one"), B(0, 255), L(F8(float("nan")))), True)
WIRE = (
    record(1)
    + record(2, "S1F2 <L> .", direction="received")
    + record(3, EVENT, "line, 2", "received")
    + record(4, "S6F12 <B 0x00> .", "line, 2")
    + record(5)
)


@pytest.fixture
def path(tmp_path):
    (path := tmp_path / "wire.log").write_bytes(WIRE.encode())
    return path


def lines_of(result):
    return [json.loads(line, parse_constant=pytest.fail) for line in result.stdout.splitlines()]


def minutes(result):
    return [line["system"] for line in lines_of(result)]


def test_json_lines(path):
    result = run("log", path)
    assert (result.exit_code, result.stderr, minutes(result)) == (0, "", [1, 2, 3, 4, 5])
    assert lines_of(result)[2] == {
        "type": "message",
        "line": 5,
        "time": "2026-01-05T08:03:00+00:00",
        "machine": "line, 2",
        "direction": "received",
        "message": "S6F11",
        "stream": 6,
        "function": 11,
        "wait": True,
        "device": 0,
        "system": 3,
        "sml": str(EVENT),
        "values": ["one", "00ff", ["NaN"]],
    }
    assert run("log", "-", input=WIRE.encode("utf-16")).stdout == result.stdout


def test_the_sml_of_a_wire_log_is_that_log(path):
    assert run("log", path, "--sml").stdout == run("log", path, "--text").stdout == WIRE


def test_the_sml_of_any_log_reads_back():
    def without_lines(log):
        return [attrs.evolve(entry, line=0) for entry in log]

    data = "".join([*STYLES, "\nS1F1 W .\n2026-01-05 08:00:00Z S1F2 <L> .\nS1F15 W /* device=4 */ .\n"])
    again = parse_log(run("log", "-", "--sml", input=data).stdout)
    assert (without_lines(again), again.problems) == (without_lines(parse_log(data)), [])


def test_an_early_alarm_is_set_in_a_log_that_shows_only_later_that_it_is_hex(path):
    noise = "idle\n" * 50_000
    path.write_bytes(f"RX S5F1 W <L <B [1] 80 >> .\n{noise}TX S5F2 <B [1] 00 > .\n".encode())
    result = run("log", path)
    assert ([line["values"] for line in lines_of(result)], result.stderr) == ([["80"], "00"], "")


@pytest.mark.parametrize("layout", LAYOUTS)
def test_a_message_in_several_forms_is_one_line(layout):
    result = run("log", "-", input=log_of(layout, "2026-01-05 08:00:00Z SEND ", ""))
    assert result.stderr == ""
    assert [(line["sml"], line["time"], line["direction"]) for line in lines_of(result)] == [
        (str(message), "2026-01-05T08:00:00+00:00", "sent") for message, _ in TALK
    ]


@pytest.mark.parametrize(
    ("log", "sml"),
    [
        ("SEND S1F17 W, S1F17 - Go online\n.", "S1F17 W ."),
        ("SEND S1F3 W, S1F3 - Status\n<L,1\n <U4,1 5>\n>.", "S1F3 W <L [1] <U4 5>> ."),
        ('"S2F13"\nS2F13 W\n<L\n>.', "S2F13 W <L> ."),
    ],
)
def test_counts_after_a_comma_and_headers_that_are_repeated(log, sml):
    result = run("log", "-", input=log)
    assert ([line["sml"] for line in lines_of(result)], result.stderr) == ([sml], "")


@pytest.mark.parametrize(
    ("options", "expected"),
    [
        (["-m", "s6f11"], [3]),
        (["-m", "S6", "-m", "S1F2, S9"], [2, 3, 4]),
        (["--machine", "line, 2"], [3, 4]),
        (["--machine", "line, 2", "--machine", "oven", "-m", "S1F1,S6F12"], [1, 4, 5]),
        (["--since", "2026-01-05T08:02Z", "--until", "2026-01-05 09:04+01:00"], [2, 3]),
        (["--since", "2026-01-04", "--until", "2026-01-07"], [1, 2, 3, 4, 5]),
        (["--until", "2026-01-05T08:02Z", "--follow"], [1]),
        (["-m", "S7"], []),
    ],
)
def test_filters(options, expected, path):
    result = run("log", path, *options)
    assert (result.exit_code, result.stderr, minutes(result)) == (0, "", expected)


def test_spans_and_local_times():
    times = [datetime.now() - timedelta(minutes=ago) for ago in (3000, 200, 100, 10)]
    data = "".join(f"{time.isoformat()} sent system={index} S1F1 W .\n" for index, time in enumerate(times))
    for since, first in [
        ("1w", 0),
        ("1d", 1),
        ("2h", 2),
        ("1h30m", 3),
        (times[2].isoformat(), 2),
        ("now", 4),
    ]:
        assert minutes(run("log", "-", "--since", since, input=data)) == list(range(first, 4))
    today = f"{datetime.now():%F} 08:30:00 sent system=1 S1F1 W ."
    assert minutes(run("log", "-", "--since", "8:30", "--until", "08:31", input=today)) == [1]


def test_what_a_filter_cannot_judge_is_counted():
    data = WIRE + "S1F1 W .\n08:00:00 sent S1F1 W .\nS2F17 W .\n"
    result = run("log", "-", "--since", "2026-01-01", "-m", "S1F1", input=data)
    assert (minutes(result), "left out 2 messages" in result.stderr) == ([1, 5], True)
    result = run("log", "-", "--machine", "oven", input=data)
    assert (minutes(result), "--machine left out 3 messages" in result.stderr) == ([1, 2, 5], True)


def test_a_summary():
    data = record(9) + WIRE + "S1F1 W .\n"
    rows = lines_of(run("log", "-", "--summary", input=data))
    assert [(row["machine"], row["message"], row["direction"], row["count"]) for row in rows] == [
        (None, "S1F1", None, 1),
        ("line, 2", "S6F11", "received", 1),
        ("line, 2", "S6F12", "sent", 1),
        ("oven", "S1F1", "sent", 3),
        ("oven", "S1F2", "received", 1),
    ]
    assert (rows[3]["first"], rows[3]["last"]) == ("2026-01-05T08:01:00+00:00", "2026-01-05T08:09:00+00:00")
    assert run("log", "-", "--summary", "--text", "-m", "S1F1", input=data).stdout == (
        "Machine  Message  Direction  Count  First                      Last\n"
        "-        S1F1     -              1  -                          -\n"
        "oven     S1F1     sent           3  2026-01-05T08:01:00+00:00  2026-01-05T08:09:00+00:00\n"
        "Total                            4  2026-01-05T08:01:00+00:00  2026-01-05T08:09:00+00:00\n"
    )


def test_problems_go_to_standard_error_unless_a_filter_rules_them_out():
    data = record(0, "S1F3 W <L [2] <U4 1>> .", "press") + WIRE
    result = run("log", "-", input=data)
    assert (result.exit_code, len(minutes(result)), result.stderr.count("\n")) == (0, 5, 1)
    assert "line 1: S1F3: the count is [2]" in result.stderr
    assert run("log", "-", "--machine", "oven", input=data).stderr == ""


def test_encoding_and_binary():
    data = "S10F1 <L <A '温度'> <B 80>> .".encode("gbk")
    result = run("log", "-", "--encoding", "gbk", "--binary", "hex", input=data)
    assert (lines_of(result)[0]["values"], result.stderr) == (["温度", "80"], "")
    assert "--binary hex" in run("log", "-", input=data).stderr


@pytest.mark.parametrize(
    ("data", "options", "words"),
    [
        (b"", [], "holds no message"),
        (b"lot 17 started\n", ["--summary"], "holds no message"),
        (gzip.compress(WIRE.encode()), [], "is compressed"),
        (None, [], "cannot read"),
        (WIRE, ["--machine", "Oven"], "no machine 'Oven'; it names 'line, 2', 'oven'"),
        (WIRE, ["-m", "6,11"], "'6' is no message"),
        (WIRE, ["-m", "S200"], "'S200' is no message"),
        (WIRE, ["--since", "01/02/2026"], "is no time"),
        (WIRE, ["--since", "99999999999d"], "is no time"),
        (WIRE, ["--since", "1h", "--until", "2h"], "is not before"),
        (WIRE, ["--encoding", "klingon"], "klingon"),
    ],
    ids=lambda value: str(value)[:20] if isinstance(value, list) else "",
)
def test_bad_input_is_one_line(data, options, words, tmp_path):
    if data is not None:
        (tmp_path / "log").write_bytes(data.encode() if isinstance(data, str) else data)
    result = run("log", tmp_path / "log", *options)
    assert (result.exit_code, result.stdout, result.stderr.count("\n")) == (2, "", 1)
    assert words in result.stderr


@pytest.fixture
def follow(path, monkeypatch):
    """Each time that the command waits, the next step is taken. Gives what was out before each, too."""

    def following(steps, *options):
        steps, printed = iter([*steps, lambda: signal.raise_signal(signal.SIGINT)]), []

        def wait():
            printed.append(sys.stdout.buffer.getvalue().count(b"\n"))
            next(steps)()

        monkeypatch.setattr(sources, "wait", wait)
        return run("log", path, "--follow", *options), printed

    return following


def appending(path, data):
    def append():
        with path.open("ab") as file:
            file.write(data.encode() if isinstance(data, str) else data)

    return append


def test_following_prints_each_message_when_it_is_whole(path, follow):
    more = record(6, EVENT, "炉").encode()
    result, printed = follow([appending(path, bytes([byte])) for byte in more])
    assert (result.exit_code, result.stderr, lines_of(result)[-1]["machine"]) == (0, "", "炉")
    assert printed == [5] * len(more) + [6]


def test_following_prints_a_body_without_a_full_stop_when_the_writer_is_idle(path, follow, monkeypatch):
    monkeypatch.setattr(text, "IDLE", 0)
    _, printed = follow([appending(path, "RX S1F3 W\n<L <U4 1>>\n"), lambda: None])
    assert printed == [5, 5, 6]


@POSIX
def test_following_a_rotation_finishes_the_old_file_first(path, follow):
    old = path.with_suffix(".1")
    steps = [
        lambda: path.rename(old),
        path.touch,
        appending(old, record(6)),
        lambda: (appending(old, record(7))(), appending(path, record(8))()),
    ]
    result, _ = follow(steps)
    assert (minutes(result), result.stderr.count("was replaced")) == ([1, 2, 3, 4, 5, 6, 7, 8], 1)


@pytest.mark.parametrize(("hole", "count"), [(0, 1), (0, 20), (len(WIRE), 1)])
def test_following_a_file_that_was_emptied(hole, count, path, follow):
    result, _ = follow([lambda: path.write_bytes(bytes(hole) + record(6).encode() * count)])
    assert (minutes(result), result.stderr.count("was truncated")) == ([1, 2, 3, 4, 5] + [6] * count, 1)


def test_following_waits_for_a_machine_and_ends_with_its_summary(path, follow):
    result, _ = follow([appending(path, record(6, machine="press"))], "--machine", "press", "--summary")
    assert (result.exit_code, [row["count"] for row in lines_of(result)]) == (0, [1])
    assert "so far" in result.stderr and "no machine 'press'" in result.stderr


@POSIX
def test_a_pipe_is_printed_as_it_comes_until_sigterm():
    command = [sys.executable, "-m", "gemhost", "log", "-", "--follow"]
    with subprocess.Popen(command, stdin=-1, stdout=-1, stderr=-1) as process:
        os.write(process.stdin.fileno(), record(1).encode())
        assert json.loads(process.stdout.readline())["system"] == 1
        process.terminate()
        assert (process.stderr.read(), process.wait()) == (b"", 0)


@POSIX
def test_a_signal_in_the_middle_of_a_write_cuts_no_line(path):
    path.write_text(record(1, Message(10, 1, A("x" * 200_000))))
    command = [sys.executable, "-u", "-m", "gemhost", "log", path, "--follow"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, bufsize=0) as process:
        first = process.stdout.read(1)
        process.terminate()
        assert (len(json.loads(first + process.stdout.read())["values"]), process.wait()) == (200_000, 0)


def test_a_closed_pipe_ends_it_quietly(path):
    with start("log", path, "--follow") as process:
        process.stdout.close()
        appending(path, WIRE)()
        assert (process.stderr.read(), process.wait()) == ("", 0)
