"""The multi-depot problem as flows."""

from __future__ import annotations

from collections.abc import Callable

from spacetime._base.arrays import Floats
from spacetime._exact import constraints, siting
from spacetime._exact.builder import Flows
from spacetime._exact.formulation import Formulation
from spacetime._exact.paths import solved_tours
from spacetime._expansion.blueprint import Blueprint
from spacetime._expansion.layers import add_vans
from spacetime._plan.route import Route
from spacetime.models.multi_depot._period import periods


def blueprint(network: Blueprint) -> None:
    vans = network.data.derived(periods)[network.period]
    add_vans(network, vans, vans.able)


def add_goods(flows: Flows) -> Callable[[Floats], list[Route]]:
    vans = flows.blueprint.data.derived(periods)[flows.blueprint.period]
    goods = constraints.deliver_whole(flows, vans.tasks)
    constraints.one_visit_per_customer(flows, flows.layers, vans.tasks)
    siting.load_at_bases(flows, vans, "depot")
    for layer in flows.layers:
        for start in layer.starts:
            goods.enter(start)

    def routes(values: Floats) -> list[Route]:
        found = solved_tours(flows, values).items()
        return [vans.itinerary(flows.layers[k].fleet, tasks).route() for k, tasks in found]

    return routes


FORMULATION = Formulation(blueprint, add_goods)
