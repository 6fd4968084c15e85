"""Finding how the equipment establishes communication, and under which device ID."""

import trio

from .._gem import shapes
from .._link.link import Transaction, is_wrong_device
from ..errors import ConnectError, DataError
from ..secs2 import L
from .asking import Answer, Asker, primary
from .findings import IGNORED, REJECTED

_REQUESTS = {
    "S1F13": "establish communication",
    "S1F65": "establish communication (legacy)",
    "S1F1": "are you there?",
}


class _Attempt:
    def __init__(self, asker: Asker, names: list[str]) -> None:
        self._asker, self._findings, self._names = asker, asker.findings, names
        self._sent: list[tuple[Transaction, float]] = []
        self._answers: dict[str, Answer] = {}
        self._devices = {self._findings.device_id}
        self._was_refused = False  # in everything, and for longer than a host waits

    def _failure(self, cause: str) -> ConnectError:
        return ConnectError(
            f"cannot establish communication with {self._findings.url}: {cause}", step="establish"
        )

    async def _try(self, name: str, patience: float) -> None:
        self._asker.progress(f"{name}: {_REQUESTS[name]}")
        self._sent.append(
            (self._asker.begin(primary(name, None if name == "S1F1" else L())), trio.current_time())
        )
        while not self._sent[-1][0].done and not self._accepted():
            waiting = [each for each, _ in self._sent if not each.done]
            if not (done := await self._asker.link.first_done(waiting, patience)):
                break
            self._take(done)
        for each, _ in self._sent:
            if each.done and each.primary.name not in self._answers:
                self._take(each)

    def _take(self, question: Transaction) -> None:
        asked_at = next(at for each, at in self._sent if each is question)
        answer = self._asker.answer_in(question, trio.current_time() - asked_at)
        if not self._is_answered(question.primary.name):
            self._answers[question.primary.name] = answer

    def _is_answered(self, name: str) -> bool:
        return name in self._answers and self._answers[name].is_given

    def _accepted(self) -> str | None:
        return next(filter(self._is_answered, ("S1F13", "S1F65")), None)

    def _follow_its_device_id(self) -> bool:
        """If ours is rejected or ignored, and it has shown another."""
        rejections = [each.error for each, _ in self._sent if is_wrong_device(each.error)]
        theirs = self._asker.link.rejecting_device if rejections else self._asker.listener.their_device
        if theirs is None or theirs in self._devices or (self._answers and not rejections):
            if rejections:
                raise self._failure(
                    f"it rejects the device ID {self._findings.device_id} (S9F1); set device_id="
                )
            return False
        self._devices.add(theirs)
        self._findings.note(
            f"It does not answer to the device ID {self._findings.device_id}; its own is {theirs}."
        )
        self._findings.device_id, self._sent, self._answers = theirs, [], {}
        return True

    async def _round(self, names: list[str], patience: float) -> bool:
        """Whether to begin again, with another device ID."""
        for name in names:
            await self._try(name, patience)
            if any(is_wrong_device(each.error) for each, _ in self._sent) or self._accepted():
                break
        return not self._accepted() and self._follow_its_device_id()

    def _is_open(self, name: str) -> bool:
        """Whether it may yet be answered. Only an S9 says that the equipment does not know it."""
        answer = self._answers.get(name, Answer(IGNORED))
        return not answer.is_given and not (answer.outcome == REJECTED and answer.detail.startswith("S9"))

    def _is_communicating(self) -> bool:
        return bool(self._accepted()) or self._is_answered("S1F1") or self._has_own_request()

    def _has_own_request(self) -> bool:
        return self._findings.establishing.sent_by_equipment in ("S1F13", "S1F65")

    async def run(self) -> None:
        timers, began = self._asker.timers, trio.current_time()
        patience = min(timers.probe, timers.t3)
        while True:
            was_communicating, round_began = self._is_communicating(), trio.current_time()
            names = [*filter(self._is_open, self._names)]
            if await self._round(names, patience):
                return await self.run()
            # Equipment that refuses may be waiting to send its own request.
            left = began + (timers.t3 / 3 if self._answers else timers.t3) - trio.current_time()
            if self._accepted() or (was_communicating and self._answers) or left <= 0:
                break
            if not self._answers:
                patience = min(patience * 2, max(left / len(names), timers.probe))
            elif not self._is_communicating():
                self._was_refused |= round_began - began >= patience
                await self._asker.listener.changed.until(self._has_own_request, round_began + patience)
        if self._accepted() == "S1F65" and "S1F13" in self._names and self._is_open("S1F13"):
            await self._repeat("S1F13")  # equipment may hear nothing just after Select
        self._conclude()
        await self._let_pass()

    async def _repeat(self, name: str) -> None:
        self._sent.append((question := self._asker.begin(primary(name, L())), trio.current_time()))
        if await self._asker.link.first_done([question], self._asker.timers.probe):
            self._take(question)

    async def _let_pass(self) -> None:
        if (answer := self._answers.get(self._findings.establishing.accepted or "")) is not None:
            self._asker.note_time(answer)
            await self._asker.let_pass((each for each, _ in self._sent), answer.seconds or 0)

    def _conclude(self) -> None:
        findings, accepted = self._findings, self._accepted()
        for name in self._names:
            if asked := [each for each, _ in self._sent if each.primary.name == name]:
                answer = self._answers.get(name) or Answer(IGNORED, question=asked[-1])
                if name == accepted:
                    findings.establishing.had_to_repeat = asked[0].reply is None
                if name != "S1F1" and (accepted != "S1F13" or name == accepted):
                    self._asker.record(name, _REQUESTS[name], answer)
        theirs = self._has_own_request()
        if accepted:
            self._read(self._answers[accepted], is_needed=not theirs)
        elif self._is_answered("S1F1"):
            accepted = None if theirs else "S1F1"
        elif not self._answers:
            advice = self._asker.listener.advice_on_silence()
            raise self._failure(
                f"it answers none of {', '.join(self._names)} within T3 ({self._asker.timers.t3:g} s)"
                + (advice or "; check device_id=, and that host communication is enabled on the machine")
            )
        elif not theirs:
            said = [f"{name} is {each.outcome} ({each.detail})" for name, each in self._answers.items()]
            raise self._failure(
                "; ".join([*said, "check that it is on-line, with host communication enabled"])
            )
        if theirs and self._was_refused:
            findings.note(
                "It refuses every request until it has sent its own. If that takes long, connect fails; "
                "shorten its EstablishCommunicationsTimeout."
            )
        findings.establishing.accepted = accepted

    def _read(self, answer: Answer, *, is_needed: bool) -> None:
        try:
            code, identity = shapes.connect_reply(None if answer.body is None else answer.body.value)
        except DataError as error:
            raise self._failure(f"its reply has the wrong form: {error}") from None
        if code and is_needed:
            raise self._failure(
                f"it denies communication (COMMACK {code}); enable it on the machine, or try later"
            )
        if identity:
            self._findings.model, self._findings.revision = identity


async def establish(asker: Asker, wanted: str) -> None:
    """Raises `ConnectError`."""
    await _Attempt(asker, [*_REQUESTS] if wanted == "auto" else [wanted]).run()
    found = asker.findings.establishing
    if wanted != "auto" or found.accepted in ("S1F65", "S1F1"):
        asker.findings.options["establish"] = found.accepted or wanted
    if found.accepted == "S1F1":
        asker.findings.options["online"] = False
        asker.findings.note("Equipment without S1F13 seldom has S1F17; if this has, leave out online=False.")
