"""What subscriptions do to the equipment's reports, links and enables."""

import pytest
import trio

import gemhost
from gemhost import sim, siplace

from ..kit import COUNT, HEAT, MADE, NOTHING, OTHER, TEXT, Part, machine, setup_of, simulated, take
from ..script import Script
from ..wire import OK, b, ls, u4


def sent(equipment, since=0):
    return [message.name for message in equipment.received[since:]]


async def test_names_come_from_the_equipment_in_any_case(clock):
    async with simulated() as (host, equipment):
        async with host.events("MADE", report=["count", "Text", "speed"]) as events:
            equipment.trigger(MADE, {COUNT: 3})
            event = await anext(events)
        assert (event.name, event.data) == ("Made", {"count": 3, "Text": "x", "speed": 50})
        assert setup_of(equipment) == NOTHING


@pytest.mark.parametrize(
    ("ceids", "report", "complaint"),
    [
        (["Mad"], Part, "no event named 'Mad'; did you mean 'Made'"),
        ([MADE], ["Cuont"], "no variable named 'Cuont'; did you mean 'Count'"),
        ([MADE, 999], Part, "CEID 999: LRACK 4, unknown CEID"),
        ([MADE, 999], None, "CEID 999: ERACK 1, unknown CEID"),
        ([MADE], [COUNT, 999], r"VIDs \[999\]: DRACK 4, unknown VID"),
    ],
)
async def test_an_unknown_id_is_named_and_leaves_nothing_behind(ceids, report, complaint, clock):
    async with simulated() as (host, equipment):
        with pytest.raises(gemhost.UnknownIdError, match=complaint):
            async with host.events(*ceids, report=report):
                pass
        assert setup_of(equipment) == NOTHING


@pytest.mark.parametrize("refusal", [{"S2F35": b(1)}, {"S2F37": [b(9), OK]}])
async def test_a_refusal_half_way_rolls_back_the_report(refusal, clock):
    script = Script(**refusal)
    async with script.host() as host:
        with pytest.raises(gemhost.RefusedError):
            async with host.events(100, report=Part):
                pass
        assert script.bodies("S2F33")[-1].endswith(ls(ls(u4(script.rptid()), ls())))


async def test_leaving_under_cancellation_cleans_up(clock):
    async with simulated() as (host, equipment):
        with trio.move_on_after(5):
            async with host.events(MADE, report=Part), host.trace([HEAT], period=1):
                assert equipment.reports and equipment.traces
                await trio.sleep_forever()
        assert setup_of(equipment) == NOTHING


async def test_subscriptions_share_an_event_and_each_gets_all_of_it(clock):
    async with simulated() as (host, equipment), host.events(MADE, report=Part) as parts:
        before = len(equipment.received)
        async with host.events(MADE, report=[TEXT]) as texts:
            assert sent(equipment, before) == []  # the linked report serves
            async with host.events(MADE, OTHER, report=[HEAT]) as heats:
                equipment.trigger(MADE, {COUNT: 1})
                got = [(await anext(each)).data for each in (parts, texts, heats)]
                assert got == [Part(1, "x"), {TEXT: "x"}, {HEAT: 20.0}]
        equipment.trigger(MADE, {COUNT: 2})
        assert (await anext(parts)).data.count == 2
        assert (len(equipment.reports), equipment.enabled_events) == (1, {MADE})


async def test_the_first_to_leave_takes_nothing_that_the_second_needs(clock):
    async with simulated() as (host, equipment):
        first = await host.events(MADE, report=Part).__aenter__()
        async with host.events(MADE, report=[COUNT]) as second:
            await first.__aexit__()
            equipment.trigger(MADE, {COUNT: 5})
            assert (await anext(second)).data == {COUNT: 5}
        assert setup_of(equipment) == NOTHING


async def test_no_report_leaves_the_links_alone(clock):
    async with simulated() as (host, equipment):
        await host.reports.define({10: [COUNT]})
        await host.reports.link({MADE: [10]})
        async with host.events(MADE) as events:
            equipment.trigger(MADE, {COUNT: 4})
            event = await anext(events)
        assert (event.data, event.values) == (None, {COUNT: 4})
        assert setup_of(equipment) == ({10: [COUNT]}, {MADE: [10]}, set(), {})


