"""A listening port, and which of its callers becomes the next link.

An HSMS caller waits aside until it has sent a message's head, so one that is silent is in nobody's way.
While there is a link, only a caller that selects can take its place, and only if that link is dead.
"""

import contextlib
import errno
import logging
from collections.abc import AsyncIterator

import attrs
import trio

from .._support import Signal, background, machine_log, spawn
from ..errors import ConnectError
from .address import Address
from .hsms_framing import HEAD_SIZE, Control, SType, pack_control, select_request
from .link import Link
from .pipe import Pipe, TcpPipe, shut_down
from .settings import Settings
from .wire_log import WireLog

MAX_CALLERS = 16  # that wait at one time, so that a crowd cannot use up our file descriptors


class Listener:
    def __init__(self, address: Address, settings: Settings, name: str | None) -> None:
        self.address = address  # with the true port, once it is open
        self._given_name = name
        self._is_hsms = address.scheme.startswith("hsms")
        self._t7 = settings.timers.t7
        self._settings = settings
        self._link: Link | None = None
        self._callers: set[TcpPipe] = set()
        self._silent: dict[TcpPipe, trio.CancelScope] = {}  # oldest first
        self._has_warned = False
        self._wanted = False
        self._admitted: Pipe | None = None
        self._changed = Signal()

    @property
    def _name(self) -> str:
        return self._given_name or str(self.address)

    @property
    def _log(self) -> logging.LoggerAdapter[logging.Logger]:
        return machine_log(self._settings.logger, self._name)

    @property
    def _wire_log(self) -> WireLog:
        return WireLog(self._settings, self._name)

    @contextlib.asynccontextmanager
    async def opened(self) -> AsyncIterator[None]:
        """Hold the port. Raises `ConnectError`."""
        sockets = await self._listen()

        async def accept_on_all() -> None:
            async with trio.open_nursery() as nursery:
                for each in sockets:
                    spawn(nursery, self._accept, each, nursery)

        try:
            self.address = attrs.evolve(self.address, port=sockets[0].socket.getsockname()[1])
            async with background(accept_on_all):
                yield
        finally:
            for each in sockets:
                shut_down(each.socket)
            if self._admitted is not None:
                await self._admitted.aclose()

    async def next_caller(self) -> Pipe:
        self._wanted = True
        self._changed.notify()
        try:
            while self._admitted is None:
                await self._changed.wait()
        finally:
            self._wanted = False
        pipe, self._admitted = self._admitted, None
        return pipe

    def serve(self, link: Link) -> None:
        """Note the link that was made of the last caller."""
        self._link = link
        self._changed.notify()

    async def _listen(self) -> list[trio.SocketListener]:
        host, port = self.address.host, self.address.port
        try:
            return await trio.open_tcp_listeners(port or 0, host=host)
        except (OSError, UnicodeError) as error:
            causes: dict[int | None, str] = {
                errno.EADDRINUSE: f"port {port} is already in use by another program",
                errno.EADDRNOTAVAIL: f"{host} is not an address of this computer",
            }
            cause = causes.get(getattr(error, "errno", None), str(error))
            text = f"cannot listen on {self.address.named(self._given_name)}: {cause}"
            raise ConnectError(text, step="listen") from error

    async def _accept(self, listener: trio.SocketListener, nursery: trio.Nursery) -> None:
        while True:
            try:
                pipe = TcpPipe((await listener.accept()).socket)
            except OSError as error:
                self._log.warning("%s cannot accept a connection: %s", self._name, error)
                await trio.sleep(1)
                continue
            if len(self._callers) >= MAX_CALLERS and self._silent:
                oldest = next(iter(self._silent))
                self._silent.pop(oldest).cancel()
                self._callers.remove(oldest)
            if len(self._callers) < MAX_CALLERS:
                self._callers.add(pipe)
                spawn(nursery, self._attend, pipe)
            else:
                await pipe.aclose()

    async def _attend(self, pipe: TcpPipe) -> None:
        admitted = False
        try:
            if not self._is_hsms:
                admitted = await self._admit(pipe, may_take_over=True)
            elif head := await self._first_bytes(pipe):
                pipe.put_back(head)
                select = select_request(head)
                admitted = await self._admit(pipe, may_take_over=select is not None)
                if select and not admitted:
                    self._refuse(pipe, select)
        finally:
            self._callers.discard(pipe)
            if not admitted:
                await pipe.aclose()

    def _refuse(self, pipe: TcpPipe, select: Control) -> None:
        already_active = Control(SType.SELECT_RSP, select.system, 1, 0, select.session)
        self._wire_log.message("received", select)
        with contextlib.suppress(OSError):
            if pipe.send_nowait(pack_control(already_active)) == HEAD_SIZE:
                self._wire_log.message("sent", already_active)

    async def _first_bytes(self, pipe: TcpPipe) -> bytes | None:
        """At least a message's head; None if the caller leaves first, is too slow, or is crowded out."""
        data, deadline = b"", trio.current_time() + self._t7
        with trio.move_on_at(deadline) as self._silent[pipe], contextlib.suppress(OSError):
            while len(data) < HEAD_SIZE and (more := await pipe.receive()):
                data += more
        if self._silent.pop(pipe, None) and len(data) >= HEAD_SIZE:
            return data
        if trio.current_time() >= deadline:
            self._wire_log.note(f"a peer dialled, but sent no Select within T7 ({self._t7:g} s)")
            is_news = self._wanted and not self._has_warned
            self._has_warned |= is_news
            self._log.log(
                logging.WARNING if is_news else logging.INFO,
                "%s: a peer dialled, but sent no Select within T7 (%g s); still listening",
                self._name,
                self._t7,
            )
        return None

    async def _admit(self, pipe: Pipe, *, may_take_over: bool) -> bool:
        """Wait for the place to be free, and take it; or say that it is not to be had."""
        while await self._changed.until(
            lambda: self._is_free() or self._living_link(), trio.current_time() + self._t7
        ):
            if (link := self._living_link()) is None:
                self._admitted, self._has_warned = pipe, False
                self._changed.notify()
                return True
            if not (may_take_over and await link.gives_way()):
                break
        self._wire_log.note("a second peer dialled, and is turned away")
        self._log.info("%s turned a second peer away", self._name)
        return False

    def _is_free(self) -> bool:
        return self._wanted and self._admitted is None

    def _living_link(self) -> Link | None:
        return self._link if self._link is not None and self._link.lost is None else None
