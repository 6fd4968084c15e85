import contextlib
import json
import re
import shutil
import signal
import subprocess
from datetime import UTC, datetime
from urllib.parse import unquote

import pytest

import gemhost
from gemhost._collect.outputs import mqtt
from gemhost._collect.outputs.mqtt import level
from gemhost._collect.outputs.refusals import bad_records
from gemhost._collect.outputs.sink import Origin, Outgoing

from ..wire import a, b, ls, u4
from .kit import numbers
from .servers import PASSWORD, free_port, slow_link, wait_for

VERSIONS = pytest.mark.parametrize("version", ['version = "5"', 'version = "3.1.1"'])


def events(reader, count, collector):
    collector.until(
        lambda: len({each["seq"] for each in reader.records() if each["type"] == "event"}) >= count
    )
    return [*{each["seq"]: each for each in reader.records() if each["type"] == "event"}.values()]


@VERSIONS
def test_each_machine_and_kind_has_a_topic(site, mosquitto, version):
    broker, name = mosquitto(), "hall/1 +#%"
    reader = broker.subscribe()
    site.add(name)
    collector = site.start(bus=(f"{broker.url}/acme/smt", version))
    collector.said("output bus is up")
    site.post("S5F1 W", ls(b(0x82), u4(7), a("a/+/#\0")), name)
    site.fire(100, name)
    collector.stop()
    assert numbers(events(reader, 100, site.launch()), name) == [*range(1, 101)]
    assert {each.qos for each in reader.messages} == {1}
    assert {each.topic for each in reader.messages} == {
        f"acme/smt/{gemhost.Journal(site.journal).identity}/collector",
        *(f"acme/smt/hall%2F1 %2B%23%25/{kind}" for kind in ("event", "alarm", "link", "state")),
    }
    assert reader.last("/alarm")["text"] == "a/+/#\0"


@pytest.mark.parametrize("name", ["a/b", "a%2Fb", "+", "#", "\0\n\ufffe", "hsms://[::1]:5", "Öfen 1"])
def test_a_name_is_one_level_of_a_topic(name):
    assert unquote(level(name)) == name
    assert level(name).isprintable() and not {*"/+#"} & {*level(name)}


@pytest.mark.parametrize(
    ("end", "own", "machine"), [(signal.SIGTERM, "stopped", "closed"), (signal.SIGKILL, "lost", "ready")]
)
def test_states_are_retained_and_the_will_tells_of_a_death(site, mosquitto, end, own, machine):
    broker = mosquitto()
    early, collector = broker.subscribe(), site.start(bus=broker.url)
    collector.until(lambda: early.last("/line1/state").get("state") == "ready")
    assert early.last("/collector")["state"] == "running"
    collector.process.send_signal(end)
    wait_for(lambda: early.last("/collector")["state"] == own)
    late = broker.subscribe()
    wait_for(lambda: len(late.messages) == 2)
    topics = {each.topic: json.loads(each.payload) for each in late.messages if each.retain}
    state = topics["gemhost/line1/state"]
    assert state["started_at"] == topics[state["collector"]]["started_at"]
    assert (state["state"], topics[state["collector"]]["state"]) == (machine, own)


def test_states_are_published_again_to_a_broker_that_has_forgotten_them(site, mosquitto):
    broker = mosquitto()
    collector = site.start(bus=broker.url)
    collector.said("output bus is up")
    broker.stop()
    (broker.folder / "mosquitto.db").unlink()
    broker.start()
    reader = broker.subscribe()
    collector.until(lambda: reader.last("/line1/state").get("state") == "ready")


@pytest.mark.parametrize(
    ("limit", "version"),
    [("max_packet_size", "5"), ("max_packet_size", "3.1.1"), ("message_size_limit", "5")],
)
def test_a_record_that_is_too_large_is_set_aside_and_blocks_nothing(site, mosquitto, limit, version):
    broker = mosquitto(f"{limit} 2000")
    reader = broker.subscribe()

    collector = site.start()
    site.fire(5), site.send(a("x" * 3000), u4(1)), site.fire(5)
    collector.stop()
    collector = site.start(bus=(broker.url, f'version = "{version}"'))
    assert numbers(events(reader, 10, collector)) == [*range(1, 11)]
    collector.said("ERROR output bus has set a record aside")
    assert [each["record"]["data"]["Count"] for each in site.set_aside("bus")] == ["x" * 3000]


