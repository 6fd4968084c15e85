"""What the commands share: connection options, signals, and failures as one line and an exit code."""

import contextlib
import errno
import glob
import logging
import math
import os
import signal
import sys
from collections.abc import AsyncIterator, Callable, Sequence
from pathlib import Path
from typing import Any, TypeVar

import click
import trio

import gemhost

from .. import _profiles
from .._link.link import is_wrong_device
from .._lists.remarks import ListError
from .._support import background, printable
from . import output, wire

F = TypeVar("F", bound=Callable[..., Any])

REFUSED, BAD_INPUT, NO_LINK, RECORDS_LOST, INTERRUPTED = 1, 2, 3, 4, 130

# Error messages name the library's arguments.
_AS_OPTIONS = {
    "device_id=": "--device-id",
    "connect with online=False to stay off-line": "use --no-online, or probe without --online",
    "connect with online=False": "use --no-online, or probe without --online",
    'establish="S1F1"': "--establish S1F1",
    "set id_format, as in": "give a --profile with id_format, as in",
    "a profile that has the name, such as siplace.PROFILE": "a --profile that has the name, such as siplace",
    "(see go_online())": "(S1F17 takes it on-line)",
    "connect with encoding=": "use --encoding ",
    "encoding=": "--encoding ",
    "give kind=": "give --kind",
    'binary="hex"': "--binary hex",
    'binary="decimal"': "--binary decimal",
    "read this one with gemhost.Journal": "read this one with `gemhost log`",
    "connect(journal=...) makes one": "`gemhost watch --journal` makes one",
    "no subscription wanted these either": "this command drops these too",
    "no subscription wanted": "this command drops",
    "call host.spool.drain()": "run `gemhost watch --durable`",
}


def _worded(text: str) -> str:
    for argument, option in _AS_OPTIONS.items():
        text = text.replace(argument, option)
    return printable(text)


def tell(text: str) -> None:
    """On standard error. If that is closed, the command must still get to clean up."""
    with contextlib.suppress(OSError):
        click.echo(text, err=True, nl=False)


def note(text: str) -> None:
    tell(f"{_worded(text)}\n")


class Failure(click.ClickException):
    def __init__(self, text: str, exit_code: int, *, has_lines: bool = False) -> None:
        super().__init__("\n".join(map(_worded, text.split("\n"))) if has_lines else _worded(text))
        self.exit_code = exit_code  # type: ignore[misc]


class _Positive(click.FloatRange):
    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        if math.isnan(number := super().convert(value, param, ctx)):
            self.fail(f"{value!r} is not a number.", param, ctx)
        return number


POSITIVE = _Positive(0, min_open=True)


def _as_a_shell_would(argument: str) -> list[str]:
    """Expand `~` and wildcards that match files, since the shells of Windows leave that to programs."""
    path = os.path.expanduser(argument)
    matches = glob.glob(path, recursive=True) if "*" in path or "?" in path else []
    return sorted(matches) or [path]


class Commands(click.Group):
    def main(self, args: Sequence[str] | None = None, *more: Any, **options: Any) -> Any:
        if args is None and os.name == "nt":  # On Windows, click would also expand % and $ in SML text.
            args = [each for argument in sys.argv[1:] for each in _as_a_shell_would(argument)]
        return super().main(args, *more, **options)

    def invoke(self, ctx: click.Context) -> Any:
        try:
            return super().invoke(ctx)
        except click.UsageError as error:
            where = (error.ctx or ctx).command_path
            raise Failure(f"{error.format_message()} (see '{where} --help')", BAD_INPUT) from None
        except gemhost.GemError as error:
            no_link = isinstance(error, gemhost.ConnectError | gemhost.LinkLostError) or is_wrong_device(
                error
            )
            is_input = isinstance(error, ValueError | gemhost.JournalError)
            code = BAD_INPUT if is_input else NO_LINK if no_link else REFUSED
            raise Failure(str(error), code, has_lines=isinstance(error, ListError)) from None
        except ModuleNotFoundError as error:  # an extra
            raise Failure(str(error), BAD_INPUT) from None
        except output.OutputError as error:
            if output.is_closed_pipe(error):
                raise OSError(errno.EPIPE, "Broken pipe") from None  # click leaves quietly
            output.discard()
            raise Failure(f"cannot write the output: {error.strerror}", RECORDS_LOST) from None
        except OSError as error:
            subject = f"{error.filename}: " if error.filename else ""
            raise Failure(f"{subject}{error.strerror or error}", BAD_INPUT) from None
        except KeyboardInterrupt:
            raise Failure("interrupted", INTERRUPTED) from None


