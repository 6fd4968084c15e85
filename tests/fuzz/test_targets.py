import pytest
from hypothesis import given
from hypothesis import strategies as st

from .targets import TARGETS


@pytest.mark.parametrize("target", TARGETS)
@given(data=st.data())
def test_damaged_seeds_pass_the_fuzzers_checks(target, data):
    seed = data.draw(st.sampled_from(TARGETS[target]))
    at = data.draw(st.integers(0, len(seed)))
    target(seed[:at] + data.draw(st.binary(max_size=3)) + seed[at + data.draw(st.integers(0, 3)) :])
