"""How one kind of equipment differs from another."""

import functools
import operator
import os
from collections.abc import Callable, Iterable, Mapping, Sequence
from types import MappingProxyType
from typing import Any, TypeAlias

import attrs

from .._lists.entries import CLASSES, Entry, from_fields, id_of, in_order
from .._lists.named import Descriptions, NamedIds
from ..errors import DataError
from ..secs2 import U4, A, Item
from ..secs2._items import Integers
from ..secs2._text import ReadText

Id: TypeAlias = int | str
"""An ID, such as a VID or a CEID: a number or text. In an argument, text may also be a name."""

ID_KINDS = ("VID", "CEID", "RPTID", "ALID", "DATAID", "TRID", "COUNT")


def checked_id(given: object, kind: str) -> Id:
    """An ID as the user gave it, as a plain int or str."""
    if isinstance(given, str):
        return given if isinstance(given, ReadText) else str.__str__(given)
    if hasattr(given, "__index__") and not isinstance(given, bool):
        return operator.index(given)
    hint = ": pass several one by one, as in f(*ids)" if isinstance(given, list | tuple | set) else ""
    if hasattr(given, "__metadata__"):
        hint = ": that is the type of a field, and its ID is in an enum, as in oven.Variable.Zone1Temp"
    elif kind == "CEID" and (hint or isinstance(given, type)):
        hint += "; an event's variables go in report="
    raise DataError(f"each {kind} is a number or a name, not {given!r}{hint}")


def _frozen(mapping: Mapping[Any, Any]) -> Mapping[Any, Any]:
    return MappingProxyType(dict(mapping))


def _name_table(names: Mapping[str, Id]) -> Mapping[str, Id]:
    if isinstance(names, NamedIds):
        return names
    return NamedIds({name: checked_id(number, "profile ID") for name, number in names.items()})


def _entry_table(entries: Iterable[Entry]) -> tuple[Entry, ...]:
    ordered = in_order(from_fields(each) if isinstance(each, dict) else each for each in entries)
    return Descriptions(ordered) if isinstance(entries, Descriptions) else ordered


def _format_table(formats: Mapping[str, type[Item]]) -> Mapping[str, type[Item]]:
    return _frozen({kind.upper(): form for kind, form in formats.items()})


def _code_table(codes: Mapping[str, Mapping[int, str]]) -> Mapping[str, Mapping[int, str]]:
    return _frozen({name.upper(): _frozen(meanings) for name, meanings in codes.items()})


