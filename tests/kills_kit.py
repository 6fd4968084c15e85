"""What the long run and the short ones share: the equipment, the processes, and the audit."""

import collections
import contextlib
import itertools
import json
import signal
import sqlite3
import subprocess
import sys
from pathlib import Path
from typing import NamedTuple

import trio

import gemhost

from .kills_collector import JOURNAL, REPORT, SCHEMA, TABLE, row_of
from .plant import CEID, Plant
from .wire import ls, parse, u4

PATIENCE = 30  # seconds


def number_in(body):
    """Of an S6F11."""
    return parse(body)[0][2][0][1][0] // 1000


class Machine(Plant):
    """Each sending has a new DATAID, so no repeat is the same bytes."""

    def __init__(self, form=u4, **options):
        super().__init__(**options)
        self.form = form  # of its IDs
        self.sendings = 0
        self.highest_sent = 0
        self.is_deaf = False  # to acknowledgements, until it gives up on them
        self.unheard = set()  # the numbers whose next acknowledgement is lost
        self.lost_acknowledgements = []
        self.timeouts = 0
        self._one_link = trio.StrictFIFOLock()

    @property
    def is_set_up(self):
        return 6 in self.spools and bool(self.model.event(CEID))

    @property
    def is_idle(self):
        return not (self.queue or self._open or self.is_spooling)

    @property
    def is_draining(self):
        return self.is_spooling and bool(self._released or self._open)

    @property
    def unanswered(self):
        return [entry[0] for entry, _ in self._open.values()]

    def fire_many(self, count):
        for _ in range(count):
            self.fire()

    def run_out_of_time(self):
        self._open = {system: (entry, trio.current_time()) for system, (entry, _) in self._open.items()}
        self._wake.set()

    def _event(self, ceid, rptids):
        reports = (ls(self.form(rptid), ls(*self._values(rptid))) for rptid in rptids)
        return ls(self.form(0), self.form(ceid), ls(*reports))

    def _fail(self):
        self.is_deaf = False
        super()._fail()

    async def serve(self, stream):
        """A host may be back before the end of its last link is noticed, which has to fill the spool."""
        async with self._one_link:
            await super().serve(stream)

    async def write(self, data):
        if data[6:8] == b"\x86\x0b":
            self.sendings += 1
            self.highest_sent = max(self.highest_sent, number_in(data[14:]))
            dataid = self.form(self.sendings)
            data = data[:16] + dataid + data[16 + len(dataid) :]
        self.timeouts += data[6:8] == b"\x09\x09"
        await super().write(data)

    async def _handle(self, raw):
        waiting = self._open.get(int.from_bytes(raw[10:14])) if raw[6:8] == b"\x06\x0c" else None
        if waiting and (self.is_deaf or waiting[0][0] in self.unheard):
            self.unheard.discard(waiting[0][0])
            self.lost_acknowledgements.append(waiting[0][0])
        else:
            await super()._handle(raw)


class Child:
    """A collector's process. It does nothing but import until it is started."""

    def __init__(self, process):
        self.process, self.news, self.errors = process, [], ""
        self._has_ended = trio.Event()

    async def listen(self):
        async def note_errors():
            async for data in self.process.stderr:
                self.errors += data.decode(errors="replace")

        async with trio.open_nursery() as nursery:
            nursery.start_soon(note_errors)
            rest = b""
            async for data in self.process.stdout:
                *lines, rest = (rest + data).split(b"\n")
                self.news += map(json.loads, lines)
        await self.process.wait()
        self._has_ended.set()

    @property
    def has_ended(self):
        return self._has_ended.is_set()

    def said(self, key):
        return [each[key] for each in self.news if key in each]

    async def tell(self, order):
        await self.process.stdin.send_all(order)

    async def start(self):
        await self.until(lambda: self.said("imported"))
        await self.tell(b"\n")

    async def until(self, condition, progress=lambda: None):
        """Fails if the process ends, or if `progress` stays the same for too long."""
        mark, since = progress(), trio.current_time()
        while not condition():
            assert not self.has_ended, f"the collector ended with {self.process.returncode}:\n{self.errors}"
            if (now := progress()) != mark:
                mark, since = now, trio.current_time()
            assert trio.current_time() < since + PATIENCE, f"nothing happens any more:\n{self.errors[-2000:]}"
            await trio.sleep(0.001)

    async def ended(self, code):
        await self.until(lambda: self.has_ended)
        assert self.process.returncode == code, self.errors

    async def kill(self):
        self.process.kill()
        await self.ended(-signal.SIGKILL)

    async def stop(self):
        self.process.terminate()
        await self.ended(0)


