"""GEM's standard status variables: the control state, and the alarms that are set."""

import attrs

from ..._gem import shapes
from ..._gem.control import ControlState, control_state_in
from ..._gem.tables import AlarmInfo, Table
from ...errors import AbortedError, DataError, GemError, UnknownIdError
from ..delivery.alarms import Alarms
from ..session import namelists
from ..session.conversation import Conversation, EquipmentOfflineError
from .reading import STATUS, read_items


async def control_state(talk: Conversation) -> ControlState:
    try:
        vid = await namelists.standard_vid(talk, "ControlState")
        if vid is None:
            raise UnknownIdError(
                f"{talk.context.name} lists no single variable named ControlState: "
                'give its VID, as in Profile(variables={"ControlState": 28})'
            )
        return control_state_in((await read_items(talk, STATUS, [vid]))[vid].value, vid)
    except AbortedError as error:
        try:
            await talk.raise_if_offline(error)
        except EquipmentOfflineError:
            return ControlState.OFFLINE
        raise


async def active_alarms(talk: Conversation, alarms: Alarms) -> Table[AlarmInfo]:
    """The variable goes first, since some equipment lists every alarm as cleared."""
    alids = None
    if (vid := await namelists.standard_vid(talk, "AlarmsSet")) is not None:
        value = (await read_items(talk, STATUS, [vid]))[vid].value
        try:
            alids = [] if value in shapes.EMPTY else [*map(alarms.names.format.read, shapes.several(value))]
        except DataError as error:
            raise DataError(f"AlarmsSet (VID {vid!r}) should list ALIDs, but {error}") from None
    if alids:
        await alarms.learn_texts(talk)
        listed = (alarms.listed(alid) or AlarmInfo(alid, True, None, None) for alid in dict.fromkeys(alids))
        return Table(attrs.evolve(entry, is_set=True) for entry in listed)
    if alids is not None:
        return Table()
    try:
        return Table(entry for entry in await alarms.whole_list(talk, needed=True) or () if entry.is_set)
    except GemError as error:
        error.add_note('Without S5F5, give the VID of AlarmsSet: Profile(variables={"AlarmsSet": 24}).')
        raise
