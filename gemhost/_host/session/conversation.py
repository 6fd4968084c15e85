"""Asking the equipment. What is learned here is forgotten with the link, or at a fresh start."""

import collections
import contextlib
from collections.abc import Awaitable, Callable, Iterable, Iterator, Sequence
from typing import Any, TypeVar

import trio

from ..._gem import codes, shapes
from ..._link.frame import Frame, body_of
from ..._link.link import Link, Transaction, is_wrong_device
from ...errors import AbortedError, DataError, GemError, LinkLostError, RefusalDetail, RejectedError
from ...secs2 import Item, L, Message
from ...secs2._aging import aged
from ...secs2._sliced import sliced_plain
from .context import Context
from .slices import LARGE, Rows, by_rows, in_turns, sliced_message

T = TypeVar("T")

_BUSY = 4  # PPGNT
_BUSY_PAUSES = (0.25, 0.5, 1)
_MOST_LEFT_OPEN = 256
_HARMLESS = ("S2F39", "S7F1", "S5F3")  # to take for unknown after one abort: there is another way


class EquipmentOfflineError(AbortedError):
    """An abort from equipment that aborts S1F1 too."""


def primary(stream: int, function: int, body: Item | None = None) -> Message:
    return Message(stream, function, body, wait=True)


async def retried_while(busy: int, ask: Callable[[], Awaitable[T]]) -> T:
    """The code that `ask` gives, after a few more tries if that is `busy`."""
    code = await ask()
    for pause in _BUSY_PAUSES:
        if code == busy:
            await trio.sleep(pause)
            code = await ask()
    return code


def is_unknown(error: BaseException | None) -> bool:
    """S9F3 or S9F5: it is the message that is not known, not what was in it."""
    return isinstance(error, RejectedError) and error.function in (3, 5)


def is_illegal_data(error: BaseException | None) -> bool:
    return isinstance(error, RejectedError) and error.function == 7


def raise_if_fatal(transaction: Transaction) -> None:
    """No other message would fare better."""
    error = transaction.error
    if error and (is_wrong_device(error) or isinstance(error, LinkLostError)):
        raise error


def form_of(message: Message) -> tuple[object, ...]:
    return message.name, type(message.body), bool(message.body)


