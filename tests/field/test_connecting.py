"""Equipment that is hard to get talking, and its clock."""

import logging
import pickle
import re
from datetime import UTC, datetime, timedelta, timezone

import pytest
import trio

import gemhost

from ..kit import take, until
from ..script import ABORT, IDENTITY, SILENCE, Script
from ..wire import OK, a, b, hsms, ls, s6f11, u4

TOKYO = timezone(timedelta(hours=9))


@pytest.mark.parametrize("deaf_for", [0.3, 5])
@pytest.mark.parametrize("establish", ["auto", "S1F13"])
async def test_s1f13_is_repeated_for_equipment_that_is_deaf_after_select(establish, deaf_for, clock):
    def when_it_hears(answer):
        return lambda message: answer if message.at > script.connected_at[0] + deaf_for else SILENCE

    script = Script(S1F13=when_it_hears(ls(b(0), IDENTITY)), S1F65=when_it_hears("S9F5"))
    async with script.host(establish=establish) as host:
        assert host.identity.model == "HS50"
    assert len(script.connected_at) == 1
    assert trio.current_time() < 2 * deaf_for + 2


def of_device(device, nursery, *, sends):
    """It answers only what carries its device ID, and sends one primary of its own."""

    class Choosy(Script):
        async def _handle(self, raw):
            if raw[9] == 1:  # Select
                nursery.start_soon(self.write, hsms(*sends, system=77, device=device))
            if raw[9] or int.from_bytes(raw[4:6]) == device:
                await super()._handle(raw)

    return Choosy()


@pytest.mark.parametrize("online", [True, False])
@pytest.mark.parametrize(("sends", "seconds"), [(("S1F13 W", IDENTITY), 5), (("S1F1 W", b""), 50)])
async def test_an_ignored_device_id_is_named_with_the_equipments(sends, seconds, online, nursery, clock):
    with pytest.raises(gemhost.ConnectError, match="our device ID, 0, and sends with 5: set device_id=5"):
        async with of_device(5, nursery, sends=sends).host(online=online):
            pass
    assert trio.current_time() < seconds
    async with of_device(5, nursery, sends=sends).host(device_id=5, online=online) as host:
        assert host.state == "ready"


@pytest.mark.parametrize("s1f1", [IDENTITY, SILENCE])
async def test_equipment_that_takes_any_device_id_may_send_with_its_own(s1f1, nursery, clock):
    def crossing(_):
        nursery.start_soon(script.write, hsms("S1F13 W", IDENTITY, 77, device=5))
        return SILENCE

    script = Script(S1F13=crossing, S1F1=s1f1)
    async with script.host() as host:
        assert host.state == "ready"


@pytest.mark.parametrize("unknown", ["S9F3", "S9F5"])
async def test_equipment_with_only_s1f1(unknown, clock):
    script = Script(S1F13=unknown, S1F65=unknown, S1F17=unknown, S1F3=ls(u4(7)))
    async with script.host(online=False) as host:
        assert (host.identity.model, await host.read([1])) == ("HS50", {1: 7})
    assert [(m.name, m.body) for m in script.log[:3]] == [("S1F13", ls()), ("S1F65", ls()), ("S1F1", b"")]
    with pytest.raises(gemhost.RejectedError, match="connect with online=False"):
        async with script.host():
            pass


@pytest.mark.parametrize("answer", [SILENCE, ABORT])
async def test_the_error_names_the_setting_where_s1f13_is_not_rejected_as_unknown(answer, clock):
    script = Script(S1F13=answer, S1F65=answer, S1F17=answer)
    with pytest.raises(gemhost.ConnectError, match='establish="S1F1"'):
        async with script.host():
            pass
    with pytest.raises(gemhost.GemError, match="online=False"):
        async with script.host(establish="S1F1"):
            pass
    script.log.clear()
    async with script.host(establish="S1F1", online=False) as host:
        assert (host.identity.model, script.names()) == ("HS50", ["S1F1"])


async def test_one_abort_of_s1f13_proves_nothing_and_the_error_tells_of_it(clock):
    async with Script(S1F13=[ABORT, ls(b(0), IDENTITY)]).host() as host:
        assert host.identity.model == "HS50"
    with pytest.raises(gemhost.ConnectError, match="rejected S1F13 with S9F7.*rejected S1F65 with S9F5"):
        async with Script(S1F13="S9F7").host():
            pass


async def told(script):
    """What the host answers to S2F17."""
    await script.write(hsms("S2F17 W", system=99))
    await until(lambda: any(message.system == 99 for message in script.log))
    (reply,) = [message for message in script.log if message.system == 99]
    script.log.remove(reply)
    return reply.name, reply.body[2:].decode()


def is_now(when):
    return abs(when - datetime.now(UTC)) < timedelta(minutes=10)


async def test_the_time_is_given_in_the_zone_that_was_asked_for(clock):
    script = Script(S2F31=OK)
    async with script.host(clock=TOKYO) as host:
        assert is_now(datetime.strptime((await told(script))[1], "%y%m%d%H%M%S").replace(tzinfo=TOKYO))
        await host.clock.set(datetime(2026, 1, 5, 20, 0, tzinfo=UTC))
        await host.clock.set(datetime(2026, 1, 5, 20, 0))
    assert script.bodies("S2F31") == [a("260106050000"), a("260105200000")]


