"""In a real kernel."""

from pathlib import Path

import nbclient
import nbformat
import pytest
from jupyter_client.manager import start_new_kernel

NOTEBOOKS = sorted((Path(__file__).parents[2] / "notebooks").glob("*.ipynb"))


def kinds_of_output(notebook):
    return [
        {kind for output in cell.get("outputs", ()) for kind in output.get("data", ())}
        for cell in notebook.cells
    ]


@pytest.mark.timeout(120)
@pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)
def test_a_notebook_runs_and_shows_what_was_committed(path, monkeypatch):
    monkeypatch.delenv("MPLBACKEND", raising=False)
    notebook = nbformat.read(path, as_version=4)
    committed = kinds_of_output(notebook)
    assert kinds_of_output(nbclient.NotebookClient(notebook).execute()) == committed
    assert any("text/html" in kinds for kinds in committed)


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
