"""A twin at work: events, alarms and changing values that follow from a seed."""

import itertools
import math
import random
from collections.abc import Iterable

import trio

from .._gem.profile import Id
from .._lists.entries import by_id
from ..secs2 import BOOLEAN, U4, B, Item, L
from ..secs2._items import Integers, Numbers, Text
from ._machine import Machine, Var

_ALARM_EVERY = 5  # events
_SPAN = 100  # of the values of a variable that has no bounds


def _range(variable: Var, lowest: float, highest: float) -> tuple[float, float]:
    low, high = variable.minimum, variable.maximum
    low = low if low is not None and math.isfinite(low) else None
    high = high if high is not None and math.isfinite(high) else None
    if low is None:
        low = 0 if high is None or high > 0 else high - _SPAN
    low = min(max(low, lowest), highest)
    return low, max(low, min(low + _SPAN if high is None else high, highest))


def _made_up(variable: Var, chance: random.Random) -> Item:
    item = variable.item
    form = type(item)
    if isinstance(item, L):
        return item if item else U4(chance.randint(0, _SPAN))  # the shape of a list is not known
    if isinstance(item, Text):
        return form(f"TEXT{chance.randrange(10_000):04}")
    if isinstance(item, B):
        return B(chance.randbytes(len(item)))
    if isinstance(item, BOOLEAN):
        return BOOLEAN(chance.random() < 0.5 for _ in range(len(item)))
    if isinstance(item, Integers):
        low, high = _range(variable, *item._range())
        return form(chance.randint(min(math.ceil(low), int(high)), int(high)) for _ in range(len(item)))
    assert isinstance(item, Numbers)
    low, high = _range(variable, -1e38, 1e38)
    return form(min(max(round(chance.uniform(low, high), 2), low), high) for _ in range(len(item)))


class Producer:
    """Each kind of thing has its own chance, and draws on it only while a host wants some.

    So a host gets the same events from a seed whenever it connects, and whatever else it asks for.
    """

    def __init__(self, machine: Machine, seed: int, speed: float) -> None:
        self._machine, self._seed, self._step = machine, seed, 1 / speed
        self._chances: dict[object, random.Random] = {}

    def _chance(self, *purpose: object) -> random.Random:
        if purpose not in self._chances:
            self._chances[purpose] = random.Random(repr((self._seed, *purpose)))
        return self._chances[purpose]

    def _vary(self, vids: Iterable[Id], purpose: str) -> None:
        for vid in dict.fromkeys(vids):
            variable = self._machine.variables.get(vid)
            if variable is not None and variable.kind != "EC" and not callable(variable.source):
                variable.source = _made_up(variable, self._chance(purpose, vid))

    async def run(self) -> None:
        machine = self._machine
        for tick in itertools.count(1):
            await trio.sleep(self._step)
            self._vary((vid for trace in machine.traces.values() for vid in trace.vids), "trace")
            # GEM's own events come when what they tell of happens.
            if ceids := sorted(machine.enabled - {*machine.own_events.values()}, key=by_id):
                ceid = self._chance("event").choice(ceids)
                reported = (vid for rptid in machine.links.get(ceid, ()) for vid in machine.reports[rptid])
                self._vary([*reported, *machine.event_vids.get(ceid, ())], "event")
                machine.trigger(ceid)
            if tick % _ALARM_EVERY == 0:
                self._change_an_alarm()

    def _change_an_alarm(self) -> None:
        """The one that is set is cleared before the next."""
        enabled = {alid: alarm for alid, alarm in self._machine.alarms.items() if alarm.enabled}
        if standing := [alid for alid, alarm in enabled.items() if alarm.is_set]:
            self._machine.change_alarm(standing[0], False)
        elif enabled:
            self._machine.change_alarm(self._chance("alarm").choice([*enabled]), True)
