import socket
import sys
import zoneinfo

import pytest
from click.testing import CliRunner

import gemhost
from gemhost._cli import main
from gemhost._collect.file.example import EXAMPLE
from gemhost._collect.file.load import load
from gemhost._collect.settings import Alarms, Events, Trace

from .servers import PASSWORD

GOOD = """journal = "factory.db"
{top}
[plans.placement]
{plan}
[machines.line1]
url = "hsms://127.0.0.1:1"
profile = "siplace"
plan = "placement"
{machine}
"""


@pytest.fixture
def file(tmp_path):
    return tmp_path / "factory.toml"


def written(file, top="", plan="", machine="", output=""):
    file.write_text(
        GOOD.format(top=top, plan=plan, machine=machine) + (output and f"[outputs.mes]\n{output}")
    )
    return file


def check(file):
    return CliRunner().invoke(main, ["collect", "--check", str(file)])


def mistakes(file):
    result = check(file)
    assert (result.exit_code, result.stdout) == (2, ""), result.output
    return result.stderr.replace(f"Error: {file}: ", "")


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
def test_the_example_reads_the_same_however_it_is_saved(file, encoding, newline):
    file.write_text(EXAMPLE, encoding, newline=newline)
    machine, _ = load(file).machines
    assert machine.plan == (
        Events("plans.placement.events.Bcread", "Bcread", ("BCININPUTCONVEYOR", 912005)),
        Alarms("plans.placement.alarms", ()),
        Trace("plans.placement.traces[0]", ("TRANSPORTWIDTH",), 1, 1),
    )


def test_checking_the_whole_example_opens_no_socket_and_writes_nothing(file, monkeypatch):
    head, _, rest = EXAMPLE.partition("# [outputs")
    file.write_text(head.replace("# metrics", "metrics") + f"\n# [outputs{rest}".replace("\n# ", "\n"))
    for name in ("MES_PASSWORD", "MQTT_PASSWORD"):
        monkeypatch.setenv(name, PASSWORD)
    monkeypatch.setattr(socket.socket, "__init__", lambda *_: pytest.fail("a socket"))
    result = check(file)
    assert (result.exit_code, result.output) == (0, f"{file} is valid: 2 machines and 3 outputs\n")
    assert [*file.parent.iterdir()] == [file]


def test_checking_does_not_reach_kafka(file):
    with socket.create_server(("127.0.0.1", 0)) as server:
        server.settimeout(0.1)
        assert (
            check(written(file, output=f'url = "kafka://127.0.0.1:{server.getsockname()[1]}"')).exit_code == 0
        )
        with pytest.raises(TimeoutError):
            server.accept()


