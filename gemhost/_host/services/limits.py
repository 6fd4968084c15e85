"""`host.limits`: limits monitoring (S2F45, S2F47)."""

from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import attrs

from ..._gem import codes, shapes
from ..._gem.profile import Id
from ...errors import DataError, RefusalDetail
from ...secs2 import B, Item, L
from ..session import id_formats, namesakes
from ..session.conversation import Conversation
from ..session.line import Line
from ..session.names import Names
from .reading import STATUS, read_items
from .variables import in_own_format


@attrs.frozen
class Limit:
    """One boundary with hysteresis: a value is above it from `upper` up, and below it from `lower` down."""

    id: int
    upper: Any
    lower: Any


@attrs.frozen
class VariableLimits:
    """The limits of a variable, and the range in which they may be set."""

    units: str
    minimum: Any
    maximum: Any
    limits: tuple[Limit, ...]


class Limits:
    """The equipment raises an event when a variable crosses a limit; `host.events` receives it."""

    def __init__(self, line: Line, names: Names) -> None:
        self._line = line
        self._names = names

    async def define(self, limits: Mapping[Any, Iterable[Limit]]) -> None:
        """Set limits from `{vid: [Limit(id, upper, lower)]}`, all or none (S2F45).

        Plain bounds go in the variable's own format, which S1F3 shows. A `RefusedError` has the
        LVACK and LIMITACK of each faulty entry in `details`.
        """
        talk = self._line.talk()
        vids = await self._names.resolve(talk, limits, namesakes.STATUS)
        table = list(zip(vids, map(list, limits.values()), strict=True))
        for vid, own in table:
            if not own or not all(isinstance(limit, Limit) for limit in own):
                raise DataError(
                    f"VID {vid!r} needs a list of Limit(id, upper, lower); see also limits.remove()"
                )
        plain = [
            vid
            for vid, own in table
            if not all(isinstance(b, Item) for one in own for b in (one.upper, one.lower))
        ]
        models = await read_items(talk, STATUS, plain)

        def entry(vid: Id, limit: Limit) -> L:
            bounds = (
                in_own_format(talk, vid, models.get(vid, L()), bound) for bound in (limit.upper, limit.lower)
            )
            return L(B(limit.id), L(*bounds))

        if table:
            await self._send(
                talk, [(vid, L(*(entry(vid, one) for one in own))) for vid, own in table], "set limits"
            )

    async def remove(self, *vids: Id) -> None:
        """Remove the limits of these variables (S2F45). With no VID it does nothing."""
        if vids:
            talk = self._line.talk()
            await self._send(
                talk,
                [(vid, L()) for vid in await self._names.resolve(talk, vids, namesakes.STATUS)],
                "remove limits",
            )

    async def clear(self) -> None:
        """Remove every limit (S2F45)."""
        await self._send(self._line.talk(), [], "remove all limits")

    async def _send(self, talk: Conversation, entries: list[tuple[Id, L]], action: str) -> None:
        ids, profile = talk.context.ids, talk.context.profile

        def details(faults: Any) -> Iterator[RefusalDetail]:
            for vid, code, limit in shapes.rows(faults, 3):
                yield codes.detail(profile, ids.vid.read(vid), "LVACK", shapes.number(code))
                if limit != []:
                    limit_id, limit_code = map(shapes.number, shapes.fields(limit, 2))
                    yield codes.detail(profile, (ids.vid.read(vid), limit_id), "LIMITACK", limit_code)

        reply = await id_formats.ask_announced(
            talk, 45, lambda: L(*(L(ids.vid.item(vid), own) for vid, own in entries))
        )
        talk.check_detailed(reply, "VLAACK", action, details)

    async def read(self, *vids: Id) -> dict[Id, VariableLimits | None]:
        """The limits of these variables, or of all that have some, by VID (S2F47).

        A variable that cannot have limits gives None.
        """
        talk = self._line.talk()
        ids = talk.context.ids
        wanted = await self._names.resolve(talk, vids, namesakes.STATUS)
        reply = await id_formats.ask(talk, 2, 47, lambda: L(*map(ids.vid.item, wanted)))
        found = talk.parse(
            reply, lambda body: {ids.vid.read(vid): _limits(own) for vid, own in shapes.rows(body, 2)}
        )
        return {vid: limits for vid, limits in found.items() if not wanted or vid in wanted}


def _limits(attributes: Any) -> VariableLimits | None:
    if attributes == []:
        return None
    units, minimum, maximum, rows = shapes.fields(attributes, 4)
    limits = tuple(
        Limit(shapes.number(number), upper, lower) for number, upper, lower in shapes.rows(rows, 3)
    )
    return VariableLimits(shapes.text(units), minimum, maximum, limits)
