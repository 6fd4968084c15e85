"""What simulated equipment knows and remembers, and how that becomes messages for the host."""

import contextlib
import itertools
import time
from collections.abc import Callable, Container, Iterable, Mapping
from datetime import datetime, timedelta
from typing import Any

import attrs
import trio

from .._gem import shapes
from .._gem.formatted import FormattedRecipe
from .._gem.profile import Id, checked_id
from .._gem.times import format_time, time_or_none
from .._lists.entries import by_id
from .._lists.named import shared_name
from ..errors import DataError, UnknownIdError
from ..secs2 import BOOLEAN, I8, U1, U2, U4, U8, A, B, Item, L, Message
from ..secs2._items import Integers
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
    limit_event: Id | None = None
    is_free: bool = False  # it has no one format, or is a list of any shape
    is_array: bool = False  # of any length
    described: tuple[Item, ...] = ()  # ECMIN, ECMAX and ECDEF, if they are not just the fields above

    @property
    def item(self) -> Item:
        return self.source() if callable(self.source) else self.source

    def allows(self, item: Item) -> bool:
        """Whether it is within the bounds."""
        low, high = self.minimum, self.maximum
        try:
            values = shapes.several(item.value)
            return all((low is None or each >= low) and (high is None or each <= high) for each in values)
        except TypeError:  # text where there are numbers for bounds
            return False


@attrs.define
class AlarmState:
    text: str
    category: int
    is_set: bool = False
    enabled: bool = False
    name: str = ""


