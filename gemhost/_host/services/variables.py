"""Reading variables (S1F3, S2F13), and `host.constants`."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any, TypeVar, overload

from ..._gem import formats
from ..._gem.profile import Id
from ..._gem.report import ReportSpec
from ..._gem.tables import ConstantInfo, Table
from ...errors import DataError, UnknownIdError
from ...secs2 import Item, L
from ...secs2._sliced import sliced_plain
from ..session import namelists
from ..session.conversation import Conversation
from ..session.line import Line
from ..session.names import Names
from ..session.slices import Rows, in_turns

T = TypeVar("T")

STATUS = (1, 3)
_CONSTANTS = (2, 13)


async def read_items(talk: Conversation, by: tuple[int, int], vids: Sequence[Id]) -> dict[Id, Item]:
    if not vids:  # on the wire, that would mean all
        return {}
    context = talk.context
    array = context.ids.vid.array([*vids]) if context.profile.array_requests else None
    reply = await talk.ask(*by, array or L(*map(context.ids.vid.item, vids)))
    if not isinstance(reply.body, L) or len(reply.body) != len(vids):
        raise DataError(f"{reply.name} from {context.name} should list {len(vids)} values, but is {reply!r}")
    return dict(zip(vids, reply.body, strict=True))


async def read(talk: Conversation, names: Names, by: tuple[int, int], spec: ReportSpec[T]) -> T:
    reader = await names.reader(talk, spec)
    items = await read_items(talk, by, reader.vids)
    if unknown := await namelists.unknown_variables(
        talk, [vid for vid, item in items.items() if item == L()]
    ):
        raise UnknownIdError(f"the equipment has no variable with VID {', '.join(map(repr, unknown))}")
    return reader.read(await _values(items), f"S{by[0]}F{by[1] + 1}", lambda: items)


async def _values(items: dict[Id, Item]) -> dict[Id, Any]:
    return dict(zip(items, await in_turns(sliced_plain(L(*items.values()))), strict=True))


def in_own_format(talk: Conversation, vid: object, model: Item, value: Any) -> Item:
    """Where the format is not known (`<L>`), a likely one lets the equipment give its verdict."""
    try:
        if model == L():
            return formats.item_for(value, talk.context.codec)
        return formats.item_like(model, value, talk.context.codec)
    except DataError as error:
        raise DataError(f"the value for {vid!r} cannot be sent: {error}") from None


class Constants:
    """Equipment constants: the settings that a host can read and change."""

    def __init__(self, line: Line, names: Names) -> None:
        self._line = line
        self._names = names

    @overload
    async def read(self, report: type[T]) -> T: ...
    @overload
    async def read(self, report: Iterable[Id] | None = None) -> dict[Any, Any]: ...
    async def read(self, report: Any = None) -> Any:
        """Read a report class or a list of IDs (S2F13); with None or an empty list, every constant by VID.

        Raises `UnknownIdError` for a constant that does not exist.
        """
        spec = ReportSpec[Any](() if report is None else report)
        talk = self._line.talk()
        if spec.ids:
            return await read(talk, self._names, _CONSTANTS, spec)
        # The reply to an empty S2F13 does not say which value is whose.
        vids = [constant.vid for constant in await self.describe()]
        return await _values(await read_items(talk, _CONSTANTS, vids))

    async def write(self, values: Mapping[Any, Any]) -> None:
        """Set constants from `{id: value}`, all or none (S2F15).

        A plain value goes in the constant's own format, which S2F13 shows; an item goes as it is.
        Raises `DataError` for a value that the format cannot hold, and `RefusedError`.
        """
        talk = self._line.talk()
        vids = await self._names.resolve(talk, values)
        plain = [vid for vid, value in zip(vids, values.values(), strict=True) if not isinstance(value, Item)]
        models = await read_items(talk, _CONSTANTS, plain)
        entries = [
            L(talk.context.ids.vid.item(vid), in_own_format(talk, given, models.get(vid, L()), value))
            for vid, (given, value) in zip(vids, values.items(), strict=True)
        ]
        if entries:
            action = f"set the constants {self._names.checked(values)}"
            talk.check("EAC", await talk.code(2, 15, L(*entries)), action)

    async def describe(self, *ids: Id) -> Table[ConstantInfo]:
        """Name, range, default and units of these constants, or of all (S2F29). Raises `UnknownIdError`."""
        talk = self._line.talk()
        forms = talk.context.ids
        vids = await self._names.resolve(talk, ids)
        reply = await talk.ask(2, 29, L(*map(forms.vid.item, vids)))
        entries = await talk.parsed(reply, Rows(namelists.constants, forms))
        described = {entry.vid for entry in entries if entry.name or entry.default is not None}
        if unknown := [vid for vid in vids if vid not in described]:
            raise UnknownIdError(f"the equipment has no constant with VID {', '.join(map(repr, unknown))}")
        return Table(entries)
