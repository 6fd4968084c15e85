import pytest
import trio
import trio.testing
from hypothesis import assume, given, settings
from hypothesis import strategies as st

import gemhost
from gemhost import AlarmEntry, EventEntry, Profile, VariableEntry, sim, siplace
from gemhost.secs2 import F4, U2, A, L

from ..script import Script
from ..wire import a, b, boolean, f4, f8, i1, i2, ls, parse, u1, u2, u4, u8

OVEN = Profile(
    model="OVEN",
    revision="2",
    id_formats={"VID": U2, "CEID": A},
    entries=[
        VariableEntry(1, "Heat", "SV", "F4", minimum=150, maximum=300),
        VariableEntry(2, "Lot", "DV", "A"),
        VariableEntry(3, "Map", "DV", "L"),
        VariableEntry(4, "SV_CONTROL_STATE", "SV", "B"),
        VariableEntry(5, "AlarmsSet", "SV", "L"),
        VariableEntry(20, "Gap", "EC", "F4", minimum=0, maximum=0.1, default=0.05),
        EventEntry("END", "Done"),
        EventEntry("GO", "Start"),
        AlarmEntry(9, "Jam", category=2),
        AlarmEntry(10, "Door"),
    ],
)


async def learned(url):
    async with gemhost.connect(url, online=False) as host:
        return await host.learn_profile()


async def test_it_has_the_profiles_ids_and_formats_and_no_others(clock):
    twin = sim.Equipment.from_profile(OVEN)
    async with twin.serve() as url, gemhost.connect(url, profile=OVEN) as host:
        assert host.identity == gemhost.Identity("OVEN", "2")
        assert [each.vid for each in (await host.catalog()).variables] == [1, 4, 5, 2, 3]
        async with host.events("Done", report=["Heat", "Map"]) as events:
            twin.trigger("Done", {"Map": [["a", 1], []]})
            body = (await anext(events)).message.body
        assert (body[1], body[2][0][1][0], body[2][0][1][1].value) == (A("END"), F4(150), [["a", 1], []])
        assert (await host.request("S1F11 W <L <U2 1>>")).body == L(L(U2(1), A("Heat"), A()))
        with pytest.raises(gemhost.UnknownIdError):
            await host.read([siplace.Variable.CONTROLSTATE & 0xFFFF])
        with pytest.raises(gemhost.DataError):
            twin["Heat"] = "hot"


async def test_gems_own_variables_follow_its_state(clock):
    twin = sim.Equipment.from_profile(OVEN)
    async with twin.serve() as url, gemhost.connect(url, profile=OVEN) as host:
        twin.control_state = "local"
        twin.set_alarm("Jam")
        assert await host.control_state() is gemhost.ControlState.LOCAL
        assert [(each.alid, each.category) for each in await host.active_alarms()] == [(9, 2)]


async def test_a_list_of_gems_own_may_be_an_array(clock):
    twin = sim.Equipment.from_profile(
        Profile(entries=[VariableEntry(5, "AlarmsSet", "SV", "U2[]"), AlarmEntry(9)])
    )
    async with twin.serve() as url, gemhost.connect(url) as host:
        twin.set_alarm(9)
        assert (await host.request("S1F3 W <L <U4 5>>")).body == L(U2(9))


@pytest.mark.parametrize(
    "other", [VariableEntry(2, "AlarmsSet", "DV"), VariableEntry(1, "AlarmsSet", "EC", "A")]
)
async def test_a_list_of_gems_own_stays_an_array_beside_a_namesake(other, clock):
    profile = Profile(entries=[VariableEntry(1, "AlarmsSet", "SV", "U1[]"), other])
    async with sim.Equipment.from_profile(profile).serve() as url:
        assert (await learned(url)).entries == profile.entries


@pytest.mark.parametrize(
    ("format", "details", "value"),
    [
        ("F4", {"default": 1.23456789012}, pytest.approx(1.2345679)),
        ("F4", {"minimum": 1.23456789012}, pytest.approx(1.2345679)),
        ("B", {"minimum": 3}, b"\3"),
        ("U2[]", {"default": 7}, [7, 7]),
        ("U1", {"default": 300, "minimum": 2}, 2),
        ("F8", {"maximum": 10**30 + 1}, 0),
        ("U2", {"minimum": 0, "maximum": 0, "default": 9}, 9),
    ],
)
async def test_a_constant_starts_at_its_default_or_in_its_range(format, details, value, clock):
    twin = sim.Equipment.from_profile(Profile(entries=[VariableEntry(1, "X", "EC", format, **details)]))
    async with twin.serve() as url, gemhost.connect(url) as host:
        assert await host.constants.read([1]) == {1: value}
        await host.constants.write(await host.constants.read([1]))


async def test_a_constant_keeps_to_its_range(clock):
    async with sim.Equipment.from_profile(OVEN).serve() as url, gemhost.connect(url, profile=OVEN) as host:
        await host.constants.write({"Gap": 0.1})
        with pytest.raises(gemhost.RefusedError, match="out of range"):
            await host.constants.write({"Gap": 0.2})


async def test_a_vid_of_the_profile_does_not_steer_the_simulator(clock):
    profile = Profile(entries=[VariableEntry(siplace.Variable.CONTROLSTATE, "Count", "SV", "U1")])
    async with sim.Equipment.from_profile(profile).serve() as url, gemhost.connect(url) as host:
        assert await host.read(["Count"]) == {"Count": 0}