@attrs.frozen(kw_only=True, repr=False)
class Profile:
    """An immutable description of a kind of equipment. Derive one from another with `attrs.evolve`.

    id_format: the item format of the IDs the host sends: an integer format, or `A`. If it is left at U4
        and the equipment refuses that, the host tries the format of the equipment's own IDs.
    id_formats: exceptions to it, by kind: "VID", "CEID", "RPTID", "ALID", "DATAID", "TRID", and
        "COUNT" for lengths and sample counts (U4 unless named here).
    variables, events, alarms: names and their IDs. The names of `entries` are among them. A name
        that two entries share raises `UnknownIdError`; `attrs.evolve(p, variables={"Temp": 5})` picks one.
        Where the ID format is `A`, a text that is no name here is the ID itself.
    entries: what is known of each ID: formats, units, ranges and descriptions.
    model, revision: of the software that the IDs are from. Other equipment then draws a warning.
    codes: vendor meanings of acknowledge codes, as `{"HCACK": {7: "unknown recipe"}}`.
    inquire: whether to ask (S2F39, S7F1) before sending a multiblock message.
    array_requests: send the VIDs of S1F3 and S2F13 as one array, as legacy equipment wants.
    strip_text: remove the blanks and NULs with which some equipment pads its text (A items).
    size_limit: the largest body, in bytes, that the equipment takes.
    clock_digits: 12 or 16, for times sent to the equipment; None follows the equipment's own clock.
    spool_state_vid: a variable that reads 2 while the spool is active; the first connect warns of that.
    enabled_events_vid: a variable that lists the enabled CEIDs; subscriptions leave those enabled.
        By default the host looks for one named EventsEnabled.
    ask_enabled: whether to find and read that variable (S1F11, S1F3) before a subscription.
    """

    name: str = "generic"
    id_format: type[Item] = U4
    id_formats: Mapping[str, type[Item]] = attrs.field(default={}, converter=_format_table, hash=False)
    variables: Mapping[str, Id] = attrs.field(default={}, converter=_name_table, hash=False)
    events: Mapping[str, Id] = attrs.field(default={}, converter=_name_table, hash=False)
    alarms: Mapping[str, Id] = attrs.field(default={}, converter=_name_table, hash=False)
    codes: Mapping[str, Mapping[int, str]] = attrs.field(default={}, converter=_code_table, hash=False)
    inquire: bool = True
    array_requests: bool = False
    strip_text: bool = False
    size_limit: int | None = None
    clock_digits: int | None = None
    spool_state_vid: Id | None = None
    enabled_events_vid: Id | None = None
    ask_enabled: bool = True
    model: str = ""
    revision: str = ""
    entries: tuple[Entry, ...] = attrs.field(default=(), converter=_entry_table, hash=False)

    @staticmethod
    def load(
        *paths: str | os.PathLike[str],
        kind: str | None = None,
        encoding: str | None = None,
        columns: Mapping[str, str] | None = None,
    ) -> "Profile":
        """Read a vendor's lists: CSV or other delimited text, workbooks, SEDD XML, or `probe --json`.

        kind: what a table lists: "variables", "constants", "events" or "alarms", or SVID, DVID, ECID, CEID
            or ALID. A column of classes, the IDs' heading, a title, the sheet's name and the file's name
            all count before it, in that order.
        encoding: of a text that is neither UTF-8 nor UTF-16. Without it, such a text is read as
            Windows-1252, with a warning.
        columns: the roles of columns that would be misjudged, as `{"No": "ALID", "3": "text"}`. A key is a
            heading, or a column's number from 1. It counts in every table, unless it begins with a file's
            name, a sheet's name or a table's row, as in "Alarms:No" or "oven.xlsx:Alarms:row 7:No". The
            roles are id (or SVID, DVID, ECID, VID, CEID or ALID, which also say what the table lists),
            name, format, length, units, minimum, maximum, default, range, description, class (SV, DV or
            EC), an alarm's text and category, an event's vids, and ignore.

        Columns may come in any order, and usual English, German, Chinese and Japanese headings are known.
        Without a column of names, the description or an alarm's text is the name.

        An ID may be written 101, 101.0, 0x65 or 1,001, and is hexadecimal under a heading that says "hex".
        If no ID is a number, they are text. A format may be written U4, UINT4, uint32, A[40], U2[3], Float,
        or in octal as 54. "U1 (0-255)" is one number, "int" is I8, and "uint8" has 8 bits unless its column
        also has formats that count bytes. A range is written 0..100, and a fraction 0.5 or 0,5.

        A sheet may hold several tables, below or beside each other. A line such as "ALID list" begins a new
        one. So does a line "Alarms", except under a heading such as CEID, where it only names a group.
        Hidden sheets, and those with names like "Revision history", are left out.

        SEDD is read by a public account of its schema, not by the text of SEMI E172. A DOCTYPE is refused,
        so no entity is expanded or fetched. The JSON of `probe` has no formats, and overrules the other
        files because it comes from the machine. A file is refused before it is parsed if it has more than
        256 MiB (unpacked), 2 million rows or 30 million cells.

        Raises `DataError` with the file, sheet, row and cause of up to ten faults. Rows and tables that are
        left out are logged as warnings, except for empty rows, titles and exact repeats.
        """
        return from_lists(paths, kind, encoding, columns, show=lambda line: None)

    def __attrs_post_init__(self) -> None:
        if isinstance(self.entries, Descriptions):
            given = {cls: names_in(self, field).given for field, cls in CLASSES.items()}
            named = (each for each in self.entries if given[type(each)].get(each.name) == id_of(each))
            object.__setattr__(self, "entries", Descriptions(named))
        for field, cls in CLASSES.items():
            names: NamedIds = getattr(self, field)
            own = [entry for entry in self.entries if type(entry) is cls]
            object.__setattr__(self, field, names.with_entries(own))
        for kind, form in {"VID": self.id_format, **self.id_formats}.items():
            if kind not in ID_KINDS:
                raise DataError(f"{kind!r} is not a kind of ID; the kinds are {', '.join(ID_KINDS)}")
            if form is not A and not (isinstance(form, type) and issubclass(form, Integers)):
                raise DataError(f"an ID format is secs2.A or an integer format like secs2.U2, not {form!r}")
        if self.clock_digits not in (None, 12, 16):
            raise DataError(f"clock_digits is 12, 16 or None, not {self.clock_digits!r}")

    def __reduce__(self) -> tuple[Any, ...]:
        def thawed(value: Any) -> Any:
            if isinstance(value, NamedIds):
                return value.given
            return {key: thawed(each) for key, each in value.items()} if isinstance(value, Mapping) else value

        return functools.partial(Profile, **thawed(attrs.asdict(self, recurse=False))), ()

    def __repr__(self) -> str:
        return f"<Profile {self.name}: {len(self.variables)} variables, {len(self.events)} events>"


def from_lists(
    paths: Sequence[str | os.PathLike[str]],
    kind: str | None,
    encoding: str | None,
    columns: Mapping[str, str] | None,
    show: Callable[[str], object],
) -> Profile:
    """Do the work of `Profile.load`, and pass `show` the lines that describe each table."""
    from .._lists.load import load  # Only those who read lists pay for importing it.

    found = load(paths, kind, encoding, columns, show)
    name = found.model or Profile().name
    return Profile(name=name, model=found.model, revision=found.revision, entries=found.entries)


def names_in(profile: Profile, field: str) -> NamedIds:
    """`field` is "variables", "events" or "alarms"."""
    names: NamedIds = getattr(profile, field)
    return names


def all_entries(profile: Profile) -> tuple[Entry, ...]:
    """With one for each ID that has nothing but a name."""
    return in_order(entry for field in CLASSES for entry in names_in(profile, field).entries(CLASSES[field]))
