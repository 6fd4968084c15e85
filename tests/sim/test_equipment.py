"""The simulator, asked in the manual's own SML."""

import pytest
import trio

import gemhost
from gemhost import Limit, parse_sml, sim, siplace
from gemhost.secs2 import U4, L

from ..kit import COUNT, HEAT, JAM, MADE, NOTHING, OTHER, Part, machine, setup_of, simulated, take, until

DEFINE = "S2F33 W <L <U4 0> <L <L <U4 10> <L <U4 1>>>>>"
LINK = "S2F35 W <L <U4 0> <L <L <U4 100> <L <U4 10>>>>>"
TRACE = "S2F23 W <L <U4 {}> <A '{}'> <U4 5> <U4 1> <L <U4 1>>>"


@pytest.mark.parametrize(
    ("messages", "reply"),
    [
        (["S1F65 W"], "<B 0>"),
        (["S1F65 W <L>"], "<L <B 0> <L <A 'GEMSIM'> <A '1.0'>>>"),
        (["S1F17 W"], "<B 2>"),
        (["S1F15 W", "S1F17 W"], "<B 0>"),
        (["S1F3 W <U4 1 99>"], "<L <U4 0> <L>>"),
        (["S1F11 W <L <U4 3> <U4 99>>"], "<L <L <U4 3> <A 'Heat'> <A 'C'>> <L>>"),
        (["S2F13 W <U4 4 99>"], "<L <U2 50> <L>>"),
        (["S2F15 W <L <L <U4 1> <U4 5>>>"], "<B 1>"),
        (["S2F15 W <L <L <U4 4> <U2 101>>>"], "<B 3>"),
        (["S2F15 W <L <L <U4 4> <U1 9>> <L <U4 99> <U1 9>>>", "S2F13 W <L <U4 4>>"], "<L <U2 50>>"),
        (["S2F29 W <L <U4 4>>"], "<L <L <U4 4> <A 'Speed'> <U2 1> <U2 100> <U2 50> <A '%'>>>"),
        (["S2F31 W <A '240230000000'>"], "<B 1>"),
        (["S2F31 W <A '240229010203'>", "S2F17 W"], "<A '240229010203'>"),
        (["S2F25 W <B 1 2>"], "<B 1 2>"),
        ([DEFINE, DEFINE], "<B 3>"),
        (["S2F33 W <L <U4 0>>"], "<B 2>"),
        ([LINK], "<B 5>"),
        ([DEFINE, LINK, LINK], "<B 3>"),
        ([DEFINE, "S6F19 W <U4 10>"], "<L <U4 0>>"),
        ([DEFINE, "S6F21 W <U4 10>"], "<L <L <U4 1> <U4 0>>>"),
        ([DEFINE, LINK, "S6F15 W <U4 100>"], "<L <U4 1> <U4 100> <L <L <U4 10> <L <U4 0>>>>>"),
        ([DEFINE, LINK, "S6F17 W <U4 100>"], "<L <U4 1> <U4 100> <L <L <U4 10> <L <L <U4 1> <U4 0>>>>>>"),
        ([DEFINE, LINK, "S2F33 W <L <U4 0> <L>>", "S6F15 W <U4 100>"], "<L <U4 1> <U4 100> <L>>"),
        ([TRACE.format(1, "000000")], "<B 3>"),
        ([TRACE.format(trid, "000001") for trid in range(5)], "<B 2>"),
        (["S2F43 W <L <L <U1 1> <L>>>"], "<L <B 1> <L <L <U1 1> <B 1> <L>>>>"),
        (["S2F43 W <L <L <U1 6> <L <U1 12>>>>"], "<L <B 1> <L <L <U1 6> <B 4> <L <U1 12>>>>>"),
        (["S2F47 W <L <U4 1>>"], "<L <L <U4 1> <L>>>"),
        (["S5F5 W <U4 7 9>"], "<L <L <B 2> <U4 7> <A 'Jam'>> <L <B> <U4 9> <A>>>"),
        (["S5F3 W <L <B 0x80> <U4 8>>", "S5F7 W"], "<L <L <B 1> <U4 8> <A 'Door'>>>"),
        (["S6F23 W <B 0>"], "<B 2>"),
        (["S7F3 W <L <A 'A'> <A 'x'>>", "S7F17 W <L <A 'A'> <A 'B'>>"], "<B 4>"),
        (["S7F3 W <L <A 'A'> <A 'x'>>", "S7F17 W <L>", "S7F19 W"], "<L>"),
        ([f"S10F9 W <A '{'x' * 161}'>"], "<B 3>"),
    ],
)
async def test_it_answers_as_the_manual_says(messages, reply, clock):
    async with simulated() as (host, _):
        replies = [await host.request(message) for message in messages]
    assert replies[-1].body == parse_sml(f"S1F2 {reply}")[0].body


