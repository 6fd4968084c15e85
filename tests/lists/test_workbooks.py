import sys
import zipfile

import pytest
import xlsxwriter

from gemhost import AlarmEntry, EventEntry, Profile, VariableEntry
from gemhost._lists import workbook

from .kit import ENTRIES, save_workbook

VARIABLES = [
    [],
    [None, "OVEN-3000 host interface"],
    [],
    [None, "No.", "Variable name", "Unit", "SVID", "Data type", "Remarks"],
    [None, 1, " Zone1Temp ", "°C", 101.0, "F4", "Air temperature\nin zone 1"],
    [],
    [None, 2, "Index arm / speed", "mm/s", "0x66", "UINT2", "Set by the recipe, not measured"],
    [None, 3, "LotID", "-", "2004", "A[40]", "The lot in work"],
]


def test_a_messy_workbook_gives_the_clean_profile_and_names_what_it_leaves_out(folder):
    sheets = {
        "Cover": [["OVEN-3000"], ["Acme"]],
        "Revision history": [["SVID", "Description"], [101, "Renamed"]],
        "Sheet3": VARIABLES,
        "Contacts": [["No.", "Name"], [1, "Service"]],
        "Reports": [["RPTID", "Name", "VID"], [1, "Standard", 101]],
        "Empty": [],
    }
    assert folder.load(sheets, "vendor.xlsx") == Profile(entries=ENTRIES)
    assert [name for name in sheets if f"sheet {name!r}" in folder.warnings] == [
        "Cover",
        "Revision history",
        "Contacts",
        "Reports",
    ]


def test_a_sheets_name_says_what_it_lists(folder):
    sheets = {name: [["ID", "Name"], [1, name * 2]] for name in ("SVID", "CEID", "Alarm list")}
    sheets["Equipment Constants"] = [[20, "Speed", "F4", 0.125, 1.234, 1]]
    assert folder.load(sheets, "vendor.xlsx").entries == (
        VariableEntry(1, "SVIDSVID", "SV"),
        VariableEntry(20, "Speed", "EC", "F4", minimum=0.125, maximum=1.234, default=1.0),
        EventEntry(1, "CEIDCEID"),
        AlarmEntry(1, "Alarm listAlarm list"),
    )


def test_a_fault_names_the_sheet_and_the_row_as_the_spreadsheet_counts(folder):
    sheets = {"Vars": [*VARIABLES, [None, 4, "Heat", None, 1.001]]}
    assert folder.error(sheets, "v.xlsx").startswith("v.xlsx, sheet 'Vars', row 9: '1.001' is no ID")
    assert "last digits" in folder.error({"SVID": [["ID", "Name"], [12345678901234567890, "A"]]}, "v.xlsx")


def test_a_lone_sheet_goes_by_the_files_name_or_by_kind(folder):
    sheets = {"Sheet1": [[7, "Done"]]}
    assert (
        folder.load(sheets, "events.xlsx").events
        == folder.load(sheets, "x.xlsx", kind="CEID").events
        == {"Done": 7}
    )
    assert "x.xlsx, sheet 'Sheet1', row 1: nothing says" in folder.error(sheets, "x.xlsx")


def test_a_hidden_sheet_is_left_out(folder):
    path = save_workbook(
        folder.path / "v.xlsx", {"SVID": [[1, "New"]], "SVID 2": [[1, "Old"]]}, hidden=["SVID 2"]
    )
    assert Profile.load(path).variables == {"New": 1}
    assert "sheet 'SVID 2': it is left out, since it is hidden" in folder.warnings


def test_a_workbook_is_known_by_its_content(folder):
    data = folder.write("v.xlsx", {"CEID": [[7, "Done"]]}).read_bytes()
    assert folder.load(data, "v.csv").events == {"Done": 7}
    assert folder.load("CEID,Name\n7,Done\n", "v.xls").events == {"Done": 7}
    assert "cannot be read as a workbook" in folder.error(data[:-200], "v.xlsx")


def test_a_workbook_past_a_limit_is_refused(folder, monkeypatch):
    with xlsxwriter.Workbook(folder.path / "far.xlsx") as book:
        sheet = book.add_worksheet("SVID")
        sheet.write(0, 0, 1)
        sheet.write(1_048_575, 16_383, "x")
    assert "far.xlsx is too large" in folder.error((folder.path / "far.xlsx").read_bytes(), "far.xlsx")
    monkeypatch.setattr(workbook, "MOST_BYTES", 10_000)
    with zipfile.ZipFile(folder.path / "packed.xlsx", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/workbook.xml", " " * 10_001)
    assert "when it is unpacked" in folder.error((folder.path / "packed.xlsx").read_bytes(), "packed.xlsx")


def test_without_the_extra_the_error_names_it(folder, monkeypatch):
    monkeypatch.setitem(sys.modules, "python_calamine", None)
    with pytest.raises(ModuleNotFoundError, match='pip install "python-calamine'):
        folder.load({"CEID": [[7, "Done"]]}, "v.xlsx")


def test_formulas_that_were_never_calculated_are_named(folder):
    profile = folder.load({"SVID": [["SVID", "Name"], [1, "A"], ["=A2+1", '="B"']]}, "vendor.xlsx")
    assert profile.variables == {"A": 1}
    assert "formulas without a result" in folder.warnings
    assert "A3 in sheet1, B3 in sheet1" in folder.warnings