def test_a_forbidden_topic_blocks_no_other(site, mosquitto):
    broker = mosquitto(acl="topic gemhost/#\ntopic deny gemhost/line1/alarm")
    reader, collector = broker.subscribe(), site.start(bus=broker.url)
    site.post("S5F1 W", ls(b(0x82), u4(7), a("Door open")))
    site.fire(3)
    assert numbers(events(reader, 3, collector)) == [1, 2, 3]
    collector.said("has set a record aside .* Not authorized")
    assert [each["record"]["alid"] for each in site.set_aside("bus")] == [7]


@pytest.mark.parametrize("mistake", ["topic elsewhere", "topic gemhost/+/collector\ntopic gemhost/+/evnet"])
@pytest.mark.parametrize("queue", [0, 10_000])
def test_records_wait_for_a_mistake_in_the_acl_to_be_corrected(site, mosquitto, mistake, queue):
    """With no limit to its queues, Mosquitto also hangs up after each message that it forbids."""
    broker = mosquitto(f"max_queued_messages {queue}")
    reader, collector = broker.subscribe(), site.start(bus=broker.url)
    collector.until(lambda: collector.metric("output_sent_total", "bus"))
    broker.allow(mistake)
    site.fire(100)
    collector.said("output bus is down: .*Not authorized")
    assert collector.health()[1]["status"] == "degraded"
    collector.until(lambda: collector.metric("output_lag_seconds", "bus") > 0.5)
    broker.allow("topic #")
    assert numbers(events(reader, 100, collector)) == [*range(1, 101)]
    collector.until(lambda: collector.health()[1]["status"] == "ok")
    assert not site.set_aside("bus")


def test_what_is_set_aside_shows_in_the_health_until_it_is_sent_again(site, mosquitto):
    broker = mosquitto(acl="topic gemhost/#\ntopic deny gemhost/line1/alarm")
    reader, collector = broker.subscribe(), site.start(bus=broker.url)
    site.post("S5F1 W", ls(b(0x82), u4(7), a("Door open")))
    site.fire()
    collector.said("has set a record aside .* `gemhost resend`")
    collector.stop()
    collector = site.start(bus=broker.url)
    collector.said("output bus is up")
    code, health = collector.health()
    assert (code, health["status"]) == (200, "degraded")
    assert health["outputs"]["bus"].startswith("1 record set aside in ")

    code, text = site.resend()
    assert code == 1 and re.match("bus: sent 0 records; 1 still set aside .* Not authorized", text)
    (line,) = site.set_aside("bus")
    broker.allow("topic #")
    statuses = sum(each.topic.endswith("/collector") for each in reader.messages)
    assert site.resend("bus") == (0, "bus: sent 1 record\n")
    site.fire()
    assert numbers(events(reader, 2, collector)) == [1, 2]
    assert [each for each in reader.records() if each["type"] == "alarm"] == [line["record"]]
    assert collector.health()[1]["status"] == "ok" and not site.set_aside("bus")
    assert sum(each.topic.endswith("/collector") for each in reader.messages) == statuses


def test_a_forbidden_topic_costs_few_hang_ups_and_its_state_is_published_once_it_is_allowed(
    mosquitto, monkeypatch
):
    monkeypatch.setattr(mqtt, "_RETRY_STATES", 0)
    broker = mosquitto(acl="topic gemhost/#\ntopic deny gemhost/m/alarm\ntopic deny gemhost/m/state")
    records = [Outgoing(seq, "m", "event" if seq % 2 else "alarm", b"{}") for seq in range(500)]
    target = mqtt.Mqtt("127.0.0.1", broker.port, "collector", PASSWORD, "gemhost", None, True, None)
    reader, states = broker.subscribe(), {"m": {"state": "ready"}}
    with contextlib.closing(target.open(Origin("bus", "J", datetime.now(UTC), lambda: None))) as sink:
        assert [each for part in bad_records(sink.send, records) for each in part] == records[::2]
        assert (broker.folder / "log").read_text().count("New client connected") < 100  # 250 are refused.
        sink.tend(states)
        broker.allow("topic #")
        sink.tend(states)
    assert wait_for(lambda: reader.last("/m/state"))["state"] == "ready"


def test_a_large_record_gets_over_a_link_that_is_slower_than_the_keep_alive(mosquitto, monkeypatch):
    monkeypatch.setattr(mqtt, "_KEEPALIVE", 1)
    broker, record = mosquitto(), Outgoing(1, "m", "event", b'"%b"' % (b"x" * 60_000))
    reader = broker.subscribe()
    with slow_link(broker.port, bytes_a_second=20_000) as port:
        target = mqtt.Mqtt("127.0.0.1", port, "collector", PASSWORD, "gemhost", None, True, None)
        with contextlib.closing(target.open(Origin("bus", "J", datetime.now(UTC), lambda: None))) as sink:
            sink.send([record])
    assert (record.is_done, record.refusal) == (True, None)
    assert wait_for(reader.records)[0] == "x" * 60_000


