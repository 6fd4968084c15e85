"""One entry for each ID, from all that lists and the machine say about it."""

import re
from collections.abc import Iterable
from typing import Any

import attrs

from .entries import ID_NAMES, KINDS, AlarmEntry, Entry, EventEntry, VariableEntry, id_of
from .formats import FORMS, fitted, is_array
from .remarks import Remarks

_DECORATION = re.compile(r"[\s_]+")


@attrs.frozen
class Found:
    """What a file or a machine lists. `places` says where each entry stands."""

    entries: list[Entry]
    places: list[str] | None = None  # None for the machine's own word, which overrules a list
    model: str = ""
    revision: str = ""


def are_alike(one: str, other: str) -> bool:
    """As "Zone 1 Temp" and "ZONE1_TEMP" are. No name contradicts none."""
    return (
        not one or not other or _DECORATION.sub("", one).casefold() == _DECORATION.sub("", other).casefold()
    )


def _kind(entry: Entry) -> str | None:
    return entry.kind if isinstance(entry, VariableEntry) else None


def _filled(entry: Entry, other: Entry) -> Entry:
    """`entry`, with what only `other` knows."""
    theirs = attrs.asdict(other, recurse=False)
    fields = attrs.asdict(entry, recurse=False)
    changes: dict[str, Any] = {name: theirs[name] for name, value in fields.items() if value in (None, "")}
    if isinstance(entry, EventEntry):
        changes["vids"] = dict.fromkeys((*entry.vids, *theirs["vids"]))
    if isinstance(entry, VariableEntry):
        changes["kind"] = max(entry.kind, theirs["kind"], key=KINDS.index)
    return attrs.evolve(entry, **changes)


def _contradiction(one: Entry, other: Entry) -> tuple[str, Any, Any] | None:
    """Only in what could give a wrong value, or tell of the wrong alarm."""
    for field in ("name", "format", "text"):
        first, second = getattr(one, field, None) or "", getattr(other, field, None) or ""
        if not are_alike(first, second):
            return field, first, second
    return None


def _finished(entry: Entry) -> Entry:
    if isinstance(entry, AlarmEntry) and entry.text and entry.name in ("", entry.text):
        return attrs.evolve(entry, name=entry.text, text="")
    if isinstance(entry, VariableEntry) and (entry.minimum, entry.maximum, entry.default) != (None,) * 3:
        names = ("minimum", "maximum", "default")
        return attrs.evolve(entry, **{name: fitted(getattr(entry, name), entry.format) for name in names})
    return entry


class Collation:
    def __init__(self, remarks: Remarks, known: Iterable[Entry] = ()) -> None:
        self._remarks = remarks
        # Several share an ID only where equipment numbers its classes of variables apart.
        self._slots: dict[tuple[type, int | str], list[tuple[Entry, str]]] = {}
        for entry in known:
            self._slot(entry).append((entry, "the profile"))

    def _slot(self, entry: Entry) -> list[tuple[Entry, str]]:
        return self._slots.setdefault((type(entry), id_of(entry)), [])

    def add(self, entry: Entry, place: str) -> None:
        slot = self._slot(entry)
        if (index := _same_in(slot, entry)) is None:
            slot.append((entry, place))
        elif clash := _contradiction(*(pair := (slot[index][0], entry))):
            self._remarks.fault(
                place,
                f"{ID_NAMES[type(entry)]} {id_of(entry)!r:.60} has the {clash[0]} {clash[2]!r:.60} here, "
                f"but {clash[1]!r:.60} in {slot[index][1]}",
            )
        elif pair[0] != entry:
            slot[index] = _filled(*pair), slot[index][1]

    def overrule(self, entry: Entry, machine: str) -> None:
        slot = self._slot(entry)
        index = _same_in(slot, entry)
        if index is None:
            index = next((at for at, (each, _) in enumerate(slot) if _kind(each) is None), None)
        if index is None:
            slot.append((entry, machine))
            return
        listed, place = slot[index]
        if isinstance(entry, AlarmEntry):
            self._overrule_alarm(slot, entry, machine)
            return
        if place == machine and not are_alike(entry.name, listed.name):
            example = f"{id_of(entry)!r:.60} is {listed.name!r:.60} and {entry.name!r:.60}"
            self._remarks.warn(machine, "it lists an ID twice, and the first name is taken", example)
            return
        if not are_alike(entry.name, listed.name):  # then the rest of that row is about something else
            self._differs(machine, "name", entry, entry.name, listed.name)
            slot[index] = entry, machine
            return
        merged = attrs.evolve(_filled(entry, listed), name=listed.name or entry.name)
        if isinstance(merged, VariableEntry) and place != machine and _kind(entry):
            merged = attrs.evolve(merged, kind=_kind(entry))
        slot[index] = merged, machine

    def _overrule_alarm(self, slot: list[tuple[Entry, str]], entry: AlarmEntry, machine: str) -> None:
        """The list's words stay as the name: equipment cuts its texts short, or has them translated."""
        listed, place = _finished(slot[0][0]), slot[0][1]
        assert isinstance(listed, AlarmEntry)
        told = listed.text or listed.name * (" " in listed.name)  # a name such as ALM_17 tells nothing
        if not are_alike(entry.text, told[: len(entry.text)]):
            self._differs(machine, "text", entry, entry.text, told)
        slot[0] = (listed if place == machine else _filled(entry, listed)), machine

    def set_format(self, entry: VariableEntry, format: str | None, machine: str) -> None:
        """As a value from the machine shows it. `entry` is one of `unfinished`."""
        if format is None or entry.format in (format, f"{format}[]"):  # an array may hold one number now
            return
        if entry.format is not None:
            self._differs(machine, "format", entry, format, entry.format)
        if is_array(entry.format) and f"{format}[]" in FORMS:
            format += "[]"
        slot = self._slot(entry)
        index = next(at for at, (each, _) in enumerate(slot) if each is entry)
        slot[index] = attrs.evolve(entry, format=format), machine

    def _differs(self, machine: str, field: str, entry: Entry, own: object, listed: object) -> None:
        self._remarks.warn(
            machine,
            f"the machine and the list differ in a {field}, and the machine's is taken",
            f"{ID_NAMES[type(entry)]} {id_of(entry)!r:.60} is {own!r:.60}, not {listed!r:.60}",
        )

    def unfinished(self) -> list[Entry]:
        return [entry for slot in self._slots.values() for entry, _ in slot]

    def entries(self) -> list[Entry]:
        return [*map(_finished, self.unfinished())]


def _same_in(slot: list[tuple[Entry, str]], entry: Entry) -> int | None:
    """Where the slot has this very variable, event or alarm."""
    if not slot:
        return None
    same_kind = (at for at, (each, _) in enumerate(slot) if _kind(each) == _kind(entry))
    same_name = (at for at, (each, _) in enumerate(slot) if are_alike(each.name, entry.name))
    index = next(same_kind, None)
    return next(same_name, None) if index is None else index
