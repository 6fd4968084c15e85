"""The set-up, names and state on equipment with odd habits."""

import contextlib

import pytest
import trio

import gemhost
from gemhost import Profile
from gemhost.secs2 import U1, U2

from ..kit import take, until
from ..model import Model
from ..plant import CEID, OTHER, Plant, numbers
from ..script import ABORT, SILENCE
from ..wire import OK, a, b, ls, parse, u4

BOUND = 30 + 45
BLIND = dict.fromkeys(["S6F15", "S6F19", "S6F21"], "S9F5")


def misattributed(event):
    return {vid: value for vid, value in event.values.items() if value % 1000 != vid}


async def reconnect(plant, host):
    before = len(plant.connected_at)
    await plant.drop_link()
    await until(lambda: len(plant.connected_at) > before)
    await host.wait_ready()


async def test_equal_values_do_not_prove_that_a_report_is_the_same(clock):
    """S6F19 but no S6F21. After a restart every counter is 0."""
    plant = Plant(S6F21="S9F5")
    usual = plant._values
    plant._values = lambda rptid: usual(rptid) if plant.count else [u4(0)] * len(usual(rptid))
    async with plant.host() as host:
        await host.reports.define({10: [3, 4]})
        await host.reports.link({CEID: [10]})
        await host.reports.enable(CEID)
        async with host.events(CEID, report=[3, 4]) as events:
            plant.forget()
            plant.put_up(10, [5, 6])
            await reconnect(plant, host)
            await trio.sleep(600)
            plant.fire()
            (event,) = await take(events, 1)
            assert event.data == {3: 1003, 4: 1004}


async def test_a_deleted_report_that_comes_back_is_not_read_by_its_old_vids(clock):
    plant = Plant()
    async with plant.host() as host, host.events() as events:
        await host.reports.define({10: [3, 4]})
        await host.reports.delete(10)
        plant.put_up(10, [5, 6])
        await trio.sleep(600)
        for _ in range(5):
            plant.fire()
            await trio.sleep(60)
        assert not any(map(misattributed, await take(events, 5)))


@pytest.mark.parametrize("how", ["operator", "request"])
async def test_subscribing_enables_an_event_that_was_enabled_long_ago(how, clock):
    plant = Plant()
    async with plant.host() as host:
        async with host.events(CEID, report=[1], durable=True):
            pass
        if how == "operator":
            plant.setup.enabled.clear()
        else:
            await host.request(f"S2F37 W <L <BOOLEAN FALSE> <L <U4 {CEID}>>>.")
        await trio.sleep(3601)
        async with host.events(CEID, report=[1]):
            assert plant.fire() is not None


async def test_an_event_seen_to_come_stays_enabled_after_a_second_subscription(clock):
    plant = Plant()
    async with plant.host() as host:
        async with host.events(CEID, report=[1]):
            pass
        plant.put_up(10, [5])
        await trio.sleep(100)
        plant.fire()
        await trio.sleep(100)
        async with host.events(CEID, report=[1]):
            pass
    assert plant.setup.enabled == {CEID}


async def test_cancelling_during_a_slow_s2f33_leaves_no_report(clock):
    plant = Plant()
    plant.delays["S2F33"] = 3
    async with plant.host() as host:
        with trio.move_on_after(1):
            async with host.events(CEID, report=[1]):
                pass
        await trio.sleep(200)
    assert not plant.setup.reports


async def test_alarms_are_enabled_again_though_one_was_disabled_by_hand(clock):
    enabled = set()

    def switch(message):
        on, alid = parse(message.body)[0]
        (enabled.update if on else enabled.difference_update)({7, 8} if alid is None else {alid})
        return OK

    plant = Plant(S5F3=switch)
    async with plant.host() as host, host.alarms():
        await host.disable_alarms(7)
        enabled.clear()
        await plant.send("S1F1 W")
        await trio.sleep(3600)
        assert 8 in enabled


async def test_many_alarms_are_enabled_again_in_time(clock):
    """No S5F7, and no "all" in S5F3."""
    enabled = set()

    def switch(message):
        alid = parse(message.body)[0][1]
        enabled.add(alid)
        return b(alid is None)

    plant = Plant(S5F3=switch, S5F5=ls(*(ls(b(1), u4(n), a(f"A{n}")) for n in range(200))))
    async with plant.host() as host, host.alarms():
        enabled.clear()
        await plant.send("S1F1 W")
        await trio.sleep(BOUND)
        assert len(enabled) == 200


async def test_off_line_equipment_that_still_answers_s1f1(clock):
    plant = Plant()
    usual = plant.answer_to
    plant.answer_to = lambda name: plant.S1F1 if name == "S1F1" else usual(name)
    async with plant.host() as host, host.events(CEID, report=[1]):
        plant.is_online = False
        await trio.sleep(3600)
        assert plant.is_online


