"""Annotations with their `type` aliases written out, so that nothing else needs to know of them."""

import functools
import operator
import sys
import types
import typing
from typing import Annotated, Any, Literal, TypeVar, TypeVarTuple, get_args, get_origin

from ..errors import DataError

_Bindings = dict[Any, tuple[Any, ...]]  # for each type parameter its arguments; only `*Ts` has several


def without_aliases(kind: Any, arguments: dict[Any, Any] | None = None) -> Any:
    """`arguments` fill type variables. Raises `DataError` for an alias that cannot be written out."""
    return _expand(kind, {parameter: (each,) for parameter, each in (arguments or {}).items()}, ())


def _is_alias(kind: Any) -> bool:
    return type(kind).__name__ == "TypeAliasType"  # of typing, from Python 3.12 on, or of typing_extensions


def _expand(kind: Any, bindings: _Bindings, inside: tuple[Any, ...]) -> Any:
    origin, given = get_origin(kind), get_args(kind)
    if isinstance(kind, TypeVar):
        return bindings.get(kind, (kind,))[0]
    if _is_alias(kind):
        return _value_of(kind, None, inside)
    if origin is Annotated:
        return Annotated[_expand(given[0], bindings, inside), *given[1:]]
    if origin is None or origin is Literal:
        return kind
    arguments = tuple(each for argument in given for each in _spread(argument, bindings, inside))
    if _is_alias(origin):
        return _value_of(origin, arguments, inside)
    if arguments == given:
        return kind
    if origin in (typing.Union, types.UnionType):
        return functools.reduce(operator.or_, arguments)
    return origin[arguments[0] if len(arguments) == 1 else arguments]  # `Required` takes no tuple


def _spread(argument: Any, bindings: _Bindings, inside: tuple[Any, ...]) -> tuple[Any, ...]:
    match get_args(argument):
        case (TypeVarTuple() as several,) if several in bindings:
            return bindings[several]
    return (_expand(argument, bindings, inside),)


def _value_of(alias: Any, arguments: tuple[Any, ...] | None, inside: tuple[Any, ...]) -> Any:
    if alias in inside:
        raise DataError(f"the type alias {alias.__name__} contains itself; use Any, or a class, inside it")
    inside += (alias,)
    try:
        holder = types.SimpleNamespace(__annotations__={"value": alias.__value__})
        module = getattr(sys.modules.get(alias.__module__), "__dict__", {})
        parameters = {parameter.__name__: parameter for parameter in alias.__type_params__}
        value = typing.get_type_hints(holder, module, parameters, include_extras=True)["value"]
    except NameError as error:
        raise DataError(
            f"the type alias {alias.__name__} cannot be read ({error}): define its types at module level"
        ) from None
    return _expand(value, _bind(alias, arguments, inside), inside)


def _bind(alias: Any, arguments: tuple[Any, ...] | None, inside: tuple[Any, ...]) -> _Bindings:
    """`arguments` is None for an alias that is used without brackets."""
    parameters, left = alias.__type_params__, arguments or ()
    bindings: _Bindings = {}
    for index, parameter in enumerate(parameters):
        if isinstance(parameter, TypeVarTuple):
            count = max(len(left) - (len(parameters) - index - 1), 0)
            bindings[parameter], left = (Any, ...) if arguments is None else left[:count], left[count:]
        elif left:
            bindings[parameter], left = left[:1], left[1:]
        elif getattr(parameter, "has_default", bool)():
            bindings[parameter] = (_expand(parameter.__default__, bindings, inside),)
        elif arguments is None:
            bindings[parameter] = (Any,)
        else:
            raise DataError(f"the type alias {alias.__name__} needs an argument for {parameter.__name__}")
    if left:
        raise DataError(f"the type alias {alias.__name__} is given more arguments than it has parameters")
    return bindings
