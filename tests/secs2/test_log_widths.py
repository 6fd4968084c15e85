"""Logs whose binary values are hex, and show that only by having two digits each."""

import pytest

from gemhost.secs2 import B, parse_sml
from gemhost.secs2._log.stream import LogStream

from .test_log import read
from .test_log_forms import in_lines


def log_of(*items):
    return "".join(f"RX S2F25 W {item} .\n" for item in items)


def bodies(found):
    return [entry.message.body for entry in found]


@pytest.mark.parametrize("other", ["<B [1] 00 >", "<B 02>", "<B[3] 10\n 20 05>", "<B,1 00>"])
def test_two_digits_with_a_leading_zero_are_hex_from_the_start(other, caplog):
    text = log_of("<B [1] 80 >", "<B 0x5>", "<U1 7>", other)
    assert bodies(read(text))[0] == bodies(in_lines(text))[0] == B(0x80)
    assert not caplog.messages


@pytest.mark.parametrize("others", [[], ["<B 0>"], ["<B 00>", "<B 128>"], ["<B 00 5>"], ["<U1 00>"]])
def test_other_widths_leave_it_decimal_with_a_warning(others, caplog):
    text = log_of("<B [1] 80 >", *others)
    assert bodies(read(text))[0] == bodies(in_lines(text))[0] == B(80)
    assert ["line 1" in warning and "binary=" in warning for warning in caplog.messages] == [True, True]


def test_binary_overrules_the_widths():
    assert bodies(read(log_of("<B 00>", "<B 80>"), binary="decimal")) == [B(0), B(80)]


def test_sml_that_people_write_is_not_judged_by_widths(caplog):
    assert parse_sml("S5F3 W <B 80> . S5F4 <B 00> .")[0].body == B(80)
    assert "binary=" in caplog.text


def test_a_piece_of_a_stream_is_judged_as_a_whole(caplog):
    assert bodies(LogStream().feed(log_of("<B 80>", "<B 00>").encode())) == [B(0x80), B(0)]
    assert not caplog.messages


@pytest.mark.parametrize(
    ("values", "expected", "warning"),
    [
        (["00", "80"], [0, 0x80], ""),
        (["00", "0A", "5", "80"], [0, 10, 5, 0x80], ""),
        (["80", "00", "80"], [80, 0, 0x80], "turn out to be hex, but the first, from line 1"),
        (["00", "80", "128"], [0, 0x80, 128], "about line 3 they were read as hex"),
    ],
)
def test_a_stream_that_changes_its_mind_says_so(values, expected, warning, caplog):
    found = in_lines(log_of(*(f"<B {value}>" for value in values)), is_surveyed=False)
    assert bodies(found) == [B(value) for value in expected]
    assert warning in caplog.text and bool(warning) == bool(caplog.text)
