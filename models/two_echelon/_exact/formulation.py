"""The two-echelon problem as flows: one commodity for each mode of truck, and one for the vans."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from spacetime._base.arrays import Floats
from spacetime._exact import constraints
from spacetime._exact.builder import Flows
from spacetime._exact.formulation import Formulation
from spacetime._exact.trucks import EchelonFlows, add_echelons
from spacetime._expansion.blueprint import Blueprint
from spacetime._plan.route import Route
from spacetime.models.two_echelon._period import periods


def blueprint(network: Blueprint) -> None:
    period = network.data.derived(periods)[network.period]
    add_echelons(network, period, np.asarray(period.usable.any(axis=0)), stocked=False)


def add_goods(flows: Flows) -> Callable[[Floats], list[Route]]:
    """At each satellite, the vans take what the trucks have brought by then."""
    period = flows.blueprint.data.derived(periods)[flows.blueprint.period]
    # With one mode, the handover already makes the trucks bring what the vans take.
    goods = EchelonFlows(flows, period, "mode_split" if period.trucks.modes > 1 else None)
    for mode, trucks in enumerate(goods.trucks):
        constraints.fleet_size(flows, trucks, float(period.by_mode[:, :, mode].min(axis=1).sum()))
    for taken, brought in zip(goods.taken, goods.brought, strict=True):
        constraints.hand_over(flows.milp, taken, [(variables, 1) for variables in brought])
    return goods.routes


FORMULATION = Formulation(blueprint, add_goods)
