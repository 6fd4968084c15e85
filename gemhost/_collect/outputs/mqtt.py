"""MQTT at QoS 1. Each connection has a client of its own, so paho never sends anything again by itself."""

import contextlib
import functools
import logging
import os
import re
import ssl
import time
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any, NamedTuple

import attrs
from paho.mqtt import client as paho
from paho.mqtt.enums import CallbackAPIVersion
from paho.mqtt.reasoncodes import ReasonCode

from ...errors import DataError
from ..section import Section
from .form import as_json
from .refusals import settle
from .sink import PATIENCE, Origin, OutageError, Outgoing, SomeRefusedError, State
from .url import Url

_FILES = "ca_file", "cert_file", "key_file"
KEYS = ("client_id", "version", *_FILES, "key_password")
HINTS = {"topic": "the path of the url is the start of each topic", "tls": "begin the url with mqtts://"}

_KEEPALIVE = 20  # seconds; a broker publishes the will after one and a half times this
_RETRY_STATES = 60.0  # The states that a broker has refused are published again after so many seconds.
_WINDOW, _USUAL_WINDOW = 200, 20  # unanswered messages: at most, and if the broker cannot say
_LARGEST = 268_435_455
_SLOWEST = 10_000  # bytes a second
_OVERHEAD = 10  # bytes of a packet besides its topic and payload
_NOT_AUTHORISED, _TOPIC_INVALID, _TOO_LARGE, _PAYLOAD_INVALID = 0x87, 0x90, 0x95, 0x99
_REFUSALS = {_NOT_AUTHORISED, _TOPIC_INVALID, _TOO_LARGE, _PAYLOAD_INVALID}
_VAGUE = {0x80, 0x81, 0x82, 0x83}  # reasons for hanging up that may be a message's fault, too
_TAKEN_OVER = 0x8E


@attrs.frozen(repr=False)
class Tls:
    ca_file: Path | None
    cert_file: Path | None
    key_file: Path | None
    key_password: str

    def context(self) -> ssl.SSLContext:
        context = ssl.create_default_context(cafile=self.ca_file)
        if self.ca_file:  # Since 3.13, Python is strict about extensions that home-made authorities lack.
            context.verify_flags &= ~ssl.VERIFY_X509_STRICT
        if self.cert_file:
            context.load_cert_chain(self.cert_file, self.key_file, lambda: self.key_password)
        return context


@attrs.frozen(repr=False)
class Mqtt:
    host: str
    port: int
    user: str | None
    password: str | None
    prefix: str
    client_id: str | None
    is_version_5: bool
    tls: Tls | None

    def open(self, origin: Origin) -> "_Publisher":
        return _Publisher(self, origin)


def target(output: Section, url: Url) -> Mqtt:
    tls = _tls(output, url)
    version = "5" if output.table.get("version") == 5 else output.choice("version", ["5", "3.1.1"])
    (host, port), prefix = url.servers[0], url.path.strip("/") or "gemhost"
    if not host or len(url.servers) > 1 or url.query or (url.password is not None and not url.user):
        raise DataError("it takes mqtt://USER:PASSWORD@HOST:PORT/PREFIX, with one host and no options")
    if re.search(r"^\$|[+#]", prefix) or not prefix.isprintable() or len(prefix) > 1000:
        raise DataError("its path is the start of each topic, which has no + or #, and no $ in front")
    port = port or (8883 if url.scheme == "mqtts" else 1883)
    if client_id := output.text("client_id"):
        output.claim("client_id", (host, port, client_id), "has it too, and a broker takes only one of them")
    return Mqtt(host, port, url.user, url.password, prefix, client_id, version != "3.1.1", tls)


def _tls(output: Section, url: Url) -> Tls | None:
    given = [key for key in (*_FILES, "key_password") if key in output.table]
    if url.scheme != "mqtts":
        for key in given:
            output.mistake(key, "it is for TLS: begin the url with mqtts://")
        return None
    files, password = {key: output.path(key) for key in _FILES}, output.text("key_password") or ""
    output.keep_secret(password)
    missing = {key: path for key, path in files.items() if path and not os.path.isfile(path)}
    for key, path in missing.items():
        output.mistake(key, f"there is no file {path}")
    if "key_file" in given and "cert_file" not in given:
        output.mistake("key_file", "it needs a cert_file")
    tls = Tls(**files, key_password=password)
    for key, part in (
        ("ca_file", attrs.evolve(tls, cert_file=None)),
        ("cert_file", attrs.evolve(tls, ca_file=None)),
    ):
        try:
            if not missing:
                part.context()
        except OSError as error:
            what = (
                "its certificate or key, or key_password is wrong"
                if key == "cert_file"
                else "its certificates"
            )
            output.mistake(key, f"cannot read {what}: {error.strerror}")
    return tls


def level(name: str) -> str:
    """A name as one level of a topic. Different names stay different, as `urllib.parse.unquote` shows."""
    return "".join(
        char
        if char.isprintable() and char not in "/+#%"
        else "".join(f"%{byte:02X}" for byte in char.encode(errors="surrogatepass"))
        for char in name
    )


