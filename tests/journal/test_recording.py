import contextlib
import json
import os
import pickle
import sqlite3
import subprocess
import sys

import pytest
import trio

import gemhost
from gemhost import Journal, LinkState
from gemhost._host.journaling import inbound
from gemhost._journal import writer

from ..plant import CEID, OTHER, Blocked, Plant, numbers
from ..script import Script
from ..wire import OK, a, b, boolean, hsms, ls, s6f11, u1, u4
from .kit import MOVES_AN_OPEN_FILE, REPORT, Disk, collecting, connect, fire, take, until


async def test_each_event_is_in_the_file_when_its_acknowledgement_arrives(path):
    seen = []

    class Looking(Plant):
        async def _handle(self, raw):
            if raw[6:8] == b"\x06\x0c":
                seen.append(numbers(Journal(path).events(CEID, report=REPORT)))
            await super()._handle(raw)

    async with collecting(path, Looking()) as (plant, _, _):
        await fire(plant, 3)
    assert seen == [[1], [1, 2], [1, 2, 3]]


async def test_nothing_is_acknowledged_or_delivered_during_the_commit(path, monkeypatch):
    disk = Disk(monkeypatch)
    async with collecting(path, resume=None) as (plant, host, events):
        disk.may_commit.clear()
        plant.fire()
        await until(lambda: host.stats.events and disk.is_committing)
        assert (await host.ping()).model == "PLANT"
        assert (plant.acknowledged, events.buffered) == ([], 0)
        disk.may_commit.set()
        assert numbers(await take(events, 1)) == [1]
        await until(lambda: plant.acknowledged == [1])


async def test_a_burst_shares_its_commits(path, monkeypatch):
    commits, commit = [], writer.Writer._commit
    monkeypatch.setattr(writer.Writer, "_commit", lambda *each: (commits.append(1), commit(*each)))
    script = Script()
    async with script.host(journal=path) as host, host.events() as events:
        await script.write(b"".join(hsms("S6F11 W", s6f11(5, (9, [u4(n)])), n) for n in range(1000)))
        assert [event.reports[9] for event in await take(events, 1000)] == [[n] for n in range(1000)]
    acknowledgements = [(each.system, each.body) for each in Journal(path).messages("S6F12")]
    assert len(commits) < 200 and acknowledgements == [(n, OK) for n in range(1000)]
    middle = [each.seq for each in Journal(path).messages("S6F12")][500]
    assert next(Journal(path).messages("S6F12", after=middle)).system == 501


async def test_a_locked_file_blocks_the_host_until_it_is_free(path, monkeypatch):
    monkeypatch.setattr(writer, "_LOCK_PATIENCE", 10)
    async with collecting(path) as (plant, host, events), host.link_changes() as changes:
        with contextlib.closing(sqlite3.connect(path)) as other:
            other.execute("BEGIN IMMEDIATE")
            plant.fire()
            (change,) = await take(changes, 1)
            assert host.state == change.state == LinkState.BLOCKED
            assert "database is locked" in change.reason and str(path) in change.reason
            assert (plant.acknowledged, events.buffered) == ([], 0)
        await host.wait_ready()
        assert numbers(await take(events, 1)) == [1]
    states = [change.state for change in Journal(path).link_changes()]
    assert (states, plant.acknowledged) == (["ready", "blocked", "ready", "closed"], [1])


@pytest.mark.parametrize("kind", [Plant, Blocked])
async def test_what_the_equipment_spools_meanwhile_is_fetched_afterwards(path, monkeypatch, kind):
    disk = Disk(monkeypatch)
    async with collecting(path, kind(t3=0.1)) as (plant, host, events):
        await until(lambda: "S6F23" in plant.names())  # the first drain is not to be counted below
        disk.is_full = True
        for _ in range(4):
            plant.fire()
        await until(lambda: plant.is_spooling and host.state == "blocked")
        asked = plant.names().count("S6F23")
        await host.ping()
        assert (plant.acknowledged, plant.names().count("S6F23")) == ([], asked)
        plant.t3, disk.is_full = 45, False
        got = await take(events, 5)
    assert numbers(got) == [1, 1, 2, 3, 4]
    assert [event.maybe_repeat for event in got] == [False, True, False, False, False]


async def test_a_host_closes_while_it_is_blocked_and_says_what_is_not_stored(path, monkeypatch, caplog):
    disk = Disk(monkeypatch)
    async with collecting(path, spool=False) as (plant, host, events):
        disk.is_full = True
        plant.fire()
        await until(lambda: host.stats.events and host.state == "blocked")
        events.finish()
        assert [event async for event in events] == []
    assert (plant.acknowledged, host.stats.lost) == ([], 1)
    assert "closed with 1 messages neither stored nor acknowledged" in caplog.text


