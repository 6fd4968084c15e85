"""A page of samples for a table, without an object for each. What is unusual is left to those objects."""

from collections.abc import Callable
from typing import Any, NamedTuple

from .._gem.misfit import MisfitError
from .._gem.records import Sample
from .._gem.report import Reader
from .._gem.samples import Run
from .format import MAYBE_REPEAT, Row
from .shelf import Dialect


class SamplePlan(NamedTuple):
    """How the rows of one run of a trace are read."""

    confirmed_to: int
    machine: str
    run: Run
    reader: Reader[Any]
    dialect: Dialect
    shape: int  # the same for alike traces on alike machines
    places: tuple[int, ...] | None  # of the reader's VIDs among the run's, if all are there


class Messages(NamedTuple):
    """An entry for each message. Its seq, number and stamp are those of its last sample."""

    counts: list[int]
    machines: list[str]
    seqs: list[int]
    repeats: list[bool]
    received: list[int]  # microseconds
    numbers: list[int]
    stamps: list[Any]
    hundredths: list[int]


class Bulk:
    """`decode` adds the samples of a row to a list."""

    def __init__(self, decode: Callable[[Row, SamplePlan, list[Any]], None]) -> None:
        self.rows: list[Row] = []
        self.plans: list[SamplePlan] = []
        self._decode = decode
        self._data: list[Any] = []  # of the first samples; a class may count on making each only once

    @property
    def seq(self) -> int:
        return self.rows[-1][0]

    def samples(self, messages: int | None = None) -> list[Sample[Any]]:
        """Of the first so many, or of all."""
        samples: list[Sample[Any]] = []
        for row, plan in zip(self.rows[:messages], self.plans, strict=False):
            self._decode(row, plan, samples)
        for sample, data in zip(samples, self._data, strict=False):
            sample._data = data
        return samples

    def read(self) -> tuple[Messages, list[Any]] | None:
        """Also gives each sample's `data`. None unless all messages are alike, and all values fit."""
        rows, plans, first = self.rows, self.plans, self.plans[0]
        width, places = len(first.run.vids), first.places
        if places is None or not all(_are_alike(first, each) for each in {id(p): p for p in plans}.values()):
            return None
        bodies = (
            plan.dialect.decoder.decode(row[12], plan.shape) for row, plan in zip(rows, plans, strict=True)
        )
        _, numbers, stamps, values = zip(*bodies, strict=True)
        counts = [row[10] for row in rows]
        if {*map(type, numbers)} != {int} or [*map(len, values)] != [count * width for count in counts]:
            return None
        if max(counts) > 1:
            values = tuple(each[at : at + width] for each in values for at in range(0, len(each), width))
        if places != tuple(range(width)):
            values = tuple([each[place] for place in places] for each in values)
        build, data = first.reader.build, self._data
        try:
            for each in values:
                data.append(build(each))
        except MisfitError:
            return None
        return Messages(
            counts,
            [plan.machine for plan in plans],
            [row[0] for row in rows],
            [row[4] & MAYBE_REPEAT > 0 for row in rows],
            [row[3] for row in rows],
            [plan.run.before + number for plan, number in zip(plans, numbers, strict=True)],
            [*stamps],
            [plan.run.hundredths for plan in plans],
        ), data


def _are_alike(one: SamplePlan, other: SamplePlan) -> bool:
    same_places = (one.places, len(one.run.vids)) == (other.places, len(other.run.vids))
    return same_places and one.reader.builds_as(other.reader)
