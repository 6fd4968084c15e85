"""A simulated SIPLACE: the manuals' IDs and factory reports, and boards going through one head."""

import enum
import itertools
import math
import random
import re
from typing import Any

import trio

from .._gem.profile import Id
from .._link.settings import Timers
from ..errors import DataError
from ..secs2 import F8, I2, I4, I8, U1, U2, U4, A, B, Item, L
from ..siplace import PROFILE, Constant, Event, PickupResult, PlacementResult
from ..siplace import Variable as V
from ._equipment import Equipment


class SimEvent(enum.IntEnum):
    """CEIDs that exist only in the simulator. A real SIPLACE has such events, under other CEIDs."""

    PickupError = 9_000_001
    PlaceCycle = 9_000_002
    BoardTraced = 9_000_003
    WidthLimit = 9_000_004


class SimAlarm(enum.IntEnum):
    """ALIDs that exist only in the simulator; `host.list_alarms()` gives a real machine's."""

    FeederEmpty = 9_000_101
    VacuumLow = 9_000_102
    CoverOpen = 9_000_103


_ALARMS = {
    SimAlarm.FeederEmpty: ("Feeder empty (simulated)", 6),
    SimAlarm.VacuumLow: ("Vacuum too low (simulated)", 3),
    SimAlarm.CoverOpen: ("Cover open (simulated)", 1),
}

# The first pattern that matches a variable's name gives its format. The rest are lists.
_FORMATS: list[tuple[str, Item]] = [
    (r".*CONVEYORSTATE|.*PROCESSSTATE|MACHINESIDE|SEGMENT|LOCATION|TOWER_ID", U1(0)),
    (r"PCBSIDE.*|WAYOF.*|TRACKONERROR|ERRORINFO.|GANTRY(GROUP)?ID|HEADID|PACKAGEFORM.*|PLACEERROR.*", U2(1)),
    (r".*TRANSPORTWIDTH", I4(160_000)),
    (r"HEIGHTHEAD.", I4(1_250)),
    (r"TRACKNUMBER|DIVISION|LEVEL", I2(1)),
    (r"GUIMESSAGENUMBER", U4(0)),
    (r"LASTERRORCODE", I8(0)),
    (r"GANTRYINFO.", L(I2(0), I2(0), I2(0))),
    (
        r"BCIN.*|PCBBC.*|COMPONENT.*|GUI.*|REFERENCE.*|SOFTWARE.*|.*COMMAND|OPERATOR.*|.*PROGRAM|.*RESETPOINT.*",
        A(),
    ),
    (r"TABLE_ID", A()),
]
_DATA_VARIABLES = {V.COMPONENTBARCODE, V.WAYOFINPUTCOMPONENTBARCODE, *range(V.MACHINESIDE, V.LOCATION + 1)}
_DATA_VARIABLES |= {*range(V.TAPE_INFO, V.TOWER_ID + 1), *range(V.TRACE_PCB_DATA, V.TRACE_SINGLE_CIRCUIT + 1)}

_STAMP = [V.GEMEVENTTEXT, V.CLOCK]
_FACTORY_REPORTS = {
    0: [V.CLOCK],
    1: [V.CLOCK, V.GEMEVENTTEXT],
    4: [*_STAMP, V.TRANSPORTWIDTH, V.TWINTRANSPORTWIDTH],
    5: [*_STAMP, V.PLACEINFO1],
    8: [*_STAMP, V.PICKUPINFO1],
    24: [*_STAMP, V.BCININPUTCONVEYOR, V.PCBSIDEININPUTCONVEYOR],
}
_FACTORY_LINKS = {Event.EqConstChange: 0, Event.CoverOpen: 1, Event.CoverClosed: 1, Event.Bcread: 24}

# Name, track, and how often a pick-up fails.
_COMPONENTS = [
    ("R0201-10K", 3, 0.16),
    ("C0402-100N", 7, 0.08),
    ("LED0603-RED", 11, 0.05),
    ("SOT23-BC847", 15, 0.025),
    ("R0603-1K", 19, 0.012),
    ("SO8-LM358", 23, 0.006),
]
_SEGMENTS = 12
_STEP = 0.1  # seconds between the six stations of a board
_ALARM_EVERY = 6  # boards


