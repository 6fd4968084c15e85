"""The scan for limits must count what the parser would build."""

import re
from unittest import mock

import pytest
from hypothesis import given
from hypothesis import strategies as st

from gemhost import SmlError
from gemhost.secs2 import L, parse_item, parse_sml
from gemhost.secs2._sml import limits, parser
from gemhost.secs2._text import TextCodec

gaps = st.sampled_from(
    [" ", ", ", "\r\n  ", "\u00a0", "\u200b", " * <it's>\n", '// "a" 1\r', "#>\n", "/* <L\n'> */", "/**/"]
)
strings = st.sampled_from(['"a<b>"', "'\"*'", '"// # 1"', "“x y”", "‘>’", '"it\'s"', "0x0A"])
VALUES = {
    "A": strings | st.just('"é実"'),
    "J": strings | st.just('"ｱ"'),
    "W": strings | st.just('"実😀"'),
    "B": st.sampled_from(["0x01", "255"]),
    "bool": st.sampled_from(["T", "false"]),
    "I2": st.sampled_from(["-1", "0x10"]),
    "F8": st.sampled_from(["1.5e3", "-inf", "nan(0x7FF8000000000001)"]),
}


@st.composite
def written(draw, name, parts):
    count = draw(st.sampled_from(["", "[0..9999]", " [ 0 .. 9999 ]"]))
    content = "".join(draw(gaps) + part for part in draw(st.lists(parts, max_size=5)))
    content = content if count else re.sub("^,", " ", content)  # A number after that comma would be a count.
    return f"<{draw(gaps | st.just(''))}{name}{count}{content}{draw(gaps | st.just(''))}>"


leaves = st.one_of(*(written(name, values) for name, values in VALUES.items()))
bodies = st.recursive(leaves, lambda inner: written("L", inner), max_leaves=12)
endings = st.sampled_from(["", " . S1F1 <L>", "\n'S1F3' <U1 1 2 3 4 5 6>", " /* < */ Next: S1F1 <L <L>>"])


def flat(item):
    return [item, *(each for inner in item for each in flat(inner))] if isinstance(item, L) else [item]


def excess(text, max_items, **settings):
    with mock.patch.multiple(limits, **settings):
        return limits.find_excess(text, 0, max_items, TextCodec())


@given(bodies, endings, st.integers(1, 4), st.integers(1, 200), st.integers(1, 40))
def test_items_are_counted_exactly(body, ending, batch, bound, piece):
    count = len(flat(parse_item(body)))
    settings = {"_BATCH": batch, "SHORTEST_TOO_LONG": bound, "_PIECE": piece}
    assert excess(body + ending, count, **settings) is None
    problem, at = excess(body + ending, count - 1, **settings)
    assert problem == f"the message has more than {count - 1} items"
    assert body[at] == "<"


@given(bodies, endings, st.integers(1, 60))
def test_lengths_are_measured_exactly(body, ending, piece):
    longest = max(0 if isinstance(item, L) else len(bytes(item)) for item in flat(parse_item(body)))
    settings = {"SHORTEST_TOO_LONG": 1, "_PIECE": piece}
    assert excess(body + ending, 999, MAX_LENGTH=longest, **settings) is None
    if longest:
        assert excess(body + ending, 999, MAX_LENGTH=longest - 1, **settings)[0].endswith(f"not {longest}")


@given(st.text("<>LA1 \n\"'*/#[]“", max_size=30), st.integers(1, 9), st.integers(1, 9))
def test_the_scan_ends_on_any_text(text, bound, piece):
    excess("<" + text, 999, SHORTEST_TOO_LONG=bound, _PIECE=piece)


def test_the_item_limit_is_for_each_message(monkeypatch):
    monkeypatch.setattr("gemhost.secs2._sml.items.MAX_ITEMS", 2)
    assert len(parse_sml("S1F1 <L <L>> S1F1 <L <L>> . 'S1F1 <L <A '<<'>>")) == 3
    with pytest.raises(SmlError, match="line 2, column 14: the message has more than 2 items"):
        parse_sml("S1F1 <L <L>>\rS1F1 <L <L>  <L>>")


@pytest.mark.parametrize(
    ("opening", "unit", "count", "complaint"),
    [
        ("<L", "<L>", 3_000_000, "column 9000000: the message has more than 3,000,000 items"),
        ("<L <U8", " 1", 2**21, "column 4: an item holds at most 16,777,215 bytes, not 16,777,216"),
    ],
)
def test_text_past_a_limit_is_refused_unparsed(monkeypatch, opening, unit, count, complaint):
    monkeypatch.setattr(parser._Parser, "_format", None)
    with pytest.raises(SmlError, match=complaint):
        parse_item(opening + unit * count + ">")
