"""The method `alns`, which plans collection and delivery together."""

from __future__ import annotations

from contextlib import closing

from spacetime._case.data import CaseData
from spacetime._routing.control import Control, Outcome
from spacetime.models.hubs._baselines.sequential import collection_first
from spacetime.models.hubs._period import Draft
from spacetime.models.hubs._search.route_pool import Pool
from spacetime.models.hubs._search.routing import HubRouting
from spacetime.models.hubs._search.stages import Stages

# Each start weighs collection differently in its sketch, and so divides the customers differently.
_WEIGHTS = (1.0, 0.0, 2.5)
# A start is worth making if it has this much for each customer.
_SECONDS_PER_CUSTOMER, _ITERATIONS_PER_CUSTOMER = 0.01, 1000
# The shares of the limit by which the starts end, the search that goes on from the best, and the
# MILPs after that. What those leave goes to a last search.
_STARTS_END, _SEARCH_ENDS, _MILPS_END = 0.25, 0.85, 0.95
# Where there is time for all of those starts, one more begins with the trucks.
_TRUCKS_START_ENDS = 0.45
# The temperatures of the sketch and of those three searches, as multiples of the usual one.
_HEATS = (2.0, 8.0, 4.0, 1.0)
# In a larger period, the MILP over pooled routes finds nothing in its time.
_MOST_POOLED_CUSTOMERS = 100


def alns(data: CaseData, control: Control) -> Outcome:
    stages = Stages(data, control)
    with closing(stages.backend):
        best = _JointSearch(stages).run()
    stages.note(best)
    return stages.outcome(best)


class _JointSearch:
    def __init__(self, stages: Stages) -> None:
        self._stages = stages
        self._pools = [
            Pool(parcels.period) if parcels.size <= _MOST_POOLED_CUSTOMERS else None
            for parcels in stages.customers
        ]

    def run(self) -> list[Draft]:
        stages, count = self._stages, self._starts()
        if given := stages.control.warm_start:
            best = [period.draft_of(given) for period in stages.periods]
        else:
            best = self._start(0, count)
        for number in range(1, 0 if given else count):
            if self._goes_on(best):
                best = stages.cheapest(best, self._start(number, count))
        if count == len(_WEIGHTS) and not given and self._goes_on(best):
            best = stages.cheapest(best, self._start_from_trucks())
        if self._goes_on(best):
            best = self._improve(best, _SEARCH_ENDS, _HEATS[2])
        if self._goes_on(best):
            best = self._recombine(best)
        if self._goes_on(best):
            best = self._improve(best, 1.0, _HEATS[3])
        return best

    def _starts(self) -> int:
        control, sizes = self._stages.control, [parcels.size for parcels in self._stages.customers]
        most = [len(_WEIGHTS)]
        if control.time_limit is not None:
            seconds = _SECONDS_PER_CUSTOMER * sum(n * max(1, n / 50) ** 2 for n in sizes)
            most.append(int(control.time_limit / max(seconds, 1e-9)))
        if control.iterations is not None:
            most.append(control.iterations // (_ITERATIONS_PER_CUSTOMER * max(sizes, default=1)))
        return max(1, min(most))

    def _goes_on(self, best: list[Draft]) -> bool:
        stages, enough = self._stages, self._stages.control.search.stop_at_cost
        reached = enough is not None and stages.cost(best) <= enough
        return stages.control.runs_before(stages.until(1.0)) and not reached

    def _start(self, number: int, count: int) -> list[Draft]:
        """Sketch the deliveries of whole customers, solve their collection, and search on both.

        Whole trips make the cost of moving a customer to another hub jump. At a rate per unit it
        has a slope, along which the hubs' districts can shift far.
        """
        stages, span = self._stages, _STARTS_END / count
        sketched = 0.1 + 0.35 / count**2
        sketches = [
            HubRouting(parcels, weight=_WEIGHTS[number], release=parcels.period.latest)
            for parcels in stages.customers
        ]
        drafts = stages.search(sketches, (number + sketched) * span, heat=_HEATS[0])
        drafts = stages.with_collection(drafts, (number + sketched + 0.2) * span)
        return self._improve(drafts, (number + 1) * span, _HEATS[1])

    def _start_from_trucks(self) -> list[Draft]:
        """Plan the collection first, and search on from there.

        Where suppliers specialise, it can pay to bring each hub only what is near, and to visit
        customers from several. A sketch of whole customers never comes close to that.
        """
        stages, span = self._stages, 0.85 * (_TRUCKS_START_ENDS - _STARTS_END)
        drafts = collection_first(stages, "customer_based", _STARTS_END, span, {})
        drafts = stages.with_collection(drafts, _STARTS_END + 1.05 * span)
        return self._improve(drafts, _TRUCKS_START_ENDS, _HEATS[3])

    def _improve(self, drafts: list[Draft], share: float, heat: float) -> list[Draft]:
        stages = self._stages
        routings = [
            HubRouting(parcels, draft, pool=pool)
            for parcels, draft, pool in zip(stages.orders, drafts, self._pools, strict=True)
        ]
        return stages.cheapest(drafts, stages.search(routings, share, heat=heat, whole=True))

    def _recombine(self, best: list[Draft]) -> list[Draft]:
        """Solve collection for the best deliveries, and then both over the pooled routes."""
        stages = self._stages
        share = (2 * _SEARCH_ENDS + _MILPS_END) / 3 if any(self._pools) else _MILPS_END
        best = stages.with_collection(best, share)
        return [
            draft if pool is None else pool.recombine(stages, draft, until)
            for pool, draft, until in zip(
                self._pools, best, stages.deadlines(_MILPS_END), strict=True
            )
        ]