@pytest.mark.parametrize("looks", ["nothing", "S6F15"])
async def test_u2_spool_is_readable_after_a_dropped_link(looks, clock):
    plant = Plant(**{name: answer for name, answer in BLIND.items() if name != looks})
    async with plant.host(profile=Profile(id_format=U2)) as host:
        await host.spool.configure({6: []})
        async with host.events(CEID, report=[1, 2], durable=True) as events:
            await plant.drop_link()
            await trio.sleep(1)
            fired = [plant.fire() for _ in range(3)]
            assert numbers(await take(events, 3)) == fired


@pytest.mark.parametrize("looks", ["nothing", "S6F15"])
async def test_u2_collector_restarts_do_not_pile_up_reports(looks, clock):
    plant = Plant(**{name: answer for name, answer in BLIND.items() if name != looks})
    async with plant.listening() as url:
        for _ in range(25):
            async with (
                gemhost.connect(url, profile=Profile(id_format=U2)) as host,
                host.events(CEID, report=[1, 2], durable=True),
            ):
                pass
            await trio.sleep(1)
    assert len(plant.setup.reports) <= 2, (len(plant.setup.reports), len(plant.setup.links[CEID]))


async def test_s6f21_that_leaves_out_a_data_variable(clock):
    plant = Plant()

    def only_valid(message):
        vids = plant.setup.reports.get(parse(message.body)[0], ())
        return ls(*(ls(u4(vid), u4(vid)) for vid in vids if vid != 2))

    plant.answers["S6F21"] = only_valid
    async with plant.host() as host, host.events(CEID, report=[1, 2]):
        await trio.sleep(3600)
    assert len(plant.setup.reports) == 0


async def test_checks_leave_a_slow_line_idle_and_do_not_hold_up_subscribing(clock):
    plant = Plant(Model({*range(1, 100)}, {*range(100, 200)}))
    async with plant.host() as host, contextlib.AsyncExitStack() as stack:
        for n in range(1, 61):
            await stack.enter_async_context(host.events(100 + n, report=[n]))
        plant.delays["all"] = 0.5
        before = len(plant.log)
        await trio.sleep(600)
        sent, start = len(plant.log) - before, trio.current_time()
        async with host.events(CEID, report=[99]):
            waited = trio.current_time() - start
        plant.delays.clear()
    assert sent < 600 and waited < 10, (sent, waited)


async def test_a_busy_spell_does_not_end_a_live_subscription(clock):
    """All but stream 1 is aborted for two seconds after a reconnect."""
    plant = Plant()
    usual, busy = plant.answer_to, [0]
    plant.answer_to = lambda name: (
        ABORT
        if busy[0] and name[:3] != "S1F" and trio.current_time() < plant.connected_at[-1] + 2
        else usual(name)
    )
    async with plant.host() as host, host.events(CEID, report=[1]) as events:
        busy[0] = 1
        await reconnect(plant, host)
        await trio.sleep(100)
        assert [plant.fire()] == numbers(await take(events, 1))


@pytest.mark.parametrize("made", ["by hand", "by a subscription, with U1"])
async def test_a_subscription_does_not_read_a_reused_rptid_by_its_old_vids(made, clock):
    plant = Plant()
    async with plant.host(profile=Profile(id_formats={} if made == "by hand" else {"RPTID": U1})) as host:
        if made == "by hand":
            await host.reports.define({(freed := 10): [3, 4]})
            await host.reports.delete(10)
        else:
            async with host.events(OTHER, report=[3, 4]):
                (freed,) = plant.setup.reports
        async with host.events(CEID, report=[3]) as events:
            plant.setup.links[CEID] = []  # the event is relinked; our report stays defined
            plant.put_up(freed, [5, 6])
            for _ in range(60):
                plant.fire()
                await trio.sleep(10)
            last = (await take(events, 60))[-1]
            assert last.data == {3: 60003}


async def test_slow_equipment_is_seen_to_be_off_line(clock):
    plant = Plant()
    plant.delays["all"] = 2.5
    async with plant.host() as host, host.events(CEID, report=[1]):
        plant.is_online = False
        await trio.sleep(3600)
        assert plant.is_online


async def test_slow_equipment_going_off_line_does_not_end_a_trace(clock):
    plant = Plant()
    plant.delays["all"] = 2.5
    async with plant.host() as host, host.trace([1], period=1) as samples:
        plant.is_online = plant.may_go_online = False
        with trio.move_on_after(300) as waiting:
            await anext(samples)
        assert waiting.cancelled_caught and host.state == "offline"


