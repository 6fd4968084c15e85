"""What simulated equipment knows and remembers, and how that becomes messages for the host."""

import itertools
import time
from collections.abc import Callable, Iterable, Mapping
from datetime import datetime, timedelta
from typing import Any

import attrs
import trio

from .._gem.formatted import FormattedRecipe
from .._gem.profile import Id
from .._gem.times import format_time
from ..errors import UnknownIdError
from ..secs2 import BOOLEAN, U1, U2, U4, A, B, Item, L, Message
from ..siplace import Constant, Event, Variable

EQUIPMENT_OFFLINE, ATTEMPT_ONLINE, HOST_OFFLINE, LOCAL, REMOTE = range(1, 6)

Action = Callable[[dict[str, Any]], int | Mapping[str, Any] | None]
Verifier = Callable[[FormattedRecipe], Iterable[tuple[int, int, str]] | None]

# Default, minimum and maximum. Every simulated machine has these, under the SIPLACE's IDs.
_CONSTANTS: dict[Constant, tuple[Item, Any, Any]] = {
    Constant.ESTABLISHCOMMUNICATIONSTIMER: (U2(10), 0, 32000),
    Constant.CONFIGCONNECT: (U1(2), 0, 2),
    Constant.INITCONTROLSTATE: (U1(2), 1, 2),
    Constant.ONLINEFAILED: (U1(HOST_OFFLINE), 1, 3),
    Constant.ONLINESUBSTATE: (U1(REMOTE), 4, 5),
    Constant.OFFLINESUBSTATE: (U1(HOST_OFFLINE), 1, 3),
    Constant.CONFIGALARMS: (U1(0), 0, 2),
    Constant.WBITS5: (U1(1), 0, 1),
    Constant.RPTYPE: (BOOLEAN(False), None, None),
    Constant.CONFIGEVENTS: (U1(1), 0, 1),
    Constant.WBITS6: (U1(1), 0, 1),
    Constant.WBITS10: (U1(1), 0, 1),
    Constant.MAXSPOOLTRANSMIT: (U4(0), 0, 2**32 - 1),
    Constant.CONFIGSPOOL: (U1(1), 0, 1),
    Constant.OVERWRITESPOOL: (BOOLEAN(False), None, None),
    Constant.GEMLIMITSTIMER: (U2(1), 1, 65535),
    Constant.HEARTBEAT: (U2(30), 0, 3200),
    Constant.GEMTIMEFORMAT: (U1(1), 0, 1),
}
_STATUS: dict[Variable, Item] = {
    Variable.GEMEVENTTEXT: A(),
    Variable.CONTROLSTATE: U1(REMOTE),
    Variable.PREVIOUSCONTROLSTATE: U1(HOST_OFFLINE),
    Variable.ALARMID: U4(0),
    Variable.ALARMSTATE: U1(0),
    Variable.ALARMSERIAL: U4(0),
    Variable.PREVIOUSCEID: U4(0),
    Variable.CONTROLMODE: U1(2),
}
_DATA: dict[Variable, Item] = {
    Variable.ALARMTEXT: A(),
    Variable.ECIDCHANGE: U4(0),
    Variable.GEMLIMITSVID: U4(0),
    Variable.GEMEVENTLIMIT: B(0),
    Variable.GEMTRANSTYPE: B(0),
}
_EVENTS = [event for event in Event if Event.EqConstChange <= event <= Event.GemSpoolTransmitFailure]


@attrs.define
class Var:
    name: str
    kind: str  # "SV", "DV" or "EC"
    source: Item | Callable[[], Item]
    units: str = ""
    minimum: Any = None
    maximum: Any = None
    default: Item | None = None
    limit_event: int | None = None

    @property
    def item(self) -> Item:
        return self.source() if callable(self.source) else self.source


@attrs.define
class AlarmState:
    text: str
    category: int
    is_set: bool = False
    enabled: bool = False

    def entry(self, alid: int) -> L:
        return L(B(self.category | 0x80 * self.is_set), U4(alid), A(self.text))


@attrs.define
class Trace:
    period: float
    samples: int
    group: int
    vids: list[int]
    scope: trio.CancelScope = attrs.field(factory=trio.CancelScope)


