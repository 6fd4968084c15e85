"""Equipment that takes its IDs in one format only."""

import pytest
import trio

import gemhost
from gemhost.secs2 import U1

from ..kit import Part, take
from ..script import Script
from ..wire import OK, a, b, boolean, ls, parse, u1, u2, u4


def leaves(data):
    """The format code and the content of each item that is no list."""
    at = 0
    while at < len(data):
        start = at + 1 + (data[at] & 3)
        code, size = data[at] >> 2, int.from_bytes(data[at + 1 : start])
        at = start + (size if code else 0)
        if code:
            yield code, data[start:at]


def text(number):
    return a(str(number))


class Strict(Script):
    """VIDs 1 and 2, constant 4, event 100 with the factory's report 10, and alarm 7. S2F35 replaces links."""

    def __init__(self, form=u2, refusal="S9F7", lists=True, refusals=()):
        self.form, self.code = form, form(1)[0] >> 2
        self.reports, self.links = {10: [2]}, {100: [10]}
        self.refused, self.unknown_ceid = [], b(4)
        answers = {
            "S1F3": lambda vids: ls(*({1: u4(5), 2: a("x")}.get(int(vid), ls()) for vid in vids)),
            "S2F13": lambda vids: ls(*(u1(50) for _ in vids)),
            "S2F15": lambda _: OK,
            "S2F23": lambda _: OK,
            "S2F33": self.define,
            "S2F35": self.link,
            "S2F37": lambda _: OK,
            "S5F3": lambda _: OK,
            "S6F15": self.event,
        }
        if lists:
            names = {1: "Count", 2: "Text"}
            answers["S1F11"] = lambda vids: ls(
                *(ls(form(int(vid)), a(names.get(int(vid), "")), a()) for vid in vids or names)
            )
            answers["S5F5"] = lambda _: ls(ls(b(1), form(7), a("Jam")))
        refusals = dict(refusals)
        super().__init__(
            **{name: self.checked(answer, refusals.get(name, refusal)) for name, answer in answers.items()}
        )

    def checked(self, answer, refusal):
        def handle(message):
            codes = [code for code, _ in leaves(message.body)]
            codes = {
                "S2F15": codes[::2],
                "S2F23": codes[:1] + codes[4:],
                "S2F37": codes[1:],
                "S5F3": codes[1:],
            }.get(message.name, codes)
            if any(code != self.code for code in codes):
                self.refused.append(message.name)
                return refusal(message) if callable(refusal) else refusal
            return answer(parse(message.body)[0])

        return handle

    def define(self, body):
        if any(int(vid) > 2 for _, vids in body[1] for vid in vids):
            return b(4)
        for rptid, vids in body[1]:
            self.reports[int(rptid)] = [*map(int, vids)]
            if not vids:
                del self.reports[int(rptid)]
                self.links[100] = [each for each in self.links[100] if each != int(rptid)]
        return OK

    def link(self, body):
        if any(int(ceid) not in self.links for ceid, _ in body[1]):
            return self.unknown_ceid
        self.links.update({int(ceid): [*map(int, rptids)] for ceid, rptids in body[1]})
        return OK

    def event(self, ceid):
        values, form = {1: u4(5), 2: a("x")}, self.form
        reports = [
            ls(form(rptid), ls(*map(values.get, self.reports[rptid])))
            for rptid in self.links.get(int(ceid), ())
        ]
        return ls(form(0), form(int(ceid)), ls(*reports))


BAD_FORMAT = {"S2F33": b(2), "S2F35": b(2), "S2F37": b(1), "S5F3": b(1), "S2F15": b(1)}
AS_UNKNOWN = {
    **BAD_FORMAT,
    "S2F33": b(4),
    "S2F35": b(4),
    "S6F15": ls(),
    "S1F3": lambda message: ls(*(ls() for _ in parse(message.body)[0])),
    "S2F13": lambda message: ls(*(ls() for _ in parse(message.body)[0])),
    "S1F11": lambda message: ls(*(ls(u4(vid), a(), a()) for vid in parse(message.body)[0])),
}


