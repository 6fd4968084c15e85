"""A journal of trace samples, written by the journal's own writer and without a link."""

import contextlib
import functools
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


@contextlib.contextmanager
def writing(path):
    """Gives the writer, a function for the IDs of a machine and a new reading, and one to pause."""
    out, names = writer.acquire(path, retention.Limits()), notes.Names.of({})
    out.note(("INSERT INTO names VALUES (?, ?)", (names.digest, names.text)))
    digests = {"profile": names.digest, "learned": names.digest}
    catalog = notes.Catalog(model="", revision="", encoding="utf-8", strip_text=False, text_ids=(), **digests)
    written, closed = threading.Semaphore(), threading.Event()

    @functools.cache
    def enter(name):
        machine = out.enter_machine(name)
        return machine, out.note_new("catalogs", machine, *format.sealed(attrs.asdict(catalog)))

    def reading(name, content):
        machine, its_catalog = enter(name)
        return machine, out.note_new("readings", its_catalog, None, 0, *format.sealed(content))

    def keep_pace():
        written.acquire()
        out.flush(written.release)

    yield out, reading, keep_pace
    out.release(closed.set)
    closed.wait()
    assert out.failure is None, out.failure


def write(path, messages):
    """Each is a machine's name, its `Run`, the body, and how many samples that has. All are acknowledged."""
    with writing(path) as (out, new_reading, keep_pace):
        reading = functools.cache(lambda name, run: new_reading(name, run._asdict() if run else {}))
        for system, (name, run, body, count) in enumerate(messages):
            (machine, own), (_, plain) = reading(name, run), reading(name, None)
            at = format.microseconds(START) + 1001 * system
            flags = format.WAIT | format.MAYBE_REPEAT * (system % 97 == 96)
            out.add(machine, format.SAMPLE, at, flags, Frame(0, 6, 1, True, system, body), own, count)
            out.add(machine, format.MESSAGE, at + 1, format.SENT, Frame(0, 6, 2, False, system, OK), plain, 1)
            if not system % 2000:
                keep_pace()
