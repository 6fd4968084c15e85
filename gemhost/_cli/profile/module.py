"""A profile as a module. It depends on nothing but the profile, so that a diff shows what has changed."""

from collections.abc import Iterator, Sequence
from typing import Any

import attrs

from ..._gem.name_table import NameTable
from ..._gem.profile import Profile, all_entries, names_in
from ..._lists.entries import CLASSES, AlarmEntry, Entry, EventEntry, VariableEntry, id_of
from ..._lists.formats import is_array, is_of
from ...errors import UnknownIdError
from ...secs2 import BOOLEAN, B, L
from ...secs2._items import Integers, Numbers, Text
from . import source
from .identifiers import identifiers
from .source import Code, Group

MARK = "Written by `gemhost profile`."

_TYPES = (
    (L, "list[Any]"),
    (Text, "str"),
    (B, "bytes"),
    (BOOLEAN, "bool"),
    (Integers, "int"),
    (Numbers, "float"),
)
_KINDS = {None: "Variable", "SV": "Status variable", "DV": "Data variable", "EC": "Constant"}
_ENUMS = {
    "Variable": "Status and data variables.",
    "Constant": "Equipment constants.",
    "Event": "Collection events.",
    "Alarm": "Alarms.",
}

Named = list[tuple[str, Entry]]


def type_of(entry: VariableEntry) -> str:
    name = next((name for base, name in _TYPES if is_of(entry.format, base)), "Any")
    return f"list[{name}]" if is_array(entry.format) else name


def _sentence(text: str) -> str:
    return text if text.endswith((".", "!", "?", "\u3002")) else f"{text}."


def _about(entry: VariableEntry, name: str) -> str:
    facts = [_KINDS[entry.kind], entry.format, entry.units and f"in {entry.units}"]
    bounds = ("from", entry.minimum), ("up to", entry.maximum), ("by default", entry.default)
    facts += [f"{words} {value!r:.40}" for words, value in bounds if value is not None]
    title = entry.name if entry.name.rstrip("_") != name.rstrip("_") else ""
    parts = title, entry.description, ", ".join(filter(None, facts))
    return " ".join(_sentence(part) for part in parts if part)


def alias(name: str, entry: VariableEntry, kind: str, vid: int | str) -> Iterator[str]:
    parts = [("", Code(kind)), ("", source.call("Vid", vid))]
    yield from source.lines(Group("Annotated[", parts, "]"), f"{name} = ")
    yield from source.docstring(_about(entry, name))


class _Addresses:
    """What to put in a variable's `Vid`, so that a host can take it for no other."""

    def __init__(self, profile: Profile) -> None:
        self._names = names_in(profile, "variables")
        self._table = NameTable(self._names.pairs())

    def _leads_to(self, text: str, vid: int | str) -> bool:
        try:
            return self._table.find(text) == vid
        except UnknownIdError:
            return False

    def of(self, entry: VariableEntry) -> int | str | None:
        namesakes = self._names.namesakes.get(entry.vid, ())
        if not namesakes and (isinstance(entry.vid, int) or self._leads_to(entry.vid, entry.vid)):
            return entry.vid
        # Only by its name can the host tell which of two variables with one VID is meant.
        is_own = sum(each.name.casefold() == entry.name.casefold() for each in namesakes) < 2
        return entry.name if is_own and self._leads_to(entry.name, entry.vid) else None


def _aliases(variables: list[tuple[str, VariableEntry, int | str | None]]) -> Iterator[str]:
    for name, entry, address in variables:
        if address is not None:
            yield from alias(name, entry, type_of(entry), address)
        else:
            yield f"# {name} has no type:"
            yield "# neither its ID nor its name tells it from another variable."
        yield ""


def _enum_of(entry: Entry) -> str:
    if isinstance(entry, VariableEntry):
        return "Constant" if entry.kind == "EC" else "Variable"
    return "Event" if isinstance(entry, EventEntry) else "Alarm"


def _base(members: Named) -> str:
    """None of Python's enums has both numbers and texts that work as IDs, or one ID for two members."""
    ids = [id_of(entry) for _, entry in members]
    if len({*map(type, ids)}) > 1 or len({*ids}) < len(ids):
        return ""
    return "(enum.StrEnum)" if isinstance(ids[0], str) else "(enum.IntEnum)"


