"""A log that is read in pieces gives what `parse_log` gives for the whole."""

import random

import pytest

from gemhost.secs2 import U4, A, B, L, LogEntry, Message, parse_log
from gemhost.secs2._log.stream import LogStream
from gemhost.secs2._log.window import Window

from ..wire import control, hsms, ls, u4
from .test_log import ASK, ASKED, FAB, HELLO, LONG, RECIPE, record, rows, secsgem_line

T = "2026-01-05 08:00:00,100"
STYLES = [
    FAB,
    record(f"\n{LONG}"),
    record("\nS1F1 W .", machine="Öfen 炉"),
    record(f"\n{Message(10, 1, A('''say <A 'x'''))}"),
    record(" Linktest.req"),
    record(" S1F16 undecoded 3 bytes: why\n  21 01\n  00"),
    record(" S6F11 W undecoded 2 bytes: malformed\n  01 05"),
    record("\nS1F3 W <L [1] <U4 21>>"),
    "2026-01-05T08:00:00.100123+01:00 [line 1] note: connection opened\n",
    secsgem_line("<", 10, 1, True) + 'S10F1\n  <L [2]\n    <B 0x0>\n    <A "a""b" 0xa>\n  > .\n',
    f"{T}|Info|--> [0x0000003A] Status Send:'S1F3'W\n    <L [1] \n        <U4 [1] 21>\n    >\n.\n\n",
    f"trce: {T} Device[0]\n      <-- [0x0000003B] 'S1F4'\n    <L [1] \n        <A [5] 'Größe'>\n    >\n.\n",
    f"{T} --> [0x0000003C] 'S1F1' W AreYouThere\n",
    f"{T}  [SECS][RX] S2F37 W=1 body:\n<L[2]\n  <Boolean[1] 0x00>\n  <L[0]\n  >\n>\n",
    f"{T} RECV S1F3 W-Bit=1 system=5\nBody:\n<L <U4 21>>\n",
    f"{T} RECV S1F17 W system=6\n",
    f"{T} message follows\nS1F1 W .\n",
    f"{T} S1F1 W . S1F3 W <L <U1 300>> . got S1F3 W <L\n<U4 21>> . S1F1 W .\n",
    f"{T} \x1b[32mTX\x1b[0m \x1b[1mS10F3\n\x1b[32m<A '\x1b[1m'>\x1b[0m\n",
    f"{T} sent S10F3 W\n<L [1]\n <A [45] 'one\n{T} sent S1F1 W .\ntwo'>\n>\n.\n",
    f"{T} sent S10F3 W\n<L [2]\n <A 'one\nS1F1 W .\nS1F15 W . two'>\n>\n.\n",
    f"{T} sent S6F11 W\n<L [2]\n <U4 1>\n",
    f"{T} sent S6F11 W\n<L <U4 1>>\n <U4 2>\n>\n",
    f"{T} sent S6F11 W\n<L <U4 1>>\n/* 98 more */\n.\n",
    f"{T} sent S7F5 W <A [25] 'Reci\n",
    f"{T} sent S7F5 W <A [40] 'Recipe'> .\n",
    f"{T} idle\n  <U4 [1] 2>\n  <U4 [1] 3>\n>\n.\n",
    f"{T} No reply to S1F3.\n",
    f"{T} lot 17 started\n\n\n",
    f"{T} sent S5F3 W <L <B [1] 80> <U4 [0]>> .\n",
    f"{T} sent S2F25 W <B 0A> .\n",
    f"{T} sent S2F25 W <B 200> .\n",
    f"{T} RX {(ASKED + control(5) + RECIPE).hex(' ')}\n",
    f"{T} RX {RECIPE[:30].hex(' ')}\n{T} Sent 22 bytes:\n{ASKED.hex(' ')}\n{T} RX {RECIPE[30:].hex(' ')}\n",
    f"{T} RX {RECIPE[:40].hex(' ')} ...\n",
    f"{T} RX {RECIPE[:40].hex(' ')}\n{T} RX {ASKED.hex(' ')}\n",
    f"{T} RX 05 04 06 15 01 02\n",
    f"{T} TX\n" + rows(ASKED + RECIPE, 16, lambda at, row: f"{at:08x}: {row.hex(' ', -2):39}  ..!.R1"),
    f"{T} --> [0x00000063] 'S1F3' W <L <U4 21>> .\n{T} TX {hsms('S1F3 W', ls(u4(21)), system=99).hex(' ')}\n",
    f"{T} RX {hsms('S1F4', ls(u4(7)), system=99).hex(' ')}\n{T} <-- [0x00000063] 'S1F4' <L <U4 7>> .\n",
]


def cut(data, chance):
    at = 0
    while at < len(data):
        size = chance.choice([1, 2, 7, 30, 100, 500])
        yield data[at : at + size]
        at += size


