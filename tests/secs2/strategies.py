from hypothesis import strategies as st

from gemhost import secs2

_NUMERIC = {"BOOLEAN": (0o11, 1), "F4": (0o44, 4), "F8": (0o40, 8)}
_NUMERIC |= {"I1": (0o31, 1), "I2": (0o32, 2), "I4": (0o34, 4), "I8": (0o30, 8)}
_NUMERIC |= {"U1": (0o51, 1), "U2": (0o52, 2), "U4": (0o54, 4), "U8": (0o50, 8)}


def _any_bits(code, width):
    """Through the decoder, to reach every bit pattern: NaNs with payloads, a BOOLEAN of 0xFF."""
    values = st.lists(st.binary(min_size=width, max_size=width), max_size=3).map(b"".join)
    return values.map(lambda data: secs2.decode(bytes([code << 2 | 1, len(data)]) + data))


leaves = st.one_of(
    *(_any_bits(code, width) for code, width in _NUMERIC.values()),
    *(st.binary(max_size=300).map(kind) for kind in (secs2.A, secs2.B, secs2.J, secs2.W)),
    st.text().map(secs2.A),
    st.text().map(secs2.W),
    st.floats().map(secs2.F8),
    st.floats(width=32).map(secs2.F4),
)
items = st.recursive(leaves, lambda inner: st.lists(inner, max_size=6).map(lambda each: secs2.L(*each)))
messages = st.builds(
    secs2.Message, st.integers(0, 127), st.integers(0, 255), st.none() | items, st.booleans()
)
