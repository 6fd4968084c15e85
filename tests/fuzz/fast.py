"""The fast path beside the plain one. Results, their types and errors must all be the same."""

import contextlib
import dataclasses
import enum
import functools
from datetime import datetime
from typing import Any, NamedTuple, NotRequired, TypedDict
from unittest import mock

import attrs

from gemhost import DataError
from gemhost._gem import convert
from gemhost._gem.fast import building, reading
from gemhost._gem.fast.decoder import ShapeDecoder, hint_for
from gemhost._gem.fast.shape import merged, shape_of
from gemhost._gem.misfit import MisfitError
from gemhost.secs2._text import DEFAULT_CODEC, TextCodec
from gemhost.secs2._values import decode_values

from ..benchmarks import workload
from ..wire import a, b, boolean, f4, f8, i2, ls, u1, u2, u4

CODECS = [DEFAULT_CODEC, TextCodec("latin-1"), TextCodec("shift_jis"), TextCodec(strips=True)]


def spelled(value):
    """So that NaN equals NaN, 1 differs from True, and text shows the bytes that it remembers."""
    if type(value) in (list, tuple):
        return type(value), [*map(spelled, value)]
    return type(value), repr(value), getattr(value, "data", None)


def outcome(call, *arguments):
    try:
        return spelled(call(*arguments))
    except DataError as error:
        return str(error)
    except MisfitError as misfit:
        return str(misfit), misfit.path, repr(misfit.__cause__)


def check_shape(shape, data, codec=DEFAULT_CODEC):
    """Says whether the code for `shape` has read it."""
    try:
        got = shape and outcome(reading.compiled(shape, codec.is_plain), data, codec)
    except reading.MISMATCH:
        return False
    if got in (None, spelled(None)):
        return False
    assert got == outcome(decode_values, data, codec)
    return True


class Status(enum.IntEnum):
    PLACED = 0
    DROPPED = 1


@attrs.frozen
class Pick:
    part: str
    nozzle: int = attrs.field(validator=attrs.validators.lt(60_000))
    feeder: int | None
    x: float
    y: float
    status: Status = Status.PLACED


@dataclasses.dataclass(frozen=True)
class Board:
    number: int
    barcode: str | None
    picks: list[Pick]


class Point(NamedTuple):
    x: float
    y: float


class Zone(TypedDict):
    name: str
    heat: tuple[float, ...]


class Spare(TypedDict):
    count: NotRequired[int]


@attrs.frozen
class Tree:
    label: bytes
    branches: "list[Tree]"


@attrs.define(kw_only=True)
class Everything:
    _flag: bool
    time: datetime
    anything: Any
    doubled: int = attrs.field(converter=lambda value: value * 2)
    points: list[Point]
    zone: Zone
    spare: Spare
    tree: Tree
    either: str | int
    counts: list[int | None]


SEEDS = [
    workload.NESTED.items(1),
    ls(
        u4(1), a("é "), ls(ls(a("p"), u2(1), u4(), f4(1), u1(2), u1(1)), ls(a(), u2(1), u4(3), f4(1), a("2")))
    ),
    ls(
        *(boolean(True), a("20260101080000"), f4(1, 2), u1(4), ls(ls(f8(1), f8(2)), ls(f8(3), f8(4)))),
        *(ls(a("z" * 300), ls(f4(1), f4(2))), ls(u1()), ls(b(1), ls(ls(b(), ls()))), a("7"), i2(1, 2, 3)),
    ),
    workload.body(1),
    ls(*[f4(1)] * 12, a("x"), *[u1(2)] * 12),
]


@contextlib.contextmanager
def only_the_plain_path():
    def forget():
        convert.builder.cache_clear()
        convert._nested_hook.cache_clear()

    forget()
    with (
        mock.patch.object(building, "class_hook", lambda plain, *_: lambda values, _=None: plain(values, _)),
        mock.patch.object(building, "sequence_hook", lambda plain, *_: plain),
    ):
        yield
    forget()


@functools.cache
def builders():
    """Each as a pair: plain and fast."""
    classes = Board, Everything, workload.report_class()
    with only_the_plain_path():
        plain = [*map(convert.builder, classes)]
        plain[1](decode_values(SEEDS[2], DEFAULT_CODEC))  # a class within itself gets its hook only now
    return [*zip(plain, map(convert.builder, classes), strict=True)]


def check_builders(values):
    for plain, quick in builders():
        assert outcome(quick, values) == outcome(plain, values)


def fast_path(data):
    codec, shapes = CODECS[len(data) % len(CODECS)], [*map(shape_of, SEEDS)]
    for function in (1, 9, 11):
        hash(hint_for(function, data))
    for shape in shapes:
        check_shape(shape, data, codec)
    decoder = ShapeDecoder(codec)
    for body in (*[SEEDS[len(data) % len(SEEDS)]] * 2, *[data] * 3):
        assert outcome(decoder.decode, body, b"") == outcome(decode_values, body, codec)
    try:
        values = decode_values(data, codec)
    except DataError:
        return
    for shape in (own := shape_of(data), *(merged(shape, own) for shape in shapes)):
        assert shape is None or check_shape(shape, data, codec), "a shape lacks a message that it came from"
    if type(values) is list:
        check_builders(values)
