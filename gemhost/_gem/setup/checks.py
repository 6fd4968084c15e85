"""Looking again at a set-up that is in place. What the answers show to be wrong, the planner repairs."""

from collections.abc import Collection, Iterator

from ..profile import Id
from .reports import usable
from .state import Seen
from .steps import AskLinks, AskReport, AskWidth, Define, Question


def reports_in_use(seen: Seen) -> list[Id]:
    view = seen.view
    linked = (rptid for links in view.in_place.values() for _, rptid in links)
    return [*dict.fromkeys([*linked, *filter(view.reports.get, view.readable)])]


def report_checks(seen: Seen, rptids: Collection[Id]) -> Iterator[Question | Define]:
    """For each report, the ways to look at it, until one is answered. Learn each before the next."""
    view = seen.view
    links = [link for links in view.in_place.values() for link in links]
    for rptid in rptids:
        for question in (AskReport(rptid), AskWidth(rptid)):
            if question not in view.unanswered:
                yield question
                if question not in view.unanswered:
                    break
        else:
            is_unseen = any(ceid in view.blind for ceid, each in links if each == rptid)
            if is_unseen and (vids := usable(seen, rptid)):
                yield Define(rptid, vids)  # refused if it is still there


def link_checks(seen: Seen, ceids: Collection[Id]) -> list[AskLinks]:
    return [AskLinks(ceid) for ceid in ceids if ceid in seen.view.links and ceid not in seen.view.blind]
