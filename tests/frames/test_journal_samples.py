"""A journal's samples become columns by the page. The frame must be the one that they make one by one."""

import enum
import itertools
import random
from datetime import datetime, timedelta
from typing import Annotated, Any, NamedTuple, NotRequired, TypedDict

import attrs
import pandas
import pydantic
import pytest

import gemhost
from gemhost import Journal, Vid
from gemhost._frames.rows import Table
from gemhost._journal import cursor, reader

from ..journal import traced
from ..wire import a, b, boolean, f4, f8, i1, ls, u1, u4, u8


class Mode(enum.IntEnum):
    IDLE = 0
    RUN = 1


@attrs.frozen
class Point:
    x: float
    y: float


@attrs.frozen
class Usual:
    count: Annotated[int, Vid(1)]
    time: Annotated[float, Vid(2)]
    is_on: Annotated[bool, Vid(3)]
    step: Annotated[str, Vid(4)]
    mode: Annotated[Mode, Vid(5)]
    since: Annotated[datetime, Vid(6)]
    place: Annotated[list[float], Vid(7)]


@attrs.frozen
class Some:
    heat: Annotated[float | None, Vid(2)]
    machine: Annotated[int | None, Vid(1)] = attrs.field(
        validator=attrs.validators.not_(attrs.validators.in_([13]))
    )
    again: Annotated[Any, Vid(2)]


class One(NamedTuple):
    count: Annotated[float, Vid(1)]


class Keys(TypedDict):
    count: NotRequired[Annotated[int, Vid(1)]]
    heat: NotRequired[Annotated[float, Vid(2)]]


class Model(pydantic.BaseModel):
    is_on: Annotated[bool, Vid(3)]
    heat: Annotated[float, Vid(2)]

    @pydantic.computed_field
    def double(self) -> float:
        return 2 * self.heat


@attrs.frozen
class Nested:
    count: Annotated[int, Vid(1)]
    place: Annotated[Point, Vid(7)]


REPORTS = [None, [2, 1], Usual, Some, One, Keys, Model, Nested]
ODD_VALUES = [
    u4(),
    ls(),
    a(),
    a("7"),
    a(b"\xe9"),
    f8(float("nan")),
    u8(2**64 - 1),
    i1(-1),
    b(1),
    u1(1, 2),
    u1(13),
]
ODD_STAMPS = ["", "2026010100006000", "2026023000000000", "9999123123595999", "0001010100000000", "x" * 16]
STAMPS = [
    lambda time: f"{time:%Y%m%d%H%M%S%f}"[:16],
    lambda time: f"{time:%Y%m%d%H%M%S}",
    lambda time: f"{time:%y%m%d%H%M%S}",
    lambda time: time.isoformat(),
    lambda time: time.isoformat() + "Z",
    lambda time: time.isoformat() + "+01:00",
]


def messages(seed):
    """Up to seed 5 all is well, in each spelling of a time. Then ever more is odd."""
    chance, oddness = random.Random(seed), 0.001 * max(seed - 5, 0)
    runs = {"A": traced.run_of(range(1, 8)), "B": traced.run_of(range(1, 8), before=1000)}
    numbers, size = dict.fromkeys("ABC", 0), 1 + 2 * (seed % 2)
    for count in range(60):
        name = chance.choice("AB")
        if chance.random() < 5 * oddness:
            name, runs["C"] = "C", traced.run_of([*range(2, 8), 1])
        numbers[name] += size
        stamp = STAMPS[seed % 6](datetime(2025, 12, 31, 23, 58) + timedelta(seconds=3.37 * count))
        values = []
        for _ in range(size):
            step, since = a("s" * chance.randrange(4)), a("20260101080000")
            numeric = u4(chance.randrange(20, 99)), f4(chance.random()), boolean(chance.random() < 0.5)
            values += [*numeric, step, u1(chance.randrange(2)), since, ls(f4(1), f4(count))]
        values = [chance.choice(ODD_VALUES) if chance.random() < oddness else value for value in values]
        stamp = chance.choice(ODD_STAMPS) if chance.random() < 10 * oddness else stamp
        is_short = chance.random() < 2 * oddness
        yield name, runs[name], traced.s6f1(numbers[name], stamp, values[is_short:]), 1 if is_short else size


