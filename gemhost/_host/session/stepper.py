"""Carries out one of the planner's steps, and tells the learner what came of it."""

from typing import NamedTuple

import trio

from ..._gem.profile import Id
from ..._gem.setup import steps
from ..._gem.setup.learning import BLIND, Notice
from ..._gem.setup.state import Run
from ...errors import AbortedError, DataError, GemError
from . import report_messages
from .changes import Attempt
from .conversation import Conversation
from .id_formats import Trial, with_hint
from .knowledge import Knowledge
from .line import Line

_PAUSE_AFTER_ABORT = 0.1


class _UnderWay(NamedTuple):
    step: steps.Step
    attempt: Attempt | None
    scope: trio.CancelScope
    grace: float  # for its answer, once nobody needs the step


class Stepper:
    def __init__(self, line: Line, known: Knowledge) -> None:
        self.under_way: _UnderWay | None = None
        self._line, self._context, self._known = line, line.context, known
        self._wanted, self._seen, self._owned = known.wanted, known.seen, known.owned
        self._errors: dict[steps.Change, GemError] = {}
        self._notices: list[Notice] = []
        self._said_blind: set[Id] = set()
        self._aborting_since: float | None = None
        self._is_misleading: set[type] = set()
        self._trials: dict[str, Trial] = {}

    def learn(self, step: steps.Step, answer: object) -> None:
        self._notices += self._known.learner.learn(step, answer)
        self._known.announce()

    async def ask(self, talk: Conversation, question: steps.Question) -> None:
        view, answer = self._seen.view, None
        with trio.CancelScope() as scope:
            self.under_way = _UnderWay(question, None, scope, 0)
            try:
                answer = await self._trusted_answer(talk, question)
            except DataError:
                pass  # an ID that cannot be sent
            finally:
                self.under_way = None
        if not scope.cancelled_caught and view is self._seen.view:
            self.learn(question, answer)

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
        self._known.learner.shown_late(ceid, rptids)
        self._known.changed()

    async def change(self, talk: Conversation, step: steps.Change | steps.Together) -> list[int | None]:
        changes = step.changes if isinstance(step, steps.Together) else [step]
        attempt, name = Attempt(talk, changes), report_messages.name_of(changes[0])
        trial = self._trials.setdefault(name, Trial(talk, name))
        trial.begin()
        with trio.CancelScope() as scope:
            # Only its reply can tell whether a report is ours to delete.
            grace = talk.patience * (2 if isinstance(step, steps.Define) else 0.5)
            self.under_way = _UnderWay(step, attempt, scope, grace)
            try:
                await attempt.run()
            finally:
                codes = self.conclude()
        if aborted := [change for change, error in attempt.errors.items() if isinstance(error, AbortedError)]:
            await talk.raise_if_offline(attempt.errors[aborted[0]])
            await self._sit_out(aborted)
        if (codes and await trial.moves_on(attempt.errors.get(changes[0], codes[0]))) or trial.end():
            # IDs go in other formats now. What the equipment showed for the old ones may have been nothing.
            self._seen.doubt(self._wanted.to_read)
            self._known.announce()
        return codes

    async def _sit_out(self, aborted: list[steps.Change]) -> None:
        """Equipment that has just restarted may abort for a while, which must not end a subscription."""
        now, plan, run = trio.current_time(), self._line.plan, self._seen.run
        self._aborting_since = since = self._aborting_since or now
        if self._wanted.live and not plan.has_callers() and now < since + self._context.timers.t3:
            run.aborted.subtract(aborted)
            run.sent.subtract(aborted)
            await plan.changed.until(plan.has_callers, now + min(now - since, self._context.timers.probe))
        await trio.sleep(_PAUSE_AFTER_ABORT)

    def conclude(self) -> list[int | None]:
        """Write down what became of the changes under way, before what they were based on is forgotten."""
        step, attempt, *_ = self.under_way or (None, None)
        if step is None or attempt is None:
            return []
        self.under_way = None
        outcomes = attempt.outcomes()
        self._errors.update(attempt.errors)
        for change, code in outcomes:
            if isinstance(change, steps.Define) and code == 0 and change.rptid not in self._seen.meanings:
                self._known.made_anew.add(change.rptid)
        codes = [code for _, code in outcomes]
        interrupts = isinstance(step, steps.Together) and step.interrupts
        if outcomes:
            self.learn(steps.Together(tuple(change for change, _ in outcomes), interrupts), codes)
        return codes

    async def reason(self, talk: Conversation, change: steps.Change | None) -> GemError:
        if change is None:
            return DataError("every RPTID that the profile's ID format allows is in use")
        if (code := self._seen.run.refused.get(change, 0)) > 0:
            return await report_messages.refusal(talk, change, code)
        if error := self._errors.get(change):
            return with_hint(error)
        return GemError(f"{self._context.name} does not keep what it accepts: {change}")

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
            case steps.Switch(ceids, True) | steps.AskEnabled(ceids):
                return any(ceid in want.ceids for want in wants for ceid in ceids)
        return True

    def hurry_if_unwanted(self) -> None:
        if self.under_way and not self._is_wanted(self.under_way.step):
            _, _, scope, grace = self.under_way
            scope.deadline = min(scope.deadline, trio.current_time() + grace)

    def end_run(self) -> None:
        """What has failed may be tried again from now on. Warnings that say the same come as one."""
        self._seen.run = Run()
        self._errors.clear()
        self._trials.clear()
        self._aborting_since = None
        subjects: dict[str, dict[Id, None]] = {}
        for text, subject in self._notices:
            if text != BLIND or subject not in self._said_blind:
                subjects.setdefault(text, {})[subject] = None
        self._notices.clear()
        self._said_blind.update(subjects.get(BLIND, ()))
        for text, ids in subjects.items():
            self._context.log.warning("%s: %s", self._context.name, text.format(", ".join(map(repr, ids))))
