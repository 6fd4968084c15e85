"""The equipment's spool: keeping the selection in place, and knowing when to ask for what is in it."""

from collections.abc import Callable, Iterator
from typing import Any

import trio

from ..._gem import codes, shapes
from ...errors import (
    AbortedError,
    GemError,
    LinkLostError,
    RefusalDetail,
    RefusedError,
    RejectedError,
    ReplyTimeoutError,
)
from ...secs2 import U1, L, Message
from . import certain
from .conversation import Conversation, EquipmentOfflineError, primary
from .draining import LULL, Asking, Drainer, Outcome
from .line import Line
from .plan import Wish
from .turns import Retries

_RECORD_STREAMS = (5, 6)


def _whole(streams: list[int]) -> L:
    return L(*(L(U1(stream), L()) for stream in streams))


def _check_selected(talk: Conversation, reply: Message) -> None:
    def details(faults: Any) -> Iterator[RefusalDetail]:
        for stream, code, _ in shapes.rows(faults, 3):
            yield codes.detail(talk.context.profile, shapes.number(stream), "STRACK", shapes.number(code))

    talk.check_detailed(reply, "RSPACK", "spool these streams", details)


class _Selection(Wish):
    """It is set before any event is enabled, and tried on every link however it has fared."""

    title = "the spool selection"
    is_permanent = True

    def __init__(self, body: L, *, was_accepted: bool) -> None:
        self.body = body
        self.is_in_place = self.was_accepted = self.prepared = was_accepted
        self.pending = not was_accepted
        self._has_complained = self._may_pass = self._is_unknown = False
        self._retries = Retries()

    def doubt(self) -> None:
        self.is_in_place, self._retries = False, Retries()

    async def check(self, talk: Conversation) -> None:
        if not self.is_in_place and (self._may_pass or (not self._is_unknown and self._retries.is_due())):
            await self.prepare(talk)

    async def prepare(self, talk: Conversation) -> None:
        try:
            await self._select(talk)
        except LinkLostError:
            raise
        except GemError as error:
            await talk.raise_if_offline(error)
            self._may_pass = self.was_accepted or isinstance(error, AbortedError)
            self._is_unknown = isinstance(error, RejectedError)
            talk.context.problems[_Selection] = f"it does not spool, so an outage loses records: {error}"
            if self.was_accepted and not self._has_complained:
                talk.context.log.error(
                    "the spool selection cannot be restored, so the next outage may lose messages: %s", error
                )
            elif not self._has_complained:
                talk.context.log.warning(
                    "there seems to be no spool, so what happens during an outage is lost: %s", error
                )
            self._has_complained = True
        else:
            self.is_in_place = self.was_accepted = True
            self._has_complained = False
            talk.context.problems.pop(_Selection, None)

    async def _select(self, talk: Conversation) -> None:
        try:
            _check_selected(
                talk, await certain.answer(talk, primary(2, 43, self.body), patient=self.was_accepted)
            )
        except RefusedError as error:
            refused = {detail.subject for detail in error.details}
            rest = [stream for stream in _RECORD_STREAMS if stream not in refused]
            if self.was_accepted or len(rest) != 1:
                raise
            _check_selected(talk, await certain.answer(talk, primary(2, 43, _whole(rest))))
            self.body = _whole(rest)
            talk.context.log.warning("only stream %d is spooled: %s", rest[0], error)


