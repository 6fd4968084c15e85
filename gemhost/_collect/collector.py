"""The whole, and the order in which it starts and stops."""

import contextlib
import logging
import sys
from collections.abc import Awaitable, Callable
from datetime import UTC, datetime

import trio

from .._journal.relay import lags, reserved
from .._support import counted
from ..errors import JournalError
from .machine import Machine
from .outputs.pump import Job, reader_name
from .outputs.sink import State
from .outputs.supervisor import Output
from .settings import Factory

log = logging.getLogger("gemhost.collect")

_MOST_FILES = 65_536


async def collect(factory: Factory, stopped: Callable[[], Awaitable[object]]) -> None:
    """Until `stopped` returns. Raises only before anything has started, for the journal or the port."""
    _allow_many_files()
    journal, started_at = factory.journal, datetime.now(UTC)
    machines = [Machine(settings, journal) for settings in factory.machines]
    reports = {settings.name: settings.reports for settings in factory.machines}

    def states() -> dict[str, State]:
        return {machine.name: machine.shown() for machine in machines}

    outputs = [
        Output(Job(name, target, journal.path, reports, factory.secrets, started_at), factory.folder, states)
        for name, target in factory.outputs.items()
    ]
    names = [reader_name(name) for name in factory.outputs]
    with contextlib.ExitStack() as stack:
        failure_of_journal = stack.enter_context(reserved(journal.path, names))
        beat = None
        if factory.metrics:
            from . import monitor  # it needs an extra

            watcher = monitor.Monitor(journal, failure_of_journal, machines, outputs)
            url, beat = stack.enter_context(monitor.serving(factory.metrics, watcher)), watcher.beat
            log.info("metrics are at %s/metrics, and health at %s/health", url, url)
        log.info("collecting from %s into %s", counted(len(machines), "machine"), journal.path)
        for name in sorted(lags(journal.path).keys() - names):
            log.warning(
                "%s is no longer in the file, but the journal keeps its place and its records. "
                "If it is gone for good, call gemhost.Journal(path).forget(%r)",
                name,
                name,
            )
        await _run(machines, outputs, stopped, beat)
        with contextlib.suppress(JournalError):
            for name, seconds in lags(journal.path).items():
                if seconds and name in names:
                    log.warning("%s is %.1f s behind; the next run sends the rest", name, seconds)
    log.info("stopped")


async def _run(
    machines: list[Machine],
    outputs: list[Output],
    stopped: Callable[[], Awaitable[object]],
    beat: Callable[[], None] | None,
) -> None:
    """The machines stop first, so that the outputs find the last records in the journal."""
    async with trio.open_nursery() as for_beat:
        if beat:
            for_beat.start_soon(_each_second, beat)
        async with trio.open_nursery() as for_outputs:
            for output in outputs:
                for_outputs.start_soon(output.run)
            async with trio.open_nursery() as for_machines:
                for machine in machines:
                    for_machines.start_soon(machine.run)
                await stopped()
                log.info("stopping")
                for_machines.cancel_scope.cancel()
            for output in outputs:
                output.stop()
        for_beat.cancel_scope.cancel()


async def _each_second(work: Callable[[], None]) -> None:
    while True:
        work()
        await trio.sleep(1)


def _allow_many_files() -> None:
    """Each link takes a descriptor, and the usual limit is 1,024."""
    if sys.platform != "win32":
        import resource

        soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
        wanted = _MOST_FILES if hard == resource.RLIM_INFINITY else min(hard, _MOST_FILES)
        if 0 <= soft < wanted:
            with contextlib.suppress(ValueError, OSError):
                resource.setrlimit(resource.RLIMIT_NOFILE, (wanted, hard))
