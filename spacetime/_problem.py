"""What a problem package gives the engine."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    import pandas as pd

    from spacetime._arrays import Floats
    from spacetime._case.case import Case
    from spacetime._case.data import CaseData
    from spacetime._case.schema import CaseRules
    from spacetime._check.audit import Audit
    from spacetime._control import Control, Outcome
    from spacetime._diagnosis.limits import Limit
    from spacetime._expansion.blueprint import Blueprint
    from spacetime._flows.builder import Flows
    from spacetime._flows.milp import Milp
    from spacetime._plan.route import Route


@dataclass(frozen=True)
class Panel:
    """A result table that the report shows.

    `bars` are the columns drawn as bars on one scale, and `shares` those shown as percentages.
    """

    table: str
    title: str
    note: str = ""
    bars: tuple[str, ...] = ()
    shares: tuple[str, ...] = ()


@dataclass(frozen=True)
class Problem:
    """One problem, as the engine sees it.

    Attributes
    ----------
    rules
        The tables, columns, roles and options that its cases have.
    obstacles
        Reasons that prove, without a search, that a case has no plan.
    blueprint
        Adds the places and moves of one period's space–time network.
    flows
        Adds its goods and constraints to that network's vehicle flows. It returns a function that
        reads the routes from a solution in which each tour has a layer of its own.
    methods
        Its solvers beside the exact one, by the name that `solve` takes. One is `alns`.
    check
        Tests the rules that are its own, and adds the costs that belong to no route.
    tables
        The result tables of a plan: at least `costs` and `orders`.
    panels
        Those of its own tables that the report shows.
    horizon
        Adds the variables, costs and constraints that span the periods, given the flows of all.
        The exact method then proves the periods together.
    read_benchmark
        Given a file's name and text, returns its case, or None if it is not in its format.
    limits
        Its own limits, which the diagnosis of a case without a plan may relax.
    evidence
        Given an outcome's `data`, the tables that show the checker what the method worked out.
    """

    name: str
    rules: CaseRules
    obstacles: Callable[[CaseData], list[str]]
    blueprint: Callable[[Blueprint], None]
    flows: Callable[[Flows], Callable[[Floats], list[Route]]]
    methods: Mapping[str, Callable[[CaseData, Control], Outcome]]
    check: Callable[[Audit], None]
    tables: Callable[[CaseData, Sequence[Route]], dict[str, pd.DataFrame]]
    panels: tuple[Panel, ...] = ()
    horizon: Callable[[Milp, Sequence[Flows]], None] | None = None
    read_benchmark: Callable[[str, str], Case | None] | None = None
    limits: Callable[[], Sequence[Limit]] = tuple
    evidence: Callable[[CaseData], dict[str, pd.DataFrame]] = lambda _: {}


def lazily(package: str | None, name: str) -> Callable[..., Any]:
    """Return the function `module.function` of a package, imported when first called.

    Reading or checking a case then does not wait for numba and the solvers to load.
    """
    module, function = name.split(".")
    return lambda *arguments: getattr(import_module(f"{package}.{module}"), function)(*arguments)