def test_a_user_who_may_publish_nothing_is_an_outage(site, mosquitto):
    collector = site.start(bus=mosquitto(acl="topic elsewhere").url)
    site.fire(3)
    collector.said("output bus is down: .*Not authorized")
    collector.stop()
    assert not site.set_aside("bus") and "the next run sends the rest" in collector.log


def test_what_a_frozen_broker_has_not_confirmed_is_sent_again(site, mosquitto):
    broker = mosquitto()
    collector = site.start(bus=broker.url)
    collector.until(lambda: collector.metric("output_sent_total", "bus"))
    broker.process.send_signal(signal.SIGSTOP)
    site.fire(10)
    collector.until(lambda: collector.metric("output_lag_seconds", "bus") > 0.3)
    collector.kill()
    broker.end(signal.SIGKILL)
    broker.start()
    reader = broker.subscribe()
    assert numbers(events(reader, 10, site.launch())) == [*range(1, 11)]


@VERSIONS
def test_a_wrong_password_is_named_and_not_shown(site, mosquitto, monkeypatch, version):
    monkeypatch.setenv("PASSWORD", f"not-{PASSWORD}")
    collector = site.start(bus=(mosquitto().url, version))
    collector.said("output bus is down: the broker refuses the connection: Not authorized")
    assert "not-s3" not in collector.log + collector.get("/health")[1]


def certificate(folder, name, *more):
    if not shutil.which("openssl"):
        pytest.skip("openssl is not installed")
    files = "-keyout", folder / f"{name}.key", "-out", folder / f"{name}.pem"
    command = [
        "openssl",
        "req",
        "-x509",
        "-newkey",
        "ec",
        "-pkeyopt",
        "ec_paramgen_curve:P-256",
        "-days",
        "2",
        "-subj",
    ]
    names = "-addext", "subjectAltName=IP:127.0.0.1"
    subprocess.run([*command, f"/CN={name}", *names, *files, *more], check=True, capture_output=True)
    (folder / f"{name}.key").chmod(0o644)


def test_tls_checks_the_broker_and_shows_a_certificate(site, mosquitto):
    broker, port = mosquitto(), free_port()
    certificate(broker.folder, "broker", "-nodes")
    certificate(site.folder, "client", "-passout", "env:PASSWORD")
    (
        shutil.copy(site.folder / "client.pem", broker.folder),
        shutil.copy(broker.folder / "broker.pem", site.folder),
    )
    files = {"cafile": "client.pem", "certfile": "broker.pem", "keyfile": "broker.key"}
    with (broker.folder / "conf").open("a") as conf:
        conf.write(f"listener {port} 127.0.0.1\nrequire_certificate true\n")
        conf.writelines(f"{key} {broker.folder / name}\n" for key, name in files.items())
    broker.stop(), broker.start()
    url = f"mqtts://collector:${{PASSWORD}}@127.0.0.1:{port}"
    own = 'cert_file = "client.pem"', 'key_file = "client.key"', 'key_password = "${PASSWORD}"'
    reader = broker.subscribe()
    collector = site.start(bus=(url, 'ca_file = "broker.pem"', *own), stranger=(url, *own))
    site.fire(200)
    assert numbers(events(reader, 200, collector)) == [*range(1, 201)]
    collector.said("output stranger is down: .*CERTIFICATE_VERIFY_FAILED")


def test_tls_trusts_a_home_made_authority_that_has_no_key_usage(site, mosquitto):
    """Python refuses such an authority by default since 3.13."""
    broker, port = mosquitto(), free_port()
    certificate(site.folder, "ca", "-nodes")
    authority = "-CA", site.folder / "ca.pem", "-CAkey", site.folder / "ca.key"
    certificate(broker.folder, "broker", "-nodes", *authority)
    with (broker.folder / "conf").open("a") as conf:
        conf.write(f"listener {port} 127.0.0.1\n")
        conf.write(f"certfile {broker.folder}/broker.pem\nkeyfile {broker.folder}/broker.key\n")
    broker.stop(), broker.start()
    collector = site.start(bus=(f"mqtts://collector:${{PASSWORD}}@127.0.0.1:{port}", 'ca_file = "ca.pem"'))
    assert collector.said("output bus is (up|down.*)")[1] == "up"
