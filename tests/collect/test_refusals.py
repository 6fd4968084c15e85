"""The rule that tells a bad record from a bad server, and the file of bad records, on a scripted server."""

import json
import random
from datetime import UTC, datetime

import pytest

from gemhost._collect.outputs import aside, pump
from gemhost._collect.outputs.refusals import bad_records
from gemhost._collect.outputs.resend import resend
from gemhost._collect.outputs.sink import OutageError, Outgoing, SomeRefusedError, TooLargeError
from gemhost._journal.relay import lags

from ..journal.kit import filled


class Server:
    """It refuses the seqs in `bad`, and everything in the requests whose numbers are in `spell`.

    One that `is_vague` refuses a whole request, as PostgreSQL does. Otherwise it answers for each record.
    """

    def __init__(self, bad=(), spell=(), is_vague=False):
        self.bad, self.spell, self.is_vague = bad, spell, is_vague
        self.requests, self.taken = 0, []

    def open(self, origin):
        return self

    def send(self, records):
        self.requests += 1
        refused = [each for each in records if each.seq in self.bad or self.requests in self.spell]
        if refused and self.is_vague:
            raise SomeRefusedError("no")
        for each in records:
            each.is_done, each.refusal = (False, "no") if each in refused else (True, None)
        self.taken += [each.seq for each in records if each.is_done]

    def tend(self, states):
        pass

    def close(self):
        pass


def outgoing(*seqs):
    fields = {"journal": "J", "machine": "m", "type": "event"}
    return [Outgoing(seq, "m", "event", json.dumps({"seq": seq, **fields}).encode()) for seq in seqs]


def one_round(server, records):
    """Give the seqs that proved bad, and leave those in doubt in `records`."""
    bad = [each for part in bad_records(server.send, records) for each in part]
    records[:] = [each for each in records if not each.is_done and each not in bad]
    return [each.seq for each in bad]


@pytest.mark.parametrize("is_vague", [False, True])
def test_a_record_is_bad_only_once_the_server_has_taken_a_later_one(is_vague):
    server, records = Server(bad={2, 4}, is_vague=is_vague), outgoing(1, 2, 3, 4)
    assert (one_round(server, records), one_round(server, records)) == ([2], [])
    assert [each.seq for each in records] == [4]
    records += outgoing(5)
    assert (one_round(server, records), records, server.taken) == ([4], [], [1, 3, 5])


def test_a_server_that_refuses_all_gets_three_requests_a_round_and_then_all_in_order():
    server, records = Server(bad=range(100), is_vague=True), outgoing(*range(100))
    assert one_round(server, records) == []
    server.requests = 0
    assert (one_round(server, records), server.requests) == ([], 3)
    server.bad = ()
    assert (one_round(server, records), server.taken) == ([], [*range(100)])


def test_bad_records_at_both_ends_do_not_hide_that_the_server_has_recovered():
    server, records = Server(bad={1, 2, 5}, spell={1, 2}), outgoing(1, 2, 3, 4, 5)
    assert [one_round(server, records) for _ in range(4)] == [[], [], [1, 2], []]
    assert (server.taken, [each.seq for each in records]) == ([3, 4], [5])


def test_records_on_a_forbidden_topic_wait_unsent_and_so_stay_in_order():
    server, records = Server(bad={1}), outgoing(1)
    records[0].refusal = "no"

    def send(part):
        Server.send(server, part)
        for each in part:
            each.is_topic_refused = not each.is_done

    server.send = send
    records += outgoing(2, 3)
    assert (one_round(server, records), server.taken) == ([], [])
    server.bad = ()
    assert (one_round(server, records), server.taken) == ([], [1, 2, 3])


def test_a_record_that_is_too_large_needs_no_proof():
    class Small(Server):
        def send(self, records):
            raise TooLargeError("too large")

    assert one_round(Small(), outgoing(1)) == [1]


