"""The kinds of class that a report can be, and their fields. pydantic is recognised, but never imported."""

import collections
import dataclasses
import enum
import functools
import sys
import types
import typing
from collections.abc import Hashable
from typing import Annotated, Any, NamedTuple, TypeGuard, get_args, get_origin

import attrs

from ..errors import DataError
from .aliases import without_aliases

KINDS = "an attrs class or dataclass, a named tuple, a TypedDict, a pydantic model"
_USUAL_METACLASSES = type, enum.EnumType  # ruled out first, since a missing attribute is slow to find


class Field(NamedTuple):
    name: str
    argument: str
    type: Any
    has_default: bool = False  # or it is a key that a TypedDict may lack
    converts: bool = False  # an attrs converter takes the plain value itself
    keyword_only: bool = False


def is_record_class(kind: Any) -> TypeGuard[Hashable]:
    return is_typed_dict(kind) or (
        isinstance(kind, type)
        and (
            attrs.has(kind)
            or dataclasses.is_dataclass(kind)
            or (issubclass(kind, tuple) and hasattr(kind, "_fields"))
            or is_model(kind)
        )
    )


def is_typed_dict(kind: Any) -> bool:
    """Also one of typing_extensions, which `typing.is_typeddict` misses, and a generic one with arguments."""
    cls = get_origin(kind) or kind
    return isinstance(cls, type) and issubclass(cls, dict) and hasattr(cls, "__required_keys__")


def is_model(kind: Any) -> bool:
    """A `BaseModel` of pydantic 2."""
    return isinstance(kind, type) and hasattr(kind, "__pydantic_generic_metadata__")


def is_root_model(kind: Any) -> bool:
    """Its instance stands for the one value in it."""
    return type(kind) not in _USUAL_METACLASSES and getattr(kind, "__pydantic_root_model__", False) is True


def is_pydantic(kind: Any) -> bool:
    """A model or a dataclass of pydantic 2. A plain dataclass that inherits from one validates nothing."""
    if isinstance(kind, type) and dataclasses.is_dataclass(kind):
        decorated = next(base for base in kind.__mro__ if "__dataclass_fields__" in vars(base))
        return "__pydantic_validator__" in vars(decorated)
    return is_model(kind)


def refuse_lookalike(kind: Any) -> None:
    """Says what to do about a class that a user has reason to take for a record class."""
    if isinstance(kind, type) and not is_model(kind) and hasattr(kind, "__pre_root_validators__"):
        raise DataError(f"{kind.__name__} is a model of pydantic 1: derive it from BaseModel of pydantic 2")
    if is_record_class(get_origin(kind)) and not is_typed_dict(kind):
        raise DataError(f"{kind!r}: only a TypedDict or a pydantic BaseModel can be given type arguments")


def fields_of(cls: Any) -> list[Field]:
    """What an instance is made from."""
    if is_typed_dict(cls):
        return _typed_dict_fields(cls)
    if is_pydantic(cls):
        return [
            Field(name, name, _declared(cls, name, info), not info.is_required())
            for name, info in _infos(completed(cls)).items()
            if is_model(cls) or getattr(info, "init", None) is not False
        ]
    hints = collections.defaultdict(lambda: Any, _hints(cls))
    if attrs.has(cls):
        return [
            Field(
                f.name, f.alias, hints[f.name], f.default is not attrs.NOTHING, bool(f.converter), f.kw_only
            )
            for f in attrs.fields(cls)
            if f.init
        ]
    if dataclasses.is_dataclass(cls):
        return [
            Field(f.name, f.name, hints[f.name], _has_default(f), keyword_only=f.kw_only is True)
            for f in dataclasses.fields(cls)
            if f.init
        ]
    return [Field(name, name, hints[name], name in cls._field_defaults) for name in cls._fields]


def shown_types(cls: Any) -> dict[str, Any]:
    """What an instance holds, with `Any` where the annotations cannot be read."""
    try:
        fields = fields_of(cls)
    except Exception:  # an annotation that is text can raise anything
        fields = []
    known = {field.name: field.type for field in fields}
    if is_typed_dict(cls):
        known |= {field.name: field.type | None for field in fields if field.has_default}
        names = [*(get_origin(cls) or cls).__annotations__]
    else:
        names = _layout(cls)[0] or getattr(cls, "_fields", [])
    if is_pydantic(cls):
        known |= {name: _computed_type(each.info) for name, each in _computed(cls).items()}
    return {name: known.get(name, Any) for name in names}