@pytest.mark.parametrize(("message", "function"), [("S64F1 W", 3), ("S1F99 W", 5), ("S2F37 W <A>", 7)])
async def test_it_rejects_what_it_does_not_understand(message, function, clock):
    async with simulated() as (host, _):
        with pytest.raises(gemhost.RejectedError) as caught:
            await host.request(message)
    assert caught.value.function == function


async def test_off_line_it_aborts_and_sends_nothing(clock):
    async with simulated() as (host, equipment), host.events(MADE):
        equipment.control_state = "equipment-offline"
        assert not equipment.trigger(MADE)
        with pytest.raises(gemhost.AbortedError):
            await host.ping()
        with pytest.raises(gemhost.RefusedError, match="ONLACK 1"):
            await host.go_online()
        equipment.control_state = "attempt-online"
        await until(lambda: equipment.control_state == "remote")


@pytest.mark.parametrize(("setting", "name"), [(0, "S1F1"), (1, "S1F65"), (2, "S1F13")])
async def test_configconnect_picks_its_connect_request(setting, name, caplog, clock):
    caplog.set_level("DEBUG", "gemhost.sim.wire")
    equipment = machine()
    equipment["ConfigConnect"] = setting
    async with simulated(equipment):
        assert next(text for text in caplog.messages if " sent device=0 " in text).split()[5] == name


@pytest.mark.parametrize(
    ("settings", "event_form", "alarm_form"),
    [
        ({}, "S6F11 W", "S5F1 W"),
        ({"RpType": True, "ConfigAlarms": 1}, "S6F13 W", "S5F71 W"),
        ({"ConfigEvents": 0, "ConfigAlarms": 2}, "S6F9 W", "S5F73 W"),
        ({"ConfigEvents": 0, "RpType": True, "WBitS6": 0, "WBitS5": 0}, "S6F3 <", "S5F1 <"),
    ],
)
async def test_constants_switch_its_message_forms(settings, event_form, alarm_form, clock):
    async with simulated() as (host, equipment), host.events(MADE, report=Part) as events:
        await host.constants.write(settings)
        async with host.alarms() as alarms:
            equipment.trigger(MADE, {"Text": "long" * 99})
            equipment.set_alarm(JAM)
            event, alarm = await anext(events), await anext(alarms)
    assert (event.data, alarm.text) == (Part(0, "long" * 99), "Jam")
    assert repr(event.message).startswith(f"Message({event_form}")
    assert repr(alarm.message).startswith(f"Message({alarm_form}")


async def test_a_refused_s6f5_destroys_the_event(clock):
    async with simulated(max_message_size=300) as (host, equipment), host.events(MADE, report=Part) as events:
        equipment.trigger(MADE, {"Text": "x" * 300})
        equipment.trigger(MADE, {"Text": "short"})
        assert ((await anext(events)).data.text, host.stats.lost) == ("short", 1)


async def test_limits_have_hysteresis(clock):
    equipment = machine()
    equipment.allow_limits(HEAT, 0, 200, event=OTHER)
    async with simulated(equipment) as (host, _), host.events(OTHER, report=[HEAT, "GemTransType"]) as events:
        await host.limits.define({"Heat": [Limit(1, 90, 80)]})
        assert (await host.limits.read())[HEAT].limits == (Limit(1, 90, 80),)
        for heat in (89, 90, 85, 95, 81, 80, 85, 70, 91):
            equipment[HEAT] = heat
            await trio.sleep(2)
        crossings = [tuple(event.data.values()) for event in await take(events, events.buffered)]
        assert crossings == [(90, b"\x00"), (80, b"\x01"), (91, b"\x00")]
        await host.limits.remove(HEAT)
        assert await host.limits.read() == {}


