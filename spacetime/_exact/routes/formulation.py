"""The route model that a problem may give the exact method."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Collection, Sequence

from spacetime._base.arrays import Floats
from spacetime._case.data import CaseData
from spacetime._exact.bounds.master import Master
from spacetime._exact.routes.columns import Columns
from spacetime._exact.routes.enumeration import Stage, Trips
from spacetime._plan.route import Route

# A base of the last stage, and a minute by which goods must be ready there for some trip.
Deadline = tuple[int, float]


class RouteModel(ABC):
    """One period as a MILP over trips, which every plan satisfies at no more than its cost.

    `PeriodModel` in a problem's `_exact/routes.py` is a subclass. Making one adds it to `master`.

    Parameters
    ----------
    stages, trips
        The period's `stages`, and the trips of each.
    deadlines
        The times at which the timing between the stages is exact.
    for_plan
        Whether the trips are only those of a solution, from which `routes` is to make a plan.

    Attributes
    ----------
    columns
        The variables of each stage.
    major
        The integers that decide the most. They are branched on first.
    """

    columns: Sequence[Columns]
    major: Sequence[int]

    @abstractmethod
    def __init__(
        self,
        master: Master,
        stages: Sequence[Stage],
        trips: Sequence[Trips],
        deadlines: Collection[Deadline],
        for_plan: bool,
    ) -> None: ...

    @staticmethod
    @abstractmethod
    def stages(data: CaseData, number: int) -> list[Stage]:
        """Return a period's stages, or none if it has no route model.

        The first has whole tasks, and is the one that the lower bound prices.
        """

    @abstractmethod
    def routes(self, values: Floats) -> list[Route]:
        """Return the routes of a solution. They break a rule if the model has relaxed it."""

    def deadlines_at_risk(self, values: Floats) -> set[Deadline]:
        """Return the deadlines of a solution's trips that may have to leave before their goods."""
        return set()


def route_model_of(data: CaseData) -> type[RouteModel] | None:
    model: type[RouteModel] | None = data.problem.optional_part("_exact.routes.PeriodModel")
    return model
