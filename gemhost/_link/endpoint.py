"""Where links come from: dialling, listening, or opening a serial port."""

import contextlib
import socket
from collections.abc import AsyncIterator, Callable

import trio

from .._support import first_of
from ..errors import ConnectError
from .address import Address
from .frame import Frame
from .hsms import HsmsLink
from .link import Link
from .listener import Listener
from .pipe import Pipe, TcpPipe
from .secs1 import Secs1Link
from .serial_pipe import open_serial
from .settings import Settings
from .wire_log import WireLog


class Endpoint:
    """One end of an address. The URL is written from the host's side, whichever role this end plays."""

    def __init__(self, address: Address, settings: Settings, name: str | None = None) -> None:
        self.address = address
        self.settings = settings
        self._name = name
        self.listens = (
            address.port is not None and (address.scheme == "hsms+passive") != settings.is_equipment
        )
        self._listener = Listener(address, settings, name) if self.listens else None
        self._reached: str | None = None  # the IP address that was last dialled with success

    @property
    def url(self) -> str:
        """With the true port, once that is open."""
        return str(self.address)

    @property
    def name(self) -> str:
        return self._name or self.url

    @property
    def label(self) -> str:
        """The name, and the URL if that is another, for a `ConnectError`."""
        return self.address.named(self._name)

    @contextlib.asynccontextmanager
    async def opened(self) -> AsyncIterator[None]:
        """Hold the listening port, if this end has one, across links."""
        if self._listener is None:
            yield
            return
        async with self._listener.opened():
            self.address = self._listener.address
            yield

    async def pipe(self) -> Pipe:
        """The next connection. Raises `ConnectError`."""
        if self._listener is not None:
            return await self._listener.next_caller()
        try:
            return await (self._open_port() if self.address.port is None else self._dial(self.address.port))
        except ConnectError as error:
            WireLog(self.settings, self.name).note(str(error))
            raise

    def link(self, pipe: Pipe, on_primary: Callable[[Link, Frame], None]) -> Link:
        link: Link
        WireLog(self.settings, self.name).note(f"connection opened: {self.address.url}")
        if self.address.scheme.startswith("secs1"):
            retries, interleave = self.address.options["retries"], bool(self.address.options["interleave"])
            link = Secs1Link(
                pipe, self.settings, self.name, on_primary, retries=retries, interleave=interleave
            )
        else:
            link = HsmsLink(
                pipe, self.settings, self.name, on_primary, dialled=not self.listens, label=self.label
            )
        if self._listener is not None:
            self._listener.serve(link)
        return link

    async def _open_port(self) -> Pipe:
        await trio.lowlevel.checkpoint()
        try:
            return open_serial(self.address.host, self.address.options["baud"])
        except (OSError, ModuleNotFoundError) as error:
            owner = "" if self.name == self.url else f" of {self.name}"
            text = f"cannot open the serial port {self.address.host}{owner}: {error}"
            raise ConnectError(text, step="serial") from error

    async def _connect(self, port: int) -> trio.socket.SocketType:
        try:
            stream = await trio.open_tcp_stream(self.address.host, port)
        except RuntimeError as error:
            # A name is looked up in a thread, and from Python 3.12 on none can be started during the exit.
            if self._reached is None:
                raise OSError(f"the name {self.address.host!r} cannot be looked up: {error}") from None
            stream = await trio.open_tcp_stream(self._reached, port)
        with contextlib.suppress(OSError):  # the peer may have gone already; reading will say so
            self._reached = stream.socket.getpeername()[0]
        return stream.socket

    async def _dial(self, port: int) -> Pipe:
        t6 = self.settings.timers.t6
        cause = f"no answer within T6 ({t6:g} s); is the machine switched on, and the address right?"
        failure: BaseException | None = None
        with trio.move_on_after(t6):
            try:
                return TcpPipe(await self._connect(port))
            except (OSError, UnicodeError) as error:
                failure = first_of(error.__cause__ or error)  # there is one for each address of the name
        if isinstance(failure, ConnectionRefusedError):
            cause = (
                "the connection was refused; check the port and that GEM is enabled on the machine "
                "(if the machine dials the host, use hsms+passive://)"
            )
        elif isinstance(failure, socket.gaierror):
            cause = f"the name {self.address.host!r} does not resolve"
        elif failure is not None:
            cause = str(failure)
        raise ConnectError(f"TCP connection to {self.label} failed: {cause}", step="TCP") from failure
