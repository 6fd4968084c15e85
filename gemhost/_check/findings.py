"""What a check has found. Nothing here may hold a variable's value or a recipe: it is for bug reports."""

from typing import Any

import attrs

ANSWERED, IGNORED, ABORTED, REJECTED, MALFORMED = "answered", "ignored", "aborted", "rejected", "malformed"
NOT_ASKED = "not asked"


@attrs.define
class Result:
    """How one kind of message has fared."""

    message: str
    purpose: str
    outcome: str = NOT_ASKED
    seconds: float | None = None
    detail: str = ""


@attrs.define
class Establishing:
    accepted: str | None = None  # our request that it has answered
    sent_by_equipment: str | None = None
    had_to_repeat: bool = False


@attrs.define
class Ids:
    """One kind of ID. `takes` is a format in which a request has worked."""

    sends: list[str] = attrs.Factory(list)
    takes: str | None = None


@attrs.define
class Clock:
    format: str | None = None
    ahead_by_seconds: int | None = None  # of this computer's
    asks_the_host: bool = False


@attrs.define
class Exercise:
    """Each step's outcome in words. `is_as_found` is None where the equipment cannot show it."""

    report: str = "not tried"
    link: str = "not tried"
    relinking: str | None = None  # S2F35 on an event that has links: "refuses", "adds" or "replaces"
    linking_disables: bool | None = None
    trace: str = "not tried"
    is_as_found: bool | None = True
    evidence: list[str] = attrs.Factory(list)
    left_behind: list[str] = attrs.Factory(list)

    def doubt(self, cause: str) -> None:
        """All may be as it was found, but that is no longer sure."""
        self.evidence.append(cause)
        if self.is_as_found:
            self.is_as_found = None


@attrs.define
class Findings:
    url: str
    model: str = ""
    revision: str = ""
    device_id: int = 0
    establishing: Establishing = attrs.Factory(Establishing)
    control_state: str | None = None
    spool: str | None = None
    ids: dict[str, Ids] = attrs.Factory(dict)
    clock: Clock = attrs.Factory(Clock)
    messages: list[Result] = attrs.Factory(list)
    notes: list[str] = attrs.Factory(list)
    exercise: Exercise | None = None
    is_left_online: bool = False  # it was off-line, and could not be put back
    options: dict[str, Any] = attrs.Factory(dict)  # of `connect`, where its defaults do not suit
    timers: dict[str, int] = attrs.Factory(dict)
    profile_fields: dict[str, Any] = attrs.Factory(dict)
    is_siplace: bool = False
    stopped_by: str | None = None  # why the check is not complete

    def result(self, message: str, purpose: str) -> Result:
        for each in self.messages:
            if each.message == message:
                return each
        self.messages.append(result := Result(message, purpose))
        return result

    def note(self, text: str) -> None:
        if text not in self.notes:
            self.notes.append(text)
