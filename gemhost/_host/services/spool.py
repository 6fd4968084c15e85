"""`host.spool`: what the equipment stores while the link is down, and getting it back."""

from collections.abc import Iterable, Mapping

from ...errors import DataError
from ...secs2 import U1, L
from ..delivery.custody import Custody
from ..delivery.inbound import Inbound
from ..session.line import Line


class Spool:
    """After each reconnect the host restores the selection and drains the spool by itself."""

    def __init__(self, line: Line, custody: Custody, inbound: Inbound) -> None:
        self._line = line
        self._custody = custody
        self._inbound = inbound
        self._spooler = custody.spooler

    async def configure(self, streams: Mapping[int, Iterable[int] | None]) -> None:
        """Choose what is spooled, from `{stream: functions}`, in place of the earlier choice (S2F43).

        No functions mean the whole stream, and `{}` turns spooling off. A `RefusedError` has the
        STRACK of each faulty stream in `details`.
        """
        if not isinstance(streams, Mapping):
            raise DataError(f"expected a mapping such as {{5: [], 6: [11]}}, not {streams!r:.60}")
        entries = (
            L(U1(stream), L(*map(U1, [functions] if isinstance(functions, int) else functions or ())))
            for stream, functions in streams.items()
        )
        await self._spooler.select(L(*entries))

    async def drain(self) -> int:
        """Have the equipment send all that it has spooled (S6F23), and give how many messages came meanwhile.

        They go to the subscriptions, so subscribe first. It ends even if the equipment never says that
        its spool is empty. Raises `RefusedError`.
        """
        talk = self._line.talk()
        self._custody.let_go()
        count = await self._spooler.drain(talk)
        await self._inbound.catch_up()
        return count

    async def purge(self) -> None:
        """Have the equipment discard its spool (S6F23). Raises `RefusedError`."""
        await self._spooler.purge(self._line.talk())
