"""An output's process. Standard input brings pickles: the job, the machines' states, and None to stop.

Standard output takes its reports, as JSON Lines. The end of the input means that the collector is dead.
"""

import gc
import json
import os
import pickle
import signal
import sys
import threading
from typing import BinaryIO

import attrs

import gemhost

from .pump import Job, Pump, Report
from .sink import State


class _Parent:
    def __init__(self, orders: BinaryIO, reports: BinaryIO) -> None:
        self.states: dict[str, State] = pickle.load(orders)
        self.is_stopping = False
        self._orders, self._reports, self._stop = orders, reports, threading.Event()
        threading.Thread(target=self._listen, daemon=True).start()

    def _listen(self) -> None:
        try:
            while True:
                if (news := pickle.load(self._orders)) is None:
                    self.is_stopping = True
                    self._stop.set()
                else:
                    self.states = self.states | news
        finally:
            os._exit(1)  # the next collector may be starting, and two must not send at once

    def tell(self, report: Report) -> None:
        try:
            self._reports.write(json.dumps(attrs.asdict(report)).encode() + b"\n")
            self._reports.flush()
        except OSError:
            os._exit(1)

    def wait(self, seconds: float) -> None:
        self._stop.wait(seconds)


def main() -> None:
    # A supervisor may signal the whole group. The collector says when to stop, after its last record.
    for name in ("SIGINT", "SIGTERM", "SIGHUP", "SIGBREAK"):
        if hasattr(signal, name):
            signal.signal(getattr(signal, name), signal.SIG_IGN)
    reports = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # whatever a client prints
    job: Job = pickle.load(sys.stdin.buffer)
    parent = _Parent(sys.stdin.buffer, reports)
    sys.setswitchinterval(0.0005)  # or each step of sending would wait 5 ms for the thread that reads ahead
    gc.freeze()  # the modules, so that a collection is quick
    try:
        Pump(job, parent).run()
    except gemhost.JournalError as error:
        parent.tell(Report(failure=str(error)))
    except BaseException:
        sys.excepthook(*sys.exc_info())
        os._exit(1)
    os._exit(0)  # Python's own exit would wait for the lock of the input that a thread is reading


if __name__ == "__main__":
    main()
