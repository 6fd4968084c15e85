"""The compiled decoder must be the plain one in all but speed."""

import functools
import random
import tracemalloc

import pytest
from hypothesis import given
from hypothesis import strategies as st

from gemhost import DataError
from gemhost._gem.fast import decoder as learning
from gemhost._gem.fast import reading
from gemhost._gem.fast import shape as shapes
from gemhost._gem.fast.decoder import ShapeDecoder, hint_for
from gemhost._gem.fast.shape import merged, shape_of
from gemhost.secs2 import encode
from gemhost.secs2._text import DEFAULT_CODEC, TextCodec
from gemhost.secs2._values import decode_values

from ..benchmarks import workload
from ..fuzz.fast import CODECS, check_shape, outcome
from ..secs2.strategies import items
from ..wire import a, f4, ls, s6f11, u1, u2, u4

WIDTHS = {0o11: 1, 0o31: 1, 0o32: 2, 0o34: 4, 0o30: 8, 0o51: 1, 0o52: 2, 0o54: 4, 0o50: 8, 0o44: 4, 0o40: 8}


def machine(chance, depth=0):
    """Gives a function that makes this machine's items: alike, with other values and lengths."""
    least = chance.choice([1] * 8 + [2, 3])  # some equipment uses more length bytes than it needs

    def item(code, size, content):
        width = max(least, (size.bit_length() + 7) // 8)
        return bytes([code << 2 | width]) + size.to_bytes(width) + content

    def leaf(code, content):
        return item(code, len(content), content)

    def listed(makers):
        return item(0, len(makers), b"".join(make() for make in makers))

    def text():
        return bytes(chance.choices(chance.choice([b"ab 0", b"ab\xc3\xa9\0"]), k=chance.choice(lengths)))

    lengths = chance.choice([(0, 1, 5, 20), (4,), (0, 255), (3, 300)])
    kind = chance.choices(range(7), [10, 4, 1, 1, *([4, 2, 1] if depth < 3 else [0] * 3)])[0] if depth else 4
    code = chance.choice([*WIDTHS])
    if kind == 0:
        return lambda: leaf(code, chance.randbytes(WIDTHS[code]))
    if kind == 1:
        code = chance.choice([0o20, 0o20, 0o10, 0o21, 0o22])
        return lambda: leaf(code, text())
    if kind == 2:
        return lambda: leaf(code, chance.randbytes(WIDTHS[code] * chance.choice([0, 1, 1, 2])))
    if kind == 3:
        either = [machine(chance, 3), machine(chance, depth + 1), ls]
        return lambda: chance.choice(either)()
    if kind == 4:
        makers = [
            machine(chance, depth + 1) for _ in range(chance.choice([0, 1, 2, 6, 12] if depth else [8]))
        ]
        return lambda: listed(makers)
    element = machine(chance, depth + 1)
    if kind == 5:
        return lambda: listed([element] * chance.choice([0, 1, 2, 3, 18]))
    return lambda: listed([machine(random.Random(code), 3) if depth > 1 else element] * 20)


def damaged(chance, data):
    at = chance.randrange(len(data))
    yield data[:at]
    yield data + b"\0"
    yield data[:at] + chance.randbytes(chance.randrange(3)) + data[at + chance.randrange(3) :]
    for _ in range(4):
        at = chance.randrange(len(data))
        yield data[:at] + bytes([data[at] ^ 1 << chance.randrange(8)]) + data[at + 1 :]


@pytest.mark.parametrize("seed", range(8))
def test_it_agrees_on_the_messages_of_any_machine_and_on_damaged_ones(seed):
    chance, compiled = random.Random(seed), 0
    for _ in range(15):
        make, codec = machine(chance), chance.choice(CODECS)
        bodies, decoder = [make() for _ in range(8)], ShapeDecoder(codec)
        shape = functools.reduce(merged, map(shape_of, bodies[:4]))
        assert shape is None or all(check_shape(shape, body, codec) for body in bodies[:4])
        compiled += shape is not None
        for body in bodies:
            for data in (body, *damaged(chance, body)):
                check_shape(shape, data, codec)
                assert outcome(decoder.decode, data, 0) == outcome(decode_values, data, codec)
    assert compiled > 7


@given(items, items, st.integers(0, 10_000), st.binary(max_size=2), st.integers(0, 2))
def test_it_agrees_on_its_shape_on_damaged_bytes_and_on_other_shapes(item, other, at, insert, cut):
    data, other = encode(item), encode(other)
    at %= len(data)
    for shape in (shape_of(data), merged(shape_of(data), shape_of(other))):
        assert shape is None or check_shape(shape, data)
        for message in (data[:at] + insert + data[at + cut :], data[:at], other):
            check_shape(shape, message)


def test_every_damaged_bit_of_a_table_and_of_a_long_run_is_noticed():
    data = ls(ls(*[ls(u2(1), f4(2))] * 3), *[f4(1)] * 10, ls(*[ls(a("ab"), u1(1))] * 2))
    shape = shape_of(data)
    assert check_shape(shape, data)
    for at in range(len(data)):
        check_shape(shape, data[:at])
        for bit in range(8):
            check_shape(shape, data[:at] + bytes([data[at] ^ 1 << bit]) + data[at + 1 :])


def test_the_limit_on_nesting_counts_the_compiled_lists_too():
    def body(depth):
        return ls(
            *[u1(1)] * 5, ls(*[u1(1)] * 5, functools.reduce(lambda inner, _: ls(inner), range(depth), u1()))
        )

    decoder = ShapeDecoder(DEFAULT_CODEC)
    for _ in range(5):
        decoder.decode(body(0), 0)
    assert decoder.decode(body(98), 0) == decode_values(body(98), DEFAULT_CODEC)
    with pytest.raises(DataError, match="nested more than 100 deep"):
        decoder.decode(body(99), 0)


def test_text_that_is_not_in_the_encoding_is_reported_on_the_compiled_path():
    heard = []
    codec = TextCodec(on_fallback=heard.append)
    assert reading.compiled(shape_of(ls(a("x"))), True)(ls(a(b"caf\xe9")), codec) == ["café"]
    assert heard == [b"caf\xe9"]


class Costs:
    """Counts what takes time."""

    def __init__(self, monkeypatch):
        self.plain = self.compiled = self.tried = 0
        self.decoder, compiled = ShapeDecoder(DEFAULT_CODEC), reading.compiled

        def plainly(*arguments):
            self.plain += 1
            return decode_values(*arguments)

        def compiling(*arguments):
            self.compiled += 1
            return functools.partial(trying, compiled(*arguments))

        def trying(read, *arguments):
            self.tried += 1
            return read(*arguments)

        monkeypatch.setattr(learning, "decode_values", plainly)
        monkeypatch.setattr(reading, "compiled", compiling)

    def of(self, bodies):
        self.plain = self.compiled = self.tried = 0
        for body in bodies:
            assert self.decoder.decode(body, 0) == decode_values(body, DEFAULT_CODEC)
        return self


@pytest.fixture
def costs(monkeypatch):
    return Costs(monkeypatch)


@pytest.mark.parametrize("load", workload.WORKLOADS.values(), ids=workload.WORKLOADS)
def test_the_data_of_real_machines_takes_the_compiled_path(costs, load):
    costs.of(map(load.body, range(50)))
    assert (costs.plain, costs.compiled) == (4, 1)
    assert costs.decoder.decode(load.body(7), 0)[-1] in (load.values(7), [[1000, load.values(7)]])


def test_a_list_that_was_empty_at_first_is_learned_later(costs):
    def boards(counts):
        return [s6f11(1, (2, [u4(3), ls(*[ls(a("p"), u2(4))] * count)])) for count in counts]

    costs.of(boards([0] * 20 + [1, 2, 3, 300] * 5))
    assert costs.of(boards([0, 1, 7, 256, 1000])).plain == 0


def test_a_new_report_replaces_the_old_shape(costs):
    costs.of(map(workload.FLAT.body, range(1000)))
    costs.of(map(workload.NESTED.body, range(100)))
    assert costs.of(map(workload.NESTED.body, range(100))).plain == 0


def test_a_rare_odd_message_leaves_the_shape_as_it_is(costs):
    costs.of(map(workload.body, range(4)))
    costs.of([*[workload.body(1)] * 50, s6f11(100)] * 30)
    assert (costs.plain, costs.compiled) == (30, 0)


def test_shapes_that_keep_changing_are_seldom_compiled_or_tried(costs):
    chance = random.Random(1)
    costs.of(ls(*(u1(1) if chance.random() > 0.01 else u2(1) for _ in range(150))) for _ in range(1500))
    assert 0 < costs.compiled < 10
    assert costs.tried - (1500 - costs.plain) < 2 * (1500 - costs.plain) + 10 * costs.compiled


def test_many_ceids_at_once_are_learned_a_few_at_a_time(costs):
    bodies = [workload.body(number) for number in range(500)]
    for _ in range(8):
        for hint, body in enumerate(bodies):
            costs.decoder.decode(body, hint)
    assert 20 < costs.compiled < 40


def test_a_table_with_one_long_row_takes_no_more_steps_than_it_has_items(monkeypatch):
    added, total = [], shapes._total
    monkeypatch.setattr(shapes, "_total", lambda sizes: added.append(len(sizes)) or total(sizes))
    data = ls(ls(u1(0), ls(ls(*[u1(1)] * 500))), *[ls(u1(1), ls())] * 1000)
    assert check_shape(shape_of(data), data)
    assert sum(added) < 3 * 3500


def test_texts_of_every_length_take_little_memory():
    def body(length):
        return ls(*[ls(*[a("x" * length), u1(1)] * 20)] * 2)

    shape, bodies = shape_of(body(0)), [*map(body, range(256))]
    assert check_shape(shape, bodies[0])
    tracemalloc.start()
    try:
        assert all(reading.compiled(shape, True)(each, DEFAULT_CODEC) for each in bodies)
        assert tracemalloc.get_traced_memory()[0] < 400_000
    finally:
        tracemalloc.stop()


def test_endless_new_hints_take_no_more_room():
    decoder = ShapeDecoder(DEFAULT_CODEC)
    assert [decoder.decode(u2(number), number) for number in range(3000)] == [*range(3000)]
    assert len(decoder._learners) == 1000


@pytest.mark.parametrize(
    ("function", "body"),
    [
        (11, lambda dataid, ceid: ls(u4(dataid), u1(ceid), ls(*[ls()] * dataid))),
        (11, lambda dataid, ceid: ls(a(str(10**dataid)), a(f"PROCESS_STEP_{ceid}"), ls())),
        (11, lambda dataid, ceid: bytes([2, 0, 3, 0xA6, 0, 1, dataid, 0xA6, 0, 1, ceid, 2, 0, 0])),
        (9, lambda dataid, ceid: ls(u1(0), u4(dataid), u4(ceid), ls())),
        (1, lambda number, trid: ls(u4(trid), u4(number), a(), ls())),
    ],
)
def test_the_hint_goes_with_the_id_alone(function, body):
    assert hint_for(function, body(1, 7)) == hint_for(function, body(2, 7)) != hint_for(function, body(1, 8))
