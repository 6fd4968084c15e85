"""A real SIGKILL at each step of a record's way, and what the next process makes of it."""

import contextlib
import shutil
import signal
import sqlite3
import sys

import pytest

import gemhost

from ..kills_collector import FACES, JOURNAL, REPORT
from ..kills_kit import Machine, Record, Table, audit, finish, journaled, number_in, open_site
from ..model import derived
from ..script import SILENCE
from ..wire import u2, u4

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="needs SIGKILL and resource limits")

ONCE = "1 2 3 4 5"


class Crash:
    """Two lives of one collector. Event 3 is the victim, and 4 and 5 happen between the lives."""

    def __init__(self, site, table, first, second):
        self.site, self.machine, self.table = site, site.machine, table
        self.first, self.second = first, second

    def query(self, statement):
        with contextlib.closing(sqlite3.connect(self.site.folder / JOURNAL)) as db:
            return db.execute(statement).fetchall()

    async def has_confirmed(self, number):
        await self.first.until(lambda: self.table.last().number == number)
        await self.first.until(lambda: self.query("SELECT seq FROM positions") == [(self.table.last().seq,)])

    async def start(self, settled=2):
        await self.first.start()
        await self.first.until(lambda: self.machine.is_set_up)
        self.machine.fire_many(settled)
        await self.has_confirmed(settled)
        await self.first.until(lambda: self.machine.is_idle)

    async def dies(self):
        await self.first.ended(-signal.SIGKILL)
        await self.site.link_is_down()

    async def kill_when(self, condition):
        await self.first.until(condition)
        self.first.process.kill()
        await self.dies()

    async def kill_when_it_holds(self):
        await self.kill_when(lambda: self.first.said("holding") and 3 in self.machine.acknowledged)

    def remains(self):
        """A copy, since reading the journal itself would do the recovery for the next life."""
        (copy := self.site.folder / "copy").mkdir(exist_ok=True)
        for path in self.site.folder.glob(f"{JOURNAL}*"):
            shutil.copy(path, copy)
        return copy / JOURNAL

    def in_the_journal(self):
        return [number_in(entry.body) for entry in gemhost.Journal(self.remains()).messages("S6F11")]

    def count_stored(self, name):
        return len([*gemhost.Journal(self.site.folder / JOURNAL).messages(name)])

    def in_the_table(self):
        return [record.number for record in self.table.events()]

    async def outcome(self):
        """What the user got in both lives. "3=" has a seq that came before, and "3?" is flagged."""
        self.machine.fire_many(5 - self.machine.count)
        await self.second.start()
        await finish(self.second, self.site, self.table)
        assert self.second.errors == ""
        assert self.table.events() == journaled(self.site.folder)
        records = [record for _, record in self.table.deliveries()]
        return " ".join(
            f"{record.number}{'=' * (record in records[:index])}{'?' * record.maybe_repeat}"
            for index, record in enumerate(records)
        )


@contextlib.asynccontextmanager
async def crash_at(step, folder, face="trio", ids="U4"):
    with contextlib.closing(Table(folder)) as table:
        async with open_site(Machine({"U4": u4, "U2": u2}[ids]), folder) as site:
            lives = [await site.launch("tests.journal.crashing", face, each, ids) for each in (step, "never")]
            yield Crash(site, table, *lives)


def set_up_by_an_earlier_host(machine, highest=2**31 - 1):
    machine.put_up(derived(REPORT, highest=highest), REPORT)
    machine.spools = {5, 6}


async def test_an_event_that_was_received_and_not_committed_comes_once(tmp_path):
    async with crash_at("received", tmp_path) as crash:
        await crash.start()
        crash.machine.fire()
        await crash.dies()
        assert crash.machine.acknowledged == crash.in_the_journal() == crash.in_the_table() == [1, 2]
        assert await crash.outcome() == ONCE


async def test_an_event_whose_commit_was_half_written_comes_once(tmp_path):
    async with crash_at("committing", tmp_path) as crash:
        await crash.start()
        crash.machine.fire()
        await crash.dies()
        assert ((tmp_path / f"{JOURNAL}-wal").stat().st_size - 32) % (24 + 4096), "it ends within a frame"
        assert crash.machine.acknowledged == crash.in_the_journal() == crash.in_the_table() == [1, 2]
        assert await crash.outcome() == ONCE


async def test_an_event_that_was_committed_and_not_acknowledged_comes_and_then_again_flagged(tmp_path):
    async with crash_at("committed", tmp_path) as crash:
        await crash.start()
        crash.machine.fire()
        await crash.dies()
        assert crash.machine.acknowledged == crash.in_the_table() == [1, 2]
        assert crash.in_the_journal() == [1, 2, 3]
        assert await crash.outcome() == "1 2 3 3? 4 5"


async def test_an_event_whose_acknowledgement_died_with_the_process_comes_again_flagged(tmp_path):
    async with crash_at("never", tmp_path) as crash:
        await crash.start()
        crash.machine.unheard.add(3)
        crash.machine.fire()
        await crash.has_confirmed(3)
        await crash.kill_when(lambda: crash.machine.lost_acknowledgements)
        assert await crash.outcome() == "1 2 3 3? 4 5"


