"""CSV and its relatives, as people save them."""

import csv
import io

import pytest
from hypothesis import given
from hypothesis import strategies as st

from gemhost import AlarmEntry, DataError, EventEntry, Profile, VariableEntry
from gemhost._lists import delimited, load

from .kit import CLEAN, ENTRIES

ROWS = [*csv.reader(io.StringIO(CLEAN))]


def saved(rows, **dialect):
    csv.writer(text := io.StringIO(), **dialect).writerows(rows)
    return text.getvalue()


def with_ids(*ids):
    return saved([ROWS[0], *([each, *row[1:]] for each, row in zip(ids, ROWS[1:], strict=True))])


SAME = {
    "clean": CLEAN,
    "CRLF": CLEAN.replace("\n", "\r\n"),
    "CR": CLEAN.replace("\n", "\r"),
    "a title": "OVEN-3000 host interface\nMade by Acme, Inc.\n\n" + CLEAN,
    "no header": saved(ROWS[1:]),
    "a title and no header": "OVEN-3000\n" + saved(ROWS[1:]),
    "other names": CLEAN.replace(
        "SVID,Name,Format,Units,Description", "ID,Variable Name,Data Type,Unit(s),Comment"
    ),
    "German": CLEAN.replace(
        "SVID,Name,Format,Units,Description", "Nr.,Bezeichnung,Datentyp,Einheit,Beschreibung"
    ),
    "Chinese": CLEAN.replace("SVID,Name,Format,Units,Description", "编号,名称,数据类型,单位,描述"),
    "another order": saved(row[::-1] for row in ROWS),
    "another order of rows": saved([ROWS[0], *ROWS[:0:-1]]),
    "row numbers": saved([number or "No.", *row] for number, row in enumerate(ROWS)),
    "an index from pandas": saved(
        ["" if number < 0 else number, *row] for number, row in enumerate(ROWS, -1)
    ),
    "empty columns": saved(["", *row, "", ""] for row in ROWS),
    "semicolons": saved(ROWS, delimiter=";"),
    "Excel's sep line": "sep=;\r\n" + saved(ROWS, delimiter=";"),
    "tabs": saved(ROWS, delimiter="\t"),
    "all quoted": saved(ROWS, quoting=csv.QUOTE_ALL),
    "Markdown": "\n".join(f"| {' | '.join(row)} |" for row in [ROWS[0], ["---"] * 5, *ROWS[1:]]),
    "empty rows": "\n,,,,\n" + CLEAN.replace("\n", "\n\n,,,,\n \t\n"),
    "stray blanks": saved([f" {cell}\t\xa0" for cell in row] for row in ROWS),
    "a repeated header and row": saved([*ROWS[:3], ROWS[0], *ROWS[2:]]),
    "a line break in a cell": CLEAN.replace("recipe, not", "recipe,\r\nnot"),
    "floats": with_ids("101.0", "102.00", "2004.0"),
    "hexadecimal": with_ids("0x65", "0X66", "7D4h"),
    "a hex column": with_ids("65", "66", "7D4").replace("SVID", "SVID (hex)"),
    "thousands": with_ids("101", "102", "2,004"),
    "kept as text": with_ids("'101", '="102"', "0002004"),
    "full width": with_ids("１０１", "102", "2.004E+03"),
    "UTF-8 with a mark": CLEAN.encode("utf-8-sig"),
    "UTF-16": saved(ROWS, delimiter="\t").encode("utf-16"),
    "UTF-16 without a mark": CLEAN.encode("utf-16-be"),
}


@pytest.mark.parametrize("form", SAME)
def test_a_file_as_people_save_it_gives_the_clean_profile(form, folder):
    assert folder.load(SAME[form], "oven_SVID.csv") == Profile(entries=ENTRIES)
    assert folder.warnings == ""


def test_a_legacy_code_page_is_read_with_a_warning_that_names_the_option(folder):
    assert folder.load(CLEAN.encode("cp1252")).entries == ENTRIES
    assert "list.csv: it is not UTF-8" in folder.warnings
    assert "encoding=" in folder.warnings


def test_a_given_encoding_is_used_or_refused_with_its_row(folder):
    data = "SVID,Name\n1,温度\n".encode("gbk")
    assert folder.load(data, encoding="gbk").variables == {"温度": 1}
    assert folder.warnings == ""
    assert folder.error(data, encoding="ascii").startswith("list.csv, row 2: this is not ascii")
    assert "klingon" in folder.error(data, encoding="klingon")


