"""The SML spelling of item contents: printable ASCII only, and true to every bit."""

import math
import re
import struct

from ._text import UCS2_MARK, read_wide, write_wide

_TEXT_RUN = re.compile(rb"([ !#-~]+)|(.)", re.DOTALL)


def byte_words(data: bytes) -> list[str]:
    return [f"0x{byte:02X}" for byte in data]


def text_words(data: bytes) -> list[str]:
    return [f'"{run.decode()}"' if run else f"0x{byte[0]:02X}" for run, byte in _TEXT_RUN.findall(data)]


def wide_words(data: bytes) -> list[str]:
    text = read_wide(data)
    plain = text.isascii() and text.isprintable() and '"' not in text
    if plain and data.startswith(UCS2_MARK) and write_wide(str.__str__(text)) == data:
        return [f'"{text}"']
    return byte_words(data)


def boolean_words(data: bytes) -> list[str]:
    return [("FALSE", "TRUE")[byte] if byte < 2 else f"0x{byte:02X}" for byte in data]


def float_words(data: bytes, layout: struct.Struct) -> list[str]:
    return [_float_word(data[at : at + layout.size], layout) for at in range(0, len(data), layout.size)]


def _float_word(data: bytes, layout: struct.Struct) -> str:
    (number,) = layout.unpack(data)
    if math.isnan(number):
        return "nan" if data == layout.pack(math.nan) else f"nan(0x{data.hex().upper()})"
    if layout.size == 4 and abs(number) < 3.4e38:  # rounding a larger one could leave the F4 range
        for digits in (6, 7, 8):
            short = float(f"{number:.{digits}g}")
            if layout.pack(short) == data:
                return repr(short)
    return repr(number)
