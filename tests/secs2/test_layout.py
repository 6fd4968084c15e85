"""The compiled decoder must be the plain one in all but speed."""

from hypothesis import given
from hypothesis import strategies as st

from gemhost.secs2 import _layout, encode

from ..benchmarks import workload
from ..fuzz.targets import check_layout, trained
from .strategies import items


@given(items, items, st.integers(0, 10_000), st.binary(max_size=2), st.integers(0, 2))
def test_it_agrees_on_its_shape_on_damaged_bytes_and_on_other_shapes(item, other, at, insert, cut):
    data = encode(item)
    decoder, at = trained(data), at % len(data)
    for message in (data, data[:at] + insert + data[at + cut :], data[:at], encode(other)):
        check_layout(decoder, message)


def test_events_with_text_of_any_length_take_the_compiled_path(monkeypatch):
    decoder = trained(workload.body(0))
    monkeypatch.setattr(_layout, "decode_values", None)
    for number in range(50):
        assert decoder.decode(workload.body(number), b"")[2] == [[1000, workload.values(number)]]
