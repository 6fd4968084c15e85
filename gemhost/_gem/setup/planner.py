"""The next step, from what is wanted, what was seen and what is owned. Nothing here changes any of them.

The phases are tried in order, and the first that has something to do says what. Looking comes before
changing, and whatever can fail harmlessly comes before what interrupts an event.
"""

from collections.abc import Iterable, Iterator

from ..profile import Id
from . import reports
from .reports import is_hopeless, usable
from .state import Owned, Seen, Wanted
from .steps import (
    ALREADY_THERE,
    AskEnabled,
    AskLinks,
    AskReport,
    Change,
    Define,
    GiveUp,
    InPlace,
    Link,
    Mark,
    Presume,
    Refuse,
    Step,
    Switch,
    Together,
    Unmark,
    Vids,
    Want,
)


def next_steps(wanted: Wanted, seen: Seen, owned: Owned) -> list[Step]:
    """Steps that do not depend on each other's answers; none when all is as it should be."""
    planner = _Planner(wanted, seen, owned)
    for phase in (
        planner.mark,
        planner.look,
        planner.identify,
        planner.choose,
        planner.restore_links,
        planner.restore_switches,
        planner.delete,
        planner.unmark,
        planner.define,
        planner.link_gently,
        planner.link_anew,
        planner.enable,
        planner.confirm,
    ):
        if steps := [*dict.fromkeys(phase())]:
            # A refusal changes what is wanted, and so what else is to be done.
            return next(([step] for step in steps if isinstance(step, Refuse)), steps)
    return []


def _unique(ids: Iterable[Id]) -> tuple[Id, ...]:
    return tuple(dict.fromkeys(ids))


