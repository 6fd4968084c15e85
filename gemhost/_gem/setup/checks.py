"""Looking again at a set-up that is in place. What the answers show to be wrong, the planner repairs."""

from collections.abc import Collection, Iterator

from ..profile import Id
from .reports import usable
from .state import Seen
from .steps import AskLinks, AskReport, AskWidth, Define, Question


def report_checks(seen: Seen) -> Iterator[Question | Define]:
    """For each report in use, the ways to look at it, until one is answered. Learn each before the next."""
    view = seen.view
    links = [link for links in view.in_place.values() for link in links]
    for rptid in dict.fromkeys([*(rptid for _, rptid in links), *filter(view.reports.get, view.readable)]):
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
