"""`gemhost send`."""

import os
import re
from collections.abc import Sequence
from typing import Literal

import click
import trio

import gemhost

from .._link.address import parse_url
from ..secs2._sml.parser import MAX_SML_SIZE
from . import acknowledgements, common, output


@click.command()
@click.argument("url")
@click.argument("sml", required=False)
@click.option("-f", "--file", metavar="PATH", help="Read the SML from this file.")
@click.option(
    "-l", "--label", "labels", multiple=True, metavar="NAME", help="Send only this message. May be repeated."
)
@common.binary_option
@click.option("--online/--no-online", default=True, help="Whether to send S1F17 first.  [default: online]")
@common.equipment_options
def send(
    url: str,
    sml: str | None,
    file: str | None,
    labels: tuple[str, ...],
    binary: Literal["hex", "decimal"] | None,
    online: bool,
) -> None:
    """Send SML messages and print the replies.

    SML is the messages themselves, or a file's name; without it, or with "-", they come from standard
    input. Nothing is sent unless all of them parse, and none is a reply. With --label, the chosen ones are
    sent in the order given, and the others may be replies.

    What an acknowledge code in a reply means is said on standard error, and the next message is still sent.
    Like probe, it neither fetches the spool nor tells the time.

    \b
    gemhost send sim://siplace "S1F3 W <L <U4 1002051>>"
    gemhost send hsms://10.0.0.5:5000 library.sml --label AreYouThere
    """
    parse_url(url)  # before waiting for standard input
    if sml is not None and file is not None:
        raise click.UsageError("give the SML or --file, not both")
    if sml is not None and not _is_file_name(sml):
        source, text = "the argument", sml.encode(errors="surrogateescape")
    else:
        path = file or sml or "-"
        source, text = "standard input" if path == "-" else path, _read(path)
    try:
        messages = gemhost.parse_sml(text, encoding=common.encoding(), binary=binary, labels=labels or None)
    except gemhost.SmlError as error:
        raise common.Failure(f"{source}: {error}", common.BAD_INPUT) from None
    if not messages:
        raise common.Failure(f"{source} holds no message", common.BAD_INPUT)
    if replies := [message.name for message in messages if message.function % 2 == 0]:
        hint = "" if labels or len(messages) == 1 else ". --label picks messages from a library"
        raise common.Failure(
            f"{source}: {replies[0]} is a reply; only primaries can be sent{hint}", common.BAD_INPUT
        )
    trio.run(_send, url, online, messages)


def _is_file_name(argument: str) -> bool:
    return (
        argument == "-"
        or os.path.exists(argument)
        or bool(re.fullmatch(r"(?![sS]\d+[fF]\d+\s)[^<>*\n]*\.[a-zA-Z]{2,4}", argument))
    )


def _read(path: str) -> bytes:
    try:
        with click.open_file(path, "rb") as stream:
            if stream.isatty():
                common.note("Type SML, and end with Ctrl-D (on Windows, Ctrl-Z and Enter).")
            return bytes(stream.read(MAX_SML_SIZE + 1))
    except OSError as error:
        raise common.Failure(f"cannot read {path}: {error.strerror}", common.BAD_INPUT) from None


async def _send(url: str, online: bool, messages: Sequence[gemhost.Message]) -> None:
    profile = common.profile(url)
    async with common.connect(url, online=online, reconnect=False, profile=profile, clock=None) as host:
        for index, message in enumerate(messages):
            try:
                reply = await host.request(message)
            except gemhost.GemError:
                if len(messages) > 1:
                    common.note(f"Stopped at message {index + 1} of {len(messages)}.")
                raise
            if reply is None:
                common.note(f"Sent {message.name}. It has no W, so it asks for no reply.")
            else:
                output.echo(reply)
                for line in acknowledgements.explain(reply, profile):
                    common.note(line)
