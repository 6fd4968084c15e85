"""A serial port as a `Pipe`. Threads and pyserial's portable calls make it the same on Windows."""

import contextlib
import sys
import threading
from typing import Any

import trio

from .._support import Signal, import_extra

if sys.platform != "win32":
    import fcntl

_POLL = 0.5  # Windows can miss a cancel that comes just before a read, so no read waits for ever


class SerialPipe:
    def __init__(self, device: str, baud: int) -> None:
        serial = import_extra("serial", "serial")
        try:
            self._port: Any = serial.Serial(device, baud, timeout=_POLL, exclusive=True)
        except (ValueError, OverflowError) as error:
            raise OSError(str(error)) from None
        self._received = bytearray()
        self._failure: OSError | None = None
        self._changed = Signal()
        self._closing = False
        self._writing = threading.Lock()
        self._threads = trio.CapacityLimiter(2)  # trio's shared one would cap the number of ports
        token = trio.lowlevel.current_trio_token()
        self._reader = threading.Thread(target=self._read, args=(token,), name=device, daemon=True)
        self._reader.start()

    def _read(self, token: trio.lowlevel.TrioToken) -> None:
        try:
            while not self._closing:
                if data := self._port.read(self._port.in_waiting or 1):
                    token.run_sync_soon(self._arrived, data, None)
        except OSError as error:
            token.run_sync_soon(self._arrived, b"", error)

    def _arrived(self, data: bytes, failure: OSError | None) -> None:
        self._received += data
        self._failure = failure
        self._changed.notify()

    async def receive(self) -> bytes:
        await self._changed.until(lambda: self._received or self._failure)
        if self._failure and not self._received:
            raise self._failure
        data = bytes(self._received)
        self._received.clear()
        return data

    def send_nowait(self, data: bytes) -> int:
        return 0

    async def send(self, data: bytes | memoryview) -> int:
        await trio.to_thread.run_sync(self._write, bytes(data), abandon_on_cancel=True, limiter=self._threads)
        return len(data)

    def _write(self, data: bytes) -> None:
        with self._writing:
            if not self._closing:
                self._port.write(data)

    async def aclose(self) -> None:
        if not self._closing:
            self._closing = True
            with trio.CancelScope(shield=True):
                await trio.to_thread.run_sync(self._close, limiter=self._threads)

    def _close(self) -> None:
        with contextlib.suppress(OSError):
            self._port.cancel_read()
            self._port.cancel_write()
        self._reader.join()
        if sys.platform != "win32":  # or a forked child's copy of the descriptor would keep the port locked
            with contextlib.suppress(OSError):
                fcntl.flock(self._port.fileno(), fcntl.LOCK_UN)
        with self._writing, contextlib.suppress(OSError):
            self._port.close()
