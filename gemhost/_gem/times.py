"""GEM's spellings of a time and of a trace period."""

import math
import re
from datetime import UTC, datetime, timedelta, tzinfo

from ..errors import DataError
from .numerals import unpadded

_ISO = re.compile(r"\d{4}-\d\d-\d\d(?P<gap>[T ])\d\d:\d\d:\d\d(?:\.(?P<fraction>\d+))?(?P<zone>Z|[+-].+)?")


def parse_time(text: object) -> datetime:
    """From YYMMDDhhmmss, YYYYMMDDhhmmss, YYYYMMDDhhmmsscc, or the ISO 8601 of newer equipment."""
    try:
        if not isinstance(text, str):
            raise ValueError
        text = unpadded(text)
        if len(text) not in (12, 14, 16) or not (text.isascii() and text.isdecimal()):
            if "T" in text or _ISO.fullmatch(text):
                return datetime.fromisoformat(text)
            raise ValueError
        full = text if len(text) > 12 else ("19" if text[:2] >= "69" else "20") + text
        date, clock = int(full[:8]), int(full[8:].ljust(8, "0"))
        day = date // 10_000, date // 100 % 100, date % 100
        return datetime(*day, clock // 10**6, clock // 10**4 % 100, clock // 100 % 100, clock % 100 * 10**4)
    except ValueError:
        raise DataError(f"{text!r:.60} is not a time of 12, 14 or 16 digits, or in ISO 8601") from None


def time_or_none(text: object) -> datetime | None:
    """A wrong equipment clock must not cost the record that it stamps."""
    try:
        return parse_time(text)
    except DataError:
        return None


def format_time(when: datetime, digits: int) -> str:
    if when.tzinfo is not None:
        when = when.astimezone()  # equipment clocks keep local time
    full = f"{when.year:04}{when:%m%d%H%M%S}{when.microsecond // 10_000:02}"
    return full[2:14] if digits == 12 else full[:digits]


def is_spelled_as_time(text: object) -> bool:
    if not isinstance(text, str):
        return False
    text = unpadded(text)
    return len(text) in (12, 14, 16) if text.isdecimal() else bool(_ISO.fullmatch(text) or time_or_none(text))


def format_like(when: datetime, model: str, zone: tzinfo | None) -> str:
    """`when` in the spelling of `model`, a time from the equipment. `zone` is None for this computer's.

    A naive time is taken to be in that zone already.
    """
    model = unpadded(model)
    when = when.astimezone(zone) if when.tzinfo else when
    if model.isdecimal():
        return format_time(when.replace(tzinfo=None), len(model))
    parts = iso.groupdict("") if (iso := _ISO.fullmatch(model)) else {"gap": "T", "fraction": "", "zone": "+"}
    if parts["zone"] and not when.tzinfo:
        when = when.replace(tzinfo=zone) if zone else when.astimezone()
    when = when.astimezone(UTC) if parts["zone"] == "Z" else when
    text, digits = when.isoformat(parts["gap"], "microseconds"), len(parts["fraction"])
    fraction = "." + text[20:26].ljust(digits, "0")[:digits] if digits else ""
    return text[:19] + fraction + (text[26:] if parts["zone"] not in ("", "Z") else parts["zone"])


def period_hundredths(period: float | timedelta) -> int:
    seconds = period.total_seconds() if isinstance(period, timedelta) else period
    if isinstance(seconds, int | float) and 0.01 <= seconds < 24 * 3600:
        hundredths = round(seconds * 100)
        if math.isclose(hundredths, seconds * 100):
            return hundredths
    raise DataError(f"a trace period is 0.01 s to under 24 hours, in whole hundredths, not {period!r}")


def format_period(hundredths: int) -> str:
    """hhmmss, or hhmmsscc where there is a fraction: not all equipment knows the longer form."""
    seconds, fraction = divmod(hundredths, 100)
    text = f"{seconds // 3600:02}{seconds // 60 % 60:02}{seconds % 60:02}"
    return f"{text}{fraction:02}" if fraction else text
