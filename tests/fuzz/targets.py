"""What the fuzzer calls. Each takes any bytes; only `GemError` may come out of gemhost."""

import contextlib
import logging

import gemhost
from gemhost import GemError, secs2
from gemhost._link import secs1_blocks
from gemhost._link.hsms_framing import Deframer
from gemhost.secs2._text import DEFAULT_CODEC
from gemhost.secs2._values import decode_values

from ..benchmarks import workload
from ..wire import a, b, control, f4, hsms, ls, u1
from . import fast


def outcome(call, *arguments):
    try:
        return repr(call(*arguments))  # so that NaN equals NaN, and 1 differs from True
    except GemError as error:
        return str(error)


def items(data):
    assert outcome(decode_values, data, DEFAULT_CODEC) == outcome(lambda: secs2.decode(data).value)
    try:
        item = secs2.decode(data)
    except GemError:
        return
    assert secs2.decode(secs2.encode(item)) == item == secs2.parse_item(str(item))
    assert repr(item).isprintable()


def hsms_framer(data):
    def frames(step):
        deframer, found = Deframer(500), []
        with contextlib.suppress(GemError):
            for at in range(0, len(data), step):
                found.extend(deframer.feed(data[at : at + step]))
                assert len(deframer.partial) < 514
        return found

    assert frames(len(data) + 1) == frames(1) == frames(7)


def secs1_framer(data):
    """The input is cut into blocks at their length bytes. Checksums are made right, to get past them."""
    assembler, now = secs1_blocks.Assembler(600, t4=5), 0
    while data:
        line, data = data[: data[0] + 1], data[data[0] + 1 :]
        secs1_blocks.checked(line)
        if block := secs1_blocks.checked(line + sum(line[1:]).to_bytes(2)):
            result = assembler.add(block, now := now + 1)
            assert len(getattr(result, "body", b"")) <= 600
            assembler.expire(now)


def sml(data):
    for text in (data, data.decode("utf-8", "replace")):
        try:
            with _quiet():
                messages = gemhost.parse_sml(text)
        except GemError:
            continue
        assert gemhost.parse_sml("\n".join(map(str, messages))) == messages


_RECORD = "2026-01-05T08:00:00.100123+01:00 [line 1] sent device=0 system=0x0A0B0C0D"


def log(data):
    """Nothing is raised, what is read can be logged and read again, and a later record is unharmed."""
    text = data.decode("latin-1")
    with _quiet():
        found = secs2.parse_log(data)
        lines = [entry.line for entry in found]
        assert lines == sorted(lines) and all(str(problem).isprintable() for problem in found.problems)
        again = secs2.parse_log("".join(f"{_RECORD}\n{entry.message}\n" for entry in found))
        assert ([entry.message for entry in again], again.problems) == ([each.message for each in found], [])
        last = secs2.parse_log(f'{text}\n{_RECORD}\nS7F5 W <A "R1"> .\n')[-1]
        assert (last.message, last.machine) == (secs2.Message(7, 5, secs2.A("R1"), True), "line 1")


@contextlib.contextmanager
def _quiet():
    logging.disable(logging.WARNING)
    try:
        yield
    finally:
        logging.disable(logging.NOTSET)


def _block(number, body):
    return bytes([10 + len(body), 0x80, 0, 0x86, 11]) + number.to_bytes(2) + bytes(4) + body


# Each target with the inputs that the fuzzer starts from.
TARGETS = {
    items: [workload.body(1), ls(b(1), ls(), a("é"), f4(1, 2), u1(), bytes.fromhex("49 04 0001 0041"))],
    fast.fast_path: fast.SEEDS,
    hsms_framer: [control(1) + hsms("S6F11 W", workload.body(1)) + hsms("S1F1 W")],
    secs1_framer: [_block(1, bytes(244)) + _block(2, bytes(244)) + _block(0x8003, b"x")],
    sml: [
        b"Label: 'S1F3' [W] /* c */ <L [0..9] <U4[1] 0x0D> <A 'x' 0x0A \"y\"> <Boolean T> <F4 1e3 nan>> .",
        "s1f1 w * c\r\n<l <w “é”> <j 'x'> <b 00> <i1 -1>>".encode("utf-16"),
        b'S1F3_a(b): S1F3 <L [...] <A [8] "say "hi""> <A[9] \'a\'> <B 80 ff>>.\nif (S1F1) a. every 5 send a.',
    ],
    log: [
        b"2026-01-05 08:00:00,100 - Ask: 'S1F3' W /* Name=\xe4 Header=[02 00 00 00] */"
        b"\r\n<A [3] 'a\r\nb'>\r\n.",
        b"--> [0x0000002A] 'S1F1'W\n.\n08:00:00 [RX] S2F37 W=1 body:\n<L[1]\n <B 80>\n>\nTX S1F3 sys=1\n<L>",
        b"< 'header': {session_id:0x0000, stream:10, function:01, p_type:0x00, s_type:0x00, "
        b'system:0x00000001, require_response:True} \nS10F1\n  <A "a" 0xa "b"> .',
        f"{_RECORD} Select.req\n{_RECORD} S6F11 W undecoded 2 bytes: why\n  01 00".encode(),
        f"{_RECORD}\nS1F3 W\n<L [1]\n  <U4 1>\n> .".encode(),
        f"RX {hsms('S1F3 W', ls(u1(1))).hex(' ')}\n0000  {hsms('S1F1 W').hex(' ')}  ....\n".encode(),
    ],
}
