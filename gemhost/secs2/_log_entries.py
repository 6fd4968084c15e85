"""What reading a log gives. Pickles name this module."""

from collections.abc import Iterable
from datetime import datetime
from typing import Literal

import attrs

from ._message import Message

Direction = Literal["sent", "received"]


@attrs.frozen
class LogEntry:
    """A message in a log. What the log does not say is None.

    time: has a zone only if the log gives one. It is None without a date, or with one like 01/02/2026.
    direction: "sent" or "received", as the log's writer saw it. It is None where words and arrows disagree,
        and for `H->E`, which does not say who wrote the log.
    line: where the entry starts, from 1.
    system: the system bytes, which a reply shares with its primary.
    """

    message: Message
    time: datetime | None
    direction: Direction | None
    line: int
    machine: str | None = None
    device_id: int | None = None
    system: int | None = None


@attrs.frozen
class LogProblem:
    """What looked like a message, from `line` on, and could not be read. `str()` says where and why."""

    line: int
    reason: str
    time: datetime | None = None
    direction: Direction | None = None
    machine: str | None = None

    def __str__(self) -> str:
        return f"line {self.line}: {self.reason}"


class Log(list[LogEntry]):
    """The entries of a log, as a list in the log's order. `problems` lists what could not be read."""

    def __init__(self, entries: Iterable[LogEntry] = (), problems: Iterable[LogProblem] = ()) -> None:
        super().__init__(entries)
        self.problems = list(problems)
