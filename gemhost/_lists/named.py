"""The names in a profile: those that it was given, and those of its entries."""

from collections.abc import ItemsView, Iterator, KeysView, Mapping, Sequence, ValuesView

from ..errors import UnknownIdError
from .entries import Entry, VariableEntry, id_of


def shared_name(name: int | str, ids: list[int | str]) -> UnknownIdError:
    return UnknownIdError(f"the name {name!r} stands for several IDs, {ids}: give the number")


class Descriptions(tuple[Entry, ...]):
    """Entries that bring no names: each lasts only while the profile is given its name and ID.

    So `attrs.evolve(siplace.PROFILE, variables=...)` replaces the names, as for a profile without entries.
    """

    __slots__ = ()


class NamedIds(Mapping[str, int | str]):
    """A name that several entries share is not among the keys, and raises `UnknownIdError` when it is used.

    A `given` name outranks the entries, and so can settle which of them is meant.
    """

    __slots__ = ("_entries", "_ids", "_shared", "given", "namesakes")

    def __init__(self, given: dict[str, int | str], entries: Sequence[Entry] = ()) -> None:
        self.given = given
        self.namesakes: dict[int | str, list[VariableEntry]] = {}  # variables that share their VID
        self._entries = entries
        self._ids = dict(given)
        self._shared: dict[str, dict[int | str, None]] = {}
        before = None
        for entry in entries:  # they are in the order of their IDs
            name, identifier = entry.name, id_of(entry)
            if name and name not in given and (first := self._ids.setdefault(name, identifier)) != identifier:
                self._shared.setdefault(name, {first: None})[identifier] = None
            if isinstance(entry, VariableEntry):
                if before is not None and before.vid == identifier:
                    self.namesakes.setdefault(identifier, [before]).append(entry)
                before = entry
        for name in self._shared:
            del self._ids[name]

    def with_entries(self, entries: Sequence[Entry]) -> "NamedIds":
        """Other entries bring their own names. With none, these names are all that there is."""
        if entries:
            return NamedIds(self.given, entries)
        return NamedIds(self._ids) if self._entries else self

    def pairs(self) -> list[tuple[str, int | str]]:
        """Shared names too. An ID that is text also stands for itself."""
        listed = [(entry.name, id_of(entry)) for entry in self._entries]
        texts = [(each, each) for _, each in listed if isinstance(each, str)]
        return [
            *self.given.items(),
            *(pair for pair in listed if pair[0] and pair[0] not in self.given),
            *texts,
        ]

    def entries(self, cls: type[Entry]) -> list[Entry]:
        """With one for each ID that has nothing but a given name."""
        described = {*map(id_of, self._entries)}
        bare = {each: name for name, each in reversed(self.given.items()) if each not in described}
        return [*self._entries, *(cls(*pair) for pair in bare.items())]

    def __getitem__(self, name: str) -> int | str:
        if name in self._shared:
            raise shared_name(name, [*self._shared[name]])
        return self._ids[name]

    def __contains__(self, name: object) -> bool:
        return name in self._ids

    def __iter__(self) -> Iterator[str]:
        return iter(self._ids)

    def __len__(self) -> int:
        return len(self._ids)

    # The rest is what a read-only view of a dict offers beyond a mapping.

    def keys(self) -> KeysView[str]:
        return self._ids.keys()

    def values(self) -> ValuesView[int | str]:
        return self._ids.values()

    def items(self) -> ItemsView[str, int | str]:
        return self._ids.items()

    def copy(self) -> dict[str, int | str]:
        return dict(self._ids)

    def __or__(self, other: Mapping[str, int | str]) -> dict[str, int | str]:
        return {**self._ids, **other}

    def __ror__(self, other: Mapping[str, int | str]) -> dict[str, int | str]:
        return {**other, **self._ids}

    def __reversed__(self) -> Iterator[str]:
        return reversed(self._ids)

    def __repr__(self) -> str:
        return repr(self._ids)
