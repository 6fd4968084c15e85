"""Against librdkafka's mock cluster. It checks no sizes, so a broker's refusals are scripted."""

import contextlib
import gc
import json

import pytest
from confluent_kafka import KafkaError

from gemhost._collect.outputs import kafka as output
from gemhost._collect.outputs.sink import Origin, OutageError, Outgoing

from ..wire import a, u4
from .kit import numbers, open_files
from .servers import PASSWORD, wait_for


def caught_up(collector):
    collector.until(lambda: collector.metric("output_lag_seconds", "lake") == 0)


def first_copies(records):
    return [*{each["seq"]: each for each in records}.values()]


def test_records_are_keyed_by_machine(site, kafka):
    names = ["line1", "line2", "Öfen/3"]
    for name in names:
        site.add(name)
    collector = site.start(lake=(kafka.url, 'settings = { compression.type = "gzip", "linger.ms" = 1 }'))
    collector.said("output lake is up")
    for name in names:
        site.fire(100, name)
    collector.stop()
    messages, records = kafka.messages(), kafka.records()
    assert sorted(each["seq"] for each in records) == site.seqs()
    assert all(each.key().decode() == json.loads(each.value())["machine"] for each in messages)
    assert len({(each.key(), each.partition()) for each in messages}) == 3
    assert all(numbers(records, name) == [*range(1, 101)] for name in names)


def test_the_clients_own_settings_are_used_and_its_password_is_not_shown(site, kafka):
    settings = (
        'settings = { debug = "conf,eos", "ssl.key.password" = "${PASSWORD}", "client.id" = "${PASSWORD}!" }'
    )
    collector = site.start(lake=(kafka.url, settings))
    collector.said(r"client.id = \*\*\*!")
    collector.said("enable.idempotence = true")
    collector.said("Acquired PID")
    assert PASSWORD[:6] not in collector.log


def test_a_record_over_the_clients_limit_is_set_aside(site, kafka):
    collector = site.start(lake=(kafka.url, 'settings = { "message.max.bytes" = 2000 }'))
    site.fire(5), site.send(a("x" * 3000), u4(1)), site.fire(5)
    collector.said("ERROR output lake has set a record aside .* message.max.bytes")
    caught_up(collector)
    assert numbers(kafka.records()) == [*range(1, 11)]
    assert [each["record"]["data"]["Count"] for each in site.set_aside("lake")] == ["x" * 3000]


def test_a_record_that_the_broker_refuses_is_set_aside(site, kafka):
    collector = site.start(lake=kafka.url)
    collector.until(lambda: collector.metric("output_sent_total", "lake"))
    kafka.answer_produce_with(KafkaError.MSG_SIZE_TOO_LARGE)
    site.fire()
    collector.said("ERROR output lake has set a record aside .*too large")
    site.fire(3)
    caught_up(collector)
    assert numbers(kafka.records()) == [2, 3, 4]
    assert numbers([each["record"] for each in site.set_aside("lake")]) == [1]


@pytest.mark.parametrize("fault", ["MSG_SIZE_TOO_LARGE", "TOPIC_AUTHORIZATION_FAILED", "NOT_ENOUGH_REPLICAS"])
def test_nothing_overtakes_a_request_that_has_failed(site, kafka, fault):
    collector = site.start()
    site.fire(100)
    collector.stop()
    kafka.answer_produce_with(0, getattr(KafkaError, fault))
    caught_up(site.start(lake=(kafka.url, 'settings = { "batch.num.messages" = 10 }')))
    assert numbers(first_copies(kafka.records())) == [*range(1, 101)]
    assert not site.set_aside("lake")


def test_a_cluster_that_is_down_is_reported_and_gets_all_later(site, kafka):
    collector = site.start(lake=kafka.url)
    collector.said("output lake is up")
    kafka.stop()
    site.fire(10)
    collector.said("output lake is down")
    collector.kill()
    kafka.start()
    caught_up(site.start(lake=kafka.url))
    assert numbers(first_copies(kafka.records())) == [*range(1, 11)]


def test_a_broker_that_finds_all_invalid_for_a_while_gets_all_and_no_producer_leaks(site, kafka):
    collector = site.start()
    site.fire(6)
    collector.stop()
    kafka.answer_produce_with(*[KafkaError.INVALID_RECORD] * 8)
    collector = site.start(lake=kafka.url)
    caught_up(collector)
    assert sorted(numbers(kafka.records())) == [*range(1, 7)]
    assert not site.set_aside("lake") and "FATAL" not in collector.log
    collector.until(lambda: open_files(*collector.workers()) < 30)


@pytest.fixture
def sink(kafka):
    """A connection that has sent one record."""
    target = output.Kafka(kafka.servers, kafka.TOPIC, output._DEFAULTS | {"enable.idempotence": "true"})
    with contextlib.closing(target.open(Origin("lake", "J", None, lambda: None))) as sink:
        sink.send([Outgoing(1, "m", "event", b"1")])
        yield sink
    gc.collect()  # A producer that a traceback holds would go on dialling ports that later tests get.


def test_a_restart_in_a_quiet_time_and_a_slow_answer_are_no_outage(kafka, sink):
    kafka.stop()
    wait_for(lambda: sink.tend({}) or sink._reports.is_all_down)
    kafka.start()
    kafka.delay(1.2)
    sink.send([Outgoing(2, "m", "event", b"2")])
    kafka.delay(0)
    assert kafka.records() == [1, 2]


def test_a_request_that_gets_no_answer_is_named_as_the_cause(kafka, sink, monkeypatch):
    monkeypatch.setattr(output, "PATIENCE", 0.5)
    kafka.delay(20)
    with pytest.raises(OutageError, match=r"^no broker answers"):
        sink.send([record := Outgoing(2, "m", "event", b"2")])
    assert (record.is_done, record.refusal) == (False, None)
