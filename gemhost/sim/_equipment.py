"""`Equipment`: the simulator as its users see it."""

import contextlib
from collections.abc import AsyncIterator, Awaitable, Callable, Iterable, Mapping
from typing import Any, Literal, Self

import trio

from .._gem import formats
from .._gem.formatted import FormattedRecipe
from .._gem.profile import Id, Profile
from .._link.address import parse_url
from .._link.endpoint import Endpoint
from .._link.settings import Settings, Timers
from .._support import background, spawn
from ..errors import ConnectError, DataError, LinkLostError
from ..secs2 import U4, A, B, Item, L, Message, parse_sml
from ..secs2._text import DEFAULT_CODEC
from ..siplace import Constant, Event, Variable
from ._collection import run_trace
from ._faults import Faults
from ._limits import monitor_limits
from ._machine import (
    ATTEMPT_ONLINE,
    EQUIPMENT_OFFLINE,
    HOST_OFFLINE,
    LOCAL,
    REMOTE,
    Action,
    AlarmState,
    Machine,
    Var,
    Verifier,
)
from ._outbox import Outbox
from ._producer import Producer
from ._server import Server
from ._twin import take_over

ControlState = Literal["equipment-offline", "attempt-online", "host-offline", "local", "remote"]

_STATES: dict[ControlState, int] = {
    "equipment-offline": EQUIPMENT_OFFLINE,
    "attempt-online": ATTEMPT_ONLINE,
    "host-offline": HOST_OFFLINE,
    "local": LOCAL,
    "remote": REMOTE,
}


