"""The guides' collector is killed as they tell the reader to, and its journal is plotted while it runs."""

import contextlib
import datetime
import os
import re
import sqlite3
import subprocess
import sys
import time
from pathlib import Path

import pytest

import gemhost
from gemhost import sim
from gemhost.secs2 import U4, A

from .kit import code_blocks

GUIDES = Path(__file__).parents[1] / "docs/guides"
BARCODE, WIDTH, BCREAD = 912002, 612007, 920001


def examples(page):
    return code_blocks((GUIDES / page).read_text("utf-8"))


def until(condition):
    deadline = time.monotonic() + 40
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.01)


class Line:
    def __init__(self, running, folder):
        self.running, self.folder, self.made = running, folder, []
        code = examples("collector.md")[0].replace("sim://siplace", running.url)
        (folder / "collect.py").write_text(re.sub(r".*# leave this out.*\n", "", code))

    def make(self, count, width=None):
        for _ in range(count):
            values = {BARCODE: f"PCB{len(self.made)}", WIDTH: U4(7) if width is None else width}
            assert self.running.call(self.running.equipment.trigger, BCREAD, values)
            self.made += [values[BARCODE]] * (width is None)

    def stored(self):
        with contextlib.closing(sqlite3.connect(self.folder / "boards.db", timeout=30)) as db:
            return db.execute("SELECT barcode, maybe_repeat FROM boards ORDER BY rowid").fetchall()

    def wait_for_all(self):
        until(lambda: self.made[-1] in dict(self.stored()))

    @contextlib.contextmanager
    def collecting(self):
        command, equipment = [sys.executable, "collect.py"], self.running.equipment
        with subprocess.Popen(command, cwd=self.folder, stdout=subprocess.DEVNULL) as collector:
            try:
                until(lambda: self.running.call(lambda: BCREAD in equipment.enabled_events))
                yield collector
            finally:
                collector.kill()


@pytest.fixture
def line(tmp_path):
    equipment = sim.Equipment()
    equipment.add_variable(BARCODE, "Barcode", A())
    equipment.add_variable(WIDTH, "Width", U4(0))
    equipment.add_event(BCREAD, "Bcread")
    with sim.in_thread(equipment) as running:
        yield Line(running, tmp_path)


def test_the_collector_has_each_board_after_kills_and_a_misfit(line):
    for _ in range(3):
        with line.collecting():
            line.make(5)
            line.wait_for_all()
            line.make(30)  # it is killed while these are under way
        line.make(5)
    with line.collecting() as collector:
        line.make(1, width=A("wide"))
        line.make(1)
        line.wait_for_all()
        collector.terminate()
        assert collector.wait() == 0
    assert [*dict(line.stored())] == line.made
    firsts = [barcode for barcode, maybe_repeat in line.stored() if not maybe_repeat]
    assert firsts == line.made


def test_a_new_journal_loses_no_board_to_the_key(line):
    for _ in range(2):
        with line.collecting() as collector:
            line.make(20)
            line.wait_for_all()
            collector.terminate()
            collector.wait()
        for file in line.folder.glob("factory.db*"):
            file.unlink()
    assert [*dict(line.stored())] == line.made


def test_retiring_it_empties_the_spool_into_the_journal_and_ends_spooling(line):
    with line.collecting() as collector:
        line.make(1)
        line.wait_for_all()
        collector.terminate()
        collector.wait()
    line.make(4)
    code = examples("collector.md")[1].replace("sim://siplace", line.running.url)
    subprocess.run([sys.executable, "-c", code], cwd=line.folder, check=True)
    events = gemhost.Journal(line.folder / "factory.db").events(BCREAD, report=[BARCODE])
    assert [*dict.fromkeys(event.data[BARCODE] for event in events)] == line.made
    line.running.call(line.running.equipment.trigger, BCREAD)
    assert line.running.call(lambda: line.running.equipment.spooled) == 0


def test_yesterday_is_plotted_while_the_collector_runs(line):
    with line.collecting():
        line.make(3)
        line.wait_for_all()
        midnight = datetime.datetime.now(datetime.UTC) + datetime.timedelta(seconds=1)
        until(lambda: datetime.datetime.now(datetime.UTC) > midnight)
        line.make(2)
        line.wait_for_all()
        env = os.environ | {
            "TZ": f"XXX+{midnight:%H:%M:%S}",
            "MPLBACKEND": "agg",
        }  # where a day has just begun
        command = [sys.executable, "-c", examples("history.md")[0]]
        done = subprocess.run(command, cwd=line.folder, env=env, capture_output=True, text=True)
    assert done.stdout == "Plotted 3 boards in yesterday.png.\n", done.stderr
    assert (line.folder / "yesterday.png").read_bytes().startswith(b"\x89PNG")