class Spooler:
    """What a drain brings is gone from the equipment, so the host asks by itself only if it has readers."""

    def __init__(self, line: Line, *, spool: bool, on_answer: Callable[[], None]) -> None:
        """`on_answer` is called when an `Asking` has its answer."""
        self.drainer = Drainer(lambda: self._answer(True))
        self.draining = trio.Lock()
        self.is_recovering = False  # in a drain that no caller waits for
        self.was_emptied = False  # at some time, so that it holds nothing older than this host
        self.emptied_in = -1  # the last era in which it was known to be empty
        self._asking: Asking | None = None  # until then
        self._on_answer = on_answer
        self.is_eager = spool
        self._line = line
        self._selection: _Selection | None = None
        self._readers: dict[object, bool] = {}  # of events and alarms, and whether each is durable
        self._tracers: set[object] = set()
        self._finished: set[object] = set()  # durable readers that take no more
        self._is_due = self._is_put_off = False
        self._saw_outage = False
        self._is_anothers = False
        self._has_complained = False
        self._arrivals_at_check = 0
        if spool:
            self._keep(_Selection(_whole([*_RECORD_STREAMS]), was_accepted=False))

    @property
    def is_on(self) -> bool:
        """Whether this host has had the equipment spool."""
        return self._selection is not None and self._selection.was_accepted and bool(self._selection.body)

    @property
    def has_readers(self) -> bool:
        return bool(self._readers or self._tracers)

    @property
    def is_empty(self) -> bool:
        """Whether it has been drained or purged since anything may have gone into it."""
        return not (self._is_due or self._is_put_off or self.draining.locked() or self._has_complained)

    @property
    def is_to_be_drained(self) -> bool:
        return self.draining.locked() or (self._is_due and self._may_drain())

    def may_bring_the_past(self) -> bool:
        """Whether a message that has just come may be older than this host."""
        self.was_emptied = self.was_emptied or not self.draining.locked()
        return not self.was_emptied

    def asking_about_an_earlier_era(self) -> Asking | None:
        """If a message that has just come may be from one. A batch can outlast a drain that is cut short."""
        if self._asking is None:
            self.emptied_in = self._line.era
        return None if self.emptied_in == self._line.era else self._asking

    def _answer(self, has_spool: bool) -> None:
        if (asking := self._asking) and asking.has_spool is None:
            asking.has_spool = has_spool
            self._on_answer()

    async def _drain(self, talk: Conversation, is_wanted: Callable[[], bool]) -> Outcome:
        self._asking = self._asking or Asking()
        try:
            outcome = await self.drainer.drain(talk, is_wanted)
        except (AbortedError, RefusedError, RejectedError, ReplyTimeoutError):
            self._answer(False)
            raise
        else:
            self._answer(False)
        finally:
            self._answer(True)  # the link has ended, and what it had brought is not known
            self._asking = self._asking if self._asking and self._asking.has_spool else None
        self._line.context.problems.pop(self, None)
        if outcome is not Outcome.UNFINISHED:
            self._note_empty()
        return outcome

    def _note_empty(self) -> None:
        self._answer(True)  # a purge may cross a drain
        self.was_emptied, self.emptied_in, self._asking = True, self._line.era, None

    # What the user asks for

    async def select(self, entries: L) -> None:
        talk = self._line.talk()
        _check_selected(talk, await talk.ask(2, 43, entries))
        self._keep(_Selection(entries, was_accepted=True))

    def _keep(self, selection: _Selection) -> None:
        if self._selection is not None:
            self._line.plan.remove(self._selection)
        self._selection = selection
        self._line.context.problems.pop(_Selection, None)
        self._line.plan.add(selection)

    async def purge(self, talk: Conversation) -> None:
        await self.drainer.purge(talk)
        self._note_empty()
        talk.context.problems.pop(self, None)
        self._is_due = self._is_anothers = False

    async def drain(self, talk: Conversation) -> int:
        start = self.drainer.arrivals
        async with self.draining:
            self._is_due = self._is_anothers = False
            outcome = await self._drain(talk, lambda: not self._finished)
        if outcome is Outcome.SILENT:
            talk.context.log.warning("%s agreed to send its spool, but nothing more comes", talk.context.name)
        elif outcome is not Outcome.EMPTY and self._finished:
            talk.context.log.warning(
                "%s: the spool is left as it is while a durable subscription is finished", talk.context.name
            )
        elif outcome is not Outcome.EMPTY:
            talk.context.log.warning(
                "%s does not say that its spool is empty, and messages keep coming", talk.context.name
            )
            self._ask_for_drain()
        return self.drainer.arrivals - start

    # Who wants records

    def add_reader(self, reader: object, *, durable: bool) -> None:
        self._readers[reader] = durable
        if durable:
            self._ask_for_drain()

    def add_tracer(self, tracer: object) -> None:
        self._tracers.add(tracer)

    def finish_reader(self, reader: object) -> None:
        self._tracers.discard(reader)
        if self._readers.pop(reader, False):
            self._finished.add(reader)

    def remove_reader(self, reader: object) -> None:
        self.finish_reader(reader)
        self._finished.discard(reader)
        self._line.changed.notify()

    def _may_drain(self) -> bool:
        if self._finished or self._line.is_closing or self._line.hindrance:
            return False
        if self.is_eager or any(self._readers.values()):
            return self.has_readers
        is_ours = self.is_on and self.has_readers
        return self._saw_outage and (is_ours or (bool(self._readers) and not self._is_anothers))

    # When there may be something in it

    def _ask_for_drain(self) -> None:
        self._is_due = True
        self._line.changed.notify()

    def note_outage(self) -> None:
        """A link was lost, or the equipment has given up on a message."""
        self._saw_outage = True
        self._ask_for_drain()

    async def first_look(self, talk: Conversation) -> None:
        self._is_due = True
        if not self.is_eager and not any(self._readers.values()) and await self.drainer.is_active(talk):
            self._is_anothers = True
            talk.context.log.warning(
                "%s has an active spool: it probably sends no events or alarms, and may stop production, "
                "until you subscribe and call host.spool.drain()",
                talk.context.name,
            )

    async def check(self, talk: Conversation) -> None:
        """Equipment that is spooling sends nothing."""
        before, self._arrivals_at_check = self._arrivals_at_check, self.drainer.arrivals
        if not self.has_readers or self.draining.locked():
            return
        if self.drainer.agrees_always and before != self.drainer.arrivals:
            return
        is_active = await self.drainer.is_active(talk)
        is_used = self.is_on or self.drainer.agreements or any(self._readers.values())
        if is_active or (is_active is None and is_used and "no spool" not in talk.cache):
            self.note_outage()
        elif is_active is False:
            self._is_anothers = False

    async def keep_empty(self, talk: Conversation) -> None:
        """For as long as the conversation lasts."""
        line = self._line

        def is_time() -> bool:
            return self._is_due and line.is_steady and self._may_drain()

        while True:
            await line.changed.until(is_time)
            if not self._saw_outage:  # time to open other subscriptions, or to drain or purge by hand
                await trio.sleep(LULL if self.is_eager else talk.context.timers.probe)
            if is_time():
                try:
                    await self._recover(talk)
                except LinkLostError:
                    return
                except GemError as error:
                    if self._is_worth_another_try(talk, error):
                        await self._put_off(talk.context.timers.t5)

    async def _put_off(self, seconds: float) -> None:
        self._is_put_off = True
        try:
            await trio.sleep(seconds)
        finally:
            self._is_put_off = False
        self._is_due = True

    async def _recover(self, talk: Conversation) -> None:
        drainer, start = self.drainer, self.drainer.arrivals
        was_unclear = drainer.agrees_always
        async with self.draining:
            self._is_due, self.is_recovering = False, True
            try:
                outcome = await self._drain(talk, self._may_drain)
            finally:
                self.is_recovering = False
        self._has_complained = False
        if count := drainer.arrivals - start:
            talk.context.log.info(
                "%s: %d messages came while its spool was drained", talk.context.name, count
            )
        if outcome is Outcome.UNCLEAR and not was_unclear:  # it may be a long batch, and not the last
            while not self._is_due and await drainer.comes_within(
                talk.context.timers.probe, drainer.arrivals
            ):
                await trio.sleep(LULL)
            self._is_due = True
        self._is_due |= outcome is Outcome.UNFINISHED

    def _is_worth_another_try(self, talk: Conversation, error: GemError) -> bool:
        if isinstance(error, EquipmentOfflineError):
            return True
        if not (self.is_on or self.drainer.agreements or isinstance(error, RefusedError)):
            talk.context.log.info("%s seems to have no spool: %s", talk.context.name, error)
            talk.cache["no spool"] = True
            return False
        if not self._has_complained:
            talk.context.log.error("%s: the spool cannot be drained: %s", talk.context.name, error)
        self._has_complained = True
        talk.context.problems[self] = f"the spool cannot be drained: {error}"
        return not isinstance(error, RejectedError)
