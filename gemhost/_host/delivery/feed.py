"""The inside of a subscription: a wish for the plan, and the buffer that its records go to."""

import contextlib
from typing import Any, Generic, TypeVar

import trio

from ..._gem.expected import Expected
from ..._gem.records import LinkChange
from ...errors import GemError
from ..session.line import Line
from ..session.plan import Wish
from .buffer import DEFAULT_CAPACITY, Buffer, Overflow

T = TypeVar("T")


class Feed(Wish, Generic[T]):
    buffer_class: type[Buffer[Any]] = Buffer
    gives: type | None = None  # its kind of record, and their report
    report: Any = None

    def __init__(
        self, line: Line, title: str, buffer: int = DEFAULT_CAPACITY, overflow: Overflow = "raise"
    ) -> None:
        self.line = line
        self.context = line.context
        self.title = title
        self.buffer: Buffer[T] = self.buffer_class(line.context, buffer, overflow)
        self.was_opened = False
        self.is_finishing = False  # may be set from any thread
        self.has_stopped = False
        self._token: trio.lowlevel.TrioToken | None = None

    def __len__(self) -> int:
        return len(self.buffer)

    def __bool__(self) -> bool:
        return True

    @property
    def expected(self) -> Expected | None:
        if self.gives is None:
            return None
        has_seq = self.context.has_journal and self.gives is not LinkChange
        return Expected(
            kind=self.gives,
            report=self.report,
            shows_machine=has_seq or "://" not in self.context.name,
            has_seq=has_seq,
        )

    def listen(self) -> None:
        """Start receiving, if that is possible before the equipment has been asked anything."""

    async def open(self) -> None:
        if self.was_opened:
            raise RuntimeError("a subscription can be entered only once: make a new one")
        await trio.lowlevel.checkpoint()
        line = self.line
        if line.failure:
            line.talk()  # raises
        self.was_opened, self.pending, self.awaited = True, self.needs_equipment, line.is_ready
        self._token = trio.lowlevel.current_trio_token()
        line.listeners[self] = None
        line.plan.add(self)
        try:
            self.listen()
            if self.is_finishing:
                self.stop()
            await line.changed.until(lambda: not self.pending or self not in line.plan or not line.is_ready)
            if self.pending and self.buffer.error:
                raise self.buffer.error
        except BaseException:
            await self.close()
            raise
        finally:
            self.awaited = False

    def finish(self) -> None:
        """Safe in any thread, and in a signal handler."""
        self.is_finishing = True
        if self._token is not None and not self.has_stopped:
            with contextlib.suppress(trio.RunFinishedError):
                self._token.run_sync_soon(self.stop)

    def stop(self) -> None:
        """Take no more."""
        if not self.has_stopped:
            self.stop_listening()
            self.has_stopped = True

    def stop_listening(self) -> None:
        self.run_out()

    def run_out(self) -> None:
        self.buffer.end(self.line.closing_error)

    async def close(self) -> None:
        line = self.line
        line.listeners.pop(self, None)
        line.plan.remove(self)
        self.buffer.end(None)
        await line.wait_for_cleanup(lambda: self not in line.plan.leftovers)

    def check_opened(self) -> None:
        if not self.was_opened:
            raise RuntimeError(f"enter the subscription first: async with host.{self.title} as records")

    def failed(self, error: GemError) -> None:
        if not self.awaited:
            self.context.log.error("%s: %s has ended: %s", self.context.name, self.title, error)
        self.buffer.end(error)

    def state_changed(self, change: LinkChange) -> None:
        pass

    def host_ended(self, error: GemError | None) -> None:
        self.buffer.end(error)


class LinkChangeFeed(Feed[LinkChange]):
    needs_equipment = False
    gives = LinkChange

    def __init__(self, line: Line) -> None:
        super().__init__(line, "link_changes()")

    def state_changed(self, change: LinkChange) -> None:
        self.buffer.put(change, 0)
