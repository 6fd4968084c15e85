"""The times that `--since` and `--until` take."""

import re
from datetime import UTC, date, datetime, time, timedelta

import click

_SECONDS = {"s": 1, "m": 60, "h": 3600, "d": 86_400, "w": 604_800}
_PART = re.compile(r"([0-9]+(?:\.[0-9]+)?)([smhdw])")


def time_given(_: click.Context, __: click.Parameter, text: str | None) -> datetime | None:
    try:
        return None if text is None else _moment(text.strip()).astimezone()
    except (ValueError, OverflowError, OSError):
        raise click.BadParameter(
            f"{text!r} is no time: give one such as 2026-01-05, 2026-01-05T08:30 or 08:30, "
            "or a span such as 15m, 2h or 1d"
        ) from None


def _moment(text: str) -> datetime:
    if text == "now" or (text and not _PART.sub("", text)):
        seconds = sum(float(count) * _SECONDS[unit] for count, unit in _PART.findall(text))
        return datetime.now(UTC) - timedelta(seconds=seconds)
    if clock := re.match(r"([0-9]{1,2})(:.*)", text):
        return datetime.combine(date.today(), time.fromisoformat(clock[1].zfill(2) + clock[2]))
    return datetime.fromisoformat(text)


def comparable(moment: datetime) -> datetime:
    """A time without a zone is local."""
    try:
        return moment if moment.tzinfo else moment.astimezone()
    except (ValueError, OverflowError, OSError):  # a year that the system's clock does not know
        return moment.replace(tzinfo=UTC)
