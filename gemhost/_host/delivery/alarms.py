"""Stream 5: alarm reports, the alarm list, and enabling."""

import contextlib
import functools
from collections.abc import Iterable
from datetime import datetime
from typing import Any

import attrs

from ..._gem import shapes
from ..._gem.profile import Id
from ..._gem.records import Alarm
from ..._gem.tables import AlarmInfo, Table
from ..._link.frame import Frame
from ..._link.link import StalledError, is_wrong_device
from ...errors import AbortedError, GemError, RefusedError, RejectedError, ReplyTimeoutError, UnknownIdError
from ...secs2 import B, L, Message
from ...secs2._sliced import Sliced, sliced_plain
from ..session import certain, id_formats, namelists
from ..session.conversation import Conversation, is_unknown, primary
from ..session.line import Line
from ..session.names import Names
from ..session.slices import ROWS, Rows, by_rows, sliced_message
from ..session.turns import PER_CHECK, Retries, Turns
from .buffer import Overflow
from .custody import Custody
from .record_feed import RecordFeed
from .topic import Entry, Topic, matches

_MOST_HELD = 10_000

Arrival = tuple[list[shapes.AlarmChange], Message]


def _is_of_the_link(error: GemError) -> bool:
    return isinstance(error, StalledError) or is_wrong_device(error)