@pytest.fixture
def pages(monkeypatch):
    """Whether each page went at once."""
    outcomes, add = [], Table._add_at_once
    monkeypatch.setattr(cursor, "_ROWS", 10)
    monkeypatch.setattr(Table, "_add_at_once", lambda *given: outcomes.append(add(*given)) or outcomes[-1])
    return outcomes


def same(journal, report, explode=None, **filters):
    frame = gemhost.to_frame(journal.samples(report, **filters), explode=explode)
    one_by_one = gemhost.to_frame([*journal.samples(report, **filters)], report=report, explode=explode)
    pandas.testing.assert_frame_equal(frame, one_by_one, check_exact=True)
    for name in frame.select_dtypes(object, exclude="string"):
        assert [*map(repr, frame[name])] == [*map(repr, one_by_one[name])]
    return frame


@pytest.mark.parametrize("seed", range(14))
def test_the_frame_is_the_same(tmp_path, pages, seed):
    traced.write(tmp_path / "j.db", messages(seed))
    for report in REPORTS:
        pages.clear()
        same(Journal(tmp_path / "j.db"), report)
        assert seed > 5 or pages == [report is not Nested] * 5


def test_filters_and_explode_work_as_ever(tmp_path, pages):
    traced.write(tmp_path / "j.db", messages(1))
    journal = Journal(tmp_path / "j.db")
    assert same(journal, Usual, after=1).seq[0] == 2  # within the first group
    assert {*same(journal, Usual, machine="B").machine} == {"B"}
    assert len(same(journal, Usual, until=traced.START + timedelta(milliseconds=45))) == 3 * 45
    assert len(same(journal, Usual, explode="place")) == 2 * 3 * 60
    assert pages and all(pages)


def test_a_reader_goes_on_from_where_it_is_and_a_name_is_confirmed(tmp_path, pages):
    traced.write(tmp_path / "j.db", messages(1))
    journal = Journal(tmp_path / "j.db")
    samples, seqs = journal.samples(Usual), [sample.seq for sample in journal.samples()]
    assert len(samples.take(40)) == 40
    assert [*gemhost.to_frame(samples).seq] == seqs[40:]
    assert [*gemhost.to_frame(journal.samples(Usual, resume="lab")).seq] == seqs
    assert journal.samples(Usual, resume="lab").drain() == []


def test_an_interrupt_leaves_the_reader_with_samples(tmp_path, pages, monkeypatch):
    traced.write(tmp_path / "j.db", messages(0))
    samples, fetch = Journal(tmp_path / "j.db").samples(Usual), reader._Run.fetch

    def interrupted(run):
        is_second = run.position > 0
        fetch(run)
        if is_second:
            raise KeyboardInterrupt

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(reader._Run, "fetch", interrupted)
        gemhost.to_frame(samples)
    assert [sample.seq for sample in samples] == [*range(21, 120, 2)]


@pytest.mark.parametrize("odd", ODD_STAMPS)
def test_one_odd_stamp_among_good_ones(tmp_path, pages, odd):
    run, stamps = traced.run_of([1]), [*["2026010100005900"] * 25, odd]
    traced.write(tmp_path / "j.db", (("A", run, traced.s6f1(1, stamp, [u1(1)]), 1) for stamp in stamps))
    assert same(Journal(tmp_path / "j.db"), None).time[24] == datetime(2026, 1, 1, 0, 0, 59)


@pytest.mark.parametrize("kind", [list[float], Point])
def test_each_instance_is_made_once(tmp_path, pages, kind):
    @attrs.frozen
    class Numbered:
        place: Annotated[kind, Vid(7)]
        row: int = attrs.field(init=False, factory=itertools.count().__next__)

    traced.write(tmp_path / "j.db", messages(1))
    assert [*gemhost.to_frame(Journal(tmp_path / "j.db").samples(Numbered)).row] == [*range(180)]
