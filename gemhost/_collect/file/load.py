"""The file as a whole. Nothing here connects, listens or writes."""

import codecs
import math
import os
import re
import tomllib
import unicodedata
from pathlib import Path
from typing import Any

import gemhost

from ..._support import import_extra
from ...errors import DataError
from ..outputs.kinds import target_in
from ..section import AT_THE_TOP, Reading, Section
from ..settings import Factory
from .machines import Machines, is_bad_ip_address
from .plans import plan_in

_KEYS = *AT_THE_TOP, "plans", "machines", "outputs"
_LARGEST = 16 * 1024 * 1024
_MOST_TOLD = 30
_LOOKALIKES = "Zs", "Cf", "Pi", "Pf", "Pd"  # These are spaces, invisible marks, quotes and dashes.


class FileError(DataError):
    """One mistake to a line."""


def load(path: Path) -> Factory:
    reading = Reading(path.absolute().parent)
    top = Section(_tables(path), reading)
    top.allow(_KEYS, needed=["journal"], hints={"keep": "did you mean 'keep_days'?"})
    journal, metrics = _journal(top), _metrics(top)
    reader = Machines({name: plan_in(section) for name, section in top.named("plans")})
    machines = [reader.read(name, section) for name, section in top.named("machines")]
    if top.table.get("machines", {}) == {}:
        top.mistake("machines", "there are none; add a table such as [machines.line1], with a url and a plan")
    outputs = {name: target_in(section) for name, section in top.named("outputs")}
    if journal is None or reading.mistakes:
        lines = [f"{path}: {each}" for each in dict.fromkeys(reading.mistakes)]
        more = [f"and {len(lines) - _MOST_TOLD:,} more"] * (len(lines) > _MOST_TOLD)
        raise FileError("\n".join(lines[:_MOST_TOLD] + more))
    return Factory(
        reading.folder,
        journal,
        metrics,
        tuple(filter(None, machines)),
        {name: target for name, target in outputs.items() if target},
        frozenset(reading.secrets),
        tuple(f"{path}: {each}" for each in dict.fromkeys(reading.warnings)),
    )


def _tables(path: Path) -> dict[str, Any]:
    try:
        with path.open("rb") as file:
            data = file.read(_LARGEST + 1)
    except OSError as error:
        raise FileError(
            f"cannot read {path}: {error.strerror}; --example prints a file to begin with"
        ) from None
    if len(data) > _LARGEST:
        raise FileError(f"{path} is over {_LARGEST >> 20} MiB, which is too large for a collector's file")
    # Windows PowerShell writes UTF-16 when output is redirected.
    encoding = "utf-16" if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)) else "utf-8-sig"
    try:
        text = re.sub(r"\r+\n?", "\n", data.decode(encoding))
        return tomllib.loads(text)
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        raise FileError(f"{path}: line {line} is not UTF-8; save the file in that encoding") from None
    except (ValueError, RecursionError) as error:
        raise FileError(f"{path} is not TOML: {error}{_hint(str(error), text)}") from None


def _hint(error: str, text: str) -> str:
    """Give the end of the sentence for an error of `tomllib`, if a backslash or a look-alike explains it."""
    if re.search(r"Unescaped|hex value", error):
        return "; put text with backslashes, such as a Windows path, in single quotes"
    place = re.search(r"line (\d+), column (\d+)", error)  # An error at the end of the file has no place.
    row, column = (int(place[1]) - 1, int(place[2]) - 1) if place else (-1, 0)
    line = text.split("\n")[row]
    # The character at the error is the likeliest. A wrong closing quote shows only at the end of its line.
    for char in line[column : column + 1] + line:
        if not char.isascii() and unicodedata.category(char) in _LOOKALIKES:
            name = unicodedata.name(char).lower()
            return f"; the line has the character U+{ord(char):04X}, {name}: delete it, or type it anew"
    return ""


def _journal(top: Section) -> gemhost.Journal | None:
    days, size, path = top.get("keep_days", float), top.get("max_bytes", float), top.path("journal")
    if days is not None and not 0 < days < 1e6:
        top.mistake("keep_days", f"it takes a number above 0, such as 30, not {days}")
        days = None
    if size is not None and not 65_536 <= size < math.inf:
        top.mistake("max_bytes", f"it takes a number of bytes, at least 65,536, not {size}")
        size = None
    if path is not None:
        with top.checking("journal"):
            if not os.path.isdir(path.parent):
                raise DataError(f"there is no folder {path.parent}")
            try:
                return gemhost.Journal(path, days and days * 86_400, None if size is None else int(size))
            except OSError as error:
                raise DataError(f"cannot use {path}: {error.strerror}") from None
    return None


def _metrics(top: Section) -> tuple[str, int] | None:
    if (text := top.text("metrics")) is not None:
        with top.checking("metrics"):
            found = re.fullmatch(r"(?:\[([0-9A-Fa-f:.]+)\]|([\w.-]+)):(\d{1,5})", text, re.ASCII)
            if not found or int(found[3]) > 65_535 or is_bad_ip_address(found[2] or ""):
                raise DataError(
                    'it takes an address and a port: "127.0.0.1:9464" for this computer alone, '
                    'or "0.0.0.0:9464" for every network'
                )
            import_extra("prometheus_client", "metrics")
            return found[1] or found[2], int(found[3])
    return None
