import csv
import io
import json
import math
import re
import sys
import zipfile
from datetime import UTC, datetime, timedelta, timezone
from decimal import Decimal

import openpyxl
import pandas
import pyarrow.parquet
import pytest
from python_calamine import CalamineWorkbook

from gemhost import DataError, siplace, to_frame
from gemhost.secs2 import U4, A, L
from gemhost.secs2._text import ReadText

from .kit import FIRST_PICKS, NOON, Board, Side, Spot, boards, cells, kinds

ENGINES = pytest.mark.parametrize("engine", ["openpyxl", "xlsxwriter"])
FORMULAS = ["=1+1", "=", "=A1 ", "+A1", "-A1", "@SUM(A1)", "\t=1", " =1", "'=1", "''-2", "-1+1"]
TEXTS = [
    *FORMULAS,
    *("{=1}", "#N/A", "#DIV/0!", "00123", "1E5", "TRUE", "mailto:a", "<r>&</r>", " x ", "Tür 基板 😀"),
    *("a\0b", "\x1b[0m", "a\rb", "a\r\nb", "=\x01", "_x0041_", "x" * 32_767, "\x01" * 6000),
]


def of(*values):
    return to_frame({"v": value} for value in values)


def stored(frame):
    return pyarrow.parquet.read_table(io.BytesIO(frame.to_parquet())).to_pydict()


def sheet_rows(path, name="Sheet1"):
    return CalamineWorkbook.from_path(str(path)).get_sheet_by_name(name).to_python()


def cell_types(path):
    with zipfile.ZipFile(path) as book:
        xml = book.read("xl/worksheets/sheet1.xml").decode()
    assert not re.search("<f[ >]|<hyperlink", xml)
    return set(re.findall(r'<c [^>]*t="(\w+)"[^>/]*>', xml))


@pytest.mark.parametrize("explode", [None, "picks"])
def test_parquet_gives_the_frame_back(explode, tmp_path):
    frame = to_frame(boards(), explode=explode)
    frame.to_parquet(tmp_path / "day.parquet")
    back, lists = pandas.read_parquet(tmp_path / "day.parquet"), "picks.leads" if explode else "picks"
    pandas.testing.assert_frame_equal(frame.drop(columns=lists), back.drop(columns=lists))
    assert stored(frame)[lists][0] == ([10, 20] if explode else FIRST_PICKS)
    assert stored(to_frame(back)) == stored(frame)


@pytest.mark.parametrize(
    ("values", "expected"),
    [
        ([[], []], None),
        ([[[1], []], None, []], None),
        ([[2**64 - 1, 1], []], None),
        ([2**64 - 1, None], None),
        ([[b"\0"], [b""]], None),
        ([[NOON], []], None),
        ([[math.inf, -math.inf, None]], None),
        ([Decimal("1.10"), None], None),
        (["a\0b", "00123", ""], None),
        ([[ReadText("Tür", b"T\xfcr")]], [["Tür"]]),
        ([(Side.TOP, Side.BOTTOM)], [["TOP", "BOTTOM"]]),
        ([U4(1), A("x")], ["<U4 1>", '<A "x">']),
        ([L(U4(1))], [str(L(U4(1)))]),
        ([NOON, NOON.astimezone(timezone(timedelta(hours=2)))], [NOON, NOON]),
        ([5, "5", [], True, b"\xff", None], ["5", '"5"', "[]", "true", '"ff"', None]),
        ([1, True], ["1", "true"]),
        ([math.nan, "x", 0.5], ['"NaN"', '"x"', "0.5"]),
        ([-1, 2**63], ["-1", str(2**63)]),
        ([2**53 + 1, 0.5], [str(2**53 + 1), "0.5"]),
        ([[2**53 + 1, None]], [f"[{2**53 + 1}, null]"]),
        ([["a", 1]], ['["a", 1]']),
        ([{1: siplace.GantryInfo(1, 2, 3)}], ['{"1": {"picked_up": 1, "placed": 2, "left_to_place": 3}}']),
        ([NOON, datetime(2026, 1, 1)], [f'"{NOON.isoformat()}"', '"2026-01-01T00:00:00"']),
        ([json.loads("[" * 60 + "]" * 60)], ["[" * 60 + "]" * 60]),
    ],
)
def test_parquet_holds_a_column_in_its_own_type_or_else_as_json(values, expected):
    assert stored(of(*values))["v"] == (expected or values)
    assert len(pandas.read_parquet(io.BytesIO(of(*values).to_parquet()))) == len(values)


def test_whole_numbers_beside_an_idle_segment_are_stored_as_such():
    assert type(stored(to_frame(boards()))["picks"][0][0]["nozzle"]) is int