class _DroppedError(OutageError):
    """The connection has ended."""


class _TooSlowError(OutageError):
    """The connection has ended after a long wait, as when a large message holds up the keep-alive."""


class _Packet(NamedTuple):
    topic: str
    record: Outgoing
    is_retained: bool = False


def _retained(topic: str, fields: Mapping[str, Any]) -> _Packet:
    return _Packet(topic, Outgoing(0, topic, "", as_json(fields)), is_retained=True)


class _Connection:
    def __init__(self, settings: Mqtt, origin: Origin, will: _Packet, keepalive: int) -> None:
        self._origin = origin
        client_id = settings.client_id or f"gemhost-{origin.journal[:8]}-{origin.output}"
        self._client = client = paho.Client(
            CallbackAPIVersion.VERSION2,
            client_id if origin.is_collector else f"{client_id}-resend",
            protocol=paho.MQTTv5 if settings.is_version_5 else paho.MQTTv311,
            reconnect_on_failure=False,
        )
        self._window, self._largest = _USUAL_WINDOW, _LARGEST
        self._open: dict[int, Outgoing] = {}
        self._verdict: ReasonCode | None = None
        self._trouble: str | None = None
        self._why_ended = ""
        client.on_connect, client.on_publish = self._connected, self._answered
        client.on_disconnect = self._disconnected
        client.max_inflight_messages = 0  # the window is kept here, since the broker names it later
        if origin.is_collector:
            client.will_set(will.topic, will.record.json, qos=1, retain=True)
        client.username_pw_set(settings.user, settings.password)
        if settings.tls:
            client.tls_set_context(settings.tls.context())
        try:
            client.connect(settings.host, settings.port, keepalive)
            self._until(lambda: self._verdict is not None)
        except (OSError, OutageError) as error:
            if self._verdict is None:
                self.abandon()
                raise OutageError(f"cannot connect to {settings.host}:{settings.port}: {error}") from None
        if self._verdict and self._verdict.is_failure:
            self.abandon()
            hint = '; try version = "3.1.1"' * (self._verdict.value == 0x84)
            raise OutageError(f"the broker refuses the connection: {self._verdict}{hint}")

    def _connected(self, _: object, __: object, ___: object, code: ReasonCode, properties: object) -> None:
        self._verdict = code
        if self._client.protocol == paho.MQTTv5:
            self._window = min(getattr(properties, "ReceiveMaximum", _WINDOW), _WINDOW)
            self._largest = min(getattr(properties, "MaximumPacketSize", _LARGEST), _LARGEST)

    def _disconnected(self, _: object, __: object, flags: Any, code: ReasonCode, ___: object) -> None:
        if flags.is_disconnect_packet_from_server:
            self._why_ended = f": {code}" + "; does another client have this client_id?" * (
                code.value == _TAKEN_OVER
            )
            if code.is_failure and code.value not in _REFUSALS | _VAGUE:
                self._trouble = f"the broker has ended the connection{self._why_ended}"

    def _answered(self, _: object, __: object, mid: int, code: ReasonCode, ___: object) -> None:
        record = self._open.pop(mid)
        if not code.is_failure:
            record.is_done = True
        elif code.value in _REFUSALS:
            record.refusal, record.is_unfit = f"the broker refuses it: {code}", code.value == _TOO_LARGE
            record.is_topic_refused = code.value in (_NOT_AUTHORISED, _TOPIC_INVALID)
        else:
            self._trouble = f"the broker takes no messages: {code}"

    def turn(self, timeout: float = 0.0) -> None:
        try:
            has_ended = self._client.loop(timeout) or self._client.socket() is None
        except Exception as error:  # Mosquitto refuses a size with a code that paho does not expect there
            raise _DroppedError(f"the broker's answer cannot be read: {error!r}") from None
        if self._trouble:
            raise OutageError(self._trouble)
        if has_ended:
            raise _DroppedError(f"the broker has ended the connection{self._why_ended}")

    def _until(self, condition: Callable[[], bool]) -> None:
        began = time.monotonic()
        while not condition():
            if (waited := time.monotonic() - began) > PATIENCE and waited > self.time_needed:
                raise OutageError(f"the broker has not answered for {waited:.0f} s")
            try:
                self.turn(0.1)
            except _DroppedError as error:
                if waited < _KEEPALIVE / 2:  # A broker that refuses a message hangs up at once.
                    raise
                raise _TooSlowError(f"{error}, after {waited:.0f} s without an answer") from None
            self._origin.note_progress()

    @property
    def time_needed(self) -> float:
        """The seconds that the unanswered messages may take on the slowest link."""
        return PATIENCE + sum(len(each.json) for each in self._open.values()) / _SLOWEST

    def publish(self, packets: list[_Packet]) -> None:
        """Returns when each is answered."""
        for topic, record, is_retained in packets:
            if (size := len(topic.encode()) + len(record.json) + _OVERHEAD) > self._largest:
                record.refuse_as_unfit(f"it has {size:,} bytes, and the broker takes {self._largest:,}")
                continue
            self._wait_for_answers(self._window - 1)
            try:
                self._open[self._client.publish(topic, record.json, qos=1, retain=is_retained).mid] = record
            except ValueError as error:
                record.refuse_as_unfit(f"it cannot be published: {error}")
        self._wait_for_answers(0)

    def _wait_for_answers(self, most_open: int) -> None:
        while len(self._open) > most_open:
            self._until(functools.partial(self._has_fewer_open, len(self._open)))

    def _has_fewer_open(self, count: int) -> bool:
        return len(self._open) < count

    def disconnect(self) -> None:
        """The broker then forgets the will."""
        self._client.disconnect()
        self.abandon()

    def abandon(self) -> None:
        client = self._client
        client.on_connect = client.on_publish = client.on_disconnect = (
            None  # paho frees the rest when it goes
        )
        if connection := client.socket():
            connection.close()


