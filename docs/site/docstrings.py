"""Prepares the API reference for mkdocstrings, and stops the build at a public name that is undocumented."""

import importlib
import inspect
import re
from pathlib import Path

import attrs
import griffe

PAGE = Path(__file__).parents[1] / "reference" / "api.md"
FACES = "blocking", "aio"
# Of the other plain classes, users only receive instances, so their arguments are not shown.
MADE_BY_USERS = "Journal", "Equipment", "Metrics", "Item", "GemError"

_ARGUMENT = re.compile(r"^([a-z]\w*(?:, \w+)*): ")


class Docstrings(griffe.Extension):
    def on_package(self, *, pkg, **_):
        public = _public(pkg)
        if faults := [*_undocumented(public), *_unlisted(public)]:
            raise ValueError("the API reference is incomplete:\n  " + "\n  ".join(faults))
        for face in FACES:
            _drop_mirrored(pkg[face], pkg)
        things = {thing.path: thing for thing in public.values()}
        for thing in things.values():
            if thing.is_attribute and len(str(thing.value)) > 200:
                thing.value = None
            for each in [thing, *_members(thing)]:
                _list_arguments(each.docstring)
                if each.is_function:
                    _show_as_called(each, things)
                elif each.is_attribute:
                    each.annotation = _spelled_out(each.annotation, pkg, things)
        classes = [thing for thing in things.values() if thing.is_class]
        for cls in classes:
            _show_fields(cls, things)
        for cls in classes:
            _drop_the_rest(cls)


def _public(pkg):
    """Each exported thing, by every path that users may import it from."""
    inner = [each for name, each in pkg.members.items() if name[0] != "_" and not each.is_alias]
    public = {}
    for module in [pkg, *(each for each in inner if each.is_module)]:
        module.exports = importlib.import_module(module.path).__all__  # some are computed
        public |= {f"{module.path}.{name}": _real(module[name]) for name in module.exports}
    return {path: thing for path, thing in public.items() if not thing.is_module}


def _real(thing):
    return thing.final_target if thing.is_alias else thing


def _members(thing):
    members = thing.all_members.items() if thing.is_class else ()
    return [_real(each) for name, each in members if name[0] != "_"]


def _is_field(member):
    return member.is_attribute and "property" not in member.labels


def _undocumented(public):
    """A field may go without a docstring, since it is shown with its type. An override has its base's."""
    for path, thing in public.items():
        if not thing.docstring:
            yield f"{path} has no docstring"
        for member in _members(thing):
            if not (member.docstring or _is_field(member)):
                overridden = (base[member.name] for base in thing.mro() if member.name in base.members)
                member.docstring = next((each.docstring for each in overridden if each.docstring), None)
                if not member.docstring:
                    yield f"{path}.{member.name} has no docstring"


def _unlisted(public):
    listed = set(re.findall(r"^::: (\S+)", PAGE.read_text("utf-8"), re.MULTILINE))
    shown = {thing.path for path, thing in public.items() if {path, path.rpartition(".")[0]} & listed}
    yield from (f"{path} is not in {PAGE.name}" for path, thing in public.items() if thing.path not in shown)


def _drop_mirrored(face, pkg):
    """A face repeats each call of `Host`, so only what it adds is shown."""
    for name in face.exports:
        if face[name].is_class and name not in ("Subscription", "Merged"):
            for member in pkg[name].members.keys() & face[name].members.keys():
                del face[name].members[member]
    summary, _, _ = face["connect"].docstring.value.partition(pkg["connect"].docstring.value.split("\n")[0])
    face["connect"].docstring.value = f"{summary}The arguments are those of `gemhost.connect`."


def _list_arguments(docstring):
    """Lines such as "name: meaning" become a list, which Markdown would otherwise run together."""
    if not docstring:
        return
    paragraphs = []
    for paragraph in docstring.value.split("\n\n"):
        lines = paragraph.split("\n")
        if _ARGUMENT.match(paragraph):
            lines = [_ARGUMENT.sub(r"- `\1`: ", line) for line in lines]
            lines = [line if line[0] in "- " else f"\n{line}" for line in lines]
        paragraphs.append("\n".join(lines))
    docstring.value = "\n\n".join(paragraphs)


def _spelled_out(expression, module, public):
    """What a private constant or alias stands for, in place of its name."""
    if isinstance(expression, griffe.ExprBinOp):
        expression.left = _spelled_out(expression.left, module, public)
    if isinstance(expression, griffe.ExprName) and expression.canonical_path.startswith("gemhost."):
        meant = _real(module.modules_collection[expression.canonical_path])
        if meant.is_attribute and meant.path not in public and not str(meant.value).startswith("TypeVar"):
            return meant.value
    return expression


def _show_as_called(function, public):
    if any(re.search(r"contextmanager$|connecting$", each.callable_path) for each in function.decorators):
        kind = "AsyncContextManager" if "async" in function.labels else "ContextManager"
        function.returns = griffe.ExprSubscript(griffe.ExprName(kind), function.returns.slice)
        function.labels.discard("async")
    for each in function.parameters:
        each.annotation = _spelled_out(each.annotation, function.module, public)
        each.default = _spelled_out(each.default, function.module, public)


def _show_fields(cls, public):
    """An enum's fields go into its docstring, and those of an attrs class into its signature."""
    fields = [member for member in _members(cls) if _is_field(member)]
    if _is_enum(cls):
        lines = [" ".join(field.source.split()) for field in fields]
        cls.docstring.value += "\n\n```python\n" + "\n".join(lines) + "\n```"
    elif _is_attrs(cls):
        cls.set_member("__init__", _attrs_init(cls))
    else:
        init = cls.all_members.get("__init__")
        arguments = {each.name: each.annotation for each in init.parameters} if init else {}
        for field in fields:
            field.annotation = _spelled_out(field.annotation or arguments.get(field.name), cls.module, public)
            field.value, field.labels = None, set()


def _is_enum(cls):
    return any(str(base).startswith("enum.") for base in cls.bases)


def _is_attrs(cls):
    return any(decorator.callable_path.startswith("attrs.") for decorator in cls.decorators)


def _attrs_init(cls):
    """The signature that attrs makes at run time."""
    real = getattr(importlib.import_module(cls.module.path), cls.name)
    parameters = griffe.Parameters(griffe.Parameter("self"))
    for name, each in inspect.signature(real).parameters.items():
        if name in cls.all_members:  # else it is private
            default = getattr(each.default, "__name__", repr(each.default))
            default = (
                None if each.default is each.empty else "..." if each.default is attrs.NOTHING else default
            )
            kind = griffe.ParameterKind[each.kind.name.lower()]
            annotation = cls.all_members[name].annotation
            parameters.add(griffe.Parameter(name, annotation=annotation, kind=kind, default=default))
    return griffe.Function("__init__", parameters=parameters, parent=cls)


def _drop_the_rest(cls):
    """Special methods, and the fields that `_show_fields` has put elsewhere."""
    family = [cls, *cls.mro()]
    shown = {"__getitem__", "__setitem__"} if cls.name == "Equipment" else set()
    if _is_attrs(cls) or any(each.name in MADE_BY_USERS for each in family):
        shown.add("__init__")
    for each in family:
        for name, member in [*each.members.items()]:
            is_folded = _is_field(member) and (_is_enum(each) or _is_attrs(each))
            if (name.startswith("__") and name not in shown) or (is_folded and not _overrides(each, name)):
                del each.members[name]
            elif is_folded:
                member.value = None


def _overrides(cls, name):
    return any(name in base.members for base in cls.mro())
