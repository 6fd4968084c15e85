"""What a collector is to do."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import attrs

import gemhost

from .._gem.profile import Id
from .outputs.sink import Target


@attrs.frozen
class Events:
    """Each part of a plan has its `key` in the file."""

    key: str
    ceid: Id
    variables: tuple[Id, ...]


@attrs.frozen
class Alarms:
    key: str
    alids: tuple[Id, ...]  # none means all


@attrs.frozen
class Trace:
    key: str
    variables: tuple[Id, ...]
    period: float
    group: int


Part = Events | Alarms | Trace


@attrs.frozen
class MachineSettings:
    name: str
    url: str
    plan: tuple[Part, ...]
    options: Mapping[str, Any]  # for `connect`

    @property
    def reports(self) -> list[tuple[Id, ...]]:
        return [part.variables for part in self.plan if not isinstance(part, Alarms) and part.variables]


@attrs.frozen
class Factory:
    folder: Path
    journal: gemhost.Journal
    metrics: tuple[str, int] | None
    machines: tuple[MachineSettings, ...]
    outputs: Mapping[str, Target] = attrs.field(repr=False)
    secrets: frozenset[str] = attrs.field(repr=False)
    warnings: tuple[str, ...]
