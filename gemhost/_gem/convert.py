"""From plain values to the user's types, through cattrs. A hook is made once for each type.

cattrs' own hooks call `int(3.7)` and `str([])`, so each is replaced by one that refuses instead.
"""

import collections.abc
import contextlib
import enum
import functools
import itertools
import types
import typing
from collections.abc import Callable, Iterator, Sequence
from datetime import datetime
from typing import Annotated, Any, Literal, get_args, get_origin

import cattrs

from ..errors import DataError
from . import classes, shapes
from .classes import Field
from .fast import building
from .fast.building import Hook
from .misfit import MisfitError, refusal
from .numerals import number_in, unpadded
from .times import parse_time
from .validation import Conversion, Validation

_PLAIN_TYPES = (int, float, str, bool, bytes)
_ABSENT = object()


@functools.lru_cache(maxsize=256)
def builder(cls: Any) -> Callable[[list[Any]], Any]:
    """What makes an instance of `cls` from a list of plain values in the order of its fields."""
    if classes.is_pydantic(cls):
        return Validation(cls, _CONVERSION).build
    return _record_hook(cls, is_checked=False)


def _record_hook(cls: Any, *, is_checked: bool) -> Callable[..., Any]:
    """For any record class but pydantic's. `is_checked` is for a value that may not be such a list at all."""
    fields = classes.fields_of(cls)
    steps = _steps(cls.__name__, fields)
    if classes.is_typed_dict(cls):
        build = _dict_builder(cls.__name__, fields, may_lack_keys=True)
    else:
        build = _instance_builder(cls, fields, steps)
    plain = _list_hook(cls.__name__, fields, build) if is_checked else lambda values, _: build(values)
    return building.class_hook(plain, cls, fields, [*itertools.starmap(_quick_step, steps)])


def _instance_builder(
    cls: Any, fields: list[Field], steps: list[tuple[Hook, Any, str]]
) -> Callable[[list[Any]], Any]:
    names = [field.argument for field in fields] if any(field.keyword_only for field in fields) else None

    def build(values: list[Any]) -> Any:
        arguments = _each(steps, values)
        try:
            return cls(*arguments) if names is None else cls(**dict(zip(names, arguments, strict=False)))
        except Exception as error:
            raise refusal(values, cls, error) from error

    return build


def _quick_step(hook: Hook, kind: Any, path: str) -> building.Step:
    return building.Step(hook, kind, path, object if hook is _keep else _unchanged_by(kind))


def _unchanged_by(kind: Any) -> type | None:
    """A type of plain value that converts to `kind` as it is. In a union, text may come to be None."""
    kind = _bare(kind)
    if get_origin(kind) in (typing.Union, types.UnionType):
        return next((each for each in map(_bare, get_args(kind)) if each in (int, float, bool)), None)
    return kind if kind in _PLAIN_TYPES else None


def _steps(owner: str, fields: list[Field]) -> list[tuple[Hook, Any, str]]:
    steps = []
    for field in fields:
        try:
            steps.append((_keep if field.converts else _hook(field.type), field.type, "." + field.name))
        except DataError as error:
            raise DataError(f"{owner}.{field.name}: {error}") from None
    return steps


def _dict_builder(owner: str, fields: list[Field], *, may_lack_keys: bool) -> Callable[[list[Any]], Any]:
    names = [field.name for field in fields]
    steps = [
        (_absent_if_empty(hook) if may_lack_keys and field.has_default else hook, kind, step)
        for field, (hook, kind, step) in zip(fields, _steps(owner, fields), strict=True)
    ]

    def build(values: list[Any]) -> dict[str, Any]:
        pairs = zip(names, _each(steps, values), strict=False)
        return {name: value for name, value in pairs if value is not _ABSENT}

    return build


def _absent_if_empty(inner: Hook) -> Hook:
    def hook(value: Any, kind: Any) -> Any:
        try:
            return inner(value, kind)
        except MisfitError:
            if value in shapes.EMPTY:
                return _ABSENT
            raise

    return hook


