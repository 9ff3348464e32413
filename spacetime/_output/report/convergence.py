"""The best cost over the time of the search."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from spacetime._base.arrays import Floats
from spacetime._output.report.drawing import Axis, path
from spacetime._plan.plan import Plan


@dataclass(frozen=True)
class Convergence:
    """The chart of a search's progress."""

    seconds: Axis  # The horizontal axis.
    cost: Axis  # The vertical axis.
    path: str  # The curve, as SVG path data.
    first: float  # The cost of the first feasible plan.
    last: float  # The cost of the best plan.
    iterations: float  # How many the search made.


def progress(plan: Plan) -> Floats:
    """Return rows of seconds, the best cost and iterations, from the first feasible plan on."""
    table = plan._table("convergence").reindex(columns=["seconds", "cost", "iterations"])
    rows = table.to_numpy(dtype=float)
    return np.asarray(np.nan_to_num(rows[np.isfinite(rows[:, :2]).all(axis=1)]))


def convergence(plan: Plan) -> Convergence | None:
    if len(rows := progress(plan)) < 2:
        return None
    seconds, costs, iterations = rows.T
    # A search runs slightly over its time limit. That should not add another step to the axis.
    across = Axis.covering(0, 0.99 * seconds.max(), end=1000)
    down = Axis.covering(costs.min(), costs.max(), start=100, end=0)
    xs, ys = [across.at(s) for s in seconds], [down.at(cost) for cost in costs]
    steps = np.column_stack([np.repeat(xs, 2)[1:], np.repeat(ys, 2)[:-1]])
    return Convergence(across, down, path([steps.tolist()]), costs[0], costs[-1], iterations.max())
