"""What there is to say about lists while they are read: faults, and rows that were left out."""

import logging

from .._support import printable
from ..errors import DataError

_MOST_FAULTS = 10
_MOST_NAMED = 8  # rows or IDs in one warning

log = logging.getLogger("gemhost")


class CellError(Exception):
    """Why a cell cannot be read. Whoever catches it knows the row."""


class ListError(DataError):
    """One fault to a line."""


def some(things: list[str], most: int = _MOST_NAMED) -> str:
    more = f" and {len(things) - most:,} more" if len(things) > most else ""
    return ", ".join(things[:most]) + more


class Remarks:
    """Faults are gathered, so that a file can be mended in one go. Warnings of one cause make one line."""

    def __init__(self) -> None:
        self._faults: list[str] = []
        self._warnings: dict[tuple[str, str], list[str]] = {}

    @property
    def count(self) -> int:
        return len(self._faults) + len(self._warnings)

    def fault(self, where: str, cause: str) -> None:
        if len(self._faults) == _MOST_FAULTS:
            self._faults.append("and there are more")
            self.raise_faults()
        self._faults.append(printable(f"{where}: {cause}"))

    def raise_faults(self) -> None:
        if self._faults:
            raise ListError("\n".join(self._faults))

    def warn(self, where: str, cause: str, example: str = "") -> None:
        examples = self._warnings.setdefault((where, cause), [])
        if example:
            examples.append(example)

    def tell(self) -> None:
        for (where, cause), examples in self._warnings.items():
            log.warning("%s", printable(f"{where}: {cause}" + f": {some(examples)}" * bool(examples)))
        self._warnings.clear()