def values_of(record: Any) -> dict[str, Any] | None:
    """None for what is no instance of a record class. That of a TypedDict is a dict like any other."""
    cls: Any = type(record)
    names, may_have_extras = _layout(cls)
    if names is None:
        return dict(record._asdict()) if isinstance(record, tuple) and hasattr(record, "_asdict") else None
    values = {name: getattr(record, name) for name in names}
    return values | (record.__pydantic_extra__ or {}) if may_have_extras else values


@functools.lru_cache(maxsize=256)
def _layout(cls: Any) -> tuple[list[str] | None, bool]:
    """The attributes that an instance shows, and whether it may have more."""
    if attrs.has(cls):
        return [field.name for field in attrs.fields(cls)], False
    if is_pydantic(cls):  # what pydantic itself would dump
        stored = [name for name, info in _infos(cls).items() if not (info.exclude or info.init_var)]
        return [*stored, *_computed(cls)], is_model(cls)
    return [field.name for field in dataclasses.fields(cls)] if dataclasses.is_dataclass(cls) else None, False


def _has_default(field: "dataclasses.Field[Any]") -> bool:
    return not (field.default is field.default_factory is dataclasses.MISSING)


def _hints(cls: Any, names: dict[str, Any] | None = None) -> dict[str, Any]:
    try:
        hints = typing.get_type_hints(cls, localns=names, include_extras=True)
    except NameError as error:
        raise DataError(
            f"the annotations of {cls.__name__} cannot be read ({error}): define its types at module level"
        ) from None
    return {name: _written_out(cls, name, hint) for name, hint in hints.items()}


def _written_out(cls: Any, name: str, hint: Any) -> Any:
    try:
        return without_aliases(hint)
    except DataError as error:
        raise DataError(f"{cls.__name__}.{name}: {error}") from None


def _typed_dict_fields(kind: Any) -> list[Field]:
    cls = get_origin(kind) or kind
    parameters = {parameter.__name__: parameter for parameter in getattr(cls, "__type_params__", ())}
    hints = _hints(cls, {cls.__name__: cls, **parameters})
    fields = []
    for name, hint in hints.items():
        # `__required_keys__` overlooks the qualifiers in annotations that are text.
        hint, is_required = _unqualified(hint, name in cls.__required_keys__)
        fields.append(Field(name, name, _bound(hint, kind, name), not is_required))
    return fields


def _unqualified(hint: Any, is_required: bool) -> tuple[Any, bool]:
    origin, arguments = get_origin(hint), get_args(hint)
    if origin is Annotated:
        inner, is_required = _unqualified(arguments[0], is_required)
        return Annotated[inner, *arguments[1:]], is_required
    qualifiers = {"Required": True, "NotRequired": False, "ReadOnly": is_required}
    if (name := getattr(origin, "_name", None)) in qualifiers:
        return _unqualified(arguments[0], qualifiers[name])
    return hint, is_required


def _bound(hint: Any, kind: Any, key: str) -> Any:
    """With the type arguments that the key is given on its way down from the class that declares it."""
    cls = get_origin(kind) or kind
    for base in reversed(getattr(cls, "__orig_bases__", ())):
        inherited = (get_origin(base) or base).__annotations__ if is_typed_dict(base) else {}
        if key in inherited and inherited[key] == cls.__annotations__[key]:
            hint = _bound(hint, base, key)
            break
    arguments = map(without_aliases, get_args(kind))
    return without_aliases(hint, dict(zip(getattr(cls, "__parameters__", ()), arguments, strict=False)))


def completed(cls: Any) -> Any:
    """pydantic puts off a class that names a later one, or that has `defer_build`."""
    if not cls.__pydantic_complete__:
        try:
            if is_model(cls):
                cls.model_rebuild()
            else:
                sys.modules["pydantic.dataclasses"].rebuild_dataclass(cls)
        except (NameError, TypeError, RuntimeError) as error:
            reason = str(error).partition("\n")[0]
            raise DataError(
                f"the annotations of {cls.__name__} cannot be read ({reason}): "
                "define its types at module level, or have pydantic rebuild it where they are known"
            ) from None
    return cls


def _infos(cls: Any) -> dict[str, Any]:
    return dict(cls.model_fields if is_model(cls) else cls.__pydantic_fields__)


def _declared(cls: Any, name: str, info: Any) -> Any:
    return _written_out(cls, name, Annotated[info.annotation, *info.metadata, None])


def _computed(cls: Any) -> dict[str, Any]:
    return dict(cls.__pydantic_decorators__.computed_fields)


def _computed_type(info: Any) -> Any:
    getter = getattr(info.wrapped_property, "fget", None) or getattr(info.wrapped_property, "func", None)
    if isinstance(info.return_type, type | types.GenericAlias | types.UnionType):
        return info.return_type
    try:
        return without_aliases(typing.get_type_hints(getter).get("return", Any))
    except (NameError, TypeError, DataError):
        return Any
