"""Text from the operator (S10F1)."""

from typing import Any

from ..._gem import shapes
from ..._gem.records import TerminalMessage
from ..._link.frame import Frame
from ..session.line import Line
from .feed import Feed


class Operator:
    def __init__(self, line: Line) -> None:
        self.line = line
        self.feeds: list[OperatorFeed] = []

    @staticmethod
    def parse(body: Any) -> tuple[int, str]:
        terminal, text = shapes.fields(body, 2)
        return shapes.number(terminal), shapes.text(text)

    def received(self, frame: Frame, body: Any) -> bool:
        """Say whether somebody took it."""
        message = TerminalMessage(
            *self.parse(body),
            frame.received_at,
            machine=self.line.context.name,
            seq=frame.seq,
            maybe_repeat=frame.maybe_repeat,
        )
        taken = [feed.buffer.put(message, len(message.text)) for feed in self.feeds]
        if not any(taken):
            self.line.context.log.warning(
                "%s: nobody took the operator's text %.200r", self.line.context.name, message.text
            )
        return any(taken)


class OperatorFeed(Feed[TerminalMessage]):
    needs_equipment = False
    gives = TerminalMessage

    def __init__(self, operator: Operator) -> None:
        super().__init__(operator.line, "terminal.messages()")
        self._feeds = operator.feeds

    def listen(self) -> None:
        self._feeds.append(self)

    def forget(self) -> bool:
        self._feeds.remove(self)
        return False
