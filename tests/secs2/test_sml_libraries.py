"""SML as other programs' message libraries have it."""

import pytest
from hypothesis import given
from hypothesis import strategies as st

from gemhost import DataError, SmlError
from gemhost.secs2 import BOOLEAN, U4, A, B, J, L, Message, W, parse_item, parse_sml
from gemhost.secs2._sml import parser

ENABLE_ALL = "S5F3 W <L <B [1] 80> <U4 [0]>> ."


def test_bare_binary_is_decimal_with_a_warning_that_names_both_readings(caplog):
    assert parse_sml("S1F1 W .\n" + ENABLE_ALL + ENABLE_ALL)[1].body == L(B(0x50), U4())
    (warning,) = caplog.messages
    assert all(words in warning for words in ("line 2", "0x50", "0x80", "binary="))


@pytest.mark.parametrize("other", ["S2F25 W <B 0A> .", "S2F25 W <B 1 ff> .", "S2F25 W <L <B c>> ."])
def test_one_hex_letter_makes_the_whole_text_hex(other, caplog):
    assert parse_sml(ENABLE_ALL + other)[0].body == parse_sml(other + ENABLE_ALL)[1].body == L(B(0x80), U4())
    assert not caplog.messages


def test_letters_outside_bare_binary_do_not_make_it_hex():
    assert parse_item("<L <B 0xFF 80> <A '<B FF>'> <BOOLEAN F> /* <B FF> */>")[0] == B(255, 80)


@pytest.mark.parametrize(("binary", "byte"), [("hex", 0x80), ("decimal", 0x50)])
def test_binary_says_which(binary, byte, caplog):
    assert parse_sml(ENABLE_ALL, binary=binary)[0].body == L(B(byte), U4())
    assert not caplog.messages


@pytest.mark.parametrize("item", ["<B 0 09 0x80>", "<B 128>", "<B 80 200>", "<U1 80>"])
def test_no_warning_where_there_is_one_reading(item, caplog):
    parse_item(item)
    assert not caplog.messages


def test_hex_covers_every_byte_and_no_number():
    item = parse_item('<L <B 0F> <A "a" 0D 0A 41> <BOOLEAN FF F> <U4 10>>')
    assert (item[1], bytes(item[2]), item[3]) == (A("a\r\nA"), b"\xff\0", U4(10))


@pytest.mark.parametrize(
    ("text", "binary", "complaint"),
    [
        ("<L <B FF> <B 128>>", None, "'128' is no byte in hex"),
        ("<B FF>", "decimal", "'FF' is hex"),
        ("<B EAC>", "hex", "placeholder"),
        ("<A AB>", "hex", "placeholder"),
    ],
)
def test_binary_that_fits_neither_reading(text, binary, complaint):
    with pytest.raises(SmlError, match=complaint):
        parse_item(text, binary=binary)


def test_an_unknown_kind_of_binary():
    with pytest.raises(DataError, match='"hex", "decimal" or None'):
        parse_sml("S1F1", binary="octal")


@pytest.mark.parametrize(
    "label",
    [
        "S1F3_Status(All)",
        "S1F3",
        "S1F3_Spool(S5,S6)",
        "Range(2002~3)",
        "S1F3 ask for status",
        "Lot #1, H->E",
        "Set(12:00)",
        "v1.2/状态",
        "if (idle)",
    ],
)
@pytest.mark.parametrize("ending", [" .", "\n", " . "])
def test_any_label(label, ending):
    text = f"S1F1 W{ending}{label}: S1F3 W <L> ."
    assert parse_sml(text) == [Message(1, 1, None, True), Message(1, 3, L(), True)]
    assert parse_sml(text, labels=[label]) == [Message(1, 3, L(), True)]


def test_a_label_does_not_swallow_a_message():
    assert len(parse_sml("S1F1 W Next: S1F3 . S1F17 W.Last(1): S1F5")) == 4
    assert parse_sml("S1F1 Next: S1F3") == [Message(1, 1), Message(1, 3)]
    assert parse_sml("S1F1# was: S1F3\n<L>") == [Message(1, 1, L())]


@pytest.mark.parametrize(
    "label", ["S2F41 START", "S2F41 1001", "S2F41.START", "S2F41 W", "S2F41 #1", "s02f41, GO", "S2F41 v1.2"]
)
@pytest.mark.parametrize("rest", [" S2F41 W <L>.", " S2F41 W\n<L>\n.", "\nS2F41 W <L>"])
def test_a_label_may_open_with_the_name_of_its_message(label, rest):
    text, command = f"S1F1 W\n{label}:{rest}", Message(2, 41, L(), True)
    assert parse_sml(text) == [Message(1, 1, None, True), command]
    assert parse_sml(text, labels=[label]) == [command]


