"""Other programs' logs, and our own."""

import codecs
import pickle
from datetime import UTC, datetime, timedelta, timezone

import pytest
from hypothesis import given
from hypothesis import strategies as st

from gemhost import SmlError
from gemhost.secs2 import BOOLEAN, U1, U4, A, B, L, LogEntry, Message, parse_log

from ..wire import a, b, control, hsms, ls, u4
from .strategies import messages

HELLO, ASK = Message(1, 1, None, True), Message(1, 3, L(U4(21)), True)
EIGHT = datetime(2026, 1, 5, 8, 0, 0, 100_000)


def read(data, **options):
    log = parse_log(data, **options)
    assert log.problems == []
    return log


def messages_of(log):
    return [entry.message for entry in log]


FAB = """\
2026-01-05 07:59:59,000 INFO  [7] - Größe: sending S1F3 to the tool
<Request><Name>S1F3</Name><A href="x"/></Request>
2026-01-05 08:00:00,100 INFO  [7] - SECS. Ask: 'S1F3' W /* Name=Ask Header=[02 00 00 00] */
  <L [...]
    <U4 [1] 21 > /* Name=S1F3 Keyword=VID */
  >
.
<Attrs>
2026-01-05 08:00:01,000 DEBUG [7] - SxFy=S1F4, ticket=12

2026/01/05 08:00:02: [MSG] () Send: 'S9F13' /* Name=Send Header=[00 07 09 0D 00 00 00 00 01 02] Rcvd=2 */
  <L [2]
    <A [6] 'S06F11' >
    <A [8] 'it's
two' >
  >
.
"""


