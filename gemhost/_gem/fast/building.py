"""From plain values to an instance. For a frozen class of an `int` and a `datetime` the code is:

def generated(values, _=None):
    if type(values) is not list or len(values) != 2: return plain(values, _)
    v0, v1, = values
    try:
        if type(v0) is not int: at = 0; v0 = hooks[0](v0, kinds[0])
        at = 1; v1 = hooks[1](v1, kinds[1])
    except MisfitError as misfit:
        raise misfit.inside(at, steps[at]) from misfit.__cause__
    made = c2()                        # see storing.py
    made.count = v0
    made.time = v1
    made.__class__ = cls
    return made
"""

import keyword
import unicodedata
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

from ..classes import Field, is_typed_dict
from ..misfit import MisfitError, refusal
from . import storing
from .source import Source

Hook = Callable[[Any, Any], Any]


class Step(NamedTuple):
    """For one value. Its `hook` would give one of exactly the type `as_is` back; `object` is for all."""

    hook: Hook
    kind: Any
    path: str
    as_is: type | None


def class_hook(plain: Hook, cls: Any, fields: list[Field], steps: Sequence[Step]) -> Callable[..., Any]:
    """Does what `plain` does, which makes a `cls` of a list with a value for each field."""
    if not fields or (is_typed_dict(cls) and any(field.has_default for field in fields)):
        return lambda values, _=None: plain(values, _)
    hooks, kinds, paths, _ = zip(*steps, strict=True)
    source = Source(
        "values, _=None",
        plain=plain,
        cls=cls,
        hooks=hooks,
        kinds=kinds,
        steps=paths,
        MisfitError=MisfitError,
        refusal=refusal,
    )
    names = [source.variable() for _ in fields]
    source.add(
        f"if type(values) is not list or len(values) != {len(names)}: return plain(values, _)",
        f"{', '.join(names)}, = values",
    )
    with source.block("try"):
        source.add("pass")
        for at, (name, step) in enumerate(zip(names, steps, strict=True)):
            if step.as_is is not object:
                guard = f"if type({name}) is not {step.as_is.__name__}: " if step.as_is else ""
                source.add(f"{guard}at = {at}; {name} = hooks[{at}]({name}, kinds[{at}])")
    source.add("except MisfitError as misfit: raise misfit.inside(at, steps[at]) from misfit.__cause__")
    _make(source, cls, [*zip(fields, names, strict=True)])
    return source.compiled()


def _make(source: Source, cls: Any, values: list[tuple[Field, str]]) -> None:
    attributes = tuple(field.name for field, _ in values)
    if is_typed_dict(cls):
        source.add(f"return {{{', '.join(f'{field.name!r}: {name}' for field, name in values)}}}")
    elif all(map(_can_be_written, attributes)) and (stand_in := storing.stand_in_for(cls, attributes)):
        source.add(f"made = {source.constant(stand_in)}()")
        source.add(*(f"made.{field.name} = {name}" for field, name in values))
        source.add("made.__class__ = cls", "return made")
    else:
        arguments = ", ".join(name for _, name in values)
        if any(field.keyword_only for field, _ in values):
            arguments = f"**{{{', '.join(f'{field.argument!r}: {name}' for field, name in values)}}}"
        source.add(
            f"try: return cls({arguments})",
            "except Exception as error: raise refusal(values, cls, error) from error",
        )


def _can_be_written(name: str) -> bool:
    return name.isidentifier() and not keyword.iskeyword(name) and unicodedata.is_normalized("NFKC", name)


def sequence_hook(plain: Hook, container: type, step: Step) -> Hook:
    """Does what `plain` does, which makes a list or a tuple of any number of such values."""
    hook, kind, _, as_is = step

    def quickly(values: Any, _: Any) -> Any:
        if type(values) is not list:
            return plain(values, _)
        if as_is and (as_is is object or {*map(type, values)} == {as_is}):
            return container(values)
        made: list[Any] = []
        try:
            for value in values:
                made.append(hook(value, kind))
        except MisfitError as misfit:
            raise misfit.inside(len(made), f"[{len(made)}]") from misfit.__cause__
        return made if container is list else container(made)

    return quickly
