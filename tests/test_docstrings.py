"""Every public name has a whole NumPy docstring, and the examples in them run."""

import ast
import dataclasses
import doctest
import inspect
import re
import runpy
import textwrap
from functools import cached_property
from pathlib import Path

import matplotlib.pyplot as plt
import pytest
from numpydoc.docscrape import NumpyDocString

import spacetime as st

SURFACE = runpy.run_path(str(Path(__file__).resolve().parents[1] / "scripts" / "public_surface.py"))
NEED_AN_EXAMPLE = [
    "Case",
    "FlowModel",
    "MixedLogit",
    "Plan",
    "SearchSettings",
    "SpaceTimeNetwork",
    "Study",
    "check",
    "expand",
    "plot_routes",
    "read_case",
    "solve",
]


def properties(thing):
    found = {name: getattr(thing, name, None) for name in SURFACE["attributes"](thing)}
    return {name: v for name, v in found.items() if isinstance(v, property | cached_property)}


PUBLIC = dict(SURFACE["public_names"]())
PUBLIC |= {
    f"{name}.{member}": value
    for name, thing in PUBLIC.items()
    for member, value in (SURFACE["methods"](thing) | properties(thing)).items()
}


def written_docstring(thing):
    """Return the docstring in the source. A dataclass without one makes up its `__doc__`."""
    if inspect.isclass(thing):
        return ast.get_docstring(ast.parse(textwrap.dedent(inspect.getsource(thing))).body[0]) or ""
    return inspect.cleandoc(thing.__doc__ or "")


def described(entries):
    names = (name for entry in entries if entry.desc for name in entry.name.split(","))
    return {name.strip(" *\\") for name in names}


def faults(thing):
    if not (text := written_docstring(thing)):
        return ["no docstring"]
    found = [f"points to {file}" for file in re.findall(r"docs/\S*|[\w-]+\.md\b", text)]
    if isinstance(thing, property | cached_property):
        return found
    sections = NumpyDocString(text)
    arguments = described(sections["Parameters"] + sections["Other Parameters"])
    attributes = described(sections["Attributes"])
    if inspect.isclass(thing):
        has = set(SURFACE["attributes"](thing))
        made = inspect.isfunction(thing.__init__)
        takes = set(inspect.signature(thing).parameters) if made else set()
        # Users make some classes, and only receive others.
        needed = {one.name for one in SURFACE["parameters_of"](thing) or ()}
        needed |= has - set(properties(thing))
        found += [f"{name} is not described" for name in sorted(needed - arguments - attributes)]
        unknown = (arguments - takes) | (attributes - has - set(dir(thing)))
    else:
        signature = inspect.signature(thing)
        takes = set(signature.parameters) - {"self"}
        found += [f"{name} is not described" for name in sorted(takes - arguments)]
        unknown = arguments - takes
        returns = signature.return_annotation not in (None, "None", signature.empty)
        if returns and not (sections["Returns"] or sections["Yields"]):
            found.append("the result is not described")
    return found + [f"{name} does not exist" for name in sorted(unknown)]


@pytest.mark.parametrize("name", PUBLIC)
def test_a_public_name_has_a_whole_docstring(name):
    assert not faults(PUBLIC[name])


@pytest.mark.parametrize("name", NEED_AN_EXAMPLE)
def test_a_main_name_has_an_example(name):
    assert ">>>" in written_docstring(PUBLIC[name])


@pytest.mark.parametrize("name", [name for name in PUBLIC if ">>>" in (PUBLIC[name].__doc__ or "")])
def test_a_docstrings_example_runs(name, monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)
    text, report = written_docstring(PUBLIC[name]), []
    example = doctest.DocTestParser().get_doctest(text, {"st": st}, name, None, 0)
    runner = doctest.DocTestRunner(verbose=False, optionflags=doctest.NORMALIZE_WHITESPACE)
    failed, attempted = runner.run(example, out=report.append)
    plt.close("all")
    assert attempted
    assert not failed, "".join(report)


@dataclasses.dataclass
class Bare:
    load: float


@dataclasses.dataclass
class Partial:
    """A van.

    Attributes
    ----------
    load
        What it carries.
    weight
        A field that is gone.
    """

    load: float
    speed: float


def partial(load, speed, *, km=0) -> float:
    """Drive, as docs/driving.md says.

    Parameters
    ----------
    load
        What is carried.
    speed
    """


def test_the_check_finds_each_kind_of_fault():
    assert faults(Bare) == ["no docstring"]
    assert faults(property(lambda self: 0)) == ["no docstring"]
    assert faults(Partial) == ["speed is not described", "weight does not exist"]
    assert faults(partial) == [
        "points to docs/driving.md",
        "km is not described",
        "speed is not described",
        "the result is not described",
    ]
