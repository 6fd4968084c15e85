"""One table of the collector's file. Each mistake is noted with its key, so that all are told at once."""

import contextlib
import difflib
import json
import os
import re
from collections.abc import Callable, Collection, Iterator, Mapping
from pathlib import Path
from typing import Any, TypeVar

import attrs

from ..errors import DataError, GemError
from .secrecy import masked

T = TypeVar("T")

AT_THE_TOP = "journal", "keep_days", "max_bytes", "metrics"
_PLACEHOLDER = re.compile(r"\$\$\{|\$\{([A-Za-z_][A-Za-z0-9_]*)\}|\$\{")
_SECRET_NAME = re.compile(r"PASS|PWD?$|SECRET|TOKEN", re.IGNORECASE)
_KINDS = {
    bool: "true or false",
    int: "a whole number",
    float: "a number",
    str: "text in quotes",
    list: "a list",
    dict: "a table",
}


def nearest(given: str, valid: Collection[str]) -> str | None:
    spellings = {each.casefold(): each for each in valid}
    near = difflib.get_close_matches(given.casefold(), spellings, 1, 0.55)
    return spellings[near[0]] if near else None


def suggestion(given: str, valid: Collection[str]) -> str:
    """The end of a sentence about a name that does not exist."""
    if near := nearest(given, valid):
        return f"did you mean {near!r}?"
    return f"choose from {', '.join(valid):.300}" if valid else "there are none"


@attrs.define
class Reading:
    """What the sections of one file share."""

    folder: Path
    mistakes: list[str] = attrs.field(factory=list)
    warnings: list[str] = attrs.field(factory=list)
    claims: dict[object, str] = attrs.field(factory=dict)
    secrets: set[str] = attrs.field(factory=set, repr=False)


class Section:
    """A value that is a mistake reads as if it were missing. No mistake repeats a value unasked."""

    def __init__(self, table: Mapping[str, Any], reading: Reading, place: str = "") -> None:
        self.table, self.reading, self._place = table, reading, place
        self._secrets: set[str] = set()

    def place_of(self, key: str) -> str:
        written = key if re.fullmatch(r"[A-Za-z0-9_-]*", key) else json.dumps(key, ensure_ascii=False)
        return ".".join(filter(None, (self._place, written)))

    def mistake(self, key: str, text: str) -> None:
        """With an empty key, it is the section's own."""
        self.reading.mistakes.append(f"{self.place_of(key)}: {text}")

    def warn(self, key: str, text: str) -> None:
        self.reading.warnings.append(f"{self.place_of(key)}: {text}")

    def keep_secret(self, text: str) -> None:
        self._secrets.add(text)
        self.reading.secrets.add(text)

    def claim(self, key: str, thing: object, why: str) -> None:
        """For what no two sections may share."""
        if (first := self.reading.claims.setdefault(thing, self._place)) != self._place:
            self.mistake(key, f"{first} {why}")

    @contextlib.contextmanager
    def checking(self, key: str) -> Iterator[None]:
        """An error ends the block, and is a mistake of this key. It may repeat what the block has read."""
        self._secrets = set()
        try:
            yield
        except (GemError, ModuleNotFoundError) as error:
            for line in masked(str(error), self._secrets).split("\n"):
                self.mistake(key, line)

    def allow(
        self, keys: Collection[str], *, needed: Collection[str] = (), hints: Mapping[str, str] = {}
    ) -> None:
        for key in self.table:
            if key not in keys:
                hint = hints.get(key) or suggestion(key, keys)
                if key in AT_THE_TOP:
                    hint = "it belongs at the top of the file, before the first table"
                elif type(self.table[key]) is dict and key not in hints and not nearest(key, keys):
                    hint += "; a name with dots goes in quotes"
                self.mistake(key, f"there is no such key; {hint}")
        for key in needed:
            if key not in self.table:
                self.mistake(key, "it is missing")

    def get(self, key: str, kind: type[T]) -> T | None:
        """A `float` may be written as a whole number. Text is as it is written."""
        value = self.table.get(key)
        if value is None or type(value) is kind or (kind is float and type(value) is int):
            return value  # type: ignore[return-value]
        self.mistake(key, f"it takes {_KINDS[kind]}, not {_KINDS.get(type(value), 'a date or time')}")
        return None

    def expanded(self, text: str, escape: Callable[[str, int], str] = lambda value, _: value) -> str:
        """With `${NAME}` from the environment. `escape` is given each value, and where it goes."""

        def value_of(found: re.Match[str]) -> str:
            if found[0] == "$${":
                return "${"
            if not found[1]:
                raise DataError("write ${NAME} for an environment variable, and $${ for the characters ${")
            if (value := os.environ.get(found[1])) is None:
                raise DataError(f"the environment variable {found[1]} is not set")
            if _SECRET_NAME.search(found[1]):
                self.keep_secret(value)
            return escape(value, found.start())

        return _PLACEHOLDER.sub(value_of, text)

    def text(self, key: str) -> str | None:
        if (written := self.get(key, str)) is not None:
            with self.checking(key):
                if not (text := self.expanded(written)) or "\0" in text:
                    raise DataError("it has a NUL character" if text else "it is empty")
                return text
        return None

    def choice(self, key: str, valid: Collection[str]) -> str | None:
        if (text := self.text(key)) is None or text in valid:
            return text
        self.mistake(key, f"there is no {self.table[key]!r:.60}; {suggestion(text, valid)}")
        return None

    def path(self, key: str) -> Path | None:
        if (text := self.text(key)) is None:
            return None
        if not text.isprintable():
            self.mistake(
                key, "it has a tab or another control character; put a path with \\ in single quotes"
            )
        elif text.endswith(("/", os.sep)):
            self.mistake(key, "it takes a file, not a folder")
        else:
            return self.reading.folder / os.path.expanduser(text)
        return None

    def section(self, key: str) -> "Section":
        return Section(self.get(key, dict) or {}, self.reading, self.place_of(key))

    def named(self, key: str) -> Iterator[tuple[str, "Section"]]:
        """The tables `[key.NAME]`."""
        group = self.section(key)
        for name, table in group.table.items():
            if not (name.strip() and name.isprintable() and len(name) <= 100):
                group.mistake(name, "a name is one line of 1 to 100 characters")
            elif type(table) is dict:
                yield name, group.section(name)
            else:
                group.mistake(name, f"each of the {key} is a table with a name, such as [{key}.NAME]")

    def listed(self, key: str) -> Iterator["Section"]:
        for index, table in enumerate(self.get(key, list) or ()):
            place = f"{self.place_of(key)}[{index}]"
            if type(table) is dict:
                yield Section(table, self.reading, place)
            else:
                self.reading.mistakes.append(f"{place}: it takes a table")
