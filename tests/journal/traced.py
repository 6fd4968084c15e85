"""A journal of trace samples, written by the journal's own writer and without a link."""

import threading
from datetime import UTC, datetime

import attrs

from gemhost._gem.samples import Run
from gemhost._journal import format, notes, retention, writer
from gemhost._link.frame import Frame

from ..wire import OK, a, ls, u4

START = datetime(2026, 1, 1, tzinfo=UTC)


def s6f1(number, stamp, values):
    return ls(u4(1), u4(number), a(stamp), ls(*values))


def run_of(vids, before=0, most=None):
    return Run(tuple(vids), 10, before, most)


def write(path, messages):
    """Each is a machine's name, its `Run`, the body, and how many samples that has. All are acknowledged."""
    out, names = writer.acquire(path, retention.Limits()), notes.Names.of({})
    out.note(("INSERT INTO names VALUES (?, ?)", (names.digest, names.text)))
    digests = {"profile": names.digest, "learned": names.digest}
    catalog = notes.Catalog(model="", revision="", encoding="utf-8", strip_text=False, text_ids=(), **digests)
    machines, readings, written = {}, {}, threading.Semaphore()

    def reading(name, run):
        if name not in machines:
            machine = out.enter_machine(name)
            machines[name] = machine, out.note_new("catalogs", machine, *format.sealed(attrs.asdict(catalog)))
        if (name, run) not in readings:
            content = format.sealed(run._asdict() if run else {})
            readings[name, run] = out.note_new("readings", machines[name][1], None, 0, *content)
        return readings[name, run]

    for system, (name, run, body, count) in enumerate(messages):
        own, plain, machine = reading(name, run), reading(name, None), machines[name][0]
        at = format.microseconds(START) + 1001 * system
        flags = format.WAIT | format.MAYBE_REPEAT * (system % 97 == 96)
        out.add(machine, format.SAMPLE, at, flags, Frame(0, 6, 1, True, system, body), own, count)
        out.add(machine, format.MESSAGE, at + 1, format.SENT, Frame(0, 6, 2, False, system, OK), plain, 1)
        if not system % 2000:
            written.acquire()
            out.flush(written.release)
    closed = threading.Event()
    out.release(closed.set)
    closed.wait()
    assert out.failure is None, out.failure
