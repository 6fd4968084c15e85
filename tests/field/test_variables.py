"""Variables, names, alarms and traces on equipment that serves them in its own way."""

import logging
from typing import Annotated

import attrs
import pytest
import trio

import gemhost
from gemhost import Vid

from ..kit import take, until
from ..script import ABORT, SILENCE, Script
from ..wire import OK, a, b, ls, parse, s6f11, u2, u4

COUNT, BARCODE, SET, SPEED = 1, 2, 3, 4


def by_class(missing, **more):
    """S1F3 serves only status variables, and S2F13 only constants. `missing` is what others get."""

    def serving(values):
        def answer(message):
            vids = parse(message.body)[0]
            if isinstance(missing, str) and not set(vids) <= set(values):
                return missing
            return ls(*filter(None, (values.get(vid, missing) for vid in vids)))

        return answer

    def names(message):
        known = {COUNT: "Count", SET: "AlarmsSet"}
        return ls(*(ls(u4(vid), a(known.get(vid, "")), a()) for vid in parse(message.body)[0] or known))

    answers = {
        "S1F3": serving({COUNT: u4(7), SET: ls()}),
        "S2F13": serving({SPEED: u2(50)}),
        "S1F11": names,
        "S1F21": ls(ls(u4(BARCODE), a("Barcode"), a())),
        "S2F29": ls(ls(u4(SPEED), a("Speed"), u2(1), u2(100), u2(50), a("%"))),
    }
    return Script(**answers | more)


MISSING = pytest.mark.parametrize("missing", [ls(), u4(), "S9F7", None], ids=["L", "U4", "S9F7", "left out"])


@MISSING
async def test_a_constant_is_read_by_the_other_message(missing, clock):
    async with by_class(missing).host() as host:
        assert await host.read(["Speed"]) == {"Speed": 50}
        assert await host.read([SET, SPEED, COUNT]) == {SET: [], SPEED: 50, COUNT: 7}
        assert await host.constants.read([SPEED, COUNT]) == {SPEED: 50, COUNT: 7}


async def test_a_constant_is_read_without_any_name_list(clock):
    async with by_class(ls(), S1F11="S9F5", S1F21="S9F5", S2F29="S9F5").host() as host:
        assert await host.read([COUNT, SPEED, SET]) == {COUNT: 7, SPEED: 50, SET: []}


async def test_a_constant_whose_s2f13_fails_is_never_an_empty_list(clock):
    async with by_class(ls(), S2F13=ABORT).host() as host:
        with pytest.raises(gemhost.AbortedError, match="S2F13"):
            await host.read([SPEED])


@MISSING
async def test_the_error_names_the_class_of_a_data_variable(missing, clock):
    @attrs.frozen
    class Board:
        barcode: Annotated[str | None, Vid(BARCODE)]

    async with by_class(missing).host() as host:
        with pytest.raises(gemhost.DataError, match=r"VID 2 is a data variable \(DV\).*host.events"):
            await host.read(Board)


async def test_a_list_that_is_truly_empty_costs_no_more_questions_after_the_first_time(clock):
    script = by_class(ls())
    async with script.host() as host:
        await host.read([SET])
        script.log.clear()
        assert await host.read([SET]) == {SET: []}
    assert script.names() == ["S1F3"]


async def test_ignoring_s1f11_does_not_cost_t3(clock):
    async with by_class(ls(), S1F11=SILENCE).host() as host:
        catalog = await host.catalog()
        assert (catalog.unanswered, catalog.constants[0].name) == (("S1F11", "S1F23", "S5F5"), "Speed")
        assert trio.current_time() < 5
    async with by_class(ls(), S1F11=SILENCE).host() as host:
        assert await host.constants.read(["Speed"]) == {"Speed": 50}
        with pytest.raises(gemhost.UnknownIdError, match="does not answer S1F11"):
            await host.read(["Count"])
        assert trio.current_time() < 10


async def test_a_slow_s1f11_is_waited_for(clock):
    class InOrder(Script):
        async def _handle(self, raw):
            await trio.sleep(20 * (raw[6:8] == b"\x81\x0b"))
            await super()._handle(raw)

    async with InOrder(S1F11=ls(ls(u4(1), a("Count"), a())), S1F3=ls(u4(7))).host() as host:
        assert await host.read(["Count"]) == {"Count": 7}


def warnings(caplog):
    return [record.getMessage() for record in caplog.records if record.levelno >= logging.WARNING]


@pytest.mark.parametrize(
    ("alids", "s5f3", "s5f5"),
    [
        ((), "S9F5", "S9F5"),
        ((), "S9F3", "S9F3"),
        ((), ABORT, ABORT),
        ((), SILENCE, SILENCE),
        ((), "S9F5", ls(ls(b(1), u4(7), a("Jam")))),
        ((), SILENCE, ls(ls(b(1), u4(7), a("Jam")))),
        ((), ABORT, ls(ls(b(1), u4(7), a("Jam")))),
        ((), b(1), ls(ls(b(1), u4(7), a("Jam")))),
        ((7,), "S9F5", "S9F5"),
    ],
)
async def test_alarms_come_from_equipment_that_cannot_enable_them(alids, s5f3, s5f5, caplog, clock):
    script = Script(S5F3=s5f3, S5F5=s5f5)
    async with script.host() as host, host.alarms(*alids) as alarms:
        await trio.sleep(100)
        assert await script.send("S5F1 W", ls(b(0x81), u4(7), a("Jam"))) == ("S5F2", OK)
        assert (await take(alarms, 1))[0].text == "Jam"
        assert ["cannot enable any alarm" in message for message in warnings(caplog)] == [True]
        with pytest.raises(gemhost.GemError):
            await host.enable_alarms(7)


