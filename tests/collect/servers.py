"""Real PostgreSQL and Mosquitto, and librdkafka's mock cluster, each on loopback with a folder of its own."""

import contextlib
import ctypes
import glob
import json
import os
import shutil
import signal
import socket
import subprocess
import tempfile
import threading
import time
from pathlib import Path

import confluent_kafka
import psycopg
from paho.mqtt import client as paho

PATIENCE = 30  # seconds
PASSWORD = "s3 cr@t/p#ss%w?rd:'\\"
IS_ROOT = hasattr(os, "geteuid") and os.geteuid() == 0


class MissingError(Exception):
    """A server is not installed."""


def program(name, package):
    places = [os.environ["PATH"], "/usr/sbin", *sorted(glob.glob("/usr/lib/postgresql/*/bin"), reverse=True)]
    if not (found := shutil.which(name, path=os.pathsep.join(places))):
        raise MissingError(f"{name} is not installed (on Debian, the package {package})")
    return os.path.realpath(found)


def free_port():
    """Below the range of outgoing connections, one of which could take it while its server is stopped."""
    while True:
        port = 10_000 + int.from_bytes(os.urandom(2)) % 20_000
        with contextlib.suppress(OSError), socket.create_server(("127.0.0.1", port)):
            return port


def wait_for(condition, describe=lambda: ""):
    deadline = time.monotonic() + PATIENCE
    while not (found := condition()):
        assert time.monotonic() < deadline, f"waited in vain: {describe()}"
        time.sleep(0.01)
    return found


@contextlib.contextmanager
def slow_link(port, bytes_a_second):
    """Give a port that leads to this one, and passes bytes on at that rate."""

    def carry(source, target):
        with contextlib.suppress(OSError):
            while data := source.recv(1000):
                time.sleep(len(data) / bytes_a_second)
                target.sendall(data)
        with contextlib.suppress(OSError):
            target.shutdown(socket.SHUT_RDWR)

    def accept():
        with contextlib.suppress(OSError):
            while True:
                near = stack.enter_context(server.accept()[0])
                far = stack.enter_context(socket.create_connection(("127.0.0.1", port)))
                for ends in (near, far), (far, near):
                    threading.Thread(target=carry, args=ends, daemon=True).start()

    with contextlib.ExitStack() as stack, socket.create_server(("127.0.0.1", 0)) as server:
        threading.Thread(target=accept, daemon=True).start()
        yield server.getsockname()[1]


class Server:
    """Neither server runs as root."""

    def __init__(self):
        self.folder, self.port, self.process = Path(tempfile.mkdtemp()), free_port(), None
        self.user = {"user": "nobody", "cwd": self.folder} if IS_ROOT else {}
        if IS_ROOT:
            shutil.chown(self.folder, "nobody")

    def launch(self, command, is_up):
        with (self.folder / "log").open("ab") as log:
            self.process = subprocess.Popen(command, stdout=log, stderr=log, **self.user)
        wait_for(lambda: self.process.poll() is not None or is_up(), self.log)
        assert self.process.poll() is None, self.log()

    def log(self):
        return (self.folder / "log").read_text(errors="replace")[-2000:]

    def end(self, number):
        if self.process:
            self.process.send_signal(number)
            self.process.wait(PATIENCE)
            self.process = None

    def close(self):
        self.stop()
        shutil.rmtree(self.folder)


class Postgres(Server):
    """Everybody but its owner needs a password."""

    def __init__(self):
        initdb = program("initdb", "postgresql")
        super().__init__()
        self._postgres, self._data = Path(initdb).with_name("postgres"), self.folder / "data"
        command = [initdb, "-D", self._data, "-U", "owner", "-E", "UTF8", "--no-locale", "--no-sync"]
        subprocess.run(command, check=True, capture_output=True, **self.user)
        rules = "host all owner 127.0.0.1/32 trust\nhost all all 127.0.0.1/32 scram-sha-256\n"
        (self._data / "pg_hba.conf").write_text(rules)
        self.start()
        self.sql(f"CREATE ROLE mes LOGIN PASSWORD {psycopg.sql.quote(PASSWORD)}")
        self.sql("GRANT CREATE ON SCHEMA public TO mes")
        self.url = f"postgresql://mes:${{PASSWORD}}@127.0.0.1:{self.port}/postgres"

    def start(self):
        options = "-h", "127.0.0.1", "-p", str(self.port), "-k", ""
        self.launch([self._postgres, "-D", self._data, *options], self._is_up)

    def _is_up(self):
        with contextlib.suppress(psycopg.OperationalError):
            return self.sql("SELECT 1")

    def stop(self):
        """As in a crash: it recovers from its log at the next start."""
        self.end(signal.SIGQUIT)

    def become_a_standby(self):
        self.stop()
        (self._data / "standby.signal").touch()
        self.start()

    def connect(self, database="postgres"):
        return psycopg.connect(
            host="127.0.0.1", port=self.port, user="owner", dbname=database, autocommit=True
        )

    def sql(self, query, values=None, database="postgres"):
        with self.connect(database) as db:
            cursor = db.execute(query, values)
            return cursor.fetchall() if cursor.description else None

    def records(self, table="gemhost_records"):
        with contextlib.suppress(psycopg.errors.UndefinedTable):
            return [record for (record,) in self.sql(f"SELECT record FROM {table} ORDER BY seq")]
        return []


