"""Sending the planner's changes, so that however that ends, it is known what became of each."""

from collections.abc import Sequence

import trio

from ..._gem import shapes
from ..._gem.setup import steps
from ..._link.link import StalledError, Transaction
from ...errors import AbortedError, DataError, GemError, LinkLostError, RejectedError
from . import report_messages
from .conversation import Conversation, EquipmentOfflineError


class Attempt:
    """All the changes go out at once, which keeps an event that is broken between them so for least time."""

    def __init__(self, talk: Conversation, changes: Sequence[steps.Change]) -> None:
        self.errors: dict[steps.Change, GemError] = {}
        self._talk = talk
        self._changes = changes
        self._sent: list[Transaction] = []

    async def run(self) -> None:
        talk, messages = self._talk, []
        for change in self._changes:
            try:
                messages.append(await report_messages.message_for(talk, change))
            except (LinkLostError, EquipmentOfflineError):
                raise
            except GemError as error:  # too long, or not granted
                self.errors[change] = error
                return
        await trio.lowlevel.checkpoint_if_cancelled()
        try:
            self._sent.extend(map(talk.begin, messages))
        except DataError as error:
            self.errors[self._changes[len(self._sent)]] = error
        try:
            for each in self._sent:
                asked_at = trio.current_time()
                waited = max(asked_at - each.sent_at, 0) if each is not self._sent[0] else 0
                if not await talk.link.first_done([each], talk.context.timers.t3 + waited):
                    return
                if isinstance(each.error, LinkLostError):
                    raise each.error
                talk.note_answer(asked_at)
        except StalledError:
            pass  # as good as unanswered
        finally:
            for each in self._sent:
                talk.leave_open(each)

    def outcomes(self) -> list[tuple[steps.Change, int | None]]:
        """As far as they are known now. What was not sent, and is not at fault, has none."""
        unsent = [
            (change, steps.REJECTED) for change in self._changes[len(self._sent) :] if change in self.errors
        ]
        return [
            *(
                (change, self._code(change, each))
                for change, each in zip(self._changes, self._sent, strict=False)
            ),
            *unsent,
        ]

    def _code(self, change: steps.Change, transaction: Transaction) -> int | None:
        talk, error = self._talk, transaction.error
        try:
            if transaction.reply is not None:
                return talk.parse(transaction.reply.message(talk.context.codec), shapes.number)
        except DataError as unreadable:
            error = unreadable
        self.errors[change] = error or talk.link.timeout_error(transaction.primary.name)
        if isinstance(error, AbortedError):
            return steps.ABORTED
        return steps.REJECTED if isinstance(error, RejectedError) else None
