"""Prometheus metrics of hosts and journals, as `gemhost collect` gives them. It needs the extra `metrics`."""

import contextlib
import os
from collections.abc import Iterator
from datetime import datetime
from pathlib import Path
from typing import Protocol

from ._gem.records import LinkState
from ._host.host import Stats
from ._journal.journal import Journal
from ._support import import_extra
from .errors import DataError

import_extra("prometheus_client", "metrics")

from prometheus_client import REGISTRY, CollectorRegistry  # noqa: E402
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric  # noqa: E402

__all__ = ["Metrics"]

_RECORDS = {"event": "events", "alarm": "alarms", "sample": "samples"}
_COUNTS = {
    "lost": "Records that met a full buffer, and messages refused for their size.",
    "malformed": "Messages that could not be read.",
    "unclaimed": "Records that no subscription wanted.",
    "reconnects": "Links that came up after one was lost.",
}


class _Host(Protocol):
    """Of any face."""

    @property
    def name(self) -> str: ...
    @property
    def state(self) -> LinkState: ...
    @property
    def stats(self) -> Stats: ...
    @property
    def problems(self) -> list[str]: ...
    @property
    def last_record_at(self) -> datetime | None: ...


def _size(journal: Path) -> int:
    total = 0
    for path in (journal, f"{journal}-wal"):
        with contextlib.suppress(OSError):
            total += os.path.getsize(path)
    return total


class Metrics:
    """Shows the hosts and journals that you add, in `registry`. Make one for a whole program.

    They are read when Prometheus asks, so they cost nothing for each record. It opens no port: for that,
    call `prometheus_client.start_http_server`.
    """

    def __init__(self, registry: CollectorRegistry = REGISTRY) -> None:
        self._hosts: dict[str, _Host] = {}
        self._journals: dict[Path, None] = {}
        try:
            registry.register(self)
        except ValueError:
            raise DataError("this registry has gemhost's metrics already: add all to one Metrics") from None

    def add(self, source: _Host | Journal, /) -> None:
        """A `Journal`, or a host of any face. A host takes the place of an earlier one with its name."""
        if isinstance(source, Journal):
            self._journals[source.path] = None
        elif hasattr(source, "stats"):
            self._hosts[source.name] = source
        else:
            raise DataError(f"add() takes a connected host or a gemhost.Journal, not {source!r:.60}")

    def remove(self, source: _Host | Journal, /) -> None:
        """Show it no more. Until then a host that has closed is shown as closed."""
        if isinstance(source, Journal):
            self._journals.pop(source.path, None)
        elif self._hosts.get(source.name) is source:
            del self._hosts[source.name]

    def describe(self) -> Iterator[Metric]:
        """For prometheus-client."""
        return self.collect()

    def collect(self) -> Iterator[Metric]:
        """For prometheus-client."""
        states = GaugeMetricFamily(
            "gemhost_machine_state", "1 for the state that it is in.", labels=["machine", "state"]
        )
        last = GaugeMetricFamily(
            "gemhost_machine_last_record_timestamp_seconds",
            "When its last event, alarm or sample came; 0 if none has.",
            labels=["machine"],
        )
        records = CounterMetricFamily("gemhost_machine_records", "Records.", labels=["machine", "type"])
        problems = GaugeMetricFamily("gemhost_machine_problems", "What it fails to do.", labels=["machine"])
        counts = {
            name: CounterMetricFamily(f"gemhost_machine_{name}", text, labels=["machine"])
            for name, text in _COUNTS.items()
        }
        for machine, host in self._hosts.copy().items():
            state, stats, at = host.state, host.stats, host.last_record_at
            for each in LinkState:
                states.add_metric([machine, each.value], each is state)
            last.add_metric([machine], at.timestamp() if at else 0)
            problems.add_metric([machine], len(host.problems))
            for label, field in _RECORDS.items():
                records.add_metric([machine, label], getattr(stats, field))
            for field, family in counts.items():
                family.add_metric([machine], getattr(stats, field))
        sizes = GaugeMetricFamily("gemhost_journal_size_bytes", "With its -wal file.", labels=["journal"])
        for path in self._journals.copy():
            sizes.add_metric([os.fsencode(path).decode(errors="replace")], _size(path))
        yield from (states, problems, last, records, *counts.values(), sizes)
