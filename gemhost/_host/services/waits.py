"""How long a caller wants to wait."""

from datetime import timedelta

from ...errors import DataError


def seconds(given: float | timedelta | None, name: str) -> float | None:
    if given is None:
        return None
    span = given.total_seconds() if isinstance(given, timedelta) else given
    if isinstance(span, bool) or not isinstance(span, int | float) or not span >= 0:
        raise DataError(f"{name} is a number of seconds, at least 0, or a timedelta, not {given!r:.60}")
    return span
