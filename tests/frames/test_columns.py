import enum
import pickle
import weakref
from datetime import datetime
from typing import Annotated

import attrs
import pandas
import pytest

from gemhost import DataError, Vid, siplace, to_frame
from gemhost._gem.expected import Expected
from gemhost._gem.records import Alarm, Event, LinkChange, LinkState, Sample, TerminalMessage
from gemhost.secs2 import Message

from ..kit import MADE, Part, simulated
from .kit import NOON, Board, Pick, Side, Spot, boards, cells, event, kinds, reader_of, sample

# pandas 2 announces how pandas 3 treats empty parts.
pytestmark = pytest.mark.filterwarnings("ignore:The behavior of .* concatenation:FutureWarning")


class Source:
    def __init__(self, records=(), **expected):
        self._records, self._expected = records, Expected(**expected)

    def __iter__(self):
        return iter(self._records)

    def __aiter__(self): ...

    def drain(self): ...


def test_cells_keep_their_zone_and_their_instances_through_a_pickle():
    frame = pickle.loads(pickle.dumps(to_frame(boards())))
    assert str(frame.received_at.dt.tz) == "UTC"
    assert frame.picks[2] == [Pick(9, Side.TOP, Spot(3, 2.5), [30])]
    assert "'=1+1" in frame.to_csv()


@pytest.mark.parametrize(
    "values",
    [[2**53 + 1, 0.5], [2**64 - 1, None], [2**53 + 1, None], [-1, 2**63], [-1, 2**63, None], [2**70, None]],
)
def test_large_numbers_are_exact(values):
    assert cells(to_frame({"n": value} for value in values).n) == values


def test_flags_without_a_name_and_a_text_called_message_are_kept():
    bits = enum.IntFlag("bits", "A B")
    assert to_frame({"v": bits(n)} for n in (0, 3, 8)).v.tolist() == ["0", "A|B", "8"]
    assert to_frame([attrs.make_class("Note", ["message"])("hello")]).message[0] == "hello"


@attrs.frozen
class Owned:
    machine: Annotated[str, Vid(1)]


def test_a_field_called_machine_gives_way_only_to_a_column_of_that_name():
    one, other, named = (event(Owned, ["x"], machine=name) for name in ("sim://a", "sim://b", "c"))
    assert to_frame([one, one]).machine.tolist() == ["x", "x"]
    frame = to_frame([one, other, named])
    assert [*frame] == ["machine", "ceid", "name", "received_at", "data.machine"]
    assert frame.machine.tolist() == ["sim://a", "sim://b", "c"]
    assert frame["data.machine"].tolist() == ["x"] * 3


def test_explode_gives_a_row_for_each_element_and_one_for_an_empty_list():
    frame = to_frame(boards(), explode="picks")
    inner = ["picks.#", "picks.nozzle", "picks.side", "picks.spot.x", "picks.spot.y", "picks.leads"]
    assert [*frame][7:] == [*inner, "good", "made"]
    assert frame["count"].tolist() == [5, 5, 5, 6, 7]
    assert cells(frame["picks.#"]) == [0, 1, 2, None, 0]
    assert cells(frame["picks.nozzle"]) == [7, None, 8, None, 9]
    assert cells(frame["picks.side"]) == ["TOP", None, "BOTTOM", None, "TOP"]
    assert frame.index.tolist() == [0, 1, 2, 3, 4]


@pytest.mark.parametrize("explode", ["picks.leads", ["picks", "picks.leads"]])
def test_explode_follows_a_path_through_lists(explode):
    frame = to_frame(boards(), explode=explode)
    assert cells(frame["picks.#"]) == [0, 0, 1, 2, None, 0]
    assert cells(frame["picks.leads.#"]) == [0, 1, None, None, None, 0]
    assert cells(frame["picks.leads"]) == [10, 20, None, None, None, 30]


def test_explode_takes_lists_of_lists_dicts_and_arrays_of_one():
    grid = to_frame([{"g": [[1, 2], [3]]}], explode=["g", "g"])
    assert grid.to_dict("list") == {"g.#": [0, 0, 1], "g.##": [0, 1, 0], "g": [1, 2, 3]}
    keyed = to_frame([siplace.TraceSingleCircuit({"A": [4], "B": []})], explode="references")
    assert keyed.to_dict("list") == {"references.#": ["A", "B"], "references": [[4], []]}
    untyped = [event([9], [value]) for value in (5, [6, 7], [])]
    assert cells(to_frame(untyped, explode="9")["9"]) == [5, 6, 7, None]
    assert cells(to_frame(untyped[:1], explode="9")["9.#"]) == [0]


@pytest.mark.parametrize(
    ("explode", "words"),
    [
        ("pick", "'pick' is not a list in these records; choose from 'picks'"),
        ("count", "'count' is not a list in these records; choose from 'picks'"),
        ("picks.lead", "not a list in the elements of 'picks'; choose from 'picks.leads'"),
        (["picks", "raw"], "'raw' is not inside 'picks'; make a frame for each"),
        (5, "name of a column as text"),
    ],
)
@pytest.mark.parametrize("count", [0, 3])
def test_a_wrong_list_is_refused_with_the_right_ones(explode, words, count):
    with pytest.raises(DataError, match=words):
        to_frame(boards()[:count], report=None if count else Board, explode=explode)


