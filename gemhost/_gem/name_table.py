"""Names and the IDs that they stand for."""

import functools
from collections.abc import Iterable

from .._lists.named import shared_name
from .profile import Id, Profile, names_in


class NameTable:
    def __init__(self, pairs: Iterable[tuple[str, Id]] = ()) -> None:
        self.by_name: dict[str, dict[Id, str]] = {}
        self.by_id: dict[Id, str] = {}
        # By folded name and VID: whether that constant is listed among the other variables too.
        self._constants: dict[tuple[str, Id], bool] = {}
        self.learn(pairs)

    def learn(self, pairs: Iterable[tuple[str, Id]], *, are_constants: bool = False) -> None:
        for name, identifier in pairs:
            if name:
                folded = name.strip().casefold()
                matches = self.by_name.setdefault(folded, {})
                if are_constants:
                    self._constants.setdefault((folded, identifier), identifier in matches)
                elif (folded, identifier) in self._constants:
                    self._constants[folded, identifier] = True
                matches[identifier] = name.strip()
                self.by_id.setdefault(identifier, name)

    def find(self, name: str) -> Id | None:
        matches = self.by_name.get(name.casefold(), {})
        found = [identifier for identifier, spelling in matches.items() if spelling == name] or [*matches]
        if len(found) > 1:
            raise shared_name(name, found)
        return found[0] if found else None

    def spellings(self) -> dict[str, str]:
        """Each name as it is written, by its folded form."""
        return {folded: next(iter(matches.values())) for folded, matches in self.by_name.items()}

    def namesakes(self) -> list[tuple[str, Id]]:
        """The constants whose VID is another variable's too, by their folded names.

        Some equipment has a name in both kinds of list. That name yields to one that is no constant at all,
        and a name that is nothing but a constant yields to both.
        """
        pairs = {(name, each) for name, ids in self.by_name.items() for each in ids}
        others = {vid for _, vid in pairs - self._constants.keys()}
        in_both = {vid for (_, vid), is_in_both in self._constants.items() if is_in_both}
        yielding = (
            (name, vid)
            for (name, vid), is_in_both in self._constants.items()
            if vid in others or (vid in in_both and not is_in_both)
        )
        return sorted(yielding, key=str)

    def pairs(self) -> list[tuple[str, Id]]:
        """From which an equal table can be made."""
        first = [(name, identifier) for identifier, name in self.by_id.items()]
        named = ((name, each) for matches in self.by_name.values() for each, name in matches.items())
        return first + [(name, each) for name, each in named if name != self.by_id[each].strip()]


@functools.lru_cache(maxsize=64)
def profile_table(profile: Profile, field: str) -> NameTable:
    """Shared, because a factory has many hosts and few profiles."""
    return NameTable(names_in(profile, field).pairs())
