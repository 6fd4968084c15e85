"""`gemhost demo`."""

import logging
import sys
from typing import Annotated, Any

import attrs
import click
import trio

import gemhost
from gemhost import Vid, siplace

from .._support import spawn
from .output import as_text, echo

_SECONDS = 3.3


@attrs.frozen
class _Board:
    barcode: Annotated[str, Vid("BCININPUTCONVEYOR")]
    side: Annotated[int, Vid("PCBSIDEININPUTCONVEYOR")]


@attrs.frozen
class _Conveyor:
    width_um: Annotated[int, Vid("TRANSPORTWIDTH")]
    board_in_input: Annotated[bool, Vid("INPUTCONVEYORSTATE")]


@click.command()
@click.option("--wire", is_flag=True, help="Also show each message, as SML.")
def demo(wire: bool) -> None:
    """Show a few seconds of data from the bundled simulator."""
    if wire:
        logger = logging.getLogger("gemhost.wire")
        logger.addHandler(logging.StreamHandler(sys.stdout))
        logger.setLevel(logging.DEBUG)
    trio.run(_demo)


async def _demo() -> None:
    printed = 0

    async def show(records: gemhost.Subscription[Any]) -> None:
        nonlocal printed
        async for record in records:
            echo(as_text(record))
            printed += 1

    async with (
        gemhost.connect("sim://siplace", profile=siplace.PROFILE) as host,
        host.events("Bcread", "PCBreachedOutputConveyor", report=_Board) as events,
        host.alarms() as alarms,
        host.trace(_Conveyor, period=1) as samples,
    ):
        echo(f"Connected to a simulated SIPLACE {host.identity.model}, software {host.identity.revision}.\n")
        try:
            with trio.move_on_after(_SECONDS):
                async with trio.open_nursery() as nursery:
                    for records in (events, alarms, samples):
                        spawn(nursery, show, records)
        except* OSError as closed:
            raise closed.exceptions[0] from None
    echo(f"\n{printed} records. For a real machine, start with: gemhost check hsms://HOST:PORT")
