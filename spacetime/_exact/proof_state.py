"""What is known of some periods: the best plan, and a lower bound."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence

from spacetime._case.data import CaseData
from spacetime._check.check import check_routes
from spacetime._milp.backend import Backend
from spacetime._milp.model import Milp
from spacetime._plan.route import Route
from spacetime._routing.control import Control


class ProofState(ABC):
    """The state of a proof for one period, or for several that must be solved together.

    Attributes
    ----------
    routes, cost
        The best plan so far, and its cost.
    objective
        That cost plus any costs that the user has added.
    bound
        The proved lower bound on the objective.
    stuck
        Whether the gap is open and this model has nothing left to try.
    log
        For each round: the seconds so far, the variables, the constraints, the bound and the
        objective.
    """

    def __init__(self, data: CaseData, periods: Sequence[int]) -> None:
        self.data, self.periods = data, list(periods)
        self.routes: list[Route] = []
        self.cost = self.objective = math.inf
        self.bound, self.stuck = 0.0, False
        self.log: list[tuple[float, int, int, float, float]] = []

    @property
    def closed(self) -> bool:
        return reaches(self.bound, self.objective, self.cost)

    @abstractmethod
    def advance(self, backend: Backend, control: Control, until: float) -> None:
        """Work until the proof closes or is stuck, or the control's clock reads `until`."""

    def offer(self, routes: Sequence[Route]) -> None:
        """Keep a plan's routes for these periods, if they are allowed and the best so far."""
        routes = [route for route in routes if route.period in self.periods]
        checked = check_routes(self.data, routes, periods=self.periods)
        if checked.ok and checked.cost is not None:
            self._consider(routes, checked.cost)

    def take_over(self, other: ProofState) -> None:
        """Go on from the plan and the bound that another model has reached."""
        self.offer(other.routes)
        self.bound, self.log = max(self.bound, other.bound), other.log

    def _consider(self, routes: list[Route], cost: float) -> None:
        if cost < self.cost:
            self.routes, self.cost, self.objective = routes, cost, cost

    def _log_round(self, control: Control, milp: Milp) -> None:
        sizes = milp.variables, milp.constraints
        self.log.append((control.elapsed, *sizes, min(self.bound, self.objective), self.objective))


def tolerance(cost: float) -> float:
    """Return by how much the solvers may miss a cost. It is a share of the cost, in any unit."""
    return 1e-7 * abs(cost) + min(1e-5, 1e-6 * abs(cost))


def reaches(bound: float, objective: float, cost: float = 0.0) -> bool:
    """Say if a bound proves an objective, which added costs may have brought below the `cost`."""
    return bound == math.inf or (
        objective < math.inf and objective - bound <= tolerance(max(abs(objective), cost))
    )