def siplace(
    *, seed: int = 0, speed: float = 1, device_id: int = 0, timers: Timers | None = None
) -> Equipment:
    """A placement machine that finishes a board every 0.6 / `speed` seconds. A seed gives the same boards."""
    if not speed > 0:
        raise DataError(f"speed is above 0, not {speed!r}")
    equipment = Equipment(
        "HS50", "505.03", device_id=device_id, timers=timers, name_lists=False, size_limit=PROFILE.size_limit
    )
    for unknown in ((2, 49), (7, 23), (7, 25)):  # its manuals have none of these
        del equipment._server.answers[unknown]
    machine = equipment._machine
    for variable in V:
        if variable not in machine.variables:
            value = next((item for pattern, item in _FORMATS if re.fullmatch(pattern, variable.name)), L())
            units = "um" if re.search("WIDTH|HEIGHT", variable.name) else ""
            equipment.add_variable(
                variable, variable.name, value, units=units, data=variable in _DATA_VARIABLES
            )
    for constant, default in (
        (Constant.INITCOMMSTATE, 1),
        (Constant.SAFE_SPOOL_MODE, 0),
        (Constant.BCREADEREXIST, 1),
    ):
        equipment.add_constant(constant, constant.name, U1(default), minimum=0, maximum=1)
    equipment.add_constant(Constant.MAX_TIME_TO_STOP, "MAX_TIME_TO_STOP", U4(60), units="min")
    equipment.add_constant(Constant.NICKNAME, "NICKNAME", A("SIPLACE"))
    for event in (*Event, *SimEvent):
        equipment.add_event(event, event.name)
    for alid, (text, category) in _ALARMS.items():
        equipment.add_alarm(alid, text, category=category)
    equipment.allow_limits(V.TRANSPORTWIDTH, 50_000, 460_000, event=SimEvent.WidthLimit)
    equipment.recipes["DEMO"] = B(b"simulated placement program")
    reports: dict[Id, list[Id]] = {rptid: [*map(int, vids)] for rptid, vids in _FACTORY_REPORTS.items()}
    machine.factory = reports, {int(ceid): [rptid] for ceid, rptid in _FACTORY_LINKS.items()}
    machine.power_up(forget=True)
    equipment._processes.append(_Line(equipment, seed, speed).run)
    return equipment


