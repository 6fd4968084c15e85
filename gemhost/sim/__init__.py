"""Simulated GEM equipment, for testing host code. `siplace()` is a ready-made placement machine."""

from ._equipment import Equipment
from ._faults import Faults
from ._placement import SimAlarm, SimEvent, siplace
from ._thread import Running, in_thread

__all__ = ["Equipment", "Faults", "Running", "SimAlarm", "SimEvent", "in_thread", "siplace"]
