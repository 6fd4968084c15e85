"""Subscriptions with `resume`: durable ones that catch up from the journal."""

import contextlib
from collections.abc import Callable, Iterable
from typing import Any

import trio

from ..._gem.profile import Id
from ..._gem.report import ReportSpec
from ..._journal.cursor import Cursor
from ..._journal.format import Wanted
from ..._journal.journal import checked_name
from ..._journal.progress import Place
from ..._journal.selection import Selection
from ..._support import spawn
from ...errors import DataError, GemError
from ..delivery.alarms import AlarmFeed, Alarms
from ..delivery.buffer import Overflow
from ..delivery.event_feed import EventFeed
from ..delivery.events import Events
from ..delivery.record_feed import RecordFeed
from .recorder import Recorder, in_thread
from .replay import ReplayBuffer

_SHORTEST_PAUSE, _LONGEST_PAUSE = 0.005, 0.5  # seconds, while the next record cannot be read yet


class Resumer:
    """Makes one host's."""

    def __init__(self, events: Events, alarms: Alarms, recorder: Recorder) -> None:
        self.recorder = recorder
        self._events, self._alarms = events, alarms
        self.names = {"events": events.names, "variables": events.variables, "alarms": alarms.names}
        self.confirmed: dict[Place, int] = {}  # which the journal may have been unable to store
        self._replays: dict[Replay, None] = {}

    def events(
        self, name: str, ceids: Iterable[object], report: Any, buffer: int, overflow: Overflow
    ) -> EventFeed[Any]:
        given = self._events.names.checked(ceids)
        feed = _ResumedEvents(self._events, given, report, True, buffer, overflow)
        spec = None if feed.report is None else ReportSpec[Any](feed.report)
        feed.replay = self._replay(feed, name, Wanted.EVENTS, given, spec)
        return feed

    def alarms(self, name: str, alids: Iterable[object], buffer: int, overflow: Overflow) -> AlarmFeed:
        given = self._alarms.names.checked(alids)
        feed = _ResumedAlarms(self._alarms, given, True, buffer, overflow)
        feed.replay = self._replay(feed, name, Wanted.ALARMS, given, None)
        return feed

    def _replay(
        self, feed: RecordFeed[Any, Any], name: str, kind: str, keys: list[Id], report: ReportSpec[Any] | None
    ) -> "Replay":
        machine = feed.context.name
        return Replay(
            self,
            feed,
            Selection(kind=kind, keys=tuple(keys), report=report, machine=machine, resume=checked_name(name)),
        )

    def enter(self, replay: "Replay") -> None:
        """Two readers of the same records under one name would confirm for each other."""
        known = self.names[replay.selection.kind].known

        def keys(of: Replay) -> set[Id]:
            return {key if (found := known(key)) is None else found for key in of.selection.keys}

        own = replay.selection
        for other in self._replays:
            is_namesake = (other.selection.resume, other.selection.kind) == (own.resume, own.kind)
            if is_namesake and (not keys(other) or not keys(replay) or keys(other) & keys(replay)):
                raise DataError(
                    f"{other.feed.title:.120} is already reading as {own.resume!r}: close it first, "
                    "or give this subscription another name"
                )
        self._replays[replay] = None

    def leave(self, replay: "Replay") -> None:
        self._replays.pop(replay, None)


