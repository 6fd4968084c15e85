import json
import runpy
import signal
import subprocess
import sys
from types import SimpleNamespace

import pytest

from gemhost import Profile
from gemhost.secs2 import A, B

from ..cli.test_commands import run
from ..kit import NOTHING, free_port, setup_of


def test_it_shows_progress_and_ends_with_the_connect_line(running):
    done = run("check", running.url)
    assert done.exit_code == 0
    assert done.stdout.splitlines()[-1].startswith(f'gemhost.connect("{running.url}"')
    assert "S2F17: read the clock ...\n" in done.stderr
    assert "on-line, remote" in done.stdout


def test_the_json_has_no_values_or_recipes(running):
    equipment = running.equipment
    running.call(equipment.add_variable, 0, "Lot", A("SECRET-LOT"))
    running.call(equipment.add_constant, 10, "Recipe", A("SECRET-CONSTANT"))
    running.call(equipment.recipes.update, {"SECRET-RECIPE": B(b"SECRET-BODY")})
    done = run("check", running.url, "--json", "--exercise", "--wire")
    report = json.loads(done.stdout)
    assert [word in done.stderr for word in ("SECRET-LOT", "SECRET-CONSTANT", "SECRET-RECIPE")] == [True] * 3
    assert "SECRET" not in done.stdout
    assert (report["model"], report["exercise"]["relinking"], report["exercise"]["is_as_found"]) == (
        "GEMSIM",
        "refuses",
        True,
    )
    assert running.call(setup_of, equipment) == NOTHING


def test_the_line_names_the_given_profile(running, tmp_path):
    (path := tmp_path / "ceid.csv").write_text("7,Done\n")
    assert run("check", running.url, "--profile", path).stdout.endswith(
        f'profile=gemhost.Profile.load("{path}"))\n'
    )


def test_the_line_runs_whatever_the_profiles_file_is_called(running, tmp_path):
    (tmp_path / "ceid.csv").write_bytes("7,完了\n".encode("shift_jis"))
    (tmp_path / "oven-3000.py").write_text(
        "import gemhost\nPROFILE = gemhost.Profile(events={'完了': 7})", "utf-8"
    )
    names = {
        "gemhost": SimpleNamespace(connect=lambda _, profile, **__: profile, Profile=Profile),
        "runpy": runpy,
    }
    for file in tmp_path.iterdir():
        line = run("check", running.url, "--profile", file, "--encoding", "shift_jis").stdout.splitlines()[-1]
        assert eval(line, names).events == {"完了": 7}


@pytest.mark.skipif(sys.platform == "win32", reason="SIGHUP")
def test_it_cleans_up_when_its_terminal_closes(running):
    command = [sys.executable, "-m", "gemhost", "check", running.url, "--exercise"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True) as process:
        next(line for line in process.stderr if line.startswith("S2F33"))
        process.stderr.close()
        process.send_signal(signal.SIGHUP)
        assert "Connect with" in process.stdout.read()
    assert running.call(setup_of, running.equipment) == NOTHING


def test_exit_codes(running):
    assert run("check", f"hsms://127.0.0.1:{free_port()}").exit_code == 3
    assert run("check", running.url, "--event", 1).exit_code == 2
    done = run("check", running.url, "--exercise", "--event", "Nope")
    assert (done.exit_code, "no event named 'Nope'" in done.stderr) == (1, True)
