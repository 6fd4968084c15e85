"""Text that is padded, stands for a number, or is not UTF-8."""

import copy
import enum
import json
import pickle
from datetime import datetime
from typing import Annotated, Literal

import attrs
import pytest
import trio
import trio.testing
from hypothesis import given, settings
from hypothesis import strategies as st

import gemhost
from gemhost import Profile, Vid
from gemhost.secs2 import A

from ..kit import take
from ..script import Script
from ..wire import OK, _item, a, b, ls, s6f11, u4

HOUSING = b"Geh\xe4use"


class Mode(enum.Enum):
    AUTO = "AUTO"


class Side(enum.IntEnum):
    LEFT = 2


@attrs.frozen
class Wafer:
    lot: Annotated[str, Vid(1)]
    operator: Annotated[str | None, Vid(2)]
    count: Annotated[int, Vid(3)]
    heat: Annotated[float, Vid(4)]
    mode: Annotated[Mode, Vid(5)]
    side: Annotated[Side, Vid(6)]
    slot: Annotated[int | None, Vid(7)]
    grade: Annotated[Literal["A", "B"], Vid(8)]
    began: Annotated[datetime, Vid(9)]
    flags: Annotated[list[bool], Vid(10)]


PADDED = [a("LOT-1   "), a("        "), a("25  "), a("  -1.5e1"), a("AUTO\0\0"), a("02 "), a("  "), a("B ")]
PADDED += [a("260105080000    "), ls(a("1 "), a("0 "))]
REST = 25, -15.0, Mode.AUTO, Side.LEFT, None, "B", datetime(2026, 1, 5, 8), [True, False]


@pytest.mark.parametrize(("strip_text", "texts"), [(True, ("LOT-1", None)), (False, ("LOT-1   ", " " * 8))])
async def test_padded_text(strip_text, texts, clock):
    script, expected = Script(S1F3=ls(*PADDED)), Wafer(*texts, *REST)
    async with (
        script.host(profile=Profile(strip_text=strip_text)) as host,
        host.events(100, report=Wafer) as events,
        host.trace(Wafer, period=1) as samples,
        host.alarms() as alarms,
    ):
        for _ in range(10):  # the later ones go through a compiled decoder
            await script.send("S6F11 W", s6f11(100, (script.rptid(), PADDED)))
        await script.send("S6F1 W", ls(script.bodies("S2F23")[0][2:8], u4(1), a(), ls(*PADDED)))
        await script.send("S5F1 W", ls(b(0x81), u4(7), PADDED[0]))
        records = await take(events, 10) + await take(samples, 1)
        assert [record.data for record in pickle.loads(pickle.dumps(records)) + records] == [expected] * 22
        assert (
            {record.values[1] for record in records} == {texts[0], (await anext(alarms)).text} == {texts[0]}
        )
        assert await host.read(Wafer) == expected
        assert bytes(records[-2].message.body[2][0][1][0]) == b"LOT-1   "


async def test_text_counts_as_a_number_only_if_no_member_of_a_union_takes_it_as_text(clock):
    @attrs.frozen
    class Either:
        time: Annotated[int | datetime, Vid(1)]
        grade: Annotated[int | Literal["1"], Vid(2)]
        count: Annotated[int | datetime, Vid(3)]

    async with Script(S1F3=ls(a("260105080000"), a("1"), a("25"))).host() as host:
        assert await host.read(Either) == Either(datetime(2026, 1, 5, 8), "1", 25)


async def test_a_recipe_body_is_never_stripped(clock):
    script = Script(S7F5=ls(a("R1"), a("  STEP 1  ")))
    async with script.host(profile=Profile(strip_text=True)) as host:
        assert await host.recipes.get("R1") == "  STEP 1  "


@pytest.mark.parametrize(
    "carried",
    [copy.deepcopy, lambda text: pickle.loads(pickle.dumps(text)), lambda text: json.loads(json.dumps(text))],
    ids=["copied", "pickled", "typed in again"],
)
async def test_latin_1_goes_back_as_it_came(carried, clock):
    script = Script(S7F19=ls(a(HOUSING)), S7F5=ls(a(HOUSING), b(1)), S7F17=OK, S10F3=OK, S2F41=ls(b(0), ls()))
    async with script.host() as host:
        name = carried((await host.recipes.list())[0])
        assert name == "Gehäuse"
        await host.recipes.get(name)
        await host.recipes.delete(name)
        await host.terminal.show(name)
        await host.command("PP-SELECT", {"PPID": name})
        await host.terminal.show("Tür")
    assert (script.bodies("S7F5"), script.bodies("S7F17")) == ([a(HOUSING)], [ls(a(HOUSING))])
    assert script.bodies("S2F41") == [ls(a("PP-SELECT"), ls(ls(a("PPID"), a(HOUSING))))]
    assert script.bodies("S10F3") == [ls(b(0), a(HOUSING)), ls(b(0), a("Tür"))]


@pytest.mark.parametrize("order", [1, -1])
async def test_two_recipes_that_differ_only_in_their_encoding(order, clock):
    names = [a(HOUSING), a("Gehäuse")][::order]
    script = Script(S7F19=ls(*names), S7F17=OK)
    async with script.host() as host:
        await host.recipes.delete(*await host.recipes.list())
    assert script.bodies("S7F17") == [ls(*names)]


