"""A period with two echelons: trucks supply the bases, and vans deliver from them."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence

import numpy as np

from spacetime._base.arrays import Array, Floats
from spacetime._plan.route import Route
from spacetime._routing.fleets import Tour
from spacetime._routing.trucks import Trucks

# Goods count as in time if they are ready at most this many minutes after the van must leave.
_TIME_TOLERANCE = 1e-7


class Echelons(ABC):
    """One period's vans and trucks, and what the choice of a base means for the trucks.

    A problem subclasses this with its own rule for handing goods from the trucks to the vans.
    The search and the exact method both read it. A task below is a task of the vans.

    Parameters
    ----------
    trucks
        The first echelon, which also knows the vans.
    by_mode
        [task, base, mode]: the quantity that the mode must bring if the base serves the task.
        It is 0 at the base of direct vans.
    allowed
        [task, base]: whether the problem's rules let the base serve the task.

    Attributes
    ----------
    data, number, vans
        The case, the period's number, and the second echelon.
    release
        [task, base]: the earliest minute at which the task's goods can be ready at the base.
    usable
        [task, base]: whether the base is allowed, and the goods can be there in time.
    handling_costs
        [task, base]: the cost of handling the task's goods there, or inf if it is not usable.
    """

    def __init__(self, trucks: Trucks, by_mode: Floats, allowed: Array | bool = True) -> None:
        self.data, self.number = trucks.data, trucks.period
        self.trucks, self.vans, self.by_mode = trucks, trucks.vans, by_mode
        released = self.vans.tasks.release
        ready = np.where(by_mode > 0, trucks.ready_after(released), 0.0).max(axis=2, initial=0.0)
        self.release: Floats = np.maximum(ready, released[:, None])
        in_time = np.isfinite(self.release) & (self.release <= self.vans.start_by + _TIME_TOLERANCE)
        self.usable: Array = in_time & allowed
        per_unit = self.data.sites["handling_cost"][self.vans.bases]
        self.handling_costs: Floats = np.where(
            self.usable, np.outer(self.vans.tasks.demand, per_unit), math.inf
        )

    @property
    def timed(self) -> bool:
        """Say if waiting for the trucks could make a van late."""
        return bool((self.vans.start_by[self.usable] < math.inf).any())

    def needs(self, vans: Sequence[Tour]) -> Floats:
        """Return [base, mode]: the quantity that the trucks must bring for some vans."""
        needs = np.zeros(self.by_mode.shape[1:])
        for van in vans:
            base = self.vans.fleets[van.fleet].base
            needs[base] += self.by_mode[van.served, base].sum(axis=0)
        return needs

    def obstacles(self) -> list[str]:
        """Return the reasons that prove, without a search, that the period has no plan."""
        return list(self.vans.obstacles()) or list(self.supply_obstacles())

    @abstractmethod
    def supply_obstacles(self) -> Iterator[str]:
        """Yield the obstacles that remain if the vans could serve every task from some base."""

    @abstractmethod
    def assemble(self, trucks: Sequence[Tour], vans: Sequence[Tour]) -> list[Route]:
        """Put the orders on the trucks, and return the timed routes of the trucks, then the vans.

        The tasks of the trucks' tours are the vans' bases.
        """
