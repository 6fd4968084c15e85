"""A profile from equipment with the habits seen in the field."""

import pytest
import trio

import gemhost
from gemhost import AlarmEntry, EventEntry, Profile, VariableEntry
from gemhost.secs2 import U2, A

from ..script import ABORT, SILENCE, Script
from ..wire import a, b, boolean, f4, ls, parse, u1, u2, u4

VALUES = {1: f4(20.5), 2: a("LOT-1   "), 3: u2(1, 2, 3), 4: ls(), 5: ls(u1(1)), 6: boolean(True)}
FORMATS = {1: "F4", 2: "A", 3: "U2[]", 4: None, 5: "L", 6: "BOOLEAN", 7: None, 20: "F4"}


def asked(message):
    return parse(message.body)[0]


def oven(form=u4, **answers):
    """S1F3 serves only its status variables."""
    usual = {
        "S1F11": ls(*(ls(form(vid), a(f"V{vid}  "), a("mm")) for vid in VALUES)),
        "S1F21": ls(ls(form(7), a("Slot"), a())),
        "S2F29": ls(ls(form(20), a("Speed"), f4(0.1), a("99"), f4(), a("%"))),
        "S1F23": ls(ls(form(50), a("Done"), ls(form(7)))),
        "S5F5": ls(ls(b(0x86), form(9), a("Jam"))),
        "S1F3": lambda message: ls(*(VALUES.get(int(vid), ls()) for vid in asked(message))),
        "S2F13": lambda message: ls(*(f4(50) if int(vid) == 20 else ls() for vid in asked(message))),
    }
    return Script(**usual | answers)


async def learned(script, **options):
    async with script.host(online=False, **options) as host:
        return await host.learn_profile()


def formats(profile):
    return {entry.vid: entry.format for entry in profile.entries if isinstance(entry, VariableEntry)}


async def test_lists_and_formats(clock, caplog):
    profile = await learned(oven())
    assert (profile.model, profile.revision, profile.id_formats, caplog.messages) == (
        "HS50",
        "505.03",
        {},
        [],
    )
    assert formats(profile) == FORMATS
    assert profile.entries[0] == VariableEntry(1, "V1", "SV", "F4", units="mm")
    assert profile.entries[-3:] == (
        VariableEntry(20, "Speed", "EC", "F4", units="%", minimum=0.1, maximum=99.0),
        EventEntry(50, "Done", vids=[7]),
        AlarmEntry(9, "Jam", category=6),
    )


@pytest.mark.parametrize(("form", "item", "vid"), [(u2, U2, 1), (lambda number: a(str(number)), A, "1")])
async def test_equipment_that_takes_only_its_own_id_format(form, item, vid, clock):
    script = oven(form)
    for name in ("S1F3", "S2F13", "S5F5"):
        script.answers[name] = lambda message, usual=script.answers[name]: (
            "S9F7" if b"\xb1" in message.body else usual(message) if callable(usual) else usual
        )
    profile = await learned(script)
    assert profile.id_formats == dict.fromkeys(["VID", "CEID", "ALID"], item)
    assert (profile.variables["V1"], formats(profile)[vid]) == (vid, "F4")


async def test_ids_in_the_smallest_format_that_fits_set_none(clock):
    assert (await learned(oven(lambda number: (u1 if number < 20 else u2)(number)))).id_formats == {}


@pytest.mark.parametrize(
    "refusal", ["S9F7", ABORT, ls(u1(1)), SILENCE], ids=["rejected", "aborted", "a short reply", "ignored"]
)
async def test_one_variable_that_cannot_be_read_costs_the_others_nothing(refusal, clock, caplog):
    script = oven()
    usual = script.answers["S1F3"]
    script.answers["S1F3"] = lambda message: (
        (ls() if asked(message) == [3] and refusal == ls(u1(1)) else refusal)
        if 3 in asked(message)
        else usual(message)
    )
    assert formats(await learned(script)) == FORMATS | {3: None}
    assert "formats are not learned: VID 3" in caplog.text


async def test_ignored_lists_cost_seconds_and_a_file_stands_in(clock, caplog):
    listed = Profile(
        entries=[VariableEntry(1, "Heat", units="C"), VariableEntry(20, "Speed"), EventEntry(50, "Done")]
    )
    profile = await learned(
        oven(**dict.fromkeys(["S1F11", "S1F21", "S2F29", "S1F23"], SILENCE)), profile=listed
    )
    assert trio.current_time() < 20
    assert (formats(profile), profile.events) == ({1: "F4", 20: "F4"}, {"Done": 50})
    assert "no list of its status variables" in caplog.text


