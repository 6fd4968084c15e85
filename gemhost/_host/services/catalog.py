"""`host.catalog()`: the equipment's lists, completed from the profile."""

from ..._gem.profile import names_in
from ..._gem.tables import Catalog, EventInfo, Table, VariableInfo
from ..delivery.alarms import Alarms
from ..delivery.events import Events
from ..session import namelists
from ..session.conversation import Conversation


async def catalog(talk: Conversation, events: Events, alarms: Alarms) -> Catalog:
    profile = talk.context.profile
    answers = {
        name: await namelists.whole_list(talk, name, patient=name == "S1F11")
        for name in ("S1F11", "S1F21", "S1F23", "S2F29")
    }
    answers["S5F5"] = await alarms.whole_list(talk, needed=False)
    status, data, named_events, constants, alarm_list = (answer or [] for answer in answers.values())
    await events.variables.learn((entry.name, entry.vid) for entry in status + data)
    await events.variables.learn(((entry.name, entry.vid) for entry in constants), are_constants=True)
    await events.names.learn((entry.name, entry.ceid) for entry in named_events)

    variables = {entry.vid: entry for entry in status + data}
    if answers["S1F11"] is None or answers["S1F21"] is None:
        constant_ids = {entry.vid for entry in constants}
        for name, vid in names_in(profile, "variables").pairs():
            if vid not in constant_ids:
                variables.setdefault(vid, VariableInfo(vid, name))
    all_events = {entry.ceid: entry for entry in named_events}
    if answers["S1F23"] is None:
        for name, ceid in names_in(profile, "events").pairs():
            all_events.setdefault(ceid, EventInfo(ceid, name))
    unanswered = tuple(name for name, answer in answers.items() if answer is None)
    return Catalog(
        Table(variables.values()), Table(constants), Table(all_events.values()), Table(alarm_list), unanswered
    )
