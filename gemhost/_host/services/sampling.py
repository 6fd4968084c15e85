"""One value of each variable, to see its format. No variable that cannot be read costs the others theirs."""

import collections
from collections.abc import Awaitable, Mapping, Sequence

from ..._gem.profile import Id
from ..._lists.entries import VariableEntry
from ..._lists.remarks import Remarks
from ...errors import AbortedError, DataError, RejectedError, ReplyTimeoutError
from ...secs2 import Item, L, Message
from ..session import certain, id_formats
from ..session.conversation import Conversation, is_unknown, primary
from .reading import CONSTANTS, STATUS, By

_AT_ONCE = 40  # as U4, so many VIDs still fit a single block
_MOST_FAILURES = 2 * _AT_ONCE  # before any success: each of the first VIDs has then been refused by itself
_MOST_SILENCES = 12  # each may cost T3
_MOST_SILENCES_AT_FIRST = 3


class Sampler:
    def __init__(self, talk: Conversation, remarks: Remarks, as_sent: Mapping[Id, Item]) -> None:
        """`as_sent` has the VIDs that the equipment has listed, in the items that it used."""
        self._talk, self._remarks, self._as_sent = talk, remarks, as_sent
        self._failures = self._silences = 0
        self._has_worked = self._has_given_up = False

    async def values(self, entries: Sequence[VariableEntry]) -> list[tuple[VariableEntry, Item | None]]:
        uses = collections.Counter(entry.vid for entry in entries)
        found: list[tuple[VariableEntry, Item | None]] = []
        for kind in ("SV", "EC", None, "DV"):
            # Where one VID stands for two variables, S1F3 gives the status variable.
            chosen = [
                each
                for each in entries
                if each.kind == kind and (kind in ("SV", "EC") or uses[each.vid] == 1)
            ]
            items = await self.read(CONSTANTS if kind == "EC" else STATUS, [each.vid for each in chosen])
            if kind is None:
                rest = [each.vid for each in chosen if items.get(each.vid, L()) == L()]
                items |= await self.read(CONSTANTS, rest)
            elif kind != "DV":  # most equipment gives those only with events
                cause = "it gives no value for these, so their formats are not learned"
                for entry in chosen:
                    if entry.vid not in items:
                        self._remarks.warn(self._talk.context.name, cause, f"VID {entry.vid!r:.40}")
            found += ((entry, items.get(entry.vid)) for entry in chosen)
        return found

    async def read(self, by: By, vids: list[Id]) -> dict[Id, Item]:
        self._failures = self._silences = 0
        self._has_worked = self._has_given_up = False
        items: dict[Id, Item] = {}
        for start in range(0, len(vids), _AT_ONCE):
            items |= await self._read_some(by, vids[start : start + _AT_ONCE])
        return items

    async def _ask(self, by: By, vids: list[Id]) -> Item | None:
        talk, form = self._talk, self._talk.context.ids.vid

        def in_our_format() -> Awaitable[Message]:
            array = form.array(vids) if talk.context.profile.array_requests else None
            return certain.answer(talk, primary(*by, array or L(*map(form.item, vids))))

        if form.is_guess and not talk.context.profile.array_requests and self._as_sent.keys() >= {*vids}:
            return (await certain.answer(talk, primary(*by, L(*(self._as_sent[vid] for vid in vids))))).body
        return (await id_formats.insist(talk, f"S{by[0]}F{by[1]}", in_our_format)).body

    async def _read_some(self, by: By, vids: list[Id]) -> dict[Id, Item]:
        if self._has_given_up:
            return {}
        try:
            values = await self._ask(by, vids)
        except ReplyTimeoutError:
            self._silences += 1
            most = _MOST_SILENCES if self._has_worked else _MOST_SILENCES_AT_FIRST
            self._has_given_up = self._silences >= most
            items: dict[Id, Item] = {}
            for vid in vids if len(vids) > 1 else ():  # halving would meet the silence again and again
                items |= await self._read_some(by, [vid])
            return items
        except (AbortedError, DataError, RejectedError) as error:
            await self._talk.raise_if_offline(error)
            self._has_given_up, values = is_unknown(error), None
        if isinstance(values, L) and len(values) == len(vids):  # else there is no telling which is whose
            self._has_worked = True
            return dict(zip(vids, values, strict=True))
        self._failures += 1
        self._has_given_up |= self._failures >= _MOST_FAILURES and not self._has_worked
        if len(vids) == 1:
            return {}
        middle = len(vids) // 2
        return await self._read_some(by, vids[:middle]) | await self._read_some(by, vids[middle:])