class _Notes(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        note(f"gemhost: {record.getMessage()}")


def show_warnings() -> None:
    logger = logging.getLogger("gemhost")
    if not any(isinstance(handler, _Notes) for handler in logger.handlers):
        logger.addHandler(_Notes(logging.WARNING))


def _remember(context: click.Context, option: click.Parameter, value: Any) -> None:
    """These options may stand before the command or after it; `meta` is shared by both levels."""
    if value is not None:
        context.meta[f"gemhost.{option.name}"] = value


def _setting(name: str) -> Any:
    return click.get_current_context().meta.get(f"gemhost.{name}")


def given_options(*names: str) -> list[str]:
    return [f"--{name.replace('_', '-')}" for name in names if _setting(name) is not None]


def _shared_option(*names: str, **details: Any) -> Callable[[F], F]:
    return click.option(*names, callback=_remember, expose_value=False, **details)


profile_option: Callable[[Any], Any] = _shared_option(
    "--profile",
    metavar="NAME",
    help="generic, siplace, MODULE:NAME of your own, or a module's or list's file.",
)
device_id_option: Callable[[Any], Any] = _shared_option(
    "--device-id", type=click.IntRange(0, 32767), help="The equipment's device ID.  [default: 0]"
)
encoding_option: Callable[[Any], Any] = _shared_option(
    "--encoding", metavar="NAME", help="Of the equipment's text, such as gbk."
)
binary_option: Callable[[Any], Any] = click.option(
    "--binary", type=click.Choice(["hex", "decimal"]), help="How to read binary digits without 0x: <B 80>."
)


def device_id() -> int:
    return _setting("device_id") or 0


def equipment_options(command: F) -> F:
    options: list[Callable[[F], F]] = [
        profile_option,
        device_id_option,
        _shared_option(
            "--establish",
            type=click.Choice(["auto", "S1F13", "S1F65", "S1F1"]),
            help="The connect request to use.  [default: auto]",
        ),
        encoding_option,
        _shared_option("--timeout", type=POSITIVE, help="Seconds for a reply.  [default: 45]"),
        _shared_option("--wire", is_flag=True, default=None, help="Log each message to standard error."),
        _shared_option("--wire-file", metavar="FILE", help="Append that log to this file."),
    ]
    for option in reversed(options):
        command = option(command)
    return command


def profile_name(url: str) -> str:
    name: str = _setting("profile") or _profiles.usual_for(url)
    return name.lower() if name.lower() in _profiles.BUILT_IN else name


def profile(url: str) -> gemhost.Profile:
    return _profiles.named(profile_name(url), Path(), encoding())


def encoding() -> str | None:
    return _setting("encoding") or None


def establish() -> str:
    return _setting("establish") or "auto"


def timers() -> gemhost.Timers:
    return gemhost.Timers(t3=_setting("timeout")) if _setting("timeout") else gemhost.Timers()


def log_the_wire() -> None:
    """Until the command ends."""
    path = _setting("wire_file")
    try:
        click.get_current_context().with_resource(wire.logged(bool(_setting("wire")), path, note))
    except OSError as error:
        raise Failure(f"cannot write the wire log to {path}: {error.strerror}", BAD_INPUT) from None


def connect(url: str, **options: Any) -> contextlib.AbstractAsyncContextManager[gemhost.Host]:
    if "profile" not in options:
        options["profile"] = profile(url)
    options["establish"] = establish()
    log_the_wire()
    return gemhost.connect(url, device_id=device_id(), encoding=encoding(), timers=timers(), **options)


def stop_signal_numbers() -> list[signal.Signals]:
    """Give the signals of Ctrl-C, of `kill`, and of a terminal that closes or, on Windows, Ctrl-Break."""
    numbers = [signal.SIGINT, signal.SIGTERM]
    if sys.platform == "win32":
        numbers.append(signal.SIGBREAK)
    elif signal.getsignal(signal.SIGHUP) != signal.SIG_IGN:  # It is ignored under nohup.
        numbers.append(signal.SIGHUP)
    return numbers


def stop_signals() -> contextlib.AbstractContextManager[AsyncIterator[int]]:
    return trio.open_signal_receiver(*stop_signal_numbers())


@contextlib.asynccontextmanager
async def until_stopped() -> AsyncIterator[trio.CancelScope]:
    """The `stop_signals` cancel the block, so that it cleans up."""
    scope = trio.CancelScope()
    with stop_signals() as signals:

        async def cancel_on_signal() -> None:
            async for _ in signals:
                scope.cancel()

        async with background(cancel_on_signal):
            with scope:
                yield scope
