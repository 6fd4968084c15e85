"""Stream 1: establishing communication, and going on-line."""

import attrs
import trio

from ..._gem import codes, shapes
from ...errors import ConnectError, DataError, GemError, RefusedError, RejectedError
from ...secs2 import L
from .conversation import Conversation, primary

_REQUESTS = {"auto": (13, 65), "S1F13": (13,), "S1F65": (65,)}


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
        raise DataError(f'establish is "auto", "S1F13" or "S1F65", not {establish!r}')
    return _REQUESTS[establish]


def connect_error(name: str, cause: GemError) -> ConnectError:
    """`cause` as a `ConnectError`; a refusal or rejection stays one as well, and keeps its code."""
    if isinstance(cause, ConnectError):
        return cause
    kind: type[ConnectError] = ConnectError
    hint = "; check device_id=, and that host communication is enabled on the machine"
    if isinstance(cause, RefusedError | RejectedError):
        kind, hint = _DeniedError if isinstance(cause, RefusedError) else _NotUnderstoodError, ""
    error = kind(f"cannot establish communication with {name}: {cause}{hint}", step="establish")
    vars(error).update(vars(cause))
    return error


class Handshake:
    """One link's way to "communicating", which either side's accepted request completes."""

    def __init__(self) -> None:
        self.identity: Identity | None = None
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
        forms = [primary(1, function, L()) for function in functions]
        if self._their_requests:
            talk.link.begin(forms[0])  # some equipment wants ours as well
        with self._asking:
            reply = await talk.first_answer(forms, needed=True, establishing=True)
            assert reply is not None
            code, found = talk.parse(reply, shapes.connect_reply)
            if code and not self._their_requests:
                raise codes.refusal(talk.context.profile, "COMMACK", code, "communicate")
            if found:
                self.identity = Identity(*found)
        self._done_at = trio.current_time()


async def go_online(talk: Conversation) -> None:
    code = await talk.code(1, 17)
    talk.check("ONLACK", 0 if code == 2 else code, "go on-line")
