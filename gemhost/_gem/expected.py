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