def test_parquet_keeps_nan_and_large_numbers_inside_lists():
    frame = of([Spot(2**53 + 1, math.nan)], None, [])
    assert math.isnan(stored(frame)["v"][0][0]["y"])
    assert int(pandas.read_parquet(io.BytesIO(frame.to_parquet())).v[0][0]["x"]) == 2**53 + 1


@pytest.mark.parametrize(
    "derive",
    [
        lambda frame: frame[::2],
        lambda frame: frame[frame.good],
        lambda frame: pandas.concat([frame, frame]),
        lambda frame: pandas.concat([frame, to_frame([{"other": 1}])]),
        lambda frame: frame.set_index("received_at"),
        lambda frame: frame.set_index(["received_at", "side", "raw"]),
        lambda frame: frame.merge(frame[["count", "good"]], on="count").sort_values("count"),
    ],
)
def test_frames_made_from_one_write_too_and_stay_as_they_are(derive, tmp_path):
    frame = derive(to_frame(boards()))
    before = frame.copy()
    frame.to_csv(tmp_path / "a.csv")
    frame.to_excel(tmp_path / "a.xlsx")
    assert stored(frame)["picks"][0] == FIRST_PICKS
    for back in (
        pandas.read_csv(tmp_path / "a.csv"),
        pandas.read_excel(tmp_path / "a.xlsx", engine="openpyxl"),
    ):
        assert (len(back), json.loads(back.picks[0])) == (len(frame), FIRST_PICKS)
    pandas.testing.assert_frame_equal(frame, before)


def test_text_remembers_its_bytes_in_a_cell_and_is_saved_as_text():
    frame = to_frame([{"read": ReadText("Tür", b"T\xfcr"), "plain": "x"}])
    assert (frame.read[0].data, frame.read.dtype) == (b"T\xfcr", frame.plain.dtype)
    assert (stored(frame)["read"], frame.to_csv(index=False).split()[1]) == (["Tür"], "Tür,x")


def test_an_empty_frame_is_written_with_its_columns(tmp_path):
    frame = to_frame([], report=Board)
    frame.to_excel(tmp_path / "a.xlsx", index=False)
    assert sheet_rows(tmp_path / "a.xlsx") == [[*frame]] == [frame.to_csv(index=False).strip().split(",")]
    assert kinds(pandas.read_parquet(io.BytesIO(frame.to_parquet())))[:5] == kinds(frame)[:5]


@pytest.mark.parametrize("options", [{}, {"index": False, "sep": ";", "na_rep": "-", "float_format": "%.1f"}])
def test_csv_of_ordinary_values_is_that_of_pandas(options):
    texts = ["-5", "+1.5e3", "-", "a=b", "'quoted'", 'a,"b"\n', "", None]
    rows = [
        {
            "t": text,
            "n": -n or None,
            "f": -n / 3,
            "at": NOON,
            "e": Side.TOP,
            "any": [-1, "x", 0.25, None][n % 4],
        }
        for n, text in enumerate(texts)
    ]
    assert to_frame(rows).to_csv(**options) == pandas.DataFrame(to_frame(rows)).to_csv(**options)


def test_csv_marks_formulas_so_that_the_mark_can_be_taken_off(tmp_path):
    of(*TEXTS).to_csv(tmp_path / "a.csv", index=False)
    back = pandas.read_csv(tmp_path / "a.csv", dtype=str, keep_default_na=False, engine="python").v
    assert back.tolist() == [f"'{text}" if text in (*FORMULAS, "=\x01") else text for text in TEXTS]
    assert back.str.replace(r"^'('*\s*[-=+@])", r"\1", regex=True).tolist() == TEXTS
    assert of("=1").to_csv(index=False, escape_formulas=False).split() == ["v", "=1"]


def test_csv_marks_labels_and_categories_too():
    frame = to_frame([{"=i": "=1", "=a": "=2", "b": 3}]).astype({"=a": "category"}).set_index("=i")
    assert [*csv.reader(frame.to_csv(columns=["=a"]).split())] == [["'=i", "'=a"], ["'=1", "'=2"]]
    assert frame.to_csv(header=["=x", "y"], index_label="=z").split()[0] == "'=z,'=x,y"
    assert frame.index.name == "=i"


@ENGINES
def test_excel_gives_the_values_back(engine, tmp_path):
    frame = to_frame(boards())
    frame.to_excel(tmp_path / "a.xlsx", engine=engine, index=False)
    back = pandas.read_excel(tmp_path / "a.xlsx", engine="openpyxl", dtype={"data.name": str, "raw": str})
    assert back.received_at.dt.tz_localize(UTC).tolist() == frame.received_at.tolist()
    for name in ("ceid", "data.name", "count", "side", "good", "made"):
        assert cells(back[name]) == cells(frame[name])
    assert (back.raw[0], json.loads(back.picks[0]), back.picks[1]) == ("00ff", FIRST_PICKS, "[]")
    assert "UTC" in openpyxl.load_workbook(tmp_path / "a.xlsx").active["C2"].number_format


