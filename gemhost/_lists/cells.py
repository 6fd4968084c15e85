"""IDs, numbers and formats, as people and spreadsheets write them."""

import functools
import re
import unicodedata
from collections.abc import Iterable
from decimal import Decimal

from .formats import FORMS, is_array, number_from
from .remarks import CellError
from .sheet import Number

_ID_LIKE = re.compile(
    r"""['="]{0,2}[+-]?"""
    r"""(\d([\d.,'\u2019 ]{0,30}\d)?\.?([eE][+-]?\d{1,3})?|0[xX][\da-fA-F]+|\d[\da-fA-F]*[hH])"?"""
)
_HEX = re.compile(r"0x([\da-f]{1,16})|(\d[\da-f]{0,16})h", re.IGNORECASE)
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}([.,' ])\d{3}(?:\1\d{3})*(?:(?!\1)[.,]\d+)?")
_DOUBTFUL = re.compile(r"[+-]?[1-9]\d{0,2}([.,])\d{3}")  # a fraction, or thousands
_POINTED = re.compile(r"[+-]?[\d.,' ]*?([.,])\d+(?:[eE][+-]?\d+)?")
_NOTHING = frozenset(["", "-", "--", "---", "\u2013", "\u2014", "n/a", "na", "n.a.", "none", "null", "/"])

_OCTAL = {f"{form._code:02o}": name for name, form in FORMS.items() if not is_array(name)} | {"0": "L"}
_FORMAT_WORDS = {
    "L": "l|lst|list",
    "A": "a|asc|ascii|str|string|text|char",
    "J": "j|jis|jis8",
    "W": "w|mbc|unicode|char2",
    "B": "b|bi|bin|binary",
    "BOOLEAN": "bo|boo|bool|boolean|tf",
    "F4": "float|single|real",
    "F8": "double|lreal",
    "I2": "short",
    "U1": "byte",
    "U2": "ushort|word",
    "U4": "dword|udint",
    "I4": "dint",
    "I8": "int|integer|long",  # with no width given, the one that holds any
    "U8": "uint|unsigned|unsignedint|unsignedinteger|ulong",
}
_BY_WORD = {word: format for format, known in _FORMAT_WORDS.items() for word in known.split("|")}
_UNSIZED = {word: format[0] for word, format in _BY_WORD.items() if format in ("I8", "U8")}
_UNSIZED |= {"float": "F", "real": "F"}
_SEVERAL = re.compile(r"(?:\d+\s*(?:\.\.+|-)\s*)?(?:(\d{1,9})|[n*]|var|variable)|array|")
_SPAN = re.compile(r"\d\s*(?:\.\.+|-)\s*\d")
_SIZED = re.compile(r"(?:(u|ui|uint|unsigned)|(i|si|int)|(f|fp|ft|float|real))(1|2|4|8|16|32|64)")
_COUNTED = re.compile(r"(.*?)\s*(?:[\[(]([^\])]*)[\])]|[,*]\s*(\d+|n)|( array))")


def is_nothing(cell: str) -> bool:
    return len(cell) < 5 and cell.casefold() in _NOTHING


def looks_like_id(cell: str) -> bool:
    return cell.isdecimal() or bool(_ID_LIKE.fullmatch(cell))


def _plain(cell: str) -> str:
    """Without what keeps a spreadsheet from taking it for a number."""
    text = unicodedata.normalize("NFKC", cell).replace("\u2019", "'").replace("\u2212", "-")
    return text[2:-1] if text.startswith('="') and text.endswith('"') else text.removeprefix("'")


def decimal_mark(cells: Iterable[str]) -> str | None:
    """The one that some of these numbers leave no doubt about."""
    marks = set()
    for cell in cells:
        if cell.isdecimal() or isinstance(cell, Number) or len(cell) > 60 or _DOUBTFUL.fullmatch(cell):
            continue
        if (grouped := _GROUPED.fullmatch(cell)) and grouped[1] in ".,":
            marks.add("." if grouped[1] == "," else ",")
        elif pointed := _POINTED.fullmatch(cell):
            marks.add(pointed[1])
    return marks.pop() if len(marks) == 1 else None


def id_mark(cells: list[str]) -> str | None:
    """An ID has no fraction, so "1,001" shows that its comma parts thousands."""
    for cell in cells:
        if not cell.isdecimal() and (match := _DOUBTFUL.fullmatch(cell)) and not cell.endswith("000"):
            return None if isinstance(cell, Number) else "." if match[1] == "," else ","
    return decimal_mark(cells)


def doubtful_ids(cells: list[str]) -> set[str]:
    """Those such as "101,201" that may be two IDs, since the others do not part their thousands so."""
    odd = [cell for cell in cells if not cell.isdecimal() and not isinstance(cell, Number)]
    grouped = {cell for cell in odd if _GROUPED.fullmatch(_plain(cell[:60])) and not cell.endswith("000")}
    has_ungrouped = bool(grouped) and any(cell.isdecimal() and len(cell.lstrip("0")) > 3 for cell in cells)
    is_lone = len(grouped) == 1 and next(iter(grouped))[:2].isdecimal() and len(cells) > 1
    return grouped if has_ungrouped or is_lone else set()


def _with_point(cell: str, mark: str | None) -> str:
    """As Python spells a number, if it is one."""
    if isinstance(cell, Number):
        return cell
    text = _plain(cell)
    if doubtful := _DOUBTFUL.fullmatch(text):
        if mark is None:
            whole, fraction = text.replace(doubtful[1], ""), float(text.replace(",", "."))
            raise CellError(f"{cell!r} may be {fraction:g} or {whole}; write it as one of these")
        return text.replace(doubtful[1], "." if doubtful[1] == mark else "")
    if grouped := _GROUPED.fullmatch(text):
        text = text.replace(grouped[1], "")
    return text.replace(",", ".")


def number_in(cell: str, mark: str | None) -> int | float | None:
    if len(cell) > 60:
        return None
    if (match := _HEX.fullmatch(cell)) and match[1]:  # "12h" is more likely twelve hours here
        return int(match[1], 16)
    return number_from(_with_point(cell, mark))


def id_in(cell: str, mark: str | None = None, *, is_hex: bool = False) -> int:
    if cell.isdecimal() and len(cell) < 20 and not is_hex:
        return int(cell)
    if len(cell) > 60:
        raise CellError(f"{cell!r:.60} is too long for an ID")
    text = _plain(cell)
    if match := _HEX.fullmatch(text) or (is_hex and _HEX.fullmatch("0x" + text)):
        number = Decimal(int(match[1] or match[2], 16))
    elif not is_hex and number_from(text := _with_point(cell, mark)) is not None:
        number = Decimal(text)
    elif re.fullmatch(r"\d+\s*(-|~|\u2013|\.\.+|to)\s*\d+", text):
        raise CellError(f"{cell!r:.60} is a range; give each ID a row of its own")
    else:
        hint = "; if it is hexadecimal, write 0x before each ID" * bool(re.fullmatch(r"[\dA-Fa-f]+", text))
        raise CellError(f"{cell!r:.60} is no ID{hint}")
    if not -(2**63) <= number < 2**64:
        raise CellError(f"{cell!r:.60} is too large for an ID")
    if number != int(number):
        raise CellError(f"{cell!r:.60} is no ID: it is not a whole number")
    if int(number.as_tuple().exponent) > 0:
        raise CellError(f"{cell!r:.60} has lost its last digits; widen the column and save the file again")
    return int(number)


def counts_bits(cells: Iterable[str]) -> bool:
    """Whether UINT8 in this column has 8 bits, as is usual, or 8 bytes, as beside UINT4."""
    return not any(re.search(r"int[ _]?[124]\b", cell, re.IGNORECASE) for cell in set(cells))


def has_span(cell: str) -> bool:
    """In "U1[0..100]", of counts or of values."""
    return bool(_SPAN.search(cell[:60]))


def _is_several(count: str) -> bool:
    match = _SEVERAL.fullmatch(count.strip())
    return match is not None and (match[1] is None or int(match[1]) > 1)


def _named(text: str, in_bits: bool) -> str | None:
    if sized := _SIZED.fullmatch(text):
        size = int(sized[4])
        size = size // 8 if size > 8 or (size == 8 and in_bits and "int" in text) else size
        return f"{'U' if sized[1] else 'I' if sized[2] else 'F'}{size}"
    return _OCTAL.get(text) or _BY_WORD.get(re.sub(r"^(a|asc|ascii|string|b|bin)\d+$", r"\1", text))


@functools.lru_cache(maxsize=1024)
def format_in(cell: str, in_bits: bool = False, length: str = "") -> str | None:
    """`length` is from a column of its own. There, and in round brackets, it may count bytes or numbers."""
    text = unicodedata.normalize("NFKC", cell[:60]).casefold().strip("<> ")
    if re.match(r"(l|list)\b", text):  # with its structure behind it
        return "L"
    count, may_be_bytes = length.casefold() or "1", bool(length)
    if counted := _COUNTED.fullmatch(text):
        count, may_be_bytes = next(each for each in counted.groups()[1:] if each is not None), "(" in text
        text = counted[1]
    text = re.sub(r"[\s_-]", "", text)
    if (format := _named(text, in_bits)) not in FORMS or format is None:
        return None
    if may_be_bytes:
        width = re.sub(r"\s*bytes?$", "", count)
        if f"{_UNSIZED.get(text)}{width}" in FORMS:
            return _UNSIZED[text] + width
        if width == str(FORMS[format]._width) or _OCTAL.get(count) == format:  # as in "U4 (54)"
            return format
        if counted and has_span(count):  # as in "U1 (0-255)", a range of values
            return format
    return f"{format}[]" if _is_several(count) and f"{format}[]" in FORMS else format
