"""Equipment that a face can steer, and programs that need an interpreter of their own."""

import contextlib
import subprocess
import sys
from pathlib import Path

import trio

from ..script import SILENCE, Script
from ..wire import OK, a, boolean, hsms, ls, s6f11, u4

CEID, VID = 5, 1
TWO_EVENTS, POISON, UNANSWERED = "S64F1 W", "S64F3 W", "S64F5 W"  # what a host may ask for


class Steered(Script):
    def __init__(self):
        super().__init__(S6F15=ls(), S64F1=OK, S64F3=a("poison"), S64F5=SILENCE)
        self.hung_up = trio.Event()

    async def reply(self, primary, body):
        if primary.name == "S64F1":  # so they are buffered when the request returns
            for value in (1, 2):
                await self.write(hsms("S6F11 W", s6f11(CEID, (self.rptid(), [u4(value)])), value))
        await super().reply(primary, body)

    async def serve(self, stream):
        await super().serve(stream)
        self.hung_up.set()

    def is_disabling(self, message):
        return (message.name, message.body) == ("S2F37", ls(boolean(False), ls(u4(CEID))))

    async def was_left_clean(self):
        """Whether the one host that came disabled its event, deleted its report, and sent Separate."""
        await self.hung_up.wait()
        return (
            len(self.connected_at) == 1
            and sum(map(self.is_disabling, self.log)) == 1
            and self.bodies("S2F33")[-1].endswith(ls(u4(self.rptid()), ls()))
            and [raw[9] for raw in self.controls].count(9) == 1
        )


def values(events):
    return [event.data[VID] for event in events]


@contextlib.asynccontextmanager
async def started(program, *scripts, arguments=()):
    """Call `program` in a new interpreter, with the URL of each script and then `arguments`."""
    async with contextlib.AsyncExitStack() as stack:
        urls = [await stack.enter_async_context(script.listening()) for script in scripts]
        code = f"import {program.__module__} as m; kept = m.{program.__name__}(*{[*urls, *arguments]!r})"
        process = await trio.lowlevel.open_process(
            [sys.executable, "-c", code], cwd=Path(__file__).parents[2], stderr=subprocess.PIPE
        )
        try:
            with trio.fail_after(30):
                yield process
        finally:
            process.kill()
            with trio.CancelScope(shield=True):
                await process.stderr.aclose()
                await process.wait()


async def stderr_of(process):
    """Once it has ended well."""
    text = b"".join([chunk async for chunk in process.stderr]).decode()
    assert await process.wait() == 0, text
    return text
