"""Bodies and SML at the size limits: `python -m tests.benchmarks.limits [refusals] [slices]`, on Linux.

Each case has a process of its own, with the address space of `ulimit -v 1000000`. Peak memory is
that process's resident size, so it includes the interpreter and the input.
"""

import gc
import resource
import subprocess
import sys
import time
from functools import partial

from gemhost import GemError, secs2
from gemhost._gem.fast.decoder import ShapeDecoder
from gemhost.secs2 import _aging, _sliced
from gemhost.secs2._text import DEFAULT_CODEC, TextCodec
from gemhost.secs2._values import decode_values

from ..wire import a, b, f4, i1, i2, ls, u1

ITEMS, LENGTH, CAP = 3_000_000, 0xFFFFFF, 1_000_000 * 1024


def many(entry, count):
    return b"\x03" + count.to_bytes(3) + entry * count


def leaf(code, unit, end=b""):
    content = unit * ((LENGTH - len(end)) // len(unit)) + end
    return bytes([code << 2 | 3]) + len(content).to_bytes(3) + content


def chain(depth):
    return b"\x01\x01" * depth + b"\x01\x00"


def sml(opening, unit, count, closing=">"):
    return f"S6F11 W {opening}{unit * count}{closing} ."


BODIES_PAST = {
    "flat": lambda: many(u1(1), ITEMS),
    "flat, then one more list": lambda: ls(many(u1(1), ITEMS - 3), ls(u1(1))),
    "rows": lambda: many(ls(u1(1), a("x")), ITEMS // 3),
    "mixed rows": lambda: many(ls(f4(1), a("name"), ls(b(1), i2(-1, -2))), ITEMS // 6),
    "lists 100 deep": lambda: many(chain(98), ITEMS // 99 + 1),
    "three length bytes": lambda: many(b"\x03\x00\x00\x01\xa7\x00\x00\x01\x07", ITEMS // 2),
}
SML_PAST = {
    "items: flat": lambda: sml("<L ", "<U1 1>", ITEMS),
    "items: flat, counts": lambda: sml(f"<L [{ITEMS}]\n", "  <U4 [1] 1000>\n", ITEMS),
    "items: mixed rows": lambda: sml("<L\n", '  <L [3] <F4 1.5> <A "a<b"> <B 0x01>>\n', ITEMS // 4),
    "items: 100 deep": lambda: sml("<L ", "<L " * 99 + ">" * 99, ITEMS // 99 + 1),
    "items: comments": lambda: sml("<L\n", "  <A 'x'> * <name>\n", ITEMS),
    "length: B": lambda: sml("<B", " 0x00", LENGTH + 1),
    "length: U1, count": lambda: sml(f"<U1 [{LENGTH + 1}]", " 1", LENGTH + 1),
    "length: F8 in a list": lambda: sml("<L <U1 1> <F8", " 1.5", LENGTH // 8 + 1, ">>"),
    "length: U2, comments": lambda: sml("<U2", " 1 2 3 4 5 6 7 8 // row\n", LENGTH // 16 + 1),
    "length: one string": lambda: sml('<J "', "ｱ", LENGTH + 1, '">'),
    "length: lines of text": lambda: sml("<A", ' "fifteen letters" 0x0A', LENGTH // 16 + 1),
    "length: one-letter strings": lambda: sml("<A", ' "x"', LENGTH + 1),
}
BODIES_AT = {
    "flat numbers": lambda: many(i2(-300), ITEMS - 1),
    "empty lists": lambda: many(ls(), ITEMS - 1),
    "rows": lambda: many(ls(u1(1), a("name")), ITEMS // 3 - 1),
    "lists 100 deep": lambda: many(chain(98), ITEMS // 99),
    "short I1 arrays": lambda: many(i1(-9, -9, -9), ITEMS - 1),
    "I1 array": lambda: leaf(0o31, b"\x80"),
    "I2 array": lambda: leaf(0o32, b"\x80\x00"),
    "F4 array": lambda: leaf(0o44, b"\x3f\x80\x00\x00"),
    "B": lambda: leaf(0o10, b"\x00"),
    "UTF-8 text that ends wide": lambda: leaf(0o20, b"x", "😀".encode()),
    "text that ends as Latin-1": lambda: leaf(0o20, "é".encode(), b"\xff"),
    "GBK text": lambda: leaf(0o20, "贴".encode("gbk")),
    "JIS-8 text": lambda: leaf(0o21, b"\xb1"),
    "two-byte text": lambda: leaf(0o22, b"\x30\x42"),
}

READERS = {
    "decode": secs2.decode,
    "decode_values": lambda data: decode_values(data, DEFAULT_CODEC),
    "layout": lambda data: ShapeDecoder(DEFAULT_CODEC).decode(data, b""),
    "parse_sml": secs2.parse_sml,
}
GENERATORS = {
    "check": lambda data, codec: _sliced.sliced_check(data),
    "skip": lambda data, codec: _sliced.sliced_skip(data, 0),
    "values": _sliced.sliced_values,
    "items": _sliced.sliced_items,
    "plain": lambda item, codec: _sliced.sliced_plain(item),
}


def peak():
    return f"{resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024 / 1e6:4.0f} MB"


def seconds_of(call):
    start = time.perf_counter()
    call()
    return time.perf_counter() - start


def refusal(reader, shape):
    source = (SML_PAST if reader == "parse_sml" else BODIES_PAST)[shape]()
    start = time.perf_counter()
    try:
        READERS[reader](source)
    except GemError as error:
        return f"{len(source) / 1e6:4.0f} MB in: {time.perf_counter() - start:5.2f} s, {peak()}; {error}"
    raise AssertionError("not refused")


def timed_slices(work):
    """The result, and the processor time of each slice, which other processes do not add to."""
    times = []
    while True:
        start = time.thread_time()
        try:
            next(work)
        except StopIteration as done:
            return done.value, times
        finally:
            times.append(time.thread_time() - start)


def slicing(generator, shape, collector="aged"):
    _aging._IS_GENERATIONAL &= collector == "aged"
    source, codec = BODIES_AT[shape](), TextCodec("gbk" if "GBK" in shape else None)
    if generator == "plain":
        source = timed_slices(_sliced.sliced_items(source, codec))[0]
    *result, times = timed_slices(GENERATORS[generator](source, codec))
    memory = peak()
    del source
    times.sort()
    return (
        f"{sum(times):5.2f} s, {memory}; slices: median {times[len(times) // 2] * 1000:4.1f} ms,"
        f" longest {times[-1] * 1000:5.1f} ms; afterwards: a full collection"
        f" {seconds_of(gc.collect) * 1000:3.0f} ms, freeing {seconds_of(result.clear) * 1000:3.0f} ms"
    )


def run(*case):
    print(f"{' | '.join(case[1:]):45}", end=" ", flush=True)
    cap = partial(resource.setrlimit, resource.RLIMIT_AS, (CAP, CAP))
    subprocess.run([sys.executable, "-m", __spec__.name, "--case", *case], check=True, preexec_fn=cap)


def refusals():
    for reader in READERS:
        for shape in SML_PAST if reader == "parse_sml" else BODIES_PAST:
            run("refusal", reader, shape)


def slices():
    for generator in GENERATORS:
        for shape in list(BODIES_AT)[: 5 if generator in ("check", "skip") else None]:
            run("slicing", generator, shape)
    for generator in ("values", "items"):
        run("slicing", generator, "lists 100 deep", "collector left alone")


if __name__ == "__main__":
    if sys.argv[1:2] == ["--case"]:
        print({"refusal": refusal, "slicing": slicing}[sys.argv[2]](*sys.argv[3:]))
    else:
        for part in sys.argv[1:] or ("refusals", "slices"):
            {"refusals": refusals, "slices": slices}[part]()
