"""The wire log, as in docs/reference/logs.md. Programs read it, so every line is spelled here."""

import functools
import logging
import re
from datetime import datetime
from typing import Literal

from .._support import machine_log, printable
from ..errors import DataError
from ..secs2 import Message, decode
from .frame import Frame, Oversize
from .hsms_framing import Control, SType
from .settings import Settings

Direction = Literal["sent", "received"]

# Other links wait while a record is made, which bounds both.
_LONGEST_SML = 64 * 1024
_LONGEST_DUMP = 1024 * 1024
_CUT_DUMP = 1024
_BYTES_IN_A_LINE = 32

_CONTROLS: dict[int, str] = {
    SType.SELECT_REQ: "Select.req",
    SType.SELECT_RSP: "Select.rsp status={}",
    SType.DESELECT_REQ: "Deselect.req",
    SType.DESELECT_RSP: "Deselect.rsp status={}",
    SType.LINKTEST_REQ: "Linktest.req",
    SType.LINKTEST_RSP: "Linktest.rsp",
    SType.REJECT_REQ: "Reject.req reason={}",
    SType.SEPARATE_REQ: "Separate.req",
}
_MESSAGE_NAME = re.compile(r"S(\d+)F(\d+)", re.IGNORECASE)


class WireLog:
    """Every method does nothing while the logger is off. The hot path asks `is_on`, to save the call."""

    def __init__(self, settings: Settings, name: str) -> None:
        self._log = machine_log(f"{settings.logger}.wire", name)
        self._name = printable(name)
        self.is_on = functools.partial(self._log.logger.isEnabledFor, logging.DEBUG)

    def message(self, direction: Direction, message: Frame | Control | Oversize) -> None:
        if not self.is_on():
            return
        if isinstance(message, Control):
            self._record(direction, message.session, message.system, f" {_control(message)}")
        elif isinstance(message, Oversize):
            frame = message.frame
            text = _undecoded(frame, message.size, "more than max_message_size, so it was skipped")
            self._record(direction, frame.device, frame.system, text)
        else:
            self._record(direction, message.device, message.system, _data(message))

    def event(self, direction: Direction, about: Frame, name: str, **details: object) -> None:
        """What befell a SECS-I block of the message that has the header of `about`."""
        if self.is_on():
            text = "".join(f" {key}={value}" for key, value in details.items())
            self._record(direction, about.device, about.system, f" {name}{text}")

    def note(self, text: str) -> None:
        if self.is_on():
            # A reader of the log would take a message's name for the start of a message.
            self._write("note: " + _MESSAGE_NAME.sub(r"stream \1 function \2", printable(text)))

    def _record(self, direction: Direction, device: int, system: int, rest: str) -> None:
        self._write(f"{direction} device={device} system=0x{system:08X}{rest}")

    def _write(self, text: str) -> None:
        now = datetime.now().astimezone().isoformat(timespec="microseconds")
        self._log.debug("%s [%s] %s", now, self._name, text)


def _control(message: Control) -> str:
    if message.ptype:  # the rest of such a header has no known meaning
        return f"PType{message.ptype}"
    unknown = f"SType{message.stype}" + " status={}" * bool(message.status)
    return _CONTROLS.get(message.stype, unknown).format(message.status)


def _data(frame: Frame) -> str:
    size = len(frame.body)
    if size > _LONGEST_SML:
        return _undecoded(frame, size, "too large to print as SML")
    try:
        return f"\n{Message(frame.stream, frame.function, decode(frame.body) if size else None, frame.wait)}"
    except DataError as error:
        return _undecoded(frame, size, str(error))


def _undecoded(frame: Frame, size: int, reason: str) -> str:
    shown = frame.body if size <= _LONGEST_DUMP else frame.body[:_CUT_DUMP]
    lines = [shown[at : at + _BYTES_IN_A_LINE].hex(" ") for at in range(0, len(shown), _BYTES_IN_A_LINE)]
    if len(shown) < size:
        lines.append("...")
    return "\n  ".join([f" {frame.name}{' W' * frame.wait} undecoded {size} bytes: {reason}", *lines])
