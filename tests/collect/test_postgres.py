import contextlib
import json
import shutil
import struct
import uuid

import pytest

import gemhost
from gemhost._collect.file.load import load
from gemhost._collect.outputs.sink import Origin, OutageError, Outgoing, SomeRefusedError

from ..wire import a, b, f8, ls, u4, u8
from .conftest import started
from .kit import numbers
from .servers import PASSWORD, Postgres


def rows(postgres, count, collector, table="gemhost_records"):
    """The events, once there are that many."""

    def events():
        found = [each for each in postgres.records(table) if each["type"] == "event"]
        return found if len(found) >= count else None

    return collector.until(events)


def test_a_stop_leaves_every_record_in_the_table_that_it_has_made(site, postgres):
    collector = site.start(mes=postgres.url)
    collector.said("output mes is up")
    site.post("S5F1 W", ls(b(0x82), u4(7), a("Door open")))
    site.fire(300)
    collector.stop()
    records, journal = postgres.records(), gemhost.Journal(site.journal)
    assert [each["seq"] for each in records] == site.seqs()
    assert numbers(records) == [*range(1, 301)]
    assert [each["state"] for each in records if each["type"] == "link"] == ["ready", "closed"]
    (alarm,) = journal.alarms()
    query = "SELECT journal::text, seq, machine, received_at, record ->> 'text', exact FROM gemhost_records"
    assert postgres.sql(f"{query} WHERE type = 'alarm'") == [
        (journal.identity, alarm.seq, "line1", alarm.received_at, "Door open", None)
    ]
    assert "WARNING" not in collector.log and "ERROR" not in collector.log


def test_equipment_text_stays_text(site, postgres):
    texts = [
        "'); DROP TABLE gemhost_records; --",
        '"\\u0000 \\',
        "%s %(batch)b {} $1",
        "Geh\xe4use \U0001f600\n",
    ]
    collector = site.start(mes=(postgres.url, "table = 'public.Odd \"; {name}'"))
    for text in [*texts, "LOT\0\0"]:
        site.send(a(text), u4(1))
    site.send(
        b"\x49\x04\x00\x01" + struct.pack(">H", 0xD800), ls(u8(2**64 - 1), f8(float("nan"), 0.1), b(0, 255))
    )
    table = '"Odd ""; {name}"'
    *plain, padded, last = rows(postgres, 6, collector, table)
    assert [each["data"]["Count"] for each in plain] == texts
    assert padded["data"]["Count"] == "LOT\N{SYMBOL FOR NULL}\N{SYMBOL FOR NULL}"
    assert last["data"]["2"] == [2**64 - 1, ["NaN", 0.1], "00ff"]
    exact = dict(postgres.sql(f"SELECT seq, exact FROM {table} WHERE exact IS NOT NULL"))
    assert json.loads(exact[padded["seq"]])["data"] == {"Count": "LOT\0\0", "2": 1}
    assert exact.keys() <= {padded["seq"], last["seq"]}
    assert not site.set_aside("mes")


def test_a_record_that_the_table_refuses_is_set_aside_and_blocks_nothing(site, postgres):
    collector = site.start(mes=postgres.url)
    collector.said("output mes is up")
    postgres.sql("ALTER TABLE gemhost_records ADD CONSTRAINT lucky CHECK (record #>> '{data,2}' <> '13002')")
    site.fire(50)
    assert numbers(rows(postgres, 49, collector)) == [each for each in range(1, 51) if each != 13]
    collector.said(
        r"ERROR output mes has set a record aside in \S+set-aside.jsonl: seq \d+ of line1, .*lucky"
    )
    assert numbers([each["record"] for each in site.set_aside("mes")]) == [13]
    assert collector.metric("output_set_aside_total", "mes") == 1


def test_a_rule_that_refuses_everything_is_waited_out(site, postgres):
    collector = site.start(mes=postgres.url)
    collector.until(postgres.records)
    postgres.sql("ALTER TABLE gemhost_records ADD CONSTRAINT slip CHECK (type = 'evnet') NOT VALID")
    site.fire(20)
    collector.said("output mes is down: seq .* waits until the server takes it .*slip")
    collector.stop()
    collector = site.start(mes=postgres.url)
    collector.said("output mes is down")
    postgres.sql("ALTER TABLE gemhost_records DROP CONSTRAINT slip")
    assert numbers(rows(postgres, 20, collector)) == [*range(1, 21)]
    assert not site.set_aside("mes")


def test_records_are_sent_again_without_a_collector_and_the_refused_ones_stay(site, postgres):
    collector = site.start(mes=postgres.url)
    collector.said("output mes is up")
    for name, value in ("a", 2002), ("b", 4002):
        postgres.sql(
            f"ALTER TABLE gemhost_records ADD CONSTRAINT {name} CHECK (record #>> '{{data,2}}' <> '{value}')"
        )
    site.fire(5)
    collector.stop()
    postgres.sql("ALTER TABLE gemhost_records DROP CONSTRAINT b")
    postgres.stop()
    code, text = site.resend()
    assert code == 3 and "the output is down" in text and len(site.set_aside("mes")) == 2
    postgres.start()
    code, text = site.resend()
    assert code == 1 and text.startswith("mes: sent 1 record; 1 still set aside") and '"a"' in text
    assert numbers(postgres.records()) == [1, 3, 4, 5]
    assert numbers([each["record"] for each in site.set_aside("mes")]) == [2]