def _enum(title: str, members: Named) -> Iterator[str]:
    base = _base(members)
    yield f"class {title}{base}:"
    yield from source.docstring(_ENUMS[title], source.INDENT)
    yield ""
    for name, entry in members:
        yield from source.lines(
            id_of(entry), f"{name} = " if base else f"{name}: Final = ", "", source.INDENT
        )
        if not isinstance(entry, VariableEntry):
            told = entry.description or (entry.text if isinstance(entry, AlarmEntry) else "")
            yield from source.docstring(_sentence(told), source.INDENT) if told else ()
    yield ""
    yield ""


def _changed(value: Any) -> dict[str, Any]:
    """The fields that differ from their defaults. 0 and False are values."""
    pairs = ((field, getattr(value, field.name)) for field in attrs.fields(type(value)))
    return {field.name: each for field, each in pairs if each != field.default}


def _entry(entry: Entry) -> Group:
    keywords = _changed(entry)
    leading = [field.name for field in attrs.fields(type(entry)) if not field.kw_only]
    while leading[-1] not in keywords:
        leading.pop()
    arguments = [getattr(entry, name) for name in leading]
    return source.call(
        type(entry).__name__, *arguments, **{n: v for n, v in keywords.items() if n not in leading}
    )


def _profile(profile: Profile, entries: Sequence[Entry]) -> Group:
    keywords = _changed(profile)
    named = {(type(entry), entry.name, id_of(entry)) for entry in entries}
    alone = attrs.evolve(profile, entries=entries, variables={}, events={}, alarms={})
    for field, cls in CLASSES.items():
        implied = names_in(alone, field)
        given = names_in(profile, field).given.items()
        keywords[field] = {
            name: each for name, each in given if name not in implied or (cls, name, each) not in named
        }
    keywords["id_formats"] = {
        kind: Code(f"secs2.{form.__name__}") for kind, form in sorted(profile.id_formats.items())
    }
    if "id_format" in keywords:
        keywords["id_format"] = Code(f"secs2.{profile.id_format.__name__}")
    keywords["entries"] = source.tall(map(_entry, entries))
    return source.call("Profile", **{name: value for name, value in keywords.items() if value != {}})


def _head(profile: Profile, needs: set[str], is_ascii: bool) -> Iterator[str]:
    software = f"{profile.model} {profile.revision}".strip()
    yield from source.docstring(f"{MARK} The IDs and types of {software or 'a machine'}.")
    yield ""
    if not is_ascii:
        yield "# The vendor's text has letters beyond ASCII."
        yield "# ruff: noqa: RUF001, RUF002, RUF003, RUF100"
        yield ""
    typing = sorted(needs & {"Annotated", "Any", "Final"})
    if standard := ["import enum"] * ("enum" in needs) + [f"from typing import {', '.join(typing)}"] * bool(
        typing
    ):
        yield from (*standard, "")
    own = sorted(needs - {"enum", *typing}, key=lambda name: (name.islower(), name))
    yield f"from gemhost import {', '.join(own)}"


def module_for(profile: Profile) -> str:
    entries = all_entries(profile)
    named: Named = []
    for cls, prefix in ((VariableEntry, "Variable"), (EventEntry, "Event"), (AlarmEntry, "Alarm")):
        own = [entry for entry in entries if type(entry) is cls]
        named += zip(identifiers(own, prefix), own, strict=True)
    enums = {
        title: members
        for title in _ENUMS
        if (members := [pair for pair in named if _enum_of(pair[1]) == title])
    }
    body = [line for title, members in enums.items() for line in _enum(title, members)]
    addresses = _Addresses(profile)
    variables = [(name, each, addresses.of(each)) for name, each in named if isinstance(each, VariableEntry)]
    typed = [each for _, each, address in variables if address is not None]
    body += [*_aliases(variables), *source.lines(_profile(profile, entries), "PROFILE = ")]

    needs = {"Profile", *(type(entry).__name__ for entry in entries)}
    needs |= {"enum" if _base(members) else "Final" for members in enums.values()}
    needs |= {"Annotated", "Vid"} if typed else set()
    needs |= {"Any" for entry in typed if "Any" in type_of(entry)}
    needs |= {"secs2"} if profile.id_formats or profile.id_format is not Profile().id_format else set()
    text = "\n".join(body) + "\n"
    head = "\n".join(_head(profile, needs, (text + profile.model + profile.revision).isascii()))
    return head + ("\n\n\n" if enums else "\n\n") + text
