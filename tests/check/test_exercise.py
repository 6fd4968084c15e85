import itertools

import pytest
import trio

import gemhost
from gemhost._check.run import Check, Order

from ..model import Model
from ..plant import CEID, OTHER, Plant
from ..script import ABORT, SILENCE
from ..wire import a, b, ls, parse, u2, u4
from .kit import ENABLED, Oven, checked, findings_of, firing


def model(**habits):
    return Model({*range(1, 10)}, {CEID, OTHER}, **habits)


@pytest.mark.parametrize(
    ("relinking", "disables", "hides"),
    [*itertools.product(["refuses", "adds", "replaces"], [True, False], [True, False])],
)
async def test_it_learns_what_s2f35_does_and_leaves_all_as_it_was(relinking, disables, hides, clock):
    oven = Oven(model(relinking=relinking, linking_disables=disables, hides_disabled=hides))
    oven.put_up(5, [1, 2], OTHER)
    oven.setup.enabled.clear()  # as when its collector is stopped
    before = oven.setup.copy()
    result = (await findings_of(oven, exercise=True)).exercise
    assert oven.setup == before
    assert (result.link, result.relinking, result.linking_disables) == (
        f"linked to CEID {CEID}",
        relinking,
        disables,
    )
    assert (result.report, result.is_as_found) == ("defined and removed", True)


@pytest.mark.parametrize("event", [None, str(CEID)])
async def test_an_event_in_use_is_not_touched(event, clock):
    oven = Oven(model(relinking="replaces"))
    oven.put_up(5, [1], OTHER)
    oven.setup.enabled.add(CEID)
    result = (await findings_of(oven, exercise=True, event=event)).exercise
    assert not {"S2F35", "S2F37"} & {*oven.names()}
    assert result.link.startswith("not tried")


@pytest.mark.parametrize("lacks", ["S6F15", "EventsEnabled"])
async def test_where_use_cannot_be_seen_it_takes_only_a_named_event(lacks, clock):
    oven = Oven(**{"S6F15": SILENCE} if lacks == "S6F15" else {"S1F11": Plant().S1F11})
    async with oven.listening() as url:
        assert "--event" in (await checked(url, exercise=True)).exercise.link
        assert "S2F35" not in oven.names()
        result = (await checked(url, exercise=True, event="event100")).exercise
    assert (result.relinking, result.is_as_found, oven.setup) == ("refuses", None, Oven().setup)


async def test_a_report_that_it_cannot_remove_is_named(clock):
    oven = Oven()
    oven.answers["S2F33"] = lambda message: b(1) if message.body.endswith(ls()) else oven.S2F33(message)
    result = (await findings_of(oven, exercise=True)).exercise
    assert result.is_as_found is False
    assert [
        f"host.reports.delete({rptid})" in each
        for rptid, each in zip(oven.setup.reports, result.left_behind, strict=True)
    ] == [True] * 2


async def test_a_change_that_it_did_not_mean_is_noticed(clock):
    (oven := Oven()).put_up(5, [1], OTHER)
    oven.answers["S2F35"] = lambda message: (oven.setup.links.pop(OTHER, 0) and 0) or oven.S2F35(message)
    result = (await findings_of(oven, exercise=True)).exercise
    assert (result.is_as_found, result.left_behind) == (
        False,
        [f"CEID {OTHER} had the reports [5], and now has []"],
    )


def only_u2(usual):
    return lambda message: "S9F7" if b"\xb1\x04" in message.body else usual(message)


async def test_a_narrow_rptid_is_used_only_if_it_is_seen_to_be_free(clock):
    for shows in (True, False):
        oven = Oven(S1F11=ls(ls(u2(1), a("Count"), a())), **{} if shows else {"S6F19": ABORT, "S6F21": ABORT})
        oven.answers |= {name: only_u2(oven.answers[name]) for name in ("S1F3", "S2F33")}
        oven.setup.reports[65528] = (2,)
        found = await findings_of(oven, exercise=True)
        assert oven.setup.reports == {65528: (2,)}
        assert found.exercise.report.startswith("defined and removed" if shows else "not tried")


@pytest.mark.parametrize("step", range(1, 10))
async def test_it_cleans_up_when_it_is_interrupted(step, clock):
    oven, changes = Oven(model(relinking="adds")), itertools.count(1)

    def interrupting(usual):
        return lambda message: (next(changes) == step and scope.cancel()) or usual(message)

    oven.answers |= {name: interrupting(oven.answers[name]) for name in ("S2F33", "S2F35", "S2F37")}
    async with oven.listening() as url:
        with trio.CancelScope() as scope:
            await checked(url, exercise=True)
    assert scope.cancel_called
    assert oven.setup == Oven().setup


async def test_what_a_lost_link_leaves_behind_is_named(clock):
    oven = Oven()
    oven.answers["S2F35"] = lambda _: oven._nursery.start_soon(oven.drop_link) or SILENCE
    async with oven.listening() as url:
        with pytest.raises(gemhost.LinkLostError):
            await (check := Check(Order(url=url, exercise=True))).run()
    left = " ".join(check.findings.exercise.left_behind)
    assert [str(each) in left for each in (*oven.setup.reports, *oven.setup.enabled)] == [True] * 3


