"""`host.primaries`: messages from the equipment that user code answers itself."""

from collections.abc import Iterable

import trio

from .._link.frame import Frame
from .._link.link import Link
from ..errors import DataError, LinkLostError
from ..secs2 import Item, Message, encode
from .session import Session
from .subscription import Subscription


class Primary:
    """A `message` from the equipment, `received_at` this time in UTC."""

    def __init__(self, link: Link, frame: Frame, message: Message, *, answered: bool) -> None:
        self.message = message
        self.received_at = frame.received_at
        self._link = link
        self._frame = frame
        self._answered = answered

    async def reply(self, body: Item | None = None) -> None:
        """Answer it. Nothing is sent if it has no W-bit.

        Raises `LinkLostError` if its link is gone, and `DataError` if it has been answered.
        """
        await trio.lowlevel.checkpoint()
        if self._answered and self._frame.wait:
            raise DataError(f"this {self._frame.name} has been answered already")
        if self._link.lost is not None:
            raise LinkLostError(f"the link that this {self._frame.name} came on is down: {self._link.lost}")
        self._link.reply(self._frame, b"" if body is None else encode(body))
        self._answered = True

    def _abort(self) -> None:
        if not self._answered:
            self._answered = True
            self._link.abort(self._frame)

    def __repr__(self) -> str:
        return f"<Primary {self.message!r}>"


class PrimarySubscription(Subscription[Primary]):
    _needs_equipment = False

    def __init__(
        self, session: Session, listeners: list["PrimarySubscription"], kinds: Iterable[tuple[int, int]]
    ) -> None:
        self._kinds = set()
        for kind in kinds:
            match kind:
                case (int(stream), int(function)) if (
                    function % 2 and 0 <= stream < 128 and 0 < function < 256
                ):
                    self._kinds.add((stream, function))
                case _:
                    raise DataError(f"a primary is (stream, odd function), such as (64, 1), not {kind!r}")
        super().__init__(session, f"primaries({', '.join(map(str, sorted(self._kinds)))})")
        self._listeners = listeners

    def _listen(self) -> None:
        self._listeners.append(self)

    def _forget(self) -> bool:
        self._listeners.remove(self)
        others = {id(primary) for listener in self._listeners for primary in listener._buffer.held()}
        for primary in self._buffer.held():
            if id(primary) not in others:
                primary._abort()
        return False
