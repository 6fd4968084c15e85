"""Event messages and their set-up, against bytes worked out from the SIPLACE manual."""

from datetime import UTC
from typing import Annotated

import attrs
import pytest
import trio

import gemhost
from gemhost import Profile, Vid

from ..kit import Part, take
from ..script import SILENCE, Script
from ..wire import OK, a, b, boolean, f8, hsms, i2, ls, s6f11, u1, u2, u4, u8

RPTID = 991_376_773  # follows from the VIDs 1 and 2; spools and equipment keep it, so it must not change


async def test_the_bytes_of_subscribing_and_leaving(clock):
    script = Script(S6F15=s6f11(100))
    async with script.host() as host, host.events(100, report=Part):
        pass
    assert [(m.name, m.body) for m in script.log[2:]] == [
        ("S1F11", ls()),
        ("S6F15", u4(100)),
        ("S2F33", ls(u4(1), ls(ls(u4(RPTID), ls(u4(1), u4(2)))))),
        ("S2F35", ls(u4(2), ls(ls(u4(100), ls(u4(RPTID)))))),
        ("S2F37", bytes.fromhex("01 02 25 01 01 01 01 b1 04 00 00 00 64")),
        ("S2F37", ls(boolean(False), ls(u4(100)))),
        ("S2F33", ls(u4(3), ls(ls(u4(RPTID), ls())))),
    ]


PLAIN = ls(ls(u4(RPTID), ls(u4(7), a("x"))))
PAIRS = ls(u4(1), u4(7)), ls(u4(2), a("x"))
FORMS = {
    "S6F11": lambda reports: ls(u4(9), u4(100), reports[0]),
    "S6F13": lambda reports: ls(u4(9), u4(100), reports[1]),
    "S6F9": lambda reports: ls(b(0), u4(9), u4(100), reports[0]),
    "S6F3": lambda reports: ls(u4(9), u4(100), reports[1]),
}


@pytest.mark.parametrize("wait", [" W", ""])
@pytest.mark.parametrize("name", FORMS)
async def test_every_form_gives_the_same_event(name, wait, clock):
    script = Script()
    acknowledged = (f"S6F{int(name[3:]) + 1}", OK) if wait else None
    async with script.host() as host, host.events(100, report=Part) as events:
        reports = PLAIN, ls(ls(u4(RPTID), ls(*PAIRS)))
        for _ in range(5):
            assert await script.send(name + wait, FORMS[name](reports)) == acknowledged
            event = await anext(events)
            assert (event.ceid, event.data, event.values) == (100, Part(7, "x"), {1: 7, 2: "x"})
            assert (event.reports, event.message.name) == ({RPTID: [7, "x"]}, name)
            assert event.received_at.tzinfo is UTC

        assert await script.send(name + wait, FORMS[name]((ls(), ls()))) == acknowledged
        bare = await anext(events)
        assert (bare.ceid, bare.values, bare.reports) == (100, {}, {})
        with pytest.raises(gemhost.DataError, match="no value for VID 1 of Part"):
            _ = bare.data


async def test_s6f3_as_the_manual_misprints_it(clock):
    script = Script()
    async with script.host() as host, host.events(100, report=Part) as events:
        await script.send("S6F3 W", ls(u4(9), u4(100), ls(ls(u4(RPTID), *PAIRS))))
        assert (await anext(events)).data == Part(7, "x")


@pytest.mark.parametrize("ceid", [u1(100), i2(100), u8(100), a("100")])
async def test_ids_come_in_any_format(ceid, clock):
    script = Script()
    async with script.host() as host, host.events(100, report=[1, 2]) as events:
        await script.send("S6F11 W", ls(u1(0), ceid, ls(ls(u8(RPTID), ls(u2(7), a("x"))))))
        assert (await anext(events)).data == {1: 7, 2: "x"}


async def test_unknown_reports_and_odd_values_come_through(clock):
    script = Script()
    async with script.host() as host, host.events() as events:
        assert len(script.log) == 2
        await script.send("S6F11 W", s6f11(5, (24, [ls(ls(u1(1, 2)), a()), u4(), b(), f8(0.5), ls()])))
        event = await anext(events)
    assert (event.data, event.values) == (None, {})
    assert event.reports == {24: [[[[1, 2]], ""], [], b"", 0.5, []]}
    assert repr(event).startswith("<Event 5 {24: [")


async def test_a_report_that_does_not_fit_ends_no_stream(clock):
    script = Script()
    async with script.host(profile=Profile(events={"Made": 100})) as host:
        async with host.events("made", report=Part) as events:
            for count in (f8(3.7), u4(4)):
                assert await script.send("S6F11 W", s6f11(100, (RPTID, [count, a("x")]))) == ("S6F12", OK)
            bad, good = await take(events, 2)
    with pytest.raises(gemhost.DataError, match=r"Made \(100\): Part.count \(VID 1\) cannot take <F8 3.7>"):
        _ = bad.data
    assert (bad.values, bad.message.name, good.data) == ({1: 3.7, 2: "x"}, "S6F11", Part(4, "x"))
    assert "does not fit" in repr(bad)


@pytest.mark.parametrize("body", [b"\x01\x03\xb1\x04\x00", ls(u4(1)), b"", ls(u4(0), ls(), ls())])
async def test_a_malformed_event_fails_alone_and_is_not_accepted(body, caplog, clock):
    script = Script()
    async with script.host() as host, host.events() as events:
        assert await script.send("S6F11 W", body) == ("S6F0", b"")
        assert await script.send("S6F11 W", s6f11(5)) == ("S6F12", OK)
        assert ((await anext(events)).ceid, host.stats.malformed) == (5, 1)
    assert f"body: {body.hex(' ')}" in caplog.text


