"""One output's work: from the journal to its server, and only then on with the position."""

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
from ..secrecy import masked
from . import aside, form
from .sink import Origin, OutageError, Outgoing, Sink, SomeRefusedError, State, Target

_POLL = 0.05  # seconds, in which a batch gathers
_SHORTEST_PAUSE, _LONGEST_PAUSE = 0.1, 5.0
_REPORT_EVERY = 0.5
_LAST_ROUNDS = 3.0  # seconds for a backlog, once the collector stops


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


class Pump:
    def __init__(self, job: Job, collector: Collector) -> None:
        self._job, self._collector = job, collector
        self._origin = Origin(job.name, gemhost.Journal(job.journal).identity, job.started_at, self._tell)
        self._sink: Sink | None = None
        self._report = Report()
        self._tell_at, self._ends_at = 0.0, math.inf
        self._pause = _SHORTEST_PAUSE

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
        while True:
            is_last = self._collector.is_stopping and ahead is None  # else it was read before the stop
            batch, records = self._read(relay) if ahead is None else ahead.result()
            # In a backlog, the next batch is read while the server works on this one.
            ahead = None if batch.is_all else reader.submit(self._read, relay)
            if batch.lost:
                self._report.lost += batch.lost
                self._tell(at_once=True)
            if not self._deliver(records):
                return
            futures.wait([ahead] if ahead else [])  # the relay is for one thread at a time
            self._confirm(relay, batch)
            if is_last and batch.is_all:
                return
            if batch.is_all:
                self._collector.wait(_POLL)

    def _read(self, relay: Relay) -> tuple[Batch, list[Outgoing]]:
        batch = relay.read()
        return batch, [*map(self._outgoing, batch.records)]

    def _deliver(self, records: list[Outgoing]) -> bool:
        """It gives up only when the collector stops."""
        while not self._attempt(records):
            if self._collector.is_stopping:
                return False
            self._collector.wait(self._pause)
            self._pause = min(2 * self._pause, _LONGEST_PAUSE)
        return True

    def _outgoing(self, relayed: Relayed) -> Outgoing:
        try:
            return form.outgoing(self._origin.journal, relayed)
        except Exception as error:  # the journal still has it, and it must not hold up the rest
            place = {"journal": self._origin.journal, "seq": relayed.seq, "machine": relayed.record.machine}
            refusal = f"it cannot be written as JSON: {error!r:.200}"
            return Outgoing(relayed.seq, relayed.record.machine, "", form.as_json(place), refusal=refusal)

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
            text = str(error) if isinstance(error, OutageError | OSError) else repr(error)
            self._report.is_up, self._report.failure = False, self._fit_to_show(text)
        else:
            return is_whole
        self._tell(at_once=True)
        self._close()
        gc.collect()  # a dropped client holds sockets and C memory, which do not count towards a collection
        return False

    def _send(self, sink: Sink, records: list[Outgoing]) -> bool:
        """Where the server does not say which record it refuses, halving the batch finds it."""
        parts = [[each for each in records if not each.is_done]]
        while parts and not self._is_out_of_time():
            part = parts.pop()
            waiting = [each for each in part if not each.is_done and each.refusal is None]
            if (refusal := self._refusal_of(sink, waiting)) is not None:
                if len(waiting) > 1:
                    parts += part[len(part) // 2 :], part[: len(part) // 2]
                    continue
                waiting[0].refusal = f"the server refuses it: {refusal}"
            self._set_aside([each for each in part if not each.is_done])
            is_news, self._report.is_up, self._report.failure = not self._report.is_up, True, None
            self._pause = _SHORTEST_PAUSE
            self._tell(at_once=is_news)
        return not parts

    def _refusal_of(self, sink: Sink, records: list[Outgoing]) -> str | None:
        try:
            if records:
                sink.send(records)
        except SomeRefusedError as error:
            self._tell()
            return str(error)
        finally:
            if sent := sum(each.is_done for each in records):  # a server with a rate limit takes only some
                self._report.sent, self._pause = self._report.sent + sent, _SHORTEST_PAUSE
        return None

    def _is_out_of_time(self) -> bool:
        if self._collector.is_stopping:
            self._ends_at = min(self._ends_at, time.monotonic() + _LAST_ROUNDS)
        return time.monotonic() > self._ends_at

    def _set_aside(self, records: list[Outgoing]) -> None:
        if not records:
            return
        for record in records:
            if record.refusal is None:
                raise OutageError(f"the server has neither taken nor refused seq {record.seq}")
            record.refusal = self._fit_to_show(record.refusal)
        aside.set_aside(aside.file_for(self._job.journal, self._job.name), records)
        report, first = self._report, records[0]
        report.set_aside += len(records)
        report.refusal = report.refusal or f"seq {first.seq} of {first.machine}, because {first.refusal}"
        self._tell(at_once=True)

    def _fit_to_show(self, text: str) -> str:
        return " ".join(masked(text, self._job.secrets).split())[:1000]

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
