"""SML that has its counts after a comma, or names its message twice. Both readers take it alike."""

from datetime import datetime

import pytest

from gemhost import SmlError
from gemhost.secs2 import U2, U4, A, B, L, Message, parse_item, parse_log, parse_sml

from .test_log import HELLO, messages_of, read

ONLINE = Message(1, 17, None, True)


@pytest.mark.parametrize(
    ("text", "item"),
    [
        ("<U4,1 5>", U4(5)),
        ("<U4, 1 5>", U4(5)),
        ("<U4,2 5 6>", U4(5, 6)),
        ("<U4,0>", U4()),
        ("<B,1 0>", B(0)),
        ("<L,2 <L,0> <A,2 'R1'>>", L(L(), A("R1"))),
        ("<A,5 [MDLN] 'Oven1'>", A("Oven1")),
        ("<L,2 []\n <U2,1 7 [Port ID]>\n <A,0  [OBJSPEC]>\n>", L(U2(7), A())),
        ("<A,8 a [b] #> [CPVAL]>", A("a [b] #>")),
        ("<A,2 12 [CPVAL]>", A("12")),
        ("<A,15 'a\nS1F15 W .\nbcd'>", A("a\nS1F15 W .\nbcd")),
    ],
)
def test_a_count_after_a_comma_is_no_value(text, item):
    sml = f"S2F41 W\n{text}."
    assert parse_sml(sml) == messages_of(read(sml)) == [Message(2, 41, item, True)]


@pytest.mark.parametrize(("text", "item"), [("<U4, 5>", U4(5)), ("<U4, 1, 5>", U4(1, 5)), ("<B,0x01>", B(1))])
def test_a_comma_may_still_stand_before_the_values(text, item):
    assert parse_item(text) == item


@pytest.mark.parametrize("text", ["<U4,2 5>", "<U4,5>", "<L,2 <U4 1>>", "<A,1 'ab'>"])
def test_a_count_after_a_comma_must_be_met(text):
    with pytest.raises(SmlError, match=r"line 2.*after the comma"):
        parse_sml(f"S1F3 W\n{text}")
    assert "after the comma" in parse_log(f"S1F3 W\n{text}").problems[0].reason


@pytest.mark.parametrize("text", ["<A,4 [MDLN]>", "<A,4 MDLN>", "<A,9 GO [RCMD]>", "<U4,1 [CEID]>"])
def test_a_name_is_never_taken_for_the_value(text):
    with pytest.raises(SmlError):
        parse_item(text)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("S1F17 W, S1F17 - Go online\n.", ONLINE),
        ("S1F3 W, S01F03 - Status, part 1. Ports\n<L,0>.", Message(1, 3, L(), True)),
        ("S6F12  S6F12 - Acknowledge\n<B,1 0 [ACKC6]>.", Message(6, 12, B(0))),
    ],
)
def test_a_description_after_the_header_leaves_the_w_bit_alone(text, message):
    assert parse_sml(text) == messages_of(read(text)) == [message]


@pytest.mark.parametrize("rest", [", S1F17 - Go online", ", S1F17 - Go online\n.", ", S1F17 ."])
def test_a_log_line_that_names_its_message_twice(rest):
    (entry,) = read(f"2026-01-05 08:00:00 SEND system=7 S1F17 W{rest}")
    assert (entry.message, entry.time, entry.system) == (ONLINE, datetime(2026, 1, 5, 8), 7)


@pytest.mark.parametrize("title", ['"S2F13"', "“S2F13”", '"S2F13 All constants"', '"Constants"  '])
@pytest.mark.parametrize("gap", ["\n", "\r\n\r\n"])
def test_a_quoted_title_is_a_label(title, gap):
    text, asked = f"{title}{gap}S2F13 W\n<L\n>.", Message(2, 13, L(), True)
    assert parse_sml(text) == parse_sml(text, labels=[title.strip()[1:-1]]) == [asked]


@pytest.mark.parametrize(
    "text", ["S2F13\nS2F13 W <L> .", "'S2F13' W\n'S2F13' W <L>", "S1F17\nS1F17 W", "S1F17 W,\nS1F17"]
)
def test_a_header_that_may_be_a_title_is_refused(text):
    with pytest.raises(SmlError, match=r"line 2.*title or a message: remove it, or end it with a full stop"):
        parse_sml(text)


@pytest.mark.parametrize(
    ("text", "messages"),
    [
        ("S1F1 W\nS1F1 W", [HELLO, HELLO]),
        ("S1F1 .\nS1F1 W", [Message(1, 1), HELLO]),
        ("One: S1F1\nTwo: S1F1 W", [Message(1, 1), HELLO]),
        ('"S1F1"\nS1F17 W', [Message(1, 1), ONLINE]),
    ],
)
def test_two_messages_stay_two(text, messages):
    assert parse_sml(text) == messages
