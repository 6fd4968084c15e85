"""IDs, numbers and formats, as people and spreadsheets write them."""

import functools
import re
import unicodedata
from collections.abc import Iterable
from decimal import Decimal

from .formats import FORMS, number_from
from .remarks import CellError
from .sheet import Number

_ID_LIKE = re.compile(
    r"""['="]{0,2}[+-]?(\d[\d.,'\u2019 ]{0,30}([eE][+-]?\d{1,3})?|0[xX][\da-fA-F]+|\d[\da-fA-F]*[hH])"?"""
)
_HEX = re.compile(r"0x([\da-f]{1,16})|(\d[\da-f]{0,16})h", re.IGNORECASE)
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}([.,' ])\d{3}(?:\1\d{3})*(?:(?!\1)[.,]\d+)?")
_DOUBTFUL = re.compile(r"[+-]?[1-9]\d{0,2}([.,])\d{3}")  # a fraction, or thousands
_POINTED = re.compile(r"[+-]?[\d.,' ]*?([.,])\d+(?:[eE][+-]?\d+)?")
_NOTHING = frozenset(["", "-", "--", "---", "\u2013", "\u2014", "n/a", "na", "n.a.", "none", "null", "/"])

_OCTAL = dict(zip(
    ["0", "00", "10", "11", "20", "21", "22", "30", "31", "32", "34", "40", "44", "50", "51", "52", "54"],
    ["L", "L", "B", "BOOLEAN", "A", "J", "W", "I8", "I1", "I2", "I4", "F8", "F4", "U8", "U1", "U2", "U4"],
    strict=True,
))  # fmt: skip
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
    if match := _HEX.fullmatch(cell):
        return int(match[1] or match[2], 16)
    return number_from(_with_point(cell, mark))


def id_in(cell: str, mark: str | None = None, *, is_hex: bool = False) -> int:
    if cell.isdecimal() and len(cell) < 20 and not is_hex:
        return int(cell)
    text = _plain(cell[:60])
    if match := _HEX.fullmatch(text) or (is_hex and _HEX.fullmatch("0x" + text)):
        number = Decimal(int(match[1] or match[2], 16))
    elif (
        not is_hex
        and number_from(text := _with_point(cell[:60] if len(cell) > 60 else cell, mark)) is not None
    ):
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
    """Whether UINT8 in this column has 8 bits, as beside UINT16, or 8 bytes, as beside UINT4."""
    return any(re.search(r"(int|float)[ _]?(16|32|64)\b", cell, re.IGNORECASE) for cell in set(cells))


def is_several(count: str) -> bool:
    return not is_nothing(count) and not re.fullmatch(r"0?1|0\s*(\.\.|-)\s*1", count.strip())


@functools.lru_cache(maxsize=1024)
def format_in(cell: str, in_bits: bool = False) -> str | None:
    text = unicodedata.normalize("NFKC", cell[:60]).casefold().strip("<> ")
    if re.match(r"<?(l|list)\b", text):  # with its structure behind it
        return "L"
    if text in _OCTAL:
        return _OCTAL[text]
    several = False
    if counted := _COUNTED.fullmatch(text):
        text, count = counted[1], counted[2] or counted[3] or counted[4] or "n"
        if text in _OCTAL and (named := format_in(count)) == _OCTAL[text]:  # "54 (U4)"
            return named
        if count in _OCTAL and _OCTAL[count] == format_in(text) and "(" in cell:  # "U4 (54)"
            return _OCTAL[count]
        several = (is_several(count) and format_in(count) != format_in(text)) or (
            count.isdecimal() and is_several(count)
        )
    text = re.sub(r"[\s_-]", "", text)
    if sized := _SIZED.fullmatch(text):
        size = int(sized[4])
        size = size // 8 if size > 8 or (size == 8 and in_bits and "int" in text) else size
        format: str | None = f"{'U' if sized[1] else 'I' if sized[2] else 'F'}{size}"
    else:
        format = _BY_WORD.get(text) or _BY_WORD.get(re.sub(r"^(a|asc|ascii|string|b|bin)\d+$", r"\1", text))
    if format not in FORMS:
        return None
    return f"{format}[]" if several and f"{format}[]" in FORMS else format