@pytest.mark.parametrize(
    ("vid", "limit", "codes"),
    [
        (99, Limit(1, 2, 1), [1]),
        (COUNT, Limit(1, 2, 1), [2]),
        (HEAT, Limit(8, 2, 1), [4, 1]),
        (HEAT, Limit(1, 201, 1), [4, 2]),
        (HEAT, Limit(1, 2, -1), [4, 3]),
        (HEAT, Limit(1, 1, 2), [4, 4]),
        (HEAT, Limit(1, U4(2), U4(1)), [4, 5]),
    ],
)
async def test_wrong_limits_are_refused(vid, limit, codes, clock):
    equipment = machine()
    equipment.allow_limits(HEAT, 0, 200, event=OTHER)
    async with simulated(equipment) as (host, _):
        with pytest.raises(gemhost.RefusedError) as caught:
            await host.limits.define({vid: [limit]})
    assert [detail.code for detail in caught.value.details] == codes


async def test_commands_lots_and_the_terminal(clock):
    async with simulated(sim.siplace(), profile=siplace.PROFILE) as (host, equipment):
        await host.start_lot("demo", "LOT1")
        await host.terminal.show(["one", "two"])
        assert (equipment.lot, equipment.screen) == (("demo", "LOT1"), ["one", "two"])
        async with host.terminal.messages() as messages:
            equipment.say("Help")
            assert (await anext(messages)).text == "Help"
        with pytest.raises(gemhost.RefusedError, match="already in that condition"):
            await host.command("start")
        equipment.control_state = "local"
        await host.legacy_command("STOP")
        for call in (host.command, host.legacy_command, host.recipes.delete):
            with pytest.raises(gemhost.RefusedError, match="control state is"):
                await call("START")


async def test_a_vendors_message_in_each_direction(clock):
    equipment = machine()
    equipment.add_answer(64, 1, lambda body: L(body))
    async with simulated(equipment) as (host, _):
        assert (await host.request("S64F1 W <U4 1>")).body == L(U4(1))
        assert (await equipment.request("S1F1 W")).body == L()


async def test_delay_and_split_change_nothing_but_the_time(clock):
    async with simulated() as (host, equipment), host.events(MADE, report=Part) as events:
        equipment.faults.delay, equipment.faults.split = 3, 1
        equipment.trigger(MADE, {COUNT: 1})
        assert (await anext(events)).data.count == 1
        assert trio.current_time() >= 3
        equipment.faults.delay = 0
    assert setup_of(equipment) == NOTHING


@pytest.mark.parametrize(("scheme", "first", "malformed"), [("hsms", 2, 1), ("secs1+tcp", 1, 0)])
async def test_a_corrupt_message_fails_on_hsms_and_is_repeated_on_secs1(scheme, first, malformed, clock):
    equipment = machine()
    async with equipment.serve(f"{scheme}://127.0.0.1:0") as url, gemhost.connect(url) as host:
        async with host.events(MADE, report=Part) as events:
            equipment.faults.corrupt()
            equipment.trigger(MADE, {COUNT: 1})
            equipment.trigger(MADE, {COUNT: 2})
            assert ((await anext(events)).data.count, host.stats.malformed) == (first, malformed)


async def test_a_seed_gives_the_same_boards_with_data_within_a_second(clock):
    async def boards(url):
        async with gemhost.connect(url, profile=siplace.PROFILE) as host:
            started = trio.current_time()
            async with host.events("Bcread", report=["PCBSIDEININPUTCONVEYOR", "TRANSPORTWIDTH"]) as events:
                await anext(events)
                assert trio.current_time() - started < 1
                return [event.data for event in await take(events, 5)]

    assert (
        await boards("sim://siplace") == await boards("sim://siplace") != await boards("sim://siplace?seed=1")
    )


@pytest.mark.parametrize(("relinking", "links"), [("adds", [1, 2]), ("replaces", [2])])
async def test_other_ways_of_linking_an_event_that_has_links(relinking, links, clock):
    async with simulated(machine(relinking=relinking)) as (host, equipment):
        await host.reports.define({1: ["Count"], 2: ["Heat"]})
        for rptid in (1, 2):
            await host.reports.link({MADE: [rptid]})
        assert equipment.links == {MADE: links}


async def test_aborting_the_next_messages(clock):
    async with simulated() as (host, equipment):
        equipment.faults.abort(1, 3)
        with pytest.raises(gemhost.AbortedError):
            await host.read(["Count"])
        assert await host.read(["Count"]) == {"Count": 0}