async def produced(seed, delay=0):
    twin = sim.Equipment.from_profile(OVEN, produce=True, seed=seed, speed=2)
    async with twin.serve() as url:
        await trio.sleep(delay)
        async with gemhost.connect(url, profile=OVEN) as host:
            async with (
                host.alarms() as alarms,
                host.events("Done", "Start", report=["Heat", "Lot"]) as events,
            ):
                began = trio.current_time()
                made = [await anext(events) for _ in range(20)]
                assert 9 <= trio.current_time() - began <= 10.5
                changes = [await anext(alarms) for _ in range(4)]
    return [(each.name, each.data) for each in made], [(each.alid, each.is_set) for each in changes]


async def test_a_seed_gives_the_same_events_and_alarms_whenever_a_host_comes(clock):
    events, alarms = await produced(1)
    assert await produced(1, delay=7.3) == (events, alarms) != await produced(2)
    assert {name for name, _ in events} == {"Done", "Start"}
    assert len({data["Heat"] for _, data in events if 150 <= data["Heat"] <= 300}) == 20
    assert [is_set for _, is_set in alarms] == [True, False, True, False]


async def test_traced_values_change_while_it_produces(clock):
    async with (
        sim.Equipment.from_profile(OVEN, produce=True).serve() as url,
        gemhost.connect(url, profile=OVEN) as host,
    ):
        async with host.trace(["Heat", "Gap"], period=2, samples=3) as trace:
            samples = [sample.data async for sample in trace]
    assert [len({each[name] for each in samples}) for name in ("Heat", "Gap")] == [3, 1]


def test_bad_arguments():
    with pytest.raises(gemhost.DataError, match="made from a gemhost.Profile"):
        sim.Equipment.from_profile("oven.xlsx")
    with pytest.raises(gemhost.DataError, match="speed"):
        sim.Equipment.from_profile(OVEN, speed=0)


# Machines that share no code with the twin.
TEXTS = st.text(max_size=8) | st.sampled_from(["Temp", "ControlState", "Clock", "AlarmsSet", "  x "])
ITEMS = st.one_of(
    *(
        st.lists(st.integers(0, 127), max_size=3).map(lambda values, form=form: form(*values))
        for form in (u1, u2, u8, i1, i2, b)
    ),
    *(
        st.lists(st.floats(width=32), max_size=2).map(lambda values, form=form: form(*values))
        for form in (f4, f8)
    ),
    st.lists(st.booleans(), max_size=2).map(lambda values: boolean(*values)),
    (TEXTS | st.sampled_from(["5", "0.5"])).map(a),
    st.lists(st.just(u1(1)), max_size=2).map(lambda items: ls(*items)),
)
ID_FORMS = st.sampled_from(
    [u4, u2, i2, lambda n: a(str(n)), lambda n: a(f"ID{n}"), lambda n: (u1 if n < 4 else u2)(n)]
)
IDS = st.integers(1, 8)


@st.composite
def machines(draw):
    form = draw(ID_FORMS)
    status, data, constants = (
        draw(st.dictionaries(IDS, st.tuples(TEXTS, TEXTS, ITEMS), max_size=4)) for _ in range(3)
    )
    events = draw(st.dictionaries(IDS, st.tuples(TEXTS, st.lists(IDS, max_size=2)), max_size=3))
    alarms = draw(st.dictionaries(IDS, st.tuples(TEXTS, st.integers(0, 255)), max_size=3))
    served = data | status if draw(st.booleans()) else status

    def names(table):
        return ls(*(ls(form(vid), a(name), a(units)) for vid, (name, units, _) in table.items()))

    def values(table):
        by_id = {parse(form(vid))[0]: value for vid, (_, _, value) in table.items()}
        return lambda message: ls(*(by_id.get(vid, ls()) for vid in parse(message.body)[0]))

    described = (
        ls(form(vid), a(name), draw(ITEMS), draw(ITEMS), draw(ITEMS), a(units))
        for vid, (name, units, _) in constants.items()
    )
    return {
        "S1F11": names(status),
        "S1F21": draw(st.sampled_from([names(data), "S9F5"])),
        "S2F29": ls(*described),
        "S1F23": ls(
            *(ls(form(ceid), a(name), ls(*map(form, vids))) for ceid, (name, vids) in events.items())
        ),
        "S5F5": ls(*(ls(b(code), form(alid), a(text)) for alid, (text, code) in alarms.items())),
        "S1F3": values(served),
        "S2F13": values(constants),
    }


def variables(profile):
    return [each for each in profile.entries if isinstance(each, VariableEntry) and each.kind == "SV"]


@settings(max_examples=150)
@given(machines())
def test_machine_to_profile_to_twin_to_profile_gives_the_same_profile(answers):
    async def there_and_back():
        async with Script(**answers).listening() as url:
            first = await learned(url)
        # In a twin GEM's own variables always have a value, and so a format.
        assume(
            not any(each.name in ("ControlState", "Clock") and not each.format for each in variables(first))
        )
        async with sim.Equipment.from_profile(first).serve() as url:
            second = await learned(url)
        assert (second.entries, second) == (first.entries, first)

    trio.run(there_and_back, clock=trio.testing.MockClock(autojump_threshold=0.001))