async def test_s6f5_is_granted_up_to_the_size_limit(caplog, clock):
    script = Script()
    async with script.host(max_message_size=1000) as host:
        assert await script.send("S6F5 W", ls(u4(1), u4(1000))) == ("S6F6", OK)
        assert await script.send("S6F5 W", ls()) == ("S6F6", OK)
        assert await script.send("S6F5 W", ls(u4(2), u4(1001))) == ("S6F6", b(2))
        assert host.stats.lost == 1
    assert "max_message_size" in caplog.text


async def test_s2f39_announces_a_multiblock_definition_with_its_dataid(clock):
    script = Script(S2F39=[b(1), b(1), OK])
    async with script.host() as host:
        await host.reports.define({1: range(37)})
        assert (len(script.bodies("S2F33")[0]), script.bodies("S2F39")) == (242, [])
        await host.reports.define({2: range(38)})
    assert script.names()[-4:] == ["S2F39"] * 3 + ["S2F33"]
    assert script.bodies("S2F39") == [ls(u4(2), u4(248))] * 3
    assert script.bodies("S2F33")[1] == ls(u4(2), ls(ls(u4(2), ls(*map(u4, range(38))))))


@pytest.mark.parametrize(("grant", "words"), [(1, "busy"), (2, "no space")])
async def test_a_refused_s2f39_raises(grant, words, clock):
    script = Script(S2F39=b(grant))
    async with script.host() as host:
        with pytest.raises(gemhost.RefusedError, match=f"GRANT {grant}.*{words}"):
            await host.reports.define({1: range(80)})
    assert "S2F33" not in script.names()


@pytest.mark.parametrize(("answer", "seconds"), [(SILENCE, 2), ("S9F5", 0), ("abort", 0)])
async def test_equipment_without_s2f39_is_asked_once(answer, seconds, clock):
    script = Script(S2F39=answer)
    async with script.host() as host:
        await host.reports.define({1: range(80)})
        await host.reports.define({2: range(80)})
        assert trio.current_time() == pytest.approx(seconds, abs=0.1)
    assert (script.names().count("S2F39"), script.names().count("S2F33")) == (1, 2)


async def test_a_profile_can_turn_inquiries_off(clock):
    script = Script()
    async with script.host(profile=Profile(inquire=False)) as host:
        await host.reports.define({1: range(80)})
    assert script.names()[2:] == ["S2F33"]


async def test_a_reply_that_is_still_arriving_is_not_silence(nursery, clock):
    async def dribble(message):
        for byte in hsms("S2F40", b(2), message.system):
            await script.write(bytes([byte]))
            await trio.sleep(1)

    script = Script(S2F39=lambda message: nursery.start_soon(dribble, message) or SILENCE)
    async with script.host() as host:
        with pytest.raises(gemhost.RefusedError, match="GRANT 2"):
            await host.reports.define({1: range(80)})


async def test_the_bytes_of_reports_by_hand(clock):
    script = Script()
    async with script.host() as host:
        await host.reports.delete()
        await host.reports.disable()
        await host.reports.define({})
        await host.reports.link({})
        assert len(script.log) == 2
        await host.reports.define({10: [1, 2]})
        await host.reports.link({100: [10], 101: []})
        await host.reports.enable()
        await host.reports.disable(100, 101)
        await host.reports.delete(10)
        await host.reports.clear()
    assert [m.body for m in script.log[2:]] == [
        ls(u4(1), ls(ls(u4(10), ls(u4(1), u4(2))))),
        ls(u4(2), ls(ls(u4(100), ls(u4(10))), ls(u4(101), ls()))),
        ls(boolean(True), ls()),
        ls(boolean(False), ls(u4(100), u4(101))),
        ls(u4(3), ls(ls(u4(10), ls()))),
        ls(u4(4), ls()),
    ]


async def test_reports_on_demand(clock):
    script = Script(
        S6F15=ls(u4(0), u4(100), ls(ls(u4(10), ls(u4(7))))),
        S6F17=ls(u4(0), u4(100), ls(ls(u4(10), ls(*PAIRS)))),
        S6F19=[ls(u4(7), a("x")), ls()],
        S6F21=ls(*PAIRS),
    )
    async with script.host() as host:
        assert (await host.reports.of_event(100)).reports == {10: [7]}
        assert (await host.reports.of_event(100, annotated=True)).values == {1: 7, 2: "x"}
        assert await host.reports.read(10) == [7, "x"]
        assert await host.reports.read(10, annotated=True) == {1: 7, 2: "x"}
        with pytest.raises(gemhost.UnknownIdError, match="RPTID 11"):
            await host.reports.read(11)
    assert [m.body for m in script.log[2:]] == [u4(100), u4(100), u4(10), u4(10), u4(11)]


async def test_a_class_without_vid_is_refused_before_anything_is_sent(clock):
    @attrs.frozen
    class Half:
        count: Annotated[int, Vid(1)]
        text: str

    script = Script()
    async with script.host() as host:
        with pytest.raises(gemhost.DataError, match=r"Half.text has no Vid"):
            host.events(100, report=Half)
    assert len(script.log) == 2
