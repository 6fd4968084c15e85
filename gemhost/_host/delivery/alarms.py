"""Stream 5: alarm reports, the alarm list, and enabling."""

import contextlib
from collections.abc import Iterable
from typing import Any

import attrs

from ..._gem import shapes
from ..._gem.profile import Id
from ..._gem.records import Alarm
from ..._gem.tables import AlarmInfo, Table
from ..._link.frame import Frame, body_of
from ...errors import RefusedError, UnknownIdError
from ...secs2 import B, Item, L
from ..session import namelists
from ..session.conversation import Conversation, primary
from ..session.line import Line
from ..session.names import Names
from .buffer import Overflow
from .feed import Feed
from .topic import Topic


def _switch_body(on: bool, alid: Item) -> L:
    return L(B(0x80 if on else 0), alid)


class Alarms:
    def __init__(self, line: Line) -> None:
        self.line = line
        self._context = context = line.context
        self.names = Names(context.profile, "alarms", context.ids.alid)
        self.topic = Topic[AlarmFeed, Alarm]()
        self._listed: dict[Id, AlarmInfo] | None = None

    def received(self, frame: Frame, body: Any) -> None:
        context, now = self._context, frame.received_at
        changes = list(shapes.alarm_changes(context.ids, frame.function, body))
        message = frame.message(context.codec)
        for change in changes:
            alarm, size = self.filled(Alarm(*change, now, message)), len(frame.body) // len(changes)
            subscriptions = self.topic.subscribers(alarm.alid)
            for subscription in subscriptions:
                subscription.buffer.put(alarm, size)
            context.alarms += 1
            context.unclaimed += not subscriptions
            self.topic.remember(alarm.alid, alarm, size, claimed=bool(subscriptions))

    def filled(self, alarm: Alarm) -> Alarm:
        listed = self._listed.get(alarm.alid) if self._listed else None
        if listed is None or (alarm.text and alarm.category is not None):
            return alarm
        category = listed.category if alarm.category is None else alarm.category
        return attrs.evolve(alarm, text=alarm.text or listed.text, category=category)

    async def whole_list(self, talk: Conversation, *, needed: bool) -> list[AlarmInfo] | None:
        entries = await namelists.alarm_list(talk, [], needed=needed)
        if entries is not None:
            self._listed = {entry.alid: entry for entry in entries}
            self.names.learn((entry.text or "", entry.alid) for entry in entries)
        return entries

    async def learn_texts(self, talk: Conversation) -> None:
        if self._listed is None:
            await self.whole_list(talk, needed=False)

    async def listing(self, given: Iterable[Id], *, enabled: bool) -> Table[AlarmInfo]:
        talk = self.line.talk()
        alids = await self.names.resolve(talk, given)
        if enabled:
            entries = talk.parse(await talk.ask(5, 7), lambda body: namelists.alarms(self._context.ids, body))
            return Table(entry for entry in entries if not alids or entry.alid in alids)
        if not alids:
            return Table(await self.whole_list(talk, needed=True) or ())
        entries = await namelists.alarm_list(talk, alids, needed=True) or []
        if unknown := set(alids) - {entry.alid for entry in entries}:
            raise UnknownIdError(
                f"the equipment has no alarm with ALID {', '.join(sorted(map(repr, unknown)))}"
            )
        return Table(entries)

    async def switch(self, talk: Conversation, on: bool, alids: Iterable[Id]) -> None:
        for alid in alids:
            code = await talk.code(5, 3, _switch_body(on, self._context.ids.alid.item(alid)))
            talk.check("ACKC5", code, f"{'enable' if on else 'disable'} ALID {alid!r}")

    async def try_all(self, talk: Conversation) -> list[Id]:
        """An empty ALID means all. Where the equipment does not take that, gives those to enable singly."""
        everything = primary(5, 3, _switch_body(True, self._context.ids.alid.form()))
        if await talk.optional(everything, shapes.number) == 0:
            return []
        return [entry.alid for entry in await self.whole_list(talk, needed=True) or ()]

    async def enabled_now(self, talk: Conversation) -> list[Id] | None:
        ids = self._context.ids
        return await talk.optional(
            primary(5, 7), lambda body: [entry.alid for entry in namelists.alarms(ids, body)]
        )


class AlarmFeed(Feed[Alarm]):
    def __init__(
        self, alarms: Alarms, alids: Iterable[object], durable: bool, buffer: int, overflow: Overflow
    ):
        self._alarms = alarms
        self._given = alarms.names.checked(alids)
        super().__init__(alarms.line, f"alarms({', '.join(map(repr, self._given))})", buffer, overflow)
        self._durable = durable
        self._alids: list[Id] | None = None
        self._was_applied = False
        self._to_roll_back: list[Id] = []

    def listen(self) -> None:
        # A backlog waits until the alarm list is there to fill it in.
        if not self._durable and (alids := self._alarms.names.all_known(self._given)) is not None:
            self._start(alids)

    def _start(self, alids: list[Id]) -> None:
        self._alids = alids
        self._alarms.topic.join(self, alids)
        if self._durable:
            lost, backlog = self._alarms.topic.backlog(alids, self.title)
            if lost:
                self.buffer.lose(lost)
            for alarm in backlog:
                self.buffer.put(self._alarms.filled(alarm), len(body_of(alarm.message)))

    async def prepare(self, talk: Conversation) -> None:
        await self._alarms.learn_texts(talk)
        if self._alids is None:
            alids = await self._alarms.names.resolve(talk, self._given)
            if self in self.line.plan:
                self._start(alids)

    async def activate(self, talk: Conversation) -> None:
        alarms = self._alarms
        alids = self._alids or await alarms.try_all(talk)
        # Only S5F7 can tell which of them a failure half-way should disable again.
        before = await alarms.enabled_now(talk) if len(alids) > 1 and not self._was_applied else None
        for alid in alids:
            if before is not None and alid not in before:
                self._to_roll_back.append(alid)
            await alarms.switch(talk, True, [alid])
        self._was_applied, self._to_roll_back = True, []

    def forget(self) -> bool:
        self._alarms.topic.leave(self)
        if self._durable and self._alids is not None:
            unread = [(alarm.alid, alarm, len(body_of(alarm.message))) for alarm in self.buffer.held()]
            self._alarms.topic.hand_over(self._alids, unread)
        return bool(self._to_roll_back)

    async def undo(self, talk: Conversation) -> None:
        for alid in self._to_roll_back:
            if not self._alarms.topic.subscribers(alid):
                with contextlib.suppress(RefusedError):
                    await self._alarms.switch(talk, False, [alid])
