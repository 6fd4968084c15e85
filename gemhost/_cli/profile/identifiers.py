"""From a vendor's names, which may be any text, to Python's."""

import builtins
import collections
import keyword
import re
import unicodedata
from collections.abc import Sequence

from ..._lists.entries import Entry, VariableEntry, id_of
from .source import width

_LONGEST = 48  # columns

_OF_THE_MODULE = """PROFILE Variable Constant Event Alarm enum gemhost secs2 Annotated Any Final Vid Profile
    VariableEntry EventEntry AlarmEntry l O I match case type"""
_OF_AN_ENUM = "name value mro is_integer"
_RESERVED = frozenset(
    [*_OF_THE_MODULE.split(), *_OF_AN_ENUM.split(), *keyword.kwlist, *dir(int), *dir(str)]
    + [name for name in vars(builtins) if name[0].islower()]
    + ["exit", "quit", "help", "license", "copyright", "credits"]
)


def _letters(text: str, room: int = _LONGEST) -> str:
    """Python reads names in this normal form, so two that differ only outside it would be one."""
    text = unicodedata.normalize("NFKC", text[:200])
    if not (text.isascii() and text.isidentifier()):
        kept = "".join(char if f"a{char}".isidentifier() and char.isprintable() else " " for char in text)
        text = unicodedata.normalize("NFKC", re.sub(r"_* [ _]*", "_", kept))
    text = text.strip("_")[:room]
    while width(text) > room:
        text = text[:-1]
    return text.rstrip("_")


def _number(entry: Entry) -> str:
    return _letters(str(id_of(entry)).replace("-", "minus"), 20)


def _plain(entry: Entry, prefix: str) -> str:
    name = _letters(entry.name)
    if not name.isidentifier():
        name = f"{prefix}_{name or _number(entry)}".rstrip("_")
    is_builtin_class = name.endswith(("Error", "Warning", "Exception")) and hasattr(builtins, name)
    return f"{name}_" if name in _RESERVED or is_builtin_class else name


def identifiers(entries: Sequence[Entry], prefix: str) -> list[str]:
    """A different one for each. Those that would be the same all get their IDs, so that none is taken
    for another: only one that the vendor has spelled just so keeps the name.
    """
    plain = [_plain(entry, prefix) for entry in entries]
    uses = collections.Counter(plain)
    spelled = collections.Counter(entry.name for entry in entries)
    keeps = [
        uses[name] == 1 or (entry.name == name and spelled[name] == 1)
        for entry, name in zip(entries, plain, strict=True)
    ]
    taken = {*_RESERVED, *plain}
    for index, entry in enumerate(entries):
        if not keeps[index]:
            name = f"{plain[index].rstrip('_')}_{_number(entry)}"
            if name in taken and isinstance(entry, VariableEntry) and entry.kind:
                name += f"_{entry.kind}"
            count = 1
            while (unique := name + (f"_{count}" if count > 1 else "")) in taken:
                count += 1
            taken.add(unique)
            plain[index] = unique
    return plain
