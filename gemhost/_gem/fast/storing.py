"""Making an instance of a frozen class without its `__init__`, where that would only store the arguments.

Such an `__init__` goes round the class's own ban on setting attributes, at ten times the usual cost.
An instance of a class with the same layout and no ban is filled instead, and then given the true class.
"""

import contextlib
import dataclasses
import functools
import inspect
import types
from typing import Any

import attrs


def _only_stores(cls: Any, names: tuple[str, ...]) -> bool:
    """Whether `cls(*values)` does nothing but give each attribute in `names` its value.

    It is so if its `__init__` has the very code of one that attrs or dataclasses write for bare fields.
    """
    init, new = cls.__init__, cls.__new__
    if type(cls) is not type or new is not object.__new__ or not inspect.isfunction(init):
        return False
    found = [inspect.getattr_static(cls, name, None) for name in names]
    has_slots = all(isinstance(each, types.MemberDescriptorType) for each in found)
    if not has_slots and any(map(inspect.isdatadescriptor, found)):
        return False
    options: dict[str, Any] = {"frozen": True, "slots": has_slots, "eq": False, "repr": False}
    if not (attrs.has(cls) or dataclasses.is_dataclass(cls)):
        return False
    bare: Any
    try:
        if attrs.has(cls):
            bare = attrs.make_class("Bare", dict.fromkeys(names, attrs.field()), **options)
        else:
            bare = dataclasses.make_dataclass("Bare", names, **options)
    except Exception:  # some names are allowed only with an alias or a `field()`
        return False
    return _work_of(init) == _work_of(bare.__init__)


def _is_frozen(cls: Any) -> bool:
    return cls.__setattr__ is not object.__setattr__


def _work_of(function: Any) -> tuple[object, ...]:
    code = function.__code__
    return code.co_code, code.co_consts, code.co_names, code.co_freevars, code.co_argcount


@functools.lru_cache(maxsize=256)
def stand_in_for(cls: Any, names: tuple[str, ...]) -> type | None:
    """A class whose instances take the attributes freely, and can then become instances of `cls`."""
    if _is_frozen(cls) and not hasattr(cls, "__del__") and _only_stores(cls, names):
        for make in (_twin, _heir):
            with contextlib.suppress(TypeError, AttributeError):
                if (stand_in := make(cls)) and _works(stand_in, cls, names):
                    return stand_in
    return None


def _twin(cls: Any) -> type:
    twin: type = object
    for base in reversed(cls.__mro__[:-1]):
        slots = vars(base).get("__slots__")
        twin = type(base.__name__, (twin,), {} if slots is None else {"__slots__": slots})
    return twin


def _heir(cls: Any) -> type | None:
    """To Python 3.11, slots with `__weakref__` among them are alike only if they are inherited."""
    if any("__init_subclass__" in vars(base) for base in cls.__mro__[:-1]):
        return None
    free = {name: vars(object)[name] for name in ("__init__", "__setattr__", "__delattr__")}
    return type(f"_Unfinished{cls.__name__}", (cls,), {"__slots__": (), **free})


def _works(stand_in: type, cls: type, names: tuple[str, ...]) -> bool:
    made, values = stand_in(), {name: object() for name in names}
    for name, value in values.items():
        setattr(made, name, value)
    made.__class__ = cls
    return all(object.__getattribute__(made, name) is value for name, value in values.items())