def assert_same_in_pieces(seed):
    chance = random.Random(seed)
    text = "".join(chance.choices(STYLES, k=8)).replace("\n", chance.choice(["\n", "\n", "\r\n", "\r"]))
    charset = chance.choice(["utf-8", "utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252"])
    data = text.encode(charset, "replace")
    data = data[: chance.choice([None, chance.randrange(len(data))])]
    stream, found = LogStream(), []
    stream.survey(lambda: [data[:300], data[300:]])
    for piece in cut(data, chance):
        found += stream.feed(piece) + stream.catch_up()
    found += stream.finish()
    whole = parse_log(data)
    assert [each for each in found if isinstance(each, LogEntry)] == whole, seed
    assert [each for each in found if not isinstance(each, LogEntry)] == whole.problems, seed


def test_any_styles_cut_anywhere():
    for seed in range(150):
        assert_same_in_pieces(seed)


def messages_of(found):
    return [each.message for each in found]


@pytest.mark.parametrize(
    "text",
    [
        record(f"\n{LONG}"),
        f"{T} Event: 'S6F11' W /* Name=Event */\n{LONG.body}\n.\n",
        f"sent {LONG}\r",
    ],
)
def test_a_message_with_a_full_stop_comes_with_the_end_of_its_line(text):
    stream = LogStream()
    found = [stream.feed(bytes([byte])) + stream.catch_up() for byte in text.encode()]
    assert (any(found[:-1]), messages_of(found[-1]), stream.finish()) == (False, [LONG], [])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (record(f"\n{LONG}").rstrip(), LONG),
        (f"{T} [SECS][RX] S6F11 W=1 body:\n{LONG.body}\n", LONG),
        (f"{T} RECV S1F1 W system=5\n", HELLO),
        (f"{T} RX S1F3 {ASKED.hex(' ')}\n", ASK),
        (f"{T} --> [0x0000002A] 'S1F3' W <L <U4 21>> .\n", ASK),
    ],
)
def test_an_idle_writer_gives_a_whole_message_once_and_never_a_part(text, message):
    stream, found = LogStream(), []
    for byte in text.encode():
        found += stream.feed(bytes([byte])) + stream.idle()
    assert messages_of(found) == [message]
    more = "\n" + record("\nS1F1 W .")
    assert found + stream.feed(more.encode()) + stream.finish() == parse_log(text + more)


def test_a_long_frame_over_many_lines():
    frame = hsms("S7F3 W", bytes([0x22, 0x80, 0]) + b"U" * 0x8000)
    stream, found = LogStream(), []
    for line in rows(frame, 1000, lambda _, row: f"{T} RX {row.hex(' ')}").splitlines(keepends=True):
        found += stream.feed(line.encode())
    assert (found, stream.waiting_line) == ([], 1)
    assert messages_of(stream.idle()) == [Message(7, 3, B(b"U" * 0x8000), True)]


def test_a_twin_that_comes_late_is_not_a_second_entry():
    stream = LogStream()
    assert messages_of(stream.feed(b"--> [0x0000002A] 'S1F3' W <L <U4 21>> .\n") + stream.idle()) == [ASK]
    assert stream.feed(f"TX {ASKED.hex(' ')}\n".encode()) + stream.finish() == []


@pytest.mark.parametrize("damaged", ["S7F5 W <A [9000] 'Reci", "S7F5 W <A [9000] 'Recipe'> .", "S1F3 W <L"])
def test_a_damaged_message_does_not_hold_back_the_next(damaged):
    stream = LogStream()
    problem, entry = stream.feed(f"{T} sent {damaged}\n{T} sent S1F1 W .\n".encode()) + stream.idle()
    assert (problem.line, entry.message) == (1, HELLO)


def test_without_a_survey_a_code_page_and_a_base_hold_from_where_they_show(caplog):
    stream = LogStream()
    pieces = [b"S2F25 W <B 80> .\nS10F1 <L <A '\xc3\xa4'>\n", b"<A '\xe4'>> .\nS2F25 W <B 0A 80> .\n"]
    found = [each.message.body for piece in pieces for each in stream.feed(piece) + stream.catch_up()]
    assert found == [B(80), L(A(b"\xc3\xa4"), A(b"\xe4")), B(0x0A, 0x80)]
    assert "turn out to be hex" in caplog.messages[-1]


@pytest.mark.parametrize(
    "text",
    [
        record(f"\n{LONG}"),
        f"{T} RX {ASKED.hex(' ')}\n",
        f"{T} RX 05 04 06 15 01 02\n",
        f"{T} lot 17 started\n",
    ],
)
def test_what_has_been_read_is_let_go(text, monkeypatch):
    monkeypatch.setattr("gemhost.secs2._log.stream._PATIENCE", 10)
    sizes, advance = [], Window.advance
    monkeypatch.setattr(Window, "advance", lambda *given: sizes.append(len(given[1])) or advance(*given))
    stream = LogStream()
    stream.feed(f"{T} sent S6F11 W <L [2] {U4(1)}\n".encode())
    for _ in range(100):
        stream.feed(text.encode())
    assert max(sizes) < 3 * len(text) + 100
    assert len(stream.finish()) <= 10
