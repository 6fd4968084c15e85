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