@pytest.mark.parametrize(
    ("parts", "told"),
    [
        ({"top": "metric = ''"}, "metric: there is no such key; did you mean 'metrics'?"),
        ({"top": "keep = 3"}, "keep: there is no such key; did you mean 'keep_days'?"),
        ({"top": "metrics = ':9464'"}, "metrics: it takes an address and a port"),
        ({"top": "metrics = 9464"}, "metrics: it takes text in quotes, not a whole number"),
        ({"top": "keep_days = nan"}, "keep_days: it takes a number above 0"),
        ({"top": "max_bytes = 5"}, "max_bytes: it takes a number of bytes"),
        ({"plan": "alarm = true"}, "plans.placement.alarm: there is no such key; did you mean 'alarms'?"),
        ({"plan": "alarms = 'all'"}, "plans.placement.alarms: it takes true for all"),
        ({"plan": "events = ['Bcread']"}, "plans.placement.events: it takes a table"),
        ({"plan": "events.Bcread = 5"}, "plans.placement.events.Bcread: it takes a list of variables"),
        ({"plan": "events.Bcread = [1.5]"}, "plans.placement.events.Bcread: each ID is a whole number or"),
        ({"plan": "events.Bcread = [-1]"}, "plans.placement.events.Bcread: VID does not fit"),
        ({"plan": "events.Bcraed = []"}, "no event named 'Bcraed'; did you mean 'Bcread'?"),
        ({"plan": "events.1 = ['TRANSPORTWITH']"}, "did you mean 'TRANSPORTWIDTH'?"),
        ({"plan": "traces = [{ variables = [1], perod = 1 }]"}, "traces[0].perod: there is no such key; did"),
        ({"plan": "traces = [{ variables = [1], period = 0 }]"}, "traces[0].period: a trace period is"),
        ({"plan": "traces = [{ variables = [], period = 1 }]"}, "traces[0].variables: a trace needs"),
        (
            {"machine": "deviceid = 1"},
            "machines.line1.deviceid: there is no such key; did you mean 'device_id'?",
        ),
        ({"machine": "device_id = 40000"}, "machines.line1.device_id: device_id is a number from 0 to 32767"),
        ({"machine": "device_id = true"}, "machines.line1.device_id: it takes a whole number, not true or"),
        ({"machine": "establish = 's1f13'"}, "establish: there is no 's1f13'; did you mean 'S1F13'?"),
        ({"machine": "timers.T3 = 1"}, "machines.line1.timers.T3: there is no such key; did you mean 't3'?"),
        ({"machine": "timers.t3 = -1"}, "machines.line1.timers.t3: the timer t3 needs"),
        ({"machine": "encoding = 'nope'"}, "machines.line1.encoding: encoding='nope' is not"),
        ({"machine": "clock = 'Europe/Berln'"}, "machines.line1.clock: it takes"),
        ({"machine": "journal = 'x'"}, "machines.line1.journal: there is no such key; it belongs at the top"),
        ({"machine": "[machines.b]\nurl = 'sim://siplace'\nplan = 'placment'"}, "did you mean 'placement'?"),
        ({"machine": "[machines.b]\nplan = 'placement'"}, "machines.b.url: it is missing"),
        ({"machine": "[machines.b]\nurl = 'hsm://x'"}, "machines.b.url: cannot use the URL"),
        (
            {"machine": "[machines.b]\nurl = '127.0.0.1:1'"},
            "machines.b.url: machines.line1 has this address too",
        ),
        ({"machine": "[machines.b]\nprofile = 'siplase'"}, "did you mean 'siplace'?"),
        ({"machine": "[machines.' ']"}, 'machines." ": a name is one line'),
        ({"machine": "t3 = 30"}, "machines.line1.t3: there is no such key; it belongs in timers"),
        ({"machine": "timers.t3 = 1e300"}, "machines.line1.timers.t3: it takes a number of seconds"),
        ({"machine": "[machines.b]\nurl = 'hsms://10.0.0.5.5000'"}, "has no valid address and port"),
        ({"machine": "[machines.hall.1]"}, "a name with dots goes in quotes"),
        ({"plan": "alarms = ['all']"}, "plans.placement.alarms: it takes true for all"),
        ({"output": "url = 'mqtt://b'\nkeep_days = 3"}, "it belongs at the top of the file"),
        ({"output": "url = 'mqtt://b?qos=2'"}, "it takes mqtt://USER:PASSWORD@HOST"),
        (
            {"output": "url = 'mqtt://b'\nclient_id = 'x'\n[outputs.b]\nurl = 'mqtt://b'\nclient_id = 'x'"},
            "outputs.b.client_id: outputs.mes has it too",
        ),
        ({"output": "url = 'postgresql://db?sslmode=verify_full'"}, "did you mean 'verify-full'?"),
        ({"output": "url = 'postgresql://db?sslrootcert=no.pem'"}, "sslrootcert: there is no file"),
        ({"output": "url = 'kafka://k'\nsettings.partitioner = 'random'"}, "could be lost or overtaken"),
        ({"output": "url = 'kafka://k'\nsettings.sasl.mechanism = 'PLAN'"}, "did you mean 'PLAIN'?"),
        ({"output": "url = 'kafka://k'\nsettings.sasl.username = 'x'"}, "SASL would be ignored"),
        ({"output": "url = 'kafka://k'\nsettings.default.topic.config = 'x'"}, "takes a Python object"),
        ({"output": "ulr = 'x'"}, "outputs.mes.ulr: there is no such key; did you mean 'url'?"),
        (
            {"output": "url = 'postgress://db'"},
            "outputs.mes.url: there is no output for 'postgress'; did you",
        ),
        ({"output": "url = 'postgresql://${NOT_SET}@db'"}, "the environment variable NOT_SET is not set"),
        ({"output": "url = 'postgresql://db/x?sslmod=require'"}, "did you mean 'sslmode'?"),
        (
            {"output": "url = 'postgresql://db'\ntabel = 'x'"},
            "mes.tabel: there is no such key; did you mean 'table'",
        ),
        ({"output": "url = 'mqtt://b/a/+'"}, "outputs.mes.url: its path is the start of each topic"),
        ({"output": "url = 'mqtt://b'\nca_file = 'x'"}, "outputs.mes.ca_file: it is for TLS"),
        ({"output": "url = 'mqtts://b'\nca_file = 'x'"}, "outputs.mes.ca_file: there is no file"),
        ({"output": "url = 'mqtts://b'\nca_file = 'factory.toml'"}, "ca_file: cannot read its certificates"),
        ({"output": "url = 'kafka://k/a b'"}, "outputs.mes.url: its path is the topic"),
        ({"output": "url = 'kafka://k'\nsettings.linger.mss = 1"}, "did you mean 'linger.ms'?"),
        (
            {"output": "url = 'kafka://k'\nsettings.linger.ms = 'x'"},
            'outputs.mes.settings."linger.ms": Invalid',
        ),
        (
            {"output": "url = 'kafka://k'\nsettings.acks = 1"},
            "settings.acks: with this, a record could be lost",
        ),
        ({"output": "url = 'kafka://k'\nsettings.retries = 0"}, "outputs.mes.settings: Failed to create"),
    ],
)
def test_a_mistake_is_told_with_its_key(file, parts, told):
    assert told in mistakes(written(file, **parts))