async def test_the_time_can_be_declined_or_left_to_the_user(clock):
    script = Script()
    async with script.host(clock=None) as host:
        assert await told(script) == ("S2F0", "")
        async with host.primaries((2, 17)) as questions:
            await script.write(hsms("S2F17 W", system=5))
            await (await anext(questions)).reply(gemhost.secs2.A("260105080000"))
            await until(lambda: script.bodies("S2F18") == [a("260105080000")])


@pytest.mark.parametrize(
    ("own", "shape", "sent"),
    [
        ("260105080000", r"\d{12}", "260203040506"),
        ("2026010508000012", r"\d{16}", "2026020304050678"),
        ("0000000000000000", r"\d{16}", "2026020304050678"),
        (
            "2026-01-05T08:00:00.123+01:00",
            r"\d{4}-\d\d-\d\dT[\d:]{8}\.\d{3}\+09:00",
            "2026-02-03T04:05:06.789+09:00",
        ),
        ("2026-01-05T08:00:00.1Z", r"\d{4}-\d\d-\d\dT[\d:]{8}\.\dZ", "2026-02-02T19:05:06.7Z"),
        ("2026-01-05T08:00:00  ", r"\d{4}-\d\d-\d\dT[\d:]{8}", "2026-02-03T04:05:06"),
    ],
)
async def test_times_follow_the_equipments_own_clock(own, shape, sent, clock):
    script = Script(S2F17=a(own), S2F31=OK)
    async with script.host(clock=TOKYO) as host:
        name, text = await told(script)
        assert (name, bool(re.fullmatch(shape, text))) == ("S2F18", True), text
        await host.clock.set(datetime(2026, 2, 3, 4, 5, 6, 789_000))
    assert script.bodies("S2F31") == [a(sent)]


async def test_only_iso_times_carry_a_zone(clock):
    script = Script(S2F17=[a("2026010508000012"), a("2026-01-05T08:00:00+09:00")])
    async with script.host() as host:
        assert await host.clock.get() == datetime(2026, 1, 5, 8, 0, 0, 120_000)
        assert await host.clock.get() == datetime(2026, 1, 5, 8, tzinfo=TOKYO)


async def test_equipment_that_waits_for_the_time_before_it_answers_anything(clock):
    script = Script(S2F17=SILENCE)
    async with script.host():
        assert [len((await told(script))[1]) for _ in range(2)] == [12, 12]
        await script.reply(script.log[-1], a("2026010508000012"))
        await trio.sleep(0.1)
        assert len((await told(script))[1]) == 16
        assert script.names().count("S2F17") == 1
        assert trio.current_time() < 4


async def test_a_profiles_digits_need_no_question(clock):
    script = Script()
    async with script.host(profile=gemhost.Profile(clock_digits=16)):
        assert len((await told(script))[1]) == 16
    assert "S2F17" not in script.names()


@pytest.mark.parametrize(
    "options", [{"clock": "UTC"}, {"clock": True}, {"name": ""}, {"name": "a\nb"}, {"name": 5}]
)
async def test_a_bad_name_or_clock(options):
    with pytest.raises(gemhost.DataError, match=f"^{next(iter(options))} is"):
        async with gemhost.connect("sim://siplace", **options):
            pass


@pytest.mark.parametrize("name", ["line 1", None])
async def test_records_and_log_records_carry_the_machines_name(name, caplog, clock):
    caplog.set_level(logging.DEBUG, "gemhost")
    script, profile = Script(), gemhost.Profile(alarms={"DoorOpen": 7})
    async with (
        script.host(name=name, profile=profile) as host,
        host.events() as events,
        host.alarms() as alarms,
        host.trace([1], period=1) as samples,
        host.terminal.messages() as texts,
        host.link_changes() as changes,
        host.primaries((10, 1)) as primaries,
    ):
        await script.send("S6F11 W", s6f11(1))
        await script.send("S5F1 W", ls(b(0x81), u4(7), a("Door")))
        await script.send("S5F1 W", ls(b(0x81), u4(8), a("Other")))
        await script.send("S6F1 W", ls(script.bodies("S2F23")[0][2:8], u4(1), a(), ls(u4(5))))
        await script.send("S10F1 W", ls(b(0), a("hello")))
        assert (await anext(primaries)).machine == host.name
        await script.stream.aclose()
        records = [await anext(each) for each in (events, samples, texts, changes)] + await take(alarms, 2)
    assert host.url.startswith("hsms://127.0.0.1:")
    machine = name or host.url
    assert {record.machine for record in records + pickle.loads(pickle.dumps(records))} == {machine}
    assert [alarm.name for alarm in pickle.loads(pickle.dumps(records[-2:]))] == ["DoorOpen", None]
    assert {gemhost.to_jsonable(record).get("machine") for record in records} == {name}
    assert {record.machine for record in caplog.records} == {machine}
    assert any(message.startswith(f"{machine} is down") for message in caplog.messages)