@pytest.mark.parametrize("form", [u2, u1, text])
@pytest.mark.parametrize("refusals", [{}, BAD_FORMAT], ids=["S9F7", "codes"])
async def test_events_come_in_the_equipments_format_and_the_factorys_link_stays(refusals, form, clock):
    script = Strict(form, refusals=refusals)
    async with script.host() as host:
        async with host.events(100, report=Part) as events:
            assert (len(script.links[100]), script.links[100][0]) == (2, 10)
            await script.send("S6F11 W", script.event(100))
            assert (await take(events, 1))[0].data == Part(5, "x")
        assert (script.reports, script.links) == ({10: [2]}, {100: [10]})
        script.refused.clear()
        async with host.events(100, report=[1]):
            assert not script.refused


async def test_a_restarted_collector_finds_its_report(clock):
    script = Strict()
    for _ in range(2):
        async with script.host() as host, host.events(100, report=Part, durable=True) as events:
            await script.send("S6F11 W", script.event(100))
            assert (await take(events, 1))[0].data == Part(5, "x")
        assert [*script.reports.values()] == [[2], [1, 2]]


@pytest.mark.parametrize("refusals", [{}, BAD_FORMAT, AS_UNKNOWN], ids=["S9F7", "codes", "as unknown"])
async def test_each_call_can_be_the_first(refusals, clock):
    script = Strict(refusals=refusals)
    async with script.host() as host:
        assert await host.read([1, 2]) == {1: 5, 2: "x"}
    async with script.host() as host:
        await host.constants.write({4: U1(60)})
    assert script.bodies("S2F15")[-1] == ls(ls(u2(4), u1(60)))
    async with script.host() as host, host.alarms(7):
        assert script.bodies("S5F3")[-1] == ls(b(0x80), u2(7))
    async with script.host() as host, host.alarms():
        assert script.bodies("S5F3")[-1] == ls(b(0x80), u2())
    async with script.host() as host, host.events(100):
        assert script.bodies("S2F37")[-1] == ls(boolean(True), ls(u2(100)))
    async with script.host() as host, host.trace([1], period=1, samples=3) as samples:
        request = script.bodies("S2F23")[-1]
        assert (request[2:4], request[6:]) == (b"\xa9\x02", a("000001") + u4(3) + u4(1) + ls(u2(1)))
        await script.send("S6F1 W", ls(request[2:6], u2(1), a(), ls(u4(9))))
        assert (await take(samples, 1))[0].data == {1: 9}


async def test_the_format_of_its_events_counts_where_it_has_no_lists(clock):
    script = Strict(lists=False)
    async with script.host() as host:
        await script.send("S6F11 W", script.event(100))
        assert await host.read([1]) == {1: 5}


@pytest.mark.parametrize("refusals", [{}, BAD_FORMAT], ids=["S9F7", "codes"])
async def test_with_nothing_to_go_by_the_error_names_the_setting(refusals, clock):
    script = Strict(lists=False, refusals=refusals)
    async with script.host() as host:
        with pytest.raises(gemhost.RejectedError, match="id_format"):
            await host.read([1])
        with pytest.raises(gemhost.GemError, match="id_format"):
            async with host.events(100, report=Part):
                pass
    assert (script.reports, script.links) == ({10: [2]}, {100: [10]})


async def test_a_profiles_own_format_is_not_overruled(clock):
    script = Strict()
    async with script.host(profile=gemhost.Profile(id_format=U1)) as host:
        with pytest.raises(gemhost.RejectedError, match="id_format"):
            await host.read([1])
    assert script.bodies("S1F3") == [ls(u1(1))]


@pytest.mark.parametrize("refusal", ["S9F7", b(2), b(4)])
async def test_a_refusal_for_another_reason_leaves_the_rptids_as_they_were(refusal, clock):
    """This equipment sends U2 and takes any format, so it may hold the U4 RPTIDs of earlier runs."""

    def define(message):
        return refusal if [99] in [vids for _, vids in parse(message.body)[0][1]] else OK

    def defined(script):
        return next(body[8:] for body in script.bodies("S2F33") if body.endswith(u4(2)))

    names = ls(ls(u2(1), a("Count"), a()), ls(u2(2), a("Text"), a()))
    usual, script = Script(), Script(S1F11=names, S2F33=define)
    async with usual.host() as host, host.events(100, report=Part):
        pass
    async with script.host() as host:
        with pytest.raises(gemhost.GemError):
            async with host.events(100, report=[99]):
                pass
        async with host.events(100, report=Part):
            assert defined(script) == defined(usual)


