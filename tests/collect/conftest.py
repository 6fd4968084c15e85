import contextlib
import os

import pytest

from .kit import Site
from .servers import PASSWORD, Kafka, MissingError, Mosquitto, Postgres


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport():
    """`.ci/run` sets GEMHOST_TEST_SERVERS, since it has installed them."""
    report = yield
    if report.skipped and os.environ.get("GEMHOST_TEST_SERVERS"):
        report.outcome, report.longrepr = (
            "failed",
            f"GEMHOST_TEST_SERVERS allows no skip: {report.longrepr[2]}",
        )
    return report


def started(kind, *arguments, **options):
    try:
        return contextlib.closing(kind(*arguments, **options))
    except MissingError as error:
        pytest.skip(str(error))


@pytest.fixture(autouse=True)
def password(monkeypatch):
    monkeypatch.setenv("PASSWORD", PASSWORD)


@pytest.fixture(scope="session")
def postgres_server():
    with started(Postgres) as server:
        yield server


@pytest.fixture
def postgres(postgres_server):
    if postgres_server.process is None:
        postgres_server.start()
    postgres_server.sql("DROP TABLE IF EXISTS gemhost_records")
    return postgres_server


@pytest.fixture
def mosquitto():
    """Starts one, with lines for its configuration."""
    with contextlib.ExitStack() as stack:
        yield lambda *lines, **options: stack.enter_context(started(Mosquitto, *lines, **options))


@pytest.fixture
def kafka():
    with started(Kafka) as cluster:
        yield cluster


@pytest.fixture
def site(tmp_path, password):
    with Site(tmp_path) as site:
        yield site
