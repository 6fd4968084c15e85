"""Asking which events are enabled, so that a subscription can leave them as they were."""

from typing import Any

from ..._gem import shapes
from ..._gem.profile import Id
from ...secs2 import L
from . import id_formats, namelists
from .conversation import Conversation, primary

_MOST_LINKS_LOST = 2  # one may be chance


async def enabled_events(talk: Conversation) -> set[Id] | None:
    """None if the equipment cannot say, or is not to be asked."""
    context = talk.context
    if not context.profile.ask_enabled or context.links_lost_asking >= _MOST_LINKS_LOST:
        return None
    if (vid := context.profile.enabled_events_vid) is not None:
        return await _read(talk, vid)
    try:
        vid = await namelists.standard_vid(talk, "EventsEnabled", keeps_list=False)
        enabled = None if vid is None else await _read(talk, vid)
    finally:
        context.links_lost_asking = 0 if talk.link.lost is None else context.links_lost_asking + 1
        if context.links_lost_asking == _MOST_LINKS_LOST:
            context.log.warning(
                "%s drops the link when it is asked for the variable EventsEnabled (S1F11, S1F3). The host "
                "stops asking, so leaving a subscription may disable an event that another program uses. "
                "With Profile(ask_enabled=False) it never asks",
                context.name,
            )
    return enabled


async def _read(talk: Conversation, vid: Id) -> set[Id] | None:
    ids = talk.context.ids

    def ceids(body: Any) -> set[Id]:
        return {*map(ids.ceid.read, shapes.several(shapes.fields(body, 1)[0]))}

    return await id_formats.look(talk, lambda: primary(1, 3, L(ids.vid.item(vid))), ceids)
