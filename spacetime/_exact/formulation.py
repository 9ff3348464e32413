"""The flow model that a problem gives the exact method."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass

from spacetime._base.arrays import Floats
from spacetime._case.data import CaseData
from spacetime._exact.builder import Flows
from spacetime._expansion.blueprint import Blueprint
from spacetime._milp.model import Milp
from spacetime._plan.route import Route


@dataclass(frozen=True)
class Formulation:
    """`FORMULATION` in a problem's `_exact/formulation.py`.

    Attributes
    ----------
    blueprint
        Adds the places and moves of one period's space–time network.
    flows
        Adds its goods and constraints to that network's vehicle flows. It returns a function that
        reads the routes from a solution in which each tour has a layer of its own.
    horizon
        Adds the variables, costs and constraints that span the periods, given the flows of all.
        The exact method then proves the periods together.
    """

    blueprint: Callable[[Blueprint], None]
    flows: Callable[[Flows], Callable[[Floats], list[Route]]]
    horizon: Callable[[Milp, Sequence[Flows]], None] | None = None


def formulation_of(data: CaseData) -> Formulation:
    formulation: Formulation = data.problem.part("_exact.formulation.FORMULATION")
    return formulation
