import copy
import pickle

import attrs
import pytest

import gemhost
from gemhost import DataError, EventEntry, Profile, UnknownIdError, VariableEntry, sim, siplace

from ..script import Script
from ..wire import OK, a, ls, parse, u2, u4

SHARED = Profile(
    entries=[VariableEntry(6, "Temp"), VariableEntry(5, "Temp"), VariableEntry(7, "Speed", format="U2")]
)
APART = Profile(
    entries=[
        VariableEntry(1, "Heat", "SV", "U2"),
        VariableEntry(1, "Limit", "EC", "U2", default=9),
        EventEntry(1, "Done"),
    ]
)


def test_a_shared_name_is_an_error_when_it_is_used():
    assert SHARED.variables == {"Speed": 7}
    with pytest.raises(UnknownIdError, match=r"'Temp' stands for several IDs, \[5, 6\]"):
        SHARED.variables["Temp"]


async def test_a_host_and_a_twin_refuse_a_shared_name_until_it_is_settled(clock):
    twin = sim.Equipment.from_profile(SHARED)
    twin[5], twin[6] = 55, 66
    with pytest.raises(UnknownIdError, match="several IDs"):
        twin["Temp"] = 1
    async with twin.serve() as url:
        async with gemhost.connect(url, profile=SHARED) as host:
            with pytest.raises(UnknownIdError, match="several IDs"):
                await host.read(["Temp"])
        async with gemhost.connect(url, profile=attrs.evolve(SHARED, variables={"Temp": 6})) as host:
            assert await host.read(["Temp"]) == {"Temp": 66}


def test_other_entries_bring_their_own_names():
    assert attrs.evolve(SHARED, entries=[VariableEntry(8, "Speed")]).variables == {"Speed": 8}
    assert Profile(variables=SHARED.variables).variables == {"Speed": 7}
    assert SHARED.variables | {"X": 1} == {"Speed": 7, "X": 1}


def test_it_is_pickled_and_copied_whole():
    for other in (pickle.loads(pickle.dumps(SHARED)), copy.deepcopy(SHARED)):
        assert (other, hash(other)) == (SHARED, hash(SHARED))
        with pytest.raises(UnknownIdError):
            other.variables["Temp"]


@pytest.mark.parametrize(
    "make",
    [
        lambda: VariableEntry(1.5),
        lambda: VariableEntry(1, kind="status"),
        lambda: VariableEntry(1, format="U3"),
        lambda: gemhost.AlarmEntry(1, category=200),
        lambda: Profile(entries=["Temp"]),
    ],
)
def test_a_wrong_entry_is_refused(make):
    with pytest.raises(DataError):
        make()


@pytest.mark.parametrize("profile", [APART, Profile()], ids=["by the profile", "by the machine's lists"])
async def test_a_name_never_reaches_another_variable_with_its_vid(profile, clock):
    script = Script(
        S1F11=ls(ls(u4(1), a("Heat"), a())),
        S2F29=ls(ls(u4(1), a("Limit"), u2(), u2(), u2(9), a())),
        S1F3=ls(u2(20)),
        S2F13=ls(u2(9)),
        S2F15=OK,
    )
    async with script.host(profile=profile) as host:
        for wrong in (
            lambda: host.constants.write({"Heat": 5}),
            lambda: host.constants.read(["Heat"]),
            lambda: host.read(["Limit"]),
            host.events(1, report=["Limit"]).__aenter__,
            host.trace(["Limit"], period=1).__aenter__,
        ):
            with pytest.raises(DataError, match="share the VID 1"):
                await wrong()
        assert await host.read(["Heat"]) | await host.constants.read(["Limit"]) == {"Heat": 20, "Limit": 9}
    assert not {"S2F15", "S2F33", "S2F23"} & {*script.names()}


async def test_an_id_that_is_text_is_not_taken_for_another_variables_name(clock):
    profile = Profile(entries=[VariableEntry("temp", "Setpoint"), VariableEntry("T2", "Temp")])
    async with (script := Script(S1F3=ls(u2(1), u2(2)))).host(profile=profile) as host:
        await host.read(["temp", "Temp"])
    assert parse(script.bodies("S1F3")[0])[0] == ["temp", "T2"]


@pytest.mark.parametrize(("revision", "count"), [("505.03", 0), ("", 0), ("503.02", 1)])
async def test_other_software_than_the_profiles_draws_a_warning(revision, count, clock, caplog):
    async with Script().host(profile=Profile(model="HS50", revision=revision)):
        pass
    assert (
        sum("is 'HS50 505.03', but its profile is of 'HS50 503.02'" in each for each in caplog.messages)
        == len(caplog.messages)
        == count
    )


@pytest.mark.parametrize(
    "names", [{}, {"transportwidth": 5}, {"TRANSPORTWIDTH": 5, "CLOCK": siplace.Variable.CLOCK}]
)
async def test_names_given_to_the_siplaces_profile_replace_its_own(names, clock):
    profile = pickle.loads(pickle.dumps(attrs.evolve(siplace.PROFILE, variables=names, events={})))
    assert (profile.variables, profile.events) == (names, {})
    assert [entry.name for entry in profile.entries] == ["CLOCK"] * ("CLOCK" in names)
    script = Script(S1F11=ls(ls(u4(5), a("TransportWidth"), a())), S1F3=ls(u2(1)))
    async with script.host(profile=profile) as host:
        await host.read(["TRANSPORTWIDTH"])
    assert script.bodies("S1F3")[-1] == ls(u4(5))


def test_it_goes_through_a_dict_and_its_views_can_be_reversed():
    assert Profile(**attrs.asdict(siplace.PROFILE)) == siplace.PROFILE
    names = Profile(variables={"A": 1, "B": 2}).variables
    assert [next(reversed(view)) for view in (names.keys(), names.values(), names.items())] == [
        "B",
        2,
        ("B", 2),
    ]
