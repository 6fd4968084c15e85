"""A serial port as a `Pipe`. pyserial opens it and sets it up.

Neither kind of pipe needs a new thread once it is open: from Python 3.12 on, none can be started while
the interpreter exits, which is when a blocking host cleans up.
"""

import contextlib
import os
import queue
import sys
import threading
from collections.abc import Callable, Iterator
from typing import Any

import trio

from .._support import Signal, import_extra
from .pipe import Pipe

_READ_SIZE = 4096
_POLL = 0.5  # Windows can miss a cancel that comes just before a read, so no read waits for ever


@contextlib.contextmanager
def _as_os_error() -> Iterator[None]:
    """pyserial lets termios.error through, which is no OSError, and ValueError and others besides."""
    try:
        yield
    except (OSError, MemoryError):
        raise
    except Exception as error:
        match error.args:
            case (int(number), str(text)):
                raise OSError(number, text) from error
        raise OSError(str(error) or type(error).__name__) from error


def open_serial(device: str, baud: int) -> Pipe:
    """Raises `OSError`, or `ModuleNotFoundError` without pyserial."""
    serial = import_extra("serial", "serial")
    with _as_os_error():
        port = serial.Serial(device, baud, timeout=_POLL, exclusive=True)
    if sys.platform == "win32":
        return ThreadedPipe(port)
    else:
        return DescriptorPipe(port)


def _close(port: Any) -> None:
    with contextlib.suppress(OSError), _as_os_error():
        port.close()


if sys.platform != "win32":
    import fcntl

    class DescriptorPipe:
        """pyserial's own reads and writes wait in select(), which refuses a descriptor above 1,023."""

        def __init__(self, port: Any) -> None:
            self._port = port
            self._fd: int = port.fileno()  # which does not block

        async def receive(self) -> bytes:
            while True:
                await trio.lowlevel.wait_readable(self._fd)
                with contextlib.suppress(BlockingIOError):
                    if data := os.read(self._fd, _READ_SIZE):
                        return data
                    raise OSError("the serial port is gone, or another program reads from it")

        def send_nowait(self, data: bytes | memoryview) -> int:
            try:
                return os.write(self._fd, data)
            except BlockingIOError:
                return 0

        async def send(self, data: bytes | memoryview) -> int:
            while not (count := self.send_nowait(data)):
                await trio.lowlevel.wait_writable(self._fd)
            return count

        async def aclose(self) -> None:
            fd, self._fd = self._fd, -1
            if fd == -1:
                return
            trio.lowlevel.notify_closing(fd)
            with contextlib.suppress(OSError):  # or a forked child's copy would keep the port locked
                fcntl.flock(fd, fcntl.LOCK_UN)
            with trio.CancelScope(shield=True):
                try:  # closing waits for the last bytes to leave, which other links should not
                    await trio.to_thread.run_sync(_close, self._port, limiter=trio.CapacityLimiter(1))
                except RuntimeError:  # no thread can be started
                    _close(self._port)


class ThreadedPipe:
    """For Windows, where trio cannot wait for a port. One thread reads; the other writes, and closes."""

    def __init__(self, port: Any) -> None:
        self._port = port
        self._token = trio.lowlevel.current_trio_token()
        self._received = bytearray()
        self._outgoing: queue.SimpleQueue[bytes | None] = queue.SimpleQueue()
        self._unwritten = 0
        self._failure: OSError | None = None
        self._closing = self._closed = False
        self._changed = Signal()
        self._reader = threading.Thread(target=self._read, name=f"{port.name} reader", daemon=True)
        try:
            self._reader.start()
            threading.Thread(target=self._write, name=f"{port.name} writer", daemon=True).start()
        except RuntimeError as error:
            self._closing = True
            _close(port)
            raise OSError(str(error)) from error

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
        await trio.lowlevel.checkpoint_if_cancelled()
        self._unwritten += 1
        self._outgoing.put(bytes(data))
        await self._changed.until(lambda: not self._unwritten or self._failure)
        if self._unwritten and self._failure:
            raise self._failure
        return len(data)

    async def aclose(self) -> None:
        if not self._closing:
            self._closing = True
            for cancel in (self._port.cancel_read, self._port.cancel_write):
                with contextlib.suppress(OSError), _as_os_error():
                    cancel()
            self._outgoing.put(None)
            with trio.CancelScope(shield=True):
                await self._changed.until(lambda: self._closed)

    # In the threads

    def _read(self) -> None:
        with self._failure_reported():
            while not self._closing:
                if data := self._port.read(self._port.in_waiting or 1):
                    self._tell(self._received.extend, data)

    def _write(self) -> None:
        while (data := self._outgoing.get()) is not None:
            if not self._closing:
                with self._failure_reported():
                    self._port.write(data)
                    self._tell(self._wrote)
        self._reader.join()
        _close(self._port)
        self._tell(self._ended)

    @contextlib.contextmanager
    def _failure_reported(self) -> Iterator[None]:
        try:
            with _as_os_error():
                yield
        except OSError as error:
            self._tell(self._failed, error)

    def _tell(self, change: Callable[..., None], *arguments: object) -> None:
        def apply() -> None:
            change(*arguments)
            self._changed.notify()

        with contextlib.suppress(trio.RunFinishedError):
            self._token.run_sync_soon(apply)

    # What they tell trio's thread

    def _wrote(self) -> None:
        self._unwritten -= 1

    def _failed(self, error: OSError) -> None:
        self._failure = self._failure or error

    def _ended(self) -> None:
        self._closed = True
