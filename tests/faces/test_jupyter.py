"""In a real kernel."""

import time
from pathlib import Path

import nbclient
import nbformat
import pandas
import pytest
from jupyter_client.manager import start_new_kernel

import gemhost

NOTEBOOKS = sorted((Path(__file__).parents[2] / "notebooks").glob("*.ipynb"))
JOURNAL_NOTEBOOK = next(path for path in NOTEBOOKS if path.stem == "4-journal")


@pytest.fixture
def temporary(tmp_path, monkeypatch):
    """Kernels work in `tmp_path`, and their temporary folders are in the one that this gives."""
    folder = tmp_path / "temporary"
    folder.mkdir()
    monkeypatch.setenv("TMPDIR", str(folder))
    monkeypatch.delenv("MPLBACKEND", raising=False)
    return folder


def stand_ins(temporary):
    return [*temporary.glob("gemhost-*")]


def code_of(path):
    return [cell.source for cell in nbformat.read(path, as_version=4).cells if cell.cell_type == "code"]


def kinds_of_output(notebook):
    return [
        {kind for output in cell.get("outputs", ()) for kind in output.get("data", ())}
        for cell in notebook.cells
    ]


@pytest.mark.timeout(120)
@pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)
def test_a_notebook_runs_and_shows_what_was_committed(path, tmp_path, temporary):
    notebook = nbformat.read(path, as_version=4)
    committed = kinds_of_output(notebook)
    assert kinds_of_output(nbclient.NotebookClient(notebook).execute(cwd=tmp_path)) == committed
    assert any("text/html" in kinds for kinds in committed)
    assert not stand_ins(temporary)


@pytest.mark.timeout(120)
def test_the_journal_notebook_needs_one_new_line_for_a_real_journal(tmp_path, temporary):
    path = tmp_path / "factory.db"
    notebook = nbformat.read(JOURNAL_NOTEBOOK, as_version=4)
    for cell in notebook.cells:
        cell.source = cell.source.replace("JOURNAL = None", f"JOURNAL = {str(path)!r}")
    notebook.cells.insert(-1, nbformat.v4.new_code_cell("assert 'stand_in' not in globals()"))
    url, profile = "sim://siplace?speed=10", gemhost.siplace.PROFILE
    with (
        gemhost.blocking.connect(url, profile=profile, journal=path) as host,
        host.events("PCBreachedIntermediateConveyor", report=["GANTRYINFO1", "PICKUPINFO1"]),
    ):
        nbclient.NotebookClient(notebook).execute(cwd=tmp_path)

    outputs = [output for cell in notebook.cells for output in cell.get("outputs", ())]
    assert not [output.text for output in outputs if output.output_type == "stream"]  # such as warnings
    pickups = pandas.read_parquet(tmp_path / "pickups.parquet")
    sheets = pandas.read_excel(tmp_path / "shift.xlsx", sheet_name=None, engine="openpyxl")
    assert pickups.seq.nunique() >= 24
    assert sheets["Pick-ups"].seq.tolist() == pickups.seq.tolist()
    assert sheets["Alarms"].empty  # this collector asks for none
    assert path.exists()


@pytest.mark.timeout(120)
def test_the_stand_in_outlives_an_interrupt_but_not_a_second_run_or_the_kernel(tmp_path, temporary):
    settings, start, plot, follow, *_ = code_of(JOURNAL_NOTEBOOK)
    manager, client = start_new_kernel(cwd=tmp_path)

    def cell(code, on_output=lambda message: None):
        reply = client.execute_interactive(code, output_hook=on_output, allow_stdin=False)["content"]
        return reply.get("ename", reply["status"])

    def interrupt_at_the_empty_plot(message):
        if message["msg_type"] == "display_data":
            manager.interrupt_kernel()

    try:
        assert [cell(settings), cell(start), cell(plot)] == ["ok"] * 3
        (first,) = stand_ins(temporary)
        assert cell(start) == "ok"
        (second,) = stand_ins(temporary)
        assert second != first

        endless = follow.replace("BOARDS = 24", "BOARDS = 10**6").replace("timeout=0.5", "timeout=None")
        assert cell(endless, interrupt_at_the_empty_plot) == "KeyboardInterrupt"
        assert cell(follow.replace("BOARDS = 24", "BOARDS = 2")) == "ok"
    finally:
        client.stop_channels()
        manager.shutdown_kernel(now=True)  # kills it

    deadline = time.monotonic() + 30
    while stand_ins(temporary):
        assert time.monotonic() < deadline
        time.sleep(0.05)


def test_a_connection_outlives_cells_and_an_interrupt():
    manager, client = start_new_kernel()

    def cell(code, on_output=lambda message: None):
        return client.execute_interactive(code, output_hook=on_output, allow_stdin=False)["content"]

    def interrupt_at_the_progress_bar(message):
        if "waiting" in message["content"].get("text", "") and not interrupts:
            interrupts.append(manager.interrupt_kernel())

    interrupts = []
    try:
        for code in (
            "from gemhost import blocking, siplace",
            "host = blocking.connect('sim://siplace?speed=20', profile=siplace.PROFILE)",
            "events = host.events('Bcread', report=[912002])",
            "got = events.take(3)",
        ):
            assert cell(code)["status"] == "ok"
        assert (
            cell("got += events.take(10_000)", interrupt_at_the_progress_bar)["ename"] == "KeyboardInterrupt"
        )
        check = cell(
            "assert events.buffered; got += events.drain() + events.take(3)\n"
            "numbers = [int(event.data[912002][3:]) for event in got]\n"
            "assert numbers == [*range(numbers[0], numbers[-1] + 1)]\n"
            "assert host.ping() and not host.stats.reconnects"
        )
        assert check["status"] == "ok", check
    finally:
        client.stop_channels()
        manager.shutdown_kernel(now=True)
