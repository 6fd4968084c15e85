"""`host.primaries`: messages from the equipment that user code answers itself."""

from collections.abc import Iterable

import trio

from ..._link.frame import Frame
from ..._link.link import Link
from ...errors import DataError, LinkLostError
from ...secs2 import Item, Message, encode
from ..session.line import Line
from .feed import Feed


class Question:
    """A primary from the equipment, and whether it has had its answer."""

    def __init__(self, link: Link, frame: Frame, *, answered: bool) -> None:
        self.frame = frame
        self._link = link
        self._answered = answered

    def reply(self, body: Item | None) -> None:
        if self._answered and self.frame.wait:
            raise DataError(f"this {self.frame.name} has been answered already")
        if self._link.lost is not None:
            raise LinkLostError(f"the link that this {self.frame.name} came on is down: {self._link.lost}")
        self._link.reply(self.frame, b"" if body is None else encode(body))
        self._answered = True

    def abort(self) -> None:
        if not self._answered:
            self._answered = True
            self._link.abort(self.frame)


class Primary:
    """A `message` from the equipment named `machine`, `received_at` this time in UTC."""

    def __init__(self, question: Question, message: Message, machine: str = "") -> None:
        self.machine = machine
        self.message = message
        self.received_at = question.frame.received_at
        self._question = question

    async def reply(self, body: Item | None = None) -> None:
        """Answer it. Nothing is sent if it has no W-bit.

        Raises `LinkLostError` if its link is gone, and `DataError` if it has been answered.
        """
        await trio.lowlevel.checkpoint()
        self._question.reply(body)

    def __repr__(self) -> str:
        return f"<Primary {self.message!r}>"


class PrimaryFeed(Feed[Primary]):
    needs_equipment = False

    def __init__(self, line: Line, listeners: list["PrimaryFeed"], kinds: Iterable[tuple[int, int]]) -> None:
        self.kinds = set()
        for kind in kinds:
            match kind:
                case (int(stream), int(function)) if (
                    function % 2 and 0 <= stream < 128 and 0 < function < 256
                ):
                    self.kinds.add((stream, function))
                case _:
                    raise DataError(f"a primary is (stream, odd function), such as (64, 1), not {kind!r}")
        super().__init__(line, f"primaries({', '.join(map(str, sorted(self.kinds)))})")
        self._listeners = listeners

    def listen(self) -> None:
        self._listeners.append(self)

    def forget(self) -> bool:
        self._listeners.remove(self)
        others = {id(primary) for listener in self._listeners for primary in listener.buffer.held()}
        for primary in self.buffer.held():
            if id(primary) not in others:
                primary._question.abort()  # noqa: SLF001
        return False
