"""`gemhost profile`: the module that it writes."""

import ast
import runpy
import shlex
import subprocess
import sys
from pathlib import Path
from typing import get_args

import attrs
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import gemhost
from gemhost import AlarmEntry, EventEntry, Profile, VariableEntry, Vid, siplace
from gemhost._cli.profile.module import module_for
from gemhost._gem.profile import all_entries
from gemhost.secs2 import U2, A

from ..kit import HEAT, NOTHING, setup_of
from ..lists.kit import CLEAN, DOUBTFUL, Folder
from .test_commands import run, start

ROOT = Path(__file__).parents[2]
NAMES = [
    *(
        "class",
        "None",
        "match",
        "int",
        "Any",
        "Vid",
        "Event",
        "PROFILE",
        "enum",
        "name",
        "value",
        "real",
        "l",
        "TypeError",
    ),
    *(
        "Temp",
        "Temp",
        "Temp_15",
        "temp",
        "X+",
        "X-",
        "",
        "",
        "???",
        "1st zone",
        "_x_",
        "__init__",
        "ﬁle",
        "file",
    ),
    *(
        "温度（一区）",
        "Größe",
        "a\nb = 1",
        '"""; import os; """',
        "it's \\",
        "\\N{x}",
        "\u202eevil\0\x1b[2J",
        "x" * 300,
        "温" * 200,
    ),
]
HOSTILE = Profile(
    name='"""',
    model='"""\nimport os',
    id_format=U2,
    id_formats={"ALID": A},
    codes={"HCACK": {7: 'it\'s "odd"'}},
    entries=[
        *(
            VariableEntry(vid, name, "SV", "F4[]", units=name, description=name)
            for vid, name in enumerate(NAMES)
        ),
        VariableEntry(0, "Limit", "EC", "B", minimum=-float("inf"), maximum=1e22, default=bytes(range(40))),
        VariableEntry(99, "Zero", "EC", "BOOLEAN", minimum=0, default=False),
        *(EventEntry(ceid, name, vids=range(30), description=name) for ceid, name in enumerate(NAMES)),
        EventEntry("TEXT", "Mixed"),
        VariableEntry("#"),
        VariableEntry(1, "class", "EC", description="“温度”，−1"),
        *(VariableEntry(100 + n, "温" * n, units="度" * n) for n in range(1, 60)),
        *(EventEntry("温" * n, "度" * n) for n in range(1, 60)),
        *(
            AlarmEntry(f"{name:.20}{n}", name, text=name + "!", category=0)
            for n, name in enumerate([*NAMES, "title"])
        ),
    ],
)


def loaded(text):
    exec(compile(text, "module", "exec"), module := {"__name__": "module"})
    return module


def assert_is_only_data(text):
    tree = ast.parse(text)
    called = {ast.unparse(node.func) for node in ast.walk(tree) if isinstance(node, ast.Call)}
    assert called <= {"Vid", "Profile", "VariableEntry", "EventEntry", "AlarmEntry", "float"}
    imports = [node for node in ast.walk(tree) if isinstance(node, ast.Import | ast.ImportFrom)]
    assert {getattr(node, "module", node.names[0].name) for node in imports} <= {"enum", "typing", "gemhost"}


@pytest.mark.timeout(300)
def test_any_names_give_a_module_that_passes_ruff_and_mypy(tmp_path):
    for name, profile in {
        "hostile": HOSTILE,
        "placer": siplace.PROFILE,
        "bare": Profile(entries=[EventEntry(1)]),
    }.items():
        (tmp_path / f"{name}.py").write_text(text := module_for(profile), "utf-8")
        assert_is_only_data(text)
        assert loaded(text)["PROFILE"] == profile
    commands = [["mypy", "--strict", "--cache-dir", ROOT / ".mypy_cache", "."]]
    if (Path(sys.executable).parent / "ruff").exists():  # it is in the extra "dev"
        commands += [
            ["ruff", "check", "--isolated", "."],
            ["ruff", "check", "--isolated", "--select", "E,F,W,I,B,UP,SIM,C4,RUF", "."],
            ["ruff", "format", "--isolated", "--diff", "."],
        ]
    for command in commands:
        done = subprocess.run([sys.executable, "-m", *command], cwd=tmp_path, capture_output=True, text=True)
        assert done.returncode == 0, done.stdout + done.stderr


def test_names_that_would_be_the_same_all_get_their_ids():
    module = loaded(module_for(HOSTILE))
    members = {name: int(member) for name, member in vars(module["Variable"]).items() if type(member) is int}
    assert "Temp" not in members and "X" not in members
    wanted = {
        "Temp_14": 14,
        "Temp_15_SV": 15,
        "Temp_15": 16,
        "temp": 17,
        "X_18": 18,
        "Variable_1st_zone": 23,
        "file": 27,
    }
    assert {name: members[name] for name in wanted} == wanted
    assert get_args(module["温度_一区"]) == (list[float], Vid(28))
    assert get_args(module["Limit"]) == (bytes, Vid("Limit"))  # its VID is a status variable's too


