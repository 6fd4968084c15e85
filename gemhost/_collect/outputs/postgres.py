"""PostgreSQL. The primary key turns a batch that is sent again into nothing."""

import contextlib
import json
import os
import re
import time
from collections.abc import Iterator, Mapping
from pathlib import Path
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
_INSERT = f"""INSERT INTO {{table}} (journal, seq, machine, type, received_at, record, exact)
SELECT %(journal)s::uuid, (r -> 'seq')::bigint, r ->> 'machine', r ->> 'type',
(r ->> 'received_at')::timestamptz, r, exact FROM {_ROWS} ON CONFLICT ({{key}}) DO NOTHING"""
# Either of the two times may have been changed by the table: by rounding, or by a trigger.
_OTHERS = f"""SELECT (r -> 'seq')::bigint FROM {_ROWS} WHERE (
SELECT bool_and(
received_at <> (r ->> 'received_at')::timestamptz AND record ->> 'received_at' <> r ->> 'received_at'
) FROM {{}} WHERE journal = %(journal)s::uuid AND seq = (r -> 'seq')::bigint)"""
# The key of a partitioned table has more columns. It serves if a record always gives them the same values.
_KEY = """SELECT array_agg(attname::text) FROM pg_index
JOIN pg_attribute ON attrelid = indrelid AND attnum = ANY (indkey[0:indnkeyatts - 1])
WHERE indrelid = %s::regclass AND indisunique AND indpred IS NULL AND indexprs IS NULL GROUP BY indexrelid
HAVING array_agg(attname::text) @> '{journal, seq}'
AND array_agg(attname::text) <@ '{journal, seq, machine, type, received_at}' ORDER BY count(*) LIMIT 1"""
# For each transaction, since a pooler may share the session. An answer must mean that the rows are on disk.
# A session whose connection was cut unseen must let go of its keys before the next one gives up on them.
_SET_UP = f"""SELECT set_config('lock_timeout', '{PATIENCE:.0f}s', true),
set_config('idle_in_transaction_session_timeout', '{PATIENCE / 2:.0f}s', true),
CASE current_setting('statement_timeout') WHEN '0'
THEN set_config('statement_timeout', '{PATIENCE * 1.5:.0f}s', true) END,
CASE current_setting('synchronous_commit') WHEN 'off' THEN set_config('synchronous_commit', 'on', true) END"""
_PING_EVERY = 5.0  # seconds
_NOT_THE_RECORDS = (
    "08",
    "0A",
    "25",
    "28",
    "3D",
    "3F",
    "40",
    "42",
    "53",
    "55",
    "57",
    "58",
)  # classes of SQLSTATE
_SSL_MODES = "disable", "allow", "prefer", "require", "verify-ca", "verify-full"
_CONNECTION = {
    "application_name": "gemhost",
    "connect_timeout": "10",
    "target_session_attrs": "read-write",  # Of several hosts, this passes over the standbys.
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
    _check_options(url.query, output.reading.folder)
    given = {
        "host": ",".join(host for host, _ in url.servers),
        "port": ",".join(str(port or "") for _, port in url.servers),
        "user": url.user,
        "password": url.password,
        "dbname": url.path,
    }
    parameters = _CONNECTION | {key: value for key, value in given.items() if value} | url.query
    return Postgres(parameters | {"client_encoding": "UTF8"}, table)


def _check_options(options: Mapping[str, str], folder: Path) -> None:
    for key, value in options.items():
        if key == "sslmode" and value not in _SSL_MODES:
            raise DataError(f"there is no such sslmode; {suggestion(value, _SSL_MODES)}")
        if key.startswith(("port", "connect_timeout", "keepalives")) and not re.fullmatch(r"[0-9,]+", value):
            raise DataError(f"{key} takes a whole number")
        if (
            key in ("sslrootcert", "sslcert")
            and value not in ("", "system")
            and not os.path.isfile(folder / value)
        ):
            raise DataError(f"{key}: there is no file {folder / value}")


def _storable(value: Any, stand_ins: Mapping[int, str]) -> Any:
    if isinstance(value, str):
        return value.translate(stand_ins)
    if isinstance(value, dict):
        return {key.translate(stand_ins): _storable(each, stand_ins) for key, each in value.items()}
    return [_storable(each, stand_ins) for each in value] if isinstance(value, list) else value


def _is_a_rule(error: psycopg.Error) -> bool:
    """A constraint or a trigger of the table's owner, as opposed to a missing partition, say."""
    code, diag = error.sqlstate or "", error.diag
    if diag.source_function == "exec_stmt_raise" or code.startswith("P0"):
        return not code.startswith(_NOT_THE_RECORDS)
    is_named = diag.constraint_name is not None and code != errors.NotNullViolation.sqlstate
    return code.startswith("23") and (is_named or diag.context is not None)  # only a function has a context


def _may_be_a_value(error: psycopg.Error) -> bool:
    if isinstance(error, errors.SequenceGeneratorLimitExceeded):
        return False
    return (error.sqlstate or "").startswith(("22", "54")) or "invalid memory alloc" in _words(error)


def _words(error: psycopg.Error) -> str:
    """Its details would repeat the batch."""
    return error.diag.message_primary or str(error)


@contextlib.contextmanager
def _as_outage(prefix: str = "") -> Iterator[None]:
    try:
        yield
    except psycopg.Error as error:
        raise OutageError(prefix + _words(error)) from None


class _Connection:
    def __init__(self, settings: Postgres, origin: Origin) -> None:
        self._journal, table = origin.journal, sql.Identifier(*settings.table)
        self._others = sql.SQL(_OTHERS).format(table)
        parameters: dict[str, Any] = {**settings.parameters}
        with _as_outage():
            self._db = psycopg.connect(**parameters, autocommit=True, prepare_threshold=None)
        has_unicode = self._db.info.parameter_status("server_encoding") in ("UTF8", "SQL_ASCII")
        self._stand_ins = _STAND_INS if has_unicode else dict.fromkeys(_STAND_INS, "?")
        try:
            self._create(table)
            self._insert = sql.SQL(_INSERT).format(table=table, key=self._key_of(table))
            self.send([])  # shows at once whether the table is ours to write
        except BaseException:
            self._db.close()
            raise

    def _create(self, table: sql.Identifier) -> None:
        """A user who may not create tables can still write to one that exists."""
        another_was_first = errors.UniqueViolation, errors.DuplicateTable, errors.DuplicateObject
        with _as_outage("cannot create the table: "), contextlib.suppress(*another_was_first):
            if self._db.execute("SELECT to_regclass(%s)", [table.as_string(self._db)]).fetchone() == (None,):
                self._db.execute(sql.SQL(_CREATE).format(table))

    def _key_of(self, table: sql.Identifier) -> sql.Composed:
        """Give the columns by which a repeat is known. If none serve, the server will say what it lacks."""
        with _as_outage():
            found = self._db.execute(_KEY, [table.as_string(self._db)]).fetchone()
        return sql.SQL(", ").join(map(sql.Identifier, found[0] if found else ["journal", "seq"]))

    def _row(self, text: bytes) -> bytes:
        """jsonb has no NUL and no half of a surrogate pair. The column `exact` then keeps the JSON."""
        if _UNFIT_ESCAPE.search(text):
            fields = json.loads(text)
            if (storable := _storable(fields, self._stand_ins)) != fields:
                return as_json([storable, text.decode()])
        return b"[%b]" % text

    def _store(self, texts: list[bytes]) -> set[int]:
        """Gives the seqs under which the table has other records."""
        values = {"journal": self._journal, "batch": (b"[%b]" % b",".join(map(self._row, texts))).decode()}
        with self._db.transaction():
            self._db.execute(_SET_UP)
            is_all_new = self._db.execute(self._insert, values).rowcount == len(texts)
            return set() if is_all_new else {seq for (seq,) in self._db.execute(self._others, values)}

    def send(self, records: list[Outgoing]) -> None:
        self._ping_at = time.monotonic() + _PING_EVERY
        try:
            others = self._store([record.json for record in records])
        except psycopg.Error as error:
            is_too_slow = isinstance(error, errors.QueryCanceled) and len(records) > 1
            if is_too_slow or (records and (_is_a_rule(error) or _may_be_a_value(error))):
                raise SomeRefusedError(_words(error)) from None
            raise OutageError(_words(error)) from None
        for record in records:
            if record.seq in others:
                record.refuse_as_unfit(_REUSED)
            else:
                record.is_done = True

    def tend(self, states: Mapping[str, State]) -> None:
        if time.monotonic() >= self._ping_at:
            self.send([])

    def close(self) -> None:
        self._db.close()
