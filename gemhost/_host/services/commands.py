"""Remote commands: S2F41 and S2F49, and the older S2F21 and S2F27."""

from collections.abc import Awaitable, Callable, Iterator, Mapping
from datetime import timedelta
from typing import Any, Generic, NamedTuple, TypeVar

import attrs

from ..._gem import codes, parameters
from ..._gem.records import Event
from ..._gem.remembered import name_item
from ...errors import DataError, RefusalDetail
from ...secs2 import B, Item, L, Message
from ..delivery.events import Events
from ..delivery.inbound import Inbound
from ..session import id_formats
from ..session.conversation import Conversation, primary
from .completion import Completion
from .waits import seconds

T = TypeVar("T", covariant=True)

_ACCEPTED = 0, 4  # HCACK: done, and will finish later


@attrs.frozen
class CommandResult:
    """An accepted command. `finished` is False for HCACK 4: an event will report its completion."""

    code: int
    finished: bool

    @property
    def event(self) -> Event[Any] | None:
        """None, since the command had no `until`."""
        return None


@attrs.frozen
class CommandOutcome(CommandResult, Generic[T]):
    """An accepted command, and the `event` of its `until` that followed. `finished` is True."""

    event: Event[T] = attrs.field()


class Until(NamedTuple):
    events: Any
    report: Any
    timeout: float | timedelta | None


class _Command(NamedTuple):
    title: str
    name: Item
    pairs: L
    target: Item | None  # for S2F49

    async def run(self, talk: Conversation, ask: Callable[[Message], Awaitable[Message]]) -> int:
        if (target := self.target) is None:
            return self._checked(talk, await ask(primary(2, 41, L(self.name, self.pairs))))

        async def attempt() -> Message:
            body = target, self.name, self.pairs
            return await ask(
                await id_formats.announced(talk, lambda dataid: primary(2, 49, L(dataid, *body)))
            )

        return self._checked(talk, await id_formats.insist(talk, "S2F49", attempt))

    def _checked(self, talk: Conversation, reply: Message) -> int:
        ack = "CPACK" if self.target is None else "CEPACK"

        def details(acks: Any) -> Iterator[RefusalDetail]:
            for path, code in parameters.acknowledged(acks, self.pairs.value):
                if code or ack == "CPACK":  # S2F50 may list the good parameters too
                    yield codes.detail(talk.context.profile, parameters.subject_of(path), ack, code)

        return talk.check_detailed(reply, "HCACK", f"run {self.title}", details, _ACCEPTED)


class Commands:
    def __init__(self, events: Events, inbound: Inbound) -> None:
        self._events, self._inbound = events, inbound
        self._line = events.line

    async def plain(self, name: object, params: Mapping[Any, Any] | None, until: Until) -> CommandResult:
        if not isinstance(params, Mapping | None):
            raise DataError(f"params is a mapping of names to values, not {params!r:.60}")
        return await self._run(name, params, None, until)

    async def enhanced(self, name: object, params: object, target: object, until: Until) -> CommandResult:
        return await self._run(name, params, name_item(target, self._line.context.codec, "the target"), until)

    async def _run(self, name: object, params: object, target: Item | None, until: Until) -> CommandResult:
        talk = self._line.talk()
        codec = talk.context.codec
        pairs = parameters.pairs_item({} if params is None else params, codec)
        command = _Command(f"the command {name!r}", parameters.command_item(name, codec), pairs, target)
        if until.events is not None:
            return await self._run_until(command, until)
        if until.report is not None or until.timeout is not None:
            raise DataError(
                "report= and timeout= are about the event that ends the command: name it in until="
            )
        code = await command.run(talk, lambda message: talk.ask(2, message.function, message.body))
        return CommandResult(code, finished=code == 0)

    async def _run_until(self, command: _Command, until: Until) -> CommandOutcome[Any]:
        timeout = seconds(until.timeout, "timeout")
        completion = Completion(self._events, self._inbound, command.title, until.events, until.report)
        async with completion.subscription:
            talk = await completion.settle()
            code = await command.run(talk, completion.request)
            return CommandOutcome(code, True, await completion.event(timeout))


async def legacy_command(talk: Conversation, name: object) -> None:
    code = await talk.code(2, 21, parameters.command_item(name, talk.context.codec))
    talk.check("CMDA", code, f"run the command {name!r}")


async def start_lot(talk: Conversation, ppid: object, lot: str) -> None:
    body = L(B(0), name_item(ppid, talk.context.codec, "the PPID"), L(talk.context.text(lot)))
    talk.check("CMDA", await talk.code(2, 27, body), f"start lot {lot!r} with {ppid!r}")
