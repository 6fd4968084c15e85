"""Stream 1: establishing communication, and going on-line."""

import attrs
import trio

from ..._gem import codes, shapes
from ..._link.link import Transaction
from ...errors import (
    AbortedError,
    ConnectError,
    DataError,
    GemError,
    RefusedError,
    RejectedError,
    ReplyTimeoutError,
)
from ...secs2 import L, Message
from .conversation import Conversation, is_unknown, primary, raise_if_fatal

ALREADY_ONLINE = 2  # ONLACK
_REQUESTS = {"auto": (13, 65, 1), "S1F13": (13,), "S1F65": (65,), "S1F1": (1,)}


@attrs.frozen
class Identity:
    """The equipment's model (MDLN) and software revision (SOFTREV)."""

    model: str = ""
    revision: str = ""


class _DeniedError(ConnectError, RefusedError):
    """The equipment refused the connect request."""


class _NotUnderstoodError(ConnectError, RejectedError):
    """The equipment rejected the connect request."""


def connect_requests(establish: str) -> tuple[int, ...]:
    if establish not in _REQUESTS:
        raise DataError(f'establish is "auto", "S1F13", "S1F65" or "S1F1", not {establish!r}')
    return _REQUESTS[establish]


def connect_request(function: int) -> Message:
    return primary(1, function, None if function == 1 else L())


def connect_error(name: str, cause: GemError) -> ConnectError:
    """`cause` as a `ConnectError`; a refusal or rejection stays one as well, and keeps its code."""
    if isinstance(cause, ConnectError):
        return cause
    kind: type[ConnectError] = ConnectError
    hint = "; check device_id=, and that host communication is enabled on the machine"
    if isinstance(cause, RefusedError | RejectedError):
        kind, hint = _DeniedError if isinstance(cause, RefusedError) else _NotUnderstoodError, ""
    if is_unknown(cause) or isinstance(cause, ReplyTimeoutError | AbortedError):
        hint += '; equipment from before GEM may need establish="S1F1"'
    error = kind(f"cannot establish communication with {name}: {cause}{hint}", step="establish")
    vars(error).update(vars(cause))
    return error


class Handshake:
    """One link's way to "communicating", which either side's accepted request completes."""

    def __init__(self) -> None:
        self.identity: Identity | None = None
        self.their_device: int | None = None
        self._done_at: float | None = None
        self._their_requests = 0
        self._asking = trio.CancelScope()

    def accept(self, body: object, probe: float) -> bool:
        """Note the equipment's request. True if it is no crossing one: the equipment has started afresh."""
        if found := shapes.identity(body):
            self.identity = Identity(*found)
        self._their_requests += 1
        self._asking.cancel()
        if self._done_at is None:
            return False
        return self._their_requests > 1 or trio.current_time() > self._done_at + probe

    async def run(self, talk: Conversation, functions: tuple[int, ...]) -> None:
        if self._their_requests:
            talk.link.begin(connect_request(functions[0]))  # some equipment wants ours as well
        try:
            with self._asking:
                reply = await _Asking(talk, functions).answer()
                if reply.function == 2:
                    code, found = 0, talk.parse(reply, shapes.identity)
                else:
                    code, found = talk.parse(reply, shapes.connect_reply)
                if code and not self._their_requests:
                    raise codes.refusal(talk.context.profile, "COMMACK", code, "communicate")
                if found:
                    self.identity = Identity(*found)
        except ReplyTimeoutError:
            if self._differs(talk):
                raise self._wrong_device(talk) from None
            raise
        if self._asking.cancelled_caught and self._differs(talk) and not await self._is_heard(talk):
            raise self._wrong_device(talk)
        self._done_at = trio.current_time()

    def _differs(self, talk: Conversation) -> bool:
        return self.their_device not in (None, talk.context.settings.device_id)

    async def _is_heard(self, talk: Conversation) -> bool:
        """Much equipment takes any device ID. An answer to its own, and none to ours, shows the rest."""
        link, timers = talk.link, talk.context.timers
        ours = [link.begin(primary(1, 1))]
        if not await link.first_done(ours, timers.probe):
            ours.append(link.begin(primary(2, 17)))  # in case it is only S1F1 that it ignores
            theirs = link.begin(primary(1, 1), self.their_device)
            if await link.first_done([*ours, theirs], timers.t3) is theirs:
                await link.first_done(ours, timers.probe)
            talk.leave_open(theirs)
        for each in ours:
            talk.leave_open(each)
            raise_if_fatal(each)
        return any(each.done for each in ours)

    def _wrong_device(self, talk: Conversation) -> ConnectError:
        return ConnectError(
            f"cannot establish communication with {talk.context.name}: it ignores our device ID, "
            f"{talk.context.settings.device_id}, and sends with {self.their_device}: "
            f"set device_id={self.their_device}",
            step="establish",
        )


class _Asking:
    """Our connect requests. All stay open, so that a slow reply counts, and a second is taken quietly."""

    def __init__(self, talk: Conversation, functions: tuple[int, ...]) -> None:
        self._talk = talk
        self._functions = functions
        self._timers = talk.context.timers
        self._sent: list[Transaction] = []

    async def answer(self) -> Message:
        usual = [function for function in self._functions if function != 1] or [1]
        pause = min(self._timers.probe, self._timers.t3)
        for function in usual:
            deadline = trio.current_time() + self._timers.t3
            if reply := await self._ask(function, pause):
                return reply
        # Equipment may hear nothing just after Select, so what has met silence is repeated, ever less often.
        while (silent := self._silent()) and (left := deadline - trio.current_time()) > 0:
            pause *= 3
            if reply := await self._ask(silent[0], min(pause, left)):
                return reply
        if silent:
            raise self._talk.link.timeout_error(" or ".join(f"S1F{function}" for function in silent))
        for each in [each for each in self._sent if isinstance(each.error, AbortedError)][:1]:
            await trio.sleep(pause / 4)  # one abort proves nothing
            if reply := await self._ask(each.primary.function, self._timers.t3):
                return reply
        errors = [*{each.primary.function: each.error for each in self._sent if each.error}.values()]
        is_from_before_gem = len(usual) < len(self._functions) and all(map(is_unknown, errors))
        if is_from_before_gem and (reply := await self._ask(1, self._timers.t3)):
            return reply
        errors[-1].args = ("; ".join(map(str, errors)),)
        raise errors[-1]

    def _silent(self) -> list[int]:
        failed = {each.primary.function for each in self._sent if each.done}
        return [
            *dict.fromkeys(
                each.primary.function for each in self._sent if each.primary.function not in failed
            )
        ]

    async def _ask(self, function: int, patience: float) -> Message | None:
        """A reply to any request so far; None when this one has failed, or stayed silent."""
        talk = self._talk
        await trio.lowlevel.checkpoint_if_cancelled()
        self._sent.append(talk.begin(connect_request(function)))
        if (reply := await talk.reply_to_any(self._sent, patience)) is None:
            return None
        talk.note_answer(trio.current_time())
        return await talk.decoded(reply)


async def go_online(talk: Conversation) -> None:
    try:
        code = await talk.code(1, 17)
    except (RejectedError, ReplyTimeoutError, AbortedError) as error:
        if is_unknown(error) or not isinstance(error, RejectedError):
            error.args = (f"{error}; for equipment that has no S1F17, connect with online=False",)
        raise
    talk.check("ONLACK", 0 if code == ALREADY_ONLINE else code, "go on-line")
