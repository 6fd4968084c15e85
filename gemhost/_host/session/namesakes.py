"""Some equipment numbers its classes of variables apart, so that one VID stands for two variables.

A message for one class would then give, or change, the wrong variable for a name of the other.
"""

from collections.abc import Iterable

from ..._gem.profile import Id, names_in
from ...errors import DataError
from . import namelists
from .conversation import Conversation

STATUS, CONSTANTS, REPORTED = ("SV",), ("EC",), ("SV", "DV")

_LISTS = {"SV": "S1F11", "DV": "S1F21", "EC": "S2F29"}
_NOUNS = {"SV": "a status variable", "DV": "a data variable", "EC": "a constant"}
_ADVICE = {
    "SV": "read {!r} with host.read()",
    "DV": "there is no telling whether the equipment would give {!r}",
    "EC": "read {!r} with host.constants.read()",
}


def listed(talk: Conversation, kind: str) -> dict[Id, str]:
    """The folded names of one class, if its list has been asked for."""
    key = "names", kind
    if key not in talk.cache and (entries := talk.cache.get(_LISTS[kind])) is not None:
        talk.cache[key] = {entry.vid: entry.name.strip().casefold() for entry in entries if entry.name}
    return talk.cache.get(key, {})  # type: ignore[no-any-return]


def _names_of(talk: Conversation, vid: Id, name: str) -> dict[str, str]:
    """By class. The profile and the equipment may spell a name differently, so the two are not mixed."""
    entries = names_in(talk.context.profile, "variables").namesakes.get(vid, ())
    names = {entry.kind or "SV": entry.name.casefold() for entry in entries}
    if name in names.values():
        return names
    return {kind: listed(talk, kind)[vid] for kind in _LISTS if vid in listed(talk, kind)}


async def check(talk: Conversation, served: tuple[str, ...], resolved: Iterable[tuple[Id, Id]]) -> None:
    """`resolved` has each ID as it was given, and its VID. A number is taken at its word."""
    for given, vid in resolved:
        if not isinstance(given, str):
            continue
        name = given.casefold()
        if served == CONSTANTS and name == listed(talk, "SV").get(vid):
            await namelists.whole_list(talk, _LISTS["EC"])
        names = _names_of(talk, vid, name)
        own = [kind for kind, each in names.items() if each == name]
        others = [kind for kind in names if kind not in own]
        if own and others and (not {*own} & {*served} or {*others} & {*served}):
            pair = sorted([own[0], others[0]], key=[*_NOUNS].index)
            advice = _ADVICE["DV" if own[0] in served else own[0]].format(given)
            raise DataError(f"{_NOUNS[pair[0]]} and {_NOUNS[pair[1]]} share the VID {vid!r}: {advice}")
