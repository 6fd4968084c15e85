"""The collector's side of an output. Its own process keeps its work, hangs and crashes from the machines."""

import contextlib
import json
import logging
import math
import os
import pickle
import subprocess
import sys
from collections.abc import AsyncIterator, Callable
from pathlib import Path
from typing import Any

import trio

from ..._support import counted
from ..secrecy import masked
from . import aside
from .pump import Job, Report
from .sink import PATIENCE, State

log = logging.getLogger("gemhost.collect")

_SILENCE = 2 * PATIENCE  # seconds, after which the process is taken to hang
_LAST_WAIT = 10.0
_SHORTEST_PAUSE, _LONGEST_PAUSE = 1.0, 30.0
_STATES_EVERY = 0.2
_SUM_UP_EVERY = 10.0
_CHANGES_AT_ONCE, _CHANGE_EVERY = 6, 60.0

# Ctrl-C is for the collector, which stops its outputs after the last record.
if sys.platform == "win32":
    _OWN_GROUP: dict[str, Any] = {"creationflags": subprocess.CREATE_NEW_PROCESS_GROUP}
else:
    _OWN_GROUP: dict[str, Any] = {"start_new_session": True}


async def _lines(stream: trio.abc.ReceiveStream) -> AsyncIterator[bytes]:
    rest = b""
    async for data in stream:
        *lines, rest = (rest + data).split(b"\n")
        for line in lines:
            yield line


class Output:
    def __init__(self, job: Job, folder: Path, states: Callable[[], dict[str, State]]) -> None:
        self.name = job.name
        self.is_up = False
        self.failure: str | None = None
        self.sent = self.set_aside = self.lost = 0
        self._job, self._folder, self._states = job, folder, states
        self._aside = aside.file_for(job.journal, job.name)
        self._stop = trio.Event()
        self._pause = _SHORTEST_PAUSE
        self._untold = Report()
        self._told: str | None = None
        self._sum_up_at = self._quiet_until = -math.inf

    def trouble(self) -> str:
        """Say why it is down, and how many records its file has set aside, from earlier runs too."""
        parts = [] if self.is_up else [self.failure or "starting"]
        try:
            count, has_more = aside.count_in(self._aside)
            if count:
                amount = counted(count, "record") + " or more" * has_more
                parts.append(f"{amount} set aside in {self._aside}, for `gemhost resend` to send again")
        except OSError as error:
            parts.append(f"cannot read {self._aside}: {error.strerror}")
        return "; ".join(parts)

    def stop(self) -> None:
        """`run` returns when the journal's last records are sent, or after a few seconds."""
        self._stop.set()

    async def run(self) -> None:
        while not self._stop.is_set():
            try:
                await self._one_process()
            except Exception as error:
                self._fail(f"its process cannot be run: {error!r}")
            self.is_up = False
            self._sum_up()
            with trio.move_on_after(self._pause):
                await self._stop.wait()
            self._pause = min(2 * self._pause, _LONGEST_PAUSE)

    async def _one_process(self) -> None:
        process = await trio.lowlevel.open_process(
            [sys.executable, "-P", "-m", f"{__package__}.worker"],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.PIPE,
            cwd=self._folder,
            env=os.environ | {"PYTHONPATH": os.pathsep.join(map(os.path.abspath, sys.path))},
            **_OWN_GROUP,
        )
        assert process.stdin and process.stdout and process.stderr
        try:
            async with trio.open_nursery() as nursery:
                nursery.start_soon(self._order, process.stdin)
                nursery.start_soon(self._kill_if_late, process)
                async with trio.open_nursery() as readers:
                    readers.start_soon(self._pass_on, process.stderr)
                    has_hung = await self._listen(process, process.stdout)
                nursery.cancel_scope.cancel()
        finally:
            with trio.CancelScope(shield=True):
                process.kill()
                await process.wait()
                for pipe in (process.stdin, process.stdout, process.stderr):
                    await pipe.aclose()
        has_its_reason = has_hung or (process.returncode == 0 and self.failure is not None)
        if not (has_its_reason or self._stop.is_set()):
            self._fail(f"its process has ended with code {process.returncode}")

    async def _order(self, orders: trio.abc.SendStream) -> None:
        with contextlib.suppress(trio.BrokenResourceError):
            told, is_last = self._states(), False
            await orders.send_all(pickle.dumps(self._job) + pickle.dumps(told))
            while not is_last:
                with trio.move_on_after(_STATES_EVERY):
                    await self._stop.wait()
                is_last, states = self._stop.is_set(), self._states()
                if news := {name: state for name, state in states.items() if state != told[name]}:
                    await orders.send_all(pickle.dumps(news))
                told = states
            await orders.send_all(pickle.dumps(None))

    async def _kill_if_late(self, process: trio.Process) -> None:
        await self._stop.wait()
        await trio.sleep(_SHORTEST_PAUSE if self.failure else _LAST_WAIT)
        process.kill()

    async def _pass_on(self, errors: trio.abc.ReceiveStream) -> None:
        async for line in _lines(errors):
            text = masked(line.decode(errors="replace").rstrip(), self._job.secrets)
            log.warning("output %s: %s", self.name, text)

    async def _listen(self, process: trio.Process, reports: trio.abc.ReceiveStream) -> bool:
        """Note the reports until the process ends. Give True if it hung, and was killed for that."""
        async with contextlib.aclosing(_lines(reports)) as lines:  # type: ignore[type-var]
            with trio.move_on_after(_SILENCE) as silence:
                async for line in lines:
                    silence.deadline = trio.current_time() + _SILENCE
                    self._note(Report(**json.loads(line)))
                await process.wait()
        if silence.cancelled_caught:
            self._fail(f"its server or its client has not answered for {_SILENCE:g} s")
            process.kill()
        return silence.cancelled_caught

    def _note(self, report: Report) -> None:
        self.sent += report.sent
        self.set_aside += report.set_aside
        self.lost += report.lost
        if report.lost:
            log.error(
                "output %s: %d records were deleted from the journal before they were sent: raise max_bytes",
                self.name,
                report.lost,
            )
        self._untold.set_aside += report.set_aside
        self._untold.refusal = self._untold.refusal or report.refusal
        if trio.current_time() >= self._sum_up_at:
            self._sum_up()
        if report.failure:
            self._fail(report.failure)
        elif report.is_up:
            self.is_up, self.failure, self._pause = True, None, _SHORTEST_PAUSE
            self._tell_state()

    def _sum_up(self) -> None:
        if count := self._untold.set_aside:
            log.error(
                "output %s has set %s aside in %s: %s%s. `gemhost resend` sends such records again",
                self.name,
                "a record" if count == 1 else f"{count:,} records",
                self._aside,
                "the first is " * (count > 1),
                self._untold.refusal,
            )
            self._untold, self._sum_up_at = Report(), trio.current_time() + _SUM_UP_EVERY

    def _fail(self, reason: str) -> None:
        self.is_up, self.failure = False, reason
        self._tell_state()

    def _tell_state(self) -> None:
        """If it has changed in more than a time or a port. After a few changes, once a minute at most."""
        words, now = "".join(char for char in self.failure or "" if not char.isdigit()), trio.current_time()
        if words == self._told or now < self._quiet_until - _CHANGES_AT_ONCE * _CHANGE_EVERY:
            return
        self._told, self._quiet_until = words, max(self._quiet_until, now) + _CHANGE_EVERY
        if self.failure:
            log.error(
                "output %s is down: %s. Its records wait in the journal", self.name, self.failure.rstrip(".")
            )
        else:
            log.info("output %s is up", self.name)
