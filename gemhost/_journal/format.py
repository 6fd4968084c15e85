"""The file's format, as in docs/reference/journal.md. Every later release must open what this writes."""

import enum
import json
import zlib
from datetime import UTC, datetime
from typing import Any

from ..errors import DataError

APPLICATION_ID = 0x47454D4A  # "GEMJ"
VERSION = 1
PRIME = 2**32 - 5  # the sum of a row's numbers, modulo this, starts its checksum

SCHEMA = """
CREATE TABLE journal (
    identity TEXT NOT NULL,
    trimmed_to INTEGER NOT NULL
);
CREATE TABLE machines (
    id INTEGER PRIMARY KEY,
    name TEXT NOT NULL UNIQUE,
    settled_to INTEGER NOT NULL
);
CREATE TABLE messages (
    seq INTEGER PRIMARY KEY,
    machine INTEGER NOT NULL,
    kind INTEGER NOT NULL,
    at INTEGER NOT NULL,
    flags INTEGER NOT NULL,
    device INTEGER NOT NULL,
    stream INTEGER NOT NULL,
    function INTEGER NOT NULL,
    system INTEGER NOT NULL,
    reading INTEGER NOT NULL,
    count INTEGER NOT NULL,
    crc INTEGER NOT NULL,
    body BLOB NOT NULL
);
CREATE TABLE by_machine (
    machine INTEGER NOT NULL,
    kind INTEGER NOT NULL,
    seq INTEGER NOT NULL,
    PRIMARY KEY (machine, kind, seq)
) WITHOUT ROWID;
CREATE TABLE spans (
    last_seq INTEGER PRIMARY KEY,
    earliest INTEGER NOT NULL,
    latest INTEGER NOT NULL
);
CREATE TABLE readings (
    id INTEGER PRIMARY KEY,
    catalog INTEGER NOT NULL,
    open_until INTEGER,
    trimmed_to INTEGER NOT NULL,
    crc INTEGER NOT NULL,
    content TEXT NOT NULL
);
CREATE INDEX readings_by_catalog ON readings (catalog);
CREATE TABLE catalogs (
    id INTEGER PRIMARY KEY,
    machine INTEGER NOT NULL,
    crc INTEGER NOT NULL,
    content TEXT NOT NULL
);
CREATE TABLE names (
    digest TEXT PRIMARY KEY,
    content TEXT NOT NULL
);
CREATE TABLE positions (
    name TEXT NOT NULL,
    kind TEXT NOT NULL,
    machine TEXT NOT NULL,
    key TEXT NOT NULL,
    seq INTEGER NOT NULL,
    lost INTEGER NOT NULL,
    lost_from INTEGER NOT NULL,
    lost_to INTEGER NOT NULL,
    PRIMARY KEY (name, kind, machine, key)
);
"""

COLUMNS = "seq, machine, kind, at, flags, device, stream, function, system, reading, count, crc, body"
WIDTH = 13
Row = tuple[int, int, int, int, int, int, int, int, int, int, int, int, bytes]

MESSAGE, EVENT, ALARM, SAMPLE, LINK_CHANGE = range(5)  # a row's `kind`
SENT, WAIT, MAYBE_REPEAT, CUT, RUN = 1, 2, 4, 8, 16  # its `flags`

LAST_SEQ = "SELECT max(trimmed_to, coalesce((SELECT max(seq) FROM messages), 0)) FROM journal"
TRIMMED_TO = "SELECT trimmed_to FROM journal"
INDEXED_TO = "SELECT coalesce(max(last_seq), 0) FROM spans"


class Wanted(enum.StrEnum):
    """What a reader reads: a position's `kind`."""

    EVENTS = "events"
    ALARMS = "alarms"
    SAMPLES = "samples"
    MESSAGES = "messages"
    LINK_CHANGES = "link_changes"
    EVERYTHING = "everything"
    RECORDS = "records"


ROW_KINDS: dict[str, tuple[int, ...]] = {
    Wanted.EVENTS: (EVENT,),
    Wanted.ALARMS: (ALARM,),
    Wanted.SAMPLES: (SAMPLE,),
    Wanted.MESSAGES: (MESSAGE, EVENT, ALARM, SAMPLE),
    Wanted.LINK_CHANGES: (LINK_CHANGE,),
    Wanted.EVERYTHING: (MESSAGE, EVENT, ALARM, SAMPLE, LINK_CHANGE),
    Wanted.RECORDS: (EVENT, ALARM, SAMPLE, LINK_CHANGE),
}


class DamageError(Exception):
    """What is stored is not what was written."""


def microseconds(time: datetime) -> int:
    return round(time.timestamp() * 1e6)


def time_of(at: int) -> datetime:
    return datetime.fromtimestamp(at / 1e6, UTC)


def check_row(row: Row) -> None:
    """SQLite notices damage to its own structures, but not to the values in them."""
    try:
        is_whole = zlib.crc32(row[12], sum(row[:11]) % PRIME) == row[11]
    except TypeError:
        is_whole = False
    if not is_whole:
        raise DamageError(f"the message with seq {row[0]} does not match its checksum")


def storable(text: str) -> str:
    """A statement that can never be carried out would hold up every host of the journal."""
    try:
        text.encode()
    except UnicodeEncodeError:
        raise DataError(f"a journal cannot store {text!a:.80}, which is not valid Unicode") from None
    return text


def dumped(content: object) -> str:
    return json.dumps(content, separators=(",", ":"))


def sealed(content: object) -> tuple[int, str]:
    text = dumped(content)
    return zlib.crc32(text.encode()), text


def unsealed(crc: int, text: object) -> Any:
    if not isinstance(text, str) or zlib.crc32(text.encode()) != crc:
        raise DamageError("a definition does not match its checksum")
    return json.loads(text)
