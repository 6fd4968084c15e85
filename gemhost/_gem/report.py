"""What the user asks for: a class whose fields carry `Vid`, or a list of IDs."""

from collections.abc import Callable, Iterable, Mapping
from typing import Annotated, Any, Generic, TypeVar, get_args, get_origin

import attrs

from ..errors import DataError
from ..secs2 import Item, L
from . import classes, convert
from .misfit import MisfitError
from .profile import Id, checked_id

T = TypeVar("T")


def _checked_vid(given: int | str) -> Id:
    return checked_id(given, "VID")


@attrs.frozen(repr=False)
class Vid:
    """Ties a field of a report class to a variable, by number or name: `Annotated[int, Vid(912005)]`."""

    id: int | str = attrs.field(converter=_checked_vid)

    def __repr__(self) -> str:
        return f"Vid({self.id!r})"


def _vid_in(kind: Any) -> Vid | None:
    """Also finds it in `Annotated[int, Vid(1)] | None`."""
    if get_origin(kind) is Annotated:
        for mark in reversed(get_args(kind)[1:]):  # a field's own Vid comes after that of its alias
            if isinstance(mark, Vid):
                return mark
        return _vid_in(get_args(kind)[0])
    if type(None) in get_args(kind):
        return next(filter(None, map(_vid_in, get_args(kind))), None)
    return None


class ReportSpec(Generic[T]):
    """A checked `report` argument. `ids` may still hold names."""

    def __init__(self, report: type[T] | Iterable[Id]) -> None:
        self.name = getattr(report, "__name__", "the report")
        self.ids: list[Id] = []
        self.build: Callable[[list[Any]], T]
        self._report = report
        classes.refuse_lookalike(report)
        if classes.is_record_class(report):
            for field in classes.fields_of(report):
                vid = _vid_in(field.type)
                if vid is None:
                    raise DataError(
                        f"{self.name}.{field.name} has no Vid: "
                        f'write it as `{field.name}: Annotated[int, Vid("NAME or number")]`'
                    )
                self.ids.append(vid.id)
            if not self.ids:
                raise DataError(f"{self.name} has no fields with a Vid")
            self.build = convert.builder(report)
        elif isinstance(report, Iterable) and not isinstance(report, str | bytes):
            self._report = keys = list(report)
            self.ids = [checked_id(key, "VID") for key in keys]
            self.build = lambda values: dict(zip(keys, values, strict=True))  # type: ignore[assignment,return-value]
        else:
            example = f" such as [{report!r:.80}]" if isinstance(report, int | str) else ""
            raise DataError(
                f"a report is a class whose fields carry Vid ({classes.KINDS}), "
                f"or a list of IDs{example}, not {report!r:.80}"
            )

    @property
    def given(self) -> object:
        """The class, or the list of IDs."""
        return self._report

    def __reduce__(self) -> tuple[Any, ...]:
        return ReportSpec, (self._report,)


class Reader(Generic[T]):
    """A report whose names are resolved. `vids` is what to ask the equipment for, each VID once."""

    def __init__(self, spec: ReportSpec[T], field_vids: list[Id]) -> None:
        self._spec = spec
        self._field_vids = field_vids
        self.vids = tuple(dict.fromkeys(field_vids))
        # From values in the order of `vids`. Raises `MisfitError`.
        self.build: Callable[[list[Any]], T] = spec.build
        if len(self.vids) < len(field_vids):
            places = self._places()
            self.build = lambda values: spec.build([values[place] for place in places])

    def __reduce__(self) -> tuple[Any, ...]:
        return Reader, (self._spec, self._field_vids)

    def builds_as(self, other: "Reader[Any]") -> bool:
        """Whether `build` makes the same of the same values, though their VIDs may differ."""
        return self is other or (self._spec.given, self._places()) == (other._spec.given, other._places())

    def _places(self) -> list[int]:
        place_of = {vid: place for place, vid in enumerate(self.vids)}
        return [place_of[vid] for vid in self._field_vids]

    def read(self, values: Mapping[Id, Any], where: str, items: Callable[[], Mapping[Id, Item]]) -> T:
        """From values by VID, or a `DataError` that says what does not fit."""
        if missing := [vid for vid in self.vids if vid not in values]:
            given = self._spec.ids[self._field_vids.index(missing[0])]
            raise DataError(
                f"{where} has no value for VID {given!r} of {self._spec.name}: "
                "its report is missing or has the wrong number of values"
            )
        try:
            return self._spec.build([values[vid] for vid in self._field_vids])
        except MisfitError as misfit:
            raise self.error_for(misfit, where, items()) from misfit.__cause__

    def error_for(self, misfit: MisfitError, where: str, items: Mapping[Id, Item]) -> DataError:
        return DataError(f"{where}: {self._explain(misfit, items)}")

    def _explain(self, misfit: MisfitError, items: Mapping[Id, Item]) -> str:
        if not misfit.path:
            return str(misfit)
        vid = self._field_vids[misfit.path[0][0]]
        item = items.get(vid)
        for index, _ in misfit.path[1:]:
            if isinstance(item, L) and index < len(item):
                item = item[index]
        field = self._spec.name + "".join(step for _, step in misfit.path)
        return f"{field} (VID {vid!r}) cannot take {'its item' if item is None else repr(item)}: {misfit}"
