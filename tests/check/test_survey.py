"""What a check finds out about equipment with the habits seen in the field."""

import pytest
import trio

import gemhost
from gemhost._check.run import Check, Order

from ..kit import free_port
from ..plant import CEID, Blocked, Plant
from ..script import ABORT, IDENTITY, SILENCE, USUAL, Script
from ..wire import a, b, control, hsms, ls, parse, u2, u4
from .kit import ONLY_ASKS, Oven, checked, connected, findings_of, firing, line_of, outcomes


async def test_by_default_it_only_asks(clock):
    (oven := Oven()).put_up(5, [1, 2])
    before, steps = oven.setup.copy(), []
    found = await findings_of(oven, progress=steps.append)
    assert {*oven.names()} == ONLY_ASKS
    assert oven.setup == before
    assert (found.model, found.establishing.accepted, found.control_state) == ("PLANT", "S1F13", "on-line")
    assert line_of(found) == "gemhost.connect(URL)"
    assert "S1F11: list status variables" in steps
    assert (outcomes(found)["S1F17"], "online=False" in found.result("S1F17", "").detail) == (
        "not asked",
        True,
    )


async def test_it_tells_answered_ignored_aborted_rejected_and_malformed_apart(clock):
    oven = Oven(S1F21=SILENCE, S2F29=ABORT, S5F5="S9F3", S1F23=ls(a("x")), S5F7=[ABORT, ls()], S7F19=b"\xff")
    found = await findings_of(oven)
    assert [
        outcomes(found)[name] for name in ("S1F11", "S1F21", "S2F29", "S5F5", "S1F23", "S5F7", "S7F19")
    ] == [*("answered", "ignored", "aborted", "rejected", "malformed", "answered", "malformed")]
    assert trio.current_time() < 10


@pytest.mark.parametrize("in_order", [True, False])
async def test_slow_is_not_ignored_and_gets_more_patience(in_order, clock):
    oven = Oven()
    oven.delays, oven.in_order = {"S6F15": 3}, in_order
    found = await findings_of(oven)
    assert (found.result("S6F15", "").outcome, found.result("S6F15", "").seconds) == (
        "answered",
        pytest.approx(3),
    )
    assert line_of(found) == "gemhost.connect(URL, timers=gemhost.Timers(probe=6))"
    assert any("out of order" in note for note in found.notes) != in_order


async def test_an_answer_after_the_wait_is_reported_as_late(clock):
    oven = Oven(S1F21=SILENCE, S2F29=SILENCE)
    oven.delays, oven.in_order = {"S1F11": 6}, False
    result = (await findings_of(oven)).result("S1F11", "")
    assert (result.outcome, result.seconds, result.detail) == (
        "answered",
        pytest.approx(6),
        "late, and out of order",
    )


@pytest.mark.parametrize(
    ("answers", "options"),
    [
        ({"S1F13": "S9F5", "S1F65": ls(b(0), IDENTITY)}, ', establish="S1F65"'),
        ({"S1F13": SILENCE, "S1F65": b(0)}, ', establish="S1F65"'),
        ({"S1F13": "S9F5", "S1F17": "S9F5"}, ', establish="S1F1", online=False'),
        ({"S1F13": SILENCE, "S1F65": SILENCE, "S1F17": SILENCE}, ', establish="S1F1", online=False'),
        ({"S1F13": [SILENCE, ls(b(0), IDENTITY)], "S1F65": SILENCE}, ""),
        ({"S1F13": [ABORT, ls(b(0), IDENTITY)]}, ""),
        ({"S1F13": [SILENCE, ls(b(0), IDENTITY)], "S1F65": b(0)}, ""),
    ],
    ids=[
        "S1F65",
        "S1F13 ignored",
        "before GEM",
        "before GEM and silent",
        "deaf at first",
        "one abort",
        "both",
    ],
)
async def test_the_line_suits_the_way_it_establishes(answers, options, clock):
    async with Script(**answers).listening() as url:
        found = await checked(url)
        assert line_of(found) == f"gemhost.connect(URL{options})"
        assert trio.current_time() < 15
        async with connected(found) as host:
            assert host.identity.model == found.model == "HS50"


class OwnDevice(Script):
    def __init__(self, rejects):
        super().__init__()
        self.rejects = rejects

    async def _handle(self, raw):
        if raw[9] or raw[4:6] == b"\0\7":
            await super()._handle(raw)
        elif self.rejects:
            await self.write(hsms("S9F1", b(*raw[4:14]), 99, device=7))
        if raw[9] == 1 and not self.rejects:
            await self.write(hsms("S1F13 W", IDENTITY, 99, device=7))


@pytest.mark.parametrize("rejects", [True, False])
async def test_it_finds_the_device_id(rejects, clock):
    found = await findings_of(OwnDevice(rejects))
    assert (line_of(found), outcomes(found)["S1F1"]) == ("gemhost.connect(URL, device_id=7)", "answered")


