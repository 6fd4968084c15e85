"""The JSON that `gemhost probe --json` prints."""

import json
from collections.abc import Callable
from typing import Any

from ..errors import DataError
from .collation import Found
from .entries import AlarmEntry, Entry, EventEntry, VariableEntry, tidy
from .limits import MOST_CELLS, within
from .remarks import Remarks

_NO_NUMBERS = {"Infinity": float("inf"), "-Infinity": float("-inf"), "NaN": None}


def _text(row: dict[str, Any], key: str) -> str:
    return tidy(row.get(key) or "")


def _constant(row: dict[str, Any]) -> Entry:
    given = {key: row.get(key) for key in ("minimum", "maximum", "default")}
    bounds: dict[str, Any] = {
        key: _NO_NUMBERS.get(each, each) if isinstance(each, str) else each for key, each in given.items()
    }
    return VariableEntry(row["vid"], _text(row, "name"), "EC", units=_text(row, "units"), **bounds)


_LISTS: dict[str, Callable[[dict[str, Any]], Entry]] = {
    "variables": lambda row: VariableEntry(
        row["vid"], _text(row, "name"), row.get("kind"), units=_text(row, "units")
    ),
    "constants": _constant,
    "events": lambda row: EventEntry(row["ceid"], _text(row, "name"), vids=row.get("vids") or ()),
    "alarms": lambda row: AlarmEntry(row["alid"], text=_text(row, "text"), category=row.get("category")),
}


def read(file: str, text: str, remarks: Remarks) -> Found:
    within(file, text.count(",") + text.count("["), MOST_CELLS, "values")
    try:
        document = json.loads(text)
    except json.JSONDecodeError as error:
        raise DataError(f"{file}, line {error.lineno}: this is not JSON ({error.msg})") from None
    except (RecursionError, ValueError):
        raise DataError(f"{file} is nested too deeply, or holds too long a number, to be a catalog") from None
    if not isinstance(document, dict) or not isinstance(document.get("catalog", 0), dict | None):
        raise DataError(f"{file} is JSON, but not that of `gemhost probe --json`: it has no catalog")
    if (catalog := document["catalog"]) is None:
        raise DataError(f"{file} has no catalog, since the equipment was off-line; probe it with --online")
    entries: list[Entry] = []
    for name, entry_from in _LISTS.items():
        if not isinstance(rows := catalog.get(name, []), list):
            raise DataError(f"{file}: its {name} are not a list")
        for number, row in enumerate(rows, 1):
            try:
                entries.append(entry_from(row))
            except KeyError as error:
                remarks.fault(f"{file}, {name}, row {number}", f"it has no {error}")
            except (DataError, AttributeError, TypeError, RecursionError) as error:
                cause = (
                    str(error) if isinstance(error, DataError) else "it is not as `gemhost probe` writes it"
                )
                remarks.fault(f"{file}, {name}, row {number}", cause)
    match document.get("identity"):
        case {"model": str(model), "revision": str(revision)}:
            return Found(entries, None, tidy(model), tidy(revision))
    return Found(entries)
