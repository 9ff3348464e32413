"""The result of a coalition analysis."""

from __future__ import annotations

import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from os import PathLike
from pathlib import Path

import numpy as np
import pandas as pd

from spacetime._base.errors import InputError, InputWarning
from spacetime._base.tables import refuse_file, write_table
from spacetime._base.tables.write import settle, together
from spacetime._case.case import Case
from spacetime._plan.plan import Plan
from spacetime._solve.solve import run
from spacetime.models.coalition._analysis.findings import Findings

TABLES = ("coalitions", "structure", "shares", "scenarios")


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class CoalitionAnalysis:
    """What `analyse_coalitions` found. docs/coalition.md describes the tables.

    Attributes
    ----------
    coalitions
        Each coalition's cost and saving.
    structure
        The cheapest way to divide the centres into coalitions, with the shares within each.
    shares
        The grand coalition's cost, shared by Shapley value and by nucleolus.
    scenarios
        The centres alone, together, and together without VIPs.
    core_is_empty, shapley_in_core
        Whether some coalition gains by leaving under any shares, and whether none does under the
        Shapley value. Each is None if a coalition has no plan.
    reasons
        Why some coalitions have no plan.
    interrupted
        Whether Ctrl-C cut the searches short.
    """

    coalitions: pd.DataFrame
    structure: pd.DataFrame
    shares: pd.DataFrame
    scenarios: pd.DataFrame
    core_is_empty: bool | None
    shapley_in_core: bool | None
    reasons: tuple[str, ...]
    interrupted: bool
    _case: Case
    _findings: Findings
    _method: str

    def plan(self, members: Sequence[str] | None = None) -> Plan:
        """Return the checked plan in which some centres cooperate, and the others work alone.

        By default they are the coalition that saves most. The plan's `case` has those members,
        and the orders of the centres that were analysed.
        """
        findings, case = self._findings, self._case
        coalition = findings.best() if members is None else findings.coalition_of(members)
        names, outcome = findings.with_the_rest_alone(coalition)
        orders = case.orders[np.isin(case._data().origin, findings.players)]
        with warnings.catch_warnings():
            # The case has given its warnings once.
            warnings.simplefilter("ignore", InputWarning)
            case = case.replace(orders=orders, options={**case.options, "members": names})
        return run(
            case,
            self._method,
            lambda *_: outcome,
            solver="auto",
            seed=0,
            threads=1,
            progress=False,
            time_limit=None,
            warm_start=None,
        )

    def save(self, folder: str | PathLike[str]) -> None:
        """Write the four tables as CSV, and into `best` that coalition's case, plan and report."""
        folder, plan = Path(folder), self.plan()
        assert plan.case is not None
        with together(folder):
            self._check_folder(folder)
            for name in TABLES:
                write_table(getattr(self, name), folder / f"{name}.csv")
            plan.case.save(folder / "best" / "case")
            plan.save(folder / "best")

    def __repr__(self) -> str:
        return (
            f"<CoalitionAnalysis: {len(self.shares)} centres, {len(self.coalitions):,} coalitions>"
        )

    @staticmethod
    def _check_folder(folder: Path) -> None:
        """Refuse a folder where an analysis would replace anything but an earlier one."""
        refuse_file(folder)
        settle(folder)
        if not (folder / "best" / "plan.json").exists():
            for path in (folder / "best", *(folder / f"{name}.csv" for name in TABLES)):
                # A first save that failed leaves `best` with nothing but empty folders.
                if path.is_file() or any(inner.is_file() for inner in path.rglob("*")):
                    raise InputError(
                        f"{path}: exists, and belongs to no analysis; choose another folder"
                    )