@ENGINES
def test_excel_text_is_a_text_cell_with_the_same_text(engine, tmp_path):
    of(*TEXTS).to_excel(tmp_path / "a.xlsx", engine=engine, index=False)
    assert [row[0] for row in sheet_rows(tmp_path / "a.xlsx")[1:]] == TEXTS
    assert cell_types(tmp_path / "a.xlsx") <= {"s", "inlineStr"}


@ENGINES
def test_excel_labels_are_text_too(engine, tmp_path):
    frame = to_frame({"=i": "=1", "=j": j, "=a": "#N/A"} for j in ("=2", "=3")).set_index(["=i", "=j"])
    frame.to_excel(tmp_path / "a.xlsx", engine=engine)
    assert sheet_rows(tmp_path / "a.xlsx") == [["=i", "=j", "=a"], ["=1", "=2", "#N/A"], ["", "=3", "#N/A"]]
    frame.T.to_excel(tmp_path / "b.xlsx", engine=engine)
    frame.to_excel(tmp_path / "c.xlsx", engine=engine, header=["=x"], index_label=["=y", "=z"])
    assert sheet_rows(tmp_path / "c.xlsx")[0] == ["=y", "=z", "=x"]
    for name in "abc":
        assert cell_types(tmp_path / f"{name}.xlsx") <= {"s", "inlineStr"}


@ENGINES
def test_a_shared_writer_keeps_the_formulas_of_its_user(engine, tmp_path):
    with pandas.ExcelWriter(tmp_path / "a.xlsx", engine=engine) as writer:
        of("=1+1").to_excel(writer, sheet_name="Day", index=False, startrow=1)
        pandas.DataFrame({"sum": ["=2+2"]}).to_excel(writer, sheet_name="Own", index=False)
    book = openpyxl.load_workbook(tmp_path / "a.xlsx")
    assert (book["Day"]["A3"].value, book["Day"]["A3"].data_type) == ("=1+1", "s")
    assert book["Own"]["A2"].data_type == "f"


def test_a_sheet_can_be_added_to_a_workbook(tmp_path):
    of("=1").to_excel(tmp_path / "a.xlsx", index=False)
    with pandas.ExcelWriter(tmp_path / "a.xlsx", mode="a", engine="openpyxl") as writer:
        of("=2").to_excel(writer, sheet_name="More", index=False)
    assert sheet_rows(tmp_path / "a.xlsx", "More") == [["v"], ["=2"]]
    assert sheet_rows(tmp_path / "a.xlsx") == [["v"], ["=1"]]


@ENGINES
def test_what_a_number_cell_would_change_is_text(engine, tmp_path):
    east = NOON.astimezone(timezone(timedelta(hours=9)))
    values = [10**15 - 1, 2**53 + 1, 2**64 - 1, -math.inf, datetime(1, 1, 1), east]
    of(*values).to_excel(tmp_path / "a.xlsx", engine=engine, index=False)
    assert [row[0] for row in sheet_rows(tmp_path / "a.xlsx")[1:]] == [
        *(10**15 - 1, str(2**53 + 1), str(2**64 - 1), "-inf", "0001-01-01T00:00:00"),
        NOON.replace(tzinfo=None),
    ]


@pytest.mark.parametrize(
    ("frame", "options", "words"),
    [
        (lambda: of("", "x" * 32_768), {}, "column 'v' has 32,768 characters at position 1"),
        (lambda: of("😀" * 20_000), {}, "40,000 characters"),
        (lambda: of("\udc80"), {}, "not valid Unicode"),
        (lambda: of([0] * 20_000), {}, "explode it"),
        (lambda: of(1).reindex(range(1_048_576)), {}, "needs 1,048,577 rows"),
        (lambda: of(1), {"startcol": 16_383}, "needs 16,385 columns"),
    ],
)
def test_what_a_sheet_cannot_hold_is_refused_and_the_old_file_stays(frame, options, words, tmp_path):
    (path := tmp_path / "a.xlsx").write_text("yesterday")
    with pytest.raises(DataError, match=words):
        frame().to_excel(path, **options)
    assert path.read_text() == "yesterday"


def test_a_missing_writer_names_the_extra(monkeypatch, tmp_path):
    frame = of(1)
    for name in [*(name for name in sys.modules if name.startswith("openpyxl")), "xlsxwriter", "pyarrow"]:
        monkeypatch.setitem(sys.modules, name, None)
    with pytest.raises(ImportError, match='pyarrow. is missing.* pip install .*"pyarrow'):
        frame.to_parquet(tmp_path / "a.parquet")
    with pytest.raises(ImportError, match='openpyxl. is missing.* pip install .*"openpyxl'):
        frame.to_excel(tmp_path / "a.xlsx", engine="openpyxl")
