"""What a host that is starting takes over from its machine's earlier hosts."""

import contextlib
import sqlite3
from pathlib import Path
from typing import Any

import attrs

from ..._gem.name_table import NameTable
from ..._gem.shapes import Layouts
from ..._journal.database import Access
from ..._journal.format import ALARM, EVENT, INDEXED_TO, SAMPLE, unsealed
from ..._journal.notes import Catalog, EventReading, NameLists
from ..._journal.shelf import stored_names
from ..session.renumbering import Listed
from .repeats import MOST_OPEN, fingerprint

_MOST_READINGS = 10_000
_CATALOGS = "SELECT id, crc, content FROM catalogs WHERE machine = ? ORDER BY id DESC LIMIT 10"
_UNSETTLED = f"""SELECT stream, function, body FROM messages WHERE seq IN (
SELECT seq FROM by_machine WHERE machine = :machine AND kind = :kind AND seq > :after UNION ALL
SELECT seq FROM messages WHERE machine = :machine AND kind = :kind AND seq > max(:after, ({INDEXED_TO}))
ORDER BY 1 DESC LIMIT :most) ORDER BY seq"""


@attrs.define
class Past:
    settled_to: int = 0
    suspects: list[int] = attrs.Factory(list)
    catalog: tuple[int, Catalog] | None = None
    learned: NameLists = attrs.Factory(dict)
    lists: dict[str, Listed] = attrs.Factory(dict)  # the last that the equipment has given, by field
    open_alarms: list[int] = attrs.Factory(list)  # readings
    meanings: Layouts = attrs.Factory(dict)  # what each RPTID last stood for
    left_open: list[tuple[int, int, EventReading]] = attrs.Factory(list)  # with its ID and catalog


def read_past(path: Path, machine: int) -> Past:
    past = Past()
    with contextlib.closing(Access(path)) as access, access.reading() as db:
        (past.settled_to,) = db.execute(
            "SELECT settled_to FROM machines WHERE id = ?", (machine,)
        ).fetchone() or (0,)
        for kind in (EVENT, ALARM, SAMPLE):
            most = MOST_OPEN // (1 if kind == EVENT else 2)
            rows = db.execute(
                _UNSETTLED, {"machine": machine, "kind": kind, "after": past.settled_to, "most": most}
            )
            past.suspects += [fingerprint(*row) for row in rows]
        _read_notes(db, machine, past)
    return past


def _read_notes(db: sqlite3.Connection, machine: int, past: Past) -> None:
    catalogs = db.execute(_CATALOGS, (machine,)).fetchall()
    recent = [(number, Catalog.from_content(unsealed(crc, text))) for number, crc, text in catalogs]
    if not recent:
        return
    names = {digest: stored_names(db, digest) for digest in {each.learned for _, each in recent}}
    past.catalog, past.learned = recent[0], names[recent[0][1].learned]
    for _, found in recent:
        for field, pairs in names[found.learned].items():
            if pairs and field in ("events", "variables") and field not in past.lists:
                past.lists[field] = Listed(NameTable(map(tuple, pairs)), (found.model, found.revision))
    rows = db.execute(
        "SELECT id, catalog, open_until, crc, content FROM readings "
        "WHERE catalog IN (SELECT id FROM catalogs WHERE machine = ?) ORDER BY id DESC LIMIT ?",
        (machine, _MOST_READINGS),
    )
    for number, catalog, open_until, crc, text in reversed(rows.fetchall()):
        content: Any = unsealed(crc, text)
        if "ceid" not in content:
            past.open_alarms += [number] * (open_until is not None)
        elif open_until is not None:
            past.left_open.append((number, catalog, EventReading.from_content(content)))
        else:
            past.meanings |= EventReading.from_content(content).layouts
