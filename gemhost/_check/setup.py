"""The messages with which the exercise looks at reports, links and enables, and changes them."""

import contextlib
import itertools

from .._gem import codes, shapes
from .._gem.profile import Id, Profile
from ..errors import DataError
from ..secs2 import BOOLEAN, Item, L
from .asking import Answer, Asker
from .findings import ABORTED, ANSWERED, IGNORED
from .ids import Known
from .listener import plain_id
from .survey import Survey, reports_in

_PURPOSES = {"S2F33": "define reports", "S2F35": "link reports", "S2F37": "enable events", "S2F23": "trace"}
_CODES = {"S2F33": "DRACK", "S2F35": "LRACK", "S2F37": "ERACK", "S2F23": "TIAACK"}


def code_in(answer: Answer) -> int | None:
    with contextlib.suppress(DataError):
        return shapes.number(None if answer.body is None else answer.body.value)
    return None


class Setup:
    def __init__(self, asker: Asker, known: Known, survey: Survey, profile: Profile) -> None:
        self._asker, self._known, self._survey, self._profile = asker, known, survey, profile
        self._dataids = itertools.count(1)
        self._has_shown_links = False

    def _is_answered(self, name: str) -> bool:
        return self._outcome(name) == ANSWERED

    def _outcome(self, name: str) -> str | None:
        return next((each.outcome for each in self._asker.findings.messages if each.message == name), None)

    @property
    def may_show_links(self) -> bool:
        return self._is_answered("S6F15")

    async def insist_on_links(self, ceid: Id) -> None:
        """Before an event is linked on the user's word alone, an S6F15 that seemed ignored gets all of T3."""
        if self._outcome("S6F15") in (IGNORED, ABORTED):
            self._asker.progress(f"S6F15: waiting up to {self._asker.timers.t3:g} s for CEID {ceid!r}")
            answer = await self._asker.ask("S6F15", self._known.item("CEID", ceid), is_change=True)
            if answer.is_given:
                self._asker.record("S6F15", "", answer)

    # Looking. Each gives None where the equipment does not say.

    async def links(self, ceid: Id) -> list[Id] | None:
        if not self.may_show_links:
            return None
        answer = await self._asker.ask("S6F15", self._known.item("CEID", ceid), is_change=True)
        if answer.body == L() and not self._has_shown_links:  # it may give that for every event
            return None
        with contextlib.suppress(DataError):
            if (reports := reports_in(answer.body)) is not None:
                self._has_shown_links |= bool(reports)
                return [plain_id(item.value) for item in reports]
        return None

    async def enabled(self) -> set[Id] | None:
        vid = self._known.standard("EventsEnabled")
        if vid is not None and (item := await self._survey.value_of(vid)) is not None:
            with contextlib.suppress(DataError):
                return {*map(plain_id, shapes.several(item.value))} if item else set()
        return None

    async def is_spooling(self) -> bool:
        vid = self._known.standard("SpoolCountActual")
        item = None if vid is None else await self._survey.value_of(vid)
        return item is not None and isinstance(item.value, int) and item.value > 0

    async def is_defined(self, rptid: Item) -> bool | None:
        for name in filter(self._is_answered, ("S6F19", "S6F21")):
            if isinstance(body := (await self._asker.ask(name, rptid)).body, L):
                return bool(body)
        return None

    # Changing

    async def change(self, name: str, body: Item) -> Answer:
        answer = await self._asker.ask(name, body, is_change=True)
        if not self._is_answered(name):
            self._asker.record(name, _PURPOSES[name], answer)
        return answer

    def in_words(self, name: str, answer: Answer) -> str:
        """Why it has not worked."""
        if (code := code_in(answer)) is None:
            outcome = "answered with no code" if answer.is_given else answer.outcome
            return f"{name} is {outcome}" + f" ({answer.detail})" * bool(answer.detail)
        meaning = codes.detail(self._profile, None, _CODES[name], code).meaning
        return f"{name} draws {_CODES[name]} {code}, {meaning}"

    def dataid(self) -> Item:
        return self._known.item("DATAID", next(self._dataids))

    async def define(self, rptid: Item, vids: list[Item], dataid: Item | None = None) -> Answer:
        """No VIDs delete it."""
        return await self.change("S2F33", L(dataid or self.dataid(), L(L(rptid, L(*vids)))))

    async def link(self, ceid: Id, rptids: list[Item]) -> Answer:
        return await self.change("S2F35", L(self.dataid(), L(L(self._known.item("CEID", ceid), L(*rptids)))))

    async def switch(self, ceid: Id, on: bool) -> Answer:
        return await self.change("S2F37", L(BOOLEAN(on), L(self._known.item("CEID", ceid))))
