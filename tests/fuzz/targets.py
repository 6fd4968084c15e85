"""What the fuzzer calls. Each takes any bytes; only `GemError` may come out of gemhost."""

import contextlib

import gemhost
from gemhost import GemError, secs2
from gemhost._link import secs1_blocks
from gemhost._link.hsms_framing import Deframer
from gemhost.secs2._layout import LayoutDecoder
from gemhost.secs2._text import DEFAULT_CODEC
from gemhost.secs2._values import decode_values

from ..benchmarks import workload
from ..wire import a, b, control, f4, hsms, ls, u1


def outcome(call, *arguments):
    try:
        return repr(call(*arguments))  # so that NaN equals NaN, and 1 differs from True
    except GemError as error:
        return str(error)


def trained(data):
    decoder = LayoutDecoder(DEFAULT_CODEC)
    for _ in range(5):
        decoder.decode(data, b"")
    return decoder


def check_layout(decoder, data):
    assert outcome(decoder.decode, data, b"") == outcome(lambda: secs2.decode(data).value)


def items(data):
    check_layout(trained(workload.body(1)), data)
    assert outcome(decode_values, data, DEFAULT_CODEC) == outcome(lambda: secs2.decode(data).value)
    try:
        item = secs2.decode(data)
    except GemError:
        return
    check_layout(trained(data), data)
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
            messages = gemhost.parse_sml(text)
        except GemError:
            continue
        assert gemhost.parse_sml("\n".join(map(str, messages))) == messages


def _block(number, body):
    return bytes([10 + len(body), 0x80, 0, 0x86, 11]) + number.to_bytes(2) + bytes(4) + body


# Each target with the inputs that the fuzzer starts from.
TARGETS = {
    items: [workload.body(1), ls(b(1), ls(), a("é"), f4(1, 2), u1(), bytes.fromhex("49 04 0001 0041"))],
    hsms_framer: [control(1) + hsms("S6F11 W", workload.body(1)) + hsms("S1F1 W")],
    secs1_framer: [_block(1, bytes(244)) + _block(2, bytes(244)) + _block(0x8003, b"x")],
    sml: [
        b"Label: 'S1F3' [W] /* c */ <L [0..9] <U4[1] 0x0D> <A 'x' 0x0A \"y\"> <Boolean T> <F4 1e3 nan>> .",
        "s1f1 w * c\r\n<l <w “é”> <j 'x'> <b 00> <i1 -1>>".encode("utf-16"),
    ],
}
