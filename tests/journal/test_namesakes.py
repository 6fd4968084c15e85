"""One VID for two variables: a record has one value, and only that variable's name may give it."""

import pytest

import gemhost
from gemhost import Journal, Profile, VariableEntry

from ..plant import CEID, Plant
from ..wire import a, b, ls, parse, u4
from .kit import collecting, connect, filled, fire, take


def variables(vid, *names):
    return ls(*(ls(u4(vid), a(name), a()) for name in names))


def constants(vid, *names):
    return ls(*(ls(u4(vid), a(name), u4(), u4(), u4(9), a()) for name in names))


def values(path, name):
    """Of each event; None where it has no value under this name."""
    found = []
    for event in Journal(path).events(report=[name]):
        try:
            found.append(event.data[name])
        except gemhost.DataError:
            found.append(None)
    return found


async def one_event(path, plant, *, lists=True, **options):
    async with plant.listening() as url, connect(url, path, **options) as host:
        async with host.events(CEID, report=[2, 5]):
            if lists:
                await host.catalog()
            await fire(plant, 1)


async def test_a_constants_name_does_not_give_the_status_variable_with_its_vid(path):
    plant = Plant(S2F29=constants(2, "Limit"), S2F13=ls(u4(9)), S2F23=b(0))
    async with collecting(path, plant, resume=None) as (_, host, _):
        assert await host.constants.read(["Limit"]) == {"Limit": 9}
        await fire(plant, 1)
        async with host.trace(["Temp"], period=1) as samples:
            trid = parse(plant.bodies("S2F23")[-1])[0][0]
            await plant.send("S6F1 W", ls(u4(trid), u4(1), a("260101000000"), ls(u4(1002))))
            await take(samples, 1)
    for read in (Journal(path).events, Journal(path).samples):
        assert [record.data for record in read(report=["temp", 2])] == [{"temp": 1002, 2: 1002}]
        with pytest.raises(gemhost.DataError, match="no value for VID 'Limit'"):
            next(read(report=["Limit"])).data  # noqa: B018


async def test_nor_does_a_constants_name_from_the_profile(path):
    entries = gemhost.VariableEntry(2, "Temp", kind="SV"), gemhost.VariableEntry(2, "Limit", kind="EC")
    journal = await filled(path, 1, profile=gemhost.Profile(entries=entries))
    assert values(path, "Temp") == [1002]
    with pytest.raises(gemhost.DataError, match="no value for VID 'Limit'"):
        next(journal.events(report=["Limit"])).data  # noqa: B018


async def test_two_names_for_one_variable_both_give_its_value(path):
    plant = Plant(S1F11=variables(2, "Temp", "Heat"))
    async with plant.listening() as url, connect(url, path) as host, host.events(CEID, report=["Heat"]):
        await host.catalog()
        await fire(plant, 1)
    assert [event.data for event in Journal(path).events(report=["Temp", "Heat"])] == [
        {"Temp": 1002, "Heat": 1002}
    ]


@pytest.mark.parametrize("by_catalog", [False, True])
async def test_a_data_variable_keeps_its_value_from_a_constant_with_its_vid(path, by_catalog):
    plant = Plant(S2F29=constants(5, "Limit"), S1F21=variables(5, "Lot"))
    async with plant.listening() as url, connect(url, path) as host:
        if by_catalog:
            await host.catalog()
        async with host.events(CEID, report=["Lot"], resume="mes"):
            await fire(plant, 1)
        async with host.events(CEID, report=["Lot"], resume="mes") as events:
            assert [event.data for event in await take(events, 1)] == [{"Lot": 1005}]
    assert [event.data for event in Journal(path).events(report=["Lot"])] == [{"Lot": 1005}]
    with pytest.raises(gemhost.DataError, match="no value for VID 'Limit'"):
        next(Journal(path).events(report=["Limit"])).data  # noqa: B018


@pytest.mark.parametrize(
    ("in_s1f11", "in_s2f29"), [(["Temp", "Limit"], ["Limit"]), (["Temp"], ["Temp", "Limit"])]
)
async def test_one_of_the_two_names_may_be_in_both_lists(path, in_s1f11, in_s2f29):
    await one_event(path, Plant(S1F11=variables(2, *in_s1f11), S2F29=constants(2, *in_s2f29)))
    assert (values(path, "Temp"), values(path, "Limit")) == ([1002], [None])


async def test_a_constant_in_both_lists_is_no_namesake_of_itself(path):
    await one_event(path, Plant(S1F11=variables(2, "Limit"), S2F29=constants(2, "Limit")))
    assert values(path, "Limit") == [1002]


async def test_a_profile_with_the_classes_mixed_up_can_be_corrected(path):
    plant = Plant()
    for temp, limit in (("EC", "SV"), ("SV", "EC")):
        entries = VariableEntry(2, "Temp", kind=temp), VariableEntry(2, "Limit", kind=limit)
        await one_event(path, plant, lists=False, profile=Profile(entries=entries))
    assert (values(path, "Temp")[1], values(path, "Limit")[1]) == (2002, None)


async def test_an_earlier_name_is_not_used_once_its_vid_is_listed_under_another(path):
    plant = Plant(S2F29=constants(5, "Limit"), S1F21="S9F5")
    await one_event(path, plant)
    plant.answers |= {"S2F29": "S9F5", "S1F21": variables(5, "Lot")}
    await one_event(path, plant)
    assert (values(path, "Lot")[1], values(path, "Limit")[1]) == (2005, None)
