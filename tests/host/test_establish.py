import logging
from datetime import datetime

import pytest
import trio

import gemhost
from gemhost import Identity, Profile
from gemhost.secs2 import U1, U2, A

from ..kit import living_tasks, open_files
from ..script import ABORT, IDENTITY, SILENCE, Script
from ..wire import OK, a, b, hsms, ls, u1, u2, u4

ACCEPTED = bytes.fromhex("01 02 21 01 00 01 00")


async def test_s1f13_then_s1f17(clock):
    script = Script()
    async with script.host() as host:
        assert [(m.name, m.wait, m.body) for m in script.log] == [
            ("S1F13", True, b"\x01\x00"),
            ("S1F17", True, b""),
        ]
        assert (host.identity, host.state) == (Identity("HS50", "505.03"), "ready")
    assert host.state == "closed"


@pytest.mark.parametrize("s1f66", [ls(b(0), IDENTITY), OK])
@pytest.mark.parametrize(("s1f14", "seconds"), [("S9F5", 0), (ABORT, 0), (SILENCE, 2)])
async def test_s1f65_follows_a_failed_s1f13(s1f14, seconds, s1f66, clock):
    script = Script(S1F13=s1f14, S1F65=s1f66)
    async with script.host() as host:
        assert script.names()[:3] == ["S1F13", "S1F65", "S1F17"]
        assert script.bodies("S1F65") == [ls()]
        assert trio.current_time() == pytest.approx(seconds, abs=0.1)
        assert host.identity.model == "HS50"


async def test_a_slow_s1f14_still_counts_after_s1f65(nursery, clock):
    async def later(message):
        await trio.sleep(10)
        await script.reply(message, ls(b(0), IDENTITY))

    script = Script(S1F13=lambda message: nursery.start_soon(later, message) or SILENCE)
    async with script.host() as host:
        assert host.state == "ready"
        assert script.names() == ["S1F13", "S1F65", "S1F13", "S1F13", "S1F17"]


async def test_establish_names_one_request(clock):
    script = Script(S1F65=OK)
    async with script.host(establish="S1F65"):
        assert "S1F13" not in script.names()
    script = Script(S1F13=SILENCE)
    with pytest.raises(gemhost.ConnectError, match="S1F13 within T3") as caught:
        async with script.host(establish="S1F13"):
            pass
    assert (caught.value.step, set(script.names())) == ("establish", {"S1F13"})


@pytest.mark.parametrize(
    ("name", "body", "reply"),
    [
        ("S1F13 W", IDENTITY, ("S1F14", ACCEPTED)),
        ("S1F65 W", IDENTITY, ("S1F66", ACCEPTED)),
        ("S1F65 W", ls(), ("S1F66", ACCEPTED)),
        ("S1F65 W", b"", ("S1F66", OK)),
    ],
)
async def test_the_equipments_own_request_establishes_communication(name, body, reply, nursery, clock):
    replies = []

    async def ask():
        replies.append(await script.send(name, body))

    script = Script(S1F13=lambda _: nursery.start_soon(ask) or SILENCE)
    async with script.host() as host:
        await trio.sleep(0.1)
        assert (replies, host.identity.model) == ([reply], "HS50")
        assert trio.current_time() < 1


async def test_when_both_send_s1f13_the_later_s1f14_is_taken_quietly(nursery, caplog, clock):
    script = Script(S1F13=lambda _: nursery.start_soon(script.send, "S1F13 W", IDENTITY) or SILENCE)
    async with script.host() as host:
        await script.reply(script.log[0], ls(b(0), IDENTITY))
        await host.ping()
    assert script.bodies("S1F14") == [ACCEPTED]
    assert script.names().count("S1F17") == 1
    assert not [record for record in caplog.records if record.levelno >= logging.WARNING]


async def test_a_denied_connect_request(clock):
    with pytest.raises(gemhost.ConnectError, match="COMMACK 1, communication is denied") as caught:
        async with Script(S1F13=ls(b(1), ls())).host():
            pass
    assert caught.value.code == 1


async def test_a_wrong_device_id_fails_at_once_with_both_ids(clock):
    with pytest.raises(gemhost.ConnectError, match="ours is 3, and the equipment sends with 7"):
        async with Script(S1F13="S9F1").host(device_id=3):
            pass
    assert trio.current_time() < 0.1


