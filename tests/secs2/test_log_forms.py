"""Logs that show one message in several forms: as a header line, as SML, and as bytes."""

import itertools
from datetime import datetime

import pytest

from gemhost.secs2 import F4, U4, B, L, LogEntry, Message, parse_log
from gemhost.secs2._log.stream import LogStream

from ..wire import b, hsms, ls, u4
from .test_log import ASK, ASKED, EIGHT, HELLO, messages_of, read, rows

T = "2026-01-05 08:00:00,100"

# The same message comes twice in a row, with the same system bytes, and one message has no body.
TALK = [
    (ASK, ASKED),
    (ASK, ASKED),
    (Message(1, 3, L(U4(22)), True), hsms("S1F3 W", ls(u4(22)), system=43)),
    (HELLO, hsms("S1F1 W", b"", system=44)),
    (HELLO, hsms("S1F1 W", b"", system=45)),
    (Message(6, 12, B(0)), hsms("S6F12", b(0), system=46)),
]
LAYOUTS = [
    "{header}\n{hex}\n{items}",
    "{header}\n{rows}{items}\n.",
    "{header}\n{items}\n.\n{hex}",
    "{header}\nHEX: {hex}\nSML: {items}",
    "{header}\nSML:\n{sml}\nBIN:\n{hex}",
    "{header}\nSML: {sml}\nBIN: {hex}\n",
    "{header}\nBIN:\n{rows}\nSML:\n{sml}",
    "{header}\nSML:\n{sml}",
    "{header}\nBIN:\n{hex}",
    "{header}\n{prefix}{hex}",
    "{prefix}{sml}\n{prefix}{hex}",
    "{prefix}{hex}\n{prefix}{sml}",
    "{prefix}\nSML:\n{sml}\nBIN:\n{hex}",
]


def log_of(layout, prefix, words):
    text = ""
    for message, frame in TALK:
        header = f"{prefix}{message.name}{' W' * message.wait}{words.format(int.from_bytes(frame[10:14]))}"
        text += (layout + "\n").format(
            header=header,
            prefix=prefix,
            sml=message,
            items="" if message.body is None else message.body,
            hex=frame.hex(" "),
            rows=rows(frame, 8, lambda at, row: f"{at:04x}: {row.hex(' ')}"),
        )
    return text


def in_lines(text, *, is_surveyed=True, pause=LogStream.catch_up):
    stream, found = LogStream(), []
    if is_surveyed:
        stream.survey(lambda: [text.encode()])
    for line in text.encode().splitlines(keepends=True):
        found += stream.feed(line) + pause(stream)
    return found + stream.finish()


@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.parametrize("words", ["", " system={}"])
@pytest.mark.parametrize(("time", "direction"), list(itertools.product([f"{T} ", ""], ["SEND ", ""])))
def test_each_message_is_one_entry_in_any_layout(layout, time, direction, words):
    text = log_of(layout, time + direction, words)
    log = read(text)
    assert messages_of(log) == [message for message, _ in TALK]
    assert {entry.direction for entry in log} == {"sent" if direction else None}
    assert not time or {entry.time for entry in log} == {EIGHT}
    assert layout.endswith("SML:\n{sml}") or [entry.system for entry in log] == [42, 42, 43, 44, 45, 46]
    assert in_lines(text) == log


@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.parametrize("pause", [LogStream.catch_up, LogStream.idle])
def test_a_log_that_is_followed_gives_each_message_once(layout, pause):
    found = in_lines(log_of(layout, f"{T} SEND ", " system={}"), is_surveyed=False, pause=pause)
    assert [(entry.message, entry.time, entry.direction) for entry in found] == [
        (message, EIGHT, "sent") for message, _ in TALK
    ]


def test_each_form_may_be_a_record_with_a_time_of_its_own():
    log = read(
        log_of(f"{{header}}\n{T} DEBUG SML:\n{{sml}}\n{T} DEBUG BIN: {{hex}}", f"{T} SEND ", " system={}")
    )
    assert [(entry.message, entry.direction) for entry in log] == [(message, "sent") for message, _ in TALK]


@pytest.mark.parametrize("header", [f"{T} RECV S1F3 W", f"{T} S1F3 W-Bit=1"])
def test_the_w_bit_may_be_in_the_header_line_alone(header):
    assert messages_of(read(f"{header}\nSML:\nS1F3\n<L <U4 21>> .")) == [ASK]


def test_items_belong_to_the_dump_above_them_whatever_its_caption_mentions():
    assert messages_of(read(f"{T} RX after S1F2:\n{ASKED.hex(' ')}\n<L <U4 21>>")) == [ASK]


def test_a_title_is_no_second_message():
    assert messages_of(read('"S1F3"\nS1F3 W\n<L <U4 21>>.')) == [ASK]


def test_frames_that_are_dumped_together_find_their_texts():
    dump = (TALK[1][1] + TALK[2][1]).hex(" ")
    log = read(f"{T} RX {dump}\n{T} RX {TALK[1][0]}\n{T} idle\n{T} RX {TALK[2][0]}")
    assert [(entry.message, entry.system) for entry in log] == [(ASK, 42), (TALK[2][0], 43)]


@pytest.mark.parametrize("text", ["<F4 0.33>", "<F4 [2] 0.33 ...>"])
@pytest.mark.parametrize("layout", ["{hex}\n{text}", "{text}\nBIN: {hex}"])
def test_the_bytes_win_over_a_text_that_is_rounded_or_cut(layout, text):
    frame = hsms("S1F4", bytes.fromhex("91 04 3E A8 00 00"))
    log = read(f"{T} RECV S1F4\n" + layout.format(hex=frame.hex(" "), text=text))
    assert messages_of(log) == [Message(1, 4, F4(0.328125))]


@pytest.mark.parametrize("dump", [ASKED[:18].hex(" ") + " ...", ASKED[14:].hex(" "), ASKED[4:].hex(" ")])
def test_the_text_stands_if_the_bytes_are_no_whole_frame(dump):
    assert read(f"{T} RECV S1F3 W\n{dump}\n<L <U4 21>>\n.") == [LogEntry(ASK, EIGHT, "received", 1)]


def test_items_below_a_dump_need_no_header():
    assert messages_of(read(f"{T} RX {ASKED.hex(' ')}\n<L [1]\n <U4 21>\n>\n" * 2)) == [ASK, ASK]


def test_a_header_whose_dump_is_no_frame_is_a_problem():
    log = parse_log(f"{T} RECV S1F3 W system=42\n{ASKED[4:].hex(' ')}\n")
    assert (log, [problem.line for problem in log.problems]) == ([], [1])


@pytest.mark.parametrize(
    "first",
    [
        f"{T} TX {ASK}",
        f"{T} RX system=41 {ASK}",
        f"2026-01-05 07:59:00 RX {ASK}",
        f"{T} RX S1F3 W <L <U4 22>> .",
    ],
)
def test_a_text_and_a_dump_that_disagree_are_two_messages(first):
    assert len(read(f"{first}\n{T} RX {ASKED.hex(' ')}")) == 2


def test_items_do_not_go_to_the_header_of_an_earlier_record():
    assert messages_of(read(f"TX S1F1 W system=5\nRX {ASKED.hex(' ')}\n<L <U4 21>>")) == [HELLO, ASK]


def test_a_header_without_its_body_is_not_excused_by_the_next_message():
    log = parse_log(f"{T} RECV S1F3 W\n2026-01-05 08:00:00,200 RECV {ASK}")
    assert [entry.time for entry in log] == [datetime(2026, 1, 5, 8, 0, 0, 200_000)]
    assert [problem.line for problem in log.problems] == [1]
