"""The decoder that learns shapes, beside the plain one: `python -m tests.benchmarks.shapes`.

Each stream is 5,000 events or samples. The time includes learning and compiling.
"""

import functools
import random
import time

from gemhost._gem.fast import decoder, reading
from gemhost.secs2._text import DEFAULT_CODEC
from gemhost.secs2._values import decode_values

from ..wire import a, f4, ls, s6f11, u1, u2, u4
from . import workload

COUNT = 5000
chance = random.Random(0)


def anything(depth=0):
    if depth < 2 and chance.random() < 0.2:
        return ls(*(anything(depth + 1) for _ in range(chance.randrange(6))))
    return chance.choice([u1(1), u2(2), u4(3), f4(4), a("five"), u4()])


def event(values):
    return s6f11(workload.CEID, (1000, values))


def of_many_ceids(number):
    own = random.Random(ceid := number % 1000)
    return s6f11(ceid, (1000, [own.choice([u1(1), f4(2), a("x")]) for _ in range(40)]))


def new_every(count):
    return lambda number: event(
        [random.Random(number // count * 99 + n).choice([u1(1), a("x")]) for n in range(40)]
    )


STREAMS = {
    **{name: load.body for name, load in workload.WORKLOADS.items()},
    "each number in its smallest format": lambda _: event(chance.choice([u1, u2, u4])(7) for _ in range(40)),
    "one value in a hundred is empty": lambda _: event(
        f4(*[1] * (chance.random() > 0.01)) for _ in range(200)
    ),
    "1,000 CEIDs, each with its own shape": of_many_ceids,
    "a new shape every time": lambda _: event(anything() for _ in range(20)),
    "a new shape every 5 messages": new_every(5),
    "a new shape every 50 messages": new_every(50),
}


def seconds(decode, bodies, hint_for=None):
    began = time.process_time()
    for body in bodies:
        decode(body, hint_for(body) if hint_for else DEFAULT_CODEC)
    return time.process_time() - began


for name, body in STREAMS.items():
    bodies, rounds = [body(number) for number in range(COUNT)], []
    hint_for = functools.partial(decoder.hint_for, 1 if name == "trace" else 11)
    for _ in range(7):
        reading.compiled.cache_clear()
        learning = seconds(decoder.ShapeDecoder(DEFAULT_CODEC).decode, bodies, hint_for)
        rounds.append(learning / seconds(decode_values, bodies))
    print(f"{name:38}{sorted(rounds)[3]:.2f} x the plain decoder's time", flush=True)
