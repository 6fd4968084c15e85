"""Excel, where text must not become a formula and what a cell cannot hold must not be cut."""

import contextlib
import re
from collections.abc import Callable, Iterator
from datetime import UTC, datetime
from decimal import Decimal
from typing import Any

import attrs
import pandas

from .._support import import_extra
from ..errors import DataError
from .cells import as_sheet, objects, single

_MOST_ROWS, _MOST_COLUMNS, _MOST_CHARACTERS = 1_048_576, 16_384, 32_767
_TOO_MANY_DIGITS = 10**15
_FIRST_DAY = datetime(1900, 3, 1)  # Excel has a 29 February 1900, and no day before that year
_UTC_FORMAT = 'yyyy-mm-dd hh:mm:ss "UTC"'
# What the file format spells as _xHHHH_: characters that XML lacks or alters, and that spelling itself.
_TO_SPELL = re.compile("[\0-\x08\x0b-\x1f\ufffe\uffff]|_(?=x[0-9A-Fa-f]{4}[_\0-\x08\x0b-\x1f\ufffe\uffff])")
_SURROGATE = re.compile("[\ud800-\udfff]")


@attrs.frozen(order=True)
class _Utc:
    """Carries a time past pandas, which refuses zones, to where its cell gets a format."""

    time: datetime


class _Text(str):
    """A type of its own, so that a handler for it leaves the user's own formulas on the sheet alone."""

    __slots__ = ()


def write_excel(frame: pandas.DataFrame, target: Any, options: dict[str, Any]) -> None:
    # Whatever can be refused is refused before the file is opened, which empties it.
    _check_size(frame, options)
    sheet = as_sheet(frame, _change, options)
    with _writer(target, options) as writer, _literally(writer, options.get("sheet_name", "Sheet1")):
        sheet.to_excel(writer, **options)


def _check_size(frame: pandas.DataFrame, options: dict[str, Any]) -> None:
    """pandas leaves the header out of its own check, and XlsxWriter drops the rows that do not fit."""
    levels, chosen = frame.columns.nlevels, options.get("columns")
    header = (0 if options.get("header", True) is False else levels) + (levels > 1)
    rows = options.get("startrow", 0) + header + len(frame)
    index = frame.index.nlevels if options.get("index", True) else 0
    columns = options.get("startcol", 0) + index + len(frame.columns if chosen is None else chosen)
    for needed, most, what in ((rows, _MOST_ROWS, "rows"), (columns, _MOST_COLUMNS, "columns")):
        if needed > most:
            raise DataError(
                f"this needs {needed:,} {what} and an Excel sheet has {most:,}: "
                "write a part to each sheet, or use to_parquet or to_csv"
            )


def _change(values: Any, where: str) -> Any:
    kind = values.dtype.kind
    if kind in "bfm" or isinstance(values.dtype, pandas.PeriodDtype):
        return None
    old = values.tolist()
    new = [_cell(value, where, row) for row, value in enumerate(old)]
    return None if all(a is b for a, b in zip(old, new, strict=True)) else objects(new)


def _cell(value: Any, where: str, row: int) -> Any:
    value = single(value)
    if isinstance(value, str):
        if not value.isascii() and _SURROGATE.search(value):
            raise DataError(f"{where} has text at position {row} that is not valid Unicode: {value!r:.60}")
        length = len(value) if value.isascii() else len(value.encode("utf-16-le")) // 2
        if length > _MOST_CHARACTERS:
            raise DataError(
                f"{where} has {length:,} characters at position {row} and an Excel cell holds "
                f"{_MOST_CHARACTERS:,}: leave it out, explode it if it is a list, or use to_parquet or to_csv"
            )
    elif isinstance(value, int):
        return str(value) if abs(value) >= _TOO_MANY_DIGITS else value
    elif isinstance(value, Decimal):
        return str(value) if len(value.as_tuple().digits) > 15 else value
    elif isinstance(value, datetime):
        if value.year <= _FIRST_DAY.year and value.replace(tzinfo=None) < _FIRST_DAY:
            return value.isoformat()
        if value.tzinfo is not None:
            return _Utc(value.astimezone(UTC).replace(tzinfo=None))
    return value


def _writer(target: Any, options: dict[str, Any]) -> contextlib.AbstractContextManager[Any]:
    if isinstance(target, pandas.ExcelWriter):
        return contextlib.nullcontext(target)
    own = {name: options.pop(name, None) for name in ("engine", "storage_options", "engine_kwargs")}
    try:
        return pandas.ExcelWriter(target, **own)
    except ImportError:
        if own["engine"] in (None, "auto", "openpyxl"):
            import_extra("openpyxl", "notebook")
        raise


@contextlib.contextmanager
def _literally(writer: Any, sheet_name: str) -> Iterator[None]:
    """pandas has no public way to type a cell, but every value passes this method of every engine."""
    original = writer._value_with_fmt
    as_text = _text_maker(writer, sheet_name)

    def value_with_format(value: Any) -> tuple[Any, str | None]:
        if type(value) is _Utc:
            return value.time, _UTC_FORMAT
        value, form = original(value)
        return as_text(value) if isinstance(value, str) and value else value, form

    writer._value_with_fmt = value_with_format
    try:
        yield
    finally:
        del writer._value_with_fmt


def _text_maker(writer: Any, sheet_name: str) -> Callable[[str], Any]:
    if writer.engine == "xlsxwriter":
        sheet = writer.book.get_worksheet_by_name(sheet_name) or writer.book.add_worksheet(sheet_name)
        sheet.add_write_handler(_Text, _write_text)
        return _Text
    if writer.engine != "openpyxl":
        return str
    rich_text = import_extra("openpyxl.cell.rich_text", "notebook").CellRichText

    def as_text(text: str) -> Any:
        spelled = _TO_SPELL.sub(lambda found: f"_x{ord(found[0]):04X}_", text)
        # Rich text is the one kind that openpyxl neither cuts short nor takes for a formula or an error.
        return rich_text(spelled) if text[0] in "=#" or len(spelled) > _MOST_CHARACTERS else spelled

    return as_text


def _write_text(sheet: Any, row: int, column: int, text: str, *style: Any) -> Any:
    if text.startswith("<r>") and text.endswith("</r>"):  # XlsxWriter would take it for its own markup
        return sheet.write_rich_string(row, column, text[0], text[1], text[2:], *filter(None, style))
    return sheet.write_string(row, column, str.__str__(text), *style)