class _Line:
    def __init__(self, equipment: Equipment, seed: int, speed: float) -> None:
        self._equipment = equipment
        self._random = random.Random(seed)
        self._step = _STEP / speed
        self._boards = itertools.count(1)
        self._errors = dict.fromkeys(_COMPONENTS, 0)
        equipment[V.PROCESSSTATE] = 2
        equipment.add_command("START", lambda _: self._switch("START", 2, Event.FM_REMOTE_START))
        equipment.add_command("STOP", lambda _: self._switch("STOP", 1, Event.FM_REMOTE_STOP), in_local=True)

    def _switch(self, command: str, state: int, event: Event) -> int:
        equipment = self._equipment
        if equipment[V.PROCESSSTATE] == state:
            return 5
        changes = {V.PREVIOUSPROCESSSTATE: equipment[V.PROCESSSTATE], V.PROCESSSTATE: state}
        equipment.trigger(event, {**changes, V.PREVIOUSCOMMAND: command})
        equipment.trigger(Event.SingleFunction2Process if state == 2 else Event.Process2SingleFunction)
        return 0

    async def run(self) -> None:
        while True:
            if self._equipment[V.PROCESSSTATE] == 2:
                await self._board(next(self._boards))
            else:
                await trio.sleep(self._step)

    async def _pass(self, section: V, arrival: Event, values: dict[V, Any] | None = None) -> None:
        self._equipment.trigger(arrival, {section: 1, **(values or {})})
        await trio.sleep(self._step)
        self._equipment[section] = 0

    async def _board(self, number: int) -> None:
        equipment, chance = self._equipment, self._random
        barcode, started = f"PCB{number:06}", equipment[V.CLOCK]
        await self._pass(V.INPUTCONVEYORSTATE, Event.PCBreachedInputConveyor)
        equipment[V.BCININPUTCONVEYOR], equipment[V.PCBSIDEININPUTCONVEYOR] = barcode, chance.choice((1, 2))
        if equipment[Constant.BCREADEREXIST]:
            equipment.trigger(Event.Bcread)
        width = 160_000 + round(300 * math.sin(number / 2) + chance.gauss(0, 30))
        equipment.trigger(Event.TransportWidthMeasured, {V.TRANSPORTWIDTH: width})
        await trio.sleep(self._step)

        alarm = chance.choice([*SimAlarm]) if number % _ALARM_EVERY == 3 else None
        if alarm:
            equipment.set_alarm(alarm)
        await self._pass(
            V.FIRSTPROCESSINGCONVEYORSTATE,
            Event.PCBreachedFirstProcessingConveyor,
            {V.PCBBCProc1Conv1: barcode},
        )
        self._place()
        await self._pass(
            V.INTERMEDIATECONVEYORSTATE, Event.PCBreachedIntermediateConveyor, {V.PCBBCProc1Conv1: ""}
        )
        await self._pass(
            V.SECONDPROCESSINGCONVEYORSTATE,
            Event.PCBreachedSecondProcessingConveyor,
            {V.PCBBCProc2Conv1: barcode},
        )
        if alarm:
            equipment.clear_alarm(alarm)
        self._trace(barcode, started)
        await self._pass(V.OUTPUTCONVEYORSTATE, Event.PCBreachedOutputConveyor, {V.PCBBCProc2Conv1: ""})

    def _place(self) -> None:
        """One cycle of head 1, with its last segments idle."""
        equipment, chance = self._equipment, self._random
        pickups, placements, counts = [], [], []
        for segment in range(1, chance.randint(9, _SEGMENTS) + 1):
            name, track, failure_rate = component = chance.choice(_COMPONENTS)
            ok = chance.random() >= failure_rate
            vacuum = I4(round(chance.gauss(620 if ok else 210, 15)))
            result = U1(PickupResult.OK if ok else PickupResult.NOT_OK)
            pickups.append(L(A(name), I2(track), U2(8), I2(-1), I2(1), U1(1), result, vacuum, vacuum))
            placements.append(self._placement(segment, name, vacuum, ok))
            counts.append(L(I2(1), I2(not ok), I2(ok), I2(0)))
            if not ok:
                self._errors[component] = min(self._errors[component] + 1, 0xFFFF)
                details = {V.SEGMENT: segment, V.COMPONENTNAME: name, V.TRACKNUMBER: track, V.LOCATION: 1}
                equipment.trigger(SimEvent.PickupError, details)
        idle = [L()] * (_SEGMENTS - len(pickups))
        placed = sum(count[2].value for count in counts)
        errors = (
            L(A(name), I2(track), U2(8), I2(-1), I2(1), U1(255), U2(2), U2(count), U2(0), U2(0))
            for (name, track, _), count in self._errors.items()
        )
        values = {
            V.PICKUPINFO1: L(*pickups, *idle),
            V.PLACEINFO1: L(*placements, *idle),
            V.SEGMENTINFO1: L(*counts, *idle),
            V.GANTRYINFO1: L(I2(len(pickups)), I2(placed), I2(len(pickups) - placed)),
            V.PICKUPERRORSLOC1: L(*errors),
        }
        equipment.trigger(SimEvent.PlaceCycle, values)

    def _placement(self, segment: int, name: str, vacuum: I4, ok: bool) -> L:
        chance = self._random
        result = U1(PlacementResult.PLACED if ok else PlacementResult.DISCARDED)
        target = U4(chance.randrange(5_000, 200_000)), U4(chance.randrange(5_000, 150_000)), F8(9000.0), U1(2)
        deviation = (
            I4(round(chance.gauss(0, 12))),
            I4(round(chance.gauss(0, 12))),
            F8(round(chance.gauss(0, 20))),
        )
        vision = U1(chance.randint(80, 100)), U4(1000), U4(500), L(), F8(0), F8(0), F8(0), U2(2)
        return L(
            *target,
            A(f"{name[0]}{segment}"),
            A(name),
            U2(100),
            result,
            vacuum,
            vacuum,
            U2(1),
            *deviation,
            *vision,
        )

    def _trace(self, barcode: str, started: str) -> None:
        batches: list[Item] = []
        for reference, (name, track, _) in enumerate(_COMPONENTS, 1):
            batches += U4(reference), L(A(name), A(f"REEL{track:04}"), *[A()] * 5, U1(0))
        board = ("DEMO", barcode, "PANEL", "SETUP1", started, self._equipment[V.CLOCK])
        values = {
            V.TRACE_PCB_DATA: L(*map(A, board), U1(0)),
            V.TRACE_ALL_COMPONENTS: L(*batches),
            V.TRACE_SINGLE_CIRCUIT: L(A("CIRCUIT1"), L(*batches[::2])),
        }
        self._equipment.trigger(SimEvent.BoardTraced, values)
