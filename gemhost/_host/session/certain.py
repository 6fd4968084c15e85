"""Asking where it would do harm to take a slow answer, or one abort, for "not supported".

Most equipment answers in order, so an S1F1 sent behind the question tells "ignored" from "slow" without
a wait of T3. Equipment that answers out of order gets some grace after that, and T3 for any message that
it has answered before.
"""

import contextlib
import functools
import math
from collections.abc import Awaitable, Callable
from typing import Any, TypeVar

import trio

from ..._link.frame import Frame
from ..._link.link import StalledError, Transaction
from ..._support import Signal
from ...errors import AbortedError, DataError, RejectedError, ReplyTimeoutError
from ...secs2 import Message
from .conversation import Conversation, form_of, is_unknown, primary

T = TypeVar("T")
Ask = Callable[[Message], Awaitable[Message]]

_PAUSES_AFTER_ABORTS = (0.1, 0.5, 1, 2, 4)  # all of them for a message that has been answered before
_ABOUT_VARIABLES = {"S1F3", "S1F11"}


class _LateReply(Signal):
    def __init__(self, on_change: Callable[[], None]) -> None:
        super().__init__()
        self._on_change = on_change

    def notify(self) -> None:
        self._on_change()


async def look(
    talk: Conversation,
    message: Message,
    parser: Callable[[Any], T],
    on_late: Callable[[T], None] | None = None,
    through: Callable[[Ask], Awaitable[Message]] | None = None,
) -> T | None:
    """The parsed answer, or None if the equipment has none. `on_late` gets one that comes after all.

    `through` is given the way to ask, and asks for `message` in whatever forms it takes.
    """

    def late(reply: Frame) -> None:
        with contextlib.suppress(DataError):
            if on_late is not None:
                on_late(talk.parse(reply.message(talk.context.codec), parser))

    key = "unknown", message.name
    if key in talk.cache:
        return None
    try:
        ask = functools.partial(answer, talk, on_late=late)
        return await talk.parsed(await (through(ask) if through else ask(message)), parser)
    except RejectedError as error:
        if is_unknown(error):
            talk.cache[key] = True
    except AbortedError as error:
        await talk.raise_if_offline(error)
    except StalledError:
        raise
    except ReplyTimeoutError:
        pass
    except DataError as error:
        if talk.cache.setdefault(("unreadable", message.name), error) is error:
            talk.context.log.warning("%s", error)
    return None


async def answer(
    talk: Conversation,
    message: Message,
    *,
    patient: bool = False,
    on_late: Callable[[Frame], None] | None = None,
) -> Message:
    """As `Conversation.request`, but an abort is tried again, and only the `patient` wait T3 in vain."""
    key = "aborted", form_of(message)
    is_known = talk.context.ignores.get(form_of(message)) is False
    for pause in (0,) if key in talk.cache else _PAUSES_AFTER_ABORTS[: None if is_known else 2]:
        try:
            return await _once(talk, message, patient, on_late)
        except AbortedError as error:
            await talk.raise_if_offline(error)
        await trio.sleep(pause)
    talk.cache[key] = True
    reply = await _once(talk, message, patient, on_late)
    del talk.cache[key]
    return reply


async def _once(
    talk: Conversation, message: Message, patient: bool, on_late: Callable[[Frame], None] | None
) -> Message:
    ignores, form = talk.context.ignores, form_of(message)
    await trio.lowlevel.checkpoint_if_cancelled()
    asked_at, question = trio.current_time(), talk.begin(message)

    def answered_late() -> None:
        if question.reply is not None:
            ignores[form] = False
            if on_late is not None:
                on_late(question.reply)

    try:
        if patient or ignores.get(form) is False:
            await talk.link.first_done([question], talk.context.timers.t3)
            silence = talk.link.timeout_error(message.name)
        else:
            silence = await _wait_for_proof(talk, question, is_expected=form in ignores)
    finally:
        if question.sent_at < math.inf:
            talk.leave_open(question)
        else:
            talk.link.drop(question)
    if not question.done:
        ignores[form], question.changed = True, _LateReply(answered_late)
        raise silence
    talk.note_answer(asked_at)
    if question.error is not None:
        talk.aborts += isinstance(question.error, AbortedError)
        raise question.error
    assert question.reply is not None
    ignores[form] = False
    return await talk.decoded(question.reply)


def _ignores_others(talk: Conversation, name: str) -> bool:
    """Silence about variables must not cut short the questions that guard other hosts' reports."""
    silent = {form[0] for form, is_ignored in talk.context.ignores.items() if is_ignored}
    return bool(silent if name in _ABOUT_VARIABLES else silent - _ABOUT_VARIABLES)


async def _wait_for_proof(
    talk: Conversation, question: Transaction, *, is_expected: bool
) -> ReplyTimeoutError:
    """Gives the error for the case that `question` is still open."""
    link, timers, name = talk.link, talk.context.timers, question.primary.name
    if is_expected or not await link.first_done([question], timers.probe / 8):
        asked_at, sentinel = trio.current_time(), talk.begin(primary(1, 1))
        try:
            if await link.first_done([sentinel, question], timers.t3) is not sentinel:
                return link.timeout_error(name)
        finally:
            talk.leave_open(sentinel)
        talk.note_answer(asked_at)
        if not question.done:
            await talk.raise_if_offline(sentinel.error)
            grace = timers.probe * (0 if is_expected else 1 if _ignores_others(talk, name) else 2)
            await link.first_done([question], min(grace, timers.t3))
    return ReplyTimeoutError(f"{talk.context.name} ignores {name}: it answers later messages, but not that")
