"""Telling which parts of a log show the same message.

A program may log a message in up to three forms, in any order: a header line, SML text, and a hex dump.
Each is read by itself. Two of the same form are never joined, so a message that was sent twice stays two.
"""

from datetime import timedelta
from typing import Literal

import attrs

from .._log_entries import LogEntry, LogProblem
from .._message import Message
from .context import Context

Form = Literal["header", "text", "dump"]


@attrs.define(eq=False)
class Part:
    """A message as far as one form shows it, or several forms that have been joined.

    `content` is the message, or the reason why it could not be read. `take` leaves None in place of a
    message, and "" in place of a reason, which a later part can still mend.
    """

    context: Context
    forms: set[Form]
    name: str
    content: Message | str | None
    is_below_dump: bool = False

    def take(self) -> LogEntry | LogProblem:
        at, content = self.context, self.content
        if isinstance(content, Message):
            self.content = None
            return LogEntry(content, at.time, at.direction, at.line, at.machine, at.device_id, at.system)
        self.content = ""
        return LogProblem(at.line, content or "", at.time, at.direction, at.machine)

    def is_twin(self, later: "Part", *, is_next: bool) -> bool:
        """Tell whether `later` shows the same message. If it `is_next`, its place may be evidence enough."""
        if self.forms & later.forms or self.forms >= {"text", "dump"}:
            return False
        forms, ours, theirs = self.forms | later.forms, self.context, later.context
        if self.name != later.name and not (is_next and later.is_below_dump and "dump" in forms):
            return False
        systems = {ours.system, theirs.system}
        if len(systems - {None}) > 1 or len({ours.direction, theirs.direction} - {None}) > 1:
            return False
        is_readable_pair = "dump" in forms and str not in (type(self.content), type(later.content))
        gap = ours.time and theirs.time and ours.time.replace(tzinfo=theirs.time.tzinfo) - theirs.time
        if gap and abs(gap) > timedelta(seconds=1):  # Only system bytes tie such records together.
            return is_readable_pair and None not in systems
        if None not in systems:
            return True
        # A line that only continues a record does not repeat its direction.
        continues = later.is_below_dump or (not theirs.direction and bool(ours.direction or not theirs.time))
        if is_next and continues and "header" not in later.forms:
            return True
        if isinstance(self.content, Message) and isinstance(later.content, Message):
            return is_readable_pair and self.content.body == later.content.body
        return is_next and ("dump" in later.forms or ("dump" in forms and ours.direction is not None))

    def join(self, later: "Part") -> None:
        """Keep the most exact content that could be read: bytes before text, and text before a header."""
        is_better = "dump" in later.forms or self.forms == {"header"}
        was_read, is_read = isinstance(self.content, Message), isinstance(later.content, Message)
        if self.content is not None and (is_better if is_read == was_read else is_read):
            self.content = later.content
        main, other = self.context, later.context
        if self.forms == {"dump"} and other.system is not None:  # Then the text is a record of its own.
            main, other = other, main
        known = attrs.asdict(main, recurse=False, filter=lambda _, value: value is not None)
        self.context = attrs.evolve(other, **known)
        self.forms |= later.forms
