"""Reports, links and enables as various equipment keeps them. It shares no code with gemhost."""

import copy
import zlib

import attrs


def derived(vids, lowest=1000, highest=2**31 - 1):
    """The RPTID that every release of gemhost chooses first."""
    return lowest + zlib.crc32(repr(tuple(vids)).encode()) % (highest - lowest + 1)


@attrs.define
class Setup:
    reports: dict = attrs.Factory(dict)
    links: dict = attrs.Factory(dict)
    enabled: set = attrs.Factory(set)

    def copy(self):
        return copy.deepcopy(self)


@attrs.define
class Model:
    """`relinking` is what S2F35 does to an event that has links.

    It "refuses", "replaces", "adds", or "adds new" and refuses a report that is linked already.
    """

    vids: set
    ceids: set
    setup: Setup = attrs.Factory(Setup)
    relinking: str = "refuses"
    linking_disables: bool = True
    hides_disabled: bool = False  # from S6F15, as secsgem does

    def define(self, rptid, vids):
        setup = self.setup
        if not vids:
            setup.reports.pop(rptid, None)
            kept = {ceid: [each for each in rptids if each != rptid] for ceid, rptids in setup.links.items()}
            setup.links = {ceid: rptids for ceid, rptids in kept.items() if rptids}
        elif rptid in setup.reports:
            return 3
        elif not self.vids.issuperset(vids):
            return 4
        else:
            setup.reports[rptid] = tuple(vids)
        return 0

    def link(self, ceid, rptids):
        setup, before = self.setup, self.setup.links.get(ceid, [])
        if ceid not in self.ceids:
            return 4
        if rptids and before and self.relinking == "refuses":
            return 3
        if self.relinking == "adds new" and set(rptids) & set(before):
            return 3
        if not setup.reports.keys() >= set(rptids):
            return 5
        setup.links.pop(ceid, None)
        if rptids:
            setup.links[ceid] = [*before, *rptids] if "adds" in self.relinking else [*rptids]
        if self.linking_disables:
            setup.enabled.discard(ceid)
        return 0

    def switch(self, on, ceids):
        chosen = set(ceids) or self.ceids
        if not self.ceids >= chosen:
            return 1
        self.setup.enabled = self.setup.enabled | chosen if on else self.setup.enabled - chosen
        return 0

    def shown_links(self, ceid):
        is_hidden = self.hides_disabled and ceid not in self.setup.enabled
        return [] if is_hidden else self.setup.links.get(ceid, [])

    def event(self, ceid):
        """The VIDs of each report that the event would carry now; None if it is disabled."""
        if ceid in self.setup.enabled:
            return {rptid: self.setup.reports[rptid] for rptid in self.setup.links.get(ceid, [])}
        return None