class _Publisher:
    def __init__(self, settings: Mqtt, origin: Origin) -> None:
        self._settings, self._origin = settings, origin
        self._own_topic = f"{settings.prefix}/{origin.journal}/collector"
        self._run = {"started_at": origin.started_at.isoformat()}
        self._refused: dict[str, State] = {}
        self._retry_at = time.monotonic() + _RETRY_STATES
        self._topics: dict[tuple[str, str], str] = {}
        self._shown: dict[str, State] = {}
        self._keepalive = _KEEPALIVE
        self._connect()

    def _status(self, state: str) -> _Packet:
        return _retained(self._own_topic, {"journal": self._origin.journal, "state": state, **self._run})

    def _announce(self, state: str) -> None:
        """Publish the collector's status. A broker that refuses even that is as good as down."""
        if self._origin.is_collector:
            self._connection.publish([status := self._status(state)])
            if status.record.refusal:
                raise OutageError(f"cannot publish to {self._own_topic}: {status.record.refusal}")

    def _connect(self) -> None:
        self._connection = _Connection(self._settings, self._origin, self._status("lost"), self._keepalive)
        self._is_sound = False
        try:
            self._announce("running")
        except BaseException:
            self._connection.abandon()
            raise
        self._shown, self._is_sound = {}, True  # the broker may have lost what it retained

    def _topic(self, machine: str, kind: str) -> str:
        if (topic := self._topics.get((machine, kind))) is None:
            topic = self._topics[machine, kind] = f"{self._settings.prefix}/{level(machine)}/{kind}"
        return topic

    def _publish(self, packets: list[_Packet]) -> None:
        """Publish until each has its answer. Some brokers refuse a message by hanging up."""
        while left := [each for each in packets if not each.record.is_answered]:
            self._is_sound = False
            try:
                self._connection.publish(left)
                if any(each.record.refusal for each in left):
                    self._announce("running")
            except _TooSlowError:
                if (needed := min(int(self._connection.time_needed), 0xFFFF)) <= self._keepalive:
                    raise
                self._keepalive = needed  # The will then comes later too, so only a slow link gets this.
                self._connect_again()
            except _DroppedError as error:
                self._connect_again()
                if not all(each.record.is_answered for each in left):
                    raise SomeRefusedError(error) from None
            self._is_sound = True

    def _connect_again(self) -> None:
        """Raises if the broker is down."""
        self._connection.abandon()
        self._connect()

    def send(self, records: list[Outgoing]) -> None:
        self._publish([_Packet(self._topic(each.machine, each.type), each) for each in records])

    def tend(self, states: Mapping[str, State]) -> None:
        self._is_sound = False
        self._connection.turn()
        self._is_sound = True
        if time.monotonic() >= self._retry_at:
            self._refused, self._retry_at = {}, time.monotonic() + _RETRY_STATES
        shown, refused = self._shown, self._refused  # a new connection has a new `_shown`
        news = {
            name: state for name, state in states.items() if state not in (shown.get(name), refused.get(name))
        }
        own = {"collector": self._own_topic, **self._run}
        packets = [_retained(self._topic(name, "state"), {**state, **own}) for name, state in news.items()]
        by_record = {each.record: each for each in packets}
        for _ in range(2):  # One hang-up may be chance.
            settle(lambda records: self._publish([by_record[each] for each in records]), [*by_record])
        for (name, state), (topic, record, _) in zip(news.items(), packets, strict=True):
            refused.pop(name, None)
            if not record.refusal:
                shown[name] = state
            else:
                refused[name] = state
                logging.getLogger("gemhost").warning("%s is out of date, because %s", topic, record.refusal)

    def close(self) -> None:
        """After a failure it leaves the word to the will."""
        with contextlib.suppress(OutageError):
            if self._is_sound:
                self._announce("stopped")
                self._connection.disconnect()
        self._connection.abandon()
