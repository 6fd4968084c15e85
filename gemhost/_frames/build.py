"""`to_frame`, which imports pandas and the modules that need it only when it is called."""

from collections.abc import Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any

from .._gem.classes import is_model
from .._gem.expected import Expected
from .._gem.profile import Id
from .._support import import_extra
from ..errors import DataError

if TYPE_CHECKING:
    from .frame import DataFrame


def to_frame(
    records: Iterable[object],
    *,
    report: type | Iterable[Id] | None = None,
    explode: str | Sequence[str] | None = None,
) -> "DataFrame":
    """Events, alarms, samples or other records, one to a row, with a column for each field.

    Nested classes give columns such as "gantry.placed"; lists stay whole in their cells. An event
    whose data does not fit its report keeps its row, with the reason under "error". There is a column
    "machine" if `connect` was given a name, or the records are from several or from a journal.

    report: the records' report class or list of IDs, which gives the columns even if there is no record.
    explode: a list, such as "picks", to get a row for each of its elements. The columns are "picks.#" for
        the position, "picks.nozzle" and so on. An empty list keeps one row.

    The frame's `to_parquet`, `to_csv` and `to_excel` take whatever is in its cells. Any other DataFrame
    gets these writers by being passed as `records`. Needs the `notebook` extra.
    """
    pandas = import_extra("pandas", "notebook")
    from .assemble import assembled
    from .frame import DataFrame

    if isinstance(records, pandas.DataFrame):
        if report is not None or explode is not None:
            raise DataError("report= and explode= need the records themselves, and not a DataFrame")
        return DataFrame(records.copy())
    expected: Expected | None = getattr(records, "_expected", None)
    if expected is not None and expected.is_endless:
        raise DataError("these records have no end: give to_frame their .drain() or .take(n)")
    is_stream = hasattr(records, "__aiter__") or hasattr(records, "drain")
    if is_stream and (expected is None or not isinstance(records, Iterable)):
        raise DataError("to_frame takes a list of records, such as subscription.take(100) or .drain()")
    is_one = isinstance(records, Mapping) or not isinstance(records, Iterable) or is_model(type(records))
    return DataFrame(assembled([records] if is_one else records, expected, report, _paths(explode)))


def _paths(explode: Any) -> list[str]:
    paths = [] if explode is None else [*explode] if isinstance(explode, list | tuple) else [explode]
    if not all(isinstance(path, str) for path in paths):
        raise DataError(f'explode takes the name of a column as text, such as "picks", not {explode!r:.60}')
    return paths