@pytest.mark.parametrize(("ending", "later"), [("T3", 1), ("T3", 300), ("a lost link", 1), ("a kill", 1)])
async def test_an_event_whose_acknowledgement_alone_was_lost_comes_again_flagged(ending, later, tmp_path):
    """The link goes on working: later events are acknowledged, and the host's questions are answered."""
    async with crash_at("never", tmp_path) as crash:
        machine = crash.machine
        machine.window, machine.unheard = 16, {1}
        set_up_by_an_earlier_host(machine)
        machine.fire_many(1 + later)
        await crash.first.start()
        await crash.first.until(lambda: len(machine.acknowledged) == later)
        asked = machine.names().count("S6F23")
        await crash.first.until(lambda: machine.names().count("S6F23") >= asked + 2)
        if ending == "a kill":
            await crash.first.until(lambda: crash.count_stored("S6F24") >= asked + 2)
            await crash.kill_when(lambda: True)
            await crash.second.start()
        elif ending == "T3":
            machine.run_out_of_time()
        else:
            await machine.drop_link()
        await finish(crash.second if ending == "a kill" else crash.first, crash.site, crash.table)
        assert [each.maybe_repeat for each in crash.table.events() if each.number == 1] == [False, True]


async def test_an_event_that_was_acknowledged_and_not_read_comes_once(tmp_path):
    async with crash_at("acknowledged", tmp_path) as crash:
        await crash.start(settled=1)
        crash.machine.fire_many(2)
        await crash.kill_when_it_holds()
        assert (crash.in_the_journal(), crash.in_the_table()) == ([1, 2, 3], [1, 2])
        assert await crash.outcome() == "1 2 2= 3 4 5", "the user was still busy with 2"


@pytest.mark.parametrize("face", FACES)
async def test_an_event_that_was_read_and_not_stored_comes_again_with_the_same_seq(face, tmp_path):
    async with crash_at("read", tmp_path, face) as crash:
        await crash.start()
        crash.machine.fire()
        await crash.kill_when_it_holds()
        assert crash.in_the_table() == [1, 2]
        assert await crash.outcome() == ONCE
        assert [crash.table.events()[2].seq] == crash.first.said("holding")


async def test_an_event_that_was_stored_and_not_confirmed_comes_again_with_the_same_seq(tmp_path):
    async with crash_at("stored", tmp_path, "blocking") as crash:
        await crash.start()
        crash.machine.fire()
        await crash.kill_when_it_holds()
        assert await crash.outcome() == "1 2 3 3= 4 5"
        assert crash.in_the_table() == [1, 2, 3, 4, 5]


async def test_an_event_whose_confirmation_was_not_written_comes_again_with_the_same_seq(tmp_path):
    async with crash_at("confirmed", tmp_path, "asyncio") as crash:
        await crash.start()
        crash.machine.fire()
        await crash.kill_when_it_holds()
        assert await crash.outcome() == "1 2 3 3= 4 5"


async def test_an_event_whose_confirmation_was_written_does_not_come_again(tmp_path):
    async with crash_at("never", tmp_path) as crash:
        await crash.start(settled=3)
        await crash.kill_when(lambda: True)
        assert await crash.outcome() == ONCE


@pytest.mark.parametrize("step", ["at byte 0", "before CREATE TABLE positions", "at byte 40000"])
async def test_a_journal_that_was_half_made_is_finished_by_the_next_process(step, tmp_path):
    async with crash_at(step, tmp_path) as crash:
        set_up_by_an_earlier_host(crash.machine)
        crash.machine.fire_many(3)
        await crash.first.start()
        await crash.dies()
        assert (tmp_path / JOURNAL).exists()
        assert crash.machine.acknowledged == []
        assert await crash.outcome() == ONCE


@pytest.mark.parametrize(("ids", "highest"), [("U4", 2**31 - 1), ("U2", 65535)])
async def test_an_event_stored_before_its_definition_was_known_comes_with_its_values(ids, highest, tmp_path):
    async with crash_at("never", tmp_path, ids=ids) as crash:
        machine, usual = crash.machine, crash.machine.answers
        set_up_by_an_earlier_host(machine, highest)
        machine.answers = usual | dict.fromkeys(["S2F33", "S2F35", "S6F15", "S6F19", "S6F21"], SILENCE)
        await crash.first.start()
        await crash.first.until(lambda: machine.is_communicating and "S2F43" in machine.names())
        machine.fire()
        await crash.kill_when(lambda: machine.acknowledged)
        with contextlib.closing(sqlite3.connect(crash.remains())) as db:
            assert db.execute("SELECT count(open_until) FROM readings").fetchone() == (1,)
        assert crash.in_the_table() == []
        machine.answers = usual
        assert await crash.outcome() == ONCE


@pytest.mark.parametrize(
    ("records", "fault"),
    [
        ([(1, 1, False)], "missing"),
        ([(1, 2, False), (2, 1, False)], "out of order"),
        ([(2, 1, False), (1, 2, False)], "out of order"),
        ([(1, 1, False), (2, 2, False), (3, 2, False)], "repeats with a new seq and no flag"),
        ([(1, 1, False), (2, 2, True)], "flagged events that were no repeat"),
        ([(1, 1, False), (1, 2, False), (2, 2, False)], "seqs that stand for two events"),
        ([(1, 1, False), (2, 2, False), (3, None, False)], "wrong values"),
    ],
)
def test_the_long_run_notices(records, fault):
    records = [Record(*each) for each in records]
    faults, _ = audit(2, [*enumerate(records)], records, records)
    assert [name for name, count in faults.items() if count] == [fault]
