"""The options of `gemhost log`, and the way from its source to the output."""

import contextlib
import sys
from collections.abc import Iterable
from datetime import datetime
from typing import Literal

import click

from ...secs2 import LogProblem
from .. import common, output
from . import rows
from .choice import Choice, Name, names_in
from .rows import Row
from .stopping import Stop
from .summary import Summary
from .times import time_given


@click.command()
@click.argument("file")
@click.option("-f", "--follow", is_flag=True, help="Go on with what is written later, until Ctrl-C.")
@click.option("--machine", "machines", multiple=True, metavar="NAME", help="Only this one. May be repeated.")
@click.option("--since", metavar="TIME", callback=time_given, help="From this time on.")
@click.option("--until", metavar="TIME", callback=time_given, help="Only before this time.")
@click.option(
    "-m", "--message", "names", multiple=True, metavar="NAME", callback=names_in, help="Such as S6F11, or S6."
)
@click.option("--summary", is_flag=True, help="Print counts by machine, message and direction instead.")
@click.option(
    "--json/--sml", " /--text", "as_json", default=None, help="JSON Lines is the default when piped."
)
@common.binary_option
@common.encoding_option
def log(
    file: str,
    follow: bool,
    machines: tuple[str, ...],
    since: datetime | None,
    until: datetime | None,
    names: frozenset[Name],
    summary: bool,
    as_json: bool | None,
    binary: Literal["hex", "decimal"] | None,
) -> None:
    """Print the messages in a journal or a communication log.

    FILE is a journal, a wire log, or another program's log of SML or hex dumps; "-" is standard input.
    A TIME is such as 2026-01-05, 2026-01-05T08:30 or 08:30, local unless it has a zone, or a span back
    from now, such as 15m, 2h or 1d. Repeat --message, or separate names with commas.

    \b
    gemhost log wire.log --since 2h -m S5,S6F11
    gemhost log factory.db --machine line1 --follow
    """
    if since and until and since >= until:
        raise click.UsageError(f"--since ({since.isoformat()}) is not before --until ({until.isoformat()})")
    name = "standard input" if file == "-" else file
    choice, stop = Choice(names, machines, since, until), Stop(until)
    report = _Report(name, choice, not sys.stdout.isatty() if as_json is None else as_json, summary)
    with stop.on_signals() if follow else contextlib.nullcontext():
        from .text import TextLog  # its patterns take long to compile

        batches = TextLog(file, name, binary, stop).batches(follow)
        with contextlib.closing(batches), contextlib.suppress(_ClosedPipe):
            for batch in batches:
                if batch is not None:
                    report.add(batch)
                elif follow:
                    report.caught_up()
            report.finish(is_whole=not stop.is_asked)


class _ClosedPipe(Exception):
    """The reader of the output has seen enough."""


class _Report:
    def __init__(self, name: str, choice: Choice, as_json: bool, summary: bool) -> None:
        self._name, self._choice, self._as_json = name, choice, as_json
        self._summary = Summary() if summary else None
        self._printer = output.Printer()
        self._has_messages = self._has_problems = self._has_caught_up = False

    def add(self, batch: Iterable[Row | LogProblem]) -> None:
        for found in batch:
            if isinstance(found, LogProblem):
                self._has_problems = True
                if not self._choice.rules_out(found.time, found.machine):
                    self._flush()  # so that a terminal has both in order
                    common.note(f"gemhost: {self._name}, {found}")
                continue
            self._has_messages = True
            if not self._choice.takes(found):
                continue
            if self._summary:
                self._summary.add(found)
            else:
                self._printer.lines.append(rows.as_json(found) if self._as_json else rows.as_sml(found))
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

    def _lack(self) -> str | None:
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
            raise _ClosedPipe if output.is_closed_pipe(failure) else failure
