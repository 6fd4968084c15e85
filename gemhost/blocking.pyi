# Written by `python -m tests.faces.stubs`, from this module and from `gemhost.Host`.
import builtins
import os
from collections.abc import Iterable, Mapping
from datetime import datetime, timedelta, tzinfo
from typing import Any, Generic, Literal, Self, TypeVar, overload

from . import (
    Alarm,
    AlarmInfo,
    Catalog,
    CommandOutcome,
    CommandResult,
    ConstantInfo,
    ControlState,
    Event,
    FormattedRecipe,
    Identity,
    Limit,
    LinkChange,
    LinkState,
    Profile,
    RecipeResult,
    Sample,
    Stats,
    Table,
    TerminalMessage,
    Timers,
    VariableLimits,
)
from ._faces.merging import MergedMirror
from ._faces.mirror import HostMirror, PrimaryMirror, SubscriptionMirror
from ._gem.profile import Id
from ._host.delivery.buffer import Overflow
from .secs2 import Item, Message

__all__ = [
    "Clock",
    "Constants",
    "Host",
    "Limits",
    "Merged",
    "Primary",
    "Recipes",
    "Reports",
    "Spool",
    "Subscription",
    "Terminal",
    "connect",
    "merge",
]

_T = TypeVar("_T")
_U = TypeVar("_U")
_V = TypeVar("_V")
_W = TypeVar("_W")

class Constants:
    """Equipment constants: the settings that a host can read and change."""
    @overload
    def read(self, report: type[_T]) -> _T:
        """Read a report class or a list of IDs (S2F13); with None or an empty list, every constant by VID.

        Raises `UnknownIdError` for a constant that does not exist.
        """
    @overload
    def read(self, report: Iterable[Id] | None = None) -> dict[Any, Any]: ...
    def write(self, values: Mapping[Any, Any]) -> None:
        """Set constants from `{id: value}`, all or none (S2F15).

        A plain value goes in the constant's own format, which S2F13 shows; an item goes as it is.
        Raises `DataError` for a value that the format cannot hold, and `RefusedError`.
        """
    def describe(self, *ids: Id) -> Table[ConstantInfo]:
        """Name, range, default and units of these constants, or of all (S2F29). Raises `UnknownIdError`."""

class Reports:
    """Set-up that the caller manages: nothing here is undone on exit or restored after a reconnect.

    `host.events()` with no CEID receives the events. Every call raises `RefusedError` on a refusal.
    """
    def define(self, reports: Mapping[Any, Iterable[Id]]) -> None:
        """Define reports from `{rptid: vids}` (S2F33)."""
    def link(self, links: Mapping[Any, Iterable[Id]]) -> None:
        """Link reports to events from `{ceid: rptids}`; no RPTIDs unlink that event (S2F35)."""
    def enable(self, *ceids: Id) -> None:
        """Enable these events, or with no CEID all (S2F37)."""
    def disable(self, *ceids: Id) -> None:
        """Disable these events (S2F37). With no CEID it does nothing."""
    def delete(self, *rptids: Id) -> None:
        """Delete these reports and their links (S2F33). With no RPTID it does nothing."""
    def clear(self) -> None:
        """Delete every report and link, the factory's too (S2F33). Open subscriptions set theirs up again."""
    def of_event(self, ceid: Id, annotated: bool = False) -> Event[None]:
        """The reports linked to an event, with the values they have now (S6F15, or annotated S6F17)."""
    def read(self, rptid: Id, annotated: bool = False) -> Any:
        """A report's values now: a list (S6F19), or if annotated a dict by VID (S6F21).

        Raises `UnknownIdError` if the report is not defined.
        """

class Limits:
    """The equipment raises an event when a variable crosses a limit; `host.events` receives it."""
    def define(self, limits: Mapping[Any, Iterable[Limit]]) -> None:
        """Set limits from `{vid: [Limit(id, upper, lower)]}`, all or none (S2F45).

        Plain bounds go in the variable's own format, which S1F3 shows. A `RefusedError` has the
        LVACK and LIMITACK of each faulty entry in `details`.
        """
    def remove(self, *vids: Id) -> None:
        """Remove the limits of these variables (S2F45). With no VID it does nothing."""
    def clear(self) -> None:
        """Remove every limit (S2F45)."""
    def read(self, *vids: Id) -> dict[Id, VariableLimits | None]:
        """The limits of these variables, or of all that have some, by VID (S2F47).

        A variable that cannot have limits gives None.
        """

