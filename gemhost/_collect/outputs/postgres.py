"""PostgreSQL. The primary key turns a batch that is sent again into nothing."""

import contextlib
import json
import re
from collections.abc import Mapping
from typing import Any

import attrs
import psycopg
from psycopg import errors, sql

from ...errors import DataError
from ..section import Section, suggestion
from .form import as_json
from .sink import PATIENCE, Origin, OutageError, Outgoing, SomeRefusedError, State
from .url import Url

KEYS = ("table",)
HINTS = dict.fromkeys(["sslmode", "sslrootcert"], "it belongs in the url, as in ?sslmode=verify-full")

_CREATE = """CREATE TABLE IF NOT EXISTS {} (
    journal uuid NOT NULL,
    seq bigint NOT NULL,
    machine text NOT NULL,
    type text NOT NULL,
    received_at timestamptz NOT NULL,
    record jsonb NOT NULL,
    exact text,
    PRIMARY KEY (journal, seq)
)"""
# A batch is one JSON text, since the server takes that apart more quickly than Python would build rows.
_ROWS = "(SELECT value -> 0 AS r, value ->> 1 AS exact FROM jsonb_array_elements(%(batch)b::jsonb)) AS given"
_INSERT = f"""INSERT INTO {{}} (journal, seq, machine, type, received_at, record, exact)
SELECT %(journal)s::uuid, (r -> 'seq')::bigint, r ->> 'machine', r ->> 'type',
(r ->> 'received_at')::timestamptz, r, exact FROM {_ROWS} ON CONFLICT (journal, seq) DO NOTHING"""
_OTHERS = f"""SELECT (r -> 'seq')::bigint FROM {_ROWS} WHERE (
SELECT (machine, type, received_at) <> (r ->> 'machine', r ->> 'type', (r ->> 'received_at')::timestamptz)
FROM {{}} WHERE journal = %(journal)s::uuid AND seq = (r -> 'seq')::bigint)"""
# For each transaction, since a pooler may share the session. An answer must mean that the rows are on disk.
_SET_UP = f"""SELECT set_config('lock_timeout', '{PATIENCE:.0f}s', true),
CASE current_setting('synchronous_commit') WHEN 'off' THEN set_config('synchronous_commit', 'on', true) END"""
_CONNECTION = {
    "application_name": "gemhost",
    "connect_timeout": "10",
    "keepalives_idle": "10",
    "keepalives_interval": "5",
    "keepalives_count": "4",
}
_UNFIT_ESCAPE = re.compile(rb"\\u(?:0000|d[89a-f])")
_STAND_INS = {0: "\N{SYMBOL FOR NULL}"} | dict.fromkeys(range(0xD800, 0xE000), "\N{REPLACEMENT CHARACTER}")
_REUSED = (
    "the table has another record with this journal and seq. The journal was copied or restored from a "
    "backup: begin a new one"
)


@attrs.frozen(repr=False)
class Postgres:
    parameters: Mapping[str, str]
    table: tuple[str, ...]

    def open(self, origin: Origin) -> "_Connection":
        return _Connection(self, origin)


def target(output: Section, url: Url) -> Postgres:
    table = tuple((output.text("table") or "gemhost_records").split("."))
    if len(table) > 2 or not all(
        0 < len(each.encode(errors="replace")) < 64 and "%" not in each for each in table
    ):
        output.mistake("table", "it takes NAME or SCHEMA.NAME, each of 1 to 63 bytes and without a %")
    known = [option.keyword.decode() for option in psycopg.pq.Conninfo.get_defaults()]
    for key in url.query:
        if key not in known:  # it may be the rest of a password
            shown = "" if "password" in url.query else f" {key!r:.40}"
            raise DataError(f"PostgreSQL has no such option{shown}; {suggestion(key, known)}")
    given = {
        "host": ",".join(host for host, _ in url.servers),
        "port": ",".join(str(port or "") for _, port in url.servers),
        "user": url.user,
        "password": url.password,
        "dbname": url.path,
    }
    parameters = _CONNECTION | {key: value for key, value in given.items() if value} | url.query
    return Postgres(parameters | {"client_encoding": "UTF8"}, table)


def _storable(value: Any) -> Any:
    if isinstance(value, str):
        return value.translate(_STAND_INS)
    if isinstance(value, dict):
        return {_storable(key): _storable(each) for key, each in value.items()}
    return [*map(_storable, value)] if isinstance(value, list) else value


def _row(text: bytes) -> bytes:
    """jsonb has no NUL and no half of a surrogate pair. The column `exact` then keeps the record's JSON."""
    if _UNFIT_ESCAPE.search(text) and (storable := _storable(fields := json.loads(text))) != fields:
        return as_json([storable, text.decode()])
    return b"[%b]" % text


def _is_the_records_fault(error: psycopg.Error) -> bool:
    """And not that of the table's shape, such as a column that we do not fill or a missing partition."""
    if isinstance(error, errors.CheckViolation):
        return error.diag.constraint_name is not None
    if isinstance(error, errors.InternalError_):
        return "memory alloc" in str(error)
    is_value = (error.sqlstate or "").startswith(("22", "23", "54", "P0001"))
    return is_value and not isinstance(error, errors.NotNullViolation)


def _words(error: psycopg.Error) -> str:
    """Its details would repeat the batch."""
    return error.diag.message_primary or str(error)


class _Connection:
    def __init__(self, settings: Postgres, origin: Origin) -> None:
        self._journal, table = origin.journal, sql.Identifier(*settings.table)
        self._insert, self._others = sql.SQL(_INSERT).format(table), sql.SQL(_OTHERS).format(table)
        parameters: dict[str, Any] = {**settings.parameters}
        self._db = psycopg.connect(**parameters, autocommit=True, prepare_threshold=None)
        try:
            self._create(table)
            self.send([])  # shows at once whether the table is ours to write
        except BaseException:
            self._db.close()
            raise

    def _create(self, table: sql.Identifier) -> None:
        """A user who may not create tables can still write to one that exists."""
        if self._db.execute("SELECT to_regclass(%s)", [table.as_string(self._db)]).fetchone() == (None,):
            another_was_first = errors.UniqueViolation, errors.DuplicateTable, errors.DuplicateObject
            try:
                with contextlib.suppress(*another_was_first):
                    self._db.execute(sql.SQL(_CREATE).format(table))
            except psycopg.Error as error:
                raise OutageError(f"cannot create the table: {_words(error)}") from None

    def send(self, records: list[Outgoing]) -> None:
        batch = b"[%b]" % b",".join([_row(record.json) for record in records])
        values, others = {"journal": self._journal, "batch": batch.decode()}, set()
        try:
            with self._db.transaction():
                self._db.execute(_SET_UP)
                if self._db.execute(self._insert, values).rowcount < len(records):
                    others = {seq for (seq,) in self._db.execute(self._others, values)}
        except psycopg.Error as error:
            if records and _is_the_records_fault(error):
                raise SomeRefusedError(_words(error)) from None
            raise OutageError(_words(error)) from None
        for record in records:
            if record.seq in others:
                record.refusal = _REUSED
            else:
                record.is_done = True

    def tend(self, states: Mapping[str, State]) -> None:
        pass

    def close(self) -> None:
        self._db.close()
