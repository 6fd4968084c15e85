import contextlib
import sqlite3
import time
from datetime import UTC, datetime

import pytest

import gemhost
from gemhost import Journal
from gemhost._journal import retention, writer

from ..plant import CEID, OTHER, Plant, numbers
from .kit import REPORT, collecting, filled, fire, sql, take, until, write

SMALL = 120_000  # bytes


def an_hour_later(monkeypatch):
    class Later:
        monotonic, sleep = time.monotonic, time.sleep

        def time():
            return time.time() + 3600

    monkeypatch.setattr(retention, "time", Later)


def stored(path):
    return numbers(Journal(path).events(report=REPORT))


async def test_keep_spares_the_young_and_what_a_name_has_not_confirmed(path, monkeypatch):
    async with collecting(path) as (plant, host, events), host.alarms(resume="quiet"):
        await fire(plant, 5)
        await take(events, 2)
    an_hour_later(monkeypatch)
    assert Journal(path, keep=4000).trim() == 0
    journal = Journal(path, keep=3000)
    assert len([*journal.events()]) == 5  # reading deletes nothing
    assert journal.trim() > 0 and stored(path) == [3, 4, 5]
    last = max(each.seq for each in journal.link_changes())
    journal.forget("mes")
    assert journal.trim() > 0 and sql(path, "SELECT count(*) FROM messages") == [(0,)]
    async with collecting(path) as (plant, _, events):
        await fire(plant, 1)
        assert (await take(events, 1))[0].seq > last


@pytest.mark.parametrize("span", [1, 7, 4096])
def test_a_time_in_the_future_does_not_stop_keep(path, monkeypatch, span):
    monkeypatch.setattr(writer, "_SPAN", span)
    monkeypatch.setattr(writer, "_SPAN_A_MACHINE", 0)
    days = [99] * 30 + [-9, 99, -9] + [99] * 30 + [-1, -9]
    write(path, [("A", round((time.time() + day * 86400) * 1e6)) for day in days])
    assert Journal(path, keep=10 * 86400).trim() == 0
    assert Journal(path, keep=5 * 86400).trim() == 33


def test_keep_does_not_search_all_that_lies_in_the_future_again_and_again(path, monkeypatch):
    monkeypatch.setattr(writer, "_SPAN", 50)
    monkeypatch.setattr(writer, "_SPAN_A_MACHINE", 0)
    write(path, [("A", round((time.time() + day * 86400) * 1e6)) for day in [-9] * 5 + [99] * 3000])
    assert Journal(path, keep=86400).trim() == 5
    steps = []
    with contextlib.closing(sqlite3.connect(path)) as db:
        db.set_progress_handler(lambda: steps.append(None), 1)
        assert retention.Retention(retention.Limits(keep=86400)).step(db) == 0
    assert len(steps) < 3000


async def test_the_writer_applies_keep_by_itself(path, monkeypatch):
    await filled(path, 3)
    an_hour_later(monkeypatch)
    async with collecting(Journal(path, keep=60), resume=None):
        await until(lambda: stored(path) == [])


async def test_max_bytes_bounds_the_file_and_the_name_that_was_behind_hears_of_its_loss(
    path, monkeypatch, caplog
):
    monkeypatch.setattr(writer, "_SPAN", 200)
    plant = Plant(window=64)
    async with collecting(Journal(path, max_bytes=SMALL), plant) as (_, host, events):
        async with host.events(OTHER, report=REPORT, resume="other"):
            pass
        await fire(plant, 2)
        await take(events, 2)
        events.finish()
        assert [event async for event in events] == []
        await fire(plant, 3000)
    assert path.stat().st_size < 3 * SMALL and "deletes records that 'mes' has not confirmed" in caplog.text
    left = stored(path)
    assert left == [*range(left[0], 3003)] and left[0] > 1000
    assert sql(path, "SELECT min(seq) > (SELECT trimmed_to FROM journal) FROM by_machine") == [(1,)]
    assert [*Journal(path).events(OTHER, machine="line1", resume="other")] == []
    for is_told in (True, False):
        async with collecting(path) as (_, host, events):
            if is_told:
                with pytest.raises(
                    gemhost.BufferOverflowError, match="before 'mes' read them: raise max_bytes"
                ) as loss:
                    await take(events, 1)
                assert loss.value.lost == events.lost == host.stats.lost == left[0] - 3
            assert numbers(await take(events, 1)) == [left.pop(0)]


