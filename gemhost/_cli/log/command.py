"""The options of `gemhost log`, and the way from its source to the output."""

import contextlib
import sys
from datetime import datetime
from typing import Literal

import click

from .. import common
from . import sources
from .choice import Choice, Name, names_in
from .report import ClosedPipe, Report
from .stopping import Stop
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

    In a journal's SML, times are local, "..." ends a message whose body was left out, and a change of the
    link's state is a note. If records are deleted before they are reached, the exit code is 4.

    --follow starts at the top, and ends when the clock has passed --until. It finishes a rotated file first,
    and starts again in a truncated one. On Windows, the writer cannot rename a file that is followed. A
    message may wait a second for its full stop or its hex dump. If its SML and its dump are further apart
    than that, or than 5,000 lines, the first is printed as it stands. Beyond 10,000 messages, both are.

    \b
    gemhost log wire.log --since 2h -m S5,S6F11
    gemhost log factory.db --machine line1 --follow
    """
    if since and until and since >= until:
        raise click.UsageError(f"--since ({since.isoformat()}) is not before --until ({until.isoformat()})")
    name = "standard input" if file == "-" else file
    choice, stop = Choice(names, machines, since, until), Stop(until)
    as_json = not sys.stdout.isatty() if as_json is None else as_json
    is_journal = sources.is_database(file)
    report = Report(name, choice, as_json=as_json, summary=summary, is_journal=is_journal)
    with stop.on_signals() if follow else contextlib.nullcontext():
        # Either takes long to load, which other commands are spared.
        if is_journal:
            from .journal import JournalLog

            journal = JournalLog(file, choice, stop, in_local_time=not as_json, with_changes=not summary)
            batches = journal.batches(follow)
        else:
            from .text import TextLog

            batches = TextLog(file, name, binary, stop).batches(follow)
        with contextlib.closing(batches), contextlib.suppress(ClosedPipe):
            for batch in batches:
                if batch is not None:
                    report.add(batch)
                elif follow:
                    report.caught_up()
            report.finish(is_whole=not stop.is_asked)
