import asyncio

import prometheus_client
import pytest

import gemhost
from gemhost.metrics import Metrics

from .collect.kit import samples_in
from .plant import CEID, Plant


@pytest.fixture
def registry():
    return prometheus_client.CollectorRegistry()


def scraped(registry):
    return samples_in(prometheus_client.generate_latest(registry).decode())


async def test_a_host_is_shown_until_it_is_replaced_or_removed(registry):
    metrics, plant, name = Metrics(registry), Plant(window=8), 'oven "1"\\'
    async with plant.host(name=name) as host, host.events(CEID, report=[1], buffer=2) as events:
        metrics.add(host)
        assert host.last_record_at is None
        for _ in range(5):
            plant.fire()
        first = await anext(events)
        while len(plant.acknowledged) < 5:
            await host.ping()
        found = scraped(registry)
    assert found["machine_records_total", name, "event"] == 5
    assert found["machine_lost_total", name] == events.lost > 0
    assert found["machine_last_record_timestamp_seconds", name] >= first.received_at.timestamp()
    assert [key[2] for key, value in found.items() if key[0] == "machine_state" and value] == ["ready"]
    assert scraped(registry)["machine_state", name, "closed"] == 1
    async with Plant().host(name=name) as later:
        metrics.add(later)
        metrics.remove(host)
        assert scraped(registry)["machine_records_total", name, "event"] == 0
        metrics.remove(later)
    assert scraped(registry) == {}


def test_the_other_faces_and_a_journal(registry, running, tmp_path):
    metrics, journal = Metrics(registry), gemhost.Journal(tmp_path / "f.db")
    metrics.add(journal)
    assert scraped(registry) == {("journal_size_bytes", str(journal.path)): 0}

    async def with_aio():
        async with gemhost.aio.connect(running.url, name="aio") as host:
            metrics.add(host)

    asyncio.run(with_aio())
    with gemhost.blocking.connect(running.url, name="blocking", journal=journal) as host:
        metrics.add(host)
        found = scraped(registry)
    assert found["machine_state", "blocking", "ready"] == found["machine_state", "aio", "closed"] == 1
    assert found["journal_size_bytes", str(journal.path)] > 0


def test_mistakes_name_their_cause(registry):
    with pytest.raises(gemhost.DataError, match="a connected host"):
        Metrics(registry).add("factory.db")
    with pytest.raises(gemhost.DataError, match="already"):
        Metrics(registry)
