"""What an answer does to what is seen and owned."""

from collections.abc import Iterable, Iterator, Mapping
from typing import Any, NamedTuple

from ..profile import Id
from .state import Account, Owned, Seen, Wanted
from .steps import (
    ABORTED,
    ALREADY_THERE,
    UNKNOWN_REPORT,
    AskEnabled,
    AskLinks,
    AskReport,
    AskWidth,
    Change,
    Compare,
    Define,
    GiveUp,
    InPlace,
    Judge,
    Link,
    Mark,
    Presume,
    Question,
    Refuse,
    Step,
    Switch,
    Together,
    Unmark,
    Vids,
    Want,
)


class Notice(NamedTuple):
    """Something to warn the user of. `text` has a place for the IDs."""

    text: str
    subject: Id


BLIND = (
    "the equipment does not show the set-up of CEID {} (S6F15). If another program has set that event up, "
    "its links may have been replaced, and leaving a subscription that is not durable disables the event"
)
INTERRUPTED = (
    "CEID {} was linked anew while it was in use; an event in that moment may not have been reported"
)
DROPPED = "another program's links to CEID {} could not be put back, because a report among them is gone"
UNVERIFIED = (
    "the equipment cannot show that report {} is still what it was (S6F21, S6F19), so its records cannot be "
    "read; if this host defined it, it is deleted. RPTIDs that gemhost derives in U4 need no such proof"
)
EVENT_LEFT = "the set-up of CEID {} cannot be put back as it was found"
REPORT_LEFT = "report {} cannot be deleted"


def _without(ids: Iterable[Id], rptid: Id) -> tuple[Id, ...]:
    return tuple(each for each in ids if each != rptid)