@pytest.mark.parametrize("durable", [False, True])
async def test_reconnects_do_not_link_a_report_again_and_again(durable, clock):
    plant = Plant(Model({*range(1, 10)}, {CEID}, relinking="adds"), **BLIND)
    async with plant.host() as host, host.events(CEID, report=[1], durable=durable):
        for _ in range(10):
            await reconnect(plant, host)
            plant.fire()
            await trio.sleep(1)
        assert len(plant.setup.links[CEID]) <= 2


async def test_many_subscriptions_do_not_multiply_the_links(clock):
    plant = Plant(Model({*range(1, 30)}, {CEID}, relinking="adds"))
    async with plant.host() as host, contextlib.AsyncExitStack() as stack:
        for vid in range(1, 21):
            await stack.enter_async_context(host.events(CEID, report=[vid]))
        assert len(plant.setup.links[CEID]) <= 21, len(plant.setup.links[CEID])


async def test_links_hidden_by_our_own_disabling_are_kept(clock):
    plant = Plant(Model({*range(1, 10)}, {CEID}, relinking="replaces", hides_disabled=True))
    plant.put_up(10, [5, 6])
    async with plant.host() as host:
        for _ in range(2):
            async with host.events(CEID, report=[1]):
                pass
            await trio.sleep(5)
    assert plant.setup.links == {CEID: [10]}


async def test_a_learned_name_survives_two_reconnects_with_a_slow_list(clock):
    plant = Plant(S1F21=ls(ls(u4(5), a("Barcode"), a())), S2F29=ls())
    async with plant.host() as host, host.events(CEID, report=["Barcode"]) as events:
        plant.delays["S1F21"] = 3
        for _ in range(2):
            await reconnect(plant, host)
            await trio.sleep(100)
        plant.fire()
        assert (await take(events, 1))[0].data == {"Barcode": 1005}


async def test_a_new_softrev_with_a_slow_list_does_not_end_the_subscription(clock):
    plant = Plant(S1F21=ls(ls(u4(5), a("Barcode"), a())), S2F29=ls())
    async with plant.host() as host, host.events(CEID, report=["Barcode"]) as events:
        plant.delays["S1F21"], plant.revision = 3, "1.1"
        await reconnect(plant, host)
        await trio.sleep(100)
        plant.fire()
        assert (await take(events, 1))[0].data == {"Barcode": 1005}


@pytest.mark.parametrize(("answer", "online"), [(ABORT, True), (SILENCE, False)])
async def test_healthy_equipment_without_s1f1_stays_ready(answer, online, clock):
    plant = Plant(S1F1=answer)
    async with (
        plant.host(online=online) as host,
        host.events(CEID, report=[1]),
        host.link_changes() as changes,
    ):
        await trio.sleep(3600)
        assert changes.buffered == 0, changes.buffered


async def test_a_slow_trace_is_restored_after_a_restart_that_s1f1_announces(clock):
    plant = Plant()
    async with plant.host() as host, host.trace([1], period=600):
        await plant.send("S1F1 W")
        await trio.sleep(BOUND)
        assert len(plant.bodies("S2F23")) == 2


async def test_an_alarm_is_not_routed_by_a_name_of_the_old_software(clock):
    def listing(jam, door):
        return ls(ls(b(1), u4(jam), a("Jam")), ls(b(1), u4(door), a("Door")))

    plant = Plant(S5F5=listing(7, 8))
    async with plant.host() as host, host.alarms("Jam") as alarms:
        plant.answers["S5F5"], plant.revision = listing(8, 7), "2.0"
        plant.delays["S1F17"], plant.in_order = 1, False
        await plant.drop_link()
        await until(lambda: len(plant.connected_at) == 2 and plant.is_communicating)
        plant.post("S5F1 W", ls(b(0x81), u4(7), a("Door")))
        await trio.sleep(30)
        assert [alarm.text for alarm in await take(alarms, alarms.buffered)] == []


async def test_u2_spool_is_readable_when_a_variable_is_a_fast_counter(clock):
    """S6F19 but no S6F21. One variable, like a clock, differs at each reading."""
    plant, ticks = Plant(S6F21="S9F5"), iter(range(10**6))
    plant.answers["S6F19"] = lambda message: ls(
        *(u4(next(ticks) if vid == 2 else vid) for vid in plant.setup.reports.get(parse(message.body)[0], ()))
    )
    async with (
        plant.host(profile=Profile(id_format=U2)) as host,
        host.events(CEID, report=[1, 2], durable=True) as events,
    ):
        await host.spool.configure({6: []})
        await plant.drop_link()
        await trio.sleep(1)
        fired = [plant.fire() for _ in range(3)]
        assert numbers(await take(events, 3)) == fired
