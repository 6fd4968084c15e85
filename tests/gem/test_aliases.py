"""Aliases as the `type` statement makes them, built by hand so that every Python runs this."""

import dataclasses
import sys
from typing import Annotated, TypeVar

import attrs

from gemhost import Vid
from gemhost._gem.report import ReportSpec

if sys.version_info >= (3, 12):
    from typing import TypeAliasType
else:
    from typing_extensions import TypeAliasType

T = TypeVar("T")
Many = TypeAliasType("Many", list[T], type_params=(T,))
Maybe = TypeAliasType("Maybe", T | None, type_params=(T,))
Heat = TypeAliasType("Heat", Annotated[T, Vid(3)], type_params=(T,))
Whole = TypeAliasType("Whole", int)


@dataclasses.dataclass
class Zone:
    limits: Many[Maybe[float]]


@attrs.frozen
class Oven:
    heat: Heat[float]
    zones: Annotated[Many[Zone], Vid(4)]
    either: Annotated[float | Whole, Vid(5)]


def test_generic_aliases_in_reports_and_nested_classes():
    spec = ReportSpec(Oven)
    assert spec.ids == [3, 4, 5]
    assert repr(spec.build([20, [[[1, []]]], 7])) == repr(Oven(20.0, [Zone([1.0, None])], 7))