async def test_alarms_are_enabled_after_a_busy_spell(clock):
    script = Script(S5F3=ABORT, S5F5=ABORT)
    async with script.host() as host, host.alarms():
        script.answers["S5F3"] = OK
        script.log.clear()
        await until(lambda: script.bodies("S5F3") == [ls(b(0x80), u4())], patience=80)


async def test_an_alarm_that_cannot_be_switched_does_not_cost_the_others(caplog, clock):
    def switch(message):
        return OK if message.body.endswith(u4(8)) else b(1)

    script = Script(S5F3=switch, S5F5=ls(*(ls(b(1), u4(alid), a("Jam")) for alid in (7, 8))))
    async with script.host() as host, host.alarms():
        assert script.bodies("S5F3")[-1] == ls(b(0x80), u4(8))
        assert ["refuses to enable the ALIDs [7]" in message for message in warnings(caplog)] == [True]


async def test_a_status_variable_and_a_constant_with_one_vid_are_kept_apart(clock):
    speed = ls(u4(SET), a("Speed"), u2(1), u2(100), u2(50), a())
    async with by_class(ls(), S2F29=ls(speed), S2F13=ls(u2(50))).host() as host:
        assert await host.read(["AlarmsSet"]) == {"AlarmsSet": []}
        assert await host.constants.read(["Speed"]) == {"Speed": 50}
        with pytest.raises(
            gemhost.DataError, match=r"share the VID 3: read 'Speed' with host.constants.read"
        ):
            await host.read(["Speed"])


async def test_lists_are_filtered_where_the_equipment_does_not(clock):
    script = Script(
        S5F5=ls(*(ls(b(1), u4(alid), a("Jam")) for alid in (5, 6, 7))),
        S2F29=ls(*(ls(u4(vid), a("Speed"), u2(1), u2(9), u2(5), a()) for vid in (5, 6))),
        S2F47=ls(ls(u4(5), ls()), ls(u4(6), ls())),
    )
    async with script.host() as host:
        assert [alarm.alid for alarm in await host.list_alarms(6)] == [6]
        assert [constant.vid for constant in await host.constants.describe(6)] == [6]
        assert await host.limits.read(6) == {6: None}
        with pytest.raises(gemhost.UnknownIdError, match="ALID 9"):
            await host.list_alarms(9)


@pytest.mark.parametrize("lists", [True, False])
async def test_a_vid_that_is_accepted_and_never_has_a_value_is_warned_of(lists, caplog, clock):
    script = by_class(ls()) if lists else Script()
    profile = gemhost.Profile(variables={"AlarmsSet": SET})
    async with script.host(profile=profile) as host, host.events(100, report=[COUNT, SET, 99]) as events:
        caplog.clear()
        for _ in range(3):
            await script.send("S6F11 W", s6f11(100, (script.rptid(), [u4(7), ls(), ls()])))
        assert len(await take(events, 3)) == 3
        await trio.sleep(10)
        assert ["no value for VID 99 of events(100)" in message for message in warnings(caplog)] == [True]
        async with host.trace([COUNT, 98], period=1):
            await script.send("S6F1 W", ls(script.bodies("S2F23")[0][2:8], u4(1), a(), ls(u4(7), ls())))
            await until(lambda: "no value for VID 98 of trace" in caplog.text)


async def test_a_long_trace_request_is_announced(clock):
    script = Script(S2F39=OK)
    async with script.host() as host, host.trace(range(1, 51), period=1):
        assert script.names()[-2:] == ["S2F39", "S2F23"]
        assert script.bodies("S2F39") == [ls(u4(1), u4(len(script.bodies("S2F23")[0])))]
    assert script.names()[-2:] == ["S2F39", "S2F23"]
    async with Script(S2F39=b(2)).host() as host:
        with pytest.raises(gemhost.RefusedError, match="take S2F23"):
            async with host.trace(range(1, 51), period=1):
                pass


async def test_the_last_group_of_a_trace_is_filled_up(clock):
    def only_whole_groups(message):
        _, _, total, group, _ = parse(message.body)[0]
        return b(5) if total % group else OK

    script = Script(S2F23=only_whole_groups)
    async with script.host() as host, host.trace([1], period=1, samples=10, group=4) as samples:
        trid = script.bodies("S2F23")[0][2:8]
        for last in (4, 8, 12):
            await script.send("S6F1 W", ls(trid, u4(last), a(), ls(*map(u4, range(last - 3, last + 1)))))
        assert [sample.data[1] async for sample in samples] == [*range(1, 11)]
    assert len(script.bodies("S2F23")) == 1