@pytest.mark.parametrize(
    ("name", "text", "entries"),
    [
        ("SVID.txt", "2004\tSV_ALARM_ID\tU2\n", [VariableEntry(2004, "SV_ALARM_ID", "SV", "U2")]),
        ("OvenCEIDList.txt", "7\tLot start\n", [EventEntry(7, "Lot start")]),
        (
            "alarms.txt",
            "4000, Door open [X01]\t,6\n4001,Jam ,\t2\n",
            [AlarmEntry(4000, "Door open [X01]", category=6), AlarmEntry(4001, "Jam", category=2)],
        ),
        ("x.csv", "SVID,Name\n12,Index arm / speed\n", [VariableEntry(12, "Index arm / speed", "SV")]),
        ("x.csv", "CEID,Description\n7,Lot start\n", [EventEntry(7, "Lot start")]),
        ("x.csv", 'CEID,Name,DVIDs\n7,Start,"1, 2"\n', [EventEntry(7, "Start", vids=[1, 2])]),
        ("x.csv", "ALCD,ALID,ALTX,Set CEID\n0x86,9,Jam,1009\n", [AlarmEntry(9, "Jam", category=6)]),
        ("alarms.csv", "ID,Text,CEID\n9,Jam,1009\n", [AlarmEntry(9, "Jam")]),
        ("x.csv", "ALID,Name,Text\n9,AL_JAM,Jam\n", [AlarmEntry(9, "AL_JAM", text="Jam")]),
        (
            "x.csv",
            "VID,Name,Type,Format\n1,A,SV,U1\n2,B,DVVAL,U2\n3,C,EC,U4\n",
            [
                VariableEntry(1, "A", "SV", "U1"),
                VariableEntry(2, "B", "DV", "U2"),
                VariableEntry(3, "C", "EC", "U4"),
            ],
        ),
        (
            "x.csv",
            "ECID;Name;Format;Min;Max;Default\n20;Speed;F4;0,5;1.000;12\n",
            [VariableEntry(20, "Speed", "EC", "F4", minimum=0.5, maximum=1000.0, default=12.0)],
        ),
        (
            "ecid.csv",
            "20,Speed,U2,1,100,50,%\n",
            [VariableEntry(20, "Speed", "EC", "U2", minimum=1, maximum=100, default=50, units="%")],
        ),
        (
            "x.csv",
            "SVID,Name,Range\n1,Heat,-40..120\n",
            [VariableEntry(1, "Heat", "SV", minimum=-40, maximum=120)],
        ),
        (
            "x.csv",
            "SVID,Name\n1,Heat\nCEID,Name\n1,Done\n",
            [VariableEntry(1, "Heat", "SV"), EventEntry(1, "Done")],
        ),
        (
            "x.csv",
            "SVID,Name,,CEID,Name\n1,Heat,,1,Done\n",
            [VariableEntry(1, "Heat", "SV"), EventEntry(1, "Done")],
        ),
        ("x.csv", "Events\n1,Done\n\nAlarms\n1,Jam\n", [EventEntry(1, "Done"), AlarmEntry(1, "Jam")]),
        ("events.csv", "SVID,Name\n1,Heat\n", [VariableEntry(1, "Heat", "SV")]),
        (
            "x.txt",
            "SVID\tName\t\t\tFormat\n101\tT\t\t\tU2\n102\tLongName\tF4\n",
            [VariableEntry(101, "T", "SV", "U2"), VariableEntry(102, "LongName", "SV", "F4")],
        ),
        (
            "svid.txt",
            "1\tHeat\tF4\t\tOf the air\n2\tWidth\tF4\tmm\n",
            [
                VariableEntry(1, "Heat", "SV", "F4", description="Of the air"),
                VariableEntry(2, "Width", "SV", "F4", units="mm"),
            ],
        ),
        (
            "x.csv",
            "SVID,Name\n1,Heat\nAlarms\nALID,Text\n1,Jam\n",
            [VariableEntry(1, "Heat", "SV"), AlarmEntry(1, "Jam")],
        ),
        (
            "x.csv",
            "SVID,Name,Type,Length\n1,X,int,2\n2,Y,float,8\n",
            [VariableEntry(1, "X", "SV", "I2"), VariableEntry(2, "Y", "SV", "F8")],
        ),
        (
            "x.csv",
            "SVID,Name,Value,\n,,Min,Max\n1,Heat,0,9\n",
            [VariableEntry(1, "Heat", "SV", minimum=0, maximum=9)],
        ),
        (
            "x.csv",
            "CEID,Name,DVIDs\n7,Start,1\n,,2\n8,End,3\n",
            [EventEntry(7, "Start", vids=[1, 2]), EventEntry(8, "End", vids=[3])],
        ),
        (
            "x.csv",
            "SVID,Name,Category\n1,AlarmCount,Alarm\n2,Heat,Process\n",
            [VariableEntry(1, "AlarmCount", "SV"), VariableEntry(2, "Heat", "SV")],
        ),
    ],
)
def test_vendors_forms(name, text, entries, folder):
    assert [*folder.load(text, name).entries] == entries
    assert folder.warnings == ""


