"""The multi-depot problem as set partitioning."""

from __future__ import annotations

from collections.abc import Collection, Sequence

from spacetime._base.arrays import Floats
from spacetime._case.data import CaseData
from spacetime._exact.bounds.master import Master
from spacetime._exact.routes.columns import WholeTasks, load_at_bases
from spacetime._exact.routes.enumeration import Stage, Trips
from spacetime._exact.routes.formulation import Deadline, RouteModel
from spacetime._plan.route import Route
from spacetime.models.multi_depot._period import periods


class PeriodModel(RouteModel):
    def __init__(
        self,
        master: Master,
        stages: Sequence[Stage],
        trips: Sequence[Trips],
        deadlines: Collection[Deadline],
        for_plan: bool,
    ) -> None:
        self._period = master.data.derived(periods)[stages[0].period]
        self._vans = WholeTasks(master, stages[0], trips[0])
        is_open = load_at_bases(master, self._vans, self._period.bases)
        self.columns, self.major = [self._vans], [*is_open, *self._vans.made]

    @staticmethod
    def stages(data: CaseData, number: int) -> list[Stage]:
        vans = data.derived(periods)[number]
        release = vans.tasks.release[:, None]
        return [Stage(data, number, vans.tasks, vans.fleets, vans.able, release=release)]

    def routes(self, values: Floats) -> list[Route]:
        return [self._period.itinerary(*tour).route() for tour in self._vans.tours(values)]
