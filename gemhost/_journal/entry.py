"""A message as `Journal.messages` gives it."""

from datetime import datetime
from typing import Literal

import attrs

from .._link.frame import Frame
from .._support import printable
from ..secs2 import Message
from ..secs2._text import DEFAULT_CODEC, TextCodec


@attrs.frozen(repr=False, kw_only=True, slots=False)
class JournalEntry:
    """A message in a journal.

    seq: of its last record, if it carries several. time: when it came or left, in UTC.
    system: the system bytes, which a reply shares with its primary.
    body: the bytes. If it `is_cut`, a recipe has only its PPID, and an oversize message nothing.
    """

    seq: int
    machine: str
    time: datetime
    direction: Literal["sent", "received"]
    stream: int
    function: int
    wait: bool
    device_id: int
    system: int
    maybe_repeat: bool
    is_cut: bool
    body: bytes

    _codec = DEFAULT_CODEC  # no field, since tables and JSON show those

    @property
    def name(self) -> str:
        """Such as "S6F11"."""
        return f"S{self.stream}F{self.function}"

    @property
    def message(self) -> Message:
        """Raises `DataError` if the body is malformed."""
        frame = Frame(self.device_id, self.stream, self.function, self.wait, self.system, self.body)
        return frame.message(self._codec)

    def __repr__(self) -> str:
        return f"<JournalEntry {self.seq}: {printable(self.machine)} {self.direction} {self.name}>"


def read_with(entry: JournalEntry, codec: TextCodec) -> JournalEntry:
    object.__setattr__(entry, "_codec", codec)
    return entry
