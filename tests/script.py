"""HSMS equipment that answers from a table of ready-made bytes. It shares no code with gemhost."""

import contextlib
import itertools
import struct
from typing import NamedTuple

import trio

import gemhost

from .wire import OK, a, b, control, hsms, ls

SILENCE, ABORT = "silence", "abort"  # as answers, like "S9F5"
IDENTITY = ls(a("HS50"), a("505.03"))
USUAL = {
    "S1F1": IDENTITY,
    "S1F13": ls(b(0), IDENTITY),
    "S6F23": b(2),
    **dict.fromkeys(["S1F17", "S2F23", "S2F33", "S2F35", "S2F37", "S5F3"], OK),
}


class Received(NamedTuple):
    name: str
    wait: bool
    device: int
    system: int
    body: bytes
    raw: bytes
    at: float


class Script:
    """An answer is bytes, one of the words above, a list of them (the last repeats), or a function."""

    def __init__(self, **answers):
        self.answers = {**USUAL, **answers}
        self.log = []
        self.controls = []
        self.on_select = lambda system: control(2, system)
        self.answers_linktest = True
        self.connected_at = []
        self.stream = None
        self._systems = itertools.count(1)
        self._lock = trio.StrictFIFOLock()

    def names(self):
        return [message.name for message in self.log]

    def bodies(self, name):
        return [message.body for message in self.log if message.name == name]

    def rptid(self, index=0):
        """Of the report that the host defined."""
        return struct.unpack_from(">I", self.bodies("S2F33")[index], 14)[0]

    async def write(self, data):
        async with self._lock:
            with contextlib.suppress(trio.BrokenResourceError, trio.ClosedResourceError):
                await self.stream.send_all(data)

    async def send(self, name, body=b""):
        """Send a primary, and give the host's reply as (name, body), or None if there is none."""
        system, seen = next(self._systems), len(self.log)
        await self.write(hsms(name, body, system))
        for pause in (0.001, 0.01, 0.1, 1):
            await trio.sleep(pause)
            for message in self.log[seen:]:
                if message.system == system:
                    return message.name, message.body
        return None

    async def reply(self, primary, body):
        stream, function = primary.name[1:].split("F")
        await self.write(hsms(f"S{stream}F{int(function) + 1}", body, primary.system))

    async def serve(self, stream):
        self.stream, buffer = stream, b""
        self.connected_at.append(trio.current_time())
        async with stream:
            with contextlib.suppress(trio.BrokenResourceError, trio.ClosedResourceError):
                async for data in stream:
                    buffer += data
                    while len(buffer) >= 4 and len(buffer) >= (end := 4 + int.from_bytes(buffer[:4])):
                        raw, buffer = buffer[:end], buffer[end:]
                        await self._handle(raw)

    def answer_to(self, name):
        answer = self.answers.get(name, "S9F5")
        if isinstance(answer, list):
            return answer.pop(0) if len(answer) > 1 else answer[0]
        return answer

    async def _handle(self, raw):
        device, byte2, function, _, stype, system = struct.unpack_from(">HBBBBI", raw, 4)
        if stype:
            self.controls.append(raw)
            if stype == 1:
                await self.write(self.on_select(system))
            elif stype == 5 and self.answers_linktest:
                await self.write(control(6, system))
            return
        stream, name = byte2 & 0x7F, f"S{byte2 & 0x7F}F{function}"
        message = Received(name, byte2 > 0x7F, device, system, raw[14:], raw, trio.current_time())
        self.log.append(message)
        if not message.wait:
            return
        answer = self.answer_to(name)
        if callable(answer):
            answer = answer(message)
        if isinstance(answer, bytes):
            await self.reply(message, answer)
        elif answer == ABORT:
            await self.write(hsms(f"S{stream}F0", b"", system))
        elif answer != SILENCE:
            await self.write(hsms(answer, b(*raw[4:14]), 0x7000_0000 + next(self._systems), device=7))

    @contextlib.asynccontextmanager
    async def listening(self):
        async with listen(self.serve) as port:
            yield f"hsms://127.0.0.1:{port}"

    @contextlib.asynccontextmanager
    async def host(self, **options):
        async with self.listening() as url, gemhost.connect(url, **options) as host:
            yield host


@contextlib.asynccontextmanager
async def listen(handler):
    (listener,) = await trio.open_tcp_listeners(0, host="127.0.0.1")
    try:
        async with trio.open_nursery() as nursery:
            await nursery.start(trio.serve_listeners, handler, [listener])
            yield listener.socket.getsockname()[1]
            nursery.cancel_scope.cancel()
    except BaseExceptionGroup as group:
        while isinstance(group, BaseExceptionGroup) and len(group.exceptions) == 1:
            group = group.exceptions[0]
        raise group from None