class Recipes:
    """A recipe, or process program, is named by its PPID. Refusals raise `RefusedError`.

    A PPID or a body that was read goes back in its own format. Other text goes as A, and bytes as B.
    """
    def list(self) -> builtins.list[str]:
        """The PPIDs in the equipment's library (S7F19), as text whatever their format."""
    def get(self, ppid: str | bytes | Item) -> str | bytes:
        """A recipe's body, as text or bytes as the equipment has it (S7F5). Raises `UnknownIdError`."""
    def put(self, ppid: str | bytes | Item, body: str | bytes | Item) -> None:
        """Store a recipe (S7F3, after S7F1 if it is multiblock). Text goes as A, and bytes as B."""
    def delete(self, *ppids: str | bytes | Item) -> None:
        """Delete these recipes (S7F17). With no PPID it does nothing."""
    def get_formatted(self, ppid: str | bytes | Item) -> FormattedRecipe:
        """A recipe as steps with parameters (S7F25). Raises `UnknownIdError`."""
    def put_formatted(
        self, recipe: FormattedRecipe, *, verify_within: float | timedelta | None = None
    ) -> RecipeResult:
        """Store a formatted recipe (S7F23, after S7F1 if it is multiblock), and take the verdict (S7F27).

        Faults raise `VerificationError`. Much equipment sends no verdict, so after `Timers.probe` seconds
        the result has `verified=False`. `verify_within` insists on one: it waits that many seconds, and
        then raises `ReplyTimeoutError`.
        """

class Spool:
    """After each reconnect the host restores the selection and drains the spool by itself."""
    def configure(self, streams: Mapping[int, Iterable[int] | None]) -> None:
        """Choose what is spooled, from `{stream: functions}`, in place of the earlier choice (S2F43).

        No functions mean the whole stream, and `{}` turns spooling off. A `RefusedError` has the
        STRACK of each faulty stream in `details`.
        """
    def drain(self) -> int:
        """Have the equipment send all that it has spooled (S6F23), and give how many messages came meanwhile.

        They go to the subscriptions, so subscribe first. It ends even if the equipment never says that
        its spool is empty. Raises `RefusedError`.
        """
    def purge(self) -> None:
        """Have the equipment discard its spool (S6F23). Raises `RefusedError`."""

class Clock:
    """Most equipment keeps local time without a zone, and its times are naive. ISO 8601 may carry one."""
    def get(self) -> datetime:
        """The equipment's time (S2F17)."""
    def set(self, when: datetime | None = None) -> None:
        """Set the equipment's clock (S2F31), by default to now in the zone of `connect(clock=)`.

        It is spelled as the profile says, or else as S2F17 shows. Raises `RefusedError`.
        """

class Terminal:
    """The operator's screen. Refusals raise `RefusedError`."""
    def show(self, text: str | Iterable[str], *, terminal: int = 0) -> None:
        """Show one line (S10F3), or several, given as a list or with line breaks (S10F5)."""
    def broadcast(self, text: str) -> None:
        """Show one line on every terminal (S10F9)."""
    def messages(self) -> Subscription[TerminalMessage]:
        """What the operator sends (S10F1). While nobody subscribes, it is logged and refused."""

class Subscription(SubscriptionMirror, Generic[_T]):
    """Live from the moment it is made until `close`, or until nothing refers to it. Iterate with `for`.

    Ctrl-C stops a wait and loses nothing: the records stay buffered for the next call.
    """
    def take(self, n: int, timeout: float | timedelta | None = None) -> list[_T]:
        """Wait for `n` records, or for `timeout` seconds, and give what has come, up to `n`.

        The list also stops short at the subscription's end and before a loss, which the next call raises.
        """
    def drain(self) -> list[_T]:
        """What is buffered now, without waiting. Otherwise as `take`."""
    def __iter__(self) -> Self: ...
    def __next__(self) -> _T: ...
    def close(self) -> None:
        """Undo the set-up on the equipment. What is buffered can still be read. It confirms nothing."""
    def __enter__(self) -> Self: ...
    def __exit__(self, *raised: object) -> None: ...

