"""A check from its first message to its last."""

import contextlib
import math
from collections.abc import Callable

import attrs
import trio

from .._connect import reachable
from .._gem.name_table import NameTable
from .._gem.profile import Id, Profile
from .._host.session.establish import ALREADY_ONLINE
from .._link.address import parse_url
from .._link.endpoint import Endpoint
from .._link.settings import Settings, Timers
from .._support import background
from ..errors import ConnectError, GemError, UnknownIdError
from ..secs2._text import TextCodec
from .asking import Asker
from .establish import establish
from .exercise import ReportExercise
from .findings import IGNORED, Exercise, Findings
from .ids import Known
from .listener import Listener
from .setup import Setup, code_in
from .survey import Survey
from .trace import run_trace

_FAREWELL = 1.0  # seconds for the last messages to leave
_TRY_S1F17 = "--online tries it; equipment without it needs online=False"


@attrs.frozen(kw_only=True)
class Order:
    url: str
    profile: Profile = attrs.Factory(Profile)
    device_id: int = 0
    establish: str = "auto"
    encoding: str | None = None
    timers: Timers = attrs.Factory(Timers)
    online: bool = False
    exercise: bool = False
    event: str | None = None
    acknowledge: bool = False
    progress: Callable[[str], None] = lambda text: None
    warn: Callable[[str], None] = lambda text: None


