"""Reading lists from files. What a file is follows from its content."""

import collections
import os
import re
from collections.abc import Callable, Mapping, Sequence

from ..errors import DataError
from ..secs2._text import TextCodec
from . import decoding, delimited, probed, rows, sedd, tables, words, workbook
from .collation import Collation, Found
from .given import Given
from .limits import MOST_BYTES, within
from .remarks import ListError, Remarks

Path = str | os.PathLike[str]
Show = Callable[[str], object]

_XML = re.compile(r"\s*<(\?xml|!|html|table|([\w.-]+:)?DataDictionary|[\w:.-]+\s+xmlns)", re.IGNORECASE)
_JSON = re.compile(r'\s*(\{\s*["}]|\[\s*[{\]])')


def _checked_kind(kind: str | None) -> str | None:
    listed = words.listed_by_name(kind) or words.listed_by_cell(kind) if isinstance(kind, str) else None
    if kind is not None and listed in (None, words.OTHER):
        raise DataError(
            'kind is "variables", "constants", "events" or "alarms", or one of SVID, DVID, ECID, CEID and '
            f"ALID; not {kind!r:.60}"
        )
    return listed


def _bytes_of(file: str) -> bytes:
    try:
        with open(file, "rb") as stream:
            within(file, os.fstat(stream.fileno()).st_size, MOST_BYTES, "bytes")
            data = stream.read(MOST_BYTES + 1)  # a pipe has no size
    except (OSError, ValueError) as error:
        if isinstance(error, DataError):
            raise
        raise DataError(f"cannot read {file}: {getattr(error, 'strerror', None) or error}") from None
    within(file, len(data), MOST_BYTES, "bytes")
    return data


def _read(
    file: str, kind: str | None, encoding: str | None, given: Given, remarks: Remarks, show: Show
) -> Found:
    data, suffix = _bytes_of(file), os.path.splitext(file)[1].lower()
    if workbook.is_one(data):
        sheets = workbook.sheets_from(file, data, remarks)
    else:
        text = decoding.text_of(file, data, encoding, remarks)
        if _XML.match(text) or (suffix in (".xml", ".sedd") and "<" in text):
            return sedd.read(file, text, remarks)
        if _JSON.match(text) or suffix == ".json":
            return probed.read(file, text, remarks)
        sheets = [delimited.sheet_from(file, text, remarks)]
    found = tables.tables_in(file, sheets, kind, given, remarks)
    for line in (line for table in found for line in table.described()):
        show(line)
    pairs = [pair for table in found for pair in rows.entries_in(table, remarks)]
    return Found([entry for entry, _ in pairs], [place for _, place in pairs])


def load(
    paths: Sequence[Path],
    kind: str | None,
    encoding: str | None,
    columns: Mapping[str, str] | None,
    show: Show,
) -> Found:
    """Read the files. `show` gets the lines that say what each table's columns are taken for."""
    if not paths:
        raise DataError('give the files to read, as in Profile.load("vendor.xlsx")')
    for path in paths:
        if not isinstance(path, str | os.PathLike):
            hint = "; pass several one by one, as in load(*paths)" * isinstance(path, list | tuple)
            raise DataError(f"a list is given by the path of its file, not by {path!r:.60}{hint}")
    listed, given, remarks = _checked_kind(kind), Given(columns, len(paths) > 1), Remarks()
    TextCodec(encoding)  # refuses what is no text encoding
    collation, names = Collation(remarks), [*map(os.fsdecode, paths)]
    try:
        files = [(file, _read(file, listed, encoding, given, remarks, show)) for file in names]
        given.check_all_used()
        if empty := [file for file, found in files if not found.entries]:
            remarks.raise_faults()
            hint = "columns= (or --column of `gemhost profile`) can say which columns have the IDs and names"
            remarks.fault(", ".join(empty), f"no variables, events or alarms were found in it; {hint}")
        files.sort(key=lambda pair: pair[1].places is None)
        for file, found in files:
            if found.places is None:
                collections.deque(collation.overrule(found.entries, file), maxlen=0)
            else:
                for entry, place in zip(found.entries, found.places, strict=True):
                    collation.add(entry, place)
        remarks.raise_faults()
    except ListError as error:
        if given.guesses:
            raise ListError(f"{error}\n{given.advice(names, kind, encoding)}") from None
        raise
    finally:
        remarks.tell()
    named = next((found for _, found in reversed(files) if found.model or found.revision), files[0][1])
    return Found(collation.entries(), None, named.model, named.revision)
