"""Which of a log's messages are wanted, and an account of those that could not be judged."""

import collections
import re
from collections.abc import Iterable, Iterator
from datetime import datetime

import attrs
import click

from ..._support import counted
from .rows import Row
from .times import comparable

Name = tuple[int, int | None]  # a stream, and a function unless all of them are meant

_NAME = re.compile(r"S([0-9]{1,3})(?:F([0-9]{1,3}))?", re.IGNORECASE)
_MOST_LISTED = 20


def names_in(_: click.Context, __: click.Parameter, given: tuple[str, ...]) -> frozenset[Name]:
    return frozenset(_name(word.strip()) for words in given for word in words.strip(" ,").split(","))


def _name(word: str) -> Name:
    found = _NAME.fullmatch(word)
    if found is None or int(found[1]) > 127 or int(found[2] or 0) > 255:
        raise click.BadParameter(f"{word!r} is no message such as S6F11, and no stream such as S6")
    return int(found[1]), int(found[2]) if found[2] else None


@attrs.define
class Choice:
    names: frozenset[Name]
    machines: tuple[str, ...]
    since: datetime | None
    until: datetime | None
    _seen: set[str] = attrs.field(factory=set, init=False)
    _lacking: collections.Counter[tuple[str, str]] = attrs.field(factory=collections.Counter, init=False)

    def takes(self, row: Row) -> bool:
        if self.rules_out(row.time, row.machine) or not self._is_named(row):
            return False
        if self.machines and row.machine is None:
            self._lacking["--machine", "machine's name"] += 1
        elif (self.since or self.until) and row.time is None:
            self._lacking["--since" if self.since else "--until", "date and time"] += 1
        else:
            return True
        return False

    def rules_out(self, time: datetime | None, machine: str | None) -> bool:
        """Going by what is known."""
        if machine is not None:
            self._seen.add(machine)
            if self.machines and machine not in self.machines:
                return True
        if time is None or not (self.since or self.until):
            return False
        time = comparable(time)
        return bool((self.since and time < self.since) or (self.until and time >= self.until))

    @property
    def knows_a_machine(self) -> bool:
        return bool(self._seen)

    def know_of(self, machines: Iterable[str]) -> None:
        self._seen.update(machines)

    def left_out(self) -> Iterator[str]:
        """Since this was last asked."""
        lacking, self._lacking = self._lacking, collections.Counter()
        for (option, what), count in lacking.items():
            yield f"{option} left out {counted(count, 'message')} for which the log gives no {what}"

    def unknown_machines(self) -> str | None:
        unknown = " or ".join(repr(name) for name in self.machines if name not in self._seen)
        known = ", ".join(map(repr, sorted(self._seen)[:_MOST_LISTED]))
        known += ", ..." * (len(self._seen) > _MOST_LISTED)
        return f"has no machine {unknown}; it names {known or 'none'}" if unknown else None

    def _is_named(self, row: Row) -> bool:
        stream, function = row.message.stream, row.message.function
        return not self.names or (stream, function) in self.names or (stream, None) in self.names
