"""`send` with libraries and acknowledge codes, and the wire log of all commands."""

import logging
import os

import pytest

import gemhost
from gemhost._cli.acknowledgements import explain
from gemhost.secs2 import U4, B, L, parse_sml

from .test_commands import FAST, run

LIBRARY = """\
* Größe
Hello: S1F1 W .
HelloBack: S1F2 <L> .
S1F3_Status(Count): S1F3 W <L [...] <U4 1>> .
Show: S10F9 W <A [7] "one
two"> .
Enable: S5F3 W <L <B [1] 80> <U4 [0]>> .
if (S1F1) HelloBack.
"""


def sent(running):
    return [message for message in running.equipment.received if message.name not in ("S1F13", "S1F17")]


@pytest.mark.parametrize(
    "saved",
    [
        LIBRARY.encode(),
        LIBRARY.encode("utf-8-sig"),
        LIBRARY.replace("\n", "\r\n").encode("utf-16"),
        LIBRARY.encode("utf-16-be"),
        LIBRARY.replace("\n", "\r\n").encode("cp1252") + b"\x1a",
        LIBRARY.replace("\n", "\r").encode("mac-roman"),
        LIBRARY.rstrip().encode("cp850"),
    ],
    ids=["plain", "mark", "windows-unicode", "big-endian", "dos", "mac", "no-last-line-break"],
)
def test_labels_pick_from_a_library_however_it_was_saved(saved, running, tmp_path):
    (path := tmp_path / "library.sml").write_bytes(saved)
    result = run("send", running.url, path, "--label", "Show", "--label", "S1F3_Status(Count)")
    assert (result.exit_code, result.stdout) == (0, "S10F10 <B 0x00> .\nS1F4 <L [1] <U4 0>> .\n")
    assert (running.equipment.screen, result.stderr) == (["one\ntwo"], "S10F10: ACKC10 0, accepted\n")


@pytest.mark.parametrize(
    ("options", "words"),
    [
        (["-l", "Hello", "-l", "status"], "did you mean 'S1F3_Status(Count)'"),
        (["-l", "HelloBack"], "S1F2 is a reply"),
        ([], "--label picks"),
        (["--binary", "octal"], "'hex', 'decimal'"),
        (["-l", "Hello", "--wire-file", "."], "cannot write the wire log"),
    ],
)
def test_nothing_is_sent_after_a_mistake(options, words, running):
    result = run("send", running.url, *options, input=LIBRARY)
    assert (result.exit_code, running.equipment.received, words in result.stderr) == (2, [], True)


@pytest.mark.parametrize(("binary", "byte"), [("hex", 0x80), ("decimal", 0x50)])
def test_binary_says_how_digits_are_read(binary, byte, running):
    result = run("send", running.url, "-l", "Enable", "--binary", binary, input=LIBRARY)
    assert [message.body for message in sent(running)] == [L(B(byte), U4())]
    assert "--binary" not in result.stderr


def test_the_warning_about_binary_comes_before_anything_is_sent(running):
    first, *rest = run("send", running.url, "-l", "Enable", "--wire", input=LIBRARY).stderr.splitlines()
    assert all(words in first for words in ("line 7", "0x50", "0x80", "--binary hex", "--binary decimal"))
    assert "S5F3 W" in "".join(rest)


def test_send_says_what_a_code_means_and_still_prints_sml(running):
    result = run("send", running.url, "S2F33 W <L <U4 0> <L <L <U4 1> <L <U4 999>>>>>")
    assert (result.exit_code, result.stderr) == (0, "S2F34: DRACK 4, unknown VID\n")
    assert parse_sml(result.stdout) == [gemhost.Message(2, 34, B(4))]


@pytest.mark.parametrize(
    ("reply", "lines"),
    [
        ("S1F14 <L <B 1> <L>>", ["S1F14: COMMACK 1, communication is denied"]),
        ("S1F18 <B 2>", ["S1F18: ONLACK 2, the equipment is already on-line"]),
        ("S7F4 <U1 4>", ["S7F4: ACKC7 4, PPID not found"]),
        ("S2F36 <B 0x63>", ["S2F36: LRACK 99, an unknown code"]),
        ("S2F42 <L <B 4> <L>>", ["S2F42: HCACK 4, accepted"]),
        ("S2F42 <L <B 7> <L>>", ["S2F42: HCACK 7, the door is open"]),
        ("S2F42 <L <B 3> <L <L <A 'V'> <B 2>>>>", ["S2F42: HCACK 3", "  V: CPACK 2, illegal value"]),
        ("S2F42 <L <B 3> <L <A 'V'> <B 2>>>", ["S2F42: HCACK 3", "  V: CPACK 2, illegal value"]),
        ("S2F50 <L <B 3> <L <L <A 'V'> <L <L <A 'X'> <B 1>>>>>>", ["S2F50: HCACK 3", "  V: X: CEPACK 1"]),
        ("S2F44 <L <B 1> <L <L <U1 1> <B 1> <L>>>>", ["S2F44: RSPACK 1", "  1: STRACK 1, this stream"]),
        (
            "S2F46 <L <B 1> <L <L <U4 3> <B 4> <L <B 1> <B 2>>>>>",
            ["S2F46: VLAACK 1", "  3: LVACK 4", "  3: limit 1: LIMITACK 2, the upper bound"],
        ),
        ("S1F4 <L <B 1>>", []),
        ("S2F34", []),
        ("S2F34 <A 'no'>", []),
        ("S2F42 <L <B 3> <L <L> <B>>>", ["S2F42: HCACK 3"]),
    ],
)
def test_codes_in_words(reply, lines):
    profile = gemhost.Profile(codes={"HCACK": {7: "the door is open"}})
    said = explain(parse_sml(reply)[0], profile)
    assert [line[: len(start)] for line, start in zip(said, lines, strict=True)] == lines


@pytest.mark.parametrize(
    "arguments",
    [["probe", FAST], ["watch", FAST, "-e", "CoverOpen", "--duration", 0.01], ["send", FAST, "S1F1 W"]],
)
def test_the_wire_log_leaves_standard_output_alone(arguments):
    logged, plain = run(*arguments, "--wire"), run(*arguments)
    assert (logged.exit_code, logged.stdout, plain.stderr) == (0, plain.stdout, "")
    assert "S1F13 W" in logged.stderr
    assert not logging.getLogger("gemhost.wire").isEnabledFor(logging.DEBUG)


def test_wire_may_stand_before_the_command():
    assert "S1F13 W" in run("--wire", "send", FAST, "S1F1 W").stderr


def test_the_wire_file_is_appended_to(tmp_path):
    (path := tmp_path / "wire.log").write_text("é was cut", "utf-8")
    for _ in range(2):
        assert run("send", FAST, "S2F17 W", "--wire-file", path).stderr == ""
    text = path.read_text("utf-8")
    assert (text.splitlines()[0], text.count("S2F17 W")) == ("é was cut", 2)


@pytest.mark.skipif(not os.path.exists("/dev/full"), reason="needs a device that is always full")
def test_a_full_disk_ends_the_wire_log_and_not_the_command():
    result = run("send", FAST, "S1F1 W", "--wire-file", "/dev/full")
    assert (result.exit_code, result.stdout[:4], result.stderr.count("\n")) == (0, "S1F2", 1)
    assert "No space" in result.stderr
