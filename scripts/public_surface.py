"""Add new public names, arguments and commands to tests/public_surface.txt.

Run `python scripts/public_surface.py` after an addition. It never takes a line out of the record,
so the tests still fail if a name is removed or changed. The docs site and the test of the
docstrings also ask this script what is public.
"""

import ast
import dataclasses
import inspect
import re
import sys
import textwrap
import typing
from functools import cache, cached_property
from importlib import import_module
from importlib.util import resolve_name
from pathlib import Path

import typer

import spacetime as st
from spacetime._case.registry import problems
from spacetime._cli import app

RECORD = Path(__file__).resolve().parents[1] / "tests" / "public_surface.txt"
_EMPTY = inspect.Parameter.empty
_VALUES = {"int": "N", "float": "NUMBER", "Path": "PATH"}


def surface():
    """Return a line for each thing that a user's program can rely on."""
    return {*_python_surface(), *_command_surface()}


def recorded():
    return set(RECORD.read_text("utf-8").splitlines()) if RECORD.exists() else set()


def _python_surface():
    for name, thing in public_names().items():
        yield from promises(name, thing)
        yield from (f"{name}.{attribute}" for attribute in attributes(thing))
        for member, method in methods(thing).items():
            yield from promises(f"{name}.{member}", method)
        if inspect.isclass(thing) and issubclass(thing, Exception):
            yield f"{name} is a {thing.__base__.__name__}"
    for problem in problems():
        offered = {"exact", *problem.part("_problem.PROBLEM").methods}
        yield from (f"problem {problem.name}: method {method}" for method in offered)


def promises(name, thing):
    """One line has all required arguments, so that a further one counts as a change."""
    if (parameters := parameters_of(thing)) is None:
        yield name
        return
    required = []
    for position, one in enumerate(parameters, 1):
        text = str(one.replace(annotation=_EMPTY))
        if one.kind <= one.POSITIONAL_OR_KEYWORD:
            text += f" at {position}" + " only" * (one.kind == one.POSITIONAL_ONLY)
        if one.default is _EMPTY and one.kind not in (one.VAR_POSITIONAL, one.VAR_KEYWORD):
            required.append(text)
        else:
            yield f"{name}: {text}"
    yield f"{name}({', '.join(required)})"


@cache
def public_names():
    """Return the exported names, and after them the classes of ours that those hand out."""
    found = {name: getattr(st, name) for name in sorted(st.__all__, key=str.lower)}
    waiting = list(found.values())
    for thing in waiting:
        handed_out = [(thing, kind) for kind, _ in attributes(thing).values()]
        handed_out += [(call, _returns(call)) for call in (thing, *methods(thing).values())]
        for owner, annotation in handed_out:
            for kind in _our_classes(owner, annotation):
                if kind.__name__ not in found:
                    found[kind.__name__] = kind
                    waiting.append(kind)
    return found


def _our_classes(owner, annotation):
    """Look up an annotation's names, of which some are imported only for type checkers."""
    module = sys.modules[owner.__module__]
    for name in re.findall(r"\b[A-Z]\w+", str(annotation)):
        home = _imports(module).get(name)
        kind = getattr(import_module(home) if home else module, name, None)
        if inspect.isclass(kind) and kind.__module__.startswith("spacetime."):
            yield kind


@cache
def _imports(module):
    return {
        alias.name: resolve_name("." * node.level + (node.module or ""), module.__package__)
        for node in ast.walk(ast.parse(inspect.getsource(module)))
        if isinstance(node, ast.ImportFrom) and (node.level or node.module.startswith("spacetime"))
        for alias in node.names
    }


def _members(thing):
    bases = reversed(thing.__mro__) if inspect.isclass(thing) else ()
    ours = [base for base in bases if base.__module__.startswith("spacetime.")]
    return {name: v for base in ours for name, v in vars(base).items() if name[0] != "_"}


def methods(thing):
    kinds = (type(methods), classmethod, staticmethod)
    return {n: getattr(thing, n) for n, v in _members(thing).items() if isinstance(v, kinds)}


def attributes(thing):
    """Return each attribute's annotation and docstring."""
    if not inspect.isclass(thing):
        return {}
    found = {}
    if inspect.isfunction(thing.__init__) and not dataclasses.is_dataclass(thing):
        given = thing.__init__.__annotations__
        for node in ast.walk(ast.parse(textwrap.dedent(inspect.getsource(thing.__init__)))):
            if isinstance(node, ast.Attribute) and isinstance(node.ctx, ast.Store):
                own = ast.unparse(node.value) == "self"
                found |= {node.attr: (given.get(node.attr, ""), "")} if own else {}
    found |= {name: (kind, "") for name, kind in inspect.get_annotations(thing).items()}
    for name, member in _members(thing).items():
        if isinstance(member, property | cached_property):
            getter = member.fget if isinstance(member, property) else member.func
            found[name] = (_returns(getter), inspect.getdoc(getter) or "")
    return {name: value for name, value in found.items() if name[0] != "_"}


def _returns(thing):
    return "" if inspect.isclass(thing) else inspect.get_annotations(thing).get("return", "")


def parameters_of(thing):
    """Return None for a class that users do not make: one that is made from private parts."""
    is_class = inspect.isclass(thing)
    if is_class and (thing.__name__ not in st.__all__ or not inspect.isfunction(thing.__init__)):
        return None
    parameters = [p for p in inspect.signature(thing).parameters.values() if p.name != "self"]
    parts = [kind for p in parameters for kind in _our_classes(thing, p.annotation)]
    if is_class and any(kind.__name__ not in st.__all__ for kind in parts):
        return None
    return None if is_class and any(p.name[0] == "_" for p in parameters) else parameters


def _command_surface():
    """One line has all required arguments, so that a further one counts as a change."""
    for name, command in commands():
        yield " ".join([name, *(spelling(command, one) for one in command.params if one.required)])
        for one in (one for one in command.params if not one.required):
            yield f"{name}: {spelling(command, one)} = {one.default}"


def commands(name="spacetime", command=None):
    command = command or typer.main.get_command(app)
    yield name, command
    for word, inner in getattr(command, "commands", {}).items():
        yield from commands(f"{name} {word}", inner)


def spelling(command, one):
    """Name the value by its annotation, as typer's own names change between its versions."""
    if one.param_type_name == "argument":
        return one.metavar or one.name.upper()
    flags = " / ".join([*one.opts, *one.secondary_opts])
    if one.is_flag:
        return flags
    kind = typing.get_type_hints(inspect.unwrap(command.callback))[one.name]
    kind = (typing.get_args(kind) or [kind])[0]
    return f"{flags} {one.metavar or _VALUES.get(kind.__name__, 'TEXT')}"


def main():
    now, before = surface(), recorded()
    RECORD.write_text("".join(f"{line}\n" for line in sorted(now | before)), "utf-8", newline="\n")
    print(f"Added {len(now - before)} lines to {RECORD.name}.")
    if gone := sorted(before - now):
        raise SystemExit("\n  ".join(["These are recorded as public, but gone or changed:", *gone]))


if __name__ == "__main__":
    main()
