import asyncio
import contextlib
import os
import random
import time
from datetime import UTC, date, datetime, timedelta
from typing import Annotated

import attrs
import pandas
import pytest
import trio

import gemhost
from gemhost import Journal, Vid, secs2
from gemhost._journal import cursor, format, writer

from ..kit import MADE, Part
from ..plant import CEID, numbers
from ..script import Script
from ..wire import a, b, ls, u4
from . import traced
from .kit import MOVES_AN_OPEN_FILE, REPORT, collecting, filled, fire, sql, take, until, write


@attrs.frozen
class Heat:
    temp: Annotated[int, Vid("Temp")]


async def test_a_reader_needs_neither_profile_nor_encoding(path):
    profile = gemhost.Profile(
        id_format=secs2.A,
        events={"Done": "E1"},
        variables={"Lot": "V1"},
        alarms={"Jam": "7"},
        strip_text=True,
    )
    script = Script()
    async with (
        script.host(journal=path, profile=profile, encoding="gbk") as host,
        host.events("Done", report=["Lot"]),
    ):
        rptid = script.bodies("S2F35")[-1][-12:]
        rptid = rptid[rptid.index(0x41) :]
        await script.send("S6F11 W", ls(u4(1), a("E1"), ls(ls(rptid, ls(a("批次  ".encode("gbk")))))))
        await script.send("S5F1 W", ls(b(0x81), a("7"), a("卡住".encode("gbk"))))
    (event,), (alarm,) = Journal(path).events("Done", report=["Lot"]), Journal(path).alarms("Jam")
    assert (event.ceid, event.name, event.data) == ("E1", "Done", {"Lot": "批次"})
    assert (alarm.alid, alarm.name, alarm.text) == ("7", "Jam", "卡住")


async def test_names_that_were_learned_later_serve_earlier_records(path):
    async with collecting(path, resume=None) as (plant, host, _):
        await fire(plant, 1)
        await host.read(["Temp"])
    journal = Journal(path)
    assert [event.data for event in journal.events(report=Heat)] == [Heat(1002)]
    with pytest.raises(gemhost.DataError, match="no value for VID 'Speed'"):
        next(journal.events(report=["Speed"])).data  # noqa: B018
    with pytest.raises(gemhost.UnknownIdError, match="no variable named 'Tmp'; did you mean 'Temp'"):
        journal.events(report=["Tmp"])
    with pytest.raises(gemhost.UnknownIdError, match="no event named 'Made'"):
        journal.events("Made")
    with pytest.raises(gemhost.UnknownIdError, match="no machine named 'line9'; it has 'line1'"):
        journal.alarms(machine="line9")


def test_filters_give_what_a_plain_search_gives_even_if_the_clock_jumps(path, monkeypatch):
    monkeypatch.setattr(writer, "_SPAN", 16)
    monkeypatch.setattr(writer, "_SPAN_A_MACHINE", 0)
    for name, value in {"_ROWS": 7, "_SCANNED": 40, "_INDEXED": 90}.items():
        monkeypatch.setattr(cursor, name, value)
    chance, at, rows = random.Random(1), 10**15, []
    for _ in range(400):
        at += chance.choice([0, 1, 1, 1, 5]) if chance.random() > 0.02 else chance.choice([-150, 100])
        rows.append((chance.choice("AAABBC"), at))
    write(path, rows)
    assert len(sql(path, "SELECT * FROM spans")) > 10
    for _ in range(150):
        machine, after = chance.choice([None, *"ABC"]), chance.choice([None, chance.randrange(420)])
        since, until = (chance.choice([None, chance.choice(rows)[1]]) for _ in range(2))
        since, until = sorted([since, until]) if since and until else (since, until)
        expected = [
            seq
            for seq, (name, at) in enumerate(rows, 1)
            if machine in (None, name) and seq > (after or 0) and (since or 0) <= at < (until or 2**62)
        ]
        times = {"since": since and format.time_of(since), "until": until and format.time_of(until)}
        assert [
            each.seq for each in Journal(path).messages(machine=machine, after=after, **times)
        ] == expected


