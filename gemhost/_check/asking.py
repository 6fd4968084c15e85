"""One question at a time, and what became of it.

Most equipment answers in order, so a harmless message sent behind the question tells "ignored" from "slow".
"""

import math
from collections.abc import Callable, Iterable

import attrs
import trio

from .._link.link import Link, Transaction
from .._support import Signal
from ..errors import AbortedError, DataError, LinkLostError, RejectedError, ReplyTimeoutError
from ..secs2 import Item, Message
from ..secs2._text import TextCodec
from .findings import ABORTED, ANSWERED, IGNORED, MALFORMED, REJECTED, Findings, Result
from .listener import Listener

_PAUSE_AFTER_ABORT = 0.25


def primary(name: str, body: Item | None = None) -> Message:
    stream, function = map(int, name[1:].split("F"))
    return Message(stream, function, body, wait=True)


@attrs.define
class Answer:
    outcome: str
    body: Item | None = None
    seconds: float | None = None
    detail: str = ""
    question: Transaction | None = None

    @property
    def is_given(self) -> bool:
        return self.outcome == ANSWERED

    @property
    def is_illegal_data(self) -> bool:
        return self.outcome == REJECTED and self.detail.startswith("S9F7")

    @property
    def may_be_the_format(self) -> bool:
        """Whether the same message may fare better with other items in it."""
        return self.outcome != REJECTED or self.is_illegal_data


class _Stopwatch(Signal):
    def __init__(self, question: Transaction) -> None:
        super().__init__()
        self.question = question
        self.seconds: float | None = None

    def notify(self) -> None:
        if self.question.done and self.seconds is None:
            self.seconds = trio.current_time() - self.question.sent_at


class Asker:
    def __init__(
        self,
        link: Link,
        listener: Listener,
        findings: Findings,
        codec: TextCodec,
        progress: Callable[[str], None],
    ) -> None:
        self.link, self.listener, self.findings, self.progress = link, listener, findings, progress
        self.timers = link.settings.timers
        self.sentinel = "S1F1"
        self.slowest = 0.0
        self._codec = codec
        self._has_ignored = False
        self._latest = 0.0  # seconds for the latest answer
        self._silent: list[tuple[Result, _Stopwatch]] = []

    def begin(self, message: Message) -> Transaction:
        return self.link.begin(message, self.findings.device_id)

    def answer_in(self, question: Transaction, seconds: float | None) -> Answer:
        match question.error:
            case None if question.reply is not None:
                try:
                    return Answer(ANSWERED, question.reply.message(self._codec).body, seconds)
                except DataError:  # whose text would show the body
                    return Answer(MALFORMED, None, seconds, "the reply is no SECS-II")
            case None:
                return Answer(IGNORED, question=question)
            case LinkLostError():
                raise question.error
            case AbortedError():
                return Answer(ABORTED, None, seconds, f"S{question.primary.stream}F0")
            case RejectedError(function=None):
                return Answer(REJECTED, None, seconds, "HSMS Reject")
            case RejectedError():
                return Answer(REJECTED, None, seconds, "S9F" + str(question.error).rpartition(" with S9F")[2])
        return Answer(MALFORMED, None, seconds, "the reply is another message, or too long")

    async def let_pass(self, queued: Iterable[Transaction], seconds: float) -> None:
        """What was sent behind a question that took so long would else count to the time of the next."""
        self._latest = seconds
        waiting = [*queued]
        while waiting := [each for each in waiting if not each.done]:
            with trio.move_on_after(1.5 * seconds) as silence:
                await self.link.first_done(waiting, math.inf)
            if silence.cancelled_caught:
                return

    async def _wait_for_proof(self, question: Transaction, behind: list[Transaction]) -> bool:
        """Until it is answered, or a later one is. False if the equipment has heard neither at first."""
        name, t3 = question.primary.name, self.timers.t3
        behind.clear()
        for _ in range(3):
            behind.append(self.begin(primary("S2F17" if name == self.sentinel else self.sentinel)))
            if await self.link.first_done([question, *behind], t3 / 3):
                return question.done or behind[0].done
        advice = self.listener.advice_on_silence()
        raise ReplyTimeoutError(f"it has stopped answering at {name}, for T3 ({t3:g} s){advice}")

    async def _once(self, message: Message, is_change: bool) -> Answer:
        link, timers = self.link, self.timers
        await trio.lowlevel.checkpoint_if_cancelled()
        asked_at, question = trio.current_time(), self.begin(message)
        behind: list[Transaction] = []
        if not await link.first_done([question], max(timers.probe / 8, 1.5 * self._latest)):
            if not await self._wait_for_proof(question, behind) and not is_change:
                asked_at, question = trio.current_time(), self.begin(message)
                await self._wait_for_proof(question, behind)
            grace = timers.t3 if is_change else timers.probe * (1 if self._has_ignored else 2)
            if not question.done and await link.first_done([question], min(grace, timers.t3)):
                self.findings.note("It answers out of order: a slow reply is overtaken by later ones.")
            self._has_ignored |= not question.done
        answer = self.answer_in(question, trio.current_time() - asked_at)
        if answer.seconds is not None:
            await self.let_pass(behind, answer.seconds)
        return answer

    async def ask(self, name: str, body: Item | None = None, *, is_change: bool = False) -> Answer:
        """One abort proves nothing. A change gets T3."""
        answer = await self._once(primary(name, body), is_change)
        if answer.outcome == ABORTED:
            await trio.sleep(_PAUSE_AFTER_ABORT)
            answer = await self._once(primary(name, body), is_change)
            if answer.is_given:
                self.findings.note(f"It aborted {name} once, and then answered it.")
        if self.listener.held and (answer.seconds or 0) > self.timers.probe / 2:
            if is_change:  # it may have waited for us until its own T3 was over
                return answer
            answer = await self._once(primary(name, body), is_change)
        self.note_time(answer)
        return answer

    def note_time(self, answer: Answer) -> None:
        self.slowest = max(self.slowest, answer.seconds or 0)

    def record(self, name: str, purpose: str, answer: Answer, detail: str = "") -> None:
        result = self.findings.result(name, purpose)
        result.outcome, result.detail = answer.outcome, answer.detail or detail
        result.seconds = None if answer.seconds is None else round(answer.seconds, 4)
        if answer.question is not None:
            answer.question.changed = watch = _Stopwatch(answer.question)
            watch.notify()
            self._silent.append((result, watch))

    async def survey(self, name: str, purpose: str, body: Item | None = None) -> Answer:
        self.progress(f"{name}: {purpose}")
        self.record(name, purpose, answer := await self.ask(name, body))
        return answer

    def take_late_answers(self) -> None:
        for result, watch in self._silent:
            question = watch.question
            if result.outcome == IGNORED and question.done and not isinstance(question.error, LinkLostError):
                self.note_time(late := self.answer_in(question, watch.seconds))
                self.record(result.message, result.purpose, late, "late, and out of order")
        self._silent = [(result, watch) for result, watch in self._silent if not watch.question.done]