async def test_a_slow_or_once_aborted_list_is_still_learned(clock):
    script = oven()
    script.answers["S1F11"] = [ABORT, script.answers["S1F11"]]
    assert formats(await learned(script)) == FORMATS


async def test_the_machine_overrules_a_list_and_says_so(clock, caplog):
    listed = [
        VariableEntry(1, "Pressure", "SV", "U4", description="Another software's"),
        VariableEntry(4, "V4", "SV", "F8", description="No value now"),
        VariableEntry(6, "V6", "SV", "BOOLEAN[]"),
        VariableEntry(8, "Gone", "SV"),
        AlarmEntry(9, "AL_JAM"),
    ]
    profile = await learned(oven(), profile=Profile(entries=listed))
    assert "Pressure" not in profile.variables
    assert formats(profile) == FORMATS | {4: "F8", 6: "BOOLEAN[]", 8: None}
    assert [entry.description for entry in profile.entries if entry.description] == ["No value now"]
    assert profile.entries[-1] == AlarmEntry(9, "AL_JAM", text="Jam", category=6)
    assert "VID 1 is 'V1', not 'Pressure'" in caplog.text
    assert "it does not list these, which stay in the profile: VID 8 ('Gone')" in caplog.text


async def test_a_status_variable_and_a_constant_with_one_vid_keep_their_own_formats(clock):
    script = oven(S2F29=ls(ls(u4(1), a("Limit"), u1(), u1(), u1(), a())), S2F13=ls(u1(3)))
    assert (await learned(script)).entries[:2] == (
        VariableEntry(1, "V1", "SV", "F4", units="mm"),
        VariableEntry(1, "Limit", "EC", "U1"),
    )


async def test_an_odd_entry_is_named_and_the_rest_are_kept(clock, caplog):
    profile = await learned(oven(S1F23=ls(ls(u4(1)), ls(u4(2), a("Done"), u4(7, 8)))))
    assert EventEntry(2, "Done", vids=[7, 8]) in profile.entries
    assert "entries of its events that cannot be read are left out: number 1" in caplog.text


async def test_off_line_equipment_raises(clock):
    with pytest.raises(gemhost.AbortedError):
        await learned(oven(S1F1=ABORT, S1F11=ABORT))


@pytest.mark.parametrize(
    ("value", "kinds"), [(f4(20.5), ["EC"]), (f4(25), ["SV", "EC"]), (u1(3), ["SV", "EC"])]
)
async def test_one_name_and_vid_in_both_lists_are_two_variables_if_they_read_otherwise(value, kinds, clock):
    profile = await learned(oven(S2F29=ls(ls(u4(1), a("V1"), u1(), u1(), u1(), a())), S2F13=ls(value)))
    assert [each.kind for each in profile.entries if each.name == "V1"] == kinds
    async with gemhost.sim.Equipment.from_profile(profile).serve() as url, gemhost.connect(url) as host:
        assert await host.learn_profile() == profile


@pytest.mark.parametrize("value", [u4(), u4(9)])
async def test_the_alarms_that_are_set_are_an_array_however_few(value, clock):
    assert formats(await learned(oven(S1F11=ls(ls(u4(1), a("AlarmsSet"), a())), S1F3=ls(value))))[1] == "U4[]"


async def test_an_empty_text_does_not_get_the_format_of_a_constant_with_its_vid(clock):
    script = oven(S1F11="S9F5", S1F21="S9F5", S2F29="S9F5", S1F3=ls(a()))
    assert formats(await learned(script, profile=Profile(entries=[VariableEntry(20, "Lot")]))) == {20: None}


async def test_a_row_of_no_class_goes_to_the_variable_with_its_name(clock):
    script = oven(S2F29=ls(ls(u4(1), a("Limit"), u1(), u1(), u1(), a())), S2F13=ls(u1(3)))
    listed = Profile(entries=[VariableEntry(1, "Limit", description="The most")])
    entries = (await learned(script, profile=listed)).entries[:2]
    assert [(each.kind, each.description) for each in entries] == [("SV", ""), ("EC", "The most")]
