"""Writes the SIPLACE's aliases from its entries: `python -m tests.gem.siplace_aliases`."""

import re
from pathlib import Path

from gemhost import VariableEntry, siplace
from gemhost._cli.profile.module import alias, type_of

FILE = Path(siplace.__file__).with_name("_aliases.py")
STRUCTURES = {
    r"ALARMSSET|ALARMSENABLED|EVENTSENABLED": "list[int]",
    r"PICKUPINFO\d": "_structures.PickupInfo",
    r"PLACEINFO\d": "_structures.PlaceInfo",
    r"PLACEINFO\dSUB1": "_structures.PlaceInfoSub1",
    r"SEGMENTINFO\d": "_structures.SegmentInfo",
    r"VACUUMDATA\d": "_structures.VacuumData",
    r"GANTRYINFO\d": "_structures.GantryInfo",
    r"PICKUPERRORSLOC\d": "list[_structures.FeederErrors]",
    r"FIDUCIALDATA": "_structures.FiducialData",
    r"MTCINFO": "_structures.MtcInfo",
    r"TAPE_INFO": "_structures.TapeInfo",
    r"TRACE_PCB_DATA": "_structures.TracePcbData",
    r"TRACE_ALL_COMPONENTS": "_structures.TraceAllComponents",
    r"TRACE_SINGLE_CIRCUIT": "_structures.TraceSingleCircuit",
}
HEAD = '''"""A type for each variable and constant. Written by `python -m tests.gem.siplace_aliases`."""

from typing import Annotated, Any

from .._gem.report import Vid
from . import _structures

'''


def text():
    entries = [entry for entry in siplace.PROFILE.entries if isinstance(entry, VariableEntry)]
    blocks = []
    for entry in entries:
        kinds = (kind for pattern, kind in STRUCTURES.items() if re.fullmatch(pattern, entry.name))
        blocks.append("\n".join(alias(entry.name, entry, next(kinds, type_of(entry)), entry.vid)) + "\n")
    return HEAD + "\n".join(blocks)


if __name__ == "__main__":
    FILE.write_text(text(), "utf-8")