class Mosquitto(Server):
    """It keeps what waits for a subscriber over a stop. `more` are lines for its configuration."""

    def __init__(self, *more, acl=None):
        self._program, make_passwords = (
            program(each, "mosquitto") for each in ("mosquitto", "mosquitto_passwd")
        )
        super().__init__()
        self._readers = []
        passwords = self.folder / "passwords"
        for options, user in (["-c"], "collector"), ([], "reader"):
            subprocess.run(
                [make_passwords, "-b", *options, passwords, user, PASSWORD], check=True, **self.user
            )
        self.allow(acl or "topic #")
        lines = [
            f"listener {self.port} 127.0.0.1",
            f"password_file {passwords}",
            f"acl_file {self.folder}/acl",
            "persistence true",
            f"persistence_location {self.folder}/",
            "max_queued_messages 0",
            "set_tcp_nodelay true",
            *more,
        ]
        (self.folder / "conf").write_text("\n".join(lines) + "\n")
        self.start()
        self.url = f"mqtt://collector:${{PASSWORD}}@127.0.0.1:{self.port}"

    def start(self):
        self.launch([self._program, "-c", self.folder / "conf"], self._is_up)

    def _is_up(self):
        with contextlib.suppress(OSError), socket.create_connection(("127.0.0.1", self.port)):
            return True

    def stop(self):
        self.end(signal.SIGTERM)

    def allow(self, acl):
        """Give the collector these rights. A running broker has them when this returns."""
        (self.folder / "acl").write_text(f"user reader\ntopic #\nuser collector\n{acl}\n")
        if self.process:
            log = self.folder / "log"
            before = log.read_bytes().count(b"Reloading config")
            self.process.send_signal(signal.SIGHUP)
            wait_for(lambda: log.read_bytes().count(b"Reloading config") > before)

    def subscribe(self):
        self._readers.append(reader := Subscriber(self.port, f"reader{len(self._readers)}"))
        return reader

    def close(self):
        for reader in self._readers:
            reader.client.disconnect()
            reader.client.loop_stop()
        super().close()


class Subscriber:
    """To everything, with a session that outlasts its connection."""

    def __init__(self, port, name):
        self.messages, answers = [], []
        self.client = client = paho.Client(paho.CallbackAPIVersion.VERSION2, name, clean_session=False)
        client.username_pw_set("reader", PASSWORD)
        client.reconnect_delay_set(0.05, 0.05)
        client.on_message = lambda _, __, message: self.messages.append(message)
        client.on_subscribe = lambda *answer: answers.append(answer)
        client.connect("127.0.0.1", port)
        client.subscribe("#", qos=1)
        client.loop_start()
        wait_for(lambda: answers)

    def records(self):
        kinds = "/event", "/alarm", "/sample", "/link"
        return [json.loads(each.payload) for each in [*self.messages] if each.topic.endswith(kinds)]

    def last(self, suffix):
        found = [each for each in [*self.messages] if each.topic.endswith(suffix)]
        return json.loads(found[-1].payload) if found else {}


def librdkafka():
    """The copy in confluent-kafka's wheel. Python has no calls for its mock cluster."""
    package = Path(confluent_kafka.__file__).parent
    if not (
        found := [
            *package.parent.glob("confluent_kafka.libs/librdkafka*"),
            *package.glob(".dylibs/librdkafka*"),
        ]
    ):
        raise MissingError("confluent-kafka was installed without a librdkafka of its own")
    return ctypes.CDLL(str(found[0]))


class Kafka:
    TOPIC, PARTITIONS, BROKERS = "factory", 16, 3

    def __init__(self):
        self._library, fault = librdkafka(), ctypes.create_string_buffer(512)
        settings = self._call("conf_new")
        self._call("conf_set", settings, b"log_level", b"0", fault, ctypes.c_size_t(512))
        self._client = self._call("new", 0, settings, fault, ctypes.c_size_t(512))
        self._cluster = self._call("mock_cluster_new", self._client, self.BROKERS)
        self.servers = ctypes.string_at(self._call("mock_cluster_bootstraps", self._cluster)).decode()
        self._call("mock_topic_create", self._cluster, self.TOPIC.encode(), self.PARTITIONS, self.BROKERS)
        self.url = f"kafka://{self.servers}/{self.TOPIC}"

    def _call(self, name, *arguments):
        function = getattr(self._library, f"rd_kafka_{name}")
        function.restype = ctypes.c_void_p
        return ctypes.c_void_p(function(*arguments))

    def stop(self):
        for broker in range(1, self.BROKERS + 1):
            self._call("mock_broker_set_down", self._cluster, broker)

    def start(self):
        for broker in range(1, self.BROKERS + 1):
            self._call("mock_broker_set_up", self._cluster, broker)

    def delay(self, seconds):
        """Hold each answer back for so long."""
        for broker in range(1, self.BROKERS + 1):
            self._call("mock_broker_set_rtt", self._cluster, broker, round(seconds * 1000))

    def answer_produce_with(self, *codes):
        """The next requests get these."""
        array = (ctypes.c_int * len(codes))(*codes)
        self._call("mock_push_request_errors_array", self._cluster, 0, ctypes.c_size_t(len(codes)), array)

    def messages(self):
        """Each partition's, in order."""
        settings = {"group.id": "test", "enable.partition.eof": True, "log_level": 0, "fetch.wait.max.ms": 10}
        settings |= {"bootstrap.servers": self.servers, "enable.auto.commit": False}
        found, ended = [], set()
        with contextlib.closing(confluent_kafka.Consumer(settings)) as consumer:
            start = confluent_kafka.OFFSET_BEGINNING
            consumer.assign(
                [confluent_kafka.TopicPartition(self.TOPIC, n, start) for n in range(self.PARTITIONS)]
            )
            while len(ended) < self.PARTITIONS:
                if (message := consumer.poll(PATIENCE)).error():
                    ended.add(message.partition())
                else:
                    found.append(message)
        return found

    def records(self):
        return [json.loads(message.value()) for message in self.messages()]

    def close(self):
        self._call("mock_cluster_destroy", self._cluster)
        self._call("destroy", self._client)
