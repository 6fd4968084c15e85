"""`/metrics` and `/health`, from threads, so that they answer even if the event loop does not."""

import contextlib
import http.server
import json
import socket
import socketserver
import sys
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import prometheus_client
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric

import gemhost

from .._journal.relay import lags
from ..metrics import Metrics
from .machine import Machine
from .outputs.pump import reader_name
from .outputs.supervisor import Output

_STALL = 15.0  # seconds without a beat of the event loop
_OUTPUT_COUNTS = {
    "sent": "Records that its server has confirmed.",
    "set_aside": "Records that it has set aside, because its server refuses them.",
    "lost": "Records that max_bytes deleted before they were sent.",
}


class Monitor:
    def __init__(
        self,
        journal: gemhost.Journal,
        failure_of_journal: Callable[[], str | None],
        machines: Sequence[Machine],
        outputs: Sequence[Output],
    ) -> None:
        self._journal, self._machines, self._outputs = journal, machines, outputs
        self._failure_of_journal = failure_of_journal
        self._beat_at = time.monotonic()
        self.registry = prometheus_client.CollectorRegistry()
        metrics = Metrics(self.registry)
        metrics.add(journal)
        for machine in machines:
            metrics.add(machine)
        self.registry.register(self)
        prometheus_client.ProcessCollector(registry=self.registry)

    def beat(self) -> None:
        self._beat_at = time.monotonic()

    def collect(self) -> Iterator[Metric]:
        up = GaugeMetricFamily("gemhost_output_up", "1 if its last attempt succeeded.", labels=["output"])
        lag = GaugeMetricFamily(
            "gemhost_output_lag_seconds", "The age of its oldest unconfirmed record.", labels=["output"]
        )
        counts = {
            name: CounterMetricFamily(f"gemhost_output_{name}", text, labels=["output"])
            for name, text in _OUTPUT_COUNTS.items()
        }
        try:
            seconds = lags(self._journal.path)
        except gemhost.JournalError:
            seconds = {}
        for output in self._outputs:
            up.add_metric([output.name], output.is_up)
            lag.add_metric([output.name], seconds.get(reader_name(output.name), float("nan")))
            for name, family in counts.items():
                family.add_metric([output.name], getattr(output, name))
        yield from (up, lag, *counts.values())

    def health(self) -> tuple[int, dict[str, Any]]:
        """A machine or a server that is down is no failure of the collector: a restart would not help."""
        machines = {
            each.name: {"state": each.state, "problems": each.problems}
            for each in self._machines
            if each.state is not gemhost.LinkState.READY or each.problems
        }
        outputs = {each.name: trouble for each in self._outputs if (trouble := each.trouble())}
        reason = self._failure_of_journal()
        if (silence := time.monotonic() - self._beat_at) > _STALL:
            reason = f"the event loop has stood still for {silence:.0f} s"
        status = "failing" if reason else "degraded" if machines or outputs else "ok"
        return 503 if reason else 200, {
            "status": status,
            "reason": reason,
            "machines": machines,
            "outputs": outputs,
        }


class _Handler(http.server.BaseHTTPRequestHandler):
    server: "_Server"
    timeout = 10

    def do_GET(self) -> None:
        monitor, path = self.server.monitor, self.path.partition("?")[0].rstrip("/")
        if path == "/metrics":
            code, kind = 200, "text/plain; version=0.0.4; charset=utf-8"
            body = prometheus_client.generate_latest(monitor.registry)
        elif path == "/health":
            (code, fields), kind = monitor.health(), "application/json"
            body = json.dumps(fields).encode() + b"\n"
        else:
            code, kind, body = 404, "text/plain", b"There are /metrics and /health.\n"
        self.send_response(code)
        self.send_header("Content-Type", kind)
        self.send_header("Content-Length", str(len(body)))
        self.end_headers()
        self.wfile.write(body if self.command == "GET" else b"")

    def do_HEAD(self) -> None:
        self.do_GET()

    def log_message(self, format: str, *args: Any) -> None:
        pass


class _Server(socketserver.ThreadingTCPServer):
    daemon_threads = True
    allow_reuse_address = sys.platform != "win32"  # there it would let two servers have one port

    def __init__(self, address: tuple[str, int], monitor: Monitor) -> None:
        self.monitor = monitor
        self.address_family, *_, found = socket.getaddrinfo(*address, type=socket.SOCK_STREAM)[0]
        super().__init__(found, _Handler)  # type: ignore[arg-type]

    def handle_error(self, request: Any, client_address: Any) -> None:
        if not isinstance(sys.exception(), OSError):  # else the client has left
            super().handle_error(request, client_address)


@contextlib.contextmanager
def serving(address: tuple[str, int], monitor: Monitor) -> Iterator[str]:
    """Gives its URL."""
    host = f"[{address[0]}]" if ":" in address[0] else address[0]
    try:
        server = _Server(address, monitor)
    except (OSError, UnicodeError) as error:
        cause = getattr(error, "strerror", None) or error
        raise gemhost.DataError(f"metrics: cannot listen on {host}:{address[1]}: {cause}") from None
    with server:
        threading.Thread(target=server.serve_forever, args=[0.1], name="gemhost metrics", daemon=True).start()
        try:
            yield f"http://{host}:{server.server_address[1]}"
        finally:
            server.shutdown()
