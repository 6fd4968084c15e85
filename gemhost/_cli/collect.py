"""`gemhost collect` and `gemhost resend`, which read the same file."""

import logging
from pathlib import Path
from typing import TYPE_CHECKING

import click
import trio

from .._support import counted, printable
from . import common, output

if TYPE_CHECKING:
    from .._collect.settings import Factory


@click.command()
@click.argument("file", required=False, type=click.Path(path_type=Path, readable=False))
@click.option("--check", is_flag=True, help="Only look for mistakes in the file. Nothing is connected.")
@click.option("--example", is_flag=True, help="Print a file that runs as it is, on simulated machines.")
def collect(file: Path | None, check: bool, example: bool) -> None:
    """Collect from the machines in FILE into a journal, PostgreSQL, MQTT and Kafka.

    It runs until Ctrl-C or SIGTERM, and logs to standard error.

    \b
    gemhost collect --example > factory.toml
    gemhost collect factory.toml
    """
    from .._collect.file.example import EXAMPLE

    if example:
        if file or check:
            raise click.UsageError("--example stands alone; to save its file, add > factory.toml")
        output.echo(EXAMPLE.rstrip())
        return
    if file is None:
        raise click.UsageError("give the collector's FILE; --example prints one")
    if options := common.given_options("profile", "device_id", "establish", "encoding", "timeout"):
        raise click.UsageError(f"collect takes each machine's settings from the file, and not {options[0]}")
    factory = _load(file)
    if check:
        machines, outputs = counted(len(factory.machines), "machine"), counted(len(factory.outputs), "output")
        output.echo(f"{file} is valid: {machines} and {outputs}")
        return
    _log_with_times()
    common.log_the_wire()
    trio.run(_collect, factory)


@click.command()
@click.argument("file", type=click.Path(path_type=Path, readable=False))
@click.argument("names", nargs=-1, metavar="[OUTPUT]...")
def resend(file: Path, names: tuple[str, ...]) -> None:
    """Send the records that a collector's outputs have set aside again.

    FILE is the collector's file, and the collector may be running. Without an OUTPUT, it serves them all.
    Records that a server still refuses stay set aside.
    """
    from .._collect.outputs import aside
    from .._collect.outputs.resend import resend as send_again
    from .._collect.section import suggestion

    factory, exit_code = _load(file), 0
    if unknown := [name for name in names if name not in factory.outputs]:
        raise click.UsageError(
            f"{file} has no output {unknown[0]!r}; {suggestion(unknown[0], factory.outputs)}"
        )
    if not factory.outputs:
        raise click.UsageError(f"{file} has no outputs")
    for name in names or factory.outputs:
        path = aside.file_for(factory.journal.path, name)
        outcome = send_again(path, name, factory.outputs[name], factory.secrets)
        line = f"{name}: sent {counted(outcome.sent, 'record')}"
        if outcome.refused:
            line += f"; {outcome.refused:,} still set aside in {path}, the first because {outcome.refusal}"
            exit_code = exit_code or common.REFUSED
        if outcome.outage:
            line += f"; the rest stay set aside, because the output is down: {outcome.outage}"
            exit_code = common.NO_LINK
        output.echo(printable(line))
    click.get_current_context().exit(exit_code)


def _load(file: Path) -> "Factory":
    from .._collect.file.load import FileError, load

    try:
        factory = load(file)
    except FileError as error:
        raise _Mistakes(str(error)) from None
    for warning in factory.warnings:
        common.tell(f"warning: {printable(warning)}\n")
    return factory


class _Mistakes(click.ClickException):
    """Unlike a `Failure`, it does not name the options of other commands."""

    exit_code = common.BAD_INPUT

    def show(self, file: object = None) -> None:
        common.tell("".join(f"Error: {printable(line)}\n" for line in self.message.split("\n")))


async def _collect(factory: "Factory") -> None:
    from .._collect.collector import collect

    with common.stop_signals() as signals:
        await collect(factory, signals.__anext__)


def _log_with_times() -> None:
    from .._collect.machine import is_worth_telling, worded

    class Lines(logging.Formatter):
        def formatMessage(self, record: logging.LogRecord) -> str:
            return printable(worded(super().formatMessage(record)))

    handler = logging.StreamHandler()
    handler.setFormatter(Lines("%(asctime)s %(levelname)s %(message)s", "%Y-%m-%d %H:%M:%S"))
    handler.setLevel(logging.INFO)
    handler.addFilter(is_worth_telling)
    logger = logging.getLogger("gemhost")
    logger.handlers[:] = [handler]
    logger.setLevel(logging.INFO)
    logging.getLogger("gemhost.sim").setLevel(logging.WARNING)
