"""Logs that invite a wrong value, or a message that is dropped without a word."""

from datetime import UTC, datetime, timedelta, timezone

import pytest

from gemhost.secs2 import U4, A, B, L, Message, parse_log

from .test_log import ASK, ASKED, HELLO, RECIPE, STAMP, messages_of, read, record, rows

T = "2026-01-05 08:00:00,100"


def test_a_header_only_message_with_words_after_its_name():
    log = read(f"{T} RECV S1F17 W system=5\n{T} SEND S1F18 system=5\n<B 0x00>\n.\n{T} RECV S1F1 W system=6 .")
    assert messages_of(log) == [Message(1, 17, None, True), Message(1, 18, B(0)), HELLO]
    assert [entry.system for entry in log] == [5, 5, 6]


@pytest.mark.parametrize(
    "line",
    [
        "RECV S6F11 W system=5",
        "SEND S6F12 system=5",
        "E->H S6F11 W (Event Report)",
        "RECV S6F11 W L:1 {U4:1 5}",
        "Failed to send S1F1 W system=5",
        "sent S1F1 W and expects S1F2",
    ],
)
def test_a_message_whose_body_is_not_shown_is_a_problem(line):
    log = parse_log(f"{T} {line}\n{T} idle")
    assert (log, [problem.line for problem in log.problems]) == ([], [1])


@pytest.mark.parametrize("below", ["S1F3 W\n<L <U4 21>> .", ASKED.hex(" ")])
def test_a_caption_is_no_second_message(below):
    (entry,) = read(f"{T} RECV S1F3 W system=42\n{below}")
    assert (entry.message, entry.direction, entry.system) == (ASK, "received", 42)


@pytest.mark.parametrize("caption", ["Body:\n", "  data: "])
def test_a_body_under_a_word_of_its_own(caption):
    log = read("".join(f"{T} RECV S6F11 W system={n}\n{caption}<L [1]\n <U4 {n}>\n>.\n" for n in range(100)))
    assert messages_of(log) == [Message(6, 11, L(U4(n)), True) for n in range(100)]


@pytest.mark.parametrize(
    "unreadable",
    [
        f"{T} RECV S6F11 W system=1\nPayload follows\n<L [1]\n <U4 1>\n>.\n",
        "<L [1]\n <U4 1>\n>.\n",
        "<L [1] <U4 1>> .\n",
        f"{T} RECV Stream=6 Function=11 <L [1] <U4 1>> .\n",
        f"{T} RECV S6F11\n<List [1]\n <ASCII [1] 'x'>\n>\n.\n",
        f"{T} event\n<L [1]\n <U4 1>\n>\n",
        f"{T} app: <L [1]\n{T} app: <L [1]\n{T} app: <U4 1>\n{T} app: >\n{T} app: > .\n",
    ],
)
def test_each_unreadable_message_is_one_problem(unreadable):
    log = parse_log(unreadable * 100)
    assert (log, len(log.problems)) == ([], 100)


@pytest.mark.parametrize(
    ("prefix", "direction"),
    [
        ("<-- Event Report Send ", "received"),
        ("RECV Event Report Send ", "received"),
        ("SEND Event Report Send ", "sent"),
        ("[recv-loop] --> ", "sent"),
        ("tx.handler <<< ", "received"),
        ("[send-thread] RECV ", "received"),
        ("RECV >> ", "received"),
        ("SECS_TX ", "sent"),
        ("H->E Send ", "sent"),
        ("E->H Event_Report_Send:", None),
        ("E->H Wafer Send ", None),
        ("Event Report Send ", None),
        ("[recv-loop] ", None),
        ("<-- Send: ", None),
        ("[recv] --> ", None),
    ],
)
def test_a_name_is_no_direction(prefix, direction):
    assert read(f"{T} {prefix}'S6F11' W <L> .")[0].direction == direction


@pytest.mark.parametrize(
    "dump",
    [
        "00 00 00 0A 00 00 81 01 00 00 00 00 00 01 len=14",
        "00 00 00 0A 00 00 81 01 00 00 00 00 00 01.",
        "00 00 00 0A | 00 00 81 01 00 00 00 00 00 01",
        "00 00 00 0A 00 00 81 01 00 00 00 00 00 01  ..............",
        "\n00 00 00 0A 00 00 81 01 00 00 00 00 00 01  ..............",
        "00 00 00 0A FF FF 81 01 00 00 00 00 00 01",
        "00 00 00 0A 00 00 81 01 00 00 00 00 00 01 from 10.0.0.5",
        "0000000A00008101000000000001 (ok)",
        "S1F1 W 00 00 00 0A 00 00 81 01 00 00 00 00 00 01",
        "00 00 00 0A len=4\nRX 00 00 81 01 00 00 00 00 00 01 len=10",
    ],
)
def test_a_frame_among_other_marks(dump):
    (entry,) = read(f"{T} RX {dump}")
    assert (entry.message, entry.direction, entry.system) == (HELLO, "received", 1)