def test_all_mistakes_are_told_at_once_and_nothing_starts(file):
    result = CliRunner().invoke(main, ["collect", str(written(file, "a = 1", "b = 1", "c = 1"))])
    assert (result.exit_code, result.stderr.count("there is no such key")) == (2, 3)
    assert [*file.parent.iterdir()] == [file]


@pytest.mark.parametrize(
    ("data", "told"),
    [
        (b"", "journal: it is missing"),
        (b'journal = "f.db"', "machines: there are none"),
        (b'journal = "no/f.db"', "journal: there is no folder"),
        (b'journal = "factory.toml"', "is not a gemhost journal"),
        (b'\njournal = "C:\\data\\f.db"', "line 2, column 16); put text with backslashes"),
        (b"\n\n# \xe4", "line 3 is not UTF-8"),
        (b'journal = "C:\\temp\\new.db"', "journal: it has a tab"),
        (b"[[machines]]", "machines: it takes a table, not a list"),
    ],
)
def test_a_file_that_is_wrong_as_a_whole(file, data, told):
    file.write_bytes(data)
    assert told in mistakes(file)


def test_a_name_that_only_the_machine_can_know_is_a_warning(file):
    result = check(written(file, plan="events.Bcread = ['Humidity9']"))
    assert result.exit_code == 0 and "'Humidity9', so the machine will be asked" in result.stderr


def test_a_machine_has_the_options_of_connect(file):
    options = "device_id = 3\nonline = false\nspool = false\nclock = 'UTC'\nencoding = 'gbk'\ntimers.t3 = 9"
    (machine,) = load(
        written(file, plan="events = { 7 = [], 007 = ['${PASSWORD}$${x}'] }", machine=options)
    ).machines
    assert [(part.ceid, part.variables) for part in machine.plan] == [(7, ()), (7, (PASSWORD + "${x}",))]
    assert machine.options == {
        "device_id": 3,
        "online": False,
        "spool": False,
        "clock": zoneinfo.ZoneInfo("UTC"),
        "encoding": "gbk",
        "timers": gemhost.Timers(t3=9),
        "profile": gemhost.siplace.PROFILE,
    }
    assert load(written(file, machine="clock = false")).machines[0].options["clock"] is None


@pytest.mark.parametrize(
    "profile", ["'ids.csv'", "['ids.csv']", "'oven_of_a_file.py'", "'oven_of_a_file:PROFILE'"]
)
def test_paths_are_relative_to_the_file(file, monkeypatch, profile):
    monkeypatch.setattr(sys, "path", [*sys.path])
    (file.parent / "ids.csv").write_text("SVID,Name\n12,Heat\n")
    (file.parent / "oven_of_a_file.py").write_text(
        "import gemhost\nPROFILE = gemhost.Profile(variables={'Heat': 12})"
    )
    file.write_text(written(file).read_text().replace('"siplace"', profile))
    factory = load(file)
    assert factory.journal.path == file.resolve().with_name("factory.db")
    assert factory.machines[0].options["profile"].variables["Heat"] == 12


