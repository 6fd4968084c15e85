import pickle

import pytest
from hypothesis import given
from hypothesis import strategies as st

from gemhost import DataError
from gemhost.secs2 import (
    BOOLEAN,
    F4,
    F8,
    I1,
    I2,
    I4,
    I8,
    U1,
    U2,
    U4,
    U8,
    A,
    B,
    J,
    L,
    Message,
    W,
    decode,
    encode,
)
from gemhost.secs2._text import DEFAULT_CODEC
from gemhost.secs2._values import decode_values

from ..fuzz.targets import outcome
from .strategies import items

FORMATS = [
    (L(), "01 00", []),
    (L(U4(13), A("x")), "01 02 b1 04 0000000d 41 01 78", [13, "x"]),
    (B(0, 255), "21 02 00 ff", b"\x00\xff"),
    (BOOLEAN(True), "25 01 01", True),
    (BOOLEAN(True, False), "25 02 01 00", [True, False]),
    (A("Hi"), "41 02 48 69", "Hi"),
    (A(), "41 00", ""),
    (J("ｱ¥"), "45 02 b1 5c", "ｱ¥"),
    (W("Aあ"), "49 06 0001 0041 3042", "Aあ"),
    (I8(-2), "61 08 fffffffffffffffe", -2),
    (I1(-128), "65 01 80", -128),
    (I2(-2, 3), "69 04 fffe 0003", [-2, 3]),
    (I4(-1), "71 04 ffffffff", -1),
    (F8(1.5), "81 08 3ff8000000000000", 1.5),
    (F4(-2), "91 04 c0000000", -2.0),
    (U8(2**64 - 1), "a1 08 ffffffffffffffff", 2**64 - 1),
    (U1(7), "a5 01 07", 7),
    (U2([1, 258]), "a9 04 0001 0102", [1, 258]),
    (U4(), "b1 00", []),
]


@pytest.mark.parametrize(("item", "hexed", "value"), FORMATS)
def test_each_format_has_the_bytes_of_the_standard(item, hexed, value):
    assert encode(item) == bytes.fromhex(hexed)
    assert decode(bytes.fromhex(hexed)) == item
    assert decode(bytearray.fromhex(hexed)).value == value
    assert type(item.value) is type(value)


@pytest.mark.parametrize(("size", "header"), [(255, "21 ff"), (256, "22 0100"), (65_536, "23 010000")])
def test_the_fewest_length_bytes_are_written(size, header):
    assert encode(B(bytes(size))) == bytes.fromhex(header) + bytes(size)


@pytest.mark.parametrize("hexed", ["01 01 a5 01 07", "02 0001 a6 0001 07", "03 000001 a7 000001 07"])
def test_more_length_bytes_than_needed_are_read(hexed):
    assert decode(bytes.fromhex(hexed)) == L(U1(7))
    assert decode_values(bytes.fromhex(hexed), DEFAULT_CODEC) == [7]


def test_a_list_of_55000_entries():
    data = bytes.fromhex("02 d6d8") + bytes.fromhex("01 02 b1 04 00000001 41 01 78") * 55_000
    assert decode(data).value == decode_values(data, DEFAULT_CODEC) == [[1, "x"]] * 55_000


@pytest.mark.parametrize(
    ("hexed", "complaint"),
    [
        ("", "ends at byte 0"),
        ("01 02 a5 01 07", "ends at byte 5"),
        ("b1 04 00", "U4 at byte 0 runs past the end"),
        ("b1 03 000000", "3 bytes"),
        ("fd 00", "0xFD"),
        ("b0 00", "0xB0"),
        ("a5 01 07 00", "1 bytes are left over"),
        ("03 ffffff", "runs past the end"),
        ("43 00", "runs past the end"),
        ("01 01" * 101 + "41 00", "nested more than 100"),
    ],
)
@pytest.mark.parametrize("read", [decode, lambda data: decode_values(data, DEFAULT_CODEC)])
def test_malformed_bytes_are_named(read, hexed, complaint):
    with pytest.raises(DataError, match=complaint):
        read(bytes.fromhex(hexed))


def test_too_many_items_are_refused_from_the_list_header():
    data = b"\x03" + (3_000_000).to_bytes(3) + b"\xff" * 6_000_000
    with pytest.raises(DataError, match="more than 3,000,000 items"):
        decode_values(data, DEFAULT_CODEC)


def test_the_deepest_list_still_prints_and_compares():
    item = decode(bytes.fromhex("01 01" * 100 + "41 00"))
    assert str(item).count("<L") == 100
    assert item == decode(encode(item))
    assert len(repr(item)) <= 200
    with pytest.raises(DataError, match="nested"):
        L(item)


@pytest.mark.parametrize(
    ("build", "complaint"),
    [
        (lambda: U1(256), "from 0 to 255, not 256"),
        (lambda: I2(1, 40_000), "not 40000"),
        (lambda: U4(3.7), "whole numbers"),
        (lambda: U4("1"), "whole numbers"),
        (lambda: U8(10**5000), "bits"),
        (lambda: F4(1e39), "32-bit float"),
        (lambda: B(256), "0 to 255"),
        (lambda: BOOLEAN("no"), "True or False"),
        (lambda: A(5), "str or bytes"),
        (lambda: A("中", encoding="latin-1"), "cannot be written"),
        (lambda: A("x", encoding="klingon"), "not a text encoding"),
        (lambda: J("中"), "JIS-8"),
        (lambda: L(1), "L holds items"),
        (lambda: B(bytes(2**24)), "at most 16,777,215"),
        (lambda: Message(128, 1), "stream"),
        (lambda: Message(1, 1, [1]), "body"),
    ],
)
def test_items_are_checked_when_built(build, complaint):
    with pytest.raises(DataError, match=complaint):
        build()


def test_items_are_immutable_hashable_and_picklable():
    item = L(U4(1), A("é"))
    with pytest.raises(AttributeError):
        item.value = 2
    assert {item: 1}[pickle.loads(pickle.dumps(item))] == 1
    assert U4(1) != I4(1)


@pytest.mark.parametrize(
    ("encoding", "text"), [("gbk", "贴片机"), ("shift_jis", "実装機"), ("latin-1", "Maß")]
)
def test_text_keeps_its_bytes_and_lengths_count_bytes(encoding, text):
    raw = text.encode(encoding)
    data = bytes([0x41, len(raw)]) + raw
    assert decode(data, encoding=encoding).value == text
    assert decode(data).value == raw.decode("latin-1")
    assert encode(decode(data)) == encode(A(text, encoding=encoding)) == data


@pytest.mark.parametrize("hexed", ["49 04 0008 82a0", "49 05 0002 e38182", "49 02 3042"])
def test_two_byte_text_in_other_character_sets(hexed):
    assert decode(bytes.fromhex(hexed)).value == "あ"


@given(items)
def test_bytes_round_trip(item):
    assert decode(encode(item)) == item


@given(items, st.integers(0), st.integers(0, 255), st.booleans())
def test_the_fast_path_agrees_with_the_plain_one(item, at, byte, damage):
    data = bytearray(encode(item))
    if damage:
        data[at % len(data)] = byte
    fast = outcome(decode_values, bytes(data), DEFAULT_CODEC)
    assert fast == outcome(lambda: decode(data).value)
