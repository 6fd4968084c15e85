"""Instances of pydantic's classes, from plain values.

pydantic's own coercion is as loose as that of cattrs: it reads "261221101112" as seconds since 1970. So
its classes are validated by a copy of their core schema, which gets values from gemhost's hooks. Where a
before-validator or a wrap-validator wants the plain value, the hook goes into the schema, beneath it.
"""

import contextlib
import functools
import operator
import sys
import types
from collections.abc import Callable
from datetime import date, datetime, time
from decimal import Decimal
from typing import Any, Literal, NamedTuple

from ..errors import DataError
from ..secs2._text import ReadText
from . import classes
from .classes import Field
from .misfit import MisfitError
from .numerals import number_in, unpadded


class Conversion(NamedTuple):
    """The functions of `convert` that give the fields their values."""

    hook: Callable[..., Any]
    steps: Callable[..., Any]
    each: Callable[..., list[Any]]
    dict_builder: Callable[..., Any]
    list_hook: Callable[..., Any]


_Schema = dict[str, Any]

_TAKE_PLAIN = ("function-before", "function-wrap")
_VALIDATORS = (*_TAKE_PLAIN, "function-after")


def _stand_in(name: str, from_plain: Callable[[Any], Any] | None = None) -> Any:
    """A type that converts as `from_plain` does. Without that, no item converts to it."""
    methods = {"_from_plain": staticmethod(from_plain)} if from_plain else {}
    return type(name, (), {"__module__": "builtins", **methods})


def _to_decimal(value: Any) -> Decimal:
    if type(value) is float:
        return Decimal(repr(value))
    if isinstance(value, str) and number_in(value) is not None:
        return Decimal(unpadded(value))
    if type(value) is int or (type(value) is bytes and len(value) == 1):
        return Decimal(value[0] if isinstance(value, bytes) else value)
    raise MisfitError(value, "a number")


def _from_iso(kind: type[date] | type[time], value: Any) -> date | time:
    if isinstance(value, str):
        with contextlib.suppress(ValueError):
            return kind.fromisoformat(unpadded(value))
    raise MisfitError(value, f"a {kind.__name__} in ISO 8601")


_EXACT = {"int": int, "float": float, "bool": bool, "str": str, "bytes": bytes, "datetime": datetime}
# No item has one of these types, so not even a strict model can insist on that.
_PARSED = {
    "decimal": _stand_in("Decimal", _to_decimal),
    "date": _stand_in("date", functools.partial(_from_iso, date)),
    "time": _stand_in("time", functools.partial(_from_iso, time)),
    "timedelta": float | str,
    "uuid": str | bytes,
    "url": str,
    "multi-host-url": str,
    "complex": float | str,
    "fraction": int | str,
}


def _is_plain(value: Any) -> bool:
    if type(value) is list:
        return all(map(_is_plain, value))
    return type(value) in (int, float, str, bool, bytes, ReadText)


def _converting(conversion: Conversion, kind: Any, schema: _Schema) -> _Schema:
    """What is no longer plain has been made by a validator, and is pydantic's to judge."""
    try:
        hook = conversion.hook(kind)
    except DataError:  # such as a dict, which only the validator can make
        return schema

    def before(value: Any) -> Any:
        plain = [*value] if type(value) is tuple else value
        try:
            return hook(plain, kind) if _is_plain(plain) else value
        except MisfitError as misfit:
            raise ValueError(str(misfit)) from misfit  # what unions and wrap-validators can catch

    return {"type": "function-before", "function": {"type": "no-info", "function": before}, "schema": schema}


def _layers(schema: _Schema, definitions: dict[str, _Schema]) -> list[_Schema]:
    """The validators around a schema, from the outside in, and then the schema itself."""
    if schema["type"] == "definition-ref":
        return _layers(definitions[schema["schema_ref"]], definitions)
    return [schema, *(_layers(schema["schema"], definitions) if schema["type"] in _VALIDATORS else ())]


