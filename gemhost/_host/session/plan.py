"""Desired state: what should be set up on the equipment, and what is still to be taken down.

Only the session's task talks to the equipment about it. Callers add and remove wishes and wait, so
cancelling a caller can never leave half a set-up behind.
"""

import math
from collections.abc import Awaitable, Callable

import trio

from ..._support import Signal
from ...errors import GemError, LinkLostError, ReplyTimeoutError
from .context import log
from .conversation import Conversation, EquipmentOfflineError


class Wish:
    """Something to keep set up. Each step may be cut short, and is then repeated or followed by `undo`."""

    title = ""
    needs_equipment = True
    awaited = False  # a caller is waiting for the first outcome, and will raise it
    pending = True
    doubtful_at = math.inf  # when it is to be applied again, unless it moves this time on
    tries_on_timeout = 3  # equipment that has just restarted may be too busy to answer
    goes_last = False

    async def prepare(self, talk: Conversation) -> None:
        """Runs for all wishes before any is activated, so that those that share an event see each other."""

    async def activate(self, talk: Conversation) -> None:
        pass

    async def undo(self, talk: Conversation) -> None:
        pass

    def forget(self) -> bool:
        """Drop the wish. Say whether it may have left something on the equipment for `undo`."""
        return False

    def failed(self, error: GemError) -> None:
        pass


class Plan:
    def __init__(self) -> None:
        self.changed = Signal()
        self.leftovers: list[Wish] = []
        self.leftovers_since = 0.0
        self._wishes: dict[Wish, None] = {}
        self._running: tuple[Wish, trio.CancelScope, float] | None = None
        self.lock = trio.Lock()  # keeps the user's own changes from crossing a round of ours

    def __contains__(self, wish: Wish) -> bool:
        return wish in self._wishes

    def has_work(self) -> bool:
        return bool(self.leftovers) or any(wish.pending for wish in self._wishes)

    def has_callers(self) -> bool:
        return any(wish.pending and wish.awaited for wish in self._wishes)

    def next_doubt(self) -> float:
        return min((wish.doubtful_at for wish in self._wishes), default=math.inf)

    def renew_doubtful(self, name: str) -> None:
        for wish in self._wishes:
            if wish.doubtful_at <= trio.current_time():
                log.warning("%s: nothing comes for %s; setting it up again", name, wish.title)
                wish.doubtful_at, wish.pending = math.inf, True

    def add(self, wish: Wish) -> None:
        self._wishes[wish] = None
        self.changed.notify()

    def remove(self, wish: Wish) -> None:
        if wish not in self._wishes:
            return
        del self._wishes[wish]
        if self._running and self._running[0] is wish:
            _, scope, grace = self._running
            scope.deadline = trio.current_time() + grace
        if wish.forget():
            if not self.leftovers:
                self.leftovers_since = trio.current_time()
            self.leftovers.append(wish)
        self.changed.notify()

    def remove_all(self) -> None:
        """Those that set something up; the others may still hear that the host closes."""
        for wish in [wish for wish in self._wishes if wish.needs_equipment]:
            self.remove(wish)

    def apply_again(self, *wishes: Wish) -> None:
        """These wishes, or all."""
        for wish in wishes or self._wishes:
            wish.pending = wish.needs_equipment
        self.changed.notify()

    async def reconcile(self, talk: Conversation) -> None:
        """Work until all is as wished. Raises if the link is lost or the equipment is off-line."""
        try:
            while self.has_work():
                async with self.lock:
                    await self._round(talk)
        except EquipmentOfflineError as error:
            for wish in [wish for wish in self._wishes if wish.awaited and wish.pending]:
                self._fail(wish, error)
            raise

    async def _round(self, talk: Conversation) -> None:
        pending = sorted((wish for wish in self._wishes if wish.pending), key=lambda wish: wish.goes_last)
        for wish in pending:
            await self._attempt(talk, wish, wish.prepare, grace=talk.patience / 2)
        while self.leftovers:
            wish = min(self.leftovers, key=lambda wish: wish.goes_last)
            await self._clean(talk, wish)
            self.leftovers.remove(wish)
            self.changed.notify()
        for wish in pending:
            await self._attempt(talk, wish, wish.activate, grace=0)
            wish.pending = wish not in self._wishes
            self.changed.notify()

    async def _attempt(
        self, talk: Conversation, wish: Wish, step: Callable[[Conversation], Awaitable[None]], *, grace: float
    ) -> None:
        """If the wish is removed meanwhile, the step has `grace` seconds to learn what it has done."""
        for tries_left in reversed(range(wish.tries_on_timeout)):
            if wish not in self._wishes:
                return
            try:
                with trio.CancelScope() as scope:
                    self._running = wish, scope, grace
                    await step(talk)
                return
            except LinkLostError:
                raise
            except GemError as error:
                await talk.raise_if_offline(error)
                if wish.awaited or not tries_left or not isinstance(error, ReplyTimeoutError):
                    self._fail(wish, error)
            finally:
                self._running = None

    def _fail(self, wish: Wish, error: GemError) -> None:
        wish.failed(error)
        self.remove(wish)

    async def _clean(self, talk: Conversation, wish: Wish) -> None:
        try:
            await wish.undo(talk)
        except LinkLostError:
            raise
        except GemError as error:
            await talk.raise_if_offline(error)
            log.warning("%s: cannot clean up after %s: %s", talk.context.name, wish.title, error)