@pytest.mark.parametrize(
    "url", ["postgresql://mes:${PASSWORD}@db/f", "postgresql://mes@db/f?password=${PASSWORD}", "${URL}"]
)
def test_a_password_from_the_environment_is_taken_as_it_is(file, monkeypatch, url):
    monkeypatch.setenv("URL", "postgresql://mes:s3%20cr%40t%2Fp%23ss%25w%3Frd%3A'%5C@db/f")
    factory = load(written(file, output=f'url = "{url}"'))
    found = factory.outputs["mes"].parameters
    assert [found[key] for key in ("user", "password", "host", "dbname")] == ["mes", PASSWORD, "db", "f"]
    assert PASSWORD in factory.secrets and "s3" not in repr(factory.outputs) + repr(factory).replace(
        str(file.parent), ""
    )


@pytest.mark.parametrize(
    "parts",
    [
        {"output": "url = 'postgresql://mes:hunter/2@db'"},
        {"output": "url = 'postgresql://mes:hunter2/factory'"},
        {"output": "url = 'postgresql://db?password=a&hunter=2'"},
        {"output": "url = 'postgresql://mes:hunter%ff@db'"},
        {"output": "url = 'mes:hunter2@db'"},
        {"output": "url = 'postgresql://db/f?sslmode=disable;password=hunter2'"},
        {"output": "url = 'postgresql://db/f&password=hunter2'"},
        {"output": "url = 'mysql://mes:hunter2@db'"},
        {"output": "url = 'kafka://mes:hunter2@db'"},
        {"output": "url = ['mqtt://mes:hunter2@db']"},
        {"output": "url = 'mqtt://db'\npassword = 'hunter2'"},
        {"output": "url = 'mqtt://mes:hunter2@db"},
        {"output": "url = 'kafka://k'\nsettings.sasl.pasword = 'hunter2'"},
        {"machine": "[machines.b]\nurl = 'postgresql://mes:hunter2@db'"},
        {"machine": "[machines.b]\nurl = 'postgresql://mes:it hunter2@db'"},
    ],
)
def test_no_mistake_shows_a_password(file, parts):
    assert "hunter" not in mistakes(written(file, **parts))


@pytest.mark.parametrize(
    ("parts", "module", "package"),
    [
        ({"output": "url = 'postgresql://db'"}, "psycopg", "psycopg[binary]"),
        ({"output": "url = 'mqtt://b'"}, "paho.mqtt.client", "paho-mqtt"),
        ({"output": "url = 'kafka://k'"}, "confluent_kafka", "confluent-kafka"),
        ({"top": "metrics = '127.0.0.1:1'"}, "prometheus_client", "prometheus-client"),
    ],
)
def test_a_missing_extra_is_named(file, monkeypatch, parts, module, package):
    monkeypatch.setitem(sys.modules, module, None)
    assert f'pip install "{package}' in mistakes(written(file, **parts))


@pytest.mark.parametrize(
    "arguments", [["collect"], ["collect", "--example", "f"], ["--timeout", "1", "collect", "f"]]
)
def test_arguments_that_cannot_be_meant(arguments):
    result = CliRunner().invoke(main, arguments)
    assert result.exit_code == 2 and "--help" in result.stderr


@pytest.mark.parametrize(
    ("line", "named"),
    [
        ("keep_days =\xa030", "U+00A0, no-break space"),
        ("\xa0\xa0keep_days = 30", "U+00A0, no-break space"),
        ("keep_days\u200b = 30", "U+200B, zero width space"),
        ("metrics = \u201c127.0.0.1:0\u201d", "U+201C, left double quotation mark"),
        ('metrics = "127.0.0.1:0\u201d', "U+201D, right double quotation mark"),
    ],
)
def test_a_pasted_character_that_looks_like_another_is_named(file, line, named):
    file.write_text(GOOD.format(top=line, plan="", machine=""), "utf-8")
    with pytest.raises(gemhost.DataError, match="line 2") as error:
        load(file)
    assert named in str(error.value)


def test_resend_names_the_outputs_that_there_are(file):
    written(file, output='url = "mqtt://127.0.0.1:1"')
    wrong = CliRunner().invoke(main, ["resend", str(file), "mess"])
    assert wrong.exit_code == 2 and "did you mean 'mes'" in wrong.stderr
    idle = CliRunner().invoke(main, ["resend", str(file)])
    assert (idle.exit_code, idle.stdout) == (0, "mes: sent 0 records\n")
