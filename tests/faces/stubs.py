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
from collections.abc import Iterable, Mapping
from contextlib import AbstractAsyncContextManager
from datetime import datetime, timedelta
from typing import Any, Generic, Literal, Self, TypeVar, overload

from . import Alarm, AlarmInfo, Catalog, CommandResult, ConstantInfo, Event, Identity, Limit, LinkChange
from . import Profile, Sample, Table, TerminalMessage, Timers, VariableLimits
from ._faces.mirror import HostMirror, PrimaryMirror, SubscriptionMirror
from ._gem.profile import Id
from ._host.buffer import Overflow
from .secs2 import Item, Message

__all__ = ["Host", "Primary", "Subscription", "connect"]

_T = TypeVar("_T")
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
    overload = "@overload\n" if "overload" in map(ast.unparse, function.decorator_list) else ""
    head = f"{'async ' * is_async}def {function.name}({ast.unparse(arguments)})"
    body = quoted(doc) or "..."
    return f"{overload}{head} -> {ast.unparse(function.returns)}:\n{textwrap.indent(body, '    ')}"


def members(face, cls):
    for node in cls.body:
        if isinstance(node, ast.Assign) and isinstance(node.value, ast.Call):  # ping = _call(host.Host.ping)
            original = node.value.args[0]
            (owner,) = source_of(eval(ast.unparse(original.value), vars(face)))
            *overloads, method = [each for each in owner.body if getattr(each, "name", "") == original.attr]
            for number, each in enumerate(overloads or [method]):
                is_async = isinstance(method, ast.AsyncFunctionDef) and face is aio
                yield declared(each, None if number else ast.get_docstring(method), is_async=is_async)
        elif getattr(node, "name", "") == "__init__":  # self.clock = _Clock(...)
            parts = [each for each in node.body if isinstance(each, ast.Assign) and cls.name == "Host"]
            yield from (f"{each.targets[0].attr}: {each.value.func.id}" for each in parts)
        elif hasattr(node, "name") and (node.name[0] != "_" or node.name.endswith("__")):
            yield declared(node, ast.get_docstring(node), is_async=isinstance(node, ast.AsyncFunctionDef))


def declarations(face):
    parts = []
    for cls in [node for node in source_of(face) if isinstance(node, ast.ClassDef)]:
        bases = [] if cls.name.startswith("_") else map(ast.unparse, cls.bases)
        body = textwrap.indent("\n".join([quoted(ast.get_docstring(cls)), *members(face, cls)]), "    ")
        parts.append(f"class {cls.name}({', '.join(bases)}):\n{body}")
    (connect,) = source_of(gemhost.connect)
    connect.returns = ast.parse("Host" if face is blocking else "AbstractAsyncContextManager[Host]")
    parts.append(declared(connect, face.connect.__doc__, is_async=False))
    return re.sub(r"\bT\b", "_T", "\n".join(parts))


def path_of(face):
    return Path(face.__file__).with_suffix(".pyi")


if __name__ == "__main__":
    for face in FACES:
        path_of(face).write_text(HEADER + declarations(face))
        for command in (["format"], ["check", "--fix"], ["format"]):
            subprocess.run([sys.executable, "-m", "ruff", *command, "--quiet", path_of(face)], check=True)
