"""Time and peak memory at a usual size and at ten times that: `python -m tests.benchmarks.scaling`."""

import timeit
import tracemalloc

from gemhost import parse_sml, secs2
from gemhost._link import secs1_blocks
from gemhost._link.frame import Frame
from gemhost._link.hsms_framing import Deframer

from ..wire import a, hsms, ls, u4


def decoding(size):
    data = ls(*(ls(u4(number), a("name")) for number in range(size)))
    return lambda: secs2.decode(data).value


def printing(size):
    item = secs2.L(*(secs2.L(secs2.U4(number), secs2.A("name")) for number in range(size)))
    return lambda: str(item)


def parsing(size):
    text = "S1F3 W " + printing(size)()
    return lambda: parse_sml(text)


def hsms_framing(size):
    data = hsms("S7F3", bytes(size))
    reads = [data[at : at + 1460] for at in range(0, len(data), 1460)]
    deframer = Deframer(size)
    return lambda: [frame for read in reads for frame in deframer.feed(read)]


def secs1_framing(size):
    blocks = secs1_blocks.split(Frame(0, 7, 3, True, 1, bytes(size)), to_host=True)
    assembler = secs1_blocks.Assembler(size, 45)
    return lambda: [assembler.add(secs1_blocks.checked(block), 0) for block in blocks]


CASES = {
    "decode a list of entries": (decoding, 55_000),
    "print entries as SML": (printing, 5_500),
    "parse that SML": (parsing, 5_500),
    "HSMS message, bytes": (hsms_framing, 1_600_000),
    "SECS-I message, bytes": (secs1_framing, 256_000),
}


def cost(call):
    seconds = min(timeit.repeat(call, "import gc; gc.enable()", number=1, repeat=3))
    tracemalloc.start()
    call()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return seconds, peak


if __name__ == "__main__":
    for name, (case, size) in CASES.items():
        (seconds, peak), (more_seconds, more_peak) = cost(case(size)), cost(case(10 * size))
        print(
            f"{name:26} {size:>10,}: {seconds * 1000:7.1f} ms {peak / 1e6:5.1f} MB;"
            f" ten times that: time x{more_seconds / seconds:.1f}, memory x{more_peak / peak:.1f}"
        )
