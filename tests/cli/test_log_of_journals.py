import contextlib
import signal
import sqlite3
import subprocess
import sys
import zlib

import pytest
import trio

import gemhost
from gemhost._cli.log import sources
from gemhost._journal import format
from gemhost.secs2 import A, encode, parse_log

from ..kit import COUNT, MADE, simulated
from .test_commands import run, wait_for
from .test_log import lines_of


async def record(path, name):
    async with simulated(name=name, journal=path) as (host, equipment):
        async with host.events("Made", report=["Count"]) as events:
            equipment.trigger(MADE, {COUNT: 7})
            await anext(events)
        await host.request('S7F3 W <L <A "R1"> <B 1 2 3>>')


@pytest.fixture(scope="module")
def journal(tmp_path_factory):
    path = tmp_path_factory.mktemp("journal") / "any name"
    for name in ("oven", "press"):
        trio.run(record, path, name)
    return path


def test_json_lines_have_every_message_and_link_change_in_order(journal):
    result = run("log", journal)
    lines, kept = lines_of(result), gemhost.Journal(journal)
    assert (result.exit_code, result.stderr) == (0, "")
    assert [line["seq"] for line in lines] == list(range(1, len(lines) + 1))
    assert [(line["machine"], line["state"]) for line in lines if line["type"] == "link"] == [
        (change.machine, change.state) for change in kept.link_changes()
    ]
    event = next(kept.messages("S6F11"))
    assert lines[event.seq - 1] == {
        "type": "message",
        "seq": event.seq,
        "maybe_repeat": False,
        "is_cut": False,
        "time": event.time.isoformat(),
        "machine": "oven",
        "direction": "received",
        "message": "S6F11",
        "stream": 6,
        "function": 11,
        "wait": True,
        "device": 0,
        "system": event.system,
        "sml": str(event.message),
        "values": event.message.body.value,
    }


def test_the_sml_reads_back_but_for_the_recipes_that_were_cut(journal):
    text = run("log", journal, "--sml").stdout
    log, whole = parse_log(text), [each for each in gemhost.Journal(journal).messages() if not each.is_cut]
    fields = "time", "machine", "direction", "device_id", "system", "message"
    read, stored = ([[getattr(each, field) for field in fields] for each in some] for some in (log, whole))
    assert read == stored
    assert [
        each.reason for each in log.problems if "S7F3: the log cut the body short" not in each.reason
    ] == []
    assert (len(log.problems), "[press] note: link ready" in text) == (2, True)


def test_filters_and_a_summary(journal):
    def seqs(*options):
        result = run("log", journal, *options)
        assert (result.exit_code, result.stderr) == (0, "")
        return [line["seq"] for line in lines_of(result)]

    first, second = gemhost.Journal(journal).messages("S6F11")
    assert seqs("-m", "S6F11", "--machine", "press") == [second.seq]
    assert seqs("-m", "S6F11,S9", "--machine", "press", "--machine", "oven") == [first.seq, second.seq]
    times = "--since", first.time.isoformat(), "--until", second.time.isoformat()
    assert seqs("-m", "S6F11", *times) == [first.seq]
    assert seqs("--machine", "oven") + seqs("--machine", "press") == seqs()
    assert seqs("--machine", "oven", "--until", "2001-01-01", "--follow") == []
    rows = lines_of(run("log", journal, "--summary"))
    assert sum(row["count"] for row in rows) == len(gemhost.Journal(journal).messages().drain())
    result = run("log", journal, "--machine", "Oven")
    assert (result.exit_code, "it names 'oven', 'press'" in result.stderr) == (2, True)


def test_following_a_machine_that_comes_later(journal, tmp_path, monkeypatch):
    (path := tmp_path / "copy.db").write_bytes(journal.read_bytes())
    steps = iter([lambda: trio.run(record, path, "saw"), lambda: signal.raise_signal(signal.SIGINT)])
    monkeypatch.setattr(sources, "wait", lambda: next(steps)())
    result = run("log", path, "--follow", "--machine", "saw")
    assert (result.exit_code, "so far" in result.stderr) == (0, True)
    assert lines_of(result) == lines_of(run("log", path, "--machine", "saw")) != []


def changed(journal, folder, statement):
    (path := folder / "changed.db").write_bytes(journal.read_bytes())
    with contextlib.closing(sqlite3.connect(path)) as db, db:
        db.execute(statement)
    return path