def test_no_spell_of_refusing_everything_gets_a_good_record_set_aside():
    chance = random.Random(1)
    for _ in range(1000):
        start, bad = chance.randrange(30), {*chance.sample(range(40), chance.randrange(6))}
        server = Server(bad, range(start, start + chance.randrange(60)), chance.random() < 0.5)
        records, set_aside, seq = [], [], 0
        while seq < 50 or records:
            count = chance.randrange(8) * (seq < 50)
            records, seq = records + outgoing(*range(seq, seq + count)), seq + count
            set_aside += one_round(server, records)
        assert sorted(set_aside) == sorted(bad)
        assert sorted(server.taken) == sorted({*range(seq)} - bad)


class Collector:
    """It calls each of `steps` in place of a pause, and stops after the last."""

    def __init__(self, *steps):
        self.states, self.is_stopping, self.failures, self._steps = {}, False, [], [*steps]

    def tell(self, report):
        self.failures.append(report.failure)

    def wait(self, seconds):
        self._steps.pop(0)() if self._steps else setattr(self, "is_stopping", True)


def run(path, server, collector):
    pump.Pump(pump.Job("out", server, path, {}, frozenset(), datetime.now(UTC)), collector).run()


async def test_the_position_stays_before_a_record_in_doubt(tmp_path, monkeypatch):
    monkeypatch.setattr(pump, "_DOUBT", -1)
    journal = await filled(path := tmp_path / "factory.db", 3)
    last = [*journal.link_changes()][-1].seq
    run(path, Server(bad={last}), collector := Collector(lambda: None))
    assert collector.failures[-1].startswith(f"seq {last} of line1 waits until")
    assert lags(path)["outputs.out"] > 0 and not aside.file_for(path, "out").exists()
    run(path, server := Server(), Collector())
    assert last in server.taken and lags(path) == {"outputs.out": 0}


@pytest.mark.parametrize(("most", "set_aside"), [(10_000, 2500), (1000, 0)])
async def test_later_batches_test_the_server_until_too_much_is_in_doubt(
    tmp_path, monkeypatch, most, set_aside
):
    monkeypatch.setattr(pump, "_MOST_IN_DOUBT", most)
    journal = await filled(path := tmp_path / "factory.db", 2500)
    run(path, Server(bad={each.seq for each in journal.events()}), Collector(lambda: None))
    assert aside.count_in(aside.file_for(path, "out")) == (set_aside, False)
    assert (lags(path)["outputs.out"] == 0) == bool(set_aside)


def seqs_in(file):
    return [json.loads(line)["record"]["seq"] for line in file.read_bytes().splitlines()]


def test_a_record_that_is_set_aside_during_a_resend_stays(tmp_path):
    class Busy(Server):
        def send(self, records):
            super().send(records)
            aside.set_aside(file, outgoing(9))

    aside.set_aside(file := tmp_path / "aside", outgoing(1, 2, 3))
    outcome = resend(file, "out", Busy(bad={2}), frozenset())
    assert (outcome.sent, outcome.refused, seqs_in(file)) == (2, 1, [2, 9])


@pytest.mark.parametrize("end", [OutageError("gone"), KeyboardInterrupt()])
def test_a_resend_that_is_cut_short_keeps_what_was_not_confirmed(tmp_path, end):
    class Failing(Server):
        def send(self, records):
            super().send(records[:1])
            raise end

    aside.set_aside(file := tmp_path / "aside", outgoing(1, 2, 3))
    try:
        assert resend(file, "out", Failing(), frozenset()).outage == "gone"
    except KeyboardInterrupt as interrupt:
        assert interrupt is end
    assert seqs_in(file) == [2, 3]


def test_a_line_without_a_whole_record_is_named_and_stays(tmp_path):
    (file := tmp_path / "aside").write_bytes(b'{"cut')
    aside.set_aside(file, outgoing(1))
    outcome = resend(file, "out", server := Server(), frozenset())
    assert (server.taken, file.read_bytes()) == ([1], b'{"cut\n')
    assert outcome.refusal == """the line '{"cut' has no whole record"""
