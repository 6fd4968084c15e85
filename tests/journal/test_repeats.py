import pytest
import trio

import gemhost
from gemhost._host.journaling.repeats import Repeats, fingerprint
from gemhost._link.frame import Frame

from ..link.peers import ENQ, block, system_of
from ..link.test_secs1 import by_hand
from ..plant import CEID, Plant, numbers
from ..script import ABORT, IDENTITY, SILENCE, Script
from ..wire import OK, a, b, hsms, ls, s6f11, u1, u4
from .kit import QUICK, REPORT, collecting, connect, take, until

ALARM = ls(b(0x81), u4(7), a("Jam"))


def flags(records):
    return [record.maybe_repeat for record in records]


async def test_identical_events_on_a_sound_link_are_not_flagged(path):
    script = Script()
    async with script.listening() as url:
        for _ in range(2):  # nor after a clean stop
            async with connect(url, path, spool=False) as host, host.events() as events:
                await script.write(b"".join(hsms("S6F11 W", s6f11(5), n) for n in range(3)))
                assert flags(await take(events, 3)) == [False] * 3


async def test_after_a_lost_link_each_doubtful_record_flags_one_like_it(path):
    script = Script()
    async with (
        script.host(journal=path, timers=QUICK) as host,
        host.events() as events,
        host.alarms() as alarms,
    ):
        await script.send("S6F11 W", s6f11(4))
        await host.ping()  # the answer shows that this one's acknowledgement has arrived
        await script.send("S6F11 W", s6f11(5))
        await script.send("S5F1 W", ALARM)
        await script.stream.aclose()
        await until(lambda: host.stats.reconnects)
        renumbered = ls(u1(77), u4(5), ls())
        for body in (s6f11(4), renumbered, s6f11(5), s6f11(6)):
            await script.send("S6F11 W", body)
        await script.send("S5F1 W", ALARM)
        assert flags(await take(events, 6)) == [False, False, False, True, False, False]
        assert flags(await take(alarms, 2)) == [False, True]
    assert flags(gemhost.Journal(path).events()) == [False, False, False, True, False, False]


async def test_doubt_outlives_hosts_that_never_hear_the_repeat(path):
    script = Script(S1F1=SILENCE)
    timers = gemhost.Timers(probe=0.05)
    async with script.listening() as url:
        async with connect(url, path, spool=False, timers=timers):
            await script.send("S6F11 W", s6f11(5))
        script.answers = Script().answers
        async with connect(url, path, spool=False) as host:
            await script.send("S6F11 W", s6f11(6))
            await host.ping()
        async with connect(url, path, spool=False) as host, host.events() as events:
            await script.send("S6F11 W", s6f11(5))
            assert flags(await take(events, 1)) == [True]


async def test_a_spool_shows_that_the_last_records_were_answered_too_late(path):
    script = Script()
    async with script.host(journal=path) as host, host.events() as events:
        await script.send("S6F11 W", s6f11(5))
        await host.ping()
        script.answers["S6F23"] = [OK, OK, b(2)]
        async with trio.open_nursery() as nursery:
            nursery.start_soon(host.spool.drain)
            for batch in (1, 2):
                await until(lambda batch=batch: script.names().count("S6F23") >= batch)
                await script.send("S6F11 W", s6f11(5))
        assert flags(await take(events, 3)) == [False, True, False]


class GoingOffLine(Plant):
    """Just after its first event, whose acknowledgement it then discards."""

    has_gone = False

    async def _handle(self, raw):
        if raw[6:8] == bytes([6, 12]) and not self.has_gone:
            self.has_gone, self.is_online, self.may_go_online = True, False, False
            self._fail()
        else:
            await super()._handle(raw)

    async def stay_off_line(self, seconds):
        await trio.sleep(seconds)
        asked = self.names().count("S1F17")
        await until(lambda: self.names().count("S1F17") > asked + 1)


@pytest.mark.parametrize("link_breaks", ["before", "after"])
async def test_doubt_outlives_an_off_line_spell(path, link_breaks):
    timers = gemhost.Timers(t3=0.8, t5=0.02, probe=0.8, linktest=0.1)
    async with collecting(path, GoingOffLine(), timers=timers) as (plant, _, events):
        await until(lambda: "S6F23" in plant.names())
        plant.fire()
        await until(lambda: plant.has_gone)
        if link_breaks == "before":
            await plant.drop_link()
        await plant.stay_off_line(2.1 * timers.t3)
        if link_breaks == "after":
            await plant.drop_link()
        plant.may_go_online = True
        both = await take(events, 2)
    assert (numbers(both), flags(both)) == ([1, 1], [False, True])


