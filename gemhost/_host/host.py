"""`Host`: the public face of a connection. It holds no logic."""

from collections.abc import Iterable, Mapping
from datetime import datetime, timedelta
from typing import Any, TypeVar, overload

import attrs

from .._gem import shapes
from .._gem.control import ControlState
from .._gem.profile import Id, Profile
from .._gem.records import Alarm, Event, LinkChange, LinkState, Sample
from .._gem.report import ReportSpec
from .._gem.tables import AlarmInfo, Catalog, Table, html_table
from .._support import printable
from ..errors import DataError
from ..secs2 import B, Item, Message, parse_sml
from .delivery.alarms import AlarmFeed
from .delivery.buffer import DEFAULT_CAPACITY, Overflow
from .delivery.event_feed import EventFeed
from .delivery.feed import LinkChangeFeed
from .delivery.primaries import Primary, PrimaryFeed
from .delivery.subscription import Subscription
from .delivery.traces import TraceFeed
from .parts import Parts
from .services import commands, reading, status, variables
from .services.catalog import catalog
from .services.clock import Clock
from .services.commands import CommandOutcome, CommandResult, Commands, Until
from .services.limits import Limits
from .services.recipes import Recipes
from .services.reports import Reports
from .services.spool import Spool
from .services.terminal import Terminal
from .session.establish import Identity

T = TypeVar("T")


@attrs.frozen(kw_only=True)
class Stats:
    """Counts since `connect`, across reconnects.

    unclaimed: events, alarms and trace messages that no subscription wanted.
    lost: records that met a full buffer, and messages refused for their size.
    malformed: messages that could not be read.
    """

    reconnects: int
    messages_sent: int
    messages_received: int
    events: int
    alarms: int
    samples: int
    unclaimed: int
    lost: int
    malformed: int


