"""From the bytes of a file to its text."""

import codecs
import contextlib
import re

from ..errors import DataError
from ..secs2._files import wide_charset
from .remarks import Remarks

_DECLARED = re.compile(rb"""\s{0,200}<\?xml[^>]{0,100}?encoding\s*=\s*["']([\w.-]{1,40})["']""")
_NOT_TEXT = re.compile(r"[\x01-\x08\x0e-\x19]")
# Windows reads the five bytes that its code page leaves out as the control characters of the same number.
_WINDOWS_1252 = "".join(bytes([byte]).decode("cp1252", "ignore") or chr(byte) for byte in range(256))


def _is_text(text: str) -> bool:
    return not text.startswith("%PDF") and len(_NOT_TEXT.findall(text, 0, 4096)) <= 8


def _strictly(file: str, data: bytes, charset: str, advice: str) -> str:
    try:
        return data.decode(charset)
    except UnicodeError as error:
        before = data[: getattr(error, "start", 0)].decode(
            charset if charset.startswith("utf") else "latin-1", "ignore"
        )
        row = 1 + (before.count("\n") or before.count("\r"))
        raise DataError(f"{file}, row {row}: this is not {charset} text; {advice}") from None


def _by_line_breaks(data: bytes) -> str | None:
    """UTF-16 without a mark that is mostly Chinese has few zeros but those."""
    units = {data[at : at + 2] for at in range(0, min(len(data), 4096), 2)}
    found = [name for name in ("utf-16-le", "utf-16-be") if "\n".encode(name) in units]
    return found[0] if len(found) == 1 and len(data) % 2 == 0 and b"\0\0\0" not in data[:4096] else None


def _decoded(file: str, data: bytes, encoding: str | None, remarks: Remarks) -> str:
    if data.startswith(codecs.BOM_UTF8):
        return _strictly(file, data, "utf-8", "the file is damaged, or was joined from several")
    if charset := wide_charset(data) or _by_line_breaks(data):
        return _strictly(file, data, charset, "the file is damaged, or is no text")
    if declared := _DECLARED.match(data):
        with contextlib.suppress(LookupError, UnicodeError):
            if not (name := codecs.lookup(declared[1].decode()).name).startswith(("utf-16", "utf-32")):
                return data.decode(name)
    if encoding is not None:
        with contextlib.suppress(UnicodeError):
            return data.decode(encoding)
    try:
        return data.decode("utf-8")
    except UnicodeError as error:
        if encoding is not None:
            return _strictly(file, data, encoding, "give another encoding=")
        first = error.start if isinstance(error, UnicodeDecodeError) else 0
    text = codecs.charmap_decode(data, "strict", _WINDOWS_1252)[0]
    if _is_text(text):
        example = text[max(first - 10, 0) : first + 20]
        remarks.warn(
            file,
            f"it is not UTF-8, and is read as Windows-1252, as in {example!r}. "
            'If that is wrong, give encoding="gbk", "shift_jis" or whichever it is',
        )
    return text


def text_of(file: str, data: bytes, encoding: str | None, remarks: Remarks) -> str:
    """A byte-order mark or an XML declaration outranks `encoding`."""
    text = _decoded(file, data, encoding, remarks)
    if not _is_text(text):
        raise DataError(f"{file} is no list of IDs: give a CSV or other text, a workbook, SEDD XML or JSON")
    return text.replace("\ufeff", "").rstrip("\x1a")  # joined files have marks inside, and DOS ends with ^Z
