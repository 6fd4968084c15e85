"""Everything gemhost raises on purpose derives from `GemError`."""

from collections.abc import Iterable

import attrs

__all__ = [
    "AbortedError",
    "BufferOverflowError",
    "ConnectError",
    "DataError",
    "GemError",
    "JournalError",
    "LinkLostError",
    "RecipeFault",
    "RefusalDetail",
    "RefusedError",
    "RejectedError",
    "ReplyTimeoutError",
    "SmlError",
    "UnknownIdError",
    "VerificationError",
]


class GemError(Exception):
    """Base class of all gemhost errors."""


class ConnectError(GemError):
    """No link came about. `step` is "URL", "TCP", "listen", "serial", "select" or "establish"."""

    def __init__(self, message: str, *, step: str = "") -> None:
        super().__init__(message)
        self.step = step


class LinkLostError(GemError):
    """The link is down, or went down before the reply came."""


class ReplyTimeoutError(GemError):
    """No reply came within T3, the reply timeout; or no event or verdict within the time that was given."""


class AbortedError(GemError):
    """The equipment answered with function 0 (SxF0), as it does while off-line."""


class RejectedError(GemError):
    """The equipment did not understand a message. `function` is the x of S9Fx; None for an HSMS Reject."""

    def __init__(self, message: str, *, function: int | None = None) -> None:
        super().__init__(message)
        self.function = function


@attrs.frozen
class RefusalDetail:
    """Why one entry of a request was refused.

    `subject` is the entry: a parameter name or the path to it, a stream, a VID, or (VID, LIMITID).
    `name` is the data item that holds `code`, such as "CPACK".
    """

    subject: object
    name: str
    code: int
    meaning: str

    def __str__(self) -> str:
        return f"{self.subject!r}: {self.name} {self.code}, {self.meaning}"


class RefusedError(GemError):
    """The equipment understood a request and said no.

    `code` is the acknowledge code, `meaning` its sense in words, and `details` has the
    per-entry codes of replies that carry them.
    """

    def __init__(
        self, message: str, *, code: int = -1, meaning: str = "", details: Iterable[RefusalDetail] = ()
    ) -> None:
        super().__init__(message)
        self.code = code
        self.meaning = meaning
        self.details = tuple(details)


@attrs.frozen
class RecipeFault(RefusalDetail):
    """One fault in a formatted recipe. `code` is ACKC7A, and `text` is in the equipment's words (ERRW7)."""

    text: str = ""

    @property
    def step(self) -> int | None:
        """The step as the equipment counts (SEQNUM); None if it names none."""
        return self.subject if isinstance(self.subject, int) else None

    def __str__(self) -> str:
        where = "" if self.step is None else f"step {self.step}: "
        return f"{where}{self.name} {self.code}, {self.meaning}" + (
            f", {self.text!r:.200}" if self.text else ""
        )


class VerificationError(RefusedError):
    """The equipment took a formatted recipe, and found the faults in `details`. `code` is the first's."""

    details: tuple[RecipeFault, ...]


class UnknownIdError(GemError, LookupError):
    """A name or an ID is not known to the profile or the equipment."""


class DataError(GemError, ValueError):
    """A value, message or argument does not have the form it needs."""


class SmlError(GemError, ValueError):
    """SML text does not parse. `line` and `column` count from 1."""

    def __init__(self, message: str, *, line: int = 1, column: int = 1) -> None:
        super().__init__(message)
        self.line = line
        self.column = column


class JournalError(GemError):
    """A journal cannot be used: it is missing, foreign, damaged or too new, or it has another writer."""


class BufferOverflowError(GemError):
    """`lost` records did not fit a buffer, or a journal, at this point. Iteration can go on."""

    def __init__(self, message: str, *, lost: int = 0) -> None:
        super().__init__(message)
        self.lost = lost
