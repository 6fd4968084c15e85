"""From a journal to a DataFrame: `python -m tests.benchmarks.frame SAMPLES [GROUP]` prints JSON.

Four machines trace ten values: a U4, eight F4 and a BOOLEAN. Each contestant makes the same 16 columns, in a
process of its own. pandas reads them from a plain SQLite table, or is handed them as rows in memory.
"""

import contextlib
import json
import random
import sqlite3
import subprocess
import sys
import tempfile
import time
from datetime import datetime, timedelta
from pathlib import Path

import pandas

import gemhost

from ..journal import traced
from ..wire import boolean, f4, u4
from . import workload
from .history import peak_mb

MACHINES = 4


class Narrow(workload.Flat):
    vids = range(1, 11)

    def types(self):
        return [int, *[float] * 8, bool]


def messages(samples, group):
    chance, run = random.Random(0), traced.run_of(Narrow.vids)
    floats = [[f4(chance.uniform(0, 500)) for _ in range(8)] for _ in range(4096)]
    for count in range(samples // group):
        turn, machine = divmod(count, MACHINES)
        numbers = range(turn * group + 1, (turn + 1) * group + 1)
        values = [item for n in numbers for item in (u4(n), *chance.choice(floats), boolean(n % 2))]
        stamp = f"{datetime(2026, 1, 1) + timedelta(seconds=numbers[-1] / 10):%Y%m%d%H%M%S%f}"[:16]
        yield f"line{machine}", run, traced.s6f1(numbers[-1], stamp, values), group


def from_journal(folder):
    return gemhost.to_frame(gemhost.Journal(folder / "journal.db").samples(Narrow().report_class()))


def typed(frame):
    times = {name: pandas.to_datetime(frame[name], unit="us", utc=name != "time") for name in TIMES}
    return frame.astype({"maybe_repeat": bool, "v10": bool}).assign(**times)


TIMES = "time", "received_at"


def from_table(folder):
    with contextlib.closing(sqlite3.connect(folder / "table.db")) as db:
        return typed(pandas.read_sql("SELECT * FROM samples", db))


def contest(name, folder):
    with contextlib.closing(sqlite3.connect(folder / "table.db")) as db:
        before, cursor = peak_mb(), db.execute("SELECT * FROM samples")
        rows, names = name == "rows" and cursor.fetchall(), [each[0] for each in cursor.description]
    began = time.perf_counter()
    if name == "rows":
        frame = typed(pandas.DataFrame(rows, columns=names))
    else:
        frame = {"gemhost": from_journal, "read_sql": from_table}[name](folder)
    figures = {"s": time.perf_counter() - began, "peak MB": peak_mb() - before}
    return figures | {"frame MB": frame.memory_usage(deep=True).sum() / 1e6}


def prepare(folder, samples, group):
    traced.write(folder / "journal.db", messages(samples, group))
    frame = pandas.DataFrame(from_journal(folder))
    assert len(frame) == samples and frame.v1.equals(frame.number)
    with contextlib.closing(sqlite3.connect(folder / "table.db")) as db:
        plain = frame.assign(**{name: frame[name].dt.as_unit("us").astype("int64") for name in TIMES})
        plain.to_sql("samples", db, index=False)
    pandas.testing.assert_frame_equal(from_table(folder), frame)


def measure(samples, group):
    with tempfile.TemporaryDirectory(dir=".") as folder:
        prepare(Path(folder).resolve(), samples, group)
        names, command = ("gemhost", "read_sql", "rows"), [sys.executable, "-m", f"{__package__}.frame"]
        rounds = [
            {name: json.loads(subprocess.check_output([*command, name, folder])) for name in names}
            for _ in range(3)
        ]
    keys = rounds[0]["gemhost"]
    return {f"{name} {key}": sorted(each[name][key] for each in rounds)[1] for name in names for key in keys}


if __name__ == "__main__":
    if sys.argv[1].isdecimal():
        print(json.dumps(measure(int(sys.argv[1]), int((sys.argv[2:] or [1])[0]))))
    else:
        print(json.dumps(contest(sys.argv[1], Path(sys.argv[2]).resolve())))
