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
from spacetime.models.coalition._analysis.tables import CoalitionGame

TABLES = ("coalitions", "structure", "shares", "scenarios")


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class CoalitionAnalysis:
    """The result of `analyse_coalitions`.

    The grand coalition is the coalition of all members.

    Attributes
    ----------
    coalitions
        A row for each coalition: its `size`, `status` and `cost`, what its members pay `alone`,
        and its `saving` and `saving_share`. `shapley_margin` and `nucleolus_margin` are its cost
        minus what its members pay in the grand coalition. Below 0, it gains by leaving.
    structure
        The cheapest way to divide the centres into coalitions. Each centre has a row with its
        `coalition`, and with the columns of `shares` within that coalition.
    shares
        A row for each centre: its cost `alone`, and its share of the grand coalition's cost by
        `shapley` value and by `nucleolus`, each with its saving.
    scenarios
        A row each for the centres alone, together, and together without VIPs: the cost and the
        saving, the `vans` owned, `van_km`, `haul_km`, and the number of `reassigned` orders.
    core_is_empty
        Whether some coalition gains by leaving, however the cost is shared. It is None if a
        coalition has no plan.
    shapley_in_core
        Whether no coalition gains by leaving under the Shapley value. It is None if a coalition
        has no plan.
    reasons
        Why some coalitions have no plan.
    interrupted
        Whether Ctrl-C ended the searches early.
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
    _game: CoalitionGame
    _method: str

    def plan(self, members: Sequence[str] | None = None) -> Plan:
        """Return the checked plan in which some centres cooperate, and the others work alone.

        Parameters
        ----------
        members
            The ids of the centres that cooperate. By default, the coalition that saves most.

        Returns
        -------
        Plan
            Its `case` has those members, and the orders of the centres that were analysed.
        """
        game, case = self._game, self._case
        coalition = game.best() if members is None else game.coalition_of(members)
        names, outcome = game.with_the_rest_alone(coalition)
        orders = case.orders[np.isin(case._data().origin, game.players)]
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
        """Write the four tables as CSV files, and the plan of the coalition that saves most.

        Parameters
        ----------
        folder
            Where to write. The plan, its case and its report go into the subfolder `best`.
        """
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
