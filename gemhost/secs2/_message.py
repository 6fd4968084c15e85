"""A SECS-II message, apart from any link."""

import attrs

from ..errors import DataError
from ._items import Item


@attrs.frozen(repr=False)
class Message:
    """Stream, function and body. `wait` is the W-bit: the sender wants a reply. `str()` gives SML."""

    stream: int
    function: int
    body: Item | None = None
    wait: bool = False

    def __attrs_post_init__(self) -> None:
        for name, number, highest in (("stream", self.stream, 127), ("function", self.function, 255)):
            if not isinstance(number, int) or not 0 <= number <= highest:
                raise DataError(f"a {name} is a number from 0 to {highest}, not {number!r}")
        if not isinstance(self.body, Item | None):
            raise DataError(f"a body is an item such as L(...) or U4(1), not {type(self.body).__name__}")

    @property
    def name(self) -> str:
        """Such as "S6F11"."""
        return f"S{self.stream}F{self.function}"

    def _with(self, body: str) -> str:
        head = self.name + (" W" if self.wait else "")
        if self.body is None:
            return f"{head} ."
        return f"{head}\n{body} ." if "\n" in body else f"{head} {body} ."

    def __str__(self) -> str:
        return self._with(str(self.body))

    def __repr__(self) -> str:
        return f"Message({self._with(repr(self.body))})"
