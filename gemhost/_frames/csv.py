"""CSV, which has no types: a spreadsheet goes by what a field looks like."""

import re
from typing import Any

import pandas

from .cells import as_sheet, objects, single

# Apostrophes in front count too, so that taking one away always gives the text back.
_FORMULA = re.compile(r"'*\s*[=+\-@]")
_HARMLESS = re.compile(r"\s*(?:[+-]+|[+-](?:[0-9]+(?:[.,][0-9]*)?|\.[0-9]+)(?:[eE][+-]?[0-9]+)?)\s*")


def write_csv(frame: pandas.DataFrame, target: Any, escape_formulas: bool, options: dict[str, Any]) -> Any:
    has_return = False

    def cell(value: Any) -> Any:
        nonlocal has_return
        if not isinstance(fitted := single(value), str):
            return value
        if "\r" in fitted and "\n" not in fitted:
            has_return = True
        is_formula = escape_formulas and _FORMULA.match(fitted) and not _HARMLESS.fullmatch(fitted)
        return f"'{fitted}" if is_formula else fitted

    def change(values: Any, _: str) -> Any:
        if values.dtype.kind in "biufcmM":
            return None
        old = values.tolist()
        new = [*map(cell, old)]
        return None if all(a is b for a, b in zip(old, new, strict=True)) else objects(new)

    sheet = as_sheet(frame, change, options)
    if has_return and options.get("lineterminator") is None:
        # Before Python 3.13 a carriage return is quoted only if lines end with one. Bare, it splits its row.
        options["lineterminator"] = "\r\n"
    return sheet.to_csv(target, **options)
