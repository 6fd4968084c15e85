"""The messages with which the exercise looks at reports, links and enables, and changes them."""

import contextlib
import itertools

from .._gem import codes, shapes
from .._gem.profile import Id, IdFormats, Profile
from ..errors import DataError
from ..secs2 import BOOLEAN, Item, L
from .asking import Answer, Asker
from .findings import ANSWERED
from .ids import Known
from .survey import Survey, reports_in

_PURPOSES = {"S2F33": "define reports", "S2F35": "link reports", "S2F37": "enable events", "S2F23": "trace"}
_CODES = {"S2F33": "DRACK", "S2F35": "LRACK", "S2F37": "ERACK", "S2F23": "TIAACK"}

plain_id = IdFormats(Profile()).ceid.read  # 101, whether that came as a number or as text


def code_in(answer: Answer) -> int | None:
    with contextlib.suppress(DataError):
        return shapes.number(None if answer.body is None else answer.body.value)
    return None


class Setup:
    def __init__(self, asker: Asker, known: Known, survey: Survey, profile: Profile) -> None:
        self._asker, self._known, self._survey, self._profile = asker, known, survey, profile
        self._dataids = itertools.count(1)

    def _is_answered(self, name: str) -> bool:
        return any(
            each.message == name and each.outcome == ANSWERED for each in self._asker.findings.messages
        )

    # Looking. Each gives None where the equipment does not say.

    async def links(self, ceid: Id) -> list[Id] | None:
        if not self._is_answered("S6F15"):
            return None
        answer = await self._asker.ask("S6F15", self._known.item("CEID", ceid), is_change=True)
        with contextlib.suppress(DataError):
            if (reports := reports_in(answer.body)) is not None:
                return [plain_id(item.value) for item in reports]
        return None

    async def enabled(self) -> set[Id] | None:
        vid = self._known.standard("EventsEnabled")
        if vid is not None and (item := await self._survey.value_of(vid)) is not None:
            with contextlib.suppress(DataError):
                return {*map(plain_id, shapes.several(item.value))} if item else set()
        return None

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
