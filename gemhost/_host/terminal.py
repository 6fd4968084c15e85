"""`host.terminal`: text to and from the operator (stream 10)."""

from collections.abc import Iterable
from datetime import UTC, datetime
from typing import Any

from .._gem import shapes
from .._gem.records import TerminalMessage
from ..secs2 import B, L
from .buffer import Buffer
from .context import log
from .session import Session
from .subscription import Listener, Subscription

_NOT_AVAILABLE = 2  # ACKC10


class Terminal:
    """The operator's screen. Refusals raise `RefusedError`."""

    def __init__(self, session: Session) -> None:
        self._session = session
        self._listeners: list[Buffer[TerminalMessage]] = []

    async def show(self, text: str | Iterable[str], *, terminal: int = 0) -> None:
        """Show one line (S10F3), or several, given as a list or with line breaks (S10F5)."""
        talk = self._session.talk()
        lines = (text.splitlines() or [""]) if isinstance(text, str) else text
        items = [*map(talk.context.text, lines)]
        function, content = (3, items[0]) if len(items) == 1 else (5, L(*items))
        talk.check("ACKC10", await talk.code(10, function, L(B(terminal), content)), "show the text")

    async def broadcast(self, text: str) -> None:
        """Show one line on every terminal (S10F9)."""
        talk = self._session.talk()
        talk.check("ACKC10", await talk.code(10, 9, talk.context.text(text)), "broadcast the text")

    def messages(self) -> Subscription[TerminalMessage]:
        """What the operator sends (S10F1). While nobody subscribes, it is logged and refused."""
        return Listener(self._session, "terminal.messages()", self._listeners)

    def _received(self, body: Any) -> int:
        terminal, text = shapes.fields(body, 2)
        message = TerminalMessage(shapes.number(terminal), shapes.text(text), datetime.now(UTC))
        taken = [listener.put(message, len(message.text)) for listener in self._listeners]
        if not any(taken):
            log.warning(
                "%s: nobody took the operator's text %.200r", self._session.context.name, message.text
            )
            return _NOT_AVAILABLE
        return 0
