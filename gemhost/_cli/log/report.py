"""What `gemhost log` prints of what it finds, and how it ends."""

from collections.abc import Iterable

import gemhost

from ...secs2 import LogProblem
from .. import common, output
from . import rows
from .choice import Choice
from .rows import Found, Row
from .summary import Summary


class ClosedPipe(Exception):
    """The reader of the output has seen enough."""


class Report:
    def __init__(self, name: str, choice: Choice, *, as_json: bool, summary: bool, is_journal: bool) -> None:
        self._name, self._choice, self._as_json = name, choice, as_json
        self._is_journal, self._lost = is_journal, 0
        self._summary = Summary() if summary else None
        self._printer = output.Printer()
        self._has_messages = self._has_problems = self._has_caught_up = False

    def add(self, batch: Iterable[Found]) -> None:
        for found in batch:
            if isinstance(found, Row):
                self._has_messages = True
                if self._choice.takes(found):
                    self._put(found)
            elif isinstance(found, gemhost.LinkChange):
                if not self._choice.rules_out(found.at, found.machine):
                    self._put(found)
            elif isinstance(found, LogProblem):
                self._has_problems = True
                if not self._choice.rules_out(found.time, found.machine):
                    self._note(f"{self._name}, {found}")
            else:
                self._lost += found.lost
                self._note(str(found).removesuffix(". Iteration can go on"))
        self._flush()

    def caught_up(self) -> None:
        self._tell_what_was_left_out()
        if not self._has_caught_up:
            self._has_caught_up = True
            if lack := self._lack():
                common.note(f"gemhost: so far, {self._name} {lack}")

    def finish(self, *, is_whole: bool) -> None:
        lack = self._lack() if is_whole else None
        if self._summary and not (lack and self._summary.is_empty):
            self._printer.lines.extend(self._summary.as_json() if self._as_json else self._summary.as_text())
            self._flush()
        self._tell_what_was_left_out()
        if lack:
            raise common.Failure(f"{self._name} {lack}", common.BAD_INPUT)
        if self._lost:
            raise common.Failure(f"up to {self._lost:,} records were deleted unread", common.RECORDS_LOST)

    def _put(self, found: Row | gemhost.LinkChange) -> None:
        if self._summary is None:
            self._printer.lines.append(rows.as_json(found) if self._as_json else rows.as_sml(found))
        elif isinstance(found, Row):
            self._summary.add(found)

    def _note(self, text: str) -> None:
        self._flush()  # so that a terminal has both in order
        common.note(f"gemhost: {text}")

    def _lack(self) -> str | None:
        if self._is_journal:  # its reader filters too, so messages may go unseen
            return self._choice.unknown_machines() if self._choice.knows_a_machine else "holds no message"
        if self._has_messages:
            return self._choice.unknown_machines()
        if self._has_problems:
            return "holds no message that could be read"
        return "holds no message, as SML or as a hex dump of HSMS frames"

    def _tell_what_was_left_out(self) -> None:
        for text in self._choice.left_out():
            common.note(f"gemhost: {text}")

    def _flush(self) -> None:
        if self._printer.lines:
            self._printer.flush()
        if failure := self._printer.failure:
            raise ClosedPipe if output.is_closed_pipe(failure) else failure
