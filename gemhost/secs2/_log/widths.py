"""Telling from their width that a log's binary values are hex, where none of them has a letter."""

import re

_AFTER_PAIRS = r"<B\b(?: ?, ?[0-9]++)?+(?: ?\[[^\]<>]*+\])?+(?:[\s,]*+{pair}(?!\w))*+[\s,]*+"
_PADDED = re.compile(_AFTER_PAIRS.format(pair="[1-9a-f][0-9a-f]") + r"0[0-9][\s,>]", re.IGNORECASE)
_UNEVEN = re.compile(_AFTER_PAIRS.format(pair="[0-9a-f]{2}") + r"[0-9]++[\s,>]", re.IGNORECASE)


class Widths:
    """A program that writes 00 for zero, and two digits for every other byte too, writes hex."""

    def __init__(self) -> None:
        self._is_padded = self._is_uneven = False

    @property
    def show_hex(self) -> bool:
        return self._is_padded and not self._is_uneven

    def add(self, text: str) -> None:
        self._is_uneven = self._is_uneven or bool(_UNEVEN.search(text))
        self._is_padded = self._is_padded or bool(_PADDED.search(text))
