"""The formats of variables, as an entry spells them, and bounds and defaults in those formats."""

import contextlib
import math
import re
from typing import Any

from ..errors import DataError
from ..secs2 import BOOLEAN, F4, F8, I1, I2, I4, I8, U1, U2, U4, U8, A, B, Item, J, L, W
from ..secs2._items import Integers, Numbers, Text
from ..secs2._text import PADDING

_NUMBERS = (BOOLEAN, F4, F8, I1, I2, I4, I8, U1, U2, U4, U8)
FORMS: dict[str, type[Item]] = {form.__name__: form for form in (L, A, J, W, B, *_NUMBERS)}
FORMS |= {f"{form.__name__}[]": form for form in _NUMBERS}

# Stricter than `int` and `float`, which also take "1_0", "nan" and the digits of other scripts.
match_whole = re.compile(r"[+-]?[0-9]{1,40}").fullmatch
match_real = re.compile(r"[+-]?([0-9]{1,40}(\.[0-9]{0,40})?|\.[0-9]{1,40})([eE][+-]?[0-9]{1,3})?").fullmatch


def is_array(format: str | None) -> bool:
    return format is not None and format.endswith("[]")


def is_of(format: str | None, base: Any) -> bool:
    return format is not None and issubclass(FORMS[format], base)


def format_of(item: Item) -> str | None:
    """None for `<L>`, which equipment also gives for any variable that has no value now."""
    if isinstance(item, L) and not item:
        return None
    return type(item).__name__ + "[]" * (isinstance(item, Numbers) and len(item) > 1)


def _shortest(single: float) -> float:
    """0.1 for the 4-byte float that is nearest to it."""
    for digits in range(1, 10):
        with contextlib.suppress(DataError):  # rounded up, it may be past the largest
            if F4(short := float(f"{single:.{digits}g}")).value == single:
                return short
    return single


def value_of(item: Item) -> Any:
    if isinstance(item, L):
        return [*map(value_of, item)]
    if isinstance(item, F4):
        return _shortest(item.value) if len(item) == 1 else [*map(_shortest, item.value)]
    return item.value


def number_from(text: str) -> int | float | None:
    return int(text) if match_whole(text) else float(text) if match_real(text) else None


def _has_nan(value: Any) -> bool:
    """NaN stands for no value, and would make a profile differ from its own copy."""
    if isinstance(value, list | tuple):
        return any(map(_has_nan, value))
    return isinstance(value, float) and math.isnan(value)


def fitted(value: Any, format: str | None) -> Any:
    """A bound or default as the type that goes with the format, where that says the same. None if empty."""
    if isinstance(value, str):
        value = value.strip(PADDING)
        if is_of(format, Numbers) and (number := number_from(value)) is not None:
            value = number
    if value in (None, "", b"", [], ()) or _has_nan(value):
        return None
    if type(value) not in (int, float) or is_of(format, Text):
        return value
    if is_of(format, BOOLEAN):
        return bool(value) if value in (0, 1) else value
    if is_of(format, F4 | F8):
        return float(value) if float(value) == value else value
    is_whole = isinstance(value, float) and value.is_integer() and abs(value) < 2**63
    return int(value) if is_whole and (format is None or is_of(format, Integers | B)) else value