@pytest.mark.parametrize(
    ("cell", "format"),
    [
        *[
            (each, "U4")
            for each in ("u4", "<U4>", "UINT4", "UI4", "uint32", "54", "U4[1]", "U4 (54)", "UINT_4")
        ],
        *[(each, "A") for each in ("A[40]", "A[0..40]", "ASCII", "A20", "String", "20", "A(16)")],
        *[("U2[3]", "U2[]"), ("F4[n]", "F4[]"), ("Double", "F8"), ("Bool", "BOOLEAN"), ("B[1]", "B")],
        *[("<L <U4 ALID> ...>", "L"), ("L,n", "L"), ("int", "I8"), ("INT2", "I2"), ("", None)],
        *[("U1 (0-255)", "U1"), ("U2(1..10)", "U2"), ("U2(1..n)", "U2[]")],
    ],
)
def test_spellings_of_formats(cell, format, folder):
    assert folder.load(f"SVID;Name;Format\n1;X;{cell}\n").entries[0].format == format
    assert folder.warnings == ""


def test_uint8_has_the_unit_of_its_column(folder):
    assert folder.load("SVID,Name,Type\n1,X,uint8\n2,Y,uint16\n").entries[0].format == "U1"
    assert folder.load("SVID,Name,Type\n1,X,uint8\n2,Y,uint4\n").entries[0].format == "U8"


def test_kind_says_what_nothing_else_does(folder):
    assert "nothing says whether" in folder.error("1,Heat\n", "valid devices.csv")
    assert folder.load("1,Done\n", kind="events").events == {"Done": 1}
    assert folder.load("1,Heat\n", "svid.csv", kind="CEID").variables == {"Heat": 1}
    assert "kind is" in folder.error("1,Heat\n", kind="things")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("SVID,Name\n1,A\n1O2,B\n", "row 3: '1O2' is no ID"),
        ("1O1,A\n102,B\n103,C\n", "row 1: '1O1' is no ID"),
        ("SVID,Name\n100-110,A\n", "row 2: '100-110' is a range"),
        ("SVID,Name\n1.002E+06,A\n", "row 2: '1.002E+06' has lost its last digits"),
        ("SVID,Name\n1.5,A\n", "row 2: '1.5' is no ID"),
        ("SVID;Name\n1.000;A\n", "row 2: '1.000' may be 1 or 1000"),
        ("SVID,Name\n0064,A\n006A,B\n", "row 3: '006A' is no ID; if it is hexadecimal"),
        ("SVID;Name;Max\n1;A;1,500\n", "row 2: '1,500' may be 1.5 or 1500"),
        ("SVID,Name\n1,A\n\n1,B\n", "row 4: VID 1 has the name 'B' here, but 'A' in svid.csv, row 2"),
        ("SVID,Name,Format\n1,A,U1\n1,A,F4\n", "row 3: VID 1 has the format 'F4' here"),
        ('SVID,Name\n1,"A\n2,B\n3,C\n', "row 2: a quote"),
        ('SVID,Name\n1,"A\n2,"B"\n3,C\n', "row 2: a quote"),
        ("SVID,Name,Format\n1,Arm, left,U2\n", "row 2: it has 4 cells, and the header 3"),
        ("SVID,Name\n1,A\n2,B\n3;C\n", "row 4: '3;C' is one cell"),
        ("1,2004,A\n2,2005,B\n", "row 1: the IDs may be in column 1 or column 2"),
        ("No.,Address,Name\n1,2004,A\n2,2005,B\n", "row 1: the IDs may be in 'No.' or 'Address'"),
        ('SVID,Name\n"101,201",A\n2004,B\n', "row 2: '101,201' may be one ID or two"),
        ("SVID,VID,Name\n1,101,A\n", "row 1: the IDs may be in 'SVID' or 'VID'"),
        ("SVID,Gruppe,Text1\n1,A,B\n2,C,D\n", "row 1: the names may be in 'Gruppe' or 'Text1'"),
        ("Alarms\n1,Jam\n", "row 1: this title says alarms, but the name of the file says status variables"),
    ],
)
def test_what_is_ambiguous_is_an_error_with_its_place_and_cause(text, message, folder):
    assert folder.error(text, "svid.csv").startswith(f"svid.csv, {message}")


