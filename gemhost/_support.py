"""Small helpers that several layers share."""

import contextlib
import functools
import importlib
import logging
import math
from collections.abc import AsyncIterator, Awaitable, Callable
from types import ModuleType

import trio
from trio.lowlevel import Abort

_NO_LIMIT = contextlib.nullcontext()

EXTRAS = {  # as in pyproject.toml
    "serial": ["pyserial>=3.5"],
    "excel": ["python-calamine>=0.11"],
    "notebook": ["pandas>=2.2.2", "matplotlib>=3.9", "tqdm>=4.66", "pyarrow>=16", "openpyxl>=3.1.3"],
    "postgres": ["psycopg[binary]>=3.1.12"],
    "mqtt": ["paho-mqtt>=2.1"],
    "kafka": ["confluent-kafka>=2.3"],
    "metrics": ["prometheus-client>=0.20"],
}


def printable(text: str) -> str:
    """`text` with control characters escaped, so that it cannot steer a terminal or forge a log line."""
    if text.isprintable():
        return text
    return "".join(char if char.isprintable() else char.encode("unicode_escape").decode() for char in text)


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"


def first_of(error: BaseException) -> BaseException:
    """The first exception in a group, however deep; any other is itself."""
    while isinstance(error, BaseExceptionGroup):
        error = error.exceptions[0]
    return error


def is_clean(raised: tuple[object, ...]) -> bool:
    """Whether these arguments of `__exit__` say that the block ended without an exception."""
    return all(each is None for each in raised)


def machine_log(logger: str, machine: str | None) -> logging.LoggerAdapter[logging.Logger]:
    """A logger whose records have the attribute `machine`."""
    return logging.LoggerAdapter(logging.getLogger(logger), {"machine": machine})


def import_extra(module: str, extra: str) -> ModuleType:
    """Import an optional dependency, or say how to install it."""
    try:
        return importlib.import_module(module)
    except ModuleNotFoundError:
        # It names the packages and not gemhost[extra], which pip could look for in an index that lacks it.
        packages = " ".join(f'"{each}"' for each in EXTRAS[extra])
        raise ModuleNotFoundError(
            f"the module {module!r} is missing; "
            f"to install gemhost's extra {extra!r}, run: pip install {packages}",
            name=module,
        ) from None


@contextlib.asynccontextmanager
async def background(work: Callable[[], Awaitable[object]]) -> AsyncIterator[None]:
    """Run `work` for the length of a block, without the block noticing that there is a nursery.

    The block's exception comes out as itself. Cancellation from outside and Ctrl-C reach only the
    block, so its clean-up can still count on `work`.
    """
    scope = trio.CancelScope(shield=True)
    raised: BaseException | None = None

    async def shielded() -> None:
        with scope:
            await work()

    try:
        async with trio.open_nursery() as nursery:
            spawn(nursery, shielded)
            try:
                yield
            except BaseException as error:
                raised = error
            scope.cancel()
            nursery.cancel_scope.shield = True
    except BaseExceptionGroup as group:  # `work` itself failed
        raised = group
        while isinstance(raised, BaseExceptionGroup) and len(raised.exceptions) == 1:
            raised = raised.exceptions[0]
    if raised is not None:
        context = raised.__context__
        try:
            raise raised
        finally:
            raised.__context__ = context
            del raised, context  # a reference cycle through this frame


@trio.lowlevel.enable_ki_protection
async def _protected(work: Callable[..., Awaitable[object]], *args: object) -> None:
    await work(*args)


def spawn(nursery: trio.Nursery, work: Callable[..., Awaitable[object]], *args: object) -> None:
    """Start a task that Ctrl-C passes by: the interrupt belongs to the user's code."""
    nursery.start_soon(_protected, work, *args, name=work)


def _stop_waiting(tasks: dict[trio.lowlevel.Task, None], task: trio.lowlevel.Task, _: object) -> Abort:
    del tasks[task]
    return Abort.SUCCEEDED


class Signal:
    """Wakes the tasks that wait for some state to change."""

    __slots__ = ("_tasks",)

    def __init__(self) -> None:
        # Trio's ParkingLot would do, but it is slower, and events that come singly each wait here.
        self._tasks: dict[trio.lowlevel.Task, None] | None = None

    def notify(self) -> None:
        if self._tasks:
            self._wake()

    @trio.lowlevel.enable_ki_protection
    def _wake(self) -> None:
        tasks, self._tasks = self._tasks, None
        for task in tasks or ():
            trio.lowlevel.reschedule(task)

    @trio.lowlevel.enable_ki_protection
    async def wait(self) -> None:
        task = trio.lowlevel.current_task()
        if (tasks := self._tasks) is None:
            tasks = self._tasks = {}
        tasks[task] = None
        await trio.lowlevel.wait_task_rescheduled(functools.partial(_stop_waiting, tasks, task))

    async def until(self, condition: Callable[[], object], deadline: float = math.inf) -> bool:
        """Wait for `condition`, or for trio's clock to reach `deadline`; say whether it holds."""
        with _NO_LIMIT if deadline == math.inf else trio.move_on_at(deadline):
            while not condition():
                await self.wait()
        return bool(condition())
