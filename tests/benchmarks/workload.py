"""S6F11 W with one report of 20 values: 10 U4, 5 F8, 4 A of varying length and a BOOLEAN."""

import random

from ..wire import a, boolean, f8, ls, u4

CEID = 100
VIDS = range(1, 21)
TYPES = [int] * 10 + [float] * 5 + [str] * 4 + [bool]


def values(number):
    """The first is the event's number, and all of them change from event to event."""
    chance = random.Random(number)
    counts = [chance.getrandbits(32) for _ in range(9)]
    texts = [f"{chance.getrandbits(128):032x}"[: chance.randint(4, 24)] for _ in range(4)]
    return [number, *counts, *(chance.random() for _ in range(5)), *texts, number % 2 == 1]


def body(number, rptid=1000):
    forms = {int: u4, float: f8, str: a, bool: boolean}
    report = ls(*(forms[type(value)](value) for value in values(number)))
    return ls(u4(number), u4(CEID), ls(ls(u4(rptid), report)))


def report_class():
    """Made on demand, because the peers' environments have no gemhost."""
    from typing import Annotated

    import attrs

    from gemhost import Vid

    fields = {f"v{vid}": Annotated[kind, Vid(vid)] for vid, kind in zip(VIDS, TYPES, strict=True)}
    return attrs.frozen(type("Report", (), {"__annotations__": fields}))
