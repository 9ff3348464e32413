"""Siting: the capacity of a site in each period, and which sites are open in all of them."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from spacetime._base.arrays import Ints
from spacetime._case.data import CaseData
from spacetime._exact.builder import Flows
from spacetime._milp.model import Milp, Term
from spacetime._routing.deliveries import Deliveries


class Throughput(NamedTuple):
    """The goods that pass through a site in one period. See `pass_through`."""

    site: int
    amounts: Sequence[Term]
    most: float
    uses: Sequence[Ints]


def ties_periods(data: CaseData) -> bool:
    """Say if the case chooses sites to open, which is one choice for all periods."""
    return data.max_open < math.inf or bool(data.sites["opening_cost"].any())


def pass_through(
    flows: Flows, site: int, amounts: Sequence[Term], *, most: float, uses: Sequence[Ints] = ()
) -> None:
    """Keep the goods that pass through a site within its capacity, and have it open for them.

    Parameters
    ----------
    amounts
        The terms that add up to the quantity that passes in this period.
    most
        An upper bound on that quantity.
    uses
        Groups of variables. Each adds up to at most 1, and to 0 unless goods pass. They tighten the
        LP, in which a site that is a little open could otherwise serve a small order in full.
    """
    capacity = float(flows.blueprint.data.sites["capacity"][site])
    if capacity < most:
        flows.milp.constrain("site_capacity", amounts, most=capacity)
    flows.throughputs.append(Throughput(site, amounts, min(most, capacity), uses))


def load_at_bases(flows: Flows, vans: Deliveries, role: str) -> None:
    """Call `pass_through` for each base of a role, with the whole tasks that its vans serve."""
    demand = vans.tasks.demand
    for base, site in enumerate(vans.bases):
        layers = [layer for layer in flows.staged("delivery") if layer.fleet.base == base]
        if layers and vans.data.sites["role"][site] == role:
            visits = [flows.visits(layers, task) for task in range(len(demand))]
            amounts = list(zip(visits, demand, strict=True))
            pass_through(flows, site, amounts, most=float(demand.sum()), uses=visits)


def open_sites(milp: Milp, flows: Sequence[Flows]) -> None:
    """Add a binary for each site, which pays its opening cost and counts towards `max_open`."""
    data = flows[0].blueprint.data
    if not ties_periods(data):
        return
    throughputs = [throughput for own in flows for throughput in own.throughputs]
    sites = sorted({throughput.site for throughput in throughputs})
    cost = data.sites["opening_cost"][sites]
    is_open = milp.add_variables("open", len(sites), upper=1, cost=cost, integer=True)
    for site, amounts, most, uses in throughputs:
        own = is_open[sites.index(site)]
        milp.constrain("open_for_goods", [*amounts, (own, -most)], most=0)
        for variables in uses:
            milp.constrain("open_for_use", [(variables, 1), (own, -1)], most=0)
    if data.max_open < math.inf:
        # The limit is on the satellites, or on the depots of a problem without satellites.
        role = "satellite" if "satellite" in data.problem.rules.roles else "depot"
        counted = np.equal(data.sites["role"][sites], role)
        milp.constrain("max_open", [(is_open[counted], 1)], most=data.max_open)
