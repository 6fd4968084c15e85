"""How a table's columns are judged by their headings and cells, and how `columns=` overrules that."""

import pytest

import gemhost
from gemhost import AlarmEntry, DataError, EventEntry, Profile, VariableEntry

from .kit import CLEAN, DOUBTFUL

BELT = VariableEntry(11, "BeltSpeed", "SV", "U2")
GOOD = {"SVID": [["SVID", "Name", "Format"], [11, "BeltSpeed", "U2"]]}


@pytest.mark.parametrize("heading", ["Alarm Code (ALCD)", "报警代码(ALCD)", "Code [ALCD]"])
def test_an_alarms_code_is_its_category_where_heading_and_cells_say_so(heading, folder):
    assert folder.load(f"No,{heading},Alarm Text\n501,2,Hood open\n502,6,Fan stopped\n").entries == (
        AlarmEntry(501, "Hood open", category=2),
        AlarmEntry(502, "Fan stopped", category=6),
    )


@pytest.mark.parametrize(
    "text",
    [
        "No,Alarm Code,Alarm Text\n501,2,Hood open\n",
        "No,Alarm Code,Alarm Text\n1,2,Hood open\n2,6,Fan stopped\n",
        "Alarm Text,Code,Index\nHood open,64,501\nFan stopped,70,502\n",
        "ID,Alarm Code,Text\n501,0x82,Hood open\n502,0x86,Fan stopped\n",
        "Lfd,Alarm Code,Text\n501,2,Hood open\n502,6,Fan stopped\n",
        "编号,报警代码,内容\n501,2,门开\n502,6,风扇停\n",
    ],
)
def test_a_code_that_may_be_a_category_is_not_taken_for_the_id(text, folder):
    assert "row 1: the IDs may be in" in folder.error(text, "alarms.csv" if "Index" in text else "x.csv")


@pytest.mark.parametrize("heading", ["Alarm Code", "Alarm Code (ALCD)", "ALCD"])
def test_a_code_too_large_for_a_category_is_the_id(heading, folder):
    assert folder.load(f"No,{heading},Alarm Text\n1,501,Jam\n2,502,Hot\n").alarms == {"Jam": 501, "Hot": 502}


@pytest.mark.parametrize(
    "header",
    ["ECID,名稱 Name,型別,說明", "ECID,Name名称,类型 Type,备注", "ECID,Name/Bezeichnung,Art,Beschreibung"],
)
def test_a_heading_may_be_in_two_languages(header, folder):
    assert folder.load(f"{header}\n11,BeltSpeed,U2,輸送帶速度\n").entries == (
        VariableEntry(11, "BeltSpeed", "EC", "U2", description="輸送帶速度"),
    )
    assert folder.warnings == ""


def test_names_under_an_unknown_heading_are_told_from_other_text(folder):
    (entry,) = folder.load("SVID,Nhóm,Tên,Kiểu,Description\n11,Oven,BeltSpeed,U2,Of the belt\n").entries
    assert (entry.name, entry.format) == ("BeltSpeed", "U2")
    assert "the names are taken from 'Tên'" in folder.warnings


def test_a_remedy_is_not_taken_for_an_alarms_name(folder):
    assert folder.load("ALID,Description,Remedy\n7,Hood open,Close the hood\n").alarms == {"Hood open": 7}


@pytest.mark.parametrize(
    ("text", "format"),
    [
        ("SVID,Name,Value SML Type\n11,BeltSpeed,U2", "U2"),
        ("SVID,Name,Value SML Type\n11,BeltSpeed,A", "A"),
        ("GEM fmt,Name,SVID\nA[20],BeltSpeed,11", "A"),
        ("SVID,Name,Type,SML\n11,BeltSpeed,Analog,F4", "F4"),
        ("SVID,Name,PLC Type,Host side\n11,BeltSpeed,DWORD,U2", "U2"),
    ],
)
def test_formats_are_known_by_their_cells(text, format, folder):
    assert folder.load(text).entries == (VariableEntry(11, "BeltSpeed", "SV", format),)
    assert folder.warnings == ""


@pytest.mark.parametrize(("heading", "cell"), [("PLC Type", "REAL"), ("Maß", "A")])
def test_cells_that_only_may_be_formats_are_left_with_a_warning(heading, cell, folder):
    assert folder.load(f"SVID,Name,{heading}\n11,Current,{cell}\n").entries[0].format is None
    assert f'--column "{heading}=format"' in folder.warnings


