"""Things that go wrong, on request."""

import collections
from collections.abc import Callable

import trio

from .._link.pipe import Pipe

_FIRST_BODY_BYTE = 14  # of an HSMS message; on SECS-I, any damaged byte fails the checksum


class Faults:
    """`Equipment.faults`. The attributes hold until they are set back.

    silent: nothing gets in or out, as with a pulled cable.
    delay: seconds by which each write to the host is held back.
    split: if not 0, the most bytes in one write.
    ignore: the (stream, function) of host messages that get no answer at all.
    """

    __slots__ = ("_aborts", "_corrupt", "_drop", "_reboot", "delay", "ignore", "silent", "split")

    def __init__(self, drop: Callable[[], None], reboot: Callable[[float, bool], None]) -> None:
        self.silent = False
        self.delay = 0.0
        self.split = 0
        self.ignore: set[tuple[int, int]] = set()
        self._corrupt = 0
        self._aborts: collections.Counter[tuple[int, int]] = collections.Counter()
        self._drop = drop
        self._reboot = reboot

    def drop_link(self) -> None:
        """Close the connection without a word."""
        self._drop()

    def reboot(self, *, downtime: float = 0.0, forget: bool = False) -> None:
        """Restart, and take no host for `downtime` seconds. Traces end; the spool's contents survive.

        With `forget`, reports, links, enables, limits and the spool selection are as from the factory.
        """
        self._reboot(downtime, forget)

    def corrupt(self, count: int = 1) -> None:
        """Damage the next `count` messages to the host that have a body."""
        self._corrupt += count

    def abort(self, stream: int, function: int, count: int = 1) -> None:
        """Answer the next `count` such messages from the host with SxF0, and do nothing else."""
        self._aborts[stream, function] += count


def takes_abort(faults: Faults, kind: tuple[int, int]) -> bool:
    is_due = faults._aborts[kind] > 0
    faults._aborts[kind] -= is_due
    return is_due


class FaultyPipe:
    def __init__(self, pipe: Pipe, faults: Faults) -> None:
        self._pipe = pipe
        self._faults = faults

    async def receive(self) -> bytes:
        while True:
            data = await self._pipe.receive()
            if not data or not self._faults.silent:
                return data

    def _is_clean(self) -> bool:
        faults = self._faults
        return not (faults.silent or faults.delay or faults.split or faults._corrupt)

    def send_nowait(self, data: bytes) -> int:
        return self._pipe.send_nowait(data) if self._is_clean() else 0

    async def send(self, data: bytes | memoryview) -> int:
        if self._is_clean():
            return await self._pipe.send(data)
        faults, rest = self._faults, bytearray(data)
        if faults._corrupt and len(rest) > _FIRST_BODY_BYTE and int.from_bytes(rest[:4]) > 10:
            faults._corrupt -= 1
            rest[_FIRST_BODY_BYTE] ^= 0xFC
        await trio.sleep(faults.delay)
        while rest and not faults.silent:
            del rest[: await self._pipe.send(bytes(rest[: faults.split or None]))]
            await trio.lowlevel.checkpoint()
        return len(data)

    async def aclose(self) -> None:
        await self._pipe.aclose()
