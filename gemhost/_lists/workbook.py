"""Excel and OpenDocument workbooks, through python-calamine."""

import io
import zipfile
from typing import Any

from .._support import import_extra
from ..errors import DataError
from .entries import tidy
from .limits import MOST_BYTES, MOST_CELLS, MOST_ROWS, within
from .remarks import Remarks
from .sheet import Number, Sheet, row_of

_ZIP, _COMPOUND = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"


def is_one(data: bytes) -> bool:
    return data.startswith((_ZIP, _COMPOUND))


def _cell(value: Any) -> str:
    if type(value) is str:
        return tidy(value)
    if type(value) in (int, float):
        # Past 15 digits a spreadsheet has rounded the number, and the exponent then says so.
        return Number(int(value) if abs(value) < 1e15 and value == int(value) else f"{value:.15g}")
    return str(value).upper() if isinstance(value, bool) else str(value)


def _check_unpacked_size(file: str, data: bytes) -> None:
    if data.startswith(_ZIP):
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            size = sum(member.file_size for member in archive.infolist())
        within(file, size, MOST_BYTES, "bytes when it is unpacked")


def _sheet(file: str, name: str, read: Any) -> Sheet:
    sheet = Sheet(file, name, [])
    within(sheet.where, read.height, MOST_ROWS, "rows")
    within(sheet.where, read.height * read.width, MOST_CELLS, "cells between its first and its last")
    if read.start is not None:
        top, left = read.start
        for number, values in enumerate(read.to_python(), top + 1):
            if row := row_of(number, [""] * left + [*map(_cell, values)]):
                sheet.rows.append(row)
    return sheet


def sheets_from(file: str, data: bytes, remarks: Remarks) -> list[Sheet]:
    """Those that are not empty."""
    calamine = import_extra("python_calamine", "excel")
    sheets, where = [], file
    try:
        _check_unpacked_size(file, data)
        with calamine.CalamineWorkbook.from_filelike(io.BytesIO(data)) as book:
            for each in book.sheets_metadata:
                where = f"{file}, sheet {each.name!r}"
                if each.typ != calamine.SheetTypeEnum.WorkSheet:
                    continue
                if each.visible != calamine.SheetVisibleEnum.Visible:
                    remarks.warn(where, "it is left out, since it is hidden")
                else:
                    sheets.append(_sheet(file, each.name, book.get_sheet_by_name(each.name)))
    except calamine.PasswordError:
        raise DataError(f"{file} is protected by a password; save a copy without one") from None
    except BaseException as error:  # on some damaged files the reader panics, which is no `Exception`
        is_damage = isinstance(error, Exception) or type(error).__name__ == "PanicException"
        if isinstance(error, DataError | MemoryError) or not is_damage:
            raise
        raise DataError(f"{where} cannot be read as a workbook: {error}") from None
    return [sheet for sheet in sheets if sheet.rows]
