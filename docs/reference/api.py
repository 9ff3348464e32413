"""The Python interface as a page and as a record, from signatures and NumPy-style docstrings."""

import ast
import dataclasses
import inspect
import re
import sys
import textwrap
from functools import cache, cached_property
from importlib import import_module
from importlib.util import resolve_name

import spacetime as st
from spacetime._registry import problems

_INTRODUCTION = """\
# API reference

`import spacetime as st` gives every name on this page, except the result types at its end, which
other calls return. Anything else is private. Units are km, minutes and km/h, and time limits are
seconds.
`python docs/make_api.py` writes this page from the signatures and docstrings."""
_EMPTY = inspect.Parameter.empty


def page():
    yield _INTRODUCTION
    yield _table(
        ("Name", "Summary"),
        [(f"[`{name}`](#{name.lower()})", _summary(thing)) for name, thing in _public().items()],
    )
    for name, thing in _public().items():
        yield f"## {name}"
        yield from _described(name, thing)
        for member, method in _methods(thing).items():
            yield f"### {name}.{member}"
            yield from _described(f"{name}.{member}", method)


def surface():
    for name, thing in _public().items():
        yield from _promises(name, thing)
        yield from (f"{name}.{attribute}" for attribute in _attributes(thing))
        for member, method in _methods(thing).items():
            yield from _promises(f"{name}.{member}", method)
        if inspect.isclass(thing) and issubclass(thing, Exception):
            yield f"{name} is a {thing.__base__.__name__}"
    for problem in problems():
        yield from (f"problem {problem.name}: method {m}" for m in {"exact", *problem.methods})


def _promises(name, thing):
    """One line has all required arguments, so that a further one counts as a change."""
    if (parameters := _parameters(thing)) is None:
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
def _public():
    """Return the exported names, and after them the classes of ours that those hand out."""
    found = {name: getattr(st, name) for name in sorted(st.__all__, key=str.lower)}
    waiting = list(found.values())
    for thing in waiting:
        handed_out = [(thing, kind) for kind, _ in _attributes(thing).values()]
        handed_out += [(call, _returns(call)) for call in (thing, *_methods(thing).values())]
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


def _methods(thing):
    kinds = (type(_methods), classmethod, staticmethod)
    return {n: getattr(thing, n) for n, v in _members(thing).items() if isinstance(v, kinds)}


def _attributes(thing):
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


def _parameters(thing):
    """Return None for a class that users do not make: one that is made from private parts."""
    is_class = inspect.isclass(thing)
    if is_class and (thing.__name__ not in st.__all__ or not inspect.isfunction(thing.__init__)):
        return None
    parameters = [p for p in inspect.signature(thing).parameters.values() if p.name != "self"]
    parts = [kind for p in parameters for kind in _our_classes(thing, p.annotation)]
    if is_class and any(kind.__name__ not in st.__all__ for kind in parts):
        return None
    return None if is_class and any(p.name[0] == "_" for p in parameters) else parameters


def _described(name, thing):
    if (parameters := _parameters(thing)) is not None:
        yield f"```text\n{_signature(name, parameters, _returns(thing))}\n```"
    prose, *rest = re.split(r"\n*^(\w[\w ]*)\n-{3,}\n", inspect.getdoc(thing) or "", flags=re.M)
    sections = dict(zip(rest[::2], rest[1::2], strict=True))
    yield from filter(None, [_linked(prose)])
    notes = {n: text for names, text in _entries(sections.pop("Attributes", "")) for n in names}
    for title, body in sections.items():
        if title in ("Parameters", "Returns", "Raises"):
            rows = [(", ".join(f"`{n}`" for n in names), text) for names, text in _entries(body)]
            yield _table((title.replace("Parameters", "Argument"), "Meaning"), rows)
        elif title == "Examples":
            yield f"```pycon\n{re.sub(r'  # doctest:.*', '', body)}\n```"
        else:
            yield f"**{title}.** {_linked(body)}"
    if attributes := _attributes(thing):
        rows = [
            (f"`{name}`", kind and f"`{kind}`", text or notes.get(name, ""))
            for name, (kind, text) in attributes.items()
        ]
        if told := [row for row in rows if row[2]]:
            yield _table(("Attribute", "Type", "Meaning"), told)
        if others := [row[0] for row in rows if not row[2]]:
            yield f"{'Further attributes' if told else 'Attributes'}: {', '.join(others)}."


def _signature(name, parameters, returns):
    class Bare(str):
        __repr__ = str.__str__

    bare = [
        p.replace(annotation=Bare(p.annotation)) if isinstance(p.annotation, str) else p
        for p in parameters
    ]
    parts = [str(p) for p in bare]
    kinds = [p.kind for p in parameters]
    if inspect.Parameter.KEYWORD_ONLY in kinds and inspect.Parameter.VAR_POSITIONAL not in kinds:
        parts.insert(kinds.index(inspect.Parameter.KEYWORD_ONLY), "*")
    if count := kinds.count(inspect.Parameter.POSITIONAL_ONLY):
        parts.insert(count, "/")
    arrow = f" -> {returns}" if returns else ""
    if len(line := f"{name}({', '.join(parts)}){arrow}") <= 100:
        return line
    return "".join([f"{name}(\n", *(f"    {part},\n" for part in parts), f"){arrow}"])


def _entries(section):
    """Return the names and the text of each entry."""
    found = re.findall(r"^(\S.*)((?:\n(?: .*)?$)*)", section, flags=re.M)
    return [(head.split(" : ")[0].split(", "), text) for head, text in found]


def _summary(thing):
    return re.split(r"(?<=\.)\s(?=docs/|[^(a-z])", inspect.getdoc(thing))[0]


def _linked(text):
    return re.sub(r"docs/([\w-]+\.md)", r"[\1](\1)", text)


def _table(head, rows):
    cells = [[" ".join(_linked(c).split()).replace("|", r"\|") for c in r] for r in (head, *rows)]
    lines = [f"| {' | '.join(row)} |" for row in cells]
    return "\n".join([lines[0], "|---" * len(head) + "|", *lines[1:]])
