"""Carries out the set-up planner's steps, and tells it what came of them.

Subscriptions put their wants here. What to do about them is decided in `_gem.setup`, and nowhere else.
"""

import math
from collections.abc import Collection, Iterable, Mapping
from typing import NamedTuple

import trio

from ..._gem.profile import Id
from ..._gem.setup import checks, steps
from ..._gem.setup.learning import BLIND, Learner, Notice
from ..._gem.setup.planner import next_steps
from ..._gem.setup.state import Owned, Run, Seen, Wanted
from ..._gem.shapes import Layouts
from ..._support import Signal
from ...errors import AbortedError, DataError, GemError
from . import report_messages
from .changes import Attempt
from .context import log
from .conversation import Conversation
from .line import Line
from .plan import Wish
from .turns import Turns

_PAUSE_AFTER_ABORT = 0.1
_MOST_STRANGERS = 32  # of one event's reports, to ask about
_MOST_HEARD = 10_000  # equipment that makes up IDs must not fill the memory


class Reading(NamedTuple):
    """How reports were to be read at some moment."""

    layouts: Layouts
    edition: int = 0  # counts the definitions made by hand
    barred: frozenset[Id] = frozenset()


class EventSetup(Wish):
    title = "the event set-up"
    is_permanent = True
    pending = False
    order = 0

    def __init__(self, line: Line) -> None:
        context = line.context
        self.learned = Signal()
        self.version = 0  # rises whenever events may have to be read or routed otherwise
        self._line, self._context = line, context
        self._wanted, self._owned = Wanted(), Owned()
        self._seen = Seen(context.ids.rptid, context.profile.enabled_events_vid is not None)
        self._learner = Learner(self._wanted, self._seen, self._owned)
        self._owners: dict[steps.Want, Wish] = {}
        self._parting: set[steps.Want] = set()
        self._under_way: tuple[steps.Step, Attempt | None, trio.CancelScope, float] | None = None
        self._errors: dict[steps.Change, GemError] = {}
        self._notices: list[Notice] = []
        self._said_blind: set[Id] = set()
        self._heard: set[Id] = set()  # since the last check
        self._suspects: set[Id] = set()
        self._suspect_again_at: dict[Id, tuple[float, float]] = {}
        self._report_turns, self._link_turns = Turns(), Turns()
        self._aborting_since: float | None = None
        self._edition = 0
        self._by_hand: dict[Id, int] = {}
        self._made_anew: set[Id] = set()
        self._is_misleading: set[type] = set()
        self._accepts_redefinition = False
        line.plan.add(self)

    # Wants

    def add(self, want: steps.Want, owner: Wish) -> None:
        self._owners[want] = owner
        self._wanted.wants.append(want)
        self._wanted.muted -= set(want.ceids)
        if owner.awaited:
            self._wanted.impatient.add(want)
        self._changed()

    def withdraw(self, want: steps.Want) -> bool:
        """Say whether there may be something to take down."""
        if self._owners.pop(want, None) is None:
            return self._owns_something()
        is_kept = want.durable and want in self._wanted.live
        if is_kept and self.pending:
            self._parting.add(want)  # the equipment is to be left reporting, so it is restored first
            return False
        self._learner.withdraw(want)
        if self._under_way and not self._is_wanted(self._under_way[0]):
            _, _, scope, grace = self._under_way
            scope.deadline = min(scope.deadline, trio.current_time() + grace)
        self._changed()
        return not is_kept and self._owns_something()

    def renumbered(self, want: steps.Want | None, vids: Iterable[Id]) -> None:
        """The names behind a want have come to stand for other IDs, so it goes."""
        if want is not None and self._owners.pop(want, None) is not None:
            self._learner.withdraw(want)
        self._learner.renumbered(vids)
        self._changed()

    def _owns_something(self) -> bool:
        owned = self._owned
        return bool(self._under_way or owned.events or owned.reports.keys() - owned.kept_reports)

    def _is_wanted(self, step: steps.Step) -> bool:
        """Whether the answer to a step may matter to more than a want that has gone."""
        wants = self._wanted.wants
        match step:
            case steps.Define(_, vids) if vids:
                return any(want.vids == vids for want in wants)
            case steps.AskLinks(ceid):
                return any(ceid in want.ceids for want in wants)
            case steps.Link(ceid, rptids) if rptids:
                return any(ceid in want.ceids for want in wants)
            case steps.Switch(ceids, True):
                return any(ceid in want.ceids for want in wants for ceid in ceids)
        return True

    def _changed(self) -> None:
        self._announce()
        self._line.plan.apply_again(self)

    def _announce(self) -> None:
        self.version += 1
        self.learned.notify()

    def doubt(self) -> None:
        self._conclude()
        self._seen.doubt(self._wanted.to_read)
        self._wanted.to_read.clear()
        self._wanted.muted.clear()
        self._suspects.clear()
        self._suspect_again_at.clear()
        self._announce()

    # Reading events

    @property
    def reading(self) -> Reading:
        return Reading(self._seen.view.readable, self._edition)

    def hear(self, ceid: Id, rptids: tuple[Id, ...], *, has_one_twice: bool) -> None:
        seen, readable = self._seen, self._seen.view.readable
        seen.adds |= has_one_twice and ceid in seen.view.blind
        if len(seen.strangers) + len(seen.last_links) + len(rptids) < _MOST_HEARD or ceid in seen.view.links:
            seen.hear(ceid, rptids[:_MOST_HEARD])
            self._heard.add(ceid)
            self.version += seen.view.readable is not readable

    def unjudged(self, rptids: Iterable[Id], *, known_only: bool) -> list[Id]:
        """Those that a look might make readable. `known_only` keeps to reports that have been so before."""
        seen = self._seen
        found = [rptid for rptid in rptids if rptid not in seen.view.judged]
        return [rptid for rptid in found if rptid in seen.meanings] if known_only else found[:_MOST_STRANGERS]

    def look_at(self, rptids: Collection[Id]) -> None:
        if not self._wanted.to_read.issuperset(rptids):
            self._wanted.to_read.update(rptids)
            self._line.plan.apply_again(self)

    async def layouts_now(self, rptids: Collection[Id]) -> Layouts:
        """For a report that a user has asked for."""
        if unjudged := self.unjudged(rptids, known_only=True):
            self.look_at(unjudged)
            await self._line.changed.until(
                lambda: not self.pending or self._line.stalled or not self._line.is_ready
            )
        return self.layouts_since(self.reading)

    def layouts_since(self, then: Reading, vids: steps.Vids = ()) -> Layouts:
        """For an event that has waited. A 31-bit RPTID vouches for itself, and one may follow from `vids`."""
        seen, rptids = self._seen, self._seen.rptids
        layouts: Layouts = {}
        if rptids.is_wide:
            guesses = {next(rptids.derived(vids)): vids, **seen.meanings} if vids else seen.meanings
            layouts = {key: each for key, each in guesses.items() if rptids.is_derived(each, key)}
        layouts.update(seen.view.readable)
        layouts = {key: each for key, each in layouts.items() if self._by_hand.get(key, 0) <= then.edition}
        layouts.update(then.layouts)
        return {
            key: each for key, each in layouts.items() if key not in seen.ambiguous and key not in then.barred
        }

    def without_new_reports(self, reading: Reading) -> Reading:
        """For a spool older than this host: of 128 RPTIDs, one that was free may have been another's."""
        if self._seen.rptids.highest > 255 or not self._made_anew:
            return reading
        layouts = {rptid: vids for rptid, vids in reading.layouts.items() if rptid not in self._made_anew}
        return Reading(layouts, reading.edition, frozenset(self._made_anew))

    def suspect(self, ceid: Id) -> None:
        """The event has come without a report that it should have."""
        now, timers = trio.current_time(), self._context.timers
        due, pause = self._suspect_again_at.get(ceid, (-math.inf, timers.probe / 2))
        if now >= due:
            pause = min(2 * pause, timers.t3) if now < due + pause else timers.probe
            self._suspect_again_at[ceid] = now + pause, pause
            self._suspects.add(ceid)
            self._line.plan.apply_again(self)

    # Carrying out

    async def activate(self, talk: Conversation) -> None:
        try:
            await self._look_at_suspects(talk)
            while not self._seen.view.has_changed and await self._take_next_steps(talk):
                pass
        finally:
            self._seen.run = Run()
            self._errors.clear()
            self._aborting_since = None
            self._warn()
        if self._seen.view.has_changed:
            log.warning("%s has lost or changed a report; restoring its set-up", self._context.name)
            self._line.start_afresh()
            await trio.lowlevel.checkpoint()
        self._wanted.to_read -= self._seen.view.judged

    async def _take_next_steps(self, talk: Conversation) -> bool:
        wants = [*self._wanted.wants]
        batch = next_steps(self._wanted, self._seen, self._owned)
        for step in batch:
            await self._take(talk, step)
            if self._wanted.wants != wants:
                break
        parting = [] if batch else [want for want in wants if want in self._parting]
        for want in parting:
            self._learner.withdraw(want)
        self._parting &= set(self._wanted.wants)
        await trio.lowlevel.checkpoint()
        return bool(batch or parting)

    async def _take(self, talk: Conversation, step: steps.Step) -> None:
        if isinstance(step, steps.Question):
            await self._ask(talk, step)
        elif isinstance(step, steps.Change | steps.Together):
            await self._change(talk, step)
        elif isinstance(step, steps.Refuse):
            error = await self._reason(talk, step.change)
            if step.want in self._wanted.wants:
                self._learn(step, None)
                if owner := self._owners.pop(step.want, None):
                    self._line.plan.fail(owner, error)
        else:
            self._learn(step, None)

    def _learn(self, step: steps.Step, answer: object) -> None:
        self._notices += self._learner.learn(step, answer)
        self._announce()

    async def _ask(self, talk: Conversation, question: steps.Question) -> None:
        view, answer = self._seen.view, None
        with trio.CancelScope() as scope:
            self._under_way = question, None, scope, 0
            try:
                answer = await self._trusted_answer(talk, question)
            except DataError:
                pass  # an ID that cannot be sent
            finally:
                self._under_way = None
        if not scope.cancelled_caught and view is self._seen.view:
            self._learn(question, answer)

    async def _trusted_answer(self, talk: Conversation, question: steps.Question) -> object:
        """Some equipment answers S6F19 or S6F21 with an empty list whatever is asked, or omits VIDs."""
        view, kind = self._seen.view, type(question)
        if kind in self._is_misleading:
            return None
        answer = await report_messages.answer_to(talk, question, self._links_came_late)
        if isinstance(question, steps.AskReport) and answer and question.rptid in self._owned.reports:
            vids = self._owned.reports[question.rptid]
            if set(answer) < set(vids):
                self._is_misleading.add(kind)
                return None
        if not isinstance(question, steps.AskReport | steps.AskWidth) or answer not in ((), 0):
            return answer
        rptid = question.rptid
        is_there = rptid in view.taken and self._seen.run.sent[steps.Define(rptid, view.taken[rptid])] > 1
        for ceid in [ceid for ceid in view.links.keys() - view.blind if rptid in view.links[ceid]][:1]:
            links = await report_messages.answer_to(talk, steps.AskLinks(ceid), self._links_came_late)
            is_there |= rptid in (links or ()) and rptid in self._seen.meanings
        if not is_there:
            return answer
        self._is_misleading.add(kind)
        return None

    def _links_came_late(self, ceid: Id, rptids: tuple[Id, ...]) -> None:
        self._learner.shown_late(ceid, rptids)
        self._changed()

    async def _change(self, talk: Conversation, step: steps.Change | steps.Together) -> list[int | None]:
        attempt = Attempt(talk, step.changes if isinstance(step, steps.Together) else [step])
        with trio.CancelScope() as scope:
            # Only its reply can tell whether a report is ours to delete.
            self._under_way = (
                step,
                attempt,
                scope,
                talk.patience * (2 if isinstance(step, steps.Define) else 0.5),
            )
            try:
                await attempt.run()
            finally:
                codes = self._conclude()
        if aborted := next(
            (each for each in attempt.errors.values() if isinstance(each, AbortedError)), None
        ):
            await talk.raise_if_offline(aborted)
            await self._sit_out(
                [change for change, error in attempt.errors.items() if isinstance(error, AbortedError)]
            )
        return codes

    async def _sit_out(self, aborted: list[steps.Change]) -> None:
        """Equipment that has just restarted may abort for a while, which must not end a subscription."""
        now, plan, run = trio.current_time(), self._line.plan, self._seen.run
        self._aborting_since = since = self._aborting_since or now
        if (
            self._wanted.live
            and self.pending
            and not plan.has_callers()
            and now < since + self._context.timers.t3
        ):
            run.aborted.subtract(aborted)
            run.sent.subtract(aborted)
            await plan.changed.until(plan.has_callers, now + min(now - since, self._context.timers.probe))
        await trio.sleep(_PAUSE_AFTER_ABORT)

    def _conclude(self) -> list[int | None]:
        """Write down what became of the changes under way, before what they were based on is forgotten."""
        step, attempt, *_ = self._under_way or (None, None)
        if step is None or attempt is None:
            return []
        self._under_way = None
        outcomes = attempt.outcomes()
        self._errors.update(attempt.errors)
        for change, code in outcomes:
            if isinstance(change, steps.Define) and code == 0 and change.rptid not in self._seen.meanings:
                self._made_anew.add(change.rptid)
        codes = [code for _, code in outcomes]
        interrupts = isinstance(step, steps.Together) and step.interrupts
        if outcomes:
            self._learn(steps.Together(tuple(change for change, _ in outcomes), interrupts), codes)
        return codes

    def failed(self, error: GemError) -> None:
        for want, owner in [*self._owners.items()]:
            if want not in self._seen.view.in_place:
                self._line.plan.fail(owner, error)

    async def _reason(self, talk: Conversation, change: steps.Change | None) -> GemError:
        if change is None:
            return DataError("every RPTID that the profile's ID format allows is in use")
        if (code := self._seen.run.refused.get(change, 0)) > 0:
            return await report_messages.refusal(talk, change, code)
        return self._errors.get(change) or GemError(
            f"{self._context.name} does not keep what it accepts: {change}"
        )

    def _warn(self) -> None:
        subjects: dict[str, dict[Id, None]] = {}
        for text, subject in self._notices:
            if text != BLIND or subject not in self._said_blind:
                subjects.setdefault(text, {})[subject] = None
        self._notices.clear()
        self._said_blind.update(subjects.get(BLIND, ()))
        for text, ids in subjects.items():
            log.warning("%s: %s", self._context.name, text.format(", ".join(map(repr, ids))))

    # Checking

    async def check(self, talk: Conversation) -> None:
        """An event that has come shows its own set-up. For the quiet ones, ask; a few at a time."""
        heard, self._heard = self._heard, set()
        self._announce()
        wanted = dict.fromkeys(ceid for want in self._wanted.wants for ceid in want.ceids)
        quiet = [ceid for ceid in wanted if ceid not in heard]
        rptids = self._report_turns.next(checks.reports_in_use(self._seen))
        try:
            await self._look_again(talk, rptids, self._link_turns.next(quiet))
            if quiet := [ceid for ceid in quiet if ceid not in self._wanted.muted]:
                await self._enable_again(talk, tuple(quiet))
        finally:
            self._seen.run = Run()
            self._line.plan.apply_again(self)

    async def _look_at_suspects(self, talk: Conversation) -> None:
        ceids, self._suspects = [*self._suspects], set()
        links = [link for links in self._seen.view.in_place.values() for link in links]
        for ceid in ceids:
            self._learner.suspect(ceid)
        await self._look_again(talk, {rptid for ceid, rptid in links if ceid in ceids}, ceids)

    async def _look_again(self, talk: Conversation, rptids: Collection[Id], ceids: list[Id]) -> None:
        for step in checks.report_checks(self._seen, rptids):
            if not isinstance(step, steps.Define):
                await self._ask(talk, step)
            elif not self._accepts_redefinition and await self._change(talk, step) == [0]:
                # Either the report was gone, or the equipment takes any definition and this shows nothing.
                self._accepts_redefinition = await self._change(talk, step) == [0]
                self._seen.view.has_changed = not self._accepts_redefinition
            if self._seen.view.has_changed:
                return
        for question in checks.link_checks(self._seen, ceids):
            await self._ask(talk, question)

    async def _enable_again(self, talk: Conversation, ceids: tuple[Id, ...]) -> None:
        question = steps.AskEnabled(ceids)
        if self._seen.shows_enabled and question not in self._seen.view.unanswered:
            await self._ask(talk, question)
        elif ceids := tuple(ceid for ceid in ceids if any(ceid in want.ceids for want in self._wanted.live)):
            # Not through the planner: some equipment refuses to enable what is enabled.
            await report_messages.code_for(talk, report_messages.switch(talk, True, ceids))

    # What the user does through `host.reports`

    def defined_by_hand(self, reports: Mapping[Id, steps.Vids]) -> None:
        """No VIDs mean that it was deleted."""
        self._edition += 1
        self._by_hand.update((rptid, self._edition) for rptid, vids in reports.items() if vids)
        self._made_anew -= reports.keys()
        self._learner.defined_by_hand(reports)
        self._changed()

    def cleared_by_hand(self) -> None:
        seen = self._seen
        linked = (
            rptid for rptids in (*seen.view.links.values(), *seen.last_links.values()) for rptid in rptids
        )
        self.defined_by_hand(
            dict.fromkeys([*seen.meanings, *seen.view.reports, *self._owned.reports, *linked], ())
        )

    def linked_by_hand(self, links: Mapping[Id, list[Id]]) -> None:
        self._learner.linked_by_hand(links)
        self._changed()

    def switched_by_hand(self, on: bool, ceids: list[Id]) -> None:
        self._learner.switched_by_hand(on, ceids)
        self._changed()
