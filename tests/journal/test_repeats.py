import trio

import gemhost
from gemhost._host.journaling.repeats import Repeats, fingerprint
from gemhost._link.frame import Frame

from ..script import SILENCE, Script
from ..wire import OK, a, b, hsms, ls, s6f11, u1, u4
from .kit import QUICK, connect, take, until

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
