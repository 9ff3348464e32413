"""The result tables that a problem gives its plans."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import pandas as pd

from spacetime._case.data import CaseData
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
class Results:
    """`RESULTS` in a problem's `_results.py`.

    Attributes
    ----------
    tables
        Returns the result tables of a plan: at least `costs` and `orders`.
    panels
        Those of its own tables that the report shows.
    """

    tables: Callable[[CaseData, Sequence[Route]], dict[str, pd.DataFrame]]
    panels: tuple[Panel, ...] = ()


def results_of(data: CaseData) -> Results:
    results: Results = data.problem.part("_results.RESULTS")
    return results
