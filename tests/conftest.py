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
QUICK = [
    "check",
    "field",
    "gem",
    "host",
    "link",
    "lists",
    "sim",
    "stored",
    "secs2/test_sml.",
    "secs2/test_log.",
]
QUICK += ["cli/test_send", "collect/test_file", "journal/test_reading", "faces/test_aio", "trust/test_wrong"]
SLOW = [
    "check/test_command",
    "field/test_command_line",
    "gem/setup",
    "gem/test_fast_decoder",
    "sim/test_twin",
]
SLOW += [
    "host/test_robustness",
    "host/test_transports",
    "host/test_recipes",
    "link/test_secs1",
    "link/test_serial",
]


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
