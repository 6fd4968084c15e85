from datetime import datetime

import pytest
import trio

import gemhost
from gemhost import AlarmInfo

from ..kit import DOOR, JAM, simulated, take
from ..script import ABORT, SILENCE, Script
from ..wire import OK, a, b, boolean, ls, u1, u4

LIST = ls(ls(b(0x02), u4(7), a("Jam")), ls(b(0x81), u4(8), a("Door")))
STAMP, WHEN = a("2024022913141516"), datetime(2024, 2, 29, 13, 14, 15, 160_000)


@pytest.mark.parametrize("wait", [" W", ""])
@pytest.mark.parametrize(
    ("name", "body", "reply", "time", "serial"),
    [
        ("S5F1", ls(b(0x82), u4(7), a("Jam")), ("S5F2", OK), None, None),
        ("S5F71", ls(u1(0), ls(ls(u4(7), boolean(True), u4(41), STAMP))), ("S5F72", ls()), WHEN, 41),
        ("S5F73", ls(u4(7), boolean(True), STAMP), ("S5F74", OK), WHEN, None),
    ],
)
async def test_every_form_gives_the_same_alarm(name, body, reply, time, serial, wait, clock):
    script = Script(S5F5=LIST)
    async with script.host() as host, host.alarms() as alarms:
        assert await script.send(name + wait, body) == (reply if wait else None)
        alarm = await anext(alarms)
    assert (alarm.alid, alarm.is_set, alarm.category, alarm.text) == (7, True, 2, "Jam")
    assert (alarm.time, alarm.serial, alarm.message.name) == (time, serial, name)
    assert [(m.name, m.body) for m in script.log[2:4]] == [
        ("S5F5", b"\xb1\x00"),
        ("S5F3", bytes.fromhex("01 02 21 01 80 b1 00")),
    ]


async def test_a_block_of_alarms_on_equipment_without_a_list(clock):
    script = Script()
    async with script.host() as host, host.alarms() as alarms:
        changes = (ls(u4(alid), boolean(False), u4(alid), a("not a time")) for alid in (1, 2))
        await script.send("S5F71 W", ls(u1(0), ls(*changes)))
        got = [(each.alid, each.is_set, each.text, each.time) for each in await take(alarms, 2)]
    assert got == [(1, False, None, None), (2, False, None, None)]


async def test_the_second_forms_of_s5f5_and_s5f3(clock):
    script = Script(
        S5F5=lambda message: LIST if message.body == ls() else SILENCE,
        S5F3=lambda message: ABORT if message.body.endswith(u4()) else OK,
    )
    async with script.host() as host, host.alarms():
        assert script.bodies("S5F3")[1:] == [ls(b(0x80), u4(7)), ls(b(0x80), u4(8))]
        assert script.bodies("S5F5").count(u4()) == 1
        assert trio.current_time() < 3


async def test_listing_and_switching(clock):
    unknown = ls(ls(b(0x02), u4(7), a("Jam")), ls(b(), u4(9), a()))
    script = Script(S5F5=[LIST, unknown], S5F7=ls(ls(b(0x81), u4(8), a("Door"))))
    async with script.host() as host:
        assert await host.list_alarms() == [AlarmInfo(7, False, 2, "Jam"), AlarmInfo(8, True, 1, "Door")]
        with pytest.raises(gemhost.UnknownIdError, match="ALID 9"):
            await host.list_alarms(7, 9)
        assert await host.list_alarms(enabled=True) == [AlarmInfo(8, True, 1, "Door")]
        await host.disable_alarms()
        await host.disable_alarms(7)
        await host.enable_alarms("door")
    assert [m.body for m in script.log[2:]] == [u4(), u4(7, 9), b"", ls(b(0), u4(7)), ls(b(0x80), u4(8))]


async def test_chosen_alarms_stay_enabled_on_exit(clock):
    async with simulated() as (host, equipment):
        await host.enable_alarms(DOOR)
        async with host.alarms("Jam") as alarms:
            equipment.set_alarm(DOOR)
            equipment.set_alarm(JAM)
            equipment.clear_alarm(JAM)
            assert [(each.alid, each.is_set) for each in await take(alarms, 2)] == [(JAM, True), (JAM, False)]
        assert equipment.enabled_alarms == {JAM, DOOR}


async def test_an_unknown_alid_is_rolled_back(clock):
    async with simulated() as (host, equipment):
        await host.enable_alarms(DOOR)
        with pytest.raises(gemhost.UnknownIdError, match="ALID 99: ACKC5 1"):
            async with host.alarms(JAM, DOOR, 99):
                pass
        assert equipment.enabled_alarms == {DOOR}


async def test_a_rollback_spares_an_alarm_that_another_subscription_wants(clock):
    async with simulated(wait=False) as (host, equipment), host.alarms(JAM, 99) as refused, host.alarms(JAM):
        with pytest.raises(gemhost.RefusedError):
            await anext(refused)
        await trio.sleep(1)
        assert equipment.enabled_alarms == {JAM}


async def test_an_unreadable_alarm_list_costs_only_the_texts(clock):
    script = Script(S5F5=a("?"))
    async with script.host() as host, host.alarms(7):
        assert script.bodies("S5F3") == [ls(b(0x80), u4(7))]
