"""Kafka. A producer that has failed is dropped, so that no record overtakes an earlier one."""

import contextlib
import difflib
import functools
import logging
import os
import re
import time
from collections.abc import Iterator, Mapping
from typing import Any

import attrs
from confluent_kafka import KafkaError, KafkaException, Producer

from ...errors import DataError
from ..section import Section, suggestion
from .sink import PATIENCE, Origin, OutageError, Outgoing, SomeRefusedError, State, TooLargeError
from .url import Url

KEYS = ("settings",)
_IN_SETTINGS = 'it belongs in settings, as in settings = { "sasl.password" = "${PASSWORD}" }'
HINTS = dict.fromkeys(["user", "username", "password"], _IN_SETTINGS) | {"topic": "it is the path of the url"}

_DEFAULTS = {
    "client.id": "gemhost",
    "enable.gapless.guarantee": "true",
    "max.in.flight.requests.per.connection": "1",
}
_NEEDED = {
    "enable.idempotence": ("true",),
    "acks": ("all", "-1"),
    "request.required.acks": ("all", "-1"),
    "enable.gapless.guarantee": ("true",),
    "delivery.report.only.error": ("false",),
    "transactional.id": (),
    "partitioner": ("consistent", "consistent_random", "murmur2", "murmur2_random", "fnv1a", "fnv1a_random"),
}
_MECHANISMS = "PLAIN", "SCRAM-SHA-256", "SCRAM-SHA-512", "GSSAPI", "OAUTHBEARER"
_SERVERS = "bootstrap.servers", "metadata.broker.list"
# librdkafka cannot list its settings. These are only for suggestions.
_USUAL = (
    *(
        "acks",
        "batch.num.messages",
        "batch.size",
        "client.id",
        "compression.type",
        "compression.level",
        "debug",
    ),
    *("linger.ms", "message.max.bytes", "message.timeout.ms", "partitioner", "request.timeout.ms", "retries"),
    *("sasl.mechanism", "sasl.password", "sasl.username", "security.protocol", "ssl.ca.location"),
    *("ssl.certificate.location", "ssl.key.location", "ssl.key.password", "enable.idempotence"),
)
_SECRET = re.compile(r"password|passphrase|secret|key\.pem|jaas|oauthbearer\.config")
_NO_SETTING = "gemhost.end"
_REFUSALS = {
    KafkaError.MSG_SIZE_TOO_LARGE: TooLargeError,
    KafkaError.RECORD_LIST_TOO_LARGE: TooLargeError,
    KafkaError.INVALID_RECORD: SomeRefusedError,
}
_FIRST_ANSWER = 0.5, 1.0, 2.0, 8.0  # seconds for each try
_ALL_DOWN = 1.0  # seconds without progress, once the client has said that no broker answers


@attrs.frozen(repr=False)
class Kafka:
    servers: str
    topic: str
    settings: Mapping[str, str]

    def open(self, origin: Origin) -> "_Topic":
        return _Topic(self, origin)


def target(output: Section, url: Url) -> Kafka:
    settings, topic = _settings(output.section("settings")), url.path.strip("/") or "gemhost"
    if url.user or url.password is not None or url.query or not all(host for host, _ in url.servers):
        raise DataError("it takes kafka://HOST:PORT,HOST:PORT/TOPIC; a login and options belong in settings")
    if not re.fullmatch(r"[A-Za-z0-9._-]{1,249}", topic) or not topic.strip("."):
        raise DataError("its path is the topic, which has up to 249 letters, digits, dots, _ and -")
    servers = (f"{f'[{host}]' if ':' in host else host}:{port or 9092}" for host, port in url.servers)
    return Kafka(",".join(servers), topic, settings)