@pytest.mark.parametrize("resume", [None, "export"])
async def test_a_running_reader_that_is_overtaken_hears_of_it(path, resume):
    journal = await filled(path, 3000)
    with contextlib.closing(journal.events(CEID, report=REPORT, resume=resume)) as reader:
        got = [next(reader)]
        Journal(path, max_bytes=SMALL).trim()
        with pytest.raises(gemhost.BufferOverflowError) as loss:
            got.extend(reader)
        rest = numbers(reader)
    missing = 3000 - len(got) - len(rest)
    assert missing > 0 and rest[-1] == 3000
    assert loss.value.lost == missing if resume else loss.value.lost >= missing
    with pytest.raises(gemhost.BufferOverflowError, match="up to"):
        next(journal.events(after=got[0].seq))
    assert [*journal.alarms(after=got[0].seq)] == []


async def test_a_smaller_limit_gives_the_space_back(path):
    await filled(path, 1)
    sql(path, "CREATE TABLE filler AS SELECT zeroblob(5000000)")
    sql(path, "DROP TABLE filler")
    Journal(path, max_bytes=1_000_000).trim()
    assert path.stat().st_size < 1_200_000 and stored(path) == [1]


@pytest.mark.parametrize(
    "limits", [{"keep": 0}, {"keep": "30d"}, {"keep": True}, {"max_bytes": 1000}, {"max_bytes": "1GB"}]
)
def test_a_bad_limit_is_named(path, limits):
    with pytest.raises(gemhost.DataError, match=f"^{next(iter(limits))} is"):
        Journal(path, **limits)


async def test_a_follower_that_has_yet_to_read_hears_of_a_loss_too(path):
    journal = await filled(path, 1)
    with contextlib.closing(journal.events(follow=True, since=datetime.now(UTC))) as reader:
        await filled(path, 1500)
        Journal(path, max_bytes=SMALL).trim()
        with pytest.raises(gemhost.BufferOverflowError):
            reader.drain()
        assert len(reader.drain()) == len(stored(path)) > 0


async def test_a_loss_is_told_however_the_name_comes_back(path):
    profile = gemhost.Profile(events={"Made": CEID, "Other": OTHER})
    async with collecting(path, profile=profile) as (plant, _, _):
        await fire(plant, 1500)
    journal = Journal(path, max_bytes=SMALL)
    forgotten = journal.events(resume="gone")
    journal.forget("gone")
    journal.trim()
    assert [*journal.events("Other", resume="mes")] == []
    for reader in (
        journal.events("Made", resume="mes"),
        journal.events(CEID, machine="line1", since="2020-01-01", resume="mes"),
        forgotten,
    ):
        with contextlib.closing(reader), pytest.raises(gemhost.BufferOverflowError) as loss:
            next(reader)
        assert loss.value.lost == 1500 - len(stored(path)) or reader is forgotten


async def test_a_place_that_holds_keep_up_is_named_and_can_be_dropped_alone(path, monkeypatch, caplog):
    async with collecting(path) as (plant, host, _), host.events(OTHER, report=REPORT, resume="mes"):
        await fire(plant, 1, OTHER)
        await fire(plant, 1)
    an_hour_later(monkeypatch)
    (journal := Journal(path, keep=60)).trim()
    assert stored(path) == [1, 2] and "'mes' has not confirmed events(101) of line1" in caplog.text
    with pytest.raises(gemhost.UnknownIdError, match=r"it reads events\(100\) of line1; "):
        journal.forget("mes", 102)
    journal.forget("mes", OTHER)
    journal.trim()
    assert stored(path) == [2]
    sql(path, "UPDATE positions SET kind = 'of a later release', key = 'unheard of'")
    assert journal.trim() == 0


async def test_definitions_cannot_crowd_out_every_message(path):
    await filled(path, 3000)
    many = "WITH RECURSIVE n(i) AS (SELECT 1 UNION ALL SELECT i + 1 FROM n LIMIT 1000) SELECT i FROM n"
    sql(path, f"INSERT INTO readings SELECT NULL, catalog, NULL, 0, crc, content FROM readings, ({many})")
    Journal(path, max_bytes=SMALL).trim()
    kept = stored(path)
    assert 100 < len(kept) < 2000 and kept[-1] == 3000