@settings(max_examples=100)
@given(st.lists(st.text(max_size=120) | st.sampled_from(NAMES), min_size=1, max_size=6))
def test_any_text_is_data_and_each_variable_has_its_own_alias(names):
    profile = Profile(
        model=names[0],
        entries=[
            VariableEntry(vid, name, units=name, description=name, default=name)
            for vid, name in enumerate(names)
        ],
    )
    assert_is_only_data(text := module_for(profile))
    module = loaded(text)
    assert module["PROFILE"] == profile
    assert [get_args(module[member.name])[1] for member in module["Variable"]] == [
        *map(Vid, range(len(names)))
    ]


def test_no_alias_can_be_taken_for_another_variable():
    profile = Profile(
        variables={"Temp": 2},
        entries=[
            *(VariableEntry(*each) for each in [(1, "Temp", "SV"), (1, "Limit", "EC"), (2, "Temp", "SV")]),
            *(VariableEntry(3, "Same", kind) for kind in ("SV", "EC")),
            *(VariableEntry(*each) for each in [("GAP", "Width"), ("SV9", "GAP")]),
        ],
    )
    aliases = {
        name: get_args(each)[1] for name, each in loaded(module_for(profile)).items() if get_args(each)
    }
    assert aliases == {"Limit": Vid("Limit"), "Temp_2": Vid(2), "Width": Vid("Width"), "GAP": Vid("SV9")}


def test_a_list_leaves_a_given_profile_its_own_names_and_constants(tmp_path):
    mine = Profile(variables={"Mine": 1, "Moved": 2}, entries=[VariableEntry(1, "Limit", "EC")])
    (tmp_path / "mine.py").write_text(module_for(mine))
    (tmp_path / "svid.csv").write_text("1,Heat\n2,Lot\n3,Moved\n")
    written = loaded(run("profile", tmp_path / "svid.csv", "--profile", tmp_path / "mine.py").stdout)[
        "PROFILE"
    ]
    assert written.variables == {"Mine": 1, "Limit": 1, "Heat": 1, "Lot": 2, "Moved": 3}


def test_a_profile_written_by_hand_keeps_its_names():
    profile = Profile(variables={"Heat": 1, "Also": 1}, events={"Done": 2})
    written = loaded(module_for(profile))["PROFILE"]
    assert (written.variables, written.events, written.entries) == (
        profile.variables,
        profile.events,
        all_entries(profile),
    )


def test_the_same_list_gives_the_same_file_and_an_update_a_small_diff(tmp_path):
    header, *rows = CLEAN.splitlines()
    (tmp_path / "a.csv").write_text(CLEAN, "utf-8")
    (tmp_path / "b.txt").write_text("\r\n".join([header, *reversed(rows)]), "utf-16")
    (tmp_path / "c.csv").write_text(CLEAN.replace("2004,", "2005,"), "utf-8")
    one, same, updated = (run("profile", tmp_path / name).stdout for name in ("a.csv", "b.txt", "c.csv"))
    assert one == same
    assert updated == one.replace("2004", "2005") != one
    assert '"""Air temperature in zone 1. Status variable, F4, in °C."""' in one


def test_from_a_list_and_the_machine_which_is_only_read(tmp_path, running):
    (tmp_path / "svid.csv").write_text(f"SVID,Name,Format,Description\n{HEAT},HEAT,U2,Of the air\n")
    done = run("profile", running.url, tmp_path / "svid.csv", "-o", tmp_path / "oven.py")
    assert done.exit_code == 0
    assert f"VID {HEAT} is 'F8', not 'U2'" in done.stderr
    module = runpy.run_path(tmp_path / "oven.py")
    assert get_args(module["HEAT"]) == (float, Vid(HEAT))
    assert (
        VariableEntry(HEAT, "HEAT", "SV", "F8", units="C", description="Of the air")
        in module["PROFILE"].entries
    )
    assert setup_of(running.equipment) == NOTHING
    asked = {message.name for message in running.equipment.received}
    assert asked <= {"S1F1", "S1F13", "S1F3", "S1F11", "S1F21", "S1F23", "S2F13", "S2F29", "S5F5"}


def test_an_off_line_machine_is_left_so(running):
    running.call(setattr, running.equipment, "control_state", "host-offline")
    done = run("profile", running.url)
    assert (done.exit_code, done.stdout, running.equipment.control_state) == (1, "", "host-offline")
    assert "--online" in done.stderr
    assert "PROFILE = " in run("profile", running.url, "--online").stdout


def test_the_settings_of_a_given_profile_are_carried_over(tmp_path):
    (tmp_path / "alarms.csv").write_text("7,Jam\n")
    written = loaded(run("profile", tmp_path / "alarms.csv", "--profile", "siplace").stdout)["PROFILE"]
    assert written == attrs.evolve(siplace.PROFILE, entries=[*siplace.PROFILE.entries, AlarmEntry(7, "Jam")])


