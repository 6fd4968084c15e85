"""The samples in an S6F1."""

from collections.abc import Iterator
from datetime import datetime, timedelta
from typing import Any, NamedTuple, Self

import attrs

from . import shapes, times
from .profile import Id


class Run(NamedTuple):
    """A trace on the equipment. Its user has had `before` samples of earlier runs, and wants `most`."""

    vids: tuple[Id, ...]
    hundredths: int
    before: int
    most: int | None


@attrs.frozen
class Group:
    """`number` (SMPLN) and `stamp` (STIME) are those of its last sample."""

    run: Run
    number: int
    stamp: datetime | None
    values: list[Any]

    @classmethod
    def of(cls, run: Run, body: Any) -> Self:
        _, number, stamp, values = shapes.fields(body, 4)
        return cls(run, shapes.number(number), times.time_or_none(stamp), shapes.listed(values))

    @property
    def fits(self) -> bool:
        return bool(self.values) and not len(self.values) % len(self.run.vids)

    @property
    def size(self) -> int:
        """Values that do not fit make one sample, whose `data` raises."""
        return len(self.values) // len(self.run.vids) if self.fits else 1

    def __len__(self) -> int:
        """Without those that only fill up the last group."""
        run = self.run
        surplus = 0 if run.most is None else max(run.before + self.number - run.most, 0)
        return max(self.size - surplus, 0)

    def __iter__(self) -> Iterator[tuple[int, datetime | None, dict[Id, Any], int]]:
        """Each sample's number, time and values, and where those start."""
        run, size, fits, width = self.run, self.size, self.fits, len(self.run.vids)
        for index in range(len(self)):
            behind, start = size - 1 - index, index * width
            by_vid = dict(zip(run.vids, self.values[start : start + width], strict=True)) if fits else {}
            yield (
                run.before + self.number - behind,
                _earlier(self.stamp, behind * run.hundredths),
                by_vid,
                start,
            )


def _earlier(stamp: datetime | None, hundredths: int) -> datetime | None:
    try:
        return stamp and stamp - timedelta(milliseconds=10 * hundredths)
    except OverflowError:
        return None
