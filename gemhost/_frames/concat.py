"""Restores the dtypes that `pandas.concat` gives up when batches of the same records differ."""

from typing import Any

import pandas

from .dtypes import EXACT_IN_FLOAT, column


def mend(joined: pandas.DataFrame, parts: list[Any]) -> None:
    if not all(isinstance(part, pandas.DataFrame) and _has_plain_columns(part) for part in (joined, *parts)):
        return
    if len(joined.columns) == sum(len(part.columns) for part in parts):  # side by side, or nothing in common
        return
    dtypes = [part.dtypes.to_dict() for part in parts]
    for place, (name, dtype) in enumerate(joined.dtypes.items()):
        if all(each[name] == dtype for each in dtypes if name in each):
            continue
        pieces = [part[name] if name in part else column([None] * len(part)) for part in parts]
        if (better := _joined(pieces, dtype)) is not None:
            joined.isetitem(place, better.set_axis(joined.index))


def _has_plain_columns(frame: pandas.DataFrame) -> bool:
    return frame.columns.nlevels == 1 and frame.columns.is_unique


def _joined(pieces: list[Any], dtype: Any) -> Any:
    typed = [piece for piece in pieces if piece.dtype != object or piece.notna().any()]
    if not typed:
        return None
    if dtype.kind == "f" and any(map(_is_beyond_floats, typed)):
        return column([None if value is pandas.NA else value for piece in pieces for value in piece.tolist()])
    filled = [piece for piece in pieces if len(piece)] or pieces[:1]
    if dtype.kind == "f" and len({piece.dtype for piece in filled}) == 1 and filled[0].dtype.kind in "iu":
        return pandas.concat(filled)  # only empty parts lack the column
    if all(piece.dtype == "category" for piece in typed):
        names = {name for piece in typed for name in piece.cat.categories}
        if any(piece.cat.ordered for piece in typed) or not all(isinstance(name, str) for name in names):
            return None
        better: Any = pandas.CategoricalDtype(sorted(names))
    elif pandas.api.types.is_object_dtype(dtype):
        found = {piece.dtype for piece in [piece for piece in typed if len(piece)] or typed}
        better = found.pop() if len(found) == 1 else dtype
        if better == dtype:
            return None
        if better.kind in "biu" and sum(map(len, typed)) < sum(map(len, pieces)):
            better = pandas.Series([], dtype=better).convert_dtypes().dtype
    else:
        return None
    return pandas.concat([piece.astype(better) for piece in filled])


def _is_beyond_floats(piece: Any) -> bool:
    if piece.dtype.kind not in "iu" or not piece.count():
        return False
    return max(int(piece.max()), -int(piece.min())) > EXACT_IN_FLOAT