async def test_text_ids_go_back_as_they_came_and_follow_the_encoding(clock):
    script = Script(S1F11=ls(ls(a(HOUSING), a("Housing"), a())), S1F3=ls(u4(1)))
    async with script.host(profile=Profile(id_format=A)) as host:
        await host.read([(await host.catalog()).variables[0].vid])
    async with script.host(profile=Profile(id_format=A), encoding="gbk") as host:
        await host.read(["温度"])
    assert script.bodies("S1F3") == [ls(a(HOUSING)), ls(a("温度".encode("gbk")))]


async def test_text_from_one_machine_is_written_in_anothers_encoding(clock):
    source, target = Script(S1F3=ls(a(HOUSING))), Script(S10F3=OK)
    async with source.host() as one, target.host(encoding="utf-16-be") as other:
        await other.terminal.show((await one.read([1]))[1] + "!")
        await other.terminal.show(A(b"Geh\xe4use!").value)
    assert target.bodies("S10F3") == [ls(b(0), a("Gehäuse!".encode("utf-16-be")))] * 2


async def test_lines_for_the_operator_keep_their_bytes(clock):
    script = Script(S1F3=ls(a(b"T\xfcr \x85\r\n" + HOUSING + b"\n")), S10F5=OK)
    async with script.host() as host:
        await host.terminal.show((await host.read([1]))[1])
    assert script.bodies("S10F5") == [ls(b(0), ls(a(b"T\xfcr \x85"), a(HOUSING)))]


async def test_a_new_value_keeps_the_constants_spelling(clock):
    script = Script(S2F13=ls(a(HOUSING), a("25  "), a("25  ")), S2F15=OK)
    async with script.host() as host:
        await host.constants.write({1: "Tür", 2: 25, 3: 30})
    assert script.bodies("S2F15") == [ls(ls(u4(1), a(b"T\xfcr")), ls(u4(2), a("25  ")), ls(u4(3), a("30")))]


async def test_such_text_is_plain_text_in_json_and_frames(clock):
    async with Script(S1F3=ls(a(HOUSING), a("x"))).host() as host:
        values = await host.read([1, 2])
    assert type(gemhost.to_jsonable(values)["1"]) is str
    frame = gemhost.to_frame([values])
    assert frame["1"].dtype == frame["2"].dtype


TEXTS = st.binary(max_size=12) | st.sampled_from(
    [HOUSING, b" R1 \0", b"\x87\x90", "Tür".encode(), b"\0\2\xc3\xa4"]
)
WIDTHS = {
    0o10: 1,
    0o11: 1,
    0o31: 1,
    0o32: 2,
    0o34: 4,
    0o30: 8,
    0o51: 1,
    0o52: 2,
    0o54: 4,
    0o50: 8,
    0o44: 4,
    0o40: 8,
}
NUMBERS = st.builds(
    lambda code, data, count: _item(code, WIDTHS[code] * count, data[: WIDTHS[code] * count]),
    st.sampled_from([*WIDTHS]),
    st.binary(min_size=24, max_size=24) | st.just(b"\xff" * 24),
    st.integers(0, 3),
)
LEAVES = NUMBERS | st.builds(
    lambda code, data: _item(code, len(data), data), st.sampled_from([0o20, 0o21, 0o22]), TEXTS
)
ITEMS = st.recursive(
    LEAVES, lambda inner: st.lists(inner, max_size=3).map(lambda items: ls(*items)), max_leaves=5
)


@settings(max_examples=150)
@given(
    constants=st.lists(ITEMS, min_size=1, max_size=4),
    text=TEXTS,
    ppid=LEAVES.filter(lambda item: len(item) > 2 and item[0] >> 2 in (0o10, 0o20, 0o21, 0o22)),
    body=LEAVES.filter(lambda item: len(item) > 2),
    encoding=st.sampled_from([None, "cp932", "gbk", "latin-1"]),
    strip_text=st.booleans(),
)
def test_what_was_read_is_written_back_as_the_same_bytes(constants, text, ppid, body, encoding, strip_text):
    vids = range(1, len(constants) + 1)
    answers = dict.fromkeys(["S2F15", "S7F3", "S10F9"], OK)
    script = Script(
        S2F13=ls(*constants), S1F3=[ls(a(text)), "S9F5"], S7F19=ls(ppid), S7F5=ls(ppid, body), **answers
    )

    async def main():
        async with script.host(encoding=encoding, profile=Profile(strip_text=strip_text)) as host:
            await host.terminal.broadcast((await host.read([99]))[99])
            await host.constants.write(await host.constants.read(vids))
            (name,) = await host.recipes.list()
            await host.recipes.put(name, await host.recipes.get(name))

    trio.run(main, clock=trio.testing.MockClock(autojump_threshold=0.01))
    assert script.bodies("S10F9") == [a(text)]
    assert script.bodies("S2F15") == [
        ls(*(ls(u4(vid), item) for vid, item in zip(vids, constants, strict=True)))
    ]
    assert (script.bodies("S7F5"), script.bodies("S7F3")) == ([ppid], [ls(ppid, body)])