@pytest.mark.skipif(not hasattr(time, "tzset"), reason="needs to set the time zone")
def test_times_may_be_given_in_several_ways(path, monkeypatch):
    monkeypatch.setenv("TZ", "EST5")
    time.tzset()
    try:
        write(path, [("A", format.microseconds(datetime(2020, 1, 2, hour, tzinfo=UTC))) for hour in (4, 5)])
        midnight = datetime(2020, 1, 2)
        for since in (
            midnight,
            date(2020, 1, 2),
            "2020-01-02",
            "2020-01-02T05:00Z",
            pandas.Timestamp(midnight),
        ):
            assert [each.time.hour for each in Journal(path).messages(since=since)] == [5]
    finally:
        monkeypatch.undo()
        time.tzset()
    assert [*Journal(path).messages(since=timedelta(days=1))] == []
    assert len([*Journal(path).messages(since=datetime.min, until=datetime.max)]) == 2


@pytest.mark.parametrize(
    "filters",
    [
        {"since": "yesterday"},
        {"until": 5},
        {"since": pandas.NaT},
        {"since": "2026-02-01", "until": "2026-01-01"},
        {"since": timedelta(-1)},
        {"after": -1},
        {"after": "1"},
        {"machine": ["A"]},
        {"resume": 1},
    ],
)
def test_a_bad_filter_is_named(path, filters):
    write(path, [])
    with pytest.raises(gemhost.DataError, match=f"^{next(iter(filters))} is"):
        Journal(path).events(**filters)
    with pytest.raises(TypeError, match="'folow'"):
        Journal(path).events(folow=True)


async def test_a_reader_ends_with_what_was_there_unless_it_follows(path):
    async with collecting(path) as (plant, _, _):
        await fire(plant, 2)
        plain, following = (Journal(path).events(report=REPORT, follow=each) for each in (False, True))
        await fire(plant, 1)
        assert (numbers(plain), numbers(await take(following, 3))) == ([1, 2], [1, 2, 3])
        with trio.move_on_after(0.03):
            await anext(following)
        assert following.drain() == following.take(1, timeout=0.01) == []
        await fire(plant, 3)
        assert (numbers(following.take(2)), numbers(following.drain())) == ([4, 5], [6])
        async with collecting(path, name="line2") as (other, _, _):
            await fire(other, 1)
        assert [event.machine for event in await take(following, 1)] == ["line2"]
        following.close()
        assert [*following] == []


def test_a_follower_ends_at_until_and_works_with_asyncio(path):
    write(path, [("A", 10**15), ("A", 10**15 + 1)])

    async def read():
        async with Journal(path).messages(follow=True, until=format.time_of(10**15 + 1)) as reader:
            return [each.seq async for each in reader]

    assert asyncio.run(read()) == [1]


async def test_a_reader_that_stays_open_does_not_hold_the_wal(path):
    async with collecting(path) as (plant, _, _):
        await fire(plant, 1200)
        with Journal(path).events(follow=True) as reader:
            next(reader)
            await fire(plant, 10)
            await until(lambda: sql(path, "PRAGMA wal_checkpoint(TRUNCATE)") == [(0, 0, 0)])
            assert len(reader.drain()) == 1209


async def test_a_reader_with_a_name_goes_on_where_it_stopped(path):
    journal = await filled(path, 6)

    def reader():
        return journal.events(CEID, report=REPORT, resume="export")

    for event in reader():
        if numbers([event]) == [2]:
            break
    with pytest.raises(ZeroDivisionError), reader() as events:
        assert numbers(events.take(2)) == [2, 3]
        1 / 0  # noqa: B018
    async with reader() as events:
        assert numbers(await take(events, 3)) == [2, 3, 4]
    assert (numbers(reader()), numbers(reader())) == ([5, 6], [])
    journal.forget("export")
    assert len([*reader()]) == 6
    with pytest.raises(gemhost.UnknownIdError, match=r"no reader named 'exprot'; it has \['export'\]"):
        journal.forget("exprot")