@pytest.mark.parametrize(
    "text",
    [
        "S1F1 W . Clock: S2F17 W .",
        "S1F1 W Clock: S2F17 W",
        "S1F1 W . Again: S1F1 W .",
        "S1F1 W.Again: S1F1 W.",
        "S1F1. Again: S1F1.",
        "One: S1F1 W Two: S1F1 W",
        "One: S1F1 Two: S1F3",
        "S1F1 W * then:\nS1F1 W",
        "S1F1 // then:\nS1F1",
    ],
)
def test_two_messages_with_a_colon_between_them(text):
    assert len(parse_sml(text)) == 2


@pytest.mark.parametrize(
    "text",
    [
        "S6F11 Ack: S6F12 <B 0>",
        "S6F11.Ack: S6F12 <B 0>",
        "S2F23 W Trace: S2F23 W <L>",
        "S2F41 #1: S2F49 W\n<L>",
        "S2F41 * 2: S2F41 W\n<L>",
        "Commands:\nS2F41 START: S2F41 W <L>",
    ],
)
def test_what_can_be_a_label_or_a_message_is_refused(text):
    with pytest.raises(SmlError, match="one label, or a message"):
        parse_sml(text)


@pytest.mark.parametrize(
    "text",
    [
        "S1F1 W and then: S1F3",
        "first S1F1 W . Next: S1F3",
        "never // this: S2F41 W",
        "; Old: S2F41 W",
        "' Old: S2F41 W",
        "S1F1\nW(x): S1F3",
    ],
)
def test_a_label_that_hides_a_message_or_a_comment_is_refused(text):
    with pytest.raises(SmlError):
        parse_sml(text)


LIBRARY = """
Hello: S1F1 W .
HelloBack: S1F2 <L> .
Status(All): S1F3 W <L> .
Status(One): S1F3 W <L [1] <U4 7>> .
Enable: S5F3 W <L <B 80> <U4>> .
Faulty: S1F3 W <L [3] <U1 1010> <U4 VID>> .
Twice: S1F15 W . Twice: S1F17 W .
Same: S1F1 W . Same: S1F1 W . same: S2F17 W .
"""


def test_labels_pick_messages_in_the_order_given(caplog):
    picked = parse_sml(LIBRARY, labels=["Status(One)", "hello", "Same", "same"])
    assert [message.name for message in picked] == ["S1F3", "S1F1", "S1F1", "S2F17"]
    assert picked[0].body == L(U4(7))
    assert not caplog.messages


def test_a_message_that_is_not_picked_still_shows_that_the_library_is_hex():
    assert parse_sml(LIBRARY + "Loop: S2F25 W <B FF> .", labels=["Enable"])[0].body[0] == B(0x80)


@pytest.mark.parametrize(
    ("text", "label", "complaint"),
    [
        (LIBRARY, "Status", r"did you mean 'Status\(All\)', 'Status\(One\)'"),
        (LIBRARY, "Helo", "did you mean 'Hello'"),
        (LIBRARY, "zzz", "the labels are 'Hello', 'HelloBack'"),
        (LIBRARY, "Twice", r"2 different messages \(S1F15, S1F17\)"),
        (LIBRARY, "Faulty", "line 7.*0 to 255"),
        (LIBRARY + "Open: S1F3 W <L", "Hello", "to close the L"),
        ("S1F1 W .", "Hello", "has no labels"),
    ],
)
def test_labels_that_pick_nothing_sound(text, label, complaint):
    with pytest.raises(SmlError, match=complaint):
        parse_sml(text, labels=[label])


