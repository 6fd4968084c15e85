"""A list is put on one line if it is short, and no leaf is cut to make it so."""

from hypothesis import example, given
from hypothesis import strategies as st

from gemhost.secs2 import BOOLEAN, F4, F8, I8, U1, A, B, J, L, W, parse_item

sizes = st.integers(0, 250)
leaves = st.one_of(
    *(sizes.map(lambda size, kind=kind: kind("x" * size)) for kind in (A, J, W)),
    *(sizes.map(lambda size, kind=kind: kind([0] * size)) for kind in (B, BOOLEAN, U1, I8, F4, F8)),
    sizes.map(lambda size: W("x" * size + "é")),
)


@given(st.lists(leaves, max_size=3))
@example([B(0), W("Please load the next magazine on port two and press start")])
def test_a_list_of_long_leaves_parses_back(items):
    for item in (L(*items), L(L(*items))):
        assert parse_item(str(item)) == item
        assert repr(item).endswith("...>") or parse_item(repr(item)) == item


def test_two_byte_text_of_every_length():
    for size in range(250):
        item = L(W("x" * size))
        assert parse_item(str(item)) == item
        assert repr(item).endswith("...>") or parse_item(repr(item)) == item
