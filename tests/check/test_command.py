import json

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


def test_exit_codes(running):
    assert run("check", f"hsms://127.0.0.1:{free_port()}").exit_code == 3
    assert run("check", running.url, "--event", 1).exit_code == 2
    done = run("check", running.url, "--exercise", "--event", "Nope")
    assert (done.exit_code, "no event named 'Nope'" in done.stderr) == (1, True)
