"""Primaries from the equipment. This runs in the reading task, and never waits for user code.

A large one goes to the slow lane instead.
"""

from collections.abc import Callable
from typing import Any

from ..._gem import shapes
from ..._gem.fast.decoder import ShapeDecoder, hint_for
from ..._link.frame import Frame
from ..._link.link import Link
from ...errors import DataError
from ...secs2 import B, L, Message, encode
from ...secs2._sliced import Sliced, at_once, sliced_items, sliced_values
from ...secs2._values import decode_values
from ..session.knowledge import Reading
from ..session.line import Line
from ..session.slices import LARGE
from .alarms import Alarms
from .custody import Custody
from .events import Events
from .lane import Lane
from .operator import Operator
from .primaries import Primary, PrimaryFeed, Question
from .record_feed import warn_of_unread
from .traces import Traces
from .verdicts import VERDICT_MESSAGES, Verdicts

ACCEPTED = encode(B(0))
_EMPTY_LIST = encode(L())
_COMMUNICATING = encode(L(B(0), L()))
_NOT_INTERESTED = encode(B(2))  # GRANT6
_NOT_AVAILABLE = encode(B(2))  # ACKC10
_LATER = b"the time"  # in place of a reply that the timekeeper gives


def acknowledgement(record: Frame) -> bytes:
    return _EMPTY_LIST if record.function == 71 else ACCEPTED