@pytest.mark.parametrize(
    ("text", "item"),
    [
        ("<A[1] ''>", A()),
        ('<A[40] "R1">', A("R1")),
        ('<A[40] "a" 0x0A "b">', A("a\nb")),
        ("<L <J [9] 'ｱ'> <W [9] 'é'>>", L(J("ｱ"), W("é"))),
        ("<L <A[1] ''> <A[1] 'START'>>", L(A(), A("START"))),
        ("<L [...] <U4 21>>", L(U4(21))),
        ("<L [ … ] <U4 [] 1 2> <BOOLEAN [..] T>>", L(U4(1, 2), BOOLEAN(True))),
        ('<A [8] "say "hi"">', A('say "hi"')),
        ("<A [4] 'it's' >", A("it's")),
        ('<A [6] "é "x"">', A('é "x"')),
        ('<A [7] "a "5" b">', A('a "5" b')),
        ('<A [4] "a""b">', A('a""b')),
        ('<A [14] "<a b="c">x</a>">', A('<a b="c">x</a>')),
        ('<L <A [6] "a"> b"">>', L(A('a"> b"'))),
        ('<A [7] "one\ntwo">', A("one\ntwo")),
        ('<A [8] "one\r\ntwo">', A("one\r\ntwo")),
        ('<A [7] "one\r\ntwo">', A("one\ntwo")),
        ('<A [4] "a.\rb">', A("a.\rb")),
        ('<A [3] "a\rb">\r', A("a\nb")),
        ('<A [2] "a" "b">', A("ab")),
        # The count of the first text also fits the last quote, but the list's count rules that out.
        ('<L [2] <A[10] "R1"> <A "x">>', L(A("R1"), A("x"))),
    ],
)
def test_counts(text, item):
    assert parse_item(text) == item


@pytest.mark.parametrize(
    ("text", "complaint"),
    [
        ('<A [5] "a" "b">', "two ways"),
        ('<L <A[10] "R1"> <A "x">>', "two ways"),
        ('<A[20] "R1"> . S7F5 W <A "xy">', "two ways"),
        ('<A [2] "abc">', "holds 3"),
        ('<A [1] "abc">', "holds 3"),
        ("<A [40]>", "holds 0"),
        ('<A [40] "a "5" b">', "holds 5"),
        ('<A [9] "say "hi"">', "placeholder"),
        ('<A "one\ntwo">', "no closing quote"),
        ("<U4 [2] 1>", "holds 1"),
        ("<B [4] 0x01>", "holds 1"),
    ],
)
def test_counts_that_leave_a_doubt(text, complaint):
    with pytest.raises(SmlError, match=complaint):
        parse_sml(f"S7F5 W {text}")


@given(st.text("a\"' <>\n*é", max_size=12), st.sampled_from("\"'"))
def test_counted_text_is_read_exactly_or_refused(text, quote):
    try:
        item = parse_item(f"<L [1] <A [{len(text.encode())}] {quote}{text}{quote}>>")
    except SmlError:
        assert quote in text
    else:
        assert item == L(A(text))


def test_text_that_its_count_ends_does_not_hide_a_body_past_the_limit(monkeypatch):
    monkeypatch.setattr("gemhost.secs2._sml.items.MAX_ITEMS", 3)
    text = 'S1F1 <L <A [3] "a\nb"> <L> <L>>'
    with monkeypatch.context() as unscanned:
        unscanned.setattr("gemhost.secs2._sml.items.find_excess", lambda *_: None)
        with pytest.raises(SmlError, match="more than 3 items"):
            parse_sml(text)
    monkeypatch.setattr(parser._Parser, "_format", None)
    with pytest.raises(SmlError, match="more than 3 items"):
        parse_sml(text)


def test_looking_ahead_for_large_counts_is_bounded():
    with pytest.raises(SmlError, match="too many texts have a large count"):
        parse_sml('S7F5 <A [900000] "é"> .\n' * 1000 + " " * 1_000_000)


@pytest.mark.parametrize(
    "rules",
    [
        "if (S1F1) HelloBack.\nevery 5 send Hello.",
        'IF(S1F3 (2)==<A "a). b">) Status(All).  /* off */ every 0.5 send v1.2.',
        "if (S1F1)\n  Hello back.// again",
    ],
)
@pytest.mark.parametrize("stop", [".", ""])
def test_a_simulators_rules_are_skipped(rules, stop):
    text = f"Hello: S1F1 W .\nHello back: S1F2 <L> {stop}\n{rules}\nS1F17 W ."
    assert [message.name for message in parse_sml(text)] == ["S1F1", "S1F2", "S1F17"]


@pytest.mark.parametrize("rule", ["if (S1F1) Reply S1F3 W .", "every day send Hello.", "when (S1F1) Reply."])
def test_what_is_almost_a_rule_is_refused(rule):
    with pytest.raises(SmlError, match="line 2"):
        parse_sml(f"S1F1 W .\n{rule}")


@pytest.mark.parametrize(
    "text",
    [
        "S1F1 = hello OUTPUT W.",
        "* Hello\nS1F2 INPUT = answer\n<L>.",
        "<XCom 2.4>\n<S1F1 P Are You There\n>",
        "<S1F3 P Status\n <LIST n\n <UINT2 1 SVID>>>",
        "S10F3 W <L <B [1] 0> = TID>",
        "S7F5 W <A [MAX 80]>",
    ],
)
def test_a_template_is_refused_as_one(text):
    with pytest.raises(SmlError, match="is a template"):
        parse_sml(text)


