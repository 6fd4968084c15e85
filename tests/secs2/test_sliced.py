"""Work in slices must give what work in one go gives."""

import contextlib
import gc
import tracemalloc
import weakref
from unittest import mock

import pytest
from hypothesis import example, given
from hypothesis import strategies as st

from gemhost import DataError
from gemhost._gem.fast.decoder import ShapeDecoder
from gemhost.secs2 import A, J, L, W, _aging, _arrays, _scan, _sliced, _sliced_leaf, decode, encode
from gemhost.secs2._codec import decode_with
from gemhost.secs2._sliced import header, sliced_check, sliced_items, sliced_plain, sliced_skip, sliced_values
from gemhost.secs2._text import DEFAULT_CODEC, TextCodec
from gemhost.secs2._values import decode_values

from ..benchmarks.limits import chain, many
from ..fuzz.targets import outcome
from ..wire import a, i1, i2, ls, u1, u2, u4
from .strategies import items


def run(work):
    """The result, and the number of slices."""
    slices = 1
    try:
        while True:
            assert next(work) is None
            slices += 1
    except StopIteration as done:
        return done.value, slices


def finish(work):
    return run(work)[0]


@contextlib.contextmanager
def tiny_slices(piece=3):
    with (
        mock.patch.multiple(_sliced, _SLICE=0, _PER_RELEASE=2),
        mock.patch.object(_scan, "_SLICE", 2),
        mock.patch.object(_arrays, "_PIECE", 8),
        mock.patch.object(_sliced_leaf, "_PIECE", piece),
    ):
        yield


def everything(item):
    return [item._depth, *map(everything, item)] if isinstance(item, L) else (item, item.value)


def count(item):
    return 1 + sum(map(count, item)) if isinstance(item, L) else 1


@given(items, st.integers(0), st.binary(max_size=2), st.integers(0, 2), st.booleans())
def test_results_and_errors_agree_with_the_decoders(item, at, insert, cut, tiny):
    sound, codec = encode(item), TextCodec("gbk")
    at %= len(sound)
    for data in (sound, sound[:at] + insert + sound[at + cut :], sound[:at]):
        with tiny_slices() if tiny else contextlib.nullcontext():
            values = outcome(finish, sliced_values(data, codec))
            built = outcome(lambda data: everything(finish(sliced_items(data, codec))), data)
            counted = outcome(finish, sliced_check(data))
        assert values == outcome(decode_values, data, codec)
        assert built == outcome(lambda data: everything(decode_with(data, codec)), data)
        assert counted == outcome(lambda data: count(decode(data)), data)


@given(items)
def test_plain_values_agree(item):
    assert repr(finish(sliced_plain(item))) == repr(item.value)
    with tiny_slices():
        assert repr(finish(sliced_plain(item))) == repr(item.value)


@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-32", "utf-7", "shift_jis", "iso2022_jp"]
)
@given(st.text("aé実装機😀"), st.integers(0, 2), st.binary(max_size=2), st.integers(1, 5))
@example("", 0, b"\xef", 1)
def test_text_cut_inside_a_character_reads_the_same(encoding, text, skip, tail, piece):
    raw = text.encode(encoding, "ignore")[skip:] + tail
    heard, heard_sliced = [], []
    whole = decode_values(a(raw), TextCodec(encoding, heard.append))
    with tiny_slices(piece):
        assert finish(sliced_values(a(raw), TextCodec(encoding, heard_sliced.append))) == whole
        for item in (J(raw), *(W(number.to_bytes(2) + raw) for number in (0, 1, 2, 8))):
            assert finish(sliced_plain(item)) == item.value
    assert heard == heard_sliced


@given(st.lists(items, max_size=5))
def test_a_checked_body_can_be_read_row_by_row(rows):
    data = encode(L(*rows))
    code, size, at = header(data, 0)
    assert (code, size) == (0, len(rows))
    for row in rows:
        with tiny_slices():
            end = finish(sliced_skip(data, at))
        assert data[at:end] == encode(row)
        at = end
    assert at == len(data)


@pytest.mark.parametrize(
    ("hexed", "fields"),
    [("b1 08", (0o54, 8, 3)), ("42 0102", (0o20, 258, 4)), ("03 010203", (0, 66_051, 5))],
)
def test_headers(hexed, fields):
    assert header(b"\xff" + bytes.fromhex(hexed), 1) == fields


