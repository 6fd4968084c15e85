"""How large a list may be. Real ones have some thousand rows."""

from ..errors import DataError

MOST_BYTES = 256 * 1024 * 1024  # in a file; for a workbook, unpacked
MOST_ROWS = 2_000_000  # lines of a text, or rows of a sheet
MOST_CELLS = 30_000_000  # also tags in XML, and values in JSON


def within(where: str, count: int, most: int, things: str) -> None:
    if count > most:
        raise DataError(f"{where} is too large for a list of IDs: it has more than {most:,} {things}")
