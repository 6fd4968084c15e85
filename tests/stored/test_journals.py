"""A journal of each format version opens in every later release. The files stay as they are."""

import contextlib
import re
import shutil
import sqlite3
from datetime import UTC, datetime
from pathlib import Path

import pytest

import gemhost
from gemhost._journal import format

from ..journal.kit import collecting, fire, take
from ..plant import numbers


@pytest.fixture
def path(tmp_path):
    return Path(shutil.copy(Path(__file__).with_name("journal-1.db"), tmp_path))


def test_version_1_reads_whole(path):
    journal = gemhost.Journal(path)
    assert (journal.identity, journal.machines) == (
        "839ace17-2237-4ba1-a1f3-926aa5ee0dad",
        ["line1", "line2"],
    )
    made = [*journal.events("Made", report=["Temp", "Count"], machine="line1")]
    assert [(each.seq, each.maybe_repeat, each.data) for each in made] == [
        (36, False, {"Temp": 1002, "Count": 1001}),
        (37, False, {"Temp": 2002, "Count": 2001}),
        (38, False, {"Temp": 3002, "Count": 3001}),
        (65, True, {"Temp": 3002, "Count": 3001}),
    ]
    assert made[0].received_at == datetime(2026, 12, 23, 20, 54, 56, 629562, UTC)
    assert [each.seq for each in journal.events(since=made[2].received_at)] == [38, 65, 76, 78]
    annotated, unknown = journal.events(machine="line2")
    assert (annotated.values, unknown.values, unknown.reports) == ({1: 11, 2: "hot"}, {}, {24: [1]})
    assert [(each.seq, each.alid, each.name, each.text, each.serial) for each in journal.alarms()] == [
        (28, 7, "Jam", "卡住", 17),
        (29, 8, None, None, 18),
    ]
    assert [(each.seq, each.number, each.time.second, each.data) for each in journal.samples(["Speed"])] == [
        (31, 1, 5, {"Speed": 31}),
        (32, 2, 6, {"Speed": 32}),
    ]
    assert [each.state for each in journal.link_changes(machine="line1")] == [
        "ready",
        "down",
        "ready",
        "closed",
    ]
    assert [each.system for each in journal.messages("S6F12", machine="line1")] == [901, 902, 903, 3]
    assert [(each.is_cut, each.message.body.value) for each in journal.messages("S7F6")] == [(True, ["R1"])]
    assert len([each.message for each in journal.messages()]) == 75


async def test_a_collector_goes_on_with_version_1(path):
    async with collecting(path) as (plant, _, events):
        await fire(plant, 1)
        got = await take(events, 3)
    assert numbers(got) == [3, 3, 1] and [each.seq for each in got[:2]] == [38, 65] and got[2].seq > 83


def test_the_docs_and_the_stored_file_have_the_schema_that_is_written(path):
    page = (Path(__file__).parents[2] / "docs/reference/journal.md").read_text("utf-8")
    assert re.search(r"```sql(.*?)```", page, re.DOTALL)[1] == format.SCHEMA
    with contextlib.closing(sqlite3.connect(path)) as db:
        statements = [
            sql for (sql,) in db.execute("SELECT sql FROM sqlite_master WHERE sql NOT NULL ORDER BY rowid")
        ]
        assert db.execute("PRAGMA user_version").fetchone() == (format.VERSION,)
    assert "".join(f"\n{each};" for each in statements) + "\n" == format.SCHEMA
