"""SEMI E172 (SEDD), the XML form of an equipment's dictionary.

A document type is refused, so that no entity is ever expanded or fetched. Namespaces are ignored.
"""

from typing import Any
from xml.parsers import expat

from ..errors import DataError
from . import cells
from .collation import Found
from .entries import AlarmEntry, Entry, EventEntry, VariableEntry, tidy
from .limits import MOST_CELLS, within
from .remarks import CellError, Remarks
from .rows import bound_in

_DEEPEST = 200
# For each element that is an entry: its class of variable, and the children with its ID and name.
_RECORDS = {
    "StatusVariable": ("SV", "SVID", "SVNAME"),
    "DataVariable": ("DV", "VID", "DVVALNAME"),
    "EquipmentConstant": ("EC", "ECID", "ECNAME"),
    "CollectionEvent": (None, "CEID", "CENAME"),
    "Alarm": (None, "ALID", "AlarmName"),
}
_LISTS = {f"{name}s" for name in _RECORDS}
_BOUNDS = {"minimum": ("ECMIN", "MinValue"), "maximum": ("ECMAX", "MaxValue"), "default": ("ECDEF",)}


class _Record:
    """An element, with the texts and children of its children."""

    def __init__(self, name: str, line: int) -> None:
        self.name, self.line = name, line
        self.texts: dict[str, str] = {}
        self.vids: list[str] = []
        self.item: str | None = None  # of a format


class _Document:
    def __init__(self, file: str, remarks: Remarks) -> None:
        self.records: list[_Record] = []
        self._file, self._remarks = file, remarks
        self._path: list[str] = []
        self._record: _Record | None = None
        self._depth = 0  # of the record
        self._text: list[str] = []
        self._parser = parser = expat.ParserCreate("utf-8")
        parser.buffer_text = True
        parser.StartDoctypeDeclHandler = self._refuse
        parser.StartElementHandler = self._start
        parser.EndElementHandler = self._end
        parser.CharacterDataHandler = self._text.append

    def read(self, text: str) -> None:
        start = text.find("<")  # a declaration has to come first, but people's files have blank lines
        self._skipped = text.count("\n", 0, start)
        try:
            self._parser.Parse(text[start:].encode("utf-8", "replace"), True)
        except expat.ExpatError as error:
            cause = f"the XML is not well formed ({expat.ErrorString(error.code)})"
            raise DataError(f"{self._file}, line {error.lineno + self._skipped}: {cause}") from None

    @property
    def _line(self) -> int:
        return self._parser.CurrentLineNumber + self._skipped

    def _refuse(self, *_: object) -> None:
        raise DataError(f"{self._file}, line {self._line}: a SEDD file has no DOCTYPE, and it is not read")

    def _start(self, tag: str, attributes: dict[str, str]) -> None:
        name, path, record = tag.rpartition(":")[2], self._path, self._record
        if not path and name != "DataDictionary":
            raise DataError(f"{self._file} is no SEDD file: its root is {name!r:.60}, not 'DataDictionary'")
        if len(path) == _DEEPEST:
            raise DataError(f"{self._file}, line {self._line}: elements are nested more than {_DEEPEST} deep")
        if record is None:
            if name in (*_RECORDS, "VariableFormat", "SEDDHeader") and len(path) <= 2:
                self._record, self._depth = _Record(name, self._line), len(path)
            elif name in _RECORDS or (len(path) == 2 and path[1] in _LISTS):
                cause = "elements that are not known in their place are left out"
                self._remarks.warn(self._file, cause, f"{name:.40} in line {self._line}")
        elif record.item is None and path[-1] in ("SECSData", "Format") and name != "SECSData":
            record.item = f"{name}[{attributes.get('length', '1')}]"
        if record is None or len(path) <= self._depth + 1 or name == "VID":
            self._text.clear()
        path.append(name)

    def _end(self, _: str) -> None:
        name, record = self._path.pop(), self._record
        if record is None:
            return
        if len(self._path) == self._depth:
            self.records.append(record)
            self._record = None
        elif len(self._path) == self._depth + 1:
            record.texts.setdefault(name, tidy("".join(self._text)))
        elif name == "VID" and self._path[-1] == "VALIDDVS":
            record.vids.append(tidy("".join(self._text)))


def _id(text: str) -> int | str:
    """The schema allows text."""
    return cells.id_in(text) if cells.looks_like_id(text) else text


def _format(item: str | None) -> str | None:
    return item and cells.format_in(item)


def _entry(record: _Record, formats: dict[str, str | None], file: str, remarks: Remarks) -> Entry:
    kind, id_tag, name_tag = _RECORDS[record.name]
    texts = record.texts
    if not (given := texts.get(id_tag) or (texts.get("DVID") if kind == "DV" else None)):
        raise CellError(f"this {record.name} has no {id_tag}")
    identifier, name, description = _id(given), texts.get(name_tag, ""), texts.get("Description", "")
    if isinstance(identifier, str):
        remarks.warn(
            file, "IDs that are not numbers will be sent as text", f"{given!r:.40} in line {record.line}"
        )
    if record.name == "CollectionEvent":
        vids = dict.fromkeys(map(_id, filter(None, record.vids)))
        return EventEntry(identifier, name, vids=vids, description=description)
    if record.name == "Alarm":
        code = cells.number_in(texts.get("ALCD", ""), ".")
        category = code & 0x7F if isinstance(code, int) and 0 <= code < 256 else None
        return AlarmEntry(
            identifier, name, text=texts.get("ALTX", ""), category=category, description=description
        )
    named = texts.get("Format", "")
    format = formats[named] if named in formats else _format(record.item or named) or None
    if named and named not in formats and format is None:
        remarks.warn(
            file, "formats that the file does not define are left out", f"{named!r:.40} in line {record.line}"
        )
    bounds: dict[str, Any] = {
        role: bound_in(next(filter(None, map(texts.get, tags)), ""), format, ".")
        for role, tags in _BOUNDS.items()
    }
    return VariableEntry(
        identifier, name, kind, format, units=texts.get("UNITS", ""), description=description, **bounds
    )


def read(file: str, text: str, remarks: Remarks) -> Found:
    within(file, text.count("<"), MOST_CELLS, "tags")
    document = _Document(file, remarks)
    document.read(text)
    formats = {
        record.texts.get("FormatName", ""): _format(record.item)
        for record in document.records
        if record.name == "VariableFormat"
    }
    header = next((record.texts for record in document.records if record.name == "SEDDHeader"), {})
    entries, places = [], []
    for record in document.records:
        if record.name in _RECORDS:
            place = f"{file}, line {record.line}"
            try:
                entries.append(_entry(record, formats, file, remarks))
                places.append(place)
            except CellError as error:
                remarks.fault(place, str(error))
    return Found(entries, places, header.get("MDLN", ""), header.get("SOFTREV", ""))