def with_a_body(journal, folder, body, flags=0):
    """Of the last S7F4."""
    path = changed(journal, folder, "SELECT 1")
    with contextlib.closing(sqlite3.connect(path)) as db, db:
        row = list(db.execute(f"SELECT {format.COLUMNS} FROM messages WHERE stream = 7").fetchall()[-1])
        row[4] |= flags
        crc = zlib.crc32(body, sum(row[:11]) % format.PRIME)
        db.execute(
            "UPDATE messages SET flags = ?, crc = ?, body = ? WHERE seq = ?", (row[4], crc, body, row[0])
        )
    return path


def test_a_malformed_body_and_a_repeat(journal, tmp_path):
    path = with_a_body(journal, tmp_path, b"\x01\x05", format.MAYBE_REPEAT)
    line = lines_of(run("log", path, "-m", "S7F4"))[-1]
    assert (line["sml"], line["bytes"], line["maybe_repeat"]) == (None, "0105", True)
    head, dump = run("log", path, "-m", "S7F4", "--sml").stdout.splitlines()[-2:]
    assert head.startswith(f"seq={line['seq']} maybe_repeat 20")
    assert (head.endswith(f"S7F4 undecoded 2 bytes: {line['error']}"), dump) == (True, "  01 05")


def test_an_encoding_overrides_the_journals(journal, tmp_path):
    path = with_a_body(journal, tmp_path, encode(A("温度".encode("gbk"))))
    assert lines_of(run("log", path, "-m", "S7F4", "--encoding", "gbk"))[-1]["values"] == "温度"


@pytest.mark.parametrize(
    ("statement", "words"),
    [("PRAGMA user_version = 99", "upgrade gemhost"), ("PRAGMA application_id = 1", "another program")],
)
def test_a_file_that_is_not_ours_to_read_or_write(statement, words, journal, tmp_path):
    path = changed(journal, tmp_path, statement)
    for result in (run("log", path), run("watch", "sim://siplace", "--journal", path)):
        assert (result.exit_code, result.stdout, result.stderr.count("\n")) == (2, "", 1)
        assert words in result.stderr


def test_what_comes_before_damage_is_printed(journal, tmp_path):
    result = run("log", changed(journal, tmp_path, "UPDATE messages SET crc = 0 WHERE seq = 9"))
    assert (result.exit_code, len(lines_of(result)), "is damaged" in result.stderr) == (2, 8, True)


def test_records_that_are_deleted_under_the_reader_are_counted(journal, tmp_path, monkeypatch):
    path = changed(journal, tmp_path, "SELECT 1")

    def record_and_trim():
        trio.run(record, path, "saw")
        gemhost.Journal(path, keep=1e-6).trim()

    steps = iter([record_and_trim, lambda: signal.raise_signal(signal.SIGINT)])
    monkeypatch.setattr(sources, "wait", lambda: next(steps)())
    result = run("log", path, "--follow")
    assert (result.exit_code, "were deleted" in result.stderr) == (4, True)


def test_a_journal_is_not_read_from_standard_input(journal):
    result = run("log", "-", input=journal.read_bytes())
    assert (result.exit_code, "by its file's name" in result.stderr) == (2, True)


@pytest.mark.parametrize("name", ["", "no folder/factory.db", "text.log"])
def test_a_journal_that_watch_cannot_open_is_one_line(name, tmp_path, running):
    (tmp_path / "text.log").write_text("S1F1 W .\n" * 100)
    result = run("watch", running.url, "--journal", tmp_path / name)
    assert (result.exit_code, result.stderr.count("\n"), running.equipment.received) == (2, 1, [])
    assert str(tmp_path.name) in result.stderr


def test_a_durable_watch_prints_each_record_once_and_journals_it(running, tmp_path):
    path = tmp_path / "factory.db"
    arguments = ["watch", running.url, "-e", "Made", "-v", "Count", "--durable", "--journal", path]
    run(*arguments, "--spool", "--duration", 0.01)
    wait_for(lambda: not running.equipment.communicating, running)
    for number in range(4):
        running.call(running.equipment.trigger, MADE, {COUNT: number})
    lines = [line for _ in range(2) for line in lines_of(run(*arguments, "--count", 2))]
    assert [line["data"]["Count"] for line in lines] == [0, 1, 2, 3]
    stored = {each.seq: each for each in gemhost.Journal(path).events("Made", report=["Count"])}
    for line in lines:
        assert (line["data"], line["maybe_repeat"]) == (
            stored[line["seq"]].data,
            stored[line["seq"]].maybe_repeat,
        )
    assert [each.data["Count"] for each in stored.values() if not each.maybe_repeat] == [0, 1, 2, 3]


def test_other_commands_load_neither_reader():
    code = "import gemhost._cli, sys; print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stdout.split()
    assert "gemhost._cli" in loaded
    assert {"sqlite3", "gemhost._journal", "gemhost.secs2._log"}.isdisjoint(loaded)
