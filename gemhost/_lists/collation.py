"""One entry for each ID, from all that lists and the machine say about it."""

import re
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import attrs

from .entries import ID_NAMES, KINDS, AlarmEntry, Entry, EventEntry, VariableEntry, id_of
from .formats import FORMS, fitted, is_array
from .remarks import Remarks

_DECORATION = re.compile(r"[\s_]+")
_DETAILS = ("units", "minimum", "maximum", "default", "category", "description")
_SHORTEST_CUT = 12  # characters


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
        self._more_vids: dict[int | str, list[int | str]] = {}  # by CEID, from its further rows
        for entry in known:
            self._slot(entry).append((entry, "the profile"))

    def _slot(self, entry: Entry) -> list[tuple[Entry, str]]:
        return self._slots.setdefault((type(entry), id_of(entry)), [])

    def add(self, entry: Entry, place: str) -> None:
        """From a list."""
        slot = self._slot(entry)
        index = _same_in(slot, entry)
        if index is None:  # one of no class is any other with its VID, but constants may be numbered apart
            kinds = ({_kind(each), _kind(entry)} for each, _ in slot)
            index = next((at for at, pair in enumerate(kinds) if None in pair and "EC" not in pair), None)
        if index is None:
            slot.append((entry, place))
            return
        first, first_place = slot[index]
        title = f"{ID_NAMES[type(entry)]} {id_of(entry)!r:.60}"
        if clash := _contradiction(first, entry):
            cause = f"{title} has the {clash[0]} {clash[2]!r:.60} here, but {clash[1]!r:.60} in {first_place}"
            self._remarks.fault(place, cause)
            return
        for field in _DETAILS:
            own, other = getattr(first, field, None), getattr(entry, field, None)
            if own != other and own not in (None, "") and other not in (None, ""):
                self._remarks.warn(
                    place.rpartition(",")[0],
                    f"two rows differ in their {field}, and the first is taken",
                    title,
                )
        if isinstance(entry, EventEntry):
            self._more_vids.setdefault(entry.ceid, []).extend(entry.vids)
            entry = attrs.evolve(entry, vids=())
        slot[index] = _filled(first, entry), first_place

    def overrule(self, entries: Sequence[Entry], machine: str) -> Iterator[None]:
        """With the machine's own word. It yields now and then, for a caller that must not be held up."""
        # Those that a list has by the same name go first, so that no other takes their rows.
        rest = []
        for number, entry in enumerate(entries):
            slot = self._slot(entry)
            if any(place != machine and not are_alike(each.name, entry.name) for each, place in slot):
                rest.append(entry)
            else:
                self._overrule(slot, entry, machine)
            if number % 1000 == 0:
                yield
        for entry in sorted(rest, key=lambda entry: _same_in(self._slot(entry), entry) is None):
            self._overrule(self._slot(entry), entry, machine)

    def _overrule(self, slot: list[tuple[Entry, str]], entry: Entry, machine: str) -> None:
        index = _same_in(slot, entry)
        if index is None:
            index = next((at for at, (each, _) in enumerate(slot) if _kind(each) is None), None)
        if index is None:
            slot.append((entry, machine))
            return
        listed, place = slot[index]
        # Equipment cuts long names short.
        is_same = are_alike(entry.name, listed.name) or (
            place != machine and len(entry.name) >= _SHORTEST_CUT and listed.name.startswith(entry.name)
        )
        if isinstance(entry, AlarmEntry):
            slot[index] = self._overruled_alarm(listed, place, entry, machine), machine
        elif is_same:
            merged = attrs.evolve(_filled(entry, listed), name=listed.name or entry.name)
            if isinstance(merged, VariableEntry) and place != machine and _kind(entry):
                merged = attrs.evolve(merged, kind=_kind(entry))
            slot[index] = merged, machine
        elif place == machine:
            example = f"{id_of(entry)!r:.60} is {listed.name!r:.60} and {entry.name!r:.60}"
            self._remarks.warn(machine, "it lists an ID twice, and the first name is taken", example)
        else:  # the rest of that row may be about something else
            self._differs(machine, "name, so the list's row is left out", entry, entry.name, listed.name)
            slot[index] = entry, machine

    def _overruled_alarm(self, listed: Entry, place: str, entry: AlarmEntry, machine: str) -> Entry:
        """The list's words stay as the name: equipment cuts its texts short, or has them translated."""
        listed = _finished(listed)
        assert isinstance(listed, AlarmEntry)
        told = listed.text or listed.name * (" " in listed.name)  # a name such as ALM_17 tells nothing
        if not are_alike(entry.text, told[: len(entry.text)]):
            self._differs(machine, "text, and the machine's is taken", entry, entry.text, told)
        return listed if place == machine else _filled(entry, listed)

    def set_apart(self, entry: VariableEntry, machine: str) -> None:
        """A variable that was taken for another of the same VID and name, and has shown itself not to be."""
        self._slot(entry).append((entry, machine))

    def set_format(self, entry: VariableEntry, format: str | None, machine: str) -> None:
        """As a value from the machine shows it. `entry` is one of `unfinished`."""
        if format is None or entry.format in (format, f"{format}[]"):  # an array may hold one number now
            return
        if entry.format is not None:
            self._differs(machine, "format, and the machine's is taken", entry, format, entry.format)
        if is_array(entry.format) and f"{format}[]" in FORMS:
            format += "[]"
        slot = self._slot(entry)
        index = next(at for at, (each, _) in enumerate(slot) if each is entry)
        slot[index] = attrs.evolve(entry, format=format), machine

    def _differs(self, machine: str, field: str, entry: Entry, own: object, listed: object) -> None:
        self._remarks.warn(
            machine,
            f"the machine and the list differ in a {field}",
            f"{ID_NAMES[type(entry)]} {id_of(entry)!r:.60} is {own!r:.60}, not {listed!r:.60}",
        )

    def unfinished(self) -> list[Entry]:
        return [entry for slot in self._slots.values() for entry, _ in slot]

    def entries(self) -> list[Entry]:
        entries = [*map(_finished, self.unfinished())]
        for index, entry in enumerate(entries) if self._more_vids else ():
            if isinstance(entry, EventEntry) and (more := self._more_vids.get(entry.ceid)):
                entries[index] = attrs.evolve(entry, vids=dict.fromkeys((*entry.vids, *more)))
        return entries


def _same_in(slot: list[tuple[Entry, str]], entry: Entry) -> int | None:
    """Where the slot has this very variable, event or alarm."""
    if not slot:
        return None
    same_kind = (at for at, (each, _) in enumerate(slot) if _kind(each) == _kind(entry))
    same_name = (
        at
        for at, (each, _) in enumerate(slot)
        if are_alike(each.name, entry.name)
        and ((each.name and entry.name) or None in (_kind(each), _kind(entry)))
    )
    index = next(same_kind, None)
    return next(same_name, None) if index is None else index
