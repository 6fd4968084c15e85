"""What 0.2.0 has written means the same to every later release. Its files are in the folder `0.2.0`.

`received.pickle` maps names to the pickles of all that a user can receive, and each line of `received.txt`
is an expression that was true of them. `oven.py` is what `gemhost profile` made of `oven.csv`. The rest is
from a run of `gemhost collect factory.toml`: `records.jsonl` and `retained.json` are what its broker got.
"""

import contextlib
import hashlib
import json
import os
import pickle
import re
import runpy
import types
import zoneinfo
from pathlib import Path

import attrs
import pytest

import gemhost
import gemhost.frames
from gemhost._collect.file.load import load
from gemhost._collect.outputs import form
from gemhost._collect.outputs.resend import resend
from gemhost._journal.relay import Relay

from ..collect.test_refusals import Server
from ..kit import simulated, take

HERE = Path(__file__).parent
PICKLES = pickle.loads((HERE / "0.2.0/received.pickle").read_bytes())
FACTS = (HERE / "0.2.0/received.txt").read_text("utf-8").splitlines()


def test_the_stored_files_have_not_changed():
    sums = dict(line.split()[::-1] for line in (HERE / "SHA256SUMS").read_text("ascii").splitlines())
    assert {name: hashlib.sha256((HERE / name).read_bytes()).hexdigest() for name in sums} == sums


def subject_of(fact):
    return re.match(r"(?:[\w.]*\()*(\w+)", fact)[1]


def test_each_pickle_has_facts_and_each_fact_a_pickle():
    assert {*map(subject_of, FACTS)} == {*PICKLES}


@pytest.mark.parametrize("name", PICKLES)
def test_a_pickle_loads_whole(name):
    if name == "journal" and os.name != "posix":
        pytest.skip("Python cannot load a POSIX path here")
    scope = {"gemhost": gemhost, name: pickle.loads(PICKLES[name])}
    assert [fact for fact in FACTS if subject_of(fact) == name and not eval(fact, scope)] == []


async def test_a_generated_module_gives_a_twin_and_types_for_its_events(factory):
    oven = types.SimpleNamespace(**runpy.run_path(str(factory / "oven.py")))
    assert oven.PROFILE.entries == gemhost.Profile.load(factory / "oven.csv").entries

    @attrs.frozen
    class Board:
        temperature: oven.Temp
        lot: oven.Lot_ID

    twin = gemhost.sim.Equipment.from_profile(oven.PROFILE)
    async with simulated(twin, profile=oven.PROFILE) as (host, _):
        async with host.events(oven.Event.Done, report=Board) as events:
            twin.trigger("Done", {"Temp": 241.5, "Lot ID": "L7"})
            assert [each.data for each in await take(events, 1)] == [Board(241.5, "L7")]
        assert await host.constants.read(["BeltSpeed"]) == {"BeltSpeed": 50}


def test_the_collectors_file_gives_the_same_settings(factory):
    found = load(factory / "factory.toml")
    assert (found.journal.path.name, found.metrics, found.warnings) == ("factory.db", ("127.0.0.1", 0), ())
    oven, line1, spare = found.machines
    assert (oven.name, oven.url, oven.reports) == ("oven", "hsms://127.0.0.1:6", [("Count", 2), ("Speed",)])
    assert oven.options["profile"].entries == spare.options["profile"].entries != ()
    assert (oven.options["spool"], spare.options["clock"], line1.name) == (True, None, "hall 2/line1")
    assert line1.options == {
        "profile": gemhost.siplace.PROFILE,
        "device_id": 7,
        "establish": "S1F65",
        "online": False,
        "spool": False,
        "clock": zoneinfo.ZoneInfo("Europe/Berlin"),
        "encoding": "gbk",
        "max_message_size": 1_000_000,
        "timers": gemhost.Timers(t3=30, t5=5),
    }
    bus, mes, lake = found.outputs.values()
    assert (bus.port, bus.password, bus.prefix, bus.client_id) == (7, "p/w", "acme/smt", "east")
    assert (mes.table, mes.parameters["sslmode"]) == (("public", "Records"), "require")
    assert (lake.topic, lake.settings["compression.type"]) == ("factory", "gzip")


def test_the_same_journal_gives_the_same_json_though_keys_may_be_added(factory):
    set_aside = json.loads((factory / "factory.db.bus.set-aside.jsonl").read_bytes())["record"]
    sent = [*map(json.loads, (factory / "records.jsonl").read_bytes().splitlines()), set_aside]
    found = load(factory / "factory.toml")
    reports = {each.name: each.reports for each in found.machines}
    with contextlib.closing(Relay(found.journal.path, "outputs.mes", reports)) as relay:
        now = [json.loads(form.outgoing(found.journal.identity, each).json) for each in relay.read().records]
    for old, new in zip(sorted(sent, key=lambda each: each["seq"]), now, strict=True):
        assert json.dumps({key: new[key] for key in old}) == json.dumps(old)


def test_a_record_that_was_set_aside_is_sent_again_as_it_was(factory):
    class Copying(Server):
        def send(self, records):
            super().send(records)
            self.bodies = [each.json for each in records]

    line = (file := factory / "factory.db.bus.set-aside.jsonl").read_bytes()
    assert resend(file, "bus", server := Copying(), frozenset()).sent == 1
    assert line.endswith(b'"record":%b}\n' % server.bodies[0]) and not file.exists()
