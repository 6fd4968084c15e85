"""`--summary`: counts by machine, message and direction."""

import json
from datetime import datetime

import attrs

import gemhost

from ..._support import printable
from .rows import Row
from .times import comparable


@attrs.define
class _Count:
    count: int = 0
    first: datetime | None = None
    last: datetime | None = None

    def add(self, time: datetime | None) -> None:
        self.count += 1
        if time:
            self.first = min(self.first or time, time, key=comparable)
            self.last = max(self.last or time, time, key=comparable)

    def cells(self) -> list[str]:
        times = (each.isoformat(timespec="seconds") if each else "-" for each in (self.first, self.last))
        return [f"{self.count:,}", *times]


class Summary:
    def __init__(self) -> None:
        self._counts: dict[tuple[str, int, int, str], _Count] = {}
        self._total = _Count()

    @property
    def is_empty(self) -> bool:
        return not self._counts

    def add(self, row: Row) -> None:
        key = row.machine or "", row.message.stream, row.message.function, row.direction or ""
        self._counts.setdefault(key, _Count()).add(row.time)
        self._total.add(row.time)

    def as_json(self) -> list[str]:
        rows = (
            {
                "machine": machine or None,
                "message": name,
                "direction": direction or None,
                **attrs.asdict(count),
            }
            for machine, name, direction, count in self._sorted()
        )
        return [json.dumps(gemhost.to_jsonable(row)) for row in rows]

    def as_text(self) -> list[str]:
        table = [["Machine", "Message", "Direction", "Count", "First", "Last"]]
        for machine, name, direction, count in self._sorted():
            table.append([printable(machine) or "-", name, direction or "-", *count.cells()])
        table.append(["Total", "", "", *self._total.cells()])
        widths = [max(map(len, column)) for column in zip(*table, strict=True)]
        form = "  ".join(f"{{:{side}{width}}}" for side, width in zip("<<<><<", widths, strict=True))
        return [form.format(*cells).rstrip() for cells in table]

    def _sorted(self) -> list[tuple[str, str, str, _Count]]:
        return [
            (machine, f"S{stream}F{function}", direction, count)
            for (machine, stream, function, direction), count in sorted(self._counts.items())
        ]
