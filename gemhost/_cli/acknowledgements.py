"""Which acknowledge codes a reply holds, and what they mean."""

from collections.abc import Iterator

import gemhost

from .._gem import codes
from ..secs2 import B, Item, L
from ..secs2._items import Integers

# The code is the body, or the first item of its list.
_CODES = {
    "S1F14": "COMMACK",
    "S1F16": "OFLACK",
    "S1F18": "ONLACK",
    "S1F66": "COMMACK",
    "S2F16": "EAC",
    "S2F22": "CMDA",
    "S2F24": "TIAACK",
    "S2F28": "CMDA",
    "S2F32": "TIACK",
    "S2F34": "DRACK",
    "S2F36": "LRACK",
    "S2F38": "ERACK",
    "S2F40": "GRANT",
    "S2F42": "HCACK",
    "S2F44": "RSPACK",
    "S2F46": "VLAACK",
    "S2F50": "HCACK",
    "S5F4": "ACKC5",
    "S6F24": "RSDA",
    "S7F2": "PPGNT",
    "S7F4": "ACKC7",
    "S7F18": "ACKC7",
    "S7F24": "ACKC7",
    "S7F32": "ACKC7",
    "S10F4": "ACKC10",
    "S10F6": "ACKC10",
    "S10F10": "ACKC10",
}

# After the code comes a list of what was wrong: a subject, its code, and maybe more.
_DETAILS = {"S2F42": "CPACK", "S2F44": "STRACK", "S2F46": "LVACK", "S2F50": "CEPACK"}

# The library's table has refusals only.
_NO_REFUSALS = {
    ("ONLACK", 2): "the equipment is already on-line",
    ("HCACK", 4): "accepted; an event will say when it is done",
    ("RSDA", 2): "nothing is spooled",
}


def explain(reply: gemhost.Message, profile: gemhost.Profile) -> Iterator[str]:
    """A line for each code. A reply of an unexpected shape has none."""
    name, parts = _CODES.get(reply.name), _parts(reply.body)
    if name is None or not parts or (code := _code(parts[0])) is None:
        return
    yield f"{reply.name}: {_worded(profile, name, code)}"
    if reply.name in _DETAILS and len(parts) > 1:
        for line in _details(profile, _DETAILS[reply.name], parts[1]):
            yield f"  {line}"


def _details(profile: gemhost.Profile, name: str, listed: Item) -> Iterator[str]:
    rows = _parts(listed)
    if rows and not isinstance(rows[0], L):  # some equipment gives one pair, with no list around it
        rows = [listed]
    for row in map(_parts, rows):
        if len(row) < 2:
            continue
        subject = row[0].value if not isinstance(row[0], B) else _code(row[0])
        if (code := _code(row[1])) is not None:
            lines = [_worded(profile, name, code)]
        else:  # S2F50 answers a parameter that is a list with a list
            lines = list(_details(profile, name, row[1])) if isinstance(row[1], L) else []
        if name == "LVACK" and len(row) > 2:
            lines += [f"limit {line}" for line in _details(profile, "LIMITACK", row[2])]
        yield from (f"{subject}: {line}" for line in lines)


def _parts(item: Item | None) -> list[Item]:
    return [] if item is None else list(item) if isinstance(item, L) else [item]


def _code(item: Item) -> int | None:
    if not isinstance(item, B | Integers) or len(item) != 1:
        return None
    return int(item.value[0] if isinstance(item, B) else item.value)


def _worded(profile: gemhost.Profile, name: str, code: int) -> str:
    meaning = profile.codes.get(name, {}).get(code) or _NO_REFUSALS.get((name, code))
    if meaning is None and code == 0:
        meaning = "accepted"
    return f"{name} {code}, {meaning or codes.detail(profile, None, name, code).meaning}"