@pytest.mark.parametrize("form", ["{bytes:47}  {text}", "{bytes} |{text}|", "{at:04x}  {bytes}  {text}"])
@pytest.mark.parametrize(
    "frame", [RECIPE, bytes.fromhex("00000013 0000 0104 0000 00000001 4107") + b"12 34 5"]
)
def test_rows_that_end_with_their_text(form, frame):
    def row(at, data):
        text = "".join(chr(byte) if 32 <= byte < 127 else "." for byte in data)
        return form.format(at=at, bytes=data.hex(" "), text=text)

    (whole,) = read(frame.hex(" "))
    assert read(rows(frame, 16, row)) == [whole]


@pytest.mark.parametrize(
    "text",
    [
        "line1\nS1F15 W .\nline3",
        "step 1\nsend S2F41 W\nstep",
        f'say "hi"\n{T} SEND S7F5 W <A "R1"> .\nend',
        f"\n{ASKED.hex(' ')}\n",
    ],
)
@pytest.mark.parametrize("ending", ["\n", "\r\n"])
def test_counted_text_starts_no_message(text, ending):
    log = f'{T} RECV S10F3 W\n<L [2]\n <B 0x00>\n <A [{len(text)}] "{text}">\n>.\n{T} SEND S1F1 W .'
    assert messages_of(read(log.replace("\n", ending))) == [Message(10, 3, L(B(0), A(text)), True), HELLO]


@pytest.mark.parametrize("opening", ["<L [3] <A [21]", "<L <A [23]", "<L <A [90]", "<L <A"])
def test_nor_does_the_text_of_a_damaged_message(opening):
    log = parse_log(f'{T} RECV S10F3 W\n{opening} "line1\nS1F15 W .\nline3">\n>.\n{T} SEND S1F1 W .')
    assert (messages_of(log), len(log.problems)) == ([HELLO], 1)


def test_the_count_of_a_cut_text_never_takes_in_the_next_message():
    for size in range(5, 60):
        log = parse_log(f"sent S7F5 W <A [{size}] 'Reci\nsent S7F5 W <A [2] 'R1'> .\n")
        assert (messages_of(log), len(log.problems)) == ([Message(7, 5, A("R1"), True)], 1)


def test_binary_values_in_a_log_that_has_both_bases():
    log = parse_log("TX S2F15 <B 10> .\nTX S5F3 <B 128> .\nTX S2F25 <B 0A> .")
    assert messages_of(log) == [Message(2, 25, B(10))]
    assert ["binary=" in problem.reason for problem in log.problems] == [True, True]


@pytest.mark.parametrize(
    ("clock", "hour", "offset"),
    [
        ("08:00:00 pm", 20, None),
        ("08:00:00 p.m.", 20, None),
        ("08:00:00 下午", 20, None),
        ("12:00:00am", 0, None),
        ("08:00:00 pm.handler", 8, None),
        ("08:00:00+09", 8, 9),
        ("08:00:00-05", 8, -5),
        ("08:00:00 UTC", 8, 0),
        ("08:00:00 GMT+8", 8, 8),
    ],
)
def test_halves_of_the_day_and_zones(clock, hour, offset):
    zone = None if offset is None else timezone(timedelta(hours=offset)) if offset else UTC
    assert read(f"2026-01-05 {clock} RECV S1F1 W .")[0].time == datetime(2026, 1, 5, hour, tzinfo=zone)


@pytest.mark.parametrize(
    ("words", "waits"),
    [
        *((words, [False]) for words in ("W-Bit 0", "W-Bit(0)", "W False", "no W-Bit", "wait=500ms")),
        *((words, [True]) for words in ("W-Bit 1", "W-Bit=Set", '{"wbit":true}', "W: Event", "W 0 bytes")),
        *((words, []) for words in ("W-Bit=maybe", "W 0", "W wbit=0")),
    ],
)
def test_the_w_bit_in_words(words, waits):
    log = parse_log(f"{T} RECV S6F11 {words}\n<B 0x00>\n.")
    assert ([entry.message.wait for entry in log], len(log.problems)) == (waits, 1 - len(waits))


@pytest.mark.parametrize("charset", ["utf-32-le", "utf-32-be"])
def test_utf_32_without_a_mark(charset):
    assert messages_of(read(f"{T} RECV S1F1 W .".encode(charset))) == [HELLO]


@pytest.mark.parametrize(
    "machine",
    [
        "S1F15 W . x",
        'S7F5 W <A "R1"> .',
        "a] note: b",
        f"{STAMP} [x] sent device=1 system=0x00000002 Select.req",
        "x] sent device=1 system=0x00000002 S1F15 W undecoded 0 bytes: y",
    ],
)
def test_a_machines_name_is_no_message(machine):
    note = f"{STAMP} [{machine}] note: connection opened: hsms://10.0.0.5:5000\n"
    (entry,) = read(note + record(" Select.req", machine) + record("\nS1F1 W .", machine) + note)
    assert (entry.message, entry.machine, entry.system) == (HELLO, machine, 0x0A0B0C0D)