def _each(steps: Sequence[tuple[Hook, Any, str]], values: list[Any]) -> list[Any]:
    converted: list[Any] = []
    try:
        for (hook, kind, _), value in zip(steps, values, strict=False):
            converted.append(hook(value, kind))
    except MisfitError as misfit:
        index = len(converted)
        raise misfit.inside(index, steps[index][2] or f"[{index}]") from misfit.__cause__
    return converted


def convert(value: Any, kind: Any) -> Any:
    return _hook(kind)(value, kind)


def _bare(kind: Any) -> Any:
    return get_args(kind)[0] if get_origin(kind) is Annotated else kind


def _hook(kind: Any) -> Hook:
    kind = _bare(kind)
    if hasattr(kind, "_from_plain"):
        return lambda value, _: kind._from_plain(value)
    # cattrs goes by base class first, and would make a plain int of an enum or any other subclass.
    if isinstance(kind, enum.EnumType):
        return _choice_hook(kind)
    if isinstance(kind, type) and issubclass(kind, _PLAIN_TYPES) and kind not in _PLAIN_TYPES:
        return _unsupported(kind)
    return _converter().get_structure_hook(kind, cache_result=False)


def _keep(value: Any, _: Any) -> Any:
    return value


def _to_int(value: Any, _: Any) -> int:
    if type(value) is int:
        return value
    if type(value) is float and value.is_integer():
        return int(value)
    if type(value) is bytes and len(value) == 1:
        return value[0]
    if (number := number_in(value)) is not None and number == int(number):
        return int(number)
    raise MisfitError(value, "a whole number")


def _to_float(value: Any, _: Any) -> float:
    if type(value) is float or (type(value) is int and float(value) == value):
        return float(value)
    number = number_in(value)
    if number is not None and (float(number) == number or not isinstance(number, int)):
        return float(number)
    raise MisfitError(value, "a float")


def _to_bool(value: Any, _: Any) -> bool:
    if type(value) in (bool, int, bytes) and value in (0, 1, b"\x00", b"\x01"):
        return value in (1, b"\x01")
    if (number := number_in(value)) in (0, 1):
        return number == 1
    raise MisfitError(value, "a truth value")


def _only(kind: type, wanted: str) -> Hook:
    def hook(value: Any, _: Any) -> Any:
        if not isinstance(value, kind):
            raise MisfitError(value, wanted)
        return value

    return hook


def _to_datetime(value: Any, _: Any) -> datetime:
    try:
        return parse_time(value)
    except DataError:
        raise MisfitError(value, "a time of 12, 14 or 16 digits") from None


def _readings(value: Any) -> Iterator[Any]:
    yield value
    if type(value) is bytes and len(value) == 1:
        yield value[0]
    elif isinstance(value, str):
        yield unpadded(value)
        if (number := number_in(value)) is not None:
            yield int(number) if number == int(number) else float(number)


def _choice_hook(kind: Any) -> Hook:
    """Enums and literals."""
    literal = get_origin(kind) is Literal
    wanted = f"one of {get_args(kind)}" if literal else f"a {kind.__name__}"

    by_number = {} if literal else {each.value: each for each in kind if type(each.value) is int}

    def hook(value: Any, _: Any) -> Any:
        if type(value) is int and value in by_number:
            return by_number[value]
        for candidate in _readings(value):
            try:
                return get_args(kind)[get_args(kind).index(candidate)] if literal else kind(candidate)
            except (ValueError, TypeError):
                continue
        raise MisfitError(value, wanted)

    return hook


def _union_hook(kind: Any) -> Hook:
    members = [member for member in get_args(kind) if member is not type(None)]
    optional = len(members) < len(get_args(kind))
    exact = [_bare(member) for member in members if _bare(member) in _PLAIN_TYPES]
    hooks = [(_hook(member), member) for member in members]

    def hook(value: Any, _: Any) -> Any:
        if optional and value in shapes.EMPTY:
            return None
        if type(value) in exact or (isinstance(value, str) and str in exact):
            return value
        # Text counts as a number only if no member takes it as text.
        for member_hook, member in hooks if isinstance(value, str) and hooks[1:] else ():
            with contextlib.suppress(MisfitError):
                taken = member_hook(value, member)
                if isinstance(taken, datetime) or getattr(taken, "value", taken) == value:
                    return taken
        for member_hook, member in hooks:
            try:
                return member_hook(value, member)
            except MisfitError:
                if optional and isinstance(value, str) and not unpadded(value):
                    return None
                if len(hooks) == 1:
                    raise
        raise MisfitError(value, str(kind))

    return hook


