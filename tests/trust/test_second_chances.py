"""What the equipment refuses at first, it may grant later. Until then `host.problems` says so."""

import pytest
import trio

import gemhost

from ..model import Model, derived
from ..plant import CEID, Plant
from ..script import SILENCE
from ..wire import a, b, ls, u4


@pytest.mark.parametrize("answer", [ls(b(1), ls()), SILENCE])
async def test_spooling_is_asked_for_again(clock, answer):
    plant = Plant(S2F43=answer)
    async with plant.host(spool=True) as host:
        assert "it does not spool" in host.problems[0]
        plant.answers["S2F43"] = plant.S2F43
        await trio.sleep(70)
        assert (plant.spools, host.problems) == ({5, 6}, [])


async def test_alarms_are_asked_for_again_but_ever_more_rarely(clock):
    plant = Plant(S5F3=b(1), S5F5=ls(ls(b(0), u4(7), a("Jam"))))
    async with plant.host() as host:
        async with host.alarms():
            await trio.sleep(15 * 30)
            assert "it enables no alarm" in host.problems[0] and plant.names().count("S5F3") <= 2 * 5
            plant.answers["S5F3"] = plant.S5F3
            await trio.sleep(2 * 30)
            assert plant.alarms_on and host.problems == []


async def test_a_name_that_was_missing_is_looked_up_again_after_t5(clock):
    plant = Plant()
    async with plant.host() as host:
        for _ in range(2):
            with pytest.raises(gemhost.UnknownIdError):
                await host.read(["Late"])
            plant.names_of[4] = "Late"
        await trio.sleep(10)
        assert await host.read(["Late"]) == {"Late": 4}


@pytest.mark.parametrize("moment", range(1, 12))
async def test_a_stop_while_links_are_replaced_leaves_the_event_reporting(clock, moment):
    """The equipment cannot show the links that it had, so there is no way back."""
    plant = Plant(S6F15="S9F5", S6F19="S9F5", S6F21="S9F5")
    plant.put_up(derived([1]), [1])
    plant.delays = {"all": 0.3}
    async with plant.host(wait=False) as host, host.events(CEID, report=[1, 2], durable=True):
        await trio.sleep(0.3 * moment + 0.1)
    assert plant.model.event(CEID)


@pytest.mark.parametrize("moment", range(1, 8))
async def test_a_stop_before_links_are_replaced_leaves_those_of_others(clock, moment):
    plant = Plant(Model({1, 2}, {CEID}), S6F15="S9F5", S6F19="S9F5", S6F21="S9F5")
    plant.put_up(77, [1])
    plant.delays = {"all": 0.3}
    async with plant.host() as host:
        with trio.move_on_after(0.3 * moment - 0.1):
            await host.events(CEID, report=[1, 2], durable=True).__aenter__()
        was_refused = bool(plant.bodies("S2F35"))  # then the unlinking is under way
        await trio.sleep(10)
    assert plant.model.event(CEID)
    assert 77 in plant.model.event(CEID) or was_refused


async def test_asking_again_for_alarms_is_brief_and_spares_what_the_user_has_disabled(clock):
    plant = Plant(S5F3=b(1), S5F5=ls(*(ls(b(0), u4(alid), a("Jam")) for alid in range(100))))
    async with plant.host() as host, host.alarms():
        before = plant.names().count("S5F3")
        await trio.sleep(45)
        assert 0 < plant.names().count("S5F3") - before < 12
        plant.answers["S5F3"] = plant.S5F3
        await host.disable_alarms(7)
        await trio.sleep(600)
        assert not plant.alarms_on
