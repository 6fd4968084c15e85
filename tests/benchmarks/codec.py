"""Between bytes and plain Python values: `python -m tests.benchmarks.codec NAME` prints seconds as JSON."""

import json
import sys
import timeit

from .. import wire
from . import workload

NUMBERS = [*range(100_000)]
REALS = [number / 4 for number in NUMBERS]
BLOB = bytes(range(256)) * 4096
EVENT = workload.values(7)

# Each payload's bytes, and its plain value.
PAYLOADS = {
    "small event": (workload.body(7), [7, workload.CEID, [[1000, EVENT]]]),
    "list of 100,000": (wire.ls(*map(wire.u4, NUMBERS)), NUMBERS),
    "F4 array of 100,000": (wire.f4(*REALS), REALS),
    "1 MiB binary": (wire.b(*BLOB), BLOB),
}


def encoders(encode, make_list, u4, f4, f8, a, b, boolean):
    """In the order of `PAYLOADS`. Building the items counts as part of encoding."""
    forms = [{int: u4, float: f8, str: a, bool: boolean}[kind] for kind in workload.TYPES]

    def event():
        report = make_list([form(value) for form, value in zip(forms, EVENT, strict=True)])
        return encode(make_list([u4(7), u4(workload.CEID), make_list([make_list([u4(1000), report])])]))

    return (
        event,
        lambda: encode(make_list([u4(number) for number in NUMBERS])),
        lambda: encode(f4(REALS)),
        lambda: encode(b(BLOB)),
    )


def gemhost():
    from gemhost import secs2 as s

    forms = s.U4, s.F4, s.F8, s.A, s.B, s.BOOLEAN
    return lambda data: s.decode(data).value, encoders(s.encode, lambda items: s.L(*items), *forms)


def secsgem():
    from secsgem.secs import variables as s
    from secsgem.secs.variables.dynamic import ANYVALUE

    def decode(data):
        item = ANYVALUE()
        item.decode(data)
        return item.get()

    def make_list(items):
        array = s.Array(ANYVALUE)
        array.data = items
        return array

    return decode, encoders(
        lambda item: item.encode(), make_list, s.U4, s.F4, s.F8, s.String, s.Binary, s.Boolean
    )


def secsgem_driver():
    from functools import partial

    from secsgem import secs2 as s

    names = "LIST", "U4", "F4", "F8", "ASCII", "BINARY", "BOOLEAN"
    forms = (partial(s.Secs2Item, format_code=s.FormatCode[name]) for name in names)
    return lambda data: s.decode(data)[0], encoders(s._encode_item, *forms)


def seconds(call):
    timer = timeit.Timer(call, "import gc; gc.enable()")
    once = timer.timeit(1)
    if once > 0.5:
        return once
    number = max(1, int(0.02 / once))
    return min(timer.repeat(5, number)) / number


if __name__ == "__main__":
    decode, encodes = globals()[sys.argv[1]]()
    times = {}
    for (name, (data, value)), encode in zip(PAYLOADS.items(), encodes, strict=True):
        assert decode(data) == value and encode() == data, name
        times[f"decode {name}"] = seconds(lambda data=data: decode(data))
        times[f"encode {name}"] = seconds(encode)
    print(json.dumps(times))
