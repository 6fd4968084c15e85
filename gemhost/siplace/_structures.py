"""The SIPLACE's structured variables, as types for the fields of a report class.

Lengths are in 1/1000 mm, angles in 1/100 degree, vacuum in mbar. Result codes are plain ints, because
they differ between software versions; the enums here compare equal to them.
"""

import enum
from typing import Any, Self, TypeAlias

import attrs

from .._gem.convert import convert
from .._gem.misfit import MisfitError


class PickupResult(enum.IntEnum):
    """Values of `Pickup.result`."""

    INITIAL = 0
    OK = 1
    NOT_OK = 2
    REUSED = 3  # picked in an earlier cycle


class PlacementResult(enum.IntEnum):
    """Values of `Placement.result`."""

    PLACED = 1
    DISCARDED = 2
    POSTPONED = 3


class _Structure:
    __slots__ = ()

    @classmethod
    def __get_pydantic_core_schema__(cls, source: Any, handler: Any) -> dict[str, Any]:
        """Lets a pydantic model have a field of this class, and dump it."""
        dump = {"type": "function-plain", "function": attrs.asdict}
        return {"type": "is-instance", "cls": cls, "serialization": dump}


@attrs.frozen
class Pickup(_Structure):
    """One segment of PICKUPINFOx. `level` is -1 for a feeder; for a tray, `track` is the tower."""

    component: str
    track: int
    feeder_type: int
    level: int
    division: int
    location: int
    result: int
    pickup_vacuum: int
    vacuum: int


@attrs.frozen
class _PlacementStart(_Structure):
    x: int
    y: int
    angle: float
    force_index: int
    reference_designator: str
    component: str
    package_form: int
    result: int
    placement_vacuum: int


@attrs.frozen
class Placement(_PlacementStart):
    """One segment of PLACEINFOx. On a TwinHead, `x`, `y`, `angle` and `vacuum` are not valid."""

    vacuum: int
    data_valid: int
    x_deviation: int
    y_deviation: int
    measured_angle: float
    quality: int
    length: int
    width: int
    lead_pitches: list[int]
    max_lead_deviation: float
    max_ball_deviation: float
    ortho_deviation: float
    lead_count: int


@attrs.frozen
class ShortPlacement(_PlacementStart):
    """One segment of PLACEINFOxSUB1."""

    data_valid: int
    x_deviation: int
    y_deviation: int
    measured_angle: float
    max_lead_deviation: float
    max_ball_deviation: float


@attrs.frozen
class GantryInfo(_Structure):
    """GANTRYINFOx: components on the current board."""

    picked_up: int
    placed: int
    left_to_place: int


@attrs.frozen
class SegmentCounts(_Structure):
    """One segment of SEGMENTINFOx, for the current board."""

    picked_up: int
    pickup_errors: int
    placed: int
    place_errors: int


@attrs.frozen
class SegmentVacuum(_Structure):
    """One segment of VACUUMDATAx, from the reference run. The tolerances are not used."""

    open_nozzle: int
    closed_nozzle: int
    cubic_nozzle: int
    not_cubic_nozzle: int
    dirty_nozzle_tolerance: int
    leaky_nozzle_tolerance: int


@attrs.frozen
class FeederErrors(_Structure):
    """One entry of PICKUPERRORSLOCx. A feeder has -1 (or 255) as `level` and `tower`; a tray as `track`."""

    component: str
    track: int
    feeder_type: int
    level: int
    division: int
    tower: int
    accesses_per_board: int
    vacuum_errors: int
    optical_errors: int
    coplanarity_errors: int


@attrs.frozen
class FiducialData(_Structure):
    """FIDUCIALDATA. For an ink spot, only `name` is valid."""

    name: int
    quality: int
    x: int
    y: int
    x_deviation: int
    y_deviation: int


@attrs.frozen
class MtcInfo(_Structure):
    """MTCINFO, of the matrix tray changer. `filling_level` comes only with MTCfillLevelChanged."""

    number: int
    tower: int
    carrier_module: int
    level: int
    division: int
    filling_level: int | None = None


def _barcoded(value: Any) -> tuple[str, tuple[str, ...], int]:
    """A component's name, its six barcodes without the empty ones at the end, and one number."""
    name, *barcodes, number = convert(value, tuple[str, str, str, str, str, str, str, int])
    while barcodes and not barcodes[-1]:
        barcodes.pop()
    return name, tuple(barcodes), number


@attrs.frozen
class TapeInfo(_Structure):
    """TAPE_INFO."""

    component: str
    barcodes: tuple[str, ...]
    container_size: int

    @classmethod
    def _from_plain(cls, value: Any) -> Self:
        return cls(*_barcoded(value))


@attrs.frozen
class TracePcbData(_Structure):
    """TRACE_PCB_DATA. The manuals give no format for the two times, so they stay text."""

    job: str
    barcode: str
    cluster: str
    setup: str
    started: str
    ended: str
    error_code: int


@attrs.frozen
class ComponentBatch(_Structure):
    """One entry of TRACE_ALL_COMPONENTS."""

    component: str
    barcodes: tuple[str, ...]
    changed: int

    @classmethod
    def _from_plain(cls, value: Any) -> Self:
        return cls(*_barcoded(value))


def _keyed(value: Any, key_type: Any, entry_type: Any) -> dict[Any, Any]:
    """The manuals print key, entry, key, entry in one flat list. A list of pairs is taken too."""
    flat = convert(value, list)
    if not all(type(each) is list for each in flat):
        if len(flat) % 2:
            raise MisfitError(value, "a list of keys, each followed by its entry")
        flat = [flat[at : at + 2] for at in range(0, len(flat), 2)]
    pairs = convert(flat, list[tuple[key_type, entry_type]])
    if len(keyed := dict(pairs)) < len(pairs):
        raise MisfitError(value, "a list whose keys all differ")
    return keyed


@attrs.frozen
class TraceAllComponents(_Structure):
    """TRACE_ALL_COMPONENTS: the component batches on a board, by reference number."""

    batches: dict[int, ComponentBatch]

    @classmethod
    def _from_plain(cls, value: Any) -> Self:
        return cls(_keyed(value, int, ComponentBatch))


@attrs.frozen
class TraceSingleCircuit(_Structure):
    """TRACE_SINGLE_CIRCUIT: for each circuit's name, reference numbers into `TraceAllComponents.batches`."""

    references: dict[str, list[int]]

    @classmethod
    def _from_plain(cls, value: Any) -> Self:
        return cls(_keyed(value, str, list[int]))


PickupInfo: TypeAlias = list[Pickup | None]
"""PICKUPINFOx: an entry for each segment of the head, from segment 1. An idle one has None."""
PlaceInfo: TypeAlias = list[Placement | None]
"""PLACEINFOx: an entry for each segment of the head, from segment 1. An idle one has None."""
PlaceInfoSub1: TypeAlias = list[ShortPlacement | None]
"""PLACEINFOxSUB1: an entry for each segment of the head, from segment 1. An idle one has None."""
SegmentInfo: TypeAlias = list[SegmentCounts | None]
"""SEGMENTINFOx: an entry for each segment of the head, from segment 1. An idle one has None."""
VacuumData: TypeAlias = list[SegmentVacuum | None]
"""VACUUMDATAx: an entry for each segment of the head, from segment 1. An idle one has None."""
