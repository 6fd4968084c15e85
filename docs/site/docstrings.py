"""Prepares the API reference for mkdocstrings, and stops the build at a public name that is undocumented."""

import importlib
import re
from pathlib import Path

import griffe

PAGE = Path(__file__).parents[1] / "reference" / "api.md"
FACES = "blocking", "aio"

_ARGUMENT = re.compile(r"^(\w+(?:, \w+)*): ")


class Docstrings(griffe.Extension):
    def on_package(self, *, pkg, **_):
        inner = [each for name, each in pkg.members.items() if name[0] != "_" and not each.is_alias]
        modules = [pkg, *(each for each in inner if each.is_module)]
        public = {}
        for module in modules:
            module.exports = importlib.import_module(module.path).__all__  # some are computed
            public |= {f"{module.path}.{name}": _real(module[name]) for name in module.exports}
        public = {path: thing for path, thing in public.items() if not thing.is_module}
        if faults := [*_undocumented(public), *_unlisted(public)]:
            raise ValueError("the API reference is incomplete:\n  " + "\n  ".join(faults))
        for face in FACES:
            _drop_mirrored(pkg[face], pkg)
        things = {thing.path: thing for thing in public.values()}
        names = {thing.name for thing in things.values()}
        for thing in things.values():
            for each in [thing, *_members(thing)]:
                _list_arguments(each.docstring)
        for cls in filter(lambda thing: thing.is_class, things.values()):
            _show_fields(cls, names)


def _real(thing):
    return thing.final_target if thing.is_alias else thing


def _members(thing):
    return [_real(each) for name, each in thing.all_members.items() if name[0] != "_"] * thing.is_class


def _is_field(member):
    return member.is_attribute and "property" not in member.labels


def _inherited_docstring(cls, name):
    return next(filter(None, (base[name].docstring for base in cls.mro() if name in base.members)), None)


def _undocumented(public):
    """A plain field may go without a docstring, since it is shown with its type."""
    for path, thing in public.items():
        if not thing.docstring:
            yield f"{path} has no docstring"
        for member in _members(thing):
            member.docstring = member.docstring or _inherited_docstring(thing, member.name)
            if not (member.docstring or _is_field(member)):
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
                face[name].del_member(member)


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


def _show_fields(cls, public_names):
    fields = [member for member in _members(cls) if _is_field(member)]
    if any(str(base).startswith("enum.") for base in cls.bases):
        lines = [" ".join(field.source.split()) for field in fields]
        cls.docstring.value += "\n\n```python\n" + "\n".join(lines) + "\n```"
    elif any(decorator.callable_path.startswith("attrs.") for decorator in cls.decorators):
        cls.set_member("__init__", _attrs_init(cls))
    else:
        init = cls.all_members.get("__init__")
        arguments = {each.name: each.annotation for each in init.parameters} if init else {}
        for field in fields:
            field.annotation, field.value = field.annotation or arguments.get(field.name), None
        if any(_is_private(annotation, public_names) for annotation in arguments.values()):
            cls.set_member("__init__", griffe.Function("__init__", parent=cls))  # users do not make these
        return
    for field in fields:
        cls.members.pop(field.name, None)


def _is_private(annotation, public_names):
    names = annotation.iterate() if isinstance(annotation, griffe.Expr) else ()
    return any(
        each.canonical_path.startswith("gemhost._") and each.name not in public_names
        for each in names
        if isinstance(each, griffe.ExprName)
    )


def _attrs_init(cls):
    """The signature that attrs makes at run time."""
    real = getattr(importlib.import_module(cls.module.path), cls.name)
    parameters = [griffe.Parameter("self")]
    for field in sorted(real.__attrs_attrs__, key=lambda field: field.kw_only):
        if field.init and field.name[0] != "_":
            default = getattr(field.default, "__name__", repr(field.default))
            parameters.append(
                griffe.Parameter(
                    field.name,
                    annotation=_annotation(cls, field.name),
                    kind=griffe.ParameterKind["keyword_only" if field.kw_only else "positional_or_keyword"],
                    default={"NOTHING": None}.get(default, "..." if "Factory" in default else default),
                )
            )
    return griffe.Function("__init__", parameters=griffe.Parameters(*parameters), parent=cls)


def _annotation(cls, name):
    if name in cls.all_members:
        return cls.all_members[name].annotation
    return cls.all_members["__init__"].parameters[name].annotation  # a base's, which is folded already
