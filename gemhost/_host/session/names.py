"""From names to IDs: by the profile first, and then by the equipment's lists."""

import difflib
import itertools
import math
from collections.abc import Iterable

import trio

from ..._gem.name_table import NameTable, profile_table
from ..._gem.profile import Id, checked_id
from ..._gem.report import Reader, ReportSpec, T
from ..._gem.wire_ids import IdFormat
from ...errors import UnknownIdError
from . import namelists, namesakes
from .conversation import Conversation
from .line import Line
from .slices import ROWS


class Names:
    """The names of one kind of ID: `field` is "variables", "events" or "alarms"."""

    def __init__(self, line: Line, field: str, id_format: IdFormat) -> None:
        self.format = id_format
        self.version = 0  # rises when a name may have changed
        self._line = line
        self._field = field
        self._profile = profile_table(line.context.profile, field)
        self._fresh, self._older = NameTable(), NameTable()
        self._era, self._identity = line.era, line.identity

    @property
    def _learned(self) -> NameTable:
        """Since the equipment last may have changed."""
        if self._era != self._line.era:
            self._era = self._line.era
            self._older.by_name.update(self._fresh.by_name)
            self._older.by_id.update(self._fresh.by_id)
            self._fresh = NameTable()
        return self._fresh

    @property
    def _earlier(self) -> NameTable:
        """For showing, and for when the same software will not list its names again."""
        return self._older if self._identity == self._line.identity else NameTable()

    @property
    def has_learned(self) -> bool:
        return bool(self._learned.by_id)

    @property
    def listed(self) -> NameTable:
        """The same table until the equipment next may have changed."""
        return self._learned

    def learned(self) -> list[tuple[str, Id]]:
        """What the equipment has listed since it last may have changed."""
        return self._learned.pairs()

    def in_profile(self, identifier: Id) -> str | None:
        return self._profile.by_id.get(identifier)

    def name_of(self, identifier: Id) -> str | None:
        name = self._profile.by_id.get(identifier) or self._learned.by_id.get(identifier)
        return name or (None if self._learned.by_id else self._earlier.by_id.get(identifier))

    async def learn(self, pairs: Iterable[tuple[str, Id]], *, are_constants: bool = False) -> None:
        table, rest = self._learned, iter(pairs)
        while some := [*itertools.islice(rest, ROWS)]:
            table.learn(some, are_constants=are_constants)
            if len(some) == ROWS:
                await trio.lowlevel.checkpoint()
        self.version += 1
        if self._identity != self._line.identity:
            self._identity, self._older = self._line.identity, NameTable()
        self._line.changed.notify()

    def checked(self, given: Iterable[object]) -> list[Id]:
        return [checked_id(each, self.format.kind) for each in given]

    def known(self, given: Id) -> Id | None:
        """Without asking the equipment."""
        if isinstance(given, int):
            self.format.item(given)  # raises if it does not fit
            return self.format.read(given)
        found = self._profile.find(given)
        if found is None and (self.format.is_text or given.isdecimal()):
            found = given
        return self._learned.find(given) if found is None else self.format.read(found)

    def needs_equipment(self, given: Id) -> bool:
        """Whether it is a name that only the equipment's lists can explain."""
        is_own_id = isinstance(given, int) or self.format.is_text or given.isdecimal()
        return not is_own_id and self._profile.find(str(given)) is None

    def all_known(self, given: Iterable[Id]) -> list[Id] | None:
        found = [self.known(each) for each in given]
        return None if None in found else [each for each in found if each is not None]

    async def resolve(
        self, talk: Conversation, given: Iterable[object], served: tuple[str, ...] = ()
    ) -> list[Id]:
        """`served` are the classes of variable that the message with these VIDs is for."""
        wanted = self.checked(given)
        found = [await self._resolve(talk, each) for each in wanted]
        if served:
            await namesakes.check(talk, served, zip(wanted, found, strict=True))
        return found

    async def reader(self, talk: Conversation, spec: ReportSpec[T], served: tuple[str, ...]) -> Reader[T]:
        return Reader(spec, await self.resolve(talk, spec.ids, served))

    async def _resolve(self, talk: Conversation, given: Id) -> Id:
        sources = {"variables": ["S1F11", "S2F29", "S1F21"], "events": ["S1F23"], "alarms": ["S5F5"]}[
            self._field
        ]
        unanswered, missed, now = [], f"{self._field} missed at", trio.current_time()
        if self.known(given) is None and talk.cache.get(missed, math.inf) + talk.context.timers.t5 <= now:
            for key in (missed, *sources):  # equipment that is starting may list only a part
                talk.cache.pop(key, None)
        for source in sources:
            if (found := self.known(given)) is not None:
                return found
            # With no names in the profile, the main list is all that this call can go by.
            if not await self._load(talk, source, patient=source == sources[0] and not self._profile.by_id):
                unanswered.append(source)
        if (found := self.known(given)) is not None:
            return found
        if unanswered and (found := self._earlier.find(str(given))) is not None:
            return found
        talk.cache.setdefault(missed, now)
        raise self._unknown(str(given), unanswered)

    async def _load(self, talk: Conversation, source: str, *, patient: bool) -> bool:
        if source == "S5F5":
            alarms = await namelists.alarm_list(talk, [], needed=False)
            await self.learn((alarm.text or "", alarm.alid) for alarm in alarms or ())
            return alarms is not None
        entries = await namelists.whole_list(talk, source, patient=patient)
        pairs = ((entry.name, entry.ceid if source == "S1F23" else entry.vid) for entry in entries or ())
        await self.learn(pairs, are_constants=source == "S2F29")
        return entries is not None

    def _unknown(self, name: str, unanswered: list[str]) -> UnknownIdError:
        spellings = self._learned.spellings() | self._profile.spellings()
        text = f"there is no {self._field[:-1]} named {name!r}"
        near = difflib.get_close_matches(name.casefold(), spellings)
        near = near or [folded for folded in spellings if name.casefold() in folded][:3]
        if near:
            text += f"; did you mean {' or '.join(repr(spellings[folded]) for folded in near)}?"
        elif unanswered:
            text += (
                f"; the equipment does not answer {' or '.join(unanswered)}, so give the {self.format.kind} "
                "as a number, or use a profile that has the name, such as siplace.PROFILE; "
                "if it is only slow, raise Timers(probe=)"
            )
        return UnknownIdError(text)
