"""What a link is told before it starts."""

import math

import attrs

from ..errors import DataError

DEFAULT_MAX_MESSAGE_SIZE = 16 * 1024 * 1024


def _positive(_: object, field: "attrs.Attribute[float]", seconds: float) -> None:
    if not isinstance(seconds, int | float) or not seconds > 0:
        raise DataError(f"the timer {field.name} needs a number of seconds above 0, not {seconds!r}")


def _off_is_never(seconds: float | None) -> float:
    return seconds or math.inf


@attrs.frozen
class Timers:
    """Protocol timeouts in seconds.

    t1: between the bytes of a SECS-I block.
    t2: for a SECS-I handshake byte.
    t3: for a reply.
    t4: between the blocks of a SECS-I message.
    t5: between connection attempts.
    t6: for TCP to connect, and for an HSMS control reply.
    t7: for a peer that has dialled to send Select.
    t8: between the bytes of an HSMS message.
    linktest: silence before the link is tested; None or 0 for never.
    probe: silence that shows the equipment does not know an optional message.
    """

    t1: float = attrs.field(default=0.5, validator=_positive)
    t2: float = attrs.field(default=10.0, validator=_positive)
    t3: float = attrs.field(default=45.0, validator=_positive)
    t4: float = attrs.field(default=45.0, validator=_positive)
    t5: float = attrs.field(default=10.0, validator=_positive)
    t6: float = attrs.field(default=5.0, validator=_positive)
    t7: float = attrs.field(default=10.0, validator=_positive)
    t8: float = attrs.field(default=5.0, validator=_positive)
    linktest: float = attrs.field(default=30.0, converter=_off_is_never, validator=_positive)
    probe: float = attrs.field(default=2.0, validator=_positive)


@attrs.define
class Traffic:
    """Counts of data messages, kept across links."""

    sent: int = 0
    received: int = 0
    malformed: int = 0
    oversize: int = 0  # primaries over max_message_size, which count as malformed too
    bytes_moved: int = 0  # in either direction, and while a message is still under way


@attrs.frozen
class Settings:
    timers: Timers = attrs.field(factory=Timers)
    device_id: int = 0
    max_message_size: int = DEFAULT_MAX_MESSAGE_SIZE
    is_equipment: bool = False
    traffic: Traffic = attrs.field(factory=Traffic)

    @property
    def logger(self) -> str:
        return "gemhost.sim" if self.is_equipment else "gemhost"

    def __attrs_post_init__(self) -> None:
        if not isinstance(self.timers, Timers):
            raise DataError(f"timers is a gemhost.Timers, not {self.timers!r}")
        if not isinstance(self.device_id, int) or not 0 <= self.device_id <= 0x7FFF:
            raise DataError(f"device_id is a number from 0 to 32767, not {self.device_id!r}")
        if not isinstance(self.max_message_size, int) or self.max_message_size < 1:
            raise DataError(f"max_message_size is a number of bytes, not {self.max_message_size!r}")
