"""`gemhost collect`."""

import logging
from pathlib import Path
from typing import TYPE_CHECKING

import click
import trio

from .._support import counted, printable
from . import common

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
    from .._collect.file.load import FileError, load

    if example:
        if file or check:
            raise click.UsageError("--example stands alone; to save its file, add > factory.toml")
        click.echo(EXAMPLE, nl=False)
        return
    if file is None:
        raise click.UsageError("give the collector's FILE; --example prints one")
    if options := common.given_options("profile", "device_id", "establish", "encoding", "timeout"):
        raise click.UsageError(f"collect takes each machine's settings from the file, and not {options[0]}")
    try:
        factory = load(file)
    except FileError as error:
        raise _Mistakes(str(error)) from None
    for warning in factory.warnings:
        common.tell(f"warning: {printable(warning)}\n")
    if check:
        machines, outputs = counted(len(factory.machines), "machine"), counted(len(factory.outputs), "output")
        click.echo(f"{file} is valid: {machines} and {outputs}")
        return
    _log_with_times()
    common.log_the_wire()
    trio.run(_collect, factory)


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