@pytest.mark.parametrize(
    ("answers", "words"),
    [
        ({"S1F13": ls(b(1), ls())}, "COMMACK 1"),
        (dict.fromkeys(["S1F1", "S1F13", "S1F65"], SILENCE), "answers none"),
        ({"S1F13": "S9F5", "S1F1": ABORT}, "S1F1 is aborted"),
    ],
)
async def test_no_communication_is_an_error(answers, words, clock):
    with pytest.raises(gemhost.ConnectError, match=words):
        await findings_of(Script(**answers))
    assert trio.current_time() < 55


async def test_ids_that_must_be_u2_padding_and_latin_1(clock):
    script = Script(
        S1F11=ls(ls(u2(1), a(b"Geh\xe4use"), a())),
        S1F3=lambda message: "S9F7" if u4(1) in message.body else ls(a("LOT-1   ")),
    )
    async with script.listening() as url:
        found = await checked(url)
        assert (found.ids["VID"].sends, found.ids["VID"].takes) == (["U2"], "U2")
        script.log.clear()
        async with connected(found) as host:
            assert await host.read(["Gehäuse"]) == {"Gehäuse": "LOT-1"}
    assert script.bodies("S1F3") == [ls(u2(1))]
    assert 'encoding="latin-1"' in line_of(found)


async def test_vids_that_must_be_one_array(clock):
    script = Script(
        S1F11=ls(ls(u4(1), a("Heat"), a())),
        S1F3=lambda message: ls(u2(5)) if message.body == u4(1) else "S9F7",
    )
    assert (
        line_of(await findings_of(script))
        == "gemhost.connect(URL, profile=gemhost.Profile(array_requests=True))"
    )


@pytest.mark.parametrize(
    ("stamp", "spelling"),
    [
        ("260105080000", "12 digits"),
        ("2026010508000000", "16 digits"),
        ("2026-01-05T08:00:00Z", "ISO 8601 with a zone"),
    ],
)
async def test_the_format_of_its_clock(stamp, spelling, clock):
    assert (await findings_of(Script(S2F17=a(stamp)))).clock.format == spelling


async def test_it_is_not_told_the_time(clock):
    equipment = gemhost.sim.Equipment(asks_time=True)
    async with equipment.serve() as url, gemhost.connect(url, clock=None) as host:
        await host.request('S2F31 W <A "010203040506">')
    async with equipment.serve() as url:
        found = await checked(url)
    assert found.clock.asks_the_host
    assert equipment["Clock"].startswith("20010203")


async def test_off_line_equipment_stays_so_or_is_put_back(clock):
    equipment = gemhost.sim.Equipment()
    equipment.control_state = "host-offline"
    async with equipment.serve() as url:
        found = await checked(url)
        assert (found.control_state, equipment.control_state) == ("off-line", "host-offline")
        assert "S1F17" not in [message.name for message in equipment.received]
        assert outcomes(await checked(url, online=True))["S1F11"] == "answered"
        assert equipment.control_state == "host-offline"
        equipment.control_state = "local"
        assert (await checked(url, online=True)).control_state == "on-line, local"
        assert equipment.control_state == "local"


async def test_aborting_only_s1f1_is_not_being_off_line(clock):
    assert (await findings_of(Oven(S1F1=ABORT))).control_state == "on-line"


async def test_an_event_that_comes_meanwhile_stays_on_the_equipment(clock):
    plant, warnings = firing(Oven()), []
    async with plant.listening() as url:
        await checked(url, warn=warnings.append)
        await trio.sleep(1)
    assert (plant.acknowledged, len(plant.queue)) == ([], 1)
    assert warnings == [f"These came, and are left unanswered for the equipment to spool: 1 of event {CEID}"]


async def test_equipment_that_waits_for_its_acknowledgement_gets_it_only_on_the_users_word(clock):
    with pytest.raises(gemhost.ReplyTimeoutError, match="--acknowledge"):
        await findings_of(plant := firing(Blocked(t3=100)))
    assert plant.acknowledged == []

    plant, warnings = firing(Blocked()), []
    found = await findings_of(plant, warn=warnings.append, acknowledge=True)
    assert (plant.acknowledged, "ignored" in outcomes(found).values()) == ([1], False)
    assert warnings == [f"These came, and the equipment will not send them again: 1 of event {CEID}"]


async def test_its_wait_for_an_acknowledgement_is_not_taken_for_slowness(clock):
    found = await findings_of(plant := firing(Blocked(t3=10)))
    assert (plant.acknowledged, len(plant.queue), line_of(found)) == ([], 1, "gemhost.connect(URL)")


@pytest.mark.parametrize(("delay", "timers"), [(7, "probe=14"), (20, "probe=40"), (25, "probe=50, t3=50")])
async def test_equipment_that_is_slow_in_everything_is_timed_right(delay, timers, clock):
    oven = firing(Oven(t3=10_000))
    oven.delays = {"all": delay}
    found = await findings_of(oven)
    assert [*{each.seconds for each in found.messages} - {None}] == [pytest.approx(delay)]
    assert line_of(found) == f"gemhost.connect(URL, timers=gemhost.Timers({timers}))"
    assert oven.acknowledged == []