class Replay:
    """Fills one subscription's buffer from the journal, whenever that is behind."""

    def __init__(self, resumer: Resumer, feed: RecordFeed[Any, Any], selection: Selection) -> None:
        assert isinstance(feed.buffer, ReplayBuffer)
        self.feed, self.selection = feed, selection
        self._buffer: ReplayBuffer[Any] = feed.buffer
        self._resumer, self._recorder = resumer, resumer.recorder
        self._cursor = Cursor(self._recorder.path, selection)
        self._has_begun = self._has_looked = False
        self._doubted_at = 0
        self._pause = _SHORTEST_PAUSE
        self._needs_names = any(
            resumer.names[field].needs_equipment(given) for field, given in selection.names()
        )

    async def begin(self) -> None:
        cursor, writer = self._cursor, self._recorder.writer
        assert cursor.progress is not None
        self._resumer.enter(self)
        try:
            await self._recorder.flush()  # what a subscription before it has confirmed
            writer.note(*await self._in_thread(cursor.begin))
        except BaseException:
            self._resumer.leave(self)
            raise
        confirmed = min(self._resumer.confirmed.get(place, 0) for place in cursor.progress.places)
        self._buffer.begin(cursor.progress, max(cursor.start, confirmed if writer.failure else 0))
        writer.follow(cursor.progress)
        self._has_begun = True
        self.feed.context.errands.start(self._run)

    async def _in_thread(self, work: Callable[[], Any]) -> Any:
        """A thousand subscriptions must not keep a thousand connections."""

        def work_and_close() -> Any:
            with contextlib.closing(self._cursor.access):
                return work()

        return await in_thread(work_and_close)

    async def first_records(self) -> None:
        """So that what is waiting in the journal shows as soon as the subscription is entered."""
        buffer, line = self._buffer, self.feed.line
        await buffer.changed.until(
            lambda: self._has_looked or buffer.ended or line.hindrance,
            trio.current_time() + line.context.timers.probe,
        )

    def end(self) -> None:
        if self._has_begun and (progress := self._cursor.progress):
            self._recorder.writer.unfollow(progress)
            for place in progress.places:
                self._resumer.confirmed[place] = max(
                    self._resumer.confirmed.get(place, 0), progress.confirmed
                )
        self._resumer.leave(self)

    async def flush(self) -> None:
        if self._has_begun and not self.feed.line.failure:
            await self._recorder.flush()

    async def _run(self) -> None:
        buffer = self._buffer

        async def pass_on(wait: Callable[[], Any]) -> None:
            while True:
                await buffer.needs_filling.until(lambda: not buffer.is_live)
                buffer.needs_filling.notify()
                await wait()
                buffer.needs_filling.notify()

        async with trio.open_nursery() as nursery:
            spawn(nursery, pass_on, self._recorder.handed_on.wait)
            spawn(nursery, pass_on, self.feed.line.changed.wait)
            try:
                while not buffer.ended:
                    if buffer.is_live or not await self._fill():
                        await buffer.needs_filling.wait()
            except GemError as error:
                self.feed.line.plan.fail(self.feed, error)
            nursery.cancel_scope.cancel()

    def doubt(self) -> None:
        """Names may stand for other IDs from now on. The journal knows which, for each record."""
        self._doubted_at = self._recorder.last_seq
        self._buffer.fall_behind()

    async def _fill(self) -> bool:
        """Say whether there may be more to do at once."""
        buffer, cursor, recorder = self._buffer, self._cursor, self._recorder
        is_set_up = self.feed.has_started and not self.feed.pending
        recorder.annotator.catalog()
        upto = recorder.handed_to
        if (
            not is_set_up and self._needs_names
        ):  # until they are looked up, it could pass over its own records
            upto = min(upto, recorder.annotator.era_began_after)
        if buffer.position >= upto or (cursor.unknown and not is_set_up):
            buffer.is_live = is_set_up and buffer.position >= self._doubted_at
            buffer.note_refilling(False)
            self._has_looked |= is_set_up
            return False
        buffer.note_refilling(True)
        if not buffer.wants_more():
            return False
        if recorder.writer.has_notes:
            await recorder.flush()
        cursor.decoder.wants_own_names = not is_set_up or bool(
            recorder.writer.failure and recorder.writer.has_notes
        )
        cursor.note_given([record.seq for record in buffer.held()])
        position = buffer.position
        page = await self._in_thread(lambda: cursor.page(position, upto))
        is_stuck = not page.records and (page.is_held_up or page.position == position)
        self._has_looked |= bool(page.records) or (is_stuck and is_set_up)
        buffer.put_page(page)
        self._pause = min(2 * self._pause, _LONGEST_PAUSE) if is_stuck else _SHORTEST_PAUSE
        if is_stuck:
            buffer.note_refilling(False)
            await trio.sleep(self._pause)
        return True


class _Resumed(RecordFeed[Any, Any]):
    buffer_class = ReplayBuffer
    buffer: ReplayBuffer[Any]
    replay: Replay

    async def open(self) -> None:
        if self.was_opened or self.line.failure:
            await super().open()  # raises
        await self.replay.begin()
        try:
            await super().open()
            if self.line.is_ready:
                await self.replay.first_records()
        except BaseException:
            await self.close()
            raise

    def doubt(self) -> None:
        super().doubt()
        if self.needs_equipment:
            self.replay.doubt()

    async def close(self) -> None:
        self.replay.end()
        await super().close()
        await self.replay.flush()


class _ResumedEvents(_Resumed, EventFeed[Any]):
    pass


class _ResumedAlarms(_Resumed, AlarmFeed):
    pass