class Learner:
    def __init__(self, wanted: Wanted, seen: Seen, owned: Owned) -> None:
        self._wanted, self._seen, self._owned = wanted, seen, owned

    def learn(self, step: Step, answer: Any) -> list[Notice]:
        if isinstance(step, Together):
            notices = [each for pair in zip(step.changes, answer, strict=True) for each in self.learn(*pair)]
            first = step.changes[0]
            if step.interrupts and isinstance(first, Link) and not answer[0]:
                notices.append(Notice(INTERRUPTED, first.ceid))
            return notices
        if isinstance(step, Question):
            self._answered(step, answer)
            return []
        return [*(self._changed(step, answer) if isinstance(step, Change) else self._concluded(step))]

    # Questions

    def _answered(self, question: Question, answer: Any) -> None:
        seen, view = self._seen, self._seen.view
        seen.run.asked.add(question)
        if answer is None:
            view.unanswered.add(question)
        match question:
            case AskLinks(ceid):
                self._links_seen(ceid, answer)
            case _ if answer is None:
                pass
            case AskReport(rptid):
                self._report_seen(rptid, answer)
            case AskWidth(rptid) if not answer:
                self._report_seen(rptid, ())
            case AskWidth(rptid):
                view.widths[rptid] = answer
                if rptid in seen.meanings and len(seen.meanings[rptid]) != answer:
                    self._report_seen(rptid, None)
            case Compare(rptid, twin):
                self._report_seen(rptid, view.reports[twin] if answer else None)
            case AskEnabled(ceids):
                # A variable that was only found by its name may be kept badly, so only a yes counts.
                shown = (ceid for ceid in ceids if seen.shows_enabled or ceid in answer)
                view.enabled.update({ceid: ceid in answer for ceid in shown})

    def _links_seen(self, ceid: Id, rptids: tuple[Id, ...] | None) -> None:
        seen, view, run = self._seen, self._seen.view, self._seen.run
        believed = seen.last_links.get(ceid, ())
        # An answer that goes on contradicting the acknowledge codes shows nothing.
        if rptids is not None and (
            (not rptids and ceid in run.crowded and view.enabled.get(ceid))
            or (run.linked[ceid] >= 2 and not set(believed) <= set(rptids))
        ):
            rptids = None
        if rptids is None:
            view.blind.add(ceid)
            view.links.setdefault(ceid, believed if run.linked[ceid] else ())
            return
        view.blind.discard(ceid)
        seen.adds |= bool(run.linked[ceid]) and len(set(rptids)) < len(rptids)
        if view.links.get(ceid, rptids) != rptids:
            view.enabled.pop(ceid, None)  # whoever relinked it may have left it disabled
        view.links[ceid] = rptids
        if rptids:
            seen.left_linked.discard(ceid)
        if rptids or not run.crowded:
            seen.last_links[ceid] = rptids + believed * bool(run.linked[ceid])
        seen.strangers.update(rptid for rptid in rptids if rptid not in seen.meanings)
        for rptid in rptids:
            if view.reports.get(rptid) == ():  # defined again since we looked
                del view.reports[rptid]
                seen.distrust(rptid)
        if account := self._owned.events.get(ceid):
            account.displaced = [rptid for rptid in account.displaced if rptid not in rptids]

    def _report_seen(self, rptid: Id, vids: Vids | None) -> None:
        """None stands for other VIDs than we thought."""
        seen, view, owned = self._seen, self._seen.view, self._owned
        view.has_changed |= bool(view.reports.get(rptid)) and view.reports[rptid] != vids
        view.reports[rptid] = vids
        view.taken.pop(rptid, None)
        view.widths.pop(rptid, None)
        view.judged.add(rptid)
        if vids is None or (not vids and rptid in seen.strangers and not seen.rptids.is_wide):
            seen.distrust(rptid)  # the spool may hold a stranger's records
        elif meaning := vids or seen.meanings.get(rptid):  # what is gone still explains the records it made
            seen.mean(rptid, meaning)
        if vids == ():
            self._unlink_everywhere(rptid)
        if vids == () or vids is None or owned.reports.get(rptid, vids) != vids:
            owned.disown(rptid)

    def _unlink_everywhere(self, rptid: Id) -> None:
        seen, view = self._seen, self._seen.view
        for ceid in [ceid for ceid, rptids in view.links.items() if rptid in rptids]:
            view.may_be_disabled(ceid)  # some equipment disables an event that loses a report
        for table in (view.links, view.heard, seen.last_links):
            table.update({ceid: _without(rptids, rptid) for ceid, rptids in table.items() if rptid in rptids})
        for account in self._owned.events.values():
            account.displaced = [*_without(account.displaced, rptid)]

    # Changes

    def _changed(self, change: Change, code: int | None) -> Iterator[Notice]:
        run = self._seen.run
        run.sent[change] += 1
        if code is None:
            run.unanswered[change] += 1
        elif code == ABORTED:
            run.aborted[change] += 1
            return
        elif code:
            run.refused[change] = code
        else:
            run.refused.pop(change, None)
        if isinstance(change, Switch) and change.on and (shown := self._seen.left_linked & {*change.ceids}):
            self._seen.left_linked -= shown
            for ceid in [ceid for ceid in shown if self._seen.view.links.get(ceid) == ()]:
                del self._seen.view.links[ceid]
                run.refused.pop(change, None)
        match change:
            case Define(rptid, ()):
                self._deleted(rptid, code)
            case Define():
                self._defined(change, code)
            case Link() if code:
                yield from self._link_refused(change, code)
            case Link():
                yield from self._linked(change, is_sure=code == 0)
            case Switch() if not code:
                yield from self._switched(change, is_sure=code == 0)

    def _deleted(self, rptid: Id, code: int | None) -> None:
        view = self._seen.view
        for ceid, account in self._owned.events.items():
            if not code and rptid in view.links.get(ceid, ()):
                account.disturbed = True
                view.may_be_disabled(ceid)
        if code == 0:
            view.reports.pop(rptid, None)  # it is no surprise that it has gone
            self._report_seen(rptid, ())

    def _defined(self, change: Define, code: int | None) -> None:
        seen, view, owned = self._seen, self._seen.view, self._owned
        rptid, vids = change.rptid, change.vids
        if code == ALREADY_THERE:
            del seen.run.refused[change]
            if view.reports.get(rptid) != vids:
                view.reports.pop(rptid, None)
                view.taken[rptid] = vids
        elif code is None:
            # Unless it was seen to be undefined, it may be another's that was there all along.
            if view.reports.pop(rptid, None) == ():
                owned.reports[rptid] = vids
                view.judged.discard(rptid)
        elif code == 0:
            is_second_hand = seen.meanings.get(rptid, vids) != vids or rptid in seen.ambiguous
            self._report_seen(rptid, ())
            if is_second_hand:
                seen.wipe(rptid)
            self._report_seen(rptid, vids)
            owned.reports[rptid] = vids

    def _link_refused(self, change: Link, code: int) -> Iterator[Notice]:
        seen, view, run, ceid = self._seen, self._seen.view, self._seen.run, change.ceid
        if code == ALREADY_THERE and view.links.get(ceid) == () and ceid not in view.blind:
            run.crowded.add(ceid)
            del view.links[ceid], run.refused[change]
        elif code == UNKNOWN_REPORT and run.vanished[ceid] < 2:
            run.vanished[ceid] += 1
            del run.refused[change]
            for rptid in change.rptids:
                view.reports.pop(rptid, None)
            if ceid not in view.blind:
                view.links.pop(ceid, None)
            if run.vanished[ceid] == 2:  # and nothing has shown which one
                account = self._owned.events[ceid]
                if account.displaced or ceid in view.blind:
                    yield Notice(DROPPED, ceid)
                account.displaced = []
                seen.last_links.pop(ceid, None)
                view.links.update({ceid: ()} if ceid in view.blind else {})

    def _linked(self, change: Link, *, is_sure: bool) -> Iterator[Notice]:
        seen, view, run, owned = self._seen, self._seen.view, self._seen.run, self._owned
        ceid, rptids, account = change.ceid, change.rptids, self._owned.events[change.ceid]
        is_blind, before = ceid in view.blind, view.links.get(ceid, ())
        if is_blind:
            yield Notice(BLIND, ceid)
        if not rptids:
            found = (*account.displaced, *before, *(seen.last_links.get(ceid, ()) if is_blind else ()))
            account.displaced = [rptid for rptid in dict.fromkeys(found) if rptid not in account.added]
        for rptid in rptids:
            is_new = rptid not in (*before, *account.displaced) and (ceid, rptid) not in owned.kept_links
            if is_new and (
                not is_blind or rptid in owned.reports
            ):  # unseen, a found report may have been linked
                account.added.add(rptid)
        account.disturbed = True
        view.may_be_disabled(ceid)
        view.heard.pop(ceid, None)
        run.asked.discard(AskLinks(ceid))
        if not is_sure:
            if is_blind and not rptids:
                view.links[ceid] = ()
            return
        run.refused = {
            each: code
            for each, code in run.refused.items()
            if not (isinstance(each, Link) and each.ceid == ceid)
        }
        run.crowded.discard(ceid)
        view.links[ceid] = seen.last_links[ceid] = tuple(dict.fromkeys(before + rptids)) if rptids else ()
        account.displaced = [rptid for rptid in account.displaced if rptid not in rptids]
        if rptids and before and not is_blind:  # added, replaced, or some of them twice
            run.linked[ceid] += 1
            seen.left_linked.add(ceid)
            del view.links[ceid]

    def _switched(self, change: Switch, *, is_sure: bool) -> Iterator[Notice]:
        view, run = self._seen.view, self._seen.run
        for ceid in change.ceids:
            if change.on:
                self._owned.events[ceid].switched_on = True
            elif ceid in view.blind and self._owned.events[ceid].was_enabled is None:
                yield Notice(BLIND, ceid)
            if not change.on and set(view.links.get(ceid, ())) - self._owned.reports.keys():
                self._seen.left_linked.add(ceid)
            if not is_sure:
                view.enabled.pop(ceid, None)
                continue
            view.enabled[ceid] = change.on
            if ceid in run.crowded and ceid not in view.blind:
                view.links.pop(ceid, None)

    # Verdicts

    def _concluded(self, verdict: Step) -> Iterator[Notice]:
        seen, view, owned = self._seen, self._seen.view, self._owned
        match verdict:
            case Judge(rptid, vids):
                yield from self._judged(rptid, vids)
            case Presume(ceid, rptids):
                view.links[ceid] += rptids
                owned.events[ceid].displaced = [
                    each for each in owned.events[ceid].displaced if each not in rptids
                ]
            case Mark(ceid, was_enabled):
                owned.events[ceid] = Account(was_enabled)
                if not seen.shows_enabled:
                    view.may_be_disabled(ceid)
            case Unmark(ceid):
                del owned.events[ceid]
                for table in (view.heard, view.enabled, view.links):  # nobody checks on it from now on
                    table.pop(ceid, None)
                view.blind.discard(ceid)
            case InPlace(want, links):
                self._in_place(want, links)
            case Refuse(want):
                self.withdraw(want)
            case GiveUp(Define(rptid)):
                owned.disown(rptid)
                yield Notice(REPORT_LEFT, rptid)
            case GiveUp(Link(ceid)):
                account = owned.events[ceid]
                account.added, account.displaced, account.disturbed = set(), [], False
                yield Notice(EVENT_LEFT, ceid)
            case GiveUp(Switch(ceids, on) as change):
                for ceid in ceids:
                    seen.run.crowded.discard(ceid)
                    owned.events[ceid] = Account(owned.events[ceid].was_enabled)
                    if (
                        on or change not in seen.run.refused
                    ):  # else the event is gone, or has no links to send
                        yield Notice(EVENT_LEFT, ceid)

    def _judged(self, rptid: Id, vids: Vids | None) -> Iterator[Notice]:
        seen, view, owned = self._seen, self._seen.view, self._owned
        is_linked = any(rptid in rptids for rptids in view.links.values())
        view.judged.add(rptid)
        if vids is not None and (is_linked or rptid in view.taken):
            self._report_seen(rptid, vids)
        elif vids is not None:
            seen.mean(rptid, vids)
        else:
            was_ours, meaning = owned.reports.get(rptid), seen.meanings.get(rptid) or view.taken.get(rptid)
            guessed = any(seen.rptids.is_derived(want.vids, rptid) for want in self._wanted.wants)
            if not (meaning or was_ours or guessed or rptid in view.widths):
                seen.strangers.add(rptid)
                return
            if view.widths.get(rptid) in (None, len(meaning or ())):
                yield Notice(UNVERIFIED, rptid)
            is_kept = rptid in owned.kept_reports and all(
                want.vids != was_ours for want in self._wanted.wants
            )
            self._report_seen(rptid, None)
            if was_ours and not is_kept:
                owned.reports[rptid] = was_ours

    def _in_place(self, want: Want, links: tuple[tuple[Id, Id], ...]) -> None:
        owned = self._owned
        self._seen.view.in_place[want] = links
        self._wanted.live.add(want)
        self._wanted.impatient.discard(want)
        if want.durable:
            owned.kept_links.update(links)
            owned.kept_enabled.update(want.ceids)
            for ceid in want.ceids:
                owned.events[ceid].was_enabled = True
            for ceid, rptid in links:
                owned.kept_reports.add(rptid)
                owned.events[ceid].added.discard(rptid)

    # What happens between steps

    def withdraw(self, want: Want) -> None:
        self._wanted.remove(want)
        self._seen.view.in_place.pop(want, None)
        for ceid in want.ceids if want.durable else ():
            account = self._owned.events.get(ceid)
            if account and account.was_enabled is None and account.switched_on and not account.added:
                account.was_enabled = True  # most likely by this collector's last run

    def suspect(self, ceid: Id) -> None:
        """The event has come without a report of ours. Where S6F15 cannot say more, that is believed."""
        view = self._seen.view
        if ceid in view.blind and ceid in view.heard:
            view.links[ceid] = tuple(rptid for rptid in view.links[ceid] if rptid in view.heard[ceid])
            self._seen.last_links[ceid] = view.heard[ceid]

    def shown_late(self, ceid: Id, rptids: tuple[Id, ...]) -> None:
        """S6F15 was taken for ignored, but has been answered: with links that may be gone by now."""
        view, account = self._seen.view, self._owned.events.get(ceid)
        if account is not None and ceid in view.blind:
            view.blind.discard(ceid)
            view.links.pop(ceid, None)
            theirs = (rptid for rptid in rptids if rptid not in account.added)
            account.displaced = [*dict.fromkeys((*account.displaced, *theirs))]

    def renumbered(self, vids: Iterable[Id]) -> None:
        """These VIDs now stand for other variables, and nothing shows which a record was made with."""
        for rptid in self._seen.reports_with(set(vids)):
            self._seen.distrust(rptid)
            self._owned.kept_reports.discard(rptid)

    def defined_by_hand(self, reports: Mapping[Id, Vids]) -> None:
        for rptid, vids in reports.items():
            self._seen.view.reports.pop(rptid, None)
            self._report_seen(rptid, ())
            if vids:
                self._seen.wipe(rptid)
                self._report_seen(rptid, vids)

    def linked_by_hand(self, links: Mapping[Id, list[Id]]) -> None:
        seen, view = self._seen, self._seen.view
        for ceid, rptids in links.items():
            seen.last_links[ceid] = tuple(rptids)
            for table in (view.links, view.heard, view.enabled):
                table.pop(ceid, None)
            self._owned.kept_links.update((ceid, rptid) for rptid in rptids)
            if account := self._owned.events.get(ceid):
                account.added -= set(rptids)
                account.displaced = []

    def switched_by_hand(self, on: bool, ceids: list[Id]) -> None:
        """No CEIDs mean all."""
        owned, view = self._owned, self._seen.view
        owned.all_kept_enabled = on and (owned.all_kept_enabled or not ceids)
        for ceid in ceids or [*view.enabled, *owned.events]:
            view.enabled[ceid] = on
            view.heard.pop(ceid, None)
            (owned.kept_enabled.add if on else owned.kept_enabled.discard)(ceid)
            (self._wanted.muted.discard if on else self._wanted.muted.add)(ceid)
            if account := owned.events.get(ceid):
                account.was_enabled = on
