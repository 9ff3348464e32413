"""A few routes and their tasks as a small problem of its own, with its own matrices."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from spacetime._base.arrays import Array, Floats, Ints
from spacetime._base.tolerances import EPS
from spacetime._routing.control import Control
from spacetime._routing.fleets import RELOAD, Tour
from spacetime._search.parts.savings import savings_tours
from spacetime._search.parts.supply import Haul, Supply, chain_of
from spacetime._search.state.layers import LayerPlan
from spacetime._search.state.records import BEST
from spacetime._search.state.snapshot import Snapshot, Start
from spacetime._search.strategies.scheduler import walk_share

# An annealing has at least this many steps, and none has more than this many iterations.
_STEPS, _MOST_IN_STEP = 8, 1000
_PENALTIES = ("load_penalty", "time_penalty", "km_penalty", "base_penalty")
# A leg between two tasks counts as no less than this share of a mean leg.
_SHORTEST_LEG = 0.02


class VanRoute(NamedTuple):
    """A tour, numbered by the period's tasks and fleets, with what the search found for it."""

    tour: Tour
    cost: float  # NaN until a part has priced it.
    load: float
    # How far it is from keeping its own rules, in units, minutes and km together.
    infeasibility: float


class SharedLimits(NamedTuple):
    """The limits that all parts of a period share, or what some routes use of them."""

    fleets: Floats  # The vehicles of each fleet.
    types: Floats  # The vehicles of each row of the vehicles table.
    bases: Floats  # The load of each base.


@dataclass(frozen=True)
class Part:
    """Some tasks of a period, and the terms on which they are served."""

    supply: Supply
    haul: Haul
    tasks: Ints  # In ascending order.
    routes: Sequence[VanRoute]  # The routes to start from. Without any, it builds its own.
    bases: Array  # [base]: whether the part may use it.
    limits: SharedLimits
    unit_costs: Floats  # [base]: what the other stages pay for each unit.
    skip_factor: float = 1.0  # The skip costs are multiplied by this.
    keeps_bases: bool = False  # Each task must be served, and from its present base.


