"""Excel and OpenDocument workbooks, through python-calamine."""

import functools
import io
import re
import zipfile
from typing import Any

from .._support import import_extra
from ..errors import DataError
from .limits import MOST_BYTES, MOST_CELLS, MOST_ROWS, within
from .remarks import Remarks
from .sheet import Number, Sheet, cell_of, row_of

_ZIP, _COMPOUND = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
_ROWS_IN_EXCEL = 2**20
# Of the cells that hold something.
_COLUMN = re.compile(rb'<c r="([A-Z]{1,3})[0-9]+"[^>]{0,100}+(?<!/)>')
_ROW = re.compile(rb'<c r="[A-Z]{1,3}([0-9]{1,9})[0-9]*"[^>]{0,100}+(?<!/)>')
_UNCALCULATED = re.compile(  # as a script leaves a formula; one whose result is empty text has t="str"
    rb'<c r="([A-Z]{1,3}[0-9]{1,9})"(?: s="[0-9]+")?><f[^<]*+(?:</f>)?(?:<v ?/>|<v></v>)?</c>'
)


def is_one(data: bytes) -> bool:
    return data.startswith((_ZIP, _COMPOUND))


def _cell(value: Any) -> str:
    if type(value) is str:
        return cell_of(value)
    if type(value) in (int, float):
        # Past 15 digits a spreadsheet has rounded the number, and the exponent then says so.
        return Number(int(value) if abs(value) < 1e15 and value == int(value) else f"{value:.15g}")
    return str(value).upper() if isinstance(value, bool) else str(value)


def _check_grid(file: str, sheet: bytes) -> None:
    """The reader makes room for every cell up to the farthest, before its size can be asked."""
    letters = {*_COLUMN.findall(sheet)}
    width = max(
        (functools.reduce(lambda n, letter: 26 * n + letter - 64, each, 0) for each in letters), default=0
    )
    if width * _ROWS_IN_EXCEL > MOST_CELLS:
        height = max(int(match[1]) for match in _ROW.finditer(sheet))
        within(file, width * height, MOST_CELLS, "cells up to its farthest")


def _check_archive(file: str, data: bytes, remarks: Remarks) -> None:
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        members = archive.infolist()
        within(file, sum(member.file_size for member in members), MOST_BYTES, "bytes when it is unpacked")
        for member in members:
            if match := re.fullmatch(r"xl/worksheets/([^/]*)\.xml", member.filename):
                _check_grid(file, sheet := archive.read(member))
                for cell in _UNCALCULATED.findall(sheet) if b"<f" in sheet else ():
                    cause = (
                        "formulas without a result are left out; a spreadsheet program saves them with one"
                    )
                    remarks.warn(file, cause, f"{cell.decode()} in {match[1]}")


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
        if data.startswith(_ZIP):
            _check_archive(file, data, remarks)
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
