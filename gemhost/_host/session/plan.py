"""Desired state: what should be set up on the equipment, and what is still to be taken down.

Only the session's task talks to the equipment about it. Callers add and remove wishes and wait, so
cancelling a caller can never leave half a set-up behind.
"""

import math
from collections.abc import Awaitable, Callable

import trio

from ..._support import Signal
from ...errors import AbortedError, GemError, LinkLostError, ReplyTimeoutError
from .context import Context
from .conversation import Conversation, EquipmentOfflineError

_TRIES = 3


class Wish:
    """Something to keep set up. Each step may be cut short, and is then repeated or followed by `undo`."""

    title = ""
    needs_equipment = True
    is_permanent = False
    awaited = False  # a caller is waiting for the first outcome, and will raise it
    pending = True
    prepared = False
    doubtful_at = math.inf  # when it is to be applied again, unless it moves this time on
    tries_on_timeout = _TRIES  # equipment that has just restarted may be too busy to answer
    order = 1  # the lowest is undone and activated first

    async def prepare(self, talk: Conversation) -> None:
        """Runs for all wishes before any is activated, so that those that share an event see each other."""

    async def activate(self, talk: Conversation) -> None:
        pass

    async def check(self, talk: Conversation) -> None:
        """See that it is still in place, as cheaply as can be."""

    def may_have_restarted(self, quiet: float) -> None:
        """So hints an S1F1, the first for `quiet` seconds. A check is about to follow."""

    async def undo(self, talk: Conversation) -> None:
        pass

    def doubt(self) -> None:
        """The equipment may have changed. The wish is about to be prepared and activated again."""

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
        self._asked_again: set[Wish] = set()
        self.lock = trio.Lock()  # keeps the user's own changes from crossing a step of ours

    def __contains__(self, wish: Wish) -> bool:
        return wish in self._wishes

    def has_work(self) -> bool:
        return bool(self.leftovers) or any(wish.pending for wish in self._wishes)

    def has_only_late_work(self) -> bool:
        pending = [wish for wish in self._wishes if wish.pending]
        is_late = all(wish.prepared and wish.order > Wish.order for wish in pending)
        return bool(pending) and is_late and not self.leftovers

    def has_callers(self) -> bool:
        return any(wish.pending and wish.awaited for wish in self._wishes)

    def has_subscriptions(self) -> bool:
        return any(wish.needs_equipment and not wish.is_permanent for wish in self._wishes)

    def next_doubt(self) -> float:
        return min((wish.doubtful_at for wish in self._wishes), default=math.inf)

    def renew_doubtful(self, context: Context) -> None:
        for wish in self._wishes:
            if wish.doubtful_at <= trio.current_time():
                context.log.warning("%s: nothing comes for %s; setting it up again", context.name, wish.title)
                wish.doubtful_at, wish.pending = math.inf, True

    def add(self, wish: Wish) -> None:
        self._wishes[wish] = None
        self.changed.notify()

    def remove(self, wish: Wish) -> None:
        if wish not in self._wishes:
            return
        del self._wishes[wish]
        self._asked_again.discard(wish)
        if self._running and self._running[0] is wish:
            _, scope, grace = self._running
            scope.deadline = trio.current_time() + grace
        if not self.leftovers:
            self.leftovers_since = trio.current_time()
        if wish.forget():
            self.leftovers.append(wish)
        self.changed.notify()

    def remove_all(self) -> None:
        """Those that set something up; the others may still hear that the host closes."""
        for wish in [wish for wish in self._wishes if wish.needs_equipment and not wish.is_permanent]:
            self.remove(wish)

    def fail(self, wish: Wish, error: GemError) -> None:
        if wish in self._wishes:
            wish.failed(error)
            if not wish.is_permanent:
                self.remove(wish)

    def apply_again(self, wish: Wish) -> None:
        if wish in self._wishes:
            wish.pending = wish.needs_equipment
            self._asked_again.add(wish)
            self.changed.notify()

    def doubt(self) -> None:
        """The set-up that the wishes share comes last, as they may still have records to read by it."""
        for wish in sorted(self._wishes, key=lambda wish: -wish.order):
            wish.prepared = False
            wish.doubt()
            self.apply_again(wish)

    def may_have_restarted(self, quiet: float) -> None:
        for wish in [*self._wishes]:
            wish.may_have_restarted(quiet)

    async def check(self, talk: Conversation) -> None:
        """Raises if the link is lost or the equipment is off-line."""
        for wish in [wish for wish in self._wishes if not wish.pending]:
            async with self.lock:
                try:
                    if wish in self._wishes:
                        await wish.check(talk)
                except LinkLostError:
                    raise
                except GemError as error:
                    await talk.raise_if_offline(error)
                    talk.context.log.info("%s: cannot check %s: %s", talk.context.name, wish.title, error)

    async def reconcile(self, talk: Conversation) -> None:
        """Work until all is as wished. Raises if the link is lost or the equipment is off-line."""
        try:
            while self.has_work():
                async with self.lock:
                    await self._next_job(talk)
                self.changed.notify()
        except EquipmentOfflineError as error:
            for wish in [wish for wish in self._wishes if wish.awaited and wish.pending]:
                self.fail(wish, error)
            raise

    async def _next_job(self, talk: Conversation) -> None:
        pending = sorted((wish for wish in self._wishes if wish.pending), key=lambda wish: wish.order)
        leftover = min(self.leftovers, key=lambda wish: wish.order, default=None)
        if unprepared := next((wish for wish in pending if not wish.prepared), None):
            unprepared.prepared = True  # unless it is doubted meanwhile
            try:
                await self._attempt(talk, unprepared, unprepared.prepare, grace=talk.patience / 2)
            except BaseException:
                unprepared.prepared = False
                raise
        elif leftover and (not pending or leftover.order <= pending[0].order):
            await self._clean(talk, leftover)
            self.leftovers.remove(leftover)
        elif pending:
            wish = pending[0]
            self._asked_again.discard(wish)
            await self._attempt(talk, wish, wish.activate, grace=0)
            wish.pending = wish not in self._wishes or wish in self._asked_again

    async def _attempt(
        self, talk: Conversation, wish: Wish, step: Callable[[Conversation], Awaitable[None]], *, grace: float
    ) -> None:
        """If the wish is removed meanwhile, the step has `grace` seconds to learn what it has done."""
        timeouts = 0
        for tries_left in reversed(range(_TRIES)):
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
                timeouts += isinstance(error, ReplyTimeoutError)
                may_pass = isinstance(error, ReplyTimeoutError | AbortedError)
                if wish.awaited or not may_pass or not tries_left or timeouts == wish.tries_on_timeout:
                    self.fail(wish, error)
                    return
                if isinstance(error, AbortedError):  # it may be busy, just after a restart
                    pause = talk.context.timers.probe * (1 if tries_left > 1 else 4)
                    await self.changed.until(lambda: wish not in self._wishes, trio.current_time() + pause)
            finally:
                self._running = None

    async def _clean(self, talk: Conversation, wish: Wish) -> None:
        try:
            await wish.undo(talk)
        except LinkLostError:
            raise
        except GemError as error:
            await talk.raise_if_offline(error)
            talk.context.log.warning("%s: cannot clean up after %s: %s", talk.context.name, wish.title, error)
