"""Keeps the equipment's reports, links and enables in step with the event subscriptions.

Subscriptions hold claims. Whatever the host may have put on the equipment is written down before the
message goes out, and `sweep` takes down what no claim needs any more. Set-up that others made (the
factory, a durable subscription, `host.reports`) is kept beside ours and left as it was found.
"""

from collections.abc import Iterable, Mapping

import attrs

from ..._gem import shapes
from ..._gem.profile import Id
from ...errors import RefusedError
from ...secs2 import L
from . import namelists
from . import report_messages as send
from .context import Context
from .conversation import Conversation, primary
from .plan import Plan, Wish

_ALREADY_THERE = 3  # DRACK and LRACK
_UNKNOWN_VID = 4  # DRACK
_UNKNOWN_REPORT = 5  # LRACK


@attrs.frozen(eq=False)
class Claim:
    """What one subscription needs: these events enabled, each with its report if it has one."""

    owner: Wish
    ceids: tuple[Id, ...]
    reports: dict[Id, Id]
    durable: bool


@attrs.define
class _Event:
    links: list[Id] = attrs.field(factory=list)  # as last known
    links_are_sure: bool = False
    is_enabled: bool = False  # confirmed on this link
    our_links: list[Id] = attrs.field(factory=list)
    their_links: list[Id] = attrs.field(factory=list)
    we_enabled: bool = False
    stays_enabled: bool = False
    is_torn: bool = False  # we have unlinked it, and not yet linked and enabled it again