class Host:
    """A connection to one piece of equipment, as `connect` yields it.

    An ID is a number or a name. Requests may run concurrently. Each raises `LinkLostError` at once while
    the link is down, and may raise `ReplyTimeoutError`, `AbortedError` or `RejectedError`.
    """

    # The other faces mirror these, and every public method and property.
    constants: variables.Constants
    reports: Reports
    limits: Limits
    recipes: Recipes
    spool: Spool
    clock: Clock
    terminal: Terminal

    def __init__(self, parts: Parts) -> None:
        self._parts = parts
        self._line = line = parts.line
        self._commands = Commands(parts.events, parts.inbound)
        self.constants = variables.Constants(line, parts.variables)
        self.reports = Reports(parts.events)
        self.limits = Limits(line, parts.variables)
        self.recipes = Recipes(line, parts.inbound.verdicts)
        self.spool = Spool(line, parts.custody, parts.inbound)
        self.clock = Clock(line)
        self.terminal = Terminal(line, parts.operator)

    @property
    def url(self) -> str:
        """Where the equipment is. For a passive host that was given port 0, it has the real port."""
        return self._line.context.url

    @property
    def name(self) -> str:
        """The machine's name, as in logs and `record.machine`: what `connect` was given, or else the URL."""
        return self._line.context.name

    @property
    def identity(self) -> Identity:
        """Model and revision; both are empty until the equipment has named itself."""
        return self._line.identity

    @property
    def state(self) -> LinkState:
        """Where the host stands with the equipment now."""
        return self._line.shown_state

    @property
    def problems(self) -> list[str]:
        """What the equipment fails to do, though nothing raises: to spool, be drained, or enable alarms."""
        return [*self._line.context.problems.copy().values()]

    @property
    def last_record_at(self) -> datetime | None:
        """When the last event, alarm or sample came, in UTC; None if none has."""
        return self._line.context.last_record_at

    @property
    def stats(self) -> Stats:
        """Counts of messages, records and losses."""
        context = self._line.context
        traffic = context.settings.traffic
        return Stats(
            reconnects=context.reconnects,
            messages_sent=traffic.sent,
            messages_received=traffic.received,
            events=context.events,
            alarms=context.alarms,
            samples=context.samples,
            unclaimed=context.unclaimed,
            lost=context.lost + traffic.oversize,
            malformed=traffic.malformed,
        )

    def __repr__(self) -> str:
        words = [
            self.name * (self.name != self.url),
            self.url,
            self.identity.model,
            self.identity.revision,
            self.state,
        ]
        return f"<Host {printable(' '.join(filter(None, words)))}>"

    def _repr_html_(self) -> str:
        facts = {
            **({} if self.name == self.url else {"name": self.name}),
            "url": self.url,
            **attrs.asdict(self.identity),
            "state": self.state,
            **attrs.asdict(self.stats),
        }
        return html_table([], facts.items())

    # Subscriptions

    @overload
    def events(
        self,
        *ceids: Id,
        report: type[T],
        durable: bool = ...,
        resume: str | None = ...,
        buffer: int = ...,
        overflow: Overflow = ...,
    ) -> Subscription[Event[T]]: ...
    @overload
    def events(
        self,
        *ceids: Id,
        report: Iterable[Id],
        durable: bool = ...,
        resume: str | None = ...,
        buffer: int = ...,
        overflow: Overflow = ...,
    ) -> Subscription[Event[dict[Any, Any]]]: ...
    @overload
    def events(
        self,
        *ceids: Id,
        report: None = None,
        durable: bool = ...,
        resume: str | None = ...,
        buffer: int = ...,
        overflow: Overflow = ...,
    ) -> Subscription[Event[None]]: ...
    def events(
        self,
        *ceids: Id,
        report: Any = None,
        durable: bool = False,
        resume: str | None = None,
        buffer: int = DEFAULT_CAPACITY,
        overflow: Overflow = "raise",
    ) -> Subscription[Event[Any]]:
        """Subscribe to collection events: define `report`, link it and enable them (S2F33, S2F35, S2F37).

        `report` is a class whose fields carry `Vid`, or a list of IDs; None leaves the links alone.
        With no CEID, nothing is changed and every event comes. `durable` leaves the set-up in place on
        exit, and begins with the events that came since `connect`. When `buffer` records are waiting,
        the next are lost and the iterator raises `BufferOverflowError` at that point, unless
        `overflow` is "drop_oldest". Entering raises `RefusedError` or `UnknownIdError`.

        `resume` is a name for this reader, and needs a journal. It is durable, begins after the last
        record that the name has confirmed, and reads from the journal when it is behind. Asking for
        the next record confirms the last, as does leaving the block without an exception.
        """
        if resume is not None:
            return Subscription(self._parts.resumer().events(resume, ceids, report, buffer, overflow))
        return Subscription(EventFeed(self._parts.events, ceids, report, durable, buffer, overflow))

    def alarms(
        self,
        *alids: Id,
        durable: bool = False,
        resume: str | None = None,
        buffer: int = DEFAULT_CAPACITY,
        overflow: Overflow = "raise",
    ) -> Subscription[Alarm]:
        """Subscribe to these alarms, or to all (S5F5, S5F3). They stay enabled on exit.

        `durable`, `resume`, `buffer` and `overflow` are as for `events`.
        """
        if resume is not None:
            return Subscription(self._parts.resumer().alarms(resume, alids, buffer, overflow))
        return Subscription(AlarmFeed(self._parts.alarms, alids, durable, buffer, overflow))

    @overload
    def trace(
        self,
        report: type[T],
        *,
        period: float | timedelta,
        samples: int | None = ...,
        group: int = ...,
        buffer: int = ...,
        overflow: Overflow = ...,
    ) -> Subscription[Sample[T]]: ...
    @overload
    def trace(
        self,
        report: Iterable[Id],
        *,
        period: float | timedelta,
        samples: int | None = ...,
        group: int = ...,
        buffer: int = ...,
        overflow: Overflow = ...,
    ) -> Subscription[Sample[dict[Any, Any]]]: ...
    def trace(
        self,
        report: Any,
        *,
        period: float | timedelta,
        samples: int | None = None,
        group: int = 1,
        buffer: int = DEFAULT_CAPACITY,
        overflow: Overflow = "raise",
    ) -> Subscription[Sample[Any]]:
        """Have the equipment sample `report` every `period` seconds (S2F23), until `samples` or exit.

        The equipment sends `group` samples at a time; they are yielded one by one. `buffer` and
        `overflow` are as for `events`. Entering raises `RefusedError` or `UnknownIdError`.
        """
        return Subscription(TraceFeed(self._parts.traces, report, period, samples, group, buffer, overflow))

    def link_changes(self) -> Subscription[LinkChange]:
        """Subscribe to the changes of `state`."""
        return Subscription(LinkChangeFeed(self._line))

    def primaries(self, *kinds: tuple[int, int]) -> Subscription[Primary]:
        """Subscribe to messages by (stream, function), or to all that gemhost does not handle.

        Answer each with `reply`. Those that gemhost does handle can be watched, and come answered.
        """
        return Subscription(PrimaryFeed(self._line, self._parts.inbound.listeners, kinds))

    # Requests

    async def wait_ready(self) -> None:
        """Wait until `state` is ready. Raises `LinkLostError` if it never will be."""
        await self._line.wait_ready()

    async def ping(self) -> Identity:
        """Ask "are you there?" (S1F1), and give the identity in the answer."""
        talk = self._line.talk()
        self._line.identified(talk.parse(await talk.ask(1, 1), shapes.identity))
        return self.identity

    async def go_online(self) -> None:
        """Take the equipment on-line (S1F17), now and after each reconnect. Raises `RefusedError`."""
        await self._line.go_online()

    async def go_offline(self) -> None:
        """Take the equipment off-line (S1F15), and leave it so after a reconnect. Raises `RefusedError`."""
        await self._line.go_offline()

    async def control_state(self) -> ControlState:
        """Whether the equipment is off-line, local or remote (S1F3 for its variable ControlState).

        That is found by name, in the profile or else by S1F11. Raises `UnknownIdError` if there is none.
        """
        return await status.control_state(self._line.talk())

    async def loopback(self, data: bytes) -> bytes:
        """Have the equipment echo `data` (S2F25), and give the echo. Raises `DataError` if it differs."""
        reply = await self._line.talk().ask(2, 25, sent := B(data))
        if reply.body != sent:
            raise DataError(f"the echo of {sent!r} differs: it is {reply.body!r}")
        return bytes(sent)

    @overload
    async def read(self, report: type[T]) -> T: ...
    @overload
    async def read(self, report: Iterable[Id]) -> dict[Any, Any]: ...
    async def read(self, report: Any) -> Any:
        """Read variables now (S1F3): a report class gives an instance, a list of IDs a dict keyed as given.

        Constants come by S2F13 where S1F3 does not serve them. Raises `UnknownIdError` for a variable that
        does not exist, and `DataError` for one that does not fit, or that comes only with events.
        """
        spec = ReportSpec[Any](report)
        return await variables.read(self._line.talk(), self._parts.variables, reading.STATUS, spec)

    async def catalog(self) -> Catalog:
        """The equipment's variables, constants, events and alarms (S1F11, S1F21, S1F23, S2F29, S5F5).

        Where it has no list, the profile's names stand in.
        """
        return await catalog(self._line.talk(), self._parts.events, self._parts.alarms)

    async def learn_profile(self) -> Profile:
        """The profile of this connection, with what the equipment lists and the formats of its values.

        It only reads: the lists of `catalog`, and each variable (S1F3, S2F13). Where the equipment and
        the profile differ, the equipment's word is taken, with a warning. Raises `AbortedError` off-line.
        """
        from .services.learning import learn_profile  # only those who call this pay for importing it

        return await learn_profile(self._line)

    async def list_alarms(self, *alids: Id, enabled: bool = False) -> Table[AlarmInfo]:
        """These alarms or all (S5F5), or only the `enabled` ones (S5F7). Raises `UnknownIdError`."""
        return await self._parts.alarms.listing(alids, enabled=enabled)

    async def active_alarms(self) -> Table[AlarmInfo]:
        """The alarms that are set now: by the variable AlarmsSet (S1F3), or else the alarm list (S5F5)."""
        return await status.active_alarms(self._line.talk(), self._parts.alarms)

    async def enable_alarms(self, *alids: Id) -> None:
        """Enable these alarms, or with no ALID all (S5F3). Raises `RefusedError`."""
        await self._parts.alarms.switch_by_hand(True, alids)

    async def disable_alarms(self, *alids: Id) -> None:
        """Disable these alarms (S5F3). With no ALID it does nothing. Raises `RefusedError`."""
        await self._parts.alarms.switch_by_hand(False, alids)

    @overload
    async def command(
        self, name: str | int | Item, params: Mapping[Any, Any] | None = ..., *, until: None = None
    ) -> CommandResult: ...
    @overload
    async def command(
        self,
        name: str | int | Item,
        params: Mapping[Any, Any] | None = ...,
        *,
        until: Id | Iterable[Id],
        report: type[T],
        timeout: float | timedelta | None = ...,
    ) -> CommandOutcome[T]: ...
    @overload
    async def command(
        self,
        name: str | int | Item,
        params: Mapping[Any, Any] | None = ...,
        *,
        until: Id | Iterable[Id],
        report: Iterable[Id],
        timeout: float | timedelta | None = ...,
    ) -> CommandOutcome[dict[Any, Any]]: ...
    @overload
    async def command(
        self,
        name: str | int | Item,
        params: Mapping[Any, Any] | None = ...,
        *,
        until: Id | Iterable[Id],
        report: None = None,
        timeout: float | timedelta | None = ...,
    ) -> CommandOutcome[None]: ...
    async def command(
        self,
        name: str | int | Item,
        params: Mapping[Any, Any] | None = None,
        *,
        until: Id | Iterable[Id] | None = None,
        report: Any = None,
        timeout: float | timedelta | None = None,
    ) -> CommandResult:
        """Run a remote command (S2F41). Give a name or a parameter as an item where its format matters.

        `until` is an event, or a list of them. The call then subscribes with `report` as `events` does,
        commands, and waits for the first that follows, which is the result's `event`. That wait raises
        `LinkLostError` if the event may have been missed, and `ReplyTimeoutError` after `timeout` seconds.
        A `RefusedError` has the CPACK of each faulty parameter in `details`.
        """
        return await self._commands.plain(name, params, Until(until, report, timeout))

    @overload
    async def enhanced_command(
        self,
        name: str | int | Item,
        params: Mapping[Any, Any] | Iterable[tuple[Any, Any]] | Item | None = ...,
        target: str | Item = ...,
        *,
        until: None = None,
    ) -> CommandResult: ...
    @overload
    async def enhanced_command(
        self,
        name: str | int | Item,
        params: Mapping[Any, Any] | Iterable[tuple[Any, Any]] | Item | None = ...,
        target: str | Item = ...,
        *,
        until: Id | Iterable[Id],
        report: type[T],
        timeout: float | timedelta | None = ...,
    ) -> CommandOutcome[T]: ...
    @overload
    async def enhanced_command(
        self,
        name: str | int | Item,
        params: Mapping[Any, Any] | Iterable[tuple[Any, Any]] | Item | None = ...,
        target: str | Item = ...,
        *,
        until: Id | Iterable[Id],
        report: Iterable[Id],
        timeout: float | timedelta | None = ...,
    ) -> CommandOutcome[dict[Any, Any]]: ...
    @overload
    async def enhanced_command(
        self,
        name: str | int | Item,
        params: Mapping[Any, Any] | Iterable[tuple[Any, Any]] | Item | None = ...,
        target: str | Item = ...,
        *,
        until: Id | Iterable[Id],
        report: None = None,
        timeout: float | timedelta | None = ...,
    ) -> CommandOutcome[None]: ...
    async def enhanced_command(
        self,
        name: str | int | Item,
        params: Mapping[Any, Any] | Iterable[tuple[Any, Any]] | Item | None = None,
        target: str | Item = "",
        *,
        until: Id | Iterable[Id] | None = None,
        report: Any = None,
        timeout: float | timedelta | None = None,
    ) -> CommandResult:
        """Run a command on the object `target` (S2F49, after S2F39 if it is multiblock).

        `params` is a mapping, or a list of pairs where names repeat, and its values may be such too.
        A `RefusedError` has the path and CEPACK of each faulty parameter in `details`. The rest is as
        for `command`.
        """
        return await self._commands.enhanced(name, params, target, Until(until, report, timeout))

    async def legacy_command(self, name: str | int | Item) -> None:
        """Run a remote command on equipment from before GEM (S2F21). Raises `RefusedError`."""
        await commands.legacy_command(self._line.talk(), name)

    async def start_lot(self, ppid: str | bytes | Item, lot: str) -> None:
        """Start a lot with the recipe `ppid` (S2F27). Raises `RefusedError`."""
        await commands.start_lot(self._line.talk(), ppid, lot)

    async def request(self, message: Message | str) -> Message | None:
        """Send any primary, as a `Message` or in SML, and give the reply; None if it has no W-bit.

        Codes in the reply are not checked. Raises `SmlError` for text that does not parse.
        """
        if not isinstance(message, Message):
            parsed = parse_sml(message, encoding=self._line.context.codec.name)
            if len(parsed) != 1:
                raise DataError(f"request() sends one message, and this SML has {len(parsed)}")
            message = parsed[0]
        if message.function % 2 == 0:
            raise DataError(f"{message.name} is a reply: only primaries, with an odd function, can be sent")
        return await self._line.talk().request(message)


def parts_of(host: Host) -> Parts:
    """For the other faces."""
    return host._parts  # noqa: SLF001