async def test_what_cannot_wait_for_the_disk_is_counted(path, monkeypatch, caplog):
    disk, script = Disk(monkeypatch), Script()
    monkeypatch.setattr(inbound, "_MANY", 5)
    async with script.host(journal=path) as host, host.events() as events:
        disk.is_full = True
        await host.ping()
        await until(lambda: host.state == "blocked")
        await script.write(b"".join(hsms("S6F11", s6f11(n)) for n in range(13)))
        await until(lambda: host.stats.lost == 3)
        disk.is_full = False
        assert [event.ceid for event in await take(events, 10)] == [*range(10)]
    assert "too many records wait for the journal" in caplog.text


async def test_a_slow_disk_slows_the_equipment_down(path, monkeypatch):
    script, pad = Script(), [a("x" * 5000)]
    monkeypatch.setattr(inbound, "_MANY", 4)
    async with script.host(journal=path) as host, host.events() as events:
        await script.write(b"".join(hsms("S6F11", s6f11(n, (1, pad))) for n in range(200)))
        assert [event.ceid for event in await take(events, 200)] == [*range(200)]


@MOVES_AN_OPEN_FILE
async def test_nothing_is_acknowledged_into_a_file_that_was_moved_away(path):
    async with collecting(path) as (plant, host, events), host.link_changes() as changes:
        os.rename(path, elsewhere := path.with_name("moved"))
        while host.state != "blocked":  # it looks every 50 ms
            await host.ping()
        plant.fire()
        await until(lambda: host.stats.events)
        await host.ping()
        assert "moved or deleted" in (await take(changes, 1))[0].reason
        assert plant.acknowledged == []
        os.rename(elsewhere, path)
        assert numbers(await take(events, 1)) == [1]


async def test_every_record_has_a_seq_of_its_own_and_reads_back_the_same(path):
    script, stamp = Script(S5F5=ls(ls(b(3), u4(7), a("Jam")))), a("2601020304050600")
    async with (
        script.host(journal=path, name="m") as host,
        host.events() as events,
        host.alarms() as alarms,
        host.trace([1], period=1, group=2, samples=3) as samples,
        host.terminal.messages() as texts,
    ):
        trid = script.bodies("S2F23")[0][2:8]
        rows = (ls(u4(alid), boolean(True), u4(alid + 10), stamp) for alid in (7, 8))
        assert await script.send("S5F71 W", ls(u1(0), ls(*rows))) == ("S5F72", ls())
        await script.send("S6F1 W", ls(trid, u4(2), stamp, ls(u4(11), u4(12))))
        await script.send("S6F13 W", ls(u4(0), u4(5), ls(ls(u4(9), ls(ls(u4(4), a("hot")))))))
        await script.send("S6F1 W", ls(trid, u4(4), stamp, ls(u4(13), u4(14))))
        assert await script.send("S10F1 W", ls(b(0), a("hello"))) == ("S10F2", OK)
        live = [*await take(alarms, 2), *await take(samples, 3), *await take(events, 1)]
        (text,) = await take(texts, 1)
    journal = Journal(path)
    stored = [*journal.alarms(), *journal.samples([1]), *journal.events()]
    assert gemhost.to_jsonable(stored) == gemhost.to_jsonable(live)
    assert (stored[0].text, stored[0].category, stored[4].data, stored[5].values) == (
        "Jam",
        3,
        {1: 13},
        {4: "hot"},
    )
    seqs = [record.seq for record in (*live[:4], live[5], live[4], text)]
    assert seqs == sorted(set(seqs))
    assert [alarm.alid for alarm in journal.alarms(after=live[0].seq)] == [8]
    assert [sample.number for sample in journal.samples(after=live[2].seq)] == [2, 3]
    copies = pickle.loads(pickle.dumps(stored))
    assert gemhost.to_jsonable(copies) == gemhost.to_jsonable(live)


async def test_without_a_journal_a_record_has_no_seq():
    async with collecting(None, resume=None) as (plant, host, events):
        plant.fire()
        (event,) = await take(events, 1)
        with pytest.raises(gemhost.DataError, match="resume needs a journal"):
            host.alarms(resume="mes")
    assert (event.seq, event.maybe_repeat) == (None, False)
    assert "seq" not in gemhost.to_jsonable(event)


def test_without_a_journal_none_of_it_is_imported():
    code = """import gemhost, sys
with gemhost.blocking.connect("sim://siplace") as host, host.events(durable=True): print(*sys.modules)"""
    loaded = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout
    assert "gemhost._host.delivery" in loaded and "sqlite" not in loaded and "journal" not in loaded


