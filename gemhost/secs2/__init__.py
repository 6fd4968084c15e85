"""SECS-II (SEMI E5) items and messages, their bytes, SML text and logs. Nothing here does I/O."""

from typing import TYPE_CHECKING

from ._codec import decode, encode
from ._items import BOOLEAN, F4, F8, I1, I2, I4, I8, U1, U2, U4, U8, A, B, Item, J, L, W
from ._log_entries import Log, LogEntry, LogProblem
from ._message import Message
from ._sml import parse_item, parse_sml

__all__ = [
    "BOOLEAN",
    "F4",
    "F8",
    "I1",
    "I2",
    "I4",
    "I8",
    "U1",
    "U2",
    "U4",
    "U8",
    "A",
    "B",
    "Item",
    "J",
    "L",
    "Log",
    "LogEntry",
    "LogProblem",
    "Message",
    "W",
    "decode",
    "encode",
    "parse_item",
    "parse_log",
    "parse_sml",
]

if TYPE_CHECKING:
    from ._log import parse_log
else:

    def __getattr__(name):
        if name == "parse_log":  # loaded on first use, since its patterns take long to compile
            from ._log import parse_log

            return parse_log
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
