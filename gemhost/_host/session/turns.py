"""Spreading a check over several rounds, so that it does not fill a slow line."""

from collections.abc import Collection

from ..._gem.profile import Id

PER_CHECK = 8


class Turns:
    def __init__(self) -> None:
        self._order: list[Id] = []

    def next(self, ids: Collection[Id]) -> list[Id]:
        """Those whose last turn is longest ago."""
        due, known = set(ids), set(self._order)
        order = [*(each for each in ids if each not in known), *(each for each in self._order if each in due)]
        self._order = order[PER_CHECK:] + order[:PER_CHECK]
        return order[:PER_CHECK]


class Retries:
    """At which checks to ask again for what the equipment may never grant: ever more rarely."""

    def __init__(self) -> None:
        self._checks = 0

    def is_due(self) -> bool:
        self._checks += 1
        return self._checks in (1, 2, 4, 8) or not self._checks % 16
