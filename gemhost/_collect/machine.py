"""One machine, supervised alone. Its host writes to the journal, and the outputs read that.

So the subscriptions here only keep the plan set up, and their records are dropped.
"""

import contextlib
import functools
import logging
from collections.abc import Awaitable, Callable, Iterable
from datetime import datetime
from typing import Any

import attrs
import trio

import gemhost

from .._support import background, first_of, machine_log
from .outputs.sink import State
from .settings import Alarms, Events, MachineSettings, Part, Trace

_LONGEST_PAUSE = 6  # times T5
_NO_STATS = gemhost.Stats(**dict.fromkeys(attrs.fields_dict(gemhost.Stats), 0))
# A host warns of records that the journal has all the same, and of refusals that are told here.
_NEEDLESS = "begins without the earlier records", "acknowledged records unread", "%s: %s has ended: "
# Its errors name the library's arguments.
_AS_KEYS = {
    "such as siplace.PROFILE": 'such as profile = "siplace"',
    "Timers(probe=)": "timers.probe",
    "connect with online=False": "set online = false",
    "connect with encoding=": "set encoding = ",
    "set id_format, as in": "give a profile's module with id_format, as in",
    "max_bytes=": "max_bytes",
}


def is_worth_telling(record: logging.LogRecord) -> bool:
    return not any(words in str(record.msg) for words in _NEEDLESS)


def worded(text: str) -> str:
    for argument, key in _AS_KEYS.items():
        text = text.replace(argument, key)
    return text


def _subscription(host: gemhost.Host, part: Part) -> gemhost.Subscription[Any]:
    match part:
        case Events():
            return host.events(part.ceid, report=part.variables or None, durable=True)
        case Alarms():  # they stay enabled anyway, and a durable one would leave the last ones unanswered
            return host.alarms(*part.alids)
        case Trace():
            return host.trace(part.variables, period=part.period, group=part.group)


async def _drop(records: gemhost.Subscription[Any]) -> None:
    while True:
        with contextlib.suppress(gemhost.BufferOverflowError):
            async for _ in records:
                pass
            return


def _total(one: gemhost.Stats, other: gemhost.Stats) -> gemhost.Stats:
    return gemhost.Stats(**{name: count + getattr(other, name) for name, count in attrs.asdict(one).items()})


class Machine:
    """To `Metrics` it looks like one host, however many it has had."""

    def __init__(self, settings: MachineSettings, journal: gemhost.Journal) -> None:
        self.name = settings.name
        self._settings, self._journal = settings, journal
        self._log = machine_log("gemhost.collect", settings.name)
        self._t5: float = settings.options["timers"].t5
        self._problems: dict[str, str] = {}  # by the key of a part of the plan, or "" for the host
        self._without_host = gemhost.LinkState.CONNECTING
        # One attribute, since other threads read it.
        self._now: tuple[gemhost.Host | None, gemhost.Stats, datetime | None] = None, _NO_STATS, None

    @property
    def state(self) -> gemhost.LinkState:
        host = self._now[0]
        return host.state if host else self._without_host

    @property
    def stats(self) -> gemhost.Stats:
        host, earlier, _ = self._now
        return _total(earlier, host.stats) if host else earlier

    @property
    def last_record_at(self) -> datetime | None:
        host, _, earlier = self._now
        return (host and host.last_record_at) or earlier

    @property
    def problems(self) -> list[str]:
        own, host = self._problems.copy().items(), self._now[0]
        return [f"{key}: {text}" if key else text for key, text in own] + (host.problems if host else [])

    def shown(self) -> State:
        return {"machine": self.name, "state": self.state.value, "problems": self.problems}

    async def run(self) -> None:
        """Until it is cancelled. It raises nothing else."""
        try:
            await self._again_and_again("", self._one_host)
        finally:
            self._without_host = gemhost.LinkState.CLOSED

    async def _again_and_again(self, key: str, work: Callable[[], Awaitable[None]]) -> None:
        failures = 0
        while True:
            began = trio.current_time()
            try:
                await work()
            except Exception as error:
                self._report(key, first_of(error))
            failures = 1 if trio.current_time() > began + _LONGEST_PAUSE * self._t5 else failures + 1
            await trio.sleep(min(failures, _LONGEST_PAUSE) * self._t5)

    def _report(self, key: str, error: BaseException) -> None:
        host, is_expected = self._now[0], isinstance(error, gemhost.GemError)
        if key and is_expected and host and host.state is gemhost.LinkState.CLOSED:
            return  # the host's own end is reported
        text = worded(str(error)) if is_expected else f"a bug: {error!r}"
        if self._problems.get(key) != text:
            self._problems[key] = text
            what = f"cannot set up {key}" if key else "cannot collect"
            self._log.error(
                "%s: %s, and will try again: %s",
                self.name,
                what,
                text,
                exc_info=None if is_expected else error,
            )

    async def _one_host(self) -> None:
        settings = self._settings
        connecting = gemhost.connect(
            settings.url, name=self.name, journal=self._journal, wait=False, **settings.options
        )
        traces = [part for part in settings.plan if isinstance(part, Trace)]
        others = [part for part in settings.plan if part not in traces]
        try:
            # `everything` outlasts the host, so that no event is left unanswered once it is in the journal,
            # which would make it come twice. It also has the spool drained whatever becomes of the plan.
            async with contextlib.AsyncExitStack() as after_the_host, connecting as host:
                self._now = host, *self._now[1:]
                everything = await after_the_host.enter_async_context(host.events(durable=True))
                # Traces are left first, since that waits for the equipment.
                async with (
                    background(functools.partial(self._keep_all, host, others)),
                    background(functools.partial(self._keep_all, host, traces)),
                    background(functools.partial(self._note_recovery, host)),
                ):
                    await _drop(everything)
        finally:
            self._now = None, self.stats, self.last_record_at
            self._without_host = gemhost.LinkState.DOWN

    async def _note_recovery(self, host: gemhost.Host) -> None:
        with contextlib.suppress(gemhost.GemError):
            await host.wait_ready()
            self._problems.pop("", None)

    async def _keep_all(self, host: gemhost.Host, parts: Iterable[Part]) -> None:
        async with trio.open_nursery() as nursery:
            for part in parts:
                nursery.start_soon(self._again_and_again, part.key, functools.partial(self._keep, host, part))

    async def _keep(self, host: gemhost.Host, part: Part) -> None:
        """On a ready host, entering gives the equipment's verdict."""
        if part.key in self._problems:
            await host.wait_ready()
        async with _subscription(host, part) as records:
            if self._problems.pop(part.key, None):
                self._log.info("%s: %s is set up now", self.name, part.key)
            await _drop(records)
