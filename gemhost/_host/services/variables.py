"""Reading variables (S1F3, S2F13), and `host.constants`."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any, TypeVar, overload

from ..._gem import formats
from ..._gem.profile import Id
from ..._gem.report import ReportSpec
from ..._gem.tables import ConstantInfo, Table
from ...errors import AbortedError, DataError, GemError, RejectedError, ReplyTimeoutError, UnknownIdError
from ...secs2 import B, Item, L
from ...secs2._items import Text
from ...secs2._sliced import sliced_plain
from ..session import certain, id_formats, namelists
from ..session.conversation import Conversation, is_illegal_data, primary
from ..session.line import Line
from ..session.names import Names
from ..session.slices import Rows, in_turns

T = TypeVar("T")

STATUS = (1, 3)
_CONSTANTS = (2, 13)
_SERVES = {STATUS: "SV", _CONSTANTS: "EC"}
_OR_UNLISTED = ", unless it is a data variable (DV), which comes only in the report of an event"


async def read_items(talk: Conversation, by: tuple[int, int], vids: Sequence[Id]) -> dict[Id, Item]:
    if not vids:  # on the wire, that would mean all
        return {}
    context = talk.context

    def body() -> Item:
        array = context.ids.vid.array([*vids]) if context.profile.array_requests else None
        return array or L(*map(context.ids.vid.item, vids))

    reply = await id_formats.ask(talk, *by, body)
    if not isinstance(reply.body, L) or len(reply.body) != len(vids):
        raise DataError(f"{reply.name} from {context.name} should list {len(vids)} values, but is {reply!r}")
    return dict(zip(vids, reply.body, strict=True))


async def read(talk: Conversation, names: Names, by: tuple[int, int], spec: ReportSpec[T]) -> T:
    reader = await names.reader(talk, spec)
    items = await id_formats.insist(talk, "read", lambda: _read_any_class(talk, by, reader.vids))
    return reader.read(await _values(items), f"S{by[0]}F{by[1] + 1}", lambda: items)


async def _read_any_class(talk: Conversation, by: tuple[int, int], vids: Sequence[Id]) -> dict[Id, Item]:
    """On most equipment S1F3 serves only status variables and S2F13 only constants.

    For any other it gives an empty item, which may also be a true value, or it refuses the whole request.
    """
    other = _CONSTANTS if by == STATUS else STATUS
    refusal: GemError | None = None
    try:
        items = await read_items(talk, by, vids)
        doubtful = [vid for vid, item in items.items() if not item and not isinstance(item, Text | B)]
    except (DataError, RejectedError) as error:
        if isinstance(error, RejectedError) and not is_illegal_data(error):
            raise
        refusal, items, doubtful = error, {}, [*vids]
    if not doubtful:
        return items
    classes = await namelists.classes_of(talk, doubtful)
    if data := [vid for vid, kind in (classes or {}).items() if kind == "DV"]:
        raise DataError(
            f"VID {', '.join(map(repr, data))} is a data variable (DV), which this equipment gives only "
            "with an event: put it in the report of host.events()"
        )
    if refusal is not None:
        strays = [vid for vid, kind in (classes or {}).items() if kind == _SERVES[other]]
        if not strays:
            raise refusal
        items = await read_items(talk, by, [vid for vid in vids if vid not in strays])
        items |= await read_items(talk, other, strays)
    else:
        items |= await _values_by(talk, other, doubtful)
    if classes is not None and (unknown := [v for v in doubtful if items[v] == L() and v not in classes]):
        raise UnknownIdError(
            f"the equipment has no variable with VID {', '.join(map(repr, unknown))}"
            + _OR_UNLISTED * (talk.cache.get("S1F21") is None)
        )
    return items


async def _values_by(talk: Conversation, by: tuple[int, int], vids: list[Id]) -> dict[Id, Item]:
    """Those that this message has a value for. One that it has none for is not asked again on the link."""
    form = talk.context.ids.vid
    in_vain: set[Id] = talk.cache.setdefault(("no value", by, form.form), set())
    asked = [vid for vid in vids if vid not in in_vain]
    found: dict[Id, Item] = {}
    if asked:
        try:
            body = (await certain.answer(talk, primary(*by, L(*map(form.item, asked))))).body
        except (AbortedError, RejectedError, ReplyTimeoutError) as error:
            if await _lists_any(talk, by, asked):
                if len(asked) == 1 or not is_illegal_data(error):
                    raise
                body = None
            else:
                in_vain.update(asked)
                return {}
        if isinstance(body, L) and len(body) == len(asked):
            found = {vid: item for vid, item in zip(asked, body, strict=True) if item != L()}
        elif len(asked) > 1:  # it has refused all for the sake of one
            for vid in asked:
                found |= await _values_by(talk, by, [vid])
        classes = talk.cache.get("variable classes", {})
        in_vain.update(vid for vid in asked if vid not in found and classes.get(vid) != _SERVES[by])
    return found


async def _lists_any(talk: Conversation, by: tuple[int, int], vids: list[Id]) -> bool:
    return _SERVES[by] in (await namelists.classes_of(talk, vids) or {}).values()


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
        vids = await self._names.resolve(talk, ids)
        reply = await id_formats.ask(talk, 2, 29, lambda: L(*map(forms.vid.item, vids)))
        entries = await talk.parsed(reply, Rows(namelists.constants, forms))
        described = {entry.vid for entry in entries if entry.name or entry.default is not None}
        if unknown := [vid for vid in vids if vid not in described]:
            raise UnknownIdError(f"the equipment has no constant with VID {', '.join(map(repr, unknown))}")
        wanted = set(vids)  # some equipment lists all, whatever is asked
        return Table(entry for entry in entries if not wanted or entry.vid in wanted)
