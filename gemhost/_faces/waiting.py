"""Waiting in the caller's thread, with a progress bar where a person is watching."""

import concurrent.futures
import contextlib
import sys
import threading
import time
from collections.abc import Callable
from typing import Any, NamedTuple, TypeVar

from .._support import import_extra

T = TypeVar("T")

_TICK = 0.1  # on Windows, Ctrl-C does not end a wait without a timeout
_BAR_AFTER = 1.0


class Progress(NamedTuple):
    label: str
    unit: str
    done: Callable[[], int]
    total: int | None = None

    def so_far(self) -> int:
        return min(self.done(), self.total or sys.maxsize)


def _is_watched() -> bool:
    in_main = threading.current_thread() is threading.main_thread()
    return in_main and ("ipykernel" in sys.modules or bool(sys.stderr and sys.stderr.isatty()))


def _bar(progress: Progress) -> Any:
    with contextlib.suppress(ModuleNotFoundError):  # a bar is a comfort, not a need
        tqdm = import_extra("tqdm", "notebook").tqdm
        label, unit, _, total = progress
        return tqdm(desc=label, total=total, unit=unit, initial=progress.so_far(), leave=False)
    return None


def wait(
    future: "concurrent.futures.Future[T]", cancel: Callable[[], object], progress: Progress | None = None
) -> T:
    """The future's result. If Ctrl-C ends the wait, the work is cancelled."""
    bar, bar_at = None, time.monotonic() + _BAR_AFTER
    try:
        while not future.done():
            with contextlib.suppress(TimeoutError):
                future.exception(_TICK)
            if progress is not None and bar is None and time.monotonic() > bar_at:
                bar = _bar(progress) if _is_watched() else None
                progress = None if bar is None else progress
            if progress is not None and bar is not None:
                bar.update(progress.so_far() - bar.n)
    except BaseException:
        cancel()
        raise
    finally:
        if bar is not None:
            bar.close()
    return future.result()