class Equipment:
    """Stateful GEM equipment that behaves, and refuses, as the SIPLACE manuals describe. IDs are U4.

    It starts on-line with GEM's own variables, constants and events; add yours, then `serve` it.
    The constants CONFIGCONNECT, CONFIGEVENTS, RPTYPE, CONFIGALARMS, WBITS5 and WBITS6 switch its
    message forms: `equipment["ConfigEvents"] = 0`. Use it from the thread that serves it.

    name_lists: whether it answers S1F21 and S1F23, which a SIPLACE does not.
    size_limit: the longest body it takes, in bytes.
    relinking: what S2F35 does to an event that has links. A SIPLACE "refuses".
    mixed_reads: whether S1F3 and S2F13 serve any VID, as on a SIPLACE. Most equipment gives `<L>` for all
        but status variables in S1F3, and for all but constants in S2F13.
    asks_time: whether it sends S2F17 on connecting, and sets its clock from the answer.
    text_width: text in the values of variables is padded with spaces to this many bytes.
    """

    def __init__(
        self,
        model: str = "GEMSIM",
        revision: str = "1.0",
        *,
        device_id: int = 0,
        timers: Timers | None = None,
        name_lists: bool = True,
        size_limit: int | None = None,
        relinking: Literal["refuses", "adds", "replaces"] = "refuses",
        mixed_reads: bool = True,
        asks_time: bool = False,
        text_width: int = 0,
    ) -> None:
        if not isinstance(text_width, int) or text_width < 0:
            raise DataError(f"text_width is a number of bytes, or 0 for no padding, not {text_width!r}")
        if relinking not in ("refuses", "adds", "replaces"):
            raise DataError(f'relinking is "refuses", "adds" or "replaces", not {relinking!r}')
        self._settings = Settings(timers or Timers(), device_id, is_equipment=True)
        self._machine = Machine(model, revision)
        self._machine.relinking = relinking
        self._machine.mixed_reads = mixed_reads
        self._machine.asks_time = asks_time
        self._machine.text_width = text_width
        self._outbox = Outbox(self._machine)
        self._server = Server(self._machine, self._outbox, size_limit)
        self._processes: list[Callable[[], Awaitable[None]]] = []
        self._is_served = False
        self.faults: Faults = self._server.faults
        if not name_lists:
            del self._server.answers[1, 21], self._server.answers[1, 23]

    @classmethod
    def from_profile(
        cls, profile: Profile, *, produce: bool = False, seed: int = 0, speed: float = 1, **options: Any
    ) -> Self:
        """The twin of a machine: it has the profile's IDs, names and formats, and no others.

        With `produce`, one of the enabled events happens every 1 / `speed` seconds, with made-up values,
        and at every fifth an enabled alarm is set or cleared. A seed gives the same ones.
        `options` are those of `Equipment`.
        """
        if not isinstance(profile, Profile):
            raise DataError(
                f"a twin is made from a gemhost.Profile, such as oven.PROFILE, not {profile!r:.80}"
            )
        if not speed > 0:
            raise DataError(f"speed is above 0, not {speed!r}")
        defaults: dict[str, Any] = {
            "model": profile.model,
            "revision": profile.revision,
            "size_limit": profile.size_limit,
        }
        twin = cls(**(defaults | options))
        take_over(twin._machine, profile)
        if produce:
            twin._processes.append(Producer(twin._machine, seed, speed).run)
        return twin

    # Describing it

    def add_variable(
        self, vid: int, name: str, value: Item | Callable[[], Item], *, units: str = "", data: bool = False
    ) -> None:
        """A status variable, or with `data` a data variable. A function is called at each reading."""
        self._machine.add(_id(vid), Var(name, "DV" if data else "SV", _checked(value), units))

    def add_constant(
        self, vid: int, name: str, value: Item, *, minimum: Any = None, maximum: Any = None, units: str = ""
    ) -> None:
        """An equipment constant, whose default is `value`."""
        self._machine.add(_id(vid), Var(name, "EC", _checked(value), units, minimum, maximum, value))

    def add_event(self, ceid: int, name: str) -> None:
        """A collection event, for `trigger`."""
        self._machine.events[_id(ceid)] = name

    def add_alarm(self, alid: int, text: str, *, category: int = 0) -> None:
        """An alarm, for `set_alarm` and `clear_alarm`."""
        self._machine.alarms[_id(alid)] = AlarmState(text, category)

    def add_command(
        self,
        name: str,
        action: Action,
        *,
        parameters: Iterable[str] = (),
        in_local: bool = False,
        targets: Iterable[str] = (),
    ) -> None:
        """A remote command, for S2F41 and S2F49. `action` gets the parameters by upper-case name.

        It may return an HCACK, or the codes of faulty parameters by name, nested as they are. In S2F49 a
        name that repeats has a list of its values, and one of `targets` comes under "OBJSPEC".
        """
        self._machine.targets[name.upper()] = {*targets}
        self._machine.commands[name.upper()] = action
        self._machine.parameters[name.upper()] = {parameter.upper() for parameter in parameters}
        if in_local:
            self._machine.local_commands.add(name.upper())

    def verify_recipes(self, verify: Verifier | None) -> None:
        """Send a verdict (S7F27) on each formatted recipe from now on, or with None no longer.

        `verify` gets the recipe, and gives its faults as (step, ACKC7A, text). One with faults is not kept.
        """
        self._machine.verify = verify

    def add_answer(self, stream: int, function: int, answer: Callable[[Item | None], Item]) -> None:
        """Answer a vendor's message, or a standard one differently. `answer` maps body to body."""
        self._server.answers[stream, function] = lambda _, body: answer(body)

    def allow_limits(self, vid: Id, minimum: float, maximum: float, *, event: Id) -> None:
        """Let the host set limits on a variable within this range. A crossing triggers `event`."""
        _, variable = self._machine.find(vid)
        variable.minimum, variable.maximum, variable.limit_event = minimum, maximum, self._machine.ceid(event)

    # Making things happen

    def __getitem__(self, vid: Id) -> Any:
        """The plain value of a variable or constant."""
        return self._machine.find(vid)[1].item.value

    def __setitem__(self, vid: Id, value: Any) -> None:
        """Set a variable or constant: to an item, or to a plain value in the format it has."""
        machine = self._machine
        vid, variable = machine.find(vid)
        if variable.is_free:
            variable.source = formats.item_for(value, DEFAULT_CODEC)
        else:
            variable.source = formats.item_like(variable.item, value, DEFAULT_CODEC)
        if variable.kind == "EC":
            machine[Variable.ECIDCHANGE] = machine.id_item("VID", vid)
            machine.trigger_own(Event.EqConstChange)

    def trigger(self, ceid: Id, values: Mapping[Any, Any] | None = None) -> bool:
        """Set `values`, and let an event happen. True if it is on its way to the host, or spooled."""
        for vid, value in (values or {}).items():
            self[vid] = value
        return self._machine.trigger(self._machine.ceid(ceid))

    def set_alarm(self, alid: Id) -> bool:
        """By ALID, name or text. True if that is a change, and it is on its way to the host or spooled."""
        return self._machine.change_alarm(self._machine.alid(alid), True)

    def clear_alarm(self, alid: Id) -> bool:
        """As `set_alarm`."""
        return self._machine.change_alarm(self._machine.alid(alid), False)

    def say(self, text: str) -> bool:
        """The operator sends text to the host (S10F1)."""
        return self._outbox.post(Message(10, 1, L(B(0), A(text)), bool(self._machine[Constant.WBITS10])))

    async def request(self, message: Message | str) -> Message | None:
        """Send the host any primary, past the queue and the spool, and give its reply."""
        if self._server.link is None:
            raise LinkLostError("no host is connected to the simulator")
        reply = await self._server.link.request(
            parse_sml(message)[0] if isinstance(message, str) else message
        )
        return None if reply is None else reply.message()

    async def wait_sent(self) -> None:
        """Wait until each message so far has been acknowledged, or spooled."""
        await trio.lowlevel.checkpoint()
        await self._outbox.changed.until(lambda: not self._outbox.live)

    @property
    def control_state(self) -> ControlState:
        """Set it to play the operator: "attempt-online" is the switch to on-line, which asks with S1F1."""
        return next(name for name, state in _STATES.items() if state == self._machine[Variable.CONTROLSTATE])

    @control_state.setter
    def control_state(self, state: ControlState) -> None:
        if state not in _STATES:
            raise DataError(f"the control states are {', '.join(_STATES)}; {state!r} is none")
        self._machine.enter(_STATES[state])
        self._outbox.changed.notify()

    # What the host has done to it

    @property
    def communicating(self) -> bool:
        """Whether a host has established communication."""
        return self._outbox.communicating

    @property
    def received(self) -> list[Message]:
        """The host's latest 1,000 primaries, oldest first."""
        return [*self._server.received]

    @property
    def reports(self) -> dict[Any, list[Any]]:
        """VIDs by RPTID."""
        return {rptid: [*vids] for rptid, vids in self._machine.reports.items()}

    @property
    def links(self) -> dict[Any, list[Any]]:
        """RPTIDs by CEID."""
        return {ceid: [*rptids] for ceid, rptids in self._machine.links.items()}

    @property
    def enabled_events(self) -> set[Any]:
        """The CEIDs that are enabled."""
        return {*self._machine.enabled}

    @property
    def enabled_alarms(self) -> set[Any]:
        """The ALIDs that are enabled."""
        return {alid for alid, alarm in self._machine.alarms.items() if alarm.enabled}

    @property
    def traces(self) -> dict[Any, list[Any]]:
        """The VIDs of each running trace, by TRID."""
        return {trid: [*trace.vids] for trid, trace in self._machine.traces.items()}

    @property
    def spooled(self) -> int:
        """How many messages are in the spool."""
        return len(self._outbox.spool)

    @property
    def recipes(self) -> dict[str, Item]:
        """The library itself: add to it to give the machine a recipe."""
        return self._machine.recipes

    @property
    def formatted_recipes(self) -> dict[str, FormattedRecipe]:
        """As `recipes`, for S7F23 and S7F25."""
        return self._machine.formatted_recipes

    @property
    def lot(self) -> tuple[str, str] | None:
        """PPID and lot ID of the last S2F27."""
        return self._machine.lot

    @property
    def screen(self) -> list[str]:
        """The latest lines that the host has shown to the operator."""
        return [*self._machine.screen]

    # Serving it

    @contextlib.asynccontextmanager
    async def serve(self, url: str = "hsms://127.0.0.1:0") -> AsyncIterator[str]:
        """Be the equipment that a host reaches at `url`, and yield that URL; port 0 picks a free port.

        For hsms+passive:// the simulator dials the host. Raises `ConnectError` if it cannot listen.
        """
        address = parse_url(url)
        if address.scheme == "sim" or self._is_served:
            cause = (
                "it is being served already"
                if self._is_served
                else "give a URL such as hsms://127.0.0.1:5000"
            )
            raise ConnectError(f"cannot serve the simulator at {url}: {cause}", step="URL")
        endpoint, machine = Endpoint(address, self._settings), self._machine

        async def run() -> None:
            async with trio.open_nursery() as nursery:
                machine.start_trace = lambda trid, trace: spawn(nursery, run_trace, machine, trid, trace)
                spawn(nursery, monitor_limits, machine)
                for process in self._processes:
                    spawn(nursery, process)
                await self._server.run(endpoint)

        now, machine.seconds = machine.now(), trio.lowlevel.current_clock().current_time
        machine.set_clock(now)
        self._is_served = True
        try:
            async with endpoint.opened(), background(run):
                yield endpoint.address.url
        finally:
            self._is_served = False
            machine.traces.clear()

    def __repr__(self) -> str:
        return f"<Equipment {' '.join(self._machine.identity.value)}, {self.control_state}>"


def _id(number: int) -> int:
    return int(U4(number).value)


def _checked(value: Item | Callable[[], Item]) -> Item | Callable[[], Item]:
    if not isinstance(value, Item) and not callable(value):
        raise DataError(
            f"a variable's first value is an item, such as U4(0), which sets its format; not {value!r}"
        )
    return value