class Site:
    """A machine, and a folder for the collectors that come and go."""

    def __init__(self, machine, folder, url, nursery):
        self.machine, self.folder = machine, folder
        self.children = []
        self._url, self._nursery = url, nursery

    async def launch(self, module, *arguments):
        process = await trio.lowlevel.open_process(
            [sys.executable, "-m", module, self.folder, self._url, *map(str, arguments)],
            cwd=Path(__file__).parents[1],
            **dict.fromkeys(["stdin", "stdout", "stderr"], subprocess.PIPE),
        )
        self.children.append(child := Child(process))
        self._nursery.start_soon(child.listen)
        return child

    async def link_is_down(self):
        """By then the machine has read every acknowledgement that a dead collector had sent."""
        with trio.fail_after(PATIENCE):
            while self.machine.is_communicating:
                await trio.sleep(0.001)
        for child in self.children:
            if child.has_ended:
                await close_pipes(child.process)


async def close_pipes(process):
    for pipe in (process.stdin, process.stdout, process.stderr):
        await trio.aclose_forcefully(pipe)


@contextlib.asynccontextmanager
async def open_site(machine, folder):
    async with machine.listening() as url:
        async with trio.open_nursery() as nursery:
            site, failure = Site(machine, folder, url, nursery), None
            try:
                yield site
            except Exception as error:  # it is to come out as itself
                failure = error
            finally:
                nursery.cancel_scope.cancel()
                with trio.CancelScope(shield=True):
                    for child in site.children:
                        child.process.kill()
                        await child.process.wait()
                        await close_pipes(child.process)
        if failure:
            raise failure


class Record(NamedTuple):
    seq: int
    number: int | None  # None if the values are not those of one event
    maybe_repeat: bool

    @classmethod
    def of(cls, seq, data, maybe_repeat):
        values = json.loads(data)
        number = values[0] // 1000
        is_right = values == [1000 * number + vid for vid in REPORT]
        return cls(seq, number if is_right else None, bool(maybe_repeat))


class Table:
    """The user's database, seen from outside."""

    def __init__(self, folder):
        self._db = sqlite3.connect(folder / TABLE, timeout=60)
        self._db.executescript(SCHEMA)
        self._seen = self._highest = 0

    def close(self):
        self._db.close()

    def last(self):
        rows = self._db.execute("SELECT * FROM events ORDER BY seq DESC LIMIT 1").fetchall()
        return Record.of(*rows[0]) if rows else Record(0, 0, False)

    def highest(self):
        """The last row may be a repeat of an older number."""
        for row in self._db.execute("SELECT * FROM events WHERE seq > ? ORDER BY seq", (self._seen,)):
            self._seen, self._highest = row[0], max(self._highest, Record.of(*row).number or 0)
        return self._highest

    def events(self):
        return [Record.of(*row) for row in self._db.execute("SELECT * FROM events ORDER BY seq")]

    def deliveries(self):
        rows = self._db.execute("SELECT process, seq, data, maybe_repeat FROM deliveries ORDER BY id")
        return [(process, Record.of(*row)) for process, *row in rows]


def journaled(folder, after=None):
    events = gemhost.Journal(folder / JOURNAL).events(CEID, report=REPORT, after=after)
    return [Record.of(*row_of(event)) for event in events]


async def finish(child, site, table):
    """Stop it once it has stored all that there is."""
    machine = site.machine
    await child.until(lambda: machine.is_idle, lambda: len(machine.acknowledged))
    # A reader may wait for a definition, which the machine must be free to give.
    rest = await trio.to_thread.run_sync(journaled, site.folder, table.last().seq)
    newest = max((record.seq for record in rest), default=0)
    await child.until(lambda: table.last().seq >= newest, table.last)
    await child.stop()


def audit(count, deliveries, stored, journal):
    """Of the events 1 to `count`. Gives the faults, of which there must be none, and the allowed repeats."""
    faults = dict.fromkeys(["missing", "out of order", "repeats with a new seq and no flag"], 0)
    faults |= dict.fromkeys(["flagged events that were no repeat", "seqs that stand for two events"], 0)
    repeats = {"repeats with the same seq": 0, "repeats flagged": 0}
    by_seq, numbers, highest = {}, set(), Record(0, 0, False)
    for _, record in deliveries:
        if record.seq in by_seq:
            repeats["repeats with the same seq"] += 1
            faults["seqs that stand for two events"] += by_seq[record.seq] != record
            continue
        by_seq[record.seq], number = record, record.number or 0
        is_new = number not in numbers
        if is_new:
            faults["flagged events that were no repeat"] += record.maybe_repeat
        elif record.maybe_repeat:
            repeats["repeats flagged"] += 1
        else:
            faults["repeats with a new seq and no flag"] += 1
        faults["out of order"] += record.seq < highest.seq or (is_new and 0 < number < highest.number)
        highest = Record(max(highest.seq, record.seq), max(highest.number, number), False)
        numbers.add(number)
    faults["missing"] = len({*range(1, count + 1)} - {record.number for record in stored})
    faults["repeats within one process"] = sum(
        process == before and record.seq <= earlier.seq
        for (before, earlier), (process, record) in itertools.pairwise(deliveries)
    )
    faults["wrong values"] = sum(not 1 <= (record.number or 0) <= count for _, record in deliveries)
    ours, theirs = collections.Counter(stored), collections.Counter(journal)
    faults["rows in which table and journal differ"] = ((ours - theirs) + (theirs - ours)).total()
    return faults, repeats