@attrs.define
class LimitState:
    upper: Item
    lower: Item
    above: bool | None  # None between the bounds, until the first crossing


class Machine:
    """`post` takes a primary for the host, and says whether it was queued or spooled."""

    post: Callable[[Message], bool]

    def __init__(self, model: str, revision: str) -> None:
        self.identity = L(A(model), A(revision))
        self.variables: dict[int, Var] = {}
        self.events: dict[int, str] = {int(event): event.name for event in _EVENTS}
        self.alarms: dict[int, AlarmState] = {}
        self.reports: dict[int, list[int]] = {}
        self.links: dict[int, list[int]] = {}
        self.relinking = "refuses"
        self.mixed_reads = True
        self.asks_time = False
        self.text_width = 0
        self.enabled: set[int] = set()
        self.traces: dict[int, Trace] = {}
        self.limits: dict[int, dict[int, LimitState]] = {}
        self.commands: dict[str, Action] = {}
        self.targets: dict[str, set[str]] = {}
        self.parameters: dict[str, set[str]] = {}
        self.local_commands: set[str] = set()
        self.recipes: dict[str, Item] = {}
        self.formatted_recipes: dict[str, FormattedRecipe] = {}
        self.verify: Verifier | None = None
        self.screen: list[str] = []
        self.lot: tuple[str, str] | None = None
        self.factory: tuple[dict[int, list[int]], dict[int, list[int]]] = {}, {}  # reports and links
        self.start_trace: Callable[[int, Trace], None] = lambda trid, trace: None
        self.seconds: Callable[[], float] = time.monotonic
        self.set_clock(datetime.now())
        self._dataids = itertools.count(1)
        self._vids: dict[str, int] = {}

        for constant, (item, low, high) in _CONSTANTS.items():
            self.add(constant, Var(constant.name, "EC", item, "", low, high, item))
        for variable, item in _DATA.items():
            self.add(variable, Var(variable.name, "DV", item))
        computed: dict[Variable, Callable[[], Item]] = {
            Variable.CLOCK: lambda: self.stamp(16),
            Variable.TIME: lambda: self.stamp(16 if self[Constant.GEMTIMEFORMAT] else 12),
            Variable.ALARMSENABLED: lambda: _ids(alid for alid, a in self.alarms.items() if a.enabled),
            Variable.ALARMSSET: lambda: _ids(alid for alid, a in self.alarms.items() if a.is_set),
            Variable.EVENTSENABLED: lambda: _ids(self.enabled),
            Variable.MDLN: lambda: A(model),
            Variable.SOFTREV: lambda: A(revision),
        }
        sources: dict[Variable, Item | Callable[[], Item]] = {**_STATUS, **computed}
        for variable, source in sources.items():
            self.add(variable, Var(variable.name, "SV", source))

    # Variables

    def add(self, vid: int, variable: Var) -> None:
        self.variables[int(vid)] = variable
        self._vids[variable.name.casefold()] = int(vid)

    def vid(self, given: Id) -> int:
        vid = self._vids.get(given.casefold()) if isinstance(given, str) else given
        if vid is None or vid not in self.variables:
            raise UnknownIdError(f"the simulator has no variable {given!r}")
        return int(vid)

    def ceid(self, given: Id) -> int:
        if isinstance(given, int) and given in self.events:
            return int(given)
        for ceid, name in self.events.items():
            if name.casefold() == str(given).casefold():
                return ceid
        raise UnknownIdError(f"the simulator has no event {given!r}")

    def __getitem__(self, vid: int) -> Any:
        return self.variables[vid].item.value

    def __setitem__(self, vid: int, item: Item) -> None:
        self.variables[vid].source = item

    def shown(self, vid: int) -> Item:
        """A variable's value as the host gets it."""
        item = self.variables[vid].item
        return self._padded(item) if self.text_width else item

    def _padded(self, item: Item) -> Item:
        if isinstance(item, L):
            return L(*map(self._padded, item))
        return A(bytes(item).ljust(self.text_width)) if isinstance(item, A) else item

    def set_clock(self, when: datetime) -> None:
        self._clock_was = when, self.seconds()

    def now(self) -> datetime:
        when, seconds = self._clock_was
        return when + timedelta(seconds=self.seconds() - seconds)

    def stamp(self, digits: int) -> A:
        return A(format_time(self.now(), digits))

    # Control state

    @property
    def is_online(self) -> bool:
        return bool(self[Variable.CONTROLSTATE] >= LOCAL)

    def enter(self, state: int) -> None:
        before = self[Variable.CONTROLSTATE]
        if state == EQUIPMENT_OFFLINE:
            self.trigger(Event.GemEquipmentOFFLINE)
        self[Variable.PREVIOUSCONTROLSTATE], self[Variable.CONTROLSTATE] = U1(before), U1(state)
        if state >= LOCAL and state != before:
            self.trigger(Event.GemControlStateLOCAL if state == LOCAL else Event.GemControlStateREMOTE)

    def power_up(self, *, forget: bool) -> None:
        self.end_traces(*self.traces)
        self[Variable.ALARMSERIAL] = U4(0)
        for alarm in self.alarms.values():
            alarm.is_set, alarm.enabled = False, alarm.enabled and not forget
        if forget:
            self.reports, self.links = ({key: [*ids] for key, ids in table.items()} for table in self.factory)
            self.enabled.clear()
            self.limits.clear()
        online = self[Constant.INITCONTROLSTATE] == 2
        self[Variable.CONTROLSTATE] = U1(
            self[Constant.ONLINESUBSTATE if online else Constant.OFFLINESUBSTATE]
        )

    def end_traces(self, *trids: int) -> None:
        for trid in self.traces.keys() & trids:
            self.traces.pop(trid).scope.cancel()

    # Messages

    def report(self, rptid: int, *, annotated: bool) -> L:
        vids = self.reports.get(rptid, ())
        if annotated:
            return L(*(L(U4(vid), self.shown(vid)) for vid in vids))
        return L(*map(self.shown, vids))

    def event_body(self, ceid: int, *, annotated: bool) -> L:
        reports = (
            L(U4(rptid), self.report(rptid, annotated=annotated)) for rptid in self.links.get(ceid, ())
        )
        return L(U4(next(self._dataids) & 0xFFFFFFFF), U4(ceid), L(*reports))

    def event_message(self, ceid: int) -> Message | None:
        """None if the event is not enabled."""
        self[Variable.GEMEVENTTEXT], self[Variable.PREVIOUSCEID] = A(self.events[ceid]), U4(ceid)
        if ceid not in self.enabled:
            return None
        annotated = self[Constant.RPTYPE]
        body = self.event_body(ceid, annotated=annotated)
        if self[Constant.CONFIGEVENTS]:
            return Message(6, 13 if annotated else 11, body, wait=True)
        wait = bool(self[Constant.WBITS6])
        return Message(6, 3, body, wait) if annotated else Message(6, 9, L(B(0), *body), wait)

    def trigger(self, ceid: int) -> bool:
        message = self.event_message(ceid)
        return message is not None and self.post(message)

    def change_alarm(self, alid: int, is_set: bool) -> bool:
        if alid not in self.alarms:
            raise UnknownIdError(f"the simulator has no alarm {alid!r}")
        alarm = self.alarms[alid]
        if alarm.is_set == is_set:
            return False
        alarm.is_set = is_set
        serial = self[Variable.ALARMSERIAL] = U4(self[Variable.ALARMSERIAL] + 1)
        self[Variable.ALARMID], self[Variable.ALARMSTATE] = U4(alid), U1(is_set)
        self[Variable.ALARMTEXT] = A(alarm.text)
        function, body = [
            (1, alarm.entry(alid)),
            (71, L(U1(0), L(L(U4(alid), BOOLEAN(is_set), serial, self.stamp(16))))),
            (73, L(U4(alid), BOOLEAN(is_set), self.stamp(16))),
        ][self[Constant.CONFIGALARMS]]
        return alarm.enabled and self.post(Message(5, function, body, bool(self[Constant.WBITS5])))


def _ids(ids: Iterable[int]) -> L:
    return L(*map(U4, sorted(ids)))
