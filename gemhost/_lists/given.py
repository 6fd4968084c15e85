"""The roles that the user gives to columns with `columns=`, and how an error spells them out."""

import itertools
import json
import os
import re
from collections.abc import Mapping, Sequence

from .._support import printable
from ..errors import DataError
from .layout import Column
from .remarks import some
from .words import ALARMS, EVENTS, Role, folded

ID_WORDS = {"SV": "SVID", "DV": "DVID", "EC": "ECID", "V": "VID", EVENTS: "CEID", ALARMS: "ALID"}
ROLES = (
    *("id", "name", "format", "length", "units", "minimum", "maximum", "default", "range", "description"),
    *("class", "text", "category", "vids", "ignore"),
)
_BY_WORD = {word.lower(): Role("id", listed) for listed, word in ID_WORDS.items()}
_BY_WORD |= {role: Role(role) for role in ROLES}
_UNSAFE = re.compile(r"[^\w .,()/#?-]")  # Some shell may act on any other character, even in double quotes.


def _parts(key: str) -> tuple[str, ...]:
    return tuple(folded(part) or part.strip() for part in key.split(":"))


def key_for(place: Sequence[str], column: Column, columns: list[Column]) -> str:
    """Name a column by its heading, or by its number if the heading is not unique or cannot be pasted."""
    is_unique = [_parts(each.heading) for each in columns].count(_parts(column.heading)) == 1
    is_plain = column.heading[:1].isalpha() and is_unique and not _UNSAFE.search(column.heading)
    own = column.heading if is_plain else str(column.at + 1)
    return ":".join([*(_UNSAFE.sub(" ", part) for part in place if part), own])


def spelled(columns: Mapping[str, str]) -> tuple[str, str]:
    """Return these roles as options of the command, and as the argument of `Profile.load`."""
    options = " ".join(f'--column "{key}={role}"' for key, role in columns.items())
    return options, f"columns={json.dumps(columns, ensure_ascii=False)}"


class Given:
    """A key is a heading or a column's number, after any of the file, sheet and row of its table."""

    def __init__(self, columns: Mapping[str, str] | None, has_several_files: bool) -> None:
        if not isinstance(columns, Mapping | None):
            raise DataError(f'columns gives headings their roles, as in {{"No": "id"}}; not {columns!r:.60}')
        self._columns = {str(key): role for key, role in (columns or {}).items()}
        for key, role in self._columns.items():
            if not isinstance(role, str) or role.lower() not in _BY_WORD:
                roles = ", ".join((*ID_WORDS.values(), *ROLES))
                raise DataError(f"{role!r:.40} is no role for the column {key!r:.60}; the roles are {roles}")
        self.has_several_files = has_several_files
        self._keys = {_parts(key): key for key in self._columns}
        self._unused = dict.fromkeys(self._keys.values())
        self._seen: dict[str, None] = {}
        self.guesses: dict[str, str] = {}  # These would settle the doubts that have been raised as faults.

    def names_any(self, cells: list[str]) -> bool:
        return any(key[-1:] == _parts(cell) for key in self._keys for cell in cells if cell)

    def apply(self, place: Sequence[str], columns: list[Column]) -> None:
        """Set the roles of a table's columns. Where several keys name a column, the most exact one counts."""
        scopes = [each for size in range(len(place) + 1) for each in itertools.combinations(place, size)]
        for column in columns if self._keys else ():
            self._seen[str(column)] = None
            for scope, own in itertools.product(scopes, filter(None, (column.heading, str(column.at + 1)))):
                if (key := self._keys.get(_parts(":".join((*scope, own))))) is not None:
                    self._unused.pop(key, None)
                    column.given, listed = _BY_WORD[self._columns[key].lower()]
                    # An event's VIDs go on being the IDs of the variables that are named beside them.
                    if (column.given, column.role) != ("vids", "id"):
                        column.listed = listed or (column.listed if column.given == "id" else None)
                        column.role, column.is_final = column.given, listed is not None

    def check_all_used(self) -> None:
        if self._unused:
            missing, seen = some([*map(repr, self._unused)]), some([*self._seen], 30) or "none"
            raise DataError(printable(f"no table has the column {missing}; those that were found are {seen}"))

    def advice(self, files: list[str], kind: str | None, encoding: str | None) -> str:
        """Return the lines that read these files again with the guesses, to end an error with."""
        options, argument = spelled(self._columns | self.guesses)
        # The blanks keep the command from rewording "encoding=" as its own option.
        for name, word, value in (("kind", "kind=", kind), ("encoding", "encoding = ", encoding)):
            options += f' --{name} "{value}"' * bool(value)
            argument += f', {word}"{value}"' * bool(value)
        module = "profile_" + re.sub(r"\W", "_", os.path.splitext(os.path.basename(files[0]))[0]) + ".py"
        lines = (
            "Say what the columns are with one of these lines. They hold a guess, so check it first:",
            " ".join(["  gemhost profile", *(f'"{file}"' for file in files), options, "-o", module]),
            f"  gemhost.Profile.load({json.dumps(files, ensure_ascii=False)[1:-1]}, {argument})",
            f"For --profile or a collector's file, run the first, and give {module} in place of the list.",
        )
        return "\n".join(map(printable, lines))