class Inbound:
    def __init__(
        self,
        line: Line,
        events: Events,
        alarms: Alarms,
        traces: Traces,
        operator: Operator,
        custody: Custody,
    ) -> None:
        self.listeners: list[PrimaryFeed] = []
        self._line = line
        self._context = line.context
        self._events, self._alarms, self._traces = events, alarms, traces
        self._operator, self._custody = operator, custody
        self._drainer = custody.spooler.drainer
        self._lane = Lane(line.context.errands)
        self.verdicts = Verdicts(line, self._lane)
        self._decoder = ShapeDecoder(line.context.codec)
        # Each gives the body of the reply.
        self._handlers: dict[tuple[int, int], Callable[[Frame, Any], bytes]] = {
            (1, 1): self._are_you_there,
            (1, 13): self._connect_request,
            (1, 65): self._connect_request,
            (5, 1): self._alarm,
            (5, 71): self._alarm,
            (5, 73): self._alarm,
            (6, 1): self._sample,
            (6, 3): self._event,
            (6, 5): self._inquiry,
            (6, 9): self._event,
            (6, 11): self._event,
            (6, 13): self._event,
            (10, 1): self._operator_text,
        }
        if self._context.tells_time:
            self._handlers[2, 17] = self._time_request

    def receive(self, link: Link, frame: Frame) -> None:
        """S6F11 goes the way of `_receive_any`, without the steps that it does not need."""
        data, is_usual = frame.body, frame.function == 11 and frame.stream == 6
        if not (is_usual and 0 < len(data) <= LARGE) or self._lane.waiting or self.listeners:
            self._receive_any(link, frame)
            return
        events, custody = self._events, self._custody
        self._drainer.note_arrival()
        custody.unclaimed.is_watched = False
        try:
            events.hand_on(frame, events.arrived(frame, self._decoder.decode(data, hint_for(11, data))))
        except DataError as error:
            link.malformed(frame, str(frame.malformed(error)))
        else:
            custody.answer(link, frame, ACCEPTED)

    def _receive_any(self, link: Link, frame: Frame) -> None:
        kind, data = (frame.stream, frame.function), frame.body
        if frame.stream > 1 and kind != (6, 5) and frame.stream != 9:
            self._drainer.note_arrival()
        if len(data) > LARGE or self._lane.waiting:
            self._lane.add(link, len(data), self._in_slices(link, frame, self._events.setup.known.reading))
            return
        handler = self._handlers.get(kind)
        takers = self.listeners and self._takers(frame, handled=handler is not None)
        self._custody.unclaimed.is_watched = bool(takers)
        try:
            body = self._decoded(kind, data)
            if handler is not None:
                if (reply := handler(frame, body)) is _LATER:
                    self._line.timekeeper.answer(link, frame)
                else:
                    self._custody.answer(link, frame, reply)
        except DataError as error:
            link.malformed(frame, str(frame.malformed(error)))
            return
        if takers:
            self._pass_on(link, frame, frame.message(self._context.codec), takers)
        if handler is None:
            self._not_handled(link, frame, is_taken=bool(takers))

    def _decoded(self, kind: tuple[int, int], data: bytes) -> Any:
        if kind[0] == 6 and kind[1] in shapes.BEFORE_ID and data:
            return self._decoder.decode(data, hint_for(kind[1], data))
        return decode_values(data, self._context.codec) if data else None

    def _in_slices(self, link: Link, frame: Frame, then: Reading) -> Sliced[None]:
        """As `_receive_any`, in the slow lane. What nobody wants is not decoded."""
        handler = self._handlers.get((frame.stream, frame.function))
        takers = self._takers(frame, handled=handler is not None)
        self._custody.unclaimed.is_watched = bool(takers)
        try:
            if handler is not None:
                if (reply := (yield from self._handled_in_slices(frame, handler, then))) is _LATER:
                    self._line.timekeeper.answer(link, frame)
                else:
                    self._custody.answer(link, frame, reply)
            if takers:
                yield from self._pass_on_in_slices(link, frame, takers)
        except DataError as error:
            link.malformed(frame, str(frame.malformed(error)))
            return
        if handler is None:
            self._not_handled(link, frame, is_taken=bool(takers))

    def _handled_in_slices(
        self, frame: Frame, handler: Callable[[Frame, Any], bytes], then: Reading
    ) -> Sliced[bytes]:
        if handler == self._event:
            self._events.hand_on(frame, (yield from self._events.arrived_earlier(frame, then)))
        elif len(frame.body) > LARGE and handler == self._sample:
            yield from self._traces.hand_on(frame, (yield from self._traces.arrived_large(frame)))
        elif len(frame.body) > LARGE and handler == self._alarm:
            yield from self._alarms.hand_on(frame, (yield from self._alarms.arrived_large(frame)))
        else:
            return handler(
                frame, (yield from sliced_values(frame.body, self._context.codec)) if frame.body else None
            )
        return acknowledgement(frame)

    def _pass_on_in_slices(self, link: Link, frame: Frame, takers: list[PrimaryFeed]) -> Sliced[None]:
        body = (yield from sliced_items(frame.body, self._context.codec)) if frame.body else None
        self._pass_on(link, frame, Message(frame.stream, frame.function, body, frame.wait), takers)

    def _pass_on(self, link: Link, frame: Frame, message: Message, takers: list[PrimaryFeed]) -> None:
        question = Question(link, frame, answered=(frame.stream, frame.function) in self._handlers)
        primary = Primary(question, message, self._context.name)
        if not sum(taker.buffer.put(primary, len(frame.body)) for taker in takers):
            question.abort()

    def _not_handled(self, link: Link, frame: Frame, *, is_taken: bool) -> None:
        if (frame.stream, frame.function) == (9, 9):
            self._timed_out()
        elif (frame.stream, frame.function) in VERDICT_MESSAGES:
            self.verdicts.received(link, frame, is_taken=is_taken)
        elif not is_taken and frame.stream != 9:
            self._context.log.info(
                "%s: nobody handles %s; see host.primaries()", self._context.name, frame.name
            )
            link.abort(frame)

    @property
    def is_behind(self) -> bool:
        return bool(self._lane.waiting)

    async def catch_up(self) -> None:
        await self._lane.catch_up()

    @property
    def last_seq(self) -> int:
        """Of the latest record, which may still be waiting for the journal."""
        return 0

    def link_began(self, link: Link) -> None:
        pass

    async def wind_up(self) -> None:
        pass

    def link_ended(self) -> None:
        self._custody.link_ended()

    def host_ended(self) -> None:
        if waiting := len(self._lane.waiting):
            self._context.log.warning(
                "%s: closed with %d messages neither read nor answered", self._context.name, waiting
            )
        self._custody.unclaimed.sum_up()
        if not self._custody.has_receipts:
            warn_of_unread(self._events.topic)
            warn_of_unread(self._alarms.topic)

    def _timed_out(self) -> None:
        """S9F9: the equipment has given up on a reply of ours, and may be spooling from now on."""
        self._custody.give_up()
        self._custody.spooler.note_outage()
        self._line.ask_for_check()

    def _takers(self, frame: Frame, *, handled: bool) -> list[PrimaryFeed]:
        kind = frame.stream, frame.function
        return [each for each in self.listeners if kind in each.kinds or not (each.kinds or handled)]

    def _are_you_there(self, frame: Frame, body: Any) -> bytes:
        self._line.handshake.their_device = frame.device
        self._line.asked_if_there()
        return _EMPTY_LIST

    def _connect_request(self, frame: Frame, body: Any) -> bytes:
        self._line.handshake.their_device = frame.device
        self._line.connect_request_accepted(body)
        return ACCEPTED if frame.function == 65 and body is None else _COMMUNICATING

    def _time_request(self, frame: Frame, body: Any) -> bytes:
        return _LATER

    def _inquiry(self, frame: Frame, body: Any) -> bytes:
        """A refusal destroys the event, so even an inquiry that cannot be read is granted."""
        try:
            length = shapes.number(shapes.fields(body, 2)[1])
        except DataError:
            return ACCEPTED
        if length <= self._context.settings.max_message_size:
            return ACCEPTED
        self._context.lost += 1
        self._context.log.error(
            "%s: an event of %d bytes is lost: raise max_message_size=", self._context.name, length
        )
        return _NOT_INTERESTED

    def _event(self, frame: Frame, body: Any) -> bytes:
        self._events.hand_on(frame, self._events.arrived(frame, body))
        return ACCEPTED

    def _sample(self, frame: Frame, body: Any) -> bytes:
        at_once(self._traces.hand_on(frame, self._traces.arrived(body)))
        return ACCEPTED

    def _alarm(self, frame: Frame, body: Any) -> bytes:
        at_once(self._alarms.hand_on(frame, self._alarms.arrived(frame, body)))
        return acknowledgement(frame)

    def _operator_text(self, frame: Frame, body: Any) -> bytes:
        return ACCEPTED if self._operator.received(frame, body) else _NOT_AVAILABLE