@attrs.define
class Trace:
    period: float
    samples: int
    group: int
    vids: list[Id]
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
        self.variables: dict[Id, Var] = {}
        self.own = self.variables  # those that steer the simulator. A twin keeps them from the host.
        self.apart: dict[tuple[str, Id], Var] = {}  # by class: those whose VID another variable has too
        self.events: dict[Id, str] = {int(event): event.name for event in _EVENTS}
        self.own_events: dict[Event, Id] = {event: int(event) for event in _EVENTS}
        self.event_vids: dict[Id, tuple[Id, ...]] = {}
        self.alarms: dict[Id, AlarmState] = {}
        self.id_forms: dict[str, type[Item]] = {}  # by kind, such as "VID", where that is not U4
        self.reports: dict[Id, list[Id]] = {}
        self.links: dict[Id, list[Id]] = {}
        self.relinking = "refuses"
        self.mixed_reads = True
        self.asks_time = False
        self.text_width = 0
        self.enabled: set[Id] = set()
        self.traces: dict[Id, Trace] = {}
        self.limits: dict[Id, dict[int, LimitState]] = {}
        self.commands: dict[str, Action] = {}
        self.targets: dict[str, set[str]] = {}
        self.parameters: dict[str, set[str]] = {}
        self.local_commands: set[str] = set()
        self.recipes: dict[str, Item] = {}
        self.formatted_recipes: dict[str, FormattedRecipe] = {}
        self.verify: Verifier | None = None
        self.screen: list[str] = []
        self.lot: tuple[str, str] | None = None
        self.factory: tuple[dict[Id, list[Id]], dict[Id, list[Id]]] = {}, {}  # reports and links
        self.start_trace: Callable[[Id, Trace], None] = lambda trid, trace: None
        self.seconds: Callable[[], float] = time.monotonic
        self.set_clock(datetime.now())
        self._dataids = itertools.count(1)
        self._named: dict[str, list[tuple[Id, Var]]] = {}

        for constant, (item, low, high) in _CONSTANTS.items():
            self.add(constant, Var(constant.name, "EC", item, "", low, high, item))
        for variable, item in _DATA.items():
            self.add(variable, Var(variable.name, "DV", item))
        computed: dict[Variable, Callable[[], Item]] = {
            Variable.CLOCK: lambda: self.stamp(16),
            Variable.TIME: lambda: self.stamp(16 if self[Constant.GEMTIMEFORMAT] else 12),
            Variable.ALARMSENABLED: lambda: self._list(
                "ALID", (alid for alid, a in self.alarms.items() if a.enabled)
            ),
            Variable.ALARMSSET: lambda: self._list(
                "ALID", (alid for alid, a in self.alarms.items() if a.is_set)
            ),
            Variable.EVENTSENABLED: lambda: self._list("CEID", self.enabled),
            Variable.MDLN: lambda: A(model),
            Variable.SOFTREV: lambda: A(revision),
        }
        sources: dict[Variable, Item | Callable[[], Item]] = {**_STATUS, **computed}
        for variable, source in sources.items():
            self.add(variable, Var(variable.name, "SV", source))

    # IDs

    def id_item(self, kind: str, identifier: Id) -> Item:
        form = self.id_forms.get(kind, U4)
        if form is A or isinstance(identifier, str):
            return A(str(identifier))
        for each in (form, U4, I8):
            with contextlib.suppress(DataError):
                return each(identifier)
        return U8(identifier)

    def id_in(self, kind: str, value: Any) -> Id:
        """As a host has sent it. Where IDs are numbers, any integer format will do."""
        if self.id_forms.get(kind) is A:
            if isinstance(value, str):
                return value
        elif type(value) is int and 0 <= value < 2**32:
            return value
        known: dict[str, Container[Id]] = {"VID": self.variables, "CEID": self.events, "ALID": self.alarms}
        if type(value) in (int, str) and value in known.get(kind, ()):
            return value  # type: ignore[no-any-return]
        raise DataError(f"{value!r:.40} is not a {self.id_forms.get(kind, U4).__name__} ID")

    def ids_in(self, kind: str, value: Any) -> list[Id]:
        """From a list, or from one array as in the legacy forms."""
        return [self.id_in(kind, each) for each in ([] if value == "" else shapes.several(value))]

    def _list(self, kind: str, ids: Iterable[Id]) -> L:
        return L(*(self.id_item(kind, each) for each in sorted(ids, key=by_id)))

    # Variables

    def add(self, vid: Id, variable: Var, *, is_apart: bool = False) -> None:
        vid = vid if isinstance(vid, str) else int(vid)
        if is_apart:
            self.apart[variable.kind, vid] = variable
        else:
            self.variables[vid] = variable
        self._named.setdefault(variable.name.casefold(), []).append((vid, variable))

    def hide_own(self) -> None:
        """The host then sees only what is added from here on."""
        self.own, self.variables = self.variables, {}
        self.events, self.own_events = {}, {}

    def of_kind(self, kind: str, vid: Id) -> Var | None:
        """The variable that a message for this class finds, which may be of another."""
        return self.apart.get((kind, vid)) or self.variables.get(vid)

    def all_of(self, kind: str) -> list[Id]:
        apart = [vid for each, vid in self.apart if each == kind]
        return sorted([vid for vid, each in self.variables.items() if each.kind == kind] + apart, key=by_id)

    def find(self, given: Id) -> tuple[Id, Var]:
        """By a user's name or ID. A variable that was added later takes a name over, except in a twin."""
        if hasattr(given, "__metadata__"):
            checked_id(given, "VID")  # it explains the mistake
        if given in self.variables:
            return given if isinstance(given, str) else int(given), self.variables[given]
        named = self._named.get(given.casefold(), []) if isinstance(given, str) else []
        shown = [(vid, each) for vid, each in named if self.of_kind(each.kind, vid) is each]
        if self.own is not self.variables:
            exact = [(vid, each) for vid, each in shown if each.name == given] or shown
            if len(exact) > 1:
                raise shared_name(given, [vid for vid, _ in exact])
            named = exact or named
        if not named:
            raise UnknownIdError(f"the simulator has no variable {given!r}")
        vid, variable = named[-1]
        return vid, self.variables[vid] if self.own is self.variables else variable

    def ceid(self, given: Id) -> Id:
        return _id_for(
            given, self.events, "event", self.events.items(), is_strict=self.own is not self.variables
        )

    def alid(self, given: Id) -> Id:
        names = ((alid, name) for alid, each in self.alarms.items() for name in (each.name, each.text))
        return _id_for(given, self.alarms, "alarm", names, is_strict=True)

    def __getitem__(self, own: Constant | Variable) -> Any:
        return self.own[own].item.value

    def __setitem__(self, own: Constant | Variable, item: Item) -> None:
        self.own[own].source = item

    def shown(self, vid: Id, kind: str = "") -> Item:
        """A variable's value as the host gets it."""
        item = (self.apart.get((kind, vid)) or self.variables[vid]).item
        return self._padded(item) if self.text_width else item

    def _padded(self, item: Item) -> Item:
        if isinstance(item, L):
            return L(*map(self._padded, item))
        return A(bytes(item).ljust(self.text_width)) if isinstance(item, A) else item

    def set_clock(self, when: datetime) -> None:
        self._clock_was = when, self.seconds()

    def take_time(self, stamp: Any) -> bool:
        """Set the clock as a host says, unless that is no likely time."""
        when = time_or_none(shapes.text(stamp))
        if when is None or not 1900 < when.year < 9000:
            return False
        self.set_clock(when)
        return True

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
            self.trigger_own(Event.GemEquipmentOFFLINE)
        self[Variable.PREVIOUSCONTROLSTATE], self[Variable.CONTROLSTATE] = U1(before), U1(state)
        if state >= LOCAL and state != before:
            self.trigger_own(Event.GemControlStateLOCAL if state == LOCAL else Event.GemControlStateREMOTE)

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

    def end_traces(self, *trids: Id) -> None:
        for trid in self.traces.keys() & trids:
            self.traces.pop(trid).scope.cancel()

    # Messages

    def report(self, rptid: Id, *, annotated: bool) -> L:
        vids = self.reports.get(rptid, ())
        if annotated:
            return L(*(L(self.id_item("VID", vid), self.shown(vid)) for vid in vids))
        return L(*map(self.shown, vids))

    def event_body(self, ceid: Id, *, annotated: bool) -> L:
        reports = (
            L(self.id_item("RPTID", rptid), self.report(rptid, annotated=annotated))
            for rptid in self.links.get(ceid, ())
        )
        form = self.id_forms.get("DATAID", U4)
        dataid = next(self._dataids) & (form._range()[1] if issubclass(form, Integers) else 0xFFFFFFFF)
        return L(self.id_item("DATAID", dataid), self.id_item("CEID", ceid), L(*reports))

    def event_message(self, ceid: Id | None) -> Message | None:
        """None if there is no such event, or it is not enabled."""
        if ceid is None:
            return None
        self[Variable.GEMEVENTTEXT] = A(self.events[ceid])
        self[Variable.PREVIOUSCEID] = self.id_item("CEID", ceid)
        if ceid not in self.enabled:
            return None
        annotated = self[Constant.RPTYPE]
        body = self.event_body(ceid, annotated=annotated)
        if self[Constant.CONFIGEVENTS]:
            return Message(6, 13 if annotated else 11, body, wait=True)
        wait = bool(self[Constant.WBITS6])
        return Message(6, 3, body, wait) if annotated else Message(6, 9, L(B(0), *body), wait)

    def trigger_own(self, event: Event) -> None:
        self.trigger(self.own_events.get(event))

    def trigger(self, ceid: Id | None) -> bool:
        message = self.event_message(ceid)
        return message is not None and self.post(message)

    def alarm_entry(self, alid: Id) -> L:
        alarm = self.alarms[alid]
        return L(B(alarm.category | 0x80 * alarm.is_set), self.id_item("ALID", alid), A(alarm.text))

    def change_alarm(self, alid: Id, is_set: bool) -> bool:
        alarm, id_item = self.alarms[alid], self.id_item("ALID", alid)
        if alarm.is_set == is_set:
            return False
        alarm.is_set = is_set
        serial = self[Variable.ALARMSERIAL] = U4(self[Variable.ALARMSERIAL] + 1)
        self[Variable.ALARMID], self[Variable.ALARMSTATE] = id_item, U1(is_set)
        self[Variable.ALARMTEXT] = A(alarm.text)
        function, body = [
            (1, self.alarm_entry(alid)),
            (71, L(U1(0), L(L(id_item, BOOLEAN(is_set), serial, self.stamp(16))))),
            (73, L(id_item, BOOLEAN(is_set), self.stamp(16))),
        ][self[Constant.CONFIGALARMS]]
        return alarm.enabled and self.post(Message(5, function, body, bool(self[Constant.WBITS5])))


def _id_for(
    given: Id, known: Container[Id], noun: str, names: Iterable[tuple[Id, str]], *, is_strict: bool
) -> Id:
    if given in known:
        return given if isinstance(given, str) else int(given)
    alike = [(each, name) for each, name in names if name and name.casefold() == str(given).casefold()]
    found = [*dict.fromkeys([each for each, name in alike if name == given] or [each for each, _ in alike])]
    if not found:
        raise UnknownIdError(f"the simulator has no {noun} {given!r}")
    if is_strict and len(found) > 1:
        raise shared_name(given, found)
    return found[0]
