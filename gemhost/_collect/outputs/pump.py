"""One output's work: from the journal to its server, and only then on with the position."""

import collections
import contextlib
import gc
import math
import time
from concurrent import futures
from datetime import datetime
from pathlib import Path
from typing import Protocol

import attrs

import gemhost

from ..._journal.relay import Batch, Relay, Relayed, Reports
from ..secrecy import fit_to_show
from . import aside, form, refusals
from .sink import Origin, Outgoing, Sink, State, Target, reason_of

_POLL = 0.05  # seconds, in which a batch gathers
_SHORTEST_PAUSE, _LONGEST_PAUSE = 0.1, 5.0
_REPORT_EVERY = 0.5
_LAST_ROUNDS = 3.0  # seconds for a backlog, once the collector stops
_DOUBT = 1.0  # A record may be in doubt for so many seconds before the output counts as down.
# While this much is in doubt, no later records are read to test the server with.
_MOST_IN_DOUBT, _MOST_BYTES_IN_DOUBT = 10_000, 256 * 1024 * 1024


@attrs.frozen(repr=False)
class Job:
    name: str
    target: Target
    journal: Path
    reports: Reports
    secrets: frozenset[str]
    started_at: datetime  # the collector


def reader_name(output: str) -> str:
    """Under which the journal keeps its position."""
    return f"outputs.{output}"


@attrs.define
class Report:
    """The counts are since the last one."""

    is_up: bool = False
    failure: str | None = None
    sent: int = 0
    lost: int = 0
    set_aside: int = 0
    refusal: str = ""  # of the first that was set aside


class Collector(Protocol):
    """As its output sees it."""

    states: dict[str, State]
    is_stopping: bool

    def tell(self, report: Report) -> None: ...

    def wait(self, seconds: float) -> None:
        """Or until it stops."""


def _left_of(records: list[Outgoing]) -> list[Outgoing]:
    return [each for each in records if not each.is_done]


def _is_too_much(in_doubt: list[Outgoing]) -> bool:
    return len(in_doubt) >= _MOST_IN_DOUBT or sum(len(each.json) for each in in_doubt) >= _MOST_BYTES_IN_DOUBT


