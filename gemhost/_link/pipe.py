"""The byte stream under a link, and its TCP form."""

import contextlib
import socket
from typing import Protocol

import trio

_READ_SIZE = 64 * 1024  # bounds the work of one turn, so that a flood cannot starve other links


class Pipe(Protocol):
    """Like a trio stream, but able to send without yielding. Failures are `OSError`s."""

    async def receive(self) -> bytes:
        """Some bytes, or b"" at the end. Cancelling it loses nothing."""

    def send_nowait(self, data: bytes) -> int:
        """Send what fits right now; say how much."""

    async def send(self, data: bytes | memoryview) -> int:
        """Send at least one byte; say how many."""

    async def aclose(self) -> None:
        """Close, even when cancelled."""


def shut_down(sock: socket.socket | trio.socket.SocketType) -> None:
    """Closing alone would leave a connection or a port open while a forked child has the descriptor."""
    with contextlib.suppress(OSError):
        sock.shutdown(socket.SHUT_RDWR)
    sock.close()


class TcpPipe:
    """Trio's socket methods yield on every call. Acknowledging without that halves an event's round trip."""

    def __init__(self, connected: trio.socket.SocketType) -> None:
        self._socket = socket.socket(fileno=connected.detach())
        self._socket.setblocking(False)
        self._unread = b""
        with contextlib.suppress(OSError):  # the peer may have gone already; reading will say so
            self._socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)

    def put_back(self, data: bytes) -> None:
        """Have the next `receive` give these bytes again."""
        self._unread = data

    async def receive(self) -> bytes:
        if self._unread:
            await trio.lowlevel.checkpoint()
            data, self._unread = self._unread, b""
            return data
        while True:
            await trio.lowlevel.wait_readable(self._socket)
            try:
                return self._socket.recv(_READ_SIZE)
            except BlockingIOError:
                continue

    def send_nowait(self, data: bytes | memoryview) -> int:
        try:
            return self._socket.send(data)
        except BlockingIOError:
            return 0

    async def send(self, data: bytes | memoryview) -> int:
        while not (count := self.send_nowait(data)):
            await trio.lowlevel.wait_writable(self._socket)
        return count

    async def aclose(self) -> None:
        if self._socket.fileno() != -1:
            trio.lowlevel.notify_closing(self._socket)
            shut_down(self._socket)
