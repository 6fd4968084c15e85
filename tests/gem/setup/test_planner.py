"""The planner against many kinds of equipment, with subscriptions, faults and changes at any step."""

import hypothesis
import pytest
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, initialize, invariant, rule, run_state_machine_as_test

from gemhost import Profile
from gemhost._gem.setup import checks, learning, planner, reports, steps
from gemhost._gem.setup.state import Owned, Run, Seen, Wanted
from gemhost._gem.wire_ids import IdFormat
from gemhost.secs2 import U1, U2, U4, A

from ...model import Model, Setup, derived

CEIDS, UNKNOWN = [1, 2, 3], 99
REPORTS = [(1, 2), (2, 1), (1,), (3, 4), (1, 2, 3), (), (1, UNKNOWN)]
FOREIGN_VIDS = [(5, 6), (6,), (5, 6, 7)]
RANGES = {U1: (128, 255), U2: (1000, 65535), U4: (1000, 2**31 - 1), A: (1000, 2**31 - 1)}
# As the session reports them: a slow answer within T3 is an answer, and one past it is none.
HABITS = st.sampled_from(["answered", "answered", "slow", "ignored", "rejected", "aborted once"])
SOME_CEIDS = st.lists(st.sampled_from(CEIDS), unique=True)


class Factory(RuleBasedStateMachine):
    @initialize(
        form=st.sampled_from([U1, U2, U4, A]),
        relinking=st.sampled_from(["refuses", "replaces", "adds", "adds new"]),
        quirks=st.tuples(st.booleans(), st.booleans(), st.booleans()),
        habits=st.tuples(HABITS, HABITS, HABITS),
        factory=st.lists(st.tuples(st.integers(0, 4), st.sampled_from(FOREIGN_VIDS), SOME_CEIDS), max_size=3),
        enabled=SOME_CEIDS,
        collector=st.tuples(st.sampled_from(REPORTS[:5]), SOME_CEIDS),
    )
    def build(self, form, relinking, quirks, habits, factory, enabled, collector):
        self.form, self.is_narrow = form, form in (U1, U2)
        self.habits = dict(zip(["S6F15", "S6F19", "S6F21"], habits, strict=True))
        disables, hides, shows_enabled = quirks
        self.model = Model(
            {*range(1, 8)}, {*CEIDS}, Setup(), relinking, disables, hides and "adds" in relinking
        )
        setup = self.model.setup
        setup.enabled.update(enabled)
        vids, ceids = collector
        self.collected = set(ceids)
        if ceids:
            self.put(self.first_choice(vids), vids, ceids)
            setup.enabled.update(ceids)
        for choice, vids, ceids in factory:
            if (rptid := self.foreign_id(choice)) not in setup.reports:
                self.put(rptid, vids, ceids)
        self.from_factory, self.theirs = setup.copy(), setup.copy()
        self.wanted, self.owned = Wanted(), Owned()
        self.seen = Seen(IdFormat(Profile(id_format=form), "RPTID"), shows_enabled)
        self.learner = learning.Learner(self.wanted, self.seen, self.owned)
        self.notices, self.records, self.faults = [], [], []
        self.stays_behind = False  # something may rightly be left on the equipment
        self.was_changed = False
        self.has_clashed = bool(factory)

    def as_id(self, number):
        return str(number) if self.form is A else number

    def first_choice(self, vids):
        return self.as_id(derived(vids, *RANGES[self.form]))

    def foreign_id(self, choice):
        """Some are the very IDs that the host will want. Beyond U1, only S6F21 is sure to show that."""
        can_clash = self.form is U1 or self.habits["S6F21"] in ("answered", "slow")
        return self.first_choice(REPORTS[choice - 2]) if choice > 1 and can_clash else self.as_id(10 + choice)

    def put(self, rptid, vids, ceids, setups=None):
        for setup in setups or [self.model.setup]:
            setup.reports[rptid] = vids
            for ceid in ceids:
                if rptid not in setup.links.setdefault(ceid, []):
                    setup.links[ceid].append(rptid)

    # Carrying steps out

    def answers(self, message):
        if self.habits[message] == "aborted once":
            self.habits[message] = "answered"
            return False
        return self.habits[message] in ("answered", "slow")

    def answer(self, step):
        model, defined = self.model, self.model.setup.reports
        match step:
            case steps.AskLinks(ceid) if self.answers("S6F15"):
                return tuple(model.shown_links(ceid))
            case steps.AskReport(rptid) if self.answers("S6F21"):
                return defined.get(rptid, ())
            case steps.AskWidth(rptid) if self.answers("S6F19"):
                return len(defined.get(rptid, ()))
            case steps.Compare(rptid, twin) if self.answers("S6F19"):
                return defined.get(rptid) == defined.get(twin)
            case steps.AskEnabled() if self.seen.shows_enabled or self.answers("S6F19"):
                return model.setup.enabled
            case steps.Together(changes):
                return [*map(self.answer, changes)]
            case steps.Define() | steps.Link() | steps.Switch():
                return self.change(step)
        return None

    def change(self, step):
        fault = self.faults.pop(0) if self.faults else None
        self.stays_behind |= fault is not None
        if fault in ("aborted", "unheard"):
            return steps.ABORTED if fault == "aborted" else None
        match step:
            case steps.Define(rptid, vids):
                code = self.model.define(rptid, vids)
            case steps.Link(ceid, rptids):
                code = self.model.link(ceid, rptids)
            case steps.Switch(ceids, on):
                code = self.model.switch(on, ceids)
        return None if fault == "unanswered" else code

    def take(self, step):
        self.stays_behind |= isinstance(step, steps.InPlace) and step.want.durable
        self.notices += self.learner.learn(step, self.answer(step))

    def work(self, most):
        """Say whether all is done."""
        for _ in range(most):
            if not (batch := planner.next_steps(self.wanted, self.seen, self.owned)):
                self.seen.run = Run()
                self.wanted.to_read.clear()
                return True
            for step in batch:
                self.take(step)
        return False

    def settle(self):
        assert self.work(300), "the loop does not settle"

    def check_up(self):
        for step in checks.report_checks(self.seen, checks.reports_in_use(self.seen)):
            self.take(step)
        for ceid in CEIDS:
            self.learner.suspect(ceid)
        for step in checks.link_checks(self.seen, CEIDS):
            self.take(step)

    # What happens

    @rule(
        ceids=st.lists(st.sampled_from([*CEIDS, *CEIDS, UNKNOWN]), min_size=1, max_size=3, unique=True),
        vids=st.sampled_from(REPORTS),
        durable=st.sampled_from([False, False, True]),
        steps_after=st.integers(0, 30),
    )
    def subscribe(self, ceids, vids, durable, steps_after):
        self.wanted.wants.append(want := steps.Want(tuple(ceids), vids, durable))
        self.wanted.impatient.add(want)
        self.stays_behind |= durable
        self.work(steps_after)

    @rule(which=st.integers(0, 5))
    def leave(self, which):
        if self.wanted.wants:
            self.learner.withdraw(self.wanted.wants[which % len(self.wanted.wants)])

    @rule(most=st.integers(1, 30))
    def some_steps(self, most):
        self.work(most)

    @rule(faults=st.lists(st.sampled_from([None, None, "aborted", "unheard", "unanswered"]), max_size=4))
    def coming_changes_go_wrong(self, faults):
        self.faults = faults

    @rule(ceid=st.sampled_from(CEIDS))
    def an_event_happens(self, ceid):
        if (carried := self.model.event(ceid)) is not None:
            self.records.append(carried)
            self.seen.hear(ceid, tuple(carried))
            self.wanted.to_read.update(carried)
            if not self.is_narrow and self.has_clashed:  # 31 bits vouch for a report that is gone unseen
                self.settle()

    @rule()
    def a_new_link(self):
        self.seen.doubt(self.wanted.to_read)

    @rule()
    def it_restarts_and_forgets(self):
        self.model.setup, self.theirs = self.from_factory.copy(), self.from_factory.copy()
        self.was_changed = True
        self.a_new_link()

    @rule(choice=st.integers(0, 4), vids=st.sampled_from(FOREIGN_VIDS), ceids=SOME_CEIDS)
    def another_program_redefines_a_report_between_links(self, choice, vids, ceids):
        rptid = self.foreign_id(choice)
        self.has_clashed = True
        self.delete_for_good(rptid)
        self.put(rptid, vids, ceids, [self.model.setup, self.theirs])
        self.a_new_link()

    @rule(which=st.integers(0, 5))
    def a_report_is_deleted_unannounced(self, which):
        if defined := [*self.model.setup.reports]:
            self.delete_for_good(defined[which % len(defined)])

    def delete_for_good(self, rptid):
        self.model.define(rptid, ())
        for setup in (self.theirs, self.from_factory):
            Model(set(), set(), setup).define(rptid, ())
        self.was_changed = True

    @rule()
    def every_subscription_is_served(self):
        """After a check-up at the latest, and where the equipment shows nothing, after one event."""
        self.faults = []
        for _ in range(2):
            self.settle()
            for ceid in CEIDS:
                self.an_event_happens(ceid)
            self.check_up()
            self.settle()
            live = [ceid for want in self.wanted.wants for ceid in want.ceids]
            if live and self.was_changed:  # as the session's check-up does
                self.model.switch(True, live)
        for want in self.wanted.wants:
            for ceid in want.ceids:
                carried = self.model.event(ceid)
                assert carried is not None, "an event is left disabled"
                known = {vid for rptid in carried for vid in self.seen.view.readable.get(rptid, ())}
                assert known >= set(want.vids), "an event lacks its report"

    @invariant()
    def no_value_is_misattributed(self):
        """Any of the records may yet come out of the spool."""
        for record in self.records:
            for rptid, vids in record.items():
                read_as = self.seen.view.readable.get(rptid, vids)
                assert read_as == vids or len(read_as) != len(vids), "a value is misattributed"

    def teardown(self):
        if not hasattr(self, "model"):
            return
        self.faults = []
        for want in [*self.wanted.wants]:
            self.learner.withdraw(want)
        self.settle()
        setup, theirs = self.model.setup, self.theirs
        events = {each.subject for each in self.notices if "CEID" in each.text}
        warned = {each.subject for each in self.notices if "CEID" not in each.text}
        for rptid, vids in theirs.reports.items():
            assert setup.reports.get(rptid) == vids or rptid in warned, "another's report is gone"
        for ceid in set(CEIDS) - events:
            lost = set(theirs.links.get(ceid, ())) - set(setup.links.get(ceid, ())) - warned
            assert not lost, "another's link is gone"
            is_shown = self.seen.shows_enabled or ceid in self.collected
            if is_shown and ceid in theirs.enabled and not self.was_changed:
                assert ceid in setup.enabled, "another's event is disabled"
        if not (self.stays_behind or self.was_changed or self.notices or self.model.hides_disabled):
            assert (setup.reports, setup.links) == (theirs.reports, theirs.links), "something is left behind"
            assert not self.seen.shows_enabled or setup.enabled == theirs.enabled, "an event is left enabled"


def run(examples, **options):
    settings = hypothesis.settings(max_examples=examples, stateful_step_count=25, **options)
    run_state_machine_as_test(Factory, settings=settings)


def test_on_any_equipment_no_value_is_wrong_nothing_of_others_is_lost_and_the_loop_settles():
    run(500)


def trusts_any_rptid(seen, owned, rptid, guess, is_durable):
    return steps.Judge(rptid, guess)


BREAKAGES = {
    "a value is misattributed": (reports, "identifying", trusts_any_rptid),
    "another's (link is gone|event is disabled)": (planner._Planner, "_others_on", lambda self, ceid: []),
    "the loop does not settle": (planner, "is_hopeless", lambda *_: False),
}


@pytest.mark.parametrize("complaint", BREAKAGES)
def test_that_property_fails_when_the_planner_is_broken(complaint, monkeypatch):
    monkeypatch.setattr(*BREAKAGES[complaint])
    monkeypatch.setattr(Factory, "every_subscription_is_served", None)
    with pytest.raises(AssertionError, match=complaint):
        run(2000, phases=[hypothesis.Phase.generate], report_multiple_bugs=False)