class EventSetup:
    def __init__(self, context: Context, plan: Plan) -> None:
        # Replaced, never changed: an event keeps the definitions under which it arrived.
        self.layouts: shapes.Layouts = {}
        self._context = context
        self._plan = plan
        self._claims: list[Claim] = []
        self._events: dict[Id, _Event] = {}
        self._all_stay_enabled = False
        self._our_reports: set[Id] = set()
        self._their_reports: set[Id] = set()
        self._accepted_reports: set[Id] = set()  # at some time
        self._sure_reports: set[Id] = set()  # on this link

    def doubt_everything(self) -> None:
        self._sure_reports.clear()
        for event in self._events.values():
            event.links_are_sure = event.is_enabled = False

    async def is_forgotten(self, talk: Conversation) -> bool:
        """Whether a report that should be there is gone, as far as S6F19 can tell."""
        linked = (rptid for claim in self._claims for rptid in claim.reports.values())
        rptid = next((rptid for rptid in linked if rptid in self._sure_reports), None)
        return rptid is not None and await send.is_undefined(talk, rptid) and rptid in self._sure_reports

    def _event(self, ceid: Id) -> _Event:
        return self._events.setdefault(ceid, _Event(stays_enabled=self._all_stay_enabled))

    def _needed_on(self, ceid: Id) -> list[Id]:
        return list(dict.fromkeys(claim.reports[ceid] for claim in self._claims if ceid in claim.reports))

    # Claims

    def report_for(self, vids: tuple[Id, ...]) -> Id:
        """The RPTID that follows from these VIDs. From now on, such reports are understood."""
        rptid = next(
            each for each in self._context.ids.rptid.derived(vids) if self.layouts.get(each, vids) == vids
        )
        self.layouts = {**self.layouts, rptid: vids}
        return rptid

    def claim(self, owner: Wish, ceids: list[Id], vids: tuple[Id, ...], *, durable: bool) -> Claim:
        reports = {}
        for ceid in ceids if vids else ():
            # A restarted collector must find its own report in the spool, so it borrows none.
            linked = [] if durable else self._needed_on(ceid) + self._events.get(ceid, _Event()).links
            serving = [rptid for rptid in linked if set(vids) <= set(self.layouts.get(rptid, ()))]
            reports[ceid] = serving[0] if serving else self.report_for(vids)
        claim = Claim(owner, tuple(dict.fromkeys(ceids)), reports, durable)
        self._claims.append(claim)
        return claim

    def release(self, claim: Claim) -> None:
        self._claims.remove(claim)

    # Setting up

    async def define(self, talk: Conversation, claim: Claim) -> None:
        for rptid in dict.fromkeys(claim.reports.values()):
            if rptid not in self._sure_reports:
                await self._define(talk, rptid, durable=claim.durable)

    async def _define(self, talk: Conversation, rptid: Id, *, durable: bool) -> None:
        vids, was_ours = self.layouts[rptid], rptid in self._our_reports
        if not durable:  # a durable one is likely to be an earlier run's, which no rollback must touch
            self._our_reports.add(rptid)
        code = await send.define(talk, {rptid: vids})
        if code == _ALREADY_THERE and not was_ours:
            self._our_reports.discard(rptid)
        if code != _ALREADY_THERE or not await self._is_as_wanted(talk, rptid, durable=durable):
            if code == _ALREADY_THERE:
                await send.define(talk, {rptid: ()})
                self._note_gone([rptid])
                self._our_reports.add(rptid)
                code = await send.define(talk, {rptid: vids})
            if code:
                self._our_reports.discard(rptid)
                unknown = await namelists.unknown_variables(talk, [*vids]) if code == _UNKNOWN_VID else []
                talk.check("DRACK", code, f"define a report with the VIDs {unknown or [*vids]}")
            self._note_gone([rptid])  # a new report has no links
            self._our_reports.add(rptid)
        self._accepted_reports.add(rptid)
        self._sure_reports.add(rptid)

    async def _is_as_wanted(self, talk: Conversation, rptid: Id, *, durable: bool) -> bool:
        if rptid in self._accepted_reports:
            return True
        if found := await send.defined_variables(talk, rptid):
            return found == self.layouts[rptid]
        # Defining it again would interrupt a collector's events, and a 31-bit RPTID is good evidence.
        return durable and self._context.ids.rptid.highest > 2**30

    async def activate(self, talk: Conversation, claim: Claim) -> None:
        await self._note_enabled_by_others(talk, [ceid for ceid in claim.ceids if ceid not in self._events])
        for ceid in claim.ceids:
            event = self._event(ceid)
            if ceid in claim.reports or event.is_torn:
                await self._link(talk, ceid, claim)
            if event.is_torn and (event.we_enabled or event.stays_enabled):
                await self._enable(talk, [ceid], claim)  # others are waiting for it
        await self._enable(talk, [ceid for ceid in claim.ceids if not self._events[ceid].is_enabled], claim)
        if claim.durable:
            self._their_reports.update(claim.reports.values())
            for ceid in claim.ceids:
                event, rptid = self._events[ceid], claim.reports.get(ceid)
                event.stays_enabled = True
                if rptid is not None and rptid not in event.their_links:
                    event.their_links.append(rptid)
        else:  # a report that an earlier run left is now this one's to take down
            self._our_reports.update(claim.reports.values())

    async def _note_enabled_by_others(self, talk: Conversation, ceids: list[Id]) -> None:
        vid, ids = self._context.profile.enabled_events_vid, self._context.ids
        if vid is not None and ceids:
            question = primary(1, 3, L(ids.vid.item(vid)))
            enabled = await talk.optional(
                question, lambda body: [*map(ids.ceid.read, shapes.several(shapes.fields(body, 1)[0]))]
            )
            for ceid in set(ceids).intersection(enabled or ()):
                self._event(ceid).stays_enabled = True

    async def _link(self, talk: Conversation, ceid: Id, claim: Claim) -> None:
        event = self._events[ceid]
        needed = [rptid for rptid in self._needed_on(ceid) if rptid in self._sure_reports]
        if event.links_are_sure and set(needed) <= set(event.links) and not event.is_torn:
            return
        new = [rptid for rptid in needed if rptid not in event.our_links + event.their_links]
        if not claim.durable:
            event.our_links += new
        try:
            if event.links_are_sure and event.links:
                await self._relink(talk, ceid, needed)
            elif await self._send_links(talk, ceid, needed, unless_linked=True):
                pass
            elif await self._has_links(talk, ceid, needed):
                if new and not claim.durable and not self._all_stay_enabled:
                    event.stays_enabled = False  # it was enabled by an earlier run that did not clean up
                return
            else:
                await self._relink(talk, ceid, needed)
        except RefusedError:
            event.our_links = [rptid for rptid in event.our_links if rptid not in new]
            raise
        event.our_links = list(dict.fromkeys(event.our_links + new))
        event.is_torn = event.is_torn or event.stays_enabled

    async def _has_links(self, talk: Conversation, ceid: Id, needed: list[Id]) -> bool:
        """The event has links already: are the needed ones among them? Without S6F15, memory decides."""
        event = self._events[ceid]
        if found := await send.linked_reports(talk, ceid):
            event.links = found
            ours = [rptid for rptid in event.our_links + needed if rptid not in event.their_links]
            event.their_links = [rptid for rptid in found if rptid not in ours]
        event.links_are_sure = set(needed) <= set(event.links)
        return event.links_are_sure

    async def _relink(self, talk: Conversation, ceid: Id, needed: list[Id]) -> None:
        event = self._events[ceid]
        event.is_torn, event.is_enabled, event.links_are_sure, event.links = True, False, False, []
        talk.check("LRACK", await send.link(talk, {ceid: ()}), f"unlink CEID {ceid!r}")
        if needed or event.their_links:
            await self._send_links(talk, ceid, needed)

    async def _send_links(
        self, talk: Conversation, ceid: Id, needed: list[Id], *, unless_linked: bool = False
    ) -> bool:
        event = self._events[ceid]
        links = list(dict.fromkeys(event.their_links + needed))
        code = await send.link(talk, {ceid: links})
        if code == _UNKNOWN_REPORT and links != needed:  # a restart has taken the others' reports
            event.their_links, links = [], needed
            code = await send.link(talk, {ceid: links})
        if code == _ALREADY_THERE and unless_linked:
            return False
        talk.check("LRACK", code, f"link a report to CEID {ceid!r}")
        event.links, event.links_are_sure, event.is_enabled = links, True, False  # linking may disable it
        return True

    async def _enable(self, talk: Conversation, ceids: list[Id], claim: Claim) -> None:
        if not ceids:
            return
        events = [self._events[ceid] for ceid in ceids]
        before = [event.we_enabled for event in events]
        for ceid, event in zip(ceids, events, strict=True):
            event.we_enabled |= not claim.durable or claim.reports.get(ceid) in self._our_reports
        code = await send.switch(talk, True, ceids)
        for event, was in zip(events, before, strict=True):
            event.we_enabled = was or not code
            event.is_enabled, event.is_torn = not code, event.is_torn and bool(code)
        if code and len(ceids) > 1:
            for ceid in ceids:  # to name the one at fault
                await self._enable(talk, [ceid], claim)
        else:
            talk.check("ERACK", code, f"enable CEID {ceids[0]!r}")

    # Taking down. Refusals do not matter here: they mean that the thing is gone already.

    async def sweep(self, talk: Conversation) -> None:
        claimed = {ceid for claim in self._claims for ceid in claim.ceids}
        idle = {ceid: event for ceid, event in self._events.items() if ceid not in claimed}
        unused = self._our_reports - self._their_reports
        unused -= {rptid for claim in self._claims for rptid in claim.reports.values()}

        ours = [ceid for ceid, event in idle.items() if event.we_enabled and not event.stays_enabled]
        if ours and await send.switch(talk, False, ours) and len(ours) > 1:
            for ceid in ours:
                await send.switch(talk, False, [ceid])
        for ceid in ours:
            idle[ceid].we_enabled = idle[ceid].is_enabled = False

        for ceid, event in idle.items():
            # Deleting a report drops its links, without the gap that relinking makes.
            if event.is_torn or set(event.our_links) - set(event.their_links) - unused:
                await self._restore_links(talk, ceid)
        for rptid in unused:
            await send.define(talk, {rptid: ()})
            self._our_reports.discard(rptid)
            self._note_gone([rptid])
        for ceid, event in idle.items():
            if not event.stays_enabled and not self._their_reports.intersection(event.their_links):
                self._events.pop(ceid, None)
        self._mend()

    async def _restore_links(self, talk: Conversation, ceid: Id) -> None:
        event = self._events[ceid]
        try:
            await self._relink(talk, ceid, [])
            if event.stays_enabled:
                await send.switch(talk, True, [ceid])
        except RefusedError:
            pass
        event.our_links, event.is_torn = [], False

    def _note_gone(self, rptids: Iterable[Id]) -> None:
        gone = set(rptids)
        self._accepted_reports -= gone
        self._sure_reports -= gone
        for event in self._events.values():
            if gone.intersection(event.links):
                event.links = [rptid for rptid in event.links if rptid not in gone]
                event.is_enabled = False  # some equipment disables an event that loses a report
            event.our_links = [rptid for rptid in event.our_links if rptid not in gone]
            event.their_links = [rptid for rptid in event.their_links if rptid not in gone]

    def _mend(self) -> None:
        """Have every claim applied again whose set-up was disturbed."""
        for claim in self._claims:
            if not all(ceid in self._events and self._events[ceid].is_enabled for ceid in claim.ceids):
                self._plan.apply_again(claim.owner)

    # What the user does through `host.reports`

    def user_defined(self, reports: Mapping[Id, tuple[Id, ...]]) -> None:
        self.layouts = {**self.layouts, **reports}
        for known in (self._their_reports, self._accepted_reports, self._sure_reports):
            known.update(reports)

    def user_deleted(self, rptids: Iterable[Id] | None) -> None:
        linked = [rptid for event in self._events.values() for rptid in event.links + event.their_links]
        gone = set([*self.layouts, *linked] if rptids is None else rptids)
        self._their_reports -= gone
        self._our_reports -= gone
        self._note_gone(gone)
        self._mend()

    def user_linked(self, links: Mapping[Id, list[Id]]) -> None:
        for ceid, rptids in links.items():
            event = self._event(ceid)
            event.links, event.their_links, event.our_links = [*rptids], [*rptids], []
            event.links_are_sure, event.is_enabled = True, False
        self._mend()

    def user_switched(self, on: bool, ceids: list[Id]) -> None:
        self._all_stay_enabled = on and (self._all_stay_enabled or not ceids)
        for ceid in ceids or self._events:
            event = self._event(ceid)
            event.stays_enabled = event.is_enabled = on
