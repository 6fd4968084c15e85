"""The wish that all event subscriptions share: it runs the set-up planner until no step is left.

Subscriptions put their wants here. What to do about them is decided in `_gem.setup`, and nowhere else.
"""

from collections.abc import Collection, Iterable

import trio

from ..._gem.profile import Id
from ..._gem.setup import steps
from ..._gem.setup.planner import next_steps
from ..._gem.shapes import Layouts
from ...errors import GemError
from .conversation import Conversation
from .knowledge import Knowledge
from .line import Line
from .plan import Wish
from .setup_checks import SetupChecks
from .stepper import Stepper


class EventSetup(Wish):
    title = "the event set-up"
    is_permanent = True
    pending = False
    order = 0

    def __init__(self, line: Line) -> None:
        self._line, self._context = line, line.context
        self.known = known = Knowledge(line.context, lambda: line.plan.apply_again(self))
        self._stepper = Stepper(line, known)
        self.checks = SetupChecks(line.context, known, self._stepper)
        self._wanted, self._seen, self._owned = known.wanted, known.seen, known.owned
        self._owners: dict[steps.Want, Wish] = {}
        self._parting: set[steps.Want] = set()
        self._undecided: set[steps.Want] = set()
        line.plan.add(self)

    def add(self, want: steps.Want, owner: Wish) -> None:
        self._owners[want] = owner
        self._wanted.wants.append(want)
        self._wanted.muted -= set(want.ceids)
        if owner.awaited:
            self._wanted.impatient.add(want)
        self.known.changed()

    def withdraw(self, want: steps.Want) -> bool:
        """Say whether there may be something to take down."""
        if self._owners.pop(want, None) is None:
            return self._owns_something()
        is_kept = want.durable and want in self._wanted.live
        if is_kept and self.pending:
            self._parting.add(want)  # the equipment is to be left reporting, so it is restored first
            return False
        if want.durable and self.pending and (self._cannot_be_undone(want) or self._is_being_linked(want)):
            self._undecided.add(want)
            return True
        self.known.learner.withdraw(want)
        self._stepper.hurry_if_unwanted()
        self.known.changed()
        return not is_kept and self._owns_something()

    def _cannot_be_undone(self, want: steps.Want) -> bool:
        """An event's links may have been replaced, on equipment that did not show them."""
        accounts = (self._owned.events.get(ceid) for ceid in want.ceids if ceid in self._seen.view.blind)
        return any(account and account.disturbed for account in accounts)

    def _is_being_linked(self, want: steps.Want) -> bool:
        step = self._stepper.under_way and self._stepper.under_way.step
        changes = step.changes if isinstance(step, steps.Together) else (step,)
        linked = {each.ceid for each in changes if isinstance(each, steps.Link)}
        return bool(linked & {*want.ceids} & self._seen.view.blind)

    def _decide(self) -> None:
        """A durable want that was left half-way is completed, if its event might otherwise have no report."""
        for want in self._undecided.intersection(self._wanted.wants):
            if self._cannot_be_undone(want):
                self._parting.add(want)
            else:
                self.known.learner.withdraw(want)
        self._undecided.clear()

    def renumbered(self, want: steps.Want | None, vids: Iterable[Id]) -> None:
        """The names behind a want have come to stand for other IDs, so it goes."""
        if want is not None and self._owners.pop(want, None) is not None:
            self.known.learner.withdraw(want)
        self.known.learner.renumbered(vids)
        self.known.changed()

    def _owns_something(self) -> bool:
        owned = self._owned
        return bool(self._stepper.under_way or owned.events or owned.reports.keys() - owned.kept_reports)

    async def layouts_now(self, rptids: Collection[Id]) -> Layouts:
        """For a report that a user has asked for."""
        if unjudged := self.known.unjudged(rptids, known_only=True):
            self.known.look_at(unjudged)
            await self._line.changed.until(
                lambda: not self.pending or self._line.stalled or not self._line.is_ready
            )
        return self.known.layouts_since(self.known.reading)

    # The plan

    def doubt(self) -> None:
        self._stepper.conclude()
        self._decide()
        self.checks.doubt()
        self.known.doubt()

    async def check(self, talk: Conversation) -> None:
        await self.checks.check(talk)

    async def activate(self, talk: Conversation) -> None:
        try:
            await self.checks.look_at_suspects(talk)
            while not self._seen.view.has_changed and await self._take_next_steps(talk):
                pass
        finally:
            self._stepper.end_run()
        if self._seen.view.has_changed:
            self._context.log.warning(
                "%s has lost or changed a report; restoring its set-up", self._context.name
            )
            self._line.start_afresh()
            await trio.lowlevel.checkpoint()
        self._wanted.to_read -= self._seen.view.judged

    async def _take_next_steps(self, talk: Conversation) -> bool:
        self._decide()
        wants, view = [*self._wanted.wants], self._seen.view
        batch = next_steps(self._wanted, self._seen, self._owned)
        for step in batch:
            await self._take(talk, step)
            if self._wanted.wants != wants or self._seen.view is not view or self._undecided:
                break
        parting = [] if batch else [want for want in wants if want in self._parting]
        for want in parting:
            self.known.learner.withdraw(want)
        self._parting &= set(self._wanted.wants)
        await trio.lowlevel.checkpoint()
        return bool(batch or parting or self._undecided)

    async def _take(self, talk: Conversation, step: steps.Step) -> None:
        if isinstance(step, steps.Question):
            await self._stepper.ask(talk, step)
        elif isinstance(step, steps.Change | steps.Together):
            await self._stepper.change(talk, step)
        elif isinstance(step, steps.Refuse):
            error = await self._stepper.reason(talk, step.change)
            if step.want in self._wanted.wants:
                self._stepper.learn(step, None)
                if owner := self._owners.pop(step.want, None):
                    self._line.plan.fail(owner, error)
        else:
            self._stepper.learn(step, None)

    def failed(self, error: GemError) -> None:
        for want, owner in [*self._owners.items()]:
            if want not in self._seen.view.in_place:
                self._line.plan.fail(owner, error)
