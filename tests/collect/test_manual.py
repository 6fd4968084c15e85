"""What docs/guides/factory.md shows is what the collector does."""

import re
import subprocess
import sys
from pathlib import Path

from gemhost._collect.file.example import EXAMPLE
from gemhost._collect.file.load import load

from ..kit import code_blocks

PAGE = (Path(__file__).parents[2] / "docs/guides/factory.md").read_text("utf-8")


def run(code, folder):
    return subprocess.run(
        [sys.executable, "-c", code], cwd=folder, capture_output=True, text=True, check=True, timeout=50
    )


def test_its_files_are_valid(tmp_path, monkeypatch):
    for name in re.findall(r"\$\{(\w+)\}", PAGE):
        monkeypatch.setenv(name, "secret")
    whole, *outputs = code_blocks(PAGE, "toml")
    for text in (whole, whole.partition("[outputs")[0] + "".join(outputs)):
        (tmp_path / "f.toml").write_text(text)
        assert len(load(tmp_path / "f.toml").outputs) == text.count("[outputs")


def test_its_table_serves_a_user_who_may_only_insert_and_select(site, postgres):
    (statements,) = code_blocks(PAGE, "sql")
    postgres.sql(f"{statements} GRANT INSERT, SELECT ON gemhost_records TO mes")
    postgres.sql("REVOKE CREATE ON SCHEMA public FROM mes, PUBLIC")
    try:
        site.file.write_text(f'{EXAMPLE}\n[outputs.mes]\nurl = "{postgres.url}"')
        found = site.launch().until(lambda: postgres.sql(statements[statements.index("SELECT") :]))
    finally:
        postgres.sql("GRANT CREATE ON SCHEMA public TO mes")
    assert found[0][1]


def test_its_typed_stream_follows_a_collector_and_goes_on_where_it_stopped(site):
    site.file.write_text(EXAMPLE)
    site.launch().said("is ready")
    (code,) = (each for each in code_blocks(PAGE) if "of the running collector" in each)
    first, second = (run(code, site.folder).stdout.split() for _ in range(2))
    assert int(first[0]) < int(second[0]) and first[1:] != second[1:] and first[1] in ("line1", "line2")


def test_it_names_every_metric(site, kafka):
    names = {key[0] for key in site.start(lake=kafka.url).metrics() if not key[0].startswith("process_")}
    assert names == {*re.findall(r"`((?:machine|journal|output)_\w+)`", PAGE)}


def test_its_own_programs_machines_outlive_one_that_refuses(tmp_path):
    (code,) = (each for each in code_blocks(PAGE) if "def supervise" in each)
    until_both = """
import sys
told, scope = [], trio.CancelScope()
logging.error = lambda _, *details: told.append(details)
def print(machine, data):
    if told:
        sys.stdout.write(f"{machine} after {told}")
        scope.cancel()
trio.run(main)"""
    code = code.replace("trio.move_on_after(2)", "scope").replace("trio.run(main)", until_both)
    assert re.match(r"line 1 after \[\('line 2', .*unknown VID", run(code, tmp_path).stdout)