class _Planner:
    def __init__(self, wanted: Wanted, seen: Seen, owned: Owned) -> None:
        self._wanted, self._seen, self._owned = wanted, seen, owned
        self._view, self._run = seen.view, seen.run
        self._wants_on: dict[Id, list[Want]] = {}  # the widest report first, as it may serve the others
        for want in sorted(wanted.wants, key=lambda want: -len(want.vids)):
            for ceid in want.ceids:
                self._wants_on.setdefault(ceid, []).append(want)
        self._with_reports = [ceid for ceid, wants in self._wants_on.items() if wants[0].vids]
        self._unwanted = [ceid for ceid in owned.events if ceid not in self._wants_on]
        # Filled in by `choose`.
        self._serving: dict[tuple[Want, Id], Id] = {}
        self._needed: dict[Id, list[Id]] = {}
        self._own: dict[Vids, Id] = {}
        self._doomed: list[Id] = []

    # Looking

    def mark(self) -> Iterator[Step]:
        """Note whether each event is enabled, before anything that we do can change that."""
        view, owned = self._view, self._owned
        new = tuple(ceid for ceid in self._wants_on if ceid not in owned.events)
        question = AskEnabled(new)
        will_leave = any(not want.durable for ceid in new for want in self._wants_on[ceid])
        if new and (self._seen.shows_enabled or will_leave) and question not in self._run.asked:
            yield question
            return
        for ceid in new:
            is_kept = owned.all_kept_enabled or ceid in owned.kept_enabled
            yield Mark(ceid, view.enabled.get(ceid, True if is_kept or ceid in view.heard else None))

    def look(self) -> Iterator[Step]:
        yield from (AskLinks(ceid) for ceid in self._with_reports if ceid not in self._view.links)

    def identify(self) -> Iterator[Step]:
        """One report at a time, as telling one may take defining another."""
        seen, view, owned = self._seen, self._view, self._owned
        linked = _unique(rptid for ceid in self._with_reports for rptid in view.links[ceid])
        ours = [*(owned.reports.keys() - owned.kept_reports)]
        ours += [rptid for account in owned.events.values() for rptid in account.added]
        to_judge = {*self._wanted.to_read, *ours, *filter(seen.rptids.may_be_derived, linked)} - view.judged
        for rptid in _unique((*view.taken, *linked, *sorted(to_judge, key=str))):
            is_to_use = rptid in linked and rptid not in view.reports and self._guess(rptid)
            is_due = rptid in view.taken or rptid in to_judge or is_to_use
            if is_due:
                guess = self._guess(rptid)
                is_durable = any(want.durable and want.vids == guess for want in self._wanted.wants)
                yield reports.identifying(seen, owned, rptid, guess, is_durable)
                return

    def _guess(self, rptid: Id) -> Vids | None:
        seen = self._seen
        derived = (want.vids for want in self._wanted.wants if seen.rptids.is_derived(want.vids, rptid))
        return seen.meanings.get(rptid) or self._view.taken.get(rptid) or next(filter(None, derived), None)

    def choose(self) -> Iterator[Step]:
        """A report for each want and event: one that is linked or about to be, or else the want's own."""
        seen, owned = self._seen, self._owned
        for ceid in self._with_reports:
            offered = {rptid: usable(seen, rptid) for rptid in self._view.links[ceid]}
            for want in [want for want in self._wants_on[ceid] if want.vids]:
                serving = (
                    each for each, vids in offered.items() if reports.serves(seen, owned, want, each, vids)
                )
                rptid = next(serving, self._own.get(want.vids))
                if rptid is None:
                    rptid = reports.rptid_for(seen, owned, want.vids, besides=self._own.values())
                    if rptid is None:
                        yield Refuse(want, None)
                        return
                    self._own[want.vids] = rptid
                offered[rptid] = offered.get(rptid) or want.vids
                self._serving[want, ceid] = rptid
                self._needed.setdefault(ceid, []).append(rptid)
        spared = {*self._serving.values(), *owned.kept_reports}
        self._doomed = [rptid for rptid in owned.reports if rptid not in spared]

    # Taking down

    def restore_links(self) -> Iterator[Step]:
        for ceid in self._unwanted:
            account = self._owned.events[ceid]
            is_unsure = account.was_enabled is None and (account.switched_on or account.disturbed)
            if not (is_unsure or account.added or account.displaced or account.disturbed):
                continue
            if ceid not in self._view.links:
                yield AskLinks(ceid)
            elif is_unsure and (questions := self._questions_about(self._others_on(ceid), derived_only=True)):
                yield from questions
            elif step := self._linking(ceid, anew=True):
                yield step

    def _questions_about(self, rptids: Iterable[Id], *, derived_only: bool) -> list[Step]:
        view = self._view
        return [
            AskReport(rptid)
            for rptid in rptids
            if rptid not in view.reports
            and AskReport(rptid) not in view.unanswered
            and (self._seen.rptids.may_be_derived(rptid) or not derived_only)
        ]

    def _others_on(self, ceid: Id) -> list[Id]:
        account, view = self._owned.events[ceid], self._view
        hinted = self._seen.last_links.get(ceid, ()) if ceid in view.blind else ()
        rptids = _unique((*view.links.get(ceid, ()), *account.displaced, *hinted))
        return [rptid for rptid in rptids if rptid not in account.added and rptid not in self._doomed]

    def _stays_enabled(self, ceid: Id) -> bool:
        was_enabled = self._owned.events[ceid].was_enabled
        if was_enabled is not None:
            return was_enabled
        return any(reports.is_a_gemhosts(self._seen, rptid) for rptid in self._others_on(ceid))

    def _is_collected(self, ceid: Id) -> bool:
        """Whether somebody would miss this event."""
        is_live = not self._wanted.live.isdisjoint(self._wants_on.get(ceid, ()))
        return ceid not in self._wanted.muted and (is_live or self._stays_enabled(ceid))

    def restore_switches(self) -> Iterator[Step]:
        for on in (True, False):
            ceids = []
            for ceid in self._unwanted:
                account = self._owned.events[ceid]
                is_changed = account.disturbed if on else account.switched_on
                if is_changed and self._stays_enabled(ceid) == on and self._view.enabled.get(ceid) != on:
                    ceids.append(ceid)
            yield from self._switching(ceids, on)

    def delete(self) -> Iterator[Step]:
        """Deleting a report drops its links, without the gap that relinking makes."""
        for rptid in self._doomed:
            step = Define(rptid, ())
            linked = (ceid for ceid in self._owned.events if rptid in self._view.links.get(ceid, ()))
            if is_hopeless(self._seen, step):
                yield GiveUp(step)
            elif collected := tuple(filter(self._is_collected, linked)):
                yield Together((step, Switch(collected, True)))
            else:
                yield step

    def unmark(self) -> Iterator[Step]:
        yield from map(Unmark, self._unwanted)

    # Putting up

    def define(self) -> Iterator[Step]:
        for vids, rptid in self._own.items():
            if not usable(self._seen, rptid):
                wants = [want for want in self._wanted.wants if want.vids == vids]
                yield self._failure(Define(rptid, vids), wants) or reports.defining(self._seen, rptid, vids)

    def _failure(self, change: Change, wants: list[Want]) -> Step | None:
        """The verdict on a change that is not to be tried again."""
        for want in sorted(wants, key=lambda want: want in self._wanted.live):
            if is_hopeless(self._seen, change, 1 if want in self._wanted.impatient else 3):
                return Refuse(want, change)
        return GiveUp(change) if is_hopeless(self._seen, change) else None

    def link_gently(self) -> Iterator[Step]:
        yield from filter(None, (self._linking(ceid, anew=False) for ceid in self._needed))

    def link_anew(self) -> Iterator[Step]:
        yield from filter(None, (self._linking(ceid, anew=True) for ceid in self._needed))
        for ceid in self._wants_on.keys() - self._needed.keys():
            if self._owned.events[ceid].displaced:  # for a want that has gone
                yield from filter(None, [self._linking(ceid, anew=True)])

    def _linking(self, ceid: Id, *, anew: bool) -> Step | None:
        """S2F35 on an event that has links may be refused, add to them, or replace them.

        So the whole list goes first, which is safe with all three; then only what is missing; and last,
        if `anew`, the event is unlinked and given the whole list. Equipment that is known to add gets
        only what is missing.
        """
        seen, view, run, account = self._seen, self._view, self._run, self._owned.events[ceid]
        if ceid not in view.links:
            return AskLinks(ceid)
        needed, wants = self._needed.get(ceid, []), self._wants_on.get(ceid, [])
        have = [rptid for rptid in view.links[ceid] if rptid not in self._doomed]
        others = self._others_on(ceid)
        if ceid in view.blind:
            others = [rptid for rptid in others if rptid not in seen.ambiguous or rptid in have]
        goal = _unique(rptid for rptid in (*others, *needed) if view.reports.get(rptid) != ())
        missing = tuple(
            rptid for rptid in goal if rptid not in have and rptid in (*needed, *account.displaced)
        )
        is_collected = self._is_collected(ceid)
        has_surplus = not set(have) <= set(goal) or (account.disturbed and len(set(have)) < len(have))
        if not missing and (not has_surplus or (wants and is_collected)):
            return None  # tidying can wait for the last subscription to leave
        if run.vanished[ceid] and (questions := self._questions_about(others, derived_only=False)):
            return questions[0]

        at_fault = [want for want in wants if self._serving.get((want, ceid)) in missing]
        whole, rest, unlink = Link(ceid, goal), Link(ceid, missing), Link(ceid, ())
        tries = [each for each in (whole, rest) if missing and run.refused.get(each) != ALREADY_THERE]
        tries = tries[::-1] if seen.adds else tries
        if (not tries or seen.adds) and (presumed := self._presumed(ceid, missing)):
            return Presume(ceid, presumed)
        may_hide_links = ceid in run.crowded or (missing and ceid in seen.left_linked)
        if not have and may_hide_links and ceid not in view.blind:
            reveal = Switch((ceid,), True)  # secsgem shows the links of enabled events only
            return self._failure(reveal, at_fault) or reveal
        if not tries and not anew:
            return None
        changes: list[Change] = [tries[0]] if tries else [unlink, whole] if goal else [unlink]
        for change in changes:
            needs_room = run.refused.get(change) == ALREADY_THERE and change is not unlink
            if not needs_room and (failure := self._failure(change, at_fault)):
                return failure if missing or not wants else None
        if AskLinks(ceid) not in run.asked:
            return AskLinks(ceid)  # never change links on the strength of an old look
        if is_collected:
            changes.append(Switch((ceid,), True))
        interrupts = is_collected and (not tries or (tries[0] is whole and bool(have)))
        return Together(tuple(changes), interrupts) if changes[1:] else changes[0]

    def _presumed(self, ceid: Id, missing: tuple[Id, ...]) -> tuple[Id, ...]:
        """The event has links that it cannot show. Relinking would destroy them, and they may be ours."""
        view = self._view
        if ceid not in view.blind:
            return ()
        known = view.heard.get(ceid, self._seen.last_links.get(ceid))
        if known is not None:
            return tuple(rptid for rptid in missing if rptid in known)
        durable = [self._serving.get((want, ceid)) for want in self._wants_on.get(ceid, ()) if want.durable]
        return tuple(rptid for rptid in missing if rptid in durable and rptid not in self._owned.reports)

    def enable(self) -> Iterator[Step]:
        ceids = (ceid for ceid in self._wants_on if ceid not in self._wanted.muted)
        yield from self._switching([ceid for ceid in ceids if not self._view.enabled.get(ceid)], True)

    def _switching(self, ceids: list[Id], on: bool) -> Iterator[Step]:
        """All at once; after a refusal singly, to find the one at fault."""
        if not ceids:
            return
        step = Switch(tuple(ceids), on)
        refused = (each for each in self._run.refused if isinstance(each, Switch) and each.on == on)
        if culprits := [ceid for each in refused for ceid in each.ceids if ceid in ceids]:
            step = Switch((culprits[0],), on)
        wants = [want for ceid in step.ceids for want in self._wants_on.get(ceid, ())]
        yield self._failure(step, wants) or step

    def confirm(self) -> Iterator[Step]:
        owned = self._owned
        for want in self._wanted.wants:
            links = tuple((ceid, self._serving[want, ceid]) for ceid in want.ceids if want.vids)
            is_to_keep = want.durable and not owned.kept_links.issuperset(links)
            if is_to_keep or self._view.in_place.get(want) != links:
                yield InPlace(want, links)
