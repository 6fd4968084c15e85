"""A collector that is ready for a crash: `python -m tests.journal.crashing FOLDER URL FACE STEP IDS`.

At the step it kills itself, or holds still and says so where its parent has something to wait for first.
"""

import ctypes
import os
import signal
import sys
import threading
from pathlib import Path

import gemhost
from gemhost._journal import database, writer
from gemhost._journal.format import EVENT, WIDTH
from gemhost._journal.progress import Progress

from ..kills_collector import REPORT, User, collect, limit_files_to, say, wait_for_the_start
from ..kills_kit import number_in

VICTIM = 3  # the number of the event
WAL_FRAME = 24 + 4096


def die():
    os.kill(os.getpid(), signal.SIGKILL)


_DIE = ctypes.CFUNCTYPE(None, ctypes.c_int)(lambda _: die())


def die_on_writing_beyond(size):
    """A handler of Python's own would run only after SQLite had seen the error and cleaned up."""
    ctypes.CDLL(None).signal(signal.SIGXFSZ, _DIE)
    limit_files_to(size)


def patch_commit(step):
    commit = writer.Writer._commit

    def fatal_commit(self, values, *rest):
        rows = zip(values[2::WIDTH], values[WIDTH - 1 :: WIDTH], strict=True)
        if not any(kind == EVENT and number_in(body) == VICTIM for kind, body in rows):
            return commit(self, values, *rest)
        if step == "received":
            die()
        if step == "committing":
            die_on_writing_beyond(os.path.getsize(f"{self.path}-wal") + WAL_FRAME // 2)
        commit(self, values, *rest)
        if step == "committed":
            die()

    writer.Writer._commit = fatal_commit


def patch_position(user):
    to_move = Progress.to_move

    def stuck(self, seq):
        if seq == user.victim:
            say(holding=seq)
            threading.Event().wait()
        return to_move(self, seq)

    Progress.to_move = stuck


def patch_making(statement):
    connect = database._connect

    def traced(*arguments):
        db = connect(*arguments)
        db.set_trace_callback(lambda text: statement in text and die())
        return db

    database._connect = traced


class Doomed(User):
    def __init__(self, folder, step):
        super().__init__(folder)
        self.step, self.victim = step, None

    def handle(self, event):
        number = event.data[REPORT[0]] // 1000
        if number == VICTIM:
            self.victim = event.seq
        if (self.step, number) == ("read", VICTIM):
            yield from self._hold(event)
        yield from super().handle(event)
        if (self.step, number) in [("stored", VICTIM), ("acknowledged", VICTIM - 1)]:
            yield from self._hold(event)

    def _hold(self, event):
        """If it has been confirmed too early, that is to be on the disk by the time of the kill."""
        (journal,) = writer._writers.values()
        journal.flush(lambda: say(holding=event.seq))
        yield 3600


if __name__ == "__main__":
    folder, url, face, step, ids = Path(sys.argv[1]), *sys.argv[2:]
    wait_for_the_start()
    user = Doomed(folder, step)
    if step in ("received", "committing", "committed"):
        patch_commit(step)
    elif step == "confirmed":
        patch_position(user)
    elif step.startswith("before "):
        patch_making(step.removeprefix("before "))
    elif step.startswith("at byte "):
        die_on_writing_beyond(int(step.removeprefix("at byte ")))
    collect(folder, url, face, user, profile=gemhost.Profile(id_format=getattr(gemhost.secs2, ids)))
