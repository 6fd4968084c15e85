"""One hour of one machine out of a large journal: `python -m tests.benchmarks.history RECORDS` prints JSON.

The journal's own writer fills it, as 100 machines at 2 events a second would, each event with its
acknowledgement. The machine that is read has the usual event; to save disk space, the others have 4 values.
"""

import json
import os
import subprocess
import sys
import tempfile
import time
from datetime import UTC, datetime, timedelta
from pathlib import Path

import attrs

from ..wire import OK, s6f11, u4
from . import workload

MACHINES, RATE, READ = 100, 2, "line50"
START = datetime(2026, 1, 1, tzinfo=UTC)


def fill(path, records):
    from gemhost._journal import format, notes
    from gemhost._link.frame import Frame

    from ..journal import traced

    with traced.writing(path) as (out, new_reading, keep_pace):
        machines = []
        for name in (f"line{number}" for number in range(MACHINES)):
            vids = tuple(workload.VIDS if name == READ else range(1, 5))
            machine, reading = new_reading(
                name, attrs.asdict(notes.EventReading(workload.CEID, ((1000, vids),)))
            )
            body = workload.body(1) if name == READ else s6f11(workload.CEID, (1000, [u4(7)] * 4))
            machines.append((machine, reading, new_reading(name, {})[1], Frame(0, 6, 11, True, 1, body)))
        reply, at = Frame(0, 6, 12, False, 1, OK), format.microseconds(START)
        for turn in range(records // MACHINES):
            for machine, reading, plain, event in machines:
                at += 1_000_000 // (MACHINES * RATE)
                out.add(machine, format.EVENT, at, format.WAIT, event, reading, 1)
                out.add(machine, format.MESSAGE, at + 1, format.SENT, reply, plain, 1)
            if not turn % 20:
                keep_pace()


def peak_mb():
    (line,) = (line for line in Path("/proc/self/status").read_text().splitlines() if "VmHWM" in line)
    return int(line.split()[1]) / 1000


def read(path, records):
    import gemhost

    report, hour = workload.report_class(), timedelta(hours=1)
    since = START + (timedelta(seconds=records / MACHINES / RATE) - hour) / 2
    began = time.perf_counter()
    journal = gemhost.Journal(path)
    events = journal.events(workload.CEID, report=report, machine=READ, since=since, until=since + hour)
    assert sum(event.data.v1 for event in events) == 3600 * RATE
    figures = {"an hour, s": time.perf_counter() - began, "peak MB": peak_mb()}
    if sys.argv[-1] == "all":
        assert sum(1 for _ in journal.events()) == records
        figures["peak MB after reading all"] = peak_mb()
    return figures


def in_a_fresh_process(*arguments):
    command = [sys.executable, "-m", f"{__package__}.history", *map(str, arguments)]
    return json.loads(subprocess.run(command, stdout=subprocess.PIPE, check=True).stdout)


def measure(records):
    with tempfile.TemporaryDirectory(dir=".") as folder:
        fill(path := Path(folder, "journal.db").resolve(), records)
        with path.open("rb") as file:
            os.posix_fadvise(file.fileno(), 0, 0, os.POSIX_FADV_DONTNEED)
        cold = in_a_fresh_process(records, path, "hour")["an hour, s"]
        warm = in_a_fresh_process(records, path, "all" if records <= 10_000_000 else "hour")
        return {"GB": path.stat().st_size / 1e9, "an hour, not cached, s": cold, **warm}


if __name__ == "__main__":
    count = int(sys.argv[1])
    print(json.dumps(read(sys.argv[2], count) if sys.argv[2:] else measure(count)))
