"""Acknowledge codes in words. A profile adds to these, or overrides them."""

from collections.abc import Iterable

from ..errors import RefusalDetail, RefusedError, UnknownIdError
from .profile import Profile

_BUSY = "the equipment is busy; try again later"
_NO_SPACE = "the equipment has no space left"
_LOCAL = "the control state is Local"

_MEANINGS: dict[str, dict[int, str]] = {
    "COMMACK": {1: "communication is denied; try again later"},
    "OFLACK": {},
    "ONLACK": {
        1: "not allowed: the operator must set the machine's on-line/off-line switch to on-line "
        "(or connect with online=False to stay off-line)"
    },
    "EAC": {1: "a constant does not exist", 2: _BUSY, 3: "a value is out of range"},
    "TIACK": {1: "the date or time is not valid"},
    "TIAACK": {
        1: "too many variables",
        2: "no more traces are possible: leave another trace first",
        3: "invalid period",
        4: "unknown VID",
        5: "invalid group size",
    },
    "DRACK": {1: _NO_SPACE, 2: "bad format", 3: "an RPTID is already defined", 4: "unknown VID"},
    "LRACK": {
        1: _NO_SPACE,
        2: "bad format",
        3: "a CEID already has links",
        4: "unknown CEID",
        5: "unknown RPTID",
    },
    "ERACK": {1: "unknown CEID"},
    "GRANT": {1: _BUSY, 2: _NO_SPACE, 3: "the DATAID is already in use"},
    "HCACK": {
        1: "unknown command",
        2: "the command cannot be performed now",
        3: "a parameter is invalid",
        5: "the equipment is already in that condition",
        6: "no such object, or on some equipment: " + _LOCAL,
        0x40: _LOCAL,
    },
    "CPACK": {1: "unknown parameter name", 2: "illegal value", 3: "wrong item format"},
    "CEPACK": {
        1: "unknown parameter name",
        2: "illegal value",
        3: "wrong item format",
        4: "the name is not valid in this use",
    },
    "CMDA": {1: "unknown command", 2: "the command cannot be performed now"},
    "RSPACK": {1: "the spool selection is rejected"},
    "STRACK": {
        1: "this stream cannot be spooled",
        2: "unknown stream",
        3: "unknown function",
        4: "the function is a reply",
    },
    "RSDA": {1: _BUSY},
    "VLAACK": {1: "error in the limit definition", 2: "limits cannot be set now"},
    "LVACK": {
        1: "unknown variable",
        2: "the variable cannot have limits",
        3: "the variable is listed twice",
        4: "one of its limits is wrong",
    },
    "LIMITACK": {
        1: "unknown LIMITID",
        2: "the upper bound is above the maximum (LIMITMAX)",
        3: "the lower bound is below the minimum (LIMITMIN)",
        4: "the upper bound is below the lower bound",
        5: "a bound has the wrong format",
        6: "a bound is text that is not a number",
        7: "the limit is defined twice",
    },
    "ACKC5": {1: "unknown ALID"},
    "PPGNT": {
        1: "the equipment already has this recipe",
        2: _NO_SPACE,
        3: "invalid PPID",
        4: _BUSY,
        5: "the equipment will not accept it",
    },
    "ACKC7": {
        1: "permission is not granted",
        2: "length error",
        3: "matrix overflow",
        4: "PPID not found",
        5: "the mode is not supported",
        6: "not done yet: the equipment is busy, or will finish later",
    },
    "ACKC7A": {
        1: "the model (MDLN) differs",
        2: "the revision (SOFTREV) differs",
        3: "invalid command code",
        4: "invalid parameter",
        5: "another fault",
    },
    "ACKC10": {1: "the text will not be displayed", 2: "the terminal is not available"},
}

_UNKNOWN_ID = {
    ("DRACK", 4),
    ("LRACK", 4),
    ("LRACK", 5),
    ("ERACK", 1),
    ("EAC", 1),
    ("TIAACK", 4),
    ("ACKC5", 1),
}
_BAD_FORMAT = {("DRACK", 2), ("LRACK", 2)}
ID_FORMAT_HINT = "; if it wants IDs in another format, set id_format, as in Profile(id_format=secs2.U2)"


class _UnknownIdRefusedError(RefusedError, UnknownIdError):
    """A refusal whose code says that an ID does not exist."""


def _meaning(profile: Profile, name: str, code: int) -> str:
    known = profile.codes.get(name, {}).get(code) or _MEANINGS[name].get(code)
    return known or "an unknown code, which the equipment's manual should explain"


def detail(profile: Profile, subject: object, name: str, code: int) -> RefusalDetail:
    return RefusalDetail(subject, name, code, _meaning(profile, name, code))


def refusal(
    profile: Profile, name: str, code: int, action: str, details: Iterable[RefusalDetail] = ()
) -> RefusedError:
    """The error for a refusal to do `action`, worded to follow "refused to"."""
    meaning, details = _meaning(profile, name, code), tuple(details)
    text = f"the equipment refused to {action}: {name} {code}, {meaning}"
    if details:
        text += f" ({'; '.join(map(str, details))})"
    if (name, code) in _BAD_FORMAT:
        text += ID_FORMAT_HINT
    kind = _UnknownIdRefusedError if (name, code) in _UNKNOWN_ID else RefusedError
    return kind(text, code=code, meaning=meaning, details=details)