def _flat(table: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    """TOML reads a key with dots as tables, unless it is in quotes."""
    for key, value in table.items():
        yield from _flat(value, f"{prefix}{key}.") if type(value) is dict else [(prefix + key, value)]


def _settings(section: Section) -> dict[str, str]:
    mistakes, given = len(section.reading.mistakes), dict[str, str]()
    for key, value in _flat(section.table):
        with section.checking(key):
            if type(value) not in (str, int, float, bool):
                raise DataError("it takes text, a number, true or false")
            text = section.expanded(value) if type(value) is str else str(value).lower()
            if _SECRET.search(key):
                section.keep_secret(text)
            if key.endswith((".location", ".keytab")) and text != "probe":
                text = str(section.reading.folder / os.path.expanduser(text))
                if not os.path.exists(text):
                    raise DataError(f"there is no file {text}")
            _check(key, text)
            given[key] = text
    settings = {**_DEFAULTS, **given, "enable.idempotence": "true"}
    mechanism = given.get("sasl.mechanism") or given.get("sasl.mechanisms") or "GSSAPI"
    has_sasl = given.get("security.protocol", "").lower().startswith("sasl")
    if not has_sasl and any(key.startswith("sasl.") for key in given):
        section.mistake(
            "security.protocol", 'SASL would be ignored unless this is "SASL_SSL" or "SASL_PLAINTEXT"'
        )
    # With no servers a producer connects to nothing, but two kinds of SASL would fetch a ticket or token.
    is_harmless = not (has_sasl and mechanism in ("GSSAPI", "OAUTHBEARER"))
    if len(section.reading.mistakes) == mistakes and is_harmless and (fault := _fault_in(settings)):
        section.mistake("", fault)
    return settings


def _silent_log() -> logging.Logger:
    """Errors come through `error_cb`. librdkafka would print them as well, on every attempt."""
    log = logging.Logger("librdkafka")
    log.disabled = True
    return log


def _fault_in(settings: dict[str, str]) -> str | None:
    try:
        Producer({**settings, "logger": _silent_log()})
    except KafkaException as error:
        return str(error.args[0].str()).strip()
    except (TypeError, ValueError) as error:
        return str(error)
    return None


def _check(key: str, text: str) -> None:
    if key in _SERVERS:
        raise DataError("the servers belong in the url")
    if key in ("logger", "default.topic.config", "on_delivery") or key.endswith("_cb"):
        raise DataError("it takes a Python object, which a file cannot give")
    if key.startswith("sasl.mechanism") and text not in _MECHANISMS:
        raise DataError(f"there is no such mechanism; {suggestion(text, _MECHANISMS)}")
    if key in _NEEDED and text.lower() not in _NEEDED[key]:
        choice = f"; {suggestion(text, _NEEDED[key])}" if _NEEDED[key][2:] else "; leave it out"
        raise DataError(f"with this, a record could be lost or overtaken{choice}")
    # librdkafka takes settings in order and stops at the first fault, so no producer is made here.
    if (fault := _fault_in({key: text, _NO_SETTING: ""})) and _NO_SETTING not in fault:
        near = difflib.get_close_matches(key, _USUAL, 1) if "No such" in fault else []
        raise DataError(fault + (f"; did you mean {near[0]!r}?" if near else ""))


class _Reports:
    """What one producer has said."""

    def __init__(self) -> None:
        self.cause = ""
        self.is_all_down = False
        self.failures: list[KafkaError] = []
        self.heard_at = time.monotonic()

    def error(self, error: KafkaError) -> None:
        if error.code() == KafkaError._ALL_BROKERS_DOWN:  # noqa: SLF001
            self.is_all_down = True
        else:
            self.cause = error.str()
        if error.fatal():
            self.failures.append(error)

    def delivered(self, record: Outgoing, error: KafkaError | None, _: object) -> None:
        if error is None:
            record.is_done, self.is_all_down, self.heard_at = True, False, time.monotonic()
        else:
            self.failures.append(error)


class _Topic:
    def __init__(self, settings: Kafka, origin: Origin) -> None:
        self._settings, self._origin = settings, origin
        self._producer: Producer | None = None
        self._connected()

    def _connected(self) -> Producer:
        if self._producer is None:
            settings, self._reports = self._settings, _Reports()
            own: dict[str, Any] = {"bootstrap.servers": settings.servers, "error_cb": self._reports.error}
            if not settings.settings.keys() & {"debug", "log_level"}:
                own["logger"] = _silent_log()
            try:
                producer = Producer({**settings.settings, **own})
            except KafkaException as error:
                raise OutageError(error.args[0].str()) from None
            if fault := self._fault_of_topic(producer):
                raise OutageError(f"the topic {settings.topic}: {fault.str()}")
            # A broker has answered, so the errors that the client met on its way there no longer hold.
            producer.poll(0)
            self._reports.is_all_down, self._reports.cause = False, ""
            self._producer = producer
        return self._producer

    def _fault_of_topic(self, producer: Producer) -> KafkaError | None:
        topic, cause = self._settings.topic, ""
        for seconds in _FIRST_ANSWER:
            try:
                fault: KafkaError | None = producer.list_topics(topic, seconds).topics[topic].error
                return fault
            except KafkaException as error:
                cause = error.args[0].str()
            producer.poll(0)
            if self._reports.is_all_down:
                break
        raise OutageError(self._reports.cause or cause)

    def send(self, records: list[Outgoing]) -> None:
        producer, reports = self._connected(), self._reports
        reports.heard_at = time.monotonic()
        try:
            for record in records:
                while not self._is_taken(producer, record):
                    self._wait(producer)
            while self._wait(producer):
                pass
        except (KafkaException, OutageError) as error:
            self.close()
            if refusal := next((each for each in reports.failures if each.code() in _REFUSALS), None):
                raise _REFUSALS[refusal.code()](refusal.str()) from None
            raise OutageError(error.args[0].str() if isinstance(error, KafkaException) else error) from None

    def _is_taken(self, producer: Producer, record: Outgoing) -> bool:
        then = functools.partial(self._reports.delivered, record)
        try:
            producer.produce(self._settings.topic, record.json, record.machine.encode(), on_delivery=then)
        except BufferError:
            if len(producer):
                return False
            record.refuse_as_unfit("it is larger than queue.buffering.max.kbytes")
        except KafkaException as error:
            if error.args[0].code() != KafkaError.MSG_SIZE_TOO_LARGE:
                raise
            record.refuse_as_unfit(f"its {len(record.json):,} bytes are more than message.max.bytes")
        return True

    def _wait(self, producer: Producer) -> int:
        """Gives how many messages are still under way."""
        left, reports = producer.flush(0.1), self._reports
        if reports.failures:
            raise OutageError(reports.failures[0].str())
        if left and time.monotonic() > reports.heard_at + (_ALL_DOWN if reports.is_all_down else PATIENCE):
            raise OutageError(f"no broker answers: {reports.cause}".removesuffix(": "))
        self._origin.note_progress()
        return left

    def tend(self, states: Mapping[str, State]) -> None:
        if self._producer is not None:
            self._producer.poll(0)
            if self._reports.is_all_down:  # A client never says that the brokers are back, so drop it.
                self.close()

    def close(self) -> None:
        producer, self._producer = self._producer, None
        if producer is not None:
            # Giving up a request that is under way is fatal to a producer, which no longer matters.
            with contextlib.suppress(KafkaException, SystemError):
                producer.purge(blocking=False)
                producer.flush(0.1)