def _sequence_hook(kind: Any) -> Hook:
    arguments = get_args(kind) or (Any, ...)
    container = tuple if (get_origin(kind) or kind) is tuple else list
    fixed = container is tuple and arguments[-1] is not ...
    steps = [(_hook(argument), argument, "") for argument in (arguments if fixed else arguments[:1])]

    def hook(value: Any, _: Any) -> Any:
        if isinstance(value, str) and value:
            raise MisfitError(value, "a list")
        values = list(value) if isinstance(value, bytes | str) else shapes.several(value)
        if fixed and len(values) != len(steps):
            raise MisfitError(value, f"a list of {len(steps)}")
        return container(_each(steps if fixed else steps * len(values), values))

    return hook if fixed else building.sequence_hook(hook, container, _quick_step(*steps[0]))


_unfinished: set[type] = set()


@functools.lru_cache(maxsize=256)
def _nested_hook(cls: Any) -> Hook:
    return _record_hook(cls, is_checked=True)


def _class_hook(cls: Any) -> Hook:
    if cls in _unfinished:  # a class that contains itself
        later = functools.cache(lambda: _hook(cls))
        return lambda value, _: later()(value, cls)
    _unfinished.add(cls)
    try:
        if not classes.is_pydantic(cls):
            return _nested_hook(cls)
        build = builder(cls)
    finally:
        _unfinished.discard(cls)
    if classes.is_root_model(cls):
        return _root_hook(build)
    return _list_hook(cls.__name__, classes.fields_of(cls), build)


def _list_hook(owner: str, fields: list[Field], build: Callable[[list[Any]], Any]) -> Hook:
    needed = max((count for count, field in enumerate(fields, 1) if not field.has_default), default=0)

    def hook(value: Any, _: Any) -> Any:
        if type(value) is not list or not needed <= len(value) <= len(fields):
            raise MisfitError(value, f"a list of {len(fields)}, for {owner}")
        return build(value)

    return hook


def _root_hook(build: Callable[[list[Any]], Any]) -> Hook:
    def hook(value: Any, _: Any) -> Any:
        try:
            return build([value])
        except MisfitError as misfit:
            del misfit.path[:1]  # there is no list around the root
            raise

    return hook


def _unsupported(kind: Any) -> Hook:
    classes.refuse_lookalike(kind)
    raise DataError(
        f"no item converts to {kind!r}; use int, float, str, bytes, bool, datetime, an enum, a list, "
        f"a tuple, {classes.KINDS}, or Any"
    )


@functools.cache
def _converter() -> cattrs.BaseConverter:
    converter = cattrs.BaseConverter()
    factories: list[tuple[Callable[[Any], bool], Callable[[Any], Hook]]] = [  # later ones win
        (lambda kind: True, _unsupported),
        (lambda kind: kind in (Any, object), lambda kind: _keep),
        (lambda kind: hasattr(kind, "__supertype__"), lambda kind: _hook(kind.__supertype__)),
        (lambda kind: hasattr(kind, "__value__"), lambda kind: _hook(kind.__value__)),  # a `type` alias
        (lambda kind: get_origin(kind) in (typing.Union, types.UnionType), _union_hook),
        (lambda kind: (get_origin(kind) or kind) in (list, tuple, collections.abc.Sequence), _sequence_hook),
        (lambda kind: get_origin(kind) is Literal, _choice_hook),
        (classes.is_record_class, _class_hook),
    ]
    for applies, factory in factories:
        converter.register_structure_hook_factory(applies, factory)
    converter.register_structure_hook(int, _to_int)
    converter.register_structure_hook(float, _to_float)
    converter.register_structure_hook(bool, _to_bool)
    converter.register_structure_hook(str, _only(str, "text"))
    converter.register_structure_hook(bytes, _only(bytes, "binary"))
    converter.register_structure_hook(datetime, _to_datetime)
    return converter


_CONVERSION = Conversion(_hook, _steps, _each, _dict_builder, _list_hook)
