"""What a problem tells the search in parts about the goods' way to the vans' bases."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from types import SimpleNamespace
from typing import Any, Protocol, cast

import numpy as np

from spacetime._base.arrays import Array, Floats, Ints
from spacetime._plan.route import Route
from spacetime._routing.control import Control
from spacetime._routing.deliveries import Deliveries
from spacetime._routing.fleets import Tour
from spacetime._search.state.layers import LayerPlan, measures_bind
from spacetime._search.state.records import Layer
from spacetime._search.strategies.chain import Chain, Routing


@dataclass(frozen=True)
class Haul:
    """A way to supply the bases, and the terms on which the vans may then change their routes."""

    allowed: Array  # [task, base]: whether the base may serve the task.
    releases: Floats  # [task, base]: the minute at which its goods are ready there.
    room: Floats  # [base]: the most load that can be brought there with no further truck.
    cost: float = 0.0  # The cost of the trucks.
    infeasibility: float = 0.0  # How far they are from keeping their rules.
    trucks: Sequence[Tour] = ()


class Supply(Protocol):
    """A period's vans, and all that comes before their bases.

    Attributes
    ----------
    unplanned
        The terms before any truck is planned: the goods come as early as they can.
    handling_costs
        [base]: the cost of each unit that it serves.
    empty
        A following layer without tasks, from `empty_layer`.
    """

    vans: Deliveries
    unplanned: Haul
    handling_costs: Floats
    empty: LayerPlan

    def supply_costs(self) -> tuple[Floats, Floats]:
        """Estimate what the trucks cost for each base: for each unit, and for going at all."""

    def new_model(self, choices: Array, lead: Layer, follow: Layer, unit_costs: Floats) -> Any:
        """Return the hooks' arrays for a layer alone, whose bases have some costs for each unit."""

    def first_haul(self, base_of: Ints, control: Control, until: float) -> Haul:
        """Plan the trucks for tasks that have bases, but no routes. A skipped task has -1."""

    def next_haul(self, vans: Sequence[Tour], haul: Haul, control: Control, until: float) -> Haul:
        """Adapt the trucks to the vans' tours, which keep the terms of `haul`."""

    def routes(self, vans: Sequence[Tour], haul: Haul) -> list[Route]:
        """Return the routes of all stages."""


def empty_layer(vans: Deliveries) -> LayerPlan:
    """Return a following layer without tasks, which gives all parts the same class of layer.

    Otherwise a part that lacks some rule of the period would compile a second search.
    """
    data, tasks = vans.data, vans.tasks
    rows = [fleet.vehicle for fleet in vans.fleets]
    plan = LayerPlan(data, vans.period, tasks[:0], [], [], is_small=True)
    plan.measures = (len(data.measures) - 1) * measures_bind(data, tasks, vans.fleets)
    plan.is_extended = bool(
        plan.measures
        or tasks.release.any()
        or not tasks.required.all()
        or data.vehicles["cost_per_hour"][rows].any()
        or (data.vehicles["trips"][rows] > 1).any()
        or np.isfinite(data.sites["capacity"][vans.bases]).any()
    )
    return plan


def chain_of(
    layer: LayerPlan, supply: Supply, unit_costs: Floats, control: Control, seed: Sequence[int]
) -> Chain:
    """Return a compiled chain that searches one layer alone."""
    routing = SimpleNamespace(
        lead=layer,
        follow=supply.empty,
        choices=np.zeros(0),
        new_model=partial(supply.new_model, unit_costs=unit_costs),
    )
    # The chain is never asked for timed routes, so it needs no more of a routing than this.
    chain = Chain(cast(Routing, routing), control.search, seed)
    chain.compile()
    return chain
