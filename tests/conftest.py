import compileall
import signal
from pathlib import Path

import hypothesis
import pytest
import trio.testing

from gemhost import sim

from .kit import machine

hypothesis.settings.register_profile(
    "seeded", derandomize=True, database=None, deadline=None, max_examples=200
)
hypothesis.settings.load_profile("seeded")

# `pytest -m quick` runs the tests under these paths, except the slow ones.
QUICK = ["check", "field", "frames", "gem", "host", "link", "lists", "secs2", "sim", "stored", "trust"]
QUICK += ["cli/test_send", "collect/test_file", "collect/test_records", "collect/test_refusals"]
QUICK += ["journal/test_reading", "journal/test_recording", "journal/test_one_writer", "faces/test_aio"]
SLOW = ["trust/test_stopping", "secs2/test_sliced", "secs2/test_sml_limits", "host/test_robustness"]
SLOW += ["gem/setup", "gem/test_fast_decoder", "link/test_secs1", "sim/test_twin", "field/test_command_line"]
SLOW += ["trust/test_odd_equipment", "check/test_command"]


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    for item in items:
        name = item.nodeid.removeprefix("tests/")
        if name.startswith(tuple(QUICK)) and not name.startswith(tuple(SLOW)):
            item.add_marker(pytest.mark.quick)


def pytest_configure(config):
    signal.signal(signal.SIGINT, signal.default_int_handler)  # a shell's background job inherits "ignore"
    if not hasattr(config, "workerinput"):
        # Under PYTHONDONTWRITEBYTECODE, each of the tests' hundreds of processes would compile the package.
        compileall.compile_dir(Path(sim.__file__).parents[1], quiet=1)


@pytest.fixture(autouse=True)
def no_task_dies(request, caplog):
    """A host survives the death of its own task, so a bug there would otherwise pass unseen."""
    yield
    deaths = [record for record in caplog.get_records("call") if "task has died" in record.getMessage()]
    assert not deaths or request.module.__name__.endswith("test_failure"), deaths[0].exc_text


@pytest.fixture
def clock():
    """Jumps to the next deadline once all tasks are idle. The threshold lets loopback bytes arrive first."""
    return trio.testing.MockClock(autojump_threshold=0.001)


@pytest.fixture
def running():
    with sim.in_thread(machine()) as running:
        yield running
