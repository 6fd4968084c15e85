"""The samples in an S6F1."""

from collections.abc import Iterator
from datetime import datetime, timedelta
from typing import Any, NamedTuple

from . import shapes, times
from .profile import Id


class Run(NamedTuple):
    """A trace on the equipment. Its user has had `before` samples of earlier runs, and wants `most`."""

    vids: tuple[Id, ...]
    hundredths: int
    before: int
    most: int | None


class Group:
    """`number` (SMPLN) and `stamp` (STIME) are those of its last sample.

    Values that do not fit make one sample without `vids`, whose `data` raises.
    """

    __slots__ = ("fits", "number", "run", "size", "stamp", "values", "vids")

    def __init__(self, run: Run, body: Any) -> None:
        _, number, stamp, values = shapes.fields(body, 4)
        self.run = run
        self.number = shapes.number(number)
        self.stamp = times.time_or_none(stamp)
        self.values = shapes.listed(values)
        size, rest = divmod(len(values), len(run.vids))
        self.fits = size > 0 and not rest
        self.size, self.vids = (size, run.vids) if self.fits else (1, ())

    def __len__(self) -> int:
        """Without those that only fill up the last group."""
        run = self.run
        if run.most is None:
            return self.size
        return max(self.size - max(run.before + self.number - run.most, 0), 0)

    def __iter__(self) -> Iterator[tuple[int, datetime | None, list[Any], int]]:
        """Each sample's number, time and values, and where those start."""
        run, size, width = self.run, self.size, len(self.vids)
        for index in range(len(self)):
            behind, start = size - 1 - index, index * width
            yield (
                run.before + self.number - behind,
                earlier(self.stamp, behind * run.hundredths) if behind else self.stamp,
                self.values if size == 1 and width else self.values[start : start + width],
                start,
            )


def earlier(stamp: datetime | None, hundredths: int) -> datetime | None:
    try:
        return stamp and stamp - timedelta(milliseconds=10 * hundredths)
    except OverflowError:
        return None
