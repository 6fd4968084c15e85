"""From the journal to JSON, without a server."""

import contextlib
import json
import re
from pathlib import Path

import pytest
import trio

import gemhost
from gemhost._collect.outputs import aside, form
from gemhost._collect.outputs.sink import OutageError, Outgoing
from gemhost._journal.relay import Relay, lags, reserved

from ..journal.kit import collecting, connect, filled, fire, sql, take, until
from ..model import derived
from ..plant import CEID, Plant
from ..script import SILENCE
from ..wire import a, b, boolean, f4, ls, s6f11, u4


@pytest.fixture
def path(tmp_path):
    return tmp_path / "factory.db"


def relay(path, **reports):
    return contextlib.closing(Relay(path, "out", reports))


def as_json(batch):
    """Strictly: Python would read NaN."""
    return [json.loads(form.outgoing("J", each).json, parse_constant=pytest.fail) for each in batch.records]


def read_all(path, **reports):
    with relay(path, **reports) as reader:
        return as_json(reader.read())


def events_in(batch):
    return [
        (each["machine"], each["data"]["2"] // 1000) for each in as_json(batch) if each["type"] == "event"
    ]


async def post(plant, name, body):
    count = len(plant.acknowledged)
    plant.post(name, body)
    await until(lambda: len(plant.acknowledged) > count)


async def test_the_form_of_each_kind_is_the_documented_one(path):
    plant = Plant(S1F23=ls(ls(u4(CEID), a("Done"), ls())))
    async with (
        plant.listening() as url,
        connect(url, path) as host,
        host.events("Done", report=["count", 2]),
        host.trace(["Speed"], period=1),
    ):
        await fire(plant, 1)
        await post(plant, "S5F1 W", ls(b(0x82), u4(7), a(b"T\xfcr\0")))
        trid = plant.bodies("S2F23")[0][2:8]
        await post(plant, "S6F1 W", ls(trid, u4(1), a("2026010508000050"), ls(f4(float("-inf")))))
        await post(plant, "S6F1 W", ls(trid, u4(2), a("2026010508000150"), ls()))
    records = read_all(path, line1=[["count", 2], ["Speed"]])
    page = (Path(__file__).parents[2] / "docs/guides/factory.md").read_text("utf-8")
    assert [key for each in records for key in each if f"`{key}`" not in page] == []
    assert [each.pop("seq") for each in records] == sorted(each["seq"] for each in read_all(path))
    for each in records:
        assert re.fullmatch(r"20\d\d-\d\d-\d\dT\d\d:\d\d:\d\d\.\d{6}\+00:00", each.pop("received_at"))
        assert [each.pop(key) for key in ("journal", "machine", "maybe_repeat")] == ["J", "line1", False]
    assert records[4].pop("message").startswith("S6F1 W")
    alarm = {
        "alid": 7,
        "name": None,
        "is_set": True,
        "category": 2,
        "text": "Tür\0",
        "time": None,
        "serial": None,
    }
    misfit = {"data": {}, "error": "it has the wrong number of values"}
    assert records == [
        {"type": "link", "state": "ready", "reason": "communicating"},
        {"type": "event", "ceid": CEID, "name": "Done", "data": {"count": 1001, "2": 1002}},
        {"type": "alarm", **alarm},
        {"type": "sample", "number": 1, "time": "2026-01-05T08:00:00.500000", "data": {"Speed": "-Infinity"}},
        {"type": "sample", "number": 2, "time": "2026-01-05T08:00:01.500000", **misfit},
        {"type": "link", "state": "closed", "reason": "the host was closed"},
    ]


async def test_values_that_cannot_be_named_are_kept_and_not_guessed(path):
    async with collecting(path) as (plant, _, _):
        own = derived([1, 2])
        await post(plant, "S6F11 W", s6f11(CEID, (own, [u4(1), boolean(True)]), (5, [b(1, 2)])))
        await post(plant, "S6F11 W", s6f11(CEID, (own, [u4(1)])))
    _, foreign, short, _ = read_all(path)
    assert (foreign["data"], foreign["reports"]) == (
        {"1": 1, "2": True},
        {str(own): [1, True], "5": ["0102"]},
    )
    assert (short["data"], short["reports"]) == ({}, {str(own): [1]})


async def test_a_name_follows_its_variable_through_a_software_update(path):
    plant = Plant()
    async with plant.listening() as url:
        for plant.revision, vid in ("1.0", 2), ("2.0", 5):
            plant.names_of = {vid: "Temp"}
            async with connect(url, path) as host, host.events(CEID, report=["Temp"]):
                await fire(plant, 1)
    events = [each["data"] for each in read_all(path, line1=[["Temp"]]) if each["type"] == "event"]
    assert events == [{"Temp": 1002}, {"Temp": 2005}]


async def test_a_spooled_report_that_was_never_seen_is_known_by_the_plan(path):
    plant = Plant(S6F21="S9F5", S6F19="S9F5")
    async with plant.listening() as url, connect(url, path) as host, host.events():
        await post(plant, "S6F11 W", s6f11(CEID, (derived([3, 4]), [u4(30), u4(40)])))
    assert read_all(path)[1]["data"] == {}
    assert read_all(path, line1=[[4, 3], [3, 4]])[1]["data"] == {"3": 30, "4": 40}


async def test_only_what_is_confirmed_does_not_come_again(path):
    await filled(path, 3000)
    with relay(path) as reader:
        first, second = reader.read(), reader.read()
        assert lags(path)["out"] > 0
        reader.confirm(first)
        reader.store()
    assert [number for _, number in events_in(first) + events_in(second)] == [*range(1, 3001)]
    with relay(path) as reader:
        again = reader.read()
        assert events_in(again) == events_in(second) != []
        reader.confirm(again)
        reader.store()
    assert lags(path) == {"out": 0}


async def test_a_machine_that_is_slow_to_explain_a_record_holds_up_only_itself(path):
    slow = Plant(S6F21=SILENCE, S6F19=SILENCE)
    async with (
        collecting(path) as (quick, _, _),
        slow.listening() as url,
        connect(url, path, name="slow", timers=gemhost.Timers(probe=60)) as host,
        host.events() as seen,
    ):
        slow.put_up(7, [1, 2])
        await fire(slow, 2), await take(seen, 2), await fire(quick, 2)
        with relay(path) as reader:
            batch = reader.read()
            assert events_in(batch) == [("line1", 1), ("line1", 2)]
            reader.confirm(batch)
            reader.store()
            with relay(path) as after_a_crash:
                assert events_in(after_a_crash.read()) == [("line1", 1), ("line1", 2)]
            assert lags(path)["out"] > 0
            await fire(quick, 1), await fire(slow, 1)
            question = next(each for each in slow.log if each.name == "S6F21")
            slow.answers |= {"S6F21": slow.S6F21, "S6F19": slow.S6F19}
            await slow.reply(question, slow.S6F21(question))
            found = []
            with trio.fail_after(30):
                while len(found) < 4:
                    found += events_in(batch := reader.read())
                    await trio.sleep(0.01)
            assert sorted(found, key=lambda each: each[0]) == [
                ("line1", 3),
                ("slow", 1),
                ("slow", 2),
                ("slow", 3),
            ]
            reader.confirm(batch)
            reader.store(at_once=True)
            assert lags(path) == {"out": 0}


async def test_what_came_before_damage_is_given_first(path):
    await filled(path, 1000)
    sql(path, "UPDATE messages SET crc = 1 WHERE seq = (SELECT max(seq) FROM messages WHERE kind = 1)")
    with relay(path) as reader:
        assert len(events_in(reader.read())) == 999
        with pytest.raises(gemhost.JournalError, match="damaged"):
            reader.read()


async def test_keep_waits_for_an_output_that_has_never_run(path):
    with reserved(path, ["out"]):
        pass
    await filled(path, 10)
    journal = gemhost.Journal(path, keep=1e-6)
    journal.trim()
    assert len([*journal.events()]) == 10
    journal.forget("out")
    journal.trim()
    assert [*journal.events()] == []


def test_setting_aside_survives_a_cut_line_and_fails_aloud(tmp_path):
    (file := tmp_path / "aside").write_bytes(b'{"cut')
    aside.set_aside(file, [record := Outgoing(1, "m", "event", b'{"seq":1}', refusal="why")])
    last = json.loads(file.read_bytes().splitlines()[1])
    assert (last["reason"], last["record"], record.is_done) == ("why", {"seq": 1}, True)
    with pytest.raises(OutageError, match="cannot set a record aside"):
        aside.set_aside(tmp_path, [record := Outgoing(2, "m", "event", b"{}", refusal="why")])
    assert not record.is_done


async def test_reports_that_only_share_a_variable_need_no_second_copy_and_a_double_one_is_kept(path):
    plant = Plant()
    plant.put_up(7, [2, 3])
    async with collecting(path, plant):
        own = derived([1, 2])
        await fire(plant, 1)
        await post(plant, "S6F11 W", s6f11(CEID, (7, [u4(20), u4(3)]), (own, [u4(1), u4(21)])))
        await post(plant, "S6F11 W", s6f11(CEID, (own, [u4(1), u4(2)]), (own, [u4(1), u4(2)])))
        await post(plant, "S6F11 W", s6f11(CEID, (own, [u4(77), u4(2)]), (own, [u4(1), u4(2)])))
    _, shared, differing, twice, other, _ = read_all(path)
    assert shared["data"] == {"1": 1001, "2": 1002, "3": 1003}
    assert not {"reports", "error"} & (shared.keys() | twice.keys())
    assert differing["reports"] == {"7": [20, 3], str(own): [1, 21]}
    assert "comes twice" in other["error"] and "<U4 77>" in other["message"]


async def test_a_trace_that_gets_no_answer_does_not_hold_up_its_machines_events(path):
    plant = Plant(S2F23=SILENCE)
    async with plant.listening() as url, connect(url, path, wait=False) as host:
        async with host.events(CEID, report=[1, 2]), host.trace([3], period=1):
            await until(lambda: "S2F23" in plant.names())
            await fire(plant, 1)
            with relay(path) as reader:
                await until(lambda: events_in(reader.read()))
            assert host.state == "connecting"


async def test_held_records_that_max_bytes_deletes_are_all_counted(path):
    slow = Plant(S6F21=SILENCE, S6F19=SILENCE)
    async with collecting(path, resume=None) as (quick, _, _), slow.listening() as url:
        with relay(path) as reader:
            async with (
                connect(url, path, name="slow", timers=gemhost.Timers(probe=60)) as host,
                host.events(),
            ):
                slow.put_up(7, [1, 2])
                await fire(slow, 3), await fire(quick, 1500)
                batch = reader.read()
                assert {machine for machine, _ in events_in(batch)} == {"line1"}
                reader.confirm(batch)
                reader.store()
                gemhost.Journal(path, max_bytes=100_000).trim()
                await slow.drop_link()
            lost = []
            await until(lambda: lost.append(reader.read().lost) or sum(lost))
    assert sum(lost) == 3


async def test_values_that_were_spooled_before_a_renumbering_keep_their_vids(path):
    plant, report = Plant(), ["Count", "Temp", "Speed"]
    async with plant.listening() as url:
        async with connect(url, path) as host, host.events(CEID, report=report, durable=True):
            pass
        await until(lambda: not plant.is_communicating)
        plant.fire()
        plant.post("S6F13 W", ls(u4(0), u4(CEID), ls(ls(u4(9), ls(ls(u4(1), u4(77)))))))
        plant.revision, plant.names_of = "2.0", {1: "Temp", 2: "Count", 3: "Speed"}
        async with connect(url, path) as host, host.events(CEID, report=report, durable=True):
            await host.spool.drain()
            await fire(plant, 1)
    assert [each["data"] for each in read_all(path, line1=[report]) if each["type"] == "event"] == [
        {"1": 1001, "2": 1002, "Speed": 1003},
        {"1": 77},
        {"Temp": 2001, "Count": 2002, "Speed": 2003},
    ]
