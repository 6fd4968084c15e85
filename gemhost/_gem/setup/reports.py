"""Which report serves a want, and what it takes to be sure of one."""

import contextlib
from collections.abc import Iterable, Iterator

from ...errors import DataError
from ..profile import Id
from .state import Owned, Seen
from .steps import AskReport, AskWidth, Change, Compare, Define, Judge, Step, Vids, Want

_MOST_SENT = 5  # the same change in one run: more, and the equipment is not keeping what it accepts


def usable(seen: Seen, rptid: Id) -> Vids:
    """Its VIDs, if it is defined and its records can be read."""
    vids = seen.view.reports.get(rptid)
    return vids if vids and seen.view.readable.get(rptid) == vids else ()


def is_a_gemhosts(seen: Seen, rptid: Id) -> bool:
    """Where the VIDs are not known, any RPTID that gemhost could have derived counts."""
    vids = seen.view.reports.get(rptid)
    return seen.rptids.is_derived(vids, rptid) if vids else seen.rptids.may_be_derived(rptid)


def serves(seen: Seen, owned: Owned, want: Want, rptid: Id, vids: Vids) -> bool:
    if not want.durable:
        return set(want.vids) <= set(vids)
    # A restarted collector must be able to find its report, so that is never another's wider one.
    return set(want.vids) == set(vids) and (seen.rptids.is_derived(vids, rptid) or rptid in owned.reports)


def rptid_for(seen: Seen, owned: Owned, vids: Vids, *, besides: Iterable[Id] = ()) -> Id | None:
    """A report of our own with these VIDs, or else where to define it. None if every RPTID is in use."""
    view, skipped = seen.view, set(besides)
    earlier = [
        rptid
        for rptid, meaning in seen.meanings.items()
        if meaning == vids and (seen.rptids.is_derived(vids, rptid) or rptid in owned.reports)
    ]
    earlier.sort(key=lambda rptid: (not usable(seen, rptid), seen.rptids.rank(vids, rptid)))

    def candidates() -> Iterator[Id]:
        for rptid in earlier:
            if rptid not in seen.ambiguous:
                yield rptid
        with contextlib.suppress(DataError):
            for rptid in seen.rptids.derived(vids):
                if rptid not in seen.ambiguous and rptid not in seen.meanings:
                    yield rptid
        with contextlib.suppress(DataError):  # all have had a meaning, so reuse one that is free again
            for rptid in seen.rptids.derived(vids):
                if view.reports.get(rptid, ()) == () and rptid not in owned.reports:
                    yield rptid

    return next((rptid for rptid in candidates() if rptid not in skipped), None)


def _ask_about(seen: Seen, rptid: Id) -> Step | None:
    if AskReport(rptid) not in seen.view.unanswered:
        return AskReport(rptid)
    if AskWidth(rptid) not in seen.view.unanswered and rptid not in seen.view.widths:
        return AskWidth(rptid)
    return None


def defining(seen: Seen, rptid: Id, vids: Vids) -> Step:
    """Some equipment overwrites a report without a word, so where a clash is likely, look first."""
    if seen.rptids.is_wide or rptid in seen.view.reports:
        return Define(rptid, vids)
    return _ask_about(seen, rptid) or (
        Judge(rptid, None) if seen.view.widths.get(rptid, len(vids)) != len(vids) else Define(rptid, vids)
    )


def is_hopeless(seen: Seen, step: Step, patience: int = 3) -> bool:
    """`patience` is how many timeouts to sit through. One abort proves nothing."""
    run = seen.run
    return step in run.refused or (
        isinstance(step, Change)
        and (run.unanswered[step] >= patience or run.aborted[step] >= 3 or run.sent[step] >= _MOST_SENT)
    )


def identifying(seen: Seen, owned: Owned, rptid: Id, guess: Vids | None, is_durable: bool) -> Step:
    """The next step towards knowing whether a report has the VIDs of `guess`, or any that can be known."""
    if AskReport(rptid) not in seen.view.unanswered:
        return AskReport(rptid)
    if guess is None:
        return Judge(rptid, None)
    if seen.rptids.is_wide and seen.rptids.is_derived(guess, rptid):
        return Judge(rptid, guess)  # a 31-bit RPTID vouches for the VIDs that it follows from
    if question := _ask_about(seen, rptid):
        return question
    # With 15 bits that is likely, if not certain. It counts where a spool depends on it, unless disproved.
    is_likely = (
        seen.rptids.highest > 255 and seen.rptids.is_derived(guess, rptid) and rptid not in seen.ambiguous
    )
    is_likely &= seen.view.widths.get(rptid, len(guess)) == len(guess)
    if is_likely and rptid in seen.meanings:
        return Judge(rptid, guess)
    unsure = [rptid, *seen.view.taken, *(each for each in seen.view.widths if not usable(seen, each))]
    twin = rptid_for(seen, owned, guess, besides=unsure)
    if twin is not None and seen.view.widths.get(rptid) == len(guess):
        step = Compare(rptid, twin) if usable(seen, twin) else defining(seen, twin, guess)
        if step not in seen.view.unanswered and not is_hopeless(seen, step):
            return step
    return Judge(rptid, guess if is_likely and is_durable else None)
