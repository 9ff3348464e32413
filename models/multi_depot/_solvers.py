"""The problem for the solvers: one echelon of vans, and nothing behind it."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from spacetime._alns import driver
from spacetime._alns.layers import LayerPlan
from spacetime._alns.layout import Layer
from spacetime._alns.snapshot import Start, tours
from spacetime._arrays import Array, Floats
from spacetime._case.data import CaseData
from spacetime._control import Control, Outcome
from spacetime._deliveries import Deliveries
from spacetime._expansion.blueprint import Blueprint
from spacetime._flows import families
from spacetime._flows.builder import Flows
from spacetime._flows.paths import solved_tours
from spacetime._memetic.colony import Habitat
from spacetime._memetic.driver import evolve
from spacetime._plan.route import Route


def _periods(data: CaseData) -> dict[int, Deliveries]:
    return {period: Deliveries(data, period, "depot") for period in data.busy_periods}


def obstacles(data: CaseData) -> list[str]:
    return [reason for vans in data.derived(_periods).values() for reason in vans.obstacles()]


def blueprint(network: Blueprint) -> None:
    vans = network.data.derived(_periods)[network.period]
    vans.add_vans(network, vans.able)


def add_goods(flows: Flows) -> Callable[[Floats], list[Route]]:
    vans = flows.blueprint.data.derived(_periods)[flows.blueprint.period]
    goods = families.deliver_whole(flows, vans.tasks)
    for layer in flows.layers:
        goods.enter(layer.start)

    def routes(values: Floats) -> list[Route]:
        found = solved_tours(flows, values).items()
        return [vans.itinerary(flows.layers[k].fleet, tasks).route() for k, tasks in found]

    return routes


def alns(data: CaseData, control: Control) -> Outcome:
    return driver.search([_Routing(vans) for vans in data.derived(_periods).values()], control)


def memetic(data: CaseData, control: Control) -> Outcome:
    periods = list(data.derived(_periods).values())
    habitats = [
        Habitat(data, _Routing(vans).lead, start=vans.tours(control.warm_start)) for vans in periods
    ]
    found, history = evolve(habitats, control, enough=control.search.stop_at_cost)
    best = [solutions[0] for solutions in found]
    return Outcome(
        "feasible" if all(solution.feasible for solution in best) else "unknown",
        [
            vans.itinerary(vans.fleets[tour.fleet], tour.tasks).route()
            for vans, solution in zip(periods, best, strict=True)
            for tour in solution.tours
        ],
        sum(solution.cost for solution in best),
        tables={"convergence": history},
    )


class NoOtherStage(NamedTuple):
    """A model that keeps every default hook."""

    choices: Array


class _Routing:
    def __init__(self, vans: Deliveries) -> None:
        self._vans, self.period, self.choices = vans, vans.period, np.zeros(0)
        tolls = np.where(vans.able, 0.0, math.inf)
        self.lead = LayerPlan(
            vans.data, vans.period, vans.tasks, vans.fleets, vans.bases, tolls=tolls
        )
        self.follow = LayerPlan(vans.data, vans.period, vans.tasks[:0], [], [])

    def new_model(self, choices: Array, lead: Layer, follow: Layer) -> NoOtherStage:
        return NoOtherStage(choices)

    def routes(self, model: NoOtherStage, lead: Layer, follow: Layer) -> list[Route]:
        vans = self._vans
        return [
            vans.itinerary(vans.fleets[tour.fleet], tour.tasks).route()
            for tour in tours(lead).values()
        ]

    def start_from(self, routes: Sequence[Route]) -> Start:
        return Start(self._vans.tours(routes))
