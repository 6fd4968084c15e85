"""Where links come from: dialling, listening, or opening a serial port."""

import contextlib
import errno
import logging
import socket
from collections.abc import AsyncIterator, Callable

import attrs
import trio

from .._support import Signal, background, spawn
from ..errors import ConnectError
from .address import Address
from .frame import Frame
from .hsms import HsmsLink
from .link import Link
from .pipe import Pipe, TcpPipe, shut_down
from .secs1 import Secs1Link
from .serial_pipe import SerialPipe
from .settings import Settings

# A peer that redials at once may be here before its old link is seen to end.
_SECOND_PEER_WAIT = 0.25


class Endpoint:
    """One end of an address. The URL is written from the host's side, whichever role this end plays."""

    def __init__(self, address: Address, settings: Settings, name: str | None = None) -> None:
        self.address = address
        self.settings = settings
        self._name = name
        self.listens = (
            address.port is not None and (address.scheme == "hsms+passive") != settings.is_equipment
        )
        self._wanted = False
        self._accepted: Pipe | None = None
        self._changed = Signal()

    @property
    def name(self) -> str:
        return self._name or str(self.address)

    @contextlib.asynccontextmanager
    async def opened(self) -> AsyncIterator[None]:
        """Hold the listening port, if this end has one, across links."""
        if not self.listens:
            yield
            return
        listeners = await self._listen()

        async def accept_on_all() -> None:
            async with trio.open_nursery() as nursery:
                for listener in listeners:
                    spawn(nursery, self._accept, listener, nursery)

        try:
            self.address = attrs.evolve(self.address, port=listeners[0].socket.getsockname()[1])
            async with background(accept_on_all):
                yield
        finally:
            for listener in listeners:
                shut_down(listener.socket)
            if self._accepted is not None:
                await self._accepted.aclose()

    async def pipe(self) -> Pipe:
        """The next connection. Raises `ConnectError`."""
        if self.listens:
            return await self._next_caller()
        if self.address.port is not None:
            return await self._dial(self.address.port)
        await trio.lowlevel.checkpoint()
        try:
            return SerialPipe(self.address.host, self.address.options["baud"])
        except (OSError, ModuleNotFoundError) as error:
            text = f"cannot open the serial port {self.address.host}: {error}"
            raise ConnectError(text, step="serial") from error

    def link(self, pipe: Pipe, on_primary: Callable[[Link, Frame], None]) -> Link:
        if self.address.scheme.startswith("secs1"):
            retries = self.address.options["retries"]
            return Secs1Link(pipe, self.settings, self.name, on_primary, retries=retries)
        return HsmsLink(pipe, self.settings, self.name, on_primary, dialled=not self.listens)

    async def _dial(self, port: int) -> Pipe:
        t6 = self.settings.timers.t6
        cause = f"no answer within T6 ({t6:g} s); is the machine switched on, and the address right?"
        failure: BaseException | None = None
        with trio.move_on_after(t6):
            try:
                return TcpPipe((await trio.open_tcp_stream(self.address.host, port)).socket)
            except (OSError, UnicodeError) as error:
                failure = error.__cause__ or error
        while isinstance(failure, BaseExceptionGroup):  # one error for each address of the name
            failure = failure.exceptions[0]
        if isinstance(failure, ConnectionRefusedError):
            cause = (
                "the connection was refused; check the port and that GEM is enabled on the machine "
                "(if the machine dials the host, use hsms+passive://)"
            )
        elif isinstance(failure, socket.gaierror):
            cause = f"the name {self.address.host!r} does not resolve"
        elif failure is not None:
            cause = str(failure)
        raise ConnectError(f"TCP connection to {self.name} failed: {cause}", step="TCP") from failure

    async def _listen(self) -> list[trio.SocketListener]:
        try:
            return await trio.open_tcp_listeners(self.address.port or 0, host=self.address.host)
        except (OSError, UnicodeError) as error:
            causes: dict[int | None, str] = {
                errno.EADDRINUSE: f"port {self.address.port} is already in use by another program",
                errno.EADDRNOTAVAIL: f"{self.address.host} is not an address of this computer",
            }
            cause = causes.get(getattr(error, "errno", None), str(error))
            raise ConnectError(f"cannot listen on {self.name}: {cause}", step="listen") from error

    async def _accept(self, listener: trio.SocketListener, nursery: trio.Nursery) -> None:
        callers = trio.Semaphore(16)  # so that a crowd of them cannot use up our file descriptors
        while True:
            await callers.acquire()
            try:
                stream = await listener.accept()
            except OSError as error:
                logging.getLogger("gemhost").warning("%s cannot accept a connection: %s", self.name, error)
                callers.release()
                await trio.sleep(1)
            else:
                spawn(nursery, self._admit, TcpPipe(stream.socket), callers)

    async def _admit(self, pipe: Pipe, callers: trio.Semaphore) -> None:
        admitted = False
        try:
            deadline = trio.current_time() + _SECOND_PEER_WAIT
            admitted = await self._changed.until(lambda: self._wanted and not self._accepted, deadline)
        finally:
            callers.release()
            if not admitted:
                await pipe.aclose()
        if admitted:
            self._accepted = pipe
            self._changed.notify()
        else:
            log = logging.getLogger("gemhost.sim" if self.settings.is_equipment else "gemhost")
            log.info("%s turned a second peer away", self.name)

    async def _next_caller(self) -> Pipe:
        self._wanted = True
        self._changed.notify()
        try:
            while self._accepted is None:
                await self._changed.wait()
        finally:
            self._wanted = False
        pipe, self._accepted = self._accepted, None
        return pipe
