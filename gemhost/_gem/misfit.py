"""Why a value does not convert."""

import reprlib


class MisfitError(Exception):
    """A value that cannot be what its type says. `path` leads to it from the outside in."""

    def __init__(self, value: object, wanted: str) -> None:
        super().__init__(f"{reprlib.repr(value)} is not {wanted}")
        self.path: list[tuple[int, str]] = []

    def inside(self, index: int, step: str) -> "MisfitError":
        self.path.insert(0, (index, step))
        return self


def refusal(values: object, cls: type, error: Exception) -> MisfitError:
    """For what the user's validators and converters raise."""
    return MisfitError(values, f"accepted by {cls.__name__}: {error}")
