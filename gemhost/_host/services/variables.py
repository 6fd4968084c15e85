"""`host.read` and `host.constants`."""

from collections.abc import Iterable, Mapping
from typing import Any, TypeVar, overload

from ..._gem import formats
from ..._gem.profile import Id
from ..._gem.report import ReportSpec
from ..._gem.tables import ConstantInfo, Table
from ...errors import DataError, UnknownIdError
from ...secs2 import Item, L
from ...secs2._sliced import sliced_plain
from ..session import id_formats, namelists, namesakes
from ..session.conversation import Conversation
from ..session.line import Line
from ..session.names import Names
from ..session.slices import Rows, in_turns
from .reading import CONSTANTS, read_any_class, read_items

T = TypeVar("T")


async def read(talk: Conversation, names: Names, by: tuple[int, int], spec: ReportSpec[T]) -> T:
    reader = await names.reader(talk, spec, namesakes.CONSTANTS if by == CONSTANTS else namesakes.STATUS)
    items = await read_any_class(talk, by, reader.vids)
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
            return await read(talk, self._names, CONSTANTS, spec)
        # The reply to an empty S2F13 does not say which value is whose.
        vids = [constant.vid for constant in await self.describe()]
        return await _values(await read_items(talk, CONSTANTS, vids))

    async def write(self, values: Mapping[Any, Any]) -> None:
        """Set constants from `{id: value}`, all or none (S2F15).

        A plain value goes in the constant's own format, which S2F13 shows; an item goes as it is.
        Raises `DataError` for a value that the format cannot hold, and `RefusedError`.
        """
        talk = self._line.talk()
        vids = await self._names.resolve(talk, values, namesakes.CONSTANTS)
        plain = [vid for vid, value in zip(vids, values.values(), strict=True) if not isinstance(value, Item)]
        models = await read_items(talk, CONSTANTS, plain)
        entries = [
            (vid, in_own_format(talk, given, models.get(vid, L()), value))
            for vid, (given, value) in zip(vids, values.items(), strict=True)
        ]
        if entries:
            action = f"set the constants {self._names.checked(values)}"
            form = talk.context.ids.vid
            code = await id_formats.code(
                talk, 2, 15, lambda: L(*(L(form.item(vid), new) for vid, new in entries))
            )
            talk.check("EAC", code, action)

    async def describe(self, *ids: Id) -> Table[ConstantInfo]:
        """Name, range, default and units of these constants, or of all (S2F29). Raises `UnknownIdError`."""
        talk = self._line.talk()
        forms = talk.context.ids
        vids = await self._names.resolve(talk, ids, namesakes.CONSTANTS)
        reply = await id_formats.ask(talk, 2, 29, lambda: L(*map(forms.vid.item, vids)))
        entries = await talk.parsed(reply, Rows(namelists.constants, forms))
        described = {entry.vid for entry in entries if entry.name or entry.default is not None}
        if unknown := [vid for vid in vids if vid not in described]:
            raise UnknownIdError(f"the equipment has no constant with VID {', '.join(map(repr, unknown))}")
        wanted = set(vids)  # some equipment lists all, whatever is asked
        return Table(entry for entry in entries if not wanted or entry.vid in wanted)
