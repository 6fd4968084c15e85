"""Siemens SIPLACE placement machines: their profile, IDs and structured variables, from the manuals."""

from ._aliases import *  # noqa: F403 (one for each variable and constant)
from ._ids import Constant, Event, Variable
from ._profile import PROFILE
from ._structures import (
    ComponentBatch,
    FeederErrors,
    FiducialData,
    GantryInfo,
    MtcInfo,
    Pickup,
    PickupInfo,
    PickupResult,
    PlaceInfo,
    PlaceInfoSub1,
    Placement,
    PlacementResult,
    SegmentCounts,
    SegmentInfo,
    SegmentVacuum,
    ShortPlacement,
    TapeInfo,
    TraceAllComponents,
    TracePcbData,
    TraceSingleCircuit,
    VacuumData,
)

__all__ = [
    "PROFILE",
    "ComponentBatch",
    "Constant",
    "Event",
    "FeederErrors",
    "FiducialData",
    "GantryInfo",
    "MtcInfo",
    "Pickup",
    "PickupInfo",
    "PickupResult",
    "PlaceInfo",
    "PlaceInfoSub1",
    "Placement",
    "PlacementResult",
    "SegmentCounts",
    "SegmentInfo",
    "SegmentVacuum",
    "ShortPlacement",
    "TapeInfo",
    "TraceAllComponents",
    "TracePcbData",
    "TraceSingleCircuit",
    "VacuumData",
    "Variable",
]
__all__ += list(PROFILE.variables)
