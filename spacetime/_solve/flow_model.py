"""The flow model, for users who want to change it or export it."""

from __future__ import annotations

import math
import os
import tempfile
from collections.abc import Mapping
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from spacetime._base.arguments import number, one_of
from spacetime._base.errors import InputError
from spacetime._base.progress import Progress
from spacetime._case.case import Case
from spacetime._case.data import CaseData
from spacetime._exact import method
from spacetime._exact.proof import Proof, SideConstraint
from spacetime._milp import highs
from spacetime._plan.plan import Plan
from spacetime._routing.control import GRIDS, Control, Outcome
from spacetime._solve.solve import run


class FlowModel:
    """A case as a MILP: flows of vehicles and goods on its space–time network.

    Use it to add constraints and costs of your own to the exact method, or to export the model.
    They are stated on `legs`, so they hold at whatever times the network has.

    Parameters
    ----------
    case
        The case to model. Later edits of it do not reach the model.
    grid
        "refine" starts with one time per place and adds those that matter. "full" has every time
        that can occur, and is far larger.

    Examples
    --------
    Allow one pickup van at most, and export the model:

    >>> model = st.FlowModel(st.build_city(stores=2, periods=1, seed=1))
    >>> legs = model.legs
    >>> model.add_constraint(legs["first"] & (legs["stage"] == "pickup"), at_most=1)
    >>> model.write("model.lp")
    """

    def __init__(self, case: Case, *, grid: str = "refine") -> None:
        if not isinstance(case, Case):
            raise InputError(f"FlowModel takes a Case, not {type(case).__name__}")
        self._case, self._full_grid = case._frozen(), one_of("grid", grid, GRIDS) == "full"
        with method.advising(self._full_grid):
            self._networks = method.blueprints(self._case._data())
        self._legs = [
            (network, m)
            for network in self._networks
            for m, move in enumerate(network.moves)
            if move.kind in ("travel", "scheduled")
        ]
        self._constraints: list[SideConstraint] = []
        self._costs = {network.period: np.zeros(len(network.moves)) for network in self._networks}
        self._proofs: list[Proof] | None = None

    @property
    def legs(self) -> pd.DataFrame:
        """A row for each leg that a fleet may drive, from one site to another in one period.

        `start`, `end` and `mode` tell fleets of a vehicle type apart. `first` marks the legs that
        begin a route, whose `cost` holds the fixed cost. `move` is its name in an exported model.
        A fleet that may reload has its legs once for each `trip`, which counts from 1.
        """
        data, rows = self._case._data(), []
        for network, m in self._legs:
            move, sites = network.moves[m], data.sites.ids
            layer = network.layers[move.layer]
            fleet = (network.stage(layer), data.vehicles.ids[layer.fleet.vehicle], layer.mode or "")
            ends = (layer.start, layer.end, move.tail, move.head)
            names = (sites[network.places[place].site] for place in ends)
            figures = (move.tail == layer.start, move.km, move.minutes, move.cost)
            name, trip = f"p{network.period}_m{m}", network.places[move.tail].trip + 1
            rows.append((network.period, *fleet, *names, *figures, name, trip))
        columns = (
            "period stage vehicle mode start end origin destination first km minutes cost move"
        )
        return pd.DataFrame(rows, columns=[*columns.split(), "trip"]).rename_axis("leg")

    def add_constraint(
        self,
        coefficients: pd.Series | Mapping[int, float],
        *,
        at_least: float | None = None,
        at_most: float | None = None,
    ) -> None:
        """Bound the sum, over legs, of a coefficient times the vehicles that drive the leg.

        Parameters
        ----------
        coefficients
            A coefficient per leg, indexed like `legs`. True counts as 1, and legs left out as 0.
        at_least, at_most
            The lower and the upper bound of the sum. Give one or both.
        """
        if at_least is None and at_most is None:
            raise InputError("add_constraint needs at_least or at_most")
        least = -math.inf if at_least is None else number("at_least", at_least)
        most = math.inf if at_most is None else number("at_most", at_most, least=least)
        self._constraints.append(SideConstraint(self._by_period(coefficients), least, most))
        self._proofs = None

    def add_cost(self, costs: pd.Series | Mapping[int, float]) -> None:
        """Add to the objective a cost for each vehicle that drives a leg, such as a toll.

        The plan is then the best for the sum. Its `cost` stays that of the case.

        Parameters
        ----------
        costs
            The added cost per leg, indexed like `legs`. No leg's cost may fall below 0.
        """
        added = self._by_period(costs)
        for network in self._networks:
            for m, cost in added.get(network.period, {}).items():
                before = network.moves[m].cost + self._costs[network.period][m]
                if before + cost < -1e-9 * abs(cost):
                    raise InputError(
                        "add_cost: a leg's cost would fall below 0, which pays for empty driving"
                    )
        for period, own in added.items():
            self._costs[period][list(own)] += list(own.values())
        self._proofs = None

    def solve(
        self,
        *,
        solver: str = "auto",
        time_limit: float | None = None,
        threads: int | None = None,
        seed: int = 0,
        warm_start: Plan | None = None,
        progress: bool | Progress | None = None,
    ) -> Plan:
        """Solve the model, and check the plan.

        Parameters
        ----------
        solver
            "gurobi", "highs", or "auto" for Gurobi where its licence allows.
        time_limit
            Seconds for all periods together, by default 300.
        threads
            The solver's threads: by default one for each core, up to 8.
        seed
            The seed of the random choices.
        warm_start
            A plan of this case, to start from.
        progress
            Whether or how to show progress, as for `spacetime.solve`.

        Returns
        -------
        Plan
            The best plan found. Its `status` and `bound` are for the model with its changes.
        """
        limits: dict[str, Any] = {"time_limit": time_limit, "threads": threads, "seed": seed}
        return run(
            self._case,
            "exact",
            self._prove,
            solver=solver,
            warm_start=warm_start,
            progress=progress,
            **limits,
        )

    def write(self, path: str | PathLike[str]) -> None:
        """Write the MILP of all periods as it now stands.

        Before `solve` that is the first relaxation. After a proof, its optimum is the plan's.

        Parameters
        ----------
        path
            The file to write. Its ending, .lp or .mps, gives the format.
        """
        path = Path(path)
        if path.suffix.lower() not in (".lp", ".mps"):
            raise InputError(f"{path}: the name must end in .lp or .mps")
        if not self._networks:
            raise InputError("the case has no orders, so there is no model to write")
        with method.advising(self._full_grid):
            parts = [part for proof in self._current() for part in proof.parts]
            milp, _ = Proof(parts, self._constraints).build()
        path.parent.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(dir=path.parent) as folder:
            draft = Path(folder) / f"model{path.suffix.lower()}"
            highs.write(milp.matrices(), milp.names(), draft)
            os.replace(draft, path)

    def __repr__(self) -> str:
        return f"<FlowModel: {len(self._legs):,} legs, {len(self._constraints)} added constraints>"

    def _current(self) -> list[Proof]:
        if self._proofs is None:
            with method.advising(self._full_grid):
                self._proofs = method.proofs_for(
                    self._networks, self._full_grid, self._constraints, self._costs
                )
        return self._proofs

    def _prove(self, data: CaseData, control: Control) -> Outcome:
        outcome = method.prove(data, control, self._current())
        if self._constraints and outcome.cost is None:
            # The search's plan knows nothing of the added constraints.
            outcome.routes = []
            outcome.reasons.append("the model has added constraints")
        return outcome

    def _by_period(self, given: Any) -> dict[int, dict[int, float]]:
        if not isinstance(given, pd.Series | Mapping):
            raise InputError("give a Series or a dict, indexed like the rows of legs")
        result: dict[int, dict[int, float]] = {}
        for leg, value in given.items():
            if not isinstance(leg, int | np.integer) or not 0 <= leg < len(self._legs):
                raise InputError(f"{leg!r} is not a row of legs")
            value = number(
                f"leg {leg}", int(value) if isinstance(value, bool | np.bool_) else value
            )
            if value:
                network, m = self._legs[leg]
                result.setdefault(network.period, {})[m] = value
        if not result:
            raise InputError(
                "no leg has a coefficient other than 0; check the selection against legs"
            )
        return result