@pytest.mark.parametrize("is_noticed", [False, True])
async def test_doubt_outlives_a_host_that_stops_while_the_equipment_is_off_line(path, is_noticed):
    plant = GoingOffLine()
    async with plant.listening() as url:
        timers = gemhost.Timers(t5=0.02, linktest=0.1 if is_noticed else 60)
        async with connect(url, path, timers=timers) as host, host.events(CEID, report=REPORT, resume="mes"):
            plant.fire()
            await until(lambda: plant.has_gone and (host.state == "offline" or not is_noticed))
        plant.may_go_online = True
        async with connect(url, path) as host, host.events(CEID, report=REPORT, resume="mes") as events:
            assert flags(await take(events, 2)) == [False, True]


async def test_doubt_outlives_a_drain_that_is_put_off(path):
    script, timers = Script(), gemhost.Timers(t3=0.8, t5=3.2, probe=0.8)
    async with script.host(journal=path, timers=timers) as host, host.events() as events:
        await script.send("S6F11 W", s6f11(5))

        def abort_as_if_off_line(_):
            script.answers["S1F1"] = [ABORT, IDENTITY]
            return ABORT

        script.answers["S6F23"] = abort_as_if_off_line
        await script.write(hsms("S9F9", b(*hsms("S6F11 W", b"", 1)[4:]), 77))
        await until(lambda: "S6F23" in script.names())
        for _ in range(3):
            await trio.sleep(0.6)
            await host.ping()
        await script.send("S6F11 W", s6f11(5))
        assert flags(await take(events, 2)) == [False, True]


async def test_on_secs1_a_question_that_overtakes_an_acknowledgement_does_not_vouch_for_it(path, nursery):
    async with by_hand(journal=path, name="line1", timers=QUICK) as (host, line), host.events() as events:
        nursery.start_soon(host.ping)
        assert await line.read() == ENQ
        await line.send(block(6, 11, 9, s6f11(5), wait=True))
        await take(events, 1)
        question = await line.receive()
        assert await line.read() == ENQ  # for S6F12, which never arrives
        await line.send(block(1, 2, system_of(question), IDENTITY))
    async with by_hand(journal=path, name="line1") as (host, line), host.events() as events:
        await line.send(block(6, 11, 1, s6f11(5)))
        assert flags(await take(events, 1)) == [True]


def came(repeats, seq, now):
    repeats.came(Frame(0, 6, 11, True, seq, b""), seq, 99, now)


def test_a_record_that_waits_nearly_t3_for_its_answer_may_come_again():
    for delay, expected in ((30, False), (44, True)):
        came(repeats := Repeats(t3=45), 1, now=0)
        repeats.answered([1], delay)
        assert repeats.is_repeat(99, delay) is expected


def test_a_question_vouches_only_for_what_was_answered_before_it():
    came(repeats := Repeats(t3=45), 1, now=0)
    repeats.answered([1], 0)
    came(repeats, 2, now=0)
    repeats.asked(500)
    repeats.answered([2], 0)
    repeats.was_told(500, 1, is_spool_empty=True)
    assert repeats.settled_to == 0  # it may yet turn out to have mislaid that one
    repeats.stopped_cleanly()
    assert repeats.settled_to == 1


def test_doubt_ends_once_the_spool_has_been_empty_for_t3():
    came(repeats := Repeats(t3=45), 1, now=0)
    repeats.link_ended()
    for now, is_empty, settled_to in (
        (1, False, 0),
        (100, False, 0),
        (200, True, 0),
        (244, True, 0),
        (246, True, 1),
    ):
        repeats.asked(now)
        repeats.was_told(now, now, is_spool_empty=is_empty)
        assert repeats.settled_to == settled_to
    assert not repeats.is_repeat(99, 247)


def test_only_the_dataid_is_left_out_of_the_comparison():
    def s6f9(dataid, ceid):
        return fingerprint(6, 9, ls(b(0), dataid, u4(ceid), ls()))

    assert s6f9(u4(1), 5) == s6f9(a("two"), 5) != s6f9(u4(1), 6)
    assert fingerprint(6, 1, ls(u4(1), u4(2), a(), ls())) != fingerprint(6, 1, ls(u4(9), u4(2), a(), ls()))
