"""What the equipment sends. The first value of each record is its number, and all change every time."""

import random
import struct

from ..wire import a, boolean, f4, f8, ls, u1, u2, u4

CEID = 100


def _single(number):
    return struct.unpack("f", struct.pack("f", number))[0]


def _frozen(name, annotations):
    import attrs  # on demand, because the peers' environments have neither attrs nor gemhost

    return attrs.frozen(type(name, (), {"__annotations__": annotations}))


class Flat:
    """S6F11 W with one report of 20 values: 10 U4, 5 F8, 4 A of varying length and a BOOLEAN."""

    function = 11
    number_at = 28  # in the body
    forms = [u4] * 10 + [f8] * 5 + [a] * 4 + [boolean]
    vids = range(1, 21)

    def types(self):
        return [int] * 10 + [float] * 5 + [str] * 4 + [bool]

    def values(self, number):
        chance = random.Random(number)
        counts = [chance.getrandbits(32) for _ in range(9)]
        texts = [f"{chance.getrandbits(128):032x}"[: chance.randint(4, 24)] for _ in range(4)]
        return [number, *counts, *(chance.random() for _ in range(5)), *texts, number % 2 == 1]

    def items(self, number):
        return ls(*(form(value) for form, value in zip(self.forms, self.values(number), strict=True)))

    def body(self, number, rptid=1000):
        return ls(u4(number), u4(CEID), ls(ls(u4(rptid), self.items(number))))

    def report_class(self):
        from typing import Annotated

        from gemhost import Vid

        pairs = zip(self.vids, self.types(), strict=True)
        return _frozen("Report", {f"v{vid}": Annotated[kind, Vid(vid)] for vid, kind in pairs})


def _picks(picks):
    return ls(*(ls(a(p), u2(n), u4(f), f4(x), f4(y), u1(s)) for p, n, f, x, y, s in picks))


class Nested(Flat):
    """S6F11 W with a U4, a barcode, and 6 to 24 picks of `<L A U2 U4 F4 F4 U1>`."""

    forms = u4, a, _picks
    vids = range(1, 4)

    def types(self):
        fields = {"part": str, "nozzle": int, "feeder": int, "x": float, "y": float, "status": int}
        return [int, str, list[_frozen("Pick", fields)]]

    def values(self, number):
        chance = random.Random(number)

        def text(shortest, longest):
            return f"{chance.getrandbits(128):032x}"[: chance.randint(shortest, longest)]

        def pick():
            numbers = [chance.getrandbits(16), chance.getrandbits(32)]
            place = [_single(chance.uniform(0, 500)) for _ in "xy"]
            return [text(4, 16), *numbers, *place, chance.getrandbits(2)]

        return [number, text(8, 24), [pick() for _ in range(chance.randint(6, 24))]]


class Trace(Flat):
    """S6F1 W with one sample of 500 values: a U4, 495 F4, two U2, a BOOLEAN and an A of varying length."""

    function = 1
    number_at = 37
    forms = [u4] + [f4] * 300 + [u2, a, u2, boolean] + [f4] * 195
    vids = range(1, 501)

    def types(self):
        return [{f4: float, a: str, boolean: bool}.get(form, int) for form in self.forms]

    def values(self, number):
        chance = random.Random(number)
        floats = [_single(chance.uniform(0, 500)) for _ in range(495)]
        others = [chance.getrandbits(16), f"step {chance.getrandbits(8)}", chance.getrandbits(16)]
        return [number, *floats[:300], *others, number % 2 == 1, *floats[300:]]

    def body(self, number, trid=1000):
        stamp = f"2026010108{number // 6000 % 60:02}{number // 100 % 60:02}{number % 100:02}"
        return ls(u4(trid), u4(number + 1), a(stamp), self.items(number))


FLAT, NESTED, TRACE = Flat(), Nested(), Trace()
WORKLOADS = {"flat": FLAT, "nested": NESTED, "trace": TRACE}

VIDS, TYPES, values, body, report_class = FLAT.vids, FLAT.types(), FLAT.values, FLAT.body, FLAT.report_class
