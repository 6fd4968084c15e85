"""The background thread's place in the process: started on first use, lost in a fork, awaited at exit."""

import atexit
import os
import sys
import threading

from .portal import Loop
from .waiting import wait

# The last is the current one. The others are kept because collecting their half-run tasks would run
# their clean-up outside their loop, and after a fork on the parent's sockets.
_loops: list[Loop] = []
_starting = threading.Lock()


def current_loop() -> Loop:
    """The loop for a new connection."""
    with _starting:
        loop = _loops[-1] if _loops else None
        if loop is None or loop.inherited or (loop.ended and not loop.exiting):
            _loops.append(loop := Loop())
            _stop_at_exit(loop)
    loop.started.wait()
    return loop


def _after_fork() -> None:
    global _starting
    _starting = threading.Lock()
    for loop in _loops:
        loop.inherited = True


if sys.platform != "win32":
    os.register_at_fork(after_in_child=_after_fork)


def _stop(loop: Loop) -> None:
    """There is no time limit here: each host's close has its own, and warns of what it leaves."""
    if loop.inherited or loop.exiting:
        return
    try:
        loop.stop()
        wait(loop.finished, lambda: None)
    except KeyboardInterrupt:
        pass
    finally:
        for job in loop.jobs.copy():
            if job.if_left is not None:
                job.if_left()


def _stop_at_exit(loop: Loop) -> None:
    atexit.register(_stop, loop)
    if "multiprocessing" in sys.modules:
        import multiprocessing.util

        # Before Python 3.13, its forked children skip atexit. They do wait for their threads.
        if multiprocessing.parent_process() and multiprocessing.get_start_method(allow_none=True) != "spawn":
            multiprocessing.util.Finalize(None, _stop_after_other_threads, (loop,), exitpriority=0)


def _stop_after_other_threads(loop: Loop) -> None:
    def stop() -> None:
        while others := [
            each for each in threading.enumerate() if each is not last and each.is_alive() and not each.daemon
        ]:
            others[0].join()
        _stop(loop)

    if loop is _loops[-1] and not loop.exiting:
        last = threading.Thread(target=stop, name="gemhost exit", daemon=False)
        last.start()
