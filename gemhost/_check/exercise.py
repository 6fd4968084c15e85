"""Defining, linking and removing a report.

It touches only an event that is seen to be unused, or that the user names. It takes its links down by
deleting its own reports, since an empty S2F35 would take other people's too.
"""

import itertools

import attrs
import trio

from .._gem.profile import Id
from ..errors import GemError
from ..secs2 import A, Item
from ..secs2._items import Integers
from .asking import Answer, Asker
from .findings import ANSWERED, REJECTED, Exercise
from .ids import Known, item_in
from .listener import plain_id
from .setup import Setup, code_in

_BAD_FORMAT, _IN_USE = 2, 3  # DRACK and LRACK
_COMPARED = 20  # events whose links are looked at before and after
_LOOKING = 10  # times `Timers.probe`, after which no more of them are looked at
_WIDE = 2**31 - 1
_NAME_ONE = "name an event that nobody uses with --event"
_NO_LINKS = "it does not show an event's links (S6F15)"
_NO_ENABLES = "it does not show which events are enabled"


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
        self._enabled: Id | None = None  # the event that may have been enabled
        self._linked: Id | None = None
        self._may_be_theirs = False  # that event shows signs of use, and nothing says whether it was enabled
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
        for ceid in named:
            await self._setup.insist_on_links(ceid)
        await self._look_at([*dict.fromkeys([*named, *unused[:_COMPARED], *ceids[:_COMPARED]])])
        try:
            if await self._define(vid):
                await self._link(named or [ceid for ceid in unused[:_COMPARED] if ceid in self._links_before])
        finally:
            with trio.CancelScope(shield=True):
                await self._take_down()
        await self._compare()

    async def _look_at(self, ceids: list[Id]) -> None:
        deadline = trio.current_time() + _LOOKING * self._asker.timers.probe
        for number, ceid in enumerate(ceids, 1):
            if self._setup.may_show_links:
                self._asker.progress(f"S6F15: the links of event {number} of {len(ceids)}")
            self._links_before[ceid] = await self._setup.links(ceid)
            if trio.current_time() > deadline:
                break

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
                self._asker.listener.own_reports.add(plain_id(rptid.value))
            elif answer.is_illegal_data and not self._defined:
                self._asker.record(
                    "S2F33", "", attrs.evolve(answer, detail=f"S9F7, for {form.__name__} RPTIDs")
                )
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
            if code_in(answer) != _BAD_FORMAT and not answer.is_illegal_data:
                break
        assert first is not None
        self._result.report = self._setup.in_words("S2F33", first)
        return False

    def _objection(self, ceid: Id) -> str | None:
        if self._links_before[ceid]:
            return f"CEID {ceid!r} has links, so somebody may use it"
        if plain_id(ceid) in (self._enabled_before or ()):
            return f"CEID {ceid!r} is enabled, so somebody may use it"
        if self._named is None and not self._setup.may_show_links:
            return _NO_LINKS
        if self._named is None and self._enabled_before is None:
            return _NO_ENABLES
        return None

    async def _link(self, candidates: list[Id]) -> None:
        objection: str | None = "every event is enabled" if self._known.names["CEID"] else "no CEID is known"
        for ceid in candidates:
            if objection := self._objection(ceid):
                continue
            self._asker.progress(f"S2F35: link them to CEID {ceid!r}")
            links, objection = await self._enable_and_look(ceid)
            if not links:
                if objection and self._named is None:
                    break
                return await self._learn_linking(ceid)
            objection = f"CEID {ceid!r} has links, so somebody may use it"
            await self._disable()
        self._result.link = f"not tried: {objection}; {_NAME_ONE}"

    async def _enable_and_look(self, ceid: Id) -> tuple[list[Id] | None, str | None]:
        """Some equipment shows links only while the event is enabled. Also gives what leaves a doubt."""
        setup = self._setup
        self._asker.listener.own_event = ceid
        if not setup.may_show_links and self._enabled_before is None:
            return None, _NO_LINKS
        self._enabled = ceid
        if code_in(answer := await setup.switch(ceid, True)) != 0:
            self._enabled = ceid if _may_have_happened(answer) else None
            return None, f"CEID {ceid!r} cannot be enabled ({setup.in_words('S2F37', answer)})"
        enabled = await setup.enabled()
        links = await setup.links(ceid)
        if links and self._links_before[ceid] is not None:  # hidden until now, so it was disabled
            return links, None
        if self._enabled_before is not None and plain_id(ceid) not in (enabled or ()):
            # Its variable tells nothing, so the event may have been enabled after all.
            self._enabled_before, self._may_be_theirs = None, self._named is None
            return links, _NO_ENABLES
        return links, _NO_LINKS if links is None else None

    async def _learn_linking(self, ceid: Id) -> None:
        setup, result = self._setup, self._result
        first, *second = self._defined
        was_enabled = plain_id(ceid) in (await setup.enabled() or ())
        self._linked = ceid
        answer = await setup.link(ceid, [first])
        if code_in(answer) != 0:
            self._linked = ceid if _may_have_happened(answer) else None
            self._may_be_theirs = code_in(answer) == _IN_USE and self._enabled_before is None
            result.link = f"CEID {ceid!r}: {setup.in_words('S2F35', answer)}"
            return
        result.link = f"linked to CEID {ceid!r}"
        if was_enabled and (enabled := await setup.enabled()) is not None:
            result.linking_disables = plain_id(ceid) not in enabled
        if not second:
            return
        if (code := code_in(await setup.link(ceid, second))) == _IN_USE:
            result.relinking = "refuses"
        if code != 0:
            return
        if setup.may_show_links:
            self._enabled = ceid
            await setup.switch(ceid, True)
        if plain_id(second[0].value) in (links := await setup.links(ceid) or []):
            result.relinking = "adds" if plain_id(first.value) in links else "replaces"
        else:
            result.link += "; a second S2F35 is accepted, but nothing shows whether it adds or replaces"

    async def _disable(self) -> None:
        if (ceid := self._enabled) is None:
            return
        if self._may_be_theirs:  # events that nobody wants do less harm than events that go missing
            state = "is left enabled, since nothing shows that it was not"
        else:
            answer, enabled = await self._setup.switch(ceid, False), await self._setup.enabled()
            is_done = code_in(answer) == 0 or (enabled is not None and self._enabled_before is not None)
            state = "" if is_done and plain_id(ceid) not in (enabled or ()) else "may be enabled"
        if state:
            self._leave_enabled(state)
        self._enabled = None

    def _leave_enabled(self, state: str) -> None:
        ceid = self._enabled
        self._result.left_behind.append(f"CEID {ceid!r} {state}; host.reports.disable({ceid!r}) undoes that")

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
            if self._linked is not None:
                # Some equipment keeps the links of a deleted report, or will not delete a linked one.
                links = await self._setup.links(self._linked)
                if (links and own >= {*links}) or (links is None and self._reports):
                    await self._setup.link(self._linked, [])
                    await self._delete_reports()
            await self._disable()
        except GemError:
            if self._enabled is not None:
                self._leave_enabled("may be enabled")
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
        if self._linked is not None and enabled is None:
            result.evidence.append(f"CEID {touched!r} may be disabled now, and nothing shows how it was")
        if self._linked is not None and after.get(self._linked) is None and result.relinking != "refuses":
            result.evidence.append(f"if CEID {touched!r} had links, which nothing shows, they may be gone")
        result.is_as_found = False if result.left_behind else is_shown or None
