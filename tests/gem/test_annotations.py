"""Report classes in the syntax of newer Pythons, which is why they are spelled in strings."""

import sys
import textwrap
import types

import pytest

from gemhost import DataError
from gemhost._gem.aliases import without_aliases
from gemhost._gem.report import ReportSpec

pytestmark = pytest.mark.skipif(sys.version_info < (3, 12), reason="needs the type statement")

PRELUDE = """
import dataclasses
from typing import Annotated, Any, Literal, NamedTuple, Optional
import attrs
from gemhost import Vid

type Count = Annotated[int, Vid(2)]
type Again = Count
type Maybe[T] = T | None
type Many[T] = list[T]
type Heat[T] = Annotated[T, Vid("Heat")]
type Swapped[K, V] = tuple[V, K]
type Row[T, *Ts] = tuple[*Ts, T]
type Quoted[T] = list["Maybe[T]"]
type Nothing = None
type Tree = int | list[Tree]
type Lost = Missing
"""


@pytest.fixture
def define(monkeypatch):
    def define(source="", first=""):
        monkeypatch.setitem(sys.modules, "reports", module := types.ModuleType("reports"))
        exec(first + PRELUDE + textwrap.dedent(source), vars(module))
        return module

    return define


@pytest.mark.parametrize(
    ("written", "meant"),
    [
        ("Again", "Annotated[int, Vid(2)]"),
        ("list[Again] | None", "list[Annotated[int, Vid(2)]] | None"),
        ("Many[Many[Maybe[str]]]", "list[list[str | None]]"),
        ("Heat[Maybe[float]]", "Annotated[float | None, Vid('Heat')]"),
        ("Maybe[int] | str", "int | None | str"),
        ("int | Nothing", "int | None"),
        ("Swapped[int, str]", "tuple[str, int]"),
        ("Row[int, str, bytes]", "tuple[str, bytes, int]"),
        ("tuple[Many[int], ...]", "tuple[list[int], ...]"),
        ("Many", "list[Any]"),
        ("Quoted[int]", "list[int | None]"),
        ("Maybe[Literal['Count']]", "Literal['Count'] | None"),
    ],
)
def test_an_alias_is_written_out(written, meant, define):
    names = vars(define())
    assert without_aliases(eval(written, names)) == eval(meant, names)


@pytest.mark.skipif(sys.version_info < (3, 13), reason="needs defaults for type parameters")
def test_a_type_parameter_may_have_a_default(define):
    module = define("type Pair[K, V = list[K]] = tuple[K, V]")
    assert without_aliases(module.Pair[int]) == tuple[int, list[int]]


@pytest.mark.parametrize("first", ["", "from __future__ import annotations"])
@pytest.mark.parametrize(
    "head",
    ["@attrs.frozen\nclass Report:", "@dataclasses.dataclass\nclass Report:", "class Report(NamedTuple):"],
)
def test_a_vid_is_found_through_aliases(head, first, define):
    fields = """
    plain: Count
    again: Again
    optional: Optional[Again]
    own: Annotated[Count, Vid(3)]
    remarked: Annotated[Count | None, "a remark"]
    listed: Annotated[list[Again], Vid(4)]
    """
    module = define(head + fields, first)
    spec = ReportSpec(module.Report)
    assert spec.ids == [2, 2, 2, 3, 2, 4]
    assert spec.build([1, 2.0, [], 4, 5, [6, b"\x07"]]) == module.Report(1, 2, None, 4, 5, [6, 7])


@pytest.mark.parametrize(
    ("written", "complaint"),
    [
        ("Tree", "Tree contains itself"),
        ("Lost", "Lost cannot be read .*'Missing'"),
        ("Swapped[int]", "Swapped needs an argument for V"),
        ("Many[int, str]", "Many is given more arguments"),
    ],
)
def test_an_alias_that_cannot_be_used_is_named(written, complaint, define):
    module = define(f"@attrs.frozen\nclass Report:\n    field: Annotated[{written}, Vid(1)]")
    with pytest.raises(DataError, match=f"Report.field: the type alias {complaint}"):
        ReportSpec(module.Report)


@pytest.mark.skipif(sys.version_info < (3, 14), reason="needs lazy annotations")
@pytest.mark.parametrize("decorator", ["attrs.frozen", "dataclasses.dataclass"])
def test_an_annotation_may_name_a_class_that_comes_later(decorator, define):
    module = define(f"""
        @{decorator}
        class Report:
            points: Annotated[list[Point], Vid(1)]

        @{decorator}
        class Point:
            x: Count
    """)
    assert ReportSpec(module.Report).build([[[5]]]) == module.Report([module.Point(5)])
