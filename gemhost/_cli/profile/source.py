"""Python source for plain data, laid out as ruff's formatter would. No text can end its quotes."""

import math
import textwrap
import unicodedata
from collections.abc import Iterable, Iterator, Mapping
from typing import Any, NamedTuple

WIDTH = 88
INDENT = "    "


class Code(str):
    """Source that is written as it is."""

    __slots__ = ()


class Group(NamedTuple):
    """Brackets, and what is between them: pairs of a prefix such as "name=", and a value."""

    opening: str
    parts: list[tuple[str, Any]]
    closing: str
    is_tall: bool = False  # one part to a line, even if they would fit one


def call(function: str, *arguments: Any, **keywords: Any) -> Group:
    named = [(f"{name}=", value) for name, value in keywords.items()]
    return Group(f"{function}(", [*(("", value) for value in arguments), *named], ")")


def tall(values: Iterable[Any]) -> Group:
    return Group("[", [("", value) for value in values], "]", is_tall=True)


def width(text: str) -> int:
    if text.isascii():
        return len(text)
    return sum(
        0 if unicodedata.category(char) in ("Mn", "Me") else 1 + (unicodedata.east_asian_width(char) in "WF")
        for char in text
    )


def _escaped(text: str) -> str:
    text = text.replace("\\", "\\\\")
    return text if text.isprintable() else "".join(c if c.isprintable() else ascii(c)[1:-1] for c in text)


def _quoted(text: str) -> str:
    quote = "'" if text.count('"') > text.count("'") else '"'
    return quote + _escaped(text).replace(quote, "\\" + quote) + quote


def _group(value: Any) -> Group | None:
    if isinstance(value, Group):
        return value
    if isinstance(value, Mapping):
        return Group("{", [(f"{flat(key)}: ", each) for key, each in value.items()], "}")
    return Group("[", [("", each) for each in value], "]") if isinstance(value, list | tuple) else None


def flat(value: Any) -> str:
    if isinstance(value, str):
        return str(value) if isinstance(value, Code) else _quoted(value)
    if (group := _group(value)) is not None:
        return group.opening + ", ".join(prefix + flat(each) for prefix, each in group.parts) + group.closing
    if isinstance(value, bytes):
        return 'b"' + "".join(f"\\x{byte:02x}" for byte in value) + '"'
    if isinstance(value, float):
        return repr(value).replace("e+", "e") if math.isfinite(value) else f'float("{value}")'
    return repr(int(value)) if isinstance(value, int) and not isinstance(value, bool) else repr(value)


def _pieces(text: str, room: int) -> Iterator[str]:
    """Cut after a blank where there is one."""
    while text:
        end = min(len(text), room)
        while end > 1 and width(_quoted(text[:end])) > room:
            end -= 1
        if end < len(text):
            end = text.rfind(" ", end // 2, end) + 1 or end
        yield text[:end]
        text = text[end:]


def lines(value: Any, prefix: str = "", suffix: str = "", indent: str = "") -> Iterator[str]:
    group = _group(value)
    if not (group and group.parts and (group.is_tall or any(_is_tall(each) for _, each in group.parts))):
        line = indent + prefix + flat(value) + suffix
        is_text = isinstance(value, str | bytes) and not isinstance(value, Code)
        if width(line) <= WIDTH or not (is_text or (group and group.parts)):
            yield line
            return
    if group is None:
        room = WIDTH - len(indent + INDENT)
        parts = (
            _pieces(value, room)
            if isinstance(value, str)
            else (value[at : at + 16] for at in range(0, len(value), 16))
        )
        yield f"{indent}{prefix}("
        yield from (indent + INDENT + flat(part) for part in parts)
        yield f"{indent}){suffix}"
        return
    yield indent + prefix + group.opening
    for own_prefix, each in group.parts:
        yield from lines(each, own_prefix, ",", indent + INDENT)
    yield indent + group.closing + suffix


def _is_tall(value: Any) -> bool:
    return isinstance(value, Group) and value.is_tall and bool(value.parts)


def docstring(text: str, indent: str = "") -> list[str]:
    """`text` is to end with a full stop. Its backslashes and quotes are shown as slashes and apostrophes."""
    shown = "".join(char if char.isprintable() else " " for char in text).replace("\\", "/").replace('"', "'")
    shown, room = " ".join(shown.split()), WIDTH - len(indent) - 6
    if width(shown) <= room:
        return [f'{indent}"""{shown}"""']
    first, *rest = textwrap.wrap(shown, room if width(shown) <= len(shown) else room // 2)
    return [f'{indent}"""{first}', *(indent + line for line in rest), f'{indent}"""']