def test_a_table_that_is_partitioned_by_time_gets_each_record_once(site, postgres):
    postgres.sql(
        "CREATE TABLE gemhost_records (journal uuid, seq bigint, machine text, type text, "
        "received_at timestamptz, record jsonb, exact text, PRIMARY KEY (received_at, journal, seq)) "
        "PARTITION BY RANGE (received_at); GRANT INSERT, SELECT ON gemhost_records TO mes"
    )
    collector = site.start(mes=postgres.url)
    site.fire(10)
    collector.said("output mes is down: no partition")
    postgres.sql("CREATE TABLE rest PARTITION OF gemhost_records DEFAULT")
    rows(postgres, 10, collector)
    collector.stop()
    gemhost.Journal(site.journal).forget("outputs.mes")
    collector = site.start(mes=postgres.url)
    collector.until(lambda: collector.metric("output_sent_total", "mes") > 10)
    assert numbers(postgres.records()) == [*range(1, 11)] and not site.set_aside("mes")


def test_of_two_hosts_the_standby_is_passed_over(site, postgres):
    with started(Postgres) as standby:
        standby.become_a_standby()
        collector = site.start(mes=postgres.url.replace("@", f"@127.0.0.1:{standby.port},"))
        assert collector.said("output mes is (up|down.*)")[1] == "up"
        site.fire(3)
        assert numbers(rows(postgres, 3, collector)) == [1, 2, 3]


def test_a_table_of_the_wrong_shape_is_an_outage_and_nothing_is_set_aside(site, postgres):
    collector = site.start(mes=postgres.url)
    collector.until(postgres.records)
    postgres.sql("ALTER TABLE gemhost_records ADD extra int NOT NULL DEFAULT 0")
    postgres.sql("ALTER TABLE gemhost_records ALTER extra DROP DEFAULT")
    site.fire(5)
    collector.said('output mes is down: null value in column "extra"')
    postgres.sql("ALTER TABLE gemhost_records DROP extra")
    assert numbers(rows(postgres, 5, collector)) == [1, 2, 3, 4, 5]
    assert not site.set_aside("mes")


def test_an_output_that_is_down_delays_no_other_and_catches_up(site, postgres):
    postgres.sql("ALTER ROLE mes NOLOGIN")
    owner = f"postgresql://owner@127.0.0.1:{postgres.port}/postgres", 'table = "other"'
    try:
        collector = site.start(mes=postgres.url, other=owner)
        site.fire(20)
        assert numbers(rows(postgres, 20, collector, "other")) == [*range(1, 21)]
        collector.said("output mes is down: .*not permitted to log in")
        collector.until(lambda: collector.metric("output_lag_seconds", "other") == 0)
        metrics, (code, health) = collector.metrics(), collector.health()
    finally:
        postgres.sql("ALTER ROLE mes LOGIN")
    assert (metrics["output_up", "mes"], metrics["output_up", "other"]) == (0, 1)
    assert metrics["output_lag_seconds", "mes"] > 0
    assert (code, health["status"], [*health["outputs"]]) == (200, "degraded", ["mes"])
    assert numbers(rows(postgres, 20, collector)) == [*range(1, 21)]
    collector.until(lambda: collector.metric("output_sent_total", "mes") == 21)


def test_a_commit_that_fails_moves_no_position(site, postgres):
    collector = site.start(mes=postgres.url)
    collector.until(postgres.records)
    postgres.sql(
        "CREATE OR REPLACE FUNCTION die() RETURNS trigger LANGUAGE plpgsql AS "
        "'BEGIN RAISE serialization_failure; END';"
        "CREATE CONSTRAINT TRIGGER at_commit AFTER INSERT ON gemhost_records INITIALLY DEFERRED "
        "FOR EACH ROW EXECUTE FUNCTION die()"
    )
    site.fire(5)
    collector.said("output mes is down")
    collector.stop()
    assert "the next run sends the rest" in collector.log
    postgres.sql("DROP TRIGGER at_commit ON gemhost_records")
    assert numbers(rows(postgres, 5, site.launch())) == [1, 2, 3, 4, 5]


def test_two_collectors_feed_one_table(site, postgres, tmp_path):
    (tmp_path / "east").mkdir()
    other = site.enter_context(type(site)(tmp_path / "east"))
    other.add("line2")
    collector, _ = site.start(mes=postgres.url), other.start(mes=postgres.url)
    site.fire(10), other.fire(10, "line2")
    records = rows(postgres, 20, collector)
    assert numbers(records) == numbers(records, "line2") == [*range(1, 11)]
    assert len({each["journal"] for each in records}) == 2