async def test_frames_come_straight_from_a_reader_and_have_columns_when_empty(path):
    journal = await filled(path, 2)
    frame = gemhost.to_frame(journal.events(report=REPORT))
    assert frame["1"].tolist() == [1001, 2001] and frame.seq.is_monotonic_increasing
    assert pandas.concat([gemhost.to_frame([], report=REPORT), frame]).seq.dtype == "int64"
    assert journal.machines == frame.machine.unique().tolist() == ["line1"]
    with journal.events(report=REPORT, follow=True, after=10**6) as reader:
        assert [*gemhost.to_frame(reader.drain())] == [*frame]
        with pytest.raises(gemhost.DataError, match="drain"):
            gemhost.to_frame(reader)


def test_an_empty_batch_of_a_subscription_gives_the_same_columns(running):
    with gemhost.blocking.connect(running.url) as host, host.events(MADE, report=Part) as events:
        empty = gemhost.to_frame(events.drain())
        running.call(running.equipment.trigger, MADE)
        assert (
            [*empty]
            == [*gemhost.to_frame(events.take(1))]
            == ["ceid", "name", "received_at", "count", "text"]
        )


@MOVES_AN_OPEN_FILE
async def test_a_follower_hears_that_its_file_was_replaced(path):
    journal = await filled(path, 1)
    with contextlib.closing(journal.events(follow=True)) as reader:
        next(reader)
        os.rename(path, path.with_name("old.db"))
        with pytest.raises(gemhost.JournalError, match="moved, deleted or replaced"):
            next(reader)


async def test_traces_are_read_whole_and_each_has_its_own_place(path):
    script, stamp = Script(), a("2601020304050600")
    async with (
        script.host(journal=path) as host,
        host.trace([1], period=1),
        host.trace([2], period=1, group=2),
    ):
        first, second = (body[2:8] for body in script.bodies("S2F23"))
        since = datetime.now(UTC)
        await script.send("S6F1 W", ls(second, u4(2), stamp, ls(u4(21), u4(22))))
        await script.send("S6F1 W", ls(first, u4(1), stamp, ls(u4(11))))
    journal = Journal(path)
    assert [each.data for each in journal.samples(since=since)] == [{2: 21}, {2: 22}, {1: 11}]
    for vid, count in ((1, 1), (2, 2), (2, 0)):
        assert len([*journal.samples([vid], resume="mes")]) == count
    assert "_codec" not in gemhost.to_frame(journal.messages())


async def test_times_never_make_a_name_pass_over_records(path):
    journal = await filled(path, 6)
    at = [event.received_at for event in journal.events()]

    def read(**times):
        return numbers(journal.events(report=REPORT, resume="export", **times))

    assert (read(since=at[1], until=at[3]), read(since=at[5]), read()) == ([2, 3], [4, 5, 6], [])


async def test_a_follower_with_an_end_keeps_to_its_timeout(path):
    journal = await filled(path, 2)
    with journal.events(follow=True, until=datetime.now(UTC) + timedelta(days=1)) as reader:
        assert len(reader.take(5, timeout=0.01)) == 2


async def test_a_name_waits_for_an_event_name_rather_than_pass_its_records(path, caplog):
    journal = await filled(path, 2)
    with journal.events("Start", follow=True, resume="mes") as reader:
        assert reader.drain() == [] and "no event named 'Start'" in caplog.text
        await filled(path, 1, profile=gemhost.Profile(events={"Start": CEID}))
        assert len(reader.drain()) == 3


async def test_a_name_that_the_profile_has_corrected_is_not_used_for_later_records(path):
    for name in ("Heat", "Pace"):
        journal = await filled(path, 1, profile=gemhost.Profile(variables={name: 2}))
    before, after = journal.events(report=["Heat"])
    assert before.data == {"Heat": 1002}
    with pytest.raises(gemhost.DataError, match="no value for VID 'Heat'"):
        after.data  # noqa: B018


@pytest.mark.parametrize("machine", [None, "A"])
def test_a_page_does_not_end_within_a_group_of_samples(tmp_path, monkeypatch, machine):
    monkeypatch.setattr(cursor, "_INDEXED", 1000)
    path, run = tmp_path / "groups.db", traced.run_of([1])
    groups = (range(first, first + 150) for first in range(1, 60_000, 150))
    traced.write(path, (("A", run, traced.s6f1(each[-1], "", map(u4, each)), 150) for each in groups))
    assert [sample.data[1] for sample in gemhost.Journal(path).samples(machine=machine)] == [
        *range(1, 60_001)
    ]