def test_several_faults_are_told_at_once_but_not_thousands(folder):
    lines = folder.error("SVID,Name\n" + "1x,A\n" * 5000).splitlines()
    assert [line.partition(":")[0] for line in lines[:2]] == ["list.csv, row 2", "list.csv, row 3"]
    assert len(lines) == 11


@pytest.mark.parametrize(
    ("text", "warning"),
    [
        ("SVID,Name\n1,A\n,Spare\n", "rows without an ID are left out: row 3 ('Spare')"),
        ("SVID,Name\nHeaters\n1,A\n", "rows without an ID are left out: row 2 ('Heaters')"),
        ("SVID,Name\n1,A\n#2,B\n", "rows without an ID are left out: row 3 ('#2 | B')"),
        ("2,B\nSVID,Name\n1,A\n", "rows above the header are left out: row 1 ('2 | B')"),
        (
            "SVID,Name,Format\n1,A,wafer map\n",
            "formats that cannot be read are left out: row 2 ('wafer map')",
        ),
        ("SVID,Name\n1,A\nCode,Meaning\n2,Idle\n", "have no columns of IDs and names: rows 4 to 4"),
        ("SVID,Name\n1,A\nRPTID,Name,VID\n5,Rep,1\n", "row 3: this table is left out"),
    ],
)
def test_what_is_left_out_is_named(text, warning, folder):
    assert folder.load(text).entries == (VariableEntry(1, "A", "SV"),)
    assert warning in folder.warnings


GROUPED = "CEID,Name\n1,Start\n{0}Conveyor\n2,In\n{0}Alarms\n3,Set\n{0}Equipment Constants\n4,Changed\n"


@pytest.mark.parametrize("title", ["", "CEID list\n", "Collection events\n"])
@pytest.mark.parametrize("gap", ["", "\n"])
def test_the_name_of_a_group_does_not_overrule_the_heading(title, gap, folder):
    assert folder.load(title + GROUPED.format(gap)).events == {"Start": 1, "In": 2, "Set": 3, "Changed": 4}
    assert "the rows below these are taken for events too" in folder.warnings


def test_sections_that_are_headed_by_their_ids_are_tables(folder):
    profile = folder.load("SVID,Name\n1,A\n[CEID]\n1,B\nAlarms\n1,C\n[RPTID]\n7,D\n")
    assert profile.entries == (VariableEntry(1, "A", "SV"), EventEntry(1, "B"), AlarmEntry(1, "C"))
    assert "row 8: this table is left out" in folder.warnings


@pytest.mark.parametrize(
    "text",
    [
        "Status variables\nID,Name\n1,A\nOven events\nID,Name\n50,Done\n",
        "Status variables\n1,A\n\nAlarms of the oven\n50,Jam\n",
        "SVID,Name\n1,A\n\nRemote commands\n7,START\n",
        "CEID,Name\n1,A\n\nAlarms\n7,Jam\n",
    ],
)
def test_a_line_that_may_begin_another_list_is_an_error(text, folder):
    assert ", row 4: " in (error := folder.error(text)) and "may begin a list of" in error


@pytest.mark.parametrize(
    "legend",
    ["Legend\n0,Idle\n1,Run", "State values\n1,Idle\n2,Run", "Value,Meaning\n0,Idle\n1,Run"],
)
def test_a_legend_is_left_out_and_the_list_goes_on(legend, folder):
    assert folder.load(f"SVID,Name,Format\n101,A,U1\n\n{legend}\n\n102,B,F4\n").variables == {
        "A": 101,
        "B": 102,
    }
    assert "rows 5 to 6" in folder.warnings


def test_a_group_with_lower_ids_is_no_legend(folder):
    assert folder.load("SVID,Name,Format\n101,A,U1\nGEM\n1,B,A\n2,C\n").variables == {
        "A": 101,
        "B": 1,
        "C": 2,
    }


def test_a_table_of_something_else_does_not_stop_the_list(folder):
    assert folder.load("ID,Name\n1,A\nRemote commands\nID,Name\n2,GO\n", "svid.csv").variables == {"A": 1}
    assert "this table is left out" in folder.warnings