@pytest.mark.parametrize("text", ['<?xml version="1.0"?>\n<Library/>', "<SECSLibrary>\n</SECSLibrary>"])
def test_xml_is_refused_as_xml(text):
    with pytest.raises(SmlError, match="is XML"):
        parse_sml(text)


@pytest.mark.parametrize(
    "text",
    [
        "2026-01-05 08:00:00,100 INFO  [7] - SECS. Ask: 'S1F3' W /* Name=Ask Header=[02 00 00 00] */\n<L>\n.",
        "--> [0x0000002A] Ask:'S1F3'W\n<L [0]\n>\n.",
        "> 'header': {session_id:0x0000, stream:01, function:01}\nS1F1 W .",
        "[SECS][RX] S2F37 W=1 body:\n<L>",
        "2026-01-05T08:00:00.100123+01:00 [line 1] sent device=0 system=0x0A0B0C0D\nS1F1 W .",
        "00 00 00 0A 00 00 81 01 00 00 00 00 00 01",
        "Log opened\n2026-01-05 08:00:00 sent S1F1 W .",
    ],
)
def test_a_log_is_pointed_to_parse_log(text):
    with pytest.raises(SmlError, match="parse_log"):
        parse_sml(text)


def test_a_legacy_code_page_is_read_if_it_is_the_equipments():
    data = '* 注释\r\n贴片(1): S7F5 W <A [4] "贴片"> .'.encode("gbk")
    assert bytes(parse_sml(data, encoding="gbk", labels=["贴片(1)"])[0].body) == b"\xcc\xf9\xc6\xac"


def test_utf_16_without_a_mark_may_open_with_any_character():
    assert parse_sml("状态: S1F1 W .".encode("utf-16-le")) == [Message(1, 1, None, True)]


@pytest.mark.parametrize("charset", ["utf-32-le", "utf-32-be"])
@pytest.mark.parametrize("label", ["", "状态: ", "一: "])
def test_utf_32_without_a_mark(charset, label):
    assert parse_sml(f'{label}S7F5 W <A "ソ">'.encode(charset)) == [Message(7, 5, A("ソ"), True)]


@pytest.mark.parametrize(
    "others", ["C: S5F3 W <B 128>.\nD: S2F41 W <B b>.", "D: S1F3 <B AC>. C: S5F3 <B 128>.", "D: S2F41 <B b>."]
)
def test_messages_that_are_not_picked_and_leave_the_base_in_doubt(others):
    text = f"A: S2F15 W <B 10>.\nSure: S2F15 W <B 0x10 9>.\n{others}"
    with pytest.raises(SmlError, match=r"line 1.*binary="):
        parse_sml(text, labels=["A"])
    assert parse_sml(text, labels=["A"], binary="decimal")[0].body == B(10)
    assert parse_sml(text, labels=["A"], binary="hex")[0].body == B(16)
    assert parse_sml(text, labels=["Sure"])[0].body == B(16, 9)


@pytest.mark.parametrize(
    ("item", "complaint"),
    [
        ('<A[19]"Thisisatestrecipe\n">', r"count is \[19\].*holds 18.*CR LF"),
        ('<A [7] "one         \ntwo">', "blanks at the ends of its lines"),
        ('<A [12] "say "hi"  \ntwo">', "blanks at the ends of its lines"),
        ('<A [14] "say "hi"\ntwo!!!">', r"count is \[14\]"),
        ('<A [80] "one\ntwo">', "no closing quote"),
    ],
)
def test_a_miscounted_text_of_several_lines_harms_only_its_own_message(item, complaint):
    text = f'Recipe: S7F3 W\n<L[2]\n <A[3]"PP1">\n {item}\n>\n.\nS1F1: S1F1 W\n.\nGet: S7F5 W <A "x">.'
    assert parse_sml(text, labels=["S1F1"]) == [Message(1, 1, None, True)]
    with pytest.raises(SmlError, match=f"line 4.*{complaint}"):
        parse_sml(text, labels=["Recipe"])


@pytest.mark.parametrize("size", [2, 19, 21, 40])
def test_a_text_that_is_never_closed_does_not_hide_the_next_message(size):
    with pytest.raises(SmlError, match="no closing quote"):
        parse_sml(f'A: S7F5 <A [{size}] "R1> .\nB: S7F5 <A "R2"> .\nB: S1F1 W .', labels=["B"])
