import pytest
from hypothesis import given

from gemhost import SmlError
from gemhost.secs2 import BOOLEAN, F4, F8, I2, U4, A, B, L, Message, W, parse_item, parse_sml
from gemhost.secs2._sml import parser

from .strategies import items, messages

WANTED = Message(1, 3, L(U4(13), U4(7)), wait=True)


@pytest.mark.parametrize(
    "text",
    [
        "S1F3 W <L <U4 13> <U4 7>> .",
        "s1f3 w <l[2] <u4[1] 0x0D> <u4[1] 7>>",
        "Status: 'S1F3' W   // a label\n<L [2] /* two */ <U4 13 > <U4 7 > >.",
        "S01F03 W * H->E\n<L <U4 13> * first\n   <U4 7> > .",
        "S1F3 [W] <L [0..40] <U4 013> <U4 +7>>",
        "\ufeff“S1F3”\u00a0W\r\n<L\u00a0<U4\u00a013> # one\r<U4 7>>\r\n.\r\n",
    ],
)
def test_sml_as_people_have_it(text):
    assert parse_sml(text) == [WANTED]


@pytest.mark.parametrize(
    "charset", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
def test_files_as_editors_save_them(charset):
    text = "* Größe\r\nS10F9 W <A\u00a0“it is”> .\r\n"
    assert parse_sml(text.encode(charset)) == [Message(10, 9, A("it is"), True)]


def test_text_in_a_legacy_code_page_is_not_guessed():
    with pytest.raises(SmlError, match="legacy code page.*UTF-8"):
        parse_sml('S10F9 <A "Größe">'.encode("cp1252"))


@pytest.mark.parametrize(
    ("text", "item"),
    [
        ("<Boolean T F True FALSE 1 0x01>", BOOLEAN(True, False, True, False, True, True)),
        ("<B [1] 00>", B(0)),
        ("<B 10 0x10>", B(10, 16)),
        ('<A \'say "hi"\' 0x0A "it\'s * <not> a comment">', A('say "hi"\nit\'s * <not> a comment')),
        ("<A ‘x’>", A("x")),
        ('<A [2] "é">', A("é")),
        ('<W "a" "b">', W("ab")),
        ("<F4 1 -.5 1e3>", F4(1, -0.5, 1000)),
        ("<F8 -inf>", F8(float("-inf"))),
        ("<I2 -1, -0x10>", I2(-1, -16)),
    ],
)
def test_values(text, item):
    assert parse_item(text) == item


def test_several_messages_with_or_without_full_stops():
    parsed = parse_sml("S1F1 W.\nS1F17 W\nNext: S2F17 W S6F12 <B 0>")
    assert [message.name for message in parsed] == ["S1F1", "S1F17", "S2F17", "S6F12"]


def test_text_goes_into_the_given_encoding():
    assert bytes(parse_item('<A "贴">', encoding="gbk")) == b"\xcc\xf9"


@pytest.mark.parametrize(
    ("text", "line", "column", "complaint"),
    [
        ("S1F3 W\n<L [3] <U4 1>>", 2, 4, r"count is \[3\], but the L holds 1"),
        ("S1F3 W <A [0..2] 'abc'>", 1, 11, r"\[0..2\].* holds 3"),
        ("S1F3 W\r\n <L <U4 VID>>", 2, 9, "'VID' is a placeholder"),
        ("S1F3 W <L <U4 1> ...>", 1, 18, "'...' is a placeholder"),
        ("S1F3 W <L [n] <V>>", 1, 11, "placeholder"),
        ("S1F3 W <V>", 1, 9, "placeholder"),
        ("S1F3 W <U1 300>", 1, 12, "0 to 255"),
        ("S1F3 W <U1 1.5>", 1, 12, "not a value for U1"),
        ("S1F3 W <F8 1e999>", 1, 12, "beyond the range"),
        ("S1F3 W <U4 'x'>", 1, 12, "not quoted text"),
        ("S1F3 W <A 'x>", 1, 11, "no closing quote"),
        ("S1F3 W <L <U4 1>", 1, 17, "'>' to close the L"),
        ("S1F3 W <U4 1> <U4 2>", 1, 15, "a body is one item"),
        ("S1F3 /* W", 1, 6, "never closed"),
        ("hello", 1, 1, "header such as S1F1"),
        ("S200F1", 1, 1, "0 to 127"),
        ("S1F1 " + "<L " * 101, 1, 306, "nested more than 100"),
    ],
)
def test_errors_give_line_column_and_cause(text, line, column, complaint):
    with pytest.raises(SmlError, match=complaint) as caught:
        parse_sml(text)
    assert (caught.value.line, caught.value.column) == (line, column)


def test_the_limits_on_size_and_items(monkeypatch):
    monkeypatch.setattr(parser, "MAX_SML_SIZE", 30)
    monkeypatch.setattr("gemhost.secs2._sml.items.MAX_ITEMS", 2)
    with pytest.raises(SmlError, match="limit is 30"):
        parse_sml(" " * 31)
    with pytest.raises(SmlError, match="more than 2 items"):
        parse_sml("S1F1 <L <L> <L>>")


def test_how_sml_is_written():
    assert str(WANTED) == "S1F3 W <L [2] <U4 13> <U4 7>> ."
    assert str(L(L(), A('a"\x1b'), F4(0.1))) == '<L [3]\n  <L>\n  <A "a" 0x22 0x1B>\n  <F4 0.1>\n>'


@given(messages)
def test_messages_round_trip_in_printable_ascii(message):
    text = str(message)
    assert parse_sml(text) == [message]
    assert text.isascii() and text.replace("\n", "").isprintable()


@given(items)
def test_items_round_trip_and_have_short_reprs(item):
    assert parse_item(str(item)) == item
    assert len(repr(item)) <= 200


@pytest.mark.parametrize(
    ("item", "complaint"), [("<U2 1,000>", "comma"), ("<F4 1,5>", "comma"), ("<A 123>", "quotes")]
)
def test_what_could_be_misread_is_refused(item, complaint):
    with pytest.raises(SmlError, match=complaint):
        parse_sml(f"S1F3 W {item}")