def test_classes_are_known_by_their_cells(folder):
    assert [each.kind for each in folder.load("VID,Name,Art\n1,A,SV\n2,B,EC\n").entries] == ["SV", "EC"]


@pytest.mark.parametrize("address", [40, 40.1])
@pytest.mark.parametrize("name", ["PLC", "PLC variables"])
@pytest.mark.parametrize(
    ("header", "order"),
    [
        ("Tag,Purpose,Access,Type,Address", slice(1, None)),
        ("Address,Type,Access,Purpose,Tag", slice(None, 0, -1)),
        ("标签,用途,读写,种类,地址", slice(1, None)),
        ("No.,Tag,Purpose,Access,Type,Address", slice(None)),
    ],
)
def test_a_sheet_of_plc_tags_is_left_out(header, order, name, address, folder):
    tags = [header.split(","), ["Alarms"], [1, "HoodOpen", "The hood is open", "R", "Bool", address][order]]
    assert folder.load({**GOOD, name: tags}, "v.xlsx").entries == (BELT,)
    assert f"sheet {name!r}, row 3: this table is left out" in folder.warnings


def test_a_sheets_name_does_not_make_ids_of_addresses(folder):
    tags = [["Tag", "Purpose", "Address"], ["HoodOpen", "The hood is open", 40]]
    assert folder.load({**GOOD, "PLC alarms": tags}, "v.xlsx").entries == (BELT,)
    assert '--column "PLC alarms:Address=ALID"' in folder.warnings


def test_a_doubtful_sheet_stops_the_workbook_only_if_its_name_says_that_it_lists_ids(folder):
    rows = [["No.", "Address", "Alarm text"], [1, 40, "Jam"], [2, 41, "Hot"]]
    assert folder.load({**GOOD, "PLC": rows}, "v.xlsx").entries == (BELT,)
    assert "sheet 'PLC', row 1: this table is left out" in folder.warnings
    assert "the IDs may be in 'No.' or 'Address'" in folder.error({**GOOD, "Alarms": rows}, "v.xlsx")


def test_a_header_in_unknown_words_is_read_by_its_cells_with_a_warning(folder):
    assert folder.load("Kennung,Benennung,Art\n11,BeltSpeed,U2\n", "svid.csv").entries == (BELT,)
    assert "'Kennung' is no known heading, and is taken as id" in folder.warnings


@pytest.mark.parametrize(
    "text",
    [
        "ce_id,ce_name,report_id,sv_id,sv_name\n2,BoardOut,2,11,BeltSpeed\n,,,12,PeakTemp\n",
        "CEID,Event,Name,SVID,SV Name\n2,,BoardOut,11,BeltSpeed\n2,,BoardOut,12,PeakTemp\n",
        "CEID,Name,VID,Name\n2,BoardOut,11,BeltSpeed\n,,12,PeakTemp\n3,BoardIn,11,BeltSpeed\n",
        "CEID,Name,RPTID,Name,SVID,Name,DVID,Name\n2,BoardOut,1,Board,11,BeltSpeed,12,PeakTemp\n",
    ],
)
def test_variables_that_are_nested_under_an_event_are_its_vids(text, folder):
    profile = folder.load(text)
    assert EventEntry(2, "BoardOut", vids=(11, 12)) in profile.entries
    assert profile.variables == {"BeltSpeed": 11, "PeakTemp": 12}


def test_an_event_has_the_vids_of_all_its_columns(folder):
    assert folder.load("CEID,Name,SVID,DVID\n2,Out,11,12\n").entries == (EventEntry(2, "Out", vids=(11, 12)),)


def test_variables_that_only_stand_beside_events_need_the_users_word(folder):
    text = "CEID,Name,SVID,Name\n2,Out,11,BeltSpeed\n,,12,PeakTemp\n"
    assert folder.load(text).entries[-1] == EventEntry(2, "Out")
    assert 'columns={"SVID": "vids"}' in folder.warnings
    profile = folder.load(text, columns={"SVID": "vids"})
    assert (profile.entries[-1].vids, [*profile.variables.values()]) == ((11, 12), [11, 12])


