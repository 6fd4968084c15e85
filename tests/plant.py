"""Scripted equipment with a life of its own: a set-up, a control state and a spool. No gemhost code."""

import collections
import contextlib
import itertools
import math

import trio

from .model import Model
from .script import ABORT, SILENCE, Script
from .wire import OK, a, b, hsms, ls, parse, u4

CEID, OTHER = 100, 101


class Plant(Script):
    """In event number n, VID v has the value 1000 n + v, so every value says whose it is.

    It sends one message at a time, unless `window` allows more. One that is not answered within `t3`, or
    before the link ends, goes to the spool if that is on, and so does all that follows until a drain.
    `delays` are seconds by message, or "all"; they hold up later messages unless `in_order` is False.
    """

    def __init__(self, model=None, *, window=1, t3=45, batch=math.inf, **answers):
        own = {name: getattr(self, name) for name in dir(self) if name[0] == "S"}
        super().__init__(**{**own, **answers})
        self.model = model or Model({*range(1, 10)}, {CEID, OTHER})
        self.names_of = {1: "Count", 2: "Temp", 3: "Speed"}
        self.revision = "1.0"
        self.is_online = self.may_go_online = True
        self.is_communicating = self.is_spooling = False
        self.spools = set()
        self.queue = collections.deque()  # the spool, while that is active
        self.acknowledged = []
        self.alarms_on = False
        self.delays, self.in_order = {}, True
        self.window, self.t3, self.batch = window, t3, batch
        self.count = 0
        self._released = 0
        self._open = {}
        self._numbers = itertools.count(0x100000)
        self._wake = trio.Event()

    @property
    def setup(self):
        return self.model.setup

    def put_up(self, rptid, vids, ceid=CEID):
        """As the factory or another program has."""
        self.setup.reports[rptid] = tuple(vids)
        self.setup.links.setdefault(ceid, []).append(rptid)
        self.setup.enabled.add(ceid)

    # What happens to it

    def fire(self, ceid=CEID):
        """Gives the event's number, or None if it is neither sent nor spooled."""
        self.count += 1
        if self.model.event(ceid) is None:
            return None
        return self.post("S6F11 W", self._event(ceid, self.setup.links.get(ceid, [])), self.count)

    def post(self, name, body, number=None):
        if not self.is_online or (not self.is_communicating and int(name[1]) not in self.spools):
            return None
        self.is_spooling |= not self.is_communicating
        self.queue.append((number, name, body))
        self._wake.set()
        return number

    def forget(self):
        self.setup.reports, self.setup.links, self.setup.enabled = {}, {}, set()
        self.alarms_on = False

    async def drop_link(self):
        await self.stream.aclose()

    def _fail(self):
        self.queue.extendleft(reversed([entry for entry, _ in self._open.values()]))
        self._open, self._released = {}, 0
        self.queue = collections.deque(entry for entry in self.queue if int(entry[1][1]) in self.spools)
        self.is_spooling = bool(self.queue)

    # The link

    @contextlib.asynccontextmanager
    async def listening(self):
        async with super().listening() as url, trio.open_nursery() as self._nursery:
            self._nursery.start_soon(self._send_all)
            try:
                yield url
            except Exception as error:  # it is to come out as itself
                failure = error
            else:
                failure = None
            self._nursery.cancel_scope.cancel()
        if failure:
            raise failure

    async def serve(self, stream):
        await super().serve(stream)
        if self.stream is stream:
            self.is_communicating = False
            self._fail()

    async def _send_all(self):
        while True:
            self._wake = trio.Event()
            if self.queue and len(self._open) < self.window and (self._released or not self.is_spooling):
                self._released -= self.is_spooling
                entry, system = self.queue.popleft(), next(self._numbers)
                self._open[system] = entry, trio.current_time() + self.t3
                await self.write(hsms(entry[1], entry[2], system))
                continue
            if not self.queue and not self._open:
                self.is_spooling, self._released = False, 0
            with trio.move_on_at(min((due for _, due in self._open.values()), default=math.inf)) as waiting:
                await self._wake.wait()
            if waiting.cancelled_caught and self._open:
                system, (entry, _) = next(iter(self._open.items()))
                self._fail()
                await self.write(hsms("S9F9", b(*hsms(entry[1], b"", system)[4:]), next(self._numbers)))

    async def _handle(self, raw):
        name, system = f"S{raw[6] & 0x7F}F{raw[7]}", int.from_bytes(raw[10:14])
        if raw[9] == 0 and raw[7] % 2 == 0 and system in self._open:
            entry, _ = self._open.pop(system)
            self.acknowledged += [entry[0]] * bool(raw[7])
            self._wake.set()
        delay = self.delays.get(name, self.delays.get("all", 0)) if raw[9] == 0 and raw[6] > 0x7F else 0
        if delay and not self.in_order:
            self._nursery.start_soon(self._answer, raw, delay)
        else:
            await self._answer(raw, delay)

    async def _answer(self, raw, delay):
        if delay:
            await trio.sleep(delay)
        await super()._handle(raw)

    def answer_to(self, name):
        if not self.is_communicating and name != "S1F13":
            return SILENCE
        return super().answer_to(name) if self.is_online or name in ("S1F13", "S1F17") else ABORT

    # Its answers

    def _values(self, rptid):
        return [u4(1000 * self.count + vid) for vid in self.setup.reports.get(rptid, ())]

    def _event(self, ceid, rptids):
        return ls(u4(0), u4(ceid), ls(*(ls(u4(rptid), ls(*self._values(rptid))) for rptid in rptids)))

    def S1F1(self, _):
        return ls(a("PLANT"), a(self.revision))

    def S1F3(self, message):
        return ls(*(u4(vid) for vid in parse(message.body)[0]))

    def S1F11(self, _):
        return ls(*(ls(u4(vid), a(name), a()) for vid, name in self.names_of.items()))

    def S1F13(self, message):
        self.is_communicating = True
        return ls(b(0), self.S1F1(message))

    def S1F17(self, _):
        code = 2 if self.is_online else 0 if self.may_go_online else 1
        self.is_online = code != 1
        return b(code)

    def S2F33(self, message):
        return b(max(self.model.define(*entry) for entry in parse(message.body)[0][1]))

    def S2F35(self, message):
        return b(max(self.model.link(*entry) for entry in parse(message.body)[0][1]))

    def S2F37(self, message):
        return b(self.model.switch(*parse(message.body)[0]))

    def S2F43(self, message):
        self.spools = {stream for stream, _ in parse(message.body)[0]}
        return ls(OK, ls())

    def S5F3(self, message):
        self.alarms_on = bool(parse(message.body)[0][0])
        return OK

    def S6F15(self, message):
        ceid = parse(message.body)[0]
        return self._event(ceid, self.model.shown_links(ceid))

    def S6F19(self, message):
        return ls(*self._values(parse(message.body)[0]))

    def S6F21(self, message):
        rptid = parse(message.body)[0]
        return ls(*map(ls, map(u4, self.setup.reports.get(rptid, ())), self._values(rptid)))

    def S6F23(self, message):
        if not self.is_spooling or self._released:
            return b(1 if self.is_spooling else 2)
        if parse(message.body)[0]:
            self.queue.clear()
        self._released = self.batch
        self._wake.set()
        return OK


class Blocked(Plant):
    """Answers no primary while it waits for a reply of its own."""

    def __init__(self, *args, **options):
        super().__init__(*args, **options)
        self._turn = trio.StrictFIFOLock()

    async def _handle(self, raw):
        if raw[9] == 0 and raw[7] % 2:
            self._nursery.start_soon(self._later, raw, self.stream)
        else:
            await super()._handle(raw)

    async def _later(self, raw, stream):
        async with self._turn:
            while self._open and self.stream is stream:
                await trio.sleep(0.05)
            if self.stream is stream:
                await super()._handle(raw)


def numbers(events):
    """Of events with a list for a report, after checking that each value is its variable's."""
    found = []
    for event in events:
        (number,) = {(value - vid) / 1000 for vid, value in event.data.items()}
        assert number == int(number), f"{event} has another variable's value"
        found.append(int(number))
    return found