def test_a_lone_class_among_topics_is_an_error(folder):
    text = "ID,Name,Category\n1,A,Status\n2,B,Alarm\n3,C,EC\n"
    assert "row 4: 'EC' may be its class" in folder.error(text, "events.csv")


def test_a_range_in_square_brackets_is_taken_for_a_count_with_a_warning(folder):
    assert folder.load("SVID,Name,Format\n1,A,U2[1..10]\n").entries[0].format == "U2[]"
    assert "taken for arrays" in folder.warnings


def test_thousands_in_a_list_of_vids_give_no_wrong_vid(folder):
    assert folder.load('CEID,Name,VIDs\n1,A,"1,001"\n').entries == (EventEntry(1, "A"),)
    assert "lists of VIDs that cannot be read" in folder.warnings


def test_units_that_are_letters_of_formats_are_units(folder):
    entries = folder.load("11,Current,A\n12,Power,W\n13,Supply,V\n", "svid.csv").entries
    assert [(each.format, each.units) for each in entries] == [(None, "A"), (None, "W"), (None, "V")]


def test_a_severity_is_not_taken_for_an_alarms_name(folder):
    assert folder.load("1001,E,Door open\n1002,W,Oil low\n", "alarms.csv").alarms == {
        "Door open": 1001,
        "Oil low": 1002,
    }
    assert "these columns are left out: 2" in folder.warnings


def test_a_files_name_that_overrules_the_given_kind_is_told(folder):
    assert folder.load("1,Heat\n", "EC-2000 list.csv", kind="SVID").entries[0].kind == "EC"
    assert "taken for constants, by the file's name" in folder.warnings


def test_ids_that_are_all_text_are_taken_with_a_warning(folder):
    assert folder.load("CEID,Name\nLOT_END,Done\nLOT_START,Begun\n").events == {
        "Done": "LOT_END",
        "Begun": "LOT_START",
    }
    assert "sent as text" in folder.warnings


def test_files_are_joined_and_must_agree(folder):
    names = folder.write("svid.csv", "1,Zone 1 Temp\n")
    formats = folder.write("more.csv", "VID,Name,Format\n1,ZONE1_TEMP,F4\n")
    assert Profile.load(names, formats).entries == (VariableEntry(1, "Zone 1 Temp", "SV", "F4"),)
    with pytest.raises(
        DataError, match=r"other.csv, row 2: VID 1 has the name 'Speed' here, but .*svid.csv, row 1"
    ):
        Profile.load(names, folder.write("other.csv", "SVID,Name\n1,Speed\n"))


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ("", "no variables"),
        ("SVID,Name\n", "no variables"),
        (b"%PDF-1.7\n", "no list of IDs"),
        (bytes(range(1, 256)), "no list"),
    ],
)
def test_a_file_that_is_no_list_is_refused(content, words, folder):
    assert words in folder.error(content)


def test_wrong_arguments(tmp_path):
    for paths, words in {
        (): "give the files",
        (tmp_path / "x",): "cannot read",
        (tmp_path,): "cannot read",
        (5,): "path",
    }.items():
        with pytest.raises(DataError, match=words):
            Profile.load(*paths)


def test_a_file_past_a_limit_is_refused_before_it_is_parsed(folder, monkeypatch):
    monkeypatch.setattr(delimited, "_records", None)
    assert "more than 2,000,000 rows" in folder.error("1,A\n" * 2_000_001)
    with open(folder.path / "huge.csv", "wb") as file:
        file.truncate(load.MOST_BYTES + 1)
    with pytest.raises(DataError, match="more than 268,435,456 bytes"):
        Profile.load(folder.path / "huge.csv")


CELLS = st.sampled_from(
    [
        "SVID",
        "ID",
        "No.",
        "Name",
        "Type",
        "Min",
        "ALCD",
        "CEID",
        "Events",
        "1",
        "2",
        "1,000",
        "0x",
        "1e99",
        "U4",
        "EC",
        '"',
        "",
        "²",
    ]
)


@given(st.lists(st.lists(CELLS | st.text(max_size=4), max_size=5), max_size=6), st.sampled_from(",;\t"))
def test_any_text_gives_a_profile_or_a_data_error(tmp_path_factory, rows, delimiter):
    path = tmp_path_factory.getbasetemp() / "alarms.csv"
    path.write_text("\n".join(map(delimiter.join, rows)), "utf-8")
    try:
        assert Profile.load(path).entries
    except DataError as error:
        assert "alarms.csv" in str(error)