async def test_equipment_that_aborts_all_until_it_has_sent_its_own_request(clock):
    async def ask_later():
        await trio.sleep(8)
        script.answers.update(USUAL)
        await script.send("S1F13 W", IDENTITY)

    script = Script(**dict.fromkeys(["S1F1", "S1F13", "S1F65"], ABORT))
    async with trio.open_nursery() as nursery:
        nursery.start_soon(ask_later)
        found = await findings_of(script)
    assert (found.establishing.accepted, line_of(found)) == ("S1F13", "gemhost.connect(URL)")
    assert "until it has sent its own" in found.notes[0]


async def test_a_peer_that_selects_and_leaves_does_not_end_the_wait():
    async def dial():
        while not steps:
            await trio.sleep(0.01)
        async with await trio.open_tcp_stream("127.0.0.1", port) as stray:
            await stray.send_all(control(1, 1))
            await stray.receive_some()
        stream = await trio.open_tcp_stream("127.0.0.1", port)
        await stream.send_all(control(1, 2))
        await Script().serve(stream)

    port, steps = free_port(), []
    async with trio.open_nursery() as nursery:
        nursery.start_soon(dial)
        found = await checked(f"hsms+passive://127.0.0.1:{port}", progress=steps.append)
    assert found.model == "HS50"


async def test_a_format_is_learned_where_it_ends_the_rejections(clock):
    oven = Oven(S1F23=ls(ls(u2(CEID), a(), ls())))
    oven.answers["S6F15"] = lambda message: ls() if message.body == u2(CEID) else "S9F7"
    oven.answers["S6F19"] = "S9F7"
    found = await findings_of(oven)
    assert found.ids["CEID"].takes == "U2"
    assert "may not have" in found.result("S6F19", "").detail


async def test_equipment_that_stops_answering_ends_the_check_with_what_was_found(clock):
    script = Script(S1F21=lambda _: script.answers.update(S1F1=SILENCE) or SILENCE)
    async with script.listening() as url:
        with pytest.raises(gemhost.ReplyTimeoutError, match="stopped answering at S1F21"):
            await (check := Check(Order(url=url))).run()
    assert outcomes(check.findings)["S1F11"] == "rejected"


@pytest.mark.parametrize("word_first", [True, False])
async def test_one_text_vid_among_numbers_says_nothing_of_their_format(word_first, clock):
    rows = [ls(u2(10), a("Temp"), a()), ls(u2(11), a("ControlState"), a())]
    rows.insert(0 if word_first else 2, ls(a("SV2"), a("Lot"), a()))
    values = {10: u2(240), 11: u2(4), "SV2": a("A17")}
    script = Script(
        S1F11=ls(*rows), S1F3=lambda sent: ls(*(values.get(vid, ls()) for vid in parse(sent.body)[0]))
    )
    found = await findings_of(script)
    assert (found.ids["VID"].takes, found.control_state) == ("U4", "on-line, local")
    assert line_of(found) == "gemhost.connect(URL)"


@pytest.mark.parametrize("refusal", ["S9F7", ls(ls())])
async def test_the_line_for_digits_in_text_keeps_the_machines_names_working(refusal, clock):
    script = Script(
        S1F11=ls(ls(a("10"), a("Temp"), a())),
        S1F3=lambda sent: ls(u2(240)) if sent.body == ls(a("10")) else refusal,
    )
    async with script.listening() as url:
        found = await checked(url)
        assert found.ids["VID"].takes == "A"
        async with connected(found) as host:
            assert await host.read(["Temp"]) == {"Temp": 240}


async def test_the_line_says_text_where_a_host_would_meet_silence(clock):
    script = Script(
        S1F11=ls(ls(a("10"), a("Temp"), a())),
        S1F3=lambda sent: ls(u2(240)) if sent.body == ls(a("10")) else SILENCE,
    )
    async with script.listening() as url, connected(await checked(url)) as host:
        assert await host.read(["10"]) == {"10": 240}


async def test_the_line_does_not_insist_on_an_s1f17_that_is_refused(clock):
    async with Script(S1F17=b(1)).listening() as url:
        found = await checked(url, online=True)
        assert line_of(found) == "gemhost.connect(URL, online=False)"
        async with connected(found) as host:
            assert host.identity.model == found.model


@pytest.mark.parametrize(("held", "said"), [(0, "empty"), (1200, "1,200 messages in it")])
async def test_it_tells_of_a_spool_that_holds_messages(clock, held, said):
    plant = Plant(S1F11=ls(ls(u4(77), a("SpoolCountActual"), a())), S1F3=ls(u4(held)))
    assert (await findings_of(plant)).spool.startswith(said)
    assert "S6F23" not in plant.names()
    assert (await findings_of(Plant())).spool is None


@pytest.mark.parametrize(("name", "is_siplace"), [("TransportWidth", True), ("BeltSpeed", False)])
async def test_gems_own_numbers_do_not_make_a_machine_a_siplace(clock, name, is_siplace):
    listed = ls(ls(u4(1002006), a("CONTROLSTATE"), a()), ls(u4(612007), a(name), a()))
    assert ("siplace" in line_of(await findings_of(Plant(S1F11=listed)))) == is_siplace
