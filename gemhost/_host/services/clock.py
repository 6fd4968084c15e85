"""`host.clock`: the equipment's date and time."""

from datetime import datetime
from typing import Any

from ..._gem import times
from ...errors import DataError
from ..session.conversation import primary
from ..session.line import Line


class Clock:
    """Equipment keeps local time without a zone, so these times are naive."""

    def __init__(self, line: Line) -> None:
        self._line = line

    def _note_digits(self, text: Any) -> Any:
        context = self._line.context
        if context.profile.clock_digits is None and isinstance(text, str) and len(text) in (12, 14, 16):
            context.clock_digits = len(text)
        return text

    async def get(self) -> datetime:
        """The equipment's time (S2F17)."""
        talk = self._line.talk()
        return talk.parse(await talk.ask(2, 17), lambda text: times.parse_time(self._note_digits(text)))

    async def set(self, when: datetime | None = None) -> None:
        """Set the equipment's clock, by default to this computer's local time (S2F31).

        It is sent with as many digits as the profile says, or else as S2F17 shows. Raises `RefusedError`.
        """
        if not isinstance(when, datetime | None):
            raise DataError(f"a time is a datetime, not {when!r:.60}")
        talk = self._line.talk()
        if talk.context.clock_digits is None:
            await talk.optional(primary(2, 17), self._note_digits)
        talk.check("TIACK", await talk.code(2, 31, talk.context.time_item(when)), "set its clock")
