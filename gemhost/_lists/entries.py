"""What a profile knows about one variable, event or alarm."""

import operator
import reprlib
from collections.abc import Container, Iterable
from typing import Any, TypeAlias

import attrs

from ..errors import DataError
from .formats import FORMS

KINDS = (None, "SV", "DV", "EC")  # a later one says more about a variable that is listed twice


def _id(given: int | str) -> int | str:
    if isinstance(given, str):
        return str.__str__(given)
    if hasattr(given, "__index__") and not isinstance(given, bool):
        return operator.index(given)
    raise DataError(f"an ID is a number or a text, not {given!r:.60}")


def _ids(given: Iterable[int | str]) -> tuple[int | str, ...]:
    if isinstance(given, str) or not isinstance(given, Iterable):
        raise DataError(f"vids is a list of IDs, not {given!r:.60}")
    return tuple(map(_id, given))


def _text(given: str) -> str:
    if not isinstance(given, str):
        raise DataError(f"a name, unit or description is text, not {given!r:.60}")
    return str.__str__(given)


def _value(given: Any) -> Any:
    if isinstance(given, list | tuple):
        return tuple(map(_value, given))
    if given is None or type(given) is bool:
        return given
    if isinstance(given, int | float):
        return int(given) if isinstance(given, int) else float(given)
    if isinstance(given, bytes):
        return given
    if isinstance(given, str):
        return str.__str__(given)
    raise DataError(f"a bound or default is a number, text, bytes or a list, not {reprlib.repr(given)}")


@attrs.frozen(weakref_slot=False)
class VariableEntry:
    """A variable in a profile. What is not known is None, or empty text.

    kind: "SV" (status), "DV" (data, valid at an event) or "EC" (equipment constant).
    format: of its item, such as "U2", "F4", "A" or "L"; "U2[]" is an array of numbers.
    """

    vid: int | str = attrs.field(converter=_id)
    name: str = attrs.field(default="", converter=_text)
    kind: str | None = None
    format: str | None = None
    units: str = attrs.field(default="", converter=_text, kw_only=True)
    minimum: Any = attrs.field(default=None, converter=_value, kw_only=True)
    maximum: Any = attrs.field(default=None, converter=_value, kw_only=True)
    default: Any = attrs.field(default=None, converter=_value, kw_only=True)
    description: str = attrs.field(default="", converter=_text, kw_only=True)

    def __attrs_post_init__(self) -> None:
        if self.kind not in KINDS:
            raise DataError(f'the kind of a variable is "SV", "DV", "EC" or None, not {self.kind!r:.60}')
        if self.format is not None and not (isinstance(self.format, str) and self.format in FORMS):
            raise DataError(f'a format is a text such as "U2", "F4[]", "A" or "L", not {self.format!r:.60}')


@attrs.frozen(weakref_slot=False)
class EventEntry:
    """A collection event in a profile. `vids` are the variables that are valid at it."""

    ceid: int | str = attrs.field(converter=_id)
    name: str = attrs.field(default="", converter=_text)
    vids: tuple[int | str, ...] = attrs.field(default=(), converter=_ids, kw_only=True)
    description: str = attrs.field(default="", converter=_text, kw_only=True)


@attrs.frozen(weakref_slot=False)
class AlarmEntry:
    """An alarm in a profile. `text` is what the equipment sends for it, if that is not just its name."""

    alid: int | str = attrs.field(converter=_id)
    name: str = attrs.field(default="", converter=_text)
    text: str = attrs.field(default="", converter=_text, kw_only=True)
    category: int | None = attrs.field(default=None, kw_only=True)
    description: str = attrs.field(default="", converter=_text, kw_only=True)

    def __attrs_post_init__(self) -> None:
        if self.category is not None and not (type(self.category) is int and 0 <= self.category < 128):
            raise DataError(f"an alarm's category is a number from 0 to 127, not {self.category!r:.60}")


Entry: TypeAlias = VariableEntry | EventEntry | AlarmEntry

# By the field of a profile that has their names.
CLASSES: dict[str, type[Entry]] = {"variables": VariableEntry, "events": EventEntry, "alarms": AlarmEntry}
ID_NAMES: dict[type[Entry], str] = {VariableEntry: "VID", EventEntry: "CEID", AlarmEntry: "ALID"}


def from_fields(fields: dict[str, Any]) -> Entry:
    """As `attrs.asdict` gives them."""
    for cls, title in ID_NAMES.items():
        if title.lower() in fields:
            return cls(**fields)
    raise DataError(f"an entry has a vid, a ceid or an alid, and {fields!r:.60} has none")


def id_of(entry: Entry) -> int | str:
    if isinstance(entry, VariableEntry):
        return entry.vid
    return entry.ceid if isinstance(entry, EventEntry) else entry.alid


def with_id(entry: Entry, identifier: int | str) -> Entry:
    change: dict[str, Any] = {ID_NAMES[type(entry)].lower(): identifier}
    return entry if identifier == id_of(entry) else attrs.evolve(entry, **change)


def with_text_ids(entry: Entry, kinds: Container[str]) -> Entry:
    """`kinds` are those of "VID", "CEID" and "ALID" that the equipment sends as text."""
    if isinstance(entry, EventEntry) and "VID" in kinds:
        entry = attrs.evolve(entry, vids=map(str, entry.vids))
    return with_id(entry, str(id_of(entry))) if ID_NAMES[type(entry)] in kinds else entry


def by_id(identifier: int | str) -> tuple[bool, int | str]:
    """A key that sorts numbers before texts."""
    return isinstance(identifier, str), identifier


def _place(entry: Entry) -> tuple[object, ...]:
    if isinstance(entry, VariableEntry):
        return 0, isinstance(entry.vid, str), entry.vid, KINDS.index(entry.kind), entry.name
    if not isinstance(entry, EventEntry | AlarmEntry):
        raise DataError(f"an entry is a VariableEntry, EventEntry or AlarmEntry, not {entry!r:.60}")
    return 1 if isinstance(entry, EventEntry) else 2, *by_id(id_of(entry)), entry.name


def in_order(entries: Iterable[Entry]) -> tuple[Entry, ...]:
    return tuple(sorted(entries, key=_place))


def tidy(text: str) -> str:
    """Without padding, and with one space for each run of blanks and line breaks."""
    return " ".join(text.replace("\0", " ").split())
