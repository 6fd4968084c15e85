"""The simulator for code that does not run trio."""

import concurrent.futures
import contextlib
import threading
from collections.abc import Callable, Iterator
from typing import ParamSpec, TypeVar

import trio

from ._equipment import Equipment

P = ParamSpec("P")
T = TypeVar("T")


class Running:
    """Equipment that is served in another thread, at `url`."""

    def __init__(self, equipment: Equipment, url: str) -> None:
        self.equipment = equipment
        self.url = url
        self._token = trio.lowlevel.current_trio_token()
        self._stop = trio.Event()

    def call(self, function: Callable[P, T], /, *args: P.args, **kwargs: P.kwargs) -> T:
        """Call something in the equipment's thread: `running.call(equipment.trigger, "Done")`."""
        return trio.from_thread.run_sync(lambda: function(*args, **kwargs), trio_token=self._token)


@contextlib.contextmanager
def in_thread(equipment: Equipment, url: str = "hsms://127.0.0.1:0") -> Iterator[Running]:
    """As `Equipment.serve`, for plain and asyncio code."""
    started: concurrent.futures.Future[Running] = concurrent.futures.Future()
    failures: list[BaseException] = []

    async def serve() -> None:
        async with equipment.serve(url) as served:
            started.set_result(running := Running(equipment, served))
            await running._stop.wait()

    def run() -> None:
        try:
            trio.run(serve)
        except BaseException as error:
            (failures.append if started.done() else started.set_exception)(error)

    thread = threading.Thread(target=run, name="gemhost.sim", daemon=True)
    thread.start()
    running = started.result()
    try:
        yield running
    finally:
        with contextlib.suppress(trio.RunFinishedError):
            running._token.run_sync_soon(running._stop.set)
        thread.join()
        if failures:
            raise failures[0]