class Conversation:
    def __init__(self, context: Context, link: Link, on_abort: Callable[[], None]) -> None:
        self.context = context
        self.link = link
        self._on_abort = on_abort
        # How the session's own requests are faring, which bounds the wait for a clean-up.
        self.answered_at = trio.current_time()
        self.patience = context.timers.probe
        self.aborts = 0
        self._slowest = 0.0
        self._session_task = trio.lowlevel.current_task()
        self.cache: dict[object, Any] = {}  # `Line.doubt` empties it
        # Silent transactions stay open here: a late reply shows that the equipment is only slow.
        self._not_known: dict[tuple[object, ...], Transaction] = {}
        self._left_open: collections.deque[Transaction] = collections.deque()

    async def request(
        self, message: Message, on_begin: Callable[[Transaction], None] | None = None
    ) -> Message | None:
        self._check_size(message)
        asked_at = trio.current_time()
        try:
            reply = await self.link.request(message, on_begin)
        except AbortedError:
            self.note_answer(asked_at)
            self._note_abort()
            raise
        self.note_answer(asked_at)
        return None if reply is None else await self.decoded(reply)

    async def ask(self, stream: int, function: int, body: Item | None = None) -> Message:
        reply = await self.request(primary(stream, function, body))
        assert reply is not None
        return reply

    def begin(self, message: Message) -> Transaction:
        self._check_size(message)
        return self.link.begin(message)

    def leave_open(self, transaction: Transaction) -> None:
        """Stop waiting for a reply, but take it quietly if it comes."""
        if not transaction.done:
            self._left_open.append(transaction)
            if len(self._left_open) > _MOST_LEFT_OPEN:
                self.link.drop(self._left_open.popleft())

    def note_answer(self, asked_at: float) -> None:
        self._slowest = max(self._slowest, trio.current_time() - asked_at)
        if trio.lowlevel.current_task() is self._session_task:
            self.answered_at = trio.current_time()
            self.patience = max(self.patience, 2 * (self.answered_at - asked_at))

    def _note_abort(self) -> None:
        self.aborts += 1
        if trio.lowlevel.current_task() is not self._session_task:
            self._on_abort()

    async def decoded(self, reply: Frame) -> Message:
        try:
            if len(reply.body) <= LARGE:
                return reply.message(self.context.codec)
            return await in_turns(sliced_message(reply, self.context.codec))
        except DataError as error:
            self.link.malformed(reply, str(error))
            raise

    def _check_size(self, message: Message) -> None:
        if self.context.profile.size_limit is not None:
            self.size_of(message)

    def size_of(self, message: Message) -> int:
        size, limit = len(body_of(message)), self.context.profile.size_limit
        if limit is not None and size > limit:
            raise DataError(f"{message.name} has {size:,} bytes; the profile's size_limit is {limit:,}")
        return size

    def parse(self, reply: Message, parser: Callable[[Any], T]) -> T:
        """Apply `parser` to the plain value of a reply."""
        with self.wrong_form_named(reply):
            return parser(None if reply.body is None else reply.body.value)

    async def parsed(self, reply: Message, parser: Callable[[Any], T]) -> T:
        """The same for a reply that may be large."""
        value = None if reply.body is None else await in_turns(sliced_plain(reply.body))
        with self.wrong_form_named(reply):
            if isinstance(parser, Rows):
                return await in_turns(aged(by_rows(parser, value)))  # type: ignore[arg-type]
            return parser(value)

    @contextlib.contextmanager
    def wrong_form_named(self, reply: Message) -> Iterator[None]:
        try:
            yield
        except DataError as error:
            raise DataError(f"{reply.name} from {self.context.name} has the wrong form: {error}") from None

    async def code(self, stream: int, function: int, body: Item | None = None) -> int:
        """Ask for a reply that is one acknowledge code."""
        return self.parse(await self.ask(stream, function, body), shapes.number)

    def check(self, name: str, code: int, action: str) -> None:
        if code:
            raise codes.refusal(self.context.profile, name, code, action)

    def check_detailed(
        self,
        reply: Message,
        name: str,
        action: str,
        details: Callable[[Any], Iterable[RefusalDetail]],
        accepted: tuple[int, ...] = (0,),
    ) -> int:
        """Check a reply of a code and a list of faulty entries. An unreadable list hides no refusal."""
        code, *rest = self.parse(reply, lambda body: shapes.several(body) or [None])
        code = self.parse(reply, lambda _: shapes.number(code))
        if code in accepted:
            return int(code)
        found: list[RefusalDetail] = []
        with contextlib.suppress(DataError):
            found.extend(details(rest[0] if rest else []))
        raise codes.refusal(self.context.profile, name, code, action, found)

    # Probing

    async def optional(self, message: Message, parser: Callable[[Any], T]) -> T | None:
        """Ask for something we can do without: None if the equipment does not know the message."""
        try:
            reply = await self.first_answer([message], needed=False)
            return None if reply is None else await self.parsed(reply, parser)
        except DataError as error:
            self.context.log.warning("%s", error)
            return None

    async def first_answer(self, forms: Sequence[Message], *, needed: bool) -> Message | None:
        """Send each form of a request in turn, until one is answered.

        S9Fx, SxF0 and `probe` seconds of silence all move on to the next, and the form is not tried
        again in this conversation, except once after an abort. If the answer is `needed`, the last form gets
        T3 and failure raises. Where taking silence for "no" could do harm, use `certain` instead.
        """
        timers = self.context.timers
        untried = [form for form in forms if not self._is_unknown(form)] or (forms[-1:] if needed else [])
        tried: dict[tuple[object, ...], Transaction] = {}
        try:
            answered = None
            for form in untried:
                await trio.lowlevel.checkpoint_if_cancelled()
                tried[form_of(form)] = latest = self.begin(form)
                is_last = form is untried[-1]
                slow = (needed and is_last) or form_of(form) in self._not_known
                slow |= self.context.ignores.get(form_of(form)) is False
                answered = await self.reply_to_any([*tried.values()], timers.t3 if slow else timers.probe)
                if not answered and needed and is_last and latest.done:
                    # An earlier form may yet be answered, unless this one was understood and aborted.
                    silent = [each for each in tried.values() if not each.done]
                    while silent and not answered and isinstance(latest.error, RejectedError):
                        answered = await self.reply_to_any(silent, timers.t3)
                        silent = [each for each in silent[:-1] if not each.done]
                if answered:
                    break
            if answered is None and tried:
                await self.raise_if_offline(latest.error)
                if latest.primary.name not in _HARMLESS:
                    answered = await self._asked_again(untried, tried, patient=needed)
            if answered is None and needed:
                silent_forms = [each.primary.name for each in tried.values() if not each.done]
                raise latest.error or self.link.timeout_error(" or ".join(dict.fromkeys(silent_forms)))
            for key in [key for key, each in tried.items() if each.reply is None]:
                if key in self._not_known:
                    self.link.drop(self._not_known[key])
                self._not_known[key] = tried.pop(key)
            if answered is None:
                return None
            self.note_answer(trio.current_time())
            if not needed:
                self.context.ignores.update(
                    {key: False for key, each in tried.items() if each.reply is answered}
                )
            return await self.decoded(answered)
        finally:
            for each in tried.values():
                self.link.drop(each)

    async def _asked_again(
        self, forms: Sequence[Message], tried: dict[tuple[object, ...], Transaction], *, patient: bool
    ) -> Frame | None:
        """One abort proves nothing."""
        timers = self.context.timers
        for form in forms:
            if isinstance(tried[form_of(form)].error, AbortedError):
                tried[form_of(form)] = again = self.begin(form)
                if answered := await self.reply_to_any([again], timers.t3 if patient else timers.probe):
                    return answered
        return None

    def take_back_illegal(self, forms: Sequence[Message]) -> GemError | None:
        """If one of these has drawn S9F7, give that error, and let them be tried again."""
        known = [self._not_known[key] for key in map(form_of, forms) if key in self._not_known]
        error = next((each.error for each in known if is_illegal_data(each.error)), None)
        for form in forms if error else ():
            self.forget(form)
        return error

    def forget(self, form: Message) -> None:
        """Let it be tried again, although it has failed."""
        if (earlier := self._not_known.pop(form_of(form), None)) is not None:
            self.link.drop(earlier)

    def _is_unknown(self, message: Message) -> bool:
        earlier = self._not_known.get(form_of(message))
        return earlier is not None and earlier.reply is None

    async def reply_to_any(self, tried: list[Transaction], patience: float) -> Frame | None:
        """A reply to any of `tried`; None when the last has failed, or stayed silent."""
        while True:
            for each in tried:
                if each.reply is not None:
                    return each.reply
                raise_if_fatal(each)
            waiting = [each for each in tried if not each.done]
            if tried[-1].done or await self.link.first_done(waiting, patience) is None:
                return None

    async def raise_if_offline(self, error: GemError | None) -> None:
        """Off-line equipment aborts everything, which says nothing about the message it aborted."""
        timers = self.context.timers
        if isinstance(error, EquipmentOfflineError):
            raise error
        if isinstance(error, AbortedError) and self.context.has_s1f1:
            ping = self.link.begin(primary(1, 1))
            try:
                await self.reply_to_any([ping], min(max(timers.probe, 2 * self._slowest), timers.t3))
            finally:
                self.leave_open(ping)
            if isinstance(ping.error, AbortedError):
                self._note_abort()
                raise EquipmentOfflineError(str(error))

    # Multiblock

    def size_to_announce(self, message: Message) -> int | None:
        size = self.size_of(message)
        return size if size > shapes.SINGLE_BLOCK and self.context.profile.inquire else None

    async def announce_recipe(self, message: Message, ppid: Item) -> None:
        """S7F1. Stream 2 has S2F39, which holds an ID, and so goes through `id_formats.announced`."""
        if (size := self.size_to_announce(message)) is not None:
            inquiry = primary(7, 1, L(ppid, self.context.ids.count.item(size)))
            code = await retried_while(_BUSY, lambda: self.optional(inquiry, shapes.number))
            self.check("PPGNT", code or 0, f"take {message.name} with {size:,} bytes")
