"""Writes blocking.pyi and aio.pyi: `python -m tests.faces.stubs`.

The faces wrap `Host`'s methods at run time. Editors see through that only with each one spelled out.
"""

import ast
import inspect
import re
import subprocess
import sys
import textwrap
from pathlib import Path

import gemhost
from gemhost import aio, blocking

FACES = blocking, aio
HEADER = """\
# Written by `python -m tests.faces.stubs`, from this module and from `gemhost.Host`.
import builtins
import os
from collections.abc import Iterable, Mapping
from contextlib import AbstractAsyncContextManager
from datetime import datetime, timedelta, tzinfo
from typing import Any, Generic, Literal, Self, TypeVar, overload

from . import Alarm, AlarmInfo, Catalog, CommandResult, ConstantInfo, Event, Identity, Limit, LinkChange
from . import LinkState, Profile, Sample, Stats, Table, TerminalMessage, Timers, VariableLimits
from . import CommandOutcome, FormattedRecipe, RecipeResult
from . import ControlState
from ._faces.merging import MergedMirror
from ._faces.mirror import HostMirror, PrimaryMirror, SubscriptionMirror
from ._gem.profile import Id
from ._host.delivery.buffer import Overflow
from .secs2 import Item, Message

__all__ = {names}

_T = TypeVar("_T")
_U = TypeVar("_U")
_V = TypeVar("_V")
_W = TypeVar("_W")
"""


def source_of(thing):
    return ast.parse(textwrap.dedent(inspect.getsource(thing))).body


def quoted(doc):
    return "" if not doc else f'"""{doc}\n"""' if "\n" in doc else f'"""{doc}"""'


def declared(function, doc, *, is_async):
    """`function` without its body."""
    arguments = function.args
    for defaults in (arguments.defaults, arguments.kw_defaults):
        defaults[:] = [ast.Constant(...) if isinstance(each, ast.Name) else each for each in defaults]
    marks = [name for name in map(ast.unparse, function.decorator_list) if name in ("overload", "property")]
    head = f"{'async ' * is_async}def {function.name}({ast.unparse(arguments)})"
    body = quoted(doc) or "..."
    return (
        "".join(f"@{mark}\n" for mark in marks)
        + f"{head} -> {ast.unparse(function.returns)}:\n{textwrap.indent(body, '    ')}"
    )


def members(cls, *, keeps_async, dunders):
    overloads = []
    for node in cls.body:
        if isinstance(node, ast.AnnAssign) and not dunders:  # a service
            yield f"{node.target.id}: {ast.unparse(node.annotation).rpartition('.')[2]}"
        elif not hasattr(node, "name") or node.name == "__init__":
            continue
        elif "overload" in map(ast.unparse, node.decorator_list):
            overloads.append(node)
        elif node.name[0] != "_" or (dunders and node.name.endswith("__")):
            for number, each in enumerate(overloads or [node]):
                is_async = keeps_async and isinstance(node, ast.AsyncFunctionDef)
                yield declared(each, None if number else ast.get_docstring(node), is_async=is_async)
            overloads = []


def declarations(face):
    def mirrored(original):
        return members(*source_of(original), keeps_async=face is aio, dunders=False)

    def block(head, lines):
        return f"class {head}:\n" + textwrap.indent("\n".join(lines), "    ")

    services = gemhost.Host.__annotations__.values()
    parts = [block(kind.__name__, [quoted(inspect.getdoc(kind)), *mirrored(kind)]) for kind in services]
    for cls in [node for node in source_of(face) if isinstance(node, ast.ClassDef)]:
        lines = [quoted(ast.get_docstring(cls)), *members(cls, keeps_async=True, dunders=True)]
        if cls.decorator_list:  # @mirroring
            lines += mirrored(getattr(gemhost, cls.name))
        parts.append(block(f"{cls.name}({', '.join(map(ast.unparse, cls.bases))})", lines))
    (connect,) = source_of(gemhost.connect)
    connect.returns = ast.parse("Host" if face is blocking else "AbstractAsyncContextManager[Host]")
    parts.append(declared(connect, face.connect.__doc__, is_async=False))
    merges = [
        node for node in source_of(inspect.getmodule(gemhost.merge)) if getattr(node, "name", "") == "merge"
    ]
    for number, each in enumerate(merges[:-1]):
        parts.append(declared(each, None if number else inspect.getdoc(face.merge), is_async=False))
    return re.sub(r"\b([TUVW])\b(?!-)", r"_\1", "\n".join(parts))


def path_of(face):
    return Path(face.__file__).with_suffix(".pyi")


if __name__ == "__main__":
    for face in FACES:
        path_of(face).write_text(HEADER.format(names=face.__all__) + declarations(face))
        for command in (["format"], ["check", "--fix"], ["format"]):
            subprocess.run([sys.executable, "-m", "ruff", *command, "--quiet", path_of(face)], check=True)
