"""What an async `connect` returns: a context manager that explains itself when it is awaited."""

import contextlib
import functools
from collections.abc import AsyncIterator, Callable, Coroutine
from typing import TYPE_CHECKING, Any, Generic, ParamSpec, TypeVar

P = ParamSpec("P")
T = TypeVar("T", covariant=True)


class AsyncWithOnly(contextlib.AsyncContextDecorator, Generic[T]):
    """Python's error for a plain `with` shows this name."""

    def __init__(self, call: str, make: Callable[[], contextlib.AbstractAsyncContextManager[T]]) -> None:
        self._call = call
        self._make = make
        self._inner = make()

    def __aenter__(self) -> Coroutine[Any, Any, T]:
        return self._inner.__aenter__()

    def __aexit__(self, *raised: Any) -> Coroutine[Any, Any, bool | None]:
        return self._inner.__aexit__(*raised)

    def _recreate_cm(self) -> "AsyncWithOnly[T]":
        """As a decorator, it connects anew for each call."""
        return AsyncWithOnly(self._call, self._make)

    if not TYPE_CHECKING:  # so that a type checker goes on finding this mistake

        def __await__(self):
            raise TypeError(
                f"{self._call}() is not awaited: write `async with {self._call}(url) as host:`. "
                "To keep the host beyond one block, use contextlib.AsyncExitStack. "
                "In Jupyter, use `host = gemhost.blocking.connect(url)`"
            )


def connecting(call: str) -> Callable[[Callable[P, AsyncIterator[T]]], Callable[P, AsyncWithOnly[T]]]:
    """As `contextlib.asynccontextmanager`. `call` is the function's name as a user writes it."""

    def decorate(function: Callable[P, AsyncIterator[T]]) -> Callable[P, AsyncWithOnly[T]]:
        manager = contextlib.asynccontextmanager(function)

        @functools.wraps(function)
        def connect(*args: P.args, **kwargs: P.kwargs) -> AsyncWithOnly[T]:
            return AsyncWithOnly(call, functools.partial(manager, *args, **kwargs))

        return connect

    return decorate
