"""From plain values to the user's types, through cattrs. A hook is made once for each type.

cattrs' own hooks call `int(3.7)` and `str([])`, so each is replaced by one that refuses instead.
"""

import collections.abc
import contextlib
import enum
import functools
import operator
import reprlib
import sys
import types
import typing
from collections.abc import Callable, Iterator, Sequence
from datetime import date, datetime, time
from decimal import Decimal
from typing import Annotated, Any, Literal, get_args, get_origin

import cattrs

from ..errors import DataError
from ..secs2._text import ReadText
from . import classes, shapes
from .classes import Field
from .numerals import number_in, unpadded
from .times import parse_time

Hook = Callable[[Any, Any], Any]

_PLAIN_TYPES = (int, float, str, bool, bytes)
_ABSENT = object()


class MisfitError(Exception):
    """A value that cannot be what its type says. `path` leads to it from the outside in."""

    def __init__(self, value: object, wanted: str) -> None:
        super().__init__(f"{reprlib.repr(value)} is not {wanted}")
        self.path: list[tuple[int, str]] = []

    def inside(self, index: int, step: str) -> "MisfitError":
        self.path.insert(0, (index, step))
        return self


@functools.lru_cache(maxsize=256)
def builder(cls: Any) -> Callable[[list[Any]], Any]:
    """What makes an instance of `cls` from a list of plain values in the order of its fields."""
    if classes.is_pydantic(cls):
        return _Validation(cls).build
    fields = classes.fields_of(cls)
    if classes.is_typed_dict(cls):
        return _dict_builder(cls.__name__, fields, may_lack_keys=True)
    steps = _steps(cls.__name__, fields)
    names = [field.argument for field in fields] if any(field.keyword_only for field in fields) else None
    # Values that have their fields' types already need no hooks.
    ready = [_bare(field.type) if _bare(field.type) in _PLAIN_TYPES else None for field in fields]

    def build(values: list[Any]) -> Any:
        arguments = values if [*map(type, values)] == ready else _each(steps, values)
        try:
            return cls(*arguments) if names is None else cls(**dict(zip(names, arguments, strict=False)))
        except Exception as error:  # the user's validators and converters
            raise MisfitError(values, f"accepted by {cls.__name__}: {error}") from error

    return build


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

    def hook(value: Any, _: Any) -> Any:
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

    return hook


_unfinished: set[type] = set()


def _class_hook(cls: Any) -> Hook:
    if cls in _unfinished:  # a class that contains itself
        later = functools.cache(lambda: _hook(cls))
        return lambda value, _: later()(value, cls)
    _unfinished.add(cls)
    try:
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


# pydantic's own coercion is as loose as that of cattrs: it reads "261221101112" as seconds since 1970. So
# its classes are validated by a copy of their core schema, which gets values from the hooks above. Where a
# before-validator or a wrap-validator wants the plain value, the hook goes into the schema, beneath it.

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
    try:
        return Decimal(_to_int(value, int))
    except MisfitError:
        raise MisfitError(value, "a number") from None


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
    return type(value) in _PLAIN_TYPES or type(value) is ReadText


def _converting(kind: Any, schema: _Schema) -> _Schema:
    """What is no longer plain has been made by a validator, and is pydantic's to judge."""
    try:
        hook = _hook(kind)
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


class _Validation:
    """Makes instances of one pydantic class, with each of its validators run once."""

    def __init__(self, cls: Any) -> None:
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
            content = _converting(kind, content) if takes_plain else content
        else:
            *inner, content = _layers(schema["schema"], self._definitions)
            takes_plain |= any(each["type"] in _TAKE_PLAIN for each in inner)
            self._paths = self._paths_in(content, config)
            fields, content = self._fields(content, takes_plain, keeps_aliases=bool(self._paths))
            content = _wrapped(content, inner)
        by_name = {field.name: field for field in fields}
        self._steps = _steps(cls.__name__, [by_name[name] for name in self._names])
        # Given the real class, pydantic would use that class's validator again instead of this schema.
        config = {**config, "loc_by_alias": False}
        schema = {**schema, "cls": _stand_in(cls.__name__), "schema": content, "config": config}
        definitions = [*self._definitions.values(), *self._copies]
        whole = {"type": "definitions", "schema": _wrapped(schema, outer), "definitions": definitions}
        self._validator = self._core.SchemaValidator(whole, config)

    def build(self, values: list[Any]) -> Any:
        arguments = _each(self._steps, values)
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
        return (Any, _converting(kind, schema)) if converts and kind is not Any else (kind, schema)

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
                return datetime, _converting(datetime, schema)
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
        build = _dict_builder(owner, fields, may_lack_keys=schema["type"] == "typed-dict")
        hook = _list_hook(owner, fields, build)
        return _stand_in(owner, lambda value: hook(value, None)), {**schema, "strict": False}

    def _reference(self, ref: str) -> tuple[Any, _Schema]:
        if ref not in self._referred:
            later = functools.cache(lambda: _hook(self._referred[ref]))  # for one that contains itself
            self._referred[ref] = _stand_in(ref, lambda value: later()(value, self._referred[ref]))
            self._referred[ref], copy = self._typed(self._definitions[ref])
            self._copies.append({**copy, "ref": f"copy of {ref}"})
        return self._referred[ref], {"type": "definition-ref", "schema_ref": f"copy of {ref}"}
