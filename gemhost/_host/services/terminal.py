"""`host.terminal`: text to and from the operator (stream 10)."""

from collections.abc import Iterable

from ..._gem.records import TerminalMessage
from ...secs2 import B, L
from ...secs2._text import lines_of
from ..delivery.operator import Operator, OperatorFeed
from ..delivery.subscription import Subscription
from ..session.line import Line


class Terminal:
    """The operator's screen. Refusals raise `RefusedError`."""

    def __init__(self, line: Line, operator: Operator) -> None:
        self._line = line
        self._operator = operator

    async def show(self, text: str | Iterable[str], *, terminal: int = 0) -> None:
        """Show one line (S10F3), or several, given as a list or with line breaks (S10F5)."""
        talk = self._line.talk()
        lines = (lines_of(text) or [""]) if isinstance(text, str) else text
        items = [*map(talk.context.text, lines)]
        function, content = (3, items[0]) if len(items) == 1 else (5, L(*items))
        talk.check("ACKC10", await talk.code(10, function, L(B(terminal), content)), "show the text")

    async def broadcast(self, text: str) -> None:
        """Show one line on every terminal (S10F9)."""
        talk = self._line.talk()
        talk.check("ACKC10", await talk.code(10, 9, talk.context.text(text)), "broadcast the text")

    def messages(self) -> Subscription[TerminalMessage]:
        """What the operator sends (S10F1). While nobody subscribes, it is logged and refused."""
        return Subscription(OperatorFeed(self._operator))
