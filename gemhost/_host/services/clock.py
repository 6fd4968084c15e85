"""`host.clock`: the equipment's date and time."""

import contextlib
from datetime import datetime

from ...errors import DataError
from ..session.conversation import primary
from ..session.line import Line


class Clock:
    """Most equipment keeps local time without a zone, and its times are naive. ISO 8601 may carry one."""

    def __init__(self, line: Line) -> None:
        self._line = line
        self._keeper = line.timekeeper

    async def get(self) -> datetime:
        """The equipment's time (S2F17)."""
        talk = self._line.talk()
        return talk.parse(await talk.ask(2, 17), self._keeper.note)

    async def set(self, when: datetime | None = None) -> None:
        """Set the equipment's clock (S2F31), by default to now in the zone of `connect(clock=)`.

        It is spelled as the profile says, or else as S2F17 shows. Raises `RefusedError`.
        """
        if not isinstance(when, datetime | None):
            raise DataError(f"a time is a datetime, not {when!r:.60}")
        talk = self._line.talk()
        if self._keeper.follows:
            await talk.optional(primary(2, 17), self._note_spelling)
        talk.check("TIACK", await talk.code(2, 31, self._keeper.item(when)), "set its clock")

    def _note_spelling(self, text: object) -> None:
        with contextlib.suppress(DataError):
            self._keeper.note(text)
