import contextlib
import os

import pytest

from .kit import Site
from .servers import PASSWORD, Kafka, MissingError, Mosquitto, Postgres


def started(kind, *arguments, **options):
    """`.ci/run` sets GEMHOST_TEST_SERVERS, so that a missing server fails there."""
    try:
        return contextlib.closing(kind(*arguments, **options))
    except MissingError as error:
        (pytest.fail if os.environ.get("GEMHOST_TEST_SERVERS") else pytest.skip)(str(error))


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
