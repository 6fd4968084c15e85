"""How the collector and its outputs end. These tests need no server, so they run on every platform."""

import json
import time
from datetime import UTC, datetime

import trio

from gemhost._collect.outputs import supervisor
from gemhost._collect.outputs.pump import Job

from ..journal.kit import filled, until
from .kit import numbers
from .test_mqtt_brokers import broker


def test_the_collector_survives_being_killed_in_full_flow_and_then_stops_cleanly(site):
    """The broker serves one connection at a time, so an output that outlived a kill would block the next."""
    payloads, machine = [], site.add()
    with broker(lambda mid: b"\x40\x02" + mid, payloads) as target:
        collector = site.start(bus=f"mqtt://127.0.0.1:{target.port}")
        for _ in range(3):
            sent = len(payloads)
            site.call(machine.fire_many, 300)
            collector.until(lambda sent=sent: len(payloads) > sent)
            collector.kill()
            site.call(machine.fire_many, 5)
            collector = site.launch()
        site.fire(5)
        collector.until(lambda: collector.metric("output_lag_seconds", "bus") == 0)
        collector.stop()
    assert collector.log.endswith("INFO stopped\n") and "ERROR" not in collector.log
    records = [*{each["seq"]: each for each in map(json.loads, payloads)}.values()]
    assert [*dict.fromkeys(numbers(records))] == [*range(1, 921)]
    sure = numbers([each for each in records if not each["maybe_repeat"]])
    assert len(sure) == len({*sure})


class Hanging:
    def open(self, origin):
        time.sleep(3600)


async def test_an_output_that_is_killed_for_hanging_keeps_that_as_its_reason(tmp_path, monkeypatch):
    monkeypatch.setattr(supervisor, "_SILENCE", 0.5)
    await filled(path := tmp_path / "factory.db", 1)
    output = supervisor.Output(
        Job("out", Hanging(), path, {}, frozenset(), datetime.now(UTC)), tmp_path, dict
    )
    async with trio.open_nursery() as nursery:
        nursery.start_soon(output.run)
        await until(lambda: output._pause > 1)  # The first process has gone by then.
        assert output.failure == "its server or its client has not answered for 0.5 s"
        output.stop()
