"""Asking each message that changes nothing."""

import contextlib
from collections.abc import Callable
from datetime import datetime
from typing import Any

from .._gem import shapes, times
from .._gem.control import ControlState, control_state_in
from .._gem.profile import Id, Profile
from .._support import counted
from ..errors import DataError
from ..secs2 import A, B, Item, L
from ..secs2._items import Integers
from ..siplace import Variable
from .asking import Answer, Asker
from .findings import ABORTED, IGNORED, MALFORMED
from .ids import Known, Make, numbers_if_any

_SOME = 20  # variables to read
_ECHO = B(b"gemhost")
# Other machines may share the SIPLACE's numbers for GEM's own variables, which begin at a million.
_SIPLACE_OWN: dict[Id, str] = {each.value: each.name.casefold() for each in Variable if each < 1_000_000}
_STATES = {
    ControlState.OFFLINE: "off-line",
    ControlState.EQUIPMENT_OFFLINE: "off-line, by its switch",
    ControlState.ATTEMPT_ONLINE: "off-line, and attempting to go on-line",
    ControlState.HOST_OFFLINE: "off-line, until a host sends S1F17",
    ControlState.LOCAL: "on-line, local",
    ControlState.REMOTE: "on-line, remote",
}
_LISTS = (
    ("S1F11", "list status variables", "SV", "VID", 3),
    ("S1F21", "list data variables", "DV", "VID", 3),
    ("S2F29", "list constants", "EC", "VID", 6),
    ("S1F23", "list events", "CEID", "CEID", 3),
)


def _rows(answer: Answer, width: int) -> list[Any] | None:
    """None, and the answer is marked, unless it is a list of such rows."""
    if not answer.is_given:
        return None
    rows = [row for row in answer.body if row != L()] if isinstance(answer.body, L) else None
    good = [row for row in rows or () if isinstance(row, L) and len(row) == width]
    if rows is None or (rows and not good):
        answer.outcome, answer.detail = MALFORMED, f"the reply is no list of lists of {width}"
        return None
    return good


def _has_values(body: Item) -> bool:
    return isinstance(body, L) and any(body)


def reports_in(body: Item | None) -> list[Any] | None:
    """The RPTID items of an S6F16; None if it has another form."""
    if body == L():
        return []
    if isinstance(body, L) and len(body) == 3 and isinstance(body[2], L):
        reports = [report for report in body[2] if isinstance(report, L) and report]
        return [report[0] for report in reports] if len(reports) == len(body[2]) else None
    return None


def spelling_of(stamp: object) -> str:
    if not times.is_spelled_as_time(stamp):
        return "not one that GEM has"
    text = str(stamp).strip(" \0")
    if text.isdecimal():
        return f"{len(text)} digits"
    return "ISO 8601" + (" with a zone" if (when := times.time_or_none(text)) and when.tzinfo else "")


