"""`connect`: puts a link and a host together."""

import contextlib
import os
from collections.abc import AsyncIterator
from datetime import tzinfo
from typing import Literal

import trio

from ._block import connecting
from ._gem.profile import Profile
from ._host.host import Host
from ._host.parts import Parts
from ._host.session.context import Context
from ._link.address import Address, parse_url
from ._link.endpoint import Endpoint
from ._link.settings import DEFAULT_MAX_MESSAGE_SIZE, Settings, Timers
from ._support import background
from .errors import DataError

_GENERIC = Profile()
_USUAL_TIMERS = Timers()


@connecting("gemhost.connect")
async def connect(
    url: str,
    *,
    name: str | None = None,
    device_id: int = 0,
    profile: Profile = _GENERIC,
    establish: Literal["auto", "S1F13", "S1F65", "S1F1"] = "auto",
    online: bool = True,
    wait: bool = True,
    reconnect: bool = True,
    spool: bool = False,
    journal: str | os.PathLike[str] | None = None,
    clock: Literal["local"] | tzinfo | None = "local",
    timers: Timers = _USUAL_TIMERS,
    encoding: str | None = None,
    max_message_size: int = DEFAULT_MAX_MESSAGE_SIZE,
) -> AsyncIterator[Host]:
    """Connect to equipment: establish communication (S1F13 or S1F65) and take it on-line (S1F17).

    url: hsms://HOST:PORT, hsms+passive://ADDRESS:PORT, secs1:///dev/ttyS0?baud=9600, secs1://COM3,
        secs1+tcp://HOST:PORT, or sim://siplace for the bundled simulator.
    name: of the machine, in logs, errors and `record.machine`. By default, the URL.
    device_id: the number by which the equipment knows the messages that are meant for it.
    profile: the machine's names, ID formats and codes.
    establish: "auto" tries S1F13, then S1F65, and S1F1 if the equipment knows neither.
    online: False leaves the control state alone.
    wait: False returns at once and keeps trying; see `Host.wait_ready`.
    reconnect: after a link is lost, connect again, restore the subscriptions and drain the spool.
    spool: True has the equipment spool events and alarms while no host answers (S2F43), and drains its
        spool whenever this host has subscriptions, on the first link too.
    journal: a file, or a `Journal`, in which to store every message. A record is then on the disk before
        it is acknowledged. The hosts of one process may share a file, each under its own `name`.
    clock: the time to give when the equipment asks for it (S2F17), and may set its clock by: "local" for
        this computer's zone, a `tzinfo`, or None to decline.
    timers: how long to wait for replies, and between attempts to connect.
    encoding: of the equipment's text. None reads UTF-8, or else Latin-1.
    max_message_size: the longest body to take, in bytes.

    Raises `ConnectError`, `JournalError`, or `RefusedError` if the equipment will not go on-line.
    """
    try:
        trio.lowlevel.current_task()
    except RuntimeError:
        raise RuntimeError(
            "gemhost.connect runs under trio: use gemhost.aio.connect with asyncio, "
            "and gemhost.blocking.connect in Jupyter or a plain script"
        ) from None
    if not isinstance(spool, bool):
        raise DataError(f"spool is True or False, not {spool!r:.60}; host.spool.configure() chooses streams")
    address = parse_url(url)
    settings = Settings(timers, device_id, max_message_size)
    context = Context(str(address), name, settings, profile, encoding, clock)
    async with reachable(address, device_id) as target:
        endpoint = Endpoint(target, settings, name or (str(address) if address.scheme == "sim" else None))
        parts = Parts(
            context,
            endpoint,
            establish=establish,
            online=online,
            wait=wait,
            reconnect=reconnect,
            spool=spool,
            journal=journal,
        )
        async with endpoint.opened():
            context.locate(str(address) if address.scheme == "sim" else endpoint.url)
            async with parts.recording(), background(parts.session.run):
                try:
                    if wait:
                        await parts.line.wait_ready(even_blocked=True)
                    yield Host(parts)
                finally:
                    await parts.session.close()


@contextlib.asynccontextmanager
async def reachable(address: Address, device_id: int) -> AsyncIterator[Address]:
    """For sim://, the address of a simulator that is served for the length of the block."""
    if address.scheme != "sim":
        yield address
        return
    from . import sim  # only those who use the simulator pay for importing it

    equipment = sim.siplace(seed=address.options["seed"], speed=address.options["speed"], device_id=device_id)
    async with equipment.serve() as served:
        yield parse_url(served)
