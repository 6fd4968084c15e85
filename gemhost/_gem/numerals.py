"""Numbers that come as text, as from equipment whose every variable is a padded A item."""

import math
from decimal import Decimal

from .._lists.formats import match_real, match_whole
from ..secs2._text import PADDING


def unpadded(text: str) -> str:
    return text.strip(PADDING)


def number_in(value: object) -> int | Decimal | None:
    """Exactly what a text says; None if it is no text, or says no number that a float could hold."""
    if not isinstance(value, str):
        return None
    text = unpadded(value)
    if match_whole(text):
        return int(text)
    return Decimal(text) if match_real(text) and math.isfinite(float(text)) else None
