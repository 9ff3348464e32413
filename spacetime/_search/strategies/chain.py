"""One chain of the search: its arrays, and the calls that Python makes on them."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any, Protocol

import numpy as np

from spacetime._base.arrays import Array
from spacetime._plan.route import Route
from spacetime._routing.settings import INSERTIONS, REMOVALS, SearchSettings
from spacetime._search.pacing import Pacer
from spacetime._search.state import records
from spacetime._search.state.layers import LayerPlan, has_sizes
from spacetime._search.state.records import BEST, LIVE, MANY_TASKS, Layer, Search, extended
from spacetime._search.state.snapshot import Snapshot, Start, write_checkpoint
from spacetime._search.strategies import loop
from spacetime._search.strategies.adaptation import LEAD_KEEPS, PENALTY_STEP

LEAD, FOLLOW = 0, 1
NEVER = 2**60
# The prior of the operator `trips`, as a share of all other operators'.
_TRIPS_PRIOR = 0.2
_FOR_BASES = ("reassign", "close")
_FOLLOWING = ("string", "random", "worst", "shaw", "route", "light_route")


class Routing(Protocol):
    """An independent part of a case, such as a period, as a model presents it to the search.

    Attributes
    ----------
    period
        Its period, or 0 if it holds them all.
    choices
        The first values of the model's own decisions. Empty if it has none.
    """

    period: int
    lead: LayerPlan
    follow: LayerPlan
    choices: Array

    def new_model(self, choices: Array, lead: Layer, follow: Layer) -> Any:
        """Return the arrays for one chain's hooks, which read and change `choices`."""

    def routes(self, model: Any, lead: Layer, follow: Layer) -> list[Route]:
        """Return the routes of all stages."""

    def start_from(self, routes: Sequence[Route]) -> Start:
        """Return the tours of a checked plan's routes for this period."""


class Chain:
    """One sequence of solutions under simulated annealing, with its own random numbers."""

    def __init__(self, routing: Routing, settings: SearchSettings, seed: Sequence[int]) -> None:
        seeds = np.random.SeedSequence(list(seed)).generate_state(2, np.uint64).tolist()
        lead = routing.lead.new_layer(seeds[0], routing.follow)
        follow = routing.follow.new_layer(seeds[1], routing.lead)
        if not len(follow.fleets):
            # An empty layer has no costs to scale its penalties by, which bound the other's.
            follow.state["fleet_penalty"] *= min(1.0, lead.state[0].trip_cost)
        state = np.zeros(1, records.SEARCH_STATE)
        state["low"] = state["best"] = state["best_infeasibility"] = math.inf
        state["patience"] = NEVER
        state["link_penalty"] = lead.state[0].time_penalty
        state["penalty_step"], state["load_target"] = PENALTY_STEP, LEAD_KEEPS
        self.routing = routing
        self.search = Search(
            state=state,
            settings=_as_record(settings),
            scores=np.array(settings.scores, dtype=float),
            removals=_removals(routing, settings, lead),
            insertions=_operators(
                [(code, LEAD, settings.insertions.get(n, 0)) for code, n in enumerate(INSERTIONS)]
            ),
            walks=np.zeros(1, records.OPERATOR),
            choices=np.tile(routing.choices.astype(np.int64), (LIVE + 1, 1)),
            lead=lead,
            follow=follow,
        )
        self.state = state[0]
        self._model = routing.new_model(self.search.choices[LIVE], lead, follow)
        self._iterate: Any = None
        self.pacer = Pacer()
        # The share of the iterations that remove and insert. Further walks stand for the others.
        self.removal_share = 1.0
        self._walked_iterations = 0.0

    @property
    def iterations(self) -> int:
        """The iterations so far, with those for which walks have stood."""
        return int(self.state.iterations) + int(self._walked_iterations)

    @property
    def sort_key(self) -> tuple[float, float]:
        """Sorts chains from best to worst."""
        return self.state.best_infeasibility, self.state.best

    @property
    def leg_cost(self) -> float:
        """The mean cost of driving a leg of the lead's routes."""
        lead = self.search.lead
        routes = lead.routes[: lead.state[0].top]
        routes = routes[routes["size"] > 0]
        per_km = lead.fleets["per_km_driven" if extended(lead) else "per_km"][routes["fleet"]]
        trips = routes["trips"] if extended(lead) else 1
        return float((routes["km"] * per_km).sum() / max((routes["size"] + trips).sum(), 1))

    @property
    def cost_per_task(self) -> float:
        """The best cost for each task that is served, without skip costs. It is above 0."""
        lead = self.search.lead
        state, cost, tasks = lead.state[0], self.state.best, len(lead.tasks)
        if state.has_optional:
            skipped = lead.tasks["skip_cost"][lead.tasks["route"] < 0]
            cost, tasks = cost - skipped[np.isfinite(skipped)].sum(), state.stops
        per_task = cost / tasks if tasks and cost < math.inf else state.trip_cost
        return float(max(per_task, state.tolerance / 100))

    @property
    def has_other_costs(self) -> bool:
        """Whether the link or the following layer costs anything in the current solution."""
        follow = self.search.follow.state[0]
        return bool(self.state.link_cost + self.state.timing_cost + follow.cost > 0)

    @property
    def stops_per_route(self) -> float:
        lead = self.search.lead.state[0]
        return float(lead.stops / max(lead.routes, 1))

    def schedule_temperature(self, temperature: float) -> None:
        """Set the schedule's temperature. It applies at once, unless the chain is reheated."""
        self.state.scheduled = temperature
        if self.state.iterations >= self.state.cycle_ends:
            self.state.temperature = temperature

    def start_without(self, base: int) -> None:
        """Close a base while the first solution is built."""
        self.search.lead.bases["closed"][base] = True

    def load(self, start: Start) -> None:
        """Continue from the given routes, unless the arrays cannot hold them."""
        search = self.search
        if not (
            write_checkpoint(search.lead, start.lead)
            and write_checkpoint(search.follow, start.follow)
        ):
            return
        if start.choices is not None:
            search.choices[LIVE] = start.choices
        self.state.returning, self.state.loading = False, True
        self.run(0)

    def adopt(self, other: Chain) -> None:
        """Continue from the best solution of another chain, or of this one."""
        if other is not self:
            Snapshot(other.search).put(self.search)
        self.state.returning = True

    def compile(self) -> None:
        """Compile the loop, or load it from the cache."""
        self._iterate = loop.iterate.bind(self.search, self._model)

    def run(self, iterations: int) -> None:
        before = int(self._walked_iterations)
        self._walked_iterations += iterations * (1 - self.removal_share)
        self._iterate(iterations - (int(self._walked_iterations) - before))

    def best_routes(self) -> list[Route]:
        """Return the best routes. That ends the chain."""
        self.state.returning = True
        self.run(0)
        # Pricing the link may have changed the model's choices.
        self.search.choices[LIVE] = self.search.choices[BEST]
        return self.routing.routes(self._model, self.search.lead, self.search.follow)


