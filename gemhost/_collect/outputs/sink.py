"""What every kind of output provides."""

from collections.abc import Callable, Mapping
from datetime import datetime
from typing import Any, Protocol

import attrs

PATIENCE = 30.0  # seconds without progress, after which a server counts as down

State = Mapping[str, Any]  # of a machine


class OutageError(Exception):
    """The server takes nothing for now. Any other exception is taken to mean the same."""


class SomeRefusedError(Exception):
    """The server refuses these records together, and does not say which is to blame."""


class TooLargeError(SomeRefusedError):
    """The server refuses these records for their size."""


def reason_of(error: Exception) -> str:
    return str(error) if isinstance(error, OutageError | OSError) else repr(error)


@attrs.define(eq=False)
class Outgoing:
    seq: int
    machine: str
    type: str
    json: bytes
    is_done: bool = False  # the server has confirmed it, or it is set aside
    refusal: str | None = None  # This is why it was refused the last time.
    is_unfit: bool = False  # The refusal is surely the record's own fault, as with its size.
    is_topic_refused: bool = False  # The refusal holds for all records of this machine and type.
    turns: int = 0  # This counts how often it was picked, from among those in doubt, to test the server.

    @property
    def is_answered(self) -> bool:
        return self.is_done or self.refusal is not None

    def refuse_as_unfit(self, reason: str) -> None:
        self.refusal, self.is_unfit = reason, True


@attrs.frozen
class Origin:
    output: str
    journal: str  # its identity
    started_at: datetime  # the collector
    note_progress: Callable[[], None]  # within a long call, which would otherwise be taken for a hang
    is_collector: bool = True  # It is False for `gemhost resend`, which may run beside the collector.


class Sink(Protocol):
    """A connection. After any exception but `SomeRefusedError`, it is closed and another is opened."""

    def send(self, records: list[Outgoing]) -> None:
        """In order. Each gets `is_done` when the server confirms it, or else its `refusal`."""

    def tend(self, states: Mapping[str, State]) -> None:
        """Several times a second, with the state of each machine."""

    def close(self) -> None: ...


class Target(Protocol):
    """An output's settings. They are pickled for its process."""

    def open(self, origin: Origin) -> Sink: ...