@pytest.mark.parametrize("explode", [None, "picks", "picks.leads"])
@pytest.mark.parametrize("report", [None, Board])
def test_an_empty_frame_has_the_columns_and_dtypes_of_every_later_one(explode, report):
    frame = empty = to_frame([], report=Board, explode=explode)
    assert len(empty) == 0
    for board in boards():
        later = to_frame([board], report=report, explode=explode)
        frame = pandas.concat([frame, later], ignore_index=True)
        assert kinds(frame) == kinds(later) == kinds(empty)
    pandas.testing.assert_frame_equal(frame, to_frame(boards(), report=Board, explode=explode))


def test_columns_of_a_list_of_ids_take_the_dtypes_of_the_first_rows():
    report = [1, 2, 3, 4, siplace.Variable.TRANSPORTWIDTH]
    empty, later = to_frame([], report=report), to_frame([event(report, [1, 0.5, "x", True, 2**64 - 1])])
    assert [*empty] == ["ceid", "name", "received_at", "1", "2", "3", "4", "TRANSPORTWIDTH"]
    pandas.testing.assert_frame_equal(pandas.concat([empty, later], ignore_index=True), later)


@pytest.mark.parametrize(
    ("batches", "dtype"),
    [
        ([[1], [2**64 - 1]], "uint64"),
        ([[1, None], [2**64 - 1]], "UInt64"),
        ([[2**53 + 1], [0.5]], "object"),
        ([[2**53 + 1], [None]], "Int64"),
        ([[None], [True]], "boolean"),
        ([[1], ["x"]], "object"),
    ],
)
def test_concat_changes_no_value(batches, dtype):
    joined = pandas.concat(to_frame({"v": value} for value in batch) for batch in batches).v
    assert (cells(joined), str(joined.dtype)) == ([value for batch in batches for value in batch], dtype)


def test_concat_keeps_a_large_number_beside_a_part_that_lacks_its_column():
    joined = pandas.concat([to_frame([{"v": 2**53 + 1, "w": 0}]), to_frame([{"w": 1}])])
    assert cells(joined.v) == [2**53 + 1, None]
    assert pandas.concat([to_frame([{"v": 1}]), to_frame([{"w": 2}])], axis=1).values.tolist() == [[1, 2]]


def test_a_report_gives_its_columns_to_events_that_do_not_fit():
    frame = to_frame([Event(100, "Made", {}, NOON, {}, reader_of(Part), None, None)], report=Part)
    assert [*frame] == ["ceid", "name", "received_at", "count", "text", "error"]
    assert (str(frame["count"].dtype), cells(frame["count"])) == ("Int64", [None])


def test_a_wrong_report_is_refused():
    with pytest.raises(DataError, match="report=Part is not what these records hold, which is Board"):
        to_frame(boards(), report=Part)
    with pytest.raises(DataError, match=r"list of IDs such as \['Heat'\]"):
        to_frame([], report="Heat")


def test_a_class_without_vids_stands_for_its_own_instances():
    assert kinds(to_frame([], report=Spot)) == kinds(to_frame([Spot(1, 2.0)]))


@attrs.frozen
class Gap:
    lost: int
    at: datetime


@pytest.mark.parametrize("more", [{}, {"machine": "a"}, {"seq": 4}, {"machine": "a", "seq": 4}])
def test_an_empty_source_has_the_columns_of_its_records(more):
    alarm = Alarm(7, True, 2, "Jam", datetime(2026, 3, 2), 1, NOON, Message(5, 1), **more)
    for record, kind, report in [
        (boards(**more)[0], Event, Board),
        (sample(Part, [1, "x"], **more), Sample, Part),
        (alarm, Alarm, None),
        (TerminalMessage(0, "hi", NOON, **more), TerminalMessage, None),
        (LinkChange(LinkState.DOWN, "lost", NOON, **more), LinkChange, None),
        (Gap(3, NOON), Gap, None),
    ]:
        expected = {
            "kind": kind,
            "report": report,
            "shows_machine": bool(more),
            "has_seq": "seq" in more,
        }
        empty, full = to_frame(Source(**expected)), to_frame(Source([record], **expected))
        assert (len(empty), len(full), kinds(empty)) == (0, 1, kinds(full))
        assert [*empty] == [*to_frame([record])]


def test_a_source_is_read_without_keeping_its_records():
    alive = weakref.WeakSet()

    def gaps():
        for lost in range(50):
            alive.add(gap := Gap(lost, NOON))
            assert len(alive) <= 3
            yield gap

    assert to_frame(Source(gaps(), kind=Gap)).lost.tolist() == [*range(50)]


async def test_what_has_no_end_is_refused(clock):
    with pytest.raises(DataError, match=r"no end.*\.drain\(\) or \.take\(n\)"):
        to_frame(Source(kind=Event, is_endless=True))
    async with simulated() as (host, _), host.events(MADE) as events:
        with pytest.raises(DataError, match=r"\.drain\(\)"):
            to_frame(events)
