"""The two-echelon problem as flows: one commodity for each mode of truck, and one for the vans."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from spacetime._base.arrays import Floats
from spacetime._exact import constraints, siting
from spacetime._exact.builder import Flows
from spacetime._exact.formulation import Formulation
from spacetime._exact.trucks import EchelonFlows, add_echelons
from spacetime._expansion.blueprint import Blueprint
from spacetime._plan.route import Route
from spacetime.models.two_echelon._exact.loading import LoadingFlows, needs_loading
from spacetime.models.two_echelon._period import periods


def blueprint(network: Blueprint) -> None:
    """The store of a depot at which direct vans load is stocked, so it needs no truck."""
    period = network.data.derived(periods)[network.period]
    supplied, by_order = np.asarray(period.usable.any(axis=0)), needs_loading(network, period)
    add_echelons(network, period, supplied, stocked=period.vans.direct, by_order=by_order)


def add_goods(flows: Flows) -> Callable[[Floats], list[Route]]:
    """At each satellite, the vans take what the trucks have brought by then."""
    period = flows.blueprint.data.derived(periods)[flows.blueprint.period]
    vans, tasks = period.vans, period.vans.tasks
    # With one mode, the handover already makes the trucks bring what the vans take.
    goods = EchelonFlows(flows, period, "mode_split" if period.trucks.modes > 1 else None)
    # By task and mode: the least that the trucks must bring, whichever base serves the task.
    least = np.where(period.usable[:, :, None], period.by_mode, period.by_mode.max()).min(axis=1)
    for mode, trucks in enumerate(goods.trucks):
        constraints.fleet_size(flows, trucks, float(least[tasks.required, mode].sum()))
    for store in np.flatnonzero(~vans.direct).tolist():
        brought = [(variables, 1) for variables in goods.brought[store]]
        constraints.hand_over(flows.milp, goods.taken[store], brought)
    constraints.one_visit_per_customer(flows, flows.staged("delivery"), tasks)
    siting.load_at_bases(flows, vans, "satellite")
    if not needs_loading(flows.blueprint, period):
        return goods.routes
    loading = LoadingFlows(flows, period, goods)

    def routes(values: Floats) -> list[Route]:
        trucks, van_tours = goods.tours(values)
        loaded = [
            replace(
                tour,
                goods=[loading.cargo(flows.layers[k], store, values) for store in tour.tasks],
                departure=loading.departure(flows.layers[k], values),
            )
            for k, tour in trucks.items()
        ]
        return period.assemble(loaded, van_tours)

    return routes


FORMULATION = Formulation(blueprint, add_goods)