class Merged(MergedMirror, Generic[_T]):
    """What `merge` gives. It is read as a `Subscription` is, and `close` closes those that it has merged."""
    def take(self, n: int, timeout: float | timedelta | None = None) -> list[_T]:
        """Wait for `n` records, or for `timeout` seconds, and give what has come, up to `n`.

        The list also stops short at the end, before an error, and when a buffer is nearly full.
        """
    def drain(self) -> list[_T]:
        """What is buffered now, without waiting. Otherwise as `take`."""
    def __iter__(self) -> Self: ...
    def __next__(self) -> _T: ...
    def close(self) -> None:
        """Close each subscription. What is buffered can still be read."""
    def __enter__(self) -> Self: ...
    def __exit__(self, *raised: object) -> None: ...

class Primary(PrimaryMirror):
    """A `message` from the equipment, for user code to answer."""
    def reply(self, body: Item | None = None) -> None:
        """Answer it. Nothing is sent if it has no W-bit.

        Raises `LinkLostError` if its link is gone, and `DataError` if it has been answered.
        """

class Host(HostMirror):
    """`gemhost.Host` without `await`. It may be used from several threads."""
    def close(self) -> None:
        """Undo the subscriptions and take leave of the equipment. What they hold can still be read."""
    def __enter__(self) -> Self: ...
    def __exit__(self, *_: object) -> None: ...
    constants: Constants
    reports: Reports
    limits: Limits
    recipes: Recipes
    spool: Spool
    clock: Clock
    terminal: Terminal
    @property
    def url(self) -> str:
        """Where the equipment is. For a passive host that was given port 0, it has the real port."""
    @property
    def name(self) -> str:
        """The machine's name, as in logs and `record.machine`: what `connect` was given, or else the URL."""
    @property
    def identity(self) -> Identity:
        """Model and revision; both are empty until the equipment has named itself."""
    @property
    def state(self) -> LinkState:
        """Where the host stands with the equipment now."""
    @property
    def problems(self) -> list[str]:
        """What the equipment fails to do, though nothing raises: to spool, be drained, or enable alarms."""
    @property
    def last_record_at(self) -> datetime | None:
        """When the last event, alarm or sample came, in UTC; None if none has."""
    @property
    def stats(self) -> Stats:
        """Counts of messages, records and losses."""
    @overload
    def events(
        self,
        *ceids: Id,
        report: type[_T],
        durable: bool = ...,
        resume: str | None = ...,
        buffer: int = ...,
        overflow: Overflow = ...,
    ) -> Subscription[Event[_T]]:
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
    def alarms(
        self,
        *alids: Id,
        durable: bool = False,
        resume: str | None = None,
        buffer: int = ...,
        overflow: Overflow = "raise",
    ) -> Subscription[Alarm]:
        """Subscribe to these alarms, or to all (S5F5, S5F3). They stay enabled on exit.

        `durable`, `resume`, `buffer` and `overflow` are as for `events`.
        """
    @overload
    def trace(
        self,
        report: type[_T],
        *,
        period: float | timedelta,
        samples: int | None = ...,
        group: int = ...,
        buffer: int = ...,
        overflow: Overflow = ...,
    ) -> Subscription[Sample[_T]]:
        """Have the equipment sample `report` every `period` seconds (S2F23), until `samples` or exit.

        The equipment sends `group` samples at a time; they are yielded one by one. `buffer` and
        `overflow` are as for `events`. Entering raises `RefusedError` or `UnknownIdError`.
        """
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
    def link_changes(self) -> Subscription[LinkChange]:
        """Subscribe to the changes of `state`."""
    def primaries(self, *kinds: tuple[int, int]) -> Subscription[Primary]:
        """Subscribe to messages by (stream, function), or to all that gemhost does not handle.

        Answer each with `reply`. Those that gemhost does handle can be watched, and come answered.
        """
    def wait_ready(self) -> None:
        """Wait until `state` is ready. Raises `LinkLostError` if it never will be."""
    def ping(self) -> Identity:
        """Ask "are you there?" (S1F1), and give the identity in the answer."""
    def go_online(self) -> None:
        """Take the equipment on-line (S1F17), now and after each reconnect. Raises `RefusedError`."""
    def go_offline(self) -> None:
        """Take the equipment off-line (S1F15), and leave it so after a reconnect. Raises `RefusedError`."""
    def control_state(self) -> ControlState:
        """Whether the equipment is off-line, local or remote (S1F3 for its variable ControlState).

        That is found by name, in the profile or else by S1F11. Raises `UnknownIdError` if there is none.
        """
    def loopback(self, data: bytes) -> bytes:
        """Have the equipment echo `data` (S2F25), and give the echo. Raises `DataError` if it differs."""
    @overload
    def read(self, report: type[_T]) -> _T:
        """Read variables now (S1F3): a report class gives an instance, a list of IDs a dict keyed as given.

        Constants come by S2F13 where S1F3 does not serve them. Raises `UnknownIdError` for a variable that
        does not exist, and `DataError` for one that does not fit, or that comes only with events.
        """
    @overload
    def read(self, report: Iterable[Id]) -> dict[Any, Any]: ...
    def catalog(self) -> Catalog:
        """The equipment's variables, constants, events and alarms (S1F11, S1F21, S1F23, S2F29, S5F5).

        Where it has no list, the profile's names stand in.
        """
    def learn_profile(self) -> Profile:
        """The profile of this connection, with what the equipment lists and the formats of its values.

        It only reads: the lists of `catalog`, and each variable (S1F3, S2F13). Where the equipment and
        the profile differ, the equipment's word is taken, with a warning. Raises `AbortedError` off-line.
        """
    def list_alarms(self, *alids: Id, enabled: bool = False) -> Table[AlarmInfo]:
        """These alarms or all (S5F5), or only the `enabled` ones (S5F7). Raises `UnknownIdError`."""
    def active_alarms(self) -> Table[AlarmInfo]:
        """The alarms that are set now: by the variable AlarmsSet (S1F3), or else the alarm list (S5F5)."""
    def enable_alarms(self, *alids: Id) -> None:
        """Enable these alarms, or with no ALID all (S5F3). Raises `RefusedError`."""
    def disable_alarms(self, *alids: Id) -> None:
        """Disable these alarms (S5F3). With no ALID it does nothing. Raises `RefusedError`."""
    @overload
    def command(
        self, name: str | int | Item, params: Mapping[Any, Any] | None = ..., *, until: None = None
    ) -> CommandResult:
        """Run a remote command (S2F41). Give a name or a parameter as an item where its format matters.

        `until` is an event, or a list of them. The call then subscribes with `report` as `events` does,
        commands, and waits for the first that follows, which is the result's `event`. That wait raises
        `LinkLostError` if the event may have been missed, and `ReplyTimeoutError` after `timeout` seconds.
        A `RefusedError` has the CPACK of each faulty parameter in `details`.
        """
    @overload
    def command(
        self,
        name: str | int | Item,
        params: Mapping[Any, Any] | None = ...,
        *,
        until: Id | Iterable[Id],
        report: type[_T],
        timeout: float | timedelta | None = ...,
    ) -> CommandOutcome[_T]: ...
    @overload
    def command(
        self,
        name: str | int | Item,
        params: Mapping[Any, Any] | None = ...,
        *,
        until: Id | Iterable[Id],
        report: Iterable[Id],
        timeout: float | timedelta | None = ...,
    ) -> CommandOutcome[dict[Any, Any]]: ...
    @overload
    def command(
        self,
        name: str | int | Item,
        params: Mapping[Any, Any] | None = ...,
        *,
        until: Id | Iterable[Id],
        report: None = None,
        timeout: float | timedelta | None = ...,
    ) -> CommandOutcome[None]: ...
    @overload
    def enhanced_command(
        self,
        name: str | int | Item,
        params: Mapping[Any, Any] | Iterable[tuple[Any, Any]] | Item | None = ...,
        target: str | Item = ...,
        *,
        until: None = None,
    ) -> CommandResult:
        """Run a command on the object `target` (S2F49, after S2F39 if it is multiblock).

        `params` is a mapping, or a list of pairs where names repeat, and its values may be such too.
        A `RefusedError` has the path and CEPACK of each faulty parameter in `details`. The rest is as
        for `command`.
        """
    @overload
    def enhanced_command(
        self,
        name: str | int | Item,
        params: Mapping[Any, Any] | Iterable[tuple[Any, Any]] | Item | None = ...,
        target: str | Item = ...,
        *,
        until: Id | Iterable[Id],
        report: type[_T],
        timeout: float | timedelta | None = ...,
    ) -> CommandOutcome[_T]: ...
    @overload
    def enhanced_command(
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
    def enhanced_command(
        self,
        name: str | int | Item,
        params: Mapping[Any, Any] | Iterable[tuple[Any, Any]] | Item | None = ...,
        target: str | Item = ...,
        *,
        until: Id | Iterable[Id],
        report: None = None,
        timeout: float | timedelta | None = ...,
    ) -> CommandOutcome[None]: ...
    def legacy_command(self, name: str | int | Item) -> None:
        """Run a remote command on equipment from before GEM (S2F21). Raises `RefusedError`."""
    def start_lot(self, ppid: str | bytes | Item, lot: str) -> None:
        """Start a lot with the recipe `ppid` (S2F27). Raises `RefusedError`."""
    def request(self, message: Message | str) -> Message | None:
        """Send any primary, as a `Message` or in SML, and give the reply; None if it has no W-bit.

        Codes in the reply are not checked. Raises `SmlError` for text that does not parse.
        """

def connect(
    url: str,
    *,
    name: str | None = None,
    device_id: int = 0,
    profile: Profile = ...,
    establish: Literal["auto", "S1F13", "S1F65", "S1F1"] = "auto",
    online: bool = True,
    wait: bool = True,
    reconnect: bool = True,
    spool: bool = False,
    journal: str | os.PathLike[str] | None = None,
    clock: Literal["local"] | tzinfo | None = "local",
    timers: Timers = ...,
    encoding: str | None = None,
    max_message_size: int = ...,
) -> Host:
    """Return a connected host, which lasts until `close()`, the end of a `with`, or the program's exit.

    Equipment takes one host at a time, so an earlier connection to the same address is closed first.

    Connect to equipment: establish communication (S1F13 or S1F65) and take it on-line (S1F17).

    url: hsms://HOST:PORT, hsms+passive://ADDRESS:PORT, secs1:///dev/ttyS0?baud=9600, secs1://COM3,
        secs1+tcp://HOST:PORT, or sim://siplace for the bundled simulator.
    name: of the machine, in logs, errors and `record.machine`. By default, the URL.
    device_id: the number by which the equipment knows the messages that are meant for it.
    profile: the machine's names, ID formats and codes.
    establish: "auto" tries S1F13, then S1F65, and S1F1 if the equipment knows neither.
    online: False leaves the control state alone.
    wait: False returns at once and keeps trying; see `Host.wait_ready`.
    reconnect: after a link is lost, connect again, restore the subscriptions and drain the spool.
    spool: True has the equipment spool events and alarms while no host answers (S2F43), and drains its
        spool whenever this host has subscriptions, on the first link too.
    journal: a file, or a `Journal`, in which to store every message. A record is then on the disk before
        it is acknowledged. The hosts of one process may share a file, each under its own `name`.
    clock: the time to give when the equipment asks for it (S2F17), and may set its clock by: "local" for
        this computer's zone, a `tzinfo`, or None to decline.
    timers: how long to wait for replies, and between attempts to connect.
    encoding: of the equipment's text. None reads UTF-8, or else Latin-1.
    max_message_size: the longest body to take, in bytes.

    Raises `ConnectError`, `JournalError`, or `RefusedError` if the equipment will not go on-line.
    """

@overload
def merge(*subscriptions: Subscription[_T] | Merged[_T]) -> Merged[_T]:
    """One iterator over several subscriptions, of one host or many, in order of arrival.

    A subscription's error is raised once, in its turn, and iteration can go on. It ends when all have ended.
    """

@overload
def merge(a: Subscription[_T], b: Subscription[_U], /) -> Merged[_T | _U]: ...
@overload
def merge(a: Subscription[_T], b: Subscription[_U], c: Subscription[_V], /) -> Merged[_T | _U | _V]: ...
@overload
def merge(
    a: Subscription[_T], b: Subscription[_U], c: Subscription[_V], d: Subscription[_W], /
) -> Merged[_T | _U | _V | _W]: ...
@overload
def merge(*subscriptions: Subscription[Any] | Merged[Any]) -> Merged[Any]: ...
