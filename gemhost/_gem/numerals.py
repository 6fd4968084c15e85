"""Numbers that come as text, as from equipment whose every variable is a padded A item."""

import math
import re
from decimal import Decimal

from ..secs2._text import PADDING

# Stricter than `int` and `float`, which also take "1_0", "nan" and the digits of other scripts.
_WHOLE = re.compile(r"[+-]?[0-9]{1,40}")
_REAL = re.compile(r"[+-]?([0-9]{1,40}(\.[0-9]{0,40})?|\.[0-9]{1,40})([eE][+-]?[0-9]{1,3})?")


def unpadded(text: str) -> str:
    return text.strip(PADDING)


def number_in(value: object) -> int | Decimal | None:
    """Exactly what a text says; None if it is no text, or says no number that a float could hold."""
    if not isinstance(value, str):
        return None
    text = unpadded(value)
    if _WHOLE.fullmatch(text):
        return int(text)
    return Decimal(text) if _REAL.fullmatch(text) and math.isfinite(float(text)) else None