@pytest.mark.parametrize("depth", [99, 100])
def test_the_limit_on_nesting(depth):
    data = chain(depth)
    assert outcome(finish, sliced_values(data, DEFAULT_CODEC)) == outcome(decode_values, data, DEFAULT_CODEC)
    assert outcome(finish, sliced_items(data, DEFAULT_CODEC)) == outcome(decode, data)


@pytest.mark.parametrize(
    "data",
    [
        many(u1(1), 50_000),
        many(chain(98), 500),
        i1(*[-9] * 700_000),
        a("é" * 400_000),
        many(a("x" * 999), 999),
    ],
    ids=["flat", "deep", "array", "text", "texts"],
)
def test_every_large_shape_is_cut_up(data):
    item = decode(data)
    for work, whole in (
        (sliced_values(data, DEFAULT_CODEC), item.value),
        (sliced_items(data, DEFAULT_CODEC), item),
        (sliced_plain(item), item.value),
    ):
        result, slices = run(work)
        assert result == whole
        assert slices > 5 or (result == item and not isinstance(item, L))


def test_a_small_body_takes_one_slice():
    assert run(sliced_values(ls(u4(1), a("x")), DEFAULT_CODEC)) == ([1, "x"], 1)
    assert run(sliced_plain(L(A("x")))) == (["x"], 1)


def test_the_item_limit_is_exact():
    assert finish(sliced_check(many(ls(), 2_999_999))) == 3_000_000
    with pytest.raises(DataError, match="more than 3,000,000 items"):
        finish(sliced_check(many(ls(), 3_000_000)))


@pytest.mark.parametrize(
    "read",
    [
        decode_with,
        decode_values,
        lambda data, codec: ShapeDecoder(codec).decode(data, b""),
        lambda data, codec: finish(sliced_values(data, codec)),
    ],
)
def test_nothing_is_built_of_a_body_with_too_many_items(read):
    data = ls(many(ls(), 20_000), many(ls(), 2_980_000))
    tracemalloc.start()
    try:
        with pytest.raises(DataError, match="more than 3,000,000 items"):
            read(data, DEFAULT_CODEC)
        assert tracemalloc.get_traced_memory()[1] < 100_000
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize(("kind", "numbers"), [(i1, 128), (i2, 32_768), (u2, 0)])
def test_long_arrays_of_small_integers_share_their_objects(kind, numbers):
    wanted = [*(range(-numbers, numbers) if numbers else range(65_536))] * (200 if kind is i1 else 2)
    data = kind(*wanted)
    sliced = finish(sliced_values(data, DEFAULT_CODEC))
    for values in (decode(data).value, decode_values(data, DEFAULT_CODEC), sliced):
        assert values == wanted
        assert len(set(map(id, values))) == len(set(wanted))


def test_the_short_arrays_of_a_large_body_share_their_objects_too():
    (one, _), (other, _) = finish(sliced_values(ls(i1(-99, 0), i1(-99, 0)), DEFAULT_CODEC))
    assert one is other


aging = pytest.mark.skipif(not _aging._is_ours_to_use(), reason="this collector is left alone")


def building():
    """Work that is far enough along to have its objects aged."""
    work = sliced_plain(L(*[L()] * 400_000))
    for _ in range(40):
        next(work)
    return work


@aging
def test_no_full_collection_runs_while_many_lists_are_built():
    work, threshold = building(), gc.get_threshold()
    before = gc.get_stats()[2]["collections"]
    finish(work)
    assert gc.get_stats()[2]["collections"] == before
    assert (gc.isenabled(), gc.get_threshold(), gc.get_freeze_count()) == (True, threshold, 0)


@aging
def test_other_garbage_is_still_collected_between_slices():
    class Cycle:
        def __init__(self):
            self.itself = self

    work = building()
    garbage = weakref.ref(Cycle())
    next(work)
    assert garbage() is None


@aging
def test_what_the_program_froze_stays_frozen():
    work = building()
    gc.freeze()
    try:
        assert len(finish(work)) == 400_000
        assert gc.get_freeze_count()
    finally:
        gc.unfreeze()


def test_a_collector_that_is_off_stays_off():
    gc.disable()
    try:
        before = gc.get_stats()
        finish(building())
        assert gc.get_stats() == before
    finally:
        gc.enable()