class Survey:
    def __init__(self, asker: Asker, known: Known, profile: Profile) -> None:
        self._asker, self._known, self._profile, self._findings = asker, known, profile, asker.findings
        self.readable: list[Id] = []  # status variables that have given a value
        self._as_array = profile.array_requests

    def _skip(self, name: str, purpose: str, kind: str) -> None:
        self._findings.result(
            name, purpose
        ).detail = f"no {kind} is known; give the vendor's list as --profile"

    async def _by_id(
        self,
        name: str,
        purpose: str,
        kind: str,
        body: Callable[[Make], Item],
        shows: Callable[[Item], object],
    ) -> Answer:
        self._asker.progress(f"{name}: {purpose}")
        self._asker.record(name, purpose, answer := await self._known.ask(name, kind, body, shows))
        return answer

    async def is_online(self) -> bool:
        """Off-line equipment aborts everything. Some that is on-line aborts just S1F1."""
        asker, findings = self._asker, self._findings
        answer = await asker.survey("S1F1", "are you there?")
        if answer.body is not None and (identity := shapes.identity(answer.body.value)):
            findings.model, findings.revision = identity
        if answer.outcome == IGNORED:
            asker.sentinel = "S2F17"
        others = [("S2F17", None), ("S1F11", L())] if answer.outcome == ABORTED else []
        is_online = not others
        for question in others:
            is_online = is_online or (await asker.ask(*question)).is_given
        findings.control_state = "on-line" if is_online else "off-line"
        return is_online

    async def run(self) -> None:
        await self._clock()
        for name, purpose, kind, id_kind, width in _LISTS:
            await self._list(name, purpose, kind, id_kind, width)
        await self._alarms()
        await self._variables()
        await self._spool()
        await self.events()
        await self._others()
        self._specimens()

    async def _clock(self) -> None:
        answer, clock = await self._asker.survey("S2F17", "read the clock"), self._findings.clock
        if answer.is_given:
            stamp = None if answer.body is None else answer.body.value
            clock.format = spelling_of(stamp)
            if when := times.time_or_none(stamp):
                clock.ahead_by_seconds = int((when - datetime.now(when.tzinfo)).total_seconds())

    def _learn(self, kind: str, id_kind: str, pairs: list[tuple[Item, Item]]) -> None:
        self._known.seen(id_kind, (identifier for identifier, _ in pairs))
        self._known.names[kind] = {
            identifier.value: name.value if isinstance(name.value, str) else ""
            for identifier, name in pairs
            if (isinstance(identifier, Integers) and len(identifier) == 1) or isinstance(identifier, A)
        }

    async def _list(self, name: str, purpose: str, kind: str, id_kind: str, width: int) -> None:
        self._asker.progress(f"{name}: {purpose}")
        rows = _rows(answer := await self._asker.ask(name, L()), width)
        self._asker.record(name, purpose, answer, "" if rows is None else f"{len(rows):,} listed")
        if rows is not None:
            self._learn(kind, id_kind, [(row[0], row[1]) for row in rows])
        if name == "S1F11":
            listed = self._known.names["SV"].items() if rows else ()
            self._findings.is_siplace = any(
                _SIPLACE_OWN.get(vid) == name.strip().casefold() for vid, name in listed
            )

    async def _alarms(self) -> None:
        asker, known = self._asker, self._known
        asker.progress("S5F5: list alarms")
        answers = []
        for form in (*known.forms("ALID"), L):
            answers.append(answer := await asker.ask("S5F5", form()))
            if answer.is_given or not answer.may_be_the_format:
                break
        rows = _rows(answer, 3)
        asker.record(
            "S5F5",
            "list alarms",
            answers[0] if rows is None else answer,
            "" if rows is None else f"{len(rows):,} listed",
        )
        if rows is not None:
            self._learn("ALID", "ALID", [(row[1], row[2]) for row in rows])
        if rows and (alid := next(iter(numbers_if_any(known.names["ALID"])), None)) is not None:
            wrap = L if form is L else (lambda item: item)
            one = await known.ask(
                "S5F5",
                "ALID",
                lambda make: wrap(make(alid)),
                lambda body: (
                    isinstance(body, L) and any(isinstance(row, L) and row and row[0] for row in body)
                ),
            )
            if len(_rows(one, 3) or ()) > 1:
                self._findings.note("Asked for one alarm (S5F5), it lists all.")
        asker.progress("S5F7: list enabled alarms")
        rows = _rows(answer := await asker.ask("S5F7"), 3)
        asker.record("S5F7", "list enabled alarms", answer, "" if rows is None else f"{len(rows):,} enabled")

    def _vids(self, vids: list[Id]) -> Callable[[Make], Item]:
        def body(make: Make) -> Item:
            items = [*map(make, vids)]
            is_array = self._as_array and all(isinstance(item, Integers) for item in items)
            return type(items[0])([item.value for item in items]) if is_array else L(*items)

        return body

    async def value_of(self, vid: Id) -> Item | None:
        body = (await self._known.ask("S1F3", "VID", self._vids([vid]), _has_values)).body
        return body[0] if isinstance(body, L) and len(body) == 1 else None

    async def _read(self, name: str, purpose: str, vids: list[Id]) -> dict[Id, Item]:
        answer = await self._by_id(name, purpose, "VID", self._vids(vids), _has_values)
        if not answer.is_given and answer.may_be_the_format and answer.outcome != IGNORED:
            # It may refuse all for the sake of one, or want the legacy form.
            self._asker.record(
                name,
                purpose,
                answer := await self._known.ask(name, "VID", self._vids(vids := vids[:1]), _has_values),
            )
            if not answer.is_given and not self._as_array and not self.readable:
                self._as_array = True
                as_array = await self._known.ask(name, "VID", self._vids(vids), _has_values)
                if self._set_array(as_array.is_given):
                    self._asker.record(name, purpose, answer := as_array, "with the VIDs in one array")
        body = answer.body
        return dict(zip(vids, body, strict=True)) if isinstance(body, L) and len(body) == len(vids) else {}

    def _set_array(self, is_needed: bool) -> bool:
        self._as_array = is_needed
        if is_needed:
            self._findings.profile_fields["array_requests"] = True
        return is_needed

    async def _variables(self) -> None:
        known, findings = self._known, self._findings
        status, constants = (numbers_if_any(known.names[kind]) for kind in ("SV", "EC"))
        values: dict[Id, Item] = {}
        if status:
            values = await self._read("S1F3", "read variables", status[:: -(-len(status) // _SOME)])
        else:
            await self._asker.survey("S1F3", "read variables", L())
        self.readable = [vid for vid, item in values.items() if item]
        texts = [bytes(item) for item in values.values() if isinstance(item, A)]
        if any(text.endswith((b"  ", b"\0")) for text in texts) and not self._profile.strip_text:
            findings.note("It pads its text to a fixed width.")
            findings.profile_fields["strip_text"] = True
        if constants:
            await self._read("S2F13", "read constants", constants[:_SOME])
        else:
            await self._asker.survey("S2F13", "read constants", L())
        shared = [
            vid
            for vid in known.names["EC"]
            if known.names["SV"].get(vid, known.names["EC"][vid]) != known.names["EC"][vid]
        ]
        if shared:
            findings.note(
                f"{len(shared):,} of its VIDs each stand for a status variable and for another constant."
            )
        if self.readable and (
            constant := next((vid for vid in constants if vid not in known.names["SV"]), None)
        ):
            serves = bool(await self.value_of(constant))
            findings.note(
                f"S1F3 serves {'constants too' if serves else 'no constants; those come by S2F13'}."
            )
        if (vid := known.standard("ControlState")) is not None and (state := await self.value_of(vid)):
            with contextlib.suppress(DataError):
                findings.control_state = _STATES[control_state_in(state.value, vid)]

    async def _spool(self) -> None:
        """An active spool is a usual reason why no events come."""
        if (vid := self._known.standard("SpoolCountActual")) is not None and (
            held := await self.value_of(vid)
        ):
            with contextlib.suppress(DataError):
                count = shapes.number(held.value)
                doubt = "new events may go there too, until a host fetches them"
                if count >= 0:
                    self._findings.spool = f"{counted(count, 'message')} in it; {doubt}" if count else "empty"

    async def events(self) -> None:
        known = self._known
        rptid: Id | None = None
        if (ceid := next(iter(numbers_if_any(known.names["CEID"])), None)) is None:
            self._skip("S6F15", "show an event's reports", "CEID")
            self._skip("S6F17", "the same, with VIDs", "CEID")
        else:
            answer = await self._by_id(
                "S6F15", "show an event's reports", "CEID", lambda make: make(ceid), bool
            )
            await self._by_id("S6F17", "the same, with VIDs", "CEID", lambda make: make(ceid), bool)
            if reports := reports_in(answer.body):
                known.seen("RPTID", reports)
                rptid = reports[0].value if isinstance(reports[0].value, int | str) else rptid
            if isinstance(answer.body, L) and len(answer.body) == 3:
                known.seen("DATAID", [answer.body[0]])
        for name, purpose in (("S6F19", "show a report's values"), ("S6F21", "the same, with VIDs")):
            answer = await self._by_id(
                name, purpose, "RPTID", lambda make: make(1 if rptid is None else rptid), _has_values
            )
            if rptid is None and not answer.is_given and answer.may_be_the_format:
                result = self._findings.result(name, purpose)
                result.detail = f"{result.detail}, for RPTID 1, which it may not have".lstrip(", ")

    async def _others(self) -> None:
        asker = self._asker
        echo = await asker.survey("S2F25", "echo", _ECHO)
        if echo.is_given and echo.body != _ECHO:
            asker.record("S2F25", "echo", echo, "the echo differs")
        await asker.survey("S2F47", "list limits", L())
        await asker.survey("S7F19", "list recipes")

    def _specimens(self) -> None:
        for stream, frame in self._asker.listener.specimens.items():
            with contextlib.suppress(DataError, TypeError, IndexError):  # any of them may be malformed
                body: Any = frame.message().body
                if stream == 5:
                    self._known.seen("ALID", [body[frame.function == 1]])
                else:
                    self._known.seen("CEID", [body[-2]])
                    self._known.seen("DATAID", [body[-3]])
                    self._known.seen("RPTID", [report[0] for report in body[-1]])