class Pump:
    def __init__(self, job: Job, collector: Collector) -> None:
        self._job, self._collector = job, collector
        self._origin = Origin(job.name, gemhost.Journal(job.journal).identity, job.started_at, self._tell)
        self._sink: Sink | None = None
        self._report = Report()
        self._tell_at, self._ends_at = 0.0, math.inf
        self._pause = _SHORTEST_PAUSE
        self._oldest: Outgoing | None = None  # This is the first record that is not done.
        self._oldest_since = 0.0

    def run(self) -> None:
        """Until the collector stops. Raises `JournalError` if the journal cannot be read."""
        job = self._job
        with contextlib.closing(Relay(job.journal, reader_name(job.name), job.reports)) as relay:
            try:
                with futures.ThreadPoolExecutor(1) as reader:
                    self._pump(relay, reader)
            finally:
                with contextlib.suppress(gemhost.JournalError):
                    relay.store(at_once=True)
                self._tell(at_once=True)
                self._close()

    def _pump(self, relay: Relay, reader: futures.Executor) -> None:
        ahead = None
        in_doubt: list[Outgoing] = []
        unconfirmed = collections.deque[tuple[Batch, list[Outgoing]]]()
        while True:
            is_last = self._collector.is_stopping and ahead is None  # else it was read before the stop
            batch, records = self._read(relay) if ahead is None else ahead.result()
            # In a backlog, the next batch is read while the server works on this one.
            ahead = None if batch.is_all else reader.submit(self._read, relay)
            if batch.lost:
                self._report.lost += batch.lost
                self._tell(at_once=True)
            unconfirmed.append((batch, records))
            if not self._deliver(due := in_doubt + records):
                return
            in_doubt = _left_of(due)
            futures.wait([ahead] if ahead else [])  # the relay is for one thread at a time
            while unconfirmed and not _left_of(unconfirmed[0][1]):
                self._confirm(relay, unconfirmed.popleft()[0])
            if is_last and batch.is_all:
                return
            if batch.is_all and in_doubt:
                self._back_off()
            elif batch.is_all:
                self._collector.wait(_POLL)

    def _read(self, relay: Relay) -> tuple[Batch, list[Outgoing]]:
        batch = relay.read()
        return batch, [*map(self._outgoing, batch.records)]

    def _deliver(self, records: list[Outgoing]) -> bool:
        """Try until each record is done or in doubt. Give False if the collector stops first."""
        while not self._attempt(_left_of(records)) or _is_too_much(_left_of(records)):
            if self._collector.is_stopping:
                return False
            self._back_off()
        return True

    def _back_off(self) -> None:
        self._collector.wait(self._pause)
        self._pause = min(2 * self._pause, _LONGEST_PAUSE)

    def _outgoing(self, relayed: Relayed) -> Outgoing:
        try:
            return form.outgoing(self._origin.journal, relayed)
        except Exception as error:  # the journal still has it, and it must not hold up the rest
            place = {"journal": self._origin.journal, "seq": relayed.seq, "machine": relayed.record.machine}
            record = Outgoing(relayed.seq, relayed.record.machine, "", form.as_json(place))
            record.refuse_as_unfit(f"it cannot be written as JSON: {error!r:.200}")
            return record

    def _confirm(self, relay: Relay, batch: Batch) -> None:
        relay.confirm(batch)
        with contextlib.suppress(gemhost.JournalError):  # the hosts tell of that; it can only cost repeats
            relay.store()

    def _attempt(self, records: list[Outgoing]) -> bool:
        try:
            self._sink = self._sink or self._job.target.open(self._origin)
            self._sink.tend(self._collector.states)
            is_whole = self._send(self._sink, records)
        except Exception as error:
            self._tell_state(reason_of(error))
        else:
            return is_whole
        refusals.forget_refusals(records)  # What a server says as it fails proves nothing.
        self._close()
        gc.collect()  # a dropped client holds sockets and C memory, which do not count towards a collection
        return False

    def _send(self, sink: Sink, records: list[Outgoing]) -> bool:
        """Send the records, and set the bad ones aside. Give False if the time for stopping has run out."""
        set_aside = 0
        try:
            for bad in refusals.bad_records(sink.send, records):
                self._set_aside(bad)
                set_aside += len(bad)
                self._tell_of_doubt(records)
                if self._is_out_of_time():
                    return False
        finally:
            done = sum(each.is_done for each in records)
            self._report.sent += done - set_aside
            if has_moved := bool(done or not records):  # A server with a rate limit takes some, and fails.
                self._pause = _SHORTEST_PAUSE
        if has_moved:
            self._tell_state(None)
        return True

    def _tell_of_doubt(self, records: list[Outgoing]) -> None:
        """Count as down once a refused record has held up the position for a while."""
        oldest = next((each for each in records if not each.is_done), None)
        if oldest is not self._oldest:
            if self._oldest and self._oldest.is_done:
                self._tell_state(None)
            self._oldest, self._oldest_since = oldest, time.monotonic()
        if oldest and oldest.refusal and time.monotonic() > self._oldest_since + _DOUBT:
            place = f"seq {oldest.seq} of {oldest.machine}"
            self._tell_state(
                f"{place} waits until the server takes it or a later record, and {oldest.refusal}"
            )
        self._tell()

    def _is_out_of_time(self) -> bool:
        if self._collector.is_stopping:
            self._ends_at = min(self._ends_at, time.monotonic() + _LAST_ROUNDS)
        return time.monotonic() > self._ends_at

    def _set_aside(self, records: list[Outgoing]) -> None:
        if not records:
            return
        for record in records:
            record.refusal = fit_to_show(record.refusal or "", self._job.secrets)
        aside.set_aside(aside.file_for(self._job.journal, self._job.name), records)
        report, first = self._report, records[0]
        report.set_aside += len(records)
        report.refusal = report.refusal or f"seq {first.seq} of {first.machine}, because {first.refusal}"
        self._tell(at_once=True)

    def _tell_state(self, failure: str | None) -> None:
        report, failure = self._report, failure and fit_to_show(failure, self._job.secrets)
        is_news = (report.is_up, report.failure) != (failure is None, failure)
        report.is_up, report.failure = failure is None, failure
        self._tell(at_once=is_news)

    def _tell(self, *, at_once: bool = False) -> None:
        if at_once or time.monotonic() >= self._tell_at:
            report, self._tell_at = self._report, time.monotonic() + _REPORT_EVERY
            self._collector.tell(report)
            report.sent, report.lost, report.set_aside, report.refusal = 0, 0, 0, ""

    def _close(self) -> None:
        sink, self._sink = self._sink, None
        if sink is not None:
            with contextlib.suppress(Exception):
                sink.close()