def _removals(routing: Routing, settings: SearchSettings, layer: Layer) -> Array:
    """Return the removal operators that apply to each layer, with their prior weights."""
    bases = np.count_nonzero(~layer.bases["unavailable"])
    lead = {n: w for n, w in settings.removals.items() if bases > 1 or n not in _FOR_BASES}
    if layer.state[0].splits or layer.state[0].has_trips or not has_sizes(layer.fleets, "base"):
        lead.pop("vehicle", None)
    if layer.state[0].has_trips and len(layer.tasks) > MANY_TASKS:
        # These then move thousands of stops, which takes as long as many other iterations.
        lead |= {
            name: lead[name] * MANY_TASKS / len(layer.tasks) / 4
            for name in _FOR_BASES
            if name in lead
        }
    if not any(lead.values()):
        lead = {"random": 1.0}
    follow = {name: lead[name] for name in _FOLLOWING if name in lead and routing.follow.size}
    share = min(0.4, routing.follow.size / max(routing.lead.size, 1))
    rows = [(code, LEAD, lead.get(name, 0)) for code, name in enumerate(REMOVALS)]
    rows += [(code, FOLLOW, share * follow.get(name, 0)) for code, name in enumerate(REMOVALS)]
    rows.append((loop.VARY, LEAD, 0.3 * sum(lead.values()) * bool(len(routing.choices))))
    rows.append((loop.TRIPS, LEAD, _TRIPS_PRIOR * sum(lead.values()) * layer.state[0].has_trips))
    return _operators(rows)


def _operators(rows: Sequence[tuple[int, int, float]]) -> Array:
    used = [row for row in rows if row[2] > 0]
    operators = np.zeros(len(used), records.OPERATOR)
    operators["code"], operators["layer"], operators["prior"] = zip(*used, strict=True)
    operators["weight"] = 1.0
    return operators


def _as_record(settings: SearchSettings) -> Array:
    rows = np.zeros(1, records.SETTINGS)
    record = rows[0]
    record.random_least, record.random_most = settings.random_share
    record.worst_least, record.worst_most = settings.worst_count
    record.shaw_km, record.shaw_time, record.shaw_load = settings.shaw_weights
    record.wide_gap, record.narrow_gap = settings.score_gaps
    record.routes, record.redistributed = settings.route_count, settings.redistribution_count
    record.most_removed = settings.most_removed or 2**30
    record.per_effort = settings.score_per == "effort"
    for name in (
        "shaw_share",
        "reaction",
        "blink",
        "string_removed",
        "string_length",
        "regret",
        "neighbours",
        "segment",
    ):
        record[name] = getattr(settings, name)
    return rows
