"""A function that is put together line by line."""

import contextlib
import itertools
from collections.abc import Callable, Iterator
from typing import Any


class Source:
    def __init__(self, parameters: str, **names: object) -> None:
        self._lines = [f"def generated({parameters}):"]
        self._globals: dict[str, Any] = names
        self._numbers = itertools.count()
        self._depth = 1

    def add(self, *lines: str) -> None:
        self._lines += ["    " * self._depth + line for line in lines]

    @contextlib.contextmanager
    def block(self, head: str) -> Iterator[None]:
        self.add(f"{head}:")
        self._depth += 1
        yield
        self._depth -= 1

    def variable(self) -> str:
        return f"v{next(self._numbers)}"

    def constant(self, value: object) -> str:
        """A name by which the function can use it."""
        self._globals[name := f"c{next(self._numbers)}"] = value
        return name

    def compiled(self) -> Callable[..., Any]:
        exec(compile("\n".join(self._lines), "<gemhost generated>", "exec"), self._globals)
        return self._globals.pop("generated")  # type: ignore[no-any-return]