class Alarms:
    def __init__(self, line: Line, custody: Custody) -> None:
        self.line = line
        self.custody = custody
        self._context = context = line.context
        self.names = Names(line, "alarms", context.ids.alid)
        self.topic = Topic[AlarmFeed, Alarm]("alarm")
        self.muted: set[Id] = set()  # disabled by hand
        self._listed: dict[Id, AlarmInfo] | None = None
        self._listed_in = line.era, line.identity

    def arrived(self, frame: Frame, body: Any) -> Arrival:
        changes = list(shapes.alarm_changes(self._context.ids, frame.function, body))
        message = frame.message(self._context.codec)
        if frame.function == 1:
            self._context.specimens[5] = message
        return changes, message

    def arrived_large(self, frame: Frame) -> Sliced[Arrival]:
        ids, message = self._context.ids, (yield from sliced_message(frame, self._context.codec))
        assert message.body is not None
        body = yield from sliced_plain(message.body)
        if frame.function != 71:
            return [*shapes.alarm_changes(ids, frame.function, body)], message
        rows = shapes.fields(body, 2)[1]
        return (yield from by_rows(lambda some: [*shapes.alarm_changes(ids, 71, [0, some])], rows)), message

    def hand_on(self, frame: Frame, arrival: Arrival) -> Sliced[None]:
        changes, message = arrival
        for number, change in enumerate(changes, 1):
            if not number % ROWS:
                yield
            alarm = Alarm(
                *change,
                frame.received_at,
                message,
                name=self.names.in_profile(change.alid),
                machine=self._context.name,
                seq=frame.seq and frame.seq - len(changes) + number,
                maybe_repeat=frame.maybe_repeat,
            )
            self.changed(frame, alarm, len(frame.body) // len(changes))

    def changed(self, frame: Frame, alarm: Alarm, size: int) -> None:
        self.custody.catch_up()
        alarm, feeds = self.filled(alarm), self.topic.subscribers(alarm.alid)
        for feed in feeds:
            feed.take(alarm, size)
        self._context.alarms += 1
        self._context.last_record_at = frame.received_at
        self.custody.keep(self.topic, Entry(alarm.alid, alarm, size), feeds, may_wait=frame.wait)

    def listed(self, alid: Id) -> AlarmInfo | None:
        return self._listed.get(alid) if self._listed and self._listed_in[1] == self.line.identity else None

    def whole_list_if_known(self) -> list[AlarmInfo]:
        return [*self._listed.values()] if self._listed and self._listed_in[1] == self.line.identity else []

    def filled(self, alarm: Alarm) -> Alarm:
        if (alarm.text and alarm.category is not None) or (listed := self.listed(alarm.alid)) is None:
            return alarm
        category = listed.category if alarm.category is None else alarm.category
        return attrs.evolve(alarm, text=alarm.text or listed.text, category=category)

    async def whole_list(self, talk: Conversation, *, needed: bool) -> list[AlarmInfo] | None:
        entries = await namelists.alarm_list(talk, [], needed=needed)
        if entries is not None:
            self._listed = {entry.alid: entry for entry in entries}
            self._listed_in = self.line.era, self.line.identity
            await self.names.learn((entry.text or "", entry.alid) for entry in entries)
        return entries

    async def learn_texts(self, talk: Conversation) -> None:
        if self._listed is None or self._listed_in[0] != self.line.era:
            await self.whole_list(talk, needed=False)

    async def listing(self, given: Iterable[Id], *, enabled: bool) -> Table[AlarmInfo]:
        talk = self.line.talk()
        alids = await self.names.resolve(talk, given)
        if enabled:
            entries = await talk.parsed(await talk.ask(5, 7), Rows(namelists.alarms, self._context.ids))
            return Table(entry for entry in entries if not alids or entry.alid in alids)
        if not alids:
            return Table(await self.whole_list(talk, needed=True) or ())
        entries = await namelists.alarm_list(talk, alids, needed=True) or []
        if unknown := set(alids) - {entry.alid for entry in entries}:
            raise UnknownIdError(
                f"the equipment has no alarm with ALID {', '.join(sorted(map(repr, unknown)))}"
            )
        return Table(entries)

    async def switch(
        self, talk: Conversation, on: bool, alids: Iterable[Id], *, is_doubtful: bool = False
    ) -> None:
        """Where it `is_doubtful` that the equipment has S5F3, silence does not cost T3."""

        async def attempt(alid: Id) -> int:
            message = primary(5, 3, self._switch_body(on, alid))
            reply = await (certain.answer(talk, message) if is_doubtful else talk.ask(5, 3, message.body))
            return talk.parse(reply, shapes.number)

        for alid in alids:
            code = await id_formats.insist(talk, "S5F3", functools.partial(attempt, alid))
            talk.check("ACKC5", code, f"{'enable' if on else 'disable'} ALID {alid!r}")

    async def switch_by_hand(self, on: bool, given: Iterable[Id]) -> None:
        """With no ALID, it enables all and disables none."""
        talk = self.line.talk()
        alids = await self.names.resolve(talk, given)
        self.muted = (self.muted - set(alids) if alids else set()) if on else self.muted | set(alids)
        await self.switch(talk, on, alids or (await self.try_all(talk) if on else ()))

    def _switch_body(self, on: bool, alid: Id | None) -> L:
        form = self._context.ids.alid
        return L(B(0x80 if on else 0), form.form() if alid is None else form.item(alid))

    def enable_all(self) -> Message:
        return primary(5, 3, self._switch_body(True, None))

    async def try_all(self, talk: Conversation) -> list[Id]:
        """An empty ALID means all. Where the equipment does not take that, gives those to enable singly."""
        if await id_formats.optional(talk, lambda: [self.enable_all()], shapes.number) == 0:
            return []
        return [entry.alid for entry in await self.whole_list(talk, needed=True) or ()]

    async def enabled_now(self, talk: Conversation) -> list[Id] | None:
        ids = self._context.ids
        return await talk.optional(
            primary(5, 7), lambda body: [entry.alid for entry in namelists.alarms(ids, body)]
        )


class AlarmFeed(RecordFeed[Alarm, Alarm]):
    gives = Alarm

    def __init__(
        self, alarms: Alarms, alids: Iterable[object], durable: bool, buffer: int, overflow: Overflow
    ):
        self._alarms = alarms
        self._given = alarms.names.checked(alids)
        title = f"alarms({', '.join(map(repr, self._given))})"
        super().__init__(
            alarms.line,
            title,
            alarms.topic,
            alarms.custody,
            durable=durable,
            buffer=buffer,
            overflow=overflow,
        )
        self._was_applied = False
        self._has_enabled = False  # any alarm, ever
        self._may_pass = self._is_unknown = False  # why it has not
        self._retries = Retries()
        self._singly: list[Id] = []  # unless all could be enabled at once
        self._turns = Turns()
        self._is_suspect = False
        self._held: list[tuple[Alarm, int]] | None = None  # while its names are in doubt
        self._to_roll_back: list[Id] = []

    def listen(self) -> None:
        super().listen()
        if not self.durable:  # a backlog waits until the alarm list is there to fill it in
            self._start_if_known()

    def _start_if_known(self) -> None:
        if not self.has_started and (alids := self._alarms.names.all_known(self._given)) is not None:
            self.route(alids)

    def offer(self, entry: Entry[Alarm]) -> None:
        self.buffer.put(self._alarms.filled(entry.record), entry.size)

    def origin_of(self, entry: Entry[Alarm]) -> tuple[datetime, object]:
        alarm = entry.record
        return alarm.received_at, (id(alarm.message), alarm.alid, alarm.is_set, alarm.serial)

    def entry_for(self, record: Alarm) -> Entry[Alarm]:
        return Entry(record.alid, record, len(record.text or ""))

    def __len__(self) -> int:
        return len(self._held or ()) + len(self.buffer)

    def take(self, alarm: Alarm, size: int) -> None:
        if self._held is None or len(self._held) >= _MOST_HELD:
            self._release()
            self.buffer.put(alarm, size)
        else:
            self._held.append((alarm, size))

    def _release(self) -> None:
        held, self._held = self._held or [], None
        for alarm, size in held:
            if matches(alarm.alid, self.keys):
                self.buffer.put(self._alarms.filled(alarm), size)
            else:
                self._custody.unclaimed.add(self.topic.noun, alarm.alid)

    def doubt(self) -> None:
        self._alarms.muted.clear()
        self._retries = Retries()
        if (
            self._held is None
            and not self.has_stopped
            and any(map(self._alarms.names.needs_equipment, self._given))
        ):
            self._held = []

    def failed(self, error: GemError) -> None:
        self._release()
        super().failed(error)

    def host_ended(self, error: GemError | None) -> None:
        self._release()
        super().host_ended(error)

    async def prepare(self, talk: Conversation) -> None:
        if not self._was_applied:
            await self._alarms.learn_texts(talk)
        alids = await self._alarms.names.resolve(talk, self._given)
        if self in self.line.plan:
            held, self._held = self._held, None  # what the backlog brings is older
            self.route(alids)
            self._held = held
            self._release()

    async def activate(self, talk: Conversation) -> None:
        alarms = self._alarms
        if not self.has_started:
            return
        alarms.muted = alarms.muted - set(self.keys) if self.keys else set()
        try:
            await self._enable(talk)
        except (AbortedError, RefusedError, RejectedError, ReplyTimeoutError) as error:
            await talk.raise_if_offline(error)
            if self._has_enabled or (self.keys and not is_unknown(error)) or _is_of_the_link(error):
                raise
            self._may_pass, self._is_unknown = (
                isinstance(error, AbortedError),
                isinstance(error, RejectedError),
            )
            self.context.problems[self] = f"it enables no alarm, and sends only those that are on: {error}"
            # Some equipment sends its alarms as they are set up on the machine, and takes no word on that.
            if not self._was_applied:
                self.context.log.warning(
                    "%s: %s cannot enable any alarm, and gives those that are enabled on the machine: %s",
                    self.context.name,
                    self.title,
                    error,
                )
            self._singly = []
        was_applied, self._was_applied, self._to_roll_back = self._was_applied, True, []
        self.is_in_place()
        if was_applied:
            await alarms.learn_texts(talk)

    async def _enable(self, talk: Conversation) -> None:
        alarms = self._alarms
        self._singly = alids = [*self.keys] or await alarms.try_all(talk)
        # Only S5F7 can tell which of them a failure half-way should disable again.
        before = await alarms.enabled_now(talk) if len(alids) > 1 and not self._was_applied else None
        refused: dict[Id, RefusedError] = {}
        for alid in alids:
            if before is not None and alid not in before:
                self._to_roll_back.append(alid)
            try:
                await alarms.switch(talk, True, [alid], is_doubtful=not (self.keys or self._has_enabled))
            except RefusedError as refusal:
                if self.keys:
                    raise
                refused[alid] = refusal  # it has listed that one, but lets no host switch it
            else:
                self._has_enabled = True
        if refused and not self._has_enabled:
            raise next(iter(refused.values()))
        if refused and not self._was_applied:
            self.context.log.warning(
                "%s refuses to enable the ALIDs %.200s, which come only if they are enabled on the machine",
                self.context.name,
                [*refused],
            )
        self._has_enabled = True
        self.context.problems.pop(self, None)

    def may_have_restarted(self, quiet: float) -> None:
        self._is_suspect = True

    async def check(self, talk: Conversation) -> None:
        """Enabling is its own check, but not for hundreds."""
        alarms, is_suspect, self._is_suspect = self._alarms, self._is_suspect, False
        if not self._has_enabled and (self._may_pass or await self._is_willing_now(talk)):  # it was busy
            talk.forget(alarms.enable_all())
            await self.activate(talk)
            return
        alids = [alid for alid in self._singly if alid not in alarms.muted]
        if len(alids) > PER_CHECK and (enabled := await alarms.enabled_now(talk)) is not None:
            alids = [*(set(alids) - set(enabled))]
        elif not is_suspect:
            alids = self._turns.next(alids)
        switches = [(True, alid) for alid in alids]
        if not self._singly and self._has_enabled:
            await talk.optional(alarms.enable_all(), shapes.number)
            switches = [(False, alid) for alid in alarms.muted]
        for on, alid in switches:
            with contextlib.suppress(RefusedError):
                await alarms.switch(talk, on, [alid])

    async def _is_willing_now(self, talk: Conversation) -> bool:
        """By a few messages, and not once the user has disabled alarms by hand."""
        alarms = self._alarms
        if self._is_unknown or alarms.muted or not self._retries.is_due():
            return False
        talk.forget(alarms.enable_all())
        alids = [*self.keys] or await alarms.try_all(talk)
        for alid in self._turns.next(alids):
            with contextlib.suppress(RefusedError):
                await alarms.switch(talk, True, [alid], is_doubtful=True)
                return True
        return not alids

    def stop_listening(self) -> None:
        if self.is_finishing:
            self._start_if_known()
        self._release()
        super().stop_listening()

    def forget(self) -> bool:
        super().forget()
        self.context.problems.pop(self, None)
        return bool(self._to_roll_back)

    async def undo(self, talk: Conversation) -> None:
        for alid in self._to_roll_back:
            if not self.topic.subscribers(alid):
                with contextlib.suppress(RefusedError):
                    await self._alarms.switch(talk, False, [alid])
