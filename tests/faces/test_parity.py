import ast
import inspect
from unittest import mock

import pytest

import gemhost
from gemhost import aio, blocking

from . import stubs


def public(thing):
    return {name: getattr(thing, name) for name in dir(thing) if not name.startswith("_")}


def parameters(function):
    return list(inspect.signature(function).parameters.values())


def compare(original, mirror, face, path):
    mirrored = public(mirror)
    for name, member in public(original).items():
        assert name in mirrored, f"{face.__name__} lacks {path}.{name}"
        if inspect.ismethod(member):
            assert parameters(mirrored[name]) == parameters(member), name
            assert mirrored[name].__doc__ == member.__doc__ is not None, name
            is_async = inspect.iscoroutinefunction(member) and face is aio
            assert inspect.iscoroutinefunction(mirrored[name]) == is_async, name
        elif hasattr(member, "_line"):
            assert type(mirrored[name]) is getattr(face, type(member).__name__)
            compare(member, mirrored[name], face, f"{path}.{name}")


@pytest.mark.parametrize("face", [blocking, aio])
async def test_a_face_has_all_of_host(face, clock):
    async with gemhost.connect("sim://siplace") as host:
        compare(host, face.Host(host, mock.Mock()), face, "host")
    assert parameters(face.connect) == parameters(gemhost.connect)
    for name in ("Subscription", "Merged", "Primary"):
        assert public(getattr(gemhost, name)).keys() <= public(getattr(face, name)).keys()


def outline(source):
    nodes = [node for node in ast.parse(source).body if isinstance(node, ast.ClassDef | ast.FunctionDef)]
    return " ".join(ast.unparse(ast.Module(nodes, [])).split())


@pytest.mark.parametrize("face", stubs.FACES)
def test_the_stubs_are_current(face):
    written = stubs.path_of(face).read_text("utf-8")
    assert outline(written) == outline(stubs.declarations(face)), "run: python -m tests.faces.stubs"