def test_a_journal_from_a_backup_cannot_lose_records_to_the_key(site, postgres, tmp_path):
    site.start(mes=postgres.url).stop()
    shutil.copy(site.journal, tmp_path / "backup")
    for _ in range(2):
        shutil.copy(tmp_path / "backup", site.journal)
        collector = site.start(mes=postgres.url)
        for _ in range(20):
            site.fire()
        collector.stop()
    aside = site.set_aside("mes")
    assert aside and all("restored from a backup" in each["reason"] for each in aside)
    assert sorted(numbers(postgres.records() + [each["record"] for each in aside])) == [*range(1, 41)]


def test_a_wrong_password_appears_nowhere(site, postgres, monkeypatch):
    monkeypatch.setenv("PASSWORD", wrong := f"not-{PASSWORD}")
    as_user = f"postgresql://${{PASSWORD}}:x@127.0.0.1:{postgres.port}/postgres"
    collector = site.start(mes=postgres.url, slip=as_user)
    collector.said('output mes is down: .*password authentication failed for user "mes"')
    collector.said('output slip is down: .*password authentication failed for user "\\*\\*\\*"')
    shown = collector.log + collector.get("/metrics")[1] + collector.get("/health")[1]
    assert wrong[:9] not in shown and "not-s3%20" not in shown


def add_trigger(postgres, body):
    postgres.sql(
        "CREATE OR REPLACE FUNCTION rule() RETURNS trigger LANGUAGE plpgsql "
        f"AS $$BEGIN {body}; RETURN NEW; END$$;"
        "CREATE TRIGGER rule BEFORE INSERT ON gemhost_records FOR EACH ROW EXECUTE FUNCTION rule()"
    )


@pytest.fixture
def sink(postgres, site):
    site.urls["line1"] = "sim://siplace"
    site.write(mes=postgres.url)
    target = load(site.file).outputs["mes"]
    with contextlib.closing(target.open(Origin("mes", str(uuid.uuid4()), None, None))) as sink:
        yield sink


def outgoing(*seqs):
    fields = {"machine": "m", "type": "event", "received_at": "2026-01-05T07:00:00.512034+00:00"}
    return [
        Outgoing(seq, "m", "event", json.dumps({"seq": seq, "x": "y", **fields}).encode()) for seq in seqs
    ]


@pytest.mark.parametrize(
    "body",
    [
        "RAISE 'no' USING errcode = 'MES01'",
        "ASSERT false",
        "PERFORM (NEW.record ->> 'x')::int",
        "SELECT 1 INTO STRICT NEW.seq WHERE false",
        "CREATE TEMP TABLE t (x int NOT NULL); INSERT INTO t VALUES (NULL)",
    ],
)
def test_a_trigger_may_refuse_a_record_in_any_way(postgres, sink, body):
    add_trigger(postgres, body)
    with pytest.raises(SomeRefusedError):
        sink.send(outgoing(1))


def test_a_server_that_has_run_out_of_numbers_is_an_outage(postgres, sink):
    postgres.sql(
        "ALTER TABLE gemhost_records ADD id smallserial; SELECT setval('gemhost_records_id_seq', 32767)"
    )
    with pytest.raises(OutageError, match="reached maximum value"):
        sink.send(outgoing(1))


def test_a_batch_that_takes_too_long_is_halved_and_a_single_record_waits(postgres, sink):
    add_trigger(postgres, "RAISE query_canceled")
    with pytest.raises(SomeRefusedError):
        sink.send(outgoing(1, 2))
    with pytest.raises(OutageError):
        sink.send(outgoing(1))


def test_a_transaction_is_durable_and_cannot_hold_its_keys_for_ever(postgres, sink):
    sink._db.execute("SET synchronous_commit = off")
    settings = (
        "current_setting('synchronous_commit') || current_setting('idle_in_transaction_session_timeout')"
    )
    add_trigger(postgres, f"NEW.exact = {settings}")
    sink.send(outgoing(1))
    assert postgres.sql("SELECT exact FROM gemhost_records") == [("on15s",)]


def test_a_batch_that_is_sent_again_is_known_though_the_table_rounds_times(postgres, sink):
    postgres.sql("ALTER TABLE gemhost_records ALTER received_at TYPE timestamptz(0)")
    sink.send(outgoing(1, 2))
    sink.send(again := outgoing(1, 2, 3))
    assert all(each.is_done for each in again) and len(postgres.records()) == 3


def test_another_unique_index_refuses_a_record_and_does_not_swallow_it(postgres, site, sink):
    postgres.sql("CREATE UNIQUE INDEX ON gemhost_records (machine)")
    target = load(site.file).outputs["mes"]
    with contextlib.closing(target.open(Origin("mes", str(uuid.uuid4()), None, None))) as fresh:
        fresh.send(outgoing(1))
        with pytest.raises(SomeRefusedError, match="unique"):
            fresh.send(outgoing(2))
