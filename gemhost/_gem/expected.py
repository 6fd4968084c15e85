"""What records will look like, for a table that has no row yet."""

from typing import Any

import attrs


@attrs.frozen(kw_only=True)
class Expected:
    """A source of records offers this as its attribute `_expected`."""

    kind: type  # such as `Event`
    report: Any = None  # a report class, or a list of IDs
    shows_machine: bool = False
    has_seq: bool = False
    is_endless: bool = False


class _NoRecords(list[Any]):
    _expected: Expected

    def __reduce__(self) -> tuple[Any, ...]:
        return list, ([*self],)


def no_records(expected: Expected | None) -> list[Any]:
    """An empty list that `to_frame` can give columns."""
    if expected is None:
        return []
    records = _NoRecords()
    records._expected = attrs.evolve(expected, is_endless=False)
    return records
