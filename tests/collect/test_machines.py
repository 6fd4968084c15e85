"""Supervision, stopping, and what the collector shows of itself."""

import logging
import os
import re
import signal
import socket
import subprocess
import sys

import pytest
import trio

import gemhost
from gemhost._collect import machine as supervision
from gemhost._collect import monitor
from gemhost._collect.collector import collect
from gemhost._collect.file.load import load

from ..journal.kit import Disk, until
from ..plant import CEID, OTHER
from ..script import ABORT
from ..wire import a, b, ls, u4
from .kit import PLAN, Machine, fetch, is_alive, signal_all
from .servers import free_port, wait_for


def gemhost_command(*arguments, **options):
    return subprocess.run(
        [sys.executable, "-m", "gemhost", *arguments], capture_output=True, text=True, **options
    )


def stored(site, name="line1", ceid=CEID):
    return [event.values[2] // 1000 for event in gemhost.Journal(site.journal).events(ceid, machine=name)]


def test_the_example_runs_as_it_is_without_any_extra(site, monkeypatch):
    blocked = site.folder / "blocked"
    blocked.mkdir()
    for module in ("psycopg", "paho", "confluent_kafka", "prometheus_client"):
        (blocked / f"{module}.py").write_text("raise ModuleNotFoundError")
    monkeypatch.setenv("PYTHONPATH", str(blocked))
    site.file.write_text(gemhost_command("collect", "--example").stdout)
    collector = site.launch()
    collector.said("line. is ready")
    journal = gemhost.Journal(site.journal)
    for name in ("line1", "line2"):
        with journal.events("Bcread", report=["BCININPUTCONVEYOR"], machine=name, follow=True) as events:
            assert events.take(1, timeout=30)[0].data["BCININPUTCONVEYOR"]
    collector.stop(signal.SIGINT)
    assert "WARNING" not in collector.log and "ERROR" not in collector.log and "metrics" not in collector.log


def test_a_machine_that_is_off_or_refuses_is_tried_again_and_the_others_go_on(site):
    site.add("good")
    picky = site.add("picky")
    picky.model.vids.discard(2)
    site.urls["off"] = f"hsms://127.0.0.1:{free_port()}"
    site.write(plan=f"events = {{ {CEID} = [1, 2], {OTHER} = [3] }}")
    collector = site.launch()
    collector.said(f"ERROR picky: cannot set up plans.main.events.{CEID}, and will try again: ")
    collector.until(lambda: site.machines["good"].is_set_up and picky.model.event(OTHER))
    site.fire(3, "good")
    site.call(picky.fire, OTHER)
    site.wait_until_idle("picky")
    metrics, (code, health) = collector.metrics(), collector.health()
    assert [metrics["machine_problems", name] for name in site.urls] == [0, 1, 0]
    assert [metrics["machine_records_total", name, "event"] for name in site.urls] == [3, 1, 0]
    assert metrics["machine_state", "off", "connecting"] == 1
    assert (code, health["status"], [*health["machines"]]) == (200, "degraded", ["picky", "off"])

    picky.model.vids.add(2)
    collector.said("picky: .* is set up now")
    site.fire(2, "picky")
    assert (stored(site, "good"), stored(site, "picky")) == ([1, 2, 3], [2, 3])
    assert collector.metric("machine_problems", "picky") == 0
    assert len(site.machines["good"].connected_at) == len(picky.connected_at) == 1


def test_a_passive_port_that_is_taken_is_tried_again(site):
    site.add()
    with socket.create_server(("127.0.0.1", port := free_port())):
        site.urls["dials"] = f"hsms+passive://127.0.0.1:{port}"
        collector = site.start()
        collector.said("ERROR dials: cannot collect, and will try again: ")
        assert collector.metric("machine_state", "dials", "down") == 1
    collector.until(lambda: collector.metric("machine_state", "dials", "connecting"))


@pytest.mark.parametrize("place", ["the supervisor", "a subscription"])
async def test_a_bug_costs_one_machine_one_attempt(site, monkeypatch, caplog, place):
    for name in ("good", "bad"):
        await trio.to_thread.run_sync(site.add, name)
    site.write()
    module, name = (gemhost, "connect") if place == "the supervisor" else (supervision, "_subscription")
    original, faults = getattr(module, name), [ZeroDivisionError("oops")] * 2

    def faulty(first, *arguments, **options):
        if faults and options.get("name", getattr(first, "name", "")) == "bad":
            raise faults.pop()
        return original(first, *arguments, **options)

    monkeypatch.setattr(module, name, faulty)
    await collect(load(site.file), lambda: until(lambda: all(m.is_set_up for m in site.machines.values())))
    (error,) = (each for each in caplog.records if each.levelno == logging.ERROR)
    assert (error.machine, error.exc_info[0]) == ("bad", ZeroDivisionError)
    assert not faults and len(site.machines["good"].connected_at) == 1


def test_sigterm_in_full_flow_loses_and_repeats_nothing(site):
    machine = site.add()

    async def produce():
        for _ in range(200):
            machine.fire_many(2)
            machine.post("S5F1 W", ls(b(0x81), u4(machine.count), a("Jam")))
            await trio.sleep(0.001)
            if machine.count % 400 == 200:
                collector.process.terminate()

    for _ in range(3):
        collector = site.start(plan=f"{PLAN}\nalarms = true\ntraces = [{{ variables = [3], period = 1 }}]")
        site.wait_until_idle("line1")
        site.run(produce)
        assert collector.process.wait(30) == 0
        assert "WARNING" not in collector.log and "ERROR" not in collector.log
    collector = site.start()
    site.wait_until_idle("line1")
    assert stored(site) == [*range(1, 1201)]
    assert [alarm.alid for alarm in gemhost.Journal(site.journal).alarms()] == [*range(2, 1201, 2)]


def test_a_second_collector_on_the_journal_or_the_port_starts_nothing(site):
    collector = site.start()
    second = gemhost_command("collect", site.file)
    assert second.returncode == 2 and "another process is writing the journal" in second.stderr
    address = collector.said(r"http://(\S+)/metrics")[1]
    site.file.write_text(site.file.read_text().replace("127.0.0.1:0", address).replace("factory.db", "2.db"))
    second = gemhost_command("collect", site.file)
    assert second.returncode == 2 and f"metrics: cannot listen on {address}" in second.stderr
    assert len(site.machines["line1"].connected_at) == 1


def test_metrics_follow_a_machine(site):
    collector = site.start()
    assert collector.health() == (200, {"status": "ok", "reason": None, "machines": {}, "outputs": {}})
    assert collector.metric("machine_last_record_timestamp_seconds", "line1") == 0
    site.run(site.machines["line1"].drop_link)
    collector.until(lambda: collector.metric("machine_reconnects_total", "line1") == 1)
    site.post("S6F11 W", ls(u4(1)))
    site.post("S5F1 W", ls(b(0x82), u4(7), a("Door open")))
    site.fire(4)
    metrics, (*_, last) = collector.metrics(), gemhost.Journal(site.journal).events()
    assert metrics["machine_last_record_timestamp_seconds", "line1"] == pytest.approx(
        last.received_at.timestamp(), abs=1e-5
    )
    assert [metrics["machine_records_total", "line1", kind] for kind in ("event", "alarm", "sample")] == [
        4,
        1,
        0,
    ]
    assert (metrics["machine_malformed_total", "line1"], metrics["machine_state", "line1", "ready"]) == (1, 1)
    assert metrics["journal_size_bytes", str(site.journal.resolve())] >= site.journal.stat().st_size > 0
    assert collector.get("/")[0] == 404


async def test_health_fails_while_the_journal_cannot_be_written_or_the_loop_stands_still(
    site, monkeypatch, caplog
):
    disk, plant = Disk(monkeypatch), await trio.to_thread.run_sync(site.add)
    site.write(timers="t5 = 60")
    caplog.set_level(logging.INFO, "gemhost.collect")

    def health_becomes(code):
        url = re.search(r"http://\S+/health", caplog.text)[0]
        return wait_for(lambda: (answer := fetch(url))[0] == code and answer[1])

    def story():
        wait_for(lambda: plant.is_set_up)
        health_becomes(200)
        disk.is_full = True
        site.call(plant.fire)
        assert "cannot be written: database or disk is full" in health_becomes(503)
        site.run(plant.drop_link)
        wait_for(lambda: '"down"' in health_becomes(503))
        disk.is_full = False
        health_becomes(200)
        monkeypatch.setattr(monitor, "_STALL", 0)
        assert "stood still" in health_becomes(503)

    await collect(load(site.file), lambda: trio.to_thread.run_sync(story))


def test_what_a_machine_fails_to_do_without_refusing_the_plan_is_a_problem(site):
    machine = site.add(machine=Machine(S6F23=ABORT))
    collector = site.start()
    collector.until(lambda: collector.metric("machine_problems", "line1"))
    assert "the spool cannot be drained" in collector.health()[1]["machines"]["line1"]["problems"][0]
    machine.answers["S6F23"] = machine.S6F23
    collector.until(lambda: collector.health()[1]["status"] == "ok")


def test_an_outputs_process_is_replaced_and_dies_with_the_collector(site, kafka):
    collector = site.start(lake=kafka.url)
    collector.said("output lake is up")
    signal_all(collector.workers(), signal.SIGKILL)
    collector.said("output lake is down: its process has ended")
    site.fire(3)
    collector.until(lambda: collector.metric("output_lag_seconds", "lake") == 0)
    (worker,) = collector.workers()
    collector.kill()
    wait_for(lambda: not is_alive(worker))


def test_a_signal_to_every_process_still_lets_the_output_finish(site, kafka):
    collector = site.start(lake=kafka.url)
    collector.said("output lake is up")
    site.fire(3)
    os.kill(*collector.workers(), signal.SIGTERM)
    collector.stop()
    assert [each["seq"] for each in kafka.records()] == site.seqs()


def test_records_that_max_bytes_has_deleted_are_counted_as_lost(site, kafka):
    kafka.stop()
    collector = site.start(top="max_bytes = 65536", lake=kafka.url)
    site.fire(2000)
    collector.said("has reached max_bytes, and deletes records that 'outputs.lake' has not confirmed")
    collector.stop()
    kafka.start()
    collector = site.start(lake=kafka.url)
    collector.said(r"ERROR output lake: \d+ records were deleted from the journal")
    lost = collector.metric("output_lost_total", "lake")
    collector.stop()
    assert lost + len(kafka.records()) == 2000 + 4  # and each run's link came up and was closed


def test_an_output_that_has_left_the_file_is_named(site, kafka):
    site.start(lake=kafka.url).stop()
    site.start().said(r"outputs.lake is no longer in the file.*forget\('outputs.lake'\)")
