"""Written by `gemhost profile`. The IDs and types of a machine."""

# The vendor's text has letters beyond ASCII.
# ruff: noqa: RUF001, RUF002, RUF003, RUF100

import enum
from typing import Annotated, Any

from gemhost import AlarmEntry, EventEntry, Profile, VariableEntry, Vid


class Variable(enum.IntEnum):
    """Status and data variables."""

    Count = 1
    Temp = 2
    Speed = 3
    Lot_ID = 4
    Zones = 5
    DoorOpen = 6


class Constant(enum.IntEnum):
    """Equipment constants."""

    BeltSpeed = 20


class Event(enum.IntEnum):
    """Collection events."""

    Done = 100
    Other = 101


class Alarm(enum.IntEnum):
    """Alarms."""

    Door = 7
    """Door open."""


Count = Annotated[int, Vid(1)]
"""Boards since the start. Status variable, U4."""

Temp = Annotated[float, Vid(2)]
"""Of the peak zone. Status variable, F4, in °C."""

Speed = Annotated[list[int], Vid(3)]
"""Status variable, U2[], in mm/s."""

Lot_ID = Annotated[str, Vid(4)]
"""Lot ID. Status variable, A."""

Zones = Annotated[list[Any], Vid(5)]
"""Status variable, L."""

DoorOpen = Annotated[bool, Vid(6)]
"""Status variable, BOOLEAN."""

BeltSpeed = Annotated[int, Vid(20)]
"""Constant, U2, from 1, up to 100, by default 50."""

PROFILE = Profile(
    entries=[
        VariableEntry(1, "Count", "SV", "U4", description="Boards since the start"),
        VariableEntry(
            2,
            "Temp",
            "SV",
            "F4",
            units="°C",
            description="Of the peak zone",
        ),
        VariableEntry(3, "Speed", "SV", "U2[]", units="mm/s"),
        VariableEntry(4, "Lot ID", "SV", "A"),
        VariableEntry(5, "Zones", "SV", "L"),
        VariableEntry(6, "DoorOpen", "SV", "BOOLEAN"),
        VariableEntry(20, "BeltSpeed", "EC", "U2", minimum=1, maximum=100, default=50),
        EventEntry(100, "Done", vids=[1, 2]),
        EventEntry(101, "Other"),
        AlarmEntry(7, "Door", text="Door open", category=2),
    ],
)