async def test_messages_are_kept_as_their_bytes_in_both_directions(path):
    script, broken = Script(), bytes.fromhex("01 03 b1")
    async with script.host(journal=path, max_message_size=1000):
        await script.write(hsms("S6F11 W", s6f11(5), system=0xFFFFFFF0, device=3))
        await until(lambda: "S6F12" in script.names())
        assert await script.send("S6F11 W", broken) == ("S6F0", b"")
        await script.send("S6F11 W", a("x" * 2000))
    entries = [*Journal(path).messages()]
    sent = [(e.name, e.wait, e.device_id, e.system, e.body) for e in entries if e.direction == "sent"]
    assert sent == [message[:5] for message in script.log]
    good, bad, long = Journal(path).messages("s6f11")
    assert (good.body, good.system, good.device_id, good.message.name) == (s6f11(5), 0xFFFFFFF0, 3, "S6F11")
    assert (bad.body, long.body, long.is_cut) == (broken, b"", True)
    with pytest.raises(gemhost.DataError, match="malformed"):
        bad.message  # noqa: B018
    assert len([*Journal(path).messages("S6")]) == 6 and len([*Journal(path).events()]) == 1


@pytest.mark.parametrize("recipes", [False, True])
async def test_recipe_bodies_are_stored_only_if_asked_for(path, recipes):
    body = ls(a("R1"), a("TOP SECRET"))
    script = Script(S7F5=body, S7F1=OK, S7F3=OK)
    async with script.host(journal=Journal(path, recipes=recipes)) as host:
        await host.recipes.put("R1", await host.recipes.get("R1"))
    entries = [(each.body, each.is_cut) for each in Journal(path).messages("S7F3", "S7F6")]
    assert entries == [(body, False) if recipes else (ls(a("R1")), True)] * 2
    assert (b"SECRET" in path.read_bytes()) == recipes


async def test_large_records_keep_their_place(path):
    script, stamp = Script(), a("2601020304050600")
    rows = [ls(u4(alid), boolean(True), u4(0), stamp) for alid in range(2500)]
    async with (
        script.host(journal=path) as host,
        host.events(resume="mes") as events,
        host.alarms(resume="mes") as alarms,
    ):
        bodies = s6f11(1), s6f11(2, (9, [a("x" * 100_000)])), s6f11(3)
        await script.write(b"".join(hsms("S6F11 W", body, n) for n, body in enumerate(bodies)))
        await script.write(hsms("S5F71 W", ls(u1(0), ls(*rows)), 9))
        assert [(e.ceid, len(e.reports.get(9, [""])[0])) for e in await take(events, 3)] == [
            (1, 0),
            (2, 100_000),
            (3, 0),
        ]
        assert [alarm.alid for alarm in await take(alarms, 2500)] == [*range(2500)]
        await until(lambda: "S5F72" in script.names())
    assert [each.system for each in script.log if each.name == "S6F12"] == [0, 1, 2]


async def test_hosts_share_a_journal_under_their_own_names(path):
    async with collecting(path) as (one, _, first), collecting(path, name="line2") as (two, _, second):
        await fire(one, 2)
        await fire(two, 3)
        assert (numbers(await take(first, 2)), numbers(await take(second, 3))) == ([1, 2], [1, 2, 3])
        with pytest.raises(gemhost.JournalError, match="another host is recording line2.*name="):
            async with collecting(path, name="line2"):
                pass
        await fire(two, 1)
    machines = [event.machine for event in Journal(path).events()]
    assert machines == ["line1"] * 2 + ["line2"] * 4
    assert sorted(os.listdir(path.parent)) == ["factory.db", "factory.db-lock"]


async def test_events_that_no_subscription_wants_are_stored_with_their_definitions(path, caplog):
    plant = Plant()
    plant.put_up(24, [3, 1], OTHER)
    async with collecting(path, plant):
        await fire(plant, 1, OTHER)
        with trio.fail_after(30):
            async with Journal(path).events(OTHER, report=[1], follow=True) as reader:
                assert (await anext(reader)).data == {1: 1001}
    assert "no subscription wanted" not in caplog.text


async def test_an_event_from_before_a_command_is_not_taken_for_its_end(path, monkeypatch):
    disk = Disk(monkeypatch)

    def command(_):
        disk.may_commit.set()
        plant.fire()
        return ls(b(4), ls())

    def fire_once(message):
        if not plant.count:
            disk.may_commit.clear()
            plant.fire()
        return Plant.S1F1(plant, message)

    plant = Plant(window=2, S2F41=command)
    async with plant.listening() as url, connect(url, path, spool=False) as host:
        plant.answers["S1F1"] = fire_once
        outcome = await host.command("GO", until=CEID, report=REPORT)
    assert numbers([outcome.event]) == [2]
    assert json.dumps(gemhost.to_jsonable(outcome.event)).startswith('{"machine": "line1", "seq": ')
