"""Primaries from the equipment. This runs in the reading task, and never waits for user code."""

from collections.abc import Callable
from typing import Any

from .._gem import shapes
from .._link.frame import Frame
from .._link.link import Link
from ..errors import DataError
from ..secs2 import B, L, encode
from ..secs2._layout import LayoutDecoder
from ..secs2._values import decode_values
from .alarms import Alarms
from .clock import time_item
from .context import log
from .events import Events
from .primaries import Primary, PrimarySubscription
from .session import Session
from .spool import Spool
from .terminal import Terminal
from .traces import Traces

_ACCEPTED = encode(B(0))
_EMPTY_LIST = encode(L())
_COMMUNICATING = encode(L(B(0), L()))
_NOT_INTERESTED = encode(B(2))  # GRANT6


class Inbound:
    def __init__(
        self,
        session: Session,
        events: Events,
        alarms: Alarms,
        traces: Traces,
        terminal: Terminal,
        spool: Spool,
    ) -> None:
        self.listeners: list[PrimarySubscription] = []
        self._session = session
        self._context = session.context
        self._events, self._alarms, self._traces = events, alarms, traces
        self._terminal, self._spool = terminal, spool
        self._layouts = LayoutDecoder(session.context.codec)

    def __call__(self, link: Link, frame: Frame) -> None:
        kind, data = (frame.stream, frame.function), frame.body
        handler = _HANDLERS.get(kind)
        try:
            if handler is Inbound._event and len(data) > 4 and frame.function != 9:
                ceid_at = 4 + data[3]  # past the list's header and DATAID
                body = self._layouts.decode(data, data[ceid_at : ceid_at + 6])
            else:
                body = decode_values(data, self._context.codec) if data else None
            if handler is not None:
                link.reply(frame, handler(self, frame, body))
        except DataError as error:
            link.malformed(frame, f"{frame.name} is malformed: {error}; body: {frame.hex()}")
            return
        if frame.stream > 1 and kind != (6, 5):
            self._spool._note_arrival()
        if takers := self.listeners and self._takers(frame, handled=handler is not None):
            primary = Primary(link, frame, frame.message(self._context.codec), answered=handler is not None)
            if not sum(taker._buffer.put(primary, len(frame.body)) for taker in takers):
                primary._abort()
        elif handler is None and frame.stream != 9:
            log.info("%s: nobody handles %s; see host.primaries()", self._context.name, frame.name)
            link.abort(frame)

    def _takers(self, frame: Frame, *, handled: bool) -> list[PrimarySubscription]:
        kind = frame.stream, frame.function
        return [each for each in self.listeners if kind in each._kinds or not (each._kinds or handled)]

    def _are_you_there(self, frame: Frame, body: Any) -> bytes:
        self._session.asked_if_there()
        return _EMPTY_LIST

    def _connect_request(self, frame: Frame, body: Any) -> bytes:
        self._session.connect_request_accepted(body)
        return _ACCEPTED if frame.function == 65 and body is None else _COMMUNICATING

    def _time_request(self, frame: Frame, body: Any) -> bytes:
        return encode(time_item(self._context))

    def _inquiry(self, frame: Frame, body: Any) -> bytes:
        """A refusal destroys the event, so even an inquiry that cannot be read is granted."""
        try:
            length = shapes.number(shapes.fields(body, 2)[1])
        except DataError:
            return _ACCEPTED
        if length <= self._context.settings.max_message_size:
            return _ACCEPTED
        self._context.lost += 1
        log.error("%s: an event of %d bytes is lost: raise max_message_size=", self._context.name, length)
        return _NOT_INTERESTED

    def _event(self, frame: Frame, body: Any) -> bytes:
        self._events.received(frame, body)
        return _ACCEPTED

    def _sample(self, frame: Frame, body: Any) -> bytes:
        self._traces.received(frame, body)
        return _ACCEPTED

    def _alarm(self, frame: Frame, body: Any) -> bytes:
        self._alarms.received(frame, body)
        return _EMPTY_LIST if frame.function == 71 else _ACCEPTED

    def _operator_text(self, frame: Frame, body: Any) -> bytes:
        return encode(B(self._terminal._received(body)))


# Each handler gives the body of the reply.
_HANDLERS: dict[tuple[int, int], Callable[[Inbound, Frame, Any], bytes]] = {
    (1, 1): Inbound._are_you_there,
    (1, 13): Inbound._connect_request,
    (1, 65): Inbound._connect_request,
    (2, 17): Inbound._time_request,
    (5, 1): Inbound._alarm,
    (5, 71): Inbound._alarm,
    (5, 73): Inbound._alarm,
    (6, 1): Inbound._sample,
    (6, 3): Inbound._event,
    (6, 5): Inbound._inquiry,
    (6, 9): Inbound._event,
    (6, 11): Inbound._event,
    (6, 13): Inbound._event,
    (10, 1): Inbound._operator_text,
}
