"""What a host knows of the equipment's reports, links and enables, and how it reads events by that."""

from collections.abc import Callable, Collection, Iterable, Mapping
from typing import NamedTuple

from ..._gem.profile import Id
from ..._gem.setup import steps
from ..._gem.setup.learning import Learner
from ..._gem.setup.state import Owned, Seen, Wanted
from ..._gem.shapes import Layouts
from ..._support import Signal
from .context import Context
from .draining import Asking

_MOST_STRANGERS = 32  # of one event's reports, to ask about
_MOST_HEARD = 10_000  # equipment that makes up IDs must not fill the memory


class Reading(NamedTuple):
    """How reports were to be read at some moment."""

    layouts: Layouts
    edition: int = 0  # counts the definitions made by hand
    barred: frozenset[Id] = frozenset()
    asking: Asking | None = None  # for a spool from before the equipment last may have changed

    @property
    def is_old(self) -> bool:
        return self.asking is not None and self.asking.has_spool is not False

    @property
    def is_undecided(self) -> bool:
        return self.asking is not None and self.asking.has_spool is None


class Knowledge:
    """The planner's three values. `ask_for_work` has the planner run."""

    def __init__(self, context: Context, ask_for_work: Callable[[], None]) -> None:
        self.wanted, self.owned = Wanted(), Owned()
        self.seen = Seen(context.ids.rptid, context.profile.enabled_events_vid is not None)
        self.learner = Learner(self.wanted, self.seen, self.owned)
        self.learned = Signal()
        self.version = 0  # rises whenever events may have to be read or routed otherwise
        self.heard: set[Id] = set()  # the CEIDs that have come since the last check
        self.made_anew: set[Id] = set()  # RPTIDs that were free, with a past that is not known
        self._ask_for_work = ask_for_work
        self._edition = 0
        self._by_hand: dict[Id, int] = {}
        self._reading = Reading({})

    def announce(self) -> None:
        self.version += 1
        self.learned.notify()

    def changed(self) -> None:
        self.announce()
        self._ask_for_work()

    def doubt(self) -> None:
        self.seen.doubt(self.wanted.to_read)
        self.wanted.to_read.clear()
        self.wanted.muted.clear()
        self.announce()

    # Reading events

    @property
    def reading(self) -> Reading:
        """The same object for as long as can be, since backlogs keep it."""
        last, readable = self._reading, self.seen.view.readable
        if last.layouts is not readable or last.edition != self._edition:
            self._reading = Reading(readable, self._edition)
        return self._reading

    def hear(self, ceid: Id, rptids: tuple[Id, ...], *, has_one_twice: bool) -> None:
        seen, readable = self.seen, self.seen.view.readable
        seen.adds |= has_one_twice and ceid in seen.view.blind
        if len(seen.strangers) + len(seen.last_links) + len(rptids) < _MOST_HEARD or ceid in seen.view.links:
            seen.hear(ceid, rptids[:_MOST_HEARD])
            self.heard.add(ceid)
            self.version += seen.view.readable is not readable

    def unjudged(self, rptids: Iterable[Id], *, known_only: bool) -> list[Id]:
        """Those that a look might make readable. `known_only` keeps to reports that have been so before."""
        seen = self.seen
        found = [rptid for rptid in rptids if rptid not in seen.view.judged]
        return [rptid for rptid in found if rptid in seen.meanings] if known_only else found[:_MOST_STRANGERS]

    def look_at(self, rptids: Collection[Id]) -> None:
        if not self.wanted.to_read.issuperset(rptids):
            self.wanted.to_read.update(rptids)
            self._ask_for_work()

    def layouts_since(self, then: Reading, vids: steps.Vids = ()) -> Layouts:
        """For an event that has waited. A 31-bit RPTID vouches for itself, and one may follow from `vids`."""
        seen, rptids = self.seen, self.seen.rptids
        layouts: Layouts = {}
        if rptids.is_wide:
            guesses = {next(rptids.derived(vids)): vids, **seen.meanings} if vids else seen.meanings
            layouts = {key: each for key, each in guesses.items() if rptids.is_derived(each, key)}
        layouts.update(seen.view.readable)
        layouts = {key: each for key, each in layouts.items() if self._by_hand.get(key, 0) <= then.edition}
        layouts.update(then.layouts)
        return {
            key: each for key, each in layouts.items() if key not in seen.ambiguous and key not in then.barred
        }

    def is_in_doubt(self, rptid: Id, then: Reading) -> bool:
        """Whether even an RPTID that would vouch for itself must not be believed."""
        return (
            rptid in self.seen.ambiguous or rptid in then.barred or self._by_hand.get(rptid, 0) > then.edition
        )

    def without_new_reports(self, reading: Reading) -> Reading:
        """For a spool older than this host: of 128 RPTIDs, one that was free may have been another's."""
        if self.seen.rptids.highest > 255 or not self.made_anew:
            return reading
        layouts = {rptid: vids for rptid, vids in reading.layouts.items() if rptid not in self.made_anew}
        return Reading(layouts, reading.edition, frozenset(self.made_anew))

    # What the user does through `host.reports`

    def defined_by_hand(self, reports: Mapping[Id, steps.Vids]) -> None:
        """No VIDs mean that it was deleted."""
        self._edition += 1
        self._by_hand.update((rptid, self._edition) for rptid, vids in reports.items() if vids)
        self.made_anew -= reports.keys()
        self.learner.defined_by_hand(reports)
        self.changed()

    def cleared_by_hand(self) -> None:
        seen = self.seen
        linked = (
            rptid for rptids in (*seen.view.links.values(), *seen.last_links.values()) for rptid in rptids
        )
        self.defined_by_hand(
            dict.fromkeys([*seen.meanings, *seen.view.reports, *self.owned.reports, *linked], ())
        )

    def linked_by_hand(self, links: Mapping[Id, list[Id]]) -> None:
        self.learner.linked_by_hand(links)
        self.changed()

    def switched_by_hand(self, on: bool, ceids: list[Id]) -> None:
        self.learner.switched_by_hand(on, ceids)
        self.changed()
