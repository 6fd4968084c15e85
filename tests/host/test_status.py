import pytest

import gemhost
from gemhost import AlarmInfo, ControlState, Profile, siplace

from ..script import ABORT, Script
from ..wire import a, b, ls, u1, u2, u4


def named(**vids):
    return ls(*(ls(u4(vid), a(name), a()) for name, vid in vids.items()))


@pytest.mark.parametrize("name", ["ControlState", "GemControlState", "SV_CONTROL_STATE", "Control State "])
@pytest.mark.parametrize(
    ("value", "state"),
    [(u1(4), ControlState.LOCAL), (b(5), ControlState.REMOTE), (a("On-Line/Remote"), ControlState.REMOTE)],
)
async def test_the_control_state_is_found_by_name(name, value, state, clock):
    script = Script(S1F11=named(PreviousControlState=27, **{name: 28}), S1F3=ls(value))
    async with script.host() as host:
        assert await host.control_state() is state
    assert (script.bodies("S1F3"), state.is_online) == ([ls(u4(28))], True)


@pytest.mark.parametrize("profile", [Profile(), Profile(variables={"ControlState": 28})])
async def test_equipment_that_aborts_everything_is_off_line(profile, clock):
    script = Script(S1F1=ABORT, S1F3=ABORT, S1F11=ABORT)
    async with script.host(profile=profile, online=False) as host:
        assert await host.control_state() is ControlState.OFFLINE
    assert (ControlState.OFFLINE.is_online, f"{ControlState.OFFLINE}") == (False, "OFFLINE")


async def test_the_control_state_is_never_guessed(clock):
    profile = Profile(variables={"ControlState": 28})
    async with Script(S1F3=[ABORT, ls(u1(0)), ls(u1(9)), ls(ls())]).host(profile=profile) as host:
        with pytest.raises(gemhost.AbortedError):
            await host.control_state()
        for _ in range(3):
            with pytest.raises(gemhost.DataError, match="states are 1 to 5"):
                await host.control_state()
    for names in (named(Other=1), named(GemControlState=1, SvControlState=2), "S9F5"):
        async with Script(S1F11=names).host() as host:
            with pytest.raises(gemhost.UnknownIdError, match=r"Profile\(variables="):
                await host.control_state()


ALARMS = ls(ls(b(2), u4(7), a("Jam")), ls(b(0x81), u4(8), a("Door")))


@pytest.mark.parametrize("value", [ls(u4(7), u4(9)), u2(7, 9)])
async def test_active_alarms_go_by_the_variable(value, clock):
    async with Script(S1F11=named(AlarmsSet=24), S1F3=[ls(value), ls(ls())], S5F5=ALARMS).host() as host:
        assert await host.active_alarms() == [AlarmInfo(7, True, 2, "Jam"), AlarmInfo(9, True, None, None)]
        assert await host.active_alarms() == []


async def test_without_the_variable_they_go_by_the_list(clock):
    async with Script(S5F5=ALARMS).host() as host:
        assert await host.active_alarms() == [AlarmInfo(8, True, 1, "Door")]
    async with Script().host() as host:
        with pytest.raises(gemhost.RejectedError, match="AlarmsSet"):
            await host.active_alarms()


async def test_the_simulated_siplace(clock):
    async with gemhost.connect("sim://siplace", profile=siplace.PROFILE) as host:
        assert await host.control_state() is ControlState.REMOTE
        async with host.alarms() as alarms:
            alarm = await anext(alarms)
            assert [each.alid for each in await host.active_alarms()] == [alarm.alid]
        await host.go_offline()
        assert await host.control_state() is ControlState.OFFLINE