def _core_schema(cls: Any) -> tuple[list[_Schema], dict[str, _Schema]]:
    schema = classes.completed(cls).__pydantic_core_schema__
    definitions = {each["ref"]: each for each in schema.get("definitions", ())}
    return _layers(schema["schema"] if schema["type"] == "definitions" else schema, definitions), definitions


def _wrapped(schema: _Schema, validators: list[_Schema]) -> _Schema:
    for validator in reversed(validators):
        schema = {**validator, "schema": schema}
    return {key: value for key, value in schema.items() if key != "ref"}


def _alias_path(name: str, field: _Schema) -> tuple[Any, ...]:
    alias = field.get("validation_alias", name)
    return (alias,) if isinstance(alias, str) else tuple(alias[0] if isinstance(alias[0], list) else alias)


class Validation:
    """Makes instances of one pydantic class, with each of its validators run once."""

    def __init__(self, cls: Any, conversion: Conversion) -> None:
        self._conversion = conversion
        self._cls, self._core = cls, sys.modules["pydantic_core"]
        (*outer, schema), self._definitions = _core_schema(cls)
        if schema["type"] not in ("model", "dataclass"):
            raise DataError(f"{cls.__name__} has a core schema of its own, in which no fields can be found")
        self._referred: dict[str, Any] = {}
        self._copies: list[_Schema] = []
        self._names = [field.name for field in classes.fields_of(cls)]
        self._is_root, self._is_model = classes.is_root_model(cls), classes.is_model(cls)
        self._has_own_init = bool(schema.get("custom_init"))
        config = schema.get("config", {})
        takes_plain = any(each["type"] in _TAKE_PLAIN for each in outer)
        if self._is_root:
            kind, content = self._typed(schema["schema"])
            fields = [Field("root", "root", Any if takes_plain else kind)]
            content = _converting(self._conversion, kind, content) if takes_plain else content
        else:
            *inner, content = _layers(schema["schema"], self._definitions)
            takes_plain |= any(each["type"] in _TAKE_PLAIN for each in inner)
            self._paths = self._paths_in(content, config)
            fields, content = self._fields(content, takes_plain, keeps_aliases=bool(self._paths))
            content = _wrapped(content, inner)
        by_name = {field.name: field for field in fields}
        self._steps = self._conversion.steps(cls.__name__, [by_name[name] for name in self._names])
        # Given the real class, pydantic would use that class's validator again instead of this schema.
        config = {**config, "loc_by_alias": False}
        schema = {**schema, "cls": _stand_in(cls.__name__), "schema": content, "config": config}
        definitions = [*self._definitions.values(), *self._copies]
        whole = {"type": "definitions", "schema": _wrapped(schema, outer), "definitions": definitions}
        self._validator = self._core.SchemaValidator(whole, config)

    def build(self, values: list[Any]) -> Any:
        arguments = self._conversion.each(self._steps, values)
        try:
            return self._validated(arguments[0] if self._is_root else self._keyed(arguments))
        except Exception as error:  # the user's validators
            misfit = self._misfit(error, values)
            raise misfit from error

    def _validated(self, given: Any) -> Any:
        instance = self._cls.__new__(self._cls)
        if not self._has_own_init:
            given = given if self._is_model else self._core.ArgsKwargs((), given)
            return self._validator.validate_python(given, self_instance=instance)
        vars(instance)["__pydantic_validator__"] = self._validator  # where `BaseModel.__init__` looks
        instance.__init__(**({"root": given} if self._is_root else given))
        vars(instance).pop("__pydantic_validator__", None)
        return instance

    def _paths_in(self, content: _Schema, config: _Schema) -> list[tuple[Any, ...]]:
        """Where the class and its validators expect each value. Empty if the names are to be used."""
        fields = self._by_name(content)
        paths = [_alias_path(name, fields[name]) for name in self._names]
        overlap = sum(one == other[: len(one)] for one in paths for other in paths) > len(paths)
        is_aliased = any("validation_alias" in field for field in fields.values())
        return paths if is_aliased and config.get("validate_by_alias", True) and not overlap else []

    def _keyed(self, arguments: list[Any]) -> dict[str, Any]:
        if not self._paths:
            return dict(zip(self._names, arguments, strict=False))
        keyed: dict[Any, Any] = {}
        for (*outer, last), argument in zip(self._paths, arguments, strict=False):
            functools.reduce(lambda place, key: place.setdefault(key, {}), outer, keyed)[last] = argument
        return keyed

    def _misfit(self, error: Exception, values: list[Any]) -> MisfitError:
        accepted = f"accepted by {self._cls.__name__}"
        if not isinstance(error, self._core.ValidationError):
            return MisfitError(values, f"{accepted}: {error}")
        first = error.errors()[0]
        place = ["root", *first["loc"]] if self._is_root else [*first["loc"]]
        if not place or place[0] not in self._names[: len(values)]:
            return MisfitError(values, ": ".join([accepted, *map(str, place), first["msg"]]))
        path = [(self._names.index(place[0]), f".{place.pop(0)}")]
        while place and isinstance(place[0], int):
            path.append((place[0], f"[{place.pop(0)}]"))
        misfit = getattr(first.get("ctx", {}).get("error"), "__cause__", None)
        if place or not isinstance(misfit, MisfitError):
            keys = [str(key) for key in place if "[" not in str(key)]  # not pydantic's labels for validators
            misfit = MisfitError(first["input"], ": ".join([accepted, *keys, first["msg"]]))
        misfit.path[:0] = path
        return misfit

    @staticmethod
    def _by_name(content: _Schema) -> dict[str, _Schema]:
        fields = content["arguments_schema" if content["type"] == "arguments" else "fields"]
        return fields if isinstance(fields, dict) else {field["name"]: field for field in fields}

    def _fields(
        self, content: _Schema, takes_plain: bool = False, *, keeps_aliases: bool = False
    ) -> tuple[list[Field], _Schema]:
        fields, copies = [], {}
        for name, field in self._by_name(content).items():
            kind, schema = self._typed(field["schema"], converts=takes_plain)
            dropped = () if keeps_aliases else ("validation_alias", "alias")
            copies[name] = {key: field[key] for key in field if key not in dropped} | {"schema": schema}
            if field.get("init", True):
                has_default = schema["type"] == "default" or not field.get("required", True)
                fields.append(Field(name, name, kind, has_default))
        key = "arguments_schema" if content["type"] == "arguments" else "fields"
        return fields, {**content, key: copies if isinstance(content[key], dict) else [*copies.values()]}

    def _typed(self, schema: _Schema, *, converts: bool = False, exact: bool = False) -> tuple[Any, _Schema]:
        """The type to convert a plain value to, and the schema that then validates it.

        converts: the schema does the converting too, and so takes `Any`.
        exact: it is in a union, and must not coerce a value that another member has turned down.
        """
        schema = _wrapped(schema, [])
        if schema["type"] == "default":
            kind, inner = self._typed(schema["schema"], converts=converts, exact=exact)
            return kind, {**schema, "schema": inner}
        kind, schema = self._own_class(schema) or self._by_type(schema, exact and not converts)
        return (
            (Any, _converting(self._conversion, kind, schema))
            if converts and kind is not Any
            else (kind, schema)
        )

    def _own_class(self, schema: _Schema) -> tuple[Any, _Schema] | None:
        """An inner pydantic class comes as an instance, on which its after-validators must not run again."""
        *outer, inner = _layers(schema, self._definitions)
        cls: Any = inner.get("cls")
        is_class = inner["type"] == "model" or (
            inner["type"] == "dataclass" and "generic_origin" not in inner
        )
        if not is_class or not classes.is_pydantic(cls) or len(outer) >= len(_core_schema(cls)[0]):
            return None

        def instance(value: Any) -> Any:
            return value if isinstance(value, cls) else cls.__pydantic_validator__.validate_python(value)

        return cls, {"type": "function-plain", "function": {"type": "no-info", "function": instance}}

    def _by_type(self, schema: _Schema, exact: bool) -> tuple[Any, _Schema]:
        name = schema["type"]

        def within(key: str, *, converts: bool = False) -> Any:
            kind, schema[key] = self._typed(schema.get(key, {"type": "any"}), converts=converts, exact=exact)
            return kind

        def each_within(key: str) -> list[Any]:
            pairs = [self._typed(each, exact=exact) for each in schema[key]]
            schema[key] = [copy for _, copy in pairs]
            return [kind for kind, _ in pairs]

        match name:
            case "datetime" if not exact:  # also in a container that a validator has made
                return datetime, _converting(self._conversion, datetime, schema)
            case _ if name in _EXACT:
                return _EXACT[name], ({**schema, "strict": True} if exact else schema)
            case _ if name in _PARSED:
                is_made = hasattr(_PARSED[name], "_from_plain")
                return _PARSED[name], {**schema, "strict": exact and is_made}
            case "any" | "function-plain":
                return Any, schema
            case "json":
                return str | bytes, schema
            case "enum" | "is-instance":
                return schema["cls"], schema
            case "literal":
                return Literal[tuple(schema["expected"])], schema
            case "function-before" | "function-wrap":
                return within("schema", converts=True), schema
            case "function-after" | "custom-error":
                return within("schema"), schema
            case "nullable":
                return within("schema") | None, schema
            case "lax-or-strict":
                return within("lax_schema"), {**schema, "strict": False}
            case "json-or-python":
                within("python_schema")
                return within("json_schema"), schema
            case "chain":
                return each_within("steps")[0], schema
            case "list" | "set" | "frozenset" | "deque":
                return types.GenericAlias(list, within("items_schema")), {**schema, "strict": False}
            case "tuple":
                items = each_within("items_schema")
                return types.GenericAlias(tuple, (*items, *[...] * ("variadic_item_index" in schema))), schema
            case "union" | "tagged-union":
                return self._union(schema)
            case "typed-dict" | "dataclass" | "named-tuple" | "call":
                return self._structure(schema)
            case "definition-ref":
                return self._reference(schema["schema_ref"])
        return _stand_in(name), schema

    def _union(self, schema: _Schema) -> tuple[Any, _Schema]:
        given = schema["choices"]
        is_tagged = isinstance(given, dict)
        members = [*given.values()] if is_tagged else [c[0] if isinstance(c, tuple) else c for c in given]
        pairs = [self._typed(member, exact=True) for member in members]
        if any(kind is Any for kind, _ in pairs):
            pairs = [self._typed(member, converts=True) for member in members]
        copies = [copy for _, copy in pairs]
        choices = dict(zip(given, copies, strict=True)) if is_tagged else copies
        return functools.reduce(operator.or_, [kind for kind, _ in pairs]), {**schema, "choices": choices}

    def _structure(self, schema: _Schema) -> tuple[Any, _Schema]:
        """A TypedDict, plain dataclass or named tuple. pydantic makes it, and so checks its constraints."""
        owner = getattr(schema.get("cls") or schema.get("function"), "__name__", "a TypedDict")
        if key := {"dataclass": "schema", "call": "arguments_schema"}.get(schema["type"]):
            *outer, content = _layers(schema[key], self._definitions)
            fields, content = self._fields(content, any(each["type"] in _TAKE_PLAIN for each in outer))
            schema = {**schema, key: _wrapped(content, outer)}
        else:
            fields, schema = self._fields(schema)
        build = self._conversion.dict_builder(owner, fields, may_lack_keys=schema["type"] == "typed-dict")
        hook = self._conversion.list_hook(owner, fields, build)
        return _stand_in(owner, lambda value: hook(value, None)), {**schema, "strict": False}

    def _reference(self, ref: str) -> tuple[Any, _Schema]:
        if ref not in self._referred:
            later = functools.cache(
                lambda: self._conversion.hook(self._referred[ref])
            )  # for one that contains itself
            self._referred[ref] = _stand_in(ref, lambda value: later()(value, self._referred[ref]))
            self._referred[ref], copy = self._typed(self._definitions[ref])
            self._copies.append({**copy, "ref": f"copy of {ref}"})
        return self._referred[ref], {"type": "definition-ref", "schema_ref": f"copy of {ref}"}
