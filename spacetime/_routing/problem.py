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
    searches_in_parts
        Whether `alns` divides a large period, and so needs no matrices of all its sites.
    """

    obstacles: Callable[[CaseData], list[str]]
    methods: Mapping[str, Callable[[CaseData, Control], Outcome]]
    searches_in_parts: bool = False


def problem_of(data: CaseData) -> Problem:
    problem: Problem = data.problem.part("_problem.PROBLEM")
    return problem