@pytest.mark.parametrize(
    ("text", "columns"),
    [
        ("SVID,Host ID,Name,Format\n1,11,BeltSpeed,U2\n", {"host id": "svid"}),
        (
            "SVID,Name,Short,Format,Unit\n11,Speed of the belt,BeltSpeed,U2,?\n",
            {"Short": "name", "Unit": "ignore"},
        ),
        ("Kennung,Benennung\n11,BeltSpeed\n", {"Kennung": "SVID"}),
        ("7,Oven,BeltSpeed,11,U2\n", {"4": "SVID", "3": "name"}),
    ],
)
def test_given_columns_overrule_headings_and_cells(text, columns, folder):
    format = "U2" if "U2" in text else None
    assert folder.load(text, columns=columns).entries == (VariableEntry(11, "BeltSpeed", "SV", format),)


def test_a_column_may_be_given_for_one_sheet_or_file(folder):
    rows = [["No", "Ref", "Name"], [1, 51, "A"]]
    profile = folder.load({"X": rows, "Y": rows}, "v.xlsx", columns={"X:No": "CEID", "Y:2": "ALID"})
    assert profile.entries == (EventEntry(1, "A"), AlarmEntry(51, "A"))
    paths = folder.write("a.csv", "1,51,A\n"), folder.write("b.csv", "1,51,A\n")
    assert Profile.load(*paths, columns={"a.csv:1": "CEID", "b.csv:2": "ALID"}) == profile


@pytest.mark.parametrize(
    ("columns", "words"),
    [
        ({"id": "SVID no"}, "'SVID no' is no role for the column 'id'; the roles are SVID, "),
        ({"Nme": "name"}, "no table has the column 'Nme'; those that were found are 'SVID', 'Name', "),
        ({"9": "name"}, "no table has the column '9'"),
        ({"Events:Name": "name"}, "no table has the column 'Events:Name'"),
        ({"SVID": "id", "Name": "id"}, "the IDs may be in 'SVID' or 'Name'"),
        (["Name"], "columns gives headings their roles"),
    ],
)
def test_wrong_columns_are_refused(columns, words, folder):
    assert words in folder.error(CLEAN, columns=columns)


@pytest.mark.parametrize("case", DOUBTFUL)
def test_the_python_line_in_the_error_for_a_doubtful_table_works(case, folder):
    name, content, entries = DOUBTFUL[case]
    with pytest.raises(DataError) as caught:
        folder.load(content, name)
    (line,) = (each for each in str(caught.value).splitlines() if "Profile.load(" in each)
    assert [*eval(line.strip(), {"gemhost": gemhost}).entries] == entries


def test_two_columns_that_are_given_one_role_draw_a_warning(tmp_path, caplog):
    (path := tmp_path / "list.csv").write_text("SVID,First,Second\n11,Speed,Tempo\n", "utf-8")
    assert gemhost.Profile.load(path, columns={"First": "name", "Second": "name"}).variables == {"Speed": 11}
    assert "'Second' is left out, since 'First' is given as name too" in caplog.text


def loaded(folder, name, text):
    (path := folder / name).write_text(text, "utf-8")
    return gemhost.Profile.load(path).entries


@pytest.mark.parametrize("heading", ["变量ID SVID", "变量ID/SVID", "SVID 变量ID", "Variablen-ID / SVID"])
def test_the_standards_word_beside_another_for_an_id_heads_the_ids(tmp_path, heading):
    found = loaded(tmp_path, "list.csv", f"No.,{heading},Name\n1,11,Speed\n2,12,Heat\n")
    assert [(each.vid, each.kind) for each in found] == [(11, "SV"), (12, "SV")]


def test_a_size_gives_the_width_of_any_word_for_a_whole_number(tmp_path):
    found = loaded(tmp_path, "list.csv", "SVID,Name,Type,Size\n11,Count,Unsigned Integer,4\n12,Sum,Long,4\n")
    assert [each.format for each in found] == ["U4", "I4"]


@pytest.mark.parametrize(
    ("name", "text", "warning"),
    [
        ("alarms.csv", "No,ALCD,Alarm Text\n1,101,EMO\n2,102,Door\n", "'No' may only count the rows"),
        ("events.csv", "ID,Name,Format\n100,LotStart,\n  2001,  LotID,A\n", "may be variables"),
    ],
)
def test_ids_that_may_be_something_else_draw_a_warning(tmp_path, caplog, name, text, warning):
    assert len(loaded(tmp_path, name, text)) == 2 and warning in caplog.text
