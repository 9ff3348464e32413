"""The best cost over the time of the search."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from spacetime._plan.plan import Plan
from spacetime._report.drawing import Axis, path


@dataclass(frozen=True)
class Convergence:
    seconds: Axis
    cost: Axis
    path: str
    first: float
    last: float
    iterations: float


def convergence(plan: Plan) -> Convergence | None:
    if "convergence" not in plan.tables:
        return None
    table = plan.tables["convergence"].reindex(columns=["seconds", "cost", "iterations"])
    rows = table.to_numpy(dtype=float)
    # The cost is blank until the search has a feasible plan.
    rows = rows[np.isfinite(rows[:, :2]).all(axis=1)]
    if len(rows) < 2:
        return None
    seconds, costs, iterations = np.nan_to_num(rows).T
    # A search overruns its limit by a moment, which should not cost the axis another step.
    across = Axis.covering(0, 0.99 * seconds.max(), end=1000)
    down = Axis.covering(costs.min(), costs.max(), start=100, end=0)
    xs, ys = [across.at(s) for s in seconds], [down.at(cost) for cost in costs]
    steps = np.column_stack([np.repeat(xs, 2)[1:], np.repeat(ys, 2)[:-1]])
    return Convergence(across, down, path([steps]), costs[0], costs[-1], iterations.max())