@pytest.mark.parametrize("ending", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize("charset", [None, "utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252"])
def test_a_fabs_log_among_application_and_xml_lines(charset, ending):
    text = FAB.replace("\n", ending)
    late = Message(9, 13, L(A("S06F11"), A("it's\ntwo")))
    assert read(text.encode(charset) if charset else text) == [
        LogEntry(ASK, EIGHT, None, 3, system=2),
        LogEntry(late, datetime(2026, 1, 5, 8, 0, 2), "received", 11, device_id=7, system=0x102),
    ]


@pytest.mark.parametrize(
    "data",
    [
        b"boot\rS1F1 W\r.\r",
        b"\0" * 50 + b"boot\nS1F1 W .\n\x1a",
        "boot\nS1F1 W .\né".encode()[:-1],
        "boot\nS1F1 W .\né".encode("utf-16")[:-1],
        b"boot\n" + codecs.BOM_UTF8 + b"S1F1 W .",
    ],
)
def test_files_that_were_cut_emptied_or_joined(data):
    assert read(data) == [LogEntry(HELLO, None, None, 2)]


@pytest.mark.parametrize(("charset", "text"), [("cp1252", "“Größe”…"), ("big5", "許功"), ("cp932", "表示ｱ")])
@pytest.mark.parametrize("count", ["bytes", "characters", "none"])
def test_text_in_a_legacy_code_page_keeps_its_bytes(charset, text, count):
    size = {"bytes": f"[{len(text.encode(charset))}]", "characters": f"[{len(text)}]", "none": ""}[count]
    data = f"sent S10F1 <A {size} '{text}'> .".encode(charset)
    (entry,) = read(data, encoding=charset)
    assert (bytes(entry.message.body), entry.message.body.value) == (text.encode(charset), text)
    assert count == "characters" or read(data) == [entry]


def test_colour_codes_are_dropped_outside_text():
    (entry,) = read("\x1b[32mTX\x1b[0m \x1b[1mS10F3\n\x1b[32m<A '\x1b[1m'>\x1b[0m\n")
    assert (entry.direction, entry.message.body) == ("sent", A("\x1b[1m"))


def test_binary_is_read_as_in_a_library(caplog):
    enable = "08:00:00 sent S5F3 W <L <B [1] 80> <U4 [0]>> .\n"
    assert read(enable + "08:00:01 sent S2F25 W <B 0A> .")[0].message.body[0] == B(0x80)
    assert read(enable, binary="hex")[0].message.body[0] == B(0x80)
    assert not caplog.messages
    assert read("\n" + enable * 2)[0].message.body[0] == B(0x50)
    assert ["line 2" in warning and "binary=" in warning for warning in caplog.messages] == [True]


def test_secs4net():
    log = read(
        "2026-01-05 08:00:00.1000|Info|--> [0x0000002A] Status Send:'S1F3'W\n"
        "    <L [1] \n        <U4 [1] 21>\n    >\n.\n\n"
        "trce: 2026-01-05 08:00:00.100 Device[0]\n"
        "      <-- [0x0000002A] 'S1F4'\n"
        "    <L [2] \n        <Boolean [1] True>\n        <A [5] 'Größe'>\n    >\n.\n"
        "--> [0x0000002B] 'S1F1' W AreYouThere\n"
    )
    assert log == [
        LogEntry(ASK, EIGHT, "sent", 1, system=42),
        LogEntry(Message(1, 4, L(BOOLEAN(True), A("Größe"))), EIGHT, "received", 8, system=42),
        LogEntry(HELLO, None, "sent", 14, system=43),
    ]


def test_a_body_without_a_full_stop():
    log = read(
        "2026/01/05 08:00:00.100  [SECS][RX] S2F37 W=1 body:\n"
        "<L[2]\n  <Boolean[1] 0x00>\n  <L[0]\n  >\n>\n"
        "2026/01/05 08:00:00.100  [SECS][RX] S2F37 decoded rc=1 items=3\n"
        "2026/01/05 08:00:00.100  [SECS][TX] S2F38 W=0 body:\n<B[1] 0x00>\n"
        "08:00:01.000  [SECS][RX] S1F1 W=1 body:\n"
        "08:00:02.000  [SECS][TX] S1F3 VID=21 W=1 len=8 sys=77\n<L <U4 21>>\n"
    )
    assert log == [
        LogEntry(Message(2, 37, L(BOOLEAN(False), L()), True), EIGHT, "received", 1),
        LogEntry(Message(2, 38, B(0)), EIGHT, "sent", 8),
        LogEntry(HELLO, None, "received", 10),
        LogEntry(ASK, None, "sent", 11, system=77),
    ]


def secsgem_line(arrow, stream, function, wait, s_type=0):
    return (
        f"2026-01-05 08:00:00,100 communication: {arrow} 'header': {{session_id:0x0001, stream:{stream:02}, "
        f"function:{function:02}, p_type:0x00, s_type:0x0{s_type}, system:0x0000002a, "
        f"require_response:{wait}}} \n"
    )


def test_secsgem():
    log = read(
        secsgem_line(">", 0, 0, False, s_type=1)
        + "  Select.req\n"
        + secsgem_line("<", 10, 1, True)
        + 'S10F1\n  <L [2]\n    <B 0x0>\n    <A "a""b" 0xa 0xe4 "say "hi"">\n  > .\n'
    )
    message = Message(10, 1, L(B(0), A(b'a""b\n\xe4say "hi"')), True)
    assert log == [LogEntry(message, EIGHT, "received", 3, device_id=1, system=42)]


@pytest.mark.parametrize(
    ("prefix", "direction"),
    [
        ("[SEND]", "sent"),
        ("Sent:", "sent"),
        (">>", "sent"),
        ("OUT", "sent"),
        ("Recv", "received"),
        ("<=", "received"),
        ("H->E", None),
        ("HOST <-- EQP", None),
        ("sent by equipment", None),
        ("logged in", None),
    ],
)
def test_directions(prefix, direction):
    assert read(f"08:00:00 {prefix} S1F1 W .")[0].direction == direction


@pytest.mark.parametrize(
    ("prefix", "time"),
    [
        ("[2026/1/5 8:00:00:100]", EIGHT),
        ("20260105 08:00:00.100", EIGHT),
        ("05.01.2026 08:00:00,1", EIGHT),
        ("2026-01-05 08:00:00.1 PM", EIGHT.replace(hour=20)),
        ("2026-01-05T08:00:00.100000000Z", EIGHT.replace(tzinfo=UTC)),
        ("2026-01-05 09:00:00.100 +01:00", EIGHT.replace(tzinfo=UTC)),
        ("2026-01-05 08:00:00.100 message follows\n", EIGHT),
        ("01/05/2026 08:00:00", None),
        ("2026-13-05 08:00:00", None),
        ("2026-01-04 23:59:59 idle\n08:00:00", None),
    ],
)
def test_times(prefix, time):
    assert read(f"{prefix} S1F1 W .")[0].time == time


@pytest.mark.parametrize(
    "line",
    [
        "No reply to S1F3.",
        "T3 ran out for S1F3 W",
        "Unknown message 'S1F3'.",
        "Error: S1F3.",
        "[SECS][TX] S2F42 W=0 len=21 (sent)",
        "S1F3 <- host",
        "<b>S1F3</b>",
        "retry 10",
    ],
)
def test_a_mention_is_no_message(line):
    assert read(f"{line}\nidle\n") == []


@pytest.mark.parametrize(
    ("damaged", "reason"),
    [
        ("S6F11 W\n<L [2]\n <U4 1>", "to close the L"),
        ("S6F11 W\n<L [2]\n <U4 1>\n>\n.", "holds 1"),
        ("S6F11 W\n<L\n <U4 1>\n ...\n>\n.", "cut the body short"),
        ("S6F11 W <L <U4 1> /* 98 more */ > .", "left part of the body out"),
        ("S6F11 W <L <U4 1>> (truncated)", "'.' to end"),
        ("S6F11 W <L <U4 1>> ...", "cut the body short"),
        ("S6F11 W\n<L <U4 1>>\n <U4 2>\n>", "'.' to end"),
        ("S7F3 W <B [900] 0x01 0x02> .", "holds 2"),
        ("S7F5 W <A [40] 'Recipe'> .", "holds 6"),
        ("S7F5 W <A [25] 'Reci", "no closing quote"),
        ('S7F5 W <A "a""b"> .', "holds a quote"),
        ("S7F5 W <A 'Geh\ufffduse'> .", "lost characters"),
        ("S7F5 W <A 'x' /* open", "never closed"),
        ("Ask: 'S1F3' W /* Name=Ask */", "neither its body nor a full stop"),
        ("Ask: 'S1F3' W /* Name=A", "cut short"),
        ("[SECS][RX] S2F37 W=1 body:", "neither its body"),
        ("--> [0x00000001] 'S1F3' W Status", "neither its body"),
        ("S1F4 answers S1F3 (late)\n<L>", "several messages"),
        ("S1F3 W\n<LIST 0>", "not a format"),
        ("S7F6\n.", "left the recipe out"),
        ("app[1]: <L [1]\napp[1]: <U4 1>\napp[1]: > .", "no message header"),
        ("RX 00 00 00 0A 00 00 81", "inside the header"),
        ("S6F11 W <L [\n2]> .", "count is [2]"),
        ("S200F1 W .", "0 to 127"),
        ("  <U4 [1] 2>\n  <U4 [1] 3>\n>\n.", "no message header"),
        (secsgem_line("<", 6, 11, True).strip(), "no message follows"),
    ],
)
def test_a_damaged_message_is_reported_and_spares_the_next(damaged, reason, caplog):
    log = parse_log(f"sent S1F1 W .\n{damaged}\nsent S7F5 W <A [2] 'R1'> .\n")
    assert messages_of(log) == [HELLO, Message(7, 5, A("R1"), True)]
    (problem,) = log.problems
    assert (problem.line, reason in problem.reason) == (2, True), problem
    assert [str(problem) in warning for warning in caplog.messages] == [True]


def test_several_messages_on_a_line():
    log = parse_log("S1F1 W . S1F3 W <L <U1 300> <A 'x S1F5 W . '>> . got S1F3 W <L\n<U4 21>> . S1F1 W .")
    assert (messages_of(log), len(log.problems)) == ([HELLO, ASK, HELLO], 1)


def test_a_comment_after_a_body_holds_no_message():
    assert messages_of(read("S1F3 W <L <U4 21>> // then S1F1 W .")) == [ASK]


ASKED = hsms("S1F3 W", ls(u4(21)), system=42, device=1)
RECIPE = hsms("S7F3 W", ls(a("R1"), b(*range(60))), system=43)


def rows(data, width, form):
    return "".join(form(at, data[at : at + width]) + "\n" for at in range(0, len(data), width))


@pytest.mark.parametrize(
    "dump",
    [
        lambda data: data.hex(" "),
        lambda data: data.hex().upper(),
        lambda data: data.hex("-"),
        lambda data: data.hex(" ", -2),
        lambda data: f"{data.hex(' ')} ({len(data)} bytes)",
        lambda data: rows(data, 32, lambda at, row: f"{at:06X}: {row.hex(' ')}"),
        lambda data: ", ".join(f"0x{byte:02X}" for byte in data),
        lambda data: f"08:00:00 {data.hex(' ')}",
        lambda data: f"len={len(data)} data=[{data.hex(' ')}]",
        lambda data: rows(data, 16, lambda at, row: "  " + row.hex(" ")),
        lambda data: rows(data, 21, lambda at, row: "08:00:00 < " + row.hex(":")),
        lambda data: rows(data, 16, lambda at, row: f"{at:08x}: {row.hex(' ', -2):39}  ..!.R1"),
        lambda data: rows(data, 16, lambda at, row: f"{at:04x}  {row[:8].hex(' ')}  {row[8:].hex(' ')}  |.|"),
    ],
)
@pytest.mark.parametrize("pieces", [[control(1), ASKED, RECIPE], [ASKED + control(5) + RECIPE]])
def test_hex_dumps_of_hsms_frames(dump, pieces):
    log = read("\n".join(map(dump, pieces)))
    assert messages_of(log) == [ASK, Message(7, 3, L(A("R1"), B(range(60))), True)]
    assert (log[0].device_id, log[0].system) == (1, 42)


def test_dumps_of_the_two_directions_may_cross():
    log = read(
        f"2026-01-05 08:00:00.100 RX {RECIPE[:30].hex(' ')}\n"
        f"2026-01-05 08:00:00.100 Sent 22 bytes:\n{ASKED.hex(' ')}\n"
        f"2026-01-05 08:00:01.000 RX {RECIPE[30:].hex(' ')}\n"
    )
    assert [(entry.message.name, entry.time, entry.direction, entry.line) for entry in log] == [
        ("S7F3", EIGHT, "received", 1),
        ("S1F3", EIGHT, "sent", 3),
    ]


@pytest.mark.parametrize("mark", ["", " ...", " ... (22 more bytes)"])
def test_a_cut_frame_is_not_filled_from_the_next(mark):
    log = parse_log(f"{RECIPE[: -len(ASKED)].hex(' ')}{mark}\n{ASKED.hex(' ')}")
    assert messages_of(log) == [ASK]
    assert [(problem.line, "S7F3" in problem.reason) for problem in log.problems] == [(1, True)]


def test_a_frame_with_a_malformed_body():
    log = parse_log((hsms("S6F11 W", b"\x01\x05") + ASKED).hex(" "))
    assert (messages_of(log), len(log.problems)) == ([ASK], 1)


def test_a_message_that_is_logged_as_sml_and_as_bytes_is_one_entry():
    log = read(f"--> [0x0000002A] 'S1F3' W <L <U4 21>> .\nTX {ASKED.hex(' ')}\n" * 2)
    assert [(entry.message, entry.line, entry.device_id) for entry in log] == [(ASK, 1, 1), (ASK, 3, 1)]


STAMP = "2026-01-05T08:00:00.100123+01:00"
STAMPED = datetime(2026, 1, 5, 8, 0, 0, 100_123, timezone(timedelta(hours=1)))


def record(rest, machine="line 1", prefix=""):
    return f"{prefix}{STAMP} [{machine}] received device=3 system=0x0A0B0C0D{rest}\n"


names = st.text(st.characters(codec="utf-8", exclude_characters="\r\n")) | st.sampled_from(
    ["hsms://[::1]:5000", "S1F1 W .", "a] sent", f"{STAMP} [x", '<A "']
)
prefixes = st.sampled_from(["", "2026-01-05 07:00:00,100 DEBUG gemhost.wire: ", "[sent] "])


@given(st.lists(messages, max_size=3), names, prefixes)
def test_our_own_log_gives_the_same_bytes(sent, machine, prefix):
    text = "".join(record(f"\n{each}", machine, prefix) + "WARNING dropped S1F4, late\n" for each in sent)
    log = read(text.encode())
    assert messages_of(log) == sent
    for entry in log:
        assert entry == LogEntry(entry.message, STAMPED, "received", entry.line, machine, 3, 0x0A0B0C0D)


@pytest.mark.parametrize("forged", [record("").strip(), record(" x").strip(), secsgem_line("<", 1, 1, True)])
@pytest.mark.parametrize("nested", [False, True])
def test_equipment_text_cannot_forge_a_record(forged, nested, caplog):
    text = A(f"{forged} S1F1 W . /* 5 more */ <B 80>")
    message = Message(10, 1, L(L(), text) if nested else text)
    assert messages_of(read(record(f"\n{message}") * 2)) == [message] * 2
    assert not caplog.messages


def test_control_messages_are_neither_entries_nor_problems():
    assert read(record(" Select.rsp status=0") + record(" Linktest.req")) == []


def test_a_body_that_was_dumped_whole_is_an_entry():
    body = b(*range(70))
    dump = rows(body, 32, lambda at, row: "  " + row.hex(" "))
    log = read(record(" S6F11 W undecoded 72 bytes: too large") + dump + record("\nS1F1 W ."))
    assert messages_of(log) == [Message(6, 11, B(range(70)), True), HELLO]


@pytest.mark.parametrize(
    ("rest", "reason"),
    [
        (" S6F11 W undecoded 70000 bytes: too large\n  a5 01 07\n  ...", "3 of its 70,000 bytes"),
        (" S6F11 W undecoded 2 bytes: malformed\n  01 05", "runs past the end"),
        ("\nS1F3 W <L [1] <U4 21>>", "'.' to end"),
        ("\nS1F3 W", "neither its body"),
        ("", "no message follows"),
    ],
)
def test_a_record_of_ours_that_is_not_whole(rest, reason):
    log = parse_log(record(rest) + record("\nS1F1 W ."))
    (problem,) = log.problems
    assert messages_of(log) == [HELLO]
    assert (problem.line, problem.machine, problem.time) == (1, "line 1", STAMPED)
    assert reason in problem.reason


def test_a_log_that_was_pasted_with_non_breaking_spaces():
    text = record(" S1F16 undecoded 3 bytes: why\n  21 01 00") + record("\nS1F3 W <L <U4 21>> .")
    assert messages_of(read(text.replace(" ", "\xa0"))) == [Message(1, 16, B(0)), ASK]


LONG = Message(6, 11, L(U4(1, 22), L(A("one two"), U1(7)), L()), True)


@pytest.mark.parametrize(
    "whole",
    [
        record(f"\n{LONG}"),
        f"Event: 'S6F11' W /* Name=Event */\n{LONG.body}\n.",
        f"[SECS][RX] S6F11 W=1 body:\n{LONG.body}",
    ],
)
def test_a_log_that_ends_anywhere_never_gives_a_shorter_message(whole):
    assert messages_of(read(whole)) == [LONG]
    for end in range(len(whole)):
        log = parse_log(whole[:end])
        assert messages_of(log) in ([], [LONG])
        assert log or log.problems or end <= whole.index("<")


def test_a_log_is_a_list_that_survives_pickling():
    log = pickle.loads(pickle.dumps(parse_log("S1F1 W .\nS1F3 W <L")))
    assert (log, [problem.line for problem in log.problems]) == ([LogEntry(HELLO, None, None, 1)], [2])


def test_a_path_is_no_log(tmp_path):
    with pytest.raises(SmlError, match="str or bytes"):
        parse_log(tmp_path)
