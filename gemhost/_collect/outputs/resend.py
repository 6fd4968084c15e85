"""Sending the records that an output has set aside once more, whether or not the collector is running."""

import contextlib
import hashlib
import json
import os
import sys
from collections.abc import Iterator
from datetime import UTC, datetime
from pathlib import Path

import attrs

from ...errors import DataError
from ..secrecy import fit_to_show
from . import aside, refusals
from .form import as_json
from .sink import Origin, OutageError, Outgoing, Target, reason_of

_MOST_RECORDS, _MOST_BYTES = 2000, 1024 * 1024  # A batch ends when it has reached either.


@attrs.define
class Outcome:
    sent: int = 0
    refused: int = 0
    refusal: str = ""  # This is why the first of them was refused.
    outage: str | None = None


def _digest(line: bytes) -> bytes:
    return hashlib.blake2b(line.strip(), digest_size=16).digest()


def _record_in(line: bytes) -> tuple[str, Outgoing]:
    """Give the identity of the record's journal, and the record. One that cannot be read is unfit."""
    try:
        fields = json.loads(line)["record"]
        return fields["journal"], Outgoing(fields["seq"], fields["machine"], fields["type"], as_json(fields))
    except (ValueError, LookupError, TypeError):
        record = Outgoing(0, "", "", b"")
        record.refuse_as_unfit(f"the line {line.decode(errors='replace').strip()!r:.200} has no whole record")
        return "", record


def _batches(path: Path) -> Iterator[tuple[str, dict[Outgoing, bytes]]]:
    """Yield records of one journal at a time, each with the digest of its line."""
    journal, batch, size = "", dict[Outgoing, bytes](), 0
    for line in aside.lines_in(path):
        own, record = _record_in(line)
        if batch and (own != journal or len(batch) >= _MOST_RECORDS or size >= _MOST_BYTES):
            yield journal, batch
            batch, size = {}, 0
        journal, batch[record], size = own, _digest(line), size + len(line)
    if batch:
        yield journal, batch


def _send(target: Target, output: str, journal: str, records: list[Outgoing]) -> Exception | None:
    """Send one batch over a connection of its own, and give the error if the output is down."""
    if all(each.is_unfit for each in records):
        return None
    origin = Origin(output, journal, datetime.now(UTC), lambda: None, is_collector=False)
    try:
        with contextlib.closing(target.open(origin)) as sink:
            refusals.settle(sink.send, records)
    except Exception as error:
        return error
    return None


def _take_out(path: Path, sent: set[bytes]) -> None:
    try:
        aside.take_out(path, lambda line: _digest(line) in sent)
    except OutageError as error:
        raise DataError(f"{error}; the next run will send them once more") from None


def resend(path: Path, output: str, target: Target, secrets: frozenset[str]) -> Outcome:
    """Send the records in the file at `path`. Each leaves it only once the server has confirmed it."""
    if sys.platform != "win32" and path.exists() and path.stat().st_uid != os.geteuid():
        raise DataError(f"run this as the owner of {path}, or the collector could no longer write that file")
    outcome, sent = Outcome(), list[bytes]()
    try:
        for journal, batch in _batches(path):
            try:
                outage = _send(target, output, journal, [*batch])
            finally:  # What the server has confirmed leaves the file after Ctrl-C too.
                sent += [digest for each, digest in batch.items() if each.is_done]
            if outage is not None:
                outcome.outage = fit_to_show(reason_of(outage), secrets)
                break
            if refused := [each.refusal for each in batch if each.refusal]:
                outcome.refused += len(refused)
                outcome.refusal = outcome.refusal or fit_to_show(refused[0], secrets)
    finally:
        if sent:
            _take_out(path, {*sent})
    outcome.sent = len(sent)
    return outcome
