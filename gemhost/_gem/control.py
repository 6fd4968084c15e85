"""GEM's control state: how much the host may do."""

import enum
import re

from ..errors import DataError
from . import shapes
from .profile import Id


class ControlState(enum.IntEnum):
    """How much the host may do. The numbers are those of GEM's variable ControlState.

    Most equipment answers no question while it is off-line, and then the state is just `OFFLINE`.
    """

    OFFLINE = 0
    EQUIPMENT_OFFLINE = 1  # by the operator's switch
    ATTEMPT_ONLINE = 2
    HOST_OFFLINE = 3  # it waits for `go_online()`
    LOCAL = 4  # on-line: it reports, and the operator is in charge
    REMOTE = 5  # on-line: it takes commands

    def __str__(self) -> str:
        return self.name

    @property
    def is_online(self) -> bool:
        """True for `LOCAL` and `REMOTE`."""
        return self >= ControlState.LOCAL


_BY_WORDS = {state.name.replace("_", ""): state for state in ControlState}
_BY_WORDS |= {"ONLINELOCAL": ControlState.LOCAL, "ONLINEREMOTE": ControlState.REMOTE}


def control_state_in(value: object, vid: Id) -> ControlState:
    if isinstance(value, str) and (state := _BY_WORDS.get(re.sub(r"[\W_]", "", value).upper())) is not None:
        return state
    try:
        if not isinstance(value, bool) and 1 <= (number := shapes.number(value)) <= 5:
            return ControlState(number)
    except DataError:
        pass
    raise DataError(f"ControlState (VID {vid!r}) is {value!r:.60}, and GEM's states are 1 to 5")
