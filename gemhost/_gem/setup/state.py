"""The three values that the planner goes by."""

import collections
from collections.abc import Collection

import attrs

from ..profile import Id
from ..shapes import Layouts
from ..wire_ids import IdFormat
from .steps import Change, Question, Vids, Want


@attrs.define
class Wanted:
    wants: list[Want] = attrs.Factory(list)
    live: set[Want] = attrs.Factory(set)  # met at some time, so that somebody is collecting
    impatient: set[Want] = attrs.Factory(set)  # a caller waits, and would rather hear of a timeout
    to_read: set[Id] = attrs.Factory(set)  # RPTIDs that events have come with
    muted: set[Id] = attrs.Factory(set)  # CEIDs that the user has disabled by hand

    def remove(self, want: Want) -> None:
        self.wants.remove(want)
        self.live.discard(want)
        self.impatient.discard(want)


@attrs.define
class Account:
    """What this host has done to one event."""

    was_enabled: bool | None
    added: set[Id] = attrs.Factory(set)  # links to take off again
    displaced: list[Id] = attrs.Factory(list)  # others' links, to put back
    switched_on: bool = False
    disturbed: bool = False  # by a change of links, which some equipment answers by disabling it


@attrs.define
class Owned:
    """What this host has put up. It outlasts links."""

    reports: dict[Id, Vids] = attrs.Factory(dict)
    events: dict[Id, Account] = attrs.Factory(dict)
    # What is to stay, for a durable subscription or because the user made it by hand.
    kept_reports: set[Id] = attrs.Factory(set)
    kept_links: set[tuple[Id, Id]] = attrs.Factory(set)
    kept_enabled: set[Id] = attrs.Factory(set)
    all_kept_enabled: bool = False

    def disown(self, rptid: Id) -> None:
        self.reports.pop(rptid, None)
        self.kept_reports.discard(rptid)
        self.kept_links = {link for link in self.kept_links if link[1] != rptid}
        for account in self.events.values():
            account.added.discard(rptid)


@attrs.define
class Run:
    """What has been tried since the planner last had nothing to do."""

    asked: set[Question] = attrs.Factory(set)
    refused: dict[Change, int] = attrs.Factory(dict)
    sent: collections.Counter[Change] = attrs.Factory(collections.Counter)
    aborted: collections.Counter[Change] = attrs.Factory(collections.Counter)
    unanswered: collections.Counter[Change] = attrs.Factory(collections.Counter)
    # By CEID.
    linked: collections.Counter[Id] = attrs.Factory(collections.Counter)
    vanished: collections.Counter[Id] = attrs.Factory(collections.Counter)  # a report to link was unknown
    crowded: set[Id] = attrs.Factory(set)  # it has links, though it showed none


@attrs.define
class View:
    """What the equipment has shown since it last may have changed."""

    # The VIDs; none if it is undefined, and None if it is defined with who knows what.
    reports: dict[Id, Vids | None] = attrs.Factory(dict)
    taken: dict[Id, Vids] = attrs.Factory(dict)  # defined already when we tried to define it with these
    widths: dict[Id, int] = attrs.Factory(dict)
    links: dict[Id, tuple[Id, ...]] = attrs.Factory(dict)
    blind: set[Id] = attrs.Factory(set)  # its `links` are only those that the equipment has accepted
    heard: dict[Id, tuple[Id, ...]] = attrs.Factory(dict)  # the RPTIDs that its latest event came with
    enabled: dict[Id, bool] = attrs.Factory(dict)
    unanswered: set[Question] = attrs.Factory(set)
    in_place: dict[Want, tuple[tuple[Id, Id], ...]] = attrs.Factory(dict)
    judged: set[Id] = attrs.Factory(set)  # RPTIDs for which `readable` is settled, one way or the other
    # Replaced, never changed: an event keeps the definitions under which it arrived.
    readable: Layouts = attrs.Factory(dict)
    has_changed: bool = False  # a report is no longer what it was seen to be

    def may_be_disabled(self, ceid: Id) -> None:
        if self.enabled.get(ceid):
            del self.enabled[ceid]


@attrs.define
class Seen:
    rptids: IdFormat
    shows_enabled: bool = False  # the profile vouches for a variable that lists the enabled events
    view: View = attrs.Factory(View)
    run: Run = attrs.Factory(Run)
    adds: bool = False  # S2F35 has been seen to add to an event's links
    left_linked: set[Id] = attrs.Factory(set)  # CEIDs that we may have disabled, hiding their links
    # A record in the spool may be older than any look, so what an RPTID has ever meant is kept.
    meanings: Layouts = attrs.Factory(dict)
    ambiguous: set[Id] = attrs.Factory(set)  # has had, or may have had, more than one meaning
    strangers: set[Id] = attrs.Factory(set)  # has been in use with VIDs that we do not know
    old_strangers: set[Id] = attrs.Factory(set)  # and the equipment may have changed since
    last_links: dict[Id, tuple[Id, ...]] = attrs.Factory(dict)  # for when the equipment will not say

    def doubt(self, waiting: Collection[Id]) -> None:
        """The equipment may have changed. Records with the RPTIDs of `waiting` have come and are unread."""
        self.strangers.update(rptid for rptid in waiting if rptid not in self.view.judged)
        self.old_strangers |= self.strangers
        self.view, self.run = View(), Run()

    def hear(self, ceid: Id, rptids: tuple[Id, ...]) -> None:
        """An event has come."""
        view = self.view
        view.heard[ceid] = rptids
        if view.enabled.get(ceid) is False:
            del view.enabled[ceid]
        for rptid in rptids:
            if view.reports.get(rptid) == () and not self.is_proof(rptid):  # an old record, or a new report
                del view.reports[rptid]
                view.judged.discard(rptid)
                view.readable = {key: vids for key, vids in view.readable.items() if key != rptid}
        self.strangers.update(rptid for rptid in rptids if rptid not in self.meanings)
        self.last_links[ceid] = tuple(dict.fromkeys(self.last_links.get(ceid, ()) + rptids))

    def is_proof(self, rptid: Id) -> bool:
        """A 31-bit RPTID vouches for the VIDs that it follows from."""
        return self.rptids.is_wide and self.rptids.is_derived(self.meanings.get(rptid), rptid)

    def mean(self, rptid: Id, vids: Vids) -> None:
        """Read records by these VIDs, unless they may have been made by others."""
        is_unproven = rptid in self.old_strangers and not self.rptids.is_derived(vids, rptid)
        if self.meanings.setdefault(rptid, vids) != vids or rptid in self.ambiguous or is_unproven:
            self.distrust(rptid)
        elif rptid not in self.view.readable:
            self.view.judged.add(rptid)
            self.view.readable = {**self.view.readable, rptid: vids}
            self.strangers.discard(rptid)

    def distrust(self, rptid: Id) -> None:
        self.ambiguous.add(rptid)
        self.view.judged.add(rptid)
        self.view.readable = {key: vids for key, vids in self.view.readable.items() if key != rptid}

    def wipe(self, rptid: Id) -> None:
        """Let an RPTID start a new life."""
        self.distrust(rptid)
        self.ambiguous.discard(rptid)
        self.strangers.discard(rptid)
        self.old_strangers.discard(rptid)
        self.meanings.pop(rptid, None)

    def reports_with(self, vids: Collection[Id]) -> list[Id]:
        return [rptid for rptid, meaning in self.meanings.items() if not set(meaning).isdisjoint(vids)]