def test_only_its_own_file_is_replaced_and_only_by_a_whole_one(tmp_path):
    (good := tmp_path / "ceid.csv").write_text("7,Done\n")
    (bad := tmp_path / "list.csv").write_text("7,Done\n")
    (target := tmp_path / "oven.py").write_text("mine = 1\n")
    assert (run("profile", good, "-o", target).exit_code, target.read_text()) == (2, "mine = 1\n")
    assert (
        run("profile", good, "-o", target, "--force").exit_code
        == run("profile", good, "-o", target).exit_code
        == 0
    )
    written, refused = target.read_text(), run("profile", bad, "-o", target)
    assert (refused.exit_code, target.read_text()) == (2, written)
    assert "give --kind" in refused.stderr
    assert len([*tmp_path.iterdir()]) == 3


def test_it_shows_what_it_took_and_left_beside_the_module(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("v.csv").write_text(
        "SVID,Name,SML Type,PLC,Category\n11,Belt,U2,D1,Drive\nAlarms\nALID,Text\n7,Jam\n", "utf-8"
    )
    done = run("profile", "v.csv")
    assert done.stderr.splitlines() == [
        "v.csv, row 1: status variables",
        "  took 'SVID' as id, 'Name' as name, 'SML Type' as format",
        "  left 'PLC', 'Category'",
        "v.csv, row 4: alarms",
        "  took 'ALID' as id, 'Text' as text",
    ]
    assert loaded(done.stdout)["PROFILE"] == Profile.load("v.csv")


@pytest.mark.parametrize("case", DOUBTFUL)
def test_the_command_in_the_error_for_a_doubtful_table_works(case, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    name, content, entries = DOUBTFUL[case]
    Folder(tmp_path, None).write(name, content)
    refused = run("profile", name)
    assert (refused.exit_code, refused.stdout) == (2, "")
    (line,) = (each for each in refused.stderr.splitlines() if each.startswith("  gemhost profile"))
    assert not {*line} & {*"'%$!`"}  # Windows and POSIX shells would not agree on these.
    words = shlex.split(line)
    assert run(*words[1:]).exit_code == 0
    assert [*runpy.run_path(words[-1])["PROFILE"].entries] == entries


def test_the_lines_in_the_error_keep_the_other_options(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("x.csv").write_text("1,501,温度,skip\n2,502,速度,this\n", "gbk")
    refused = run("profile", "x.csv", "--kind", "CEID", "--encoding", "gbk", "--column", "4=ignore")
    command, python = (each.strip() for each in refused.stderr.splitlines() if each.startswith("  "))
    assert run(*shlex.split(command)[1:]).exit_code == 0
    entries = (EventEntry(501, "温度"), EventEntry(502, "速度"))
    assert runpy.run_path("profile_x.py")["PROFILE"].entries == eval(python).entries == entries


@pytest.mark.parametrize(
    ("column", "words"),
    [("Name", "and its role"), ("Name=title", "'title' is no role"), ("Nme=name", "no table has the column")],
)
def test_a_wrong_column_is_refused(column, words, tmp_path):
    (tmp_path / "v.csv").write_text(CLEAN, "utf-8")
    done = run("profile", tmp_path / "v.csv", "--column", column)
    assert (done.exit_code, done.stdout) == (2, "")
    assert words in done.stderr


@pytest.mark.parametrize("source", ["ceid.csv", "oven.py"])
def test_simulate_serves_the_twin_of_a_file(source, tmp_path):
    (tmp_path / "ceid.csv").write_text("CEID,Name\n7,Done\nSVID,Name,Format\n1,Lot,A\n")
    run("profile", tmp_path / "ceid.csv", "-o", tmp_path / "oven.py")
    with start(
        "simulate", "--port", 0, "--profile", tmp_path / source, "--produce", "--speed", 50
    ) as process:
        try:
            with gemhost.blocking.connect(process.stdout.readline().split()[-1]) as host:
                assert next(host.events("Done", report=["Lot"])).data["Lot"].startswith("TEXT")
        finally:
            process.terminate()
    assert process.returncode == 0


@pytest.mark.parametrize(
    ("profile", "is_before", "title"),
    [
        ("attrs.evolve(gemhost.siplace.PROFILE, name='mine')", False, "a SIPLACE"),
        ("gemhost.Profile(variables={'Heat': 1})", True, "a SIPLACE"),
        ("gemhost.Profile(variables={'Heat': 1})", False, "the twin"),
    ],
)
def test_a_profile_for_the_host_still_gets_a_siplace(profile, is_before, title, tmp_path):
    (path := tmp_path / "mine.py").write_text(f"import attrs, gemhost\nPROFILE = {profile}")
    parts = [["simulate", "--port", 0], ["--profile", path]]
    with start(*parts[is_before], *parts[not is_before]) as process:
        line = process.stdout.readline()
        process.terminate()
    assert line.startswith(f"Simulating {title}")