async def test_the_trace_runs_out_or_is_stopped(clock):
    equipment = gemhost.sim.Equipment()
    async with equipment.serve() as url:
        assert (await checked(url, exercise=True)).exercise.trace == "2 samples came, and it ended"
        assert equipment.traces == {}
    result = (await findings_of(oven := Oven(S2F23=b(0)), exercise=True)).exercise
    assert result.trace.startswith("accepted, but 0 of 2 samples came")
    assert (result.is_as_found, "may be in its spool" in result.evidence[-1]) == (None, True)
    assert len(oven.bodies("S2F23")) == 2


async def test_no_trace_is_started_that_would_go_to_the_spool(clock):
    spooling = Oven()
    spooling.names_of[4] = "SpoolCountActual"  # which reads 4
    for oven in (firing(Oven()), spooling):
        assert (await findings_of(oven, exercise=True)).exercise.trace.startswith("not tried")
        assert "S2F23" not in oven.names()


def with_hidden_links(**answers):
    """Every event has a factory's link, which S2F35 would replace."""
    oven = Oven(model(relinking="replaces", hides_disabled=True), **answers)
    for rptid, ceid in enumerate((CEID, OTHER)):
        oven.put_up(rptid, [1], ceid)
    oven.setup.enabled.clear()
    return oven


@pytest.mark.parametrize("answers", [{}, {"S2F37": b(1)}, {"S6F15": ls()}, {"S6F15": ls(u4(0))}], ids=repr)
async def test_an_event_whose_links_stay_hidden_is_not_linked(answers, clock):
    before = (oven := with_hidden_links(**answers)).setup.copy()
    result = (await findings_of(oven, exercise=True)).exercise
    assert (oven.setup, "S2F35" in oven.names(), result.left_behind) == (before, False, [])
    assert result.link.startswith("not tried")


async def test_an_empty_events_enabled_is_no_proof_that_an_event_was_disabled(clock):
    oven = Oven(S1F3=lambda message: ls(*(ls() if v == ENABLED else u4(v) for v in parse(message.body)[0])))
    oven.setup.enabled |= {CEID, OTHER}
    result = (await findings_of(oven, exercise=True)).exercise
    assert (oven.setup.enabled, "S2F35" in oven.names(), result.is_as_found) == ({CEID, OTHER}, False, False)
    assert "is left enabled, since nothing shows" in result.left_behind[0]


@pytest.mark.parametrize("shows", ["S9F5", ls()])
async def test_a_named_event_that_turns_out_to_be_in_use_goes_on(shows, clock):
    oven = Oven(S1F11=Plant().S1F11, S6F15=shows)
    oven.put_up(5, [1])
    oven.spools, before = {6}, oven.setup.copy()
    oven.answers["S2F35"] = lambda message: oven.fire() and oven.S2F35(message)
    result = (await findings_of(oven, exercise=True, event=str(CEID))).exercise
    assert (oven.setup, oven.acknowledged, "LRACK 3" in result.link) == (before, [], True)


async def test_a_named_event_gets_all_of_t3_to_show_its_links(clock):
    oven = Oven(model(relinking="replaces"), S1F11=Plant().S1F11)
    oven.put_up(5, [1])
    oven.delays, oven.in_order, before = {"S6F15": 30}, False, oven.setup.copy()
    result = (await findings_of(oven, exercise=True, event=str(CEID))).exercise
    assert (oven.setup, "has links" in result.link) == (before, True)


@pytest.mark.parametrize("habit", ["slow", "silent for events without links"])
async def test_many_events_do_not_take_long(habit, clock):
    ceids = range(CEID, CEID + 200)
    oven = Oven(Model({*range(1, 10)}, {*ceids}), S1F23=ls(*(ls(u4(each), a(), ls()) for each in ceids)))
    oven.put_up(5, [1])
    if habit == "slow":
        oven.delays = {"S6F15": 3}
    else:
        oven.answers["S6F15"] = lambda message: oven.S6F15(message) if message.body == u4(CEID) else SILENCE
    before = oven.setup.copy()
    await findings_of(oven, exercise=True)
    assert (oven.setup, trio.current_time() < 120) == (before, True)


async def test_a_machine_that_cannot_be_put_back_off_line_is_not_as_it_was_found(clock):
    (oven := Oven()).is_online = False
    found = await findings_of(oven, exercise=True, online=True)
    assert (found.is_left_online, found.exercise.is_as_found, found.control_state) == (
        True,
        False,
        "off-line",
    )


async def test_an_s1f17_that_may_have_changed_something_is_not_called_as_found(clock):
    result = (await findings_of(Oven(S1F17=b(0)), exercise=True, online=True)).exercise
    assert (result.is_as_found, result.evidence[-1]) == (
        None,
        "it is on-line now, and nothing shows whether it was",
    )


async def test_it_says_that_links_which_nothing_shows_may_be_gone(clock):
    oven = Oven(model(relinking="replaces"), S6F15="S9F5")
    result = (await findings_of(oven, exercise=True, event=str(CEID))).exercise
    assert result.is_as_found is None and "they may be gone" in result.evidence[-1]


async def test_one_kind_of_id_that_passes_as_u4_does_not_hide_the_format_of_the_rest(clock):
    oven = Oven(S1F11=ls(ls(u2(1), a("Count"), a())), S5F5=ls(ls(b(1), u4(7), a("Jam"))))
    oven.answers |= {name: only_u2(oven.answers[name]) for name in ("S1F3", "S2F23")}
    assert (await findings_of(oven, exercise=True)).exercise.trace == "2 samples came, and it ended"
