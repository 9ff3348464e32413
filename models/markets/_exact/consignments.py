"""The consignments as flows: which loads exist, and the rule that one truck carries each."""

from __future__ import annotations

from itertools import combinations

import numpy as np

from spacetime._base.arrays import Ints
from spacetime._exact.builder import Flows
from spacetime._exact.transitions import Transitions
from spacetime._expansion.blueprint import VehicleLayer
from spacetime._milp.model import Term
from spacetime.models.markets._period import Period

# The smallest remainder of a consignment whose quantities are not whole.
_LEAST_REMAINDER = 1e-4


def carry_consignments(flows: Flows, period: Period, serves: Ints) -> None:
    trucks, milp, transitions = (
        flows.staged("transport"),
        flows.milp,
        Transitions(flows, "transport"),
    )
    sizes: dict[int, Term] = {}
    for lane in np.flatnonzero(period.ranks).tolist():
        exists, remainder = _cut_into_loads(flows, period, lane, serves)
        for rank, there in enumerate(exists):
            operation = period.operation(lane, rank)
            sizes[operation] = (there, period.full[lane]) if rank else (remainder, 1.0)
            for own in (operation, operation + 1):
                places = [layer.stops[own] for layer in trucks if own in layer.stops]
                milp.equate("operation", [(flows.entering(places), 1), (there, -1)])
            # A full load goes straight to its unloading, so only the remainder needs a flow.
            if rank == 0:
                tasks, rows = transitions.add_flow("carrying", 1.0)
                milp.put(rows[tasks == operation], there)
                milp.put(rows[tasks == operation + 1], there, -1)
    capacity = np.array([layer.capacity for layer in flows.layers])[flows.layer[transitions.arcs]]
    most = period.supply.sum(axis=2).max(axis=1).sum()
    if most > min(capacity.min(initial=np.inf), period.full.min()):
        for operation, row in zip(
            *transitions.add_flow("carried", np.minimum(capacity, most)), strict=True
        ):
            variable, size = sizes[operation - operation % 2]
            milp.put(row, variable, -size if operation % 2 else size)
    _forbid_cycles(flows, period, transitions)
    for layer in trucks:
        _add_connectivity_cuts(flows, period, layer)


def _cut_into_loads(flows: Flows, period: Period, lane: int, serves: Ints) -> tuple[Ints, Ints]:
    """Return the variables that say which of a lane's loads exist, and the remainder's size."""
    milp, full, market = flows.milp, period.full[lane], period.target[lane]
    amount = period.supply.reshape(len(serves), -1)[:, lane] * period.usable[:, market]
    buyers = serves[amount > 0, market]
    exists = milp.add_variables("load", period.ranks[lane], upper=1, integer=True)
    remainder = milp.add_variables("remainder", 1)
    milp.equate("consignment", [(buyers, -amount[amount > 0]), (exists[1:], full), (remainder, 1)])
    most = min(full, amount.sum())
    milp.constrain("remainder", [(remainder, 1), (exists[0], -most)], most=0)
    if not period.data.travel.metric:
        # A detour may pay, and an empty remainder would let a truck make it without any goods.
        least = _LEAST_REMAINDER if (np.append(amount, full) % 1).any() else 1.0
        milp.constrain("remainder", [(remainder, 1), (exists[0], -least)], least=0)
    milp.constrain("not_empty", [(buyers, 1), (exists[0], -1)], least=0)
    rows = milp.add_rows("supplied", len(buyers), most=0)
    milp.put(rows, buyers)
    milp.put(rows, exists[0], -1)
    rows = milp.add_rows("load_order", len(exists) - 1, most=0)
    milp.put(rows, exists[1:])
    milp.put(rows, exists[:-1], -1)
    return exists, remainder


def _forbid_cycles(flows: Flows, period: Period, transitions: Transitions) -> None:
    """Number the operations so that the numbers rise along each truck's tour."""
    most = np.zeros(period.operation(0, max(period.ranks)) + len(period.markets))
    most[transitions.head] = len(set(transitions.head))
    transitions.keep_order(
        "turn", flows.milp.add_variables("turn", len(most), upper=most), most, 1.0
    )


def _add_connectivity_cuts(flows: Flows, period: Period, layer: VehicleLayer) -> None:
    """A fleet that carries a load leaves home, and enters each group with one of the load's ends.

    A group is one or two of the other markets, or all of them.
    """
    milp, arcs = flows.milp, np.intersect1d(flows.arcs_of(layer), flows.driven)
    site = np.array([place.site for place in flows.blueprint.places])
    others = [market for market in period.markets if market != layer.fleet.start]
    entering = {
        group: arcs[
            np.isin(site[flows.head_place[arcs]], group)
            & ~np.isin(site[flows.tail_place[arcs]], group)
        ]
        for size in sorted({1, 2, len(others)})
        for group in combinations(others, size)
    }
    for operation in (operation for operation in layer.stops if operation % 2 == 0):
        ends = [layer.stops[own] for own in (operation, operation + 1) if own in layer.stops]
        carries = (flows.entering(ends[:1]), -1)
        milp.equate("same_fleet", [(flows.entering(ends[1:]), 1), carries])
        milp.constrain("sets_out", [(flows.routes([layer]), 1), carries], least=0)
        for group, inward in entering.items():
            if np.isin(site[ends], group).any():
                milp.constrain("reaches", [(flows.vehicles[inward], 1), carries], least=0)