class PartSearch:
    """The `chain` that anneals a part."""

    def __init__(self, part: Part, control: Control, seed: Sequence[int]) -> None:
        self._part, self._control = part, control
        fleets = part.supply.vans.fleets
        self._fleets = [f for f, fleet in enumerate(fleets) if part.bases[fleet.base]]
        self.chain = chain_of(self._layer_plan(), part.supply, part.unit_costs, control, seed)
        lead, vehicles = self.chain.search.lead, [fleets[f].vehicle for f in self._fleets]
        lead.limits["most"][lead.fleets["depot_limit"]] = part.limits.fleets[self._fleets]
        lead.limits["most"][lead.fleets["type_limit"]] = part.limits.types[vehicles]

    def anneal(self, hot: float, cold: float, iterations: float, until: float) -> list[VanRoute]:
        """Cool between two temperatures, which are shares of the cost of a leg in this part.

        Return the best routes of the last steps, even if they are dearer than the first. The
        annealing of the whole period thus goes on from one round to the next. But never return
        routes that are less feasible than earlier ones.

        The penalties are put back to their high first values at each step. Left to adapt, they
        let so many routes break rules that a feasible solution is seldom seen.
        """
        chain, control, state = self.chain, self._control, self.chain.state
        penalties, began = chain.search.lead.state.copy(), control.elapsed
        self._begin()
        length, seconds = np.ceil(min(iterations / _STEPS, _MOST_IN_STEP)), until - began
        earlier = None
        while state.iterations < iterations and control.runs_before(until):
            done = max(state.iterations / iterations, (control.elapsed - began) / seconds)
            if earlier is None and done >= 1 - 1.5 / _STEPS:
                earlier = Snapshot(chain.search)
                state.best = state.best_infeasibility = math.inf
            own = chain.search.lead.state
            for name in _PENALTIES:
                own[name] = np.maximum(own[name], penalties[name])
            chain.schedule_temperature(hot * (cold / hot) ** done * self._leg_cost())
            ends = min(until, control.elapsed + seconds / _STEPS)
            for count in chain.pacer.batches(
                control, min(length, iterations - state.iterations), ends
            ):
                chain.run(count)
        if earlier is not None and state.best_infeasibility > earlier.infeasibility:
            earlier.put(chain.search)
        return self._best_routes()

    def _layer_plan(self) -> LayerPlan:
        part, vans = self._part, self._part.supply.vans
        tasks = vans.tasks[part.tasks]
        allowed, skip_cost = part.haul.allowed[part.tasks] & part.bases, tasks.skip_cost
        if part.keeps_bases:
            allowed[:], skip_cost = False, np.full(len(allowed), math.inf)
        for route in part.routes:
            own = np.searchsorted(part.tasks, route.tour.served)
            allowed[own, vans.fleets[route.tour.fleet].base] = True
        plan = LayerPlan(
            vans.data,
            vans.period,
            replace(
                tasks,
                skip_cost=skip_cost * part.skip_factor,
                visit=np.unique(tasks.visit, return_inverse=True)[1],
            ),
            [vans.fleets[f] for f in self._fleets],
            vans.bases,
            assignment_costs=np.where(allowed, np.outer(tasks.demand, part.unit_costs), math.inf),
            joins_visits=True,
            releases=np.where(allowed, part.haul.releases[part.tasks], 0.0),
            base_capacities=part.limits.bases,
            is_small=True,
        )
        return plan.without(~part.bases)

    def _begin(self) -> None:
        """Load the part's routes. If it has none, take the better of insertion and savings."""
        part, chain = self._part, self.chain
        chain.run(0)
        if part.routes:
            number = {task: k for k, task in enumerate(part.tasks.tolist())} | {RELOAD: RELOAD}
            tours = [
                Tour(self._fleets.index(tour.fleet), [number[t] for t in tour.tasks], tour.amounts)
                for tour, *_ in part.routes
            ]
            chain.state.best = chain.state.best_infeasibility = math.inf
            chain.load(Start(tours))
        elif part.bases.sum() == 1 and not chain.search.lead.state[0].has_visits:
            chain.load(Start(savings_tours(chain.search.lead)))
            chain.adopt(chain)
            chain.run(0)
        chain.state.walk_share = walk_share(chain, self._control.search)

    def _leg_cost(self) -> float:
        """Return the mean cost of a leg between two tasks. Legs from a far base do not count."""
        chain, lead = self.chain, self.chain.search.lead
        routes = lead.routes[: lead.state[0].top]
        used = np.flatnonzero(routes["size"])
        sizes, km, legs = routes["size"][used], routes["km"][used].sum(), lead.stops["leg"]
        inner = km - legs[used, 1].sum() - legs[used, sizes + 1].sum()
        share = inner / max((sizes - 1).sum(), 1) * (sizes + 1).sum() / km if km else 1.0
        return float(max(chain.leg_cost, chain.cost_per_task / 20) * max(share, _SHORTEST_LEG))

    def _best_routes(self) -> list[VanRoute]:
        lead = self.chain.search.lead
        kept = lead.kept_routes[BEST, : lead.kept_routes[BEST, 0].via]
        kept, number = kept[kept["size"] > 0], [*self._part.tasks.tolist(), RELOAD]
        broken = kept["excess_load"] + kept["time_warp"] + kept["excess_distance"]
        figures = np.c_[kept["cost"], kept["load"], np.where(broken > EPS, broken, 0.0)].tolist()
        return [
            VanRoute(Tour(self._fleets[own.fleet], [number[t] for t in own.tasks], own.amounts), *f)
            for own, f in zip(Snapshot(self.chain.search).start.lead, figures, strict=True)
        ]
