import pytest

from gemhost import sim

from ..kit import machine


@pytest.fixture
def running():
    with sim.in_thread(machine()) as running:
        yield running