@pytest.mark.parametrize("onlack", [0, 2])
async def test_on_line_now_or_already(onlack, clock):
    async with Script(S1F17=b(onlack)).host() as host:
        assert host.state == "ready"


async def test_a_refused_s1f17_names_the_switch_and_leaves_nothing_running(clock):
    script, before = Script(S1F17=b(1)), (living_tasks(), open_files())
    with pytest.raises(gemhost.RefusedError, match=r"operator.*switch.*online=False") as caught:
        async with script.host():
            pass
    assert caught.value.code == 1
    assert (living_tasks(), open_files()) == before


async def test_going_off_line_and_on_line_by_hand(clock):
    script = Script(S1F15=OK)
    async with script.host(online=False) as host:
        assert "S1F17" not in script.names()
        await host.go_offline()
        await host.go_online()
        assert await host.ping() == Identity("HS50", "505.03")
    assert [(m.name, m.body) for m in script.log[1:]] == [("S1F15", b""), ("S1F17", b""), ("S1F1", b"")]


async def test_what_the_host_answers_by_itself(clock):
    script = Script()
    async with script.host():
        assert await script.send("S1F1 W") == ("S1F2", ls())
        name, body = await script.send("S2F17 W")
        assert (name, body[:2]) == ("S2F18", b"\x41\x0c")
        told = datetime.strptime(body[2:].decode(), "%y%m%d%H%M%S")
        assert abs(datetime.now() - told).total_seconds() < 3600
        assert await script.send("S64F1 W", u4(1)) == ("S64F0", b"")
        assert await script.send("S64F1", u4(1)) is None
        assert await script.send("S1F1") is None
    assert not [name for name in script.names() if name.startswith("S9")]


async def test_the_users_exception_comes_out_as_itself(clock):
    with pytest.raises(KeyError):
        async with gemhost.connect("sim://siplace") as host, host.alarms():
            raise KeyError("mine")


async def test_closing_does_not_wait_for_silent_equipment(clock):
    script = Script()
    async with script.host() as host, host.events(1, report=[2]):
        script.answers.update(S2F37=SILENCE, S2F33=SILENCE)
    assert trio.current_time() < 6


async def test_a_profile_sets_the_id_formats(clock):
    script = Script()
    profile = Profile(id_format=U2, id_formats={"CEID": A, "DATAID": U1})
    async with script.host(profile=profile) as host:
        await host.reports.define({5: [6]})
        await host.reports.link({"Done": [5]})
        with pytest.raises(gemhost.DataError, match="VID does not fit the profile's ID format"):
            await host.read([70_000])
    assert script.bodies("S2F33") == [ls(u1(1), ls(ls(u2(5), ls(u2(6)))))]
    assert script.bodies("S2F35") == [ls(u1(2), ls(ls(a("Done"), ls(u2(5)))))]


@pytest.mark.parametrize(
    ("encoding", "text"), [("gbk", "贴片机"), ("shift_jis", "部品"), ("latin-1", "Größe")]
)
async def test_text_in_other_encodings(encoding, text, caplog, clock):
    raw = text.encode(encoding)
    script = Script(S1F3=ls(a(raw)), S10F3=OK)
    async with script.host(encoding=encoding) as host:
        assert await host.read([1]) == {1: text}
        await host.terminal.show(text)
        assert script.bodies("S10F3") == [ls(b(0), a(raw))]
    assert not caplog.records
    async with script.host() as host:
        assert [await host.read([1]) for _ in range(2)] == [{1: raw.decode("latin-1")}] * 2
    assert ["encoding=" in message for message in caplog.messages] == [True]


async def test_equipment_text_cannot_steer_a_terminal_or_forge_a_log_line(caplog, clock):
    caplog.set_level(logging.INFO, "gemhost")
    nasty = a("\x1b[2J\nERROR forged\x9b")
    script = Script(S1F13=ls(b(0), ls(nasty, nasty)), S5F5=ls(ls(b(1), u4(1), nasty)))
    async with script.host() as host, host.alarms() as alarms:
        await script.write(hsms("S5F1", ls(b(0x81), u4(1), nasty)) + hsms("S10F1", ls(b(0), nasty)))
        alarm = await anext(alarms)
        shown = [repr(host), repr(alarm), str(alarm.message), *str(await host.list_alarms()).split("\n")]
    assert any("forged" in message for message in caplog.messages)
    assert len(shown) == 5
    assert all(text.isprintable() for text in shown + caplog.messages)