class Check:
    """`findings` holds what has been found so far, however `run` ends."""

    def __init__(self, order: Order) -> None:
        self._order, self._address = order, parse_url(order.url)
        self.findings = Findings(self._address.url, device_id=order.device_id)
        self._codec = TextCodec(order.encoding, self._note_encoding)
        self._may_have_gone_online = self._may_stay_online = False

    def _note_encoding(self, _: bytes) -> None:
        self.findings.note(
            f"It sends text that is not {self._codec.name}, which is read as Latin-1. "
            "If its language is written otherwise, give that encoding, such as gbk or shift_jis."
        )
        if self._order.encoding is None:
            self.findings.options["encoding"] = "latin-1"

    async def run(self) -> None:
        """Raises `ConnectError` if there is nothing to report, and another `GemError` if there is a part."""
        order = self._order
        listener = Listener(self.findings, order.warn, acknowledges=order.acknowledge)
        async with reachable(self._address, order.device_id) as target:
            settings = Settings(order.timers, order.device_id)
            endpoint = Endpoint(
                target, settings, str(self._address) if self._address.scheme == "sim" else None
            )
            async with endpoint.opened():
                order.progress(f"{'waiting at' if endpoint.listens else 'connecting to'} {endpoint.name}")
                while not await self._on_next_link(endpoint, listener):
                    order.progress(f"a peer has left; waiting at {endpoint.name}")

    async def _on_next_link(self, endpoint: Endpoint, listener: Listener) -> bool:
        """False if a peer has dialled, and left before it communicated."""
        link = endpoint.link(await endpoint.pipe(), listener)
        asker = Asker(link, listener, self.findings, self._codec, self._order.progress)
        async with background(link.run):
            try:
                if not await self._establish(asker, may_leave=endpoint.listens):
                    return False
                await self._examine(asker)
            finally:
                self._sum_up(asker)
                with trio.CancelScope(deadline=trio.current_time() + _FAREWELL, shield=True):
                    await link.finish()
        return True

    async def _establish(self, asker: Asker, *, may_leave: bool) -> bool:
        try:
            await asker.link.opened()
            await establish(asker, self._order.establish)
        except GemError as error:
            if may_leave and asker.link.lost is not None:
                return False
            if isinstance(error, ConnectError):
                raise
            raise ConnectError(
                f"cannot establish communication with {self.findings.url}: {error}", step="establish"
            ) from None
        return True

    async def _examine(self, asker: Asker) -> None:
        order, findings = self._order, self.findings
        known = Known(asker, order.profile)
        survey = Survey(asker, known, order.profile)
        answers = await survey.is_online()
        if answers:
            await survey.run()
        # Some equipment answers while it is off-line, and only its ControlState tells.
        as_found = findings.control_state
        try:
            if order.online:
                await self._go_online(asker, was_offline="off-line" in str(as_found))
                if not answers and (answers := await survey.is_online()):
                    await survey.run()
            else:
                findings.result("S1F17", "go on-line").detail = _TRY_S1F17
            if not answers:
                advice = (
                    "set its switch to on-line" if order.online else "--online takes it on-line for the check"
                )
                findings.note(f"It is off-line, and so answers nothing else; {advice}.")
            elif order.exercise:
                await self._exercise(asker, known, survey)
        finally:
            findings.control_state = as_found
            if self._may_have_gone_online:
                with trio.CancelScope(shield=True):
                    await self._go_offline_again(asker)

    async def _go_online(self, asker: Asker, *, was_offline: bool) -> None:
        asker.progress("S1F17: go on-line")
        self._may_have_gone_online = was_offline
        code = code_in(answer := await asker.ask("S1F17", is_change=True))
        asker.record("S1F17", "go on-line", answer, f"ONLACK {code}")
        self._may_have_gone_online &= code == 0 or answer.outcome == IGNORED
        self.findings.options.pop("online", None)
        if not answer.is_given:
            self.findings.options["online"] = False
        elif code not in (None, 0, ALREADY_ONLINE) and not was_offline:
            self.findings.options["online"] = False
            self.findings.note("It refuses S1F17 although it answers, so a host must not insist on it.")
        elif code == 0 and self.findings.control_state == "on-line":
            self._may_stay_online = True
            self.findings.note(
                "It accepted S1F17, so it may have been off-line although it answered. It stays on-line."
            )

    async def _go_offline_again(self, asker: Asker) -> None:
        findings = self.findings
        findings.is_left_online = True
        with contextlib.suppress(GemError):
            findings.is_left_online = code_in(answer := await asker.ask("S1F15", is_change=True)) != 0
            asker.record("S1F15", "go off-line", answer)
        if not findings.is_left_online:
            findings.note("It was off-line. It was taken on-line for the check, and is off-line again.")
        elif findings.exercise:
            findings.exercise.is_as_found = False

    def _named_event(self, known: Known) -> Id | None:
        given = self._order.event
        if given is None or given in known.names["CEID"]:
            return given
        if given.isdecimal():
            return int(given)
        own = self._order.profile.events.get(given)
        found = (
            own
            if own is not None
            else NameTable((name, ceid) for ceid, name in known.names["CEID"].items()).find(given)
        )
        if found is None:
            raise UnknownIdError(f"there is no event named {given!r}; give its CEID")
        return found

    async def _exercise(self, asker: Asker, known: Known, survey: Survey) -> None:
        event, result = self._named_event(known), Exercise()
        self.findings.exercise = result
        if not survey.readable:
            result.report = result.trace = (
                "not tried: no variable is known; give the vendor's list as --profile"
            )
            return
        if event is not None and not known.names["CEID"]:
            known.names["CEID"][event] = ""
            await survey.events()
        asker.take_late_answers()
        setup = Setup(asker, known, survey, self._order.profile)
        await ReportExercise(asker, known, setup, result, event).run(survey.readable[0])
        await run_trace(asker, known, setup, result, survey.readable[0])
        if self._may_stay_online:
            result.doubt("it is on-line now, and nothing shows whether it was")

    def _sum_up(self, asker: Asker) -> None:
        asker.take_late_answers()
        asker.listener.sum_up()
        findings, usual = self.findings, Timers()
        findings.options |= {"device_id": findings.device_id} if findings.device_id else {}
        findings.options |= {"encoding": self._order.encoding} if self._order.encoding else {}
        if findings.clock.asks_the_host:
            findings.note(
                "It asks for the time, and may set its clock by it. A host gives its own, unless clock=None."
            )
        if 2 * asker.slowest > usual.probe:
            findings.timers["probe"] = math.ceil(2 * asker.slowest)
        if 2 * asker.slowest > usual.t3:
            findings.timers["t3"] = math.ceil(2 * asker.slowest)
