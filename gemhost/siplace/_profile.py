"""Where a SIPLACE differs from other GEM equipment."""

from .._gem.profile import Profile
from .._lists.named import Descriptions
from ._entries import ENTRIES
from ._ids import Constant, Event, Variable

_LOCAL = "the control state is Local"
_NOT_GEM_HOST = "the control mode is not GEM-Host"

PROFILE = Profile(
    name="siplace",
    variables={**Variable.__members__, **Constant.__members__},
    events=Event.__members__,
    codes={
        "HCACK": {
            6: _LOCAL,
            7: "the recipe is not in the library",
            8: _NOT_GEM_HOST,
            9: "bad process program body",
        },
        "CPACK": {2: "the value is out of range", 4: "the process program is not in the library"},
        "CMDA": {
            0x40: _LOCAL,
            0x41: "wrong process state",
            0x42: "invalid parameter",
            0x43: "invalid parameter",
        },
        "ACKC7": {
            6: "the equipment is busy",
            7: "the control state is not Remote",
            8: _NOT_GEM_HOST,
            9: "the recipe type is not binary",
        },
        "ACKC10": {3: "the text is longer than 160 characters"},
    },
    size_limit=256_000,
    clock_digits=12,
    spool_state_vid=Variable.SPOOLSTATE,
    enabled_events_vid=Variable.EVENTSENABLED,
    entries=Descriptions(ENTRIES),
)
"""The SIPLACE's names, formats, codes and size limit, for `connect(profile=)`."""
