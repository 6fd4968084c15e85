"""Defining, linking and removing a report.

It touches only an event that is seen to be unused, or that the user names. It takes its links down by
deleting its own reports, since an empty S2F35 would take other people's too.
"""

import itertools

import trio

from .._gem.profile import Id
from ..errors import GemError
from ..secs2 import A, Item
from ..secs2._items import Integers
from .asking import Answer, Asker
from .findings import ANSWERED, REJECTED, Exercise
from .ids import Known, item_in
from .setup import Setup, code_in, plain_id

_BAD_FORMAT, _IN_USE = 2, 3  # DRACK and LRACK
_COMPARED = 20  # events whose links are looked at before and after
_WIDE = 2**31 - 1
_NAME_ONE = "name an event that nobody uses with --event"


def spare_ids(form: type[Item]) -> list[Item]:
    """Near the top of the format, where neither factories nor people number theirs."""
    highest = min(form._range()[1], _WIDE) if issubclass(form, Integers) else _WIDE
    return [item_in(form, highest - 7 - step) for step in range(8)]


def _may_have_happened(answer: Answer) -> bool:
    return answer.outcome != REJECTED and (answer.outcome != ANSWERED or code_in(answer) in (0, None))


class ReportExercise:
    def __init__(self, asker: Asker, known: Known, setup: Setup, result: Exercise, event: Id | None) -> None:
        self._asker, self._known, self._setup, self._result, self._named = asker, known, setup, result, event
        self._reports: list[Item] = []  # that may be on the equipment
        self._defined: list[Item] = []
        self._event: Id | None = None  # that may have been enabled
        self._is_linked = False
        self._links_before: dict[Id, list[Id] | None] = {}
        self._enabled_before: set[Id] | None = None
        self._shows_reports = False

    async def run(self, vid: Id) -> None:
        self._asker.progress("looking at the set-up")
        self._enabled_before = await self._setup.enabled()
        ceids = [*self._known.names["CEID"]]
        # The later events of a list are mostly those of the rarer happenings.
        unused = [ceid for ceid in reversed(ceids) if plain_id(ceid) not in (self._enabled_before or ())]
        named = [] if self._named is None else [self._named]
        for ceid in dict.fromkeys([*named, *unused[:_COMPARED], *ceids[:_COMPARED]]):
            self._links_before[ceid] = await self._setup.links(ceid)
        try:
            if await self._define(vid):
                await self._link(named or unused[:_COMPARED])
        finally:
            with trio.CancelScope(shield=True):
                await self._take_down()
        await self._compare()

    async def _define_one(self, vid: Id, form: type[Item], dataid: type[Item]) -> Answer | None:
        """None if no RPTID is known to be free. Some equipment replaces a report without a word."""
        is_wide = form is A or form._width >= 4
        for rptid in spare_ids(form):
            if rptid in self._reports or (is_taken := await self._setup.is_defined(rptid)):
                continue
            if is_taken is None and not is_wide:
                return None
            self._reports.append(rptid)
            answer = await self._setup.define(
                rptid, [self._known.item("VID", vid)], item_in(dataid, 1 + len(self._reports))
            )
            if not _may_have_happened(answer):
                self._reports.remove(rptid)
            if code_in(answer) == 0:
                self._defined.append(rptid)
            if code_in(answer) != _IN_USE:
                return answer
        return None

    async def _define(self, vid: Id) -> bool:
        self._asker.progress("S2F33: define two reports")
        known, first = self._known, None
        for form, dataid in itertools.product(known.forms("RPTID"), known.forms("DATAID")):
            answer = await self._define_one(vid, form, dataid)
            if answer is None:
                self._result.report = f"not tried: nothing shows a free RPTID in the format {form.__name__}"
                return False
            if code_in(answer) == 0:
                known.worked("RPTID", form)
                known.worked("DATAID", dataid)
                self._shows_reports = bool(await self._setup.is_defined(self._defined[0]))
                self._result.report = "defined"
                await self._define_one(vid, form, dataid)
                return True
            first = first or answer
            if code_in(answer) != _BAD_FORMAT and not (
                answer.outcome == REJECTED and answer.may_be_the_format
            ):
                break
        assert first is not None
        self._result.report = self._setup.in_words("S2F33", first)
        return False

    def _objection(self, ceid: Id) -> str | None:
        if self._links_before[ceid]:
            return f"CEID {ceid!r} has links, so somebody may use it"
        if plain_id(ceid) in (self._enabled_before or ()):
            return f"CEID {ceid!r} is enabled, so somebody may use it"
        if self._named is None and self._links_before[ceid] is None:
            return "it does not show an event's links (S6F15)"
        if self._named is None and self._enabled_before is None:
            return "it does not show which events are enabled"
        return None

    async def _link(self, candidates: list[Id]) -> None:
        setup, objection = (
            self._setup,
            "no CEID is known" if not self._known.names["CEID"] else "every event is enabled",
        )
        for ceid in candidates:
            if (objection := self._objection(ceid) or "") != "":
                continue
            self._asker.progress(f"S2F35: link them to CEID {ceid!r}")
            # Some equipment shows an event's links only while it is enabled.
            self._event = self._asker.listener.own_event = ceid
            await setup.switch(ceid, True)
            if await setup.links(ceid):
                objection = f"CEID {ceid!r} has links, so somebody may use it"
                await self._disable()
                continue
            await self._learn_linking(ceid)
            return
        self._result.link = f"not tried: {objection}; {_NAME_ONE}"

    async def _learn_linking(self, ceid: Id) -> None:
        setup, result = self._setup, self._result
        first, *second = self._defined
        was_enabled = plain_id(ceid) in (await setup.enabled() or ())
        self._is_linked = True
        answer = await setup.link(ceid, [first])
        if code_in(answer) != 0:
            self._is_linked = _may_have_happened(answer)
            result.link = f"CEID {ceid!r}: {setup.in_words('S2F35', answer)}"
            return
        result.link = f"linked to CEID {ceid!r}"
        if was_enabled and (enabled := await setup.enabled()) is not None:
            result.linking_disables = plain_id(ceid) not in enabled
        if not second:
            return
        if (code := code_in(await setup.link(ceid, second))) == _IN_USE:
            result.relinking = "refuses"
        await setup.switch(ceid, True)
        if (
            code == 0
            and (links := await setup.links(ceid)) is not None
            and plain_id(second[0].value) in links
        ):
            result.relinking = "adds" if plain_id(first.value) in links else "replaces"
        elif code == 0:
            result.link += "; a second S2F35 is accepted, but nothing shows whether it adds or replaces"

    async def _disable(self) -> None:
        assert self._event is not None
        ceid, answer = self._event, await self._setup.switch(self._event, False)
        enabled = await self._setup.enabled()
        if plain_id(ceid) in (enabled or ()) or (
            enabled is None and not answer.is_given and answer.outcome != REJECTED
        ):
            self._result.left_behind.append(
                f"CEID {ceid!r} is enabled; host.reports.disable({ceid!r}) undoes that"
            )
        self._event = None

    async def _delete_reports(self) -> None:
        for rptid in [*self._reports]:
            answer = await self._setup.define(rptid, [])
            is_there = await self._setup.is_defined(rptid) if self._shows_reports else None
            if is_there is False or (is_there is None and code_in(answer) == 0):
                self._reports.remove(rptid)

    async def _take_down(self) -> None:
        result, own = self._result, {plain_id(rptid.value) for rptid in self._reports}
        try:
            if self._reports:
                self._asker.progress("S2F33: remove the reports")
                await self._delete_reports()
            if self._event is not None and self._is_linked:
                # Some equipment keeps the links of a deleted report, or will not delete a linked one.
                links = await self._setup.links(self._event)
                if (links and own >= {*links}) or (links is None and self._reports):
                    await self._setup.link(self._event, [])
                    await self._delete_reports()
            if self._event is not None:
                await self._disable()
        except GemError:
            if self._event is not None:
                result.left_behind.append(
                    f"CEID {self._event!r} may be enabled; host.reports.disable({self._event!r}) undoes that"
                )
            raise
        finally:
            for rptid in self._reports:
                result.left_behind.append(
                    f"report {rptid.value!r} may be defined; host.reports.delete({rptid.value!r}) removes it"
                )
            result.report += " and removed" * bool(self._defined and not self._reports)
            result.is_as_found = False if result.left_behind else None if own else result.is_as_found

    async def _compare(self) -> None:
        self._asker.progress("comparing the set-up with how it was")
        result, setup = self._result, self._setup
        shown = {ceid: before for ceid, before in self._links_before.items() if before is not None}
        after = {ceid: await setup.links(ceid) for ceid in shown}
        for ceid, before in shown.items():
            if after[ceid] not in (None, before):
                result.left_behind.append(
                    f"CEID {ceid!r} had the reports {before}, and now has {after[ceid]}"
                )
        enabled = None if self._enabled_before is None else await setup.enabled()
        if enabled is not None and (changed := sorted(enabled ^ (self._enabled_before or set()), key=str)):
            result.left_behind.append(
                f"these CEIDs are no longer enabled or disabled as they were: {changed}"
            )
        if self._defined and not self._reports:
            result.evidence.append(
                "its reports are gone (S6F19)"
                if self._shows_reports
                else "it has acknowledged the removal of the reports"
            )
        if compared := sum(after[ceid] == before for ceid, before in shown.items()):
            result.evidence.append(
                f"{compared} event{'s have' if compared > 1 else ' has'} the same links (S6F15)"
            )
        if enabled is not None and enabled == self._enabled_before:
            result.evidence.append("the same events are enabled")
        touched = self._asker.listener.own_event
        is_shown = touched is None or (after.get(touched) is not None and enabled is not None)
        if touched is not None and enabled is None:
            result.evidence.append(f"CEID {touched!r} is left disabled, and nothing shows how it was")
        result.is_as_found = False if result.left_behind else is_shown or None