@pytest.mark.parametrize("refusals", [{}, BAD_FORMAT], ids=["S9F7", "codes"])
@pytest.mark.parametrize(
    ("ceid", "vid", "lrack", "error"),
    [
        (999, 1, b(4), "unknown CEID"),
        (999, 1, b(2), "bad format"),
        (999, 1, "S9F7", "S2F35"),
        (100, 9, b(4), "unknown VID"),
    ],
)
async def test_a_mistyped_id_is_refused_soon_and_leaves_nothing(ceid, vid, lrack, error, refusals, clock):
    script = Strict(refusals=refusals)
    script.unknown_ceid = lrack
    async with script.host() as host:
        with pytest.raises(gemhost.GemError, match=error), trio.fail_after(60):
            async with host.events(ceid, report=[vid]):
                pass
        assert (script.reports, script.links, len(script.log) < 50) == ({10: [2]}, {100: [10]}, True)
        async with host.events(100, report=Part):
            assert len(script.links[100]) == 2


async def test_an_empty_answer_to_u4_is_not_taken_for_a_value(clock):
    def values(known):
        return lambda message: ls(known.get(message.body[2:], ls()))

    script = Script(
        S1F11=lambda message: ls(
            ls(
                u2(3),
                a(
                    "AlarmsSet" * (message.body != ls(u4(3))),
                ),
                a(),
            )
        ),
        S2F29=ls(ls(u2(4), a("Speed"), u1(0), u1(99), u1(50), a())),
        S1F3=values({u2(3): ls(u2(7))}),
        S2F13=values({u2(4): u1(50)}),
        S2F15=OK,
    )
    async with script.host() as host:
        assert [alarm.alid for alarm in await host.active_alarms()] == [7]
    async with script.host() as host:
        assert await host.read(["Speed"]) == {"Speed": 50}
    async with script.host() as host:
        await host.constants.write({"Speed": 60})
    assert script.bodies("S2F15") == [ls(ls(u2(4), u1(60)))]


@pytest.mark.parametrize("form", [u2, text])
async def test_nor_is_it_where_s1f11_lists_all_whatever_is_asked(form, clock):
    values = {ls(form(1)): u4(5), ls(form(2)): ls()}
    script = Script(
        S1F11=ls(ls(form(1), a("Count"), a()), ls(form(2), a("Alarms"), a()), ls(a("LOT"), a("Lot"), a())),
        S1F3=lambda message: ls(values.get(message.body, ls())),
    )
    async with script.host() as host:
        assert await host.read([2]) == {2: []}
        assert await host.read([1]) == {1: 5}


async def test_an_empty_value_stands_where_the_format_that_it_sends_is_refused(clock):
    script = Script(
        S1F11=ls(ls(u1(2), a("Alarms"), a())),
        S1F3=lambda message: ls(ls()) if message.body == ls(u4(2)) else "S9F7",
    )
    async with script.host() as host:
        assert [await host.read([2]) for _ in range(2)] == [{2: []}] * 2


@pytest.mark.parametrize("reads_first", [True, False])
async def test_rptids_stay_u4_where_only_vids_must_be_u2(reads_first, clock):
    """Else one run of a collector could not read the spool of another."""

    def only_u2_vids(answer):
        return lambda message: answer if message.body.endswith(u2(2)) else "S9F7"

    names = ls(ls(u2(2), a("Text"), a()))
    usual, script = Script(), Script(S1F11=names, S1F3=only_u2_vids(ls(a())), S2F33=only_u2_vids(OK))
    async with usual.host() as host, host.events(100, report=[2], durable=True):
        pass
    async with script.host() as host:
        await host.read([2] * reads_first)
        async with host.events(100, report=[2], durable=True):
            assert script.bodies("S2F33")[-1].endswith(u4(usual.rptid()) + ls(u2(2)))


async def test_the_inquiry_goes_in_the_equipments_format_too(clock):
    granted = []

    def grant(message):
        return granted.append(message.body[2:6]) or OK if message.body[2:4] == u2(0)[:2] else "S9F7"

    def define(message):
        return OK if message.body[2:6] in granted else b(1)

    script = Script(S1F11=ls(ls(u2(2), a("Text"), a())), S2F39=grant, S2F33=define)
    async with script.host() as host:
        await host.reports.define({10: range(100)})
    assert len(script.bodies("S2F33")) == len(granted) == 1
