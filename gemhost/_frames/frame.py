"""The DataFrame that `to_frame` gives."""

import inspect
from typing import Any, Self

import pandas

from .concat import mend
from .csv import write_csv
from .excel import write_excel
from .parquet import write_parquet


# Named as its base because pandas prints the name. Pickles refer to this module, so it stays here.
class DataFrame(pandas.DataFrame):
    """A DataFrame whose `to_parquet`, `to_csv` and `to_excel` first make the cells fit the format."""

    @property
    def _constructor(self) -> "type[DataFrame]":
        return DataFrame

    def __finalize__(self, other: Any, method: str | None = None, **options: Any) -> Self:
        if method == "concat":
            mend(self, [*getattr(other, "input_objs", getattr(other, "objs", ()))])
        return super().__finalize__(other, method, **options)  # type: ignore[misc,no-any-return]

    def to_parquet(self, path: Any = None, *args: Any, **options: Any) -> Any:
        """As in pandas. Classes in lists become structs, and a column of mixed types becomes JSON text."""
        return write_parquet(self, path, _by_name("to_parquet", args, options))

    def to_csv(
        self, path_or_buf: Any = None, *args: Any, escape_formulas: bool = True, **options: Any
    ) -> Any:
        """As in pandas. Lists become JSON, and bytes hexadecimal.

        escape_formulas: put an apostrophe before text that a spreadsheet would take for a formula.
        """
        return write_csv(self, path_or_buf, escape_formulas, _by_name("to_csv", args, options))

    def to_excel(self, excel_writer: Any, *args: Any, **options: Any) -> None:  # type: ignore[misc]
        """As in pandas. Text stays text, times with a zone are written in UTC, and lists become JSON.

        Raises `DataError`, before anything is written, for what a sheet cannot hold.
        """
        write_excel(self, excel_writer, _by_name("to_excel", args, options))


def _by_name(writer: str, args: tuple[Any, ...], options: dict[str, Any]) -> dict[str, Any]:
    """pandas 2 takes its options by position too. A wrong one is refused here, before a file is opened."""
    signature = inspect.signature(getattr(pandas.DataFrame, writer))
    named = dict(zip([*signature.parameters][2:], args, strict=False))
    signature.bind(None, None, **named, **options)
    return named | options
