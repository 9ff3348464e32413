"""The methods that a problem gives `solve`."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass

from spacetime._case.data import CaseData
from spacetime._routing.control import Control, Outcome


@dataclass(frozen=True)
class Problem:
    """`PROBLEM` in a problem's `_problem.py`.

    Attributes
    ----------
    obstacles
        Returns the reasons that prove, without a search, that a case has no plan.
    methods
        Its solvers beside the exact one, by the name that `solve` takes. One is `alns`.
    matrix_sets
        How many layers with the legs between all of a period's sites its search holds at once.
        It is 0 if `alns` divides a large period into parts.
    """

    obstacles: Callable[[CaseData], list[str]]
    methods: Mapping[str, Callable[[CaseData, Control], Outcome]]
    matrix_sets: int = 1


def problem_of(data: CaseData) -> Problem:
    problem: Problem = data.problem.part("_problem.PROBLEM")
    return problem