async def test_the_factorys_reports_are_kept_beside_ours(clock):
    equipment = sim.siplace()
    before = setup_of(equipment)
    async with simulated(equipment, profile=siplace.PROFILE) as (host, _):
        async with host.events("Bcread", report=["BCININPUTCONVEYOR"]) as events:
            assert 24 in (await anext(events)).reports
        assert setup_of(equipment) == before


@pytest.mark.parametrize("vids", [[COUNT, TEXT], [HEAT]])
async def test_what_a_crashed_host_left_stays_as_it_was_found(vids, clock):
    equipment = machine()
    async with simulated(equipment) as (host, _), host.events(MADE, report=Part):
        (rptid,) = equipment.reports
    async with simulated(equipment) as (host, _):
        await host.reports.define({rptid: vids, 10: [HEAT]})
        await host.reports.link({MADE: [rptid], OTHER: [10]})
        await host.reports.enable(MADE, OTHER)
    async with simulated(equipment) as (host, _):
        async with host.events(MADE, report=Part) as events:
            equipment.trigger(MADE, {COUNT: 6})
            assert (await anext(events)).data == Part(6, "x")
        assert (equipment.reports, equipment.links) == (
            {rptid: vids, 10: [HEAT]},
            {MADE: [rptid], OTHER: [10]},
        )
        assert OTHER in equipment.enabled_events


async def test_leftovers_on_equipment_that_cannot_show_its_set_up(caplog, clock):
    script = Script(S2F33=[b(3), OK], S2F35=[b(3), OK])
    async with script.host() as host, host.events(100, report=Part):
        rptid = u4(script.rptid())
        assert "its links may have been replaced" in caplog.text
        assert [body[8:] for body in script.bodies("S2F33")[1:] + script.bodies("S2F35")[1:]] == [
            ls(ls(u4(100), ls())),
            ls(ls(u4(100), ls(rptid))),
        ]
        assert script.names()[-1] == "S2F37"


async def test_a_request_inside_the_loop_works_and_acknowledging_never_waits(clock):
    async with simulated() as (host, equipment), host.events(MADE, report=Part) as events:
        for count in range(50):
            equipment.trigger(MADE, {COUNT: count})
        await equipment.wait_sent()
        assert events.buffered == 50
        async for event in events:
            assert await host.read([COUNT]) == {COUNT: 49}
            if event.data.count == 49:
                break


async def test_concurrent_subscriptions_to_one_event(clock):
    async with simulated() as (host, equipment):
        got = []

        async def subscriber(vid):
            async with host.events(MADE, report=[vid]) as events:
                got.extend(event.data for event in await take(events, 1))

        async with trio.open_nursery() as subscribers:
            for vid in (COUNT, TEXT, HEAT):
                subscribers.start_soon(subscriber, vid)
            await trio.sleep(1)
            equipment.trigger(MADE)
        assert sorted(got, key=list) == [{COUNT: 0}, {TEXT: "x"}, {HEAT: 20.0}]
        assert setup_of(equipment) == NOTHING


async def test_subscribing_off_line_says_so(clock):
    async with simulated(online=False) as (host, equipment):
        equipment.control_state = "host-offline"
        with pytest.raises(gemhost.AbortedError, match="off-line"):
            async with host.events(MADE, report=Part):
                pass
        await host.go_online()
        async with host.events(MADE, report=Part):
            assert equipment.enabled_events == {MADE}
        assert setup_of(equipment) == NOTHING


async def test_a_refused_subscription_leaves_a_durable_set_up_as_it_was(clock):
    equipment = machine()
    async with simulated(equipment) as (host, _), host.events(MADE, report=Part, durable=True):
        before = setup_of(equipment)
    async with simulated(equipment) as (host, _):
        with pytest.raises(gemhost.UnknownIdError):
            await host.events(999, report=Part).__aenter__()
    assert setup_of(equipment) == before


async def test_clearing_by_hand_ends_no_subscription_even_while_it_is_set_up_again(clock):
    async with simulated() as (host, equipment), host.events(MADE, report=Part) as events:
        for _ in range(3):
            await host.reports.clear()
        await trio.sleep(1)
        equipment.trigger(MADE, {COUNT: 8})
        assert (await anext(events)).data.count == 8


async def test_slow_equipment_is_still_cleaned_up(clock):
    async with simulated() as (host, equipment):
        equipment.faults.delay = 10
        async with host.events(MADE, report=Part):
            pass
    assert setup_of(equipment) == NOTHING
