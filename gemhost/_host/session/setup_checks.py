"""Looking again at an event set-up that is in place. The planner repairs what turns out to be wrong."""

import math
from collections.abc import Collection

import trio

from ..._gem.profile import Id
from ..._gem.setup import checks, steps
from ..._gem.setup.state import Run
from . import report_messages
from .context import Context
from .conversation import Conversation
from .knowledge import Knowledge
from .stepper import Stepper
from .turns import Turns


class SetupChecks:
    def __init__(self, context: Context, known: Knowledge, stepper: Stepper) -> None:
        self._context, self._known, self._stepper = context, known, stepper
        self._wanted, self._seen = known.wanted, known.seen
        self._suspects: set[Id] = set()
        self._suspect_again_at: dict[Id, tuple[float, float]] = {}
        self._report_turns, self._link_turns = Turns(), Turns()
        self._accepts_redefinition = False

    def doubt(self) -> None:
        self._suspects.clear()
        self._suspect_again_at.clear()

    def suspect(self, ceid: Id) -> None:
        """The event has come without a report that it should have."""
        now, timers = trio.current_time(), self._context.timers
        due, pause = self._suspect_again_at.get(ceid, (-math.inf, timers.probe / 2))
        if now >= due:
            pause = min(2 * pause, timers.t3) if now < due + pause else timers.probe
            self._suspect_again_at[ceid] = now + pause, pause
            self._suspects.add(ceid)
            self._known.changed()

    async def check(self, talk: Conversation) -> None:
        """An event that has come shows its own set-up. For the quiet ones, ask; a few at a time."""
        heard, self._known.heard = self._known.heard, set()
        self._known.announce()
        wanted = dict.fromkeys(ceid for want in self._wanted.wants for ceid in want.ceids)
        quiet = [ceid for ceid in wanted if ceid not in heard]
        rptids = self._report_turns.next(checks.reports_in_use(self._seen))
        try:
            await self._look_again(talk, rptids, self._link_turns.next(quiet))
            if quiet := [ceid for ceid in quiet if ceid not in self._wanted.muted]:
                await self._enable_again(talk, tuple(quiet))
        finally:
            self._seen.run = Run()
            self._known.changed()

    async def look_at_suspects(self, talk: Conversation) -> None:
        ceids, self._suspects = [*self._suspects], set()
        links = [link for links in self._seen.view.in_place.values() for link in links]
        for ceid in ceids:
            self._known.learner.suspect(ceid)
        await self._look_again(talk, {rptid for ceid, rptid in links if ceid in ceids}, ceids)

    async def _look_again(self, talk: Conversation, rptids: Collection[Id], ceids: list[Id]) -> None:
        for step in checks.report_checks(self._seen, rptids):
            if not isinstance(step, steps.Define):
                await self._stepper.ask(talk, step)
            elif not self._accepts_redefinition and await self._stepper.change(talk, step) == [0]:
                # Either the report was gone, or the equipment takes any definition and this shows nothing.
                self._accepts_redefinition = await self._stepper.change(talk, step) == [0]
                self._seen.view.has_changed = not self._accepts_redefinition
            if self._seen.view.has_changed:
                return
        for question in checks.link_checks(self._seen, ceids):
            await self._stepper.ask(talk, question)

    async def _enable_again(self, talk: Conversation, ceids: tuple[Id, ...]) -> None:
        question = steps.AskEnabled(ceids)
        if self._seen.shows_enabled and question not in self._seen.view.unanswered:
            await self._stepper.ask(talk, question)
        elif ceids := tuple(ceid for ceid in ceids if any(ceid in want.ceids for want in self._wanted.live)):
            # Not through the planner: some equipment refuses to enable what is enabled.
            await report_messages.switch(talk, True, ceids)
